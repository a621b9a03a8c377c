//! Comparing a typed vector with a constant, or with another of its type.

use crate::machine::vector::{Unit, Values, Vector, same_bytes};
use crate::storage::datum::{Comparison, Datum};
use crate::value::decimal::Floor;

/// Adds to the empty `holds` whether the comparison holds in each row.
pub(in crate::machine::vm::batch) fn compare(
    comparison: Comparison,
    a: &Vector<'_>,
    b: &Vector<'_>,
    len: usize,
    holds: &mut Vec<bool>,
) -> Option<()> {
    match (&a.values, &b.values) {
        (Values::Constant(_), Values::Constant(_)) => return None,
        (Values::Constant(_), _) => return compare(comparison.flipped(), b, a, len, holds),
        (Values::Integers(integers, unit), Values::Constant(constant)) => {
            let range = IntegerRange::passing(comparison, *unit, constant)?;
            holds.extend(
                integers[..len]
                    .iter()
                    .map(|integer| range.accepts(*integer)),
            );
        }
        (Values::Floats(floats), Values::Constant(constant)) => {
            let (float, side) = constant.as_number()?.nearest_float();
            if side.is_ne() {
                return None;
            }
            compare_pairs(
                comparison,
                floats[..len].iter().map(|it| (*it, float)),
                holds,
            );
        }
        (Values::Strings(strings), Values::Constant(Datum::String(text))) => {
            let text = text.as_bytes();
            compare_strings(
                comparison,
                strings[..len].iter().map(|it| (*it, text)),
                holds,
            );
        }
        (Values::Integers(a, unit), Values::Integers(b, other_unit)) if unit == other_unit => {
            compare_pairs(comparison, a[..len].iter().zip(b), holds);
        }
        (Values::Floats(a), Values::Floats(b)) => {
            compare_pairs(comparison, a[..len].iter().zip(b), holds);
        }
        (Values::Strings(a), Values::Strings(b)) => {
            compare_strings(
                comparison,
                a[..len].iter().copied().zip(b.iter().copied()),
                holds,
            );
        }
        _ => return None,
    }

    // Null passes no comparison, except that it equals null.
    for nulls in [&a.nulls, &b.nulls] {
        for (holds, is_null) in holds.iter_mut().zip(nulls) {
            *holds &= !is_null;
        }
    }
    if comparison == Comparison::Equal {
        for (holds, (a, b)) in holds.iter_mut().zip(a.nulls.iter().zip(&b.nulls)) {
            *holds |= a & b;
        }
    }
    Some(())
}

/// One loop for each comparison, so that none has a branch in it.
#[inline(always)]
fn compare_pairs<T: PartialOrd>(
    comparison: Comparison,
    pairs: impl Iterator<Item = (T, T)>,
    holds: &mut Vec<bool>,
) {
    match comparison {
        Comparison::Equal => holds.extend(pairs.map(|(a, b)| a == b)),
        Comparison::NotEqual => holds.extend(pairs.map(|(a, b)| a != b)),
        Comparison::Less => holds.extend(pairs.map(|(a, b)| a < b)),
        Comparison::LessOrEqual => holds.extend(pairs.map(|(a, b)| a <= b)),
        Comparison::Greater => holds.extend(pairs.map(|(a, b)| a > b)),
        Comparison::GreaterOrEqual => holds.extend(pairs.map(|(a, b)| a >= b)),
    }
}

#[inline(always)]
fn compare_strings<'s>(
    comparison: Comparison,
    pairs: impl Iterator<Item = (&'s [u8], &'s [u8])>,
    holds: &mut Vec<bool>,
) {
    match comparison {
        Comparison::Equal => holds.extend(pairs.map(|(a, b)| same_bytes(a, b))),
        Comparison::NotEqual => holds.extend(pairs.map(|(a, b)| !same_bytes(a, b))),
        _ => holds.extend(pairs.map(|(a, b)| comparison.accepts(a.cmp(b)))),
    }
}

/// The integers that pass a comparison with a constant, whatever they stand for.
#[derive(Clone, Copy)]
struct IntegerRange {
    low: i64,
    high: i64,
    passes_inside: bool,
}

impl IntegerRange {
    fn passing(comparison: Comparison, unit: Unit, constant: &Datum<'_>) -> Option<Self> {
        let Floor {
            value: floor,
            is_exact,
        } = unit.floor_of(constant)?;
        let ceiling = floor + i128::from(!is_exact);
        let (low, high) = match comparison {
            Comparison::Equal | Comparison::NotEqual => (ceiling, floor),
            Comparison::Less => (i64::MIN.into(), ceiling - 1),
            Comparison::LessOrEqual => (i64::MIN.into(), floor),
            Comparison::Greater => (floor + 1, i64::MAX.into()),
            Comparison::GreaterOrEqual => (ceiling, i64::MAX.into()),
        };
        Some(Self {
            low: low.try_into().ok()?,
            high: high.try_into().ok()?,
            passes_inside: comparison != Comparison::NotEqual,
        })
    }

    #[inline(always)]
    fn accepts(self, integer: i64) -> bool {
        ((self.low <= integer) & (integer <= self.high)) == self.passes_inside
    }
}
