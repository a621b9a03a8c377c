//! `import` and `export`. Each is a `copy` statement, whose options object is made from the flags.
//!
//! A flag that was not given becomes a null option, which `copy` takes as "use the default".

use std::io::{self, IsTerminal};

use quiredb::{Connection, Object, Result, Value, object, quote_name};

use crate::args::{CsvOptions, Export, Import, OutputFormat};
use crate::creation::reads_like_sql;
use crate::output::{self, Outcome, Printer};

pub fn import(connection: &Connection, import: &Import) -> Outcome {
    let table = &import.table;
    let options = import_options(import)?;
    let key: Vec<_> = import.key.iter().map(|it| key_column_to_sql(it)).collect();
    let sql = format!("copy {} ({}) from ? ?", quote_name(table), key.join(", "));

    let count = connection.execute(&sql, (import.files.clone(), options))?;

    let rows = output::counted(count, "row");
    output::say(&format!("imported {rows} into `{table}`"));
    if count == 1 && import.path.is_none() {
        suggest_path(connection, table)?;
    }
    Ok(())
}

fn import_options(import: &Import) -> Result<Object> {
    let general = object! {
        "format": import.format.clone(),
        "skip": import.skip,
        "sheet": import.sheet.clone(),
        "encoding": import.encoding.clone(),
        "types": parse_flag(import.types.as_deref(), parse_types)?,
        "date_format": import.date_format.clone(),
        "null": import.null.clone(),
        "comment": import.comment.clone(),
        "escape": import.escape.clone(),
        "path": import.path.clone(),
        "extended": import.extended,
        "on_error": import.on_error.clone(),
    };
    let csv = csv_options(&import.csv)?;
    Ok(general.into_iter().chain(csv).collect())
}

/// A key column is written as `name` or as `name:type`.
fn key_column_to_sql(column: &str) -> String {
    match column.rsplit_once(':') {
        Some((name, key_type)) => {
            format!(
                "{} {}",
                quote_name(name.trim()),
                quote_name(key_type.trim())
            )
        }
        None => quote_name(column.trim()),
    }
}

/// A JSON file that is one object often has its rows in a member, as GeoJSON has in `features`.
/// This names the likeliest one: the longest array of objects.
fn suggest_path(connection: &Connection, table: &str) -> Result<()> {
    let sql = format!(
        "select name from (select * from {} limit 1) as r, unpivot r as v at name
         where typeof(v) = 'array' and length(v) > 1 and typeof(v[0]) = 'object'
         order by length(v) desc limit 1",
        quote_name(table)
    );
    if let Some(member) = connection.query_one::<String>(&sql, ())? {
        output::note(&format!(
            "the input was one object; if `{member}` holds the rows, add --path {member}"
        ));
    }
    Ok(())
}

pub fn export(connection: &Connection, export: &Export, format: Option<OutputFormat>) -> Outcome {
    let mut options = csv_options(&export.csv)?;
    options.insert("sheet", export.sheet.clone());
    let source = export_source(connection, &export.table)?;
    let path = export.file.as_deref().unwrap_or("-");

    // Only the printer can draw a grid and escape control characters, but it takes no CSV options.
    let mut printer = Printer::new(format);
    printer.max_rows = None;
    let is_for_a_person = printer.format.is_drawn() || io::stdout().is_terminal();
    let has_csv_options = options.iter().any(|(_, value)| !value.is_null());
    if path == "-" && is_for_a_person && !has_csv_options {
        printer.print(connection.query(&source.query, ())?)?;
        return Ok(());
    }

    options.insert("format", format.map(OutputFormat::name));
    let sql = format!("copy {} to ? ?", source.in_copy);
    let count = connection.execute(&sql, (path, options))?;

    if path != "-" {
        let rows = output::counted(count, "row");
        output::say(&format!("exported {rows} to {path}"));
    }
    Ok(())
}

/// The rows to export, as SQL names them.
struct Source {
    query: String,
    in_copy: String,
}

/// A table may have any name, so `text` is a query only if no table has it.
fn export_source(connection: &Connection, text: &str) -> Result<Source> {
    match connection.table(text) {
        Ok(_) => Ok(Source {
            query: format!("select * from {}", quote_name(text)),
            in_copy: quote_name(text),
        }),
        Err(_) if reads_like_sql(text) => {
            // In brackets it can only be a query. The line break ends any comment in it.
            let query = format!("({}\n)", text.trim_end().trim_end_matches(';'));
            Ok(Source {
                in_copy: query.clone(),
                query,
            })
        }
        Err(error) => Err(error),
    }
}

fn csv_options(csv: &CsvOptions) -> Result<Object> {
    Ok(object! {
        "header": csv.header.or(csv.no_header.then_some(false)),
        "delimiter": csv.delimiter.clone(),
        "quote": csv.quote.clone(),
        "columns": parse_flag(csv.columns.as_deref(), parse_names)?,
        "decimal": csv.decimal.clone(),
        "escape_formulas": csv.escape_formulas.or(csv.no_escape_formulas.then_some(false)),
    })
}

/// A list may be written in a plain form, or as JSON for names that hold commas or colons.
fn parse_flag(text: Option<&str>, parse_plain: fn(&str) -> Value) -> Result<Value> {
    match text {
        None => Ok(Value::Null),
        Some(json) if json.starts_with(['[', '{']) => json.parse(),
        Some(plain) => Ok(parse_plain(plain)),
    }
}

fn parse_names(text: &str) -> Value {
    text.split(',').map(str::trim).collect()
}

/// `zip:string,born:date` gives a type to each column. Anything else is one type for all of them.
fn parse_types(text: &str) -> Value {
    let mut types = Object::new();
    for pair in text.split(',') {
        let Some((column, type_name)) = pair.rsplit_once([':', '=']) else {
            return text.into();
        };
        types.insert(column.trim(), type_name.trim());
    }
    types.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn types_are_pairs_or_json_or_one_for_all() {
        let types = |text| parse_flag(Some(text), parse_types).unwrap();
        let pairs = object! {"zip": "string", "born": "date"};
        assert_eq!(types("zip:string, born=date"), Value::from(pairs));
        assert_eq!(
            types(r#"{"a,b": "int"}"#),
            Value::from(object! {"a,b": "int"})
        );
        assert_eq!(types("string"), Value::from("string"));
    }
}
