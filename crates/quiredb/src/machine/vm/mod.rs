//! The machine that runs every query.
//!
//! It has two kinds of instructions. Those in `op.rs` work on a stack, a row at a time, and cost
//! next to nothing to start: they serve lookups and short ranges. Those in `batch/op.rs` work on
//! vectors, a thousand rows at a time, and serve everything that is long. One program may have both.
//!
//! Values borrow from the stored rows, so filtering and aggregating allocate nothing for each row.

mod access;
mod batch;
mod choose;
mod coercion;
mod cursor;
mod doubting;
mod fields;
mod files;
mod interpret;
mod limit;
mod op;
mod operation;
mod parallel;
mod program;
mod readers;
mod recursion;
mod routines;
mod scans;
mod scout;
mod stream;
mod tables;
mod tile_walk;
mod walk;
mod wanted;

use std::sync::{Arc, Mutex};

pub(crate) use access::{Access, Choice, Probe, Shortcut, Term, TermKind};
pub(crate) use batch::{
    BatchOp, Branch, Input, PairingSpec, Partner, SelectionSpec, Site, StoredRead, Test, ZoneTest,
};
pub(crate) use coercion::Coercion;
use cursor::TableCursor;
pub(crate) use cursor::{Decision, ScanReport};
pub(crate) use limit::limit_bound;
pub(crate) use op::{Address, Id, Vop};
pub(crate) use operation::{
    Layout, LayoutEntry, Operation, Quantifier, has_distinct_members, merges_sources,
};
use parallel::Shared;
pub(crate) use program::*;
use routines::Pause;

use crate::common::error::{Error, Result, Span, counted, err};
use crate::machine::doubts::Inquiry;
use crate::machine::functions::Context;
use crate::machine::operators::{JoinTable, Resources};
use crate::machine::vector::Batch;
use crate::storage::datum::{Datum, Owned};
use crate::storage::store::Entry;

/// A place in a statement whose value is given when it runs: `?`, `$1` or `$name`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Parameter {
    /// From 1.
    Numbered(usize),
    Named(String),
}

/// The values that a statement's parameters are given.
#[derive(Clone, Debug, Default)]
pub struct Arguments {
    pub(crate) numbered: Vec<Owned>,
    pub(crate) named: Vec<(String, Owned)>,
}

impl Arguments {
    pub(crate) fn get(&self, parameter: &Parameter) -> Result<&Owned> {
        match parameter {
            Parameter::Numbered(number) => {
                self.numbered.get(number.wrapping_sub(1)).ok_or_else(|| {
                    err!(
                        Static,
                        "parameter {number} has no value: the list has {}",
                        counted(self.numbered.len(), "value")
                    )
                })
            }
            Parameter::Named(name) => self
                .named
                .iter()
                .find(|(held, _)| held == name)
                .map(|(_, value)| value)
                .ok_or_else(|| {
                    err!(Static, "the parameter ${name} has no value")
                        .suggest(name, self.named.iter().map(|(held, _)| held.as_str()))
                }),
        }
    }
}

pub(crate) struct Vm<'a> {
    program: &'a Program,
    context: Context<'a>,
    pc: usize,
    stack: Vec<Datum<'a>>,
    slots: Vec<Datum<'a>>,
    cursors: Vec<TableCursor<'a>>,
    caches: Vec<fields::ShapeCache>,
    routines: Vec<routines::Routine>,
    walks: Vec<walk::Walk<'a>>,
    lists: Vec<interpret::List<'a>>,
    limits: Vec<limit::Limit>,
    readers: Vec<readers::Reader<'a>>,
    batches: batch::BatchRegisters<'a>,
    shared: Option<Arc<Shared<'a>>>,
    /// The joins' tables that depend on outer rows, and so are not shared for good.
    own_tables: Vec<Option<Arc<JoinTable<'a>>>>,
    handlers: Vec<routines::Handler>,
    /// A key that is being built.
    scratch: Vec<u8>,
    /// Kept for its memory, since a subquery may drain a few rows for each outer row.
    spare_batch: Batch<'a>,
    /// About how many rows a batch has.
    batch_rows: usize,
    /// How many routines are running, one inside the other.
    depth: usize,
    ticks: u64,
    /// Whether `move_to_row` has left a row on the stack.
    is_at_row: bool,
    is_worker: bool,
    reads_live_pipe: bool,
    /// The suspicions that wait for the rows of files.
    inquiry: Option<Arc<Mutex<Inquiry<'a>>>>,
    /// Some if this machine only finds out what another will look up.
    scout: Option<Box<scout::Scout<'a>>>,
    scouted: Vec<scout::ScoutedLoop>,
}

fn registers<T: Default>(count: usize) -> Vec<T> {
    std::iter::repeat_with(T::default).take(count).collect()
}

