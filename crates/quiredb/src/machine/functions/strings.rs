//! Functions of strings.
//!
//! Positions and lengths count characters, not bytes, and the first position is 1. A function that
//! returns a part of its argument uses [`Text::part`], so a part of a stored string is not copied.
//! One that can multiply its argument checks the size first, before the memory is taken.

use md5::{Digest, Md5};

use super::call::{built, join};
use super::replace::replace_all;
use super::{Call, Subjects, arrays, pattern};
use crate::common::error::Result;
use crate::common::limits;
use crate::storage::datum::{Datum, Text};

/// `text` without its first `count` characters.
#[inline]
fn skip_characters(text: &str, count: usize) -> &str {
    if let Some((skipped, rest)) = text.split_at_checked(count.min(text.len()))
        && skipped.is_ascii()
    {
        return rest;
    }
    match text.char_indices().nth(count) {
        Some((offset, _)) => &text[offset..],
        None => "",
    }
}

fn first_characters(text: &str, count: usize) -> &str {
    &text[..text.len() - skip_characters(text, count).len()]
}

pub(super) fn length<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let length = match call.value(0) {
        Datum::String(text) => text.as_str().chars().count(),
        Datum::Bytes(bytes) => bytes.len(),
        Datum::Array(array) => array.len(),
        Datum::Object(object) => object.len(),
        Datum::Null | Datum::Bool(_) | Datum::Int(_) | Datum::Float(_) | Datum::Decimal(_) => {
            return Err(call.wrong_type(0, "a string, an array or an object"));
        }
    };
    Ok(length.into())
}

pub(super) fn length_of_all(_: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    subjects.strings_to_ints(|text| text.chars().count() as i64)
}

/// How many of `length` characters `left` or `right` keeps. A negative `wanted` says how many go.
fn kept_count(length: usize, wanted: i64) -> usize {
    let count = length.min(wanted.unsigned_abs() as usize);
    if wanted < 0 { length - count } else { count }
}

fn left_part(text: &str, wanted: i64) -> &str {
    match usize::try_from(wanted) {
        Ok(count) => first_characters(text, count),
        Err(_) => first_characters(text, kept_count(text.chars().count(), wanted)),
    }
}

pub(super) fn left<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.text(0)?;
    let wanted = call.int(1)?;
    Ok(Datum::String(text.part(|text| left_part(text, wanted))))
}

pub(super) fn left_of_all(call: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    let wanted = call.int(1).ok()?;
    subjects.strings_to_parts(|text| left_part(text, wanted))
}

pub(super) fn right<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.text(0)?;
    let length = text.as_str().chars().count();
    let dropped = length - kept_count(length, call.int(1)?);
    Ok(Datum::String(
        text.part(|text| skip_characters(text, dropped)),
    ))
}

fn change_case<'a>(
    call: &Call<'_, 'a>,
    ascii: fn(&mut [u8]),
    unicode: fn(&str) -> String,
) -> Result<Datum<'a>> {
    let text = call.str(0)?;

    // A short ASCII string is changed in an inline copy, which allocates nothing.
    if text.is_ascii()
        && let Some(Text::Inline { length, mut bytes }) = Text::inline(text)
    {
        ascii(&mut bytes);
        return Ok(Datum::String(Text::Inline { length, bytes }));
    }
    built(&unicode(text))
}

pub(super) fn upper<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    change_case(call, <[u8]>::make_ascii_uppercase, str::to_uppercase)
}

pub(super) fn lower<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    change_case(call, <[u8]>::make_ascii_lowercase, str::to_lowercase)
}

/// Which ends of a string are trimmed.
#[derive(Clone, Copy)]
enum Ends {
    Start,
    End,
    Both,
}

fn trim_ends<'a>(call: &Call<'_, 'a>, ends: Ends) -> Result<Datum<'a>> {
    let unwanted = call.optional(1, Call::str)?;
    let is_unwanted = |character: char| match unwanted {
        Some(characters) => characters.contains(character),
        None => character.is_whitespace(),
    };

    let trimmed = call.text(0)?.part(|text| match ends {
        Ends::Start => text.trim_start_matches(is_unwanted),
        Ends::End => text.trim_end_matches(is_unwanted),
        Ends::Both => text.trim_matches(is_unwanted),
    });
    Ok(Datum::String(trimmed))
}

pub(super) fn trim<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trim_ends(call, Ends::Both)
}

