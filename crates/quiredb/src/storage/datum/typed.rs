//! Data to and from the typed fields of records. Nothing is cut, wrapped or rounded: a misfit is refused.

use super::{Datum, Owned, Text};
use crate::common::error::{Error, Result, err};
use crate::storage::codec::record::{self, Cell, FieldType};
use crate::storage::codec::utf8;
use crate::value::number::Number;
use crate::value::time::{Precision, Time};
use crate::value::{Decimal, decimal};

/// A float with more significant digits than this may not be the number that was written.
const TRUSTED_FLOAT_DIGITS: usize = 15;
/// From here on, several whole numbers have the same float.
const FIRST_UNTRUSTED_WHOLE_FLOAT: f64 = (1u64 << 53) as f64;

impl FieldType {
    /// What a stored cell of this type reads as.
    #[inline(always)]
    pub fn unpack(self, cell: Cell<'_>) -> Result<Datum<'_>> {
        Ok(match (cell, self) {
            (Cell::Absent | Cell::Null, _) => Datum::Null,
            (Cell::Text(bytes), _) => utf8(bytes)?.into(),
            (Cell::Float(value), _) => Datum::Float(value),
            (Cell::Integer(value), Self::Bool) => Datum::Bool(value != 0),
            (Cell::Integer(value), Self::Numeric { scale, .. }) => {
                Datum::Decimal(Decimal::new(value, scale))
            }
            (Cell::Integer(packed), Self::Time(precision)) => unpack_time(packed, precision)?,
            (Cell::Integer(value), _) => Datum::Int(value),
        })
    }

    /// The cell for `value` in the field called `name`.
    pub fn pack<'v>(self, name: &str, value: &'v Datum<'_>) -> Result<Cell<'v>> {
        let misfit = |reason: &str| {
            err!(
                Schema,
                "field `{name}` is {self}, and {} {reason}",
                value.describe()
            )
        };
        match (self, value, value.as_number()) {
            (_, Datum::Null, _) => Ok(Cell::Null),
            (Self::Varchar(size), Datum::String(text), _) => match text.as_bytes() {
                bytes if bytes.len() <= size.into() => Ok(Cell::Text(bytes)),
                bytes => Err(misfit(&format!(
                    "takes {} bytes, more than {size}",
                    bytes.len()
                ))),
            },
            (Self::Varchar(_), ..) => {
                Err(misfit("is not a string").with_help("convert it with string(…)"))
            }
            (Self::Bool, Datum::Bool(value), _) => Ok(Cell::Integer((*value).into())),
            (Self::Bool, ..) => Err(misfit("is neither true nor false")),
            (Self::Time(precision), ..) => {
                pack_time(value, precision).map_err(|reason| misfit(&reason))
            }
            (Self::Numeric { scale, .. }, ..) => pack_numeric(value, scale, misfit),
            (_, _, None) => Err(misfit("is not a number")),
            (Self::Double, _, Some(number)) => match number.nearest_float() {
                (nearest, std::cmp::Ordering::Equal) => Ok(Cell::Float(nearest)),
                _ => Err(misfit("has more digits than a double holds")
                    .with_help("round it with float(…)")),
            },
            (_, Datum::Float(float), _) if float.abs() >= FIRST_UNTRUSTED_WHOLE_FLOAT => {
                Err(misfit("is too large to have kept all its digits")
                    .with_help("write it without a point"))
            }
            (_, _, Some(number)) => {
                let range = self.int_range().unwrap_or(0..=0);
                let fitting = number.to_exact_int().filter(|int| range.contains(int));
                let reason = || {
                    format!(
                        "is not a whole number from {} to {}",
                        range.start(),
                        range.end()
                    )
                };
                fitting.map(Cell::Integer).ok_or_else(|| misfit(&reason()))
            }
        }
    }

    /// `value` in the form that this type takes, where it has one with the same meaning: `7` for `'7'`, or the reverse.
    /// Anything else is left for [`Self::pack`] to refuse.
    pub fn adapt(self, value: Datum<'_>) -> Result<Datum<'_>> {
        let text = value.as_str().map(str::trim);
        let adapted = match (self, &value) {
            (_, Datum::Null | Datum::Array(_) | Datum::Object(_))
            | (Self::Varchar(_), Datum::String(_)) => None,
            (Self::Time(_), _) | (Self::Numeric { .. }, Datum::String(_)) => None,
            (Self::Varchar(_), scalar) => Some(Datum::string(&scalar.to_plain()?)),
            (Self::Bool, _) => match value.to_plain()?.trim().to_ascii_lowercase().as_str() {
                "true" | "t" | "yes" | "y" | "1" => Some(Datum::Bool(true)),
                "false" | "f" | "no" | "n" | "0" => Some(Datum::Bool(false)),
                _ => None,
            },
            (_, Datum::Bool(value)) => Some(Datum::Int((*value).into())),
            // As a decimal, its digits reach `pack`, which can then tell whether any would be lost.
            (Self::Double, _) => {
                text.filter(|text| Number::is_well_formed(text))
                    .and_then(|text| {
                        let far_out =
                            || Number::parse(text).ok().filter(|number| !number.is_zero());
                        decimal::parse(text)
                            .map(Number::Decimal)
                            .or_else(far_out)
                            .map(Datum::from)
                    })
            }
            _ => text.and_then(decimal::parse).map(|exact| {
                Number::Decimal(exact)
                    .to_exact_int()
                    .map_or(Datum::Decimal(exact), Datum::Int)
            }),
        };
        Ok(adapted.unwrap_or(value))
    }

    /// Whether a string beside a field of this type is read as a value of the type.
    pub fn parses_strings(self) -> bool {
        matches!(self, Self::Time(_) | Self::Numeric { .. })
    }

    /// `operand` as it is to be compared with the field called `name`.
    ///
    /// A time that the field cannot hold becomes a string that equals none of the field's values, and sorts just
    /// after the last one before it.
    pub fn comparable<'a>(self, name: &str, operand: Datum<'a>) -> Result<Datum<'a>> {
        let compact = compact_time(&operand).filter(|_| matches!(self, Self::Time(_)));
        let Some(text) = compact.as_deref().or(operand.as_str()) else {
            return Ok(operand);
        };
        let misfit = |reason: &str| {
            err!(
                Schema,
                "field `{name}` is {self}, and cannot be compared with {}: {reason}",
                operand.describe()
            )
        };
        match self {
            Self::Numeric { .. } => decimal::parse(text.trim())
                .map(Datum::Decimal)
                .ok_or_else(|| misfit("it is no number of up to 28 digits")),
            Self::Time(precision) => {
                let time = Time::parse(text).map_err(|reason| misfit(&reason))?;
                let later = if time.fits(precision) { "" } else { "+" };
                Ok(Datum::String(Text::of(format_args!(
                    "{}{later}",
                    time.show(precision)
                ))))
            }
            _ => Ok(operand),
        }
    }

