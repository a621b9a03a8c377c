//! The line editor, and what it asks about SQL: whether an entry is finished, how to colour it, and
//! how a word may be completed.

use std::borrow::Cow;
use std::io;

use quiredb::{Connection, TokenKind, keywords, tokenize};
use rustyline::completion::{Completer, Pair};
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hint, Hinter};
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{ColorMode, CompletionType, Config, Context, Editor};

use super::{completion, dot};
use crate::output;
use crate::splitter::{Splitter, is_blank};

const REMEMBERED_ENTRIES: usize = 5000;

const BOLD_BLUE: &str = "\x1b[1;34m";
const GREEN: &str = "\x1b[32m";
const MAGENTA: &str = "\x1b[35m";
const DIM: &str = "\x1b[2m";
const RESET: &str = "\x1b[0m";

pub fn new(connection: &Connection) -> rustyline::Result<Editor<Helper<'_>, FileHistory>> {
    let color = if output::has_color(&io::stdout()) {
        ColorMode::Enabled
    } else {
        ColorMode::Disabled
    };
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .color_mode(color)
        .max_history_size(REMEMBERED_ENTRIES)?
        .build();

    let mut editor = Editor::with_config(config)?;
    editor.set_helper(Some(Helper { connection }));
    Ok(editor)
}

pub struct Helper<'c> {
    connection: &'c Connection,
}

impl rustyline::Helper for Helper<'_> {}

/// Shown when Enter has started a new line because the entry is not finished.
pub struct Reminder;

impl Hint for Reminder {
    fn display(&self) -> &str {
        "   … end with ;"
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Helper<'_> {
    type Hint = Reminder;

    fn hint(&self, line: &str, position: usize, _: &Context<'_>) -> Option<Reminder> {
        (position == line.len() && line.ends_with('\n')).then_some(Reminder)
    }
}

impl Validator for Helper<'_> {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        if is_finished(context.input()) {
            Ok(ValidationResult::Valid(None))
        } else {
            Ok(ValidationResult::Incomplete)
        }
    }
}

fn is_finished(entry: &str) -> bool {
    let complete_length = Splitter::default().complete_length(entry).unwrap_or(0);
    dot::is_command(entry) || is_blank(&entry[complete_length..])
}

impl Highlighter for Helper<'_> {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let mut colored = String::new();
        let mut copied = 0;
        for (kind, range) in tokenize(line) {
            let token = &line[range.clone()];
            if let Some(color) = color_of(kind, token, &line[..range.start]) {
                colored += &line[copied..range.start];
                colored += &format!("{color}{token}{RESET}");
                copied = range.end;
            }
        }
        colored += &line[copied..];
        colored.into()
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        format!("{DIM}{hint}{RESET}").into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

/// Names and symbols have no colour. `before` is the text that precedes the token.
fn color_of(kind: TokenKind, token: &str, before: &str) -> Option<&'static str> {
    let is_keyword = || keywords().any(|word| word.eq_ignore_ascii_case(token));
    match kind {
        // After a dot, even a keyword is the name of a member.
        TokenKind::Word if !before.ends_with('.') && is_keyword() => Some(BOLD_BLUE),
        // A string that is still being typed is an invalid token.
        TokenKind::Quoted | TokenKind::Invalid if !token.starts_with('`') => Some(GREEN),
        TokenKind::Number | TokenKind::Parameter => Some(MAGENTA),
        TokenKind::Comment => Some(DIM),
        _ => None,
    }
}

impl Completer for Helper<'_> {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        position: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        completion::complete(self.connection, line, position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_is_finished_by_its_last_semicolon() {
        assert!(is_finished("select 1; -- done"));
        assert!(is_finished(".tables"));
        assert!(!is_finished("select 1; select 2"));
        assert!(!is_finished("select ';"));
    }
}
