//! A stable external sort of entries by their keys' bytes.
//!
//! Entries gather in memory. Past the budget they are sorted and written out as a run, and the runs are merged.

use std::cmp::Ordering;

use super::Budget;
use super::spool::{Spool, SpoolReader, push_frame, read_frame};
use crate::common::error::Result;
use crate::common::sync::parallel_map;
use crate::storage::store::Entry;

/// Fewer items than this are not worth a second thread.
const PARALLEL_ITEMS: usize = 50_000;
/// More runs than this are merged into one, so that open files and buffers stay few.
const MOST_RUNS: usize = 128;
const GATHERED_BYTES: usize = 32 << 10;
/// Enough for an index entry of a short value and an int key.
const PREFIX_WORDS: usize = 3;

/// An entry in the arena. Most comparisons are settled by the prefix, without a look there.
#[derive(Clone, Copy)]
struct Item {
    prefix: [u64; PREFIX_WORDS],
    offset: u32,
    size: u32,
}

pub(crate) struct Sorter {
    arena: Vec<u8>,
    items: Vec<Item>,
    runs: Vec<SpoolReader>,
    budget: Budget,
    count: u64,
}

impl Sorter {
    pub fn new(budget: Budget) -> Self {
        Self {
            arena: Vec::new(),
            items: Vec::new(),
            runs: Vec::new(),
            budget,
            count: 0,
        }
    }

    pub fn len(&self) -> u64 {
        self.count
    }

