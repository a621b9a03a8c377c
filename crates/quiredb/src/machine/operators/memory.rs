//! Keeping a statement within its memory limit.
//!
//! Operators run at the same time: groups feed the table of a join, which feeds a sort. If the
//! first took all the memory, the others would have none. So each may take only a share of the
//! limit, and less while the statement as a whole is over it.

use std::sync::atomic::Ordering;

use crate::table::StatementEnv;

/// How much of the limit an operator may take, in sixteenths.
#[derive(Clone, Copy)]
pub(super) enum Share {
    /// Groups stay in memory while the next operator fills up, and spill at little cost.
    Groups = 4,
    Sort = 8,
    /// A join that spills reads a file for each row, so it gets the most.
    Join = 13,
}

/// Even if others have used up the limit, an operator keeps this part of its share.
const ASSURED_PART: usize = 8;

/// The memory that one operator holds on one thread. Dropping it gives the memory back.
pub(super) struct Reservation<'a> {
    env: &'a StatementEnv,
    held_bytes: usize,
    most_bytes: usize,
}

impl<'a> Reservation<'a> {
    pub fn new(env: &'a StatementEnv, share: Share) -> Self {
        Self {
            env,
            held_bytes: 0,
            most_bytes: env.budget.memory_bytes / 16 * share as usize,
        }
    }

    /// An empty reservation for one of `parts` equal parts of this one's share.
    pub fn part(&self, parts: usize) -> Self {
        Self {
            env: self.env,
            held_bytes: 0,
            most_bytes: self.most_bytes / parts,
        }
    }

    pub fn most_bytes(&self) -> usize {
        self.most_bytes
    }

    /// Records what is held now. Returns whether there is room to go on growing.
    pub fn resize(&mut self, size_bytes: usize) -> bool {
        // The addition wraps, so it also serves to shrink.
        let change = size_bytes.wrapping_sub(self.held_bytes);
        let before = self.env.used_bytes.fetch_add(change, Ordering::Relaxed);
        self.held_bytes = size_bytes;

        let is_within_limit = before.wrapping_add(change) <= self.env.budget.memory_bytes;
        size_bytes <= self.most_bytes / ASSURED_PART
            || (size_bytes <= self.most_bytes && is_within_limit)
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.resize(0);
    }
}
