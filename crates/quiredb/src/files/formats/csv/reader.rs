//! The records of a file that are rows: those past the header that are not blank.

use super::dialect::Dialect;
use super::records::Record;
use crate::common::error::{Result, counted, err};
use crate::files::format::{FoundRow, RowReader};
use crate::files::raw_row::RawRow;
use crate::files::window::{Stream, Window};

pub(super) struct CsvReader {
    window: Window<Stream>,
    dialect: Dialect,
    record: Record,
}

impl CsvReader {
    pub fn new(window: Window<Stream>, dialect: Dialect) -> Self {
        Self {
            window,
            dialect,
            record: Record::default(),
        }
    }

    pub fn dialect(&self) -> &Dialect {
        &self.dialect
    }

    /// The record that [`Self::advance`] has moved to.
    pub fn record(&self) -> &Record {
        &self.record
    }

    /// Moves to the next row, and returns whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        let punctuation = self.dialect.punctuation;
        while self.record.read(&mut self.window, punctuation)? {
            if self.record.line >= self.dialect.first_row_line && !self.record.is_blank() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Fails unless the record is sound, has a cell for each named column, and has nothing beyond
    /// the last column.
    pub fn check_record(&self) -> Result<()> {
        if let Some(fault) = &self.record.fault {
            return Err(fault.clone());
        }

        let width = self.dialect.names.len();
        let mut surplus = self.record.cells.iter().skip(width);
        if self.record.len() >= self.dialect.named_columns
            && surplus.all(|cell| cell.trim().is_empty())
        {
            return Ok(());
        }

        let cells = counted(self.record.len(), "cell");
        let columns = counted(width, "column");
        let error = err!(Input, "this row has {cells}, but the file has {columns}");
        Err(error.with_help(
            "the option `delimiter` or `skip` may be needed; on_error: 'skip' leaves such rows out",
        ))
    }
}

impl RowReader for CsvReader {
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>> {
        if !self.advance()? {
            return Ok(None);
        }
        let row = match self.check_record() {
            Ok(()) => RawRow::Cells(&self.record.cells),
            Err(error) => RawRow::Parsed(Err(error)),
        };
        Ok(Some(FoundRow {
            position: self.record.line,
            row,
        }))
    }

    fn position(&self) -> u64 {
        self.window.line()
    }
}
