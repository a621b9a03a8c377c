//! Data to and from the typed fields of records.
//!
//! A field stores a [`Cell`]: an integer, a float or some text. Its type says what the cell means,
//! so the integer 1250 is `12.50` in a `numeric(6, 2)` and 20260418 is `'2026-04-18'` in a `date`.
//!
//! Nothing is cut, wrapped or rounded on the way in. A value that does not fit is refused.

use std::ops::RangeInclusive;

use super::{Datum, Owned, Text};
use crate::common::error::{Error, Result, err};
use crate::storage::codec::record::{self, Cell, FieldType};
use crate::storage::codec::{Encoder, utf8};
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
        Ok(match cell {
            Cell::Absent | Cell::Null => Datum::Null,
            Cell::Text(bytes) if self == Self::Json => Owned::decode(bytes, None)?,
            Cell::Text(bytes) => utf8(bytes)?.into(),
            Cell::Float(value) => Datum::Float(value),
            Cell::Integer(value) => match self {
                Self::Bool => Datum::Bool(value != 0),
                Self::Numeric { scale, .. } => Datum::Decimal(Decimal::new(value, scale)),
                Self::Time(precision) => unpack_time(value, precision)?,
                Self::Byte | Self::Short | Self::Int | Self::Long => Datum::Int(value),
                Self::Varchar(_) | Self::Text(_) | Self::Json | Self::Double => {
                    return Err(unexpected_integer(self));
                }
            },
        })
    }

    /// What `value` reads as once the field called `name` has stored it.
    pub fn as_stored(self, name: &str, value: &Datum<'_>) -> Result<Owned> {
        match self {
            Self::Json => as_json(name, value)?.to_owned(),
            _ => self.unpack(self.pack(name, value)?)?.to_owned(),
        }
    }

    /// Calls `take` with the cell for `value`, whatever the type.
    #[inline]
    pub fn with_cell<T>(
        self,
        name: &str,
        value: &Datum<'_>,
        take: impl FnOnce(Cell<'_>) -> Result<T>,
    ) -> Result<T> {
        if self != Self::Json {
            return take(self.pack(name, value)?);
        }
        match as_json(name, value)? {
            Datum::Null => take(Cell::Null),
            json => take(Cell::Text(json.encode_detached(&mut Encoder::default())?)),
        }
    }

    /// The cell for `value` in the field called `name`. That of JSON would borrow from nothing.
    pub fn pack<'v>(self, name: &str, value: &'v Datum<'_>) -> Result<Cell<'v>> {
        if value.is_null() {
            return Ok(Cell::Null);
        }

        let misfit = |reason: &str| {
            err!(
                Schema,
                "field `{name}` is {self}, and {} {reason}",
                value.describe()
            )
        };
        match self {
            Self::Varchar(size_bytes) => pack_varchar(value, size_bytes, misfit),
            Self::Text(length) => pack_text(value, length, misfit),
            Self::Json => Err(Error::internal("JSON is packed without a buffer")),
            Self::Bool => pack_bool(value, misfit),
            Self::Time(precision) => pack_time(value, precision, misfit),
            Self::Numeric { scale, .. } => pack_numeric(value, scale, misfit),
            Self::Double => pack_double(value, misfit),
            Self::Byte | Self::Short | Self::Int | Self::Long => {
                let range = self
                    .int_range()
                    .ok_or_else(|| Error::internal("an integer type has no range"))?;
                pack_integer(value, range, misfit)
            }
        }
    }
}

#[cold]
fn unexpected_integer(field_type: FieldType) -> Error {
    Error::internal(format_args!("a {field_type} field was read as an integer"))
}

fn unpack_time(packed: i64, precision: Precision) -> Result<Owned> {
    let time = Time::unpack(packed, precision).ok_or_else(record::malformed)?;
    Ok(Datum::String(Text::of(time.show(precision))))
}

// Each of the functions below is given `misfit`, which makes the error from the end of its
// sentence: "field `age` is byte, and the int 300 …".

