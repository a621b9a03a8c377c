//! One column of a tile, read in place. It has one of two forms:
//!
//! ```text
//! numbers      kind: u8 | parameter: u8 | has gaps: u8 | least: i64 | packed integers
//! dictionary   kind: u8 | entry count: u32 | packed codes | packed offsets | the entries' bytes
//! ```
//!
//! A *gap* is a row whose value is null or missing. Among numbers, those are the two integers below
//! the least. In a dictionary, they are the first two codes.

use super::malformed;
use super::packed::{Packed, Places};
use super::reader::Reader;
use crate::common::error::Result;
use crate::storage::codec::utf8;
use crate::storage::datum::{Datum, Unit};
use crate::storage::txn::Txn;
use crate::value::decimal::MAX_DIGITS;
use crate::value::time::Precision;

pub(super) const MISSING_CODE: u32 = 0;
pub(crate) const NULL_CODE: u32 = 1;
pub(crate) const FIRST_ENTRY_CODE: u32 = 2;

/// All of these are exact as floats.
pub(super) const POWERS_OF_TEN: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

/// What the integers of a column stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NumberKind {
    Exact(Unit),
    Bool,
    /// The float that dividing by ten to the power of `places` gives, as 1999 stands for 19.99.
    ShortFloat {
        places: u8,
    },
    /// The float that has these bits.
    Float,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EntryKind {
    /// The bytes of a string.
    String,
    /// A value of any type, encoded as in a document.
    Document,
}

impl NumberKind {
    /// The kind and the parameter, as they are stored.
    pub(super) fn to_bytes(self) -> [u8; 2] {
        match self {
            Self::Exact(Unit::Int) => [0, 0],
            Self::Exact(Unit::Decimal { scale }) => [1, scale as u8],
            Self::Exact(Unit::Time(Precision::Day)) => [2, 0],
            Self::Exact(Unit::Time(Precision::Second)) => [2, 1],
            Self::Exact(Unit::Time(Precision::Microsecond)) => [2, 2],
            Self::Bool => [3, 0],
            Self::ShortFloat { places } => [4, places],
            Self::Float => [5, 0],
        }
    }

    fn from_bytes(bytes: [u8; 2]) -> Option<Self> {
        Some(match bytes {
            [0, 0] => Self::Exact(Unit::Int),
            [1, scale] if u32::from(scale) <= MAX_DIGITS => Self::Exact(Unit::Decimal {
                scale: scale.into(),
            }),
            [2, 0] => Self::Exact(Unit::Time(Precision::Day)),
            [2, 1] => Self::Exact(Unit::Time(Precision::Second)),
            [2, 2] => Self::Exact(Unit::Time(Precision::Microsecond)),
            [3, 0] => Self::Bool,
            [4, places] if usize::from(places) < POWERS_OF_TEN.len() => Self::ShortFloat { places },
            [5, 0] => Self::Float,
            _ => return None,
        })
    }

    pub(super) fn value<'a>(self, integer: i64) -> Result<Datum<'a>> {
        let float = match self {
            Self::Exact(unit) => return unit.value(integer),
            Self::Bool => return Ok(Datum::Bool(integer != 0)),
            Self::ShortFloat { places } => integer as f64 / POWERS_OF_TEN[usize::from(places)],
            Self::Float => f64::from_bits(integer.cast_unsigned()),
        };
        if !float.is_finite() {
            return Err(malformed());
        }
        Ok(Datum::Float(float))
    }
}

