//! A table of groups within a memory limit, and the files for the rows that it has no room for.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use super::table::GroupTable;
use super::{Layout, Positions, Target};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::common::sync::lock;
use crate::machine::functions::Aggregate;
use crate::machine::operators::memory::Reservation;
use crate::machine::operators::{Position, Resources};
use crate::machine::vector::{Batch, NO_ROW, RowCodec, hash_of};
use crate::storage::sort::Spool;

const PARTITION_BITS: u32 = 6;
pub(super) const PARTITIONS: usize = 1 << PARTITION_BITS;
/// How much of a partition's rows waits in memory before it is written.
const SPOOL_BUFFER_BYTES: usize = 64 << 10;
/// How many rows are read back at a time.
const READ_ROWS: usize = 1024;

/// The partition of a key at the first level. A hash table uses the hash's low bits.
pub(super) fn partition_of(hash: u32) -> usize {
    (hash >> (u32::BITS - PARTITION_BITS)) as usize
}

/// The rows of one partition. An entry's key is the row's position.
pub(super) type Spilled = BTreeMap<Target, SpilledRows>;

pub(super) struct SpilledRows {
    spool: Spool,
    width: usize,
}

/// The threads share one set of files, so that few are open.
pub(super) struct Overflow(OnceLock<Vec<Mutex<Spilled>>>);

impl Overflow {
    pub fn is_used(&self) -> bool {
        self.0.get().is_some()
    }

    pub fn take(&self, partition: usize) -> Spilled {
        match self.0.get() {
            Some(partitions) => std::mem::take(&mut *lock(&partitions[partition])),
            None => Spilled::new(),
        }
    }
}

pub(super) struct Partial<'a> {
    pub table: GroupTable<'a>,
    pub overflow: Arc<Overflow>,
    pub memory: Reservation<'a>,
    pub resources: Resources<'a>,
    layout: Layout<'a>,
    /// How many times its rows have been partitioned.
    level: u32,
    is_full: bool,
}

impl<'a> Partial<'a> {
    pub fn new(layout: Layout<'a>, resources: Resources<'a>, memory: Reservation<'a>) -> Self {
        Self {
            table: GroupTable::new(layout),
            overflow: Arc::new(Overflow(OnceLock::new())),
            memory,
            resources,
            layout,
            level: 0,
            is_full: false,
        }
    }

    pub fn fork(&self, threads: usize) -> Self {
        Self {
            overflow: self.overflow.clone(),
            ..Self::new(self.layout, self.resources, self.memory.part(threads))
        }
    }

    /// An empty table in which one partition of this one's rows can be merged.
    pub fn for_partition(&self) -> Self {
        // The tables that are being merged still hold their memory.
        let parts = if self.level == 0 { 2 } else { 1 };
        Self {
            level: self.level + 1,
            ..Self::new(self.layout, self.resources, self.memory.part(parts))
        }
    }

    pub fn add(
        &mut self,
        target: Target,
        batch: &mut Batch<'a>,
        positions: Positions,
    ) -> Result<()> {
        if self.is_full {
            return self.add_or_spill(target, batch, positions);
        }
        self.table.add(target, batch, positions)?;

        // Partitions could not divide a single group.
        let has_room = self.memory.resize(self.table.size_bytes());
        self.is_full = !has_room && self.layout.key_count > 0;
        Ok(())
    }

    /// Whether a group that is in a full table takes more rows. At the first level, not if that
    /// makes it grow. Below that it must, or a group that is too large would never be finished.
    fn takes_known_keys(&self) -> bool {
        let mut aggregates = self.layout.aggregates.iter();
        self.level > 0 || !aggregates.any(|it| Aggregate::keeps_values(it.aggregate))
    }

    fn add_or_spill(
        &mut self,
        target: Target,
        batch: &Batch<'a>,
        positions: Positions,
    ) -> Result<()> {
        LargePath::SpilledGroups.mark_taken();
        let takes_known_keys = self.takes_known_keys();
        let keys = &batch.columns[..self.layout.key_count];
        self.table.batch_keys.set(keys, 0..batch.len)?;
        let mut groups = Vec::new();
        (self.table.keys).find_all(&self.table.batch_keys, &mut groups);

        let mut known_rows = Vec::new();
        let mut spilled_rows = Vec::new();
        for (row, (key, hash)) in (0..).zip(self.table.batch_keys.iter()) {
            if takes_known_keys && groups[row as usize] != NO_ROW {
                known_rows.push(row);
            } else {
                spilled_rows.push((self.partition_of(key, hash), row));
            }
        }
        spilled_rows.sort_unstable();
        self.spill(target, batch, positions, &spilled_rows)?;

        let mut known = Batch::default();
        known.gather(&batch.columns, &known_rows)?;
        let known_positions = known_rows.iter().map(|row| positions.at(*row as usize));
        let known_positions = Vec::from_iter(known_positions);
        (self.table).add(target, &mut known, Positions::Listed(&known_positions))
    }

    fn partition_of(&self, key: &[u8], hash: u32) -> usize {
        if self.level == 0 {
            return partition_of(hash);
        }
        // These keys all have the same high bits in their hashes, so they need other hashes.
        partition_of(hash_of(&[key, &self.level.to_le_bytes()].concat()))
    }

    /// `rows` has each row after its partition, and is sorted.
    fn spill(
        &self,
        target: Target,
        batch: &Batch<'a>,
        positions: Positions,
        rows: &[(usize, u32)],
    ) -> Result<()> {
        let mut codec = RowCodec::default();
        for rows in rows.chunk_by(|a, b| a.0 == b.0) {
            let new_partitions = || (0..PARTITIONS).map(|_| Mutex::default()).collect();
            let (partition, _) = rows[0];
            let mut partition = lock(&self.overflow.0.get_or_init(new_partitions)[partition]);
            let spilled = partition.entry(target).or_insert_with(|| SpilledRows {
                spool: Spool::with_buffer(SPOOL_BUFFER_BYTES),
                width: batch.columns.len(),
            });
            for (_, row) in rows {
                let position = positions.at(*row as usize).to_le_bytes();
                let row = codec.encode(&batch.columns, *row as usize)?;
                spilled.spool.push(&position, &[row])?;
            }
        }
        Ok(())
    }

    /// Takes in the rows that were spilled to one partition.
    pub fn add_spilled(&mut self, spilled: Spilled) -> Result<()> {
        let mut batch = Batch::default();
        let mut positions = Vec::new();
        for (target, SpilledRows { spool, width }) in spilled {
            let mut rows = spool.into_reader()?;
            loop {
                self.resources.env.monitor.report("grouping", 0, None)?;
                batch.reset(width);
                positions.clear();
                while batch.len < READ_ROWS
                    && let Some(entry) = rows.advance()?
                {
                    let position = entry.key.try_into();
                    let position =
                        position.map_err(|_| Error::internal("a row has no position"))?;
                    positions.push(Position::from_le_bytes(position));
                    RowCodec::decode(entry.value, &mut batch, self.resources.txn)?;
                }
                if batch.len == 0 {
                    break;
                }
                self.add(target, &mut batch, Positions::Listed(&positions))?;
            }
        }
        Ok(())
    }
}
