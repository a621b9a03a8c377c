//! What one aggregate remembers of each group.
//!
//! A whole batch is added at once, so the aggregate and the type of its values are looked at once
//! and not for each row. Aggregates skip nulls.

use std::cmp::Ordering;
use std::ops::Range;

use super::lists::Lists;
use super::{AggregateSpec, Positions};
use crate::common::error::{Error, Result};
use crate::common::prefetch::prefetch_all;
use crate::machine::functions::aggregate::{number, numbers_in_pair, or_null};
use crate::machine::functions::{Aggregate, Covariance, Sum, Variance};
use crate::machine::operators::Position;
use crate::machine::vector::{Unit, Values, Vector};
use crate::storage::datum::Datum;

pub(super) enum States<'a> {
    Counts(Vec<u64>),
    Sums(Vec<Sum>),
    Variances(Vec<Variance>),
    Covariances(Vec<Covariance>),
    Choices(Choices<'a>),
    Lists(Lists<'a>),
}

/// One value of each group, chosen among those of its rows.
pub(super) struct Choices<'a> {
    aggregate: Aggregate,
    chosen: Vec<Choice<'a>>,
}

#[derive(Clone)]
struct Choice<'a> {
    value: Datum<'a>,
    /// Of equal values, the one with the lower position wins.
    position: Position,
}

const NO_POSITION: Position = Position::MAX;

/// Calls `visit` with the row, the group and the value of each row that is not null.
#[inline(always)]
fn for_typed<T: Copy>(
    groups: &[u32],
    values: &[T],
    nulls: &[bool],
    mut visit: impl FnMut(usize, usize, T) -> Result<()>,
) -> Result<()> {
    for (row, (group, value)) in groups.iter().zip(values).enumerate() {
        if nulls.get(row) != Some(&true) {
            visit(row, *group as usize, *value)?;
        }
    }
    Ok(())
}

/// The same for a vector of any form.
#[inline(always)]
pub(super) fn for_present<'a>(
    groups: &[u32],
    values: &Vector<'a>,
    mut visit: impl FnMut(usize, usize, Datum<'a>) -> Result<()>,
) -> Result<()> {
    for (row, group) in groups.iter().enumerate() {
        let value = values.get(row)?;
        if !value.is_null() {
            visit(row, *group as usize, value)?;
        }
    }
    Ok(())
}

impl<'a> States<'a> {
    pub fn new(spec: &AggregateSpec) -> Self {
        match spec.aggregate {
            Aggregate::Count => Self::Counts(Vec::new()),
            Aggregate::Sum | Aggregate::Average => Self::Sums(Vec::new()),
            Aggregate::Spread(_) => Self::Variances(Vec::new()),
            Aggregate::Dependence(_) => Self::Covariances(Vec::new()),
            Aggregate::Min
            | Aggregate::Max
            | Aggregate::ArgMin
            | Aggregate::ArgMax
            | Aggregate::Any
            | Aggregate::MinOfAnyType
            | Aggregate::MaxOfAnyType
            | Aggregate::First
            | Aggregate::Last => Self::Choices(Choices {
                aggregate: spec.aggregate,
                chosen: Vec::new(),
            }),
            Aggregate::Median
            | Aggregate::Quantile(_)
            | Aggregate::Mode { .. }
            | Aggregate::Array
            | Aggregate::String => Self::Lists(Lists::new(spec)),
        }
    }

    /// Starts new groups, or drops some, so that there are `len`.
    pub fn resize(&mut self, len: usize) {
        match self {
            Self::Counts(counts) => counts.resize(len, 0),
            Self::Sums(sums) => sums.resize_with(len, Sum::default),
            Self::Variances(variances) => variances.resize_with(len, Variance::default),
            Self::Covariances(covariances) => covariances.resize_with(len, Covariance::default),
            Self::Choices(choices) => choices.chosen.resize_with(len, || Choice {
                value: Datum::Null,
                position: NO_POSITION,
            }),
            Self::Lists(lists) => lists.resize(len),
        }
    }

    pub fn size_bytes(&self) -> usize {
        match self {
            Self::Counts(counts) => size_of_val(counts.as_slice()),
            Self::Sums(sums) => size_of_val(sums.as_slice()),
            Self::Variances(variances) => size_of_val(variances.as_slice()),
            Self::Covariances(covariances) => size_of_val(covariances.as_slice()),
            Self::Choices(choices) => size_of_val(choices.chosen.as_slice()),
            Self::Lists(lists) => lists.size_bytes(),
        }
    }

