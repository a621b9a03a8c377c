//! The paths that only large inputs take, and how tests reach them with small ones.
//!
//! A scan starts a second thread after thousands of rows, and a spool opens a file after megabytes.
//! Random tests need many small cases, so they would never get there. Each such place therefore
//! passes its threshold through here, and says when it has been crossed:
//!
//! ```text
//! if self.buffer.len() > LargePath::SpilledSpool.threshold(MEMORY_BYTES) {
//!     LargePath::SpilledSpool.mark_taken();
//!     self.spill()?;
//! }
//! ```
//!
//! Both calls compile to nothing outside this crate's own tests.

/// Something that happens only once an input has proved large.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LargePath {
    /// Threads share the rest of a scan.
    SharedScan,
    /// A scan's worker has kept as many rows as it may, and stops early.
    FullWorker,
    /// A query's sort hands its rows to the external sorter.
    ExternalSort,
    /// The external sorter sorts on several threads.
    ParallelSort,
    /// The external sorter writes a run to a file.
    SpilledRun,
    /// The external sorter merges its runs into one.
    MergedRuns,
    /// A spool goes on in a file.
    SpilledSpool,
    /// The undo log goes on in a file.
    SpilledUndoLog,
}

#[cfg(not(test))]
impl LargePath {
    /// The size at which this path is taken.
    #[inline(always)]
    pub fn threshold(self, usual: usize) -> usize {
        usual
    }

    #[inline(always)]
    pub fn mark_taken(self) {}
}

#[cfg(test)]
pub(crate) use lowered::with_low_thresholds;

#[cfg(test)]
mod lowered {
    use std::cell::RefCell;

    use super::LargePath;

    thread_local! {
        /// The paths taken so far, while the thresholds are low. It belongs to one thread, so
        /// that tests which run side by side do not affect each other.
        static TAKEN: RefCell<Option<Vec<LargePath>>> = const { RefCell::new(None) };
    }

    /// Runs `test` with thresholds that a few rows cross, and returns the paths that it took.
    pub(crate) fn with_low_thresholds(test: impl FnOnce()) -> Vec<LargePath> {
        TAKEN.set(Some(Vec::new()));
        test();
        TAKEN.take().unwrap()
    }

    impl LargePath {
        pub fn threshold(self, usual: usize) -> usize {
            if TAKEN.with_borrow(Option::is_none) {
                return usual;
            }
            match self {
                // These count rows or runs.
                Self::SharedScan | Self::ParallelSort | Self::MergedRuns => 4,
                Self::FullWorker => 2,
                // These count bytes.
                Self::ExternalSort | Self::SpilledRun => 512,
                Self::SpilledSpool | Self::SpilledUndoLog => 128,
            }
        }

        pub fn mark_taken(self) {
            TAKEN.with_borrow_mut(|taken| {
                if let Some(taken) = taken
                    && !taken.contains(&self)
                {
                    taken.push(self);
                }
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thresholds_are_low_only_inside_a_test_that_asks() {
        let taken = with_low_thresholds(|| {
            assert_eq!(LargePath::SpilledSpool.threshold(4096), 128);
            LargePath::SpilledSpool.mark_taken();
        });

        assert_eq!(taken, [LargePath::SpilledSpool]);
        assert_eq!(LargePath::SpilledSpool.threshold(4096), 4096);
    }
}
