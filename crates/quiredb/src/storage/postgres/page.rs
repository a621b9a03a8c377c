//! Walking a range a page at a time. The pages grow, so that a query which stops early has read
//! little, and one that goes on makes few round trips.

use std::vec;

use crate::common::error::Result;
use crate::storage::store::{Cursor, Direction, Entry, KeyRange, TreeId};

const FIRST_PAGE_ENTRIES: usize = 32;
const PAGE_GROWTH: usize = 16;
const MOST_PAGE_ENTRIES: usize = 16_384;
const PAGE_BYTES: usize = 2 << 20;

/// The first entries that a walk of some range meets, in that order.
#[derive(Default)]
pub(super) struct Page<'t> {
    /// There may be none, although the range goes on.
    pub entries: Vec<Entry<'t>>,
    /// What is left of the range.
    pub rest: Option<KeyRange>,
}

/// What a page is asked for by.
#[derive(Clone, Copy)]
pub(super) struct Walk<'r> {
    pub tree: TreeId,
    pub range: &'r KeyRange,
    pub direction: Direction,
    /// About how many entries are wanted.
    pub limit: usize,
}

impl Walk<'_> {
    /// What is left of the range once the walk has passed `key`.
    pub fn after(self, key: &[u8]) -> Option<KeyRange> {
        let passed = KeyRange::of_key(key);
        self.beyond(&passed)
    }

    /// What is left of the range once the walk has passed all of `passed`.
    pub fn beyond(self, passed: &KeyRange) -> Option<KeyRange> {
        let ahead = match self.direction {
            Direction::Forward => KeyRange::starting_at(passed.end.clone()?),
            Direction::Backward => KeyRange::below(passed.start.clone()),
        };
        Some(ahead.intersect(self.range.clone())).filter(|rest| !rest.is_empty())
    }

    /// The part of the range that comes before `rest`.
    pub fn before(self, rest: Option<&KeyRange>) -> KeyRange {
        let behind = match (rest, self.direction) {
            (None, _) => KeyRange::all(),
            (Some(rest), Direction::Forward) => KeyRange::below(rest.start.clone()),
            (Some(rest), Direction::Backward) => match &rest.end {
                Some(end) => KeyRange::starting_at(end.clone()),
                None => KeyRange::below(Vec::new()),
            },
        };
        behind.intersect(self.range.clone())
    }
}

/// How many entries like these a page may have.
pub(super) fn most_entries_like(entries: &[Entry<'_>]) -> usize {
    let size_of = |entry: &Entry<'_>| entry.key.len() + entry.value.len();
    let total_bytes: usize = entries.iter().map(size_of).sum();
    match (PAGE_BYTES * entries.len()).checked_div(total_bytes) {
        Some(count) => count.clamp(FIRST_PAGE_ENTRIES, MOST_PAGE_ENTRIES),
        None => MOST_PAGE_ENTRIES,
    }
}

type ReadPage<'t> = dyn Fn(Walk<'_>) -> Result<Page<'t>> + Send + Sync + 't;

pub(super) struct PagedCursor<'t> {
    read_page: Box<ReadPage<'t>>,
    tree: TreeId,
    entries: vec::IntoIter<Entry<'t>>,
    rest: Option<KeyRange>,
    /// The size of the next page.
    limit: usize,
}

impl<'t> PagedCursor<'t> {
    pub fn boxed(
        tree: TreeId,
        read_page: impl Fn(Walk<'_>) -> Result<Page<'t>> + Send + Sync + 't,
    ) -> Box<dyn Cursor<'t> + 't> {
        Box::new(Self {
            read_page: Box::new(read_page),
            tree,
            entries: vec::IntoIter::default(),
            rest: None,
            limit: FIRST_PAGE_ENTRIES,
        })
    }

    /// Returns false at the end of the range.
    fn has_more(&mut self, direction: Direction) -> Result<bool> {
        while self.entries.len() == 0 {
            let Some(range) = self.rest.take() else {
                return Ok(false);
            };
            let page = (self.read_page)(Walk {
                tree: self.tree,
                range: &range,
                direction,
                limit: self.limit,
            })?;
            self.limit = most_entries_like(&page.entries).min(self.limit * PAGE_GROWTH);
            self.entries = page.entries.into_iter();
            self.rest = page.rest;
        }
        Ok(true)
    }
}

impl<'t> Cursor<'t> for PagedCursor<'t> {
    fn seek(&mut self, range: &KeyRange, direction: Direction) -> Result<Option<Entry<'t>>> {
        self.entries = vec::IntoIter::default();
        self.rest = Some(range.clone()).filter(|range| !range.is_empty());
        self.limit = FIRST_PAGE_ENTRIES;
        self.has_more(direction)?;
        Ok(self.entries.next())
    }

    fn read(
        &mut self,
        direction: Direction,
        count: usize,
        batch: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        let wanted = batch.len() + count;
        while batch.len() < wanted && self.has_more(direction)? {
            batch.extend(self.entries.by_ref().take(wanted - batch.len()));
        }
        Ok(())
    }
}
