//! What the operators and paths of expressions do.

use super::call::built;
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::datum::{Comparison, Datum, Member};
use crate::value::number::Arithmetic;

#[inline]
pub(crate) fn arithmetic<'a>(op: Arithmetic, a: &Datum<'a>, b: &Datum<'a>) -> Result<Datum<'a>> {
    match (a.as_number(), b.as_number()) {
        (Some(a), Some(b)) => Ok(a.apply(op, b)?.into()),
        _ if a.is_null() || b.is_null() => Ok(Datum::Null),
        (number, _) => Err(not_a_number(
            op.symbol(),
            if number.is_some() { b } else { a },
        )),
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
        _ => error,
    }
}

pub(crate) fn negate<'a>(operand: &Datum<'a>) -> Result<Datum<'a>> {
    match operand.as_number() {
        Some(number) => Ok(number.negate()?.into()),
        None if operand.is_null() => Ok(Datum::Null),
        None => Err(not_a_number("-", operand)),
    }
}

/// `is null` for None, else `is true` or `is false`.
pub(crate) fn is(value: &Datum<'_>, wanted: Option<bool>) -> bool {
    match (value, wanted) {
        (Datum::Bool(value), Some(wanted)) => *value == wanted,
        _ => value.is_null() && wanted.is_none(),
    }
}

pub(crate) fn between(
    value: &Datum<'_>,
    low: &Datum<'_>,
    high: &Datum<'_>,
    is_negated: bool,
) -> Result<bool> {
    Ok(match is_negated {
        false => {
            Comparison::GreaterOrEqual.holds(value, low)?
                && Comparison::LessOrEqual.holds(value, high)?
        }
        true => Comparison::Less.holds(value, low)? || Comparison::Greater.holds(value, high)?,
    })
}

/// A whole chain of `||` at once, so that a long one takes time in step with its length.
pub(crate) fn concatenate<'a>(operands: &[Datum<'a>]) -> Result<Datum<'a>> {
    if operands.iter().any(Datum::is_null) {
        return Ok(Datum::Null);
    }
    limits::check_value_size(
        operands.iter().map(Datum::size_bytes).sum::<usize>() - operands.len(),
    )?;
    let mut joined = String::new();
    for operand in operands {
        let not_a_string = || {
            err!(
                Runtime,
                "`||` needs strings, but got {}",
                operand.describe()
            )
            .with_help("concat(…) spells out numbers, and array_concat(…) joins arrays")
        };
        joined.push_str(operand.as_str().ok_or_else(not_a_string)?);
    }
    built(&joined)
}

/// The position in `length` elements that a subscript names; a negative one counts from the end.
fn position_of(subscript: i64, length: usize) -> i64 {
    if subscript < 0 {
        subscript + length as i64
    } else {
        subscript
    }
}

pub(super) fn element_position(subscript: &Datum<'_>, length: usize) -> Option<usize> {
    usize::try_from(position_of(subscript.as_exact_int()?, length))
        .ok()
        .filter(|position| *position < length)
}

/// `base[subscript]`: null for whatever is not there.
pub(crate) fn subscript<'a>(base: &Datum<'a>, subscript: &Datum<'_>) -> Result<Datum<'a>> {
    match (base, subscript.as_str()) {
        (_, Some(name)) => base.member(name),
        (Datum::Array(array), _) => {
            element_position(subscript, array.len()).map_or(Ok(Datum::Null), |at| array.at(at))
        }
        _ => Ok(Datum::Null),
    }
}

/// `base[from:to]`, half-open.
pub(crate) fn slice<'a>(base: &Datum<'a>, from: &Datum<'_>, to: &Datum<'_>) -> Result<Datum<'a>> {
    let (Datum::Array(array), false) = (base, from.is_null() || to.is_null()) else {
        return Ok(Datum::Null);
    };
    let bound = |bound: &Datum| {
        let int = bound
            .as_exact_int()
            .ok_or_else(|| err!(Runtime, "a slice needs ints, but got {}", bound.describe()))?;
        Ok::<_, Error>(position_of(int, array.len()).clamp(0, array.len() as i64) as usize)
    };
    Datum::array(
        (bound(from)?..bound(to)?)
            .map(|position| array.at(position))
            .collect::<Result<_>>()?,
    )
}

/// Adds the members of `...value` to an object under construction.
pub(crate) fn spread<'a>(value: &Datum<'a>, members: &mut Vec<Member<'a>>) -> Result<()> {
    match value {
        Datum::Object(object) => members.extend(object.to_vec()?),
        Datum::Null => {}
        other => {
            return Err(err!(
                Runtime,
                "only an object can be spread, not {}",
                other.describe()
            ));
        }
    }
    Ok(())
}
