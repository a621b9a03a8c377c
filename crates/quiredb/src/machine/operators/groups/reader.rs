//! Merging the threads' tables, and giving out the finished groups.

use std::ops::Range;
use std::sync::Arc;

use super::partial::{PARTITIONS, Partial, Spilled, partition_of};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::machine::operators::Position;
use crate::machine::vector::Batch;

/// Up to this many groups are merged sooner than threads are started for them.
const MOST_MERGED_ALONE: usize = 8192;
const BATCH_GROUPS: usize = 1024;

/// Some of the groups, which one thread finishes without any other.
pub(crate) struct Portion<'a>(Work<'a>);

enum Work<'a> {
    /// A table that has seen all the rows of its groups.
    Whole(Box<Partial<'a>>),
    Partition {
        tables: Arc<[PartitionedTable<'a>]>,
        number: usize,
    },
    /// Rows that are yet to be grouped, and an empty table for them.
    Rows(Box<Partial<'a>>, Spilled),
}

struct PartitionedTable<'a> {
    partial: Partial<'a>,
    /// Its groups in each partition.
    groups: Vec<Vec<u32>>,
}

impl<'a> PartitionedTable<'a> {
    fn of(partial: Partial<'a>) -> Self {
        let mut groups = vec![Vec::new(); PARTITIONS];
        for (group, hash) in (0..).zip(&partial.table.keys.entries.hashes) {
            groups[partition_of(*hash)].push(group);
        }
        Self { partial, groups }
    }
}

impl<'a> Portion<'a> {
    /// Divides the work of merging the tables of all threads.
    pub(super) fn all_of(mut partials: Vec<Partial<'a>>) -> Result<Vec<Self>> {
        let group_count: usize = partials.iter().map(|it| it.table.len()).sum();
        let has_keys = partials.iter().any(|it| it.table.keys.len() > 0);
        let is_large = partials.len() > 1
            && has_keys
            && group_count > LargePath::PartitionedGroups.threshold(MOST_MERGED_ALONE);
        if is_large || partials.iter().any(|it| it.overflow.is_used()) {
            LargePath::PartitionedGroups.mark_taken();
            let tables: Arc<[_]> = partials.into_iter().map(PartitionedTable::of).collect();
            let portion = |number| {
                let tables = tables.clone();
                Self(Work::Partition { tables, number })
            };
            return Ok((0..PARTITIONS).map(portion).collect());
        }

        let merged = partials.pop();
        let mut merged = merged.ok_or_else(|| Error::internal("a grouping has no table"))?;
        for other in partials {
            let groups = Vec::from_iter(0..other.table.len() as u32);
            merged.table.absorb(&other.table, &groups)?;
        }
        Ok(vec![Self(Work::Whole(Box::new(merged)))])
    }

    /// The table of its groups. Those that do not fit in it become further portions in `later`.
    fn finish(self, later: &mut Vec<Self>) -> Result<Box<Partial<'a>>> {
        let (mut merged, spilled) = match self.0 {
            Work::Whole(partial) => return Ok(partial),
            Work::Rows(empty, spilled) => (empty, spilled),
            Work::Partition { tables, number } => {
                // The last is a worker's, which has one thread's part of the memory.
                let last = &tables[tables.len() - 1].partial;
                let mut merged = Box::new(last.for_partition());
                for table in tables.iter() {
                    for groups in table.groups[number].chunks(BATCH_GROUPS) {
                        merged.table.absorb(&table.partial.table, groups)?;
                    }
                }
                (merged, last.overflow.take(number))
            }
        };

        merged.add_spilled(spilled)?;
        for number in 0..PARTITIONS {
            let spilled = merged.overflow.take(number);
            if !spilled.is_empty() {
                later.push(Self(Work::Rows(Box::new(merged.for_partition()), spilled)));
            }
        }
        Ok(merged)
    }
}

pub(crate) struct GroupReader<'a> {
    waiting: Vec<Portion<'a>>,
    current: Option<Box<Partial<'a>>>,
    /// The groups of the current table that are still to be read.
    unread: Range<usize>,
}

impl<'a> GroupReader<'a> {
    pub fn new(portions: Vec<Portion<'a>>) -> Self {
        Self {
            waiting: portions,
            current: None,
            unread: 0..0,
        }
    }

    /// Whether several portions wait, and none has been begun.
    pub fn is_worth_sharing(&self) -> bool {
        self.waiting.len() > 1 && self.current.is_none()
    }

    pub fn into_portions(self) -> Vec<Portion<'a>> {
        debug_assert!(self.unread.is_empty());
        self.waiting
    }

    /// Moves on to the next groups, and returns them with their table.
    fn advance(&mut self, most: usize) -> Result<Option<(&mut Partial<'a>, Range<usize>)>> {
        while self.unread.is_empty() {
            // The finished table goes first, so that its memory is free for the next.
            self.current = None;
            let Some(portion) = self.waiting.pop() else {
                return Ok(None);
            };
            let partial = portion.finish(&mut self.waiting)?;
            self.unread = 0..partial.table.len();
            self.current = Some(partial);
        }
        let start = self.unread.start;
        self.unread.start = self.unread.end.min(start + most);
        let groups = start..self.unread.start;
        Ok(self.current.as_deref_mut().map(|partial| (partial, groups)))
    }

    /// Sets `batch` to the next groups. It is left empty at the end.
    pub fn read(&mut self, most_rows: usize, batch: &mut Batch<'a>) -> Result<()> {
        batch.len = 0;
        match self.advance(most_rows)? {
            Some((partial, groups)) => partial.table.read(groups, batch),
            None => Ok(()),
        }
    }

    /// The same for their keys and positions alone. Returns false at the end.
    pub(super) fn read_keys(
        &mut self,
        batch: &mut Batch<'a>,
        positions: &mut Vec<Position>,
    ) -> Result<bool> {
        let Some((partial, groups)) = self.advance(BATCH_GROUPS)? else {
            return Ok(false);
        };
        partial.resources.env.monitor.report("grouping", 0, None)?;
        positions.clear();
        positions.extend_from_slice(partial.table.read_keys(groups, batch)?);
        Ok(true)
    }
}
