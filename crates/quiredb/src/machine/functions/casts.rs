//! Casts, and the functions that make a value from nothing.

use super::Call;
use super::call::built;
use crate::common::error::{Error, ErrorKind, Result};
use crate::common::limits;
use crate::common::random;
use crate::storage::datum::{Datum, Owned};
use crate::value::decimal as exact;
use crate::value::number::Number;

fn cannot_convert(call: &Call) -> Error {
    call.failure(format_args!("cannot convert {}", call.value(0).describe()))
}

/// The argument as a number; a numeric string is read by `parse`.
fn numeric(call: &Call, parse: impl Fn(&str) -> Option<Number>) -> Result<Number> {
    let number = match call.value(0) {
        Datum::Bool(value) => Some(Number::Int((*value).into())),
        Datum::String(text) => Some(text.as_str().trim())
            .filter(|text| Number::is_well_formed(text))
            .and_then(parse),
        other => other.as_number(),
    };
    number.ok_or_else(|| cannot_convert(call))
}

fn nearest_float(text: &str) -> Option<Number> {
    Number::float(text.parse().ok()?).ok()
}

pub(super) fn int<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let parse = |text: &str| {
        let digits = if text.contains(['e', 'E']) {
            text
        } else {
            text.split('.').next().unwrap_or(text)
        };
        exact::parse(digits)
            .map(Number::Decimal)
            .or_else(|| nearest_float(text))
    };
    numeric(call, parse)?
        .truncated()
        .map(Datum::Int)
        .ok_or_else(|| cannot_convert(call))
}

pub(super) fn float<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Float(numeric(call, nearest_float)?.to_float()))
}

pub(super) fn number<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    numeric(call, |text| Number::parse(text).ok()).map(Datum::from)
}

pub(super) fn decimal<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut value = numeric(call, |text| exact::parse(text).map(Number::Decimal))?.to_decimal();
    if let Some(scale) = call.optional(1, Call::int)? {
        let places = u32::try_from(scale)
            .ok()
            .filter(|places| *places <= exact::MAX_DIGITS);
        let places = places.ok_or_else(|| call.wrong_type(1, "a scale from 0 to 28"))?;
        let mantissa =
            value.and_then(|value| exact::floor_at_scale(exact::round(value, scale)?, places));
        value = mantissa
            .and_then(|(mantissa, _)| exact::from_parts(mantissa, places))
            .filter(|it| it.scale() == places);
    }
    value
        .map(Datum::Decimal)
        .ok_or_else(|| cannot_convert(call).with_help("a decimal holds at most 28 digits"))
}

pub(super) fn string<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match call.value(0) {
        Datum::Array(_) | Datum::Object(_) => {
            Err(cannot_convert(call).with_help("to_json(…) gives its text"))
        }
        text @ Datum::String(_) => Ok(text.clone()),
        scalar => built(&scalar.to_plain()?),
    }
}

pub(super) fn bool<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let value = match call.value(0) {
        Datum::String(text) => text.as_str().trim().to_ascii_lowercase().parse().ok(),
        Datum::Array(_) | Datum::Object(_) => None,
        scalar => Some(scalar.is_true()),
    };
    value.map(Datum::Bool).ok_or_else(|| cannot_convert(call))
}

pub(super) fn type_of<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.value(0).type_name().into())
}

pub(super) fn to_json<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&call.value(0).to_json()?)
}

pub(super) fn parse_json<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Owned::parse_json(call.str(0)?.as_bytes()).map_err(|error| {
        if error.kind() == ErrorKind::Input {
            error.with_kind(ErrorKind::Runtime)
        } else {
            error
        }
    })
}

pub(super) fn null_if<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(if call.value(0).equals(call.value(1))? {
        Datum::Null
    } else {
        call.value(0).clone()
    })
}

pub(super) fn uuid<'a>(_: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&random::uuid()?)
}

pub(super) fn random<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let size_bytes =
        usize::try_from(call.int(0)?).map_err(|_| call.wrong_type(0, "a number of bytes"))?;
    limits::check_value_size(size_bytes.saturating_mul(2))?;
    built(&random::hex(size_bytes)?)
}

pub(super) fn seq<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let sequences = call
        .context
        .sequences
        .ok_or_else(|| call.failure("cannot be used here"))?;
    sequences
        .next(call.context.txn, call.str(0)?)
        .map(Datum::Int)
}
