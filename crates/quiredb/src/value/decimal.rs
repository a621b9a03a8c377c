//! Decimal arithmetic that is exact or fails.
//!
//! A decimal is an integer, the *mantissa*, and a count of places after the point, the *scale*:
//! `12.50` is 1250 at scale 2. `rust_decimal` holds the values, but its operators round when digits
//! run out. So the functions here work on the mantissas, and give None where they would have to
//! round. Only division and [`round`] lose digits.

use std::cmp::Ordering;

use super::Decimal;

pub(crate) const MAX_DIGITS: u32 = 28;

/// Every mantissa is smaller than this.
const MANTISSA_BOUND: u128 = 10u128.pow(MAX_DIGITS);

/// So many digits always fit an `i128`, with room to spare.
const MAX_PARSED_DIGITS: usize = 36;

/// A number rounded down to an integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Floor {
    pub value: i128,
    /// Whether the rounding lost nothing.
    pub is_exact: bool,
}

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

/// Splits text into a mantissa and a power of ten: `-12.50` gives `(-1250, -2)`.
pub(crate) fn parse_parts(text: &str) -> Option<(i128, i32)> {
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse::<i16>().ok()?),
        None => (text, 0),
    };
    let unsigned = digits.strip_prefix(['-', '+']).unwrap_or(digits);
    let (whole, mut fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }

    // Trailing zeros are part of the scale, so they go only if they might overflow the mantissa.
    while whole.len() + fraction.len() > MAX_PARSED_DIGITS && fraction.ends_with('0') {
        fraction = &fraction[..fraction.len() - 1];
    }

    let mut mantissa: i128 = 0;
    for character in whole.chars().chain(fraction.chars()) {
        let digit = character.to_digit(10)?;
        mantissa = mantissa.checked_mul(10)?.checked_add(digit.into())?;
    }
    if digits.starts_with('-') {
        mantissa = -mantissa;
    }

    let places = i32::try_from(fraction.len()).ok()?;
    Some((mantissa, i32::from(exponent).checked_sub(places)?))
}

/// [`parse_parts`] of the shortest text that reads back as `value`. None if it is not finite.
pub(crate) fn printed_parts(value: f64) -> Option<(i128, i32)> {
    parse_parts(zmij::Buffer::new().format(value))
}

/// The decimal that `text` spells, with the scale as written. None if it is no number, or has too
/// many digits.
pub(crate) fn parse(text: &str) -> Option<Decimal> {
    let (mantissa, exponent) = parse_parts(text)?;
    if exponent <= 0 {
        from_parts(mantissa, exponent.unsigned_abs())
    } else {
        from_parts(shift(mantissa, exponent.unsigned_abs())?, 0)
    }
}

/// The decimal that a float counts as. A whole float counts as its exact value, and any other as
/// the digits that it prints as, so the float `0.1` equals the decimal `0.1`.
pub(crate) fn from_float(value: f64) -> Option<Decimal> {
    if value.fract() == 0.0 {
        return from_parts(value as i128, 0);
    }
    parse(zmij::Buffer::new().format(value))
}

/// The nearest float.
pub(crate) fn to_float(value: Decimal) -> f64 {
    // A float holds integers below 2^53 and powers of ten up to 10^22 exactly. With both operands
    // exact, the division rounds once, and so gives the nearest float.
    if value.mantissa().unsigned_abs() < 1 << 53 && value.scale() <= 22 {
        return value.mantissa() as i64 as f64 / 10i128.pow(value.scale()) as f64;
    }

    let parsed = value.to_string().parse();
    debug_assert!(parsed.is_ok(), "a decimal's text is also a float's");
    parsed.unwrap_or(f64::NAN)
}

/// Compares a decimal with the float nearest to it, which counts as [`from_float`] says.
pub(crate) fn compare_to_nearest(value: Decimal, nearest: f64) -> Ordering {
    // Up to 15 digits always survive the trip through a float.
    if value.mantissa().unsigned_abs() < 10u128.pow(15) {
        return Ordering::Equal;
    }

    let parts = if nearest.fract() == 0.0 {
        Some((nearest as i128, 0))
    } else {
        printed_parts(nearest)
    };
    let Some((float_mantissa, exponent)) = parts else {
        debug_assert!(false, "the float nearest to a decimal is finite");
        return Ordering::Equal;
    };
    let float_scale = exponent.unsigned_abs();

    // The two are almost equal, so giving both the finer scale cannot overflow.
    let scale = value.scale().max(float_scale);
    let decimal = shift(value.mantissa(), scale - value.scale());
    let float = shift(float_mantissa, scale - float_scale);
    debug_assert!(decimal.is_some() && float.is_some());
    decimal.cmp(&float)
}

