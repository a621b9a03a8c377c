//! Decimal arithmetic that is exact or fails.
//!
//! `rust_decimal` holds the values, but its operators round when digits run out, so these work on the mantissas.

use std::cmp::Ordering;

use super::Decimal;

pub(crate) const MAX_DIGITS: u32 = 28;
const MANTISSA_BOUND: u128 = 10u128.pow(MAX_DIGITS);

/// `mantissa / 10^scale`, with trailing zeros dropped only as far as needed to fit.
pub(crate) fn from_parts(mut mantissa: i128, mut scale: u32) -> Option<Decimal> {
    while mantissa.unsigned_abs() >= MANTISSA_BOUND || scale > MAX_DIGITS {
        if scale == 0 || mantissa % 10 != 0 {
            return None;
        }
        mantissa /= 10;
        scale -= 1;
    }
    Decimal::try_from_i128_with_scale(mantissa, scale).ok()
}

/// Splits text such as `-12.50` or `1e-3` into a mantissa and a power of ten.
pub(crate) fn parse_parts(text: &str) -> Option<(i128, i32)> {
    let (digits, mut exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, i32::from(exponent.parse::<i16>().ok()?)),
        None => (text, 0),
    };
    let unsigned = digits.strip_prefix(['-', '+']).unwrap_or(digits);
    let (whole, mut fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    while whole.len() + fraction.len() > 36 && fraction.ends_with('0') {
        fraction = &fraction[..fraction.len() - 1];
    }
    exponent = exponent.checked_sub(i32::try_from(fraction.len()).ok()?)?;
    let mantissa = whole
        .chars()
        .chain(fraction.chars())
        .try_fold(0i128, |mantissa, digit| {
            mantissa
                .checked_mul(10)?
                .checked_add(digit.to_digit(10)?.into())
        })?;
    Some((
        if digits.starts_with('-') {
            -mantissa
        } else {
            mantissa
        },
        exponent,
    ))
}

/// The decimal that `text` spells, with the scale as written. None if it is no number or has too many digits.
pub(crate) fn parse(text: &str) -> Option<Decimal> {
    let (mantissa, exponent) = parse_parts(text)?;
    if exponent <= 0 {
        from_parts(mantissa, exponent.unsigned_abs())
    } else {
        from_parts(shift(mantissa, exponent.unsigned_abs())?, 0)
    }
}

/// The decimal that a float counts as: itself if it is whole, else its shortest spelling.
pub(crate) fn from_float(value: f64) -> Option<Decimal> {
    if value.fract() == 0.0 {
        return from_parts(value as i128, 0);
    }
    parse(zmij::Buffer::new().format(value))
}

/// The nearest float.
pub(crate) fn to_float(value: Decimal) -> f64 {
    // Both operands are exact here, so the one rounding is the division's.
    if value.mantissa().unsigned_abs() < 1 << 53 && value.scale() <= 22 {
        return value.mantissa() as i64 as f64 / 10i128.pow(value.scale()) as f64;
    }
    value.to_string().parse().unwrap_or_default()
}

/// Compares a decimal with the float nearest to it, which counts as [`from_float`] says.
pub(crate) fn compare_to_nearest(value: Decimal, nearest: f64) -> Ordering {
    // Up to 15 digits always survive the trip through a float.
    if value.mantissa().unsigned_abs() < 10u128.pow(15) {
        return Ordering::Equal;
    }
    let (mantissa, exponent) = match nearest.fract() == 0.0 {
        true => (nearest as i128, 0),
        false => parse_parts(zmij::Buffer::new().format(nearest)).unwrap_or_default(),
    };
    // The two are all but equal, so giving both the finer scale cannot overflow.
    let scale = value.scale().max(exponent.unsigned_abs());
    shift(value.mantissa(), scale - value.scale())
        .cmp(&shift(mantissa, scale - exponent.unsigned_abs()))
}

pub(crate) fn shift(mantissa: i128, digits: u32) -> Option<i128> {
    mantissa.checked_mul(10i128.checked_pow(digits)?)
}

