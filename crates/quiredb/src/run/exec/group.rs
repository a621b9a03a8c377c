//! A statement that commits by itself, and may share that commit with other threads' statements.
//!
//! The store passes an open transaction from one to the next (`storage/lmdb/group.rs`). Here each is
//! kept apart from the others: it is undone alone, and is a transaction of its own in the history.
//! Even one that fails waits for the commit, since its error may tell of the others' rows.
//!
//! Those before it wait for their answer while it runs. So if it takes long, or opens a file, it is
//! undone and run again alone. So it is if the shared transaction is lost.
//!
//! On a server there are no groups. Such a statement is instead the one that may presume the
//! definitions, since it too can be run again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::retry::Retries;
use super::session::Session;
use super::state::WriteState;
use crate::common::error::{Error, Result, Signal};
use crate::storage::store::Scope;
use crate::storage::txn::Txn;
use crate::table::catalog::Catalog;
use crate::table::{Changes, StatementEnv};

/// How long a statement may keep the others of its group waiting.
const LONGEST_TURN: Duration = Duration::from_millis(20);

impl Session {
    /// Like [`Self::write`], for a statement that is likely to be short.
    pub fn write_in_group<T>(
        &mut self,
        mut change: impl FnMut(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        // A handler that confirms a write may wait for a person.
        if self.is_in_transaction() || self.hooks.doubts.confirm.is_some() {
            return self.write(change);
        }

        let mut env = self.env();
        let writing = self.begin_write(Scope::StatementInGroup, &env.monitor)?;
        let outcome = if writing.txn.has_group() {
            env.monitor
                .set_deadline(Some(Instant::now() + LONGEST_TURN));
            self.follow(writing, &env, &mut change)
        } else if writing.txn.is_presumed() {
            env.monitor.set_deadline(None);
            self.presume(writing, &env, &mut change)
        } else {
            self.lead(writing, &env, &mut change)
        };

        let Err(error) = outcome else {
            return outcome;
        };
        if !error.has(Signal::RunAlone) {
            let mut retries = Retries::new(self.config.lock_timeout);
            self.prepare_to_repeat(error, &env, &mut retries)?;
        }
        // A new attempt would not see an interrupt that came before it.
        env.monitor.refuse_if_interrupted()?;
        self.write(change)
    }

    /// Nothing else is in the transaction yet, so a failure just drops it.
    fn lead<T>(
        &mut self,
        mut writing: WriteState,
        env: &StatementEnv,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        let catalog = writing.catalog.clone();
        let value = Changes::apply(&mut writing.txn, &mut writing.catalog, env, change)?;
        self.pass_on_or_commit(writing, &catalog, env)?;
        Ok(value)
    }

    fn presume<T>(
        &mut self,
        mut writing: WriteState,
        env: &StatementEnv,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        let outcome = Changes::apply(&mut writing.txn, &mut writing.catalog, env, change);
        // An error such as "there is no table" may be the fault of the old definitions.
        let is_doubtful = |error: &Error| !error.is_retryable() && writing.txn.is_presumed();
        if env.monitor.has_missed_deadline() || outcome.as_ref().is_err_and(is_doubtful) {
            return Err(Error::run_alone());
        }
        let value = outcome?;
        self.commit(writing, Txn::commit)?;
        Ok(value)
    }

    fn follow<T>(
        &mut self,
        mut writing: WriteState,
        env: &StatementEnv,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        let start = writing.undo_point()?;
        let catalog = writing.catalog.clone();
        let mut outcome = Changes::apply(&mut writing.txn, &mut writing.catalog, env, change);
        if env.monitor.has_missed_deadline() {
            outcome = Err(Error::run_alone());
        }
        if outcome.is_err() && writing.roll_back_to(start).is_err() {
            // The others' rows are lost too, so its error may no longer hold.
            return Err(Error::run_alone());
        }
        self.pass_on_or_commit(writing, &catalog, env)?;
        outcome
    }

    fn pass_on_or_commit(
        &mut self,
        writing: WriteState,
        old_catalog: &Arc<Catalog>,
        env: &StatementEnv,
    ) -> Result<()> {
        // The next statement would cache new definitions as if they were committed. And what was read
        // from a pipe could not be written again.
        if Arc::ptr_eq(old_catalog, &writing.catalog) && env.pipes.is_empty() {
            self.commit(writing, Txn::commit_in_group)
        } else {
            self.commit(writing, Txn::commit)
        }
    }
}
