//! Changing the fields of a record table. Only a generated default, a new type and a vacuum touch the rows.

use std::sync::Arc;

use super::draft::write_field;
use super::{Changes, Operation};
use crate::common::error::{Result, err};
use crate::storage::codec::{checksum, record};
use crate::storage::datum::Datum;
use crate::storage::sort::Spool;
use crate::storage::store::{Entry, KeyRange};
use crate::table::catalog::{Column, Field, Fill, Table};
use crate::value::text::quote_name;

/// Where a field of a rewritten row gets its value.
#[derive(Clone, Copy)]
enum Origin<'a> {
    Copied(usize),
    Converted(usize),
    Generated(&'a Fill),
}

impl Changes<'_> {
    fn record_alteration(&mut self, table: &Table, change: std::fmt::Arguments) -> Result<()> {
        self.record_statement(
            "alter_table",
            &table.name,
            &format!("alter table {} {change}", quote_name(&table.name)),
        )
    }

    /// Saves `changed`, which is `table` with one more field.
    pub fn add_field(&mut self, table: &Table, changed: Table) -> Result<()> {
        let changed = self.save(changed)?;
        let added = table.fields().len();
        let field = &changed.fields()[added];
        self.record_alteration(table, format_args!("add field {}", field.to_sql()))?;
        match &field.fill {
            None if field.not_null && self.txn.count(table.tree)? > 0 => Err(err!(
                Schema,
                "field `{}` is not null, but the rows of `{}` have no value for it",
                field.name,
                table.name
            )
            .with_help("give it a default")),
            None | Some(Fill::Constant(_)) => Ok(()),
            Some(fill) => {
                let origin = |position| {
                    if position == added {
                        Origin::Generated(fill)
                    } else {
                        Origin::Copied(position)
                    }
                };
                self.rewrite(table, &changed, origin, true)
            }
        }
    }

    /// Saves `changed`, which is `table` with `column` renamed, in its indexes and formulas too.
    pub fn rename_column(&mut self, table: &Table, column: Column, changed: Table) -> Result<()> {
        let (old, new) = (
            quote_name(table.column_name(column)),
            quote_name(changed.column_name(column)),
        );
        self.save(changed)?;
        self.record_alteration(table, format_args!("rename field {old} to {new}"))
    }

    /// Drops a field that no index or check uses. Its bytes stay until a vacuum.
    pub fn drop_field(&mut self, table: &Table, position: usize) -> Result<()> {
        let mut changed = table.clone();
        changed
            .record
            .iter_mut()
            .for_each(|fields| fields[position].is_dropped = true);
        self.save(changed)?;
        self.record_alteration(
            table,
            format_args!("drop field {}", quote_name(&table.fields()[position].name)),
        )
    }

    /// Saves `changed`, which is `table` with another type for the field at `retyped`.
    pub fn retype_field(&mut self, table: &Table, retyped: usize, changed: Table) -> Result<()> {
        let changed = self.save(changed)?;
        let origin = |position| {
            if position == retyped {
                Origin::Converted(position)
            } else {
                Origin::Copied(position)
            }
        };
        self.rewrite(table, &changed, origin, false)?;
        self.reindex(&changed)?;
        let Field {
            name, field_type, ..
        } = &changed.fields()[retyped];
        self.record_alteration(
            table,
            format_args!("alter field {} type {field_type}", quote_name(name)),
        )
    }

    /// Rewrites the rows without their dropped fields. Values do not change, so neither do indexes nor the history.
    pub fn vacuum(&mut self, table: &Table) -> Result<()> {
        let (positions, fields): (Vec<_>, Vec<_>) = table
            .live_fields()
            .map(|(at, field)| (at, field.clone()))
            .unzip();
        if fields.len() == table.fields().len() {
            return Ok(());
        }
        let changed = self.save(Table {
            record: Some(fields),
            ..table.clone()
        })?;
        self.rewrite(
            table,
            &changed,
            |position| Origin::Copied(positions[position]),
            false,
        )?;
        self.record_statement(
            "vacuum",
            &table.name,
            &format!("vacuum {}", quote_name(&table.name)),
        )
    }

    pub fn check_all_rows(&self, table: &Table) -> Result<()> {
        self.txn
            .scan(table.tree, KeyRange::all())?
            .zip(0..)
            .try_for_each(|(row, done)| {
                self.env.monitor.tick("checking", done, None)?;
                self.check(table, row?)
            })
    }

    /// Writes every row again in the layout of `new`. Generated values must be recorded, since a replay would differ.
    fn rewrite<'a>(
        &mut self,
        old: &Table,
        new: &Arc<Table>,
        origin: impl Fn(usize) -> Origin<'a>,
        records_rows: bool,
    ) -> Result<()> {
        let (mut rows, mut value, total) =
            (Spool::default(), Vec::new(), self.txn.count(old.tree)?);
        for row in self.txn.scan(old.tree, KeyRange::all())? {
            self.env
                .monitor
                .tick("rewriting", rows.len(), Some(total))?;
            let row = row?;
            self.rewrite_row(old, new, &origin, row, &mut value)
                .map_err(|error| {
                    error.within(format_args!("in the row {}", old.describe_key(row.key)))
                })?;
            rows.push(row.key, &[&value])?;
        }
        self.txn.clear(new.tree)?;
        let mut rows = rows.into_reader()?;
        while let Some(row) = rows.advance()? {
            self.txn.append_or_put(new.tree, row.key, row.value)?;
            if records_rows {
                self.record(Operation::Put { table: new, row })?;
            }
        }
        Ok(())
    }

    fn rewrite_row<'a>(
        &self,
        old: &Table,
        new: &Table,
        origin: impl Fn(usize) -> Origin<'a>,
        row: Entry<'_>,
        value: &mut Vec<u8>,
    ) -> Result<()> {
        checksum::verified(row)?;
        record::start(value, new.fields().len(), new.value_size());
        for (position, field) in new.live_fields() {
            let datum: Datum = match origin(position) {
                Origin::Copied(from) => old.read_column(row, Column::Field(from))?,
                Origin::Converted(from) => field
                    .field_type
                    .adapt(old.read_column(row, Column::Field(from))?)?,
                Origin::Generated(fill) => self.generate(fill, field.field_type, None)?,
            };
            write_field(new, position, &datum, value)?;
        }
        checksum::seal(row.key, value);
        self.check(
            new,
            Entry {
                key: row.key,
                value,
            },
        )
    }
}
