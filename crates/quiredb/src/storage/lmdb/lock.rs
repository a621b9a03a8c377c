//! The right to write, with a timeout, which LMDB's own lock lacks.
//!
//! Threads queue here in order; the one at the head then takes a file lock against other processes.
//! The holder may instead pass both that lock and its open transaction to the next: see `group`.

use std::collections::VecDeque;
use std::fs::File;
use std::mem;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::data_file::{TURNSTILE, WRITER};
use super::os::{self, LockByte, LockMode};
use super::txn::Txn;
use super::writer::Writer;
use crate::common::error::{Result, Signal, err};
use crate::common::monitor::Monitor;
use crate::common::sync::lock;
use crate::storage::store::Durability;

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
struct Waiter {
    thread: ThreadId,
    /// That of the groups which it would join, if any.
    group_durability: Option<Durability>,
    /// Signalled when it comes to the head of the queue.
    turn: Condvar,
}

#[derive(Default)]
struct Queue {
    /// The holder of the lock first, then those who wait for it.
    waiters: VecDeque<Arc<Waiter>>,
    /// What the last holder has left for the present one, who has not woken yet.
    passed: Option<Box<Txn<Writer>>>,
}

impl Queue {
    fn is_next_for(&self, durability: Durability) -> bool {
        self.waiters
            .get(1)
            .is_some_and(|next| next.group_durability == Some(durability))
    }

    fn is_held_by(&self, waiter: &Arc<Waiter>) -> bool {
        self.waiters
            .front()
            .is_some_and(|holder| Arc::ptr_eq(holder, waiter))
    }
}

/// Gives the lock to the next in the queue.
fn advance(mut queue: MutexGuard<'_, Queue>) {
    queue.waiters.pop_front();
    let next = queue.waiters.front().cloned();
    // Woken earlier, it would only wait for the queue.
    drop(queue);
    if let Some(next) = next {
        next.turn.notify_one();
    }
}

#[derive(Default)]
pub(super) struct WriteLock {
    queue: Mutex<Queue>,
}

/// Leaves the queue when a wait ends badly, be it by a panic in the progress handler.
struct Leaving<'l> {
    queue: &'l Mutex<Queue>,
    waiter: &'l Arc<Waiter>,
}

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        let mut queue = lock(self.queue);
        if !queue.is_held_by(self.waiter) {
            queue
                .waiters
                .retain(|waiter| !Arc::ptr_eq(waiter, self.waiter));
            return;
        }
        match queue.passed.take() {
            // Dropping the transaction releases the lock.
            Some(txn) => {
                drop(queue);
                drop(txn);
            }
            None => advance(queue),
        }
    }
}

impl WriteLock {
    /// With a `group_durability`, the lock may come with an open transaction that has it.
    pub fn acquire(
        &self,
        file: &File,
        patience: &Patience,
        group_durability: Option<Durability>,
    ) -> Result<Option<Box<Txn<Writer>>>> {
        if let Some(passed) = self.wait_for_threads(patience, group_durability)? {
            return Ok(Some(passed));
        }
        if let Err(error) = wait_for_processes(file, patience) {
            self.release(file);
            return Err(error);
        }
        Ok(None)
    }

    /// Joins the queue, and returns at its head. On failure, it has left the queue again.
    fn wait_for_threads(
        &self,
        patience: &Patience,
        group_durability: Option<Durability>,
    ) -> Result<Option<Box<Txn<Writer>>>> {
        let own = Arc::new(Waiter {
            thread: thread::current().id(),
            group_durability,
            turn: Condvar::new(),
        });
        let leaving = Leaving {
            queue: &self.queue,
            waiter: &own,
        };
        let mut queue = lock(&self.queue);
        queue.waiters.push_back(own.clone());

        while !queue.is_held_by(&own) {
            let holder = queue.waiters[0].thread;
            // The progress handler is the caller's code, so it runs without the queue locked.
            drop(queue);
            check_may_wait_for(holder, patience)?;

            queue = lock(&self.queue);
            if !queue.is_held_by(&own) {
                let woken = own.turn.wait_timeout(queue, LONGEST_NAP);
                (queue, _) = woken.unwrap_or_else(PoisonError::into_inner);
            }
        }
        mem::forget(leaving);
        Ok(queue.passed.take())
    }

    /// Whether the next in the queue would join a group that has this durability.
    pub fn is_awaited_by_group(&self, durability: Durability) -> bool {
        lock(&self.queue).is_next_for(durability)
    }

    /// Passes the lock on with its transaction. If the next in the queue will not take that, the
    /// caller gets it back, and still holds the lock.
    pub fn pass(&self, txn: Box<Txn<Writer>>, durability: Durability) -> Option<Box<Txn<Writer>>> {
        let mut queue = lock(&self.queue);
        if !queue.is_next_for(durability) {
            return Some(txn);
        }
        queue.passed = Some(txn);
        advance(queue);
        None
    }

    pub fn release(&self, file: &File) {
        // Unlocking an open file cannot fail.
        let _ = os::set_lock(file, WRITER, LockMode::Unlocked);
        advance(lock(&self.queue));
    }
}

/// Fails if the time is up, or if this thread is waiting for itself.
fn check_may_wait_for(holder: ThreadId, patience: &Patience) -> Result<()> {
    let is_self = holder == thread::current().id();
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
