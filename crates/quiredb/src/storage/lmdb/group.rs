//! Group commit: statements of several threads in one LMDB transaction, which is synced once.
//!
//! A statement that has done its work, and finds another waiting for the write lock, passes it the
//! lock with the transaction still open. The last of them, who finds nobody waiting, has it committed.
//! Nobody ever waits for company.
//!
//! ```text
//! leader   begin, write ─┐ waits ................ ┌─ commit ─┐ returns
//! second                 └─ write ─┐ waits ...... │ ........ ├ returns
//! last                             └─ write ──────┘ waits .. └ returns
//! ```
//!
//! Each statement runs on its own thread. Only the end is left to the leader, since LMDB's writer
//! mutex must be released by the thread that took it.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::lock::WriteLock;
use super::raw;
use super::txn::Txn;
use super::writer::Writer;
use crate::common::error::{Error, Result, Signal};
use crate::storage::store::{Durability, WriteTxn};

/// An older transaction is not passed on, so that its first statements are answered, and other
/// processes get their turn.
pub(super) const LONGEST_GATHERING: Duration = Duration::from_millis(20);

/// What the last statement asks of the leader.
enum Closing {
    Commit(Box<Txn<Writer>>),
    Abort(raw::Txn),
}

pub(super) struct Group {
    leader: Sender<Closing>,
    /// Set once the transaction has ended.
    outcome: OnceLock<Result<()>>,
}

/// Passes `txn` to the next in the queue, and returns once it has been committed.
pub(super) fn pass_on(
    mut txn: Box<Txn<Writer>>,
    lock: &WriteLock,
    durability: Durability,
) -> Result<()> {
    let (group, closings) = match txn.role.group.clone() {
        Some(group) => (group, None),
        None => {
            let (leader, closings) = mpsc::channel();
            (
                Arc::new(Group {
                    leader,
                    outcome: OnceLock::new(),
                }),
                Some(closings),
            )
        }
    };
    txn.role.group = Some(group.clone());

    match (lock.pass(txn, durability), closings) {
        (None, Some(closings)) => group.lead(&closings),
        (None, None) => group.wait(),
        // The next has just left the queue.
        (Some(txn), None) => txn.commit(),
        (Some(mut txn), Some(_)) => {
            txn.role.group = None;
            txn.commit()
        }
    }
}

impl Group {
    /// `txn` no longer refers to the group.
    pub fn commit(&self, txn: Box<Txn<Writer>>) -> Result<()> {
        self.close(Closing::Commit(txn))
    }

    pub fn abort(&self, txn: raw::Txn) {
        let _lost = self.close(Closing::Abort(txn));
    }

    fn close(&self, closing: Closing) -> Result<()> {
        // The leader listens until the group is closed, which happens once.
        self.leader
            .send(closing)
            .map_err(|_| Error::internal("a group has no leader"))?;
        self.wait()
    }

    fn lead(&self, closings: &Receiver<Closing>) -> Result<()> {
        let outcome = match closings.recv() {
            Ok(Closing::Commit(txn)) => txn.commit_here(),
            Ok(Closing::Abort(txn)) => {
                drop(txn);
                Err(Error::run_alone())
            }
            Err(cause) => Err(Error::internal(cause)),
        };
        self.outcome.get_or_init(|| outcome).clone()
    }

    fn wait(&self) -> Result<()> {
        match self.outcome.wait() {
            // Growing the map is left to the leader, or it would double for each of them.
            Err(error) if error.has(Signal::MapFull) => Err(Error::run_alone()),
            outcome => outcome.clone(),
        }
    }
}
