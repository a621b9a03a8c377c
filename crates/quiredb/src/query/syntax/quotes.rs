//! Reading what stands between quotes.
//!
//! | written           | is            | backslash escapes |
//! |-------------------|---------------|-------------------|
//! | `'a'` or `"a"`    | a string      | those of JSON     |
//! | `r'a'` or `r"a"`  | a string      | none              |
//! | `` `a` ``         | a name        | none              |
//!
//! In all of them, a doubled quote stands for one. The grammar takes `"a"` for a name where no
//! string can stand.

use crate::common::error::{Error, Result, Span, err};

/// The length of `\u0041`.
const UNICODE_ESCAPE_BYTES: usize = 6;

/// The length of `rest` up to and including the quote that closes `opening`, if one does.
pub(super) fn find_end(opening: &[u8], rest: &[u8]) -> Option<usize> {
    let quote = *opening.last()?;
    let has_escapes = opening.len() == 1 && quote != b'`';

    let mut at = 0;
    loop {
        at += memchr::memchr2(quote, b'\\', rest.get(at..)?)?;
        let is_quote = rest[at] == quote;
        if is_quote && rest.get(at + 1) != Some(&quote) {
            return Some(at + 1);
        }
        // A doubled quote or an escape takes the next byte with it.
        at += if is_quote || has_escapes { 2 } else { 1 };
    }
}

/// The text that `inner` stands for, where there are no backslash escapes.
pub(super) fn undouble(inner: &str, quote: &str) -> String {
    inner.replace(&quote.repeat(2), quote)
}

/// The text that `inner` stands for. `start` is where it lies in the statement.
pub(super) fn unescape(inner: &str, quote: char, start: usize) -> Result<String> {
    let mut text = String::with_capacity(inner.len());
    let mut rest = inner;
    while let Some(at) = rest.find([quote, '\\']) {
        let (plain, escape) = rest.split_at(at);
        let Some((character, length)) = read_escape(escape) else {
            return Err(bad_escape(escape, start + inner.len() - escape.len()));
        };
        text.push_str(plain);
        text.push(character);
        rest = &escape[length..];
    }
    text.push_str(rest);
    Ok(text)
}

/// The character that a doubled quote or a backslash escape stands for, and the escape's length.
fn read_escape(escape: &str) -> Option<(char, usize)> {
    let character = match escape.chars().nth(1)? {
        same @ ('\'' | '"' | '\\' | '/') => same,
        'b' => '\u{8}',
        'f' => '\u{C}',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        _ => return read_unicode_escape(escape),
    };
    Some((character, 2))
}

/// A character past U+FFFF is written as two escapes, a surrogate pair.
fn read_unicode_escape(escape: &str) -> Option<(char, usize)> {
    let first = read_code_unit(escape)?;
    let second = read_code_unit(&escape[UNICODE_ESCAPE_BYTES..]);
    let mut characters = char::decode_utf16([first].into_iter().chain(second));
    let character = characters.next()?.ok()?;
    Some((character, UNICODE_ESCAPE_BYTES * character.len_utf16()))
}

fn read_code_unit(escape: &str) -> Option<u16> {
    let digits = escape.get(..UNICODE_ESCAPE_BYTES)?.strip_prefix("\\u")?;
    // `from_str_radix` would accept a sign.
    if digits.starts_with('+') {
        return None;
    }
    u16::from_str_radix(digits, 16).ok()
}

fn bad_escape(escape: &str, start: usize) -> Error {
    let length = if escape.starts_with("\\u") {
        UNICODE_ESCAPE_BYTES
    } else {
        2
    };
    let shown: String = escape.chars().take(length).collect();
    err!(Syntax, "`{shown}` is not a valid escape")
        .with_help("double the backslash, or write r'…', which has no escapes")
        .at(Span::new(start, start + shown.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backslash_hides_a_quote_only_where_there_are_escapes() {
        assert_eq!(find_end(b"'", br"a\'b' x"), Some(5));
        assert_eq!(find_end(b"r'", br"a\'b' x"), Some(3));
        assert_eq!(find_end(b"'", b"it''s"), None);
    }

    #[test]
    fn escapes_are_those_of_json() {
        let text = unescape(r"it''s\n\u0041\ud83d\ude00", '\'', 0).unwrap();
        assert_eq!(text, "it's\nA\u{1F600}");
    }

    #[test]
    fn a_bad_escape_is_underlined() {
        let error = unescape(r"ab\ud83d!", '\'', 10).unwrap_err();
        assert_eq!(error.message(), r"`\ud83d` is not a valid escape");
        assert_eq!(error.span(), Some(12..18));
    }
}
