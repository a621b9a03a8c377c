//! Walking ranges of keys, a batch at a time.
//!
//! A cursor is called through a trait object, so asking it for many entries at once spreads the
//! cost of the call. A [`Scan`] does that, and cuts each batch off where its range ends.

use super::range::KeyRange;
use super::{Cursor, Direction, Entry, RemoteReads, Snapshot, TreeId};
use crate::common::error::Result;

// Batches start small, for queries that stop early, and then grow.
const FIRST_BATCH: usize = 2;
const BATCH_GROWTH: usize = 4;
const LARGEST_BATCH: usize = 64;
/// What a batch's rows lead to on a server is fetched together, so there more are better.
const LARGEST_REMOTE_BATCH: usize = 512;
/// A server is asked for the first entries of this many ranges at a time.
const RANGES_FETCHED_AHEAD: usize = 512;
const ENTRIES_FETCHED_AHEAD: usize = 32;

/// The entries of some key ranges of one tree, in order.
pub(crate) struct Scan<'t> {
    cursor: Box<dyn Cursor<'t> + 't>,
    tree: TreeId,
    remote: Option<&'t dyn RemoteReads>,
    /// How many of the ranges have not been fetched ahead.
    unfetched: usize,
    direction: Direction,
    /// The ranges still to walk, with the current one last.
    ranges: Vec<KeyRange>,
    /// Whether the cursor is already inside the current range.
    is_in_range: bool,
    /// How many entries to ask the cursor for next.
    batch_size: usize,
    /// The batch that `advance` hands out one by one.
    batch: Vec<Entry<'t>>,
    /// How much of it has been handed out.
    taken: usize,
}

impl<'t> Scan<'t> {
    /// A scan with nothing to walk yet.
    pub fn new(snapshot: &'t dyn Snapshot, tree: TreeId) -> Result<Self> {
        Ok(Self {
            remote: snapshot.remote(),
            ..Self::with_cursor(snapshot.cursor(tree)?, tree)
        })
    }

    /// The same through a given cursor, for which nothing is fetched ahead.
    pub fn with_cursor(cursor: Box<dyn Cursor<'t> + 't>, tree: TreeId) -> Self {
        Self {
            cursor,
            tree,
            remote: None,
            unfetched: 0,
            direction: Direction::Forward,
            ranges: Vec::new(),
            is_in_range: false,
            batch_size: 0,
            batch: Vec::new(),
            taken: 0,
        }
    }

    /// A forward scan of one range.
    pub fn over(snapshot: &'t dyn Snapshot, tree: TreeId, range: KeyRange) -> Result<Self> {
        let mut scan = Self::new(snapshot, tree)?;
        scan.restart(vec![range], Direction::Forward);
        Ok(scan)
    }

    /// Starts again over `ranges`, which ascend and do not overlap.
    pub fn restart(&mut self, mut ranges: Vec<KeyRange>, direction: Direction) {
        if direction == Direction::Forward {
            ranges.reverse();
        }
        self.unfetched = ranges.len();
        self.ranges = ranges;
        self.direction = direction;
        self.is_in_range = false;
        self.taken = 0;
        self.batch.clear();
    }

    #[inline]
    pub fn advance(&mut self) -> Result<Option<Entry<'t>>> {
        if self.taken == self.batch.len() {
            let mut batch = std::mem::take(&mut self.batch);
            self.taken = 0;
            self.next_batch(&mut batch)?;
            self.batch = batch;
        }

        let entry = self.batch.get(self.taken).copied();
        self.taken += usize::from(entry.is_some());
        Ok(entry)
    }

    /// Replaces `batch` with the next entries. It is left empty at the end.
    pub fn next_batch(&mut self, batch: &mut Vec<Entry<'t>>) -> Result<()> {
        batch.clear();
        while batch.is_empty() && !self.is_finished() {
            self.is_in_range = self.read_current_range(batch)?;
            if !self.is_in_range {
                self.ranges.pop();
            }
        }
        Ok(())
    }

    /// Adds some entries of the current range to `batch`, and returns whether it may have more.
    #[inline]
    fn read_current_range(&mut self, batch: &mut Vec<Entry<'t>>) -> Result<bool> {
        if let Some(remote) = self.remote
            && self.unfetched == self.ranges.len()
            && self.unfetched > 1
        {
            self.unfetched = self.unfetched.saturating_sub(RANGES_FETCHED_AHEAD);
            let next_ranges = &self.ranges[self.unfetched..];
            remote.fetch_ahead(
                self.tree,
                next_ranges,
                self.direction,
                ENTRIES_FETCHED_AHEAD,
            )?;
        }

        let Some(range) = self.ranges.last() else {
            return Ok(false);
        };
        if !self.is_in_range {
            let Some(first) = first_entry(&mut *self.cursor, range, self.direction)? else {
                return Ok(false);
            };
            batch.push(first);
            self.batch_size = FIRST_BATCH;
        }

        let wanted = batch.len() + self.batch_size;
        self.cursor.read(self.direction, self.batch_size, batch)?;
        let largest = match self.remote {
            Some(_) => LARGEST_REMOTE_BATCH,
            None => LARGEST_BATCH,
        };
        self.batch_size = (self.batch_size * BATCH_GROWTH).min(largest);

        // The cursor may have gone past the range's end.
        if batch.last().is_some_and(|last| !range.contains(last.key)) {
            batch.truncate(batch.partition_point(|entry| range.contains(entry.key)));
        }
        Ok(batch.len() == wanted)
    }

    /// Whether it is known that no batch is left.
    pub fn is_finished(&self) -> bool {
        self.ranges.is_empty()
    }

    /// If a forward scan has only one range left, ends it and returns the keys that it has yet to
    /// give. `last_key` is the last that it gave.
    pub fn take_rest(&mut self, last_key: &[u8]) -> Option<KeyRange> {
        if self.direction == Direction::Backward || self.ranges.len() != 1 {
            return None;
        }
        let mut rest = self.ranges.pop()?;
        if self.is_in_range {
            rest.start = KeyRange::after_key(last_key);
        }
        Some(rest)
    }
}

