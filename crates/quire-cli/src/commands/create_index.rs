//! `create-index`, which turns its arguments into a `create index` statement.
//!
//! Each part of the index is a path as a JSON filter writes it, or a SQL expression. So
//! `first-name ts:desc 'lower(city)'` becomes ``(`first-name`, ts desc, lower(city))``.

use quiredb::{Connection, Result, TokenKind, Value, quote_name, tokenize};

use crate::args::CreateIndex;
use crate::output::{self, Failure, Outcome};

/// Each of these opens something that may hold a comma of its own.
const OPENERS: [char; 4] = ['(', '[', '`', '\''];

pub fn run(connection: &Connection, arguments: &CreateIndex) -> Outcome {
    let sql = statement(arguments);

    // The statement does not return the name that it chose, so look for the one that is new.
    let names_before = index_names(connection)?;
    connection
        .execute(&sql, ())
        .map_err(|error| Failure::in_sql(error, &sql, 1))?;
    for name in index_names(connection)? {
        if !names_before.contains(&name) {
            output::say(&format!("created the index `{}`", output::plain(&name)));
        }
    }
    Ok(())
}

fn index_names(connection: &Connection) -> Result<Vec<Value>> {
    let indexes = connection.query_all::<Value>("show indexes", ())?;
    Ok(indexes.iter().map(|index| index["name"].clone()).collect())
}

fn statement(arguments: &CreateIndex) -> String {
    let mut sql = String::from("create ");
    if arguments.unique {
        sql += "unique ";
    }
    sql += "index ";
    if let Some(name) = &arguments.name {
        sql += &format!("{} ", quote_name(name));
    }

    let table = quote_name(&arguments.table);
    sql += &format!("on {table} ({})", parts_to_sql(&arguments.paths));
    if let Some(predicate) = &arguments.predicate {
        sql += &format!(" where {predicate}");
    }
    sql
}

/// One argument may list several parts, as `a,b` does.
fn parts_to_sql(arguments: &[String]) -> String {
    let mut parts = Vec::new();
    for argument in arguments {
        if argument.contains(OPENERS) {
            parts.push(part_to_sql(argument.trim()));
        } else {
            parts.extend(argument.split(',').map(str::trim).map(part_to_sql));
        }
    }
    parts.join(", ")
}

fn part_to_sql(part: &str) -> String {
    let is_direction = |word: &str| matches!(word.to_lowercase().as_str(), "asc" | "desc");
    match part.rsplit_once([' ', ':']) {
        Some((value, direction)) if is_direction(direction) => {
            format!("{} {direction}", value_to_sql(value.trim()))
        }
        _ => value_to_sql(part),
    }
}

fn value_to_sql(value: &str) -> String {
    if is_expression(value) {
        return value.to_owned();
    }
    let names: Vec<_> = value.split('.').map(quote_name).collect();
    names.join(".")
}

fn is_expression(value: &str) -> bool {
    // Names often hold `-` or `/`, so these count as operators only between spaces.
    let has_operator =
        value.contains(['|', '+', '*']) || value.contains(" - ") || value.contains(" / ");
    let has_comparison = tokenize(value)
        .any(|(kind, range)| kind == TokenKind::Symbol && value[range].contains(['=', '<', '>']));
    value.contains(OPENERS) || has_operator || has_comparison
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_quoted_and_expressions_are_kept() {
        let arguments = ["first-name, a.b", "ts:desc", "coalesce(a, b)", "a - b"];
        assert_eq!(
            parts_to_sql(&arguments.map(String::from)),
            "`first-name`, a.b, ts desc, coalesce(a, b), a - b"
        );
    }
}
