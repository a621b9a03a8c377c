//! What `update` does to a row.
//!
//! Data never change in place: an edit makes a new row, which shares every part that it did not
//! touch. A path is a list of names and positions, so `items[0].qty` is `['items', 0, 'qty']`.

use super::Call;
use super::operators::element_position;
use crate::common::error::{Result, err};
use crate::storage::datum::{Array, Datum, Object};
use crate::value::text::quote_name;

type Path<'p, 'a> = &'p [Datum<'a>];

/// `target` with `value` at `path`. Objects that are missing on the way are made.
pub(crate) fn assign<'a>(
    target: &Datum<'a>,
    path: Path<'_, 'a>,
    value: &Datum<'a>,
) -> Result<Datum<'a>> {
    let Some((step, rest)) = path.split_first() else {
        return Ok(value.clone());
    };

    if let Datum::Object(object) = target
        && let Datum::String(name) = step
    {
        let mut members = object.to_vec()?;
        let existing = members
            .iter_mut()
            .find(|(own_name, _)| own_name.as_bytes() == name.as_bytes());
        match existing {
            Some((_, member)) => *member = assign(member, rest, value)?,
            None => {
                let empty = Datum::object(Vec::new())?;
                members.push((name.clone(), assign(&empty, rest, value)?));
            }
        }
        return Datum::object(members);
    }

    if let Datum::Array(array) = target
        && let Some(position) = element_position(step, array.len())
    {
        let mut elements = array.to_vec()?;
        elements[position] = assign(&elements[position], rest, value)?;
        return Datum::array(elements);
    }

    Err(err!(
        Runtime,
        "cannot set {} inside {}",
        step.excerpt(),
        target.describe()
    ))
}

/// A row without what lies at some paths. They go all at once, since removing one element would
/// shift the positions of the others.
pub(super) fn unset<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut paths = Vec::new();
    for position in 1..call.arguments.len() {
        paths.push(call.array(position)?.to_vec()?);
    }
    let paths: Vec<Path> = paths.iter().map(Vec::as_slice).collect();

    let remaining = without(call.value(0).clone(), &paths)?;
    Ok(remaining.unwrap_or(Datum::Null))
}

/// `target` without what lies at `paths`. None if a path ends at `target` itself.
fn without<'a>(target: Datum<'a>, paths: &[Path<'_, 'a>]) -> Result<Option<Datum<'a>>> {
    if paths.is_empty() {
        return Ok(Some(target));
    }
    if paths.iter().any(|path| path.is_empty()) {
        return Ok(None);
    }

    let remaining = match &target {
        Datum::Object(object) => object_without(object, paths)?,
        Datum::Array(array) => array_without(array, paths)?,
        // The paths lead nowhere, so there is nothing to remove.
        Datum::Null
        | Datum::Bool(_)
        | Datum::Int(_)
        | Datum::Float(_)
        | Datum::Decimal(_)
        | Datum::String(_)
        | Datum::Bytes(_) => target,
    };
    Ok(Some(remaining))
}

fn object_without<'a>(object: &Object<'a>, paths: &[Path<'_, 'a>]) -> Result<Datum<'a>> {
    let mut kept = Vec::new();
    for member in object.iter() {
        let (name, value) = member?;
        let inner_paths = paths_below(paths, |step| step.as_str() == Some(name.as_str()));
        if let Some(value) = without(value, &inner_paths)? {
            kept.push((name, value));
        }
    }
    Datum::object(kept)
}

fn array_without<'a>(array: &Array<'a>, paths: &[Path<'_, 'a>]) -> Result<Datum<'a>> {
    let mut kept = Vec::new();
    for (position, element) in array.iter().enumerate() {
        let inner_paths = paths_below(paths, |step| {
            element_position(step, array.len()) == Some(position)
        });
        if let Some(element) = without(element?, &inner_paths)? {
            kept.push(element);
        }
    }
    Datum::array(kept)
}

/// The rest of each path whose first step leads to a certain child.
fn paths_below<'p, 'a>(
    paths: &[Path<'p, 'a>],
    leads_to_child: impl Fn(&Datum<'a>) -> bool,
) -> Vec<Path<'p, 'a>> {
    let mut below = Vec::new();
    for path in paths {
        if let Some((step, rest)) = path.split_first()
            && leads_to_child(step)
        {
            below.push(rest);
        }
    }
    below
}

/// The new row of `update t set t = …`, unless it looks as if a field called `t` was meant.
pub(super) fn whole_row<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let old = call.value(0);
    let table = call.str(1)?;
    let new = call.value(2);

    let seems_to_mean_field =
        old.as_object().is_some() && (new.as_object().is_none() || old.get(table)?.is_some());
    if seems_to_mean_field {
        let name = quote_name(table);
        let help = format!(
            "write {name}.{name} for the field, or give the table an alias to replace the row"
        );
        return Err(err!(
            Runtime,
            "`{table}` names the whole row here, which would be replaced"
        )
        .with_help(help));
    }
    Ok(new.clone())
}
