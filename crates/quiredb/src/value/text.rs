//! Scalars as JSON text, and names as SQL text.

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

pub(crate) fn push_json_decimal(out: &mut String, value: Decimal) {
    let quote = if is_big_integer(value) { "" } else { "\"" };
    let _ = write!(out, "{quote}{value}{quote}");
}

pub(crate) fn push_json_string(out: &mut String, text: &str) {
    // Delete and the C1 controls (which start with 0xC2) are escaped too, since terminals obey them.
    let is_suspect = |byte: u8| {
        (byte < 0x20) | (byte == b'"') | (byte == b'\\') | (byte == 0x7F) | (byte == 0xC2)
    };
    out.reserve(text.len() + 2);
    out.push('"');
    if text
        .bytes()
        .fold(false, |found, byte| found | is_suspect(byte))
    {
        text.chars()
            .for_each(|character| push_escaped(out, character));
    } else {
        out.push_str(text);
    }
    out.push('"');
}

fn push_escaped(out: &mut String, character: char) {
    match character {
        '"' => out.push_str("\\\""),
        '\\' => out.push_str("\\\\"),
        '\n' => out.push_str("\\n"),
        '\r' => out.push_str("\\r"),
        '\t' => out.push_str("\\t"),
        control if control.is_control() => _ = write!(out, "\\u{:04x}", u32::from(control)),
        plain => out.push(plain),
    }
}

/// Appends the comma that goes before every item of a list but the first.
pub(crate) fn push_separator(out: &mut String, position: usize) {
    if position > 0 {
        out.push(',');
    }
}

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
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name
            .chars()
            .all(|character| character.is_ascii_alphanumeric() || character == '_');
    let is_special = |word: &&str| word.eq_ignore_ascii_case(name);
    if is_word && !RESERVED_WORDS.iter().chain(&["default"]).any(is_special) {
        name.to_owned()
    } else {
        format!("`{}`", name.replace('`', "``"))
    }
}
