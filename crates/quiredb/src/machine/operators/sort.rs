//! `order by`.
//!
//! What is sorted is each row's key, which ends with its position so that the sort is stable. The
//! rows' values wait in columns, and are gathered at the end. If memory runs out, the later rows
//! are encoded and go with their keys through the external sorter.
//!
//! Under a limit, the rows that can no longer be among the first are dropped from time to time. The
//! last one that stays gives the *top-k threshold*, by which the scan drops rows before they are
//! read any further.

use std::mem;

use super::memory::{Reservation, Share};
use super::{Position, Resources, Sink};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::machine::vector::{Batch, RowCodec, Vector};
use crate::storage::codec::order;
use crate::storage::datum::Datum;
use crate::storage::sort::{Budget, Sorted, Sorter};

// The first byte of an entry's value says what follows.
/// A [`HeldRow`].
const HELD: u8 = 0;
/// The row itself.
const ENCODED: u8 = 1;

/// Dropping rows costs a sort, so at least this many gather first.
const FEWEST_TO_PRUNE: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SortOrder {
    pub is_descending: bool,
    pub nulls_first: bool,
}

impl SortOrder {
    pub const ASCENDING: Self = Self {
        is_descending: false,
        nulls_first: false,
    };

    /// Whether nulls are where the total order puts them, as they are in keys and indexes.
    pub fn is_natural(self) -> bool {
        self.is_descending == self.nulls_first
    }
}

/// The input's columns are the keys, and then the `width` that come out again.
pub(crate) struct SortSpec {
    pub orders: Vec<SortOrder>,
    pub width: usize,
    /// The slot for the top-k threshold, which is a value of the first key.
    pub threshold: Option<u32>,
}

pub(crate) struct SortBuffer<'a> {
    spec: &'a SortSpec,
    resources: Resources<'a>,
    /// Its place among the buffers of all threads.
    number: u16,
    /// How many of the first rows are wanted.
    wanted: usize,
    sorter: Sorter,
    budget: Budget,
    held: Batch<'a>,
    /// The first key of each held row, if there is a threshold to publish.
    first_keys: Vector<'a>,
    /// Some once memory is full.
    codec: Option<RowCodec>,
    /// The key of a row that all the wanted rows come before, or are.
    last_wanted_key: Option<Vec<u8>>,
    threshold: Datum<'a>,
    memory: Reservation<'a>,
    key: Vec<u8>,
    kept_rows: Vec<usize>,
}

impl<'a> SortBuffer<'a> {
    pub fn new(spec: &'a SortSpec, wanted: usize, resources: Resources<'a>) -> Self {
        let memory = Reservation::new(resources.env, Share::Sort);
        Self::within(spec, wanted, resources, memory, resources.env.budget)
    }

    fn within(
        spec: &'a SortSpec,
        wanted: usize,
        resources: Resources<'a>,
        memory: Reservation<'a>,
        mut budget: Budget,
    ) -> Self {
        // The sorter may fill all the share but what the columns may, which is a quarter.
        budget.sort_bytes = budget.sort_bytes.min(memory.most_bytes() / 4 * 3);
        let mut held = Batch::default();
        held.reset(spec.width);
        Self {
            spec,
            resources,
            number: 0,
            wanted,
            sorter: Sorter::new(budget),
            budget,
            held,
            first_keys: Vector::default(),
            codec: None,
            last_wanted_key: None,
            threshold: Datum::Null,
            memory,
            key: Vec::new(),
            kept_rows: Vec::new(),
        }
    }

