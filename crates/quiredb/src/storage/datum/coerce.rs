//! Values that are not of a field's type, but mean a value of it.
//!
//! There are two occasions. When a field changes its type, [`FieldType::adapt`] turns an old `'7'`
//! into `7`. And in `where born < '2000-01-01 12:00'`, [`FieldType::comparable`] respells the
//! string as the field's own values are spelt, so that comparing strings compares times.

use super::typed::compact_time;
use super::{Datum, Owned, Text};
use crate::common::error::{Result, err};
use crate::storage::codec::record::FieldType;
use crate::value::decimal::{self, Floor};
use crate::value::number::Number;
use crate::value::time::{Precision, Time};

/// Ends a comparable time that its field is too coarse to hold. Noon on a day is `2026-04-18+`
/// beside a `date`: it equals no date, and sorts between that day and the next.
const JUST_AFTER: &str = "+";

impl FieldType {
    /// `value` in the form that this type takes, where it has one with the same meaning: `7` for
    /// `'7'`, or the reverse. Anything else is left for [`Self::pack`] to refuse.
    pub fn adapt(self, value: Datum<'_>) -> Result<Datum<'_>> {
        let is_text = matches!(self, Self::Varchar(_) | Self::Text(_));
        if value.is_container() && is_text {
            return Ok(Datum::string(&value.to_json()?));
        }
        if value.is_null() || value.is_container() {
            return Ok(value);
        }

        let text = value.as_str().map(str::trim);
        let adapted = match self {
            Self::Json => None,
            Self::Varchar(_) | Self::Text(_) if text.is_some() => None,
            Self::Varchar(_) | Self::Text(_) => Some(Datum::string(&value.to_plain()?)),
            Self::Bool => bool_of_word(&value.to_plain()?),
            // `pack` itself reads strings for these two.
            Self::Time(_) => None,
            Self::Numeric { .. } => int_of_bool(&value),
            Self::Double => int_of_bool(&value).or_else(|| double_of_text(text?)),
            Self::Byte | Self::Short | Self::Int | Self::Long => {
                int_of_bool(&value).or_else(|| integer_of_text(text?))
            }
        };
        Ok(adapted.unwrap_or(value))
    }

    /// Whether a string beside a field of this type is read as a value of the type.
    pub fn parses_strings(self) -> bool {
        match self {
            Self::Time(_) | Self::Numeric { .. } => true,
            Self::Varchar(_)
            | Self::Text(_)
            | Self::Json
            | Self::Byte
            | Self::Short
            | Self::Int
            | Self::Long
            | Self::Double
            | Self::Bool => false,
        }
    }

    /// `operand` as it is to be compared with the field called `name`.
    pub fn comparable<'a>(self, name: &str, operand: Datum<'a>) -> Result<Datum<'a>> {
        let misfit = |reason: &str| {
            let operand = operand.describe();
            err!(
                Schema,
                "field `{name}` is {self}, and cannot be compared with {operand}: {reason}"
            )
        };

        match self {
            Self::Numeric { .. } => {
                let Some(text) = operand.as_str() else {
                    return Ok(operand);
                };
                decimal::parse(text.trim())
                    .map(Datum::Decimal)
                    .ok_or_else(|| misfit("it is no number of up to 28 digits"))
            }
            Self::Time(precision) => {
                let compact = compact_time(&operand);
                let Some(text) = compact.as_deref().or(operand.as_str()) else {
                    return Ok(operand);
                };
                let time = Time::parse(text).map_err(|reason| misfit(&reason))?;
                Ok(comparable_time(time, precision))
            }
            Self::Varchar(_)
            | Self::Text(_)
            | Self::Json
            | Self::Byte
            | Self::Short
            | Self::Int
            | Self::Long
            | Self::Double
            | Self::Bool => Ok(operand),
        }
    }

    /// For a type that is stored as an integer: the largest stored value that is not above a
    /// [`Self::comparable`] operand. A scan can then compare cells without unpacking them.
    ///
    /// None if the operand is of another type, or far out of range.
    pub fn stored_floor(self, operand: &Datum<'_>) -> Option<Floor> {
        match self {
            Self::Varchar(_) | Self::Text(_) | Self::Json | Self::Double | Self::Bool => None,
            Self::Time(precision) => {
                let text = operand.as_str()?;
                let time = Time::parse(text.trim_end_matches(JUST_AFTER)).ok()?;
                Some(Floor {
                    value: time.pack(precision).into(),
                    is_exact: !text.ends_with(JUST_AFTER),
                })
            }
            Self::Numeric { scale, .. } => operand.as_number()?.floor_at_scale(scale),
            Self::Byte | Self::Short | Self::Int | Self::Long => {
                operand.as_number()?.floor_at_scale(0)
            }
        }
    }
}

/// A string that compares with times which are written at `precision` as `time` itself would.
pub(crate) fn comparable_time(time: Time, precision: Precision) -> Owned {
    let shown = time.show(precision);
    let suffix = if time.fits(precision) { "" } else { JUST_AFTER };
    Datum::String(Text::of(format_args!("{shown}{suffix}")))
}

fn bool_of_word(word: &str) -> Option<Owned> {
    match word.trim().to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => Some(Datum::Bool(true)),
        "false" | "f" | "no" | "n" | "0" => Some(Datum::Bool(false)),
        _ => None,
    }
}

fn int_of_bool(value: &Datum<'_>) -> Option<Owned> {
    let Datum::Bool(value) = value else {
        return None;
    };
    Some(Datum::Int((*value).into()))
}

fn double_of_text(text: &str) -> Option<Owned> {
    if !Number::is_well_formed(text) {
        return None;
    }

    // As a decimal, every digit reaches `pack`, which can then tell whether any would be lost.
    if let Some(exact) = decimal::parse(text) {
        return Some(Datum::Decimal(exact));
    }

    // It is too large or too small for a decimal. If it reads as zero, a float lost it too.
    let number = Number::parse(text).ok()?;
    if number.is_zero() {
        return None;
    }
    Some(number.into())
}

fn integer_of_text(text: &str) -> Option<Owned> {
    let exact = decimal::parse(text)?;
    match Number::Decimal(exact).to_exact_int() {
        Some(int) => Some(Datum::Int(int)),
        // `pack` will refuse it, and say which numbers the field takes.
        None => Some(Datum::Decimal(exact)),
    }
}
