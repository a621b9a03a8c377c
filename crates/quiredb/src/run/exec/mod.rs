//! Running statements: which transaction each runs in, and what is done with the rows that its
//! program yields.
//!
//! [`Session::run`] is the way in. It looks at the kind of statement, and hands it to one of these:
//!
//! | statement | module |
//! |---|---|
//! | a query | `query` starts it, `live` makes its rows on demand, and `buffer` holds those that are made early |
//! | `insert`, `update`, `delete` | `writes`, `upsert` |
//! | `create`, `alter`, `drop`, `vacuum` | `define` |
//! | `copy` | `copy` |
//! | `explain` | `explain` |
//! | `show`, `describe`, `summarize` | `inspect`, `profile`, `summary` |
//! | `begin`, `commit`, `rollback`, savepoints | `transaction` |
//!
//! They get their programs from `prepared`, and their transactions from `session`.

mod buffer;
mod context;
mod copy;
mod define;
mod engine;
mod explain;
mod filter_text;
mod group;
mod inspect;
mod live;
mod members;
mod namesakes;
mod plans;
mod prepared;
mod profile;
mod query;
mod results;
mod retry;
mod session;
mod state;
mod statistics;
mod summary;
mod transaction;
mod upsert;
mod writes;

use std::borrow::Cow;

pub(crate) use context::ReadContext;
pub(crate) use define::redefine;
pub(crate) use engine::Engine;
pub(crate) use filter_text::{json_filter, loose_json};
pub(crate) use prepared::{Prepared, Request};
pub(crate) use results::Results;
pub(crate) use retry::Retries;
pub(crate) use session::{Config, Session};
#[cfg(test)]
pub(crate) use statistics::Sampler;

use crate::common::doubt::Fingerprint;
use crate::common::error::Result;
use crate::machine::vm::Arguments;
use crate::query::ir::Statement;

impl Session {
    pub fn run(&mut self, request: Request<'_>, arguments: Cow<'_, Arguments>) -> Result<Results> {
        request.prepared.refuse_surplus(&arguments)?;
        self.running_text = request.prepared.text;
        let results = self.dispatch(request, arguments);
        self.running_text = Fingerprint::default();
        results
    }

    fn dispatch(&mut self, request: Request<'_>, arguments: Cow<'_, Arguments>) -> Result<Results> {
        let statement = &request.prepared.statement;
        let sql = request.sql;
        let rewrites = self.config.rewrites;

        match statement {
            Statement::Query(_) => self.query(request, arguments),
            Statement::Insert(_) | Statement::Change(_) => self.write_in_group(|changes| {
                // Only under the write lock is it certain which definitions the statement meets.
                let compiled = request.compiled(changes.reading(), rewrites, Some(&arguments))?;
                Ok(writes::run(changes, statement, &compiled, &arguments)?.results)
            }),
            Statement::CreateTable(create) => self.write(|changes| {
                define::create_table(changes, create, statement, sql, rewrites, &arguments)
            }),
            Statement::Define(definition) => {
                self.write(|changes| define::run(changes, definition, sql, &arguments))
            }
            Statement::CopyFrom { table, key, file } => {
                self.copy_from(table, key, file, sql, &arguments)
            }
            Statement::CopyTo { file, .. } => self.copy_to(request, file, &arguments),
            Statement::Explain(how, explained) => {
                Results::of_values(explain::run(self, *how, explained, sql, &arguments)?)
            }
            Statement::Inspect(what) => {
                Results::of_values(self.read(|reading| inspect::run(reading, what))?)
            }
            Statement::Survey(survey, _) => Results::of_values(self.read(|reading| {
                let compiled = request.compiled(reading, rewrites, Some(&arguments))?;
                let profile = profile::of_query(reading, &compiled.program, &arguments, *survey)?;
                Ok(inspect::survey(*survey, profile))
            })?),
            Statement::Control(control) => {
                self.control(control)?;
                Ok(Results::none())
            }
        }
    }
}
