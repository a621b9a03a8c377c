//! One thread's connection. Each thread that uses a Python `Connection` gets its own, so transactions do not mix.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use quiredb::{Connection, Error, ErrorKind, Interrupt, Result, Rows, Value};

use crate::errors::{self, to_exception};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(40);

pub struct Session {
    /// None once it is closed.
    connection: Mutex<Option<Connection>>,
    owner: ThreadId,
    is_owner_in_call: AtomicBool,
    /// How many calls have ended outside a transaction, which tells one transaction from the next.
    era: AtomicU64,
    /// What dropped transactions want run, each with its era.
    deferred: Mutex<Vec<(u64, String)>>,
    pub interrupt: Interrupt,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn closed() -> Error {
    Error::new(ErrorKind::Transaction, "the connection is closed")
}

/// Lets Ctrl-C through long work, and sends notes to the `quiredb` logger.
pub fn watch(connection: &mut Connection) {
    let (owner, last_check) = (thread::current().id(), Mutex::new(Instant::now()));
    connection.on_progress(move |_| {
        if thread::current().id() != owner || lock(&last_check).elapsed() < SIGNAL_INTERVAL {
            return true;
        }
        *lock(&last_check) = Instant::now();
        Python::try_attach(|py| py.check_signals().map_err(errors::set_aside).is_ok())
            .unwrap_or(true)
    });
    connection.on_note(|note| {
        Python::try_attach(|py| {
            py.import("logging")?
                .call_method1("getLogger", ("quiredb",))?
                .call_method1("warning", ("%s", note))
                .map(drop)
        });
    });
}

pub fn query(connection: &Connection, sql: &str, params: Value) -> Result<Rows> {
    match params {
        Value::Array(numbered) => connection.query(sql, numbered),
        Value::Object(named) => connection.query(sql, named),
        only => connection.query(sql, [only]),
    }
}

impl Session {
    pub fn new(mut connection: Connection) -> Self {
        watch(&mut connection);
        Self {
            interrupt: connection.interrupt_handle(),
            connection: Mutex::new(Some(connection)),
            owner: thread::current().id(),
            is_owner_in_call: AtomicBool::new(false),
            era: AtomicU64::new(0),
            deferred: Mutex::default(),
        }
    }

    pub fn era(&self) -> u64 {
        self.era.load(Ordering::Relaxed)
    }

    /// Runs `work` while other Python threads go on. `sql` is the caller's own text, if errors may point into it.
    pub fn call<T: Send>(
        &self,
        py: Python<'_>,
        sql: Option<&str>,
        work: impl FnOnce(&Connection) -> Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| self.enter(work))
            .map_err(|error| to_exception(py, &error, sql))
    }

    /// The same for work that is shorter than letting go of the interpreter would be.
    pub fn call_briefly<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Connection) -> Result<T> + Send,
    ) -> PyResult<T> {
        match self.connection.try_lock() {
            Ok(held) => self
                .run(held, work)
                .map_err(|error| to_exception(py, &error, None)),
            Err(_) => self.call(py, None, work),
        }
    }

    fn enter<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let is_owner = thread::current().id() == self.owner;
        // A signal handler, or a file's `write`, may call back into the connection that is waiting for it.
        if is_owner && self.is_owner_in_call.swap(true, Ordering::Relaxed) {
            return Err(Error::new(
                ErrorKind::Transaction,
                "the connection is in the middle of another call",
            ));
        }
        let outcome = self.run(lock(&self.connection), work);
        self.is_owner_in_call
            .fetch_and(!is_owner, Ordering::Relaxed);
        outcome
    }

    fn run<T>(
        &self,
        held: MutexGuard<'_, Option<Connection>>,
        work: impl FnOnce(&Connection) -> Result<T>,
    ) -> Result<T> {
        let connection = held.as_ref().ok_or_else(closed)?;
        self.settle(connection);
        let outcome = work(connection);
        self.settle(connection);
        outcome
    }

    fn settle(&self, connection: &Connection) {
        for (_, sql) in std::mem::take(&mut *lock(&self.deferred))
            .into_iter()
            .filter(|(era, _)| *era == self.era())
        {
            let _ = connection.execute_batch(&sql);
        }
        self.era
            .fetch_add((!connection.is_in_transaction()).into(), Ordering::Relaxed);
    }

    /// Runs `sql` now, or else when the call in progress ends. The garbage collector must never wait.
    pub fn defer(&self, era: u64, sql: String) {
        lock(&self.deferred).push((era, sql));
        if let Ok(held) = self.connection.try_lock() {
            let _ = self.run(held, |_| Ok(()));
        }
    }

    /// Rolls back what is open. A call that another thread is making is interrupted and waited for.
    pub fn close(&self) {
        if thread::current().id() != self.owner || !self.is_owner_in_call.load(Ordering::Relaxed) {
            if self.connection.try_lock().is_err() {
                self.interrupt.interrupt();
            }
            lock(&self.connection).take();
        }
    }
}
