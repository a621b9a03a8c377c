//! Running the instructions that work on batches. `op.rs` says what they mean.
//!
//! The cost of choosing an instruction, and of looking at its operands' types, is spread over about
//! a thousand rows. What is left is a tight loop.

mod dictionaries;
mod expressions;
mod kernels;
mod op;
mod pairs;
mod reads;
mod selections;

use std::mem;

use dictionaries::Mapped;
use foldhash::HashMap;
pub(crate) use op::*;
use pairs::Pairing;
use reads::LoadedColumn;
use selections::Selection;

use super::routines::Pause;
use super::{Id, Vm, registers};
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::machine::vector::{Batch, Keys, ShapeSlots, Values, Vector};

/// Enough to hide the cost of an instruction, and few enough to stay in the processor's cache.
const BATCH_ROWS: usize = 1024;
/// A program with thousands of vectors has smaller batches, so that they hold at most this many values.
const MOST_VALUES: usize = 1 << 20;
/// A scan's batches start at this size and double, for a query that stops early.
const FIRST_BATCH_ROWS: u64 = 32;
/// A scan has proved long when it has read this many rows, which takes several times as long as
/// starting a thread.
const LONG_SCAN_ROWS: usize = 8192;

/// Opening a tile and testing its checksums costs about as much as reading this many rows. A scan
/// reads so many first, so that a short one pays nothing for tiles.
const ROWS_BEFORE_TILES: usize = 1024;

#[inline]
pub(super) fn batch_rows(vector_count: Id) -> usize {
    let most_rows = MOST_VALUES / (vector_count as usize).max(1);
    most_rows.clamp(1, LargePath::FullBatch.threshold(BATCH_ROWS))
}

pub(super) enum Outcome {
    Done,
    NoRows,
    Pause(Pause),
}

#[derive(Default)]
pub(super) struct BatchRegisters<'a> {
    vectors: Vec<Vector<'a>>,
    selections: Vec<Selection>,
    pairings: Vec<Pairing<'a>>,
    /// For each step of the program's fields.
    shape_slots: Vec<ShapeSlots>,
    // These two go by the vector that their instruction writes.
    mapped: HashMap<Id, Mapped<'a>>,
    loaded_columns: HashMap<Id, LoadedColumn<'a>>,
    /// What `Yield` hands over.
    pub output: Batch<'a>,
    // These are kept only for their memory.
    encoded: Vec<&'a [u8]>,
    rows: Vec<u32>,
    keys: Keys,
    merged: Vector<'a>,
}

impl<'a> Vm<'a> {
    /// Makes the registers. A lookup never gets here, and so does not pay for them.
    pub(super) fn prepare_for_batches(&mut self) {
        if self.batches.selections.is_empty() {
            let program = self.program;
            self.batches.vectors = registers(program.registers.vectors as usize);
            self.batches.selections = registers(program.selections.len());
            self.batches.pairings = registers(program.pairings.len());
            self.batches.shape_slots = registers(program.field_steps);
        }
    }

    #[inline(never)]
    #[rustfmt::skip]
    pub(super) fn run_batch_op(&mut self, op: Id) -> Result<Outcome> {
        let program = self.program;
        match program.batch_ops[op as usize] {
            BatchOp::NextRows { scan, selection, to } => return self.next_rows(scan, selection, to),
            BatchOp::SkipByZones { scan, ref tests, selection, rows } => return self.skip_by_zones(scan, tests, selection, rows),
            BatchOp::NextBatch { reader, selection, ref to } => return self.next_batch(reader, selection, to),

            BatchOp::Constant { constant, to } => self.vector_mut(to).set(Values::Constant(program.constants[constant as usize].borrowed())),
            BatchOp::Load { slot, to } => self.batches.vectors[to as usize].set(Values::Constant(self.slots[slot as usize].clone())),
            BatchOp::Read { read, rows, to } => self.write(to, |vm, out| vm.read_stored(read, rows, to, out))?,
            BatchOp::Match { operation, ref given, field, rows, to } => self.write(to, |vm, out| vm.match_stored(operation, given, field, rows, to, out))?,
            BatchOp::Fetch(rows) => self.vector_mut(rows).leave_tile()?,
            BatchOp::Row { scan, rows, site, to } => self.write(to, |vm, out| vm.read_whole_rows(scan, rows, site, out))?,
            BatchOp::Gather { from, origin, selection, to } => self.write(to, |vm, out| vm.gather(from, origin, selection, out))?,
            BatchOp::Apply { operation, ref operands, site, to } => self.write(to, |vm, out| vm.apply_to_all(operation, operands, site, to, out))?,
            BatchOp::Evaluate { routine, ref inputs, is_uniform, site, to } => self.write(to, |vm, out| vm.evaluate_for_all(routine, inputs, is_uniform, site, out))?,
            BatchOp::InTable { table, is_negated, value, site, to } => self.write(to, |vm, out| vm.all_in_table(table, is_negated, value, site, out))?,
            BatchOp::Screen { pairing, to } => self.write(to, |vm, out| vm.screen(pairing, out))?,

            BatchOp::Filter { condition, to } => return self.filter(condition, to),
            BatchOp::Split { by, test, passing, failing } => self.split(by, test, passing, failing)?,
            BatchOp::Merge { passing, failing, to } => self.write(to, |vm, out| vm.merge(passing, failing, out))?,
            BatchOp::Caught { catcher, to } => self.write(to, |vm, out| vm.take_caught(catcher, out))?,

            BatchOp::StartPairs(pairing) => self.start_pairs(pairing)?,
            BatchOp::NextPairs(pairing) => return self.next_pairs(pairing),
            BatchOp::NullExtend { pairing, matches, ref columns } => return self.null_extend(pairing, matches, columns),

            BatchOp::Tally { scan, selection } => self.cursors[scan as usize].report.rows_returned += self.live_rows(selection) as u64,
            BatchOp::Yield { selection, ref columns } => return Ok(self.yield_batch(selection, columns)),
        }
        Ok(Outcome::Done)
    }

