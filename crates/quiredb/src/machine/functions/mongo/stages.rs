//! The functions that `$unwind`, `$lookup`, `$group` and `$bucket` are put together from.

use super::documents::with_path;
use super::order;
use crate::common::error::Result;
use crate::machine::functions::{Call, Subjects};
use crate::storage::datum::{Array, Datum};

/// What `$unwind` goes over. A value that is no array is its own one element.
pub(super) fn as_array<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match call.value(0) {
        array @ Datum::Array(_) => Ok(array.clone()),
        other => Datum::array(vec![other.clone()]),
    }
}

/// The row that `$unwind` gives, from the old one, an array of names, the value there, an element of
/// that, and the element's position, which is null if there was none.
pub(super) fn unwound<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    if call.value(2).as_array().is_none() {
        return Ok(call.value(0).clone());
    }
    let element = (!call.value(4).is_null()).then(|| call.value(3).clone());
    with_path(call.value(0), &call.array(1)?.to_vec()?, element)
}

/// The values that a row seeks by its `localField`, each once. The second argument says how many
/// arrays may lie around them. If there are none, it seeks null.
pub(super) fn sought_values<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut values = vec![call.value(0).clone()];
    for _ in 0..call.int(1)? {
        let mut flatter = Vec::new();
        for value in values {
            match value {
                Datum::Array(array) => flatter.append(&mut array.to_vec()?),
                other => flatter.push(other),
            }
        }
        values = flatter;
    }
    if values.is_empty() {
        values.push(Datum::Null);
    }
    without_repeats(values)
}

/// The values by which a row is found through its `foreignField`: that value, and its elements.
pub(super) fn offered_values<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut values = vec![call.value(0).clone()];
    if let Some(array) = call.value(0).as_array() {
        values.append(&mut array.to_vec()?);
    }
    without_repeats(values)
}

fn without_repeats(mut values: Vec<Datum<'_>>) -> Result<Datum<'_>> {
    if values.len() > 1 {
        let mut keyed = Vec::with_capacity(values.len());
        for value in values {
            keyed.push((value.order_key()?, value));
        }
        keyed.sort_by(|(a, _), (b, _)| a.cmp(b));
        keyed.dedup_by(|(a, _), (b, _)| a == b);
        values = keyed.into_iter().map(|(_, value)| value).collect();
    }
    Datum::array(values)
}

/// Of the sought values, a position among them, and a `foreignField`. A row that has several of the
/// values must be found only by the first.
pub(super) fn is_first_match<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let offered = call.value(2);
    for earlier in call.array(0)?.iter().take(call.count(1)?) {
        let earlier = earlier?;
        let is_element = |array: &Array<'_>| array.any(|it| it.equals(&earlier));
        if offered.equals(&earlier)? || offered.as_array().map_or(Ok(false), is_element)? {
            return Ok(Datum::Bool(false));
        }
    }
    Ok(Datum::Bool(true))
}

/// What `$sum` and `$avg` take of a value.
pub(super) fn number_or_null<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.value(0).as_number().map_or(Datum::Null, Datum::from))
}

pub(super) fn number_or_null_of_all<'a>(
    _: &Call<'_, 'a>,
    subjects: Subjects<'_, 'a>,
) -> Option<()> {
    subjects.are_numbers().then(|| subjects.keep())
}

/// Of a value, the boundaries, and perhaps the name of the bucket for what lies outside them.
pub(super) fn bucket<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let value = call.value(0);
    let boundaries = call.array(1)?;
    let first_above =
        boundaries.position(|boundary| Ok(order::compare(boundary, value)?.is_gt()))?;
    match (first_above, call.arguments.get(2)) {
        (Some(place @ 1..), _) => boundaries.at(place - 1),
        (_, Some(default)) => Ok(default.clone()),
        (_, None) => {
            let error = call.failure(format_args!("has no bucket for {}", value.describe()));
            Err(error.with_help("give it a `default`"))
        }
    }
}

/// What `$switch` does if it has no `default`.
pub(super) fn no_branch<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Err(call.failure("found no branch whose case holds, and has no `default`"))
}

/// Unlike SQL's conditions, MongoDB's are never null.
pub(super) fn truth<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.value(0).is_true().into())
}
