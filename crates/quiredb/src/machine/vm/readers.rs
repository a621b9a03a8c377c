//! Readers: how a program takes rows from files, and from the operators that remember rows.
//!
//! All of those make batches. A reader hands them on whole, or row by row, so each operator is
//! written once and serves both kinds of instructions.

use std::mem;
use std::sync::Arc;

use super::cursor::Feed;
use super::files::{ColumnSupply, FileSupply};
use super::parallel::{Drained, Morsel, MorselSupply};
use super::recursion::Recursion;
use super::scout::NewRows;
use super::stream::Stream;
use super::{GroupsSpec, Id, ReaderSpec, Vm};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::files::FileChunk;
use crate::machine::operators::{
    Deduplicator, GroupReader, Grouper, JoinProbe, JoinTable, SortBuffer, SortSpec, SortedRows,
    Windower,
};
use crate::machine::vector::Batch;

/// A reader's batches start at this size and double, for a query that stops early.
const FIRST_BATCH_ROWS: usize = 8;

#[derive(Default)]
pub(super) struct Reader<'a> {
    pub supply: Supply<'a>,
    pub batch: Batch<'a>,
    /// How many of the batch's rows have been taken one by one.
    taken: usize,
    given_rows: usize,
    was_offered: bool,
    /// Kept from one opening to the next, since a join opens its reader for each row.
    probe: Option<Box<JoinProbe<'a>>>,
    probe_rows: Vec<u32>,
    /// Kept likewise, for a subquery that is totalled for each row.
    spare_grouper: Option<Box<Grouper<'a>>>,
}

