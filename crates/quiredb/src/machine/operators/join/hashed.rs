//! Finding a build side's rows by equal keys.
//!
//! A hash table gives the first entry of each key, and each entry the next with the same key. A
//! large table is several, one for each partition of the hashes, so that threads can fill them side
//! by side.

use std::sync::atomic::{AtomicU32, Ordering};

use super::builder::Entries;
use crate::common::large::LargePath;
use crate::common::sync::parallel_map;
use crate::machine::operators::hash_index::{HashIndex, HashedKeys, find_all};
use crate::machine::vector::{NO_ROW, same_bytes};

/// Fewer entries than this are not worth a second thread.
const PARALLEL_ENTRIES: usize = 50_000;

pub(super) struct Hashed {
    pub entries: Entries,
    partitions: Vec<HashIndex>,
    /// Each is written by the one thread that has its key's partition.
    next: Vec<AtomicU32>,
    has_repeats: bool,
}

/// Which of `count` partitions a hash is in, by its high bits.
#[inline(always)]
fn partition_of(hash: u32, count: usize) -> usize {
    ((u64::from(hash) * count as u64) >> u32::BITS) as usize
}

impl Hashed {
    pub fn new(entries: Entries, threads: usize) -> Self {
        let keys = &entries.keys;
        let mut hashes = Vec::new();
        keys.hash_all(&mut hashes);
        let next = Vec::from_iter(hashes.iter().map(|_| AtomicU32::new(NO_ROW)));

        let is_large = keys.len() >= LargePath::PartitionedJoin.threshold(PARALLEL_ENTRIES);
        let count = if is_large { threads } else { 1 };
        if count > 1 {
            LargePath::PartitionedJoin.mark_taken();
        }
        let partitions = parallel_map(Vec::from_iter(0..count), count, |partition| {
            let is_own = |entry: &u32| partition_of(hashes[*entry as usize], count) == partition;
            let own = Vec::from_iter((0..keys.len() as u32).filter(is_own));
            let mut index = HashIndex::default();
            index.reserve(own.len());

            // The last goes in first, so that each chain ends up in the order of the rows.
            for chunk in own.rchunks(256) {
                for entry in chunk {
                    index.prefetch(hashes[*entry as usize]);
                }
                for entry in chunk.iter().rev() {
                    let place = *entry as usize;
                    let is_same = |other| same_bytes(keys.get(other), keys.get(place));
                    if let Some(later) = index.replace(hashes[place], *entry, is_same) {
                        next[place].store(later, Ordering::Relaxed);
                    }
                }
            }
            index
        });

        let has_repeats = next.iter().any(|it| it.load(Ordering::Relaxed) != NO_ROW);
        Self {
            entries,
            partitions,
            next,
            has_repeats,
        }
    }

    #[inline(always)]
    fn partition(&self, hash: u32) -> &HashIndex {
        &self.partitions[partition_of(hash, self.partitions.len())]
    }

    #[inline(always)]
    pub fn first_entry(&self, key: &[u8], hash: u32) -> Option<u32> {
        let is_same = |entry| same_bytes(self.entries.keys.get(entry), key);
        self.partition(hash).find(hash, is_same)
    }

    /// Sets `firsts` to the first entry of each key, or to [`NO_ROW`].
    pub fn first_entries(&self, sought: &HashedKeys, firsts: &mut Vec<u32>) {
        find_all(
            |hash| self.partition(hash),
            &self.entries.keys,
            sought,
            firsts,
        );
    }

    /// The next entry with the same key, or [`NO_ROW`].
    #[inline(always)]
    pub fn next_entry(&self, entry: u32) -> u32 {
        if !self.has_repeats {
            return NO_ROW;
        }
        self.next[entry as usize].load(Ordering::Relaxed)
    }

    /// Adds the rows that have `key`.
    pub fn find_rows(&self, key: &[u8], hash: u32, rows: &mut Vec<u64>) {
        let mut entry = self.first_entry(key, hash).unwrap_or(NO_ROW);
        while entry != NO_ROW {
            rows.push(self.entries.row_of(entry as usize).into());
            entry = self.next_entry(entry);
        }
    }
}
