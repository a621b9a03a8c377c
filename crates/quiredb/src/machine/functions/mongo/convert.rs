//! `$convert` and its short forms, and `$type`.

use super::dates;
use crate::common::error::Result;
use crate::machine::functions::Call;
use crate::machine::functions::times::shown;
use crate::storage::datum::Datum;
use crate::value::decimal;
use crate::value::number::Number;
use crate::value::time::{Precision, Time};

/// A type that values can be converted to.
struct Target {
    name: &'static str,
    /// MongoDB's number for it.
    number: i64,
    /// None if this value cannot be converted.
    convert: for<'a> fn(&Datum<'a>) -> Option<Datum<'a>>,
}

const fn target(
    name: &'static str,
    number: i64,
    convert: for<'a> fn(&Datum<'a>) -> Option<Datum<'a>>,
) -> Target {
    Target {
        name,
        number,
        convert,
    }
}

const TARGETS: [Target; 8] = [
    target("double", 1, to_double),
    target("string", 2, to_string),
    target("objectId", 7, to_object_id),
    target("bool", 8, |value| Some(value.is_true().into())),
    target("date", 9, to_date),
    target("int", 16, to_int),
    target("long", 18, to_long),
    target("decimal", 19, to_decimal),
];

/// A whole float has no point.
pub(super) fn spelling(number: Number) -> String {
    match number {
        Number::Int(int) => int.to_string(),
        Number::Decimal(decimal) => decimal.to_string(),
        Number::Float(float) if float == 0.0 || (1e-4..1e15).contains(&float.abs()) => {
            float.to_string()
        }
        Number::Float(float) => format!("{float:e}"),
    }
}

/// A time counts as its milliseconds.
fn to_number(value: &Datum<'_>, parse: fn(&str) -> Option<Number>) -> Option<Number> {
    match value {
        Datum::Bool(value) => Some(Number::Int((*value).into())),
        _ if let Some(time) = dates::time_in(value) => {
            Some(Number::Int(time.unix_micros().div_euclid(1000)))
        }
        Datum::String(text) => parse(text.as_str()),
        _ => value.as_number(),
    }
}

fn to_double<'a>(value: &Datum<'a>) -> Option<Datum<'a>> {
    let number = to_number(value, |text| Number::float(text.parse().ok()?).ok())?;
    Some(Datum::Float(number.to_float()))
}

fn to_long<'a>(value: &Datum<'a>) -> Option<Datum<'a>> {
    let number = to_number(value, |text| text.parse().ok().map(Number::Int))?;
    number.truncated().map(Datum::Int)
}

fn to_int<'a>(value: &Datum<'a>) -> Option<Datum<'a>> {
    to_long(value).filter(|long| type_name(long) == "int")
}

fn to_decimal<'a>(value: &Datum<'a>) -> Option<Datum<'a>> {
    let number = to_number(value, |text| decimal::parse(text).map(Number::Decimal))?;
    number.to_decimal().map(Datum::Decimal)
}

fn to_string<'a>(value: &Datum<'a>) -> Option<Datum<'a>> {
    match value {
        Datum::String(_) => Some(value.clone()),
        Datum::Bool(value) => Some(Datum::string(&value.to_string())),
        _ => Some(Datum::string(&spelling(value.as_number()?))),
    }
}

fn to_object_id<'a>(value: &Datum<'a>) -> Option<Datum<'a>> {
    let is_id = |text: &&str| text.len() == 24 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    Some(Datum::string(
        &value.as_str().filter(is_id)?.to_ascii_lowercase(),
    ))
}

/// An id gives the second at which it was made.
fn to_date<'a>(value: &Datum<'a>) -> Option<Datum<'a>> {
    let time = match value.as_str() {
        Some(id) if to_object_id(value).is_some() => {
            Time::from_unix_micros(i64::from_str_radix(&id[..8], 16).ok()? * 1_000_000)
        }
        Some(text) => Time::parse_dashed(text),
        None => Time::from_unix_micros(value.as_number()?.truncated()?.checked_mul(1000)?),
    };
    Some(shown(time?, Precision::Microsecond))
}

/// `$toInt` and its like, each of which is named after its type.
pub(super) fn to_named_type<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let name = call.function.name().trim_start_matches("$to");
    let target = TARGETS
        .iter()
        .find(|target| target.name.eq_ignore_ascii_case(name));
    let converted = target.and_then(|target| (target.convert)(call.value(0)));
    converted
        .ok_or_else(|| call.failure(format_args!("cannot convert {}", call.value(0).describe())))
}

/// Of a value, a type, and whether a failure gives null.
pub(super) fn convert<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let wanted = call.value(1);
    let is_wanted = |target: &&Target| {
        wanted.as_str() == Some(target.name) || wanted.as_exact_int() == Some(target.number)
    };
    let Some(target) = TARGETS.iter().find(is_wanted) else {
        let names = TARGETS.map(|target| target.name).join(", ");
        let error = call.failure(format_args!("has no type {}", wanted.excerpt()));
        return Err(error.with_help(format!("the types are {names}")));
    };

    match (target.convert)(call.value(0)) {
        Some(converted) => Ok(converted),
        None if call.value(2).is_true() => Ok(Datum::Null),
        None => {
            let given = call.value(0).describe();
            Err(call.failure(format_args!(
                "cannot make {given} a value of the type {}",
                target.name
            )))
        }
    }
}

fn type_name(value: &Datum<'_>) -> &'static str {
    match value {
        Datum::Int(int) if i32::try_from(*int).is_err() => "long",
        Datum::Float(_) => "double",
        Datum::Bytes(_) => "binData",
        _ => value.type_name(),
    }
}

/// Of a value, and whether it is missing.
pub(super) fn type_of<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    if call.value(1).is_true() {
        return Ok("missing".into());
    }
    Ok(type_name(call.value(0)).into())
}
