//! Aggregates. An accumulator takes values one at a time, and can take over another's, in the rows' order.

use std::cmp::Ordering;

use foldhash::HashSet;

use super::call::join;
use super::sum::Sum;
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::datum::Datum;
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

#[derive(Clone)]
pub(crate) enum Accumulator<'a> {
    Count(u64),
    Sum(Sum),
    /// The best so far, and the side on which a better one lies.
    Extreme(Datum<'a>, Ordering),
    /// Welford's count, mean and sum of squared deviations.
    Spread(f64, f64, f64),
    Values(Box<Values<'a>>),
}

/// The values themselves, for the aggregates that need them all, and for `distinct`.
#[derive(Clone, Default)]
pub(crate) struct Values<'a> {
    values: Vec<Datum<'a>>,
    seen: Option<HashSet<Vec<u8>>>,
    separator: Option<Datum<'a>>,
    /// How much more a result that is one value may take; None for the others.
    room_bytes: Option<usize>,
}

impl Aggregate {
    /// Whether accumulators of parts of the rows can be merged into what one accumulator would have found.
    pub fn can_merge(self) -> bool {
        self != Self::Stddev
    }

    pub fn start<'a>(self, is_distinct: bool) -> Accumulator<'a> {
        let room_bytes = matches!(self, Self::Array | Self::String).then_some(limits::VALUE_BYTES);
        match self {
            _ if is_distinct || room_bytes.is_some() || self == Self::Median => {
                Accumulator::Values(Box::new(Values {
                    seen: is_distinct.then(HashSet::default),
                    room_bytes,
                    ..Values::default()
                }))
            }
            Self::Count => Accumulator::Count(0),
            Self::Min => Accumulator::Extreme(Datum::Null, Ordering::Less),
            Self::Max => Accumulator::Extreme(Datum::Null, Ordering::Greater),
            Self::Stddev => Accumulator::Spread(0.0, 0.0, 0.0),
            _ => Accumulator::Sum(Sum::default()),
        }
    }
}

#[cold]
fn not_a_number(value: &Datum<'_>) -> Error {
    err!(
        Runtime,
        "this aggregate needs numbers, but got {}",
        value.describe()
    )
    .with_help("convert it with number(…)")
}

#[inline]
fn number(value: &Datum<'_>) -> Result<Number> {
    value.as_number().ok_or_else(|| not_a_number(value))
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
        match self {
            _ if value.is_null() => {}
            Self::Count(count) => *count += 1,
            Self::Sum(sum) => sum.add(number(value)?)?,
            _ => self.add_to_other(value)?,
        }
        Ok(())
    }

    #[inline(always)]
    pub fn add_number(&mut self, number: Number) -> Result<()> {
        if let Self::Sum(sum) = self {
            sum.add(number)
        } else {
            self.add(&number.into())
        }
    }

    /// Adds the decimal `mantissa` ÷ 10^`scale`.
    #[inline(always)]
    pub fn add_scaled(&mut self, mantissa: i64, scale: u32) -> Result<()> {
        match self {
            Self::Sum(sum) => sum.add_scaled(mantissa.into(), scale),
            _ => self.add(&Datum::Decimal(crate::value::Decimal::new(mantissa, scale))),
        }
    }

    fn add_to_other(&mut self, value: &Datum<'a>) -> Result<()> {
        match self {
            Self::Extreme(best, _) if !best.is_null() && best.rank() != value.rank() => {
                let mut types = [best, value].map(|it| {
                    if it.as_number().is_some() {
                        "number"
                    } else {
                        it.type_name()
                    }
                });
                types.sort_unstable();
                return Err(err!(
                    Runtime,
                    "`min` and `max` need values of one type, but got {}s and {}s",
                    types[0],
                    types[1]
                ));
            }
            Self::Extreme(best, side) if best.is_null() || value.compare(best)? == *side => {
                *best = value.clone()
            }
            Self::Spread(count, mean, squares) => {
                let value = number(value)?.to_float();
                let deviation = value - *mean;
                *count += 1.0;
                *mean += deviation / *count;
                *squares += deviation * (value - *mean);
            }
            Self::Values(values) => values.add(value)?,
            _ => {}
        }
        Ok(())
    }

    /// Takes over `later`, which saw the rows after this one's.
    pub fn merge(&mut self, later: Self) -> Result<()> {
        match (&mut *self, later) {
            (Self::Sum(sum), Self::Sum(later)) => sum.merge(later),
            (_, Self::Count(rows)) => {
                self.add_rows(rows);
                Ok(())
            }
            (_, Self::Extreme(best, _)) => self.add(&best),
            (_, Self::Values(later)) => {
                later
                    .separator
                    .into_iter()
                    .for_each(|separator| self.separate_by(separator));
                later.values.iter().try_for_each(|value| self.add(value))
            }
            _ => Err(err!(Runtime, "this aggregate cannot be merged")),
        }
    }

    pub fn finish(&self, aggregate: Aggregate) -> Result<Datum<'a>> {
        Ok(match self {
            Self::Count(count) => Datum::Int(count.cast_signed()),
            Self::Sum(sum) if aggregate == Aggregate::Sum => {
                sum.total()?.map(Datum::from).unwrap_or_default()
            }
            Self::Sum(sum) => sum.mean()?.map(Datum::from).unwrap_or_default(),
            Self::Extreme(best, _) => best.clone(),
            Self::Spread(count, ..) if *count < 2.0 => Datum::Null,
            Self::Spread(count, _, squares) => {
                Number::float((squares / (count - 1.0)).sqrt())?.into()
            }
            Self::Values(values) => values.finish(aggregate)?,
        })
    }
}

impl<'a> Values<'a> {
    fn add(&mut self, value: &Datum<'a>) -> Result<()> {
        if let Some(seen) = &mut self.seen
            && !seen.insert(value.order_key()?)
        {
            return Ok(());
        }
        if let Some(room_bytes) = &mut self.room_bytes {
            limits::check_value_size(limits::VALUE_BYTES - *room_bytes + value.size_bytes())?;
            *room_bytes -= value.size_bytes();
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
                let separator = match &self.separator {
                    None => ",",
                    Some(Datum::Null) => "",
                    Some(given) => given.as_str().ok_or_else(|| {
                        err!(Runtime, "a separator is a string, not {}", given.describe())
                    })?,
                };
                join("string_agg", self.values.iter().cloned().map(Ok), separator)
            }
            Aggregate::Median => self.median(),
            _ => {
                let mut plain = aggregate.start(false);
                self.values.iter().try_for_each(|value| plain.add(value))?;
                plain.finish(aggregate)
            }
        }
    }

    fn median(&self) -> Result<Datum<'a>> {
        let mut numbers = self.values.iter().map(number).collect::<Result<Vec<_>>>()?;
        numbers.sort_by(|a, b| a.compare(*b));
        let mut middle = Sum::default();
        match &numbers[(numbers.len() - 1) / 2..=numbers.len() / 2] {
            [only] => return Ok((*only).into()),
            pair => pair.iter().try_for_each(|number| middle.add(*number))?,
        }
        Ok(middle.mean()?.map(Datum::from).unwrap_or_default())
    }
}
