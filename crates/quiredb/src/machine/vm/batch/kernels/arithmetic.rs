//! Arithmetic on vectors of ints, floats and short decimals.
//!
//! A loop works on all the rows, nulls included, and only notes whether any has overflowed.

use std::borrow::Cow;

use crate::machine::vector::{Unit, Values, Vector};
use crate::storage::datum::Datum;
use crate::value::decimal::MAX_DIGITS;
use crate::value::number::Arithmetic;

/// An operand, as a number for each row or as one for all.
enum Side<'v, T: Copy> {
    Each(Cow<'v, [T]>),
    All(T),
}

pub(super) fn apply<'a>(
    op: Arithmetic,
    a: &Vector<'a>,
    b: &Vector<'a>,
    len: usize,
    out: &mut Vector<'a>,
) -> Option<()> {
    let nulls = either_null(a, b, len);
    match (integers_of(a, len), integers_of(b, len)) {
        (Some((a, None)), Some((b, None))) => {
            on_ints(op, &a, &b, &nulls, out.start_integers(Unit::Int))?
        }
        (Some((a, a_scale)), Some((b, b_scale))) => {
            on_decimals(
                op,
                (a, a_scale.unwrap_or(0)),
                (b, b_scale.unwrap_or(0)),
                &nulls,
                out,
            )?;
        }
        _ => on_floats(
            op,
            &floats_of(a, len)?,
            &floats_of(b, len)?,
            &nulls,
            out.start_floats(),
        )?,
    }
    out.nulls = nulls;
    Some(())
}

fn either_null(a: &Vector<'_>, b: &Vector<'_>, len: usize) -> Vec<bool> {
    match (a.nulls.get(..len), b.nulls.get(..len)) {
        (Some(a), Some(b)) => a.iter().zip(b).map(|(a, b)| a | b).collect(),
        (Some(only), None) | (None, Some(only)) => only.to_vec(),
        (None, None) => Vec::new(),
    }
}

/// With their scale, if they stand for decimals.
fn integers_of<'v>(vector: &'v Vector<'_>, len: usize) -> Option<(Side<'v, i64>, Option<u32>)> {
    match &vector.values {
        Values::Integers(ints, Unit::Int) => Some((Side::Each(ints[..len].into()), None)),
        Values::Integers(mantissas, Unit::Decimal { scale }) => {
            Some((Side::Each(mantissas[..len].into()), Some(*scale)))
        }
        Values::Constant(Datum::Int(int)) => Some((Side::All(*int), None)),
        Values::Constant(Datum::Decimal(decimal)) => {
            let mantissa = decimal.mantissa().try_into().ok()?;
            Some((Side::All(mantissa), Some(decimal.scale())))
        }
        _ => None,
    }
}

fn floats_of<'v>(vector: &'v Vector<'_>, len: usize) -> Option<Side<'v, f64>> {
    match &vector.values {
        Values::Floats(floats) => Some(Side::Each(floats[..len].into())),
        Values::Integers(ints, Unit::Int) => Some(Side::Each(
            ints[..len].iter().map(|int| *int as f64).collect(),
        )),
        Values::Constant(Datum::Float(float)) => Some(Side::All(*float)),
        Values::Constant(Datum::Int(int)) => Some(Side::All(*int as f64)),
        _ => None,
    }
}

/// Fills `results` with what `combine` makes of each pair. It also says whether that has failed,
/// which counts unless the row is null.
#[inline(always)]
fn combine_all<T: Copy>(
    a: &Side<'_, T>,
    b: &Side<'_, T>,
    nulls: &[bool],
    results: &mut Vec<T>,
    combine: impl Fn(T, T) -> (T, bool),
) -> Option<()> {
    let mut has_failed = false;
    let mut note = |row: usize, (result, failed): (T, bool)| {
        has_failed |= failed && nulls.get(row) != Some(&true);
        result
    };
    match (a, b) {
        (Side::Each(a), Side::Each(b)) => {
            let pairs = a.iter().zip(b.iter()).enumerate();
            results.extend(pairs.map(|(row, (a, b))| note(row, combine(*a, *b))));
        }
        (Side::Each(a), Side::All(b)) => {
            results.extend(
                a.iter()
                    .enumerate()
                    .map(|(row, a)| note(row, combine(*a, *b))),
            );
        }
        (Side::All(a), Side::Each(b)) => {
            results.extend(
                b.iter()
                    .enumerate()
                    .map(|(row, b)| note(row, combine(*a, *b))),
            );
        }
        (Side::All(_), Side::All(_)) => return None,
    }
    (!has_failed).then_some(())
}

