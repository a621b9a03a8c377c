//! What a file format must provide.
//!
//! To add one, implement [`FileFormat`] in a new file in `formats`, and list it in the table there.
//! It then works in `from 'file'`, with globs, in `copy`, and in imports and exports.
//!
//! Files are read in two passes, since those that are read together must agree on their types:
//!
//! 1. [`FileFormat::inspect`] looks at each file in turn, before any row is wanted. CSV reads all
//!    of it, to learn its columns' types. A format with a schema need only read that.
//! 2. [`InspectedFile::into_reader`] opens each file when its turn comes.
//!
//! Nothing here assumes text. A text format asks its [`Input`] for the decoded text. A binary one
//! opens a `SharedFile`, seeks as it likes, and gives its rows as [`RawRow::Parsed`].

use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;

use super::column_chunk::{ColumnBatches, Wanted};
use super::columns::{ColumnId, Survey};
use super::input::Input;
use super::options::{FormatOptions, OptionName};
use super::raw_row::RawRow;
use super::window::Block;
use crate::common::error::{Error, Result};
use crate::common::monitor::Monitor;
use crate::storage::datum::Datum;

pub(super) trait FileFormat: Sync {
    /// What the option `format` and messages call it.
    fn name(&self) -> &'static str;

    /// Its files' extensions, the usual one first. The option `format` takes these too.
    fn extensions(&self) -> &'static [&'static str];

    /// Whether a file with one of those extensions can be written.
    fn is_written_as(&self, _extension: &str) -> bool {
        true
    }

    /// What each of its files starts with, in one way or another. A text format has nothing.
    fn magic(&self) -> &'static [&'static [u8]] {
        &[]
    }

    /// The options that it heeds. Any other is refused, except `format`.
    fn options(&self, direction: Direction) -> &'static [OptionName];

    /// The first pass over a file. If its cells are text whose types must be inferred, it shows
    /// them to `survey`.
    fn inspect(
        &self,
        input: &mut Input<'_>,
        survey: &mut Survey<'_>,
    ) -> Result<Box<dyn InspectedFile>>;

    fn writer(&self, options: FormatOptions) -> Result<Box<dyn RowWriter>>;

    /// What the position of a row counts, for messages such as `people.csv, line 7`.
    fn position_unit(&self) -> &'static str {
        "line"
    }
}

#[derive(Clone, Copy)]
pub(super) enum Direction {
    Reading,
    Writing,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Reading => "reading",
            Self::Writing => "writing",
        })
    }
}

/// What the first pass has learnt of a file. A glob may name thousands of files, so this should
/// not keep its file open, unless that is a pipe.
pub(super) trait InspectedFile: Send + Sync {
    /// For rows that are [`RawRow::Cells`], the survey's column that each cell belongs to.
    fn columns(&self) -> &[ColumnId] {
        &[]
    }

    /// Starts the second pass.
    fn into_reader(self: Box<Self>, input: &mut Input<'_>) -> Result<Box<dyn RowReader>>;
}

/// A row, and where in its file it starts.
pub(super) struct FoundRow<'r> {
    pub position: u64,
    pub row: RawRow<'r>,
}

pub(super) trait RowReader: Send + Sync {
    /// An error here ends the reading. A bad row after which reading can go on is a
    /// [`RawRow::Parsed`] that holds an error, so that `on_error: 'skip'` can skip it.
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>>;

    /// Cuts off about `room_bytes` of the rows that follow the one just given, for another thread
    /// to read. A format offers this if it can tell where many rows end faster than it can give
    /// them. It may always decline, and the block's reader must not fail.
    fn cut_block(&mut self, _room_bytes: usize) -> Option<Block<Box<dyn RowReader>>> {
        None
    }

    /// Some if it can give a query just the columns that it wants.
    fn as_columnar(&mut self) -> Option<&mut dyn ColumnReader> {
        None
    }

    /// How far it has read, to say where an error is.
    fn position(&self) -> u64;
}

pub(super) trait ColumnReader {
    /// Lets the rows that are read one by one lack the columns that are not wanted.
    fn narrow_to(&mut self, wanted: &Wanted);

    /// Cuts off the next rows, for another thread to read. None at the end.
    fn cut_columns(&mut self, wanted: &Arc<Wanted>) -> Result<Option<ColumnBatches>>;
}

/// The column of a row that is not an object.
pub(super) const VALUE_COLUMN: &str = "value";

/// What is known of a query's rows, even if it gives none.
#[derive(Clone, Default)]
pub(crate) enum Outputs {
    #[default]
    Unknown,
    /// One output without an alias, which is not wrapped in an object. This is the name that it has.
    Bare(Arc<str>),
    /// The same, for one that has no name, such as `count(*)`. This is its text.
    Unnamed(Arc<str>),
    /// Objects with these members.
    Named(Arc<[String]>),
}

impl Outputs {
    pub fn bare_name(&self) -> Option<&str> {
        match self {
            Self::Bare(name) | Self::Unnamed(name) => Some(name),
            Self::Unknown | Self::Named(_) => None,
        }
    }
}

/// Every call gets the same `out`, which has no buffer and cannot seek. A writer may hold rows back
/// for as long as it needs, if its memory stays bounded.
pub(super) trait RowWriter {
    fn write(&mut self, row: &Datum<'_>, out: &mut dyn Write) -> Result<()>;

    /// Hands on the rows so far, if they make sense without the rest.
    fn flush(&mut self, _out: &mut dyn Write) -> Result<()> {
        Ok(())
    }

    /// Says what the rows would have been. It is called before `finish`, if there were none.
    fn describe_absent_rows(&mut self, _outputs: &Outputs) {}

    /// Writes all that is left.
    fn finish(self: Box<Self>, out: &mut dyn Write, monitor: &Monitor) -> Result<()>;
}

/// The error for a failure of a writer's `out`.
pub(super) fn write_failed(cause: io::Error) -> Error {
    Error::io("write the rows", &cause)
}
