//! Functions of strings. Positions count characters, from 1.

use super::call::{built, join};
use super::{Call, arrays, pattern};
use crate::common::error::Result;
use crate::common::limits;
use crate::storage::datum::{Datum, Text};

/// `text` from character number `count`, counted from 0.
fn skip_characters(text: &str, count: usize) -> &str {
    text.char_indices()
        .nth(count)
        .map_or("", |(offset, _)| &text[offset..])
}

fn first_characters(text: &str, count: usize) -> &str {
    &text[..text.len() - skip_characters(text, count).len()]
}

pub(super) fn length<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::from(match call.value(0) {
        Datum::String(text) => text.as_str().chars().count(),
        Datum::Array(array) => array.len(),
        Datum::Object(object) => object.len(),
        _ => return Err(call.wrong_type(0, "a string, an array or an object")),
    }))
}

/// How many characters `left` or `right` keeps, and how many it drops.
fn kept_and_dropped(call: &Call<'_, '_>) -> Result<(usize, usize)> {
    let (length, wanted) = (call.str(0)?.chars().count(), call.int(1)?);
    let count = length.min(wanted.unsigned_abs() as usize);
    Ok(if wanted < 0 {
        (length - count, count)
    } else {
        (count, length - count)
    })
}

pub(super) fn left<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (kept, _) = kept_and_dropped(call)?;
    Ok(Datum::String(
        call.text(0)?.part(|text| first_characters(text, kept)),
    ))
}

pub(super) fn right<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (_, dropped) = kept_and_dropped(call)?;
    Ok(Datum::String(
        call.text(0)?.part(|text| skip_characters(text, dropped)),
    ))
}

fn change_case<'a>(
    call: &Call<'_, 'a>,
    ascii: fn(&mut [u8]),
    unicode: fn(&str) -> String,
) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    match Text::copy_of(if text.is_ascii() { text } else { "" }) {
        Text::Inline(length, mut bytes) if usize::from(length) == text.len() => {
            ascii(&mut bytes);
            Ok(Datum::String(Text::Inline(length, bytes)))
        }
        _ => built(&unicode(text)),
    }
}

pub(super) fn upper<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    change_case(call, <[u8]>::make_ascii_uppercase, str::to_uppercase)
}

pub(super) fn lower<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    change_case(call, <[u8]>::make_ascii_lowercase, str::to_lowercase)
}

fn trim_ends<'a>(call: &Call<'_, 'a>, at_start: bool, at_end: bool) -> Result<Datum<'a>> {
    let unwanted = call.optional(1, Call::str)?;
    let is_unwanted =
        |character: char| unwanted.map_or(character.is_whitespace(), |set| set.contains(character));
    Ok(Datum::String(call.text(0)?.part(|text| {
        let text = if at_start {
            text.trim_start_matches(is_unwanted)
        } else {
            text
        };
        if at_end {
            text.trim_end_matches(is_unwanted)
        } else {
            text
        }
    })))
}

pub(super) fn trim<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trim_ends(call, true, true)
}

pub(super) fn ltrim<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trim_ends(call, true, false)
}

pub(super) fn rtrim<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trim_ends(call, false, true)
}

pub(super) fn substr<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (text, from) = (call.text(0)?, call.int(1)?);
    let count = call.optional(2, Call::int)?;
    if count.is_some_and(i64::is_negative) {
        return Err(call.wrong_type(2, "a length that is not negative"));
    }
    let start = if from < 0 {
        text.as_str().chars().count() as i64 + from
    } else {
        from - 1
    };
    let end = count.map_or(i64::MAX, |count| start.saturating_add(count));
    let (start, end) = (start.max(0) as usize, end.max(0) as usize);
    Ok(Datum::String(text.part(|text| {
        first_characters(skip_characters(text, start), end - start)
    })))
}

pub(super) fn replace<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (text, old, new) = (call.str(0)?, call.str(1)?, call.str(2)?);
    if old.is_empty() {
        return Ok(call.value(0).clone());
    }
    limits::check_value_size(text.matches(old).count().saturating_mul(new.len()))?;
    built(&text.replace(old, new))
}

