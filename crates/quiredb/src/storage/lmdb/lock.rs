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

const SHORTEST_NAP: Duration = Duration::from_micros(50);
const LONGEST_NAP: Duration = Duration::from_millis(2);
/// A thread that waits for a lock which it took itself is deadlocked, unless it has handed that
/// connection to another.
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
        Ok((waited / 8).clamp(SHORTEST_NAP, LONGEST_NAP))
    }

    /// Locks a byte of `file`, trying again until the time is up.
    pub fn take(&self, file: &File, byte: LockByte, mode: LockMode, awaited: &str) -> Result<()> {
        while !os::set_lock(file, byte, mode)? {
            thread::sleep(self.next_nap(awaited)?);
        }
        Ok(())
    }
}

const AWAITED: &str = "the write lock, which another connection holds";

/// A place in the queue. One thread may have two, through different connections.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Ticket {
    thread: ThreadId,
    number: u64,
}

#[derive(Default)]
pub(super) struct WriteLock {
    /// The holder of the lock first, then those who wait for it.
    queue: Mutex<VecDeque<Ticket>>,
    /// Signalled when the holder leaves the queue.
    moved: Condvar,
}

impl WriteLock {
    pub fn acquire(&self, file: &File, patience: &Patience) -> Result<()> {
        self.wait_for_threads(patience)?;
        let outcome = wait_for_processes(file, patience);
        if outcome.is_err() {
            self.release(file);
        }
        outcome
    }

    /// Joins the queue, and returns at its head. On failure, it has left the queue again.
    fn wait_for_threads(&self, patience: &Patience) -> Result<()> {
        let mut queue = lock(&self.queue);
        let own = Ticket {
            thread: thread::current().id(),
            number: queue.back().map_or(0, |last| last.number + 1),
        };
        queue.push_back(own);

        while let Some(&holder) = queue.front()
            && holder != own
        {
            // The progress handler is the caller's code, so it runs without the queue locked.
            drop(queue);
            let may_wait = check_may_wait_for(holder, patience);
            queue = lock(&self.queue);

            if let Err(error) = may_wait {
                queue.retain(|ticket| *ticket != own);
                return Err(error);
            }
            if queue.front() != Some(&own) {
                let woken = self.moved.wait_timeout(queue, LONGEST_NAP);
                (queue, _) = woken.unwrap_or_else(PoisonError::into_inner);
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

/// Fails if the time is up, or if this thread is waiting for itself.
fn check_may_wait_for(holder: Ticket, patience: &Patience) -> Result<()> {
    let is_self = holder.thread == thread::current().id();
    if is_self && patience.waited() >= patience.timeout.min(LONGEST_WAIT_FOR_SELF) {
        return Err(err!(
            Transaction,
            "this thread already holds the write lock through another connection"
        )
        .with_help("commit or roll back that transaction first"));
    }
    patience.next_nap(AWAITED)?;
    Ok(())
}

/// Takes the file lock. Whoever is next holds the turnstile while it waits, so that a process which
/// commits in a loop cannot take the lock again ahead of it.
fn wait_for_processes(file: &File, patience: &Patience) -> Result<()> {
    patience.take(file, TURNSTILE, LockMode::Exclusive, AWAITED)?;
    let outcome = patience.take(file, WRITER, LockMode::Exclusive, AWAITED);
    os::set_lock(file, TURNSTILE, LockMode::Unlocked)?;
    outcome
}
