//! Everything that the command prints. Text from a database never reaches a terminal with its control characters.

mod describe;
mod failure;
mod grid;
mod progress;

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

pub use describe::print_description;
pub use failure::{Failure, Outcome};
pub use grid::Grid;
pub use progress::{restart_progress, show_progress};
use quiredb::{Format, Result, Rows, Value};

use crate::args::OutputFormat;

#[derive(Clone, Copy)]
pub struct Printer {
    pub format: OutputFormat,
}

impl Printer {
    pub fn new(format: Option<OutputFormat>) -> Self {
        Self {
            format: format.unwrap_or(if io::stdout().is_terminal() {
                OutputFormat::Table
            } else {
                OutputFormat::Jsonl
            }),
        }
    }

    pub fn print(self, rows: Rows) -> Result<()> {
        match self.format.as_text() {
            Some(format) => rows.write_to(Stdout::new(), format).map(drop),
            None => Grid::for_terminal().print_rows(rows),
        }
    }

    /// The rows of `explain` and `describe` read better as text than in a grid.
    pub fn print_for(self, verb: &str, mut rows: Rows) -> Result<()> {
        match verb {
            "explain" if self.format == OutputFormat::Table => {
                print_steps(rows, |suggestion| format!("{suggestion};"))
            }
            "describe" if self.format == OutputFormat::Table => {
                rows.try_for_each(|table| print_description(&table?))
            }
            _ => self.print(rows),
        }
    }
}

impl OutputFormat {
    pub fn as_text(self) -> Option<Format> {
        Some(match self {
            Self::Table => return None,
            Self::Jsonl => Format::JsonLines,
            Self::Json => Format::Json,
            Self::Csv => Format::Csv,
            Self::Tsv => Format::Tsv,
            Self::Markdown => Format::Markdown,
        })
    }
}

/// Prints a plan, a step on each line. `to_paste` turns a suggested statement into what the user should run.
pub fn print_steps(steps: Rows, to_paste: impl Fn(&str) -> String) -> Result<()> {
    let mut suggestions = Vec::new();
    for step in steps {
        let step = step?;
        let line = match (step["text"].as_str(), step.get("rows_read")) {
            (Some(text), Some(read)) => {
                format!("{text}: read {read}, passed on {}", step["rows_returned"])
            }
            (Some(text), None) => text.to_owned(),
            (None, _) => format!("{:>4}  {}", step["address"], plain(&step["op"])),
        };
        print_line(&line)?;
        suggestions.extend(step["suggest"].as_str().map(&to_paste));
    }
    suggestions.iter().try_for_each(|suggestion| {
        print_line("\nThis index would serve it:").and(print_line(&format!("  {suggestion}")))
    })
}

/// Standard output. On a terminal, it clears the progress bar first and escapes control characters.
pub struct Stdout {
    is_terminal: bool,
}

impl Stdout {
    pub fn new() -> Self {
        Self {
            is_terminal: io::stdout().is_terminal(),
        }
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_terminal {
            return io::stdout().write(bytes);
        }
        restart_progress();
        let text = String::from_utf8_lossy(bytes);
        io::stdout()
            .write_all(
                escape(&text, |it| is_unprintable(it) && !matches!(it, '\n' | '\t')).as_bytes(),
            )
            .map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

pub fn print_line(line: &str) -> Result<()> {
    Ok(Stdout::new().write_all(format!("{line}\n").as_bytes())?)
}

/// Controls, and the marks that turn the direction of text.
fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}')
}

fn escape(text: &str, is_escaped: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&is_escaped) {
        return text.into();
    }
    let spell = |character: char| match character {
        plain if !is_escaped(plain) => plain.to_string(),
        '\n' | '\r' | '\t' => character.escape_default().to_string(),
        _ => format!("\\u{:04x}", u32::from(character)),
    };
    text.chars().map(spell).collect::<String>().into()
}

/// `text` as one line that a terminal shows as it is.
pub fn printable(text: &str) -> Cow<'_, str> {
    escape(text, is_unprintable)
}

/// A value as a person would write it: text without quotes, else JSON.
pub fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => printable(text).into_owned(),
        Value::Decimal(number) => number.to_string(),
        other => printable(&other.to_string()).into_owned(),
    }
}

/// Whether a person is reading standard error.
pub fn is_watched() -> bool {
    io::stderr().is_terminal()
}

pub fn has_color(stream: &impl IsTerminal) -> bool {
    let is_set = |name, unless: &str| std::env::var_os(name).is_some_and(|value| value != unless);
    stream.is_terminal() && !is_set("NO_COLOR", "") && is_set("TERM", "dumb")
}

pub fn say(text: &str) {
    restart_progress();
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

pub fn note(text: &str) {
    say(&if text.starts_with("warning: ") {
        text.to_owned()
    } else {
        format!("note: {text}")
    });
}

/// `1 row`, `2 rows`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn size(size_bytes: u64) -> String {
    indicatif::DecimalBytes(size_bytes).to_string()
}

/// A failure in words, without the system's number for it.
pub fn reason(cause: &dyn std::error::Error) -> String {
    let mut text = cause.to_string();
    if let Some(number_at) = text.find(" (os error ") {
        text.truncate(number_at);
    }
    text
}
