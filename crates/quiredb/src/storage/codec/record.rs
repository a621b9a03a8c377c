//! Records: declared fields, packed at fixed offsets.
//!
//! A record is the number of fields that it was written with, a null bitmap, and the fields. A
//! field added since is simply absent, so adding one rewrites nothing.
//!
//! ```text
//! (258 as short, null as bool, "a" as varchar(2))   00 03 | 02 | 01 02 | 00 | 00 01 61 00
//! ```
//!
//! Numbers are big-endian, and a null field takes its room like any other. The text and JSON of an
//! ordinary table follow the fields, which hold only where each starts in the record, and its length.

pub(crate) use super::field_type::FieldType;
use super::field_type::LENGTH_BYTES;
use crate::common::error::{Error, Result};
use crate::value::time::Precision;

pub(crate) const HEADER_BYTES: usize = 2;
/// A field as it is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    /// The record is older than the field.
    Absent,
    Null,
    /// An integer, a bool, a packed time or a scaled decimal.
    Integer(i64),
    Float(f64),
    Text(&'a [u8]),
}

impl<'a> Cell<'a> {
    #[inline(always)]
    pub fn as_integer(self) -> Option<i64> {
        let Self::Integer(integer) = self else {
            return None;
        };
        Some(integer)
    }

    #[inline(always)]
    pub fn as_float(self) -> Option<f64> {
        let Self::Float(float) = self else {
            return None;
        };
        Some(float)
    }

    #[inline(always)]
    pub fn as_text(self) -> Option<&'a [u8]> {
        let Self::Text(text) = self else {
            return None;
        };
        Some(text)
    }
}

/// Where a field lies in a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    /// Its number among the fields, which is also its bit in the null bitmap.
    pub position: usize,
    /// Where it starts, counted from the end of the bitmap.
    pub offset: usize,
    pub field_type: FieldType,
}

#[cold]
pub(crate) fn malformed() -> Error {
    Error::damaged("a record is malformed")
}

pub(crate) fn bitmap_bytes(field_count: usize) -> usize {
    field_count.div_ceil(8)
}

/// The number of fields that `record` was written with.
#[inline(always)]
pub(crate) fn field_count(record: &[u8]) -> Option<usize> {
    record
        .first_chunk()
        .map(|count| u16::from_be_bytes(*count).into())
}

