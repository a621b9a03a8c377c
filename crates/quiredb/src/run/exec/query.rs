//! Starting a query, in the transaction that suits it.

use std::borrow::Cow;
use std::sync::Arc;

use super::context::ReadContext;
use super::live;
use super::plans::Compiled;
use super::prepared::Request;
use super::results::Results;
use super::session::Session;
use crate::common::error::{Result, Signal};
use crate::machine::vm::Arguments;
use crate::storage::txn::Txn;
use crate::table::StatementEnv;

/// How far a query has come before its first row is asked for.
enum Start {
    Compiled(Arc<Compiled>),
    Answered(Box<Results>),
}

impl Session {
    pub(super) fn query(
        &mut self,
        request: Request<'_>,
        arguments: Cow<'_, Arguments>,
    ) -> Result<Results> {
        let rewrites = self.config.rewrites;
        let compile =
            |reading: ReadContext<'_>| request.compiled(reading, rewrites, Some(&arguments));
        let mut snapshot = self.presumed_snapshot()?;
        let env = self.env();

        let mut start = None;
        if let Some(txn) = snapshot.as_deref().filter(|txn| txn.is_presumed()) {
            start = self.start_presumed(txn, &env, compile, &arguments)?;
            if start.is_none() {
                snapshot = self.snapshot()?;
            }
        }
        let compiled = match start {
            Some(Start::Answered(results)) => return Ok(*results),
            Some(Start::Compiled(compiled)) => compiled,
            None => compile(self.read_context(snapshot.as_deref(), &env)?)?,
        };

        // A query that draws from a sequence is a write.
        if compiled.moves_sequences {
            drop(snapshot);
            return self.write_in_group(|changes| {
                let compiled = compile(changes.reading())?;
                Results::of_program(&compiled.program, &arguments, changes.context())
            });
        }

        // A write transaction may change before its rows are asked for, so they are all made now.
        let Some(mut txn) = snapshot else {
            return self.read(|reading| {
                Results::of_program(&compiled.program, &arguments, reading.context())
            });
        };

        // An open snapshot keeps pages from being reused, so it is let go if it is not needed.
        if !compiled.program.reads_tables() {
            txn = Arc::new(self.engine.begin_empty());
        }
        let outputs = compiled.program.outputs.clone();
        let inputs = live::Inputs {
            txn,
            compiled,
            arguments: arguments.into_owned(),
            env,
        };
        Ok(Results::live(self.open_queries.start(inputs)?, outputs))
    }

    /// Compiles against the definitions that were last seen, and has the server confirm them. A
    /// lookup is answered in the same round trip. None if the query must start again without
    /// presuming, which is also how an error is found to be real.
    #[inline(never)]
    fn start_presumed(
        &self,
        txn: &Txn,
        env: &StatementEnv,
        compile: impl Fn(ReadContext<'_>) -> Result<Arc<Compiled>>,
        arguments: &Arguments,
    ) -> Result<Option<Start>> {
        let start = || {
            let reading = self.read_context(Some(txn), env)?;
            let compiled = compile(reading)?;
            let mut start = Start::Compiled(compiled.clone());
            if compiled.program.reads_one_row() && !compiled.moves_sequences {
                let results = Results::of_program(&compiled.program, arguments, reading.context())?;
                start = Start::Answered(Box::new(results));
            }
            txn.confirm()?;
            Ok(start)
        };
        match start() {
            Ok(start) => Ok(Some(start)),
            Err::<_, crate::Error>(error)
                if error.is_interrupted() || error.has(Signal::Unreachable) =>
            {
                Err(error)
            }
            Err(_) => Ok(None),
        }
    }
}
