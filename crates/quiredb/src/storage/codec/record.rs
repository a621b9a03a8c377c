//! Records: declared fields, packed at fixed offsets.
//!
//! A record is the number of fields that it was written with, a null bitmap, and the fields. A field added since
//! is simply absent, so adding one rewrites nothing.

use std::fmt;
use std::ops::RangeInclusive;

use crate::common::error::{Error, Result, err};
use crate::value::time::Precision;

pub(crate) const HEADER_BYTES: usize = 2;
const MAX_SCALE: u32 = 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FieldType {
    Varchar(u16),
    Byte,
    Short,
    Int,
    Long,
    Double,
    Bool,
    Time(Precision),
    Numeric { precision: u32, scale: u32 },
}

const NAMED_TYPES: &[(&str, FieldType)] = &[
    ("byte", FieldType::Byte),
    ("short", FieldType::Short),
    ("int", FieldType::Int),
    ("long", FieldType::Long),
    ("double", FieldType::Double),
    ("bool", FieldType::Bool),
    ("date", FieldType::Time(Precision::Day)),
    ("datetime", FieldType::Time(Precision::Second)),
    ("timestamp", FieldType::Time(Precision::Microsecond)),
    (
        "currency",
        FieldType::Numeric {
            precision: 19,
            scale: 4,
        },
    ),
    // Standard SQL's names. A type is shown by the first name that it has here.
    ("smallint", FieldType::Short),
    ("integer", FieldType::Int),
    ("bigint", FieldType::Long),
    ("float", FieldType::Double),
    ("boolean", FieldType::Bool),
];

impl FieldType {
    pub fn new(name: &str, arguments: &[i64]) -> Result<Self> {
        let name = name.to_ascii_lowercase();
        let named = NAMED_TYPES.iter().find(|(known, _)| *known == name);
        match (name.as_str(), arguments, named) {
            (_, [], Some((_, named))) => Ok(*named),
            (_, _, Some(_)) => Err(err!(Static, "the type `{name}` takes no size")),
            ("varchar", [size @ 1..=65535], _) => Ok(Self::Varchar(*size as u16)),
            ("varchar", ..) => Err(err!(
                Static,
                "`varchar` needs a size from 1 to 65535 bytes, as in varchar(100)"
            )),
            ("numeric" | "decimal", [precision], _) => Self::new(&name, &[*precision, 0]),
            ("numeric" | "decimal", [precision @ 1..=38, scale], _)
                if (0..=*precision.min(&18)).contains(scale) =>
            {
                Ok(Self::Numeric {
                    precision: *precision as u32,
                    scale: *scale as u32,
                })
            }
            ("numeric" | "decimal", ..) => Err(err!(
                Static,
                "`{name}` needs a precision from 1 to 38 and a scale no larger than it or {MAX_SCALE}, as in numeric(12,2)"
            )),
            ("string" | "text" | "char", ..) => Err(err!(
                Static,
                "a record field has a fixed width, which `{name}` lacks"
            )
            .with_help("write varchar(N)")),
            _ => Err(err!(Static, "there is no field type `{name}`").suggest(
                &name,
                NAMED_TYPES
                    .iter()
                    .map(|(known, _)| *known)
                    .chain(["varchar", "numeric"]),
            )),
        }
    }

    /// Reads what `Display` writes.
    pub fn parse(text: &str) -> Result<Self> {
        let mut parts = text.split(['(', ',', ')']).filter(|part| !part.is_empty());
        let name = parts.next().unwrap_or_default();
        Self::new(
            name,
            &parts
                .map(|part| part.trim().parse().unwrap_or(-1))
                .collect::<Vec<_>>(),
        )
    }

    #[inline]
    pub fn size_bytes(self) -> usize {
        match self {
            Self::Varchar(size) => usize::from(size) + 2,
            Self::Byte | Self::Bool => 1,
            Self::Short => 2,
            Self::Int | Self::Time(Precision::Day) => 4,
            Self::Time(Precision::Second) => 6,
            Self::Long
            | Self::Double
            | Self::Time(Precision::Microsecond)
            | Self::Numeric { .. } => 8,
        }
    }

