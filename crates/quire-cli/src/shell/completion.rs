//! Tab completion. What is offered depends on what comes before the word:
//!
//! | after | choices |
//! |---|---|
//! | `.read ` or an open `'` | files |
//! | a dot that starts the line | the shell's commands |
//! | `customer.` | the members of `customer` |
//! | `from`, `join` and the like | tables |
//! | anything else | fields, tables, functions and keywords |
//!
//! Documents have no schema, so fields are found by sampling rows. A query that fails only means
//! fewer choices.

use std::collections::BTreeSet;

use quiredb::{Connection, Function, TokenKind, Value, keywords, quote_name, tokenize};
use rustyline::completion::{FilenameCompleter, Pair};

use super::dot::COMMANDS;
use crate::describe::table_names;
use crate::output::printable;

const SAMPLED_TABLES: usize = 20;
const SAMPLED_ROWS: u32 = 100;
const WORDS_BEFORE_A_TABLE: &[&str] = &[
    "from", "join", "into", "update", "table", "describe", "schema", "indexes", "copy",
];

/// Where the word before `position` starts, and what it may be replaced with.
pub fn complete(
    connection: &Connection,
    line: &str,
    position: usize,
) -> rustyline::Result<(usize, Vec<Pair>)> {
    let typed = &line[..position];
    let unclosed = unclosed_token(typed);
    if typed.starts_with(".read ") || unclosed.is_some_and(|text| text.starts_with('\'')) {
        return FilenameCompleter::new().complete_path(line, position);
    }

    let word = match unclosed {
        Some(name) if name.starts_with('`') => name,
        _ => last_word(typed),
    };
    let word_start = position - word.len();

    let prefix = comparable(word);
    let mut pairs = Vec::new();
    for choice in choices(connection, line, &typed[..word_start], word) {
        if comparable(&choice).starts_with(&prefix) {
            pairs.push(Pair {
                display: printable(&choice).into_owned(),
                replacement: choice,
            });
        }
    }
    Ok((word_start, pairs))
}

/// Everything that may follow the text `before`.
fn choices(connection: &Connection, line: &str, before: &str, word: &str) -> BTreeSet<String> {
    if before == "." {
        let names = COMMANDS.iter().map(|usage| usage.name[1..].to_owned());
        return names.collect();
    }

    let tables = table_names(connection).unwrap_or_default();
    if let Some(path) = before.strip_suffix('.') {
        let parent = last_word(without_subscript(path));
        let rows = sample_rows(connection, &tables, line);
        return quoted(&field_names(rows, Some(parent)));
    }

    let mut choices = quoted(&tables);
    let previous_word = last_word(before.trim_end()).to_lowercase();
    if WORDS_BEFORE_A_TABLE.contains(&previous_word.as_str()) {
        return choices;
    }

    let rows = sample_rows(connection, &tables, line);
    choices.extend(quoted(&field_names(rows, None)));
    // Before the first letter is typed, these would bury the database's own names.
    if !word.is_empty() {
        choices.extend(Function::all().map(|(_, function)| format!("{}(", function.name())));
        choices.extend(keywords().map(str::to_owned));
    }
    choices
}

/// The first rows of the tables that `line` mentions, or of all tables if it mentions none.
fn sample_rows<'s>(
    connection: &'s Connection,
    tables: &'s [String],
    line: &'s str,
) -> impl Iterator<Item = Value> {
    let is_mentioned = move |table: &String| line.contains(table.as_str());
    let mentions_none = !tables.iter().any(is_mentioned);

    tables
        .iter()
        .filter(move |table| mentions_none || is_mentioned(table))
        .take(SAMPLED_TABLES)
        .flat_map(|table| {
            let sql = format!("select * from {} limit {SAMPLED_ROWS}", quote_name(table));
            connection.query_all::<Value>(&sql, ()).unwrap_or_default()
        })
}

/// The members under `parent`, at any depth. If there are none, `parent` may be the alias of a
/// table, so the rows' own members are returned.
fn field_names(rows: impl Iterator<Item = Value>, parent: Option<&str>) -> BTreeSet<String> {
    let mut top = BTreeSet::new();
    let mut nested = BTreeSet::new();
    for row in rows {
        add_member_names(&row, &mut top);
        if let Some(parent) = parent {
            add_names_under(&row, parent, &mut nested);
        }
    }
    if nested.is_empty() { top } else { nested }
}

/// Adds the names in an object, or in the objects of an array.
fn add_member_names(value: &Value, names: &mut BTreeSet<String>) {
    if let Some(members) = value.as_object() {
        names.extend(members.iter().map(|(name, _)| name.to_owned()));
    } else if let Some(elements) = value.as_array() {
        for element in elements {
            add_member_names(element, names);
        }
    }
}

fn add_names_under(value: &Value, parent: &str, names: &mut BTreeSet<String>) {
    if let Some(members) = value.as_object() {
        for (name, member) in members.iter() {
            if name == parent {
                add_member_names(member, names);
            }
            add_names_under(member, parent, names);
        }
    } else if let Some(elements) = value.as_array() {
        for element in elements {
            add_names_under(element, parent, names);
        }
    }
}

fn quoted<'n>(names: impl IntoIterator<Item = &'n String>) -> BTreeSet<String> {
    names.into_iter().map(|name| quote_name(name)).collect()
}

/// A name without what does not matter in matching it: its case and its opening backtick.
fn comparable(name: &str) -> String {
    name.trim_start_matches('`').to_lowercase()
}

/// The string or quoted name that `typed` ends in the middle of.
fn unclosed_token(typed: &str) -> Option<&str> {
    let (kind, range) = tokenize(typed).last()?;
    (kind == TokenKind::Invalid).then(|| &typed[range.start..])
}

fn last_word(text: &str) -> &str {
    let before = text.trim_end_matches(|it: char| it.is_alphanumeric() || it == '_');
    &text[before.len()..]
}

/// `items[0]` as `items`.
fn without_subscript(path: &str) -> &str {
    match path.rsplit_once('[') {
        Some((array, _)) if path.ends_with(']') => array,
        _ => path,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn choices_follow_what_comes_before_the_word() {
        let connection = Connection::open(":memory:").unwrap();
        let schema = "create table sales; insert into sales ({items: [{sku: 1}], `paid at`: 2})";
        connection.execute_batch(schema).unwrap();
        let choices = |line: &str| -> Vec<String> {
            let (_, pairs) = complete(&connection, line, line.len()).unwrap();
            pairs.into_iter().map(|pair| pair.replacement).collect()
        };

        assert_eq!(choices(".t"), ["tables", "timer"]);
        assert_eq!(choices("select * from s"), ["sales"]);
        assert_eq!(choices("select items[0]."), ["sku"]);
        assert_eq!(choices("select s."), ["`paid at`", "items"]);
        assert_eq!(choices("select `pai"), ["`paid at`"]);
    }
}