/// `mantissa × 10^digits`, unless that overflows.
pub(crate) fn shift(mantissa: i128, digits: u32) -> Option<i128> {
    mantissa.checked_mul(10i128.checked_pow(digits)?)
}

/// The mantissas of two decimals at one scale.
struct Aligned {
    left: i128,
    right: i128,
    scale: u32,
}

fn align(left: Decimal, right: Decimal) -> Option<Aligned> {
    // If the scales as written overflow, there may still be room without the trailing zeros.
    at_finer_scale(left, right).or_else(|| at_finer_scale(left.normalize(), right.normalize()))
}

fn at_finer_scale(left: Decimal, right: Decimal) -> Option<Aligned> {
    let scale = left.scale().max(right.scale());
    Some(Aligned {
        left: shift(left.mantissa(), scale - left.scale())?,
        right: shift(right.mantissa(), scale - right.scale())?,
        scale,
    })
}

pub(crate) fn add(a: Decimal, b: Decimal) -> Option<Decimal> {
    let Aligned { left, right, scale } = align(a, b)?;
    from_parts(left.checked_add(right)?, scale)
}

pub(crate) fn multiply(a: Decimal, b: Decimal) -> Option<Decimal> {
    let product = |a: Decimal, b: Decimal| {
        let mantissa = a.mantissa().checked_mul(b.mantissa())?;
        from_parts(mantissa, a.scale() + b.scale())
    };
    // If the scales as written overflow, there may still be room without the trailing zeros.
    product(a, b).or_else(|| product(a.normalize(), b.normalize()))
}

pub(crate) fn remainder(a: Decimal, b: Decimal) -> Option<Decimal> {
    let Aligned { left, right, scale } = align(a, b)?;
    from_parts(left.checked_rem(right)?, scale)
}

/// Long division to 28 digits, the last rounded half to even. An exact quotient keeps at least the
/// scale of `a`, so `10.00 / 4` is `2.50`.
pub(crate) fn divide(a: Decimal, b: Decimal) -> Option<Decimal> {
    let dividend = a.mantissa().unsigned_abs();
    let divisor = b.mantissa().unsigned_abs();
    let least_scale = a.scale().cast_signed();

    let mut quotient = dividend.checked_div(divisor)?;
    let mut rest = dividend % divisor;
    let mut scale = least_scale - b.scale().cast_signed();
    loop {
        let needs_digit = rest != 0 || scale < least_scale;
        let has_room = scale < MAX_DIGITS.cast_signed() && quotient < MANTISSA_BOUND / 10;
        if !needs_digit || !has_room {
            break;
        }
        quotient = quotient * 10 + rest * 10 / divisor;
        rest = rest * 10 % divisor;
        scale += 1;
    }

    let is_tie = rest * 2 == divisor;
    if rest * 2 > divisor || (is_tie && quotient % 2 == 1) {
        quotient += 1;
    }

    let mut mantissa = quotient.cast_signed();
    if a.is_sign_negative() != b.is_sign_negative() {
        mantissa = -mantissa;
    }
    // The scale is still negative if the whole part alone has more than 28 digits.
    from_parts(mantissa, u32::try_from(scale).ok()?)
}

/// `mantissa / 10^digits`, with halves taken away from zero.
pub(crate) fn drop_digits(mantissa: i128, digits: u32) -> i128 {
    let Some(unit) = 10i128.checked_pow(digits) else {
        // More digits go than any mantissa has.
        return 0;
    };

    let kept = mantissa / unit;
    let dropped = (mantissa % unit).unsigned_abs();
    if dropped * 2 >= unit.unsigned_abs() {
        kept + mantissa.signum()
    } else {
        kept
    }
}

