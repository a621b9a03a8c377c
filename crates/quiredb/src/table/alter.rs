//! Changing the fields of a record table.
//!
//! Most changes touch only the definition. A new field lies past the end of the old rows, which
//! read it as its default, and a dropped field is just no longer read. The rows are written again
//! only for a generated default, a new type or modifier, or a vacuum.

use std::fmt;

use super::pack::write_field;
use super::{Changes, Operation};
use crate::common::error::{Error, Result, err};
use crate::storage::codec::{checksum, record};
use crate::storage::sort::Spool;
use crate::storage::store::{Entry, KeyRange};
use crate::table::catalog::{Column, Fill, Table};
use crate::value::text::quote_name;

/// Where a field of a rewritten row gets its value. Positions are those of the old definition.
#[derive(Clone, Copy)]
enum Origin<'a> {
    Copied(usize),
    Converted(usize),
    Generated(&'a Fill),
}

/// How to turn the rows of one definition into those of another.
struct Rewrite<'a> {
    old: &'a Table,
    new: &'a Table,
    /// One for each field of `new`, dropped ones included.
    origins: Vec<Origin<'a>>,
}

impl<'a> Rewrite<'a> {
    /// Each field keeps its position and its value, except the one at `position`.
    fn of_one_field(old: &'a Table, new: &'a Table, position: usize, origin: Origin<'a>) -> Self {
        let mut origins: Vec<_> = (0..new.fields().len()).map(Origin::Copied).collect();
        origins[position] = origin;
        Self { old, new, origins }
    }

    fn generates_values(&self) -> bool {
        self.origins
            .iter()
            .any(|origin| matches!(origin, Origin::Generated(_)))
    }
}

