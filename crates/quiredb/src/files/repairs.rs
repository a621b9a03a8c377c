//! Counting the values that were changed so that their rows could be read, for a note on each kind.

use std::mem;

use super::raw_row::Place;
use super::row_errors::RowErrorHandler;
use crate::common::error::counted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Repair {
    NotFinite,
    HalfSurrogate,
    Nanoseconds,
}

impl Repair {
    fn describe(self, count: u64) -> String {
        match self {
            Self::NotFinite => format!(
                "read NaN or Infinity as null in {}",
                counted(count, "value")
            ),
            Self::HalfSurrogate => format!(
                "read half of a surrogate pair as U+FFFD in {}",
                counted(count, "place")
            ),
            Self::Nanoseconds => format!(
                "cut {} to the microsecond, which is all that a timestamp holds",
                counted(count, "time")
            ),
        }
    }
}

struct Tally {
    repair: Repair,
    count: u64,
    first: Place,
}

/// Repairs must be added in the order of their places.
#[derive(Default)]
pub(super) struct Repairs(Vec<Tally>);

impl Repairs {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, repair: Repair, count: u64, first: Place) {
        if count == 0 {
            return;
        }
        match self.0.iter_mut().find(|tally| tally.repair == repair) {
            Some(tally) => tally.count += count,
            None => self.0.push(Tally {
                repair,
                count,
                first,
            }),
        }
    }

    pub fn add_all(&mut self, later: &Self) {
        for tally in &later.0 {
            self.add(tally.repair, tally.count, tally.first);
        }
    }

    /// Gives the notes, and starts to count anew.
    pub fn tell(&mut self, errors: &RowErrorHandler) {
        for tally in mem::take(&mut self.0) {
            let what = tally.repair.describe(tally.count);
            let first = errors.describe(tally.first);
            errors.monitor.note(format!("{what}; first at {first}"));
        }
    }
}
