//! What `update` does to a row. A path is a list of names and positions.

use super::Call;
use super::operators::element_position;
use crate::common::error::{Result, err};
use crate::storage::datum::Datum;
use crate::value::text::quote_name;

/// `target` with `value` at `path`. Objects that are missing on the way are made.
pub(crate) fn assign<'a>(
    target: &Datum<'a>,
    path: &[Datum<'a>],
    value: &Datum<'a>,
) -> Result<Datum<'a>> {
    let Some((step, rest)) = path.split_first() else {
        return Ok(value.clone());
    };
    match (target, step) {
        (Datum::Object(object), Datum::String(name)) => {
            let mut members = object.to_vec()?;
            match members
                .iter_mut()
                .find(|(held, _)| held.as_bytes() == name.as_bytes())
            {
                Some((_, member)) => *member = assign(member, rest, value)?,
                None => members.push((
                    name.clone(),
                    assign(&Datum::object(Vec::new())?, rest, value)?,
                )),
            }
            Datum::object(members)
        }
        (Datum::Array(array), _) if let Some(position) = element_position(step, array.len()) => {
            let mut elements = array.to_vec()?;
            elements[position] = assign(&elements[position], rest, value)?;
            Datum::array(elements)
        }
        _ => Err(err!(
            Runtime,
            "cannot set {} inside {}",
            step.excerpt(),
            target.describe()
        )),
    }
}

/// A row without what lies at some paths. They go all at once, since removing an element shifts the others.
pub(super) fn unset<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let paths = (1..call.arguments.len())
        .map(|at| call.array(at)?.to_vec())
        .collect::<Result<Vec<_>>>()?;
    Ok(without(
        call.value(0).clone(),
        &Vec::from_iter(paths.iter().map(Vec::as_slice)),
    )?
    .unwrap_or_default())
}

type Path<'p, 'a> = &'p [Datum<'a>];

/// None if a path ends at `target` itself.
fn without<'a>(target: Datum<'a>, paths: &[Path<'_, 'a>]) -> Result<Option<Datum<'a>>> {
    let below = |leads_here: &dyn Fn(&Datum<'_>) -> bool| {
        Vec::from_iter(
            paths
                .iter()
                .filter(|path| leads_here(&path[0]))
                .map(|path| &path[1..]),
        )
    };
    match &target {
        _ if paths.is_empty() => Ok(Some(target)),
        _ if paths.iter().any(|path| path.is_empty()) => Ok(None),
        Datum::Object(object) => {
            let mut kept = Vec::new();
            for (name, value) in object.to_vec()? {
                let value = without(value, &below(&|step| step.as_str() == Some(name.as_str())))?;
                kept.extend(value.map(|value| (name, value)));
            }
            Datum::object(kept).map(Some)
        }
        Datum::Array(array) => {
            let mut kept = Vec::new();
            for (at, element) in array.iter().enumerate() {
                kept.extend(without(
                    element?,
                    &below(&|step| element_position(step, array.len()) == Some(at)),
                )?);
            }
            Datum::array(kept).map(Some)
        }
        _ => Ok(Some(target)),
    }
}

/// The new row of `update t set t = …`, unless it looks as if a field called `t` was meant.
pub(super) fn whole_row<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (old, table, new) = (call.value(0), call.str(1)?, call.value(2));
    if old.as_object().is_some() && (new.as_object().is_none() || old.get(table)?.is_some()) {
        let name = quote_name(table);
        return Err(err!(
            Runtime,
            "`{table}` names the whole row here, which would be replaced"
        )
        .with_help(format!(
            "write {name}.{name} for the field, or give the table an alias to replace the row"
        )));
    }
    Ok(new.clone())
}
