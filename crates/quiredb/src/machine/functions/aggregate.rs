//! Aggregates, such as `sum` and `min`.
//!
//! [`Aggregate::start`] makes an [`Accumulator`] for each group. It is given the group's values one
//! at a time, skips the nulls, and is then asked to [`finish`](Accumulator::finish). In a parallel
//! scan each part of the rows has accumulators of its own, and those are
//! [merged](Accumulator::merge) in the order of the rows.

use std::cmp::Ordering;
use std::mem::discriminant;

use foldhash::HashSet;

use super::call::join;
use super::{Sum, Variance};
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::datum::Datum;
use crate::value::Decimal;
use crate::value::number::Number;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aggregate {
    Count,
    Sum,
    Average,
    Min,
    Max,
    Median,
    Stddev,
    Array,
    String,
}

impl Aggregate {
    /// Whether merging the accumulators of parts of the rows gives what one accumulator would.
    pub fn can_merge(self) -> bool {
        self != Self::Stddev
    }

    pub fn start<'a>(self, is_distinct: bool) -> Accumulator<'a> {
        let keep_values = |size_bytes| {
            Accumulator::Values(Box::new(Values {
                values: Vec::new(),
                seen: is_distinct.then(HashSet::default),
                separator: None,
                size_bytes,
            }))
        };
        let extreme = |better| Accumulator::Extreme {
            best: Datum::Null,
            better,
        };

        match self {
            Self::Array | Self::String => keep_values(Some(0)),
            Self::Median => keep_values(None),
            // The distinct values are gathered first, and aggregated at the end.
            Self::Count | Self::Sum | Self::Average | Self::Min | Self::Max | Self::Stddev
                if is_distinct =>
            {
                keep_values(None)
            }
            Self::Count => Accumulator::Count(0),
            Self::Sum | Self::Average => Accumulator::Sum(Sum::default()),
            Self::Min => extreme(Ordering::Less),
            Self::Max => extreme(Ordering::Greater),
            Self::Stddev => Accumulator::Variance(Variance::default()),
        }
    }
}

/// What an aggregate remembers of the values so far.
#[derive(Clone)]
pub(crate) enum Accumulator<'a> {
    Count(u64),
    Sum(Sum),
    Extreme {
        /// Null until the first value.
        best: Datum<'a>,
        /// How a better value compares with `best`.
        better: Ordering,
    },
    Variance(Variance),
    Values(Box<Values<'a>>),
}

impl<'a> Accumulator<'a> {
    /// Counts rows for `count(*)`.
    #[inline]
    pub fn add_rows(&mut self, rows: u64) {
        if let Self::Count(count) = self {
            *count += rows;
        }
    }

    /// Gives `string_agg` its separator. The first one stands.
    pub fn separate_by(&mut self, separator: Datum<'a>) {
        if let Self::Values(values) = self {
            values.separator.get_or_insert(separator);
        }
    }

    #[inline(always)]
    pub fn add(&mut self, value: &Datum<'a>) -> Result<()> {
        if value.is_null() {
            return Ok(());
        }

        match self {
            Self::Count(count) => *count += 1,
            Self::Sum(sum) => sum.add(number(value)?),
            Self::Extreme { best, better } => keep_better(best, value, *better)?,
            Self::Variance(variance) => variance.add(number(value)?.to_float()),
            Self::Values(values) => values.add(value)?,
        }
        Ok(())
    }

    /// Like [`Self::add`], but a sum takes the number without its being made a datum.
    #[inline(always)]
    pub fn add_number(&mut self, number: Number) -> Result<()> {
        if let Self::Sum(sum) = self {
            sum.add(number);
            return Ok(());
        }
        self.add(&number.into())
    }

    /// Adds the decimal `mantissa / 10^scale`, which is how a record stores it.
    #[inline(always)]
    pub fn add_scaled(&mut self, mantissa: i64, scale: u32) -> Result<()> {
        if let Self::Sum(sum) = self {
            sum.add_scaled(mantissa.into(), scale);
            return Ok(());
        }
        self.add(&Datum::Decimal(Decimal::new(mantissa, scale)))
    }

