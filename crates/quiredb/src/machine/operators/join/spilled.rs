//! A join's table in temporary files.
//!
//! The probe side goes on as a stream and keeps its order, so the table must answer one key at a
//! time. It is two sorted files, which the system's cache holds as far as it has room:
//!
//! ```text
//! rows    position                  ▶ the row
//! index   search | key | position   ▶ the second key, if the search has one
//! ```

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::builder::Piece;
use super::ranges::{rank_of, wants_greater};
use crate::common::error::{Error, Result};
use crate::machine::operators::{Position, Resources};
use crate::machine::vector::{Batch, RowCodec};
use crate::storage::codec::order;
use crate::storage::datum::Comparison;
use crate::storage::sort::{Budget, SortedFile, Sorter};

/// The rows whose operands failed are listed as if they were found by this search.
const UNKEYED: u16 = u16::MAX;

/// Takes the pieces of one thread.
pub(super) struct Spiller {
    rows: Sorter,
    index: Sorter,
    /// The searches in which some row's two keys differ. In the others, both bound one value.
    interval_searches: BTreeSet<u16>,
    codec: RowCodec,
}

impl Spiller {
    pub fn new(resources: Resources<'_>, sort_bytes: usize) -> Self {
        let budget = Budget {
            threads: 1,
            sort_bytes,
            ..resources.env.budget
        };
        Self {
            rows: Sorter::new(budget),
            index: Sorter::new(budget),
            interval_searches: BTreeSet::new(),
            codec: RowCodec::default(),
        }
    }

    pub fn size_bytes(&self) -> usize {
        self.rows.size_bytes() + self.index.size_bytes()
    }

    pub fn add(&mut self, piece: &Piece<'_>) -> Result<()> {
        let position_of = |row: u32| (piece.first + Position::from(row)).to_be_bytes();
        for row in 0..piece.values.len {
            let values = self.codec.encode(&piece.values.columns, row)?;
            self.rows.push(&position_of(row as u32), &[values])?;
        }

        let mut full_key = Vec::new();
        for (search, entries) in (0_u16..).zip(&piece.entries) {
            for (entry, key) in entries.keys.iter().enumerate() {
                full_key.clear();
                full_key.extend(search.to_be_bytes());
                full_key.extend_from_slice(key);
                full_key.extend(position_of(entries.row_of(entry)));
                // An array may have an element twice, and the file's keys must differ.
                full_key.extend((entry as u32).to_be_bytes());

                let has_second_key = entry < entries.second_keys.len();
                let second_key = if has_second_key {
                    entries.second_keys.get(entry)
                } else {
                    &[]
                };
                if has_second_key && second_key != key {
                    self.interval_searches.insert(search);
                }
                self.index.push(&full_key, &[second_key])?;
            }
        }
        for row in &piece.unkeyed {
            let full_key = [&UNKEYED.to_be_bytes()[..], &position_of(*row), &[0; 4]].concat();
            self.index.push(&full_key, &[])?;
        }
        Ok(())
    }

    pub fn finish<'a>(
        spillers: Vec<Self>,
        resources: Resources<'a>,
        threads: usize,
    ) -> Result<SpilledTable<'a>> {
        let intervals = spillers.iter().flat_map(|it| &it.interval_searches);
        let interval_searches = intervals.copied().collect();
        let (rows, index) = spillers.into_iter().map(|it| (it.rows, it.index)).unzip();
        Ok(SpilledTable {
            rows: SortedFile::write(Sorter::finish_all(rows, threads)?)?,
            index: SortedFile::write(Sorter::finish_all(index, threads)?)?,
            interval_searches,
            resources,
        })
    }
}

pub(super) struct SpilledTable<'a> {
    rows: SortedFile,
    index: SortedFile,
    interval_searches: BTreeSet<u16>,
    resources: Resources<'a>,
}

#[derive(Clone, Copy)]
pub(super) struct KeyBound<'k> {
    pub comparison: Comparison,
    pub key: &'k [u8],
}

impl KeyBound<'_> {
    fn accepts(self, key: &[u8]) -> bool {
        self.comparison.accepts(key.cmp(self.key))
    }
}

