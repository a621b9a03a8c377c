//! The part of a sort that is in memory.
//!
//! Entries stay where they arrived, in one buffer. What is sorted is a list of small items, each of
//! which points at an entry and holds the first bytes of its key.

use std::cmp::Ordering;

use super::frame;
use crate::common::large::LargePath;
use crate::common::sync::parallel_map;
use crate::storage::store::Entry;

/// Fewer items than this are not worth a second thread.
const PARALLEL_ITEMS: usize = 50_000;
/// How many bytes of sorted entries are copied together at a time.
const GATHERED_BYTES: usize = 32 << 10;
/// Enough for an index entry of a short value and an int key.
const PREFIX_WORDS: usize = 3;

/// The first bytes of a key, padded with zeros, as numbers that compare as those bytes do.
pub(super) type Prefix = [u64; PREFIX_WORDS];

/// An entry in the arena. The prefix decides most comparisons, which saves a cache miss there.
#[derive(Clone, Copy)]
struct Item {
    prefix: Prefix,
    offset: u32,
    size: u32,
}

/// Whether sorting this many entries is worth a second thread.
pub(super) fn is_worth_threads(count: usize) -> bool {
    count >= LargePath::ParallelSort.threshold(PARALLEL_ITEMS)
}

#[inline]
pub(super) fn prefix_of(key: &[u8]) -> Prefix {
    let mut words = [[0; 8]; PREFIX_WORDS];
    let known = key.len().min(size_of_val(&words));
    words.as_flattened_mut()[..known].copy_from_slice(&key[..known]);
    words.map(u64::from_be_bytes)
}

#[derive(Default)]
pub(super) struct MemoryRun {
    arena: Vec<u8>,
    items: Vec<Item>,
}

impl MemoryRun {
    /// A run must be written out once it is larger than this, so that offsets fit in 32 bits.
    pub const LARGEST_BYTES: usize = 1 << 31;

    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[&[u8]]) {
        let prefix = prefix_of(key);
        let offset = self.arena.len();
        frame::push(&mut self.arena, key, value);
        self.items.push(Item {
            prefix,
            offset: offset as u32,
            size: (self.arena.len() - offset) as u32,
        });
    }

    #[inline]
    pub fn size_bytes(&self) -> usize {
        self.arena.len() + self.items.len() * size_of::<Item>()
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn into_sorted(mut self, threads: usize) -> MemoryReader {
        self.sort(threads);
        MemoryReader {
            gathered: Vec::with_capacity(self.arena.len().min(GATHERED_BYTES)),
            run: self,
            ..MemoryReader::default()
        }
    }

    fn sort(&mut self, threads: usize) {
        let key =
            |item: &Item| frame::read(&self.arena[item.offset as usize..]).map(|entry| entry.key);
        // Offsets rise in the order of arrival, so breaking ties by them makes the sort stable.
        let order = |a: &Item, b: &Item| match a.prefix.cmp(&b.prefix) {
            Ordering::Equal => key(a).cmp(&key(b)).then(a.offset.cmp(&b.offset)),
            decided => decided,
        };
        if self.items.is_sorted_by(|a, b| order(a, b).is_le()) {
            return;
        }
        if threads <= 1 {
            self.items.sort_unstable_by(order);
            return;
        }

        // Each part is split around its median until every thread has one. The parts are then in
        // order among themselves, so sorting each of them sorts the whole.
        let mut parts = vec![self.items.as_mut_slice()];
        while parts.len() < threads && is_worth_threads(parts[0].len()) {
            LargePath::ParallelSort.mark_taken();
            let halves = parallel_map(parts, threads, |part| {
                let middle = part.len() / 2;
                part.select_nth_unstable_by(middle, order);
                let (lower, upper) = part.split_at_mut(middle);
                [lower, upper]
            });
            parts = halves.into_iter().flatten().collect();
        }
        parallel_map(parts, threads, |part| part.sort_unstable_by(order));
    }
}

/// Reads the entries of a sorted [`MemoryRun`].
#[derive(Default)]
pub(super) struct MemoryReader {
    run: MemoryRun,
    /// How many items have been gathered so far.
    taken: usize,
    /// How many of them `advance` has moved to.
    visited: usize,
    /// The next few frames, copied together so that their cache misses overlap.
    gathered: Vec<u8>,
    /// Where the current frame starts in `gathered`.
    current: usize,
    /// Where the one after it starts.
    next: usize,
}

impl MemoryReader {
    /// Moves to the next entry, and returns whether there is one.
    #[inline]
    pub fn advance(&mut self) -> bool {
        if self.next == self.gathered.len() {
            self.gather();
        }

        self.current = self.next;
        let Some(entry) = frame::read(&self.gathered[self.current..]) else {
            return false;
        };
        self.next += frame::size_bytes(entry);
        self.visited += 1;
        true
    }

    #[inline]
    fn gather(&mut self) {
        self.gathered.clear();
        self.next = 0;
        while self.gathered.len() < GATHERED_BYTES
            && let Some(item) = self.run.items.get(self.taken)
        {
            let frame = &self.run.arena[item.offset as usize..][..item.size as usize];
            self.gathered.extend_from_slice(frame);
            self.taken += 1;
        }
    }

    /// The entry that `advance` last moved to.
    #[inline]
    pub fn current(&self) -> Entry<'_> {
        frame::read_again(&self.gathered[self.current..])
    }

    /// The prefix of the current entry's key.
    #[inline]
    pub fn current_prefix(&self) -> Prefix {
        self.run.items[self.visited - 1].prefix
    }

    /// An empty run that keeps this one's memory.
    pub fn recycle(mut self) -> MemoryRun {
        self.run.arena.clear();
        self.run.items.clear();
        self.run
    }
}