    pub fn prefetch(&self, groups: &[u32]) {
        match self {
            Self::Counts(counts) => prefetch_all(counts, groups),
            Self::Sums(sums) => prefetch_all(sums, groups),
            Self::Variances(variances) => prefetch_all(variances, groups),
            Self::Covariances(covariances) => prefetch_all(covariances, groups),
            Self::Choices(choices) => prefetch_all(&choices.chosen, groups),
            Self::Lists(_) => {}
        }
    }

    /// Counts `len` rows for `count(*)`. Without `groups`, all are in the first.
    pub fn count_rows(&mut self, groups: Option<&[u32]>, len: usize) {
        let Self::Counts(counts) = self else {
            debug_assert!(false, "only `count` takes no argument");
            return;
        };
        match groups {
            None => counts[0] += len as u64,
            Some(groups) => {
                for group in groups {
                    counts[*group as usize] += 1;
                }
            }
        }
    }

    /// `groups` has the group of each row.
    pub fn add(&mut self, groups: &[u32], values: &Vector<'a>, positions: Positions) -> Result<()> {
        match self {
            Self::Counts(counts) if !values.nulls.is_empty() => {
                for (group, is_null) in groups.iter().zip(&values.nulls) {
                    counts[*group as usize] += u64::from(!is_null);
                }
                Ok(())
            }
            Self::Counts(counts) => {
                for (row, group) in groups.iter().enumerate() {
                    counts[*group as usize] += u64::from(!values.is_null(row));
                }
                Ok(())
            }
            Self::Sums(sums) => add_to_sums(sums, groups, values),
            Self::Variances(variances) => for_present(groups, values, |_, group, value| {
                variances[group].add(number(&value)?.to_float());
                Ok(())
            }),
            Self::Covariances(covariances) => for_present(groups, values, |_, group, pair| {
                covariances[group].add(numbers_in_pair(&pair)?);
                Ok(())
            }),
            Self::Choices(choices) => choices.add(groups, values, positions),
            Self::Lists(lists) => lists.add(groups, values, positions),
        }
    }

    /// Takes the groups `theirs` of `other` into the groups `own`.
    pub fn merge(&mut self, own: &[u32], other: &Self, theirs: &[u32]) -> Result<()> {
        for (own, theirs) in own.iter().zip(theirs) {
            let own = *own as usize;
            let theirs = *theirs as usize;
            match (&mut *self, other) {
                (Self::Counts(counts), Self::Counts(others)) => counts[own] += others[theirs],
                (Self::Sums(sums), Self::Sums(others)) => sums[own].merge(&others[theirs]),
                (Self::Variances(variances), Self::Variances(others)) => {
                    variances[own].merge(&others[theirs]);
                }
                (Self::Covariances(covariances), Self::Covariances(others)) => {
                    covariances[own].merge(&others[theirs]);
                }
                (Self::Choices(choices), Self::Choices(others)) => {
                    let Choice { value, position } = others.chosen[theirs].clone();
                    if position != NO_POSITION {
                        choices.offer(own, value, position)?;
                    }
                }
                (Self::Lists(lists), Self::Lists(others)) => lists.merge(own, others, theirs)?,
                _ => return Err(Error::internal("two different aggregates were merged")),
            }
        }
        Ok(())
    }

    /// Adds the results of some groups to the empty vector `results`.
    pub fn finish(
        &mut self,
        aggregate: Aggregate,
        groups: Range<usize>,
        results: &mut Vector<'a>,
    ) -> Result<()> {
        if let Self::Counts(counts) = self {
            let counts = counts[groups].iter().map(|count| count.cast_signed());
            results.start_integers(Unit::Int).extend(counts);
            return Ok(());
        }
        for group in groups {
            results.push(match (&mut *self, aggregate) {
                (Self::Sums(sums), Aggregate::Sum) => or_null(sums[group].total()?),
                (Self::Sums(sums), _) => or_null(sums[group].mean()?),
                (Self::Variances(all), Aggregate::Spread(kind)) => {
                    or_null(all[group].result(kind)?)
                }
                (Self::Covariances(all), Aggregate::Dependence(kind)) => {
                    or_null(all[group].result(kind)?)
                }
                (Self::Choices(choices), _) => {
                    aggregate.result_of_choice(&choices.chosen[group].value)?
                }
                (Self::Lists(lists), _) => lists.finish(group)?,
                _ => return Err(Error::internal("an aggregate has the state of another")),
            })?;
        }
        Ok(())
    }
}

