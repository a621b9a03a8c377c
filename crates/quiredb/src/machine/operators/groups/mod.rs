//! `group by`, and aggregates.
//!
//! Each thread groups its own rows in a table of its own. At the end, the keys are divided by their
//! hashes into partitions, so that the threads can merge the tables side by side, each a partition
//! at a time:
//!
//! ```text
//! thread 1: rows ─▶ table ─┐   ┌─▶ partition 0 ─▶ groups
//!                          ├───┤
//! thread 2: rows ─▶ table ─┘   └─▶ partition 1 ─▶ groups …
//! ```
//!
//! A table that has filled its memory takes no new keys. The rows that have such keys go to a file
//! for each partition, and are grouped when that partition is merged.
//!
//! `count(distinct x)` is two groupings: one by the keys and `x`, whose groups are then fed to the
//! real one as rows.
//!
//! The groups come in no particular order. Where their order can be seen, the plan has a sort.

mod lists;
mod memo;
mod partial;
mod reader;
mod spellings;
mod states;
mod table;

use partial::Partial;
pub(crate) use reader::{GroupReader, Portion};
use spellings::Spellings;

use super::memory::{Reservation, Share};
use super::{Position, Resources, Sink};
use crate::common::error::{Error, Result, Span};
use crate::common::sync::{lock, parallel_map};
use crate::machine::functions::Aggregate;
use crate::machine::vector::Batch;

/// The input's columns are the keys, and then the arguments. The output's are the keys, the
/// aggregates' results, and the position of each group's first row.
pub(crate) struct GroupSpec {
    pub key_count: usize,
    pub aggregates: Vec<AggregateSpec>,
}

pub(crate) struct AggregateSpec {
    pub aggregate: Aggregate,
    pub is_distinct: bool,
    /// Its column in the input. None for `count(*)`.
    pub argument: Option<usize>,
    pub span: Span,
}

/// The columns that one table takes in and gives out.
#[derive(Clone, Copy)]
struct Layout<'a> {
    key_count: usize,
    aggregates: &'a [AggregateSpec],
}

/// Which aggregates some rows are meant for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Target {
    /// The rows of the input, for all that are not `distinct`.
    Plain,
    /// The keys and one distinct value, for the aggregate at this place.
    Distinct(usize),
}

#[derive(Clone, Copy)]
enum Positions<'p> {
    /// They count up from this one, and are past all that the table has seen.
    From(Position),
    /// They come in any order.
    Listed(&'p [Position]),
}

impl Positions<'_> {
    #[inline(always)]
    fn at(self, row: usize) -> Position {
        match self {
            Self::From(first) => first + row as Position,
            Self::Listed(positions) => positions[row],
        }
    }
}

/// The distinct values of one aggregate in each group.
struct DistinctValues<'a> {
    /// The aggregate's place among all.
    place: usize,
    /// The column of its argument.
    argument: usize,
    partial: Partial<'a>,
}

pub(crate) struct Grouper<'a> {
    spec: &'a GroupSpec,
    groups: Partial<'a>,
    distinct: Vec<DistinctValues<'a>>,
    /// For each column of the input. It is empty unless the rows may be out of order.
    spellings: Vec<Spellings>,
}

impl<'a> Grouper<'a> {
    pub fn new(spec: &'a GroupSpec, resources: Resources<'a>) -> Self {
        let is_distinct = |aggregate: &&AggregateSpec| aggregate.is_distinct;
        let distinct_count = spec.aggregates.iter().filter(is_distinct).count();
        // The one group of a query without keys needs no share.
        let table_count = distinct_count + usize::from(spec.key_count > 0);
        let share = Reservation::new(resources.env, Share::Groups);
        let new_partial = |key_count, aggregates| {
            let layout = Layout {
                key_count,
                aggregates,
            };
            Partial::new(layout, resources, share.part(table_count.max(1)))
        };

        let mut distinct = Vec::new();
        for (place, aggregate) in spec.aggregates.iter().enumerate() {
            if let Some(argument) = aggregate.argument
                && aggregate.is_distinct
            {
                distinct.push(DistinctValues {
                    place,
                    argument,
                    partial: new_partial(spec.key_count + 1, &[]),
                });
            }
        }
        Self {
            spec,
            groups: new_partial(spec.key_count, &spec.aggregates),
            distinct,
            spellings: Vec::new(),
        }
    }

