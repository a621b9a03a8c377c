//! JSON, and JSON Lines.
//!
//! The readers only cut the text into rows. Parsing is left to whoever takes a row, perhaps on
//! another thread.

mod lines;
mod scanner;
mod values;
mod writer;

use lines::LineReader;
use values::ValueReader;
use writer::{ArrayWriter, LineWriter};

use super::mongo::ExtendedReader;
use crate::common::error::Result;
use crate::files::columns::Survey;
use crate::files::format::{Direction, FileFormat, InspectedFile, RowReader, RowWriter};
use crate::files::input::Input;
use crate::files::options::{FormatOptions, OptionName};
use crate::files::window::{Stream, Window};

/// One value on each line.
pub(in crate::files) struct JsonLines;

impl FileFormat for JsonLines {
    fn name(&self) -> &'static str {
        "jsonl"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["jsonl", "ndjson"]
    }

    fn options(&self, direction: Direction) -> &'static [OptionName] {
        json_options(direction)
    }

    fn inspect(&self, input: &mut Input<'_>, _: &mut Survey<'_>) -> Result<Box<dyn InspectedFile>> {
        // With the option `path`, the rows lie inside each line's value.
        let framing = match input.options.path {
            Some(_) => Framing::Values,
            None => Framing::Lines,
        };
        inspect_json(input, framing)
    }

    fn writer(&self, _: FormatOptions) -> Result<Box<dyn RowWriter>> {
        Ok(Box::new(LineWriter::default()))
    }
}

/// An array of rows, laid out in any way.
pub(in crate::files) struct Json;

impl FileFormat for Json {
    fn name(&self) -> &'static str {
        "json"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["json", "geojson"]
    }

    fn options(&self, direction: Direction) -> &'static [OptionName] {
        json_options(direction)
    }

    fn inspect(&self, input: &mut Input<'_>, _: &mut Survey<'_>) -> Result<Box<dyn InspectedFile>> {
        inspect_json(input, Framing::Values)
    }

    fn writer(&self, _: FormatOptions) -> Result<Box<dyn RowWriter>> {
        Ok(Box::new(ArrayWriter::default()))
    }
}

/// `escape_formulas` does nothing to JSON. It is accepted so that it can be given for any file.
fn json_options(direction: Direction) -> &'static [OptionName] {
    match direction {
        Direction::Reading => &[
            OptionName::Skip,
            OptionName::Encoding,
            OptionName::Path,
            OptionName::OnError,
            OptionName::Extended,
            OptionName::EscapeFormulas,
        ],
        Direction::Writing => &[OptionName::EscapeFormulas],
    }
}

/// What ends a row.
enum Framing {
    Lines,
    Values,
}

struct JsonFile {
    framing: Framing,
    /// The text of a pipe, which cannot be opened again.
    pipe: Option<Window<Stream>>,
}

/// JSON has its own types, so the first pass only makes sure that the file can be opened.
fn inspect_json(input: &mut Input<'_>, framing: Framing) -> Result<Box<dyn InspectedFile>> {
    let text = input.take_text()?;
    let pipe = input.source.is_pipe().then_some(text);
    Ok(Box::new(JsonFile { framing, pipe }))
}

impl InspectedFile for JsonFile {
    fn into_reader(self: Box<Self>, input: &mut Input<'_>) -> Result<Box<dyn RowReader>> {
        let text = match self.pipe {
            Some(text) => text,
            None => input.take_text()?,
        };
        let reader: Box<dyn RowReader> = match self.framing {
            Framing::Lines => Box::new(LineReader::new(text)),
            Framing::Values => Box::new(ValueReader::new(text, input.options.path.clone())),
        };
        Ok(Box::new(ExtendedReader::around(reader, input)))
    }
}
