//! The records of a file that are rows: those past the header that are not blank, not comments, and
//! not the header again.

use std::sync::Arc;

use super::boundaries::whole_records;
use super::dialect::Dialect;
use super::line_tally::LineTally;
use super::records::Record;
use crate::common::error::{Result, counted, err};
use crate::files::columns::trim;
use crate::files::format::{FoundRow, RowReader};
use crate::files::raw_row::RawRow;
use crate::files::window::{Block, Stream, Window};

pub(super) struct CsvReader {
    window: Window<Stream>,
    dialect: Arc<Dialect>,
    record: Record,
    /// The comments that it has passed below the header.
    pub comments: LineTally,
    pub repeated_headers: LineTally,
}

impl CsvReader {
    pub fn new(window: Window<Stream>, dialect: Dialect) -> Self {
        Self::sharing(window, Arc::new(dialect))
    }

    fn sharing(window: Window<Stream>, dialect: Arc<Dialect>) -> Self {
        Self {
            window,
            dialect,
            record: Record::default(),
            comments: LineTally::default(),
            repeated_headers: LineTally::default(),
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
        // These are not read as records, since a quote in one would take in the lines below it.
        if let Some(comments) = self.dialect.comments {
            while self.window.line() <= comments.last_line && self.window.skip_line()? {}
        }

        let punctuation = self.dialect.punctuation;
        while self.record.read(&mut self.window, punctuation)? {
            let line = self.record.line;
            if line < self.dialect.first_row_line || self.record.is_blank() {
                continue;
            }
            if self.is_header() {
                self.repeated_headers.add(1, line);
            } else if self.is_comment() {
                self.comments.add(1, line);
            } else {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Cuts off some of the records that follow the row that it has moved to.
    pub fn cut_records(&mut self, room_bytes: usize) -> Option<Block<Self>> {
        let punctuation = self.dialect.punctuation;
        let block = self
            .window
            .cut_block(room_bytes, |lines| whole_records(lines, punctuation))?;
        Some(block.map(|window| Self::sharing(window, self.dialect.clone())))
    }

    /// Files that were joined end to end have a header where each began.
    #[inline]
    fn is_header(&self) -> bool {
        let Some(header) = &self.dialect.header else {
            return false;
        };
        let mut pairs = self.record.cells.iter().zip(header);
        self.record.len() == header.len() && pairs.all(|(cell, name)| trim(cell) == name)
    }

    /// A file that starts with comments may have more, but `#7,Ada` is a row even there.
    #[inline]
    fn is_comment(&self) -> bool {
        if !self.record.may_be_comment || self.dialect.comments.is_none() {
            return false;
        }
        let first = self.record.cells.iter().next();
        let is_prose = first.is_some_and(|cell| cell.starts_with("# "));
        is_prose || self.is_short() || self.check_record().is_err()
    }

    /// Whether the record lacks a cell for some named column.
    #[inline]
    pub fn is_short(&self) -> bool {
        self.record.len() < self.dialect.named_columns
    }

    /// Fails unless the record is sound, has nothing beyond the last column, and lacks no cells but
    /// those that it may have left out.
    pub fn check_record(&self) -> Result<()> {
        let record = &self.record;
        if let Some(fault) = &record.fault {
            return Err(fault.clone());
        }

        let width = self.dialect.names.len();
        let mut surplus = record.cells.iter().skip(width);
        let is_long = record.len() > width && surplus.any(|cell| !cell.trim().is_empty());
        if !is_long && !self.is_short() {
            return Ok(());
        }

        let help = if record.may_be_comment {
            "if it is a comment, give the option comment: '#'"
        } else if !is_long && !record.is_terminated {
            "the file seems to be cut off; if it is whole, end its last line"
        } else if !is_long && self.dialect.fills_short_rows {
            return Ok(());
        } else {
            "the option `delimiter` or `skip` may be needed; on_error: 'skip' leaves such rows out"
        };
        let cells = counted(record.len(), "cell");
        let columns = counted(width, "column");
        Err(err!(Input, "this row has {cells}, but the file has {columns}").with_help(help))
    }
}

impl RowReader for CsvReader {
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>> {
        if !self.advance()? {
            return Ok(None);
        }
        let row = match self.check_record() {
            Ok(()) => RawRow::Cells(self.record.cells.all()),
            Err(error) => RawRow::Parsed(Err(error)),
        };
        Ok(Some(FoundRow {
            position: self.record.line,
            row,
        }))
    }

    fn cut_block(&mut self, room_bytes: usize) -> Option<Block<Box<dyn RowReader>>> {
        let block = self.cut_records(room_bytes)?;
        Some(block.map(|reader| Box::new(reader) as _))
    }

    fn position(&self) -> u64 {
        self.window.line()
    }
}
