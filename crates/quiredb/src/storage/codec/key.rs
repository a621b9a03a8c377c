//! Table keys, whose byte order is the order of their values.
//!
//! Each part ends itself, so parts can be joined, and the leading parts of a key are a byte prefix of it.

use std::borrow::Cow;

use super::utf8;
use crate::common::error::{Error, Result};

const SIGN_BIT: u64 = 1 << 63;
const END: u8 = 0x00;
/// Stands before a byte 0x00 or 0x01, which is then written one higher.
const ESCAPE: u8 = 0x01;

/// `n` big-endian with the sign bit flipped, so that negatives sort first.
pub(crate) fn of_int(n: i64) -> [u8; 8] {
    (n.cast_unsigned() ^ SIGN_BIT).to_be_bytes()
}

/// Appends what the keys of all strings that start with `text` start with.
#[inline]
pub(crate) fn push_string_prefix(key: &mut Vec<u8>, text: &[u8]) {
    if !text
        .iter()
        .fold(false, |found, byte| found | (*byte <= ESCAPE))
    {
        return key.extend_from_slice(text);
    }
    for &byte in text {
        if byte <= ESCAPE {
            key.extend([ESCAPE, byte + 1])
        } else {
            key.push(byte)
        }
    }
}

#[inline]
pub(crate) fn push_string(key: &mut Vec<u8>, text: &[u8]) {
    push_string_prefix(key, text);
    key.push(END);
}

fn malformed() -> Error {
    Error::damaged("a key is malformed")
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
    let mut characters = escaped.chars();
    let unescaped = std::iter::from_fn(|| match characters.next()? {
        '\u{1}' => Some(match characters.next() {
            Some('\u{1}') => Ok('\0'),
            Some('\u{2}') => Ok('\u{1}'),
            _ => Err(malformed()),
        }),
        plain => Some(Ok(plain)),
    });
    unescaped.collect::<Result<String>>().map(Cow::Owned)
}
