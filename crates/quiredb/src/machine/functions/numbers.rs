//! Functions of numbers. Those that can, keep their argument's type.

use std::cmp::Ordering;

use super::Call;
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::value::number::{Arithmetic, Number};
use crate::value::{Decimal, decimal};

pub(super) fn abs<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let number = call.number(0)?;
    Ok(if number.to_float().is_sign_negative() {
        number.negate()?
    } else {
        number
    }
    .into())
}

pub(super) fn sign<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Int(call.number(0)?.compare(Number::Int(0)) as i64))
}

fn to_whole<'a>(
    call: &Call<'_, 'a>,
    float: fn(f64) -> f64,
    decimal: fn(&Decimal) -> Decimal,
) -> Result<Datum<'a>> {
    Ok(match call.number(0)? {
        Number::Int(value) => Datum::Int(value),
        // Adding zero turns -0.0 into 0.0.
        Number::Float(value) => Datum::Float(float(value) + 0.0),
        Number::Decimal(value) => Datum::Decimal(decimal(&value).normalize()),
    })
}

pub(super) fn ceil<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    to_whole(call, f64::ceil, Decimal::ceil)
}

pub(super) fn floor<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    to_whole(call, f64::floor, Decimal::floor)
}

pub(super) fn trunc<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    to_whole(call, f64::trunc, Decimal::trunc)
}

pub(super) fn round<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let digits = call.optional(1, Call::int)?.unwrap_or(0).clamp(-400, 400);
    let rounded = match call.number(0)? {
        Number::Int(value) => decimal::round(value.into(), digits)
            .and_then(|whole| whole.mantissa().try_into().ok())
            .map(Number::Int),
        Number::Decimal(value) => decimal::round(value, digits).map(Number::Decimal),
        Number::Float(value) => round_float(value, digits),
    };
    rounded
        .map(Datum::from)
        .ok_or_else(|| call.failure("overflows"))
}

/// Rounds the digits that the float prints as, so that 2.675 gives 2.68 although the float is a hair below it.
fn round_float(value: f64, digits: i64) -> Option<Number> {
    let (mantissa, exponent) = decimal::parse_parts(zmij::Buffer::new().format(value))?;
    let Ok(dropped) = u32::try_from(-i64::from(exponent) - digits) else {
        return Some(Number::Float(value));
    };
    Number::float(
        format!("{}e{}", decimal::drop_digits(mantissa, dropped), -digits)
            .parse()
            .ok()?,
    )
    .ok()
}

fn of_float<'a>(call: &Call<'_, 'a>, function: impl Fn(f64) -> f64) -> Result<Datum<'a>> {
    let arguments = || {
        call.arguments
            .iter()
            .map(Datum::excerpt)
            .collect::<Vec<_>>()
            .join(" and ")
    };
    let result = Number::float(function(call.number(0)?.to_float()));
    result
        .map(Datum::from)
        .map_err(|_| call.failure(format_args!("has no finite result for {}", arguments())))
}

pub(super) fn sqrt<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    of_float(call, f64::sqrt)
}

pub(super) fn exp<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    of_float(call, f64::exp)
}

pub(super) fn ln<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    of_float(call, f64::ln)
}

pub(super) fn log10<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    of_float(call, f64::log10)
}

pub(super) fn pow<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let exponent = call.number(1)?;
    let exact = match (call.number(0)?, exponent) {
        // Past 64, only -1, 0 and 1 do not overflow, and for them only evenness matters.
        (Number::Int(base), Number::Int(times @ 0..)) => base
            .checked_pow(times.min(64 + times % 2) as u32)
            .map(Datum::Int),
        (Number::Decimal(base), Number::Int(times @ 0..=128)) => (0..times)
            .try_fold(Decimal::ONE, |power, _| decimal::multiply(power, base))
            .map(Datum::Decimal),
        _ => None,
    };
    let approximate = |base: f64| match exponent {
        // As a float, a large odd exponent would be even.
        Number::Int(times) if times % 2 != 0 => base.abs().powf(times as f64).copysign(base),
        _ => base.powf(exponent.to_float()),
    };
    exact.map_or_else(|| of_float(call, approximate), Ok)
}

pub(super) fn modulo<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call
        .number(0)?
        .apply(Arithmetic::Remainder, call.number(1)?)?
        .into())
}

fn extreme<'a>(call: &Call<'_, 'a>, wanted: Ordering) -> Result<Datum<'a>> {
    let mut best = call.value(0);
    for (position, value) in call.arguments.iter().enumerate() {
        if value.rank() != best.rank() || (value.as_number().is_none() && value.as_str().is_none())
        {
            return Err(call.wrong_type(position, "all numbers or all strings"));
        }
        if value.compare(best)? == wanted {
            best = value;
        }
    }
    Ok(best.clone())
}

pub(super) fn greatest<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    extreme(call, Ordering::Greater)
}

pub(super) fn least<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    extreme(call, Ordering::Less)
}
