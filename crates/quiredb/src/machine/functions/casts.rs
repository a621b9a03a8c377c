//! Casts, and the functions that make a value from nothing.
//!
//! Operators never convert between types, so `'7' + 1` fails, and `int('7') + 1` is the way to say
//! it. A cast fails on what it cannot convert: it does not give null or 0.

use super::Call;
use super::call::{Context, built};
use crate::common::error::{Error, ErrorKind, Result};
use crate::common::limits;
use crate::common::random;
use crate::storage::datum::{Datum, Owned};
use crate::value::number::Number;
use crate::value::{Decimal, decimal};

fn cannot_convert(call: &Call) -> Error {
    call.failure(format_args!("cannot convert {}", call.value(0).describe()))
}

/// The first argument as a number. A numeric string is read by `parse`.
fn numeric(call: &Call, parse: impl Fn(&str) -> Option<Number>) -> Result<Number> {
    let value = call.value(0);
    let number = match value {
        Datum::Bool(value) => Some(Number::Int((*value).into())),
        Datum::Int(_) | Datum::Float(_) | Datum::Decimal(_) => value.as_number(),
        Datum::String(text) => {
            let text = text.as_str().trim();
            if Number::is_well_formed(text) {
                parse(text)
            } else {
                None
            }
        }
        Datum::Null | Datum::Bytes(_) | Datum::Array(_) | Datum::Object(_) => None,
    };
    number.ok_or_else(|| cannot_convert(call))
}

fn parse_float(text: &str) -> Option<Number> {
    Number::float(text.parse().ok()?).ok()
}

fn parse_decimal(text: &str) -> Option<Number> {
    decimal::parse(text).map(Number::Decimal)
}

/// Reads a number of which only the whole part matters. A float would change the last digits of a
/// long one, so it is the last resort.
fn parse_for_int(text: &str) -> Option<Number> {
    // Without its fraction the number is likelier to fit a decimal. But an exponent may move the
    // point, and then every digit is needed.
    let digits = match text.split_once('.') {
        Some((whole, _)) if !text.contains(['e', 'E']) => whole,
        _ => text,
    };
    parse_decimal(digits).or_else(|| parse_float(text))
}

pub(super) fn int<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let whole = numeric(call, parse_for_int)?.truncated();
    whole.map(Datum::Int).ok_or_else(|| cannot_convert(call))
}

pub(super) fn float<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Float(numeric(call, parse_float)?.to_float()))
}

pub(super) fn number<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    numeric(call, |text| Number::parse(text).ok()).map(Datum::from)
}

pub(super) fn decimal<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut value = numeric(call, parse_decimal)?.to_decimal();

    if let Some(scale) = call.optional(1, Call::int)? {
        let scale = match u32::try_from(scale) {
            Ok(scale) if scale <= decimal::MAX_DIGITS => scale,
            _ => return Err(call.wrong_type(1, "a scale from 0 to 28")),
        };
        value = value.and_then(|value| rescale(value, scale));
    }

    value
        .map(Datum::Decimal)
        .ok_or_else(|| cannot_convert(call).with_help("a decimal holds at most 28 digits"))
}

/// `value` with exactly `scale` places, by rounding or by adding zeros. None if they do not fit.
fn rescale(value: Decimal, scale: u32) -> Option<Decimal> {
    let rounded = decimal::round(value, scale.into())?;
    let mantissa = decimal::floor_at_scale(rounded, scale)?.value;

    // To make it fit, `from_parts` may drop some of the zeros again.
    let rescaled = decimal::from_parts(mantissa, scale)?;
    (rescaled.scale() == scale).then_some(rescaled)
}

pub(super) fn string<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let value = call.value(0);
    match value {
        Datum::String(_) => Ok(value.clone()),
        Datum::Null | Datum::Bool(_) | Datum::Int(_) | Datum::Float(_) | Datum::Decimal(_) => {
            built(&value.to_plain()?)
        }
        Datum::Bytes(_) => {
            Err(cannot_convert(call).with_help("to_hex(…) and to_base64(…) give its text"))
        }
        Datum::Array(_) | Datum::Object(_) => {
            Err(cannot_convert(call).with_help("to_json(…) gives its text"))
        }
    }
}

pub(super) fn bool<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let value = call.value(0);
    let converted = match value {
        Datum::String(text) => text.as_str().trim().to_ascii_lowercase().parse().ok(),
        Datum::Null | Datum::Bool(_) | Datum::Int(_) | Datum::Float(_) | Datum::Decimal(_) => {
            Some(value.is_true())
        }
        Datum::Bytes(_) | Datum::Array(_) | Datum::Object(_) => None,
    };
    converted
        .map(Datum::Bool)
        .ok_or_else(|| cannot_convert(call))
}

pub(super) fn type_of<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.value(0).type_name().into())
}

pub(super) fn to_json<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&call.value(0).to_json()?)
}

pub(super) fn parse_json<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    // An `input` error is about a data file, and this text is a value in a query.
    Owned::parse_json(call.str(0)?.as_bytes()).map_err(|error| {
        if error.kind() == ErrorKind::Input {
            error.with_kind(ErrorKind::Runtime)
        } else {
            error
        }
    })
}

pub(super) fn null_if<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let value = call.value(0);
    if value.equals(call.value(1))? {
        return Ok(Datum::Null);
    }
    Ok(value.clone())
}

pub(super) fn uuid<'a>(_: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&random::uuid()?)
}

pub(super) fn object_id<'a>(_: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&random::object_id()?)
}

pub(super) fn random<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let size_bytes =
        usize::try_from(call.int(0)?).map_err(|_| call.wrong_type(0, "a number of bytes"))?;
    limits::check_value_size(size_bytes.saturating_mul(2))?;
    built(&random::hex(size_bytes)?)
}

pub(super) fn seq<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let Context { txn, sequences, .. } = call.context;
    let sequences = sequences.ok_or_else(|| call.failure("cannot be used here"))?;
    Ok(Datum::Int(sequences.next(txn, call.str(0)?)?))
}
