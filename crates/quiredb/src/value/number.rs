//! Ints, floats and decimals as one kind of thing: a number.
//!
//! Comparison is exact across the three types. The int `1` equals the float `1.0`, but the int
//! `2^53 + 1` is greater than the float `2^53`, although converting it would give that float.
//!
//! Arithmetic never wraps, and never gives infinity or NaN. It fails with a [`NumberError`].

use std::cmp::Ordering;
use std::fmt;

use super::Decimal;
use super::decimal::{self, Floor};

/// A float holds every integer up to this one exactly.
const MAX_EXACT_INT_IN_FLOAT: u64 = 1 << 53;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Number {
    Int(i64),
    Float(f64),
    Decimal(Decimal),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Arithmetic {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        }
    }
}

/// Why a number could not be read or computed. `?` turns it into an `Error`, which has the words.
///
/// The large parts are boxed, so that a `Result` is about as small as a number.
#[derive(Debug)]
pub(crate) enum NumberError {
    /// This text spells an integer of more than 28 digits.
    IntegerTooLong(Box<str>),
    /// This text spells a number beyond the largest float.
    FloatTooLarge(Box<str>),
    NotFinite,
    DivisionByZero,
    /// The smallest int has no negative.
    NegationOverflow,
    /// The result of this operation does not fit its type.
    Overflow(Box<Operation>),
}

/// An operator with its operands.
#[derive(Debug)]
pub(crate) struct Operation {
    pub left: Number,
    pub op: Arithmetic,
    pub right: Number,
}

impl Number {
    /// Reads a well-formed number. It is a float if it has a point or an exponent. Otherwise it is
    /// an int, or a decimal if it does not fit 64 bits.
    pub fn parse(text: &str) -> Result<Self, NumberError> {
        if let Ok(int) = text.parse() {
            return Ok(Self::Int(int));
        }

        let is_integer = !text.bytes().any(|byte| matches!(byte, b'.' | b'e' | b'E'));
        if is_integer {
            return decimal::parse(text)
                .map(Self::Decimal)
                .ok_or_else(|| NumberError::IntegerTooLong(text.into()));
        }

        match text.parse::<f64>() {
            Ok(float) if float.is_finite() => Ok(Self::Float(float)),
            _ => Err(NumberError::FloatTooLarge(text.into())),
        }
    }

    /// Whether `text` is digits with an optional sign, point and exponent.
    pub fn is_well_formed(text: &str) -> bool {
        // Rust's parser alone would also take words such as `inf` and `NaN`.
        let is_allowed = |byte: u8| byte.is_ascii_digit() || b"+-.eE".contains(&byte);
        text.bytes().all(is_allowed) && text.parse::<f64>().is_ok()
    }

    /// A computed float as a number, unless it is infinite or NaN.
    pub fn float(value: f64) -> Result<Self, NumberError> {
        if value.is_finite() {
            Ok(Self::Float(value))
        } else {
            Err(NumberError::NotFinite)
        }
    }

    /// The nearest float.
    #[inline]
    pub fn to_float(self) -> f64 {
        match self {
            Self::Int(value) => value as f64,
            Self::Float(value) => value,
            Self::Decimal(value) => decimal::to_float(value),
        }
    }

    /// None for a float that needs more than 28 digits.
    pub fn to_decimal(self) -> Option<Decimal> {
        match self {
            Self::Int(value) => Some(value.into()),
            Self::Float(value) => decimal::from_float(value),
            Self::Decimal(value) => Some(value),
        }
    }

    /// The same number as an int, if it is one.
    #[inline]
    pub fn to_exact_int(self) -> Option<i64> {
        if let Self::Int(value) = self {
            return Some(value);
        }

        let floor = self.floor_at_scale(0)?;
        if !floor.is_exact {
            return None;
        }
        floor.value.try_into().ok()
    }

    /// The number cut toward zero, if that fits 64 bits.
    pub fn truncated(self) -> Option<i64> {
        let floor = self.floor_at_scale(0)?;
        let went_away_from_zero = floor.value < 0 && !floor.is_exact;
        let whole = floor.value + i128::from(went_away_from_zero);
        whole.try_into().ok()
    }

    /// `self × 10^scale`, rounded down. None if that is far beyond 64 bits.
    pub fn floor_at_scale(self, scale: u32) -> Option<Floor> {
        if let Some(value) = self.to_decimal() {
            return decimal::floor_at_scale(value, scale);
        }

        // Only a float can have no decimal: it is huge, or its digits run past the 28th place.
        let float = self.to_float();
        if float.abs() >= 1.0 {
            return None;
        }

        let (mantissa, exponent) = decimal::printed_parts(float)?;
        let dropped_digits = exponent.unsigned_abs().saturating_sub(scale);
        // Any unit that is larger than the mantissa gives the same floor: 0 or -1.
        let unit = 10i128.checked_pow(dropped_digits).unwrap_or(i128::MAX);
        Some(Floor {
            value: mantissa.div_euclid(unit),
            is_exact: false,
        })
    }

