//! Running SQL text and printing what each statement gives.
//!
//! The text is either a whole string, or a stream. A stream's statements run as soon as their `;`
//! arrives, so another program can drive the command through a pipe.

use std::io::{BufRead, Read};
use std::time::Instant;

use quiredb::{Connection, Error, ErrorKind, Value, tokenize};

use crate::input::{text_reader, unreadable};
use crate::output::{self, Failure, Outcome, OutputFile, Printer};
use crate::signals;
use crate::splitter::{Splitter, is_blank};

pub struct Runner<'r> {
    pub connection: &'r Connection,
    pub printer: Printer,
    /// Where rows go instead of to the printer.
    pub output_file: Option<OutputFile>,
    /// An array or an object.
    pub params: Value,
    pub shows_time: bool,
    unreported_changes: Option<Changes>,
}

/// The rows that a script has written so far.
///
/// When a program reads standard error, they are reported once, at the end. That way the first line
/// of a failed script's standard error is the error itself.
struct Changes {
    count: u64,
    /// What was done to the rows, such as "copied".
    action: &'static str,
}

/// What to do after one of the shell's dot commands.
#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Continue,
    Exit,
}

impl<'r> Runner<'r> {
    pub fn new(connection: &'r Connection, printer: Printer) -> Self {
        Self {
            connection,
            printer,
            output_file: None,
            params: Value::Array(Vec::new()),
            shows_time: false,
            unreported_changes: None,
        }
    }

    /// Runs statements up to the first that fails. `first_line` is where they start in their
    /// script.
    pub fn run_text(&mut self, sql: &str, first_line: usize) -> Outcome {
        output::while_running(sql, first_line, || self.run_statements(sql))
            .map_err(|error| Failure::in_sql(error, sql, first_line))
    }

    fn run_statements(&mut self, sql: &str) -> quiredb::Result<()> {
        let mut batch = if let Some(named) = self.params.as_object() {
            self.connection.query_batch(sql, named)?
        } else if let Some(numbered) = self.params.as_array() {
            self.connection.query_batch(sql, numbered)?
        } else {
            return Err(output::internal_error(
                "parameters that are no array or object",
            ));
        };

        loop {
            if signals::is_interrupted() {
                return Err(Error::new(ErrorKind::Runtime, "interrupted"));
            }

            let start = Instant::now();
            output::restart_progress();
            let Some(rows) = batch.next() else {
                return Ok(());
            };
            let rows = rows?;

            let verb = first_word(batch.current_sql());
            let changed = rows.changed();
            if rows.is_query() {
                match &mut self.output_file {
                    Some(file) => file.write(self.connection, rows)?,
                    None => self.printer.print_for(&verb, rows)?,
                }
            }
            if let Some(count) = changed {
                self.report_changes(&verb, count);
            }
            if self.shows_time {
                output::say(&format!("{:.3} s", start.elapsed().as_secs_f64()));
            }
        }
    }

    /// Tells a person at once how many rows a statement changed, and a program at the end.
    fn report_changes(&mut self, verb: &str, count: u64) {
        if output::is_watched() {
            let rows = output::counted(count, "row");
            output::say(&format!("{rows} {}", past_tense(verb)));
            return;
        }

        let action = if verb == "copy" { "copied" } else { "changed" };
        let total = self
            .unreported_changes
            .get_or_insert(Changes { count: 0, action });
        total.count += count;
        if total.action != action {
            total.action = "written";
        }
    }

    /// Runs a script as it arrives. A line that starts with a dot, outside any statement, is handed
    /// to `run_command`.
    pub fn run_stream(
        &mut self,
        input: impl Read,
        name: &str,
        mut run_command: impl FnMut(&mut Self, &str) -> Outcome<Flow>,
    ) -> Outcome {
        let mut input = text_reader(input, name);
        let mut splitter = Splitter::default();
        // What has been read but not yet run, and the number of its first line.
        let mut pending = String::new();
        let mut first_line = 1;
        // Parameters are numbered throughout a script, so one that has any is run as a whole.
        let is_streamed = self.params.as_array().is_some_and(<[Value]>::is_empty);

        loop {
            let line_start = pending.len();
            let line_length = input.read_line(&mut pending).map_err(|cause| {
                let line_number = first_line + count_lines(&pending);
                unreadable(format!("{name}, line {line_number}"), &cause)
            })?;
            if line_length == 0 {
                return self.run_text(&pending, first_line);
            }

            let (earlier, line) = pending.split_at(line_start);
            let consumed = if line.starts_with('.') && is_blank(earlier) {
                if run_command(self, line.trim())? == Flow::Exit {
                    return Ok(());
                }
                splitter = Splitter::default();
                pending.len()
            } else if is_streamed && let Some(length) = splitter.complete_length(&pending) {
                self.run_text(&pending[..length], first_line)?;
                length
            } else {
                continue;
            };

            first_line += count_lines(&pending[..consumed]);
            pending.drain(..consumed);
        }
    }

    /// Ends the script. A transaction that it left open is rolled back, and that is an error.
    pub fn finish(self) -> Outcome {
        if self.connection.is_in_transaction() {
            self.connection.execute("rollback", ())?;
            let error = Error::new(
                ErrorKind::Transaction,
                "the script ended inside a transaction, which was rolled back",
            );
            return Err(error.with_help("end it with `commit`").into());
        }

        if let Some(Changes { count, action }) = self.unreported_changes {
            output::say(&format!("{} {action}", output::counted(count, "row")));
        }
        Ok(())
    }
}

fn count_lines(text: &str) -> usize {
    text.matches('\n').count()
}

/// The first token of a statement, in lower case.
fn first_word(sql: &str) -> String {
    match tokenize(sql).next() {
        Some((_, range)) => sql[range].to_lowercase(),
        None => String::new(),
    }
}

fn past_tense(verb: &str) -> &'static str {
    match verb {
        "update" => "updated",
        "delete" | "clear" => "deleted",
        "copy" => "copied",
        _ => "written",
    }
}
