//! The `Transaction` class, which rolls back unless it is committed.
//!
//! It is a thin wrapper over SQL: the outermost one runs `begin`, and those inside it run
//! `savepoint`. The user's own SQL can end the transaction behind its back. The session's
//! generation shows that, so that a stale object never ends a later transaction.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use pyo3::exceptions::PyResourceWarning;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};
use quiredb::Connection;

use crate::errors::{is_retryable, misuse};
use crate::session::{Session, lock};

const HAS_ENDED: &str = "the transaction has already ended";

/// An open transaction, or a savepoint inside another. As a context manager it commits unless an
/// exception is raised.
#[pyclass(frozen, weakref, module = "quiredb")]
pub struct Transaction {
    session: Arc<Session>,
    /// The session's generation when it began.
    generation: u64,
    /// None once it has ended.
    endings: Mutex<Option<Endings>>,
}

/// The statements that end a transaction or a savepoint.
struct Endings {
    commit: String,
    rollback: String,
}

/// Begins a transaction, or a savepoint if the connection is already in one.
fn begin_on(connection: &Connection, is_read_only: bool) -> quiredb::Result<Endings> {
    static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
    let number = NEXT_NUMBER.fetch_add(1, Ordering::Relaxed);

    // A savepoint cannot be read-only, so that request goes on to `begin`, which refuses to nest.
    if connection.is_in_transaction() && !is_read_only {
        let name = format!("`nested {number}`");
        connection.execute_batch(&format!("savepoint {name}"))?;
        return Ok(Endings {
            commit: format!("release {name}"),
            rollback: format!("rollback to {name}; release {name}"),
        });
    }

    let begin = if is_read_only {
        "begin read only"
    } else {
        "begin"
    };
    connection.execute_batch(begin)?;
    Ok(Endings {
        commit: "commit".into(),
        rollback: "rollback".into(),
    })
}

impl Transaction {
    pub fn begin(py: Python<'_>, session: Arc<Session>, is_read_only: bool) -> PyResult<Self> {
        session.call(py, None, |connection| {
            let endings = begin_on(connection, is_read_only)?;
            Ok(Self {
                session: session.clone(),
                generation: session.generation(),
                endings: Mutex::new(Some(endings)),
            })
        })
    }

    /// Runs `work` in a transaction of its own, so that all of it happens or none.
    pub fn around<T>(
        py: Python<'_>,
        session: &Arc<Session>,
        work: impl FnOnce() -> PyResult<T>,
    ) -> PyResult<T> {
        let is_read_only = false;
        let transaction = Self::begin(py, session.clone(), is_read_only)?;
        match work() {
            Ok(outcome) => {
                transaction.commit(py)?;
                Ok(outcome)
            }
            Err(exception) => {
                // The exception says more than a failure to roll back would.
                let _ = transaction.rollback(py);
                Err(exception)
            }
        }
    }

    /// The same, but it starts again after an error that is worth retrying. Inside another transaction,
    /// only that one can.
    pub fn with_retries<T>(
        py: Python<'_>,
        session: &Arc<Session>,
        work: impl Fn() -> PyResult<T>,
    ) -> PyResult<T> {
        let is_nested = session.call(py, None, |connection| Ok(connection.is_in_transaction()))?;
        let mut pause = session.call(py, None, Connection::pauses_between_retries)?;
        loop {
            let exception = match Self::around(py, session, &work) {
                Ok(outcome) => return Ok(outcome),
                Err(exception) => exception,
            };
            if is_nested || !is_retryable(py, &exception)? || !py.detach(&mut pause) {
                return Err(exception);
            }
            py.check_signals()?;
        }
    }

    /// For a call that is one statement to its caller. As such it is retried on a server, unless it
    /// uses up `input`.
    pub fn as_one_statement<T>(
        input: &Bound<'_, PyAny>,
        session: &Arc<Session>,
        work: impl Fn() -> PyResult<T>,
    ) -> PyResult<T> {
        let py = input.py();
        let is_repeatable = input.is_none()
            || input.is_instance_of::<PyList>()
            || input.is_instance_of::<PyTuple>();
        if session.is_on_server && is_repeatable {
            return Self::with_retries(py, session, work);
        }
        Self::around(py, session, work)
    }

    fn is_open(&self) -> bool {
        lock(&self.endings).is_some() && self.generation == self.session.generation()
    }

    /// Marks the transaction as ended. None if it had ended already.
    fn take_endings(&self) -> Option<Endings> {
        if !self.is_open() {
            return None;
        }
        lock(&self.endings).take()
    }

    fn execute(&self, py: Python<'_>, sql: &str) -> PyResult<()> {
        self.session
            .call(py, None, |connection| connection.execute_batch(sql))
    }
}

#[pymethods]
impl Transaction {
    /// Keep the changes.
    fn commit(&self, py: Python<'_>) -> PyResult<()> {
        let endings = self.take_endings().ok_or_else(|| misuse(py, HAS_ENDED))?;
        self.execute(py, &endings.commit)
    }

    /// Undo the changes.
    fn rollback(&self, py: Python<'_>) -> PyResult<()> {
        let endings = self.take_endings().ok_or_else(|| misuse(py, HAS_ENDED))?;
        self.execute(py, &endings.rollback)
    }

    fn __enter__(this: Bound<'_, Self>) -> PyResult<Bound<'_, Self>> {
        if this.get().is_open() {
            Ok(this)
        } else {
            Err(misuse(this.py(), HAS_ENDED))
        }
    }

    #[pyo3(signature = (kind, _error, _traceback, /))]
    fn __exit__(
        &self,
        py: Python<'_>,
        kind: Option<Py<PyAny>>,
        _error: Py<PyAny>,
        _traceback: Py<PyAny>,
    ) -> PyResult<()> {
        if !self.is_open() {
            return Ok(());
        }
        if kind.is_none() {
            return self.commit(py);
        }

        // The exception that is on its way out says more than a failure to roll back would.
        let _ = self.rollback(py);
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if let Some(endings) = self.take_endings() {
            self.session
                .roll_back_soon(self.generation, endings.rollback);
            Python::try_attach(warn_of_drop);
        }
    }
}

fn warn_of_drop(py: Python<'_>) {
    // An exception may be on its way through, and the warning must not take its place.
    let passing = PyErr::take(py);

    let message = c"a transaction was dropped while open, and so rolled back; use it in `with`";
    let _ = PyErr::warn(py, &py.get_type::<PyResourceWarning>(), message, 1);

    if let Some(exception) = passing {
        exception.restore(py);
    }
}
