//! Walking a range of keys, a batch at a time.

use super::{Cursor, Entry, Snapshot, TreeId};
use crate::common::error::Result;

/// Batches start small, for queries that stop early, and double up to this.
const LARGEST_BATCH: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Direction {
    #[default]
    Forward,
    Backward,
}

/// The keys from `start` up to but not including `end`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct KeyRange {
    pub start: Vec<u8>,
    pub end: Option<Vec<u8>>,
}

impl KeyRange {
    pub fn all() -> Self {
        Self::default()
    }

    pub fn starting_at(start: Vec<u8>) -> Self {
        Self { start, end: None }
    }

    /// The keys that begin with `prefix`.
    pub fn with_prefix(prefix: Vec<u8>) -> Self {
        Self {
            end: Self::after_prefix(prefix.clone()),
            start: prefix,
        }
    }

    /// The lowest key above all that begin with `prefix`, if there is one.
    pub fn after_prefix(mut prefix: Vec<u8>) -> Option<Vec<u8>> {
        let last = prefix.iter().rposition(|byte| *byte != 0xFF)?;
        prefix.truncate(last + 1);
        prefix[last] += 1;
        Some(prefix)
    }

    pub fn is_empty(&self) -> bool {
        !self.ends_after(&self.start)
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        self.ends_after(key) && key >= self.start.as_slice()
    }

    fn ends_after(&self, key: &[u8]) -> bool {
        self.end.as_deref().is_none_or(|end| key < end)
    }

    pub fn intersect(self, other: Self) -> Self {
        let end = match (self.end, other.end) {
            (Some(a), Some(b)) => Some(a.min(b)),
            (a, b) => a.or(b),
        };
        Self {
            start: self.start.max(other.start),
            end,
        }
    }

    /// Sorts `ranges` and joins those that touch, so that no key is in two.
    pub fn merge(ranges: &mut Vec<Self>) {
        ranges.retain(|range| !range.is_empty());
        ranges.sort_unstable_by(|a, b| a.start.cmp(&b.start));
        ranges.dedup_by(|next, kept| {
            let touches = kept.end.as_ref().is_none_or(|end| next.start <= *end);
            if touches {
                kept.end = kept.end.take().zip(next.end.take()).map(|(a, b)| a.max(b));
            }
            touches
        });
    }
}

/// The entries of some key ranges of one tree, in order.
pub(crate) struct Scan<'t> {
    cursor: Box<dyn Cursor<'t> + 't>,
    direction: Direction,
    /// The ranges still to walk, with the current one last.
    ranges: Vec<KeyRange>,
    is_in_range: bool,
    batch: Vec<Entry<'t>>,
    batch_size: usize,
    taken: usize,
}

impl<'t> Scan<'t> {
    /// A scan with nothing to walk yet.
    pub fn new(snapshot: &'t dyn Snapshot, tree: TreeId) -> Result<Self> {
        let (ranges, batch) = (Vec::new(), Vec::new());
        let cursor = snapshot.cursor(tree)?;
        Ok(Self {
            cursor,
            direction: Direction::Forward,
            ranges,
            is_in_range: false,
            batch,
            batch_size: 0,
            taken: 0,
        })
    }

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
        (self.ranges, self.direction, self.is_in_range, self.taken) = (ranges, direction, false, 0);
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
        while let (Some(range), true) = (self.ranges.last(), batch.is_empty()) {
            let mut has_more = true;
            if !self.is_in_range {
                let first = first_entry(&mut *self.cursor, range, self.direction)?;
                (has_more, self.batch_size) = (first.is_some(), 2);
                batch.extend(first);
            }
            if has_more {
                let wanted = batch.len() + self.batch_size;
                self.cursor.read(self.direction, self.batch_size, batch)?;
                if batch.last().is_some_and(|last| !range.contains(last.key)) {
                    batch.truncate(batch.partition_point(|entry| range.contains(entry.key)));
                }
                has_more = batch.len() == wanted;
                self.batch_size = (self.batch_size * 4).min(LARGEST_BATCH);
            }
            self.is_in_range = has_more;
            if !has_more {
                self.ranges.pop();
            }
        }
        Ok(())
    }

    /// Whether it is known that no batch is left.
    pub fn is_finished(&self) -> bool {
        self.ranges.is_empty()
    }

    /// If a forward scan is in the middle of its last range, ends it and returns what lies after `last_key`.
    pub fn take_rest(&mut self, last_key: &[u8]) -> Option<KeyRange> {
        let is_midway =
            self.is_in_range && self.direction == Direction::Forward && self.ranges.len() == 1;
        let range = self.ranges.pop_if(|_| is_midway)?;
        Some(KeyRange {
            start: [last_key, &[0]].concat(),
            end: range.end,
        })
    }
}

impl<'t> Iterator for Scan<'t> {
    type Item = Result<Entry<'t>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().transpose()
    }
}

fn first_entry<'t>(
    cursor: &mut dyn Cursor<'t>,
    range: &KeyRange,
    direction: Direction,
) -> Result<Option<Entry<'t>>> {
    let from = match direction {
        Direction::Forward => &range.start,
        Direction::Backward => range.end.as_deref().unwrap_or_default(),
    };
    Ok(cursor
        .seek(from, direction)?
        .filter(|entry| range.contains(entry.key)))
}

/// Cuts `range` into at most `2^halvings` parts, each time midway between the first and last key that it holds.
pub(crate) fn split_range(
    cursor: &mut dyn Cursor<'_>,
    range: KeyRange,
    halvings: u32,
) -> Result<Vec<KeyRange>> {
    let first = first_entry(cursor, &range, Direction::Forward)?;
    let last = first_entry(cursor, &range, Direction::Backward)?;
    let middle = first
        .zip(last)
        .and_then(|(first, last)| midpoint(first.key, last.key));
    let Some(middle) = middle.filter(|middle| halvings > 0 && range.contains(middle)) else {
        return Ok(vec![range]);
    };
    let mut parts = split_range(
        cursor,
        KeyRange {
            start: range.start,
            end: Some(middle.clone()),
        },
        halvings - 1,
    )?;
    parts.extend(split_range(
        cursor,
        KeyRange {
            start: middle,
            end: range.end,
        },
        halvings - 1,
    )?);
    Ok(parts)
}

fn midpoint(low: &[u8], high: &[u8]) -> Option<Vec<u8>> {
    let shared = low.iter().zip(high).take_while(|(a, b)| a == b).count();
    let window = |key: &[u8]| {
        u64::from_be_bytes(std::array::from_fn(|i| {
            key.get(shared + i).copied().unwrap_or(0)
        }))
    };
    let (from, to) = (window(low), window(high));
    (from < to).then(|| [&low[..shared], &from.midpoint(to).to_be_bytes()].concat())
}
