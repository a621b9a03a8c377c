//! Sharing a routine among threads.
//!
//! Every routine starts on the caller's thread, so a short one pays nothing. Once its source has
//! proved long, the rest of that is cut into *morsels*: ranges of keys, chunks of a file, or
//! partitions of groups. A *worker* is a copy of the machine, which runs the routine's loop over
//! one morsel after another. The morsels are numbered, so the order of the rows is never lost.

use std::mem;
use std::sync::Arc;
use std::sync::{Mutex, OnceLock};

use super::cursor::Decision;
use super::routines::Pause;
use super::{BatchSource, Id, Pace, Program, ScanSpec, Vm};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::common::sync::{lock, parallel_map};
use crate::files::{FileChunk, FileRows};
use crate::machine::operators::{JoinTable, Portion, Position, Sink, start_of_morsel};
use crate::machine::vector::Batch;
use crate::storage::datum::Datum;
use crate::storage::store::{Direction, KeyRange};
use crate::table::tiles::Tiles;

/// About how many rows a morsel of a table has. Smaller ones even out the threads' work better.
const MORSEL_ROWS: u64 = 16_384;
const FEWEST_MORSELS_PER_THREAD: usize = 8;
/// Each morsel costs a few searches of the tree, even if the range turns out to be short.
const MOST_MORSELS: usize = 256;

/// What is worked out once for a statement, by whichever thread needs it first.
pub(super) struct Shared<'a> {
    pub cells: Vec<OnceLock<Result<Datum<'a>>>>,
    pub tables: Vec<OnceLock<Result<Arc<JoinTable<'a>>>>>,
}

impl Shared<'_> {
    #[inline]
    pub fn of(program: &Program) -> Option<Arc<Self>> {
        if program.registers.cells == 0 && program.tables.is_empty() {
            return None;
        }
        Some(Arc::new(Self {
            cells: super::registers(program.registers.cells as usize),
            tables: super::registers(program.tables.len()),
        }))
    }
}

pub(super) enum Morsel<'a> {
    Keys(KeyRange),
    Chunk(FileChunk),
    Groups(Portion<'a>),
}

pub(super) enum MorselSupply<'a> {
    Listed(std::vec::IntoIter<Morsel<'a>>),
    File(Box<FileRows>),
    Stopped,
}

/// The rest of a routine's source.
pub(super) struct Morsels<'a> {
    pub routine: Id,
    /// The instruction that takes the source's next rows.
    loop_start: usize,
    /// With the number of the last morsel that was taken. What the caller's thread read alone is 0.
    supply: Mutex<(MorselSupply<'a>, u64)>,
}

impl<'a> Morsels<'a> {
    /// The next morsel and its number.
    pub fn take(&self) -> Option<(u64, Result<Morsel<'a>>)> {
        let (supply, number) = &mut *lock(&self.supply);
        let morsel = match supply {
            MorselSupply::Listed(morsels) => Ok(morsels.next()?),
            MorselSupply::File(rows) => rows.next_chunk().transpose()?.map(Morsel::Chunk),
            MorselSupply::Stopped => return None,
        };
        if morsel.is_err() {
            *supply = MorselSupply::Stopped;
        }
        *number += 1;
        Some((*number, morsel))
    }

    fn stop(&self) {
        lock(&self.supply).0 = MorselSupply::Stopped;
    }
}

/// How reading all of a routine into a sink has ended.
pub(super) enum Drained<S> {
    /// With the forks of the sink, if other threads have helped.
    Filled(Vec<S>),
    /// Before the first row, since this scan takes a shortcut. The routine can go on.
    Shortcut(Id),
}

struct Failure {
    morsel: u64,
    error: Error,
}

impl<'a> Vm<'a> {
    /// Counting the cores is slow at first, so this is asked only when the work is long.
    pub(super) fn threads(&self) -> usize {
        match self.context.env {
            Some(env) if !self.is_worker && !self.program.has_effects => env.budget.threads(),
            Some(_) | None => 1,
        }
    }

