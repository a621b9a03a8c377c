//! Writing rows as text.
//!
//! A table's header is the union of all rows' members, so its rows wait in a spool until the last has come.

use std::io::Write;

use foldhash::HashMap;

use super::{FileOptions, Format, formulas};
use crate::codec::Encoder;
use crate::datum::{Datum, Member, Owned};
use crate::error::{Error, Result, counted, err};
use crate::monitor::Monitor;
use crate::sort::Spool;

const FLUSH_BYTES: usize = 64 << 10;
/// The column of a row that is not an object.
const VALUE_COLUMN: &str = "value";

pub(crate) struct Exporter<'w> {
    out: &'w mut dyn Write,
    format: Format,
    options: FileOptions,
    text: String,
    rows: u64,
    columns: Vec<String>,
    positions: HashMap<String, usize>,
    waiting: Spool,
    encoder: Encoder<'static>,
    escaped: u64,
}

fn cells_of<'a>(row: &Datum<'a>) -> Result<Vec<Member<'a>>> {
    row.as_object().map_or_else(|| Ok(vec![(VALUE_COLUMN.into(), row.clone())]), |object| object.to_vec())
}

impl<'w> Exporter<'w> {
    pub fn new(out: &'w mut dyn Write, options: FileOptions) -> Result<Self> {
        let format = options.format.unwrap_or(Format::JsonLines);
        options.check_use(format, false)?;
        let columns = options.columns.clone().unwrap_or_default();
        let positions = columns.iter().cloned().zip(0..).collect();
        let (text, waiting, encoder) = Default::default();
        Ok(Self { out, format, options, text, rows: 0, columns, positions, waiting, encoder, escaped: 0 })
    }

    pub fn write(&mut self, row: &Datum<'_>) -> Result<()> {
        self.rows += 1;
        match self.format {
            Format::JsonLines => row.write_json(&mut self.text).map(|()| self.text.push('\n'))?,
            Format::Json => {
                self.text.push_str(if self.rows == 1 { "[\n" } else { ",\n" });
                row.write_json(&mut self.text)?;
            }
            Format::Csv | Format::Tsv | Format::Markdown => self.set_aside(row)?,
        }
        self.flush_past(FLUSH_BYTES)
    }

    fn set_aside(&mut self, row: &Datum<'_>) -> Result<()> {
        for (name, _) in cells_of(row)?.iter().filter(|_| self.options.columns.is_none()) {
            if !self.positions.contains_key(name.as_str()) {
                self.positions.insert(name.as_str().to_owned(), self.columns.len());
                self.columns.push(name.as_str().to_owned());
            }
        }
        self.waiting.push(&[], &[row.encode_detached(&mut self.encoder)?])
    }

    /// Hands on what has been written so far.
    pub fn flush(&mut self) -> Result<()> {
        self.flush_past(0)?;
        self.out.flush().map_err(|cause| Error::io("write the rows", &cause))
    }

    fn flush_past(&mut self, size_bytes: usize) -> Result<()> {
        if self.text.len() > size_bytes {
            self.out.write_all(self.text.as_bytes()).map_err(|cause| Error::io("write the rows", &cause))?;
            self.text.clear();
        }
        Ok(())
    }

    /// Returns how many rows were written.
    pub fn finish(mut self, monitor: &Monitor) -> Result<u64> {
        match self.format {
            Format::JsonLines => {}
            Format::Json => self.text.push_str(if self.rows == 0 { "[]\n" } else { "\n]\n" }),
            Format::Csv | Format::Tsv | Format::Markdown => self.write_table(monitor)?,
        }
        if self.escaped > 0 {
            let cells = counted(self.escaped, "cell");
            monitor.note(format!("put a `'` before {cells} that a spreadsheet would run as a formula; escape_formulas: false turns that off"));
        }
        self.flush().map(|()| self.rows)
    }