impl EntryKind {
    pub(super) const fn to_byte(self) -> u8 {
        match self {
            Self::String => 0x10,
            Self::Document => 0x11,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum StoredColumn<'t> {
    Numbers(Numbers<'t>),
    Dictionary(Dictionary<'t>),
}

impl<'t> StoredColumn<'t> {
    /// Afterwards, any row below `row_count` can be asked for.
    pub fn read(bytes: &'t [u8], row_count: u32) -> Result<Self> {
        Self::try_read(Reader(bytes), row_count as usize).ok_or_else(malformed)
    }

    fn try_read(mut reader: Reader<'t>, row_count: usize) -> Option<Self> {
        let kind = reader.u8()?;
        let mut entry_kinds = [EntryKind::String, EntryKind::Document].into_iter();
        let Some(kind) = entry_kinds.find(|it| it.to_byte() == kind) else {
            return Some(Self::Numbers(Numbers {
                kind: NumberKind::from_bytes([kind, reader.u8()?])?,
                has_gaps: reader.u8()? != 0,
                least: reader.i64()?,
                integers: Packed::read(&mut reader, row_count)?,
            }));
        };

        let entry_count = reader.u32()?;
        if entry_count as usize > row_count {
            return None;
        }
        Some(Self::Dictionary(Dictionary {
            kind,
            entry_count,
            codes: Packed::read(&mut reader, row_count)?,
            offsets: Packed::read(&mut reader, entry_count as usize + 1)?,
            bytes: reader.0,
        }))
    }

    pub fn is_missing(&self, row: u32) -> bool {
        match self {
            Self::Numbers(numbers) => numbers.gap(numbers.integer(row)) == Some(MISSING_CODE),
            Self::Dictionary(dictionary) => dictionary.code(row) == MISSING_CODE,
        }
    }

    /// One row's value, or None if it is missing.
    pub fn get(&self, row: u32, txn: &'t Txn) -> Result<Option<Datum<'t>>> {
        if self.is_missing(row) {
            return Ok(None);
        }
        let value = match self {
            Self::Numbers(numbers) => match numbers.integer(row) {
                integer if numbers.gap(integer).is_some() => Datum::Null,
                integer => numbers.kind.value(integer)?,
            },
            Self::Dictionary(dictionary) => match (dictionary.code(row), dictionary.kind) {
                (NULL_CODE, _) => Datum::Null,
                (code, EntryKind::String) => utf8(dictionary.entry(code)?)?.into(),
                (code, EntryKind::Document) => Datum::stored(dictionary.entry(code)?, txn)?,
            },
        };
        Ok(Some(value))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Numbers<'t> {
    pub kind: NumberKind,
    has_gaps: bool,
    least: i64,
    integers: Packed<'t>,
}

/// The integer that stands for the gap with this code, in a column whose least value is `least`.
pub(super) fn gap_integer(least: i64, code: u32) -> i64 {
    least.wrapping_sub((FIRST_ENTRY_CODE - code).into())
}

impl Numbers<'_> {
    #[inline]
    pub fn integer(&self, row: u32) -> i64 {
        self.integers.get(row as usize)
    }

    /// The code of the gap that `integer` stands for, if it does.
    #[inline(always)]
    fn gap(&self, integer: i64) -> Option<u32> {
        let code = integer.wrapping_sub(gap_integer(self.least, MISSING_CODE));
        (self.has_gaps && code.cast_unsigned() < FIRST_ENTRY_CODE.into()).then_some(code as u32)
    }

    /// Adds whether each row is a gap. It adds nothing if none of the column's rows is.
    pub fn read_gaps(&self, rows: &Places, out: &mut Vec<bool>) {
        if self.has_gaps {
            (self.integers).unpack(rows, out, |integer| self.gap(integer).is_some());
        }
    }

    // These three add anything at all for a gap.

    pub fn read_integers(&self, rows: &Places, out: &mut Vec<i64>) {
        self.integers.unpack(rows, out, |integer| integer);
    }

    pub fn read_bools(&self, rows: &Places, out: &mut Vec<bool>) {
        self.integers.unpack(rows, out, |integer| integer != 0);
    }

    pub fn read_floats(&self, rows: &Places, out: &mut Vec<f64>) {
        if let NumberKind::ShortFloat { places } = self.kind {
            // Dividing in a loop of its own lets the compiler vectorise it.
            let start = out.len();
            self.integers.unpack(rows, out, |integer| integer as f64);
            let divisor = POWERS_OF_TEN[usize::from(places)];
            for float in &mut out[start..] {
                *float /= divisor;
            }
        } else {
            (self.integers).unpack(rows, out, |bits| f64::from_bits(bits.cast_unsigned()));
        }
    }
}

/// Its entries may repeat: a column whose values seldom do is not searched for those that do.
#[derive(Clone, Copy)]
pub(crate) struct Dictionary<'t> {
    pub kind: EntryKind,
    entry_count: u32,
    codes: Packed<'t>,
    offsets: Packed<'t>,
    bytes: &'t [u8],
}

impl<'t> Dictionary<'t> {
    /// With those of the gaps.
    pub fn code_count(&self) -> u32 {
        FIRST_ENTRY_CODE + self.entry_count
    }

    #[inline]
    pub fn code(&self, row: u32) -> u32 {
        self.codes.get(row as usize) as u32
    }

    /// The codes of some rows. All are below [`Self::code_count`].
    pub fn read_codes(&self, rows: &Places) -> Result<Vec<u32>> {
        let mut codes = Vec::new();
        self.codes.unpack(rows, &mut codes, |code| code as u32);

        let count = self.code_count();
        let is_past_end = |found: bool, code: &u32| found | (*code >= count);
        if codes.iter().fold(false, is_past_end) {
            return Err(malformed());
        }
        Ok(codes)
    }

    /// The bytes of the entry with this code, which is not that of a gap.
    #[inline(always)]
    pub fn entry(&self, code: u32) -> Result<&'t [u8]> {
        let index = code.wrapping_sub(FIRST_ENTRY_CODE);
        if index >= self.entry_count {
            return Err(malformed());
        }
        let start = self.offsets.get(index as usize) as usize;
        let end = self.offsets.get(index as usize + 1) as usize;
        self.bytes.get(start..end).ok_or_else(malformed)
    }

    /// Adds the entry of each code, or `for_gap`.
    pub fn read_entries(
        &self,
        codes: &[u32],
        for_gap: &'t [u8],
        out: &mut Vec<&'t [u8]>,
    ) -> Result<()> {
        let start = out.len();
        out.resize(start + codes.len(), for_gap);
        for (entry, code) in out[start..].iter_mut().zip(codes) {
            if *code >= FIRST_ENTRY_CODE {
                *entry = self.entry(*code)?;
            }
        }
        Ok(())
    }
}
