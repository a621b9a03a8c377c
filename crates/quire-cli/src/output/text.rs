//! Values, counts and sizes as text that is fit to show to a person.

use std::borrow::Cow;

use quiredb::Value;

/// `text` as one line that a terminal shows as it is.
pub fn printable(text: &str) -> Cow<'_, str> {
    escape(text, is_unprintable)
}

/// Like [`printable`], but line breaks and tabs are kept.
pub(super) fn printable_lines(text: &str) -> Cow<'_, str> {
    escape(text, |it| is_unprintable(it) && !matches!(it, '\n' | '\t'))
}

fn is_unprintable(character: char) -> bool {
    let turns_direction = matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let separates_lines = matches!(character, '\u{2028}' | '\u{2029}');
    character.is_control() || turns_direction || separates_lines
}

fn escape(text: &str, needs_escape: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&needs_escape) {
        return text.into();
    }

    let mut escaped = String::new();
    for character in text.chars() {
        if !needs_escape(character) {
            escaped.push(character);
        } else if matches!(character, '\n' | '\r' | '\t') {
            escaped.extend(character.escape_default());
        } else {
            escaped += &format!("\\u{:04x}", u32::from(character));
        }
    }
    escaped.into()
}

/// A value as a person would write it: text and decimals without quotes, anything else as JSON.
pub fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => printable(text).into_owned(),
        Value::Decimal(number) => number.to_string(),
        other => printable(&other.to_string()).into_owned(),
    }
}

/// `1 row`, `2 rows`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{plural}")
}

pub fn size(size_bytes: u64) -> String {
    indicatif::DecimalBytes(size_bytes).to_string()
}

/// A failure in words, without the system's number for it.
pub fn reason(cause: &dyn std::error::Error) -> String {
    let mut text = cause.to_string();
    if let Some(number_at) = text.find(" (os error ") {
        text.truncate(number_at);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelled_out() {
        assert_eq!(printable("é\n\x1b[2J\u{202e}"), r"é\n\u001b[2J\u202e");
        assert_eq!(printable_lines("a\tb\r\n"), "a\tb\\r\n");
    }
}