pub(super) fn ltrim<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trim_ends(call, Ends::Start)
}

pub(super) fn rtrim<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    trim_ends(call, Ends::End)
}

/// The characters that `substr` is to take.
struct Stretch {
    from: i64,
    count: Option<i64>,
}

impl Stretch {
    fn asked_by(call: &Call<'_, '_>) -> Result<Self> {
        let from = call.int(1)?;
        let count = call.optional(2, Call::int)?;
        if count.is_some_and(i64::is_negative) {
            return Err(call.wrong_type(2, "a length that is not negative"));
        }
        Ok(Self { from, count })
    }

    #[inline]
    fn of<'t>(&self, text: &'t str) -> &'t str {
        // These two count from 0, and may lie before the string.
        let start = if self.from < 0 {
            text.chars().count() as i64 + self.from
        } else {
            self.from - 1
        };
        let end = self
            .count
            .map_or(i64::MAX, |count| start.saturating_add(count));

        // Positions before the string use up the count, so `substr('abc', 0, 2)` is `'a'`.
        let skipped = start.max(0) as usize;
        let taken = end.max(0) as usize - skipped;
        first_characters(skip_characters(text, skipped), taken)
    }
}

pub(super) fn substr<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.text(0)?;
    let stretch = Stretch::asked_by(call)?;
    Ok(Datum::String(text.part(|text| stretch.of(text))))
}

pub(super) fn substr_of_all(call: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    let stretch = Stretch::asked_by(call).ok()?;
    subjects.strings_to_parts(|text| stretch.of(text))
}

pub(super) fn replace<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    let old = call.str(1)?;
    let new = call.str(2)?;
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

    let separator = call.str(0)?;
    let values = call.arguments[1..].iter().cloned().map(Ok);
    join("concat_ws", values, separator)
}

pub(super) fn repeat<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    let times = call.count(1)?;
    limits::check_value_size(text.len().saturating_mul(times))?;
    built(&text.repeat(times))
}

pub(super) fn reverse<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match call.value(0) {
        Datum::String(text) => built(&text.as_str().chars().rev().collect::<String>()),
        Datum::Array(_) => arrays::reverse(call),
        Datum::Null
        | Datum::Bool(_)
        | Datum::Int(_)
        | Datum::Float(_)
        | Datum::Decimal(_)
        | Datum::Bytes(_)
        | Datum::Object(_) => Err(call.wrong_type(0, "a string or an array")),
    }
}

/// The two parts of what `lpad` or `rpad` returns.
struct Padded<'c> {
    /// The string, cut to the wanted width.
    text: &'c str,
    /// What it then lacks of that width.
    padding: String,
}

fn padded<'c>(call: &Call<'c, '_>) -> Result<Padded<'c>> {
    let width = call.count(1)?;
    let fill = call.optional(2, Call::str)?.unwrap_or(" ");
    limits::check_value_size(width)?;

    let text = first_characters(call.str(0)?, width);
    let missing = width - text.chars().count();
    let padding = fill.chars().cycle().take(missing).collect();
    Ok(Padded { text, padding })
}

pub(super) fn lpad<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let Padded { text, padding } = padded(call)?;
    built(&(padding + text))
}

pub(super) fn rpad<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let Padded { text, padding } = padded(call)?;
    built(&[text, &padding].concat())
}

fn position_in(text: &str, part: &str) -> usize {
    text.find(part)
        .map_or(0, |offset| text[..offset].chars().count() + 1)
}

pub(super) fn strpos<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(position_in(call.str(0)?, call.str(1)?).into())
}

pub(super) fn position<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(position_in(call.str(1)?, call.str(0)?).into())
}

pub(super) fn starts_with<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Bool(call.str(0)?.starts_with(call.str(1)?)))
}

pub(super) fn starts_with_of_all(call: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    let prefix = call.str(1).ok()?;
    subjects.strings_to_bools(|text| text.starts_with(prefix))
}

pub(super) fn ends_with<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Bool(call.str(0)?.ends_with(call.str(1)?)))
}

pub(super) fn ends_with_of_all(call: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    let suffix = call.str(1).ok()?;
    subjects.strings_to_bools(|text| text.ends_with(suffix))
}

