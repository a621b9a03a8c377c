//! A stable external merge sort of entries by their keys' bytes.
//!
//! Entries gather in memory. Whenever they pass the budget, they are sorted and written to a file
//! as a *run*. At the end the runs are merged, together with what is still in memory.
//!
//! Each run that is being merged needs a buffer, so only [`MOST_RUNS`] are merged at once. Runs are
//! therefore kept in *levels*: when a level is full, its runs become one run of the next. An entry
//! is thus written once for each level, however small the budget is.

use std::mem;

use super::Budget;
use super::merge::{Run, Sorted};
use super::run::{MemoryRun, is_worth_threads};
use super::run_file::RunFile;
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::common::sync::parallel_map;

/// The most runs on disk that are merged at once.
const MOST_RUNS: usize = 128;

pub(crate) struct Sorter {
    memory: MemoryRun,
    /// The size of the largest run so far, whose memory is kept for the next.
    recycled_bytes: usize,
    /// The runs written so far. Each level's are older and longer than those of the one before.
    levels: Vec<RunFile>,
    budget: Budget,
    count: u64,
}

impl Sorter {
    pub fn new(budget: Budget) -> Self {
        Self {
            memory: MemoryRun::default(),
            recycled_bytes: 0,
            levels: Vec::new(),
            budget,
            count: 0,
        }
    }

    pub fn len(&self) -> u64 {
        self.count
    }

    /// The memory that it holds. Writing a run does not lower this, since the next run fills the
    /// same memory.
    pub fn size_bytes(&self) -> usize {
        self.memory.size_bytes().max(self.recycled_bytes)
    }

