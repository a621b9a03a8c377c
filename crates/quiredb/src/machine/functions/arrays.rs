//! Functions of arrays.
//!
//! Their positions count from 1, as SQL's do, although a subscript such as `a[0]` counts from 0. An
//! element may be null, so the functions that take one see nulls: `array_append([1], null)` is
//! `[1, null]`. A null array still gives null.

use foldhash::HashSet;

use super::Call;
use super::call::join;
use crate::common::error::Result;
use crate::common::limits;
use crate::storage::datum::Datum;

/// Refuses an array that is sure to be too large, before it is built.
pub(super) fn check_length(length: usize) -> Result<()> {
    // This is what a number counts for in an array.
    const ELEMENT_BYTES: usize = 8;
    limits::check_value_size(length.saturating_mul(ELEMENT_BYTES))
}

pub(super) fn length<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.array(0)?.len().into())
}

pub(super) fn contains<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |array| {
        let is_found = array.any(|element| element.equals(call.value(1)))?;
        Ok(Datum::Bool(is_found))
    })
}

pub(super) fn position<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |array| {
        match array.position(|element| element.equals(call.value(1)))? {
            Some(from_zero) => Ok((from_zero + 1).into()),
            None => Ok(Datum::Int(0)),
        }
    })
}

pub(super) fn append<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |array| {
        let mut elements = array.to_vec()?;
        elements.push(call.value(1).clone());
        Datum::array(elements)
    })
}

pub(super) fn prepend<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(1, |array| {
        let mut elements = array.to_vec()?;
        elements.insert(0, call.value(0).clone());
        Datum::array(elements)
    })
}

pub(super) fn remove<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |array| {
        let mut kept = Vec::new();
        for element in array.iter() {
            let element = element?;
            if !element.equals(call.value(1))? {
                kept.push(element);
            }
        }
        Datum::array(kept)
    })
}

pub(super) fn concat<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    limits::check_value_size(call.arguments.iter().map(Datum::size_bytes).sum())?;

    let mut elements = Vec::new();
    for position in 0..call.arguments.len() {
        elements.extend(call.array(position)?.to_vec()?);
    }
    Datum::array(elements)
}

pub(super) fn reverse<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Datum::array(call.array(0)?.iter().rev().collect::<Result<_>>()?)
}

pub(super) fn distinct<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut seen = HashSet::default();
    let mut kept = Vec::new();
    for element in call.array(0)?.iter() {
        let element = element?;
        let is_new = seen.insert(element.order_key()?);
        if is_new {
            kept.push(element);
        }
    }
    Datum::array(kept)
}

pub(super) fn sort<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    // Comparing two values can fail, and comparing their keys cannot.
    let mut keyed = Vec::new();
    for element in call.array(0)?.iter() {
        let element = element?;
        keyed.push((element.order_key()?, element));
    }

    keyed.sort_by(|(a, _), (b, _)| a.cmp(b));
    Datum::array(keyed.into_iter().map(|(_, element)| element).collect())
}

pub(super) fn slice<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let array = call.array(0)?;
    let length = array.len() as i64;

    // Position -1 is the last element.
    let from_start = |given: i64| if given < 0 { length + given + 1 } else { given };
    let first = from_start(call.int(1)?).max(1);
    let last = from_start(call.int(2)?).min(length);

    let elements = (first..=last).map(|position| array.at(position as usize - 1));
    Datum::array(elements.collect::<Result<_>>()?)
}

pub(super) fn to_string<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    join("array_to_string", call.array(0)?.iter(), call.str(1)?)
}

pub(super) fn range<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let from = call.int(0)?;
    let to = call.int(1)?;
    check_length(to.saturating_sub(from).max(0) as usize)?;
    Datum::array((from..to).map(Datum::Int).collect())
}
