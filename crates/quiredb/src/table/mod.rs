//! Tables, and the one path by which they change.
//!
//! SQL, imports, the table handle and replay all change the database through [`Changes`], so a rule
//! that is enforced here holds for all of them. A [`Writer`] takes each row through these steps:
//!
//! | step | where |
//! |---|---|
//! | find its key, fill in defaults, and pack it | `draft` |
//! | test the table's `check` | `check` |
//! | store it under its key | `row_tree` |
//! | update what is derived from the rows, such as indexes | `derived`, [`index`], [`tiles`] |
//! | record the change, if history is on | [`history`] |
//!
//! The [`catalog`] holds the definitions, which `schema` and `alter` change.

mod alter;
pub(crate) mod catalog;
mod check;
mod defaults;
mod derived;
mod draft;
pub(crate) mod history;
pub(crate) mod index;
mod insert_queue;
mod key;
mod namesake;
mod operation;
mod own_rows;
mod pack;
mod row;
mod row_tree;
mod schema;
mod sequences;
pub(crate) mod stored_files;
pub(crate) mod tiles;
mod writer;

use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, OnceLock};

pub(crate) use insert_queue::InsertQueue;
pub(crate) use operation::Operation;
pub(crate) use own_rows::OwnRows;
pub(crate) use sequences::Sequences;
pub(crate) use writer::{Arbiter, OnConflict, Outcome, Writer};

use crate::common::doubt::{DoubtLog, Doubts};
use crate::common::error::Result;
use crate::common::monitor::Monitor;
use crate::common::pipes::OpenedPipes;
use crate::storage::sort::Budget;
use crate::storage::txn::Txn;
use crate::table::catalog::{Catalog, CompileFormula};
use crate::value::time::Time;

/// What one statement works with, whether it reads or writes.
pub(crate) struct StatementEnv {
    pub monitor: Monitor,
    pub doubt_log: DoubtLog,
    pub budget: Budget,
    /// How much of the budget's memory its operators hold now.
    pub used_bytes: AtomicUsize,
    pub compile: CompileFormula,
    pub allows_files: bool,
    pub now: OnceLock<Time>,
    /// Once there is one, the statement cannot be run again.
    pub pipes: OpenedPipes,
    /// Where work on tiles waits for the commit, if the database is on a server.
    pub chores: Option<Arc<tiles::Chores>>,
}

impl StatementEnv {
    #[inline]
    pub fn doubts(&self) -> Doubts<'_> {
        Doubts::new(&self.monitor, &self.doubt_log)
    }

    /// The surroundings for a look ahead, whose notes the statement would only repeat.
    pub fn without_notes(&self) -> Self {
        Self {
            monitor: self.monitor.without_notes(),
            doubt_log: DoubtLog::default(),
            budget: self.budget,
            used_bytes: AtomicUsize::new(0),
            compile: self.compile,
            allows_files: self.allows_files,
            now: self.now.clone(),
            pipes: OpenedPipes::default(),
            chores: None,
        }
    }

    /// The present time. It is read once, so all rows of a statement get the same.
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
    /// Runs `change`, then stores the sequences that it moved.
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
        changes.store_sequences()?;
        Ok(outcome)
    }
}
