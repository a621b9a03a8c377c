//! The aggregates that go by the sorted values: quantiles, and the commonest value.

use super::aggregate::number;
use crate::common::error::{Error, Result};
use crate::storage::datum::Datum;
use crate::value::Decimal;
use crate::value::number::{Arithmetic, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Quantile {
    /// From 0 to 1. As a decimal, 0.7 of 10 values is 7 and not a hair more.
    pub fraction: Decimal,
    /// Whether it may lie between two values.
    pub is_continuous: bool,
    pub is_descending: bool,
}

impl Quantile {
    /// What the registry holds. The binder puts the call's own fraction in.
    pub(super) const fn of_kind(is_continuous: bool) -> Self {
        Self {
            fraction: Decimal::ZERO,
            is_continuous,
            is_descending: false,
        }
    }

    /// For `count` values, at least one. `ranked` gives each by its place in ascending order.
    pub fn of<'a>(self, count: usize, ranked: impl Fn(usize) -> Datum<'a>) -> Result<Datum<'a>> {
        let value_at = |place: Decimal| {
            let place =
                usize::try_from(place).map_err(|_| Error::internal("a quantile has no place"))?;
            Ok::<_, Error>(ranked(if self.is_descending {
                count - 1 - place
            } else {
                place
            }))
        };
        if !self.is_continuous {
            let values_up_to_it = (self.fraction * Decimal::from(count)).ceil();
            return value_at(values_up_to_it.max(Decimal::ONE) - Decimal::ONE);
        }

        let place = self.fraction * Decimal::from(count - 1);
        let before = number(&value_at(place.floor())?)?;
        let after = number(&value_at(place.ceil())?)?;
        Ok(between(before, after, place.fract().normalize())?.into())
    }
}

/// The number that lies `share` of the way from `a` to `b`. It is exact for decimals.
fn between(a: Number, b: Number, share: Decimal) -> Result<Number> {
    let share = Number::Decimal(share);
    if let (Number::Decimal(_), Number::Decimal(_)) = (a, b) {
        let step = b
            .apply(Arithmetic::Subtract, a)?
            .apply(Arithmetic::Multiply, share)?;
        return Ok(a.apply(Arithmetic::Add, step)?);
    }
    let [a, b, share] = [a, b, share].map(Number::to_float);
    Ok(Number::float(a + (b - a) * share)?)
}

/// Sorts as `order by` does. Equal values keep their order.
pub(crate) fn sorted<'a>(values: Vec<Datum<'a>>) -> Result<Vec<(Vec<u8>, Datum<'a>)>> {
    let mut keyed = Vec::with_capacity(values.len());
    for value in values {
        keyed.push((value.order_key()?, value));
    }
    keyed.sort_by(|(a, _), (b, _)| a.cmp(b));
    Ok(keyed)
}

/// The commonest value. Of several, the first in the order that was asked for.
pub(crate) fn mode<'a>(values: Vec<Datum<'a>>, is_descending: bool) -> Result<Datum<'a>> {
    let sorted = sorted(values)?;
    let runs = sorted.chunk_by(|(a, _), (b, _)| a == b);
    // Of equals, `max_by_key` gives the last.
    let longest = if is_descending {
        runs.max_by_key(|run| run.len())
    } else {
        runs.rev().max_by_key(|run| run.len())
    };
    Ok(longest.map_or(Datum::Null, |run| run[0].1.clone()))
}
