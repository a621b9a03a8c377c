//! The `Cursor` class: a statement's rows.
//!
//! Rows are computed with the interpreter released, so that other Python threads go on. Releasing
//! it for each row would be slow, so rows are fetched in batches. The batches start small, because
//! many callers want only the first row.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, TryLockError};

use pyo3::prelude::*;
use quiredb::{Error, Rows, Value};

use crate::errors::{misuse, to_exception};
use crate::to_python::to_python;

const FIRST_BATCH_ROWS: usize = 4;
const BATCH_GROWTH: usize = 4;
const LARGEST_BATCH_ROWS: usize = 256;

/// The rows of a statement: dicts, or plain values for a single unnamed output.
#[pyclass(frozen, module = "quiredb")]
pub struct Cursor {
    state: Mutex<State>,
    /// How many rows the statement changed, or -1 if it is not of a kind that does.
    #[pyo3(get)]
    rowcount: i64,
}

#[derive(Default)]
struct State {
    /// None once they have ended, so that their snapshot is let go.
    rows: Option<Rows>,
    ready: VecDeque<Value>,
    /// What ended the rows, to be raised after those that are ready.
    failure: Option<Error>,
    batch_rows: usize,
    /// The text that a failure's span refers to.
    sql: Option<String>,
    /// The process whose snapshot the rows come from, if they have not all been made.
    process_id: u32,
}

impl Cursor {
    pub fn without_rows(changed: u64) -> Self {
        Self::new(State::default(), Some(changed))
    }

    fn new(state: State, changed: Option<u64>) -> Self {
        Self {
            state: Mutex::new(state),
            rowcount: changed.map_or(-1, u64::cast_signed),
        }
    }

    /// Makes the first rows at once, so that most errors are raised by the call that ran the
    /// statement.
    pub fn start(rows: Rows, sql: Option<&str>) -> quiredb::Result<Self> {
        let changed = rows.changed();
        let mut state = State {
            rows: Some(rows),
            batch_rows: FIRST_BATCH_ROWS,
            ..State::default()
        };

        state.fill();
        if let Some(failure) = state.take_due_failure() {
            return Err(failure);
        }

        // Most statements have ended by now, and need not pay for these.
        if state.rows.is_some() {
            state.process_id = std::process::id();
        }
        if state.rows.is_some() || state.failure.is_some() {
            state.sql = sql.map(str::to_owned);
        }
        Ok(Self::new(state, changed))
    }

    /// This never waits for the lock: its holder may be waiting for the interpreter, which this
    /// thread holds.
    fn state(&self, py: Python<'_>) -> PyResult<MutexGuard<'_, State>> {
        match self.state.try_lock() {
            Ok(state) => Ok(state),
            Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => Err(misuse(
                py,
                "this cursor is in the middle of another call; \
                 give each thread its own cursor",
            )),
        }
    }
}

impl State {
    fn fill(&mut self) {
        while self.ready.len() < self.batch_rows
            && let Some(rows) = &mut self.rows
        {
            match rows.next() {
                Some(Ok(row)) => self.ready.push_back(row),
                Some(Err(failure)) => {
                    self.failure = Some(failure);
                    self.rows = None;
                }
                None => self.rows = None,
            }
        }
        self.batch_rows = LARGEST_BATCH_ROWS.min(self.batch_rows * BATCH_GROWTH);
    }

    /// A failure is due once the rows before it have been read. An interrupt does not wait for
    /// that.
    fn take_due_failure(&mut self) -> Option<Error> {
        self.failure
            .take_if(|failure| self.ready.is_empty() || failure.is_interrupted())
    }

    fn next_row<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        if self.ready.is_empty() && self.rows.is_some() {
            if self.process_id != std::process::id() {
                return Err(misuse(
                    py,
                    "this cursor was opened before the process forked",
                ));
            }
            py.check_signals()?;
            py.detach(|| self.fill());
        }

        if let Some(failure) = self.take_due_failure() {
            let exception = to_exception(py, &failure, self.sql.as_deref());
            *self = Self::default();
            return Err(exception);
        }

        match self.ready.pop_front() {
            Some(row) => Ok(Some(to_python(py, &row)?)),
            None => Ok(None),
        }
    }
}

#[pymethods]
impl Cursor {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.state(py)?.next_row(py)
    }

    /// The next row, or None at the end.
    fn fetchone<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.__next__(py)
    }

    /// Up to `size` more rows.
    #[pyo3(signature = (size = 1))]
    fn fetchmany<'py>(&self, py: Python<'py>, size: usize) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let mut state = self.state(py)?;
        let mut rows = Vec::new();
        while rows.len() < size
            && let Some(row) = state.next_row(py)?
        {
            rows.push(row);
        }
        Ok(rows)
    }

    /// All the rows that are left.
    fn fetchall<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        self.fetchmany(py, usize::MAX)
    }

    /// Drop the rows that are left, and the snapshot that they come from.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        *self.state(py)? = State::default();
        Ok(())
    }

    fn __enter__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (_kind, _error, _traceback, /))]
    fn __exit__(
        &self,
        py: Python<'_>,
        _kind: Py<PyAny>,
        _error: Py<PyAny>,
        _traceback: Py<PyAny>,
    ) -> PyResult<()> {
        self.close(py)
    }
}
