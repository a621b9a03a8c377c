//! Finding a build side's rows by one or two inequalities.
//!
//! The rows are sorted by their first key, so those that pass the first bound lie side by side. For
//! `start <= t and end >= t`, that may still be half of them. So a binary tree over that order has,
//! for each stretch of rows, the one with the best second key: here the latest `end`. If that one
//! fails the second bound, so does the whole stretch.

use std::cmp::Ordering;
use std::ops::Range;

use super::builder::Entries;
use crate::machine::vector::NO_ROW;
use crate::storage::codec::order;
use crate::storage::datum::Comparison;

pub(super) struct Ranges {
    entries: Entries,
    first: Comparison,
    second: Option<Comparison>,
    /// The rows in the order of their first keys.
    sorted: Vec<u32>,
    /// The children of node `n` are `2n` and `2n + 1`, and the second half are the leaves.
    tree: Vec<u32>,
}

/// The part of an order key that says which type it has. Only values of one type are ordered.
pub(super) fn rank_of(key: &[u8]) -> u8 {
    key.first().map_or(order::NULL, |tag| tag & 0xF0)
}

pub(super) fn wants_greater(comparison: Comparison) -> bool {
    comparison.accepts(Ordering::Greater)
}

impl Ranges {
    pub fn new(entries: Entries, first: Comparison, second: Option<Comparison>) -> Self {
        let mut sorted = Vec::from_iter(0..entries.keys.len() as u32);
        sorted.sort_unstable_by_key(|row| entries.keys.get(*row as usize));

        let mut tree = Vec::new();
        if let Some(second) = second {
            let key_of = |row: u32| entries.second_keys.get(row as usize);
            let leaves = sorted.len().next_power_of_two();
            tree.resize(2 * leaves, NO_ROW);
            for (leaf, row) in tree[leaves..].iter_mut().zip(&sorted) {
                // A null passes no bound, but would be the greatest key.
                if rank_of(key_of(*row)) != order::NULL {
                    *leaf = *row;
                }
            }
            for node in (1..leaves).rev() {
                tree[node] = match (tree[2 * node], tree[2 * node + 1]) {
                    (NO_ROW, only) | (only, NO_ROW) => only,
                    (a, b) if (key_of(a) > key_of(b)) == wants_greater(second) => a,
                    (_, b) => b,
                };
            }
        }
        Self {
            entries,
            first,
            second,
            sorted,
            tree,
        }
    }

    /// Adds at least the rows that pass both bounds, in no order.
    pub fn find_rows(&self, bound: &[u8], second_bound: &[u8], rows: &mut Vec<u64>) {
        let places = self.places_passing(bound);
        match self.second {
            None => rows.extend(self.sorted[places].iter().map(|row| u64::from(*row))),
            Some(second) => {
                let passes = |row: u32| {
                    let key = self.entries.second_keys.get(row as usize);
                    second.accepts(key.cmp(second_bound))
                };
                self.search(1, 0..self.tree.len() / 2, &places, &passes, rows);
            }
        }
    }

    fn places_passing(&self, bound: &[u8]) -> Range<usize> {
        let rank = rank_of(bound);
        if rank == order::NULL {
            return 0..0;
        }
        let count = |is_before: &dyn Fn(&[u8]) -> bool| {
            (self.sorted).partition_point(|row| is_before(self.entries.keys.get(*row as usize)))
        };
        let passes = |key: &[u8]| self.first.accepts(key.cmp(bound));
        if wants_greater(self.first) {
            count(&|key| !passes(key))..count(&|key| rank_of(key) <= rank)
        } else {
            count(&|key| rank_of(key) < rank)..count(&passes)
        }
    }

    /// Adds the rows among `wanted` that pass, of those below `node`, which spans `places`.
    fn search(
        &self,
        node: usize,
        places: Range<usize>,
        wanted: &Range<usize>,
        passes: &impl Fn(u32) -> bool,
        rows: &mut Vec<u64>,
    ) {
        let best = self.tree[node];
        let is_apart = places.end <= wanted.start || wanted.end <= places.start;
        if is_apart || best == NO_ROW || !passes(best) {
            return;
        }
        if places.len() == 1 {
            rows.push(best.into());
            return;
        }
        let middle = places.start.midpoint(places.end);
        self.search(2 * node, places.start..middle, wanted, passes, rows);
        self.search(2 * node + 1, middle..places.end, wanted, passes, rows);
    }
}
