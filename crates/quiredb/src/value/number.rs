//! The three number types as one line: exact comparison, and arithmetic that fails rather than wraps.

use std::cmp::Ordering;
use std::fmt;

use super::{Decimal, decimal};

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
    /// Reads a well-formed number: a float if it has a point or an exponent, else an int, or a decimal past 64 bits.
    pub fn parse(text: &str) -> Result<Self, NumberError> {
        if let Ok(int) = text.parse() {
            return Ok(Self::Int(int));
        }
        if !text.bytes().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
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
        text.bytes()
            .all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte))
            && text.parse::<f64>().is_ok()
    }

    pub fn float(value: f64) -> Result<Self, NumberError> {
        if value.is_finite() {
            Ok(Self::Float(value))
        } else {
            Err(NumberError::NotFinite)
        }
    }

    #[inline]
    pub fn to_float(self) -> f64 {
        match self {
            Self::Int(value) => value as f64,
            Self::Float(value) => value,
            Self::Decimal(value) => decimal::to_float(value),
        }
    }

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
        self.floor_at_scale(0)
            .and_then(|(floor, is_exact)| i64::try_from(floor).ok().filter(|_| is_exact))
    }

    /// The number cut toward zero, if that fits 64 bits.
    pub fn truncated(self) -> Option<i64> {
        let (floor, is_exact) = self.floor_at_scale(0)?;
        (floor + i128::from(floor < 0 && !is_exact)).try_into().ok()
    }

    /// `self × 10^scale` rounded down, and whether that lost nothing. None if it is far beyond 64 bits.
    pub fn floor_at_scale(self, scale: u32) -> Option<(i128, bool)> {
        match self.to_decimal() {
            Some(value) => decimal::floor_at_scale(value, scale),
            None if self.to_float().abs() >= 1.0 => None,
            // A float so small that its digits run past the 28th place.
            None => {
                let (mantissa, exponent) =
                    decimal::parse_parts(zmij::Buffer::new().format(self.to_float()))?;
                let unit = 10i128
                    .checked_pow(exponent.unsigned_abs().saturating_sub(scale))
                    .unwrap_or(i128::MAX);
                Some((mantissa.div_euclid(unit), false))
            }
        }
    }

    pub fn is_zero(self) -> bool {
        self.to_float() == 0.0
    }

    /// The nearest float, and on which side of it this number lies. Numbers order as these pairs do, ties aside.
    #[inline]
    pub fn nearest_float(self) -> (f64, Ordering) {
        let nearest = self.to_float();
        let side = match self {
            Self::Int(value) if value.unsigned_abs() <= 1 << 53 => Ordering::Equal,
            Self::Int(value) => i128::from(value).cmp(&(nearest as i128)),
            Self::Float(_) => Ordering::Equal,
            Self::Decimal(value) => decimal::compare_to_nearest(value, nearest),
        };
        (nearest, side)
    }

    #[inline]
    pub fn compare(self, other: Self) -> Ordering {
        let floats = |a: f64, b: f64| a.partial_cmp(&b).unwrap_or(Ordering::Equal);
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a.cmp(&b),
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                let (a, b) = (self.nearest_float(), other.nearest_float());
                floats(a.0, b.0).then(a.1.cmp(&b.1))
            }
            _ => self.to_decimal().cmp(&other.to_decimal()),
        }
    }

    pub fn negate(self) -> Result<Self, NumberError> {
        match self {
            Self::Int(value) => value
                .checked_neg()
                .map(Self::Int)
                .ok_or(NumberError::NegationOverflow),
            Self::Float(value) => Ok(Self::Float(-value)),
            Self::Decimal(value) => Ok(Self::Decimal(if value.is_zero() { value } else { -value })),
        }
    }

    /// Applies `op`. A decimal operand makes the result a decimal; failing that, a float makes it a float.
    #[inline]
    pub fn apply(self, op: Arithmetic, other: Self) -> Result<Self, NumberError> {
        let result = match (self, other) {
            (Self::Int(a), Self::Int(b)) => on_ints(op, a, b).map(Self::Int),
            (Self::Decimal(_), _) | (_, Self::Decimal(_)) => self
                .to_decimal()
                .zip(other.to_decimal())
                .and_then(|(a, b)| on_decimals(op, a, b))
                .map(Self::Decimal),
            _ => Some(on_floats(op, self.to_float(), other.to_float()))
                .filter(|x| x.is_finite())
                .map(Self::Float),
        };
        result.ok_or_else(|| self.failure(op, other))
    }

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
        Arithmetic::Remainder => (b != 0).then(|| a.wrapping_rem(b)),
    }
}

fn on_floats(op: Arithmetic, a: f64, b: f64) -> f64 {
    match op {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide => a / b,
        Arithmetic::Remainder => a % b,
    }
}

fn on_decimals(op: Arithmetic, a: Decimal, b: Decimal) -> Option<Decimal> {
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
