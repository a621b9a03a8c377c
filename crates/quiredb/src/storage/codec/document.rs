//! Documents, read in place.
//!
//! A value is a tag and a payload; whatever holds it knows where it ends. A container starts with a
//! table of offsets, so reaching any child takes the same few steps. An object names its members
//! through a *shape*, a list of names stored once in the file, or, if its names are data, carries
//! them after its values.
//!
//! ```text
//! scalar  tag | payload
//! array   ARRAY  | height | offsets | elements
//! object  SHAPED | height | shape id: u16 | offsets | values
//! object  MAP    | height | offsets | values | names
//!
//! [true, "a"]   10 01 | 05 06 08 | 02 | 06 61
//! ```
//!
//! Offsets count from the container's tag. There is one for each child, and one for the end. The
//! *height* says how deep containers nest, this one included. Numbers are little-endian.

use crate::common::error::{Error, Result};
use crate::common::limits;
use crate::value::{Decimal, decimal};

pub(super) const NULL: u8 = 0x00;
pub(super) const FALSE: u8 = 0x01;
pub(super) const TRUE: u8 = 0x02;
pub(super) const INT: u8 = 0x03;
pub(super) const FLOAT: u8 = 0x04;
pub(super) const DECIMAL: u8 = 0x05;
pub(super) const STRING: u8 = 0x06;
/// Only in format 2.
pub(super) const BYTES: u8 = 0x07;
// The low two bits of a container's tag give the width of its offsets: 1, 2 or 4 bytes.
pub(super) const ARRAY: u8 = 0x10;
pub(super) const SHAPED: u8 = 0x20;
pub(super) const MAP: u8 = 0x30;
const WIDTH_BITS: u8 = 0x03;

/// Where the offsets of an array or a map start: after the tag and the height.
pub(super) const TABLE_START: usize = 2;
/// Where those of an object with a shape start.
const SHAPED_TABLE_START: usize = TABLE_START + size_of::<ShapeId>();

pub(crate) const ENCODED_NULL: &[u8] = &[NULL];

/// Ends each name of a shape. It never occurs in UTF-8.
pub(crate) const NAME_END: u8 = 0xFF;

pub(crate) type ShapeId = u16;

/// The member names in a stored shape.
pub(crate) fn names_of(shape: &[u8]) -> impl Iterator<Item = &[u8]> {
    shape
        .split_inclusive(|byte| *byte == NAME_END)
        .map(|name| &name[..name.len() - 1])
}

#[cold]
pub(crate) fn malformed() -> Error {
    Error::damaged("a document is malformed")
}

