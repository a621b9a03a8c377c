//! One thread's connection. Each thread that uses a Python `Connection` gets its own, so that the
//! threads' transactions do not mix.
//!
//! Other threads still reach a session: to close it, or because the garbage collector drops one of
//! its transactions. That is why the connection is behind a lock.

use std::mem;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use quiredb::{Connection, Error, ErrorKind, Interrupt, Result, Rows, Value};

use crate::errors::{self, to_exception};

/// Checking for signals needs the interpreter, so long work does it only this often.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(40);

pub struct Session {
    /// None once it is closed.
    connection: Mutex<Option<Connection>>,
    owner: ThreadId,
    is_owner_in_call: AtomicBool,
    /// Goes up whenever the connection is seen outside a transaction. So it stays the same during a
    /// transaction, and differs from one to the next.
    generation: AtomicU64,
    deferred_rollbacks: Mutex<Vec<DeferredRollback>>,
    pub interrupt: Interrupt,
    pub is_on_server: bool,
}

/// The rollback of a transaction that was dropped while it was open.
struct DeferredRollback {
    generation: u64,
    sql: String,
}

impl Session {
    pub fn new(mut connection: Connection) -> Self {
        install_callbacks(&mut connection);
        Self {
            interrupt: connection.interrupt_handle(),
            is_on_server: connection.url().is_some(),
            connection: Mutex::new(Some(connection)),
            owner: thread::current().id(),
            is_owner_in_call: AtomicBool::new(false),
            generation: AtomicU64::new(0),
            deferred_rollbacks: Mutex::default(),
        }
    }

    pub fn generation(&self) -> u64 {
        self.generation.load(Ordering::Relaxed)
    }

    /// Runs `work` while other Python threads go on. `sql` is the caller's own text, if errors may
    /// point into it.
    pub fn call<T: Send>(
        &self,
        py: Python<'_>,
        sql: Option<&str>,
        work: impl FnOnce(&Connection) -> Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| self.lock_and_run(work))
            .map_err(|error| to_exception(py, &error, sql))
    }

    /// Like [`Self::call`], for work that takes less time than releasing the interpreter would.
    pub fn call_briefly<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Connection) -> Result<T> + Send,
    ) -> PyResult<T> {
        if self.is_on_server {
            return self.call(py, None, work);
        }
        // Waiting for the lock while holding the interpreter could deadlock.
        let Ok(guard) = self.connection.try_lock() else {
            return self.call(py, None, work);
        };
        self.run(guard, work)
            .map_err(|error| to_exception(py, &error, None))
    }

    fn lock_and_run<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        if thread::current().id() != self.owner {
            return self.run(lock(&self.connection), work);
        }

        // A signal handler, or a file's `write`, may call back into the connection that is waiting
        // for it. The thread would then wait for its own lock.
        let was_in_call = self.is_owner_in_call.swap(true, Ordering::Relaxed);
        if was_in_call {
            let message = "the connection is in the middle of another call";
            return Err(Error::new(ErrorKind::Transaction, message));
        }

        let outcome = self.run(lock(&self.connection), work);
        self.is_owner_in_call.store(false, Ordering::Relaxed);
        outcome
    }

    fn run<T>(
        &self,
        guard: MutexGuard<'_, Option<Connection>>,
        work: impl FnOnce(&Connection) -> Result<T>,
    ) -> Result<T> {
        let connection = guard.as_ref().ok_or_else(closed)?;
        self.sync_transactions(connection);
        let outcome = work(connection);
        self.sync_transactions(connection);
        outcome
    }

    /// Rolls back the transactions that were dropped, and notes whether any is still open.
    fn sync_transactions(&self, connection: &Connection) {
        let rollbacks = mem::take(&mut *lock(&self.deferred_rollbacks));
        for rollback in rollbacks {
            // If its transaction has ended meanwhile, the rollback would hit a later one.
            if rollback.generation == self.generation() {
                // There is no caller to report a failure to.
                let _ = connection.execute_batch(&rollback.sql);
            }
        }

        if !connection.is_in_transaction() {
            self.generation.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Runs the rollback `sql` now, or else when the call in progress ends. The garbage collector
    /// calls this, and must never wait.
    pub fn roll_back_soon(&self, generation: u64, sql: String) {
        lock(&self.deferred_rollbacks).push(DeferredRollback { generation, sql });
        if let Ok(guard) = self.connection.try_lock() {
            let _ = self.run(guard, |_| Ok(()));
        }
    }

    /// Rolls back what is open. A call that another thread is making is interrupted and waited for.
    pub fn close(&self) {
        // A callback that closes the connection cannot wait for the call that it is part of.
        let is_owner = thread::current().id() == self.owner;
        if is_owner && self.is_owner_in_call.load(Ordering::Relaxed) {
            return;
        }

        if self.connection.try_lock().is_err() {
            self.interrupt.interrupt();
        }
        lock(&self.connection).take();
    }
}

/// Locks a mutex even after a panic, which Python has already seen as an exception.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn closed() -> Error {
    Error::new(ErrorKind::Transaction, "the connection is closed")
}

/// `params` come from [`crate::from_python::params_of`].
pub fn query(connection: &Connection, sql: &str, params: Value) -> Result<Rows> {
    match params {
        Value::Array(numbered) => connection.query(sql, numbered),
        Value::Object(named) => connection.query(sql, named),
        only => connection.query(sql, [only]),
    }
}

/// Lets Ctrl-C stop long work, and sends notes to the `quiredb` logger.
pub fn install_callbacks(connection: &mut Connection) {
    let owner = thread::current().id();
    let last_check = Mutex::new(Instant::now());
    connection.on_progress(move |_| {
        // A statement's worker threads report progress too, but Python has no signals for them.
        if thread::current().id() != owner || lock(&last_check).elapsed() < SIGNAL_INTERVAL {
            return true;
        }
        *lock(&last_check) = Instant::now();

        match Python::try_attach(|py| py.check_signals()) {
            Some(Err(exception)) => {
                errors::set_aside(exception);
                false
            }
            Some(Ok(())) | None => true,
        }
    });

    connection.on_note(|note| {
        Python::try_attach(|py| {
            // A broken logger must not fail the statement.
            let _ = log_warning(py, note);
        });
    });
}

fn log_warning(py: Python<'_>, note: &str) -> PyResult<()> {
    let logging = py.import("logging")?;
    let logger = logging.call_method1("getLogger", ("quiredb",))?;
    logger.call_method1("warning", ("%s", note))?;
    Ok(())
}
