//! Describing a database's tables, for both `quire describe` and the shell's `.describe`.

use quiredb::{Connection, Result, Value, quote_name};

use crate::args::OutputFormat;
use crate::output::{self, Outcome, Printer, internal_error, print_line};

/// Describes the table `only`, or else the whole database.
pub fn describe(
    connection: &Connection,
    only: Option<&str>,
    format: Option<OutputFormat>,
) -> Outcome {
    let names = match only {
        Some(name) => vec![name.to_owned()],
        None => table_names(connection)?,
    };

    if let Some(printer) = Printer::instead_of_report(format) {
        let tables = names
            .iter()
            .map(|name| description_of(connection, name))
            .collect::<Result<_>>()?;
        printer.print_values(connection, tables)?;
        return Ok(());
    }

    for (position, name) in names.iter().enumerate() {
        let table = description_of(connection, name);
        if position > 0 {
            print_line("")?;
        }
        output::print_description(&table?)?;
    }
    if only.is_none() {
        print_database_remarks(connection, &names)?;
    }
    Ok(())
}

pub fn table_names(connection: &Connection) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for table in connection.query("show tables", ())? {
        let table = table?;
        let name = table["name"]
            .as_str()
            .ok_or_else(|| internal_error("a table has no name"))?;
        names.push(name.to_owned());
    }
    Ok(names)
}

/// The one row that the `describe` statement gives for a table.
pub fn description_of(connection: &Connection, table: &str) -> Result<Value> {
    let sql = format!("describe {}", quote_name(table));
    connection
        .query_one(&sql, ())?
        .ok_or_else(|| internal_error("`describe` gave no row"))
}

/// Prints the facts that belong to no single table.
fn print_database_remarks(connection: &Connection, tables: &[String]) -> Result<()> {
    let files = connection.list_files()?;
    let is_log_enabled = connection.is_log_enabled()?;

    if tables.is_empty() {
        print_line("There are no tables.")?;
    }
    if !files.is_empty() {
        let count = output::counted(files.len() as u64, "stored file");
        let size = output::size(files.iter().map(|file| file.size_bytes).sum());
        print_line(&format!("\n{count}, {size}"))?;
    }
    if is_log_enabled {
        print_line("\nA history of changes is kept.")?;
    }
    Ok(())
}