    #[inline]
    fn set_key(&mut self, keys: &[Vector<'a>], row: usize, position: Position) -> Result<()> {
        self.key.clear();
        for (column, order) in keys.iter().zip(&self.spec.orders) {
            if !order.is_natural() {
                let is_late = column.is_null(row) != order.nulls_first;
                self.key.push(u8::from(is_late));
            }
            let start = self.key.len();
            column.push_order_key(row, &mut self.key)?;
            if order.is_descending {
                order::invert(&mut self.key[start..]);
            }
        }
        self.key.extend(position.to_be_bytes());
        Ok(())
    }

    /// Drops all but the wanted rows. All the rows must be held.
    fn prune(&mut self) -> Result<()> {
        let mut sorted = mem::replace(&mut self.sorter, Sorter::new(self.budget)).finish()?;
        let mut rows = Vec::with_capacity(self.wanted);
        while rows.len() < self.wanted
            && let Some(entry) = sorted.advance()?
        {
            self.sorter
                .push(entry.key, &[&HeldRow::encode(self.number, rows.len())])?;
            rows.push(HeldRow::decode(entry.value)?.row);
            if rows.len() == self.wanted {
                self.last_wanted_key = Some(entry.key.to_vec());
            }
        }

        let all = mem::take(&mut self.held);
        self.held.gather(&all.columns, &rows)?;
        if self.spec.threshold.is_some()
            && let Some(last) = rows.len().checked_sub(1)
        {
            let all = mem::take(&mut self.first_keys);
            self.first_keys.gather(&all, &rows)?;
            // The filter reads a path where `find` sorts by the elements of its array.
            let value = self.first_keys.get(last)?;
            if !value.is_container() {
                self.threshold = value;
            }
        }
        Ok(())
    }

    /// Merges the buffers of all threads.
    pub fn finish(buffers: Vec<Self>, threads: usize) -> Result<SortedRows<'a>> {
        let first = buffers.first();
        let first = first.ok_or_else(|| Error::internal("a sort has no buffer"))?;
        let resources = first.resources;
        let mut held = Batch::default();
        held.reset(first.spec.width);

        let mut sorters = Vec::new();
        let mut offsets = Vec::new();
        let mut memory = Vec::new();
        for buffer in buffers {
            offsets.push(held.len as u32);
            if held.len == 0 {
                held = buffer.held;
            } else {
                held.append(&buffer.held.columns, 0..buffer.held.len)?;
            }
            sorters.push(buffer.sorter);
            memory.push(buffer.memory);
        }
        Ok(SortedRows {
            sorted: Sorter::finish_all(sorters, threads)?,
            held,
            offsets,
            rows: Vec::new(),
            resources,
            _memory: memory,
        })
    }
}

impl<'a> Sink<'a> for SortBuffer<'a> {
    fn consume(&mut self, batch: &mut Batch<'a>, first: Position) -> Result<()> {
        let (keys, values) = batch.columns.split_at(self.spec.orders.len());
        self.kept_rows.clear();
        for (row, position) in (0..batch.len).zip(first..) {
            self.set_key(keys, row, position)?;
            if matches!(&self.last_wanted_key, Some(last) if self.key > *last) {
                continue;
            }
            if let Some(codec) = &mut self.codec {
                let entry = SortedRows::encoded_entry(codec.encode(values, row)?);
                self.sorter.push(&self.key, &entry)?;
            } else {
                let held = HeldRow::encode(self.number, self.held.len + self.kept_rows.len());
                self.sorter.push(&self.key, &[&held])?;
                self.kept_rows.push(row);
            }
        }

        if self.codec.is_none() {
            let kept_rows = self.kept_rows.iter().copied();
            self.held.append(values, kept_rows.clone())?;
            if self.spec.threshold.is_some() {
                self.first_keys.append(&keys[0], kept_rows)?;
            }
            if self.held.len / 2 >= self.wanted.max(FEWEST_TO_PRUNE / 2) {
                self.prune()?;
            }
        }

        let held_bytes = self.held.size_bytes() + self.first_keys.size_bytes();
        let has_room = self.memory.resize(held_bytes + self.sorter.size_bytes());
        let most_held_bytes = LargePath::EncodedSort.threshold(self.budget.sort_bytes / 3);
        if self.codec.is_none() && (!has_room || held_bytes > most_held_bytes) {
            LargePath::EncodedSort.mark_taken();
            self.codec = Some(RowCodec::default());
        }
        Ok(())
    }

    fn fork(&self, number: usize, threads: usize) -> Self {
        let budget = Budget {
            threads: 1,
            sort_bytes: self.budget.sort_bytes / threads,
            ..self.budget
        };
        let memory = self.memory.part(threads);
        let mut fork = Self::within(self.spec, self.wanted, self.resources, memory, budget);
        fork.last_wanted_key.clone_from(&self.last_wanted_key);
        fork.number = number as u16;
        fork.threshold = self.threshold.clone();
        fork
    }

    fn publish(&self, slots: &mut [Datum<'a>]) {
        if let Some(slot) = self.spec.threshold {
            slots[slot as usize] = self.threshold.clone();
        }
    }
}

