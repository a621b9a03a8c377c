//! The `Cursor` class: a statement's rows.
//!
//! Rows are computed with the interpreter released, so that other Python threads go on. Releasing
//! it for each row would be slow, so rows are fetched in batches. The batches start small, because
//! many callers want only the first row.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, TryLockError};

use arrow_array::RecordBatch;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use quiredb::{Error, Rows, Value};

use crate::arrow::{FRAMES, to_capsule};
use crate::errors::{misuse, to_exception};
use crate::to_python::to_python;

const FIRST_BATCH_ROWS: usize = 4;
const BATCH_GROWTH: usize = 4;
const LARGEST_BATCH_ROWS: usize = 256;
const SHOWN_ROWS: usize = 20;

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
    /// Rows that have ended hold no snapshot, but still know the names of their outputs.
    rows: Option<Rows>,
    is_running: bool,
    ready: VecDeque<Value>,
    /// What ended the rows, to be raised after those that are ready.
    failure: Option<Error>,
    batch_rows: usize,
    /// The text that a failure's span refers to.
    sql: Option<String>,
    /// The process whose snapshot the rows come from, if they have not all been made.
    process_id: u32,
    /// The rows that were left when Arrow first asked for them. DuckDB asks several times.
    batches: Option<Vec<RecordBatch>>,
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
            is_running: true,
            batch_rows: FIRST_BATCH_ROWS,
            ..State::default()
        };

        state.fill();
        if let Some(failure) = state.take_due_failure() {
            return Err(failure);
        }

        // Most statements have ended by now, and need not pay for these.
        if state.is_running {
            state.process_id = std::process::id();
        }
        if state.is_running || state.failure.is_some() {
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
        while self.is_running
            && self.ready.len() < self.batch_rows
            && let Some(rows) = &mut self.rows
        {
            match rows.next() {
                Some(Ok(row)) => self.ready.push_back(row),
                Some(Err(failure)) => {
                    self.failure = Some(failure);
                    self.is_running = false;
                }
                None => self.is_running = false,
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

    fn check_can_run(&self, py: Python<'_>) -> PyResult<()> {
        if self.is_running && self.process_id != std::process::id() {
            return Err(misuse(
                py,
                "this cursor was opened before the process forked",
            ));
        }
        py.check_signals()
    }

    /// Closes the cursor, and gives the exception to raise.
    fn end_with(&mut self, py: Python<'_>, failure: &Error) -> PyErr {
        let exception = to_exception(py, failure, self.sql.as_deref());
        *self = Self::default();
        exception
    }

    fn record_batches(&mut self, py: Python<'_>) -> PyResult<Vec<RecordBatch>> {
        if let Some(batches) = &self.batches {
            return Ok(batches.clone());
        }
        self.check_can_run(py)?;
        let made = match (self.failure.take(), &mut self.rows) {
            (Some(failure), _) => Err(failure),
            (None, Some(rows)) => py.detach(|| rows.to_record_batches(self.ready.drain(..))),
            (None, None) => Ok(Vec::new()),
        };
        self.is_running = false;
        let batches = made.map_err(|failure| self.end_with(py, &failure))?;
        self.batches = Some(batches.clone());
        Ok(batches)
    }

    fn bare_name(&self) -> Option<String> {
        self.rows.as_ref()?.bare_name().map(str::to_owned)
    }

    fn next_row<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        if self.ready.is_empty() && self.is_running {
            self.check_can_run(py)?;
            py.detach(|| self.fill());
        }
        if let Some(failure) = self.take_due_failure() {
            return Err(self.end_with(py, &failure));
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

    /// The rows that are left, for pyarrow, Polars, DuckDB and whatever else reads Arrow.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a wish go unheeded. The caller then casts.
        drop(requested_schema);
        let batches = self.state(py)?.record_batches(py)?;
        to_capsule(py, batches)
    }

    /// The rows that are left, as a `pyarrow.Table`.
    fn to_arrow<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        this.py().import(FRAMES)?.call_method1("to_arrow", (this,))
    }

    /// The rows that are left, as a `pandas.DataFrame`.
    fn to_pandas<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        this.py().import(FRAMES)?.call_method1("to_pandas", (this,))
    }

    /// The rows that are left, as a `polars.DataFrame`.
    fn to_polars<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        this.py().import(FRAMES)?.call_method1("to_polars", (this,))
    }

    fn _bare_name(&self, py: Python<'_>) -> PyResult<Option<String>> {
        Ok(self.state(py)?.bare_name())
    }

    /// The next rows as a notebook shows them. They can still be read afterwards.
    pub fn _repr_html_(&self, py: Python<'_>) -> PyResult<String> {
        let mut state = self.state(py)?;
        if self.rowcount >= 0 && !state.rows.as_ref().is_some_and(Rows::is_query) {
            return Ok(format!("<p>Rows changed: {}</p>", self.rowcount));
        }
        state.check_can_run(py)?;
        state.batch_rows = state.batch_rows.max(SHOWN_ROWS + 1);
        let running: &mut State = &mut state;
        py.detach(|| running.fill());
        if let Some(failure) = &state.failure {
            return Err(to_exception(py, failure, state.sql.as_deref()));
        }

        let shown: Value = state.ready.iter().take(SHOWN_ROWS).cloned().collect();
        let arguments = (
            to_python(py, &shown)?,
            state.bare_name(),
            state.ready.len() > SHOWN_ROWS,
        );
        py.import("quiredb._notebook")?
            .call_method1("html_table", arguments)?
            .extract()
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