    pub(in crate::machine::vm) fn vector(&self, vector: Id) -> &Vector<'a> {
        &self.batches.vectors[vector as usize]
    }

    fn vector_mut(&mut self, vector: Id) -> &mut Vector<'a> {
        &mut self.batches.vectors[vector as usize]
    }

    /// Lends a vector to `fill` beside the rest of the machine.
    #[inline(always)]
    fn write(
        &mut self,
        to: Id,
        fill: impl FnOnce(&mut Self, &mut Vector<'a>) -> Result<()>,
    ) -> Result<()> {
        let mut out = mem::take(self.vector_mut(to));
        fill(self, &mut out)?;
        *self.vector_mut(to) = out;
        Ok(())
    }

    /// Pauses so that the instruction at hand runs again, on this thread or on several.
    fn offer_to_share(&mut self) -> Outcome {
        self.pc -= 1;
        Outcome::Pause(Pause::LongSource)
    }

    fn next_rows(&mut self, scan: Id, selection: Id, to: Id) -> Result<Outcome> {
        self.raise_fault(selection)?;
        let cursor = &mut self.cursors[scan as usize];
        let long_rows = LargePath::SharedScan.threshold(LONG_SCAN_ROWS) as u64;
        if !self.is_worker && cursor.read >= cursor.read_when_offered + long_rows {
            cursor.read_when_offered = cursor.read;
            return Ok(self.offer_to_share());
        }

        let mut wanted = self.batch_rows;
        if !self.is_worker {
            wanted = wanted.min(cursor.read.max(FIRST_BATCH_ROWS) as usize);
        }
        let spec = &self.program.scans[scan as usize];
        let txn = self.context.txn;
        let rows_before_tiles = LargePath::TiledScan.threshold(ROWS_BEFORE_TILES) as u64;
        if spec.reads_tiles && (self.is_worker || cursor.read >= rows_before_tiles) {
            cursor.turn_to_tiles(&spec.table);
        }
        let rows = &mut self.batches.vectors[to as usize];
        match cursor.read_from_tiles(txn, &spec.table, wanted)? {
            Some(tiled) => rows.set(Values::Tiled(Box::new(tiled))),
            None => cursor.read_ahead(txn, &spec.table, wanted, rows.start_rows())?,
        }

        let len = rows.len();
        if len >= self.batch_rows {
            LargePath::FullBatch.mark_taken();
        }
        self.batches.selections[selection as usize].start(len);
        self.tick_by(len as u64)?;
        Ok(if len == 0 {
            Outcome::NoRows
        } else {
            Outcome::Done
        })
    }

    fn next_batch(&mut self, reader: Id, selection: Id, to: &[Id]) -> Result<Outcome> {
        self.raise_fault(selection)?;
        if self.readers[reader as usize].offers_to_share() {
            return Ok(self.offer_to_share());
        }
        if !self.take_batch(reader)? {
            return Ok(Outcome::NoRows);
        }

        let batch = &mut self.readers[reader as usize].batch;
        for (column, to) in batch.columns.iter_mut().zip(to) {
            mem::swap(column, &mut self.batches.vectors[*to as usize]);
        }
        self.batches.selections[selection as usize].start(batch.len);
        Ok(Outcome::Done)
    }

    fn yield_batch(&mut self, selection: Id, columns: &[Id]) -> Outcome {
        let len = self.live_rows(selection);
        if len == 0 {
            return Outcome::Done;
        }
        let BatchRegisters {
            vectors, output, ..
        } = &mut self.batches;
        output.len = len;
        output.columns.resize_with(columns.len(), Vector::default);

        // The loop makes each vector anew, so it can be given away, at its last mention.
        for (place, (column, vector)) in output.columns.iter_mut().zip(columns).enumerate() {
            if columns[place + 1..].contains(vector) {
                column.clone_from(&vectors[*vector as usize]);
            } else {
                mem::swap(column, &mut vectors[*vector as usize]);
            }
        }
        Outcome::Pause(Pause::Batch)
    }
}