    /// Adds an entry whose value is `value`'s parts, joined.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[&[u8]]) -> Result<()> {
        let mut words = [[0; 8]; PREFIX_WORDS];
        let known = key.len().min(size_of_val(&words));
        words.as_flattened_mut()[..known].copy_from_slice(&key[..known]);
        let (prefix, offset) = (words.map(u64::from_be_bytes), self.arena.len());
        push_frame(&mut self.arena, key, value);
        let size = (self.arena.len() - offset) as u32;
        self.items.push(Item {
            prefix,
            offset: offset as u32,
            size,
        });
        self.count += 1;
        if self.arena.len() + self.items.len() * size_of::<Item>()
            > self.budget.sort_bytes.min(1 << 31)
        {
            self.write_run()?;
        }
        Ok(())
    }

    fn sort(&mut self) {
        let key = |item: &Item| {
            read_frame(&self.arena[item.offset as usize..]).map(|(entry, _)| entry.key)
        };
        let order = |a: &Item, b: &Item| match a.prefix.cmp(&b.prefix) {
            Ordering::Equal => key(a).cmp(&key(b)).then(a.offset.cmp(&b.offset)),
            decided => decided,
        };
        if self.items.is_sorted_by(|a, b| order(a, b).is_le()) {
            return;
        }
        let mut parts = vec![self.items.as_mut_slice()];
        while parts.len() < self.budget.threads() && parts[0].len() >= PARALLEL_ITEMS {
            let halves = parallel_map(parts, self.budget.threads(), |part| {
                part.select_nth_unstable_by(part.len() / 2, order);
                <[_; 2]>::from(part.split_at_mut(part.len() / 2))
            });
            parts = halves.into_iter().flatten().collect();
        }
        parallel_map(parts, self.budget.threads(), |part| {
            part.sort_unstable_by(order)
        });
    }

    fn write_run(&mut self) -> Result<()> {
        self.sort();
        let mut sorted = Sorted::new(
            Vec::new(),
            std::mem::take(&mut self.arena),
            std::mem::take(&mut self.items),
        )?;
        self.runs.push(sorted.write_out()?);
        (self.arena, self.items) = (sorted.memory.arena, sorted.memory.items);
        self.arena.clear();
        self.items.clear();
        if self.runs.len() == MOST_RUNS {
            self.runs = vec![
                Sorted::new(std::mem::take(&mut self.runs), Vec::new(), Vec::new())?.write_out()?,
            ];
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Sorted> {
        self.sort();
        Sorted::new(self.runs, self.arena, self.items)
    }
}

/// The last run, which stays in memory.
struct MemoryRun {
    arena: Vec<u8>,
    items: Vec<Item>,
    taken: usize,
    /// The next few frames, copied together so that their cache misses overlap.
    gathered: Vec<u8>,
    current: usize,
    next: usize,
}

impl MemoryRun {
    #[inline]
    fn advance(&mut self) -> bool {
        if self.next == self.gathered.len() {
            self.gathered.clear();
            self.next = 0;
            while let Some(item) = self
                .items
                .get(self.taken)
                .filter(|_| self.gathered.len() < GATHERED_BYTES)
            {
                self.gathered
                    .extend_from_slice(&self.arena[item.offset as usize..][..item.size as usize]);
                self.taken += 1;
            }
        }
        self.current = self.next;
        read_frame(&self.gathered[self.current..])
            .map(|(_, size)| self.next += size)
            .is_some()
    }
}

/// Entries in the order of their keys, and of their arrival where keys are equal.
pub(crate) struct Sorted {
    runs: Vec<SpoolReader>,
    memory: MemoryRun,
    /// The runs that have an entry at hand, by that entry, lowest last. The memory run is number `runs.len()`.
    waiting: Vec<usize>,
    has_started: bool,
}

impl Sorted {
    fn new(runs: Vec<SpoolReader>, arena: Vec<u8>, items: Vec<Item>) -> Result<Self> {
        let memory = MemoryRun {
            arena,
            items,
            taken: 0,
            gathered: Vec::new(),
            current: 0,
            next: 0,
        };
        let mut sorted = Self {
            runs,
            memory,
            waiting: Vec::new(),
            has_started: false,
        };
        (0..=sorted.runs.len()).try_for_each(|run| sorted.enqueue_next_of(run))?;
        Ok(sorted)
    }

    #[inline]
    fn head(&self, run: usize) -> Entry<'_> {
        match self.runs.get(run) {
            Some(reader) => reader.current(),
            None => read_frame(&self.memory.gathered[self.memory.current..])
                .map(|(entry, _)| entry)
                .unwrap_or_default(),
        }
    }

    #[inline]
    fn enqueue_next_of(&mut self, run: usize) -> Result<()> {
        let has_entry = match self.runs.get_mut(run) {
            Some(reader) => reader.advance()?.is_some(),
            None => self.memory.advance(),
        };
        if has_entry {
            let place = self.waiting.partition_point(|other| {
                (self.head(*other).key, *other) > (self.head(run).key, run)
            });
            self.waiting.insert(place, run);
        }
        Ok(())
    }

    #[inline]
    pub fn advance(&mut self) -> Result<Option<Entry<'_>>> {
        if std::mem::replace(&mut self.has_started, true)
            && let Some(run) = self.waiting.pop()
        {
            self.enqueue_next_of(run)?;
        }
        Ok(self.waiting.last().map(|run| self.head(*run)))
    }

    fn write_out(&mut self) -> Result<SpoolReader> {
        let mut run = Spool::default();
        while let Some(entry) = self.advance()? {
            run.push(entry.key, &[entry.value])?;
        }
        run.spill()?;
        run.into_reader()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorts_stably_in_memory_on_threads_and_through_files() {
        let mut random = fastrand::Rng::with_seed(1);
        let entries: Vec<(Vec<u8>, u32)> = (0..60_000)
            .map(|n| {
                (
                    (0..random.usize(..30))
                        .map(|_| u8::from(random.u8(..16) == 0))
                        .collect(),
                    n,
                )
            })
            .collect();
        let mut expected = entries.clone();
        expected.sort_by(|a, b| a.0.cmp(&b.0));
        for (threads, sort_bytes) in [(1, usize::MAX), (4, usize::MAX), (1, 10_000)] {
            let mut sorter = Sorter::new(Budget {
                threads,
                sort_bytes,
            });
            entries
                .iter()
                .for_each(|(key, n)| sorter.push(key, &[&n.to_be_bytes()]).unwrap());
            let (mut sorted, mut found) = (sorter.finish().unwrap(), Vec::new());
            while let Some(entry) = sorted.advance().unwrap() {
                found.push((
                    entry.key.to_vec(),
                    u32::from_be_bytes(entry.value.try_into().unwrap()),
                ));
            }
            assert!(found == expected, "{threads} threads, {sort_bytes} bytes");
        }
    }
}
