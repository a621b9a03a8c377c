//! A sliding aggregate that never has to take a value out: the *two stacks* method.
//!
//! ```text
//! start          middle           end
//!   │─── front ────│──── back ─────│
//! ```
//!
//! The back is one running total, which new rows join. The front has a total for each of its rows,
//! from that row to the middle, so a row leaves by dropping its total. When the front runs out, the
//! back becomes the front. To bound the memory, only the front's first block has all its totals, and
//! each later block just the one for its first row.

use std::ops::Range;

use super::rows::Rows;
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::machine::functions::{Accumulator, Aggregate};
use crate::storage::datum::Datum;

const BLOCK_ROWS: usize = 1024;

pub(super) struct Slider<'a> {
    aggregate: Aggregate,
    column: usize,
    start: usize,
    middle: usize,
    end: usize,
    /// The totals for the first rows of the front. That for `start` is last.
    totals: Vec<Accumulator<'a>>,
    /// The first row of each later block, with its total. The nearest is last.
    blocks: Vec<(usize, Accumulator<'a>)>,
    back: Accumulator<'a>,
}

impl<'a> Slider<'a> {
    pub fn new(aggregate: Aggregate, column: usize) -> Self {
        Self {
            aggregate,
            column,
            start: 0,
            middle: 0,
            end: 0,
            totals: Vec::new(),
            blocks: Vec::new(),
            back: Accumulator::new(aggregate),
        }
    }

    /// Makes the frame an empty one at `row`.
    pub fn restart_at(&mut self, row: usize) {
        self.start = row;
        self.middle = row;
        self.end = row;
        self.totals.clear();
        self.blocks.clear();
        self.back = Accumulator::new(self.aggregate);
    }

    /// The aggregate over `frame`, neither of whose ends lies before that of the last.
    pub fn move_to(&mut self, frame: Range<usize>, rows: &mut Rows<'a>) -> Result<Datum<'a>> {
        if frame.start > self.middle {
            self.turn_back_to_front(frame.start, rows)?;
        }
        let leaving = frame.start - self.start;
        self.totals
            .truncate(self.totals.len().saturating_sub(leaving));
        self.start = frame.start;
        if self.totals.is_empty() && self.start < self.middle {
            self.total_first_block(rows)?;
        }

        for row in self.end..frame.end {
            rows.tick(row)?;
            self.back.add(rows.value(row, self.column)?)?;
        }
        self.end = frame.end;

        let Some(front) = self.totals.last() else {
            return self.back.result();
        };
        let mut whole = front.clone();
        whole.merge(&self.back)?;
        whole.result()
    }

    /// The total of `row` and of `later`, which is that of the rows after it.
    fn with_row(
        &self,
        row: usize,
        later: &Accumulator<'a>,
        rows: &mut Rows<'a>,
    ) -> Result<Accumulator<'a>> {
        let mut total = Accumulator::new(self.aggregate);
        total.add(rows.value(row, self.column)?)?;
        total.merge(later)?;
        Ok(total)
    }

    fn turn_back_to_front(&mut self, start: usize, rows: &mut Rows<'a>) -> Result<()> {
        self.restart_at(self.end);
        self.start = start;

        let block_rows = LargePath::FullBatch.threshold(BLOCK_ROWS);
        let mut total = Accumulator::new(self.aggregate);
        for row in (start + block_rows..self.middle).rev() {
            rows.tick(row)?;
            total = self.with_row(row, &total, rows)?;
            if (row - start).is_multiple_of(block_rows) {
                self.blocks.push((row, total.clone()));
            }
        }
        Ok(())
    }

    fn total_first_block(&mut self, rows: &mut Rows<'a>) -> Result<()> {
        while self
            .blocks
            .pop_if(|(first, _)| *first <= self.start)
            .is_some()
        {}
        let (past, later) = match self.blocks.last() {
            Some(block) => block.clone(),
            None => (self.middle, Accumulator::new(self.aggregate)),
        };
        for row in (self.start..past).rev() {
            let total = self.with_row(row, self.totals.last().unwrap_or(&later), rows)?;
            self.totals.push(total);
        }
        Ok(())
    }
}
