//! `with recursive`: the rows of a first query, and then those that a step makes of the newest rows,
//! until it makes none.
//!
//! The step finds the rows of the round before as an array in a slot. They wait in a spool, and each
//! row is given as soon as it is made, so a limit can end a recursion that would not.

use std::mem;

use super::stream::Stream;
use super::{RecursionSpec, Vm};
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::machine::operators::Deduplicator;
use crate::machine::vector::{Batch, RowCodec};
use crate::storage::datum::Datum;
use crate::storage::sort::{Spool, SpoolReader};

/// A step that takes each row by itself is given about this much of a round at a time.
const PORTION_BYTES: usize = 256 << 10;

pub(super) struct Recursion<'a> {
    spec: &'a RecursionSpec,
    /// The first query, or the step.
    rows: Stream<'a>,
    /// The rows of the last round that the step has yet to be given.
    waiting: SpoolReader,
    made: Spool,
    /// For `union`.
    deduplicator: Option<Deduplicator<'a>>,
    with_repeats: Batch<'a>,
    codec: RowCodec,
    rounds: usize,
    made_bytes: usize,
}

fn runaway(complaint: impl std::fmt::Display) -> Error {
    err!(Limit, "this recursion has not ended {complaint}")
        .with_help("stop it with a `where` in its step, or write `union` if its rows form a cycle")
}

impl<'a> Recursion<'a> {
    pub fn start(vm: &mut Vm<'a>, spec: &'a RecursionSpec) -> Result<Self> {
        let resources = vm.resources()?;
        vm.restart(spec.first);
        Ok(Self {
            spec,
            rows: Stream::of(spec.first),
            waiting: SpoolReader::default(),
            made: Spool::default(),
            deduplicator: spec.is_distinct.then(|| Deduplicator::new(1, resources)),
            with_repeats: Batch::default(),
            codec: RowCodec::default(),
            rounds: 0,
            made_bytes: 0,
        })
    }

    /// Sets `batch` to the next rows. It is left empty at the end.
    pub fn read(&mut self, vm: &mut Vm<'a>, batch: &mut Batch<'a>) -> Result<()> {
        loop {
            self.rows.read(vm, batch)?;
            if batch.len == 0 && !self.start_step(vm)? {
                return Ok(());
            }
            if batch.len > 0 {
                self.drop_repeats(batch)?;
                self.keep_for_next_round(batch)?;
            }
            if batch.len > 0 {
                return Ok(());
            }
            vm.tick()?;
        }
    }

    fn drop_repeats(&mut self, batch: &mut Batch<'a>) -> Result<()> {
        let Some(deduplicator) = &mut self.deduplicator else {
            return Ok(());
        };
        // Rows that had to wait until the end could start no round.
        if deduplicator.is_full() {
            return Err(runaway(
                "within the memory limit, which must hold all the rows of a `union`",
            ));
        }
        mem::swap(batch, &mut self.with_repeats);
        deduplicator.filter(&self.with_repeats, batch)
    }

    fn keep_for_next_round(&mut self, batch: &Batch<'a>) -> Result<()> {
        for row in 0..batch.len {
            let encoded = self.codec.encode(&batch.columns, row)?;
            self.made_bytes += encoded.len();
            self.made.push(&[], &[encoded])?;
        }
        if self.made_bytes > limits::RECURSION_BYTES {
            return Err(runaway(format_args!(
                "after {} GiB of rows",
                limits::RECURSION_BYTES >> 30
            )));
        }
        Ok(())
    }

    /// Returns false if no row is left to take a step from.
    fn start_step(&mut self, vm: &mut Vm<'a>) -> Result<bool> {
        let mut portion = self.next_portion(vm)?;
        if portion.is_empty() {
            if self.made.len() == 0 {
                return Ok(false);
            }
            self.rounds += 1;
            if self.rounds > limits::RECURSION_ROUNDS {
                return Err(runaway(format_args!(
                    "after {} rounds",
                    limits::RECURSION_ROUNDS
                )));
            }
            self.waiting = mem::take(&mut self.made).into_reader()?;
            portion = self.next_portion(vm)?;
        }

        vm.slots[self.spec.last_round as usize] = Datum::array(portion)?;
        vm.restart(self.spec.step);
        self.rows = Stream::of(self.spec.step);
        Ok(true)
    }

    fn next_portion(&mut self, vm: &Vm<'a>) -> Result<Vec<Datum<'a>>> {
        let mut rows = Batch::default();
        rows.reset(1);
        let mut size_bytes = 0;
        while (size_bytes < PORTION_BYTES || !self.spec.takes_rows_singly)
            && let Some(entry) = self.waiting.advance()?
        {
            size_bytes += entry.value.len();
            limits::check_value_size(size_bytes)?;
            RowCodec::decode(entry.value, &mut rows, vm.context.txn)?;
        }
        (0..rows.len).map(|row| rows.columns[0].get(row)).collect()
    }
}
