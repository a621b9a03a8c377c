//! Writing rows to a stream, in any format.

use std::io::Write;

use super::file_options::FileOptions;
use super::format::{Direction, Outputs, RowWriter, write_failed};
use super::formats;
use crate::common::error::Result;
use crate::common::monitor::Monitor;
use crate::storage::datum::Datum;

pub(crate) struct Exporter<'w> {
    out: &'w mut dyn Write,
    writer: Box<dyn RowWriter>,
    rows: u64,
}

impl<'w> Exporter<'w> {
    /// Writes JSON Lines, unless the options name a format.
    pub fn new(out: &'w mut dyn Write, options: FileOptions) -> Result<Self> {
        let format = options.format.unwrap_or(&formats::json::JsonLines);
        options.check_use(format, Direction::Writing)?;
        Ok(Self {
            out,
            writer: format.writer(options.for_format)?,
            rows: 0,
        })
    }

    pub fn write(&mut self, row: &Datum<'_>) -> Result<()> {
        self.rows += 1;
        self.writer.write(row, self.out)
    }

    /// Hands on what has been written so far.
    pub fn flush(&mut self) -> Result<()> {
        self.writer.flush(self.out)?;
        self.out.flush().map_err(write_failed)
    }

    /// Returns how many rows were written.
    pub fn finish(mut self, outputs: &Outputs, monitor: &Monitor) -> Result<u64> {
        if self.rows == 0 {
            self.writer.describe_absent_rows(outputs);
        }
        self.writer.finish(self.out, monitor)?;
        self.out.flush().map_err(write_failed)?;
        Ok(self.rows)
    }
}
