//! Documents, read in place.
//!
//! A value is a tag and a payload; whatever holds it knows where it ends. A container starts with a table of
//! offsets, so reaching any child takes the same few steps. An object names its members through a *shape*, a list
//! of names stored once in the file, or, if its names are data, carries them after its values.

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
// The low two bits of a container's tag give the width of its offsets: 1, 2 or 4 bytes.
pub(super) const ARRAY: u8 = 0x10;
pub(super) const SHAPED: u8 = 0x20;
pub(super) const MAP: u8 = 0x30;
const WIDTH_BITS: u8 = 0x03;

pub(crate) const ENCODED_NULL: &[u8] = &[NULL];

/// Ends each name of a shape. It never occurs in UTF-8.
pub(crate) const NAME_END: u8 = 0xFF;

pub(crate) type ShapeId = u16;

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
            FLOAT => payload
                .try_into()
                .ok()
                .map(f64::from_le_bytes)
                .filter(|x| x.is_finite())
                .map(Self::Float),
            NULL => Some(Self::Null),
            FALSE | TRUE => Some(Self::Bool(tag == TRUE)),
            DECIMAL => read_decimal(payload).map(Self::Decimal),
            _ if tag & !WIDTH_BITS == ARRAY => Container::new(bytes).map(Self::Array),
            _ => Container::new(bytes).map(Self::Object),
        };
        node.ok_or_else(malformed)
    }
}

#[inline(always)]
fn read_int(payload: &[u8]) -> Option<i64> {
    let Some((&high, low)) = payload.split_last() else {
        return Some(0);
    };
    (low.len() < 8).then(|| {
        low.iter().rfold(i64::from(high.cast_signed()), |n, byte| {
            n << 8 | i64::from(*byte)
        })
    })
}

fn read_decimal(payload: &[u8]) -> Option<Decimal> {
    let (&scale, mantissa) = payload
        .split_first()
        .filter(|(_, mantissa)| mantissa.len() <= 16)?;
    let sign = if mantissa.last().is_some_and(|high| *high >= 0x80) {
        -1
    } else {
        0
    };
    decimal::from_parts(
        mantissa
            .iter()
            .rfold(sign, |n, byte| n << 8 | i128::from(*byte)),
        scale.into(),
    )
}

#[inline(always)]
pub(crate) fn as_float(value: &[u8]) -> Option<f64> {
    let [FLOAT, payload @ ..] = value else {
        return None;
    };
    payload
        .try_into()
        .ok()
        .map(f64::from_le_bytes)
        .filter(|float| float.is_finite())
}

#[inline(always)]
pub(crate) fn as_text(value: &[u8]) -> Option<&[u8]> {
    value.strip_prefix(&[STRING])
}

/// Where objects of one shape have some member.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    /// Such an object's first four bytes, without its height and the width of its offsets.
    header: u32,
    position: usize,
}

impl Slot {
    pub const NONE: Self = Self {
        header: u32::MAX,
        position: 0,
    };

    pub fn new(shape: ShapeId, position: usize) -> Self {
        Self {
            header: u32::from(SHAPED) | u32::from(shape) << 16,
            position,
        }
    }

    /// The member, if `value` is a sound object of that shape.
    #[inline(always)]
    pub fn read(self, value: &[u8]) -> Option<&[u8]> {
        match (u32::from_le_bytes(*value.first_chunk()?) & 0xFFFF_00FF) ^ self.header {
            0 => value
                .get(4 + self.position..)?
                .first_chunk()
                .and_then(|[start, end]| value.get(usize::from(*start)..usize::from(*end))),
            1 | 2 => child(value, 4, self.position),
            _ => None,
        }
    }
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
    child(object, 4, slot).ok_or_else(malformed)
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
    container
        .get(offset(container, table_start, index)?..offset(container, table_start, index + 1)?)
}

/// An array or an object whose header is sound.
#[derive(Clone, Copy)]
pub(crate) struct Container<'a>(&'a [u8]);

impl<'a> Container<'a> {
    fn new(bytes: &'a [u8]) -> Option<Self> {
        let (container, tag) = (Self(bytes), *bytes.first()?);
        let first_child = offset(bytes, container.table_start(), 0)?;
        let is_sound = matches!(tag & !WIDTH_BITS, ARRAY | SHAPED | MAP)
            && tag & WIDTH_BITS != WIDTH_BITS
            && (1..=limits::VALUE_NESTING).contains(&height(bytes).into())
            && (container.table_start() + (1 << (tag & WIDTH_BITS))..=bytes.len())
                .contains(&first_child);
        is_sound.then_some(container)
    }

    pub fn bytes(self) -> &'a [u8] {
        self.0
    }

    fn table_start(self) -> usize {
        if self.0[0] & !WIDTH_BITS == SHAPED {
            4
        } else {
            2
        }
    }

    /// The number of elements or members.
    #[inline]
    pub fn len(self) -> usize {
        let table_bytes = offset(self.0, self.table_start(), 0).unwrap_or(0) - self.table_start();
        let children = (table_bytes >> (self.0[0] & WIDTH_BITS)) - 1;
        if self.0[0] & !WIDTH_BITS == MAP {
            children / 2
        } else {
            children
        }
    }

    /// The element, or the member's value, at `position`.
    #[inline]
    pub fn value(self, position: usize) -> Result<&'a [u8]> {
        // Heights that fall keep a garbled document from leading a walk too deep.
        let is_lower = |value: &&[u8]| height(value) < height(self.0);
        child(self.0, self.table_start(), position)
            .filter(is_lower)
            .ok_or_else(malformed)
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
