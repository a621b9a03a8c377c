//! Writing rows as text.

use std::io::Write;

use super::tabular::Tabular;
use super::{FileOptions, Format};
use crate::common::error::{Error, Result};
use crate::common::monitor::Monitor;
use crate::storage::datum::Datum;

const FLUSH_BYTES: usize = 64 << 10;

enum Style {
    JsonLines,
    JsonArray,
    Tabular(Box<Tabular>),
}

pub(crate) struct Exporter<'w> {
    out: &'w mut dyn Write,
    style: Style,
    text: String,
    rows: u64,
}

fn write_failed(cause: std::io::Error) -> Error {
    Error::io("write the rows", &cause)
}

impl<'w> Exporter<'w> {
    pub fn new(out: &'w mut dyn Write, options: FileOptions) -> Result<Self> {
        let format = options.format.unwrap_or(Format::JsonLines);
        options.check_use(format, false)?;
        let style = match format {
            Format::JsonLines => Style::JsonLines,
            Format::Json => Style::JsonArray,
            Format::Csv | Format::Tsv | Format::Markdown => {
                Style::Tabular(Tabular::new(format, options).into())
            }
        };
        Ok(Self {
            out,
            style,
            text: String::new(),
            rows: 0,
        })
    }

    pub fn write(&mut self, row: &Datum<'_>) -> Result<()> {
        self.rows += 1;
        match &mut self.style {
            Style::JsonLines => row
                .write_json(&mut self.text)
                .map(|()| self.text.push('\n'))?,
            Style::JsonArray => {
                self.text
                    .push_str(if self.rows == 1 { "[\n" } else { ",\n" });
                row.write_json(&mut self.text)?;
            }
            Style::Tabular(table) => table.add(row)?,
        }
        self.flush_past(FLUSH_BYTES)
    }

    fn flush_past(&mut self, size_bytes: usize) -> Result<()> {
        if self.text.len() > size_bytes {
            self.out
                .write_all(self.text.as_bytes())
                .map_err(write_failed)?;
            self.text.clear();
        }
        Ok(())
    }

    /// Hands on what has been written so far.
    pub fn flush(&mut self) -> Result<()> {
        self.flush_past(0)?;
        self.out.flush().map_err(write_failed)
    }

    /// Returns how many rows were written.
    pub fn finish(mut self, monitor: &Monitor) -> Result<u64> {
        match std::mem::replace(&mut self.style, Style::JsonLines) {
            Style::JsonLines => {}
            Style::JsonArray => self
                .text
                .push_str(if self.rows == 0 { "[]\n" } else { "\n]\n" }),
            Style::Tabular(table) => table.finish(monitor, |text| {
                self.text.push_str(text);
                self.flush_past(FLUSH_BYTES)
            })?,
        }
        self.flush().map(|()| self.rows)
    }
}
