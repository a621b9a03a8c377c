//! Picking a few members out of a row of JSON, without making values of the rest.
//!
//! One scan checks the whole row, and notes where the wanted members lie. Only those are then
//! parsed. The scan never says what is wrong with a row: it *declines* any that it is not sure of,
//! and the full parse then reads, repairs or refuses it. So no answer depends on which members a
//! query reads.

use std::ops::Range;

use super::json_repair::{ESCAPE_BYTES, code_unit};
use super::path_set::{Branch, PathSet, Step, follow};
use super::swar::{WORD_BYTES, Word};
use crate::common::limits;
use crate::storage::datum::{Datum, Owned, TreeSink, read_json};
use crate::value::number::Number;

/// No value is eight times as large as its text, so a row up to this is within the limit.
const LONGEST_ROW_BYTES: usize = limits::VALUE_BYTES / 8;
/// Without an exponent, a number of up to this length is always in range.
const SAFE_NUMBER_BYTES: usize = 18;
/// The parser has a limit of its own on digits, far above this.
const LONGEST_NUMBER_BYTES: usize = 400;

pub(super) struct JsonPicker<'p> {
    paths: &'p PathSet,
    /// Where each leaf of the paths' tree lies in the row. It is empty if the row lacks it.
    spans: Vec<Range<usize>>,
    sink: TreeSink,
}

impl<'p> JsonPicker<'p> {
    pub fn new(paths: &'p PathSet) -> Self {
        Self {
            paths,
            spans: vec![0..0; paths.leaf_count()],
            sink: TreeSink::default(),
        }
    }

    /// Puts the row's value at each path into `values`. None if it declines the row.
    #[inline]
    pub fn pick(&mut self, json: &[u8], values: &mut [Owned]) -> Option<()> {
        let Step::Branch(root) = self.paths.root() else {
            return None;
        };
        if json.len() > LONGEST_ROW_BYTES {
            return None;
        }
        let text = str::from_utf8(json).ok()?;

        let start = skip_space(json, 0);
        let end = scan_branch(json, start, 0, root, &mut self.spans)?;
        if skip_space(json, end) != json.len() {
            return None;
        }

        for ((leaf, rest), value) in self.paths.leaves().zip(values) {
            *value = parse(text.get(self.spans[leaf].clone())?, &mut self.sink)?;
            if !rest.is_empty() {
                *value = follow(value.clone(), rest).ok()?;
            }
        }
        Some(())
    }
}

/// `json` is a value that has been checked, or nothing.
#[inline]
fn parse(json: &str, sink: &mut TreeSink) -> Option<Owned> {
    match json.as_bytes() {
        [] => Some(Datum::Null),
        [b'"', inner @ .., b'"'] if !inner.contains(&b'\\') => {
            Some(Datum::string(json.get(1..json.len() - 1)?))
        }
        [b'-' | b'0'..=b'9', ..] => Some(Number::parse(json).ok()?.into()),
        bytes => {
            let outcome = read_json(bytes, &[], sink);
            let value = sink.take();
            outcome.is_ok().then_some(value)
        }
    }
}

// Each function below is given the offset at which something starts, and returns the offset after
// it, or None to decline. `depth` is the number of containers around it.

/// Scans a value of which the members in `branch` are wanted.
fn scan_branch(
    json: &[u8],
    at: usize,
    depth: usize,
    branch: &Branch,
    spans: &mut [Range<usize>],
) -> Option<usize> {
    // A repeated name keeps its last value, so what an earlier one held is forgotten.
    spans[branch.leaves.clone()].fill(0..0);
    if *json.get(at)? != b'{' {
        return skip_value(json, at, depth);
    }

    scan_object(json, at, depth, |name, start| match branch.step(name) {
        None => skip_value(json, start, depth + 1),
        Some(Step::Branch(inner)) => scan_branch(json, start, depth + 1, inner, spans),
        Some(Step::Leaf(leaf)) => {
            let end = skip_value(json, start, depth + 1)?;
            spans[*leaf] = start..end;
            Some(end)
        }
    })
}

/// `scan_member` is given each member's name, and the offset of its value.
#[inline(always)]
fn scan_object(
    json: &[u8],
    mut at: usize,
    depth: usize,
    mut scan_member: impl FnMut(&[u8], usize) -> Option<usize>,
) -> Option<usize> {
    if depth >= limits::VALUE_NESTING {
        return None;
    }
    if let Some(end) = pass(json, at + 1, b'}') {
        return Some(end);
    }

    let mut unescaped: Owned;
    at += 1;
    loop {
        let name_start = pass(json, at, b'"')?;
        let stop = find_special(json, name_start);
        let name = if *json.get(stop)? == b'"' {
            at = stop + 1;
            &json[name_start..stop]
        } else {
            at = skip_rest_of_string(json, stop)?;
            unescaped = Owned::parse_json(&json[name_start - 1..at]).ok()?;
            unescaped.as_str()?.as_bytes()
        };

        at = pass(json, at, b':')?;
        at = scan_member(name, skip_space(json, at))?;
        match pass(json, at, b',') {
            Some(next) => at = next,
            None => return pass(json, at, b'}'),
        }
    }
}

