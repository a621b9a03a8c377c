//! Python's binary files, read and written from Rust while it does not hold the interpreter.

use std::io::{self, Read, Write};

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::set_aside;

pub struct Stream(Py<PyAny>);

impl FromPyObject<'_, '_> for Stream {
    type Error = PyErr;

    fn extract(file: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if !file.hasattr("read")? && !file.hasattr("write")? {
            return Err(PyTypeError::new_err(
                "this takes a binary file, such as open(path, 'rb') or open(path, 'wb')",
            ));
        }
        Ok(Self(file.to_owned().unbind()))
    }
}

impl Stream {
    /// Runs `work` on the file. An exception is kept, to be raised when the call into Quire ends.
    fn with<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> io::Result<T> {
        match Python::attach(|py| work(self.0.bind(py))) {
            Ok(outcome) => Ok(outcome),
            Err(exception) => {
                set_aside(exception);
                Err(io::Error::other("the file raised an exception"))
            }
        }
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with(|file| {
            let returned = file.call_method1("read", (buffer.len(),))?;
            let returned = returned.cast_into::<PyBytes>()?;
            let bytes = returned.as_bytes();
            if bytes.len() > buffer.len() {
                return Err(PyValueError::new_err("`read` gave more than was asked for"));
            }

            buffer[..bytes.len()].copy_from_slice(bytes);
            Ok(bytes.len())
        })
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with(|file| {
            let written = file.call_method1("write", (PyBytes::new(file.py(), bytes),))?;
            // An unbuffered file may take only some bytes. One that returns no count took them all.
            Ok(written.extract().unwrap_or(bytes.len()))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
