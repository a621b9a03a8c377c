//! `sql`, `find` and `create-index`.

use std::path::Path;

use quiredb::{Connection, Error, ErrorKind, Result, TokenKind, Value, quote_name, tokenize};

use super::transfer;
use crate::args::{CreateIndex, Find, Opening, Sql};
use crate::creation::refuse_sql_as_name;
use crate::output::{self, Failure, Outcome, Printer};
use crate::script::Runner;
use crate::shell;

fn parse_params(json: &str) -> Result<Value> {
    let refuse = |cause: &str| {
        Error::new(
            ErrorKind::Static,
            format!("--params takes a JSON array or object: {cause}"),
        )
    };
    match json.parse::<Value>() {
        Ok(params @ (Value::Array(_) | Value::Object(_))) => Ok(params),
        Ok(other) => Err(refuse(&format!("write [{other}]"))),
        Err(error) if error.kind() == ErrorKind::Limit => Err(error),
        Err(error) => Err(refuse(error.message())),
    }
}

pub fn sql(
    opening: &Opening,
    Sql {
        db,
        sql,
        file,
        params,
        ..
    }: &Sql,
    printer: Printer,
) -> Outcome {
    let (params, script) = (
        parse_params(params.as_deref().unwrap_or("[]"))?,
        transfer::input(file.as_deref())?,
    );
    if sql.is_none() && file.is_none() {
        refuse_sql_as_name(db);
    }
    let connection = opening.open_or_create(db)?;
    let mut runner = Runner::new(&connection, printer);
    runner.params = params;
    match sql {
        Some(sql) if sql != "-" => runner.run_text(sql, 1)?,
        _ => runner.run_stream(
            script,
            &file
                .as_deref()
                .unwrap_or(Path::new("standard input"))
                .to_string_lossy(),
            shell::run_command,
        )?,
    }
    runner.finish()?;
    // The process is about to end, which frees all this sooner than closing would.
    std::mem::forget(connection);
    Ok(())
}

pub fn find(connection: &Connection, arguments: &Find, printer: Printer) -> Outcome {
    let mut find = connection
        .table(&arguments.table)?
        .find(&arguments.filter)
        .skip(arguments.skip);
    if let Some(sort) = &arguments.sort {
        find = find.sort(sort);
    }
    if let Some(limit) = arguments.limit {
        find = find.limit(limit);
    }
    if let Some(projection) = &arguments.project {
        find = find.project(projection);
    }
    Ok(if arguments.count {
        output::print_line(&find.count()?.to_string())
    } else {
        printer.print(find.rows()?)
    }?)
}

/// An index's part as SQL. Names joined by dots are a path as a JSON filter writes it, whatever their characters.
fn part_to_sql(part: &str) -> String {
    let (value, direction) = match part.rsplit_once([' ', ':']) {
        Some((value, word)) if ["asc", "desc"].contains(&word.to_lowercase().as_str()) => {
            (value.trim(), word)
        }
        _ => (part, ""),
    };
    let has_operator = value.contains(['(', '[', '`', '\'', '|', '+', '*'])
        || value.contains(" - ")
        || value.contains(" / ");
    let is_sql = has_operator
        || tokenize(value).any(|(kind, range)| {
            kind == TokenKind::Symbol && value[range].contains(['=', '<', '>'])
        });
    let path = || Vec::from_iter(value.split('.').map(quote_name)).join(".");
    format!(
        "{} {direction}",
        if is_sql { value.to_owned() } else { path() }
    )
    .trim_end()
    .to_owned()
}

pub fn create_index(
    connection: &Connection,
    CreateIndex {
        table,
        paths,
        unique,
        predicate,
        name,
        ..
    }: &CreateIndex,
) -> Outcome {
    let sql = format!(
        "create {}index {}on {} ({}){}",
        if *unique { "unique " } else { "" },
        name.as_ref()
            .map_or(String::new(), |name| quote_name(name) + " "),
        quote_name(table),
        Vec::from_iter(
            paths
                .iter()
                .flat_map(
                    |parts| parts.split(|it| it == ',' && !parts.contains(['(', '[', '`', '\'']))
                )
                .map(str::trim)
                .map(part_to_sql)
        )
        .join(", "),
        predicate
            .as_ref()
            .map_or(String::new(), |predicate| format!(" where {predicate}")),
    );
    let names = || {
        connection
            .query_all::<Value>("show indexes", ())
            .map(|indexes| Vec::from_iter(indexes.iter().map(|index| index["name"].clone())))
    };
    let before = names()?;
    connection
        .execute(&sql, ())
        .map_err(|error| Failure::in_sql(error, &sql, 1))?;
    names()?
        .iter()
        .filter(|name| !before.contains(name))
        .for_each(|name| output::say(&format!("created the index `{}`", output::plain(name))));
    Ok(())
}