    pub fn is_zero(self) -> bool {
        self.to_float() == 0.0
    }

    /// The nearest float, and on which side of it this number lies.
    ///
    /// Of two numbers whose pairs differ, the one with the lesser pair is the lesser.
    #[inline]
    pub fn nearest_float(self) -> (f64, Ordering) {
        let nearest = self.to_float();
        let side = match self {
            Self::Int(value) if value.unsigned_abs() <= MAX_EXACT_INT_IN_FLOAT => Ordering::Equal,
            Self::Int(value) => i128::from(value).cmp(&(nearest as i128)),
            Self::Float(_) => Ordering::Equal,
            Self::Decimal(value) => decimal::compare_to_nearest(value, nearest),
        };
        (nearest, side)
    }

    #[inline]
    pub fn compare(self, other: Self) -> Ordering {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a.cmp(&b),
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                let (a, side_of_a) = self.nearest_float();
                let (b, side_of_b) = other.nearest_float();
                // Only NaN has no order, and it is refused wherever a float comes in. `total_cmp`
                // would not do, since it puts -0.0 before 0.0.
                let by_float = a.partial_cmp(&b).unwrap_or(Ordering::Equal);
                by_float.then(side_of_a.cmp(&side_of_b))
            }
            (Self::Decimal(_), _) | (_, Self::Decimal(_)) => {
                self.to_decimal().cmp(&other.to_decimal())
            }
        }
    }

    pub fn negate(self) -> Result<Self, NumberError> {
        match self {
            Self::Int(value) => value
                .checked_neg()
                .map(Self::Int)
                .ok_or(NumberError::NegationOverflow),
            Self::Float(value) => Ok(Self::Float(-value)),
            // A decimal zero would keep the sign, and print as `-0`.
            Self::Decimal(value) if value.is_zero() => Ok(self),
            Self::Decimal(value) => Ok(Self::Decimal(-value)),
        }
    }

    /// Applies `op`. The result is a decimal if either operand is, else a float if either is.
    #[inline]
    pub fn apply(self, op: Arithmetic, other: Self) -> Result<Self, NumberError> {
        let result = match (self, other) {
            (Self::Int(a), Self::Int(b)) => on_ints(op, a, b).map(Self::Int),
            (Self::Decimal(_), _) | (_, Self::Decimal(_)) => {
                on_decimals(op, self, other).map(Self::Decimal)
            }
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                on_floats(op, self.to_float(), other.to_float()).map(Self::Float)
            }
        };
        result.ok_or_else(|| self.failure(op, other))
    }

    /// Why [`Self::apply`] had no result.
    #[cold]
    fn failure(self, op: Arithmetic, other: Self) -> NumberError {
        if matches!(op, Arithmetic::Divide | Arithmetic::Remainder) && other.is_zero() {
            return NumberError::DivisionByZero;
        }
        NumberError::Overflow(Box::new(Operation {
            left: self,
            op,
            right: other,
        }))
    }
}

fn on_ints(op: Arithmetic, a: i64, b: i64) -> Option<i64> {
    match op {
        Arithmetic::Add => a.checked_add(b),
        Arithmetic::Subtract => a.checked_sub(b),
        Arithmetic::Multiply => a.checked_mul(b),
        Arithmetic::Divide => a.checked_div(b),
        Arithmetic::Remainder if b == 0 => None,
        // `checked_rem` would refuse `i64::MIN % -1`, which is simply 0.
        Arithmetic::Remainder => Some(a.wrapping_rem(b)),
    }
}

fn on_floats(op: Arithmetic, a: f64, b: f64) -> Option<f64> {
    let result = match op {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide => a / b,
        Arithmetic::Remainder => a % b,
    };
    result.is_finite().then_some(result)
}

