//! A statement's rows. They are made in growing batches, while other Python threads go on.

use std::collections::VecDeque;

use pyo3::prelude::*;
use quiredb::{Error, Rows, Value};

use crate::convert::to_python;
use crate::errors::{misuse, to_exception};

const FIRST_BATCH: usize = 4;
const LARGEST_BATCH: usize = 256;

/// The rows of a statement: dicts, or plain values for a single unnamed output.
#[pyclass(module = "quiredb")]
pub struct Cursor {
    /// None once they have ended, so that their snapshot is let go.
    rows: std::sync::Mutex<Option<Rows>>,
    ready: VecDeque<Value>,
    /// What ended the rows, to be raised after those that are ready.
    failure: Option<Error>,
    batch: usize,
    sql: Option<String>,
    /// The process whose snapshot the rows come from, if they have not all been made.
    process: u32,
    /// How many rows the statement changed, or -1 if it is not of a kind that does.
    #[pyo3(get)]
    rowcount: i64,
}

impl Cursor {
    pub fn of_count(changed: Option<u64>) -> Self {
        let rowcount = changed.map_or(-1, u64::cast_signed);
        Self {
            rows: None.into(),
            ready: VecDeque::new(),
            failure: None,
            batch: FIRST_BATCH,
            sql: None,
            process: 0,
            rowcount,
        }
    }

    /// Makes the first rows at once, so that most errors are raised by the call that ran the statement.
    pub fn start(rows: Rows, sql: Option<&str>) -> quiredb::Result<Self> {
        let mut cursor = Self::of_count(rows.changed());
        cursor.rows = Some(rows).into();
        cursor.fill();
        if cursor.ready.len() == FIRST_BATCH {
            cursor.process = std::process::id();
        }
        cursor.sql = sql.filter(|_| cursor.failure.is_some() || cursor.ready.len() == FIRST_BATCH).map(str::to_owned);
        cursor.failure.take_if(|failure| cursor.ready.is_empty() || failure.is_interrupted()).map_or(Ok(cursor), Err)
    }

    fn fill(&mut self) {
        let Ok(slot) = self.rows.get_mut() else { return };
        while self.ready.len() < self.batch
            && let Some(rows) = slot
        {
            match rows.next() {
                Some(Ok(row)) => self.ready.push_back(row),
                ending => (*slot, self.failure) = (None, ending.and_then(Result::err)),
            }
        }
        self.batch = LARGEST_BATCH.min(self.batch * 4);
    }
}

#[pymethods]
impl Cursor {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        if self.ready.is_empty() && self.rows.get_mut().is_ok_and(|rows| rows.is_some()) {
            if self.process != std::process::id() {
                return Err(misuse(py, "this cursor was opened before the process forked"));
            }
            py.check_signals()?;
            py.detach(|| self.fill());
        }
        match self.failure.take_if(|failure| self.ready.is_empty() || failure.is_interrupted()) {
            Some(failure) => Err(to_exception(py, &failure, self.sql.as_deref())).inspect_err(|_| self.close()),
            None => self.ready.pop_front().map(|row| to_python(py, &row)).transpose(),
        }
    }

    /// The next row, or None at the end.
    fn fetchone<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.__next__(py)
    }

    /// Up to `size` more rows.
    #[pyo3(signature = (size = 1))]
    fn fetchmany<'py>(&mut self, py: Python<'py>, size: usize) -> PyResult<Vec<Bound<'py, PyAny>>> {
        std::iter::from_fn(|| self.__next__(py).transpose()).take(size).collect()
    }

    /// All the rows that are left.
    fn fetchall<'py>(&mut self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        self.fetchmany(py, usize::MAX)
    }

    /// Drop the rows that are left, and the snapshot that they come from.
    fn close(&mut self) {
        (self.rows, self.ready, self.failure) = Default::default();
    }

    fn __enter__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (_kind, _error, _traceback, /))]
    fn __exit__(&mut self, _kind: Py<PyAny>, _error: Py<PyAny>, _traceback: Py<PyAny>) {
        self.close();
    }
}
