//! Merging sorted runs into one sequence.
//!
//! A binary heap holds the *head* of each run: the entry that the run is at. The lowest head is
//! given out, and the next entry of its run then sinks from the top of the heap to its place.

use std::cmp::Ordering;

use super::run::{MemoryReader, Prefix, prefix_of};
use super::spool::SpoolReader;
use crate::common::error::Result;
use crate::storage::store::Entry;

/// Some entries in the order of their keys.
pub(super) enum Run {
    File(SpoolReader),
    Memory(MemoryReader),
}

impl Run {
    /// Moves to the next entry, and returns the prefix of its key.
    #[inline]
    fn advance(&mut self) -> Result<Option<Prefix>> {
        match self {
            Self::File(file) => Ok(file.advance()?.map(|entry| prefix_of(entry.key))),
            Self::Memory(memory) => Ok(memory.advance().then(|| memory.current_prefix())),
        }
    }

    #[inline]
    fn current(&self) -> Entry<'_> {
        match self {
            Self::File(file) => file.current(),
            Self::Memory(memory) => memory.current(),
        }
    }
}

#[derive(Clone, Copy)]
struct Head {
    /// This decides most comparisons, without a look at the run.
    prefix: Prefix,
    run: usize,
}

/// Entries in the order of their keys, and of their arrival where keys are equal.
pub(crate) struct Sorted {
    /// Oldest first.
    runs: Vec<Run>,
    /// The runs that still have an entry. The head at `n` precedes those at `2n + 1` and `2n + 2`.
    heap: Vec<Head>,
    has_started: bool,
}

impl Sorted {
    pub(super) fn new(runs: Vec<Run>) -> Self {
        Self {
            runs,
            heap: Vec::new(),
            has_started: false,
        }
    }

    /// Moves to the next entry.
    #[inline]
    pub fn advance(&mut self) -> Result<Option<Entry<'_>>> {
        // Most sorts have one run, which needs no heap.
        if self.runs.len() == 1 {
            let has_entry = self.runs[0].advance()?.is_some();
            return Ok(has_entry.then(|| self.runs[0].current()));
        }

        if self.has_started {
            // The last call's entry was borrowed from its run, so that run can move on only now.
            self.replace_lowest()?;
        } else {
            self.start()?;
        }
        Ok(self.heap.first().map(|head| self.runs[head.run].current()))
    }

    fn start(&mut self) -> Result<()> {
        self.has_started = true;
        for (run, reader) in self.runs.iter_mut().enumerate() {
            if let Some(prefix) = reader.advance()? {
                self.heap.push(Head { prefix, run });
            }
        }
        for place in (0..self.heap.len() / 2).rev() {
            self.sink(self.heap[place], place);
        }
        Ok(())
    }

    #[inline]
    fn replace_lowest(&mut self) -> Result<()> {
        let Some(&Head { run, .. }) = self.heap.first() else {
            return Ok(());
        };

        if let Some(prefix) = self.runs[run].advance()? {
            self.sink(Head { prefix, run }, 0);
        } else if let Some(last) = self.heap.pop()
            && !self.heap.is_empty()
        {
            self.sink(last, 0);
        }
        Ok(())
    }

    /// Puts `head` at `place` in the heap, or as far below it as it belongs.
    #[inline]
    fn sink(&mut self, head: Head, mut place: usize) {
        loop {
            let mut child = 2 * place + 1;
            if let Some(sibling) = self.heap.get(child + 1) {
                child += usize::from(self.precedes(sibling, &self.heap[child]));
            }
            if child >= self.heap.len() || self.precedes(&head, &self.heap[child]) {
                break;
            }
            self.heap[place] = self.heap[child];
            place = child;
        }
        self.heap[place] = head;
    }

    #[inline]
    fn precedes(&self, a: &Head, b: &Head) -> bool {
        // Of two equal keys, the one in the older run arrived first.
        let rank = |head: &Head| (self.runs[head.run].current().key, head.run);
        match a.prefix.cmp(&b.prefix) {
            Ordering::Equal => rank(a) < rank(b),
            decided => decided.is_lt(),
        }
    }

    pub(super) fn into_runs(self) -> Vec<Run> {
        self.runs
    }
}
