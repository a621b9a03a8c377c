//! What the first pass finds in a stretch of a file: its rows' cells, and the rows that were not
//! read as written.

use super::line_tally::LineTally;
use super::quoting;
use super::reader::CsvReader;
use super::records::Record;
use crate::files::columns::CellRows;
use crate::files::options::{FormatOptions, Marker};

#[derive(Default)]
pub(super) struct Findings {
    /// The sound rows.
    pub rows: CellRows,
    pub oddities: Oddities,
    /// The columns from here on have had no value, unless they have a name.
    pub used_columns: usize,
    /// Whether some row is a sign that the file is quoted in another way.
    pub doubts_quoting: bool,
}

impl Findings {
    /// Takes the row that `reader` has moved to.
    #[inline]
    pub fn add_row(&mut self, reader: &CsvReader, options: &FormatOptions) {
        self.doubts_quoting |= quoting::is_in_doubt(reader, options);
        // A bad row says nothing of the types. The second pass reports it.
        if reader.check_record().is_err() {
            return;
        }
        self.oddities.add_row(reader, options);

        let record = reader.record();
        let cells = record.cells.all();
        self.rows.push(cells, record.line);
        for position in reader.dialect().named_columns..record.len() {
            if cells.get(position).is_some_and(|it| !it.trim().is_empty()) {
                self.used_columns = self.used_columns.max(position + 1);
            }
        }
    }
}

/// What a file gets notes for.
#[derive(Default)]
pub(super) struct Oddities {
    /// Those below the header.
    pub comments: LineTally,
    pub repeated_headers: LineTally,
    pub short_rows: LineTally,
    pub escaped_cells: LineTally,
    /// The cells that start with a quote, in a file that was found to have no quoting.
    pub cells_with_quotes: LineTally,
    pub swallowing_rows: LineTally,
}

impl Oddities {
    #[inline]
    fn add_row(&mut self, reader: &CsvReader, options: &FormatOptions) {
        let record = reader.record();
        let punctuation = reader.dialect().punctuation;

        if reader.is_short() {
            self.short_rows.add(1, record.line);
        }
        if options.escape == Marker::Guessed {
            self.escaped_cells.add(record.escaped_cells, record.line);
        }
        if options.is_quote_given || punctuation.delimiter != b'\t' {
            return;
        }
        if punctuation.quote.is_none() {
            let cells = record.cells.iter();
            let quoted = cells.filter(|cell| cell.trim_start().starts_with('"'));
            self.cells_with_quotes.add(quoted.count(), record.line);
        } else if may_swallow_rows(record) {
            self.swallowing_rows.add(1, record.line);
        }
    }

    /// Takes the lines that a reader which has come to its end passed over.
    pub fn add_passed_lines(&mut self, reader: &CsvReader) {
        self.comments.merge(reader.comments);
        self.repeated_headers.merge(reader.repeated_headers);
    }

    pub fn merge(&mut self, other: &Self) {
        self.comments.merge(other.comments);
        self.repeated_headers.merge(other.repeated_headers);
        self.short_rows.merge(other.short_rows);
        self.escaped_cells.merge(other.escaped_cells);
        self.cells_with_quotes.merge(other.cells_with_quotes);
        self.swallowing_rows.merge(other.swallowing_rows);
    }
}

/// Whether a cell has a line break and a row's worth of tabs, as when two stray quotes pair up.
fn may_swallow_rows(record: &Record) -> bool {
    let width = record.len().max(2);
    let holds_row = |cell: &str| cell.contains('\n') && cell.matches('\t').count() + 1 >= width;
    record.quoted_cells > 0 && record.cells.iter().any(holds_row)
}
