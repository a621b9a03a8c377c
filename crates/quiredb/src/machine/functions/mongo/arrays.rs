//! The operators on arrays, and on arrays as sets.

use std::collections::BTreeMap;

use super::order::{self, ElementKey};
use crate::common::error::Result;
use crate::common::limits;
use crate::machine::functions::Call;
use crate::storage::datum::{Array, Datum};

/// No larger array of ints fits the limit on a value.
const LONGEST_RANGE: u64 = 1 << 23;

/// Values by their keys, and so in order and each once.
type Set<'a> = BTreeMap<Vec<u8>, Datum<'a>>;

fn small_int(call: &Call<'_, '_>, position: usize) -> Result<i64> {
    let int = call
        .value(position)
        .as_exact_int()
        .filter(|int| i32::try_from(*int).is_ok());
    int.ok_or_else(|| call.wrong_type(position, "a whole number of 32 bits"))
}

/// The arguments as arrays. None if one is null, unless an earlier one is no array.
fn arrays<'c, 'a>(call: &Call<'c, 'a>, count: usize) -> Result<Option<Vec<&'c Array<'a>>>> {
    let mut arrays = Vec::new();
    for position in 0..count {
        if call.value(position).is_null() {
            return Ok(None);
        }
        arrays.push(call.array(position)?);
    }
    Ok(Some(arrays))
}

pub(super) fn size<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.array(0)?.len().into())
}

pub(super) fn is_array<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.value(0).as_array().is_some().into())
}

/// The array that `$map`, `$filter` or `$reduce` goes over.
pub(super) fn checked<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Array(call.array(0)?.clone()))
}

/// A negative position counts from the end.
fn find_element<'a>(call: &Call<'_, 'a>) -> Result<Option<Datum<'a>>> {
    let array = call.array(0)?;
    let position = small_int(call, 1)?;
    let from_start = if position < 0 {
        position + array.len() as i64
    } else {
        position
    };
    usize::try_from(from_start).map_or(Ok(None), |position| array.get(position))
}

pub(super) fn element<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(find_element(call)?.unwrap_or_default())
}

pub(super) fn lacks_element<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(find_element(call)?.is_none().into())
}

pub(super) fn slice<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let elements = call.array(0)?.to_vec()?;
    let first = small_int(call, 1)?;
    let from_end = elements.len().saturating_sub(first.unsigned_abs() as usize);
    let (start, count) = match call.optional(2, small_int)? {
        None if first < 0 => (from_end, usize::MAX),
        None => (0, first as usize),
        Some(..=0) => return Err(call.wrong_type(2, "a count above 0")),
        Some(count) if first < 0 => (from_end, count as usize),
        Some(count) => (first as usize, count as usize),
    };
    Datum::array(elements.into_iter().skip(start).take(count).collect())
}

pub(super) fn concat<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let Some(arrays) = arrays(call, call.arguments.len())? else {
        return Ok(Datum::Null);
    };
    limits::check_value_size(call.arguments.iter().map(Datum::size_bytes).sum())?;
    Datum::array(
        arrays
            .iter()
            .flat_map(|array| array.iter())
            .collect::<Result<_>>()?,
    )
}

pub(super) fn sort<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let keys = ElementKey::all_in(call.value(1));
    let keys = keys.ok_or_else(|| call.wrong_type(1, "1, -1 or an object of those"))?;
    call.on_array(0, |array| {
        Datum::array(ElementKey::sort(&keys, array.to_vec()?)?)
    })
}

pub(super) fn range<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let start = small_int(call, 0)?;
    let end = small_int(call, 1)?;
    let step = call.optional(2, small_int)?.unwrap_or(1);
    if step == 0 {
        return Err(call.failure("needs a step that is not 0"));
    }

    let distance = ((end - start) * step.signum()).max(0).cast_unsigned();
    let count = distance
        .div_ceil(step.unsigned_abs())
        .min(LONGEST_RANGE + 1);
    Datum::array(
        (0..count.cast_signed())
            .map(|place| Datum::Int(start + place * step))
            .collect(),
    )
}

/// Of the array of inputs, whether the longest decides, and the array of defaults or null.
pub(super) fn zip<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let inputs = call.array(0)?.to_vec()?;
    let Datum::Bool(uses_longest) = call.value(1) else {
        return Err(call.failure("needs true or false for `useLongestLength`"));
    };
    let defaults = match call.value(2) {
        Datum::Null => vec![Datum::Null; inputs.len()],
        _ if !uses_longest => {
            return Err(call.failure("takes `defaults` only with `useLongestLength`"));
        }
        _ => call.array(2)?.to_vec()?,
    };
    if inputs.is_empty() || defaults.len() != inputs.len() {
        return Err(call.failure("needs at least one input, and a default for each or for none"));
    }

    let of_inputs = Call {
        arguments: &inputs,
        ..*call
    };
    let Some(arrays) = arrays(&of_inputs, inputs.len())? else {
        return Ok(Datum::Null);
    };
    let lengths = arrays.iter().map(|array| array.len());
    let length = if *uses_longest {
        lengths.max()
    } else {
        lengths.min()
    };

    let mut rows = Vec::new();
    for position in 0..length.unwrap_or(0) {
        let mut row = Vec::new();
        for (array, default) in arrays.iter().zip(&defaults) {
            row.push(array.get(position)?.unwrap_or_else(|| default.clone()));
        }
        rows.push(Datum::array(row)?);
    }
    Datum::array(rows)
}