    /// For rows that are not in the order that the query defines. It fails as soon as that order
    /// could show in a result, as when a key is `1` in one row and `1.0` in another.
    pub fn for_any_order(mut self) -> Self {
        let aggregates = &self.spec.aggregates;
        self.spellings = vec![Spellings::Seen(Default::default()); self.spec.key_count];
        for aggregate in aggregates.iter().filter(|it| it.argument.is_some()) {
            self.spellings.push(Spellings::of_argument(aggregate));
        }
        self
    }

    /// Counts rows that need not be read, for a query that has nothing but `count(*)`.
    pub fn count_rows(&mut self, rows: u64) -> Result<()> {
        let mut batch = Batch {
            columns: Vec::new(),
            len: rows as usize,
        };
        self.consume(&mut batch, 0)
    }

    /// Whether [`Self::take_totals`] can serve, if no other thread has had rows.
    pub fn has_only_totals(&self) -> bool {
        self.spec.key_count == 0 && self.distinct.is_empty() && self.spellings.is_empty()
    }

    /// Sets `batch` to the one group, and is then ready for other rows. A subquery may do this for
    /// each outer row, so it allocates nothing.
    pub fn take_totals(&mut self, batch: &mut Batch<'a>) -> Result<()> {
        self.groups.table.read(0..1, batch)?;
        self.groups.table.start_over();
        Ok(())
    }

    /// Ends the input of the groupers of all threads.
    pub fn finish(mut groupers: Vec<Self>, threads: usize) -> Result<GroupReader<'a>> {
        let (first, others) = groupers
            .split_first_mut()
            .ok_or_else(|| Error::internal("a grouping has no table"))?;
        for other in others {
            for (own, theirs) in first.spellings.iter_mut().zip(&other.spellings) {
                own.add(theirs)?;
            }
        }

        while let Some(last) = groupers[0].distinct.last() {
            let place = last.place;
            let values = groupers.iter_mut().filter_map(|it| it.distinct.pop());
            let portions = Portion::all_of(values.map(|it| it.partial).collect())?;
            Self::feed_distinct_values(&mut groupers, portions, place, threads)?;
        }

        let partials = groupers.into_iter().map(|it| it.groups).collect();
        Ok(GroupReader::new(Portion::all_of(partials)?))
    }

    /// Gives the aggregate at `place` the values that a grouping has made distinct.
    fn feed_distinct_values(
        groupers: &mut [Self],
        portions: Vec<Portion<'a>>,
        place: usize,
        threads: usize,
    ) -> Result<()> {
        let threads = threads.min(portions.len());
        let portions = std::sync::Mutex::new(portions);
        let next_portion = || lock(&portions).pop();
        let feed = |grouper: &mut Self| {
            let mut batch = Batch::default();
            let mut positions = Vec::new();
            while let Some(portion) = next_portion() {
                let mut reader = GroupReader::new(vec![portion]);
                while reader.read_keys(&mut batch, &mut positions)? {
                    let positions = Positions::Listed(&positions);
                    (grouper.groups).add(Target::Distinct(place), &mut batch, positions)?;
                }
            }
            Ok(())
        };
        // The first is the one that began alone, and may have a whole share of the memory.
        let feeders = groupers.iter_mut().rev().take(threads).collect();
        parallel_map(feeders, threads, feed).into_iter().collect()
    }
}

impl<'a> Sink<'a> for Grouper<'a> {
    fn consume(&mut self, batch: &mut Batch<'a>, first: Position) -> Result<()> {
        for (spellings, column) in self.spellings.iter_mut().zip(&batch.columns) {
            spellings.watch(column, batch.len)?;
        }

        let positions = Positions::From(first);
        let key_count = self.spec.key_count;
        for values in &mut self.distinct {
            // For the moment, the argument stands just after the keys, and ends the batch.
            batch.columns.swap(key_count, values.argument);
            let others = batch.columns.split_off(key_count + 1);
            values.partial.add(Target::Plain, batch, positions)?;
            batch.columns.extend(others);
            batch.columns.swap(key_count, values.argument);
        }
        self.groups.add(Target::Plain, batch, positions)
    }

    fn fork(&self, _: usize, threads: usize) -> Self {
        let fork_values = |values: &DistinctValues<'a>| DistinctValues {
            partial: values.partial.fork(threads),
            ..*values
        };
        Self {
            spec: self.spec,
            groups: self.groups.fork(threads),
            distinct: self.distinct.iter().map(fork_values).collect(),
            spellings: self.spellings.clone(),
        }
    }
}
