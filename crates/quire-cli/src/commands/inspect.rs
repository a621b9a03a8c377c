//! `describe`, `explain` and `diagnose`: reports for people, or with `--format`, rows for programs.

use quiredb::{Connection, Diagnosis, Result, Value, object, quote_name};

use crate::args::{OutputFormat, Question};
use crate::output::{self, Failure, Grid, Outcome, Printer, print_line};

/// Prints values that a call gave, as a query's rows would be.
pub fn print_values(connection: &Connection, values: Vec<Value>, printer: Printer) -> Result<()> {
    printer.print(connection.query("select v from $1 as v", [Value::Array(values)])?)
}

fn printer_for_rows(format: Option<OutputFormat>) -> Option<Printer> {
    format
        .filter(|format| *format != OutputFormat::Table)
        .map(|format| Printer { format })
}

pub fn describe(
    connection: &Connection,
    only: Option<&str>,
    format: Option<OutputFormat>,
) -> Outcome {
    let names = match only {
        Some(name) => vec![name.to_owned()],
        None => connection
            .query("show tables", ())?
            .map(|table| Ok(table?["name"].as_str().unwrap_or_default().to_owned()))
            .collect::<Result<_>>()?,
    };
    let tables = names.iter().map(|name| {
        Ok(connection
            .query_one(&format!("describe {}", quote_name(name)), ())?
            .unwrap_or_default())
    });
    if let Some(printer) = printer_for_rows(format) {
        return Ok(print_values(
            connection,
            tables.collect::<Result<_>>()?,
            printer,
        )?);
    }
    for (position, table) in tables.enumerate() {
        (position > 0).then(|| print_line("")).transpose()?;
        output::print_description(&table?)?;
    }
    if only.is_none() {
        let files = connection.list_files()?;
        let files_size = output::size(files.iter().map(|file| file.size_bytes).sum());
        let remarks = [
            names.is_empty().then(|| "There are no tables.".to_owned()),
            (!files.is_empty()).then(|| {
                format!(
                    "\n{}, {files_size}",
                    output::counted(files.len() as u64, "stored file")
                )
            }),
            connection
                .is_log_enabled()?
                .then(|| "\nA history of changes is kept.".to_owned()),
        ];
        remarks
            .iter()
            .flatten()
            .try_for_each(|remark| print_line(remark))?;
    }
    Ok(())
}

/// `text` as one word of a POSIX shell.
fn shell_word(text: &str) -> String {
    let is_bare = !text.is_empty()
        && text
            .chars()
            .all(|character| character.is_alphanumeric() || "._-/:".contains(character));
    if is_bare {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

pub fn explain(
    connection: &Connection,
    Question {
        db,
        table,
        filter,
        format,
    }: &Question,
) -> Outcome {
    let handle = connection.table(table)?;
    let sql = format!("explain select * from {} where {filter}", quote_name(table));
    let steps = match filter.trim_start().starts_with('{') {
        true => handle.find(filter).explain()?,
        false => connection
            .query(&sql, ())
            .map_err(|error| Failure::in_sql(error, &sql, 1))?,
    };
    let db = shell_word(&db.to_string_lossy());
    let as_command = |statement: &str| {
        let parts = statement
            .strip_prefix(&format!("create index on {} (", quote_name(table)))
            .and_then(|rest| rest.strip_suffix(')'));
        match parts.filter(|parts| !parts.contains(['(', '[', '`', '\''])) {
            Some(paths) => format!(
                "quire create-index {db} {} {}",
                shell_word(table),
                paths.replace(", ", " ")
            ),
            None => format!("quire sql {db} {}", shell_word(statement)),
        }
    };
    Ok(match printer_for_rows(*format) {
        Some(printer) => printer.print(steps),
        None => output::print_steps(steps, as_command),
    }?)
}

pub fn diagnose(
    connection: &Connection,
    Question {
        table,
        filter,
        format,
        ..
    }: &Question,
) -> Outcome {
    let diagnoses = connection
        .diagnose(table, filter)
        .map_err(|error| Failure::in_sql(error, filter, 1))?;
    if let Some(printer) = printer_for_rows(*format) {
        let row = |it: &Diagnosis| object! {"condition": &it.condition, "passing_alone": it.passing_alone, "passing_others": it.passing_others, "cause": it.cause.clone()};
        return Ok(print_values(
            connection,
            diagnoses.iter().map(row).map(Value::from).collect(),
            printer,
        )?);
    }
    let row = |it: &Diagnosis| object! {"condition": &it.condition, "pass it alone": it.passing_alone, "pass the others": it.passing_others};
    Grid::for_terminal().print(&Vec::from_iter(diagnoses.iter().map(row).map(Value::from)))?;
    for Diagnosis {
        condition, cause, ..
    } in diagnoses.iter().filter(|it| it.passing_alone == 0)
    {
        print_line(&format!(
            "No row passes {condition}{}",
            cause
                .as_ref()
                .map_or(String::new(), |cause| format!(": {cause}"))
        ))?;
    }
    if diagnoses.iter().all(|it| it.passing_alone > 0) {
        print_line(
            "Each condition is passed by some rows. If no row passes them all, it is their combination.",
        )?;
    }
    Ok(())
}
