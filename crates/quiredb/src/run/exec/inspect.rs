//! `show` and `describe`: the catalog as rows.
//!
//! The names of these rows' members are public. The shell and users' programs read them.

use std::collections::BTreeMap;

use super::context::ReadContext;
use super::define::view::outputs_of;
use super::plans::Plans;
use super::profile::{self, Profile};
use crate::common::error::Result;
use crate::files::Outputs;
use crate::machine::vm::Arguments;
use crate::object;
use crate::query::ir::{Inspect, Name, Query, Statement, Survey};
use crate::query::plan::Rewrites;
use crate::storage::codec::{checksum, record};
use crate::storage::txn::Txn;
use crate::table::catalog::{Field, Fill, Index, Table, View, path_to_sql};
use crate::table::tiles::{Label, Tiles};
use crate::value::{Object, Value};

pub(super) fn run(reading: ReadContext<'_>, what: &Inspect) -> Result<Vec<Value>> {
    let ReadContext { txn, catalog, .. } = reading;
    let mut rows = Vec::new();
    match what {
        Inspect::Tables => {
            for table in catalog.tables() {
                rows.push(table_row(txn, table)?.into());
            }
            rows.extend(catalog.views().map(|view| view_row(view).into()));
        }
        Inspect::Views => rows.extend(catalog.views().map(|view| view_row(view).into())),
        Inspect::Indexes => {
            for (table, index) in catalog.indexes() {
                rows.push(index_row(txn, table, index)?.into());
            }
        }
        Inspect::Describe(name) if let Some(view) = catalog.find_view(&name.text) => {
            let mut row = view_row(view);
            let mut fields = Vec::new();
            match fields_of_view(reading, name, &mut row) {
                Ok(found) => fields = found,
                Err(error) if error.is_interrupted() => return Err(error),
                // A view whose table has gone must not keep the rest of a database from being
                // described.
                Err(error) => {
                    row.insert("error", error.message());
                }
            }
            row.insert("fields", fields);
            rows.push(row.into());
        }
        Inspect::Describe(name) => {
            let table = catalog
                .table(&name.text)
                .map_err(|error| error.at(name.span))?;
            rows.push(describe(reading, table)?.into());
        }
    }
    Ok(rows)
}

/// A view that does not list its outputs is run, and then `row` is given its count.
fn fields_of_view(reading: ReadContext<'_>, view: &Name, row: &mut Object) -> Result<Vec<Value>> {
    if let Outputs::Named(names) = outputs_of(reading, view)? {
        return Ok(names
            .iter()
            .map(|name| object! {"name": name}.into())
            .collect());
    }
    let statement = Statement::Query(Query::all_of(view.clone(), None)?);
    let program = Plans::new(reading, &statement, "", Rewrites::ALL, None)?
        .query
        .compile();
    let profile = profile::of_query(reading, &program, &Arguments::default(), Survey::Describe)?;
    row.insert("rows", profile.rows);
    row.insert("has_more_fields", !profile.is_complete);
    Ok(profile.fields)
}

/// The rows of `describe` or `summarize`, for a file or a query.
pub(super) fn survey(survey: Survey, profile: Profile) -> Vec<Value> {
    if survey == Survey::Summarize {
        return profile.fields;
    }
    let row = object! {"kind": "query", "rows": profile.rows, "fields": profile.fields, "has_more_fields": !profile.is_complete};
    vec![row.into()]
}

fn table_row(txn: &Txn, table: &Table) -> Result<Object> {
    let key_columns =
        table
            .key
            .iter()
            .enumerate()
            .map(|(position, column)| match table.field_of_key(position) {
                Some(field) => format!("{} {}", field.name, field.field_type),
                None => format!("{} {}", column.name, column.type_name()),
            });
    let kind = match (table.is_ordinary, table.is_record()) {
        (true, _) => "columns",
        (false, true) => "records",
        (false, false) => "documents",
    };
    Ok(object! {
        "name": &table.name,
        "kind": kind,
        "key": Value::from_iter(key_columns),
        "rows": txn.count(table.tree)?,
        "size_bytes": txn.snapshot().size_bytes(table.tree)?,
        "sql": table.to_sql(),
    })
}

/// It has the members of a table's row, so that the two can be listed together.
fn view_row(view: &View) -> Object {
    object! {
        "name": &view.name,
        "kind": "view",
        "key": Value::Array(Vec::new()),
        "rows": Value::Null,
        "size_bytes": 0,
        "sql": view.to_sql(),
    }
}

fn index_row(txn: &Txn, table: &Table, index: &Index) -> Result<Object> {
    Ok(object! {
        "name": &index.name,
        "table": &table.name,
        "on": Value::from_iter(index.parts.iter().map(|part| part.to_sql(&table.name))),
        "unique": index.is_unique,
        "where": index.predicate.as_ref().map(|predicate| predicate.sql()),
        "entries": txn.count(index.tree)?,
        "size_bytes": txn.snapshot().size_bytes(index.tree)?,
        "sql": index.to_sql(&table.name),
    })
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
    let mut row = table_row(reading.txn, table)?;
    row.insert("check", table.check.as_ref().map(|check| check.sql()));

    if table.is_record() {
        let fields = table.fields();
        row.insert("value_size", table.value_size());
        row.insert("null_bitmap_size", record::bitmap_bytes(fields.len()));
        row.insert("header_size", record::HEADER_BYTES + checksum::SIZE_BYTES);
        row.insert("fields", Value::from_iter(fields.iter().map(field_row)));
    } else {
        // Documents declare no fields, so the rows themselves are asked.
        let profile = profile::of_table(reading, table)?;
        row.insert("fields", profile.fields);
        row.insert("has_more_fields", !profile.is_complete);
    }

    let mut indexes = Vec::new();
    for index in &table.indexes {
        indexes.push(Value::from(index_row(reading.txn, table, index)?));
    }
    row.insert("indexes", indexes);
    if table.is_tiled || !table.tiling.is_auto() {
        row.insert("tiles", tiles_row(reading.txn, table)?);
    }
    Ok(row)
}

/// What all tiles together hold of one path, or of all.
#[derive(Default)]
struct Tiled {
    rows: u64,
    size_bytes: u64,
}

fn tiles_row(txn: &Txn, table: &Table) -> Result<Object> {
    let mut count = 0_u64;
    let mut all = Tiled::default();
    let mut by_label: BTreeMap<&[u8], Tiled> = BTreeMap::new();
    for tile in Tiles::of(table).all(txn)? {
        let header = tile?.header;
        count += 1;
        all.rows += u64::from(header.row_count);
        for column in &header.columns {
            let tiled = by_label.entry(column.label).or_default();
            tiled.rows += u64::from(header.row_count);
            tiled.size_bytes += u64::from(column.size_bytes);
            all.size_bytes += u64::from(column.size_bytes);
        }
    }

    let mut paths = Vec::new();
    for (label, tiled) in by_label {
        if let Some(path) = Label::read(label)?.path_in(table) {
            paths.push(Value::from(object! {
                "path": path_to_sql(&table.name, &path),
                "rows": tiled.rows,
                "size_bytes": tiled.size_bytes,
            }));
        }
    }
    Ok(object! {
        "columns": table.tiling.to_sql(&table.name),
        "count": count,
        "rows": all.rows,
        "size_bytes": all.size_bytes,
        "paths": paths,
    })
}
