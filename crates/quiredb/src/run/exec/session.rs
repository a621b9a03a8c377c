//! One connection's state, and the two ways to do work in it: `read` and `write`.

use std::sync::Arc;
use std::time::Duration;

use super::Engine;
use super::live::OpenQueries;
use super::transaction::{State, WriteState};
use crate::common::error::{Result, Signal, err};
use crate::common::monitor::{Hooks, Monitor};
use crate::machine::functions::Context;
use crate::query::compile::compile_formula;
use crate::query::plan::Passes;
use crate::storage::sort::Budget;
use crate::storage::store::{Durability, WriteRequest};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{FILES, SEQUENCES};
use crate::table::catalog::Catalog;
use crate::table::{Changes, StatementEnv, history};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub is_read_only: bool,
    pub durability: Durability,
    pub lock_timeout: Duration,
    pub budget: Budget,
    pub allows_files: bool,
    pub passes: Passes,
}

pub(crate) struct Session {
    pub engine: Arc<Engine>,
    pub config: Config,
    pub hooks: Arc<Hooks>,
    pub(super) state: State,
    pub(super) open_queries: OpenQueries,
    /// The catalog of the last snapshot, and that snapshot's version.
    seen: (Arc<Catalog>, Option<u64>),
}

/// What a statement that only reads works with.
#[derive(Clone, Copy)]
pub(crate) struct ReadContext<'r> {
    pub txn: &'r Txn,
    pub catalog: &'r Catalog,
    pub env: &'r StatementEnv,
}

impl<'r> ReadContext<'r> {
    /// Whether the database has no table, sequence or stored file.
    pub fn is_empty(self) -> Result<bool> {
        Ok(self.catalog.tables().next().is_none()
            && self.txn.count(SEQUENCES)? == 0
            && self.txn.count(FILES)? == 0)
    }

    pub fn context(self) -> Context<'r> {
        Context {
            txn: self.txn,
            env: Some(self.env),
            sequences: None,
        }
    }
}

impl Changes<'_> {
    pub(crate) fn context(&self) -> Context<'_> {
        Context {
            sequences: Some(&self.sequences),
            ..self.reading().context()
        }
    }

    pub(crate) fn reading(&self) -> ReadContext<'_> {
        ReadContext {
            txn: self.txn,
            catalog: self.catalog,
            env: self.env,
        }
    }
}

impl Session {
    pub fn new(engine: Arc<Engine>, config: Config) -> Self {
        Self {
            engine,
            config,
            hooks: Arc::default(),
            state: State::Idle,
            open_queries: OpenQueries::default(),
            seen: Default::default(),
        }
    }

    pub fn env(&self) -> StatementEnv {
        let Config {
            budget,
            allows_files,
            ..
        } = self.config;
        StatementEnv {
            monitor: Monitor::start(&self.hooks),
            budget,
            compile: compile_formula,
            allows_files,
            now: Default::default(),
            used_pipe: Default::default(),
        }
    }

    /// The snapshot that a read would use now; None inside a write transaction.
    #[inline]
    pub(crate) fn snapshot(&mut self) -> Result<Option<Arc<Txn>>> {
        match &self.state {
            State::Idle => {}
            State::Reading(txn, _) => return Ok(Some(txn.clone())),
            State::Writing(_) => return Ok(None),
            State::Failed(cause) => return Err(State::failure(cause)),
        }
        let txn = self.engine.begin_read()?;
        let version = Some(txn.snapshot().version());
        if version != self.seen.1 {
            self.seen = (self.engine.catalog(&txn, &self.seen.0)?, version);
        }
        Ok(Some(Arc::new(txn)))
    }

    /// The catalog that goes with the last call of `snapshot`.
    pub(super) fn catalog(&self) -> &Catalog {
        if let State::Writing(writing) = &self.state {
            &writing.catalog
        } else {
            &self.seen.0
        }
    }

    pub fn read<T>(&mut self, read: impl FnOnce(ReadContext<'_>) -> Result<T>) -> Result<T> {
        let snapshot = self.snapshot()?;
        let txn = snapshot
            .as_deref()
            .or(self.state.write_txn())
            .ok_or_else(|| err!(Transaction, "there is nothing to read from"))?;
        read(ReadContext {
            txn,
            catalog: self.catalog(),
            env: &self.env(),
        })
    }

    /// The same for what others will take as having happened, such as a backup.
    pub fn read_committed<T>(
        &mut self,
        read: impl FnOnce(ReadContext<'_>) -> Result<T>,
    ) -> Result<T> {
        if self.state.write_txn().is_some() {
            return Err(err!(
                Transaction,
                "this would give out changes that are not committed"
            )
            .with_help("commit or roll back first, or use another connection"));
        }
        self.read(read)
    }

    pub(super) fn begin_write(
        &mut self,
        outlives_call: bool,
        monitor: &Monitor,
    ) -> Result<WriteState> {
        let Config {
            is_read_only,
            durability,
            lock_timeout,
            ..
        } = self.config;
        if is_read_only {
            return Err(err!(Transaction, "the database was opened read-only"));
        }
        let txn = self.engine.begin_write(&WriteRequest {
            durability,
            lock_timeout,
            outlives_call,
            monitor,
        })?;
        Ok(WriteState {
            catalog: self.engine.catalog(&txn, &self.seen.0)?,
            txn,
            savepoints: Vec::new(),
        })
    }

    pub(super) fn commit(
        &mut self,
        WriteState {
            mut txn, catalog, ..
        }: WriteState,
    ) -> Result<()> {
        history::end_transaction(&mut txn)?;
        txn.commit()?;
        self.seen = (catalog, None);
        self.open_queries.after_commit(&*self.engine.store);
        Ok(())
    }

    /// Makes one statement's changes, all or none. If the map is too small for them, it grows and they are made again.
    pub fn write<T>(&mut self, mut change: impl FnMut(&mut Changes) -> Result<T>) -> Result<T> {
        loop {
            let env = self.env();
            match self.attempt(true, &env, &mut change) {
                Err(error) if error.has(Signal::MapFull) && !self.is_in_transaction() => {
                    self.engine.store.grow()?;
                    if env.used_pipe.get().is_some() {
                        return Err(error);
                    }
                }
                outcome => return outcome,
            }
        }
    }

    /// The same for changes that use up their input, and so cannot be made again.
    pub fn write_once<T>(&mut self, change: impl FnOnce(&mut Changes) -> Result<T>) -> Result<T> {
        self.attempt(true, &self.env(), change)
            .inspect_err(|error| self.grow_after(error))
    }

    /// Makes changes and then undoes them.
    pub(super) fn rehearse<T>(
        &mut self,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        self.attempt(false, &self.env(), change)
    }

    /// Leaves room for the caller's next try.
    pub(super) fn grow_after(&self, error: &crate::Error) {
        if error.has(Signal::MapFull) {
            let _ = self.engine.store.grow();
        }
    }

    fn attempt<T>(
        &mut self,
        keeps: bool,
        env: &StatementEnv,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        match &self.state {
            State::Idle => {}
            State::Writing(_) => return self.attempt_in_transaction(keeps, env, change),
            State::Reading(..) => {
                return Err(err!(Transaction, "this transaction is read-only")
                    .with_help("end it with `commit`, then write"));
            }
            State::Failed(cause) => return Err(State::failure(cause)),
        }
        let mut writing = self.begin_write(false, &env.monitor)?;
        let outcome = Changes::apply(&mut writing.txn, &mut writing.catalog, env, change)?;
        keeps
            .then(|| self.commit(writing))
            .transpose()
            .map(|_| outcome)
    }
}
