//! Dropping repeated rows from a stream.
//!
//! A row that is new goes on at once, so this serves a query that may stop early or never end.
//! Elsewhere the planner makes `distinct` a grouping, which uses all threads.
//!
//! Once memory is full, the rows that are not among those in memory must wait for the end. They are
//! sorted by value to drop their repeats, and then back into the order in which they came.

use super::hash_index::{HashedKeys, KeySet};
use super::memory::{Reservation, Share};
use super::{Resources, SortedRows};
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::machine::vector::{Batch, RowCodec};
use crate::storage::sort::{Budget, Sorter};

pub(crate) struct Deduplicator<'a> {
    resources: Resources<'a>,
    seen: KeySet,
    memory: Reservation<'a>,
    /// The rows that wait, by key. Each starts with its number among them.
    waiting: Option<Sorter>,
    key_count: usize,
    width: usize,
    keys: HashedKeys,
    numbers: Vec<u32>,
    new_rows: Vec<u32>,
    codec: RowCodec,
}

impl<'a> Deduplicator<'a> {
    /// The first `key_count` columns tell the rows apart.
    pub fn new(key_count: usize, resources: Resources<'a>) -> Self {
        Self {
            resources,
            seen: KeySet::default(),
            memory: Reservation::new(resources.env, Share::Groups),
            waiting: None,
            key_count,
            width: 0,
            keys: HashedKeys::default(),
            numbers: Vec::new(),
            new_rows: Vec::new(),
            codec: RowCodec::default(),
        }
    }

    /// Sets `new` to the rows of `batch` that are known not to have come before.
    pub fn filter(&mut self, batch: &Batch<'a>, new: &mut Batch<'a>) -> Result<()> {
        self.width = batch.columns.len();
        self.keys
            .set(&batch.columns[..self.key_count], 0..batch.len)?;

        if let Some(waiting) = &mut self.waiting {
            for (row, (key, hash)) in self.keys.iter().enumerate() {
                if self.seen.find(key, hash).is_none() {
                    let number = waiting.len().to_be_bytes();
                    waiting.push(key, &[&number, self.codec.encode(&batch.columns, row)?])?;
                }
            }
            new.reset(self.width);
            return Ok(());
        }

        self.seen
            .intern_all(&self.keys, &mut self.numbers, &mut self.new_rows);
        if !self.memory.resize(self.seen.size_bytes()) {
            LargePath::SpilledDistinct.mark_taken();
            self.waiting = Some(self.new_sorter());
        }
        new.gather(&batch.columns, &self.new_rows)
    }

    /// Whether further rows would have to wait for the end.
    pub fn is_full(&self) -> bool {
        self.waiting.is_some()
    }

    fn new_sorter(&self) -> Sorter {
        Sorter::new(Budget {
            sort_bytes: self.memory.most_bytes() / 2,
            ..self.resources.env.budget
        })
    }

    /// The rows that had to wait, if any did.
    pub fn finish(mut self) -> Result<Option<SortedRows<'a>>> {
        let Some(waiting) = self.waiting.take() else {
            return Ok(None);
        };
        self.seen = KeySet::default();

        let mut by_key = waiting.finish()?;
        let mut by_arrival = self.new_sorter();
        let mut last_key = Vec::new();
        let mut done = 0;
        while let Some(entry) = by_key.advance()? {
            self.resources.env.monitor.tick("sorting", done, None)?;
            done += 1;
            if entry.key != last_key {
                last_key.clear();
                last_key.extend_from_slice(entry.key);
                let (number, row) = entry.value.split_at(size_of::<u64>());
                by_arrival.push(number, &SortedRows::encoded_entry(row))?;
            }
        }
        let sorted = by_arrival.finish()?;
        Ok(Some(SortedRows::of_encoded(
            sorted,
            self.width,
            self.resources,
        )))
    }
}
