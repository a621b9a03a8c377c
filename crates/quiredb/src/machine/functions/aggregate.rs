//! Aggregates, such as `sum` and `min`, and what they mean.
//!
//! The grouping operator keeps their states, for many groups at once.

use std::cmp::Ordering;

use super::call::{Call, join};
use super::ranks::{self, Quantile};
use super::sum::Sum;
use super::variance::{Dependence, Spread};
use super::{Accumulator, Returns, mongo};
use crate::common::error::{Error, Result, err};
use crate::storage::datum::Datum;
use crate::value::number::Number;

/// One that has two arguments takes them as a pair: an array, or null if either is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aggregate {
    Count,
    Sum,
    Average,
    Min,
    Max,
    /// The least in MongoDB's order, in which any two values compare.
    MinOfAnyType,
    MaxOfAnyType,
    /// The first of a pair, from the row in which the second is least.
    ArgMin,
    ArgMax,
    /// The first value that is not null.
    Any,
    Median,
    Quantile(Quantile),
    Mode {
        is_descending: bool,
    },
    Spread(Spread),
    Dependence(Dependence),
    Array,
    /// A plan gathers its values as an array, and gives that to [`join_gathered`].
    String,
    /// The value in the first row, even if it is null. SQL cannot call it.
    First,
    Last,
}

impl Aggregate {
    pub const fn returns(self) -> Returns {
        match self {
            Self::Count
            | Self::Sum
            | Self::Average
            | Self::Median
            | Self::Spread(_)
            | Self::Dependence(_) => Returns::Number,
            Self::Min
            | Self::Max
            | Self::Any
            | Self::Quantile(_)
            | Self::Mode { .. }
            | Self::MinOfAnyType
            | Self::MaxOfAnyType
            | Self::First
            | Self::Last => Returns::OneOfArguments,
            Self::String => Returns::String,
            Self::ArgMin | Self::ArgMax | Self::Array => Returns::Any,
        }
    }

    /// Whether its state grows with each row.
    pub fn keeps_values(self) -> bool {
        match self {
            Self::Median | Self::Quantile(_) | Self::Mode { .. } | Self::Array | Self::String => {
                true
            }
            Self::Count
            | Self::Sum
            | Self::Average
            | Self::Min
            | Self::Max
            | Self::ArgMin
            | Self::ArgMax
            | Self::Any
            | Self::Spread(_)
            | Self::Dependence(_)
            | Self::MinOfAnyType
            | Self::MaxOfAnyType
            | Self::First
            | Self::Last => false,
        }
    }

    /// Whether some values make it raise an error.
    pub fn can_fail(self) -> bool {
        !matches!(
            self,
            Self::Count
                | Self::Any
                | Self::MinOfAnyType
                | Self::MaxOfAnyType
                | Self::First
                | Self::Last
        )
    }

    /// Whether the order of the rows can change its result in more than the spelling of a number.
    pub fn sees_order(self) -> bool {
        match self {
            Self::ArgMin
            | Self::ArgMax
            | Self::Any
            | Self::Quantile(_)
            | Self::Mode { .. }
            | Self::Array
            | Self::String
            | Self::First
            | Self::Last => true,
            Self::Count
            | Self::MinOfAnyType
            | Self::MaxOfAnyType
            | Self::Sum
            | Self::Average
            | Self::Min
            | Self::Max
            | Self::Median
            | Self::Spread(_)
            | Self::Dependence(_) => false,
        }
    }

    /// For one that chooses a value: less if `a` is the better. Of equals, the earlier row wins.
    pub fn compare_choices(self, a: &Datum<'_>, b: &Datum<'_>) -> Result<Ordering> {
        match self {
            Self::Min => compare_extremes(a, b),
            Self::Max => compare_extremes(b, a),
            Self::MinOfAnyType => mongo::order::compare(a, b),
            Self::MaxOfAnyType => mongo::order::compare(b, a),
            Self::ArgMin => compare_extremes(&in_pair(a, 1)?, &in_pair(b, 1)?),
            Self::ArgMax => compare_extremes(&in_pair(b, 1)?, &in_pair(a, 1)?),
            _ => Ok(Ordering::Equal),
        }
    }

    pub fn result_of_choice<'a>(self, chosen: &Datum<'a>) -> Result<Datum<'a>> {
        match self {
            Self::ArgMin | Self::ArgMax if !chosen.is_null() => in_pair(chosen, 0),
            _ => Ok(chosen.clone()),
        }
    }
}

