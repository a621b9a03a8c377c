//! Rows to and from Arrow's record batches, which Parquet, Arrow's own files and data frames all use.
//!
//! ```text
//! reading:  a record batch -> values -> rows, or -> columns -> a query's batches
//! writing:  rows -> shred -> a shape for all of them -> build -> record batches
//! ```

mod build;
mod columns;
mod rows;
mod shape;
mod shred;
mod values;
mod writer;

pub(super) use rows::{BatchReader, BatchSource, RecordBatches};
pub(crate) use values::Converter;
pub(crate) use writer::BatchCollector;
pub(super) use writer::BatchWriter;

use crate::common::error::{Error, err};

/// The error for what Arrow or Parquet says of a file.
pub(super) fn unreadable(cause: impl std::fmt::Display) -> Error {
    err!(Input, "the data cannot be read: {cause}")
}
