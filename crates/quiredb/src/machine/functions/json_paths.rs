//! `json_extract`, `->` and `->>`, as other databases have them.
//!
//! They take a document, or JSON text. What is wanted of it is a position, a member's name, or a
//! path such as `$.items[0].sku`. As with any path, what is not there is null.

use super::Call;
use super::call::built;
use super::casts::parse_json;
use crate::common::error::Result;
use crate::machine::functions::operators::subscript;
use crate::storage::datum::Datum;

/// The first argument, parsed if it is JSON text.
fn document<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let Some(text) = call.value(0).as_str() else {
        return Ok(call.value(0).clone());
    };
    // In ragged rows, a plain string may stand where others have an object.
    let is_meant_as_json = text.trim_start().starts_with(['{', '[']);
    match parse_json(call) {
        Err(_) if !is_meant_as_json => Ok(call.value(0).clone()),
        parsed => parsed,
    }
}

/// The first step of `path`, and the rest of it.
fn split_step(path: &str) -> Option<(Datum<'_>, &str)> {
    if let Some(rest) = path.strip_prefix('[') {
        let (position, rest) = rest.split_once(']')?;
        // SQLite writes the last element as `[#-1]`.
        let position = position.strip_prefix("#").unwrap_or(position);
        return Some((Datum::Int(position.parse().ok()?), rest));
    }
    let rest = path.strip_prefix('.')?;
    let (name, rest) = match rest.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"')?,
        None => {
            let (name, rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
            (!name.is_empty() && name != "*").then_some((name, rest))?
        }
    };
    Some((name.into(), rest))
}

pub(super) fn extract<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut value = document(call)?;
    let Some(wanted) = call.arguments.get(1) else {
        return Ok(value);
    };
    let Some(text) = wanted.as_str() else {
        return subscript(&value, &Datum::Int(call.int(1)?));
    };
    let is_path = text == "$" || text.starts_with("$.") || text.starts_with("$[");
    if !is_path {
        return value.member(text);
    }

    let mut path = &text[1..];
    while !path.is_empty() {
        let Some((step, rest)) = split_step(path) else {
            return Err(call
                .failure(format_args!("cannot follow the path {}", wanted.excerpt()))
                .with_help(
                    "its steps are .name, .\"name\" and [0]; for all elements write doc.items[*]",
                ));
        };
        value = subscript(&value, &step)?;
        path = rest;
    }
    Ok(value)
}

pub(super) fn extract_string<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match extract(call)? {
        value @ (Datum::Null | Datum::String(_)) => Ok(value),
        value @ (Datum::Array(_) | Datum::Object(_)) => built(&value.to_json()?),
        value @ (Datum::Bool(_)
        | Datum::Int(_)
        | Datum::Float(_)
        | Datum::Decimal(_)
        | Datum::Bytes(_)) => built(&value.to_plain()?),
    }
}

pub(super) fn array_length<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(match extract(call)? {
        Datum::Null => Datum::Null,
        other => other.as_array().map_or(0, |array| array.len()).into(),
    })
}
