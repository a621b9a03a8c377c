//! The transaction that a connection has open between its statements, and its savepoints.
//!
//! | state | is entered by | a read uses | a write |
//! |---|---|---|---|
//! | `Idle` | `commit`, `rollback` | a new snapshot | commits by itself |
//! | `Reading` | a read-only `begin` | the one snapshot | fails |
//! | `Writing` | `begin` | the transaction | joins the transaction |
//! | `Failed` | an error that cannot be undone | nothing: it fails | fails |

use std::sync::Arc;

use crate::common::error::{Error, Result, err};
use crate::query::ir::Name;
use crate::storage::txn::meta::META;
use crate::storage::txn::{Mark, Txn};
use crate::table::catalog::Catalog;

#[derive(Default)]
pub(super) enum State {
    #[default]
    Idle,
    Reading(ReadState),
    Writing(Box<WriteState>),
    /// The store gave the transaction up. Until it is ended, statements fail, since their author
    /// does not expect them to commit one by one.
    Failed(Error),
}

pub(super) struct ReadState {
    pub txn: Arc<Txn>,
    /// There is nothing to undo, so only their names are kept.
    pub savepoints: Savepoints<()>,
}

pub(super) struct WriteState {
    pub txn: Txn,
    pub catalog: Arc<Catalog>,
    pub savepoints: Savepoints<UndoPoint>,
}

/// A state of the rows and of the definitions to go back to.
#[derive(Clone)]
pub(super) struct UndoPoint {
    pub mark: Mark,
    catalog: Arc<Catalog>,
}

impl State {
    pub fn write_txn(&self) -> Option<&Txn> {
        match self {
            Self::Writing(writing) => Some(&writing.txn),
            Self::Idle | Self::Reading(_) | Self::Failed(_) => None,
        }
    }
}

/// What a statement is told in [`State::Failed`].
pub(super) fn transaction_lost(cause: &Error) -> Error {
    err!(Transaction, "the transaction was lost: {}", cause.message())
        .with_help("end it with `rollback`, and start again")
        .with_signal_of(cause)
}

impl WriteState {
    pub fn undo_point(&mut self) -> Result<UndoPoint> {
        Ok(UndoPoint {
            mark: self.txn.mark()?,
            catalog: self.catalog.clone(),
        })
    }

    /// Fails if the transaction cannot be used any more.
    pub fn roll_back_to(&mut self, point: UndoPoint) -> Result<()> {
        self.catalog = point.catalog;
        self.txn.roll_back_to(point.mark)?;

        // If there was nothing to undo, the store has not been asked anything yet. Any read shows
        // whether it has given the transaction up.
        self.txn.count(META)?;
        Ok(())
    }
}

/// A stack of savepoints. Where several have one name, it means the latest of them.
pub(super) struct Savepoints<T>(Vec<Savepoint<T>>);

struct Savepoint<T> {
    name: String,
    point: T,
}

impl<T> Savepoints<T> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn push(&mut self, name: &Name, point: T) {
        let name = name.text.clone();
        self.0.push(Savepoint { name, point });
    }

    /// Forgets the savepoints after the named one, which stays.
    pub fn rewind_to(&mut self, name: &Name) -> Result<&T> {
        let position = self.position_of(name)?;
        self.0.truncate(position + 1);
        Ok(&self.0[position].point)
    }

    /// Forgets the named savepoint, and those after it.
    pub fn release(&mut self, name: &Name) -> Result<T> {
        let position = self.position_of(name)?;
        self.0.truncate(position + 1);
        Ok(self.0.remove(position).point)
    }

    fn position_of(&self, name: &Name) -> Result<usize> {
        self.0
            .iter()
            .rposition(|savepoint| savepoint.name == name.text)
            .ok_or_else(|| err!(Transaction, "there is no savepoint `{}`", name.text).at(name.span))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_means_its_latest_savepoint() {
        let mut savepoints = Savepoints::new();
        savepoints.push(&Name::given("a"), 1);
        savepoints.push(&Name::given("a"), 2);
        assert_eq!(savepoints.release(&Name::given("a")).unwrap(), 2);
        assert_eq!(savepoints.release(&Name::given("a")).unwrap(), 1);
    }

    #[test]
    fn rewinding_keeps_the_savepoint_and_forgets_later_ones() {
        let mut savepoints = Savepoints::new();
        savepoints.push(&Name::given("a"), 1);
        savepoints.push(&Name::given("b"), 2);
        assert_eq!(savepoints.rewind_to(&Name::given("a")).unwrap(), &1);
        assert_eq!(savepoints.rewind_to(&Name::given("a")).unwrap(), &1);

        let error = savepoints.release(&Name::given("b")).unwrap_err();
        assert_eq!(error.message(), "there is no savepoint `b`");
    }
}