impl Place {
    #[inline(always)]
    pub fn read(self, record: &[u8]) -> Result<Cell<'_>> {
        self.try_read(record).ok_or_else(malformed)
    }

    #[inline(always)]
    fn try_read(self, record: &[u8]) -> Option<Cell<'_>> {
        let count = field_count(record)?;
        if self.position >= count {
            return Some(Cell::Absent);
        }
        if record.get(self.bitmap_byte())? & self.null_bit() != 0 {
            return Some(Cell::Null);
        }

        let bytes = record.get(self.start(count)..)?;
        Some(match self.field_type {
            FieldType::Varchar(size) => {
                let (length, rest) = bytes.split_first_chunk()?;
                let padded = rest.get(..usize::from(size))?;
                Cell::Text(padded.get(..usize::from(u16::from_be_bytes(*length)))?)
            }
            FieldType::Text(_) | FieldType::Json => {
                let (start, rest) = bytes.split_first_chunk()?;
                let length = u32::from_be_bytes(*rest.first_chunk()?) as usize;
                Cell::Text(
                    record
                        .get(u32::from_be_bytes(*start) as usize..)?
                        .get(..length)?,
                )
            }
            FieldType::Double => {
                let float = f64::from_be_bytes(*bytes.first_chunk()?);
                if !float.is_finite() {
                    return None;
                }
                Cell::Float(float)
            }
            FieldType::Byte | FieldType::Bool => Cell::Integer((*bytes.first()?).into()),
            FieldType::Short => Cell::Integer(i16::from_be_bytes(*bytes.first_chunk()?).into()),
            FieldType::Int | FieldType::Time(Precision::Day) => {
                Cell::Integer(i32::from_be_bytes(*bytes.first_chunk()?).into())
            }
            FieldType::Time(Precision::Second) => {
                let packed = bytes.get(..6)?;
                Cell::Integer(packed.iter().fold(0, |n, byte| n << 8 | i64::from(*byte)))
            }
            FieldType::Long
            | FieldType::Time(Precision::Microsecond)
            | FieldType::Numeric { .. } => Cell::Integer(i64::from_be_bytes(*bytes.first_chunk()?)),
        })
    }

    /// Where the field starts in a record that was written with `field_count` fields.
    #[inline(always)]
    fn start(self, field_count: usize) -> usize {
        HEADER_BYTES + bitmap_bytes(field_count) + self.offset
    }

    #[inline(always)]
    fn bitmap_byte(self) -> usize {
        HEADER_BYTES + self.position / 8
    }

    #[inline(always)]
    fn null_bit(self) -> u8 {
        1 << (self.position % 8)
    }

    /// Stores a cell that fits the type in a record that [`start`] has begun.
    pub fn write(self, record: &mut Vec<u8>, cell: Cell<'_>) {
        let count = field_count(record).unwrap_or(0);
        debug_assert!(
            self.position < count,
            "the record was begun with this field"
        );

        let start = self.start(count);
        let size = self.field_type.size_bytes();
        let end_of_record = record.len() as u32;
        let bytes = &mut record[start..start + size];
        match cell {
            Cell::Absent | Cell::Null => record[self.bitmap_byte()] |= self.null_bit(),
            Cell::Integer(value) => bytes.copy_from_slice(&value.to_be_bytes()[8 - size..]),
            Cell::Float(value) => bytes.copy_from_slice(&value.to_be_bytes()),
            Cell::Text(text) if matches!(self.field_type, FieldType::Text(_) | FieldType::Json) => {
                let pointer = [end_of_record, text.len() as u32].map(u32::to_be_bytes);
                bytes.copy_from_slice(pointer.as_flattened());
                record.extend_from_slice(text);
            }
            Cell::Text(text) => {
                let (length, padded) = bytes.split_at_mut(LENGTH_BYTES);
                length.copy_from_slice(&(text.len() as u16).to_be_bytes());
                padded[..text.len()].copy_from_slice(text);
            }
        }
    }
}

/// Makes `record` one of all zeros, for `field_count` fields that take `value_bytes`.
pub(crate) fn start(record: &mut Vec<u8>, field_count: usize, value_bytes: usize) {
    record.clear();
    record.extend((field_count as u16).to_be_bytes());
    record.resize(HEADER_BYTES + bitmap_bytes(field_count) + value_bytes, 0);
}

#[cfg(test)]
mod tests {
    use super::*;

    const RECORD: [u8; 10] = [0, 3, 0b010, 1, 2, 0, 0, 1, b'a', 0];

    fn place(position: usize, offset: usize, field_type: FieldType) -> Place {
        Place {
            position,
            offset,
            field_type,
        }
    }

    #[test]
    fn writes_and_reads_the_documented_record() {
        let fields = [
            (place(0, 0, FieldType::Short), Cell::Integer(258)),
            (place(1, 2, FieldType::Bool), Cell::Null),
            (place(2, 3, FieldType::Varchar(2)), Cell::Text(b"a")),
        ];
        let mut record = Vec::new();
        start(&mut record, 3, 7);
        for (place, cell) in fields {
            place.write(&mut record, cell);
            assert_eq!(place.read(&RECORD).unwrap(), cell);
        }
        assert_eq!(record, RECORD);
    }

    #[test]
    fn a_field_added_later_is_absent_which_differs_from_null() {
        let added = place(3, 7, FieldType::Long);
        assert_eq!(added.read(&RECORD).unwrap(), Cell::Absent);
    }

    #[test]
    fn refuses_a_short_record_and_an_overlong_text() {
        let text = place(2, 3, FieldType::Varchar(2));
        assert!(text.read(&RECORD[..9]).is_err());

        let mut record = RECORD;
        record[7] = 3;
        assert!(text.read(&record).is_err());
    }
}
