//! Functions of arrays. Positions count from 1, and an element may be null.

use foldhash::HashSet;

use super::Call;
use super::call::join;
use crate::common::error::Result;
use crate::common::limits;
use crate::storage::datum::Datum;

/// Refuses an array that is sure to be too large, before it is built.
pub(super) fn check_length(length: usize) -> Result<()> {
    limits::check_value_size(length.saturating_mul(8))
}

pub(super) fn length<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.array(0)?.len().into())
}

pub(super) fn contains<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |array| {
        array
            .any(|element| element.equals(call.value(1)))
            .map(Datum::Bool)
    })
}

pub(super) fn position<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |array| {
        Ok(array
            .position(|element| element.equals(call.value(1)))?
            .map_or(0, |at| at + 1)
            .into())
    })
}

pub(super) fn append<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |array| {
        Datum::array(
            array
                .iter()
                .chain([Ok(call.value(1).clone())])
                .collect::<Result<_>>()?,
        )
    })
}

pub(super) fn prepend<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(1, |array| {
        Datum::array([vec![call.value(0).clone()], array.to_vec()?].concat())
    })
}

fn retain<'a>(
    elements: Vec<Datum<'a>>,
    mut keeps: impl FnMut(&Datum<'a>) -> Result<bool>,
) -> Result<Datum<'a>> {
    let kept = elements.into_iter().filter_map(|element| {
        keeps(&element)
            .map(|kept| kept.then_some(element))
            .transpose()
    });
    Datum::array(kept.collect::<Result<_>>()?)
}

pub(super) fn remove<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |array| {
        retain(array.to_vec()?, |element| {
            Ok(!element.equals(call.value(1))?)
        })
    })
}

pub(super) fn concat<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    limits::check_value_size(call.arguments.iter().map(Datum::size_bytes).sum())?;
    let arrays = (0..call.arguments.len()).map(|position| call.array(position)?.to_vec());
    Datum::array(arrays.collect::<Result<Vec<_>>>()?.concat())
}

pub(super) fn reverse<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Datum::array(call.array(0)?.iter().rev().collect::<Result<_>>()?)
}

pub(super) fn distinct<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut seen = HashSet::default();
    retain(call.array(0)?.to_vec()?, |element| {
        Ok(seen.insert(element.order_key()?))
    })
}

pub(super) fn sort<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let keyed = call
        .array(0)?
        .iter()
        .map(|element| element.and_then(|element| Ok((element.order_key()?, element))));
    let mut keyed = keyed.collect::<Result<Vec<_>>>()?;
    keyed.sort_by(|a, b| a.0.cmp(&b.0));
    Datum::array(keyed.into_iter().map(|(_, element)| element).collect())
}

pub(super) fn slice<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let array = call.array(0)?;
    let length = array.len() as i64;
    let position = |given: i64| if given < 0 { length + given + 1 } else { given };
    let positions = position(call.int(1)?).max(1)..=position(call.int(2)?).min(length);
    Datum::array(
        positions
            .map(|position| array.at(position as usize - 1))
            .collect::<Result<_>>()?,
    )
}

pub(super) fn to_string<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    join("array_to_string", call.array(0)?.iter(), call.str(1)?)
}

pub(super) fn range<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (from, to) = (call.int(0)?, call.int(1)?);
    check_length(to.saturating_sub(from).max(0) as usize)?;
    Datum::array((from..to).map(Datum::Int).collect())
}