    /// The values of an integer type.
    pub fn int_range(self) -> Option<RangeInclusive<i64>> {
        match self {
            Self::Byte => Some(0..=u8::MAX.into()),
            Self::Short => Some(i16::MIN.into()..=i16::MAX.into()),
            Self::Int => Some(i32::MIN.into()..=i32::MAX.into()),
            Self::Long => Some(i64::MIN..=i64::MAX),
            _ => None,
        }
    }
}

impl fmt::Display for FieldType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Varchar(size) => write!(f, "varchar({size})"),
            Self::Numeric { precision, scale } => write!(f, "numeric({precision},{scale})"),
            _ => f.write_str(
                NAMED_TYPES
                    .iter()
                    .find(|(_, named)| named == self)
                    .map_or("", |(name, _)| name),
            ),
        }
    }
}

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

/// Where a field lies in a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub position: usize,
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
        if record.get(HEADER_BYTES + self.position / 8)? & 1 << (self.position % 8) != 0 {
            return Some(Cell::Null);
        }
        let bytes = record.get(HEADER_BYTES + bitmap_bytes(count) + self.offset..)?;
        Some(match self.field_type {
            FieldType::Varchar(size) => {
                let (length, text) = bytes.split_first_chunk()?;
                Cell::Text(
                    text.get(..usize::from(size))?
                        .get(..usize::from(u16::from_be_bytes(*length)))?,
                )
            }
            FieldType::Double => Cell::Float(
                Some(f64::from_be_bytes(*bytes.first_chunk()?)).filter(|x| x.is_finite())?,
            ),
            FieldType::Byte | FieldType::Bool => Cell::Integer((*bytes.first()?).into()),
            FieldType::Short => Cell::Integer(i16::from_be_bytes(*bytes.first_chunk()?).into()),
            FieldType::Int | FieldType::Time(Precision::Day) => {
                Cell::Integer(i32::from_be_bytes(*bytes.first_chunk()?).into())
            }
            FieldType::Time(Precision::Second) => Cell::Integer(
                bytes
                    .get(..6)?
                    .iter()
                    .fold(0, |n, byte| n << 8 | i64::from(*byte)),
            ),
            _ => Cell::Integer(i64::from_be_bytes(*bytes.first_chunk()?)),
        })
    }

    /// Bytes that are the same in two records only if this field is. A damaged record is known by all of itself.
    #[inline(always)]
    pub fn identity(self, record: &[u8]) -> &[u8] {
        let start = HEADER_BYTES + bitmap_bytes(field_count(record).unwrap_or(0)) + self.offset;
        let size_bytes = match self.try_read(record) {
            Some(Cell::Null) => return &[],
            Some(Cell::Absent) => return &[0xFF; 3],
            Some(Cell::Text(text)) => 2 + text.len(),
            _ => self.field_type.size_bytes(),
        };
        record.get(start..start + size_bytes).unwrap_or(record)
    }

    /// Stores a cell that fits the type in a record that [`start`] has begun.
    pub fn write(self, record: &mut [u8], cell: Cell<'_>) {
        let start = HEADER_BYTES + bitmap_bytes(field_count(record).unwrap_or(0)) + self.offset;
        let size = self.field_type.size_bytes();
        let bytes = &mut record[start..start + size];
        match cell {
            Cell::Absent | Cell::Null => {
                record[HEADER_BYTES + self.position / 8] |= 1 << (self.position % 8)
            }
            Cell::Integer(value) => bytes.copy_from_slice(&value.to_be_bytes()[8 - size..]),
            Cell::Float(value) => bytes.copy_from_slice(&value.to_be_bytes()),
            Cell::Text(text) => {
                bytes[..2].copy_from_slice(&(text.len() as u16).to_be_bytes());
                bytes[2..2 + text.len()].copy_from_slice(text);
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
