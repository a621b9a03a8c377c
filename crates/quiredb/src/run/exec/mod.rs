//! Running statements: which transaction each runs in, and what is done with the rows that its program yields.

mod buffer;
mod copy;
mod define;
mod engine;
mod explain;
mod filter_text;
mod inspect;
mod live;
mod prepared;
mod profile;
mod results;
mod session;
mod transaction;
mod upsert;
mod writes;

use std::borrow::Cow;
use std::sync::Arc;

pub(crate) use buffer::RowBuffer;
pub(crate) use engine::Engine;
pub(crate) use filter_text::json_filter;
pub(crate) use prepared::Prepared;
pub(crate) use results::Results;
pub(crate) use session::{Config, ReadContext, Session};

use crate::common::error::{Result, err};
use crate::machine::vm::Arguments;
use crate::query::ir::{Explain, Statement};
use crate::query::plan::Passes;
use crate::query::syntax::parse_statement;
use crate::table::Changes;
use crate::table::catalog::Catalog;

/// A statement with the text that its spans refer to.
#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    pub prepared: &'r Prepared,
    pub sql: &'r str,
}

impl Session {
    pub fn run(&mut self, request: Request<'_>, arguments: Cow<'_, Arguments>) -> Result<Results> {
        request.prepared.refuse_surplus(&arguments)?;
        let (sql, passes) = (request.sql, self.config.passes);
        let compiled = |catalog: &Catalog| request.compiled(catalog, passes, Some(&arguments));
        match &request.prepared.statement {
            Statement::Query(_) => self.query(request, arguments),
            statement @ (Statement::Insert(_) | Statement::Change(_)) => self.write(|changes| {
                writes::run(changes, statement, &*compiled(changes.catalog)?, &arguments)
                    .map(|(results, _)| results)
            }),
            Statement::CreateTable(create) => {
                self.write(|changes| define::create_table(changes, create, sql, passes, &arguments))
            }
            Statement::Define(definition) => {
                self.write(|changes| define::run(changes, definition, sql, &arguments))
            }
            Statement::CopyFrom { table, key, file } => {
                self.copy_from(table, key, file, sql, &arguments)
            }
            Statement::CopyTo { file, .. } => self.copy_to(request, file, &arguments),
            Statement::Explain(how, statement) => {
                let steps = match how {
                    Explain::Plan => self
                        .read(|reading| explain::plan(reading, statement, sql, passes, &arguments)),
                    Explain::Bytecode => self.read(|reading| {
                        explain::bytecode(reading.catalog, statement, sql, passes, &arguments)
                    }),
                    Explain::Analyze => explain::analyze(self, statement, sql, &arguments),
                };
                Results::of_values(steps?)
            }
            Statement::Inspect(what) => {
                Results::of_values(self.read(|reading| inspect::run(reading, what))?)
            }
            Statement::Control(control) => self.control(control).map(|()| Results::none()),
        }
    }

    /// On a snapshot, rows are made as they are asked for. A write transaction may change meanwhile, so there they
    /// are all made at once.
    fn query(&mut self, request: Request<'_>, arguments: Cow<'_, Arguments>) -> Result<Results> {
        let (passes, snapshot) = (self.config.passes, self.snapshot()?);
        let compile = |catalog: &Catalog| request.compiled(catalog, passes, Some(&arguments));
        let compiled = compile(self.catalog())?;
        match snapshot {
            _ if compiled.moves_sequences => {
                drop(snapshot);
                self.write(|changes| {
                    Results::of_program(
                        &compile(changes.catalog)?.program,
                        &arguments,
                        changes.context(),
                    )
                })
            }
            Some(mut txn) => {
                if !compiled.program.reads_tables() {
                    txn = Arc::new(self.engine.begin_empty());
                }
                let inputs = live::Inputs {
                    txn,
                    compiled,
                    arguments: arguments.into_owned(),
                    env: self.env(),
                };
                Ok(Results::live(self.open_queries.start(inputs)?))
            }
            None => self.read(|reading| {
                Results::of_program(&compiled.program, &arguments, reading.context())
            }),
        }
    }
}

/// Runs a statement of a log, which may only change definitions.
pub(crate) fn redefine(changes: &mut Changes, sql: &str) -> Result<()> {
    let (passes, arguments) = (Passes::None, Arguments::default());
    match parse_statement(sql)?.0 {
        Statement::CreateTable(create) if create.query.is_none() => {
            define::create_table(changes, &create, sql, passes, &arguments).map(drop)
        }
        Statement::Define(definition) => {
            define::run(changes, &definition, sql, &arguments).map(drop)
        }
        _ => Err(err!(Input, "this statement does not define anything")),
    }
}