    /// For a type stored as an integer: the largest stored value not above a [`Self::comparable`] operand, and
    /// whether the two are equal. None if the operand is of another type, or far out of range.
    pub fn stored_floor(self, operand: &Datum<'_>) -> Option<(i128, bool)> {
        match (self, operand) {
            (Self::Varchar(_) | Self::Double | Self::Bool, _) => None,
            (Self::Time(precision), _) => {
                let text = operand.as_str()?;
                let time = Time::parse(text.trim_end_matches('+')).ok()?;
                Some((time.pack(precision).into(), !text.ends_with('+')))
            }
            (Self::Numeric { scale, .. }, _) => operand.as_number()?.floor_at_scale(scale),
            _ => operand.as_number()?.floor_at_scale(0),
        }
    }
}

fn unpack_time(packed: i64, precision: Precision) -> Result<Owned> {
    let time = Time::unpack(packed, precision).ok_or_else(record::malformed)?;
    Ok(Datum::String(Text::of(time.show(precision))))
}

/// The digits of an int such as 20260418 or 20260418153012.
fn compact_time(value: &Datum<'_>) -> Option<String> {
    match value {
        Datum::Int(compact) if matches!(compact.checked_ilog10(), Some(7 | 13)) => {
            Some(compact.to_string())
        }
        _ => None,
    }
}

fn pack_time(value: &Datum<'_>, precision: Precision) -> Result<Cell<'static>, String> {
    let time = match value {
        Datum::String(text) => Time::parse(text.as_str()),
        _ if let Some(compact) = compact_time(value) => Time::parse(&compact),
        _ => {
            Err("write it as an ISO 8601 string, or convert seconds with from_unixepoch(…)".into())
        }
    };
    let time = time.map_err(|reason| format!("is not one: {reason}"))?;
    match precision {
        _ if time.fits(precision) => Ok(Cell::Integer(time.pack(precision))),
        Precision::Day => Err("has a time of day, which would be lost".into()),
        Precision::Second => Err("has a fraction of a second, which would be lost".into()),
        Precision::Microsecond => {
            Err("has a fraction of a microsecond, which would be lost".into())
        }
    }
}

fn pack_numeric(
    value: &Datum<'_>,
    scale: u32,
    misfit: impl Fn(&str) -> Error,
) -> Result<Cell<'static>> {
    let number = match (value, value.as_number()) {
        (Datum::Float(float), _) if significant_digits(*float) > TRUSTED_FLOAT_DIGITS => {
            return Err(misfit(
                "has more than 15 significant digits, so it may already have lost some",
            )
            .with_help("quote it as a string, or round it"));
        }
        // A whole float past 2^53 is not the number that its digits spell, and the digits are what was meant.
        (Datum::Float(float), _) => {
            decimal::parse(zmij::Buffer::new().format(*float)).map(Number::Decimal)
        }
        (_, Some(number)) => Some(number),
        (Datum::String(text), _) if Number::is_well_formed(text.as_str().trim()) => {
            decimal::parse(text.as_str().trim()).map(Number::Decimal)
        }
        _ => return Err(misfit("is not a number")),
    };
    let (low, high) = (Decimal::new(i64::MIN, scale), Decimal::new(i64::MAX, scale));
    match number
        .and_then(|number| number.floor_at_scale(scale))
        .map(|(floor, exact)| (i64::try_from(floor), exact))
    {
        Some((Ok(stored), true)) => Ok(Cell::Integer(stored)),
        Some((Ok(_), false)) => Err(misfit(&format!(
            "has non-zero digits past the scale of {scale}"
        ))
        .with_help(format!("round(…, {scale}) rounds it"))),
        _ => Err(misfit(&format!(
            "is not a number from {low} to {high} with at most {scale} places"
        ))),
    }
}

fn significant_digits(value: f64) -> usize {
    let mut buffer = zmij::Buffer::new();
    let digits = buffer
        .format(value)
        .split('e')
        .next()
        .unwrap_or_default()
        .trim_matches(['-', '0', '.']);
    digits.bytes().filter(u8::is_ascii_digit).count()
}
