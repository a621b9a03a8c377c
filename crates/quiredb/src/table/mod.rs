//! The one write path. SQL, imports, the table handle and replay all change the database through [`Changes`].
//!
//! A row goes through defaults, packing, the check, its tree, its indexes and the history, in that order.

mod alter;
pub(crate) mod catalog;
mod draft;
pub(crate) mod history;
pub(crate) mod index;
mod row;
mod schema;
mod sequences;
pub(crate) mod stored_files;
mod writer;

use std::sync::{Arc, OnceLock};

pub(crate) use history::Operation;
pub(crate) use sequences::Sequences;
pub(crate) use writer::{Arbiter, OnConflict, Outcome, Writer};

use crate::common::error::Result;
use crate::common::monitor::Monitor;
use crate::storage::sort::Budget;
use crate::storage::txn::Txn;
use crate::table::catalog::{Catalog, CompileFormula};
use crate::value::time::Time;

/// What one statement works with, whether it reads or writes.
#[derive(Clone)]
pub(crate) struct StatementEnv {
    pub monitor: Monitor,
    pub budget: Budget,
    pub compile: CompileFormula,
    pub allows_files: bool,
    pub now: OnceLock<Time>,
    /// Set once a pipe is read, after which the statement cannot be run again.
    pub used_pipe: OnceLock<()>,
}

impl StatementEnv {
    /// The statement's one idea of the present.
    pub fn now(&self) -> Time {
        *self.now.get_or_init(Time::now)
    }
}

/// One statement's changes to a write transaction.
pub(crate) struct Changes<'t> {
    pub txn: &'t mut Txn,
    pub catalog: &'t mut Arc<Catalog>,
    pub env: &'t StatementEnv,
    pub sequences: Sequences,
    /// The number of the history's next operation, if history is on.
    next_seq: Option<u64>,
}

impl<'t> Changes<'t> {
    /// Runs `change`, then stores what it left pending.
    pub fn apply<T>(
        txn: &'t mut Txn,
        catalog: &'t mut Arc<Catalog>,
        env: &'t StatementEnv,
        change: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let next_seq = history::next_seq(txn)?;
        let mut changes = Self {
            txn,
            catalog,
            env,
            sequences: Sequences::default(),
            next_seq,
        };
        let outcome = change(&mut changes)?;
        changes.store_sequences().map(|()| outcome)
    }
}
