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
#[cfg_attr(not(feature = "postgres"), allow(dead_code))]
pub(crate) enum LargePath {
    /// A batch is full, so that rows go on in another.
    FullBatch,
    /// A scan goes on testing its rows in batches.
    FilteredScan,
    /// A table is large enough for tiles.
    TiledTable,
    /// There are rows enough to fill a tile.
    FullTile,
    /// A tile's rows leave room for columns.
    TileBudget,
    /// A scan goes on in tiles.
    TiledScan,
    /// It merges a tile with changed rows.
    ChangedTile,
    /// It passes over a tile because of its zones.
    SkippedTile,
    /// It needs so few of a tile's rows that it searches for each.
    SearchedRows,
    /// It fetches only the rows that a tile knows to have a path.
    SparseFetch,
    /// So many of a tile's rows have changed that it is made again.
    StaleTile,
    /// A statement changes so many rows that all tiles are.
    DiscardedTiles,
    /// A file goes on being read in chunks.
    ChunkedFile,
    /// Threads share the rest of a source.
    SharedScan,
    /// They do so for a reader that takes the rows in order.
    SharedStream,
    /// A worker has as many rows waiting as it may, and pauses.
    PausedWorker,
    /// Groups are recognised without hashing their keys.
    GroupMemo,
    /// The threads' groups are merged by partitions.
    PartitionedGroups,
    /// Rows go to files, to be grouped later.
    SpilledGroups,
    /// Rows that were grouped out of order are grouped again.
    RegroupedInOrder,
    /// Rows go to a sorter, to lose their repeats later.
    SpilledDistinct,
    /// The rows of a window go to a file.
    SpilledWindow,
    /// Threads fill the hash table of a join.
    PartitionedJoin,
    /// The table of a join goes to files.
    SpilledJoin,
    /// The planner finds the tables large enough to weigh plans against each other.
    CostedPlan,
    /// A query's sort hands whole rows to the external sorter.
    EncodedSort,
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
    /// What has been read from a server goes on in a file.
    SpilledReads,
    /// A transaction forgets which ranges it has read from a server.
    ForgottenReads,
    /// It reads more than it was asked for.
    ReadAhead,
    /// What a loop will look up is fetched before it runs.
    ScoutedLookups,
    /// The writes that wait for their commit go on in a file.
    SpilledWrites,
    /// Some of them are sent before the commit.
    SentPiece,
    /// A table's last rows are left out of its tiles, since others may be adding to them.
    SparedEnd,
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
                Self::FullBatch | Self::ReadAhead => 3,
                Self::ForgottenReads => 40,
                Self::SparedEnd => 1,
                Self::TiledTable => 6,
                // These are ratios.
                Self::StaleTile => 2,
                Self::SearchedRows => 1,
                Self::FilteredScan
                | Self::GroupMemo
                | Self::ChunkedFile
                | Self::PartitionedGroups
                | Self::PartitionedJoin => 2,
                Self::CostedPlan | Self::TiledScan => 0,
                // These count bytes.
                Self::PausedWorker => 1,
                // Six small rows, and room for most of their columns.
                Self::FullTile => 3072,
                Self::TileBudget => 1500,
                Self::EncodedSort | Self::SpilledRun | Self::SpilledReads | Self::SentPiece => 512,
                Self::SpilledWrites => 2048,
                Self::SpilledSpool | Self::SpilledUndoLog | Self::SpilledWindow => 128,
                // These follow from the others, or from the memory limit.
                Self::SharedStream
                | Self::ScoutedLookups
                | Self::ChangedTile
                | Self::SkippedTile
                | Self::SparseFetch
                | Self::DiscardedTiles
                | Self::SpilledGroups
                | Self::RegroupedInOrder
                | Self::SpilledDistinct
                | Self::SpilledJoin => usual,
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