    /// Takes over `later`, an accumulator of the same aggregate that saw the rows after this one's.
    pub fn merge(&mut self, later: Self) -> Result<()> {
        debug_assert_eq!(discriminant(self), discriminant(&later));
        match later {
            Self::Count(rows) => self.add_rows(rows),
            Self::Sum(later) => {
                let Self::Sum(sum) = self else {
                    return Err(Error::internal("a sum was merged into another aggregate"));
                };
                sum.merge(&later);
            }
            Self::Extreme { best, .. } => self.add(&best)?,
            Self::Variance(_) => return Err(Error::internal("`stddev` cannot be merged")),
            Self::Values(later) => {
                if let Some(separator) = later.separator {
                    self.separate_by(separator);
                }
                for value in &later.values {
                    self.add(value)?;
                }
            }
        }
        Ok(())
    }

    /// The result of `aggregate`, which is the one that started this accumulator.
    pub fn finish(&self, aggregate: Aggregate) -> Result<Datum<'a>> {
        match self {
            Self::Count(count) => Ok(Datum::Int(count.cast_signed())),
            Self::Sum(sum) if aggregate == Aggregate::Sum => Ok(or_null(sum.total()?)),
            Self::Sum(sum) => Ok(or_null(sum.mean()?)),
            Self::Extreme { best, .. } => Ok(best.clone()),
            Self::Variance(variance) => Ok(or_null(variance.standard_deviation()?)),
            Self::Values(values) => values.finish(aggregate),
        }
    }
}

/// Replaces `best` if `value` compares with it as `better`. Of equal values the first stays.
fn keep_better<'a>(best: &mut Datum<'a>, value: &Datum<'a>, better: Ordering) -> Result<()> {
    if !best.is_null() && best.rank() != value.rank() {
        return Err(mixed_types(best, value));
    }
    if best.is_null() || value.compare(best)? == better {
        *best = value.clone();
    }
    Ok(())
}

/// The values themselves, for the aggregates that need them all, and for `distinct`.
#[derive(Clone)]
pub(crate) struct Values<'a> {
    values: Vec<Datum<'a>>,
    /// For `distinct`, the values' order keys.
    seen: Option<HashSet<Vec<u8>>>,
    separator: Option<Datum<'a>>,
    /// The values' size, if they are to become one value, which has a limit.
    size_bytes: Option<usize>,
}

impl<'a> Values<'a> {
    fn add(&mut self, value: &Datum<'a>) -> Result<()> {
        if let Some(seen) = &mut self.seen {
            let is_new = seen.insert(value.order_key()?);
            if !is_new {
                return Ok(());
            }
        }

        if let Some(size_bytes) = &mut self.size_bytes {
            let grown_bytes = *size_bytes + value.size_bytes();
            limits::check_value_size(grown_bytes)?;
            *size_bytes = grown_bytes;
        }

        self.values.push(value.clone());
        Ok(())
    }

    fn finish(&self, aggregate: Aggregate) -> Result<Datum<'a>> {
        match aggregate {
            Aggregate::Array | Aggregate::String | Aggregate::Median if self.values.is_empty() => {
                Ok(Datum::Null)
            }
            Aggregate::Array => Datum::array(self.values.clone()),
            Aggregate::String => {
                let values = self.values.iter().cloned().map(Ok);
                join("string_agg", values, self.separator()?)
            }
            Aggregate::Median => self.median(),
            // These keep their values only for `distinct`.
            Aggregate::Count
            | Aggregate::Sum
            | Aggregate::Average
            | Aggregate::Min
            | Aggregate::Max
            | Aggregate::Stddev => {
                let mut plain = aggregate.start(false);
                for value in &self.values {
                    plain.add(value)?;
                }
                plain.finish(aggregate)
            }
        }
    }

    fn separator(&self) -> Result<&str> {
        match &self.separator {
            None => Ok(","),
            Some(Datum::Null) => Ok(""),
            Some(given) => given
                .as_str()
                .ok_or_else(|| err!(Runtime, "a separator is a string, not {}", given.describe())),
        }
    }

    fn median(&self) -> Result<Datum<'a>> {
        debug_assert!(!self.values.is_empty());
        let mut numbers = self.values.iter().map(number).collect::<Result<Vec<_>>>()?;
        numbers.sort_by(|a, b| a.compare(*b));

        let middle = numbers.len() / 2;
        if numbers.len() % 2 == 1 {
            return Ok(numbers[middle].into());
        }

        let mut pair = Sum::default();
        pair.add(numbers[middle - 1]);
        pair.add(numbers[middle]);
        Ok(or_null(pair.mean()?))
    }
}

fn or_null<'a>(number: Option<Number>) -> Datum<'a> {
    number.map_or(Datum::Null, Datum::from)
}

#[inline]
fn number(value: &Datum<'_>) -> Result<Number> {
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
