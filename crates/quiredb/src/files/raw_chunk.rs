//! Some rows as they were cut from their files, to be parsed on another thread.
//!
//! Only one thread can cut, so it does as little as it can. It reads one row as usual, which
//! brings more text into view, and then takes the whole rows in view as one block, without looking
//! at each. Where a format cannot do that, the rows are kept one by one in a few buffers. Either
//! way a row of text costs no allocation.

use std::ops::Range;

use super::columns::Cells;
use super::format::{FoundRow, RowReader};
use super::raw_row::{Place, RawRow};
use super::repairs::Repair;
use super::rows::FileRows;
use crate::common::error::{Error, Result};
use crate::storage::datum::Owned;

/// A [`RawRow`] as a chunk keeps it, or a block of them.
enum Part {
    /// A range of the chunk's `json`.
    Json(Range<usize>),
    /// A range of the chunk's `cells`.
    Cells(Range<usize>),
    Value(Box<Owned>),
    Repaired(Box<Owned>, Repair, u64),
    Bad(Error),
    Block(Box<dyn RowReader>),
}

#[derive(Default)]
pub(super) struct RawChunk {
    json: Vec<u8>,
    cells: Cells,
    /// The size of the parts that have buffers of their own.
    boxed_bytes: usize,
    parts: Vec<(Place, Part)>,
}

impl RawChunk {
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    fn size_bytes(&self) -> usize {
        self.json.len()
            + self.cells.size_bytes()
            + self.boxed_bytes
            + size_of_val(self.parts.as_slice())
    }

    /// Reads rows until the chunk has `full_bytes`. Returns false if they end before that.
    pub fn fill(&mut self, rows: &mut FileRows, full_bytes: usize) -> Result<bool> {
        while self.size_bytes() < full_bytes {
            let pushed = rows.with_next(|place, row, _| self.push(place, row))?;
            if pushed.is_none() {
                return Ok(false);
            }

            let room_bytes = full_bytes.saturating_sub(self.size_bytes());
            if let Some((place, block)) = rows.cut_block(room_bytes) {
                self.boxed_bytes += block.size_bytes;
                self.parts.push((place, Part::Block(block.reader)));
            }
        }
        Ok(true)
    }

    fn push(&mut self, place: Place, row: RawRow<'_>) {
        let part = match row {
            RawRow::Json(text) => {
                let start = self.json.len();
                self.json.extend_from_slice(text);
                Part::Json(start..self.json.len())
            }
            RawRow::Cells(cells) => Part::Cells(self.cells.append(cells)),
            RawRow::Parsed(Ok(value)) => {
                self.boxed_bytes += value.size_bytes();
                Part::Value(Box::new(value))
            }
            RawRow::Repaired(value, repair, count) => {
                self.boxed_bytes += value.size_bytes();
                Part::Repaired(Box::new(value), repair, count)
            }
            RawRow::Parsed(Err(error)) => Part::Bad(error),
        };
        self.parts.push((place, part));
    }

    /// Lends each row to `take`, in order, until that fails.
    #[inline]
    pub fn for_each(self, mut take: impl FnMut(Place, RawRow<'_>) -> Result<()>) -> Result<()> {
        for (place, part) in self.parts {
            match part {
                Part::Json(range) => take(place, RawRow::Json(&self.json[range]))?,
                Part::Cells(range) => take(place, RawRow::Cells(self.cells.slice(range)))?,
                Part::Value(value) => take(place, RawRow::Parsed(Ok(*value)))?,
                Part::Repaired(value, repair, count) => {
                    take(place, RawRow::Repaired(*value, repair, count))?
                }
                Part::Bad(error) => take(place, RawRow::Parsed(Err(error)))?,
                Part::Block(mut reader) => {
                    while let Some(FoundRow { position, row }) = reader.next_row()? {
                        take(Place { position, ..place }, row)?;
                    }
                }
            }
        }
        Ok(())
    }
}