impl<'a> Vm<'a> {
    pub fn new(
        program: &'a Program,
        arguments: &'a Arguments,
        context: Context<'a>,
    ) -> Result<Self> {
        let mut vm = Self::blank(program, context, Shared::of(program));
        for (slot, (parameter, span)) in vm.slots.iter_mut().zip(&program.parameters) {
            *slot = arguments
                .get(parameter)
                .map_err(|error| error.at(*span))?
                .borrowed();
        }
        vm.start_inquiry()?;
        Ok(vm)
    }

    #[inline]
    fn blank(program: &'a Program, context: Context<'a>, shared: Option<Arc<Shared<'a>>>) -> Self {
        let counts = program.registers;
        let batch_rows = if program.has_effects {
            1
        } else {
            batch::batch_rows(counts.vectors)
        };
        Self {
            program,
            context,
            pc: 0,
            stack: Vec::new(),
            slots: registers(counts.slots as usize),
            cursors: registers(program.scans.len()),
            caches: registers(program.field_steps),
            routines: registers(program.routines.len()),
            walks: registers(counts.walks as usize),
            lists: registers(counts.lists as usize),
            limits: registers(counts.limits as usize),
            readers: registers(program.readers.len()),
            batches: batch::BatchRegisters::default(),
            shared,
            own_tables: registers(program.tables.len()),
            handlers: Vec::new(),
            scratch: Vec::new(),
            spare_batch: Batch::default(),
            batch_rows,
            depth: 0,
            ticks: 0,
            is_at_row: false,
            is_worker: false,
            reads_live_pipe: false,
            inquiry: None,
            scout: None,
            scouted: Vec::new(),
        }
    }

    #[inline]
    fn shared(&self) -> Result<&Arc<Shared<'a>>> {
        let shared = self.shared.as_ref();
        shared.ok_or_else(|| Error::internal("a program has no cells and no tables"))
    }

    fn resources(&self) -> Result<Resources<'a>> {
        let Context { txn, env, .. } = self.context;
        let env = env.or(self.scout.as_ref().map(|scout| scout.env));
        let env = env.ok_or_else(|| Error::internal("a formula has an operator"))?;
        Ok(Resources { txn, env })
    }

    /// The value of a program over some rows, which stand in its first scans.
    pub fn evaluate<const N: usize>(mut self, rows: [Entry<'a>; N]) -> Result<Datum<'a>> {
        self.cursors
            .iter_mut()
            .zip(rows)
            .for_each(|(cursor, row)| cursor.current = row);
        Ok(self.next_row()?.unwrap_or_default())
    }

    /// Runs until the next row. After the last row, or an error, there are none.
    pub fn next_row(&mut self) -> Result<Option<Datum<'a>>> {
        Ok(self.run_to_row()?.then(|| self.pop()))
    }

    /// The same without moving the row, which [`Self::row`] lends until the next call.
    #[inline]
    pub fn move_to_row(&mut self) -> Result<bool> {
        self.stack
            .truncate(self.stack.len() - usize::from(std::mem::take(&mut self.is_at_row)));
        self.run_to_row()
            .inspect(|is_at_row| self.is_at_row = *is_at_row)
    }

    #[inline]
    pub fn row(&self) -> &Datum<'a> {
        self.stack.last().unwrap_or(&Datum::Null)
    }

    #[inline]
    fn run_to_row(&mut self) -> Result<bool> {
        Ok(self.run()? == Pause::Row)
    }

    /// The text of the instruction that ran last.
    pub fn span(&self) -> Span {
        self.program
            .spans
            .get(self.pc.wrapping_sub(1))
            .copied()
            .unwrap_or_default()
    }

    /// The row at which the first scan stands: for an update or a delete, the row that was just chosen.
    pub fn chosen_row(&self) -> Entry<'a> {
        self.cursors
            .first()
            .map(|cursor| cursor.current)
            .unwrap_or_default()
    }

    /// What each of the plan's variables has had read for it. Several scans may serve one.
    pub fn reports_by_var(&self) -> Vec<ScanReport> {
        let mut by_var: Vec<ScanReport> = Vec::new();
        for (scan, report) in self.program.scans.iter().zip(self.reports()) {
            by_var.resize(by_var.len().max(scan.var + 1), ScanReport::default());
            by_var[scan.var].add(report);
        }
        by_var
    }

    fn reports(&self) -> Vec<ScanReport> {
        self.cursors.iter().map(TableCursor::report).collect()
    }

    #[inline]
    fn tick(&mut self) -> Result<()> {
        self.tick_by(1)
    }

    /// Counts rows handled, and polls for an interrupt every thousand or so.
    #[inline]
    fn tick_by(&mut self, rows: u64) -> Result<()> {
        let is_due = (self.ticks + rows) / 1024 != self.ticks / 1024;
        self.ticks += rows;
        match self.context.env {
            _ if !is_due => Ok(()),
            Some(env) => env.monitor.report("running", self.ticks, None),
            None => self.stop_tired_scout(),
        }
    }
}
