//! Merging sorted runs into one sequence.

use super::run::MemoryReader;
use super::spool::{Spool, SpoolReader};
use crate::common::error::Result;
use crate::storage::store::Entry;

/// Entries in the order of their keys, and of their arrival where keys are equal.
///
/// Runs are numbered from the oldest. The one in memory is the newest, number `files.len()`.
pub(crate) struct Sorted {
    files: Vec<SpoolReader>,
    memory: MemoryReader,
    /// The runs that still have an entry, in the order of those entries, with the lowest last.
    queue: Vec<usize>,
    has_started: bool,
}

impl Sorted {
    pub(super) fn new(files: Vec<SpoolReader>, memory: MemoryReader) -> Result<Self> {
        let mut sorted = Self {
            files,
            memory,
            queue: Vec::new(),
            has_started: false,
        };
        for run in 0..=sorted.files.len() {
            sorted.enqueue_next_of(run)?;
        }
        Ok(sorted)
    }

    /// Moves to the next entry.
    #[inline]
    pub fn advance(&mut self) -> Result<Option<Entry<'_>>> {
        // The last call's entry was borrowed from its run, so that run can move on only now.
        let has_started = std::mem::replace(&mut self.has_started, true);
        if has_started && let Some(run) = self.queue.pop() {
            self.enqueue_next_of(run)?;
        }
        Ok(self.queue.last().map(|run| self.head(*run)))
    }

    /// The entry that `run` is at.
    #[inline]
    fn head(&self, run: usize) -> Entry<'_> {
        match self.files.get(run) {
            Some(file) => file.current(),
            None => self.memory.current(),
        }
    }

    #[inline]
    fn enqueue_next_of(&mut self, run: usize) -> Result<()> {
        let has_entry = match self.files.get_mut(run) {
            Some(file) => file.advance()?.is_some(),
            None => self.memory.advance(),
        };
        if has_entry {
            // Of two equal keys, the one in the older run arrived first.
            let rank = |run| (self.head(run).key, run);
            let place = self.queue.partition_point(|other| rank(*other) > rank(run));
            self.queue.insert(place, run);
        }
        Ok(())
    }

    /// Writes all the entries to a file, as one run.
    pub(super) fn write_out(&mut self) -> Result<SpoolReader> {
        let mut run = Spool::default();
        while let Some(entry) = self.advance()? {
            run.push(entry.key, &[entry.value])?;
        }
        // Even a short run must leave memory, since freeing that is the point of writing it.
        run.spill()?;
        run.into_reader()
    }

    pub(super) fn into_memory(self) -> MemoryReader {
        self.memory
    }
}
