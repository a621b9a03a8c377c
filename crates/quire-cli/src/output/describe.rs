//! The row that `describe` gives for a table, as a report.

use quiredb::{Result, Value, object};

use super::{Grid, counted, plain, print_line, size};

fn number(value: &Value) -> u64 {
    value.as_i64().unwrap_or(0).cast_unsigned()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_default()
}

pub fn print_description(table: &Value) -> Result<()> {
    let (rows, is_record) = (number(&table["rows"]), table.get("value_size").is_some());
    let key = match Vec::from_iter(list(&table["key"]).iter().map(plain)).join(", ") {
        none if none.is_empty() => "no key".to_owned(),
        columns => format!("key ({columns})"),
    };
    let count = counted(rows, if is_record { "record" } else { "document" });
    print_line(&format!(
        "{}: {count}, {}, {key}",
        plain(&table["name"]),
        size(number(&table["size_bytes"]))
    ))?;
    let fields = list(&table["fields"]).iter().map(|field| {
        if is_record {
            declared_field(field)
        } else {
            seen_field(field, rows)
        }
    });
    Grid::for_terminal().print(&Vec::from_iter(fields))?;
    if is_record {
        let [values, bitmap, header] =
            ["value_size", "null_bitmap_size", "header_size"].map(|name| &table[name]);
        print_line(&format!(
            "value_size {values} bytes, plus {bitmap} for the null bitmap and {header} for the header and checksum"
        ))?;
    }
    if table["has_more_fields"] == Value::Bool(true) {
        print_line("There are more fields than these.")?;
    }
    if !table["check"].is_null() {
        print_line(&format!("check ({})", plain(&table["check"])))?;
    }
    for index in list(&table["indexes"]) {
        let (entries, size) = (&index["entries"], size(number(&index["size_bytes"])));
        print_line(&format!(
            "{}  -- {entries} entries, {size}",
            plain(&index["sql"])
        ))?;
    }
    Ok(())
}

fn declared_field(field: &Value) -> Value {
    let is = |flag: &str| field[flag] == Value::Bool(true);
    let modifiers = [
        is("dropped").then_some("dropped"),
        is("not_null").then_some("not null"),
        field["modifier"].as_str(),
    ];
    let modifiers = Vec::from_iter(modifiers.into_iter().flatten()).join(", ");
    object! {"field": &field["name"], "type": &field["type"], "offset": &field["offset"], "size": &field["size"], "modifier": modifiers}.into()
}

fn seen_field(field: &Value, rows: u64) -> Value {
    let types: Vec<_> = field["types"]
        .as_object()
        .iter()
        .flat_map(|types| types.iter())
        .map(|(name, count)| (name, number(count)))
        .collect();
    let total = types.iter().map(|(_, count)| count).sum();
    let with_share = |(name, count): &(&str, u64)| {
        if types.len() > 1 {
            format!("{name} {}", share(*count, total))
        } else {
            (*name).to_owned()
        }
    };
    let types = Vec::from_iter(types.iter().map(with_share)).join(", ");
    object! {"field": &field["name"], "type": types, "in rows": share(number(&field["rows"]), rows), "example": field["example"].as_str().unwrap_or_default()}.into()
}

/// A few is never 0%, and nearly all is never 100%.
fn share(count: u64, total: u64) -> String {
    match count * 100 / total.max(1) {
        0 => "<1%".into(),
        percent => format!("{percent}%"),
    }
}