#[inline(always)]
fn skip_value(json: &[u8], at: usize, depth: usize) -> Option<usize> {
    match *json.get(at)? {
        b'"' => skip_rest_of_string(json, at + 1),
        b'{' => skip_object(json, at, depth),
        b'[' => skip_array(json, at, depth),
        b't' => skip_word(json, at, b"true"),
        b'f' => skip_word(json, at, b"false"),
        b'n' => skip_word(json, at, b"null"),
        _ => skip_number(json, at),
    }
}

fn skip_object(json: &[u8], at: usize, depth: usize) -> Option<usize> {
    scan_object(json, at, depth, |_, start| {
        skip_value(json, start, depth + 1)
    })
}

fn skip_array(json: &[u8], mut at: usize, depth: usize) -> Option<usize> {
    if depth >= limits::VALUE_NESTING {
        return None;
    }
    if let Some(end) = pass(json, at + 1, b']') {
        return Some(end);
    }

    at += 1;
    loop {
        at = skip_value(json, skip_space(json, at), depth + 1)?;
        match pass(json, at, b',') {
            Some(next) => at = next,
            None => return pass(json, at, b']'),
        }
    }
}

#[inline(always)]
fn skip_rest_of_string(json: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at = find_special(json, at);
        match *json.get(at)? {
            b'"' => return Some(at + 1),
            b'\\' => at = skip_escape(json, at)?,
            _ => return None,
        }
    }
}

/// The offset of the next quote, backslash or control character, or else of the end.
#[inline(always)]
fn find_special(json: &[u8], mut at: usize) -> usize {
    // The zeros past the end count as control characters, which ends the loop.
    loop {
        let word = Word::at(json, at);
        let quotes = word.equal_to(b'"');
        let mut special = quotes.or(word.equal_to(b'\\')).or(word.below(b' '));
        if let Some(offset) = special.next() {
            return at + offset;
        }
        at += WORD_BYTES;
    }
}

fn skip_escape(json: &[u8], at: usize) -> Option<usize> {
    if b"\"\\/bfnrt".contains(json.get(at + 1)?) {
        return Some(at + 2);
    }

    let next = at + ESCAPE_BYTES;
    match code_unit(json, at)? {
        0xD800..=0xDBFF => {
            let is_pair = matches!(code_unit(json, next)?, 0xDC00..=0xDFFF);
            is_pair.then_some(next + ESCAPE_BYTES)
        }
        0xDC00..=0xDFFF => None,
        _ => Some(next),
    }
}

#[inline]
fn skip_number(json: &[u8], start: usize) -> Option<usize> {
    let mut at = start + usize::from(json.get(start) == Some(&b'-'));
    // A digit after a leading zero is left for the caller to stumble on.
    at = match json.get(at)? {
        b'0' => at + 1,
        _ => skip_digits(json, at)?,
    };
    if json.get(at) == Some(&b'.') {
        at = skip_digits(json, at + 1)?;
    }

    let has_exponent = matches!(json.get(at), Some(b'e' | b'E'));
    if has_exponent {
        let has_sign = matches!(json.get(at + 1), Some(b'+' | b'-'));
        at = skip_digits(json, at + 1 + usize::from(has_sign))?;
    }

    let is_safe = !has_exponent && at - start <= SAFE_NUMBER_BYTES;
    (is_safe || is_in_range(&json[start..at])).then_some(at)
}

fn is_in_range(number: &[u8]) -> bool {
    number.len() <= LONGEST_NUMBER_BYTES
        && str::from_utf8(number).is_ok_and(|text| Number::parse(text).is_ok())
}

/// There must be at least one.
#[inline(always)]
fn skip_digits(json: &[u8], start: usize) -> Option<usize> {
    let mut at = start;
    while json.get(at).is_some_and(u8::is_ascii_digit) {
        at += 1;
    }
    (at > start).then_some(at)
}

#[inline(always)]
fn skip_word(json: &[u8], at: usize, word: &[u8]) -> Option<usize> {
    json[at..].starts_with(word).then_some(at + word.len())
}

/// Moves past `byte`, and any space before it.
#[inline(always)]
fn pass(json: &[u8], mut at: usize, byte: u8) -> Option<usize> {
    loop {
        let found = *json.get(at)?;
        at += 1;
        if found == byte {
            return Some(at);
        }
        if !is_space(found) {
            return None;
        }
    }
}

#[inline(always)]
fn skip_space(json: &[u8], mut at: usize) -> usize {
    while json.get(at).is_some_and(|byte| is_space(*byte)) {
        at += 1;
    }
    at
}

#[inline(always)]
fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Declining is never wrong, so the random tests would not notice if it became the rule.
    #[test]
    fn a_sound_row_is_not_declined() {
        let paths = PathSet::new(vec![vec!["a".into(), "b".into()], vec!["c".into()]]);
        let json =
            r#"{"a": {"b": 1}, "x": [-1.5e3, "é\n\ud83d\ude00", {}, null], "\u0063": "d", "a": 2}"#;
        let mut values = [Datum::Int(0), Datum::Int(0)];
        assert!(
            JsonPicker::new(&paths)
                .pick(json.as_bytes(), &mut values)
                .is_some()
        );
        assert_eq!(values, [Datum::Null, Datum::string("d")]);
    }
}
