//! `explain` and `diagnose`: reports on a filter for people, or with `--format`, rows for programs.

use quiredb::{Connection, Diagnosis, Result, Value, object, quote_name};

use crate::args::FilterReport;
use crate::output::{self, Failure, Grid, Outcome, Printer, print_line};

pub fn explain(connection: &Connection, arguments: &FilterReport) -> Outcome {
    let FilterReport {
        db,
        table,
        filter,
        format,
    } = arguments;

    let handle = connection.table(table)?;
    let is_json = filter.trim_start().starts_with('{');
    let steps = if is_json {
        handle.find(filter).explain()?
    } else {
        let sql = format!("explain select * from {} where {filter}", quote_name(table));
        connection
            .query(&sql, ())
            .map_err(|error| Failure::in_sql(error, &sql, 1))?
    };

    let db = connection.url().unwrap_or_else(|| db.display().to_string());
    match Printer::instead_of_report(*format) {
        Some(printer) => printer.print(steps)?,
        None => output::print_steps(steps, |statement| index_command(&db, table, statement))?,
    }
    Ok(())
}

/// The shell command that runs a suggested `create index` statement.
fn index_command(db: &str, table: &str, statement: &str) -> String {
    let db = shell_word(db);
    let prefix = format!("create index on {} (", quote_name(table));

    // Plain paths need no quoting, so the shorter `create-index` command can take them.
    if let Some(rest) = statement.strip_prefix(&prefix)
        && let Some(paths) = rest.strip_suffix(')')
        && !paths.contains(['(', '[', '`', '\''])
    {
        let paths = paths.replace(", ", " ");
        return format!("quire create-index {db} {} {paths}", shell_word(table));
    }
    format!("quire sql {db} {}", shell_word(statement))
}

/// `text` as one word of a POSIX shell.
fn shell_word(text: &str) -> String {
    let is_safe = |character: char| character.is_alphanumeric() || "._-/:".contains(character);
    if !text.is_empty() && text.chars().all(is_safe) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

pub fn diagnose(connection: &Connection, arguments: &FilterReport) -> Outcome {
    let filter = &arguments.filter;
    let diagnoses = connection
        .diagnose(&arguments.table, filter)
        .map_err(|error| Failure::in_sql(error, filter, 1))?;

    match Printer::instead_of_report(arguments.format) {
        Some(printer) => {
            let rows = diagnoses.iter().map(diagnosis_row).collect();
            printer.print_values(connection, rows)?;
        }
        None => print_diagnosis_report(&diagnoses)?,
    }
    Ok(())
}

fn diagnosis_row(diagnosis: &Diagnosis) -> Value {
    Value::from(object! {
        "condition": &diagnosis.condition,
        "passing_alone": diagnosis.passing_alone,
        "passing_others": diagnosis.passing_others,
        "cause": diagnosis.cause.clone(),
    })
}

fn print_diagnosis_report(diagnoses: &[Diagnosis]) -> Result<()> {
    let mut rows = Vec::new();
    for diagnosis in diagnoses {
        rows.push(Value::from(object! {
            "condition": &diagnosis.condition,
            "pass it alone": diagnosis.passing_alone,
            "pass the others": diagnosis.passing_others,
        }));
    }
    Grid::for_terminal().print(&rows)?;

    if diagnoses.iter().all(|it| it.passing_alone > 0) {
        return print_line(
            "Each condition is passed by some rows. \
             If no row passes them all, it is their combination.",
        );
    }
    for diagnosis in diagnoses.iter().filter(|it| it.passing_alone == 0) {
        let condition = &diagnosis.condition;
        match &diagnosis.cause {
            Some(cause) => print_line(&format!("No row passes {condition}: {cause}"))?,
            None => print_line(&format!("No row passes {condition}"))?,
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suggested_index_can_be_pasted_into_a_shell() {
        assert_eq!(
            index_command("my shop", "t", "create index on t (a, b.c)"),
            "quire create-index 'my shop' t a b.c"
        );
        assert_eq!(
            index_command("shop", "t", "create index on t (a['b'])"),
            r"quire sql shop 'create index on t (a['\''b'\''])'"
        );
    }
}
