//! Quire's errors as Python's exceptions.
//!
//! The classes are defined in `quiredb/_errors.py`, one for each kind of error: the kind `conflict`
//! is raised as `ConflictError`.
//!
//! Exceptions also travel the other way. Python code that Quire calls, such as a file's `write` or
//! a signal handler, may raise one, and Quire's own error cannot carry it. It is [`set_aside`]
//! while the call fails, and [`to_exception`] then raises it in place of that error.

use std::cell::RefCell;
use std::io;

use pyo3::exceptions::{PyBaseException, PyOSError};
use pyo3::prelude::*;
use quiredb::{Error, ErrorKind};

use crate::to_python::to_python;

thread_local! {
    /// What Python raised inside a call into Quire, which that call is now failing for.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

pub fn set_aside(exception: PyErr) {
    RAISED.set(Some(exception));
}

/// `sql` is the text that the error's span refers to, if the caller wrote it.
pub fn to_exception(py: Python<'_>, error: &Error, sql: Option<&str>) -> PyErr {
    match RAISED.take() {
        Some(exception) => exception,
        None => raise(exception_for(py, error, sql)),
    }
}

pub fn is_retryable(py: Python<'_>, exception: &PyErr) -> PyResult<bool> {
    let class = py.import("quiredb._errors")?.getattr("Error")?;
    if !exception.is_instance(py, &class) {
        return Ok(false);
    }
    exception.value(py).getattr("retryable")?.is_truthy()
}

/// For a Python value that Quire cannot hold.
pub fn unsupported(py: Python<'_>, message: impl Into<String>) -> PyErr {
    raise(instantiate(py, "UnsupportedValueError", message.into()))
}

/// For a call that a cursor or a transaction cannot take in its present state.
pub fn misuse(py: Python<'_>, message: &str) -> PyErr {
    to_exception(py, &Error::new(ErrorKind::Transaction, message), None)
}

/// If making an exception has failed, that failure is raised instead.
fn raise(exception: PyResult<Bound<'_, PyAny>>) -> PyErr {
    match exception {
        Ok(exception) => PyErr::from_value(exception),
        Err(failure) => failure,
    }
}

fn instantiate<'py>(py: Python<'py>, class: &str, message: String) -> PyResult<Bound<'py, PyAny>> {
    let class = py.import("quiredb._errors")?.getattr(class)?;
    class.call1((message,))
}

fn exception_for<'py>(
    py: Python<'py>,
    error: &Error,
    sql: Option<&str>,
) -> PyResult<Bound<'py, PyAny>> {
    let (initial, rest) = error.kind().as_str().split_at(1);
    let class = format!("{}{rest}Error", initial.to_uppercase());
    let exception = instantiate(py, &class, error.to_string())?;

    exception.setattr("span", span_in_characters(error, sql))?;
    exception.setattr("help", error.help())?;
    exception.setattr("retryable", error.is_retryable())?;
    exception.setattr("outcome_unknown", error.is_outcome_unknown())?;
    if error.is_interrupted() {
        exception.setattr("_is_interrupt", true)?;
    }
    if let Some(cause) = system_error_behind(py, error) {
        exception.setattr("__cause__", cause)?;
    }
    if let Some(row) = error.row() {
        exception.setattr("row", to_python(py, row)?)?;
    }
    Ok(exception)
}

/// Quire's spans count bytes, but Python indexes a string by characters.
fn span_in_characters(error: &Error, sql: Option<&str>) -> Option<(usize, usize)> {
    let span = error.span()?;
    let start = sql?.get(..span.start)?.chars().count();
    let end = sql?.get(..span.end)?.chars().count();
    Some((start, end))
}

/// The `OSError` for the system's refusal that caused `error`, if one did.
fn system_error_behind(py: Python<'_>, error: &Error) -> Option<Py<PyBaseException>> {
    let cause = std::error::Error::source(error)?.downcast_ref::<io::Error>()?;
    let code = cause.raw_os_error()?;
    let os = py.import("os").ok()?;
    let message = os.call_method1("strerror", (code,)).ok()?;
    Some(PyOSError::new_err((code, message.unbind())).into_value(py))
}