/// Where a row's values wait.
struct HeldRow {
    buffer: u16,
    row: u32,
}

impl HeldRow {
    #[inline]
    fn encode(buffer: u16, row: usize) -> [u8; 7] {
        let [a, b] = buffer.to_le_bytes();
        let [c, d, e, f] = (row as u32).to_le_bytes();
        [HELD, a, b, c, d, e, f]
    }

    #[inline]
    fn decode(value: &[u8]) -> Result<Self> {
        let &[HELD, a, b, c, d, e, f] = value else {
            return Err(Error::internal("a sorted entry names no row"));
        };
        Ok(Self {
            buffer: u16::from_le_bytes([a, b]),
            row: u32::from_le_bytes([c, d, e, f]),
        })
    }
}

/// Gives the rows in order.
pub(crate) struct SortedRows<'a> {
    sorted: Sorted,
    held: Batch<'a>,
    /// Where each sorter's rows start among those that are held.
    offsets: Vec<u32>,
    rows: Vec<usize>,
    resources: Resources<'a>,
    _memory: Vec<Reservation<'a>>,
}

impl<'a> SortedRows<'a> {
    /// The value of an entry that holds its row.
    pub(super) fn encoded_entry(row: &[u8]) -> [&[u8]; 2] {
        [&[ENCODED], row]
    }

    /// For entries that all hold their rows.
    pub(super) fn of_encoded(sorted: Sorted, width: usize, resources: Resources<'a>) -> Self {
        let mut held = Batch::default();
        held.reset(width);
        Self {
            sorted,
            held,
            offsets: Vec::new(),
            rows: Vec::new(),
            resources,
            _memory: Vec::new(),
        }
    }

    /// Sets `batch` to the next rows. It is left empty at the end.
    pub fn read(&mut self, most_rows: usize, batch: &mut Batch<'a>) -> Result<()> {
        batch.reset(self.held.columns.len());
        for _ in 0..most_rows {
            let Some(entry) = self.sorted.advance()? else {
                break;
            };
            if let [ENCODED, row @ ..] = entry.value {
                batch.append(&self.held.columns, self.rows.iter().copied())?;
                self.rows.clear();
                RowCodec::decode(row, batch, self.resources.txn)?;
            } else {
                let HeldRow { buffer, row } = HeldRow::decode(entry.value)?;
                self.rows
                    .push((self.offsets[usize::from(buffer)] + row) as usize);
            }
        }
        batch.append(&self.held.columns, self.rows.iter().copied())?;
        self.rows.clear();
        batch.columns.iter().for_each(Vector::prefetch);
        Ok(())
    }

    /// Passes over up to `count` rows without making them, and returns how many there were.
    pub fn skip(&mut self, count: u64) -> Result<u64> {
        let mut skipped = 0;
        while skipped < count && self.sorted.advance()?.is_some() {
            self.resources.env.monitor.tick("sorting", skipped, None)?;
            skipped += 1;
        }
        Ok(skipped)
    }
}
