//! What the line editor asks of SQL: whether an entry is finished, how to colour it, and what a word may go on as.

use std::borrow::Cow;
use std::collections::BTreeSet;

use quiredb::{Connection, Function, TokenKind, Value, keywords, quote_name, tokenize};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hint, Hinter};
use rustyline::validate::{ValidationContext, ValidationResult, Validator};

use super::dot::{self, COMMANDS};
use crate::script::{Splitter, is_blank};

/// Fields are completed from this many of a table's first rows.
const SAMPLED_ROWS: u32 = 100;

pub struct Helper<'c> {
    pub connection: &'c Connection,
}

impl rustyline::Helper for Helper<'_> {}

/// Shown on an empty line of an entry that goes on.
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

    fn hint(&self, line: &str, position: usize, _: &rustyline::Context<'_>) -> Option<Reminder> {
        (position == line.len() && line.ends_with('\n')).then_some(Reminder)
    }
}

impl Validator for Helper<'_> {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let entry = context.input();
        let is_finished = dot::is_command(entry)
            || is_blank(&entry[Splitter::default().complete_length(entry).unwrap_or(0)..]);
        Ok(if is_finished {
            ValidationResult::Valid(None)
        } else {
            ValidationResult::Incomplete
        })
    }
}

impl Highlighter for Helper<'_> {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let (mut colored, mut done) = (String::new(), 0);
        for (kind, range) in tokenize(line) {
            let text = &line[range.clone()];
            let color = match kind {
                TokenKind::Word
                    if !line[..range.start].ends_with('.')
                        && keywords().any(|word| word.eq_ignore_ascii_case(text)) =>
                {
                    "1;34"
                }
                TokenKind::Quoted | TokenKind::Invalid if !text.starts_with('`') => "32",
                TokenKind::Number | TokenKind::Parameter => "35",
                TokenKind::Comment => "2",
                _ => continue,
            };
            colored += &format!("{}\x1b[{color}m{text}\x1b[0m", &line[done..range.start]);
            done = range.end;
        }
        (colored + &line[done..]).into()
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        format!("\x1b[2m{hint}\x1b[0m").into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl Helper<'_> {
    fn tables(&self) -> Vec<String> {
        let tables = self
            .connection
            .query_all::<Value>("show tables", ())
            .unwrap_or_default();
        tables
            .iter()
            .filter_map(|table| table["name"].as_str().map(str::to_owned))
            .collect()
    }

    /// The members of the tables that `line` names, or of all: those under `parent` if it is a member, else the top ones.
    fn fields(&self, line: &str, parent: Option<&str>) -> BTreeSet<String> {
        let (named, others): (Vec<_>, Vec<_>) = self
            .tables()
            .into_iter()
            .partition(|table| line.contains(table.as_str()));
        let (mut top, mut nested) = (BTreeSet::new(), BTreeSet::new());
        for table in if named.is_empty() { others } else { named }
            .iter()
            .take(20)
        {
            let rows = self.connection.query_all::<Value>(
                &format!("select * from {} limit {SAMPLED_ROWS}", quote_name(table)),
                (),
            );
            for row in rows.iter().flatten() {
                top.extend(names_in(row));
                parent
                    .into_iter()
                    .for_each(|parent| gather_below(row, parent, &mut nested));
            }
        }
        if nested.is_empty() { top } else { nested }
    }
}

fn names_in(value: &Value) -> Vec<String> {
    match value {
        Value::Array(elements) => elements.iter().flat_map(names_in).collect(),
        other => other
            .as_object()
            .iter()
            .flat_map(|members| members.iter())
            .map(|(name, _)| name.to_owned())
            .collect(),
    }
}

fn gather_below(value: &Value, parent: &str, found: &mut BTreeSet<String>) {
    value
        .as_array()
        .unwrap_or_default()
        .iter()
        .for_each(|element| gather_below(element, parent, found));
    for (name, member) in value.as_object().iter().flat_map(|members| members.iter()) {
        found.extend(if name == parent {
            names_in(member)
        } else {
            Vec::new()
        });
        gather_below(member, parent, found);
    }
}

fn last_word(text: &str) -> &str {
    &text[text
        .trim_end_matches(|character: char| character.is_alphanumeric() || character == '_')
        .len()..]
}

impl Completer for Helper<'_> {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        position: usize,
        _: &rustyline::Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let typed = &line[..position];
        let unclosed = tokenize(typed)
            .last()
            .filter(|(kind, _)| *kind == TokenKind::Invalid)
            .map(|(_, range)| &typed[range.start..]);
        if typed.starts_with(".read ") || unclosed.is_some_and(|text| text.starts_with('\'')) {
            return FilenameCompleter::new().complete_path(line, position);
        }
        let word = unclosed
            .filter(|text| text.starts_with('`'))
            .unwrap_or(last_word(typed));
        let before = &typed[..position - word.len()];
        let quoted = |names: Vec<String>| Vec::from_iter(names.iter().map(|name| quote_name(name)));
        let choices: Vec<String> = match last_word(before.trim_end()).to_lowercase().as_str() {
            _ if before == "." => COMMANDS
                .iter()
                .map(|(name, ..)| name[1..].to_owned())
                .collect(),
            _ if let Some(path) = before.strip_suffix('.') => {
                let path = path
                    .strip_suffix(']')
                    .and_then(|path| path.rsplit_once('['))
                    .map_or(path, |(array, _)| array);
                quoted(Vec::from_iter(self.fields(line, Some(last_word(path)))))
            }
            "from" | "join" | "into" | "update" | "table" | "describe" | "schema" | "indexes"
            | "copy" => quoted(self.tables()),
            _ => {
                let functions =
                    Function::all().map(|(_, function)| format!("{}(", function.name()));
                let words = functions
                    .chain(keywords().map(str::to_owned))
                    .filter(|_| !word.is_empty());
                quoted(
                    self.fields(line, None)
                        .into_iter()
                        .chain(self.tables())
                        .collect(),
                )
                .into_iter()
                .chain(words)
                .collect()
            }
        };
        let start = word.trim_start_matches('`').to_lowercase();
        let matching = BTreeSet::from_iter(choices.into_iter().filter(|choice| {
            choice
                .trim_start_matches('`')
                .to_lowercase()
                .starts_with(&start)
        }));
        Ok((
            before.len(),
            matching
                .into_iter()
                .map(|choice| Pair {
                    display: crate::output::printable(&choice).into_owned(),
                    replacement: choice,
                })
                .collect(),
        ))
    }
}
