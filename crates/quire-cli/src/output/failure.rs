//! An error, shown with the line of SQL that caused it.

use std::io::{self, Write};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use quiredb::Error;

use super::{has_color, printable, restart_progress};

pub type Outcome<T = ()> = Result<T, Failure>;

pub struct Failure {
    pub error: Error,
    /// The text that the error's span refers to, and the number of its first line.
    sql: Option<(String, usize)>,
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self {
            error: error.into(),
            sql: None,
        }
    }
}

impl Failure {
    pub fn in_sql(error: Error, sql: &str, first_line: usize) -> Self {
        Self {
            error,
            sql: Some((sql.to_owned(), first_line)),
        }
    }

    pub fn report(&self) {
        let Self { error, sql } = self;
        // A lone CR ends a line too, and is as long as an LF, so spans still fit.
        let sql = sql.as_ref().map(|(sql, first_line)| {
            (
                if sql.contains('\n') {
                    sql.clone()
                } else {
                    sql.replace('\r', "\n")
                },
                *first_line,
            )
        });
        let mut group = Group::with_title(
            Level::ERROR
                .primary_title(printable(error.message()))
                .id(error.kind().as_str()),
        );
        if let Some(((sql, first_line), span)) = sql
            .as_ref()
            .zip(error.span())
            .filter(|((sql, _), span)| sql.get(span.clone()).is_some())
        {
            group = group.element(
                Snippet::source(sql)
                    .line_start(*first_line)
                    .annotation(AnnotationKind::Primary.span(span)),
            );
        }
        if let Some(row) = error
            .row()
            .filter(|row| !error.message().contains(&row.to_string()))
        {
            group = group.element(
                Level::NOTE.message(format!("the row is {}", printable(&row.to_string()))),
            );
        }
        if let Some(help) = error.help() {
            group = group.element(Level::HELP.message(printable(help)));
        }
        let width = terminal_size::terminal_size_of(io::stderr())
            .map_or(140, |(width, _)| usize::from(width.0).max(40));
        let renderer = if has_color(&io::stderr()) {
            Renderer::styled()
        } else {
            Renderer::plain()
        };
        restart_progress();
        let _ = writeln!(
            io::stderr(),
            "{}",
            renderer.term_width(width).render(&[group])
        );
    }
}