fn pack_varchar<'v>(
    value: &'v Datum<'_>,
    size_bytes: u16,
    misfit: impl Fn(&str) -> Error,
) -> Result<Cell<'v>> {
    let Datum::String(text) = value else {
        return Err(misfit("is not a string").with_help("convert it with string(…)"));
    };

    let bytes = text.as_bytes();
    if bytes.len() > size_bytes.into() {
        let reason = format!("takes {} bytes, more than {size_bytes}", bytes.len());
        return Err(misfit(&reason));
    }
    Ok(Cell::Text(bytes))
}

fn pack_text<'v>(
    value: &'v Datum<'_>,
    most: Option<u32>,
    misfit: impl Fn(&str) -> Error,
) -> Result<Cell<'v>> {
    let Some(text) = value.as_str() else {
        return Err(misfit("is not a string").with_help("convert it with string(…)"));
    };
    if let Some(most) = most
        && text.len() > most as usize
        && text.chars().count() > most as usize
    {
        return Err(misfit(&format!("has {} characters", text.chars().count())));
    }
    Ok(Cell::Text(text.as_bytes()))
}

/// A string is JSON text. So that a row which is read and written again stays the same, JSON that is
/// just a string keeps its quotes.
fn as_json<'a>(name: &str, value: &Datum<'a>) -> Result<Datum<'a>> {
    let Some(text) = value.as_str() else {
        return Ok(value.clone());
    };
    let parsed = Owned::parse_json(text.as_bytes()).map_err(|cause| {
        let given = value.describe();
        err!(
            Schema,
            "field `{name}` is json, and {given} is no JSON text: {}",
            cause.message()
        )
    })?;
    if parsed.as_str().is_some() {
        return Ok(Datum::string(&parsed.to_json()?));
    }
    Ok(parsed)
}

fn pack_bool(value: &Datum<'_>, misfit: impl Fn(&str) -> Error) -> Result<Cell<'static>> {
    let Datum::Bool(value) = value else {
        return Err(misfit("is neither true nor false"));
    };
    Ok(Cell::Integer((*value).into()))
}

fn pack_double(value: &Datum<'_>, misfit: impl Fn(&str) -> Error) -> Result<Cell<'static>> {
    let number = value.as_number().ok_or_else(|| misfit("is not a number"))?;
    let (nearest, side) = number.nearest_float();
    if side.is_ne() {
        return Err(
            misfit("has more digits than a double holds").with_help("round it with float(…)")
        );
    }
    Ok(Cell::Float(nearest))
}

fn pack_integer(
    value: &Datum<'_>,
    range: RangeInclusive<i64>,
    misfit: impl Fn(&str) -> Error,
) -> Result<Cell<'static>> {
    let number = value.as_number().ok_or_else(|| misfit("is not a number"))?;
    if let Number::Float(float) = number
        && float.abs() >= FIRST_UNTRUSTED_WHOLE_FLOAT
    {
        return Err(misfit("is too large to have kept all its digits")
            .with_help("write it without a point"));
    }

    match number.to_exact_int() {
        Some(int) if range.contains(&int) => Ok(Cell::Integer(int)),
        _ => {
            let (low, high) = range.into_inner();
            Err(misfit(&format!(
                "is not a whole number from {low} to {high}"
            )))
        }
    }
}

fn pack_time(
    value: &Datum<'_>,
    precision: Precision,
    misfit: impl Fn(&str) -> Error,
) -> Result<Cell<'static>> {
    let parsed = if let Some(text) = value.as_str() {
        Time::parse(text)
    } else if let Some(digits) = compact_time(value) {
        Time::parse(&digits)
    } else {
        Err("write it as an ISO 8601 string, or convert seconds with from_unixepoch(…)".into())
    };
    let time = parsed.map_err(|reason| misfit(&format!("is not one: {reason}")))?;

    if !time.fits(precision) {
        return Err(misfit(match precision {
            Precision::Day => "has a time of day, which would be lost",
            Precision::Second => "has a fraction of a second, which would be lost",
            Precision::Microsecond => "has a fraction of a microsecond, which would be lost",
        }));
    }
    Ok(Cell::Integer(time.pack(precision)))
}

/// The digits of an int that has 8 or 14 of them, such as 20260418 or 20260418153012.
pub(super) fn compact_time(value: &Datum<'_>) -> Option<String> {
    let Datum::Int(int) = value else {
        return None;
    };
    let digit_count = int.checked_ilog10()? + 1;
    matches!(digit_count, 8 | 14).then(|| int.to_string())
}

