//! The stack machine that runs every query, yielding a row at a time.
//!
//! Values on its stack borrow from the stored rows, so filtering and aggregating allocate nothing for each row.

mod access;
mod choose;
mod coercion;
mod cursor;
mod doubting;
mod fields;
mod fold;
mod groups;
mod hash;
mod interpret;
mod op;
mod operands;
mod parallel;
mod program;
mod scans;
mod sieve;
mod sorting;
mod walk;

pub(crate) use access::{Access, Choice, Probe, Shortcut, Term, TermKind};
pub(crate) use coercion::Coercion;
use cursor::TableCursor;
pub(crate) use cursor::{Decision, ScanReport};
pub(crate) use op::{Address, Id, Quantifier, Vop};
pub(crate) use program::*;
pub(crate) use sorting::limit_bound;

use crate::common::error::{Result, Span, counted, err};
use crate::machine::doubts::Inquiry;
use crate::machine::functions::Context;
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

/// Where a coroutine goes on, and where its consumer does.
#[derive(Clone, Copy, Default)]
struct Routine {
    resume_at: usize,
    on_row: usize,
    on_finish: usize,
}

pub(crate) struct Vm<'a> {
    program: &'a Program,
    context: Context<'a>,
    pc: usize,
    stack: Vec<Datum<'a>>,
    slots: Vec<Datum<'a>>,
    cursors: Vec<TableCursor<'a>>,
    caches: Vec<fields::ShapeCache>,
    routines: Vec<Routine>,
    walks: Vec<walk::Walk<'a>>,
    hashes: Vec<hash::Hash<'a>>,
    /// Each with the size of what it holds.
    lists: Vec<(Vec<Datum<'a>>, usize)>,
    groups: Vec<groups::Groups<'a>>,
    sorts: Vec<sorting::Sort<'a>>,
    limits: Vec<sorting::Limit>,
    /// For each `Try` in force: where to go, and the stack's depth.
    handlers: Vec<(usize, usize)>,
    /// A key that is being built.
    scratch: Vec<u8>,
    /// One field of each row of a batch.
    values: Vec<&'a [u8]>,
    ticks: u64,
    /// Whether `move_to_row` has left a row on the stack.
    is_at_row: bool,
    share: Option<parallel::Share<'a>>,
    /// The suspicions that wait for the rows of files.
    inquiry: Option<Box<Inquiry<'a>>>,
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
        let mut vm = Self::blank(program, context);
        for (slot, (parameter, span)) in vm.slots.iter_mut().zip(&program.parameters) {
            *slot = arguments
                .get(parameter)
                .map_err(|error| error.at(*span))?
                .borrowed();
        }
        vm.start_inquiry()?;
        Ok(vm)
    }

    fn blank(program: &'a Program, context: Context<'a>) -> Self {
        let counts = program.registers;
        Self {
            program,
            context,
            pc: 0,
            stack: Vec::new(),
            slots: registers(counts.slots as usize),
            cursors: registers(program.scans.len()),
            caches: registers(program.field_steps),
            routines: registers(counts.routines as usize),
            walks: registers(counts.walks as usize),
            hashes: registers(counts.hashes as usize),
            lists: registers(counts.lists as usize),
            groups: registers(program.groups.len()),
            sorts: registers(program.sorts.len()),
            limits: registers(counts.limits as usize),
            handlers: Vec::new(),
            scratch: Vec::new(),
            values: Vec::new(),
            ticks: 0,
            is_at_row: false,
            share: None,
            inquiry: None,
        }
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
        loop {
            let error = match self.interpret() {
                Err(error) => error,
                outcome => return outcome,
            };
            match self.handlers.pop().filter(|_| error.is_about_data()) {
                Some((target, depth)) => {
                    self.pc = target;
                    self.stack.truncate(depth);
                }
                None => {
                    let error = error.at(self.span());
                    self.pc = self.program.ops.len();
                    return Err(error);
                }
            }
        }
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

    pub fn reports(&self) -> Vec<ScanReport> {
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
        if is_due && let Some(env) = self.context.env {
            env.monitor.report("running", self.ticks, None)?;
        }
        Ok(())
    }
}
