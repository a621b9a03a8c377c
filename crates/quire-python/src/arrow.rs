//! Rows to and from other packages, through Arrow's C stream in a capsule.

#![allow(unsafe_code)]

use std::ffi::CStr;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::{ArrowError, Schema};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use quiredb::{Error, ErrorKind};

use crate::errors::to_exception;

/// The Python module that knows data frames.
pub const FRAMES: &str = "quiredb._frames";
const CAPSULE_NAME: &CStr = c"arrow_array_stream";

/// The batches must all have one schema.
pub fn to_capsule(py: Python<'_>, batches: Vec<RecordBatch>) -> PyResult<Bound<'_, PyCapsule>> {
    let schema = batches
        .first()
        .map_or_else(|| Schema::empty().into(), RecordBatch::schema);
    let reader = RecordBatchIterator::new(batches.into_iter().map(Ok), schema);
    PyCapsule::new_with_value(
        py,
        FFI_ArrowArrayStream::new(Box::new(reader)),
        CAPSULE_NAME,
    )
}

/// Another package's rows.
pub struct Batches(RecordBatchStreamReader);

impl Batches {
    /// None unless `source` offers a stream of rows. A single column offers one of plain values.
    pub fn of(source: &Bound<'_, PyAny>) -> PyResult<Option<Self>> {
        let Some(offer) = source.getattr_opt("__arrow_c_stream__")? else {
            return Ok(None);
        };
        let capsule = offer.call0()?.cast_into::<PyCapsule>()?;
        let stream = capsule.pointer_checked(Some(CAPSULE_NAME))?;
        // SAFETY: by Arrow's protocol, a capsule of this name holds such a stream. It is moved out,
        // which leaves a released one for the capsule to drop.
        let reader = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) };
        Ok(reader.ok().map(Self))
    }

    pub fn next(&mut self, py: Python<'_>) -> PyResult<Option<RecordBatch>> {
        // The other package may make the batch on threads of its own, which need the interpreter.
        let batch = py.detach(|| self.0.next());
        batch.transpose().map_err(|cause| unreadable(py, &cause))
    }
}

fn unreadable(py: Python<'_>, cause: &ArrowError) -> PyErr {
    let error = Error::new(
        ErrorKind::Input,
        format!("the Arrow stream failed: {cause}"),
    );
    to_exception(py, &error, None)
}
