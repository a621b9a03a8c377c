//! What a tile says of itself, so that a scan need open only the columns that it reads.
//!
//! ```text
//! header   row count: u32 | columns
//! column   label | is below an array: u8 | size: u32 | least | greatest
//! ```
//!
//! A label and a bound are bytes that follow their count, a u16.

use super::malformed;
use super::reader::Reader;
use super::zone::Zone;
use crate::common::error::Result;

/// No tile is written with nearly as many. This bounds what a false count can allocate.
const MOST_ROWS: u32 = 1 << 16;

pub(crate) struct Header<'t> {
    /// At least 1.
    pub row_count: u32,
    pub columns: Vec<ColumnInfo<'t>>,
}

pub(crate) struct ColumnInfo<'t> {
    /// Says which of the rows' values the column holds.
    pub label: &'t [u8],
    /// Whether some row has an array on the way to the path. SQL finds nothing there, as the column
    /// says, but a JSON filter goes on into the elements.
    pub is_below_array: bool,
    pub size_bytes: u32,
    pub zone: Zone<'t>,
}

impl<'t> Header<'t> {
    pub fn read(bytes: &'t [u8]) -> Result<Self> {
        Self::try_read(Reader(bytes)).ok_or_else(malformed)
    }

    fn try_read(mut reader: Reader<'t>) -> Option<Self> {
        let row_count = reader.u32()?;
        let mut columns = Vec::new();
        while !reader.0.is_empty() {
            columns.push(ColumnInfo {
                label: reader.counted_bytes()?,
                is_below_array: reader.u8()? != 0,
                size_bytes: reader.u32()?,
                zone: Zone {
                    least: reader.counted_bytes()?,
                    greatest: reader.counted_bytes()?,
                },
            });
        }
        let is_sound = (1..=MOST_ROWS).contains(&row_count);
        is_sound.then_some(Self { row_count, columns })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.row_count.to_le_bytes().to_vec();
        for column in &self.columns {
            push_counted(column.label, &mut bytes);
            bytes.push(column.is_below_array.into());
            bytes.extend(column.size_bytes.to_le_bytes());
            push_counted(column.zone.least, &mut bytes);
            push_counted(column.zone.greatest, &mut bytes);
        }
        bytes
    }

    /// The number of the column with this label.
    pub fn find(&self, label: &[u8]) -> Option<usize> {
        self.columns.iter().position(|column| column.label == label)
    }
}

fn push_counted(bytes: &[u8], out: &mut Vec<u8>) {
    debug_assert!(u16::try_from(bytes.len()).is_ok());
    out.extend((bytes.len() as u16).to_le_bytes());
    out.extend_from_slice(bytes);
}