/// Both mantissas at one scale, and that scale.
fn align(a: Decimal, b: Decimal) -> Option<(i128, i128, u32)> {
    let at_finer_scale = |a: Decimal, b: Decimal| {
        let scale = a.scale().max(b.scale());
        Some((
            shift(a.mantissa(), scale - a.scale())?,
            shift(b.mantissa(), scale - b.scale())?,
            scale,
        ))
    };
    at_finer_scale(a, b).or_else(|| at_finer_scale(a.normalize(), b.normalize()))
}

pub(crate) fn add(a: Decimal, b: Decimal) -> Option<Decimal> {
    let (a, b, scale) = align(a, b)?;
    from_parts(a.checked_add(b)?, scale)
}

pub(crate) fn multiply(a: Decimal, b: Decimal) -> Option<Decimal> {
    let product = |a: Decimal, b: Decimal| {
        from_parts(
            a.mantissa().checked_mul(b.mantissa())?,
            a.scale() + b.scale(),
        )
    };
    product(a, b).or_else(|| product(a.normalize(), b.normalize()))
}

pub(crate) fn remainder(a: Decimal, b: Decimal) -> Option<Decimal> {
    let (a, b, scale) = align(a, b)?;
    from_parts(a.checked_rem(b)?, scale)
}

/// Long division to 28 digits, the last rounded half to even. An exact quotient keeps at least `a`'s scale.
pub(crate) fn divide(a: Decimal, b: Decimal) -> Option<Decimal> {
    let (dividend, divisor) = (a.mantissa().unsigned_abs(), b.mantissa().unsigned_abs());
    let (mut quotient, mut rest) = (dividend.checked_div(divisor)?, dividend % divisor);
    let mut scale = a.scale().cast_signed() - b.scale().cast_signed();
    while (rest != 0 || scale < a.scale().cast_signed())
        && scale < 28
        && quotient < MANTISSA_BOUND / 10
    {
        quotient = quotient * 10 + rest * 10 / divisor;
        rest = rest * 10 % divisor;
        scale += 1;
    }
    if rest * 2 > divisor || (rest * 2 == divisor && quotient % 2 == 1) {
        quotient += 1;
    }
    let sign = if a.is_sign_negative() == b.is_sign_negative() {
        1
    } else {
        -1
    };
    from_parts(sign * quotient.cast_signed(), u32::try_from(scale).ok()?)
}

/// `mantissa / 10^digits`, with halves taken away from zero.
pub(crate) fn drop_digits(mantissa: i128, digits: u32) -> i128 {
    let Some(unit) = 10i128.checked_pow(digits) else {
        return 0;
    };
    mantissa / unit
        + mantissa.signum()
            * i128::from((mantissa % unit).unsigned_abs() * 2 >= unit.unsigned_abs())
}

/// Rounds to `digits` places after the point (before it, if negative), halves away from zero.
pub(crate) fn round(value: Decimal, digits: i64) -> Option<Decimal> {
    let digits = digits.clamp(-100, 100);
    let Ok(dropped) = u32::try_from(i64::from(value.scale()) - digits) else {
        return Some(value);
    };
    let kept = drop_digits(value.mantissa(), dropped);
    match u32::try_from(digits) {
        Ok(scale) => from_parts(kept, scale),
        Err(_) if kept == 0 => Some(Decimal::ZERO),
        Err(_) => from_parts(shift(kept, digits.unsigned_abs() as u32)?, 0),
    }
}

/// The mantissa of `value` at `scale`, rounded down, and whether that lost nothing.
pub(crate) fn floor_at_scale(value: Decimal, scale: u32) -> Option<(i128, bool)> {
    if scale >= value.scale() {
        return Some((shift(value.mantissa(), scale - value.scale())?, true));
    }
    let unit = 10i128.pow(value.scale() - scale);
    Some((
        value.mantissa().div_euclid(unit),
        value.mantissa() % unit == 0,
    ))
}
