//! Functions of numbers.
//!
//! Those that can, keep their argument's type: `round` of a decimal is a decimal. The others, such
//! as `sqrt`, give a float, and fail where that would be infinite or NaN.

use std::cmp::Ordering;

use super::Call;
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::value::number::{Arithmetic, Number};
use crate::value::{Decimal, decimal};

pub(super) fn abs<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let number = call.number(0)?;
    if number.to_float().is_sign_negative() {
        return Ok(number.negate()?.into());
    }
    Ok(number.into())
}

pub(super) fn sign<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    // As an integer, an `Ordering` is -1, 0 or 1.
    let order = call.number(0)?.compare(Number::Int(0));
    Ok(Datum::Int(order as i64))
}

/// Rounds the argument to a whole number, by the function for its type.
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
    // No float has a digit this far from the point.
    const MAX_PLACES: i64 = 400;
    let digits = call.optional(1, Call::int)?.unwrap_or(0);
    let digits = digits.clamp(-MAX_PLACES, MAX_PLACES);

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

/// Rounds the digits that the float prints as, so that 2.675 gives 2.68 although the float is a
/// hair below it.
fn round_float(value: f64, digits: i64) -> Option<Number> {
    let (mantissa, exponent) = decimal::printed_parts(value)?;
    let Ok(dropped) = u32::try_from(-i64::from(exponent) - digits) else {
        // It already has fewer places than that.
        return Some(Number::Float(value));
    };

    // Parsing finds the nearest float, which multiplying by a power of ten would not.
    let kept = decimal::drop_digits(mantissa, dropped);
    let rounded = format!("{kept}e{}", -digits).parse().ok()?;
    Number::float(rounded).ok()
}

/// Applies `function` to the first argument as a float.
pub(super) fn of_float<'a>(
    call: &Call<'_, 'a>,
    function: impl Fn(f64) -> f64,
) -> Result<Datum<'a>> {
    let result = function(call.number(0)?.to_float());
    if !result.is_finite() {
        let arguments: Vec<String> = call.arguments.iter().map(Datum::excerpt).collect();
        let arguments = arguments.join(" and ");
        return Err(call.failure(format_args!("has no finite result for {arguments}")));
    }
    Ok(Datum::Float(result))
}

pub(super) fn log<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match call.optional(1, Call::number)? {
        // By way of `log10`, a power of ten to the base 10 comes out whole.
        Some(x) => of_float(call, |base| {
            if base > 0.0 {
                x.to_float().log10() / base.log10()
            } else {
                f64::NAN
            }
        }),
        None => of_float(call, f64::log10),
    }
}

pub(super) fn atan2<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let x = call.number(1)?.to_float();
    of_float(call, |y| y.atan2(x))
}

pub(super) fn pi<'a>(_: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Float(std::f64::consts::PI))
}

pub(super) fn pow<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let exponent = call.number(1)?;
    if let Some(power) = exact_power(call.number(0)?, exponent) {
        return Ok(power.into());
    }
    of_float(call, |base| approximate_power(base, exponent))
}

/// The power in the type of `base`, if it has an exact one.
fn exact_power(base: Number, exponent: Number) -> Option<Number> {
    const MAX_DECIMAL_EXPONENT: i64 = 128;

    let Number::Int(times @ 0..) = exponent else {
        return None;
    };
    match base {
        Number::Int(base) => {
            // Past 64, only -1, 0 and 1 do not overflow, and for them only evenness matters.
            let times = times.min(64 + times % 2);
            base.checked_pow(times as u32).map(Number::Int)
        }
        Number::Decimal(base) if times <= MAX_DECIMAL_EXPONENT => {
            let mut power = Decimal::ONE;
            for _ in 0..times {
                power = decimal::multiply(power, base)?;
            }
            Some(Number::Decimal(power))
        }
        Number::Decimal(_) | Number::Float(_) => None,
    }
}

fn approximate_power(base: f64, exponent: Number) -> f64 {
    // As a float, a large odd exponent would be even, and the result would lose its sign.
    if let Number::Int(times) = exponent
        && times % 2 != 0
    {
        return base.abs().powf(times as f64).copysign(base);
    }
    base.powf(exponent.to_float())
}

pub(super) fn modulo<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let dividend = call.number(0)?;
    let divisor = call.number(1)?;
    Ok(dividend.apply(Arithmetic::Remainder, divisor)?.into())
}

/// The first argument that no other compares with as `better`.
fn extreme<'a>(call: &Call<'_, 'a>, better: Ordering) -> Result<Datum<'a>> {
    let mut best = call.value(0);
    for (position, value) in call.arguments.iter().enumerate() {
        let is_number_or_string = value.as_number().is_some() || value.as_str().is_some();
        if !is_number_or_string || value.rank() != best.rank() {
            return Err(call.wrong_type(position, "all numbers or all strings"));
        }
        if value.compare(best)? == better {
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
