//! The keys that a [scout](super::scout) has not found at hand, and fetching them together.

use crate::common::error::Result;
use crate::storage::store::{Direction, KeyRange, RemoteReads, TreeId};
use crate::storage::txn::Txn;
use crate::table::catalog::Table;
use crate::table::index;

const MOST_RANGES: usize = 1024;
/// A longer range has rows enough to bear a round trip of its own.
const ENTRIES_PER_RANGE: usize = 64;
/// The rows that are fetched for one index. Many more would push the first out of the cache.
const MOST_ROWS: usize = 8192;

/// How one tree is searched.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub table: &'a Table,
    /// None for the table's own keys.
    pub index: Option<usize>,
    pub direction: Direction,
    /// Whether the rows that an index names are read too.
    pub needs_rows: bool,
}

impl Search<'_> {
    fn tree(self) -> TreeId {
        let index = self.index.map(|index| &self.table.indexes[index]);
        index.map_or(self.table.tree, |index| index.tree)
    }
}

#[derive(Default)]
pub(super) struct Wanted<'a> {
    searches: Vec<(Search<'a>, Vec<KeyRange>)>,
    range_count: usize,
}

impl<'a> Wanted<'a> {
    pub fn is_empty(&self) -> bool {
        self.range_count == 0
    }

    pub fn is_full(&self) -> bool {
        self.range_count >= MOST_RANGES
    }

    /// Lists the ranges that have not been begun. Returns whether all are wholly at hand.
    pub fn ask_for(
        &mut self,
        remote: &dyn RemoteReads,
        search: Search<'a>,
        mut ranges: Vec<KeyRange>,
    ) -> bool {
        let tree = search.tree();
        ranges.retain(|range| !remote.has_at_hand(tree, range));
        let has_all = ranges.is_empty();
        ranges.retain(|range| !remote.has_start_at_hand(tree, range, search.direction));

        self.range_count += ranges.len();
        let is_same = |it: &Search<'_>| it.tree() == tree && it.direction == search.direction;
        match self.searches.iter_mut().find(|(other, _)| is_same(other)) {
            Some((other, listed)) => {
                other.needs_rows |= search.needs_rows;
                listed.append(&mut ranges);
            }
            None => self.searches.push((search, ranges)),
        }
        has_all
    }

    /// It takes a round trip for each tree, and one more for the rows of each index.
    pub fn fetch(self, txn: &Txn, remote: &dyn RemoteReads) -> Result<()> {
        for (search, mut ranges) in self.searches {
            ranges.sort_unstable_by(|a, b| (&a.start, &a.end).cmp(&(&b.start, &b.end)));
            ranges.dedup();
            let tree = search.tree();
            if ranges.iter().all(KeyRange::is_one_key) {
                let keys = Vec::from_iter(ranges.iter().map(|range| range.start.as_slice()));
                txn.snapshot().find_all(tree, &keys, &mut Vec::new())?;
                continue;
            }

            remote.fetch_ahead(tree, &ranges, search.direction, ENTRIES_PER_RANGE)?;
            if search.index.is_none() || !search.needs_rows {
                continue;
            }
            let mut keys = Vec::new();
            for range in ranges {
                if keys.len() < MOST_ROWS && remote.has_at_hand(tree, &range) {
                    for entry in txn.scan(tree, range)? {
                        keys.push(index::split(entry?)?.1);
                    }
                }
            }
            (txn.snapshot()).find_all(search.table.tree, &keys, &mut Vec::new())?;
        }
        Ok(())
    }
}