/// One value, decoded no further than its first level.
#[derive(Clone, Copy)]
pub(crate) enum Node<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Decimal(Decimal),
    /// Not yet checked to be UTF-8, which comparing does not need.
    String(&'a [u8]),
    Bytes(&'a [u8]),
    Array(Container<'a>),
    Object(Container<'a>),
}

impl<'a> Node<'a> {
    #[inline(always)]
    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        let (&tag, payload) = bytes.split_first().ok_or_else(malformed)?;
        let node = match tag {
            STRING => Some(Self::String(payload)),
            INT => read_int(payload).map(Self::Int),
            FLOAT => read_float(payload).map(Self::Float),
            NULL => Some(Self::Null),
            FALSE | TRUE => Some(Self::Bool(tag == TRUE)),
            DECIMAL => read_decimal(payload).map(Self::Decimal),
            BYTES => Some(Self::Bytes(payload)),
            _ if tag & !WIDTH_BITS == ARRAY => Container::new(bytes).map(Self::Array),
            // `Container::new` refuses the tags that are unknown.
            _ => Container::new(bytes).map(Self::Object),
        };
        node.ok_or_else(malformed)
    }
}

/// An int is stored in the fewest bytes that keep its sign, and zero in none.
#[inline(always)]
fn read_int(payload: &[u8]) -> Option<i64> {
    let Some((&high, low)) = payload.split_last() else {
        return Some(0);
    };
    if low.len() >= size_of::<i64>() {
        return None;
    }
    let high = i64::from(high.cast_signed());
    Some(low.iter().rfold(high, |n, byte| n << 8 | i64::from(*byte)))
}

#[inline(always)]
fn read_float(payload: &[u8]) -> Option<f64> {
    let float = f64::from_le_bytes(payload.try_into().ok()?);
    float.is_finite().then_some(float)
}

/// A decimal is its scale, and then its mantissa stored as an int is.
fn read_decimal(payload: &[u8]) -> Option<Decimal> {
    let (&scale, bytes) = payload.split_first()?;
    if bytes.len() > size_of::<i128>() {
        return None;
    }

    let is_negative = bytes.last().is_some_and(|high| *high >= 0x80);
    let sign = if is_negative { -1 } else { 0 };
    let mantissa = bytes
        .iter()
        .rfold(sign, |n, byte| n << 8 | i128::from(*byte));
    decimal::from_parts(mantissa, scale.into())
}

/// A shortcut past [`Node::read`], for a value that is likely to be a float.
#[inline(always)]
pub(crate) fn as_float(value: &[u8]) -> Option<f64> {
    let [FLOAT, payload @ ..] = value else {
        return None;
    };
    read_float(payload)
}

/// The same for a string.
#[inline(always)]
pub(crate) fn as_text(value: &[u8]) -> Option<&[u8]> {
    value.strip_prefix(&[STRING])
}

/// What follows a value's tag.
#[inline(always)]
pub(crate) fn payload(value: &[u8]) -> &[u8] {
    value.get(1..).unwrap_or(&[])
}

/// The same as [`as_float`], for an int.
#[inline(always)]
pub(crate) fn as_int(value: &[u8]) -> Option<i64> {
    read_int(value.strip_prefix(&[INT])?)
}

#[inline(always)]
pub(crate) fn is_null(value: &[u8]) -> bool {
    value.first() == Some(&NULL)
}

/// The member `name` of a value that has no shape, and may be no object at all.
#[inline(always)]
pub(crate) fn unshaped_member<'a>(value: &'a [u8], name: &str) -> Result<Option<&'a [u8]>> {
    match value.first() {
        // The null row of a left join has no bytes.
        None | Some(..=STRING) => Ok(None),
        Some(_) => search_container(value, name),
    }
}

#[inline(never)]
fn search_container<'a>(value: &'a [u8], name: &str) -> Result<Option<&'a [u8]>> {
    let Node::Object(object) = Node::read(value)? else {
        return Ok(None);
    };
    let position = object.inline_position(name.as_bytes())?;
    position.map(|position| object.value(position)).transpose()
}

/// How deep containers nest in a value: 0 for a scalar.
#[inline]
pub(crate) fn height(value: &[u8]) -> u8 {
    match value {
        [ARRAY..=u8::MAX, height, ..] => *height,
        _ => 0,
    }
}

/// The shape of `value`, if it is an object that has one.
#[inline(always)]
pub(crate) fn shape_of(value: &[u8]) -> Option<ShapeId> {
    match value {
        [tag, _, low, high, ..] if tag & !WIDTH_BITS == SHAPED => {
            Some(u16::from_le_bytes([*low, *high]))
        }
        _ => None,
    }
}

/// The member in `slot` of a value that [`shape_of`] accepts.
#[inline(always)]
pub(crate) fn shaped_member(object: &[u8], slot: usize) -> Result<&[u8]> {
    // Rows differ in the width of their offsets, so a branch on it would often be mispredicted. One
    // word holds both offsets at any width.
    let width_log = u32::from(object[0] & WIDTH_BITS).min(2);
    let table = object.get(SHAPED_TABLE_START + (slot << width_log)..);
    let Some(word) = table.and_then(<[u8]>::first_chunk) else {
        return child(object, SHAPED_TABLE_START, slot).ok_or_else(malformed);
    };
    let word = u64::from_le_bytes(*word);
    let bits = 8 << width_log;
    let [start, end] = [word, word >> bits].map(|offset| (offset & ((1 << bits) - 1)) as usize);
    object.get(start..end).ok_or_else(malformed)
}

#[inline(always)]
fn offset(container: &[u8], table_start: usize, index: usize) -> Option<usize> {
    let table = container.get(table_start..)?;
    Some(match container.first()? & WIDTH_BITS {
        0 => usize::from(*table.get(index)?),
        1 => usize::from(u16::from_le_bytes(*table.as_chunks().0.get(index)?)),
        _ => u32::from_le_bytes(*table.as_chunks().0.get(index)?) as usize,
    })
}

