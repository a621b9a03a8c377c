//! Table keys, whose byte order is the order of their values.
//!
//! Each part ends itself, so parts can be joined, and the leading parts of a key are a byte prefix
//! of it.
//!
//! ```text
//! 1         80 00 00 00 00 00 00 01
//! "a"       61 00
//! "a\0"     61 01 01 00
//! ("a", 1)  61 00 80 00 00 00 00 00 00 01
//! ```

use std::borrow::Cow;

use super::utf8;
use crate::common::error::{Error, Result};

const SIGN_BIT: u64 = 1 << 63;
/// Ends a string. It is lower than every byte in one, so a string sorts before its extensions.
const END: u8 = 0x00;
/// Stands before a byte 0x00 or 0x01, which is then written one higher.
const ESCAPE: u8 = 0x01;

/// In a column that takes both types, one of these goes before each value. Ints sort first.
pub(crate) const INT_TAG: u8 = 0x20;
pub(crate) const STRING_TAG: u8 = 0x30;

/// `n` big-endian with the sign bit flipped, so that negatives sort first.
pub(crate) fn of_int(n: i64) -> [u8; 8] {
    (n.cast_unsigned() ^ SIGN_BIT).to_be_bytes()
}

/// Appends what the keys of all strings that start with `text` start with.
#[inline(always)]
pub(crate) fn push_string_prefix(key: &mut Vec<u8>, text: &[u8]) {
    if needs_escapes(text) {
        push_escaped(key, text);
    } else {
        key.extend_from_slice(text);
    }
}

/// Tests eight bytes at a time, since groups and joins make a key for each row.
#[inline(always)]
fn needs_escapes(text: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 0xFF;
    // Subtracting sets the high bit of a byte that was below the amount, and had none before.
    let has_low_byte =
        |word: u64| word.wrapping_sub(ONES * (ESCAPE as u64 + 1)) & !word & (ONES << 7) != 0;

    if let Some(last) = text.last_chunk() {
        let words = text.as_chunks().0.iter().chain([last]);
        return words.fold(false, |found, word| {
            found | has_low_byte(u64::from_le_bytes(*word))
        });
    }
    if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
        let [first, last] = [first, last].map(|half| u64::from(u32::from_le_bytes(*half)));
        return has_low_byte(first << 32 | last);
    }
    text.iter().any(|byte| *byte <= ESCAPE)
}

#[cold]
fn push_escaped(key: &mut Vec<u8>, text: &[u8]) {
    for &byte in text {
        if byte <= ESCAPE {
            key.extend([ESCAPE, byte + 1]);
        } else {
            key.push(byte);
        }
    }
}

#[inline(always)]
pub(crate) fn push_string(key: &mut Vec<u8>, text: &[u8]) {
    push_string_prefix(key, text);
    key.push(END);
}

fn malformed() -> Error {
    Error::damaged("a key is malformed")
}

/// Takes a tag from the front of `key`, and returns whether an int follows.
pub(crate) fn read_tag(key: &mut &[u8]) -> Result<bool> {
    match key.split_off_first() {
        Some(&INT_TAG) => Ok(true),
        Some(&STRING_TAG) => Ok(false),
        _ => Err(malformed()),
    }
}

/// Takes an int from the front of `key`.
#[inline]
pub(crate) fn read_int(key: &mut &[u8]) -> Result<i64> {
    let (part, rest) = key.split_first_chunk().ok_or_else(malformed)?;
    *key = rest;
    Ok((u64::from_be_bytes(*part) ^ SIGN_BIT).cast_signed())
}

/// Takes a string from the front of `key`.
pub(crate) fn read_string<'k>(key: &mut &'k [u8]) -> Result<Cow<'k, str>> {
    let end = memchr::memchr(END, key).ok_or_else(malformed)?;
    let escaped = utf8(&key[..end])?;
    *key = &key[end + 1..];

    if !escaped.as_bytes().contains(&ESCAPE) {
        return Ok(Cow::Borrowed(escaped));
    }
    unescape(escaped).map(Cow::Owned)
}

fn unescape(escaped: &str) -> Result<String> {
    let mut text = String::with_capacity(escaped.len());
    let mut characters = escaped.chars();
    while let Some(character) = characters.next() {
        if character != char::from(ESCAPE) {
            text.push(character);
            continue;
        }
        match characters.next() {
            Some('\u{1}') => text.push('\0'),
            Some('\u{2}') => text.push('\u{1}'),
            _ => return Err(malformed()),
        }
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_byte_that_needs_an_escape_is_found_at_any_place() {
        for len in 1..20 {
            for place in 0..len {
                for byte in [0, 1, 2, 0x80, 0x81] {
                    let mut text = vec![2; len];
                    text[place] = byte;
                    assert_eq!(needs_escapes(&text), byte <= ESCAPE, "{text:?}");
                }
            }
        }
    }
    use crate::storage::tests::{any_text, proptest_config};

    fn encode((text, int): &(String, i64)) -> Vec<u8> {
        let mut key = Vec::new();
        push_string(&mut key, text.as_bytes());
        key.extend(of_int(*int));
        key
    }

    #[test]
    fn has_the_documented_layout() {
        let key = encode(&("a\0\u{1}".into(), 1));
        assert_eq!(key, b"a\x01\x01\x01\x02\x00\x80\0\0\0\0\0\0\x01");
    }

    #[test]
    fn refuses_malformed_parts() {
        assert!(read_int(&mut &[0; 7][..]).is_err());
        for key in [&b"no end"[..], b"\x01\x03\0", b"\x01\0", b"\xFF\0"] {
            assert!(read_string(&mut &key[..]).is_err(), "{key:?}");
        }
    }

    proptest! {
        #![proptest_config(proptest_config())]

        #[test]
        fn table_keys_compare_as_their_parts_and_read_back(
            a in (any_text(), any::<i64>()),
            b in (any_text(), any::<i64>()),
        ) {
            prop_assert_eq!(a.cmp(&b), encode(&a).cmp(&encode(&b)));

            let key = &mut &encode(&a)[..];
            prop_assert_eq!(read_string(key).unwrap(), a.0);
            prop_assert_eq!(read_int(key).unwrap(), a.1);
        }
    }
}