pub(super) fn contains<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    match call.value(0) {
        Datum::String(_) if call.value(1).is_null() => Ok(Datum::Null),
        Datum::String(text) => Ok(Datum::Bool(text.as_str().contains(call.str(1)?))),
        Datum::Array(_) | Datum::Null => arrays::contains(call),
        Datum::Bool(_)
        | Datum::Int(_)
        | Datum::Float(_)
        | Datum::Decimal(_)
        | Datum::Bytes(_)
        | Datum::Object(_) => Err(call.wrong_type(0, "a string or an array")),
    }
}

fn pieces_of<'t>(text: &'t str, separator: &str) -> impl Iterator<Item = &'t str> {
    // Splitting at the empty string also gives an empty piece at each end, which is not wanted.
    text.split(separator)
        .filter(move |piece| !(separator.is_empty() && piece.is_empty()))
}

pub(super) fn split<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    let separator = call.str(1)?;
    arrays::check_length(pieces_of(text, separator).count())?;
    Datum::array(pieces_of(text, separator).map(Datum::string).collect())
}

pub(super) fn split_part<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.text(0)?;
    let separator = call.str(1)?;
    let number = call.int(2)?;
    let Some(skipped) = (number.unsigned_abs() as usize).checked_sub(1) else {
        return Err(call.wrong_type(2, "a position from 1, or back from -1,"));
    };

    let piece = text.part(|text| {
        let mut pieces = pieces_of(text, separator);
        let position = if number > 0 {
            Some(skipped)
        } else {
            pieces_of(text, separator).count().checked_sub(skipped + 1)
        };
        position
            .and_then(|position| pieces.nth(position))
            .unwrap_or(&text[..0])
    });
    Ok(Datum::String(piece))
}

pub(super) fn translate<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let old = call.str(1)?;
    let new = Vec::from_iter(call.str(2)?.chars());
    let translated = |character| match old.chars().position(|listed| listed == character) {
        Some(place) => new.get(place).copied(),
        None => Some(character),
    };
    built(&String::from_iter(
        call.str(0)?.chars().filter_map(translated),
    ))
}

pub(super) fn initcap<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut changed = String::new();
    let mut is_in_word = false;
    for character in call.str(0)?.chars() {
        if is_in_word {
            changed.extend(character.to_lowercase());
        } else {
            changed.extend(character.to_uppercase());
        }
        is_in_word = character.is_alphanumeric();
    }
    built(&changed)
}

pub(super) fn unicode<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let first = call.str(0)?.chars().next();
    Ok(Datum::Int(first.map_or(0, u32::from).into()))
}

pub(super) fn chr<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let character = u32::try_from(call.int(0)?).ok().and_then(char::from_u32);
    let character = character.ok_or_else(|| call.wrong_type(0, "the code point of a character"))?;
    built(character.encode_utf8(&mut [0; 4]))
}

pub(super) fn md5<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let digest = u128::from_be_bytes(Md5::digest(call.str(0)?).into());
    built(&format!("{digest:032x}"))
}

pub(super) fn regexp_like<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    let flags = call.optional(2, Call::str)?.unwrap_or("");
    pattern::with_regex(call.str(1)?, flags, |compiled| {
        Ok(Datum::Bool(compiled.regex.is_match(text)))
    })
}

pub(super) fn regexp_like_of_all(call: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    let flags = call.optional(2, Call::str).ok()?.unwrap_or("");
    let matched = pattern::with_regex(call.str(1).ok()?, flags, |compiled| {
        Ok(subjects.strings_to_bools(|text| compiled.regex.is_match(text)))
    });
    matched.ok()?
}

pub(super) fn regexp_extract<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    // Group 0 is the whole match.
    let group = call.optional(2, Call::int)?.unwrap_or(0);

    pattern::with_regex(call.str(1)?, "", |compiled| {
        let group = match usize::try_from(group) {
            Ok(group) if group < compiled.regex.captures_len() => group,
            _ => return Err(call.wrong_type(2, "the number of a group of the pattern")),
        };
        let found = compiled
            .regex
            .captures(text)
            .and_then(|groups| groups.get(group));
        Ok(found.map_or(Datum::Null, |found| Datum::string(found.as_str())))
    })
}

pub(super) fn regexp_replace<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let text = call.str(0)?;
    let template = call.str(2)?;
    // Every match is replaced anyway, which other dialects ask for with `g`.
    let flags = call.optional(3, Call::str)?.unwrap_or("").replace('g', "");
    let monitor = call.context.env.map(|env| &env.monitor);
    pattern::with_regex(call.str(1)?, &flags, |compiled| {
        built(&replace_all(compiled, text, template, monitor)?)
    })
}