impl<'t> Iterator for Scan<'t> {
    type Item = Result<Entry<'t>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().transpose()
    }
}

/// Moves `cursor` to the entry of `range` that a walk in `direction` meets first.
pub(crate) fn first_entry<'t>(
    cursor: &mut dyn Cursor<'t>,
    range: &KeyRange,
    direction: Direction,
) -> Result<Option<Entry<'t>>> {
    let found = cursor.seek(range, direction)?;
    Ok(found.filter(|entry| range.contains(entry.key)))
}

/// Cuts `range` into at most `2^halvings` parts, each time midway between the first and last key
/// that it holds.
pub(crate) fn split_range(
    cursor: &mut dyn Cursor<'_>,
    range: KeyRange,
    halvings: u32,
) -> Result<Vec<KeyRange>> {
    let first = first_entry(cursor, &range, Direction::Forward)?;
    let last = first_entry(cursor, &range, Direction::Backward)?;
    let middle = match (first, last) {
        (Some(first), Some(last)) if halvings > 0 => midpoint(first.key, last.key),
        _ => None,
    };
    let Some(middle) = middle.filter(|middle| range.contains(middle)) else {
        return Ok(vec![range]);
    };

    let lower = KeyRange {
        start: range.start,
        end: Some(middle.clone()),
    };
    let upper = KeyRange {
        start: middle,
        end: range.end,
    };
    let mut parts = split_range(cursor, lower, halvings - 1)?;
    parts.extend(split_range(cursor, upper, halvings - 1)?);
    Ok(parts)
}

/// A key about halfway between two, judged by the eight bytes after those that they share.
fn midpoint(low: &[u8], high: &[u8]) -> Option<Vec<u8>> {
    let shared = low.iter().zip(high).take_while(|(a, b)| a == b).count();
    let as_number = |key: &[u8]| {
        let padded = std::array::from_fn(|i| key.get(shared + i).copied().unwrap_or(0));
        u64::from_be_bytes(padded)
    };

    let from = as_number(low);
    let to = as_number(high);
    if from >= to {
        return None;
    }
    Some([&low[..shared], &from.midpoint(to).to_be_bytes()].concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::lmdb::Lmdb;
    use crate::storage::store::WriteTxn;
    use crate::storage::tests::{MAP, begin_write};

    /// A transaction whose tree 0 has the one-byte keys from 0 to 199.
    fn numbers() -> Box<dyn WriteTxn> {
        let mut txn = begin_write(&Lmdb::temporary(MAP).unwrap());
        txn.create_trees(1).unwrap();
        for n in 0..200 {
            txn.put(0, &[n], b"").unwrap();
        }
        txn
    }

    fn range(start: u8, end: u8) -> KeyRange {
        KeyRange {
            start: vec![start],
            end: Some(vec![end]),
        }
    }

    fn keys(txn: &dyn Snapshot, ranges: &[KeyRange], direction: Direction) -> Vec<u8> {
        let mut scan = Scan::new(txn, 0).unwrap();
        scan.restart(ranges.to_vec(), direction);
        scan.map(|entry| entry.unwrap().key[0]).collect()
    }

    #[test]
    fn walks_several_ranges_in_both_directions() {
        let txn = numbers();
        let ranges = [range(1, 4), range(7, 7), range(198, 220), range(230, 240)];
        assert_eq!(
            keys(&*txn, &ranges, Direction::Forward),
            [1, 2, 3, 198, 199]
        );
        assert_eq!(
            keys(&*txn, &ranges, Direction::Backward),
            [199, 198, 3, 2, 1]
        );
    }

    #[test]
    fn the_rest_of_a_scan_splits_into_parts_that_hold_each_key_once() {
        let txn = numbers();
        let mut scan = Scan::over(&*txn, 0, KeyRange::all()).unwrap();
        let mut batch = Vec::new();
        scan.next_batch(&mut batch).unwrap();
        let rest = scan.take_rest(batch.last().unwrap().key).unwrap();
        assert!(scan.is_finished());

        let parts = split_range(&mut *txn.cursor(0).unwrap(), rest, 2).unwrap();
        assert_eq!(parts.len(), 4);
        let expected = Vec::from_iter(batch.len() as u8..200);
        assert_eq!(keys(&*txn, &parts, Direction::Forward), expected);
    }
}
