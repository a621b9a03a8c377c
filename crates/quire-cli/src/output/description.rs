//! The row that `describe` gives for a table or a query, printed as a report: a headline, a grid of the
//! fields, and then the check and the indexes.

use quiredb::{Result, Value, object};

use super::grid::Grid;
use super::streams::print_line;
use super::text::{counted, plain, size};

pub fn print_description(table: &Value) -> Result<()> {
    match table["kind"].as_str() {
        Some("view") => return print_view(table),
        Some("query") => {
            print_line(&counted(number(&table["rows"]), "row"))?;
            print_observed_fields(table)?;
        }
        Some("records") => {
            print_headline(table, "record")?;
            print_declared_fields(table)?;
        }
        Some("columns") => {
            print_headline(table, "row")?;
            print_columns(table)?;
        }
        _ => {
            print_headline(table, "document")?;
            print_observed_fields(table)?;
        }
    }

    if is_true(&table["has_more_fields"]) {
        print_line("There are more fields than these.")?;
    }
    if !table["check"].is_null() {
        print_line(&format!("check ({})", plain(&table["check"])))?;
    }
    for index in list(&table["indexes"]) {
        let sql = plain(&index["sql"]);
        let entries = &index["entries"];
        let size = size(number(&index["size_bytes"]));
        print_line(&format!("{sql}  -- {entries} entries, {size}"))?;
    }
    if !table["tiles"].is_null() {
        print_tiles(&table["tiles"])?;
    }
    Ok(())
}

fn print_view(view: &Value) -> Result<()> {
    let names: Vec<_> = list(&view["fields"])
        .iter()
        .map(|field| plain(&field["name"]))
        .collect();
    let name = plain(&view["name"]);
    if let Some(error) = view["error"].as_str() {
        print_line(&format!("{name}: a view that cannot be read: {error}"))?;
    } else if !view["rows"].is_null() {
        let rows = counted(number(&view["rows"]), "row");
        print_line(&format!("{name}: a view of {rows}"))?;
        print_observed_fields(view)?;
    } else if names.is_empty() {
        print_line(&format!("{name}: a view"))?;
    } else {
        print_line(&format!("{name}: a view of {}", names.join(", ")))?;
    }
    print_line(&plain(&view["sql"]))
}

fn print_tiles(tiles: &Value) -> Result<()> {
    let columns = plain(&tiles["columns"]);
    let count = counted(number(&tiles["count"]), "tile");
    let total = size(number(&tiles["size_bytes"]));
    print_line(&format!("columns {columns}  -- {count}, {total}"))?;
    for path in list(&tiles["paths"]) {
        let size = size(number(&path["size_bytes"]));
        print_line(&format!("  {}  {size}", plain(&path["path"])))?;
    }
    Ok(())
}

fn print_headline(table: &Value, row_noun: &str) -> Result<()> {
    let name = plain(&table["name"]);
    let count = counted(number(&table["rows"]), row_noun);
    let size = size(number(&table["size_bytes"]));

    let columns: Vec<_> = list(&table["key"]).iter().map(plain).collect();
    let key = if columns.is_empty() {
        "no key".to_owned()
    } else {
        format!("key ({})", columns.join(", "))
    };
    print_line(&format!("{name}: {count}, {size}, {key}"))
}

/// A record table declares its fields, and each has a fixed place in the record.
fn print_declared_fields(table: &Value) -> Result<()> {
    let fields: Vec<_> = list(&table["fields"]).iter().map(declared_field).collect();
    Grid::for_terminal().print(&fields)?;

    print_line(&format!(
        "value_size {} bytes, plus {} for the null bitmap and {} for the header and checksum",
        table["value_size"], table["null_bitmap_size"], table["header_size"]
    ))
}

fn declared_field(field: &Value) -> Value {
    Value::from(object! {
        "field": &field["name"],
        "type": &field["type"],
        "offset": &field["offset"],
        "size": &field["size"],
        "modifier": modifiers(field),
    })
}

/// Where an ordinary table keeps a column is of no use to its reader.
fn print_columns(table: &Value) -> Result<()> {
    let mut columns = Vec::new();
    for field in list(&table["fields"]) {
        if !is_true(&field["dropped"]) {
            columns.push(Value::from(object! {
                "column": &field["name"],
                "type": &field["type"],
                "modifier": modifiers(field),
            }));
        }
    }
    Grid::for_terminal().print(&columns)
}

fn modifiers(field: &Value) -> String {
    let mut modifiers = Vec::new();
    if is_true(&field["dropped"]) {
        modifiers.push("dropped");
    }
    if is_true(&field["not_null"]) {
        modifiers.push("not null");
    }
    if let Some(modifier) = field["modifier"].as_str() {
        modifiers.push(modifier);
    }
    modifiers.join(", ")
}

/// A document table declares no fields, so its description tells what its rows were seen to hold.
fn print_observed_fields(table: &Value) -> Result<()> {
    let row_count = number(&table["rows"]);
    let mut fields = Vec::new();
    for field in list(&table["fields"]) {
        fields.push(Value::from(object! {
            "field": &field["name"],
            "type": observed_types(&field["types"]),
            "in rows": share(number(&field["rows"]), row_count),
            "example": field["example"].as_str().unwrap_or(""),
        }));
    }
    Grid::for_terminal().print(&fields)
}

/// `{"int": 3, "null": 1}` as `int 75%, null 25%`. A lone type needs no share.
fn observed_types(counts: &Value) -> String {
    let Some(counts) = counts.as_object() else {
        return String::new();
    };
    let total = counts.iter().map(|(_, count)| number(count)).sum();

    let mut types = Vec::new();
    for (name, count) in counts.iter() {
        if counts.len() > 1 {
            types.push(format!("{name} {}", share(number(count), total)));
        } else {
            types.push(name.to_owned());
        }
    }
    types.join(", ")
}

/// A percentage that shows a few as more than 0%, and nearly all as less than 100%.
fn share(count: u64, total: u64) -> String {
    match count * 100 / total.max(1) {
        0 => "<1%".into(),
        percent => format!("{percent}%"),
    }
}

// A description leaves out the members that do not apply, so these three accept an absent one.

fn number(value: &Value) -> u64 {
    value.as_i64().unwrap_or(0).cast_unsigned()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_default()
}

fn is_true(value: &Value) -> bool {
    value.as_bool() == Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_are_shown_only_for_mixed_types() {
        assert_eq!(observed_types(&object! {"int": 5}.into()), "int");
        let mixed = object! {"int": 999, "null": 1};
        assert_eq!(observed_types(&mixed.into()), "int 99%, null <1%");
    }
}
