//! Order keys: bytes that compare as any two values do, and are equal exactly when the values are.
//!
//! They make index entries, sort keys and hash keys. None is a prefix of another, so they can be
//! joined, and inverting every byte reverses their order.
//!
//! ```text
//! number  NUMBER | nearest float: 8 bytes | BELOW, EXACT or ABOVE | unless EXACT, 24 bytes more
//! string  STRING | the string, as in a table key
//! bytes   BYTES | the same
//! array   ARRAY | each element | END
//! object  OBJECT | for each member: MEMBER, its name as in a table key, its value | END
//! ```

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
pub(crate) const BYTES: u8 = 0x60;
pub(crate) const NULL: u8 = 0xE0;

// Which side of its nearest float a number lies on.
const BELOW: u8 = 0x01;
const EXACT: u8 = 0x02;
const ABOVE: u8 = 0x03;

const SIGN_BIT: u64 = 1 << 63;
const FLOAT_BYTES: usize = 8;
/// Enough for the whole part, or for the 28 places, of any decimal.
const HALF_BYTES: usize = 12;
/// Added to a decimal's whole part, so that it can be stored without a sign.
const WHOLE_BIAS: i128 = 1 << 95;

/// Appends the nearest float, then the side of it that the number lies on, then if need be the
/// number in full. So 1, 1.0 and the decimal 1.00 all have the same key.
#[inline]
pub(crate) fn push_number(key: &mut Vec<u8>, number: Number) {
    let (nearest, side) = number.nearest_float();

    let mut head = [NUMBER; 1 + FLOAT_BYTES + 1];
    head[1..=FLOAT_BYTES].copy_from_slice(&ordered_bits(nearest).to_be_bytes());
    head[1 + FLOAT_BYTES] = match side {
        Ordering::Less => BELOW,
        Ordering::Equal => EXACT,
        Ordering::Greater => ABOVE,
    };
    key.extend_from_slice(&head);

    if side != Ordering::Equal {
        push_in_full(key, number);
    }
}

/// An integer that sorts as `float` does.
#[inline]
fn ordered_bits(float: f64) -> u64 {
    // Adding zero turns -0.0 into 0.0.
    let bits = (float + 0.0).to_bits();
    // Positive floats move above the negative ones, whose bits sort in reverse until inverted.
    if bits & SIGN_BIT == 0 {
        bits | SIGN_BIT
    } else {
        !bits
    }
}

/// Appends the whole part and the fraction, to order numbers that share their nearest float.
#[cold]
fn push_in_full(key: &mut Vec<u8>, number: Number) {
    let exact = number.to_decimal();
    debug_assert!(
        exact.is_some(),
        "only an int or a decimal differs from its nearest float"
    );
    let exact = exact.unwrap_or_default();

    let unit = 10i128.pow(exact.scale());
    let whole = exact.mantissa().div_euclid(unit) + WHOLE_BIAS;
    let padding = 10i128.pow(decimal::MAX_DIGITS - exact.scale());
    let fraction = exact.mantissa().rem_euclid(unit) * padding;
    for half in [whole, fraction] {
        key.extend_from_slice(&half.to_be_bytes()[size_of::<i128>() - HALF_BYTES..]);
    }
}

/// Reverses the order that `key` sorts in.
pub(crate) fn invert(key: &mut [u8]) {
    for byte in key {
        *byte = !*byte;
    }
}

/// The length of the order key at the front of `bytes`, or None if it is cut short or malformed.
pub(crate) fn length(bytes: &[u8], is_inverted: bool) -> Option<usize> {
    let mask = if is_inverted { 0xFF } else { 0x00 };
    let byte = |at: usize| bytes.get(at).map(|byte| byte ^ mask);

    let mut at = 0;
    let mut open_containers = 0usize;
    loop {
        let tag = byte(at)?;
        at += 1;
        match tag {
            FALSE | TRUE | NULL => {}
            NUMBER => {
                let side = byte(at + FLOAT_BYTES)?;
                at += FLOAT_BYTES + 1;
                if side != EXACT {
                    at += 2 * HALF_BYTES;
                }
            }
            // A string ends with a zero byte, which inverting has turned into the mask.
            STRING | BYTES | MEMBER => at += memchr::memchr(mask, bytes.get(at..)?)? + 1,
            ARRAY | OBJECT => open_containers += 1,
            END => open_containers = open_containers.checked_sub(1)?,
            _ => return None,
        }

        if open_containers == 0 {
            return (at <= bytes.len()).then_some(at);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::storage::datum::Owned;
    use crate::storage::tests::{any_number, any_value, proptest_config};
    use crate::value::Decimal;

    fn key_of(number: Number) -> Vec<u8> {
        let mut key = Vec::new();
        push_number(&mut key, number);
        key
    }

    #[test]
    fn equal_numbers_of_any_type_have_one_key() {
        let one = b"\x20\xBF\xF0\0\0\0\0\0\0\x02";
        assert_eq!(key_of(Number::Int(1)), one);
        assert_eq!(key_of(Number::Float(1.0)), one);
        assert_eq!(key_of(Number::Decimal(Decimal::new(100, 2))), one);
        assert_eq!(key_of(Number::Float(-0.0)), key_of(Number::Int(0)));
    }

    #[test]
    fn length_stops_after_one_whole_key() {
        let mut key = [ARRAY, STRING, b'a', 0, TRUE, END, NULL];
        assert_eq!(length(&key, false), Some(6));
        assert_eq!(length(&key[..5], false), None);
        assert_eq!(length(&[END], false), None);

        invert(&mut key);
        assert_eq!(length(&key, true), Some(6));
    }

    proptest! {
        #![proptest_config(proptest_config())]

        #[test]
        fn order_keys_compare_as_their_values(
            values in prop::collection::vec(prop_oneof![any_number(), any_value()], 12),
        ) {
            let values = Vec::from_iter(values.iter().map(|v| Owned::from_value(v).unwrap()));
            for a in &values {
                let key = a.order_key().unwrap();
                prop_assert_eq!(length(&key, false), Some(key.len()));
                for b in &values {
                    let by_keys = key.cmp(&b.order_key().unwrap());
                    prop_assert_eq!(a.compare(b).unwrap(), by_keys, "{:?} and {:?}", a, b);
                }
            }
        }
    }
}
