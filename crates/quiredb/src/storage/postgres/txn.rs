//! A transaction on the server. It is begun along with the first call that needs it.

use std::mem;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use super::Server;
use super::definitions::LastKey;
use super::sql::{Sql, call};
use super::wire::{Call, Link, OnRow, conflict};
use crate::common::error::{Error, Result};
use crate::common::monitor::Hooks;
use crate::common::sync::lock;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Reading,
    Writing,
    /// No other writer can commit meanwhile, so it collides with none.
    WritingAlone,
}

/// Something that was taken from the process's memory, for the server to check.
pub(super) enum Presumption {
    Stamp(i64),
    LastKey(LastKey),
}

pub(super) struct ServerTxn {
    pub server: Arc<Server>,
    pub purpose: Purpose,
    pub hooks: Arc<Hooks>,
    state: Mutex<State>,
    round_trips: AtomicU64,
}

enum State {
    Unbegun(Vec<Presumption>),
    Begun(Box<Link>),
    /// It has made its one lookup without ever beginning, so no later read could see the same state.
    LookedUp,
    Failed(Error),
}

/// The transaction, while one thread has it to itself.
pub(super) struct Turn<'t> {
    txn: &'t ServerTxn,
    state: MutexGuard<'t, State>,
}

impl ServerTxn {
    pub fn new(
        server: &Arc<Server>,
        purpose: Purpose,
        hooks: &Arc<Hooks>,
        presumed: Vec<Presumption>,
    ) -> Self {
        Self {
            server: server.clone(),
            purpose,
            hooks: hooks.clone(),
            state: Mutex::new(State::Unbegun(presumed)),
            round_trips: AtomicU64::new(0),
        }
    }

    pub fn round_trips(&self) -> u64 {
        self.round_trips.load(Ordering::Relaxed)
    }

    pub fn turn(&self) -> Turn<'_> {
        Turn {
            txn: self,
            state: lock(&self.state),
        }
    }

    /// Makes a call outside the transaction. It sees the latest commits, and what it reads does not
    /// make the transaction collide with others.
    pub fn call_outside(&self, call: &Call<'_>, on_row: OnRow<'_>) -> Result<()> {
        self.server.pool.call(call, Some(&self.hooks), on_row)
    }

    /// The calls that begin the transaction, and check what it has presumed.
    fn opening(&self, presumed: Vec<Presumption>) -> Vec<Call<'static>> {
        let mut calls = match self.purpose {
            Purpose::Reading => vec![call!(BeginReading)],
            Purpose::Writing => vec![call!(BeginWriting)],
            Purpose::WritingAlone => {
                vec![
                    call!(BeginWriting),
                    call!(TakePriority),
                    call!(LimitIdleness),
                ]
            }
        };
        for presumption in presumed {
            calls.push(match presumption {
                Presumption::Stamp(stamp) => call!(CheckStamp, stamp),
                Presumption::LastKey(LastKey { bounds, stored_key }) => {
                    call!(CheckLastKey, bounds.0, bounds.1, stored_key)
                }
            });
        }
        calls
    }
}

impl Drop for ServerTxn {
    fn drop(&mut self) {
        // A server's statistics take each rollback for a failure.
        let ending = match self.purpose {
            Purpose::Reading => Sql::Commit,
            Purpose::Writing | Purpose::WritingAlone => Sql::Rollback,
        };
        if let State::Begun(link) = self.turn().take_state() {
            self.server.pool.end_with(*link, ending);
        }
    }
}

impl Turn<'_> {
    fn take_state(&mut self) -> State {
        let cut_short = Error::internal("a transaction is used after its end");
        mem::replace(&mut self.state, State::Failed(cut_short))
    }

    pub fn has_begun(&self) -> bool {
        matches!(*self.state, State::Begun(_))
    }

    /// Whether the server has yet to check anything.
    pub fn is_presumed(&self) -> bool {
        matches!(*self.state, State::Unbegun(_))
    }

    /// Returns false if it is too late for that.
    pub fn presume(&mut self, presumption: Presumption) -> bool {
        let State::Unbegun(presumed) = &mut *self.state else {
            return false;
        };
        presumed.push(presumption);
        true
    }

    pub fn refuse_if_failed(&self) -> Result<()> {
        match &*self.state {
            State::Failed(error) => Err(error.clone()),
            State::Unbegun(_) | State::Begun(_) | State::LookedUp => Ok(()),
        }
    }

    /// Makes the calls in one round trip. If one fails, so does the transaction.
    pub fn call(&mut self, calls: &[Call<'_>], on_row: OnRow<'_>) -> Result<()> {
        self.txn.round_trips.fetch_add(1, Ordering::Relaxed);
        let pool = &self.txn.server.pool;
        let hooks = Some(&self.txn.hooks);
        let outcome = match mem::replace(&mut *self.state, State::LookedUp) {
            State::Begun(mut link) => match link.call(calls, hooks, on_row) {
                Ok(()) => Ok(link),
                Err(failure) => {
                    pool.end_with(*link, Sql::Rollback);
                    Err(failure.error)
                }
            },
            State::Unbegun(presumed) => {
                let opening = self.txn.opening(presumed);
                let all = Vec::from_iter(opening.iter().chain(calls));
                let link = pool.start_with(&all, hooks, &mut |position, row| match position
                    .checked_sub(opening.len())
                {
                    Some(position) => on_row(position, row),
                    None => Ok(()),
                });
                link.map(Box::new)
            }
            State::LookedUp => Err(conflict()),
            State::Failed(error) => Err(error),
        };

        match outcome {
            Ok(link) => {
                *self.state = State::Begun(link);
                Ok(())
            }
            Err(error) => {
                *self.state = State::Failed(error.clone());
                Err(error)
            }
        }
    }

    /// If nothing has been read yet, and nothing will be written, looks one key up with a single
    /// statement and no transaction. Returns whether it did.
    pub fn look_up_alone(&mut self, stored_key: &[u8], on_row: OnRow<'_>) -> Result<bool> {
        let (Purpose::Reading, State::Unbegun(presumed)) = (self.txn.purpose, &*self.state) else {
            return Ok(false);
        };
        let [Presumption::Stamp(stamp)] = presumed[..] else {
            return Ok(false);
        };

        let mut is_current = false;
        (self.txn).call_outside(&call!(LookUp, stored_key, stamp), &mut |position, row| {
            is_current = true;
            on_row(position, row)
        })?;
        if !is_current {
            *self.state = State::Failed(conflict());
            return Err(conflict());
        }
        *self.state = State::LookedUp;
        Ok(true)
    }

    /// Gives up a link to commit on, and the calls that must come first on it.
    pub fn into_link(mut self) -> Result<(Link, Vec<Call<'static>>)> {
        match self.take_state() {
            State::Begun(link) => Ok((*link, Vec::new())),
            State::Unbegun(presumed) => Ok((
                self.txn.server.pool.take_to_write(&self.txn.hooks)?,
                self.txn.opening(presumed),
            )),
            State::LookedUp => Err(conflict()),
            State::Failed(error) => Err(error),
        }
    }
}
