//! Counting the rows or cells that were read in some special way, for a note.

use crate::common::error::counted;

#[derive(Clone, Copy, Default)]
pub(super) struct LineTally {
    pub count: usize,
    pub first_line: u64,
}

impl LineTally {
    #[inline]
    pub fn add(&mut self, count: usize, line: u64) {
        if self.count == 0 {
            self.first_line = line;
        }
        self.count += count;
    }

    /// Adds a tally of other lines, which may come before these or after them.
    pub fn merge(&mut self, other: Self) {
        if other.count > 0 && (self.count == 0 || other.first_line < self.first_line) {
            self.first_line = other.first_line;
        }
        self.count += other.count;
    }

    /// Such as `2 rows, the first on line 7`, or None if there are none.
    pub fn describe(self, noun: &str) -> Option<String> {
        let things = counted(self.count, noun);
        match self.count {
            0 => None,
            1 => Some(format!("{things}, on line {}", self.first_line)),
            _ => Some(format!("{things}, the first on line {}", self.first_line)),
        }
    }
}