/// The aggregate of some values, none of which is null, in the order of their rows.
pub(crate) fn of_values<'a>(aggregate: Aggregate, values: Vec<Datum<'a>>) -> Result<Datum<'a>> {
    match aggregate {
        _ if values.is_empty() && aggregate.keeps_values() => Ok(Datum::Null),
        Aggregate::Array | Aggregate::String => Datum::array(values),
        Aggregate::Median => median(values.iter().map(number).collect::<Result<_>>()?),
        Aggregate::Mode { is_descending } => ranks::mode(values, is_descending),
        Aggregate::Quantile(quantile) => {
            let sorted = ranks::sorted(values)?;
            quantile.of(sorted.len(), |place| sorted[place].1.clone())
        }
        _ => {
            let mut accumulator = Accumulator::new(aggregate);
            for value in values {
                accumulator.add(value)?;
            }
            accumulator.result()
        }
    }
}

/// The two arguments of an aggregate as one value.
pub(super) fn pair<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Datum::array(call.arguments.to_vec())
}

fn in_pair<'a>(pair: &Datum<'a>, position: usize) -> Result<Datum<'a>> {
    let pair = pair
        .as_array()
        .ok_or_else(|| Error::internal("an aggregate was given no pair"))?;
    pair.at(position)
}

pub(crate) fn numbers_in_pair(pair: &Datum<'_>) -> Result<[f64; 2]> {
    let float_at = |position| Ok::<_, Error>(number(&in_pair(pair, position)?)?.to_float());
    Ok([float_at(0)?, float_at(1)?])
}

/// Whether `where` would accept the value.
pub(super) fn truth<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Bool(call.value(0).is_true()))
}

/// The same, but null in place of false, so that it is not counted.
pub(super) fn true_or_null<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(if call.value(0).is_true() {
        Datum::Bool(true)
    } else {
        Datum::Null
    })
}

/// Compares two values of `min` or `max`.
fn compare_extremes(a: &Datum<'_>, b: &Datum<'_>) -> Result<Ordering> {
    if a.rank() != b.rank() {
        return Err(mixed_types(a, b));
    }
    a.compare(b)
}

/// The median of one or more numbers. Of equal ones, their order decides which is taken.
pub(crate) fn median<'a>(mut numbers: Vec<Number>) -> Result<Datum<'a>> {
    numbers.sort_by(|a, b| a.compare(*b));
    let middle = numbers.len() / 2;
    if numbers.len() % 2 == 1 {
        return Ok(numbers[middle].into());
    }
    mean_of_two(numbers[middle - 1], numbers[middle])
}

/// The same for values of one type, which need not be sorted.
pub(crate) fn median_by<'a, T: Copy>(
    values: &mut [T],
    compare: impl Fn(&T, &T) -> Ordering,
    to_number: impl Fn(T) -> Number,
) -> Result<Datum<'a>> {
    let is_even = values.len().is_multiple_of(2);
    let (lower, middle, _) = values.select_nth_unstable_by(values.len() / 2, &compare);
    if is_even && let Some(below) = lower.iter().copied().max_by(&compare) {
        return mean_of_two(to_number(below), to_number(*middle));
    }
    Ok(to_number(*middle).into())
}

fn mean_of_two<'a>(a: Number, b: Number) -> Result<Datum<'a>> {
    let mut pair = Sum::default();
    pair.add(a);
    pair.add(b);
    Ok(or_null(pair.mean()?))
}

/// The result of `string_agg`, from the array of a group's values and perhaps a separator.
pub(super) fn join_gathered<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    call.on_array(0, |values| {
        let separator = match call.arguments.get(1) {
            None => ",",
            Some(Datum::Null) => "",
            Some(given) => given.as_str().ok_or_else(|| {
                err!(Runtime, "a separator is a string, not {}", given.describe())
            })?,
        };
        join("string_agg", values.iter(), separator)
    })
}

pub(crate) fn or_null<'a>(number: Option<Number>) -> Datum<'a> {
    number.map_or(Datum::Null, Datum::from)
}

#[inline]
pub(crate) fn number(value: &Datum<'_>) -> Result<Number> {
    value.as_number().ok_or_else(|| not_a_number(value))
}

#[cold]
fn not_a_number(value: &Datum<'_>) -> Error {
    let given = value.describe();
    err!(Runtime, "this aggregate needs numbers, but got {given}")
        .with_help("convert it with number(…)")
}

#[cold]
fn mixed_types(a: &Datum<'_>, b: &Datum<'_>) -> Error {
    let type_of = |value: &Datum<'_>| match value.as_number() {
        Some(_) => "number",
        None => value.type_name(),
    };

    // Sorted, so that the message does not depend on which row came first.
    let mut types = [type_of(a), type_of(b)];
    types.sort_unstable();
    let [first, second] = types;
    err!(
        Runtime,
        "`min` and `max` need values of one type, but got {first}s and {second}s"
    )
}
