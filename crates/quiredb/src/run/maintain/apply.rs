//! Carrying out the operations of a dump or a log, through the same write path as any other change.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::line::Line;
use crate::common::error::{Result, err};
use crate::run::exec::redefine;
use crate::storage::codec::{Encoder, key};
use crate::storage::datum::{Datum, Owned, read_json};
use crate::table::{Changes, Sequences, Writer, stored_files};
use crate::value::{Value, decimal};

const DEFINITIONS: &[&str] = &[
    "create_table",
    "drop_table",
    "clear_table",
    "alter_table",
    "create_index",
    "drop_index",
    "vacuum",
];

/// Applies the lines that `next` gives, and returns how many there were.
pub(super) fn apply_all(
    changes: &mut Changes,
    mut next: impl FnMut() -> Result<Option<Line>>,
) -> Result<u64> {
    let (monitor, mut count) = (&changes.env.monitor, 0);
    let mut next = || {
        monitor.tick("replaying", count, None)?;
        next().inspect(|line| count += u64::from(line.is_some()))
    };
    let mut waiting = next()?;
    while let Some(line) = waiting {
        waiting = match line.op() {
            "put" | "delete" => apply_rows(changes, line, &mut next)?,
            _ => apply_other(changes, &line)
                .map_err(|error| line.fault(error))
                .and_then(|()| next())?,
        };
    }
    Ok(count)
}

/// A run of one table's rows is one statement, since unique indexes may clash in the middle of one. Returns the line after it.
fn apply_rows(
    changes: &mut Changes,
    mut line: Line,
    mut next: impl FnMut() -> Result<Option<Line>>,
) -> Result<Option<Line>> {
    let table = changes
        .catalog
        .table(line.text("table")?)
        .map_err(|error| line.fault(error))?
        .clone();
    let shapes = changes.txn.shape_ids()?;
    let (mut writer, mut encoder) = (
        Writer::new(changes, &table)?,
        Encoder::with_shapes(&*shapes),
    );
    loop {
        let applied = if line.op() == "put" {
            put(&mut writer, &mut encoder, &line)
        } else {
            delete(&mut writer, &line)
        };
        applied.map_err(|error| line.fault(error))?;
        match next()? {
            Some(more)
                if matches!(more.op(), "put" | "delete") && more.text("table")? == table.name =>
            {
                line = more
            }
            other => {
                return writer
                    .finish()
                    .map(|()| other)
                    .map_err(|error| line.fault(error));
            }
        }
    }
}

fn put(writer: &mut Writer, encoder: &mut Encoder<'_>, line: &Line) -> Result<()> {
    let row = line
        .row
        .as_deref()
        .ok_or_else(|| err!(Input, "this `put` has no row"))?;
    encoder.reset();
    match line.get("decimals") {
        Some(paths) => drop(with_decimals(row, paths)?.encode(encoder)?),
        None => read_json(row, &[], encoder).map_err(|fault| fault.error)?,
    }
    writer.changes.txn.store_shapes()?;
    writer.restore(
        encoder.finish()?,
        line.get("id").and_then(Datum::as_exact_int),
    )
}

/// The row, with the strings at `paths` made the decimals that they stand for.
fn with_decimals(row: &[u8], paths: &Owned) -> Result<Owned> {
    fn child<'v>(value: &'v mut Value, step: &Value) -> Option<&'v mut Value> {
        match value {
            Value::Array(elements) => elements.get_mut(usize::try_from(step.as_i64()?).ok()?),
            Value::Object(members) => members.get_mut(step.as_str()?),
            _ => None,
        }
    }
    let (mut row, paths) = (Owned::parse_json(row)?.to_value()?, paths.to_value()?);
    let mut convert = |path: &Value| {
        let place = path.as_array()?.iter().try_fold(&mut row, child)?;
        *place = Value::Decimal(decimal::parse(place.as_str()?)?);
        Some(())
    };
    paths
        .as_array()
        .and_then(|paths| paths.iter().try_for_each(&mut convert))
        .ok_or_else(|| err!(Input, "`decimals` names a place that holds no decimal"))?;
    Owned::from_value(&row)
}

fn delete(writer: &mut Writer, line: &Line) -> Result<()> {
    let (table, mut bytes) = (writer.table().clone(), Vec::new());
    match (line.get("key"), line.get("id")) {
        (Some(Datum::Array(parts)), _) if table.is_keyed() && parts.len() == table.key.len() => {
            parts.iter().enumerate().try_for_each(|(position, part)| {
                table.push_key_part(&mut bytes, position, &part?)
            })?;
        }
        (_, Some(Datum::Int(id))) if !table.is_keyed() => bytes.extend(key::of_int(*id)),
        _ => {
            return Err(err!(
                Input,
                "this `delete` lacks the key of a row of `{}`",
                table.name
            ));
        }
    }
    writer.delete(&bytes)
}

fn apply_other(changes: &mut Changes, line: &Line) -> Result<()> {
    match line.op() {
        "snapshot" => changes.drop_everything(),
        "sequence" => {
            Sequences::check_name(line.text("name")?)?;
            changes.sequences.set(line.text("name")?, line.int("last")?);
            Ok(())
        }
        "file_chunk" => {
            let bytes = BASE64_STANDARD
                .decode(line.text("base64")?)
                .map_err(|cause| err!(Input, "the chunk is not base64: {cause}"))?;
            changes.put_file_chunk(line.text("name")?, line.int("number")?, &bytes)
        }
        "file" => {
            let name = line.text("name")?;
            changes.end_file(name, line.int("size")?)?;
            stored_files::read_chunks(changes.txn, name, |_, _| Ok(()))
                .map(drop)
                .map_err(|_| {
                    err!(
                        Input,
                        "the chunks of the file `{name}` do not add up to its size"
                    )
                })
        }
        "delete_file" => changes.delete_file(line.text("name")?),
        op if DEFINITIONS.contains(&op) => redefine(changes, line.text("sql")?),
        op => Err(err!(Input, "there is no operation `{op}`")),
    }
}