struct IndexEntry<'e> {
    key: &'e [u8],
    position: Position,
    second_key: &'e [u8],
}

fn malformed() -> Error {
    Error::internal("an entry in a join's file is cut short")
}

impl<'a> SpilledTable<'a> {
    /// Shows `visit` the entries of one search from the key `from` on, until it returns false.
    fn scan_index(
        &self,
        search: u16,
        from: &[u8],
        buffer: &mut Vec<u8>,
        mut visit: impl FnMut(IndexEntry<'_>) -> bool,
    ) -> Result<()> {
        let prefix = search.to_be_bytes();
        self.index.scan(&[&prefix, from].concat(), buffer, |entry| {
            let Some(rest) = entry.key.strip_prefix(&prefix) else {
                return Ok(ControlFlow::Break(()));
            };
            let (rest, _) = rest.split_last_chunk::<4>().ok_or_else(malformed)?;
            let (key, position) = rest.split_last_chunk().ok_or_else(malformed)?;
            let goes_on = visit(IndexEntry {
                key,
                position: Position::from_be_bytes(*position),
                second_key: entry.value,
            });
            Ok(if goes_on {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })
    }

    pub fn contains(&self, key: &[u8]) -> Result<bool> {
        let mut is_there = false;
        self.scan_index(0, key, &mut Vec::new(), |entry| {
            is_there = entry.key == key;
            false
        })?;
        Ok(is_there)
    }

    /// Adds the positions of the rows that have `key` in a search by equality.
    pub fn find_equal(
        &self,
        search: u16,
        key: &[u8],
        buffer: &mut Vec<u8>,
        rows: &mut Vec<Position>,
    ) -> Result<()> {
        self.scan_index(search, key, buffer, |entry| {
            if entry.key == key {
                rows.push(entry.position);
            }
            entry.key == key
        })
    }

    pub fn find_unkeyed(&self, buffer: &mut Vec<u8>, rows: &mut Vec<Position>) -> Result<()> {
        self.find_equal(UNKEYED, &[], buffer, rows)
    }

    /// The same for a search by bounds. If they are on two values, it reads all the entries that pass
    /// the first.
    pub fn find_in_range(
        &self,
        search: u16,
        first: KeyBound<'_>,
        second: Option<KeyBound<'_>>,
        buffer: &mut Vec<u8>,
        rows: &mut Vec<Position>,
    ) -> Result<()> {
        let rank = rank_of(first.key);
        if rank == order::NULL {
            return Ok(());
        }
        let on_sorted_key = [
            Some(first),
            second.filter(|_| !self.interval_searches.contains(&search)),
        ];
        let bounds = || on_sorted_key.iter().flatten();
        let lower = bounds().find(|bound| wants_greater(bound.comparison));
        let upper = bounds().find(|bound| !wants_greater(bound.comparison));

        let lowest = [rank];
        let from = lower.map_or(&lowest[..], |bound| bound.key);
        self.scan_index(search, from, buffer, |entry| {
            if first.accepts(entry.key) && second.is_none_or(|it| it.accepts(entry.second_key)) {
                rows.push(entry.position);
            }
            rank_of(entry.key) == rank && upper.is_none_or(|bound| bound.accepts(entry.key))
        })
    }

    /// Adds up to `count` rows to `batch`, from the position `from` on. Returns the position to go
    /// on from, or None if they have ended.
    pub fn read_rows(
        &self,
        from: Position,
        count: usize,
        buffer: &mut Vec<u8>,
        batch: &mut Batch<'a>,
    ) -> Result<Option<Position>> {
        let end = batch.len + count;
        let mut next = None;
        self.rows.scan(&from.to_be_bytes(), buffer, |entry| {
            RowCodec::decode(entry.value, batch, self.resources.txn)?;
            if batch.len < end {
                return Ok(ControlFlow::Continue(()));
            }
            let position = entry.key.try_into().map_err(|_| malformed())?;
            next = Some(Position::from_be_bytes(position) + 1);
            Ok(ControlFlow::Break(()))
        })?;
        Ok(next)
    }
}
