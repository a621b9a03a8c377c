//! Holding more entries than memory has room for.
//!
//! A [`Spool`] gives its entries back in the order of arrival, and a [`Sorter`] in the order of
//! their keys. Both overflow into temporary files, which vanish when they are closed. A
//! [`SortedFile`] keeps a sorter's entries on disk, to be searched by key.

mod frame;
mod merge;
mod run;
mod run_file;
mod sorted_file;
mod sorter;
mod spool;

use std::sync::LazyLock;

pub(crate) use merge::Sorted;
pub(crate) use sorted_file::SortedFile;
pub(crate) use sorter::Sorter;
pub(crate) use spool::{Spool, SpoolReader, temporary_file, temporary_file_failed};

/// The most threads that are used unless more are asked for.
const MOST_DEFAULT_THREADS: usize = 8;

/// What a piece of work may use of the machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// 0 for as many as there are cores.
    pub threads: usize,
    /// The most that a sort keeps in memory before it writes to a file.
    pub sort_bytes: usize,
    /// How much a statement's groups, `distinct`, set operations, joins and sorts may fill together.
    pub memory_bytes: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            threads: 1,
            sort_bytes: 320 << 20,
            memory_bytes: 1 << 30,
        }
    }
}

impl Budget {
    /// How much one sorter keeps in memory. It leaves half of the limit to the work that feeds it.
    pub fn sorter_bytes(self) -> usize {
        self.sort_bytes.min(self.memory_bytes / 2)
    }

    /// Counting the cores reads several files, so it waits until some work is long enough to ask.
    pub fn threads(self) -> usize {
        static CORES: LazyLock<usize> = LazyLock::new(|| {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            cores.min(MOST_DEFAULT_THREADS)
        });

        if self.threads == 0 {
            *CORES
        } else {
            self.threads
        }
    }
}
