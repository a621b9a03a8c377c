//! Python's binary files, read and written from Rust while it does not hold the interpreter.

use std::io::{self, Read, Write};

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::set_aside;

pub struct Stream(pub Py<PyAny>);

impl Stream {
    fn with<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> io::Result<T> {
        Python::attach(|py| work(self.0.bind(py))).map_err(|exception| {
            set_aside(exception);
            io::Error::other("the file raised an exception")
        })
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with(|file| {
            let bytes = file.call_method1("read", (buffer.len(),))?.cast_into::<PyBytes>()?;
            let room = buffer
                .get_mut(..bytes.as_bytes().len())
                .ok_or_else(|| pyo3::exceptions::PyValueError::new_err("`read` gave more than was asked for"))?;
            room.copy_from_slice(bytes.as_bytes());
            Ok(room.len())
        })
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // An unbuffered file may take only some.
        self.with(|file| {
            Ok(file.call_method1("write", (PyBytes::new(file.py(), bytes),))?.extract().unwrap_or(bytes.len()))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
