//! The operators on numbers. An int that overflows becomes a float, and `$divide` never cuts.

use std::cmp::Ordering;

use rust_decimal::RoundingStrategy;

use super::{dates, order};
use crate::common::error::Result;
use crate::machine::functions::aggregate::or_null;
use crate::machine::functions::{Call, Sum};
use crate::storage::datum::Datum;
use crate::value::number::{Arithmetic, Number, NumberError};
use crate::value::{Decimal, decimal};

fn compute(a: Number, op: Arithmetic, b: Number) -> Result<Number> {
    match (a.apply(op, b), a, b) {
        (Err(NumberError::Overflow(_)), Number::Int(a), Number::Int(b)) => {
            Ok(Number::Float(a as f64).apply(op, Number::Float(b as f64))?)
        }
        (outcome, _, _) => Ok(outcome?),
    }
}

/// One of the arguments may be a time, to which the others add milliseconds.
pub(super) fn add<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut total = Number::Int(0);
    let mut time = None;
    for (position, value) in call.arguments.iter().enumerate() {
        if value.is_null() {
            return Ok(Datum::Null);
        }
        match dates::time_in(value) {
            Some(given) if time.is_none() => time = Some(given),
            _ => total = compute(total, Arithmetic::Add, call.number(position)?)?,
        }
    }
    match time {
        Some(time) => dates::later_by_millis(call, time, total),
        None => Ok(total.into()),
    }
}

pub(super) fn subtract<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match (dates::time_in(call.value(0)), dates::time_in(call.value(1))) {
        (Some(later), Some(earlier)) => Ok(Datum::Int(
            (later.unix_micros() - earlier.unix_micros()) / 1000,
        )),
        (Some(time), None) => dates::later_by_millis(call, time, call.number(1)?.negate()?),
        (None, _) => Ok(compute(call.number(0)?, Arithmetic::Subtract, call.number(1)?)?.into()),
    }
}

pub(super) fn multiply<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut product = Number::Int(1);
    for (position, value) in call.arguments.iter().enumerate() {
        if value.is_null() {
            return Ok(Datum::Null);
        }
        product = compute(product, Arithmetic::Multiply, call.number(position)?)?;
    }
    Ok(product.into())
}

pub(super) fn divide<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let divisor = call.number(1)?;
    let dividend = match (call.number(0)?, divisor) {
        (Number::Int(int), Number::Int(_)) => Number::Float(int as f64),
        (other, _) => other,
    };
    Ok(dividend.apply(Arithmetic::Divide, divisor)?.into())
}

pub(super) fn round<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    to_place(call, RoundingStrategy::MidpointNearestEven)
}

pub(super) fn trunc<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    to_place(call, RoundingStrategy::ToZero)
}

/// A float counts with all its binary digits, so 2.675 is rounded down.
fn to_place<'a>(call: &Call<'_, 'a>, strategy: RoundingStrategy) -> Result<Datum<'a>> {
    if call.value(0).is_null() {
        return Ok(Datum::Null);
    }
    let number = call.number(0)?;
    if call.arguments.iter().any(Datum::is_null) {
        return Ok(Datum::Null);
    }
    let place @ -20..=100 = call.optional(1, Call::int)?.unwrap_or(0) else {
        return Err(call.wrong_type(1, "a place from -20 to 100"));
    };

    let exact = match number {
        Number::Float(float) => Decimal::from_f64_retain(float),
        Number::Int(_) | Number::Decimal(_) => number.to_decimal(),
    };
    // A float that no decimal can hold has no digits at such a place.
    let Some(exact) = exact.filter(|exact| place < exact.scale().into()) else {
        return Ok(number.into());
    };
    let rounded = match u32::try_from(place) {
        Ok(digits) => Some(exact.round_dp_with_strategy(digits, strategy)),
        Err(_) => {
            let unit = Decimal::from(10_i128.pow(place.unsigned_abs() as u32));
            (exact / unit)
                .round_dp_with_strategy(0, strategy)
                .checked_mul(unit)
        }
    };

    let result = rounded.and_then(|rounded| match number {
        Number::Int(_) => Number::Decimal(rounded).to_exact_int().map(Datum::Int),
        Number::Float(_) => Some(Datum::Float(decimal::to_float(rounded))),
        Number::Decimal(_) => {
            decimal::from_parts(rounded.mantissa(), rounded.scale()).map(Datum::Decimal)
        }
    });
    result.ok_or_else(|| call.failure("overflows"))
}

/// A lone array stands for its elements.
fn operands<'a>(call: &Call<'_, 'a>) -> Result<Vec<Datum<'a>>> {
    match call.arguments {
        [Datum::Array(array)] => array.to_vec(),
        several => Ok(several.to_vec()),
    }
}

/// What is no number is left out.
fn sum_of(call: &Call<'_, '_>) -> Result<Sum> {
    let mut sum = Sum::default();
    for number in operands(call)?.iter().filter_map(Datum::as_number) {
        sum.add(number);
    }
    Ok(sum)
}

pub(super) fn sum<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(sum_of(call)?.total()?.unwrap_or(Number::Int(0)).into())
}

pub(super) fn mean<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    sum_of(call)?.mean().map(or_null)
}

fn extreme<'a>(call: &Call<'_, 'a>, better: Ordering) -> Result<Datum<'a>> {
    let mut best = Datum::Null;
    for value in operands(call)? {
        if !value.is_null() && (best.is_null() || order::compare(&value, &best)? == better) {
            best = value;
        }
    }
    Ok(best)
}

pub(super) fn min<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    extreme(call, Ordering::Less)
}

pub(super) fn max<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    extreme(call, Ordering::Greater)
}

pub(super) fn is_number<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.value(0).as_number().is_some().into())
}
