//! A scan's position in a table. However its rows are found, they arrive in batches.

use std::vec;

use super::sieve::StoredRange;
use crate::common::error::{Error, Result};
use crate::storage::codec::order;
use crate::storage::store::{Direction, Entry, KeyRange, Scan};
use crate::storage::txn::Txn;
use crate::table::catalog::{Part, Table};
use crate::table::index;

const LARGEST_FETCH: usize = 64;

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

#[derive(Default)]
pub(super) enum Feed<'a> {
    #[default]
    Ended,
    /// The table's own scan.
    Ranges,
    One(Entry<'a>),
    Keys(vec::IntoIter<&'a [u8]>),
    Index(Box<IndexWalk<'a>>),
    Counted(u64),
    /// Parts of the table that workers are still to filter, the next one last.
    Parts(Vec<KeyRange>),
    /// A worker met this after the rows of the present batch.
    Failed(Error),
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
    pub kept: u64,
    /// The key of the last row that was read, whether or not it passed the sieve.
    pub last_key: &'a [u8],
    /// For each test of the sieve on a record's integers, the stored values that pass; worked out once.
    pub ranges: Vec<Option<StoredRange>>,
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
        (self.feed, self.taken, self.read, self.kept) = (feed, 0, 0, 0);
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

    pub fn is_ordered(&self) -> bool {
        self.report.decision == Some(Decision::Shortcut)
    }

    /// Rows that were read ahead but never asked for do not count.
    pub fn report(&self) -> ScanReport {
        ScanReport {
            rows_read: self.report.rows_read + self.read - (self.batch.len() - self.taken) as u64,
            ..self.report
        }
    }

    /// Replaces the batch by the next rows. It is left empty at the end.
    pub fn fill(&mut self, txn: &'a Txn, table: &Table) -> Result<()> {
        let mut batch = std::mem::take(&mut self.batch);
        batch.clear();
        match &mut self.feed {
            Feed::Ranges => self.rows(txn, table)?.next_batch(&mut batch)?,
            Feed::Keys(_) | Feed::Index(_) => self.fetch(txn, table, &mut batch)?,
            other => match std::mem::take(other) {
                Feed::One(row) => batch.push(row),
                Feed::Failed(error) => return Err(error),
                _ => {}
            },
        }
        self.read += batch.len() as u64;
        self.last_key = batch.last().map_or(&[], |last| last.key);
        (self.batch, self.taken) = (batch, 0);
        Ok(())
    }

    /// Fetching is costly, so it runs ahead only in proportion to what has been asked for.
    fn fetch(&mut self, txn: &'a Txn, table: &Table, batch: &mut Vec<Entry<'a>>) -> Result<()> {
        let (mut keys, mut count) = ([&[][..]; LARGEST_FETCH], 0);
        while count < (self.read as usize / 4).clamp(1, LARGEST_FETCH)
            && let Some(key) = self.next_key()?
        {
            (keys[count], count) = (key, count + 1);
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
