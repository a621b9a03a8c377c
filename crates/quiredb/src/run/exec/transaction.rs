//! The statements that begin and end transactions and savepoints.
//!
//! Each moves the session from one [`State`] to another, or is refused in the state that it meets.

use std::mem;

use super::session::Session;
use super::state::{ReadState, Savepoints, State, transaction_lost};
use crate::common::error::{Error, Result, err};
use crate::query::ir::{Control, Name};
use crate::storage::store::Scope;
use crate::storage::txn::Txn;

impl Session {
    pub fn control(&mut self, control: &Control) -> Result<()> {
        match control {
            Control::Begin { .. } if self.is_in_transaction() => {
                Err(err!(Transaction, "a transaction is already open")
                    .with_help("use `savepoint` to nest"))
            }
            Control::Begin { is_read_only: true } => self.begin_reading(),
            Control::Begin {
                is_read_only: false,
            } => self.begin_writing(),
            Control::Commit => self.commit_transaction(),
            Control::Rollback => self.roll_back_transaction(),
            Control::Savepoint(name) => self.add_savepoint(name),
            Control::RollbackTo(name) => self.roll_back_to_savepoint(name),
            Control::Release(name) => self.release_savepoint(name),
        }
    }

    fn begin_reading(&mut self) -> Result<()> {
        let txn = self
            .snapshot()?
            .ok_or_else(|| Error::internal("an idle session has no snapshot to give"))?;
        self.state = State::Reading(ReadState {
            txn,
            savepoints: Savepoints::new(),
        });
        Ok(())
    }

    fn begin_writing(&mut self) -> Result<()> {
        let writing = self.begin_write(Scope::Transaction, &self.env().monitor)?;
        self.state = State::Writing(Box::new(writing));
        Ok(())
    }

    /// The transaction is over afterwards, even if this fails.
    fn commit_transaction(&mut self) -> Result<()> {
        match mem::take(&mut self.state) {
            State::Idle => Err(no_transaction()),
            State::Reading(_) => Ok(()),
            State::Writing(writing) => {
                let outcome = self.commit(*writing, Txn::commit);
                if let Err(error) = &outcome {
                    self.grow_if_full(error);
                }
                outcome
            }
            State::Failed(cause) => Err(cause.within("the transaction was rolled back")),
        }
    }

    fn roll_back_transaction(&mut self) -> Result<()> {
        if !self.is_in_transaction() {
            return Err(no_transaction());
        }
        // Dropping a transaction undoes it.
        self.state = State::Idle;
        Ok(())
    }

    fn add_savepoint(&mut self, name: &Name) -> Result<()> {
        match &mut self.state {
            State::Idle => return Err(no_transaction()),
            State::Failed(cause) => return Err(transaction_lost(cause)),
            State::Reading(reading) => reading.savepoints.push(name, ()),
            State::Writing(writing) => {
                let point = writing.undo_point()?;
                writing.savepoints.push(name, point);
            }
        }
        Ok(())
    }

    fn roll_back_to_savepoint(&mut self, name: &Name) -> Result<()> {
        match &mut self.state {
            State::Idle => return Err(no_transaction()),
            State::Failed(cause) => return Err(transaction_lost(cause)),
            State::Reading(reading) => {
                reading.savepoints.rewind_to(name)?;
            }
            State::Writing(writing) => {
                let point = writing.savepoints.rewind_to(name)?.clone();
                if let Err(error) = writing.roll_back_to(point) {
                    self.fail_transaction(&error);
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    fn release_savepoint(&mut self, name: &Name) -> Result<()> {
        match &mut self.state {
            State::Idle => return Err(no_transaction()),
            State::Failed(cause) => return Err(transaction_lost(cause)),
            State::Reading(reading) => reading.savepoints.release(name)?,
            State::Writing(writing) => {
                let point = writing.savepoints.release(name)?;
                writing.txn.release(point.mark);
            }
        }
        Ok(())
    }
}

fn no_transaction() -> Error {
    err!(Transaction, "no transaction is open").with_help("start one with `begin`")
}
