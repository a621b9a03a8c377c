//! Transactions that span statements, and savepoints.

use std::sync::Arc;

use super::Session;
use crate::common::error::{Error, Result, err};
use crate::query::ir::{Control, Name};
use crate::storage::txn::meta::META;
use crate::storage::txn::{Mark, Txn};
use crate::table::catalog::Catalog;
use crate::table::{Changes, StatementEnv};

#[derive(Default)]
pub(super) enum State {
    #[default]
    Idle,
    /// With the names of its savepoints, which have nothing to undo.
    Reading(Arc<Txn>, Vec<String>),
    Writing(Box<WriteState>),
    /// The store gave the transaction up. Until it is ended, statements fail rather than run outside it.
    Failed(Error),
}

pub(super) struct WriteState {
    pub txn: Txn,
    pub catalog: Arc<Catalog>,
    pub savepoints: Vec<(String, Point)>,
}

/// A state of the rows and of the definitions to go back to.
pub(super) struct Point(Mark, Arc<Catalog>);

impl State {
    pub fn failure(cause: &Error) -> Error {
        err!(Transaction, "the transaction was lost: {}", cause.message())
            .with_help("end it with `rollback`, and start again")
    }

    pub fn write_txn(&self) -> Option<&Txn> {
        if let Self::Writing(writing) = self {
            Some(&writing.txn)
        } else {
            None
        }
    }
}

impl WriteState {
    fn point(&mut self) -> Result<Point> {
        Ok(Point(self.txn.mark()?, self.catalog.clone()))
    }

    /// Fails if the transaction cannot be used any more.
    fn go_back(&mut self, mark: Mark, catalog: Arc<Catalog>) -> Result<()> {
        self.catalog = catalog;
        self.txn.roll_back_to(mark)?;
        self.txn.count(META).map(drop)
    }
}

fn position_of<'s>(name: &Name, savepoints: impl Iterator<Item = &'s String>) -> Result<usize> {
    let last = savepoints
        .enumerate()
        .filter(|(_, held)| **held == name.text)
        .last();
    last.map(|(position, _)| position)
        .ok_or_else(|| err!(Transaction, "there is no savepoint `{}`", name.text).at(name.span))
}

impl Session {
    pub fn is_in_transaction(&self) -> bool {
        !matches!(self.state, State::Idle)
    }

    pub fn control(&mut self, control: &Control) -> Result<()> {
        match (control, &mut self.state) {
            (Control::Begin { is_read_only: true }, State::Idle) => {
                self.state = self
                    .snapshot()?
                    .map_or(State::Idle, |txn| State::Reading(txn, Vec::new()));
            }
            (Control::Begin { .. }, State::Idle) => {
                self.state = State::Writing(self.begin_write(true, &self.env().monitor)?.into())
            }
            (Control::Begin { .. }, _) => {
                return Err(err!(Transaction, "a transaction is already open")
                    .with_help("use `savepoint` to nest"));
            }
            (_, State::Idle) => {
                return Err(
                    err!(Transaction, "no transaction is open").with_help("start one with `begin`")
                );
            }
            (Control::Rollback, state) => *state = State::Idle,
            (Control::Commit, state) => match std::mem::take(state) {
                State::Writing(writing) => self
                    .commit(*writing)
                    .inspect_err(|error| self.grow_after(error))?,
                State::Failed(cause) => return Err(cause.within("the transaction was rolled back")),
                State::Idle | State::Reading(..) => {}
            },
            (_, State::Failed(cause)) => return Err(State::failure(cause)),
            (Control::Savepoint(name), State::Reading(_, names)) => names.push(name.text.clone()),
            (Control::RollbackTo(name), State::Reading(_, names)) => {
                names.truncate(position_of(name, names.iter())? + 1)
            }
            (Control::Release(name), State::Reading(_, names)) => {
                names.truncate(position_of(name, names.iter())?)
            }
            (Control::Savepoint(name), State::Writing(writing)) => {
                let point = writing.point()?;
                writing.savepoints.push((name.text.clone(), point));
            }
            (Control::RollbackTo(name), State::Writing(writing)) => {
                let position = position_of(name, writing.savepoints.iter().map(|(name, _)| name))?;
                writing.savepoints.truncate(position + 1);
                let Point(mark, catalog) = &writing.savepoints[position].1;
                writing
                    .go_back(*mark, catalog.clone())
                    .inspect_err(|error| self.give_up(error))?;
            }
            (Control::Release(name), State::Writing(writing)) => {
                let position = position_of(name, writing.savepoints.iter().map(|(name, _)| name))?;
                writing.txn.release(writing.savepoints[position].1.0);
                writing.savepoints.truncate(position);
            }
        }
        Ok(())
    }

    fn give_up(&mut self, cause: &Error) {
        self.state = State::Failed(cause.clone());
        self.grow_after(cause);
    }

    /// A statement that fails undoes only itself.
    pub(super) fn attempt_in_transaction<T>(
        &mut self,
        keeps: bool,
        env: &StatementEnv,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        // Should a caller's code panic in the middle of the statement, its half is never committed.
        let State::Writing(mut writing) = std::mem::replace(
            &mut self.state,
            State::Failed(err!(Transaction, "a statement was cut short")),
        ) else {
            return Err(err!(Transaction, "no transaction is open"));
        };
        let Point(mark, catalog) = writing.point()?;
        let outcome = Changes::apply(&mut writing.txn, &mut writing.catalog, env, change);
        let settled = if outcome.is_ok() && keeps {
            Ok(())
        } else {
            writing.go_back(mark, catalog)
        };
        writing.txn.release(mark);
        self.state = State::Writing(writing);
        match settled {
            Ok(()) => outcome,
            Err(error) => {
                let cause = outcome.err().unwrap_or(error);
                self.give_up(&cause);
                Err(cause)
            }
        }
    }
}
