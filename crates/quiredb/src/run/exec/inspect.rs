//! `show` and `describe`.

use super::{ReadContext, profile};
use crate::common::error::Result;
use crate::object;
use crate::query::ir::Inspect;
use crate::storage::codec::{checksum, record};
use crate::storage::txn::Txn;
use crate::table::catalog::{Field, Fill, Index, Table};
use crate::value::{Object, Value};

pub(super) fn run(reading: ReadContext<'_>, what: &Inspect) -> Result<Vec<Value>> {
    let ReadContext { txn, catalog, .. } = reading;
    match what {
        Inspect::Tables => catalog
            .tables()
            .map(|table| summary(txn, table).map(Value::from))
            .collect(),
        Inspect::Indexes => catalog
            .indexes()
            .map(|(table, index)| index_row(txn, table, index))
            .collect(),
        Inspect::Describe(name) => Ok(vec![
            describe(
                reading,
                catalog
                    .table(&name.text)
                    .map_err(|error| error.at(name.span))?,
            )?
            .into(),
        ]),
    }
}

fn summary(txn: &Txn, table: &Table) -> Result<Object> {
    let stats = txn.snapshot().stats(table.tree)?;
    Ok(object! {
        "name": &table.name,
        "kind": if table.is_record() { "records" } else { "documents" },
        "key": Value::from_iter(table.key.iter().map(|column| format!("{} {}", column.name, column.type_name()))),
        "rows": stats.entries,
        "size_bytes": stats.size_bytes,
        "sql": table.to_sql(),
    })
}

fn index_row(txn: &Txn, table: &Table, index: &Index) -> Result<Value> {
    let stats = txn.snapshot().stats(index.tree)?;
    let row = object! {
        "name": &index.name,
        "table": &table.name,
        "on": Value::from_iter(index.parts.iter().map(|part| part.to_sql(&table.name))),
        "unique": index.is_unique,
        "where": index.predicate.as_ref().map(|predicate| predicate.sql()),
        "entries": stats.entries,
        "size_bytes": stats.size_bytes,
        "sql": index.to_sql(&table.name),
    };
    Ok(row.into())
}

fn field_row(field: &Field) -> Object {
    object! {
        "name": &field.name,
        "type": field.field_type.to_string(),
        "offset": field.offset,
        "size": field.field_type.size_bytes(),
        "not_null": field.not_null,
        "modifier": field.fill.as_ref().map(Fill::to_sql),
        "dropped": field.is_dropped,
    }
}

fn describe(reading: ReadContext<'_>, table: &Table) -> Result<Object> {
    let mut row = summary(reading.txn, table)?;
    row.insert("check", table.check.as_ref().map(|check| check.sql()));
    if table.is_record() {
        row.insert("value_size", table.value_size());
        row.insert(
            "null_bitmap_size",
            record::bitmap_bytes(table.fields().len()),
        );
        row.insert("header_size", record::HEADER_BYTES + checksum::SIZE_BYTES);
        row.insert(
            "fields",
            Value::from_iter(table.fields().iter().map(field_row)),
        );
    } else {
        let (fields, is_complete) = profile::fields_seen(reading, table)?;
        row.insert("fields", fields);
        row.insert("has_more_fields", !is_complete);
    }
    row.insert(
        "indexes",
        table
            .indexes
            .iter()
            .map(|index| index_row(reading.txn, table, index))
            .collect::<Result<Vec<_>>>()?,
    );
    Ok(row)
}