/// Rounds to `digits` places after the point (before it, if negative), halves away from zero.
pub(crate) fn round(value: Decimal, digits: i64) -> Option<Decimal> {
    // The result is the same from well within these bounds, and they keep the sums below small.
    let digits = digits.clamp(-100, 100);
    let Ok(dropped) = u32::try_from(i64::from(value.scale()) - digits) else {
        // It already has fewer places than that.
        return Some(value);
    };

    let kept = drop_digits(value.mantissa(), dropped);
    if let Ok(scale) = u32::try_from(digits) {
        return from_parts(kept, scale);
    }

    // Digits before the point were dropped, and zeros take their place.
    if kept == 0 {
        return Some(Decimal::ZERO);
    }
    from_parts(shift(kept, digits.unsigned_abs() as u32)?, 0)
}

/// `value × 10^scale`, rounded down. None if that overflows.
pub(crate) fn floor_at_scale(value: Decimal, scale: u32) -> Option<Floor> {
    if scale >= value.scale() {
        return Some(Floor {
            value: shift(value.mantissa(), scale - value.scale())?,
            is_exact: true,
        });
    }

    let unit = 10i128.pow(value.scale() - scale);
    Some(Floor {
        value: value.mantissa().div_euclid(unit),
        is_exact: value.mantissa() % unit == 0,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const LARGEST: &str = "9999999999999999999999999999";

    /// The result as text, which shows its scale too.
    fn shown(result: Option<Decimal>) -> String {
        result.map_or("none".to_owned(), |value| value.to_string())
    }

    fn apply(operation: fn(Decimal, Decimal) -> Option<Decimal>, a: &str, b: &str) -> String {
        shown(operation(parse(a).unwrap(), parse(b).unwrap()))
    }

    #[test]
    fn parsing_keeps_the_scale_as_written() {
        assert_eq!(shown(parse("-12.50")), "-12.50");
        assert_eq!(shown(parse("+.5")), "0.5");
        assert_eq!(shown(parse("1e-3")), "0.001");
        assert_eq!(shown(parse("1.5E3")), "1500");
        assert_eq!(shown(parse(LARGEST)), LARGEST);
    }

    #[test]
    fn parsing_drops_only_zeros_to_fit() {
        let many_zeros = format!("1.{}", "0".repeat(50));
        assert_eq!(shown(parse(&many_zeros)), format!("1.{}", "0".repeat(27)));

        for text in ["", ".", "-", "1.2.3", "1e", "abc", "1e28", "1e-29"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    #[test]
    fn sums_and_products_are_exact_or_fail() {
        assert_eq!(apply(add, "0.1", "0.20"), "0.30");
        assert_eq!(apply(add, LARGEST, "1"), "none");
        assert_eq!(apply(add, "1e27", "0.1"), "none");
        assert_eq!(apply(multiply, "1.5", "-0.20"), "-0.300");
        assert_eq!(apply(multiply, "1e-15", "1e-15"), "none");
        assert_eq!(apply(remainder, "-7.5", "2"), "-1.5");
    }

    #[test]
    fn division_rounds_its_last_digit_half_to_even() {
        assert_eq!(apply(divide, "10.00", "4"), "2.50");
        assert_eq!(apply(divide, "-2", "3"), "-0.6666666666666666666666666667");
        assert_eq!(
            apply(divide, "5e-28", "2"),
            "0.0000000000000000000000000002"
        );
        assert_eq!(
            apply(divide, "7e-28", "2"),
            "0.0000000000000000000000000004"
        );
        assert_eq!(apply(divide, "1", "0"), "none");
        assert_eq!(apply(divide, LARGEST, "0.1"), "none");
    }

    #[test]
    fn rounding_takes_halves_away_from_zero() {
        let rounded = |text, digits| shown(round(parse(text).unwrap(), digits));
        assert_eq!(rounded("2.345", 2), "2.35");
        assert_eq!(rounded("-2.5", 0), "-3");
        assert_eq!(rounded("2.5", 3), "2.5");
        assert_eq!(rounded("1250", -2), "1300");
        assert_eq!(rounded("1250", i64::MIN), "0");
        assert_eq!(rounded(LARGEST, -1), "none");
    }

    #[test]
    fn a_float_counts_as_the_digits_that_it_prints_as() {
        assert_eq!(shown(from_float(0.1)), "0.1");
        assert_eq!(shown(from_float(1e23)), "99999999999999991611392");
        assert_eq!(to_float(parse("0.1").unwrap()), 0.1);
        assert_eq!(to_float(parse(LARGEST).unwrap()), 1e28);
    }
}
