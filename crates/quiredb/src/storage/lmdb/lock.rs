//! The right to write, with a timeout, which LMDB's own lock lacks.
//!
//! Threads queue here in order; the one at the head then takes a file lock against other processes.

use std::collections::VecDeque;
use std::fs::File;
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::data_file::{TURNSTILE, WRITER};
use super::os::{self, LockByte, LockMode};
use crate::common::error::{Result, Signal, err};
use crate::common::monitor::Monitor;
use crate::common::sync::lock;

const LONGEST_NAP: Duration = Duration::from_millis(2);
/// A thread that waits for a lock which it took itself is deadlocked, unless it has handed that connection to another.
const LONGEST_WAIT_FOR_SELF: Duration = Duration::from_secs(1);

/// Naps that grow, until a deadline.
pub(super) struct Patience<'a> {
    started: Instant,
    timeout: Duration,
    monitor: &'a Monitor,
}

impl<'a> Patience<'a> {
    pub fn new(timeout: Duration, monitor: &'a Monitor) -> Self {
        Self {
            started: Instant::now(),
            timeout,
            monitor,
        }
    }

    pub fn waited(&self) -> Duration {
        self.started.elapsed()
    }

    /// How long to nap before the next try, or an error if the time is up.
    pub fn next_nap(&self, awaited: &str) -> Result<Duration> {
        self.monitor.report("waiting", 0, None)?;
        let waited = self.waited();
        if waited >= self.timeout {
            return Err(err!(
                Transaction,
                "timed out after {:?} waiting for {awaited}",
                self.timeout
            )
            .with_help("try again, or raise the lock timeout")
            .with_signal(Signal::LockTimeout));
        }
        Ok((waited / 8).clamp(Duration::from_micros(50), LONGEST_NAP))
    }

    pub fn take(&self, file: &File, byte: LockByte, mode: LockMode, awaited: &str) -> Result<()> {
        while !os::set_lock(file, byte, mode)? {
            thread::sleep(self.next_nap(awaited)?);
        }
        Ok(())
    }
}

type Ticket = u64;

#[derive(Default)]
pub(super) struct WriteLock {
    /// The thread that took the lock first, then those that wait, among which it may be again.
    queue: Mutex<VecDeque<(ThreadId, Ticket)>>,
    moved: Condvar,
}

impl WriteLock {
    pub fn acquire(&self, file: &File, patience: &Patience) -> Result<()> {
        const AWAITED: &str = "the write lock, which another connection holds";
        self.wait_for_threads(patience, AWAITED)?;
        let taken = patience
            .take(file, TURNSTILE, LockMode::Exclusive, AWAITED)
            .and_then(|()| {
                let taken = patience.take(file, WRITER, LockMode::Exclusive, AWAITED);
                os::set_lock(file, TURNSTILE, LockMode::Unlocked)?;
                taken
            });
        taken.inspect_err(|_| self.release(file))
    }

    fn wait_for_threads(&self, patience: &Patience, awaited: &str) -> Result<()> {
        let mut queue = lock(&self.queue);
        let me = (
            thread::current().id(),
            queue.back().map_or(0, |(_, ticket)| ticket + 1),
        );
        queue.push_back(me);
        while queue.front() != Some(&me) {
            let is_own = queue.front().is_some_and(|(thread, _)| *thread == me.0);
            // The progress handler is the caller's code, so it runs without the queue locked.
            drop(queue);
            let nap =
                match is_own && patience.waited() >= patience.timeout.min(LONGEST_WAIT_FOR_SELF) {
                    true => Err(err!(
                        Transaction,
                        "this thread already holds the write lock through another connection"
                    )
                    .with_help("commit or roll back that transaction first")),
                    false => patience.next_nap(awaited),
                };
            queue = lock(&self.queue);
            match nap {
                Ok(_) if queue.front() == Some(&me) => {}
                Ok(_) => {
                    queue = self
                        .moved
                        .wait_timeout(queue, LONGEST_NAP)
                        .unwrap_or_else(PoisonError::into_inner)
                        .0
                }
                Err(error) => {
                    queue.retain(|waiter| *waiter != me);
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    pub fn release(&self, file: &File) {
        // Unlocking an open file cannot fail.
        let _ = os::set_lock(file, WRITER, LockMode::Unlocked);
        let mut queue = lock(&self.queue);
        queue.pop_front();
        if !queue.is_empty() {
            self.moved.notify_all();
        }
    }
}
