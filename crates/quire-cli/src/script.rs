//! Running SQL text: a whole string, or a stream whose statements run as they arrive.

use std::io::{BufRead, BufReader, Read};
use std::time::Instant;

use quiredb::{Connection, Error, ErrorKind, TextReader, TokenKind, Value, tokenize};

use crate::output::{self, Failure, Outcome, Printer};
use crate::signals;

pub struct Runner<'r> {
    pub connection: &'r Connection,
    pub printer: Printer,
    /// An array or an object.
    pub params: Value,
    pub shows_time: bool,
    /// How many rows were written and how, if that is told once at the end, so that standard error starts with any error.
    untold_changes: Option<(u64, &'static str)>,
}

/// Finds where statements end in a text that is still growing.
#[derive(Default)]
pub struct Splitter {
    /// The text before this has no `;` and leaves nothing open.
    scanned: usize,
}

impl Splitter {
    /// The length of the whole statements at the start of `text`, which must end at the end of a line.
    pub fn complete_length(&mut self, text: &str) -> Option<usize> {
        let (from, mut length) = (self.scanned, None);
        for (kind, range) in tokenize(&text[from..]) {
            let range = from + range.start..from + range.end;
            if kind == TokenKind::Invalid && range.end == text.len() {
                break;
            }
            self.scanned = range.end;
            length = if &text[range.clone()] == ";" {
                Some(range.end)
            } else {
                length
            };
        }
        self.scanned -= length.unwrap_or(0);
        length
    }
}

/// Whether `text` has nothing but space and comments.
pub fn is_blank(text: &str) -> bool {
    tokenize(text).all(|(kind, _)| kind == TokenKind::Comment)
}

pub fn text_reader<R: Read>(input: R, name: &str) -> BufReader<TextReader<R>> {
    let name = name.to_owned();
    BufReader::new(TextReader::new(input, move |encoding| {
        output::note(&format!("{name} is not UTF-8, and was read as {encoding}"))
    }))
}

pub fn unreadable(name: impl std::fmt::Display, cause: &std::io::Error) -> Error {
    Error::new(
        ErrorKind::Input,
        format!("cannot read {name}: {}", output::reason(cause)),
    )
}

impl<'r> Runner<'r> {
    pub fn new(connection: &'r Connection, printer: Printer) -> Self {
        Self {
            connection,
            printer,
            params: Value::Array(Vec::new()),
            shows_time: false,
            untold_changes: None,
        }
    }

    /// `first_line` is where the text starts in its script.
    pub fn run_text(&mut self, sql: &str, first_line: usize) -> Outcome {
        self.run_statements(sql)
            .map_err(|error| Failure::in_sql(error, sql, first_line))
    }

    fn run_statements(&mut self, sql: &str) -> quiredb::Result<()> {
        let mut batch = match &self.params {
            Value::Object(named) => self.connection.query_batch(sql, named),
            numbered => self
                .connection
                .query_batch(sql, numbered.as_array().unwrap_or_default()),
        }?;
        loop {
            if signals::is_interrupted() {
                return Err(Error::new(ErrorKind::Runtime, "interrupted"));
            }
            let start = Instant::now();
            output::restart_progress();
            let Some(rows) = batch.next().transpose()? else {
                return Ok(());
            };
            let (changed, mut words) = (
                rows.changed(),
                tokenize(batch.current_sql())
                    .map(|(_, range)| batch.current_sql()[range].to_lowercase()),
            );
            let verb = words.next().unwrap_or_default();
            if rows.is_query() {
                self.printer.print_for(&verb, rows)?;
            }
            match changed {
                Some(count) if output::is_watched() => output::say(&format!(
                    "{} {}",
                    output::counted(count, "row"),
                    past_tense(&verb)
                )),
                Some(count) => {
                    let done = if verb == "copy" { "copied" } else { "changed" };
                    let (earlier, how) = self.untold_changes.unwrap_or((0, done));
                    self.untold_changes =
                        Some((earlier + count, if how == done { done } else { "written" }));
                }
                None => {}
            }
            if self.shows_time {
                output::say(&format!("{:.3} s", start.elapsed().as_secs_f64()));
            }
        }
    }

    /// `run_command` is given each line that starts with a dot outside a statement, and returns whether to go on.
    pub fn run_stream(
        &mut self,
        input: impl Read,
        name: &str,
        mut run_command: impl FnMut(&mut Self, &str) -> Outcome<bool>,
    ) -> Outcome {
        let (mut input, mut text, mut splitter, mut first_line) = (
            text_reader(input, name),
            String::new(),
            Splitter::default(),
            1,
        );
        // Parameters are numbered throughout a script, so one that has any is run as a whole.
        let is_streamed = self.params.as_array().is_some_and(<[Value]>::is_empty);
        loop {
            let line_start = text.len();
            let place =
                |text: &str| format!("{name}, line {}", first_line + text.matches('\n').count());
            if input
                .read_line(&mut text)
                .map_err(|cause| unreadable(place(&text), &cause))?
                == 0
            {
                return self.run_text(&text, first_line);
            }
            let done = if text[line_start..].starts_with('.') && is_blank(&text[..line_start]) {
                if !run_command(self, text[line_start..].trim())? {
                    return Ok(());
                }
                splitter = Splitter::default();
                text.len()
            } else if let Some(length) = is_streamed
                .then(|| splitter.complete_length(&text))
                .flatten()
            {
                self.run_text(&text[..length], first_line)
                    .map(|()| length)?
            } else {
                continue;
            };
            first_line += text
                .drain(..done)
                .filter(|character| *character == '\n')
                .count();
        }
    }

    /// A transaction that the script left open is rolled back.
    pub fn finish(self) -> Outcome {
        if self.connection.is_in_transaction() {
            self.connection.execute("rollback", ())?;
            let error = Error::new(
                ErrorKind::Transaction,
                "the script ended inside a transaction, which was rolled back",
            );
            return Err(error.with_help("end it with `commit`").into());
        }
        self.untold_changes.inspect(|(count, how)| {
            output::say(&format!("{} {how}", output::counted(*count, "row")))
        });
        Ok(())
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
