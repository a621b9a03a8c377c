//! What the operators and paths of expressions do.
//!
//! Operators are strict about types: `'7' + 1` is an error, though a null operand gives null. Paths
//! are lenient, since rows differ in shape: `a.b[3]` is null wherever there is no such thing.

use super::call::built;
use super::intervals;
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::datum::{Comparison, Datum, Member};
use crate::value::number::Arithmetic;

#[inline]
pub(crate) fn arithmetic<'a>(op: Arithmetic, a: &Datum<'a>, b: &Datum<'a>) -> Result<Datum<'a>> {
    match (a.as_number(), b.as_number()) {
        (Some(a), Some(b)) => Ok(a.apply(op, b)?.into()),
        _ if a.is_null() || b.is_null() => Ok(Datum::Null),
        _ if let Some(on_times) = intervals::arithmetic(op, a, b) => on_times,
        (None, _) => Err(not_a_number(op.symbol(), a)),
        (Some(_), None) => Err(not_a_number(op.symbol(), b)),
    }
}

#[cold]
fn not_a_number(symbol: &str, operand: &Datum<'_>) -> Error {
    let error = err!(
        Runtime,
        "`{symbol}` needs numbers, but got {}",
        operand.describe()
    );
    match operand {
        Datum::String(_) if symbol == "+" => {
            error.with_help("join strings with `||`, or convert with number(…)")
        }
        Datum::String(_) | Datum::Bool(_) => error.with_help("convert it with number(…)"),
        Datum::Null
        | Datum::Bytes(_)
        | Datum::Int(_)
        | Datum::Float(_)
        | Datum::Decimal(_)
        | Datum::Array(_)
        | Datum::Object(_) => error,
    }
}

pub(crate) fn negate<'a>(operand: &Datum<'a>) -> Result<Datum<'a>> {
    match operand.as_number() {
        Some(number) => Ok(number.negate()?.into()),
        None if operand.is_null() => Ok(Datum::Null),
        None => intervals::negate(operand).unwrap_or_else(|| Err(not_a_number("-", operand))),
    }
}

/// `is null` for None, else `is true` or `is false`.
pub(crate) fn is(value: &Datum<'_>, wanted: Option<bool>) -> bool {
    match wanted {
        None => value.is_null(),
        Some(wanted) => matches!(value, Datum::Bool(value) if *value == wanted),
    }
}

pub(crate) fn between(
    value: &Datum<'_>,
    low: &Datum<'_>,
    high: &Datum<'_>,
    is_negated: bool,
) -> Result<bool> {
    // This is no plain negation: a null, or a value of another type, is neither inside nor outside.
    if is_negated {
        return Ok(Comparison::Less.holds(value, low)? || Comparison::Greater.holds(value, high)?);
    }
    Ok(Comparison::GreaterOrEqual.holds(value, low)?
        && Comparison::LessOrEqual.holds(value, high)?)
}

/// A whole chain of `||` at once, so that a long one takes time in step with its length.
pub(crate) fn concatenate<'a>(operands: &[Datum<'a>]) -> Result<Datum<'a>> {
    if operands.iter().any(Datum::is_null) {
        return Ok(Datum::Null);
    }

    // The size of a string is one byte more than its text.
    let size_bytes: usize = operands.iter().map(Datum::size_bytes).sum();
    limits::check_value_size(size_bytes - operands.len())?;

    // `1 || 2` is more likely meant as `or`.
    let has_string = operands.iter().any(|operand| operand.as_str().is_some());
    let mut joined = String::new();
    for operand in operands {
        match operand.as_str() {
            Some(text) => joined.push_str(text),
            None if has_string && operand.as_number().is_some() => {
                operand.write_plain(&mut joined)?
            }
            None => return Err(not_a_string(operand)),
        }
    }
    built(&joined)
}

#[cold]
fn not_a_string(operand: &Datum<'_>) -> Error {
    let given = operand.describe();
    err!(Runtime, "`||` needs strings, but got {given}")
        .with_help("concat(…) spells out numbers, and array_concat(…) joins arrays")
}

/// The position in `length` elements that a subscript names; a negative one counts from the end.
fn position_of(subscript: i64, length: usize) -> i64 {
    if subscript < 0 {
        subscript + length as i64
    } else {
        subscript
    }
}

/// The position that a subscript names, if there is such an element among `length`.
pub(super) fn element_position(subscript: &Datum<'_>, length: usize) -> Option<usize> {
    let position = position_of(subscript.as_exact_int()?, length);
    let position = usize::try_from(position).ok()?;
    (position < length).then_some(position)
}

/// `base[subscript]`: null for whatever is not there.
pub(crate) fn subscript<'a>(base: &Datum<'a>, subscript: &Datum<'_>) -> Result<Datum<'a>> {
    if let Some(name) = subscript.as_str() {
        return base.member(name);
    }
    if let Some(array) = base.as_array()
        && let Some(position) = element_position(subscript, array.len())
    {
        return array.at(position);
    }
    Ok(Datum::Null)
}

/// `base[from:to]`, which leaves out the element at `to`.
pub(crate) fn slice<'a>(base: &Datum<'a>, from: &Datum<'_>, to: &Datum<'_>) -> Result<Datum<'a>> {
    let Some(array) = base.as_array() else {
        return Ok(Datum::Null);
    };
    if from.is_null() || to.is_null() {
        return Ok(Datum::Null);
    }

    let start = slice_bound(from, array.len())?;
    let end = slice_bound(to, array.len())?;
    let elements = (start..end).map(|position| array.at(position));
    Datum::array(elements.collect::<Result<_>>()?)
}

/// A bound of a slice as a position. One that lies outside the array counts as its nearer end.
fn slice_bound(bound: &Datum<'_>, length: usize) -> Result<usize> {
    let Some(int) = bound.as_exact_int() else {
        let given = bound.describe();
        return Err(err!(Runtime, "a slice needs ints, but got {given}"));
    };
    Ok(position_of(int, length).clamp(0, length as i64) as usize)
}

/// Adds the members of `...value` to an object under construction. Null adds none.
pub(crate) fn spread<'a>(value: &Datum<'a>, members: &mut Vec<Member<'a>>) -> Result<()> {
    if value.is_null() {
        return Ok(());
    }
    let Some(object) = value.as_object() else {
        let given = value.describe();
        return Err(err!(Runtime, "only an object can be spread, not {given}"));
    };

    members.extend(object.to_vec()?);
    Ok(())
}
