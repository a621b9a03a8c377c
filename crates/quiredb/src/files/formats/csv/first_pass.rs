//! Showing every cell of a file to the survey, and noting the rows that were not read as written.

use super::dialect::Dialect;
use super::line_tally::LineTally;
use super::progress::Progress;
use super::reader::CsvReader;
use super::records::Record;
use crate::common::error::Result;
use crate::files::columns::{ColumnId, Survey};
use crate::files::input::Input;
use crate::files::options::Marker;

pub(super) struct FirstPass {
    pub reader: CsvReader,
    progress: Progress,
    columns: Vec<ColumnId>,
    /// The columns from here on have had neither a name nor a value.
    used_columns: usize,
    short_rows: LineTally,
    escaped_cells: LineTally,
    /// The cells that start with a quote, in a file that was found to have no quoting.
    cells_with_quotes: LineTally,
    swallowing_rows: LineTally,
}

impl FirstPass {
    pub fn new(reader: CsvReader, survey: &mut Survey<'_>) -> Self {
        let dialect = reader.dialect();
        survey.add_delimiter(dialect.punctuation.delimiter);
        Self {
            columns: survey.add_header(&dialect.names),
            used_columns: dialect.named_columns,
            reader,
            progress: Progress::default(),
            short_rows: LineTally::default(),
            escaped_cells: LineTally::default(),
            cells_with_quotes: LineTally::default(),
            swallowing_rows: LineTally::default(),
        }
    }

    /// Moves to the next row and shows it to `survey`. Returns whether there was one.
    #[inline]
    pub fn advance(&mut self, input: &Input<'_>, survey: &mut Survey<'_>) -> Result<bool> {
        if !self.progress.advance(&mut self.reader, input)? {
            return Ok(false);
        }
        // A bad row says nothing of the types. The second pass reports it.
        if self.reader.check_record().is_err() {
            return Ok(true);
        }
        self.count_oddities(input);

        let record = self.reader.record();
        let place = || format!("{}, line {}", input.source.name, record.line);
        for (position, (cell, column)) in record.cells.iter().zip(&self.columns).enumerate() {
            let cell = cell.trim();
            if !cell.is_empty() {
                survey.add_cell(*column, cell, place);
                self.used_columns = self.used_columns.max(position + 1);
            }
        }
        Ok(true)
    }

    #[inline]
    fn count_oddities(&mut self, input: &Input<'_>) {
        let record = self.reader.record();
        let punctuation = self.reader.dialect().punctuation;
        let options = input.options;

        if self.reader.is_short() {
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

    /// Gives `survey` the file's notes, and returns the file's dialect and columns.
    pub fn finish(mut self, name: &str, survey: &mut Survey<'_>) -> (Dialect, Vec<ColumnId>) {
        for note in self.notes() {
            survey.note(format!("{name}: {note}"));
        }
        // Columns at the end that have neither a name nor a value come from trailing delimiters.
        self.columns.truncate(self.used_columns);
        (self.reader.dialect().clone(), self.columns)
    }

    fn notes(&self) -> Vec<String> {
        let dialect = self.reader.dialect();
        let mut comments = LineTally::default();
        if let Some(top) = dialect.comments {
            comments.add(top.count + self.reader.comments.count, top.first_line);
        }

        let mut notes = Vec::from_iter(dialect.note.clone());
        let mut tell = |what: &str, tally: LineTally, noun: &str, fix: &str| {
            if let Some(things) = tally.describe(noun) {
                notes.push(format!("{what} {things}; {fix}"));
            }
        };
        tell(
            "skipped",
            comments,
            "comment line",
            "the option `comment` says otherwise",
        );
        tell(
            "skipped the header where it comes again in",
            self.reader.repeated_headers,
            "row",
            "with header: false, it is a row like any other",
        );
        tell(
            "put nulls for the missing last cells of",
            self.short_rows,
            "row",
            "on_error: 'skip' leaves such rows out",
        );
        tell(
            "took a backslash for the escape of a quote or a backslash in",
            self.escaped_cells,
            "cell",
            "the option escape: '' turns that off",
        );
        tell(
            "found a stray quote, so read the file without quoting and kept the quotes of",
            self.cells_with_quotes,
            "cell",
            "the option quote: '\"' turns quoting on",
        );
        tell(
            "a quoted cell takes in what could be whole rows in",
            self.swallowing_rows,
            "row",
            "quote: '' reads quotes as plain text",
        );
        notes
    }
}

/// Whether a cell has a line break and a row's worth of tabs, as when two stray quotes pair up.
fn may_swallow_rows(record: &Record) -> bool {
    let width = record.len().max(2);
    let holds_row = |cell: &str| cell.contains('\n') && cell.matches('\t').count() + 1 >= width;
    record.quoted_cells > 0 && record.cells.iter().any(holds_row)
}