fn on_decimals(op: Arithmetic, a: Number, b: Number) -> Option<Decimal> {
    let a = a.to_decimal()?;
    let b = b.to_decimal()?;
    match op {
        Arithmetic::Add => decimal::add(a, b),
        Arithmetic::Subtract => decimal::add(a, -b),
        Arithmetic::Multiply => decimal::multiply(a, b),
        Arithmetic::Divide => decimal::divide(a, b),
        Arithmetic::Remainder => decimal::remainder(a, b),
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(value) => value.fmt(f),
            Self::Float(value) => f.write_str(zmij::Buffer::new().format(*value)),
            Self::Decimal(value) => value.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Arithmetic::{Add, Divide, Multiply, Remainder};
    use super::Number::{Float, Int};
    use super::*;
    use crate::common::error::Error;

    fn exact(text: &str) -> Number {
        Number::Decimal(decimal::parse(text).unwrap())
    }

    /// The number with its type, or the error's message.
    fn shown(result: Result<Number, NumberError>) -> String {
        match result {
            Ok(number) => format!("{number:?}"),
            Err(cause) => Error::from(cause).message().to_owned(),
        }
    }

    #[test]
    fn the_spelling_decides_the_type() {
        let parsed = |text| shown(Number::parse(text));
        assert_eq!(parsed("-7"), "Int(-7)");
        assert_eq!(parsed("7e0"), "Float(7.0)");
        assert_eq!(
            parsed("9223372036854775808"),
            "Decimal(9223372036854775808)"
        );
        assert_eq!(parsed("1e999"), "the number 1e999 is too large for a float");

        let long = "1".repeat(29);
        assert_eq!(
            parsed(&long),
            format!("the integer {long} has more than 28 digits")
        );
    }

    #[test]
    fn words_are_not_well_formed() {
        for text in ["1", "-1.5", "+.5", "1E-3"] {
            assert!(Number::is_well_formed(text), "{text}");
        }
        for text in ["", "inf", "NaN", "1e", "1 ", "0x10"] {
            assert!(!Number::is_well_formed(text), "{text}");
        }
    }

    #[test]
    fn comparison_is_exact_across_types() {
        let groups_of_equals = [
            vec![Float(-1e300)],
            vec![Int(0), Float(-0.0), exact("0.00")],
            vec![Float(0.1), exact("0.10")],
            vec![exact("0.1000000000000000000001")],
            vec![Int(1 << 53), Float(9007199254740992.0)],
            vec![Int((1 << 53) + 1), exact("9007199254740993")],
            vec![Int(i64::MAX)],
            vec![Float(2f64.powi(63)), exact("9223372036854775808")],
        ];
        let mut ranked = Vec::new();
        for (rank, group) in groups_of_equals.iter().enumerate() {
            ranked.extend(group.iter().map(|number| (rank, *number)));
        }

        for (rank_of_a, a) in &ranked {
            for (rank_of_b, b) in &ranked {
                assert_eq!(a.compare(*b), rank_of_a.cmp(rank_of_b), "{a:?} with {b:?}");
            }
        }
    }

    #[test]
    fn a_decimal_operand_wins_over_a_float_and_a_float_over_an_int() {
        assert_eq!(shown(Int(-7).apply(Divide, Int(2))), "Int(-3)");
        assert_eq!(shown(Int(7).apply(Divide, Float(2.0))), "Float(3.5)");
        assert_eq!(shown(Float(0.1).apply(Add, exact("0.2"))), "Decimal(0.3)");
        assert_eq!(shown(Int(i64::MIN).apply(Remainder, Int(-1))), "Int(0)");
        assert_eq!(shown(exact("0.0").negate()), "Decimal(0.0)");
    }

    #[test]
    fn arithmetic_fails_rather_than_wraps() {
        assert_eq!(
            shown(Int(i64::MAX).apply(Add, Int(1))),
            "9223372036854775807 + 1 overflows a 64-bit int"
        );
        assert_eq!(
            shown(Int(i64::MIN).negate()),
            "-(-9223372036854775808) overflows a 64-bit int"
        );
        assert!(shown(Float(1e308).apply(Multiply, Int(10))).ends_with("* 10 overflows a float"));
        assert!(
            shown(exact("1e27").apply(Add, Float(0.5))).ends_with("no exact result in 28 digits")
        );

        for zero in [Int(0), Float(0.0), exact("0.0")] {
            assert_eq!(shown(Int(1).apply(Divide, zero)), "division by zero");
            assert_eq!(shown(Int(1).apply(Remainder, zero)), "division by zero");
        }
    }

    #[test]
    fn conversions_to_ints_say_what_they_lose() {
        assert_eq!(Float(2.0).to_exact_int(), Some(2));
        assert_eq!(Float(2.5).to_exact_int(), None);
        assert_eq!(Float(-2.5).truncated(), Some(-2));
        assert_eq!(Float(1e19).truncated(), None);

        let floor = |value, is_exact| Some(Floor { value, is_exact });
        assert_eq!(Float(1.25).floor_at_scale(2), floor(125, true));
        assert_eq!(exact("-1.25").floor_at_scale(1), floor(-13, false));
        assert_eq!(Float(-1e-300).floor_at_scale(2), floor(-1, false));
        assert_eq!(Float(1e300).floor_at_scale(0), None);
    }
}
