//! Writing rows as CSV, TSV or Markdown.
//!
//! The header is the union of all rows' members, so lines wait in a spool until the last row has come. A new member
//! adds a column on the right, so an earlier line lacks nothing but empty cells at its end.

use foldhash::HashMap;

use super::{FileOptions, Format, formulas};
use crate::common::error::{Result, counted, err};
use crate::common::monitor::Monitor;
use crate::storage::codec::utf8;
use crate::storage::datum::Datum;
use crate::storage::sort::Spool;

/// The column of a row that is not an object.
const VALUE_COLUMN: &str = "value";
const EMPTY_MARKDOWN_CELL: &str = "|  ";

#[derive(Default)]
struct Column {
    name: String,
    is_met: bool,
    /// The text for the line that is being made.
    cell: String,
}

pub(super) struct Tabular {
    is_markdown: bool,
    delimiter: char,
    options: FileOptions,
    columns: Vec<Column>,
    positions: HashMap<String, usize>,
    line: String,
    /// Each line without its ending, under the number of cells that it has.
    waiting: Spool,
    escaped: u64,
}

impl Tabular {
    pub fn new(format: Format, options: FileOptions) -> Self {
        let names = options.columns.clone().unwrap_or_default();
        Self {
            is_markdown: format == Format::Markdown,
            delimiter: options
                .delimiter
                .unwrap_or(if format == Format::Tsv { b'\t' } else { b',' })
                .into(),
            options,
            positions: names.iter().cloned().zip(0..).collect(),
            columns: names
                .into_iter()
                .map(|name| Column {
                    name,
                    ..Column::default()
                })
                .collect(),
            line: String::new(),
            waiting: Spool::default(),
            escaped: 0,
        }
    }

    pub fn add(&mut self, row: &Datum<'_>) -> Result<()> {
        match row.as_object() {
            Some(object) => {
                for member in object.iter() {
                    let (name, value) = member?;
                    self.set_member(name.as_str(), &value)?;
                }
            }
            None => self.set_member(VALUE_COLUMN, row)?,
        }
        self.join_cells()?;
        self.waiting
            .push(&self.columns.len().to_le_bytes(), &[self.line.as_bytes()])
    }

    fn set_member(&mut self, name: &str, value: &Datum<'_>) -> Result<()> {
        let position = match self.positions.get(name) {
            Some(position) => *position,
            None if self.options.columns.is_some() => return Ok(()),
            None => {
                self.positions.insert(name.to_owned(), self.columns.len());
                self.columns.push(Column {
                    name: name.to_owned(),
                    ..Column::default()
                });
                self.columns.len() - 1
            }
        };
        self.columns[position].is_met = true;
        self.set_cell(position, value)
    }

    fn set_cell(&mut self, position: usize, value: &Datum<'_>) -> Result<()> {
        let (cell, guards_formulas) = (
            &mut self.columns[position].cell,
            !self.is_markdown && !self.options.keeps_formulas,
        );
        match value {
            Datum::Null => {}
            Datum::String(text) if guards_formulas && formulas::needs_escape(text.as_str()) => {
                self.escaped += 1;
                cell.extend(["'", text.as_str()]);
            }
            Datum::Float(_) | Datum::Decimal(_) if self.options.decimal == Some(b',') => {
                *cell = value.to_plain()?.replace('.', ",");
            }
            other => other.write_plain(cell)?,
        }
        Ok(())
    }

    /// Moves the columns' cells into `line`.
    fn join_cells(&mut self) -> Result<()> {
        let (line, delimiter) = (&mut self.line, self.delimiter);
        line.clear();
        // A row with nothing in it would be read back as a blank one.
        let is_blank = self
            .columns
            .iter()
            .all(|column| column.cell.trim().is_empty());
        for (position, Column { cell, .. }) in self.columns.iter_mut().enumerate() {
            line.extend((position > 0 && !self.is_markdown).then_some(delimiter));
            match self.options.quote() {
                _ if self.is_markdown => push_markdown_cell(line, cell),
                Some(quote)
                    if (is_blank && position == 0)
                        || needs_quotes(cell, delimiter as u8, quote) =>
                {
                    push_quoted(line, cell, quote.into());
                }
                None if cell.contains([delimiter, '\n', '\r']) => {
                    let cell = Datum::from(cell.as_str()).excerpt();
                    return Err(err!(Runtime, "{cell} cannot be written without quotes"));
                }
                _ => line.push_str(cell),
            }
            cell.clear();
        }
        Ok(())
    }

    /// Gives `write` the whole table, piece by piece.
    pub fn finish(
        mut self,
        monitor: &Monitor,
        mut write: impl FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let (width, total) = (self.columns.len(), self.waiting.len());
        let (empty_cell, ending) = if self.is_markdown {
            (EMPTY_MARKDOWN_CELL.into(), "|\n")
        } else {
            (self.delimiter.to_string(), "\n")
        };
        if self.options.header != Some(false) && width > 0 {
            for position in 0..width {
                self.set_cell(
                    position,
                    &self.columns[position].name.clone().as_str().into(),
                )?;
            }
            self.join_cells()?;
            write(&format!("{}{ending}", self.line))?;
            if self.is_markdown {
                write(&format!("{}{ending}", "| --- ".repeat(width)))?;
            }
        }
        // Rows that came before the first column have no cell to fill out, so they get a line of empty ones.
        self.join_cells()?;
        let (blank_line, mut lines, mut done) = (&self.line, self.waiting.into_reader()?, 0);
        while let Some(line) = lines.advance()? {
            monitor.tick("writing", done, Some(total))?;
            done += 1;
            match line.key.try_into().map_or(0, usize::from_le_bytes) {
                0 => write(blank_line)?,
                cells => write(utf8(line.value)?)
                    .and_then(|()| write(&empty_cell.repeat(width - cells)))?,
            }
            write(ending)?;
        }
        for Column { name, .. } in self
            .columns
            .iter()
            .filter(|column| !column.is_met && total > 0)
        {
            monitor.note(format!(
                "no row has a member `{name}`, so that column is empty"
            ));
        }
        if self.escaped > 0 {
            let cells = counted(self.escaped, "cell");
            monitor.note(format!(
                "put a `'` before {cells} that a spreadsheet would run as a formula; escape_formulas: false turns that off"
            ));
        }
        Ok(())
    }
}

/// A spreadsheet that expects another delimiter would start a cell, and so a formula, after any of the usual ones.
fn needs_quotes(cell: &str, delimiter: u8, quote: u8) -> bool {
    let is_special = |byte: u8| {
        (byte == delimiter)
            | (byte == quote)
            | matches!(byte, b',' | b';' | b'\t' | b'|' | b'\n' | b'\r')
    };
    cell.bytes()
        .fold(false, |found, byte| found | is_special(byte))
        || (!cell.is_ascii() && cell.contains('\u{FEFF}'))
}

fn push_quoted(out: &mut String, text: &str, quote: char) {
    out.push(quote);
    for character in text.chars() {
        out.push(character);
        out.extend((character == quote).then_some(quote));
    }
    out.push(quote);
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
