//! Markdown tables, which can be written but not read.

use super::tabular::{self, TableSyntax, TableWriter};
use crate::common::error::{Result, err};
use crate::files::columns::Survey;
use crate::files::format::{Direction, FileFormat, InspectedFile, RowWriter};
use crate::files::input::Input;
use crate::files::options::{FormatOptions, OptionName};

pub(in crate::files) struct Markdown;

impl FileFormat for Markdown {
    fn name(&self) -> &'static str {
        "markdown"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["md"]
    }

    fn options(&self, direction: Direction) -> &'static [OptionName] {
        tabular::options(direction)
    }

    fn inspect(&self, input: &mut Input<'_>, _: &mut Survey<'_>) -> Result<Box<dyn InspectedFile>> {
        let name = &input.source.name;
        Err(err!(Input, "{name}: Markdown can be written, but not read"))
    }

    fn writer(&self, mut options: FormatOptions) -> Result<Box<dyn RowWriter>> {
        // No spreadsheet opens these files.
        options.escapes_formulas = false;
        Ok(Box::new(TableWriter::new(Markdown, options)))
    }
}

impl TableSyntax for Markdown {
    const LINE_ENDING: &str = "|\n";

    fn push_cells(&self, line: &mut String, cells: &[String]) -> Result<()> {
        for cell in cells {
            line.push_str("| ");
            push_escaped(line, cell);
            line.push(' ');
        }
        Ok(())
    }

    fn push_empty_cell(&self, line: &mut String) {
        line.push_str("|  ");
    }

    fn push_header_rule(&self, text: &mut String, width: usize) {
        text.push_str(&"| --- ".repeat(width));
        text.push_str(Self::LINE_ENDING);
    }
}

/// Nothing in the text becomes markup, a link or a new cell.
fn push_escaped(line: &mut String, text: &str) {
    for character in text.replace("\r\n", "\n").chars() {
        match character {
            '\n' | '\r' => line.push_str("<br>"),
            '<' => line.push_str("&lt;"),
            '>' => line.push_str("&gt;"),
            '&' => line.push_str("&amp;"),
            '\\' | '|' | '`' | '*' | '_' | '[' | ']' | '~' | '$' => line.extend(['\\', character]),
            control if control.is_control() => line.extend(control.escape_default()),
            plain => line.push(plain),
        }
    }
}