    /// Runs work that all the other threads wait for, and so may start threads even in a worker.
    pub(super) fn with_all_threads<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let is_worker = mem::replace(&mut self.is_worker, false);
        let outcome = work(self);
        self.is_worker = is_worker;
        outcome
    }

    /// Gives all the rows of a routine to `sink`, or to its forks.
    pub(super) fn drain<S: Sink<'a>>(&mut self, routine: Id, sink: &mut S) -> Result<Drained<S>> {
        self.restart(routine);
        sink.publish(&mut self.slots);
        let mut batch = mem::take(&mut self.spare_batch);
        let mut position = 0;
        let morsels = loop {
            match self.feed(routine, sink, &mut batch, &mut position)? {
                Pause::Shortcut(scan) => return Ok(Drained::Shortcut(scan)),
                Pause::LongSource if let Some(morsels) = self.take_morsels(routine)? => {
                    break morsels;
                }
                Pause::LongSource | Pause::Row | Pause::Batch => {}
                Pause::End => {
                    self.spare_batch = batch;
                    return Ok(Drained::Filled(Vec::new()));
                }
            }
        };
        self.drain_morsels(&morsels, sink).map(Drained::Filled)
    }

    #[inline(never)]
    fn drain_morsels<S: Sink<'a>>(&mut self, morsels: &Morsels<'a>, sink: &S) -> Result<Vec<S>> {
        let threads = self.threads();
        let workers = (1..=threads).map(|number| (self.worker(), sink.fork(number, threads)));
        let outcomes = parallel_map(workers.collect(), threads, |(mut worker, mut sink)| {
            let outcome = worker.work(morsels, &mut sink);
            (worker.reports(), sink, outcome)
        });

        let mut sinks = Vec::new();
        let mut failures = Vec::new();
        for (reports, sink, outcome) in outcomes {
            self.absorb_reports(&reports);
            sinks.push(sink);
            failures.extend(outcome.err());
        }
        // All the morsels before a failure were finished, so one thread would have met this too.
        match failures.into_iter().min_by_key(|failure| failure.morsel) {
            Some(first) => Err(first.error),
            None => Ok(sinks),
        }
    }

    /// Gives a routine's batches to `sink`, until it pauses for another reason.
    fn feed(
        &mut self,
        routine: Id,
        sink: &mut impl Sink<'a>,
        batch: &mut Batch<'a>,
        position: &mut Position,
    ) -> Result<Pause> {
        loop {
            let pause = self.pull(routine, self.batch_rows, batch)?;
            if pause != Pause::Batch {
                return Ok(pause);
            }
            sink.consume(batch, *position)?;
            sink.publish(&mut self.slots);
            *position += batch.len as Position;
        }
    }

    /// What a worker does, until no morsel is left.
    fn work(&mut self, morsels: &Morsels<'a>, sink: &mut impl Sink<'a>) -> Result<(), Failure> {
        let mut batch = Batch::default();
        while let Some((number, morsel)) = morsels.take() {
            let mut position = start_of_morsel(number);
            let read = || {
                self.start_morsel(morsels, morsel?)?;
                while self.feed(morsels.routine, sink, &mut batch, &mut position)? != Pause::End {}
                Ok(())
            };
            if let Err(error) = read() {
                morsels.stop();
                return Err(Failure {
                    morsel: number,
                    error,
                });
            }
        }
        Ok(())
    }

    /// Takes the rest of a paused routine's source away from it, unless that cannot be shared.
    pub(super) fn take_morsels(&mut self, routine: Id) -> Result<Option<Morsels<'a>>> {
        let Pace::Batches(source) = self.program.routines[routine as usize].pace else {
            return Ok(None);
        };
        if self.threads() <= 1 {
            return Ok(None);
        }
        let supply = match source {
            BatchSource::Scan(scan) => self.split_scan(scan as usize)?,
            BatchSource::Reader(reader) => self.readers[reader as usize].take_morsels(),
        };
        let Some(supply) = supply else {
            return Ok(None);
        };

        LargePath::SharedScan.mark_taken();
        Ok(Some(Morsels {
            routine,
            loop_start: self.routines[routine as usize].resume_at,
            supply: Mutex::new((supply, 0)),
        }))
    }

    fn split_scan(&mut self, scan: usize) -> Result<Option<MorselSupply<'a>>> {
        let Some(mut rest) = self.cursors[scan].take_rest()? else {
            return Ok(None);
        };
        let txn = self.context.txn;
        let ScanSpec {
            table, reads_tiles, ..
        } = &self.program.scans[scan];
        let fewest = self.threads() * FEWEST_MORSELS_PER_THREAD;
        let count = (txn.estimated_count(table.tree)? / MORSEL_ROWS) as usize;
        let count = count.min(MOST_MORSELS).max(fewest);

        // A morsel has whole tiles, so that none is opened twice.
        let mut ranges = Vec::new();
        if *reads_tiles {
            let last_keys = Tiles::of(table).last_keys(txn, &rest)?;
            for tiles in last_keys.chunks(last_keys.len().div_ceil(count).max(1)) {
                let end = KeyRange::after_key(tiles[tiles.len() - 1]);
                ranges.push(KeyRange {
                    start: mem::replace(&mut rest.start, end.clone()),
                    end: Some(end),
                });
            }
        }

        // After tiles, little is left.
        let count = if ranges.is_empty() {
            count
        } else {
            self.threads()
        };
        let halvings = count.next_power_of_two().ilog2();
        ranges.extend(txn.split(table.tree, rest, halvings)?);
        let morsels = Vec::from_iter(ranges.into_iter().map(Morsel::Keys));
        Ok(Some(MorselSupply::Listed(morsels.into_iter())))
    }

    /// A machine that knows the values that this one does.
    pub(super) fn worker(&self) -> Self {
        let mut worker = Self::blank(self.program, self.context, self.shared.clone());
        worker.is_worker = true;
        worker.batch_rows = self.batch_rows;
        worker.inquiry = self.inquiry.clone();
        worker.own_tables.clone_from(&self.own_tables);
        worker.slots.clone_from(&self.slots);
        for (theirs, own) in worker.cursors.iter_mut().zip(&self.cursors) {
            theirs.current = own.current;
        }
        worker
    }

    /// Makes a worker's routine go over one morsel when it is next resumed.
    pub(super) fn start_morsel(&mut self, morsels: &Morsels<'a>, morsel: Morsel<'a>) -> Result<()> {
        let routine = morsels.routine as usize;
        self.routines[routine].resume_at = morsels.loop_start;
        match (self.program.routines[routine].pace, morsel) {
            (Pace::Batches(BatchSource::Scan(scan)), Morsel::Keys(range)) => {
                let table = &self.program.scans[scan as usize].table;
                self.cursors[scan as usize].start_over(
                    self.context.txn,
                    table,
                    vec![range],
                    Direction::Forward,
                    Decision::FullScan,
                )
            }
            (Pace::Batches(BatchSource::Reader(reader)), morsel) => {
                self.readers[reader as usize].start_morsel(morsel)
            }
            _ => Err(Error::internal("a morsel does not suit its source")),
        }
    }

    pub(super) fn absorb_reports(&mut self, reports: &[super::ScanReport]) {
        for (cursor, report) in self.cursors.iter_mut().zip(reports) {
            cursor.report.add(*report);
        }
    }
}
