//! An aggregate of some values that are given one at a time, for a window's frame.

use super::aggregate::{Aggregate, number, numbers_in_pair, or_null};
use super::{Covariance, Sum, Variance};
use crate::common::error::{Error, Result};
use crate::storage::datum::Datum;

#[derive(Clone)]
pub(crate) struct Accumulator<'a> {
    aggregate: Aggregate,
    state: State<'a>,
}

#[derive(Clone)]
enum State<'a> {
    Count(i64),
    Sum(Sum),
    Variance(Box<Variance>),
    Covariance(Box<Covariance>),
    /// Null until there is one.
    Choice(Datum<'a>),
}

impl<'a> Accumulator<'a> {
    /// For an aggregate that does not keep its values.
    pub fn new(aggregate: Aggregate) -> Self {
        debug_assert!(!aggregate.keeps_values());
        let state = match aggregate {
            Aggregate::Count => State::Count(0),
            Aggregate::Sum | Aggregate::Average => State::Sum(Sum::default()),
            Aggregate::Spread(_) => State::Variance(Box::default()),
            Aggregate::Dependence(_) => State::Covariance(Box::default()),
            _ => State::Choice(Datum::Null),
        };
        Self { aggregate, state }
    }

    /// Adds the value of a row that comes after all the others.
    #[inline]
    pub fn add(&mut self, value: Datum<'a>) -> Result<()> {
        if value.is_null() {
            return Ok(());
        }
        match &mut self.state {
            State::Count(count) => *count += 1,
            State::Sum(sum) => sum.add(number(&value)?),
            State::Variance(variance) => variance.add(number(&value)?.to_float()),
            State::Covariance(covariance) => covariance.add(numbers_in_pair(&value)?),
            State::Choice(chosen) => {
                if chosen.is_null() || self.aggregate.compare_choices(&value, chosen)?.is_lt() {
                    *chosen = value;
                }
            }
        }
        Ok(())
    }

    /// Adds the values of `later`, whose rows come after all its own.
    pub fn merge(&mut self, later: &Self) -> Result<()> {
        match (&mut self.state, &later.state) {
            (State::Count(own), State::Count(other)) => *own += other,
            (State::Sum(own), State::Sum(other)) => own.merge(other),
            (State::Variance(own), State::Variance(other)) => own.merge(other),
            (State::Covariance(own), State::Covariance(other)) => own.merge(other),
            (State::Choice(_), State::Choice(other)) => self.add(other.clone())?,
            _ => return Err(Error::internal("two different aggregates were merged")),
        }
        Ok(())
    }

    pub fn result(&self) -> Result<Datum<'a>> {
        match (&self.state, self.aggregate) {
            (State::Count(count), _) => Ok(Datum::Int(*count)),
            (State::Sum(sum), Aggregate::Sum) => sum.total().map(or_null),
            (State::Sum(sum), _) => sum.mean().map(or_null),
            (State::Variance(variance), Aggregate::Spread(kind)) => {
                variance.result(kind).map(or_null)
            }
            (State::Covariance(covariance), Aggregate::Dependence(kind)) => {
                covariance.result(kind).map(or_null)
            }
            (State::Choice(chosen), aggregate) => aggregate.result_of_choice(chosen),
            _ => Err(Error::internal("an aggregate has the state of another")),
        }
    }
}
