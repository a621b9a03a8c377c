//! Writing rows as lines of cells under a header, as CSV and Markdown both do.
//!
//! The header is the union of all rows' members, so lines wait in a spool until the last row has
//! come. A new member adds a column on the right, so an earlier line lacks nothing but empty cells
//! at its end:
//!
//! ```text
//! rows            spooled    written
//!                            a,b
//! {a: 1}          1          1,
//! {b: 3, a: 2}    2,3        2,3
//! ```

use std::io::Write;
use std::mem;

use foldhash::HashMap;

use super::text_buffer::TextBuffer;
use crate::common::error::{Error, Result, counted};
use crate::common::monitor::Monitor;
use crate::files::column_type::DecimalMark;
use crate::files::format::{Direction, Outputs, RowWriter, VALUE_COLUMN};
use crate::files::formulas;
use crate::files::options::{FormatOptions, OptionName};
use crate::storage::codec::utf8;
use crate::storage::datum::Datum;
use crate::storage::sort::Spool;

/// The options of the formats that are tables of text.
pub(super) fn options(direction: Direction) -> &'static [OptionName] {
    match direction {
        Direction::Reading => &[
            OptionName::Header,
            OptionName::Delimiter,
            OptionName::Quote,
            OptionName::Escape,
            OptionName::Comment,
            OptionName::Null,
            OptionName::Skip,
            OptionName::Columns,
            OptionName::Encoding,
            OptionName::Types,
            OptionName::DateFormat,
            OptionName::Decimal,
            OptionName::OnError,
            OptionName::EscapeFormulas,
        ],
        Direction::Writing => &[
            OptionName::Header,
            OptionName::Delimiter,
            OptionName::Quote,
            OptionName::Columns,
            OptionName::Decimal,
            OptionName::EscapeFormulas,
        ],
    }
}

/// How one format spells a line of cells.
pub(super) trait TableSyntax {
    const LINE_ENDING: &str;

    /// Appends a line without its ending.
    fn push_cells(&self, line: &mut String, cells: &[String]) -> Result<()>;

    /// Appends one more cell, an empty one, to a line that has some.
    fn push_empty_cell(&self, line: &mut String);

    /// Appends the lines, if any, between the header and the rows.
    fn push_header_rule(&self, _text: &mut String, _width: usize) {}
}

struct Column {
    name: String,
    /// Whether some row has this member.
    is_used: bool,
}

pub(super) struct TableWriter<S> {
    syntax: S,
    options: FormatOptions,
    columns: Vec<Column>,
    positions: HashMap<String, usize>,
    /// Each column's text for the line that is being made.
    cells: Vec<String>,
    line: String,
    /// Each line without its ending, under the number of cells that it has.
    spool: Spool,
    escaped_cells: u64,
}

impl<S: TableSyntax> TableWriter<S> {
    pub fn new(syntax: S, options: FormatOptions) -> Self {
        let given_columns = options.columns.clone();
        let mut writer = Self {
            syntax,
            options,
            columns: Vec::new(),
            positions: HashMap::default(),
            cells: Vec::new(),
            line: String::new(),
            spool: Spool::default(),
            escaped_cells: 0,
        };
        for name in given_columns.iter().flatten() {
            writer.add_column(name);
        }
        writer
    }

    /// Returns the column's position.
    fn add_column(&mut self, name: &str) -> usize {
        let position = self.columns.len();
        self.positions.insert(name.to_owned(), position);
        self.columns.push(Column {
            name: name.to_owned(),
            is_used: false,
        });
        self.cells.push(String::new());
        position
    }

    fn set_member(&mut self, name: &str, value: &Datum<'_>) -> Result<()> {
        let position = match self.positions.get(name) {
            Some(position) => *position,
            // The option `columns` leaves out the members that it does not name.
            None if self.options.columns.is_some() => return Ok(()),
            None => self.add_column(name),
        };
        self.columns[position].is_used = true;
        self.set_cell(position, value)
    }

