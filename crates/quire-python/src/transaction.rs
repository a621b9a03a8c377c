//! Transactions, which roll back unless they are committed.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use pyo3::exceptions::PyResourceWarning;
use pyo3::prelude::*;

use crate::errors::misuse;
use crate::session::{Session, lock};

const HAS_ENDED: &str = "the transaction has already ended";

/// An open transaction, or a savepoint inside another. As a context manager it commits unless an exception is raised.
#[pyclass(frozen, weakref, module = "quiredb")]
pub struct Transaction {
    session: Arc<Session>,
    era: u64,
    /// The statements that commit it and that roll it back; None once it has ended.
    endings: Mutex<Option<[String; 2]>>,
}

impl Transaction {
    pub fn begin(py: Python<'_>, session: Arc<Session>, is_read_only: bool) -> PyResult<Self> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
        let (endings, era) = session.call(py, None, |connection| {
            let name = format!("`nested {}`", NEXT_NUMBER.fetch_add(1, Ordering::Relaxed));
            let (begin, endings) = match connection.is_in_transaction() && !is_read_only {
                true => (
                    format!("savepoint {name}"),
                    [
                        format!("release {name}"),
                        format!("rollback to {name}; release {name}"),
                    ],
                ),
                false => (
                    if is_read_only {
                        "begin read only"
                    } else {
                        "begin"
                    }
                    .into(),
                    ["commit", "rollback"].map(String::from),
                ),
            };
            connection
                .execute_batch(&begin)
                .map(|()| (endings, session.era()))
        })?;
        Ok(Self {
            session,
            era,
            endings: Mutex::new(Some(endings)),
        })
    }

    /// Runs `work` in a transaction of its own, so that all of it happens or none.
    pub fn around<T>(
        py: Python<'_>,
        session: &Arc<Session>,
        work: impl FnOnce() -> PyResult<T>,
    ) -> PyResult<T> {
        let transaction = Self::begin(py, session.clone(), false)?;
        let outcome = work().inspect_err(|_| drop(transaction.rollback(py)))?;
        transaction.commit(py).map(|()| outcome)
    }

    fn is_open(&self) -> bool {
        lock(&self.endings).is_some() && self.era == self.session.era()
    }

    fn end(&self, py: Python<'_>, commits: bool) -> PyResult<()> {
        let endings = self.is_open().then(|| lock(&self.endings).take()).flatten();
        let [commit, rollback] = endings.ok_or_else(|| misuse(py, HAS_ENDED))?;
        self.session.call(py, None, |connection| {
            connection.execute_batch(if commits { &commit } else { &rollback })
        })
    }
}

#[pymethods]
impl Transaction {
    /// Keep the changes.
    fn commit(&self, py: Python<'_>) -> PyResult<()> {
        self.end(py, true)
    }

    /// Undo the changes.
    fn rollback(&self, py: Python<'_>) -> PyResult<()> {
        self.end(py, false)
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
        match kind {
            _ if !self.is_open() => Ok(()),
            None => self.commit(py),
            // The exception that is on its way out says more than a failure to roll back would.
            Some(_) => self.rollback(py).or(Ok(())),
        }
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some([_, rollback]) = self.is_open().then(|| lock(&self.endings).take()).flatten()
        else {
            return;
        };
        self.session.defer(self.era, rollback);
        Python::try_attach(|py| {
            // An exception may be on its way through, and a warning must not take its place.
            let passing = PyErr::take(py);
            let message =
                c"a transaction was dropped while open, and so rolled back; use it in `with`";
            let _ = PyErr::warn(py, &py.get_type::<PyResourceWarning>(), message, 1);
            passing
                .into_iter()
                .for_each(|exception| exception.restore(py));
        });
    }
}
