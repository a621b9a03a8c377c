//! A scan's position in a table. However its rows are found, they arrive in batches.

use std::ops::RangeInclusive;
use std::{mem, vec};

use super::stream::Stream;
use super::tile_walk::TileWalk;
use crate::common::error::{Error, Result};
use crate::machine::vector::TileRows;
use crate::storage::codec::order;
use crate::storage::store::{Direction, Entry, KeyRange, Scan};
use crate::storage::txn::Txn;
use crate::table::catalog::{Part, Table};
use crate::table::index;
use crate::table::tiles::Tiles;

const LARGEST_FETCH: usize = 64;
/// From a server, a few rows more cost nothing beside the round trip.
const REMOTE_FETCHES: RangeInclusive<usize> = 128..=4096;

/// Which of the planner's ways a scan took.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decision {
    FullScan,
    /// A choice by its number, perhaps intersected with another.
    Choice(usize, Option<usize>),
    Shortcut,
}

/// What `explain` tells of a scan.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ScanReport {
    /// None if it was never opened.
    pub decision: Option<Decision>,
    pub rows_read: u64,
    pub rows_returned: u64,
}

impl ScanReport {
    /// Adds what another thread, or another scan of the same rows, has done.
    pub fn add(&mut self, other: Self) {
        self.decision = self.decision.or(other.decision);
        self.rows_read += other.rows_read;
        self.rows_returned += other.rows_returned;
    }
}

