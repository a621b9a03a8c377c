//! Quire's errors as Python's exceptions, and Python's exceptions on their way through Quire.

use std::cell::RefCell;
use std::io;

use pyo3::exceptions::{PyBaseException, PyOSError};
use pyo3::prelude::*;
use quiredb::{Error, ErrorKind};

use crate::convert::to_python;

thread_local! {
    /// What Python raised inside a call into Quire, which that call is now failing for.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

pub fn set_aside(exception: PyErr) {
    RAISED.set(Some(exception));
}

pub fn take_raised() -> Option<PyErr> {
    RAISED.take()
}

fn instance<'py>(py: Python<'py>, class: &str, message: String) -> PyResult<Bound<'py, PyAny>> {
    py.import("quiredb._errors")?
        .getattr(class)?
        .call1((message,))
}

pub fn unsupported(py: Python<'_>, message: String) -> PyErr {
    instance(py, "UnsupportedValueError", message).map_or_else(|failure| failure, PyErr::from_value)
}

pub fn misuse(py: Python<'_>, message: &str) -> PyErr {
    to_exception(py, &Error::new(ErrorKind::Transaction, message), None)
}

/// The `OSError` for the system's refusal that caused `error`, if one did.
fn system_error_behind(py: Python<'_>, error: &Error) -> Option<Py<PyBaseException>> {
    let cause = std::error::Error::source(error)?.downcast_ref::<io::Error>()?;
    let code = cause.raw_os_error()?;
    let words = py
        .import("os")
        .ok()?
        .call_method1("strerror", (code,))
        .ok()?;
    Some(PyOSError::new_err((code, words.unbind())).into_value(py))
}

/// `sql` is the text that the error's span refers to, if the caller wrote it.
pub fn to_exception(py: Python<'_>, error: &Error, sql: Option<&str>) -> PyErr {
    let build = || {
        let (first, rest) = error.kind().as_str().split_at(1);
        let exception = instance(
            py,
            &format!("{}{rest}Error", first.to_uppercase()),
            error.to_string(),
        )?;
        let characters = |end: usize| Some(sql?.get(..end)?.chars().count());
        exception.setattr(
            "span",
            error
                .span()
                .and_then(|span| characters(span.start).zip(characters(span.end))),
        )?;
        exception.setattr("help", error.help())?;
        exception.setattr("retryable", error.is_retryable())?;
        if let Some(cause) = system_error_behind(py, error) {
            exception.setattr("__cause__", cause)?;
        }
        error
            .row()
            .map(|row| exception.setattr("row", to_python(py, row)?))
            .transpose()?;
        Ok(PyErr::from_value(exception))
    };
    take_raised()
        .map_or_else(build, Ok)
        .unwrap_or_else(|failure: PyErr| failure)
}
