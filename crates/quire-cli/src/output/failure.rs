//! An error, shown with the line of SQL that caused it.

use std::io::{self, Write};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet, Title};
use quiredb::{Error, ErrorKind};

use super::progress::restart_progress;
use super::streams::has_color;
use super::text::printable;
use crate::passwords::without_passwords;

/// The width of a report that does not go to a terminal.
const DEFAULT_WIDTH: usize = 140;
const NARROWEST_WIDTH: usize = 40;

pub type Outcome<T = ()> = Result<T, Failure>;

pub struct Failure {
    pub error: Error,
    source: Option<Source>,
}

/// The text that an error's span refers to.
struct Source {
    sql: String,
    first_line: usize,
}

/// For something that the library or the command's own code rules out.
pub fn internal_error(what: &str) -> Error {
    Error::new(ErrorKind::Runtime, format!("internal error: {what}"))
        .with_help("this is a bug in Quire")
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self {
            error: error.into(),
            source: None,
        }
    }
}

impl Failure {
    /// An error whose span points into `sql`, which starts at `first_line` of its script.
    pub fn in_sql(error: Error, sql: &str, first_line: usize) -> Self {
        // Some scripts end their lines with a lone CR. An LF is as long, so the span still fits.
        let sql = if sql.contains('\n') {
            sql.to_owned()
        } else {
            sql.replace('\r', "\n")
        };
        Self {
            error,
            source: Some(Source { sql, first_line }),
        }
    }

    /// Prints the error to standard error.
    pub fn report(&self) {
        let title = Level::ERROR
            .primary_title(printable(self.error.message()))
            .id(self.error.kind().as_str());
        self.print_under(title);
    }

    /// Prints it as something that did not stop the statement.
    pub(super) fn report_as_note(&self) {
        self.print_under(Level::NOTE.primary_title(printable(self.error.message())));
    }

    fn print_under(&self, title: Title<'_>) {
        let text = without_passwords(renderer().render(&[self.layout(title)]));
        restart_progress();
        let _ = writeln!(io::stderr(), "{text}");
    }

    fn layout<'s>(&'s self, title: Title<'s>) -> Group<'s> {
        let error = &self.error;
        let mut group = Group::with_title(title);

        // The renderer panics on a span that lies outside the text.
        if let Some(source) = &self.source
            && let Some(span) = error.span()
            && source.sql.get(span.clone()).is_some()
        {
            let snippet = Snippet::source(&source.sql)
                .line_start(source.first_line)
                .annotation(AnnotationKind::Primary.span(span));
            group = group.element(snippet);
        }

        if let Some(row) = error.row() {
            let row = row.to_string();
            if !error.message().contains(&row) {
                let note = format!("the row is {}", printable(&row));
                group = group.element(Level::NOTE.message(note));
            }
        }

        if let Some(help) = error.help() {
            group = group.element(Level::HELP.message(printable(help)));
        }
        group
    }
}

fn renderer() -> Renderer {
    let width = match terminal_size::terminal_size_of(io::stderr()) {
        Some((width, _)) => usize::from(width.0).max(NARROWEST_WIDTH),
        None => DEFAULT_WIDTH,
    };
    let renderer = if has_color(&io::stderr()) {
        Renderer::styled()
    } else {
        Renderer::plain()
    };
    renderer.term_width(width)
}