fn pack_numeric(
    value: &Datum<'_>,
    scale: u32,
    misfit: impl Fn(&str) -> Error,
) -> Result<Cell<'static>> {
    let out_of_range = || {
        let low = Decimal::new(i64::MIN, scale);
        let high = Decimal::new(i64::MAX, scale);
        misfit(&format!(
            "is not a number from {low} to {high} with at most {scale} places"
        ))
    };

    let exact = written_decimal(value, &misfit)?.ok_or_else(out_of_range)?;
    let floor = decimal::floor_at_scale(exact, scale).ok_or_else(out_of_range)?;
    let stored = i64::try_from(floor.value).map_err(|_| out_of_range())?;
    if !floor.is_exact {
        let reason = format!("has non-zero digits past the scale of {scale}");
        return Err(misfit(&reason).with_help(format!("round(…, {scale}) rounds it")));
    }
    Ok(Cell::Integer(stored))
}

/// The decimal that the writer of `value` meant. None if it has more than 28 digits.
fn written_decimal(value: &Datum<'_>, misfit: impl Fn(&str) -> Error) -> Result<Option<Decimal>> {
    match value {
        Datum::Int(int) => Ok(Some((*int).into())),
        Datum::Decimal(exact) => Ok(Some(*exact)),
        Datum::Float(float) => {
            // The printed digits are what was meant, even of a whole float past 2^53, whose exact
            // value is another.
            let mut buffer = zmij::Buffer::new();
            let printed = buffer.format(*float);
            if significant_digits(printed) > TRUSTED_FLOAT_DIGITS {
                let reason =
                    "has more than 15 significant digits, so it may already have lost some";
                return Err(misfit(reason).with_help("quote it as a string, or round it"));
            }
            Ok(decimal::parse(printed))
        }
        Datum::String(text) if Number::is_well_formed(text.as_str().trim()) => {
            Ok(decimal::parse(text.as_str().trim()))
        }
        Datum::Null
        | Datum::Bool(_)
        | Datum::String(_)
        | Datum::Bytes(_)
        | Datum::Array(_)
        | Datum::Object(_) => Err(misfit("is not a number")),
    }
}

/// How many digits a printed float has, without its exponent and the zeros at either end.
fn significant_digits(printed: &str) -> usize {
    let digits = printed
        .split_once('e')
        .map_or(printed, |(digits, _)| digits);
    let significant = digits.trim_matches(['-', '0', '.']);
    significant.bytes().filter(u8::is_ascii_digit).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    const CENTS: FieldType = FieldType::Numeric {
        precision: 19,
        scale: 2,
    };
    const DATE: FieldType = FieldType::Time(Precision::Day);

    /// What a JSON value reads as once a field has stored it.
    fn stored(field_type: FieldType, json: &str) -> Result<String> {
        let value = Owned::parse_json(json.as_bytes())?;
        field_type.unpack(field_type.pack("f", &value)?)?.to_plain()
    }

    #[test]
    fn a_value_that_fits_reads_back_in_the_type_of_the_field() {
        assert_eq!(stored(FieldType::Byte, "255.0").unwrap(), "255");
        assert_eq!(stored(FieldType::Double, "3").unwrap(), "3.0");
        assert_eq!(stored(CENTS, "12.5").unwrap(), "12.50");
        assert_eq!(stored(CENTS, r#"" 7 ""#).unwrap(), "7.00");
        assert_eq!(stored(DATE, "20260418").unwrap(), "2026-04-18");
    }

    #[test]
    fn nothing_is_cut_or_rounded() {
        for (field_type, json, reason) in [
            (FieldType::Byte, "256", "from 0 to 255"),
            (FieldType::Long, "1e16", "too large"),
            (FieldType::Double, "9007199254740993", "more digits"),
            (FieldType::Varchar(1), r#""é""#, "takes 2 bytes"),
            (FieldType::Bool, "1", "neither"),
            (CENTS, "0.125", "past the scale"),
            (CENTS, "0.30000000000000004", "15 significant"),
            (CENTS, "1e17", "not a number from"),
            (DATE, r#""2026-04-18T12:00""#, "time of day"),
        ] {
            let error = stored(field_type, json).unwrap_err();
            assert!(error.message().contains(reason), "{error}");
        }
    }
}