#[derive(Default)]
pub(super) enum Feed<'a> {
    #[default]
    Ended,
    /// The table's own scan.
    Ranges,
    /// The same, through its tiles. Only batches are taken from there.
    Tiles(Box<TileWalk<'a>>),
    One(Entry<'a>),
    Keys(vec::IntoIter<&'a [u8]>),
    Index(Box<IndexWalk<'a>>),
    Counted(u64),
}

#[derive(Default)]
pub(super) struct TableCursor<'a> {
    /// Its key is empty for the null row of a left join.
    pub current: Entry<'a>,
    pub batch: Vec<Entry<'a>>,
    pub taken: usize,
    pub feed: Feed<'a>,
    /// Kept from one opening to the next.
    pub rows: Option<Scan<'a>>,
    pub report: ScanReport,
    /// Since the scan was last opened.
    pub read: u64,
    /// How many of those were passed over in tiles.
    pub skipped: u64,
    /// Whether it has turned to tiles since it was last opened. It may be past them again.
    has_tried_tiles: bool,
    /// How many had been read when the rest was last offered to other threads.
    pub read_when_offered: u64,
    /// The key of the last row that was read, whether or not it passed the conditions.
    last_key: &'a [u8],
    /// Once the scan has grown long, the routine that filters it in batches.
    pub filtered: Option<Box<Stream<'a>>>,
    /// Rows on their way from the store.
    fetched: Vec<Entry<'a>>,
}

impl<'a> TableCursor<'a> {
    pub fn rows(&mut self, txn: &'a Txn, table: &Table) -> Result<&mut Scan<'a>> {
        Ok(match &mut self.rows {
            Some(rows) => rows,
            none => none.insert(Scan::new(txn.snapshot(), table.tree)?),
        })
    }

    pub fn start(&mut self, feed: Feed<'a>, decision: Decision) {
        self.report = ScanReport {
            decision: Some(decision),
            ..self.report()
        };
        self.batch.clear();
        self.feed = feed;
        self.taken = 0;
        self.read = 0;
        self.skipped = 0;
        self.has_tried_tiles = false;
        self.read_when_offered = 0;
        self.filtered = None;
    }

    pub fn start_over(
        &mut self,
        txn: &'a Txn,
        table: &Table,
        ranges: Vec<KeyRange>,
        direction: Direction,
        decision: Decision,
    ) -> Result<()> {
        self.rows(txn, table)?.restart(ranges, direction);
        self.start(Feed::Ranges, decision);
        Ok(())
    }

    pub fn start_at_key(&mut self, txn: &'a Txn, table: &Table, key: Option<&[u8]>) -> Result<()> {
        let found = key.map_or(Ok(None), |key| txn.snapshot().find(table.tree, key))?;
        self.start(
            found.map_or(Feed::Ended, Feed::One),
            Decision::Choice(0, None),
        );
        Ok(())
    }

    pub fn takes_shortcut(&self) -> bool {
        self.report.decision == Some(Decision::Shortcut)
    }

    /// Rows that were read ahead but never asked for do not count.
    pub fn report(&self) -> ScanReport {
        let unasked = (self.batch.len() - self.taken) as u64 + self.skipped;
        ScanReport {
            rows_read: (self.report.rows_read + self.read).saturating_sub(unasked),
            ..self.report
        }
    }

    /// Replaces the batch by the next few rows. It is left empty at the end.
    #[inline]
    pub fn fill(&mut self, txn: &'a Txn, table: &Table) -> Result<()> {
        let mut batch = mem::take(&mut self.batch);
        self.taken = 0;
        self.read_some(txn, table, &mut batch)?;
        self.batch = batch;
        Ok(())
    }

    /// Adds at least `wanted` rows to the empty `rows`, unless they end before that.
    pub fn read_ahead(
        &mut self,
        txn: &'a Txn,
        table: &Table,
        wanted: usize,
        rows: &mut Vec<Entry<'a>>,
    ) -> Result<()> {
        let mut fetched = mem::take(&mut self.fetched);
        while rows.len() < wanted {
            self.read_some(txn, table, &mut fetched)?;
            if fetched.is_empty() {
                break;
            }
            rows.extend_from_slice(&fetched);
        }
        self.fetched = fetched;
        Ok(())
    }

    #[inline]
    fn read_some(&mut self, txn: &'a Txn, table: &Table, rows: &mut Vec<Entry<'a>>) -> Result<()> {
        rows.clear();
        match self.feed {
            Feed::Ranges => self.rows(txn, table)?.next_batch(rows)?,
            Feed::Keys(_) | Feed::Index(_) => self.fetch(txn, table, rows)?,
            Feed::One(row) => {
                rows.push(row);
                self.feed = Feed::Ended;
            }
            Feed::Tiles(_) => return Err(Error::internal("a tile is read row by row")),
            Feed::Ended | Feed::Counted(_) => {}
        }
        self.read += rows.len() as u64;
        if let Some(last) = rows.last() {
            self.last_key = last.key;
        }
        Ok(())
    }

    /// Goes on in the table's tiles, if what is left is one range of it.
    pub fn turn_to_tiles(&mut self, table: &Table) {
        if !self.has_tried_tiles
            && let Some(rest) = self.take_rest_of_rows()
        {
            self.feed = Feed::Tiles(Box::new(TileWalk::new(Tiles::of(table), rest)));
            self.has_tried_tiles = true;
        }
    }

    /// Up to `most_rows` rows, unless the next lie in no tile.
    pub fn read_from_tiles(
        &mut self,
        txn: &'a Txn,
        table: &Table,
        most_rows: usize,
    ) -> Result<Option<TileRows<'a>>> {
        let Feed::Tiles(walk) = &mut self.feed else {
            return Ok(None);
        };
        if let Some(rows) = walk.next_rows(txn, most_rows)? {
            self.read += rows.places.len() as u64;
            return Ok(Some(rows));
        }

        let tail = Some(walk.rest()?).filter(|tail| !tail.is_empty());
        (self.rows(txn, table)?).restart(Vec::from_iter(tail), Direction::Forward);
        self.feed = Feed::Ranges;
        Ok(None)
    }

    /// If what is left is one range of the table, ends the scan and returns that.
    pub fn take_rest(&mut self) -> Result<Option<KeyRange>> {
        let Feed::Tiles(walk) = &self.feed else {
            return Ok(self.take_rest_of_rows());
        };
        let rest = walk.rest()?;
        self.feed = Feed::Ended;
        Ok(Some(rest))
    }

    fn take_rest_of_rows(&mut self) -> Option<KeyRange> {
        let Feed::Ranges = self.feed else {
            return None;
        };
        self.rows.as_mut()?.take_rest(self.last_key)
    }

    /// Fetching is costly, so it runs ahead only in proportion to what has been asked for.
    fn fetch(&mut self, txn: &'a Txn, table: &Table, batch: &mut Vec<Entry<'a>>) -> Result<()> {
        let read = self.read as usize;
        let mut few_keys = [&[][..]; LARGEST_FETCH];
        let mut many_keys;
        let keys = if txn.remote().is_some() {
            let wanted = (read * 8).clamp(*REMOTE_FETCHES.start(), *REMOTE_FETCHES.end());
            many_keys = vec![&[][..]; wanted];
            &mut many_keys[..]
        } else {
            &mut few_keys[..(read / 4).clamp(1, LARGEST_FETCH)]
        };

        let mut count = 0;
        while count < keys.len()
            && let Some(key) = self.next_key()?
        {
            keys[count] = key;
            count += 1;
        }
        txn.snapshot().find_all(table.tree, &keys[..count], batch)?;
        if batch.len() < count {
            return Err(Error::damaged(format_args!(
                "an index of `{}` names a row that is not there",
                table.name
            )));
        }
        Ok(())
    }

    fn next_key(&mut self) -> Result<Option<&'a [u8]>> {
        match &mut self.feed {
            Feed::Keys(keys) => Ok(keys.next()),
            Feed::Index(walk) => walk.next_key(),
            _ => Ok(None),
        }
    }
}

/// The keys of rows in the order of an index, with ties in the order of the rows, as a stable sort leaves them.
pub(super) struct IndexWalk<'a> {
    entries: Scan<'a>,
    /// The parts that make a tie, if ties do not come in order by themselves.
    tie_parts: Option<&'a [Part]>,
    /// The rest of the present tie, the next one last.
    tied: Vec<&'a [u8]>,
    /// The entry that ended that tie.
    ahead: Option<Entry<'a>>,
}

impl<'a> IndexWalk<'a> {
    pub fn new(entries: Scan<'a>, tie_parts: Option<&'a [Part]>) -> Self {
        Self {
            entries,
            tie_parts,
            tied: Vec::new(),
            ahead: None,
        }
    }

    pub fn next_key(&mut self) -> Result<Option<&'a [u8]>> {
        if let Some(key) = self.tied.pop() {
            return Ok(Some(key));
        }
        let Some(first) = self
            .ahead
            .take()
            .map_or_else(|| self.entries.advance(), |entry| Ok(Some(entry)))?
        else {
            return Ok(None);
        };
        let (value, key) = index::split(first)?;
        let Some(parts) = self.tie_parts else {
            return Ok(Some(key));
        };
        let shared = parts.iter().try_fold(0, |at, part| {
            Some(at + order::length(&value[at..], part.is_descending)?)
        });
        let shared = &value[..shared.unwrap_or(value.len())];
        self.tied.push(key);
        while let Some(entry) = self.entries.advance()? {
            if !entry.key.starts_with(shared) {
                self.ahead = Some(entry);
                break;
            }
            self.tied.push(index::split(entry)?.1);
        }
        self.tied.sort_unstable_by(|a, b| b.cmp(a));
        Ok(self.tied.pop())
    }
}
