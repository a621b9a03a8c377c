//! The operators on strings. Positions count characters, from 0. Only ASCII letters have a case.

use std::borrow::Cow;

use super::convert;
use crate::common::error::Result;
use crate::common::limits;
use crate::machine::functions::call::built;
use crate::machine::functions::{Call, pattern};
use crate::storage::datum::Datum;

/// What `$trim` takes away unless it is told otherwise, as JSON.
pub(super) const WHITESPACE: &str = r#""\u0000 \t\n\u000B\f\r\u00A0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200A""#;

/// A number counts as its digits, and null as the empty string.
fn coerced<'c>(call: &Call<'c, '_>, position: usize) -> Result<Cow<'c, str>> {
    let value = call.value(position);
    match value.as_number() {
        Some(number) => Ok(convert::spelling(number).into()),
        None if value.is_null() => Ok("".into()),
        None => call.str(position).map(Cow::Borrowed),
    }
}

fn count(call: &Call<'_, '_>, position: usize) -> Result<usize> {
    let count = call
        .value(position)
        .as_exact_int()
        .and_then(|int| int.try_into().ok());
    count.ok_or_else(|| call.wrong_type(position, "a whole number that is not negative"))
}

/// Each argument must be a string or null. None if any is null.
fn all_or_none<'c, const N: usize>(call: &Call<'c, '_>) -> Result<Option<[&'c str; N]>> {
    let mut texts = [""; N];
    for (position, text) in texts.iter_mut().enumerate() {
        if !call.value(position).is_null() {
            *text = call.str(position)?;
        }
    }
    Ok((!call.arguments.iter().any(Datum::is_null)).then_some(texts))
}

pub(super) fn concat<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut joined = String::new();
    for (position, value) in call.arguments.iter().enumerate() {
        if value.is_null() {
            return Ok(Datum::Null);
        }
        joined.push_str(call.str(position)?);
        limits::check_value_size(joined.len())?;
    }
    built(&joined)
}

pub(super) fn upper<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&coerced(call, 0)?.to_ascii_uppercase())
}

pub(super) fn lower<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&coerced(call, 0)?.to_ascii_lowercase())
}

pub(super) fn substring<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = coerced(call, 0)?;
    built(&String::from_iter(
        text.chars().skip(count(call, 1)?).take(count(call, 2)?),
    ))
}

pub(super) fn length<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.str(0)?.chars().count().into())
}

pub(super) fn index_of<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    const ABSENT: Datum<'_> = Datum::Int(-1);

    if call.value(0).is_null() {
        return Ok(Datum::Null);
    }
    let text = call.str(0)?;
    let sought = call.str(1)?;
    let start = call.optional(2, count)?.unwrap_or(0);
    let end = call.optional(3, count)?.unwrap_or(usize::MAX);
    if start == 0 && text.is_empty() && sought.is_empty() {
        return Ok(Datum::Int(0));
    }

    // A match must start before the end, and may reach past it.
    let starts = text.char_indices().enumerate().take(end).skip(start);
    let mut matches = starts.filter(|(_, (offset, _))| text[*offset..].starts_with(sought));
    Ok(matches
        .next()
        .map_or(ABSENT, |(position, _)| position.into()))
}

pub(super) fn compare_without_case<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let a = coerced(call, 0)?.to_ascii_uppercase();
    let b = coerced(call, 1)?.to_ascii_uppercase();
    Ok(Datum::Int(a.cmp(&b) as i64))
}

pub(super) fn split<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    let separator = call.str(1)?;
    if separator.is_empty() {
        return Err(call.failure("needs a separator that is not empty"));
    }
    Datum::array(text.split(separator).map(Datum::string).collect())
}

fn trimmed<'a>(
    call: &Call<'_, 'a>,
    trim: for<'t> fn(&'t str, &[char]) -> &'t str,
) -> Result<Datum<'a>> {
    if call.value(0).is_null() {
        return Ok(Datum::Null);
    }
    match all_or_none(call)? {
        Some([text, characters]) => built(trim(text, &Vec::from_iter(characters.chars()))),
        None => Ok(Datum::Null),
    }
}

pub(super) fn trim<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trimmed(call, |text, characters| text.trim_matches(characters))
}

pub(super) fn trim_start<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trimmed(call, |text, characters| text.trim_start_matches(characters))
}

pub(super) fn trim_end<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trimmed(call, |text, characters| text.trim_end_matches(characters))
}

fn replaced<'a>(call: &Call<'_, 'a>, most: usize) -> Result<Datum<'a>> {
    let Some([text, old, new]) = all_or_none(call)? else {
        return Ok(Datum::Null);
    };
    let count = text.matches(old).take(most).count();
    limits::check_value_size(count.saturating_mul(new.len()))?;
    built(&text.replacen(old, new, count))
}

pub(super) fn replace_one<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    replaced(call, 1)
}

pub(super) fn replace_all<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    replaced(call, usize::MAX)
}

pub(super) fn regex_match<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    all_or_none::<3>(call)?;
    let Some(source) = call.value(1).as_str() else {
        return Ok(Datum::Bool(false));
    };
    let flags = call.value(2).as_str().unwrap_or("");
    pattern::with_regex(source, flags, |compiled| {
        let text = call.value(0).as_str();
        Ok(text
            .is_some_and(|text| compiled.regex.is_match(text))
            .into())
    })
}
