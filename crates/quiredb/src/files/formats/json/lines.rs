//! Reading JSON Lines, where each line that is not blank is a row.

use super::scanner::is_filler;
use crate::common::error::Result;
use crate::files::format::{FoundRow, RowReader};
use crate::files::raw_row::RawRow;
use crate::files::window::{BYTE_ORDER_MARK, Block, Stream, Window};

pub(super) struct LineReader {
    window: Window<Stream>,
}

impl LineReader {
    pub fn new(window: Window<Stream>) -> Self {
        Self { window }
    }

    /// Moves past blank lines, and the byte-order marks of files that were joined end to end.
    #[inline]
    fn skip_filler(&mut self) -> Result<()> {
        while let Some(byte) = self.window.byte(0)? {
            if !is_filler(byte) && byte != BYTE_ORDER_MARK[0] {
                break;
            }

            self.window.look_ahead(BYTE_ORDER_MARK.len())?;
            if is_filler(byte) {
                self.window.consume(1);
            } else if self.window.bytes().starts_with(BYTE_ORDER_MARK) {
                self.window.consume(BYTE_ORDER_MARK.len());
            } else {
                break;
            }
        }
        Ok(())
    }
}

impl RowReader for LineReader {
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>> {
        self.skip_filler()?;
        let line = self.window.next_line()?;
        Ok(line.map(|line| FoundRow {
            position: line.number,
            row: RawRow::Json(line.text),
        }))
    }

    fn cut_block(&mut self, room_bytes: usize) -> Option<Block<Box<dyn RowReader>>> {
        let block = self.window.cut_block(room_bytes, <[u8]>::len)?;
        Some(block.map(|window| Box::new(Self::new(window)) as _))
    }

    fn position(&self) -> u64 {
        self.window.line()
    }
}
