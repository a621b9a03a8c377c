//! Packing a document into the fields of a record table.

use super::Changes;
use crate::common::error::{Error, Result, counted, err};
use crate::common::limits;
use crate::storage::codec::record::{self, Cell, FieldType};
use crate::storage::datum::{Datum, Member};
use crate::table::catalog::{Field, Fill, Table};

/// Sets `record` to the fields of `row`, with defaults for those that it lacks. `old` is the stored
/// value of the row that this one replaces, and `key_parts` are those that the key has settled.
pub(super) fn pack_record(
    changes: &Changes,
    table: &Table,
    row: &Datum<'_>,
    key_parts: &[Member<'_>],
    old: Option<&[u8]>,
    record: &mut Vec<u8>,
) -> Result<()> {
    let object = row.as_object().ok_or_else(|| table.not_an_object(row))?;
    record::start(record, table.fields().len(), table.value_size());

    // Counting the members that have a column tells cheaply whether any has none.
    let mut declared_members = 0;
    for column in table.own_key_columns() {
        if object.get(&column.name)?.is_some() {
            declared_members += 1;
        }
    }

    let mut written = Ok(());
    for (position, field) in table.live_fields() {
        let given = object.get(&field.name)?;
        declared_members += usize::from(given.is_some());
        let settled = key_parts
            .iter()
            .find(|(name, _)| name.as_str() == field.name);
        let value = match (settled, given) {
            (Some((_, settled)), _) => settled.clone(),
            (None, Some(given)) => given,
            (None, None) => default_value(changes, table, position, old)?,
        };
        if written.is_ok() {
            written = write_field(table, position, &value, record);
        }
    }

    // A misspelt name is the likelier cause of a missing field, so it is reported first.
    if declared_members < object.len() {
        return Err(undeclared_member(table, &object.to_vec()?));
    }
    written
}

/// The value of the field at `position` in a row that does not give one.
#[inline]
fn default_value<'a>(
    changes: &Changes,
    table: &Table,
    position: usize,
    old: Option<&[u8]>,
) -> Result<Datum<'a>> {
    let field = &table.fields()[position];
    let Some(fill) = &field.fill else {
        return Ok(Datum::Null);
    };

    let mut old_value = None;
    if let Some(old) = old
        && matches!(fill, Fill::AutoCreate | Fill::AutoUpdate)
    {
        old_value = Some(table.read_field(old, position)?);
    }
    changes.generate(fill, field.field_type, old_value)
}

/// Stores `value` in the field at `position` of a record under construction.
pub(super) fn write_field(
    table: &Table,
    position: usize,
    value: &Datum<'_>,
    record: &mut Vec<u8>,
) -> Result<()> {
    let field = &table.fields()[position];
    field.field_type.with_cell(&field.name, value, |cell| {
        if field.not_null && cell == Cell::Null {
            return Err(err!(
                Schema,
                "field `{}` of `{}` is not null, but the row has no value for it",
                field.name,
                table.name
            ));
        }
        if table.is_ordinary {
            check_precision(field, value, cell)?;
        }
        table.place(position).write(record, cell);
        limits::check_value_size(record.len())
    })
}

/// A record table has always let a `numeric` hold 18 digits, whatever its precision.
fn check_precision(field: &Field, value: &Datum<'_>, cell: Cell<'_>) -> Result<()> {
    if let (FieldType::Numeric { precision, scale }, Cell::Integer(digits)) =
        (field.field_type, cell)
        && digits.unsigned_abs().checked_ilog10() >= Some(precision)
    {
        return Err(err!(
            Schema,
            "field `{}` is {}, and {} has more than {} before its point",
            field.name,
            field.field_type,
            value.describe(),
            counted(precision - scale, "digit")
        ));
    }
    Ok(())
}

/// The error for the first of `members` that the table has no column for.
fn undeclared_member(table: &Table, members: &[Member<'_>]) -> Error {
    let undeclared = members
        .iter()
        .find(|(name, _)| table.find_column(name.as_str()).is_none());
    let Some((name, value)) = undeclared else {
        return Error::internal("a row has more members than columns, yet each has a column");
    };

    let name = name.as_str();
    let help = format!("declare it with `alter table {} add field …`", table.name);
    err!(
        Schema,
        "`{}` has no field `{name}` to hold {}",
        table.name,
        value.describe()
    )
    .with_help(help)
    .suggest(name, table.columns().map(|(_, name)| name))
}