    /// Adds an entry whose value is `value`'s parts, joined.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[&[u8]]) -> Result<()> {
        self.memory.push(key, value);
        self.count += 1;
        let most_bytes = self.budget.sorter_bytes().min(MemoryRun::LARGEST_BYTES);
        if self.memory.size_bytes() > LargePath::SpilledRun.threshold(most_bytes) {
            LargePath::SpilledRun.mark_taken();
            self.write_run()?;
        }
        Ok(())
    }

    fn write_run(&mut self) -> Result<()> {
        self.recycled_bytes = self.size_bytes();
        let threads = threads_for(self.memory.len(), self.budget.threads);
        let memory = mem::take(&mut self.memory).into_sorted(threads);
        let mut sorted = Sorted::new(vec![Run::Memory(memory)]);
        self.append_to_level(0, &mut sorted)?;

        if let Some(Run::Memory(memory)) = sorted.into_runs().pop() {
            self.memory = memory.recycle();
        }
        Ok(())
    }

    fn append_to_level(&mut self, level: usize, sorted: &mut Sorted) -> Result<()> {
        if level == self.levels.len() {
            self.levels.push(RunFile::new()?);
        }
        self.levels[level].append(sorted)?;

        if self.levels[level].runs.len() >= LargePath::MergedRuns.threshold(MOST_RUNS) {
            LargePath::MergedRuns.mark_taken();
            let full = mem::replace(&mut self.levels[level], RunFile::new()?);
            self.append_to_level(level + 1, &mut Sorted::new(full.runs))?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Sorted> {
        let threads = threads_for(self.memory.len(), self.budget.threads);
        merge(self.into_runs(threads))
    }

    /// Merges the entries of all the sorters. Of equal keys, those of an earlier sorter come first.
    /// `threads` is 0 for as many as there are cores.
    pub fn finish_all(mut sorters: Vec<Sorter>, threads: usize) -> Result<Sorted> {
        sorters.retain(|sorter| sorter.count > 0);
        let unsorted: usize = sorters.iter().map(|sorter| sorter.memory.len()).sum();
        let threads = threads_for(unsorted, threads);
        if threads == 1 {
            let runs = sorters.into_iter().flat_map(|sorter| sorter.into_runs(1));
            return merge(runs.collect());
        }

        // A sorter with most of the entries gets most of the threads.
        let runs = parallel_map(sorters, threads, |sorter| {
            let share = (threads * sorter.memory.len() + unsorted / 2) / unsorted;
            sorter.into_runs(share)
        });
        merge(runs.into_iter().flatten().collect())
    }

    /// Sorts what is in memory, and returns all the runs, oldest first.
    fn into_runs(self, threads: usize) -> Vec<Run> {
        let mut runs = Vec::with_capacity(1);
        for level in self.levels.into_iter().rev() {
            runs.extend(level.runs);
        }
        runs.push(Run::Memory(self.memory.into_sorted(threads)));
        runs
    }
}

/// How many of the `allowed` threads should sort `count` entries. For a small sort, even counting
/// the cores would cost more than the work.
fn threads_for(count: usize, allowed: usize) -> usize {
    if !is_worth_threads(count) {
        return 1;
    }
    let budget = Budget {
        threads: allowed,
        ..Budget::default()
    };
    budget.threads()
}

/// Merges `runs`, in several passes if too many of them are on disk for one.
fn merge(mut runs: Vec<Run>) -> Result<Sorted> {
    let most_runs = LargePath::MergedRuns.threshold(MOST_RUNS);
    while runs
        .iter()
        .filter(|run| matches!(run, Run::File(_)))
        .count()
        > most_runs
    {
        LargePath::MergedRuns.mark_taken();
        let mut merged = RunFile::new()?;
        // Only neighbours are merged, which keeps equal keys in their order.
        while !runs.is_empty() {
            let neighbours = runs.drain(..most_runs.min(runs.len())).collect();
            merged.append(&mut Sorted::new(neighbours))?;
        }
        runs = merged.runs;
    }
    Ok(Sorted::new(runs))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::common::large::with_low_thresholds;

    /// The positions of `keys`, in the order that a sorter gives them.
    fn sorted_positions(keys: &[Vec<u8>], budget: Budget) -> Vec<usize> {
        let mut sorter = Sorter::new(budget);
        for (position, key) in keys.iter().enumerate() {
            sorter.push(key, &[&position.to_be_bytes()]).unwrap();
            assert!(sorter.levels.len() <= 2);
        }
        assert_eq!(sorter.len(), keys.len() as u64);
        positions_in(sorter.finish().unwrap(), keys)
    }

    fn positions_in(mut sorted: Sorted, keys: &[Vec<u8>]) -> Vec<usize> {
        let mut positions = Vec::new();
        while let Some(entry) = sorted.advance().unwrap() {
            let position = usize::from_be_bytes(entry.value.try_into().unwrap());
            assert_eq!(entry.key, keys[position]);
            positions.push(position);
        }
        assert!(sorted.advance().unwrap().is_none());
        positions
    }

    /// Keys of mostly zeros, which often tie, or differ only after their prefixes.
    fn random_keys(count: usize) -> Vec<Vec<u8>> {
        let mut random = fastrand::Rng::with_seed(1);
        let mut random_key = || {
            let length = random.usize(..30);
            Vec::from_iter((0..length).map(|_| u8::from(random.u8(..16) == 0)))
        };
        Vec::from_iter((0..count).map(|_| random_key()))
    }

    fn stable_order(keys: &[Vec<u8>]) -> Vec<usize> {
        let mut positions = Vec::from_iter(0..keys.len());
        positions.sort_by_key(|position| &keys[*position]);
        positions
    }

    /// Gives each of `count` sorters a stretch of `keys`, which may be empty, and merges them.
    fn check_finish_all(keys: &[Vec<u8>], count: usize, memory_bytes: usize) {
        let mut random = fastrand::Rng::with_seed(2);
        let mut cuts = Vec::from_iter((1..count).map(|_| random.usize(..=keys.len())));
        cuts.extend([0, keys.len()]);
        cuts.sort_unstable();

        let budget = Budget {
            memory_bytes,
            ..Budget::default()
        };
        let mut sorters = Vec::new();
        for cut in cuts.windows(2) {
            let mut sorter = Sorter::new(budget);
            for (position, key) in (cut[0]..).zip(&keys[cut[0]..cut[1]]) {
                sorter.push(key, &[&position.to_be_bytes()]).unwrap();
            }
            sorters.push(sorter);
        }

        let found = positions_in(Sorter::finish_all(sorters, 3).unwrap(), keys);
        assert!(found == stable_order(keys), "{count} sorters");
    }

    #[test]
    fn ties_go_to_the_earlier_sorter() {
        for count in [1, 2, 3, 8, 200] {
            check_finish_all(&random_keys(500), count, usize::MAX);
            check_finish_all(&random_keys(5000), count, 4096);
        }
    }

    #[test]
    fn sorters_finish_on_threads_and_in_several_passes() {
        let taken = with_low_thresholds(|| {
            for count in [1, 2, 7, 40] {
                check_finish_all(&random_keys(3000), count, usize::MAX);
            }
        });
        assert!(taken.contains(&LargePath::MergedRuns));
    }

    #[test]
    fn a_sorter_keeps_half_of_the_memory_limit() {
        let mut sorter = Sorter::new(Budget {
            memory_bytes: 10_000,
            ..Budget::default()
        });
        assert_eq!(sorter.size_bytes(), 0);
        for key in random_keys(1000) {
            sorter.push(&key, &[]).unwrap();
        }
        // The entry that passes the limit is the last of its run.
        assert!((5000..5100).contains(&sorter.size_bytes()));
    }

    #[test]
    fn sorts_nothing() {
        let mut merged = Sorter::finish_all(Vec::new(), 0).unwrap();
        assert!(merged.advance().unwrap().is_none());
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
        let keys = random_keys(60_000);
        let expected = stable_order(&keys);

        for (threads, sort_bytes) in [(1, usize::MAX), (4, usize::MAX), (1, 10_000)] {
            let found = sorted_positions(
                &keys,
                Budget {
                    threads,
                    sort_bytes,
                    ..Budget::default()
                },
            );
            assert!(found == expected, "{threads} threads, {sort_bytes} bytes");
        }
    }
}