#[inline(always)]
fn child(container: &[u8], table_start: usize, index: usize) -> Option<&[u8]> {
    let start = offset(container, table_start, index)?;
    let end = offset(container, table_start, index + 1)?;
    container.get(start..end)
}

/// An array or an object whose header is sound.
#[derive(Clone, Copy)]
pub(crate) struct Container<'a>(&'a [u8]);

impl<'a> Container<'a> {
    fn new(bytes: &'a [u8]) -> Option<Self> {
        let tag = *bytes.first()?;
        let container = Self(bytes);
        let first_child = offset(bytes, container.table_start(), 0)?;
        // Even an empty container has one offset, that of its end.
        let shortest_header = container.table_start() + (1 << (tag & WIDTH_BITS));

        let is_sound = matches!(container.kind(), ARRAY | SHAPED | MAP)
            && tag & WIDTH_BITS != WIDTH_BITS
            && (1..=limits::VALUE_NESTING).contains(&height(bytes).into())
            && (shortest_header..=bytes.len()).contains(&first_child);
        is_sound.then_some(container)
    }

    pub fn bytes(self) -> &'a [u8] {
        self.0
    }

    /// `ARRAY`, `SHAPED` or `MAP`.
    #[inline(always)]
    fn kind(self) -> u8 {
        self.0[0] & !WIDTH_BITS
    }

    fn table_start(self) -> usize {
        if self.kind() == SHAPED {
            SHAPED_TABLE_START
        } else {
            TABLE_START
        }
    }

    /// The number of elements or members.
    #[inline]
    pub fn len(self) -> usize {
        // No count is stored. The table of offsets ends where the first child starts.
        let first_child = offset(self.0, self.table_start(), 0);
        debug_assert!(first_child.is_some(), "`new` has read this offset");
        let table_bytes = first_child.unwrap_or(0) - self.table_start();
        let children = (table_bytes >> (self.0[0] & WIDTH_BITS)) - 1;

        // Half of a map's children are names.
        if self.kind() == MAP {
            children / 2
        } else {
            children
        }
    }

    /// The element, or the member's value, at `position`.
    #[inline]
    pub fn value(self, position: usize) -> Result<&'a [u8]> {
        // A child must be lower than its parent. Otherwise a garbled document could nest without
        // limit, and overflow the stack of whoever walks it.
        match child(self.0, self.table_start(), position) {
            Some(value) if height(value) < height(self.0) => Ok(value),
            _ => Err(malformed()),
        }
    }

    /// The name at `position` of an object without a shape.
    pub fn inline_name(self, position: usize) -> Result<&'a [u8]> {
        child(self.0, self.table_start(), self.len() + position).ok_or_else(malformed)
    }

    /// The position of `name` in an object without a shape.
    pub fn inline_position(self, name: &[u8]) -> Result<Option<usize>> {
        for position in 0..self.len() {
            if self.inline_name(position)? == name {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_documented_array() {
        let Ok(Node::Array(array)) = Node::read(b"\x10\x01\x05\x06\x08\x02\x06a") else {
            panic!("not an array");
        };
        assert_eq!(array.len(), 2);
        assert_eq!(array.value(0).unwrap(), [TRUE]);
        assert_eq!(as_text(array.value(1).unwrap()).unwrap(), b"a");
    }

    #[test]
    fn a_member_of_a_shaped_object_is_found_by_its_slot() {
        let object = [SHAPED, 1, 7, 0, 7, 8, 9, FALSE, TRUE];
        assert_eq!(shape_of(&object), Some(7));
        assert_eq!(shaped_member(&object, 1).unwrap(), [TRUE]);
    }

    #[test]
    fn refuses_malformed_values() {
        let not_a_number = [&[FLOAT][..], &f64::NAN.to_le_bytes()].concat();
        let cases: [&[u8]; 6] = [
            &[],
            &[0x0F, 1, 3],
            &[INT; 10],
            &not_a_number,
            &[ARRAY, 0, 3],
            &[ARRAY, 1, 4],
        ];
        for bytes in cases {
            assert!(Node::read(bytes).is_err(), "{bytes:?}");
        }
    }

    #[test]
    fn refuses_a_child_as_high_as_its_parent() {
        let array = Container::new(&[ARRAY, 1, 4, 7, ARRAY, 1, 3]).unwrap();
        assert!(array.value(0).is_err());
    }
}
