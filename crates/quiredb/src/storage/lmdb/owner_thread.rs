//! A thread that owns LMDB's writer mutex on behalf of a transaction.
//!
//! That mutex must be released by the thread that took it, but a transaction that outlives one call
//! may be committed from any thread. So such a transaction is begun and ended on a thread of its
//! own. In between, any thread may use it.

use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use lmdb_master_sys as ffi;

use super::env::Env;
use super::raw::{self, Code, Outcome};

/// A write transaction, and how it is to end.
pub(super) enum Ending {
    Commit(raw::Txn),
    Abort(raw::Txn),
}

impl Ending {
    /// Ends the transaction on the calling thread.
    pub fn apply(self) -> Outcome<()> {
        match self {
            Self::Commit(txn) => txn.commit(),
            Self::Abort(txn) => {
                drop(txn);
                Ok(())
            }
        }
    }
}

pub(super) struct OwnerThread {
    ending: mpsc::Sender<Ending>,
    thread: JoinHandle<Outcome<()>>,
}

impl OwnerThread {
    pub fn begin(env: &Arc<Env>) -> Outcome<(Self, raw::Txn)> {
        let (txn_sender, txn_receiver) = mpsc::channel();
        let (ending, ending_receiver) = mpsc::channel::<Ending>();
        let env = env.clone();
        let own = move || {
            let _ = txn_sender.send(env.raw().begin_write());
            match ending_receiver.recv() {
                Ok(ending) => ending.apply(),
                // The transaction failed to begin, so there is nothing to end.
                Err(mpsc::RecvError) => Ok(()),
            }
        };

        let spawned = thread::Builder::new()
            .name("quire-writer".into())
            .spawn(own);
        // The system refuses a thread for want of memory or of room in a table of its own.
        let thread = spawned.map_err(|_| Code(libc::ENOMEM))?;
        let txn = txn_receiver.recv().map_err(|_| Code(ffi::MDB_BAD_TXN))??;
        Ok((Self { ending, thread }, txn))
    }

    pub fn end(self, ending: Ending) -> Outcome<()> {
        // Sending fails only if the thread has died, which joining it reports.
        let _ = self.ending.send(ending);
        self.thread.join().unwrap_or(Err(Code(ffi::MDB_BAD_TXN)))
    }
}
