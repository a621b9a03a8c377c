//! Holding more entries than memory has room for: in arrival order, or sorted by key.

mod sorter;
mod spool;

pub(crate) use sorter::{Sorted, Sorter};
pub(crate) use spool::{Spool, SpoolReader, temporary_file, temporary_file_failed};

/// What a piece of work may use of the machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    pub threads: usize,
    pub sort_bytes: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self { threads: 1, sort_bytes: 320 << 20 }
    }
}