    fn set_cell(&mut self, position: usize, value: &Datum<'_>) -> Result<()> {
        let cell = &mut self.cells[position];
        match value {
            Datum::Null => {}
            Datum::String(text) => {
                if self.options.escapes_formulas && formulas::needs_escape(text.as_str()) {
                    self.escaped_cells += 1;
                    cell.push('\'');
                }
                cell.push_str(text.as_str());
            }
            Datum::Float(_) | Datum::Decimal(_) => match self.options.decimal {
                Some(DecimalMark::Comma) => *cell = value.to_plain()?.replace('.', ","),
                Some(DecimalMark::Point) | None => value.write_plain(cell)?,
            },
            Datum::Bool(_)
            | Datum::Int(_)
            | Datum::Bytes(_)
            | Datum::Array(_)
            | Datum::Object(_) => {
                value.write_plain(cell)?;
            }
        }
        Ok(())
    }

    /// Makes `line` of the cells, and empties them.
    fn join_cells(&mut self) -> Result<()> {
        self.line.clear();
        self.syntax.push_cells(&mut self.line, &self.cells)?;
        for cell in &mut self.cells {
            cell.clear();
        }
        Ok(())
    }

    fn push_header(&mut self, text: &mut String) -> Result<()> {
        // A name can be a formula too, so it is written as any cell is.
        for position in 0..self.columns.len() {
            let name = self.columns[position].name.clone();
            self.set_cell(position, &name.as_str().into())?;
        }
        self.join_cells()?;

        text.push_str(&self.line);
        text.push_str(S::LINE_ENDING);
        self.syntax.push_header_rule(text, self.columns.len());
        Ok(())
    }

    /// Writes the spooled lines, each filled out to the table's final width.
    fn write_lines(
        &mut self,
        buffer: &mut TextBuffer,
        out: &mut dyn Write,
        monitor: &Monitor,
    ) -> Result<()> {
        // Rows that came before the first column have no cell to add to, so they get a whole line
        // of empty ones.
        self.join_cells()?;
        let empty_line = &self.line;

        let total = self.spool.len();
        let mut lines = mem::take(&mut self.spool).into_reader()?;
        let mut done = 0;
        while let Some(line) = lines.advance()? {
            monitor.tick("writing", done, Some(total))?;
            done += 1;

            let Ok(cell_count) = line.key.try_into().map(usize::from_le_bytes) else {
                return Err(Error::internal("a spooled line has lost its width"));
            };
            if cell_count == 0 {
                buffer.text.push_str(empty_line);
            } else {
                buffer.text.push_str(utf8(line.value)?);
                for _ in cell_count..self.columns.len() {
                    self.syntax.push_empty_cell(&mut buffer.text);
                }
            }
            buffer.text.push_str(S::LINE_ENDING);
            buffer.flush_if_full(out)?;
        }
        Ok(())
    }

    fn note_unused_columns(&self, monitor: &Monitor) {
        for Column { name, is_used } in &self.columns {
            if !is_used {
                monitor.note(format!(
                    "no row has a member `{name}`, so that column is empty"
                ));
            }
        }
    }

    fn note_escaped_cells(&self, monitor: &Monitor) {
        if self.escaped_cells > 0 {
            monitor.note(format!(
                "put a `'` before {} that a spreadsheet would run as a formula; \
                 escape_formulas: false turns that off",
                counted(self.escaped_cells, "cell")
            ));
        }
    }
}

impl<S: TableSyntax> RowWriter for TableWriter<S> {
    fn write(&mut self, row: &Datum<'_>, _out: &mut dyn Write) -> Result<()> {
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
        let cell_count = self.cells.len().to_le_bytes();
        self.spool.push(&cell_count, &[self.line.as_bytes()])
    }

    fn describe_absent_rows(&mut self, outputs: &Outputs) {
        if self.options.columns.is_some() {
            return;
        }
        match outputs {
            Outputs::Unknown | Outputs::Unnamed(_) => {}
            Outputs::Bare(_) => {
                self.add_column(VALUE_COLUMN);
            }
            Outputs::Named(names) => {
                for name in names.iter() {
                    self.add_column(name);
                }
            }
        }
    }

    fn finish(mut self: Box<Self>, out: &mut dyn Write, monitor: &Monitor) -> Result<()> {
        let row_count = self.spool.len();
        let mut buffer = TextBuffer::default();
        if self.options.has_header && !self.columns.is_empty() {
            self.push_header(&mut buffer.text)?;
        }
        self.write_lines(&mut buffer, out, monitor)?;

        if row_count > 0 {
            self.note_unused_columns(monitor);
        }
        self.note_escaped_cells(monitor);
        buffer.flush(out)
    }
}
