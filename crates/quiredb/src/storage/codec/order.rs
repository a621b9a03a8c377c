//! Order keys: bytes that compare as any two values do, and are equal exactly when the values are.
//!
//! They make index entries, sort keys and hash keys. None is a prefix of another, so they can be joined, and
//! inverting every byte reverses their order.

use std::cmp::Ordering;

use crate::value::decimal;
use crate::value::number::Number;

/// Ends an array or an object.
pub(crate) const END: u8 = 0x00;
/// Stands before each member of an object.
pub(crate) const MEMBER: u8 = 0x01;
// The high half of a tag is the type's rank; the low half leaves room for types to come.
pub(crate) const FALSE: u8 = 0x10;
pub(crate) const TRUE: u8 = 0x11;
pub(crate) const NUMBER: u8 = 0x20;
pub(crate) const STRING: u8 = 0x30;
pub(crate) const ARRAY: u8 = 0x40;
pub(crate) const OBJECT: u8 = 0x50;
pub(crate) const NULL: u8 = 0xE0;

const BELOW: u8 = 0x01;
const EXACT: u8 = 0x02;
const ABOVE: u8 = 0x03;
/// Enough for the whole part, or for the 28 places, of any decimal.
const HALF_BYTES: usize = 12;

/// Appends the nearest float, then the side of it that the number lies on, then if need be the number in full.
#[inline]
pub(crate) fn push_number(key: &mut Vec<u8>, number: Number) {
    let (nearest, side) = number.nearest_float();
    // Adding zero turns -0.0 into 0.0.
    let bits = (nearest + 0.0).to_bits();
    let ordered = if bits >> 63 == 0 {
        bits | 1 << 63
    } else {
        !bits
    };
    let mut head = [NUMBER; 10];
    head[1..9].copy_from_slice(&ordered.to_be_bytes());
    head[9] = match side {
        Ordering::Less => BELOW,
        Ordering::Equal => EXACT,
        Ordering::Greater => ABOVE,
    };
    key.extend_from_slice(&head);
    if side != Ordering::Equal {
        push_in_full(key, number);
    }
}

/// The number whose key this is, if a float is exactly that number.
pub(crate) fn as_float(key: &[u8]) -> Option<f64> {
    let [NUMBER, ordered @ .., EXACT] = key else {
        return None;
    };
    let ordered = u64::from_be_bytes(ordered.try_into().ok()?);
    Some(f64::from_bits(if ordered >> 63 == 1 {
        ordered ^ 1 << 63
    } else {
        !ordered
    }))
}

#[cold]
fn push_in_full(key: &mut Vec<u8>, number: Number) {
    let exact = number.to_decimal().unwrap_or_default();
    let unit = 10i128.pow(exact.scale());
    let whole = exact.mantissa().div_euclid(unit) + (1 << 95);
    let places =
        exact.mantissa().rem_euclid(unit) * 10i128.pow(decimal::MAX_DIGITS - exact.scale());
    for half in [whole, places] {
        key.extend_from_slice(&half.to_be_bytes()[16 - HALF_BYTES..]);
    }
}

pub(crate) fn invert(key: &mut [u8]) {
    key.iter_mut().for_each(|byte| *byte = !*byte);
}

/// The length of the order key at the front of `bytes`, or None if it is cut short or malformed.
pub(crate) fn length(bytes: &[u8], is_inverted: bool) -> Option<usize> {
    let mask = if is_inverted { 0xFF } else { 0x00 };
    let byte = |at: usize| bytes.get(at).map(|byte| byte ^ mask);
    let (mut at, mut open) = (0, 0usize);
    loop {
        let tag = byte(at)?;
        at += 1;
        match tag {
            FALSE | TRUE | NULL => {}
            NUMBER => {
                at += if byte(at + 8)? == EXACT {
                    9
                } else {
                    9 + 2 * HALF_BYTES
                }
            }
            STRING | MEMBER => at += memchr::memchr(mask, &bytes[at..])? + 1,
            ARRAY | OBJECT => open += 1,
            END => open = open.checked_sub(1)?,
            _ => return None,
        }
        if open == 0 {
            return (at <= bytes.len()).then_some(at);
        }
    }
}
