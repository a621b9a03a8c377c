//! Carrying out the operations of a dump or a log.
//!
//! They take the same write path as any other change, so types, checks and indexes are enforced on
//! them, and a replica that keeps a history records them in it.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::line::{Line, Op};
use crate::common::error::{Result, err};
use crate::run::exec::redefine;
use crate::storage::codec::{Encoder, key};
use crate::storage::datum::{Datum, Owned, read_json};
use crate::table::catalog::Table;
use crate::table::{Changes, Sequences, Writer, stored_files};
use crate::value::{Value, decimal};

/// Applies the lines that `read_line` gives, and returns how many there were.
pub(super) fn apply_all(
    changes: &mut Changes,
    mut read_line: impl FnMut() -> Result<Option<Line>>,
) -> Result<u64> {
    let monitor = &changes.env.monitor;
    let mut count = 0;
    let mut next_line = || {
        monitor.tick("replaying", count, None)?;
        let line = read_line()?;
        if line.is_some() {
            count += 1;
        }
        Ok(line)
    };

    let mut next = next_line()?;
    while let Some(line) = next {
        if line.op.changes_a_row() {
            next = apply_rows(changes, line, &mut next_line)?;
        } else {
            apply_other(changes, &line).map_err(|error| line.fault(error))?;
            next = next_line()?;
        }
    }
    Ok(count)
}

/// Applies a run of changes to one table's rows, and returns the line after it.
///
/// The run is treated as one statement. Halfway through an `update` that swaps two values, a unique
/// index holds a duplicate, so uniqueness can only be checked at the end.
fn apply_rows(
    changes: &mut Changes,
    mut line: Line,
    mut next_line: impl FnMut() -> Result<Option<Line>>,
) -> Result<Option<Line>> {
    let table = changes.catalog.table(line.text("table")?);
    let table = table.map_err(|error| line.fault(error))?.clone();
    let shapes = changes.txn.shape_ids()?;
    let mut writer = Writer::new(changes, &table)?;
    let mut encoder = Encoder::with_shapes(&*shapes);

    let line_after = loop {
        let outcome = if line.op == Op::Put {
            put(&mut writer, &mut encoder, &line)
        } else {
            delete(&mut writer, &line)
        };
        outcome.map_err(|error| line.fault(error))?;

        match next_line()? {
            Some(next) if next.op.changes_a_row() && next.text("table")? == table.name => {
                line = next
            }
            other => break other,
        }
    };

    writer.finish().map_err(|error| line.fault(error))?;
    Ok(line_after)
}

fn put(writer: &mut Writer, encoder: &mut Encoder<'_>, line: &Line) -> Result<()> {
    let Some(row) = &line.row else {
        return Err(err!(Input, "this `put` has no row"));
    };

    encoder.reset();
    if DISGUISES.iter().any(|it| line.get(it.member).is_some()) {
        without_disguises(row, line)?.encode(encoder)?;
    } else {
        read_json(row, &[], encoder).map_err(|fault| fault.error)?;
    }
    writer.changes.txn.store_shapes()?;

    let hidden_id = line.get("id").and_then(Datum::as_exact_int);
    writer.restore(encoder.finish()?, hidden_id)
}

/// A type that JSON lacks. A line writes its values as strings, and lists their paths.
struct Disguise {
    member: &'static str,
    noun: &'static str,
    read: fn(&str) -> Option<Value>,
}

const DISGUISES: [Disguise; 2] = [
    Disguise {
        member: "decimals",
        noun: "decimal",
        read: |text| decimal::parse(text).map(Value::Decimal),
    },
    Disguise {
        member: "bytes",
        noun: "base64",
        read: |text| BASE64_STANDARD.decode(text).ok().map(Value::Bytes),
    },
];

fn without_disguises(row: &[u8], line: &Line) -> Result<Owned> {
    let mut row = Owned::parse_json(row)?.to_value()?;
    for Disguise { member, noun, read } in DISGUISES {
        let Some(paths) = line.get(member) else {
            continue;
        };
        let misnamed = || err!(Input, "`{member}` names a place that holds no {noun}");
        for path in paths.to_value()?.as_array().ok_or_else(misnamed)? {
            let place = value_at(&mut row, path).ok_or_else(misnamed)?;
            *place = place.as_str().and_then(read).ok_or_else(misnamed)?;
        }
    }
    Owned::from_value(&row)
}

/// Follows a path such as `["items", 0, "price"]`.
fn value_at<'v>(mut value: &'v mut Value, path: &Value) -> Option<&'v mut Value> {
    for step in path.as_array()? {
        value = match value {
            Value::Array(elements) => elements.get_mut(usize::try_from(step.as_i64()?).ok()?)?,
            Value::Object(members) => members.get_mut(step.as_str()?)?,
            Value::Null
            | Value::Bool(_)
            | Value::Int(_)
            | Value::Float(_)
            | Value::Decimal(_)
            | Value::String(_)
            | Value::Bytes(_) => return None,
        };
    }
    Some(value)
}

fn delete(writer: &mut Writer, line: &Line) -> Result<()> {
    let key = deleted_key(writer.table(), line)?;
    writer.delete(&key)
}

/// A `delete` names its row by `key`, or by the hidden `id` if the table has no key.
fn deleted_key(table: &Table, line: &Line) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if table.is_keyed()
        && let Some(Datum::Array(parts)) = line.get("key")
        && parts.len() == table.key.len()
    {
        for (position, part) in parts.iter().enumerate() {
            table.push_key_part(&mut bytes, position, &part?)?;
        }
    } else if !table.is_keyed()
        && let Some(Datum::Int(id)) = line.get("id")
    {
        bytes.extend(key::of_int(*id));
    } else {
        return Err(err!(
            Input,
            "this `delete` lacks the key of a row of `{}`",
            table.name
        ));
    }
    Ok(bytes)
}

/// Applies a line that does not change a row.
fn apply_other(changes: &mut Changes, line: &Line) -> Result<()> {
    debug_assert!(!line.op.changes_a_row());
    match line.op {
        Op::Snapshot => changes.drop_everything(),
        Op::Define => redefine(changes, line.text("sql")?),
        Op::Sequence => set_sequence(changes, line),
        Op::FileChunk => put_file_chunk(changes, line),
        Op::File => end_file(changes, line),
        Op::DeleteFile => changes.delete_file(line.text("name")?),
        Op::Put | Op::Delete | Op::Dump | Op::End | Op::Unknown => {
            Err(err!(Input, "there is no operation `{}`", line.text("op")?))
        }
    }
}

fn set_sequence(changes: &mut Changes, line: &Line) -> Result<()> {
    let name = line.text("name")?;
    Sequences::check_name(name)?;
    changes.sequences.set(name, line.int("last")?);
    Ok(())
}

fn put_file_chunk(changes: &mut Changes, line: &Line) -> Result<()> {
    let bytes = BASE64_STANDARD
        .decode(line.text("base64")?)
        .map_err(|cause| err!(Input, "the chunk is not base64: {cause}"))?;
    changes.put_file_chunk(line.text("name")?, line.int("number")?, &bytes)
}

fn end_file(changes: &mut Changes, line: &Line) -> Result<()> {
    let name = line.text("name")?;
    changes.end_file(name, line.int("size")?)?;

    // Reading the file back is what finds a missing chunk.
    if stored_files::read_chunks(changes.txn, name, |_, _| Ok(())).is_err() {
        return Err(err!(
            Input,
            "the chunks of the file `{name}` do not add up to its size"
        ));
    }
    Ok(())
}