/// Of a value, whether it is missing, and an array.
pub(super) fn is_in<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let Some(array) = call.value(2).as_array() else {
        let given = call.value(2).describe();
        return Err(call.failure(format_args!(
            "needs an array as argument 2, but got {given}"
        )));
    };
    let is_found = array.any(|element| Ok(order::compare(element, call.value(0))?.is_eq()))?;
    Ok((is_found && !call.value(1).is_true()).into())
}

/// Of an array, a value, whether that is missing, and perhaps where to start and to end.
pub(super) fn index_of<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let bound = |call: &Call<'_, '_>, position| {
        let bound = call
            .value(position)
            .as_exact_int()
            .and_then(|int| usize::try_from(int).ok());
        bound.ok_or_else(|| call.failure("needs positions that are whole and not negative"))
    };
    call.on_array(0, |array| {
        let start = call.optional(3, bound)?.unwrap_or(0);
        let end = call
            .optional(4, bound)?
            .unwrap_or(usize::MAX)
            .min(array.len());
        for position in start..end {
            if !call.value(2).is_true()
                && order::compare(&array.at(position)?, call.value(1))?.is_eq()
            {
                return Ok(position.into());
            }
        }
        Ok(Datum::Int(-1))
    })
}

fn set_of<'a>(array: &Array<'a>) -> Result<Set<'a>> {
    let mut set = Set::new();
    for element in array.iter() {
        let element = element?;
        set.entry(order::key_of(&element)?).or_insert(element);
    }
    Ok(set)
}

fn combine_sets<'a>(call: &Call<'_, 'a>, combine: fn(&mut Set<'a>, Set<'a>)) -> Result<Datum<'a>> {
    let Some(arrays) = arrays(call, call.arguments.len())? else {
        return Ok(Datum::Null);
    };
    let mut sets = arrays.into_iter().map(set_of);
    let mut result = sets.next().transpose()?.unwrap_or_default();
    for set in sets {
        combine(&mut result, set?);
    }
    Datum::array(result.into_values().collect())
}

pub(super) fn union<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    combine_sets(call, |result, set| {
        for (key, value) in set {
            result.entry(key).or_insert(value);
        }
    })
}

pub(super) fn intersection<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    combine_sets(call, |result, set| {
        result.retain(|key, _| set.contains_key(key))
    })
}

/// Unlike the other sets, it keeps the order of the first array.
pub(super) fn difference<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let elements = call.array(0)?;
    let mut unwanted = set_of(call.array(1)?)?;
    let mut kept = Vec::new();
    for element in elements.iter() {
        let element = element?;
        if unwanted
            .insert(order::key_of(&element)?, Datum::Null)
            .is_none()
        {
            kept.push(element);
        }
    }
    Datum::array(kept)
}

pub(super) fn sets_are_equal<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let first = set_of(call.array(0)?)?;
    for position in 1..call.arguments.len() {
        if !set_of(call.array(position)?)?.keys().eq(first.keys()) {
            return Ok(Datum::Bool(false));
        }
    }
    Ok(Datum::Bool(true))
}

pub(super) fn is_subset<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let part = set_of(call.array(0)?)?;
    let whole = set_of(call.array(1)?)?;
    Ok(part.keys().all(|key| whole.contains_key(key)).into())
}

pub(super) fn any_is_true<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.array(0)?.any(|element| Ok(element.is_true()))?.into())
}

pub(super) fn all_are_true<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let has_false = call.array(0)?.any(|element| Ok(!element.is_true()))?;
    Ok(Datum::Bool(!has_false))
}

/// The values of an array in which each is wrapped in an array of its own, and null stands for none.
/// That is how a null passes an aggregate, which would skip it. A second argument is the most to take.
pub(super) fn unwrap_all<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let most = match call
        .arguments
        .get(1)
        .map(|most| (most, most.as_exact_int()))
    {
        None | Some((Datum::Null, _)) => usize::MAX,
        Some((_, Some(most @ 1..))) => most as usize,
        Some(_) => return Err(call.failure("needs a `limit` above 0")),
    };
    call.on_array(0, |wrapped| {
        let mut values = Vec::new();
        for wrapper in wrapped.iter() {
            if let Datum::Array(wrapper) = wrapper? {
                values.push(wrapper.at(0)?);
            }
        }
        values.truncate(most);
        Datum::array(values)
    })
}
