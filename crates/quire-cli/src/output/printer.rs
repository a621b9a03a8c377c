//! Printing rows in the format that the user chose.
//!
//! The library writes the formats that are meant for programs. Only the grid and the chart are
//! drawn here.

use std::io::{self, IsTerminal};

use quiredb::{Connection, Format, Result, Rows, Value};

use super::bar::print_bars;
use super::description::print_description;
use super::grid::Grid;
use super::pager::through_pager;
use super::streams::{Stdout, print_line};
use super::text::plain;
use crate::args::OutputFormat;

const USUAL_MAX_ROWS: usize = 40;

#[derive(Clone, Copy)]
pub struct Printer {
    pub format: OutputFormat,
    /// How many rows a grid shows at a terminal.
    pub max_rows: Option<usize>,
    /// Whether whole results go through a pager at a terminal.
    pub uses_pager: bool,
}

impl Printer {
    /// Without a format, a person gets a grid and a program gets JSON Lines.
    pub fn new(format: Option<OutputFormat>) -> Self {
        let format = match format {
            Some(format) => format,
            None if io::stdout().is_terminal() => OutputFormat::Table,
            None => OutputFormat::Jsonl,
        };
        Self {
            format,
            max_rows: Some(USUAL_MAX_ROWS),
            uses_pager: false,
        }
    }

    /// For a command that prints a report by default: a printer, if `format` asks for rows instead.
    pub fn instead_of_report(format: Option<OutputFormat>) -> Option<Self> {
        let format = format?;
        (format != OutputFormat::Table).then(|| Self::new(Some(format)))
    }

    pub fn print(self, rows: Rows) -> Result<()> {
        if self.uses_pager && io::stdout().is_terminal() {
            let whole = Self {
                max_rows: None,
                ..self
            };
            return through_pager(|| whole.print_now(rows));
        }
        self.print_now(rows)
    }

    fn print_now(self, rows: Rows) -> Result<()> {
        let format = match self.format {
            OutputFormat::Table => return Grid::for_terminal().print_rows(rows, self.max_rows),
            OutputFormat::Bar => return print_bars(rows),
            OutputFormat::Jsonl => Format::JsonLines,
            OutputFormat::Json => Format::Json,
            OutputFormat::Csv => Format::Csv,
            OutputFormat::Tsv => Format::Tsv,
            OutputFormat::Markdown => Format::Markdown,
        };
        rows.write_to(Stdout::new(), format)?;
        Ok(())
    }

    /// Prints values as rows. They pass through a query because only [`Rows`] can be written.
    pub fn print_values(self, connection: &Connection, values: Vec<Value>) -> Result<()> {
        let rows = connection.query("select v from $1 as v", [Value::Array(values)])?;
        self.print(rows)
    }

    /// Prints the rows of a statement that starts with `verb`. Those of `explain` and `describe`
    /// read better as text than in a grid.
    pub fn print_for(self, verb: &str, rows: Rows) -> Result<()> {
        if self.format != OutputFormat::Table {
            return self.print(rows);
        }

        match verb {
            "explain" => print_steps(rows, |suggestion| format!("{suggestion};")),
            "describe" => {
                for table in rows {
                    print_description(&table?)?;
                }
                Ok(())
            }
            // Its rows are few, and each matters.
            "summarize" => Self {
                max_rows: None,
                ..self
            }
            .print(rows),
            _ => self.print(rows),
        }
    }
}

impl OutputFormat {
    /// The word that the user writes for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Table => "table",
            Self::Jsonl => "jsonl",
            Self::Json => "json",
            Self::Csv => "csv",
            Self::Tsv => "tsv",
            Self::Markdown => "markdown",
            Self::Bar => "bar",
        }
    }

    /// Whether it is a picture for a person, and no format of files.
    pub fn is_drawn(self) -> bool {
        matches!(self, Self::Table | Self::Bar)
    }
}

/// Prints a plan, a step on each line, and then the indexes that it suggests.
///
/// `to_paste` turns a suggested statement into what the user should run.
pub fn print_steps(steps: Rows, to_paste: impl Fn(&str) -> String) -> Result<()> {
    let mut suggestions = Vec::new();
    for step in steps {
        let step = step?;
        print_line(&step_line(&step))?;
        if let Some(statement) = step["suggest"].as_str() {
            suggestions.push(to_paste(statement));
        }
    }

    for suggestion in suggestions {
        print_line("\nThis index would serve it:")?;
        print_line(&format!("  {suggestion}"))?;
    }
    Ok(())
}

fn step_line(step: &Value) -> String {
    let Some(text) = step["text"].as_str() else {
        // This row is an instruction of the compiled program, not a step of the plan.
        return format!("{:>4}  {}", step["address"], plain(&step["op"]));
    };
    match step.get("rows_read") {
        Some(read) => format!("{text}: read {read}, passed on {}", step["rows_returned"]),
        None => text.to_owned(),
    }
}