pub(super) fn concat<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    join("concat", call.arguments.iter().cloned().map(Ok), "")
}

pub(super) fn concat_ws<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    if call.value(0).is_null() {
        return Ok(Datum::Null);
    }
    join(
        "concat_ws",
        call.arguments[1..].iter().cloned().map(Ok),
        call.str(0)?,
    )
}

pub(super) fn repeat<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (text, times) = (call.str(0)?, call.count(1)?);
    limits::check_value_size(text.len().saturating_mul(times))?;
    built(&text.repeat(times))
}

pub(super) fn reverse<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match call.value(0) {
        Datum::String(text) => built(&text.as_str().chars().rev().collect::<String>()),
        Datum::Array(_) => arrays::reverse(call),
        _ => Err(call.wrong_type(0, "a string or an array")),
    }
}

/// The string cut to the wanted width, and the padding that it then lacks.
fn padding<'c>(call: &Call<'c, '_>) -> Result<(&'c str, String)> {
    let (width, fill) = (call.count(1)?, call.optional(2, Call::str)?.unwrap_or(" "));
    limits::check_value_size(width)?;
    let text = first_characters(call.str(0)?, width);
    Ok((
        text,
        fill.chars()
            .cycle()
            .take(width - text.chars().count())
            .collect(),
    ))
}

pub(super) fn lpad<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    padding(call).and_then(|(text, padding)| built(&(padding + text)))
}

pub(super) fn rpad<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    padding(call).and_then(|(text, padding)| built(&[text, &padding].concat()))
}

pub(super) fn strpos<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    Ok(text
        .find(call.str(1)?)
        .map_or(0, |offset| text[..offset].chars().count() + 1)
        .into())
}

pub(super) fn starts_with<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Bool(call.str(0)?.starts_with(call.str(1)?)))
}

pub(super) fn ends_with<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Bool(call.str(0)?.ends_with(call.str(1)?)))
}

pub(super) fn contains<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match call.value(0) {
        Datum::String(_) if call.value(1).is_null() => Ok(Datum::Null),
        Datum::String(text) => Ok(Datum::Bool(text.as_str().contains(call.str(1)?))),
        Datum::Array(_) | Datum::Null => arrays::contains(call),
        _ => Err(call.wrong_type(0, "a string or an array")),
    }
}

pub(super) fn split<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (text, separator) = (call.str(0)?, call.str(1)?);
    // Splitting at the empty string also gives an empty piece at each end.
    let pieces = || {
        text.split(separator)
            .filter(|piece| !(separator.is_empty() && piece.is_empty()))
    };
    arrays::check_length(pieces().count())?;
    Datum::array(pieces().map(Datum::string).collect())
}

pub(super) fn regexp_like<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (text, flags) = (call.str(0)?, call.optional(2, Call::str)?.unwrap_or(""));
    pattern::with_regex(call.str(1)?, flags, |regex| {
        Ok(Datum::Bool(regex.is_match(text)))
    })
}

pub(super) fn regexp_extract<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (text, group) = (call.str(0)?, call.optional(2, Call::int)?.unwrap_or(0));
    pattern::with_regex(call.str(1)?, "", |regex| {
        let group = usize::try_from(group)
            .ok()
            .filter(|group| *group < regex.captures_len());
        let group =
            group.ok_or_else(|| call.wrong_type(2, "the number of a group of the pattern"))?;
        Ok(regex
            .captures(text)
            .and_then(|found| found.get(group))
            .map_or(Datum::Null, |it| Datum::string(it.as_str())))
    })
}

pub(super) fn regexp_replace<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (text, template) = (call.str(0)?, call.str(2)?);
    // Every match is replaced anyway, which other dialects ask for with `g`.
    let flags = call.optional(3, Call::str)?.unwrap_or("").replace('g', "");
    pattern::with_regex(call.str(1)?, &flags, |regex| {
        built(&pattern::replace_all(regex, text, template)?)
    })
}
