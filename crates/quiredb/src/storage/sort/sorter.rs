//! A stable external merge sort of entries by their keys' bytes.
//!
//! Entries gather in memory. Whenever they pass the budget, they are sorted and written to a file
//! as a *run*. At the end the runs are merged, together with what is still in memory.

use std::mem;

use super::Budget;
use super::merge::Sorted;
use super::run::{MemoryReader, MemoryRun};
use super::spool::SpoolReader;
use crate::common::error::Result;
use crate::common::large::LargePath;

/// This many runs are merged into one, so that open files and buffers stay few.
const MOST_RUNS: usize = 128;

pub(crate) struct Sorter {
    memory: MemoryRun,
    /// The runs written so far, oldest first.
    files: Vec<SpoolReader>,
    budget: Budget,
    count: u64,
}

impl Sorter {
    pub fn new(budget: Budget) -> Self {
        Self {
            memory: MemoryRun::default(),
            files: Vec::new(),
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
        self.memory.push(key, value);
        self.count += 1;
        let most_bytes = self.budget.sort_bytes.min(MemoryRun::LARGEST_BYTES);
        if self.memory.size_bytes() > LargePath::SpilledRun.threshold(most_bytes) {
            LargePath::SpilledRun.mark_taken();
            self.write_run()?;
        }
        Ok(())
    }

    fn write_run(&mut self) -> Result<()> {
        let memory = mem::take(&mut self.memory).into_sorted(self.budget);
        let mut sorted = Sorted::new(Vec::new(), memory)?;
        self.files.push(sorted.write_out()?);
        self.memory = sorted.into_memory().recycle();

        if self.files.len() == LargePath::MergedRuns.threshold(MOST_RUNS) {
            LargePath::MergedRuns.mark_taken();
            let mut merged = Sorted::new(mem::take(&mut self.files), MemoryReader::default())?;
            self.files.push(merged.write_out()?);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Sorted> {
        Sorted::new(self.files, self.memory.into_sorted(self.budget))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The positions of `keys`, in the order that a sorter gives them.
    fn sorted_positions(keys: &[Vec<u8>], budget: Budget) -> Vec<usize> {
        let mut sorter = Sorter::new(budget);
        for (position, key) in keys.iter().enumerate() {
            sorter.push(key, &[&position.to_be_bytes()]).unwrap();
            assert!(sorter.files.len() < MOST_RUNS);
        }
        assert_eq!(sorter.len(), keys.len() as u64);

        let mut sorted = sorter.finish().unwrap();
        let mut positions = Vec::new();
        while let Some(entry) = sorted.advance().unwrap() {
            let position = usize::from_be_bytes(entry.value.try_into().unwrap());
            assert_eq!(entry.key, keys[position]);
            positions.push(position);
        }
        assert!(sorted.advance().unwrap().is_none());
        positions
    }

    #[test]
    fn sorts_nothing() {
        assert!(sorted_positions(&[], Budget::default()).is_empty());
    }

    #[test]
    fn tells_apart_keys_with_the_same_padded_prefix() {
        let keys = [vec![0; 30], vec![0], vec![], vec![0; 25], vec![0]];
        for sort_bytes in [usize::MAX, 0] {
            let budget = Budget {
                sort_bytes,
                ..Budget::default()
            };
            assert_eq!(sorted_positions(&keys, budget), [2, 1, 4, 3, 0]);
        }
    }

    #[test]
    fn sorts_stably_in_memory_on_threads_and_through_files() {
        // Keys of mostly zeros often tie, or differ only after their prefixes.
        let mut random = fastrand::Rng::with_seed(1);
        let mut random_key = || {
            let length = random.usize(..30);
            Vec::from_iter((0..length).map(|_| u8::from(random.u8(..16) == 0)))
        };
        let keys = Vec::from_iter((0..60_000).map(|_| random_key()));
        let mut expected = Vec::from_iter(0..keys.len());
        expected.sort_by_key(|position| &keys[*position]);

        for (threads, sort_bytes) in [(1, usize::MAX), (4, usize::MAX), (1, 10_000)] {
            let found = sorted_positions(
                &keys,
                Budget {
                    threads,
                    sort_bytes,
                },
            );
            assert!(found == expected, "{threads} threads, {sort_bytes} bytes");
        }
    }
}