impl Changes<'_> {
    /// Saves `changed`, which is `table` with one more field.
    pub fn add_field(&mut self, table: &Table, changed: Table) -> Result<()> {
        debug_assert_eq!(changed.fields().len(), table.fields().len() + 1);
        let changed = self.save(changed)?;
        let position = table.fields().len();
        let field = &changed.fields()[position];
        self.record_alteration(table, format_args!("add field {}", field.to_sql()))?;

        match &field.fill {
            None if field.not_null && !self.txn.is_empty(table.tree)? => Err(err!(
                Schema,
                "field `{}` is not null, but the rows of `{}` have no value for it",
                field.name,
                table.name
            )
            .with_help("give it a default")),
            None | Some(Fill::Constant(_)) => Ok(()),
            Some(
                fill @ (Fill::Sequence(_)
                | Fill::Uuid
                | Fill::Random(_)
                | Fill::AutoCreate
                | Fill::AutoUpdate),
            ) => {
                let origin = Origin::Generated(fill);
                self.rewrite_rows(&Rewrite::of_one_field(table, &changed, position, origin))
            }
        }
    }

    /// Saves `changed`, which is `table` with `column` renamed, in its indexes and formulas too.
    pub fn rename_column(&mut self, table: &Table, column: Column, changed: Table) -> Result<()> {
        let old_name = quote_name(table.column_name(column));
        let new_name = quote_name(changed.column_name(column));

        self.save(changed)?;
        self.record_alteration(table, format_args!("rename field {old_name} to {new_name}"))
    }

    /// Drops a field that no index or check uses. Its bytes stay until a vacuum.
    pub fn drop_field(&mut self, table: &Table, position: usize) -> Result<()> {
        let mut changed = table.clone();
        let Some(fields) = &mut changed.record else {
            return Err(Error::internal("a table of documents has no field to drop"));
        };
        fields[position].is_dropped = true;
        changed.tiling.drop_field(&fields[position].name);
        self.save(changed)?;

        let name = quote_name(&table.fields()[position].name);
        self.record_alteration(table, format_args!("drop field {name}"))
    }

    /// Saves `changed`, which is `table` with another type for the field at `position`.
    pub fn retype_field(&mut self, table: &Table, position: usize, changed: Table) -> Result<()> {
        let changed = self.save(changed)?;
        let origin = Origin::Converted(position);
        self.rewrite_rows(&Rewrite::of_one_field(table, &changed, position, origin))?;
        self.reindex(&changed)?;

        let field = &changed.fields()[position];
        let name = quote_name(&field.name);
        self.record_alteration(
            table,
            format_args!("alter field {name} type {}", field.field_type),
        )
    }

    /// Saves `changed`, which is `table` with either another default or another `not null` for the
    /// field at `position`.
    pub fn amend_field(&mut self, table: &Table, position: usize, changed: Table) -> Result<()> {
        let changed = self.save(changed)?;
        // Rows from before the field read its default, and must keep the old one. Writing them also
        // finds any null.
        let origin = Origin::Copied(position);
        self.rewrite_rows(&Rewrite::of_one_field(table, &changed, position, origin))?;

        let field = &changed.fields()[position];
        let amendment = match &field.fill {
            _ if field.not_null && !table.fields()[position].not_null => "set not null".to_owned(),
            _ if !field.not_null && table.fields()[position].not_null => "drop not null".to_owned(),
            fill if *fill == table.fields()[position].fill => return Ok(()),
            Some(Fill::AutoCreate) => "set default now()".to_owned(),
            Some(fill) => format!("set {}", fill.to_sql()),
            None => "drop default".to_owned(),
        };
        let name = quote_name(&field.name);
        self.record_alteration(table, format_args!("alter field {name} {amendment}"))
    }

    /// Rewrites the rows without their dropped fields. No value changes, so the indexes stay.
    pub fn vacuum(&mut self, table: &Table) -> Result<()> {
        let mut fields = Vec::new();
        let mut origins = Vec::new();
        for (position, field) in table.live_fields() {
            fields.push(field.clone());
            origins.push(Origin::Copied(position));
        }
        if fields.len() == table.fields().len() {
            return Ok(());
        }

        let changed = self.save(Table {
            record: Some(fields),
            ..table.clone()
        })?;
        self.rewrite_rows(&Rewrite {
            old: table,
            new: &changed,
            origins,
        })?;

        let sql = format!("vacuum {}", quote_name(&table.name));
        self.record_statement("vacuum", &table.name, &sql)
    }

    fn record_alteration(&mut self, table: &Table, change: fmt::Arguments) -> Result<()> {
        let sql = format!("alter table {} {change}", quote_name(&table.name));
        self.record_statement("alter_table", &table.name, &sql)
    }

    /// Writes every row again in the new layout.
    fn rewrite_rows(&mut self, rewrite: &Rewrite<'_>) -> Result<()> {
        // A tree cannot be written while it is scanned, so the new rows are set aside first.
        let mut rows = self.rewritten_rows(rewrite)?.into_reader()?;
        // A replay of the statement would generate other values, so the history needs the rows.
        let records_rows = rewrite.generates_values();

        let table = rewrite.new;
        self.txn.clear(table.tree)?;
        while let Some(row) = rows.advance()? {
            self.txn.append_or_put(table.tree, row.key, row.value)?;
            if records_rows {
                self.record(Operation::Put { table, row })?;
            }
        }
        self.refill_tiles(table)
    }

    fn rewritten_rows(&self, rewrite: &Rewrite<'_>) -> Result<Spool> {
        let old = rewrite.old;
        let monitor = &self.env.monitor;
        let total = self.txn.estimated_count(old.tree)?;

        let mut rows = Spool::default();
        let mut value = Vec::new();
        for row in self.txn.scan(old.tree, KeyRange::all())? {
            monitor.tick("rewriting", rows.len(), Some(total))?;
            let row = row?;
            if let Err(error) = self.rewrite_row(rewrite, row, &mut value) {
                return Err(error.within(format_args!("in the row {}", old.describe_key(row.key))));
            }
            rows.push(row.key, &[&value])?;
        }
        Ok(rows)
    }

    /// Sets `value` to what `row` stores in the new layout.
    fn rewrite_row(
        &self,
        rewrite: &Rewrite<'_>,
        row: Entry<'_>,
        value: &mut Vec<u8>,
    ) -> Result<()> {
        let Rewrite { old, new, origins } = rewrite;
        // The row gets a fresh checksum below, which must not cover up damage.
        checksum::verified(row)?;

        record::start(value, new.fields().len(), new.value_size());
        for (position, field) in new.live_fields() {
            let field_type = field.field_type;
            let datum = match origins[position] {
                Origin::Copied(from) => old.read_field(row.value, from)?,
                Origin::Converted(from) => field_type.adapt(old.read_field(row.value, from)?)?,
                Origin::Generated(fill) => self.generate(fill, field_type, None)?,
            };
            write_field(new, position, &datum, value)?;
        }
        checksum::seal(row.key, value);

        let key = row.key;
        self.check(new, Entry { key, value })
    }
}