fn on_ints(
    op: Arithmetic,
    a: &Side<i64>,
    b: &Side<i64>,
    nulls: &[bool],
    results: &mut Vec<i64>,
) -> Option<()> {
    let checked = |result: Option<i64>| (result.unwrap_or(0), result.is_none());
    match op {
        Arithmetic::Add => combine_all(a, b, nulls, results, i64::overflowing_add),
        Arithmetic::Subtract => combine_all(a, b, nulls, results, i64::overflowing_sub),
        Arithmetic::Multiply => combine_all(a, b, nulls, results, i64::overflowing_mul),
        Arithmetic::Divide => combine_all(a, b, nulls, results, |a, b| checked(a.checked_div(b))),
        Arithmetic::Remainder => {
            combine_all(a, b, nulls, results, |a, b| checked(a.checked_rem(b)))
        }
    }
}

fn on_floats(
    op: Arithmetic,
    a: &Side<f64>,
    b: &Side<f64>,
    nulls: &[bool],
    results: &mut Vec<f64>,
) -> Option<()> {
    let checked = |result: f64| (result, !result.is_finite());
    match op {
        Arithmetic::Add => combine_all(a, b, nulls, results, |a, b| checked(a + b)),
        Arithmetic::Subtract => combine_all(a, b, nulls, results, |a, b| checked(a - b)),
        Arithmetic::Multiply => combine_all(a, b, nulls, results, |a, b| checked(a * b)),
        Arithmetic::Divide => combine_all(a, b, nulls, results, |a, b| checked(a / b)),
        Arithmetic::Remainder => combine_all(a, b, nulls, results, |a, b| checked(a % b)),
    }
}

/// Each operand comes with its scale.
fn on_decimals(
    op: Arithmetic,
    (a, a_scale): (Side<i64>, u32),
    (b, b_scale): (Side<i64>, u32),
    nulls: &[bool],
    out: &mut Vector<'_>,
) -> Option<()> {
    match op {
        Arithmetic::Add | Arithmetic::Subtract => {
            let scale = a_scale.max(b_scale);
            let a = shifted(a, scale - a_scale, nulls)?;
            let b = shifted(b, scale - b_scale, nulls)?;
            on_ints(
                op,
                &a,
                &b,
                nulls,
                out.start_integers(Unit::Decimal { scale }),
            )
        }
        Arithmetic::Multiply if a_scale + b_scale <= MAX_DIGITS => {
            let scale = a_scale + b_scale;
            on_ints(
                op,
                &a,
                &b,
                nulls,
                out.start_integers(Unit::Decimal { scale }),
            )
        }
        Arithmetic::Multiply | Arithmetic::Divide | Arithmetic::Remainder => None,
    }
}

/// The mantissas of the same decimals with more places.
fn shifted<'v>(side: Side<'v, i64>, places: u32, nulls: &[bool]) -> Option<Side<'v, i64>> {
    let factor = 10_i64.checked_pow(places)?;
    match side {
        _ if places == 0 => Some(side),
        Side::All(mantissa) => Some(Side::All(mantissa.checked_mul(factor)?)),
        Side::Each(_) => {
            let mut mantissas = Vec::new();
            combine_all(
                &side,
                &Side::All(factor),
                nulls,
                &mut mantissas,
                i64::overflowing_mul,
            )?;
            Some(Side::Each(mantissas.into()))
        }
    }
}
