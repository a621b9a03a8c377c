//! Data files, in and out. Everything here streams.
//!
//! Each file format implements the trait in `format`, and has a line in the table in `formats`.
//! The rest of this folder serves all formats alike.
//!
//! ```text
//! reading:  source -> input -> a format's reader -> rows -> raw_chunk
//!           and then, on many threads:  -> row_chunk -> a query
//!                                       -> chunks -> import -> loader -> a table
//!           or, from a file of columns:     -> column_chunk -> a query
//! writing:  a query -> export -> a format's writer -> destination
//! ```
//!
//! A text format gets its file through `compression`, then `decode`, which makes it UTF-8, and then
//! `window`, which buffers it and counts lines. If its cells have no types of their own, as in CSV,
//! `columns` infers them.
//!
//! What can be worked out about a file is, with a note if it was a guess. What is in real doubt is
//! refused, with the option that settles it.

#[cfg(feature = "arrow")]
pub(crate) mod arrow;
#[cfg(any(feature = "arrow", feature = "excel"))]
mod binary;
#[cfg(test)]
mod chunk_tests;
mod chunks;
mod column_chunk;
mod column_type;
mod columns;
mod compression;
mod decode;
mod destination;
mod export;
mod file_options;
mod format;
mod formats;
mod formulas;
mod import;
mod input;
mod json_picker;
mod json_repair;
mod loader;
mod nanoseconds;
mod note_queue;
mod options;
mod partitions;
mod path_set;
mod pipes;
mod public_format;
mod raw_chunk;
mod raw_row;
mod repairs;
mod row_chunk;
mod row_errors;
mod rows;
mod source;
mod swar;
mod window;

pub(crate) use column_chunk::{Column, ColumnChunk, PathBound, Wanted};
pub(crate) use decode::Decoded;
pub(crate) use destination::Destination;
pub(crate) use export::Exporter;
pub(crate) use file_options::FileOptions;
pub(crate) use format::Outputs;
pub(crate) use import::{KeyRequest, import};
pub(crate) use path_set::PathSet;
pub(crate) use pipes::OtherReads;
pub use public_format::Format;
pub(crate) use rows::{FileChunk, FileRows};
pub(crate) use source::total_size_bytes;
pub(crate) use window::Window;