#[derive(Default)]
pub(super) enum Supply<'a> {
    #[default]
    Ended,
    Routines {
        current: Stream<'a>,
        later: &'a [Id],
    },
    File(FileSupply),
    /// A worker's part of a file.
    Chunk(FileChunk),
    /// Some batches of a file's columns.
    Columns(Box<ColumnSupply<'a>>),
    /// What was met after the rows of the present batch.
    Failed(Error),
    Groups(GroupReader<'a>),
    Sorted(Box<SortedRows<'a>>),
    /// A sort's input, which comes in order. Its first columns are the keys, which nobody needs.
    Presorted {
        rows: Stream<'a>,
        key_count: usize,
    },
    Distinct(Box<Distinct<'a>>),
    Matches(Arc<JoinTable<'a>>),
    Windows(Box<Windows<'a>>),
    Recursion(Box<Recursion<'a>>),
}

pub(super) struct Windows<'a> {
    rows: Stream<'a>,
    batch: Batch<'a>,
    windower: Windower<'a>,
}

pub(super) struct Distinct<'a> {
    rows: Stream<'a>,
    batch: Batch<'a>,
    deduplicator: Deduplicator<'a>,
}

impl<'a> Reader<'a> {
    /// Whether the rest of the rows could be shared among threads. It says so once.
    pub fn offers_to_share(&mut self) -> bool {
        let is_long = match &self.supply {
            Supply::File(file) => file.is_long(),
            Supply::Groups(groups) => groups.is_worth_sharing(),
            _ => false,
        };
        is_long && !mem::replace(&mut self.was_offered, true)
    }

    pub fn take_morsels(&mut self) -> Option<MorselSupply<'a>> {
        match mem::take(&mut self.supply) {
            Supply::File(file) => Some(MorselSupply::File(file.rows)),
            Supply::Groups(groups) => {
                let portions = groups.into_portions().into_iter().map(Morsel::Groups);
                Some(MorselSupply::Listed(Vec::from_iter(portions).into_iter()))
            }
            other => {
                self.supply = other;
                None
            }
        }
    }

    pub fn start_morsel(&mut self, morsel: Morsel<'a>) -> Result<()> {
        self.start(match morsel {
            Morsel::Chunk(chunk) => Supply::Chunk(chunk),
            Morsel::Groups(portion) => Supply::Groups(GroupReader::new(vec![portion])),
            Morsel::Keys(_) => return Err(Error::internal("a reader was given a range of keys")),
        });
        self.given_rows = usize::MAX / 2;
        self.was_offered = true;
        Ok(())
    }

    fn start(&mut self, supply: Supply<'a>) {
        self.supply = supply;
        self.batch.len = 0;
        self.taken = 0;
        self.given_rows = 0;
        self.was_offered = false;
    }
}

impl<'a> Vm<'a> {
    #[inline(never)]
    pub(super) fn open_reader(&mut self, reader: Id) -> Result<()> {
        // What it held the last time must not count against the memory limit.
        self.readers[reader as usize].supply = Supply::Ended;
        let supply = match &self.program.readers[reader as usize] {
            ReaderSpec::Routines(routines) => self.open_routines(routines),
            ReaderSpec::File(spec) => self.open_file(reader, spec)?,
            ReaderSpec::Groups(spec) => return self.open_groups(reader, spec),
            ReaderSpec::Sorted { input, spec, limit } => self.sort(*input, spec, *limit)?,
            ReaderSpec::Distinct { input, key_count } => {
                self.restart(*input);
                Supply::Distinct(Box::new(Distinct {
                    rows: Stream::of(*input),
                    batch: Batch::default(),
                    deduplicator: Deduplicator::new(*key_count, self.resources()?),
                }))
            }
            ReaderSpec::Matches(table) => self.open_matches(reader, *table)?,
            ReaderSpec::Windows { input, spec } => {
                self.restart(*input);
                Supply::Windows(Box::new(Windows {
                    rows: Stream::of(*input),
                    batch: Batch::default(),
                    windower: Windower::new(spec, self.resources()?),
                }))
            }
            ReaderSpec::Recursion(spec) => {
                Supply::Recursion(Box::new(Recursion::start(self, spec)?))
            }
        };
        self.readers[reader as usize].start(supply);
        Ok(())
    }

    fn open_routines(&mut self, routines: &'a [Id]) -> Supply<'a> {
        let Some((first, later)) = routines.split_first() else {
            return Supply::Ended;
        };
        self.restart(*first);
        Supply::Routines {
            current: Stream::of(*first),
            later,
        }
    }

    fn open_groups(&mut self, reader: Id, groups: &'a GroupsSpec) -> Result<()> {
        let resources = self.resources()?;
        let new_grouper = || Grouper::new(&groups.spec, resources);
        let Some(ordered_input) = groups.ordered_input else {
            let spare = self.readers[reader as usize].spare_grouper.take();
            let grouper = spare.unwrap_or_else(|| Box::new(new_grouper()));
            return self.group(reader, groups.input, grouper);
        };
        // The plain plan also decides whether an error is raised, and which.
        match self.group(
            reader,
            groups.input,
            Box::new(new_grouper().for_any_order()),
        ) {
            Err(error) if error.is_about_data() => {
                LargePath::RegroupedInOrder.mark_taken();
                self.group(reader, ordered_input, Box::new(new_grouper()))
            }
            outcome => outcome,
        }
    }

    /// Starts a reader on the groups of a routine's rows.
    fn group(&mut self, reader: Id, input: Id, mut grouper: Box<Grouper<'a>>) -> Result<()> {
        let mut forks = match self.drain(input, &mut *grouper)? {
            Drained::Filled(forks) => forks,
            Drained::Shortcut(scan) => {
                let cursor = &mut self.cursors[scan as usize];
                let Feed::Counted(rows) = cursor.feed else {
                    return Err(Error::internal("a scan has not counted its rows"));
                };
                cursor.report.rows_returned += rows;
                grouper.count_rows(rows)?;
                Vec::new()
            }
        };

        let reader = &mut self.readers[reader as usize];
        if forks.is_empty() && grouper.has_only_totals() {
            reader.start(Supply::Ended);
            grouper.take_totals(&mut reader.batch)?;
            reader.spare_grouper = Some(grouper);
            return Ok(());
        }
        let threads = forks.len().max(1);
        forks.insert(0, *grouper);
        reader.start(Supply::Groups(Grouper::finish(forks, threads)?));
        Ok(())
    }

    fn sort(&mut self, input: Id, spec: &'a SortSpec, limit: Option<Id>) -> Result<Supply<'a>> {
        let wanted = limit.map_or(u64::MAX, |limit| self.limits[limit as usize].end);
        let mut buffer = SortBuffer::new(spec, wanted as usize, self.resources()?);
        Ok(match self.drain(input, &mut buffer)? {
            Drained::Filled(mut buffers) => {
                buffers.insert(0, buffer);
                let mut sorted = SortBuffer::finish(buffers, self.threads_if_large())?;
                if let Some(limit) = limit {
                    let limit = &mut self.limits[limit as usize];
                    limit.position = sorted.skip(limit.next)?;
                }
                Supply::Sorted(Box::new(sorted))
            }
            Drained::Shortcut(_) => Supply::Presorted {
                rows: Stream::of(input),
                key_count: spec.orders.len(),
            },
        })
    }

    /// The threads for a sorter, to which 0 means all the cores. It counts them only if need be.
    fn threads_if_large(&self) -> usize {
        match self.context.env {
            Some(env) if !self.is_worker => env.budget.threads,
            Some(_) | None => 1,
        }
    }

    fn open_matches(&mut self, reader: Id, table: Id) -> Result<Supply<'a>> {
        let width = self.program.tables[table as usize].spec.probe_width();
        let mut probe = self.readers[reader as usize]
            .probe
            .take()
            .unwrap_or_default();
        probe.operands.reset(width);
        self.pop_row_into(&mut probe.operands)?;

        let table = self.table(table)?;
        probe.start(&table)?;
        self.readers[reader as usize].probe = Some(probe);
        Ok(Supply::Matches(table))
    }

    /// Pushes the values of a reader's next row, and returns whether it had one.
    #[inline]
    pub(super) fn read_row(&mut self, reader: Id) -> Result<bool> {
        let state = &self.readers[reader as usize];
        if state.taken == state.batch.len {
            if !self.read_batch(reader)? {
                return Ok(false);
            }
            self.scout_loop(NewRows::Reader(reader))?;
        }
        let state = &mut self.readers[reader as usize];
        for column in &state.batch.columns {
            self.stack.push(column.get(state.taken)?);
        }
        state.taken += 1;
        Ok(true)
    }

    /// Counts a reader's next batch as taken, and returns whether it had one.
    pub(super) fn take_batch(&mut self, reader: Id) -> Result<bool> {
        let state = &self.readers[reader as usize];
        let has_rows = state.taken < state.batch.len || self.read_batch(reader)?;
        let state = &mut self.readers[reader as usize];
        state.taken = state.batch.len;
        Ok(has_rows)
    }

    /// Replaces a reader's batch by its next rows, and returns whether it had any.
    #[inline(never)]
    fn read_batch(&mut self, reader: Id) -> Result<bool> {
        let state = &mut self.readers[reader as usize];
        if let Supply::Ended = state.supply {
            return Ok(false);
        }
        let most_rows = state.given_rows.max(FIRST_BATCH_ROWS).min(self.batch_rows);
        let mut supply = mem::take(&mut state.supply);
        let mut batch = mem::take(&mut state.batch);
        state.taken = 0;

        batch.len = 0;
        while batch.len == 0 && !matches!(supply, Supply::Ended) {
            supply = self.fill(reader, supply, most_rows, &mut batch)?;
        }

        let len = batch.len;
        let state = &mut self.readers[reader as usize];
        state.given_rows += len;
        state.supply = supply;
        state.batch = batch;
        self.tick_by(len.max(1) as u64)?;
        Ok(len > 0)
    }

    /// Puts some rows of `supply` in `batch`, perhaps none. Returns what is left of it.
    fn fill(
        &mut self,
        reader: Id,
        mut supply: Supply<'a>,
        most_rows: usize,
        batch: &mut Batch<'a>,
    ) -> Result<Supply<'a>> {
        match supply {
            Supply::Ended => {}
            Supply::Failed(error) => return Err(error),
            Supply::File(file) => return self.read_file(reader, file, batch),
            Supply::Chunk(chunk) => return self.decode_chunk(reader, chunk, Supply::Ended, batch),
            Supply::Columns(columns) => return columns.read(batch),
            Supply::Distinct(distinct) => return self.read_distinct(distinct, batch),
            Supply::Routines {
                ref mut current,
                later,
            } => {
                current.read(self, batch)?;
                if batch.len == 0 {
                    return Ok(self.open_routines(later));
                }
            }
            Supply::Groups(ref mut groups) => groups.read(most_rows, batch)?,
            Supply::Sorted(ref mut rows) => rows.read(most_rows, batch)?,
            Supply::Windows(ref mut windows) => self.read_windows(windows, most_rows, batch)?,
            Supply::Recursion(ref mut recursion) => recursion.read(self, batch)?,
            Supply::Presorted {
                ref mut rows,
                key_count,
            } => {
                rows.read(self, batch)?;
                if batch.len > 0 {
                    batch.columns.drain(..key_count);
                }
            }
            Supply::Matches(ref table) => {
                let state = &mut self.readers[reader as usize];
                let probe = state.probe.as_mut();
                let probe = probe.ok_or_else(|| Error::internal("a join has no probe"))?;
                probe.next_pairs(table, most_rows, &mut state.probe_rows, batch)?;
                if probe.is_finished() {
                    return Ok(Supply::Ended);
                }
            }
        }
        Ok(if batch.len == 0 {
            Supply::Ended
        } else {
            supply
        })
    }

    fn read_windows(
        &mut self,
        windows: &mut Windows<'a>,
        most_rows: usize,
        batch: &mut Batch<'a>,
    ) -> Result<()> {
        while windows.windower.needs_rows() {
            windows.rows.read(self, &mut windows.batch)?;
            windows.windower.consume(&mut windows.batch)?;
            if windows.batch.len == 0 {
                break;
            }
        }
        windows.windower.read(most_rows, batch)
    }

    fn read_distinct(
        &mut self,
        mut distinct: Box<Distinct<'a>>,
        batch: &mut Batch<'a>,
    ) -> Result<Supply<'a>> {
        distinct.rows.read(self, &mut distinct.batch)?;
        if distinct.batch.len > 0 {
            distinct.deduplicator.filter(&distinct.batch, batch)?;
            return Ok(Supply::Distinct(distinct));
        }
        Ok(match distinct.deduplicator.finish()? {
            Some(late_rows) => Supply::Sorted(Box::new(late_rows)),
            None => Supply::Ended,
        })
    }
}
