//! How cells are written as delimited text.

use crate::common::error::{Result, err};
use crate::files::formats::tabular::TableSyntax;
use crate::storage::datum::Datum;

pub(super) struct CsvSyntax {
    pub delimiter: u8,
    /// None if nothing may be quoted.
    pub quote: Option<u8>,
}

impl TableSyntax for CsvSyntax {
    const LINE_ENDING: &str = "\n";

    fn push_cells(&self, line: &mut String, cells: &[String]) -> Result<()> {
        // A row with nothing in it would be read back as a blank line, unless a cell is quoted.
        let is_blank = cells.iter().all(|cell| cell.trim().is_empty());

        for (position, cell) in cells.iter().enumerate() {
            if position > 0 {
                line.push(self.delimiter.into());
            }

            let Some(quote) = self.quote else {
                self.check_needs_no_quotes(cell)?;
                line.push_str(cell);
                continue;
            };
            if (is_blank && position == 0) || needs_quotes(cell, self.delimiter, quote) {
                push_quoted(line, cell, quote.into());
            } else {
                line.push_str(cell);
            }
        }
        Ok(())
    }

    fn push_empty_cell(&self, line: &mut String) {
        line.push(self.delimiter.into());
    }
}

impl CsvSyntax {
    fn check_needs_no_quotes(&self, cell: &str) -> Result<()> {
        if cell.contains([self.delimiter.into(), '\n', '\r']) {
            let cell = Datum::from(cell).excerpt();
            return Err(err!(Runtime, "{cell} cannot be written without quotes"));
        }
        Ok(())
    }
}

/// Any of the usual delimiters is quoted: a spreadsheet that expects another one than ours would
/// start a cell after it, and so perhaps a formula.
fn needs_quotes(cell: &str, delimiter: u8, quote: u8) -> bool {
    // The loop has no branches and no early exit, so that the compiler can vectorise it.
    let mut has_special = false;
    for byte in cell.bytes() {
        has_special |= (byte == delimiter)
            | (byte == quote)
            | matches!(byte, b',' | b';' | b'\t' | b'|' | b'\n' | b'\r');
    }
    // A reader would drop a bare byte-order mark at the start of a line.
    has_special || (!cell.is_ascii() && cell.contains('\u{FEFF}'))
}

fn push_quoted(line: &mut String, text: &str, quote: char) {
    line.push(quote);
    for character in text.chars() {
        line.push(character);
        if character == quote {
            line.push(quote);
        }
    }
    line.push(quote);
}
