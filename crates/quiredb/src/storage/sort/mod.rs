//! Holding more entries than memory has room for: in arrival order, or sorted by key.

mod sorter;
mod spool;

use std::sync::LazyLock;

pub(crate) use sorter::{Sorted, Sorter};
pub(crate) use spool::{Spool, SpoolReader, temporary_file, temporary_file_failed};

/// What a piece of work may use of the machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// 0 for as many as there are cores.
    pub threads: usize,
    pub sort_bytes: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            threads: 1,
            sort_bytes: 320 << 20,
        }
    }
}

impl Budget {
    /// Counting the cores reads several files, so it waits until some work is long enough to ask.
    pub fn threads(self) -> usize {
        static CORES: LazyLock<usize> = LazyLock::new(|| {
            std::thread::available_parallelism()
                .map_or(1, usize::from)
                .min(8)
        });
        if self.threads == 0 {
            *CORES
        } else {
            self.threads
        }
    }
}
