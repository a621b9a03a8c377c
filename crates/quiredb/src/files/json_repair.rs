//! Making JSON of what programs commonly write in its place.
//!
//! Python writes a float that is not finite as `NaN` or `Infinity`, which becomes `null`. A string
//! that was cut in the middle of an emoji has half of a surrogate pair, such as `\ud83d`, which
//! becomes `\ufffd`. A text is repaired only after it has failed to parse, so valid JSON pays
//! nothing.

use std::ops::Range;

use super::repairs::Repair;
use crate::common::error::Result;
use crate::storage::datum::Owned;

/// The length of an escape such as `\u00e9`.
pub(super) const ESCAPE_BYTES: usize = 6;

/// A piece of text that is to be replaced.
struct Flaw {
    repair: Repair,
    bytes: Range<usize>,
    replacement: &'static [u8],
}

pub(super) struct RepairedJson {
    /// It has the same lines as the original.
    pub text: Vec<u8>,
    /// Each repair, and how many lines come before it.
    pub repairs: Vec<(Repair, u64)>,
}

/// None if there is nothing to repair. The result may still be invalid in other ways.
#[cold]
pub(super) fn repair(json: &[u8]) -> Option<RepairedJson> {
    let flaws = find_flaws(json);
    if flaws.is_empty() {
        return None;
    }

    let mut text = Vec::with_capacity(json.len());
    let mut repairs = Vec::new();
    let mut done_bytes = 0;
    let mut lines_before = 0;
    for flaw in flaws {
        let sound = &json[done_bytes..flaw.bytes.start];
        lines_before += memchr::memchr_iter(b'\n', sound).count() as u64;
        text.extend_from_slice(sound);
        text.extend_from_slice(flaw.replacement);
        repairs.push((flaw.repair, lines_before));
        done_bytes = flaw.bytes.end;
    }
    text.extend_from_slice(&json[done_bytes..]);
    Some(RepairedJson { text, repairs })
}

/// Parses text that gives no row, so that its repairs need no note.
pub(super) fn parse_leniently(json: &[u8]) -> Result<Owned> {
    Owned::parse_json(json).or_else(|error| match repair(json) {
        Some(repaired) => Owned::parse_json(&repaired.text),
        None => Err(error),
    })
}

fn find_flaws(json: &[u8]) -> Vec<Flaw> {
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);

    let mut flaws = Vec::new();
    let mut at = 0;
    while at < json.len() {
        if json[at] == b'"' {
            at = check_string(json, at + 1, &mut flaws);
            continue;
        }

        let length = json[at..].iter().take_while(is_in_word).count();
        let bytes = at..at + length.max(1);
        at = bytes.end;
        if is_not_finite(&json[bytes.clone()]) {
            flaws.push(Flaw {
                repair: Repair::NotFinite,
                bytes,
                replacement: b"null",
            });
        }
    }
    flaws
}

fn is_not_finite(word: &[u8]) -> bool {
    let ([b'+' | b'-', unsigned @ ..] | unsigned) = word;
    matches!(unsigned, b"NaN" | b"Infinity")
}

/// Finds the flaws of the string whose text starts at `at`. Returns the offset after its end.
fn check_string(json: &[u8], mut at: usize, flaws: &mut Vec<Flaw>) -> usize {
    while let Some(byte) = json.get(at) {
        match byte {
            b'"' => return at + 1,
            b'\\' => at += check_escape(json, at, flaws),
            _ => at += 1,
        }
    }
    at
}

/// Returns how many bytes to move on by.
fn check_escape(json: &[u8], at: usize, flaws: &mut Vec<Flaw>) -> usize {
    match (code_unit(json, at), code_unit(json, at + ESCAPE_BYTES)) {
        (Some(0xD800..=0xDBFF), Some(0xDC00..=0xDFFF)) => 2 * ESCAPE_BYTES,
        (Some(0xD800..=0xDFFF), _) => {
            flaws.push(Flaw {
                repair: Repair::HalfSurrogate,
                bytes: at..at + ESCAPE_BYTES,
                replacement: br"\ufffd",
            });
            ESCAPE_BYTES
        }
        // What follows the backslash may be a quote or another backslash.
        _ => 2,
    }
}

/// The number in the escape `\uXXXX`, if one starts at `at`.
pub(super) fn code_unit(json: &[u8], at: usize) -> Option<u16> {
    let digits = json.get(at..at + ESCAPE_BYTES)?.strip_prefix(br"\u")?;
    // The parser of numbers would also take a sign.
    if digits.starts_with(b"+") {
        return None;
    }
    u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn repaired(json: &str) -> Option<String> {
        Some(String::from_utf8(repair(json.as_bytes())?.text).unwrap())
    }

    #[test]
    fn only_whole_words_outside_strings_become_null() {
        assert_eq!(
            repaired(r#"[NaN,"\"NaN",-Infinity]"#).unwrap(),
            r#"[null,"\"NaN",null]"#
        );
        assert_eq!(repaired(r#"[NaNa, 1NaN, --Infinity, "NaN"#), None);
    }

    #[test]
    fn only_halves_without_their_partners_are_replaced() {
        assert_eq!(
            repaired(r#""\ude00\ud83d\ud83d\ude00\uD83D\u0041""#).unwrap(),
            r#""\ufffd\ufffd\ud83d\ude00\ufffd\u0041""#
        );
        assert_eq!(repaired(r#""\\ud83d \ud8 \"#), None);
    }
}
