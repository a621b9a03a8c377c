//! Delimited text: CSV and TSV, which differ only in their usual delimiter.
//!
//! A file is read twice. The first pass works out its `dialect` and shows every cell to the survey,
//! which judges the columns' types. The second gives the rows.

mod dialect;
mod header;
mod reader;
mod records;
mod sample;
mod writer;

use dialect::Dialect;
use reader::CsvReader;
use records::Record;
use writer::CsvSyntax;

use super::tabular::{self, TableWriter};
use crate::common::error::Result;
use crate::files::columns::{ColumnId, Survey};
use crate::files::format::{Direction, FileFormat, InspectedFile, RowReader, RowWriter};
use crate::files::input::{Input, SpooledText};
use crate::files::options::{FormatOptions, OptionName};

const LINES_BETWEEN_REPORTS: u64 = 1024;
/// Once there are this many notes, no more are made about single rows.
const MOST_NOTES: usize = 10;

pub(in crate::files) struct Delimited {
    name: &'static str,
    extensions: &'static [&'static str],
    /// It is used for writing, and for reading a file that shows no other.
    usual_delimiter: u8,
}

pub(in crate::files) const CSV: Delimited = Delimited {
    name: "csv",
    extensions: &["csv"],
    usual_delimiter: b',',
};

pub(in crate::files) const TSV: Delimited = Delimited {
    name: "tsv",
    extensions: &["tsv", "tab"],
    usual_delimiter: b'\t',
};

impl FileFormat for Delimited {
    fn name(&self) -> &'static str {
        self.name
    }

    fn extensions(&self) -> &'static [&'static str] {
        self.extensions
    }

    fn options(&self, direction: Direction) -> &'static [OptionName] {
        tabular::options(direction)
    }

    fn inspect(
        &self,
        input: &mut Input<'_>,
        survey: &mut Survey<'_>,
    ) -> Result<Box<dyn InspectedFile>> {
        let mut text = input.take_text()?;
        let mut spooled = None;
        if input.source.is_pipe() {
            let copy = SpooledText::new(text, input.monitor)?;
            text = copy.open()?;
            spooled = Some(copy);
        }

        let name = &input.source.name;
        let dialect = Dialect::detect(&mut text, input.options, self.usual_delimiter)
            .map_err(|error| error.within(name))?;
        if let Some(note) = &dialect.note {
            survey.note(format!("{name}: {note}"));
        }
        survey.add_delimiter(dialect.punctuation.delimiter);

        let columns = survey_cells(CsvReader::new(text, dialect.clone()), input, survey)?;
        Ok(Box::new(CsvFile {
            dialect,
            columns,
            spooled,
        }))
    }

    fn writer(&self, options: FormatOptions) -> Box<dyn RowWriter> {
        let syntax = CsvSyntax {
            delimiter: options.delimiter.unwrap_or(self.usual_delimiter),
            quote: options.quote,
        };
        Box::new(TableWriter::new(syntax, options))
    }
}

/// Shows every cell of a file to `survey`, and returns the file's columns.
fn survey_cells(
    mut reader: CsvReader,
    input: &Input<'_>,
    survey: &mut Survey<'_>,
) -> Result<Vec<ColumnId>> {
    let name = &input.source.name;
    let mut columns = survey.add_header(&reader.dialect().names);
    let mut used_columns = reader.dialect().named_columns;
    let is_tab_separated = reader.dialect().punctuation.delimiter == b'\t';

    let mut next_report_line = 0;
    while reader.advance().map_err(|error| error.within(name))? {
        let record = reader.record();
        if record.line > next_report_line {
            let done = input.bytes_read.get();
            let total = input.source.size_bytes;
            input.monitor.report("surveying", done, total)?;
            next_report_line = record.line + LINES_BETWEEN_REPORTS;
        }
        // A bad row says nothing of the types. The second pass reports it.
        if reader.check_record().is_err() {
            continue;
        }

        let place = || format!("{name}, line {}", record.line);
        if is_tab_separated && survey.note_count() < MOST_NOTES && may_swallow_rows(record) {
            survey.note(format!(
                "{}: a quoted cell takes in what could be whole rows; \
                 quote: '' reads quotes as plain text",
                place()
            ));
        }
        for (position, (cell, column)) in record.cells.iter().zip(&columns).enumerate() {
            let cell = cell.trim();
            if !cell.is_empty() {
                survey.add_cell(*column, cell, place);
                used_columns = used_columns.max(position + 1);
            }
        }
    }

    // Columns at the end that have neither a name nor a value come from trailing delimiters.
    columns.truncate(used_columns);
    Ok(columns)
}

/// Whether a cell has a line break and a row's worth of tabs, as when two stray quotes pair up.
fn may_swallow_rows(record: &Record) -> bool {
    let width = record.len().max(2);
    let holds_row = |cell: &str| cell.contains('\n') && cell.matches('\t').count() + 1 >= width;
    record.cells.iter().any(holds_row)
}

struct CsvFile {
    dialect: Dialect,
    columns: Vec<ColumnId>,
    /// The text of a pipe, which cannot be opened again.
    spooled: Option<SpooledText>,
}

impl InspectedFile for CsvFile {
    fn columns(&self) -> &[ColumnId] {
        &self.columns
    }

    fn into_reader(self: Box<Self>, input: &mut Input<'_>) -> Result<Box<dyn RowReader>> {
        let text = match &self.spooled {
            Some(spooled) => spooled.open()?,
            None => input.take_text()?,
        };
        Ok(Box::new(CsvReader::new(text, self.dialect)))
    }
}
