//! How things are spelt: scalars as JSON text, and names as SQL text.
//!
//! Every writer of JSON builds its text from the `push_` functions here, so a value prints the same
//! from the shell, an export or a `Value`.

use base64::prelude::{BASE64_STANDARD, Engine};

use std::fmt::Write;

use super::Decimal;

pub(crate) fn of_bool(value: bool) -> &'static str {
    if value { "true" } else { "false" }
}

pub(crate) fn push_int(out: &mut String, value: i64) {
    out.push_str(itoa::Buffer::new().format(value));
}

/// Appends the shortest text that reads back as this float, and as a float: `1.0`, not `1`.
pub(crate) fn push_float(out: &mut String, value: f64) {
    out.push_str(zmij::Buffer::new().format(value));
}

/// Whether JSON shows `value` as a bare number, which reads back as the same decimal.
pub(crate) fn is_big_integer(value: Decimal) -> bool {
    value.scale() == 0 && i64::try_from(value.mantissa()).is_err()
}

/// Appends a decimal as a string, since a reader of JSON would make a float of `1.10`. An integer
/// too large for 64 bits needs no quotes: see [`is_big_integer`].
pub(crate) fn push_json_decimal(out: &mut String, value: Decimal) {
    let quote = if is_big_integer(value) { "" } else { "\"" };
    // Writing to a `String` cannot fail.
    let _ = write!(out, "{quote}{value}{quote}");
}

pub(crate) fn push_base64(out: &mut String, bytes: &[u8]) {
    BASE64_STANDARD.encode_string(bytes, out);
}

pub(crate) fn push_json_bytes(out: &mut String, bytes: &[u8]) {
    out.push('"');
    push_base64(out, bytes);
    out.push('"');
}

/// Two lower-case digits for each byte.
pub(crate) fn to_hex(bytes: &[u8]) -> String {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";

    let mut text = String::with_capacity(bytes.len() * 2);
    for byte in bytes {
        text.push(DIGITS[usize::from(byte >> 4)].into());
        text.push(DIGITS[usize::from(byte & 0xF)].into());
    }
    text
}

/// None unless `text` is pairs of hex digits.
pub(crate) fn from_hex(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks() else {
        return None;
    };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte_of = |[high, low]: &[u8; 2]| Some((digit(*high)? * 16 + digit(*low)?) as u8);
    pairs.iter().map(byte_of).collect()
}

pub(crate) fn push_json_string(out: &mut String, text: &str) {
    out.reserve(text.len() + 2);
    out.push('"');
    if may_need_escapes(text) {
        for character in text.chars() {
            push_escaped(out, character);
        }
    } else {
        out.push_str(text);
    }
    out.push('"');
}

/// Besides what JSON demands, this looks for Delete and the C1 controls, since terminals obey them.
/// In UTF-8 the C1 controls start with 0xC2, as do a few harmless characters.
#[inline]
fn may_need_escapes(text: &str) -> bool {
    // With no branch and no early exit, the compiler tests many bytes at once.
    let mut found = false;
    for byte in text.bytes() {
        found |= (byte < 0x20) | (byte == b'"') | (byte == b'\\') | (byte == 0x7F) | (byte == 0xC2);
    }
    found
}

fn push_escaped(out: &mut String, character: char) {
    match character {
        '"' => out.push_str("\\\""),
        '\\' => out.push_str("\\\\"),
        '\n' => out.push_str("\\n"),
        '\r' => out.push_str("\\r"),
        '\t' => out.push_str("\\t"),
        control if control.is_control() => {
            let _ = write!(out, "\\u{:04x}", u32::from(control));
        }
        plain => out.push(plain),
    }
}

/// Appends the comma that goes before every item of a list but the first.
pub(crate) fn push_separator(out: &mut String, position: usize) {
    if position > 0 {
        out.push(',');
    }
}

/// Appends `"name":`, after a comma unless this is the first member.
pub(crate) fn push_member_name(out: &mut String, position: usize, name: &str) {
    push_separator(out, position);
    push_json_string(out, name);
    out.push(':');
}

/// The words that need backticks to serve as names.
pub(crate) const RESERVED_WORDS: &[&str] = &[
    "and",
    "as",
    "between",
    "case",
    "distinct",
    "else",
    "except",
    "false",
    "fetch",
    "from",
    "having",
    "if",
    "ilike",
    "in",
    "intersect",
    "is",
    "join",
    "like",
    "limit",
    "not",
    "null",
    "on",
    "or",
    "pivot",
    "returning",
    "select",
    "then",
    "true",
    "union",
    "unpivot",
    "unset",
    "when",
    "where",
    "with",
];

/// Spells a table, index or field name for use in SQL, in backticks if it needs them.
///
/// ```
/// assert_eq!(quiredb::quote_name("total"), "total");
/// assert_eq!(quiredb::quote_name("Cost $"), "`Cost $`");
/// ```
pub fn quote_name(name: &str) -> String {
    if is_word(name) && !is_reserved(name) {
        name.to_owned()
    } else {
        format!("`{}`", name.replace('`', "``"))
    }
}

fn is_word(name: &str) -> bool {
    let can_start = |character: char| character.is_ascii_alphabetic() || character == '_';
    let can_follow = |character: char| character.is_ascii_alphanumeric() || character == '_';
    name.starts_with(can_start) && name.chars().all(can_follow)
}

fn is_reserved(name: &str) -> bool {
    // `default` is a name in most places, but a keyword where a column's value is given.
    name.eq_ignore_ascii_case("default")
        || RESERVED_WORDS
            .iter()
            .any(|word| word.eq_ignore_ascii_case(name))
}

/// The array position that a step of a path may stand for. `01` and `+1` are only names.
pub(crate) fn position_in(step: &str) -> Option<usize> {
    let is_canonical = step == "0" || step.starts_with(|first| matches!(first, '1'..='9'));
    if !is_canonical {
        return None;
    }
    step.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_escape_quotes_and_every_control_character() {
        let mut json = String::new();
        push_json_string(&mut json, "\"a\\\n\u{1}\u{7f}\u{9b}£é");
        assert_eq!(json, r#""\"a\\\n\u0001\u007f\u009b£é""#);
    }

    #[test]
    fn only_plain_unreserved_words_go_without_backticks() {
        assert_eq!(quote_name("_a1"), "_a1");
        assert_eq!(quote_name("1a"), "`1a`");
        assert_eq!(quote_name("Select"), "`Select`");
        assert_eq!(quote_name("default"), "`default`");
        assert_eq!(quote_name("a`b"), "`a``b`");
        assert_eq!(quote_name(""), "``");
    }
}
