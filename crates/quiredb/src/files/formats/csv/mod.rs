//! Delimited text: CSV and TSV, which differ only in their usual delimiter.
//!
//! A file is read twice. The first pass works out its `dialect` and shows every cell to the survey,
//! which judges the columns' types. The second gives the rows.

mod boundaries;
mod comments;
mod dialect;
mod findings;
mod first_pass;
mod header;
mod line_tally;
mod marks;
mod progress;
mod quoting;
mod reader;
mod records;
mod sample;
mod text;
mod writer;

use dialect::Dialect;
use first_pass::{FirstPass, Quoting};
#[cfg(feature = "excel")]
pub(super) use header::{distinct_names, find_header_among};
use reader::CsvReader;
use text::Rereadable;
use writer::CsvSyntax;

use super::tabular::{self, TableWriter};
use crate::common::error::Result;
use crate::files::columns::{ColumnId, Survey};
use crate::files::format::{Direction, FileFormat, InspectedFile, RowReader, RowWriter};
use crate::files::input::Input;
use crate::files::options::{FormatOptions, OptionName};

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
        let name = &input.source.name;
        let text = Rereadable::new(input)?;
        let mut window = text.open(input)?;
        let dialect = Dialect::detect(&mut window, input.options, self.usual_delimiter)
            .map_err(|error| error.within(name))?;

        let survey_before = survey.clone();
        let mut pass = FirstPass::new(CsvReader::new(window, dialect), survey);
        let is_complete = pass.run(input, survey, Quoting::Assumed)?;
        if !is_complete {
            let dialect = quoting::settle(pass.reader.dialect().clone(), &text, input)?;

            // The rows so far may have been cut wrongly, so the pass starts again.
            *survey = survey_before;
            pass = FirstPass::new(CsvReader::new(text.reopen(input)?, dialect), survey);
            pass.run(input, survey, Quoting::Settled)?;
        }

        let (dialect, columns) = pass.finish(name, survey);
        Ok(Box::new(CsvFile {
            dialect,
            columns,
            text,
        }))
    }

    fn writer(&self, options: FormatOptions) -> Result<Box<dyn RowWriter>> {
        let syntax = CsvSyntax {
            delimiter: options.delimiter.unwrap_or(self.usual_delimiter),
            quote: options.quote,
        };
        Ok(Box::new(TableWriter::new(syntax, options)))
    }
}

struct CsvFile {
    dialect: Dialect,
    columns: Vec<ColumnId>,
    text: Rereadable,
}

impl InspectedFile for CsvFile {
    fn columns(&self) -> &[ColumnId] {
        &self.columns
    }

    fn into_reader(self: Box<Self>, input: &mut Input<'_>) -> Result<Box<dyn RowReader>> {
        let text = self.text.open(input)?;
        Ok(Box::new(CsvReader::new(text, self.dialect)))
    }
}