fn add_to_sums(sums: &mut [Sum], groups: &[u32], values: &Vector<'_>) -> Result<()> {
    let nulls = &values.nulls;
    match &values.values {
        Values::Integers(ints, Unit::Int) => for_typed(groups, ints, nulls, |_, group, int| {
            sums[group].add_int(int);
            Ok(())
        }),
        Values::Integers(mantissas, Unit::Decimal { scale }) => {
            for_typed(groups, mantissas, nulls, |_, group, mantissa| {
                sums[group].add_scaled(mantissa.into(), *scale);
                Ok(())
            })
        }
        Values::Floats(floats) => for_typed(groups, floats, nulls, |_, group, float| {
            sums[group].add_float(float);
            Ok(())
        }),
        _ => for_present(groups, values, |_, group, value| {
            sums[group].add(number(&value)?);
            Ok(())
        }),
    }
}

impl<'a> Choices<'a> {
    fn add(&mut self, groups: &[u32], values: &Vector<'a>, positions: Positions) -> Result<()> {
        let better = match self.aggregate {
            Aggregate::Min | Aggregate::MinOfAnyType => Ordering::Less,
            Aggregate::Max | Aggregate::MaxOfAnyType => Ordering::Greater,
            Aggregate::Last => {
                for (row, group) in groups.iter().enumerate() {
                    self.offer(*group as usize, values.get(row)?, positions.at(row))?;
                }
                return Ok(());
            }
            Aggregate::First => {
                for (row, group) in groups.iter().enumerate() {
                    if positions.at(row) < self.chosen[*group as usize].position {
                        self.offer(*group as usize, values.get(row)?, positions.at(row))?;
                    }
                }
                return Ok(());
            }
            _ => {
                return for_present(groups, values, |row, group, value| {
                    self.offer(group, value, positions.at(row))
                });
            }
        };

        let nulls = &values.nulls;
        match &values.values {
            Values::Integers(ints, Unit::Int) => {
                for_typed(groups, ints, nulls, |row, group, int| {
                    let order = match &self.chosen[group].value {
                        Datum::Int(best) => Some(int.cmp(best)),
                        _ => None,
                    };
                    self.challenge(group, || Datum::Int(int), order, better, positions.at(row))
                })
            }
            Values::Floats(floats) => for_typed(groups, floats, nulls, |row, group, float| {
                let order = match &self.chosen[group].value {
                    Datum::Float(best) => float.partial_cmp(best),
                    _ => None,
                };
                self.challenge(
                    group,
                    || Datum::Float(float),
                    order,
                    better,
                    positions.at(row),
                )
            }),
            _ => for_present(groups, values, |row, group, value| {
                self.offer(group, value, positions.at(row))
            }),
        }
    }

    /// A quicker [`Self::offer`], if a typed comparison has told the value's `order` beside the chosen.
    #[inline(always)]
    fn challenge(
        &mut self,
        group: usize,
        value: impl FnOnce() -> Datum<'a>,
        order: Option<Ordering>,
        better: Ordering,
        position: Position,
    ) -> Result<()> {
        let chosen = &mut self.chosen[group];
        let wins = match order {
            Some(Ordering::Equal) => position < chosen.position,
            Some(order) => order == better,
            None if chosen.position == NO_POSITION => true,
            None => return self.offer(group, value(), position),
        };
        if wins {
            chosen.value = value();
            chosen.position = position;
        }
        Ok(())
    }

    #[inline(never)]
    fn offer(&mut self, group: usize, value: Datum<'a>, position: Position) -> Result<()> {
        let chosen = &mut self.chosen[group];
        let wins = if chosen.position == NO_POSITION {
            true
        } else if self.aggregate == Aggregate::Last {
            position > chosen.position
        } else {
            let order = self.aggregate.compare_choices(&value, &chosen.value)?;
            order.then(position.cmp(&chosen.position)).is_lt()
        };
        if wins {
            *chosen = Choice { value, position };
        }
        Ok(())
    }
}