    fn write_table(&mut self, monitor: &Monitor) -> Result<()> {
        let names = std::mem::take(&mut self.columns);
        if self.options.header != Some(false) && !names.is_empty() {
            self.write_line(&Vec::from_iter(names.iter().map(|name| name.as_str().into())))?;
            if self.format == Format::Markdown {
                self.text += &format!("{}|\n", "| --- ".repeat(names.len()));
            }
        }
        let (mut rows, mut done) = (std::mem::take(&mut self.waiting).into_reader()?, 0);
        let mut is_met = vec![self.rows == 0; names.len()];
        while let Some(row) = rows.advance()? {
            monitor.tick("writing", done, Some(self.rows))?;
            done += 1;
            let mut cells = vec![Datum::Null; names.len()];
            for (name, value) in cells_of(&Owned::decode(row.value, None)?)? {
                if let Some(&position) = self.positions.get(name.as_str()) {
                    (cells[position], is_met[position]) = (value, true);
                }
            }
            self.write_line(&cells)?;
            self.flush_past(FLUSH_BYTES)?;
        }
        for (name, _) in names.iter().zip(is_met).filter(|(_, is_met)| !is_met) {
            monitor.note(format!("no row has a member `{name}`, so that column is empty"));
        }
        Ok(())
    }

    fn write_line(&mut self, cells: &[Datum<'_>]) -> Result<()> {
        let delimiter =
            char::from(self.options.delimiter.unwrap_or(if self.format == Format::Tsv { b'\t' } else { b',' }));
        // A row with nothing in it would be read back as a blank one.
        let is_blank =
            cells.iter().all(|cell| cell.is_null() || cell.as_str().is_some_and(|text| text.trim().is_empty()));
        for (position, cell) in cells.iter().enumerate() {
            let text = self.cell_text(cell)?;
            if self.format == Format::Markdown {
                push_markdown_cell(&mut self.text, &text);
                continue;
            }
            self.text.extend((position > 0).then_some(delimiter));
            // A spreadsheet that expects another delimiter would start a cell, and so a formula, after any of these.
            let is_special =
                |it: char| it == delimiter || matches!(it, ',' | ';' | '\t' | '|' | '\n' | '\r' | '\u{FEFF}');
            match self.options.quote().map(char::from) {
                Some(quote) if text.contains(is_special) || text.contains(quote) || (is_blank && position == 0) => {
                    self.text += &format!("{quote}{}{quote}", text.replace(quote, &format!("{quote}{quote}")));
                }
                None if text.contains([delimiter, '\n', '\r']) => {
                    return Err(err!(Runtime, "{} cannot be written without quotes", cell.describe()));
                }
                _ => self.text.push_str(&text),
            }
        }
        self.text.push_str(if self.format == Format::Markdown { "|\n" } else { "\n" });
        Ok(())
    }

    fn cell_text(&mut self, cell: &Datum<'_>) -> Result<String> {
        Ok(match cell {
            Datum::Null => String::new(),
            Datum::String(text)
                if self.format != Format::Markdown
                    && !self.options.keeps_formulas
                    && formulas::needs_escape(text.as_str()) =>
            {
                self.escaped += 1;
                format!("'{}", text.as_str())
            }
            Datum::Float(_) | Datum::Decimal(_) if self.options.decimal == Some(b',') => {
                cell.to_plain()?.replace('.', ",")
            }
            other => other.to_plain()?,
        })
    }
}

/// Nothing in the text becomes markup, a link or a new cell.
fn push_markdown_cell(out: &mut String, text: &str) {
    out.push_str("| ");
    for character in text.replace("\r\n", "\n").chars() {
        match character {
            '\n' | '\r' => out.push_str("<br>"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '&' => out.push_str("&amp;"),
            '\\' | '|' | '`' | '*' | '_' | '[' | ']' | '~' | '$' => out.extend(['\\', character]),
            control if control.is_control() => out.extend(control.escape_default()),
            plain => out.push(plain),
        }
    }
    out.push(' ');
}
