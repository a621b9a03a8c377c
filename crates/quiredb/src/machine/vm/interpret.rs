//! The dispatch loop: one short arm for each opcode. `op.rs` says what they mean.

use super::batch::Outcome;
use super::limit::Limit;
use super::operation::{connect, decides};
use super::routines::Pause;
use super::walk::Walk;
use super::{Address, Id, Vm, Vop};
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::datum::Datum;

impl<'a> Vm<'a> {
    #[inline(always)]
    pub(super) fn jump(&mut self, target: Address) {
        self.pc = target as usize;
    }

    /// Runs until the routine at hand pauses.
    #[rustfmt::skip]
    pub(super) fn interpret(&mut self) -> Result<Pause> {
        let program = self.program;
        while let Some(&op) = program.ops.get(self.pc) {
            self.pc += 1;
            match op {
                Vop::Constant(id) => self.stack.push(program.constants[id as usize].borrowed()),
                Vop::Load(slot) => self.stack.push(self.slots[slot as usize].clone()),
                Vop::Store(slot) => self.slots[slot as usize] = self.pop(),
                Vop::Increment(slot) => self.increment(slot),
                Vop::Pop => drop(self.pop()),
                Vop::Row(scan) => self.push_row(scan)?,
                Vop::Field(field) => self.push_field(field)?,
                Vop::Column { scan, position, is_key } => self.push_column(scan, position.into(), is_key)?,
                Vop::Apply(operation, count) => self.apply(operation, count)?,
                Vop::Lookup(scan) => self.look_up(scan)?,
                Vop::InTable { table, is_negated } => self.in_table(table, is_negated)?,
                Vop::ForgetTable(table) => self.own_tables[table as usize] = None,
                Vop::HasFailed(table) => self.push_has_failed(table)?,
                Vop::StartList(list) => self.lists[list as usize] = List::default(),
                Vop::Append(list) => self.append(list)?,
                Vop::EndList(list) => self.end_list(list)?,

                Vop::Jump(target) => self.jump(target),
                Vop::JumpIf(target) => if self.pop().is_true() { self.jump(target) },
                Vop::JumpUnless(target) => if !self.pop().is_true() { self.jump(target) },
                Vop::JumpIfPresent(target) => if self.stack.pop_if(|top| top.is_null()).is_none() { self.jump(target) },
                Vop::JumpUnlessArray(target) => if !self.keep_only_array() { self.jump(target) },
                Vop::Connect { decisive, decided } => if self.connect(decisive) { self.jump(decided) },
                Vop::Try(target) => self.start_try(target),
                Vop::EndTry => drop(self.handlers.pop()),
                Vop::TooManyRows => return Err(too_many_rows()),
                Vop::Halt => { self.finish_inquiry()?; self.pc = program.ops.len(); }

                Vop::Restart(routine) => self.restart(routine),
                Vop::Resume { routine, done } => if !self.resume_to_row(routine)? { self.jump(done) },
                Vop::Yield => return Ok(Pause::Row),
                Vop::Finish => self.pc = program.ops.len(),
                Vop::Once { cell, routine } => self.push_once(cell, routine)?,

                Vop::Open(scan) => self.open(scan as usize)?,
                Vop::OpenAll(scan) => self.open_all(scan as usize)?,
                Vop::OpenPrefix { scan, parts } => self.open_prefix(scan as usize, parts as usize)?,
                Vop::ReportShortcut(scan) => if self.cursors[scan as usize].takes_shortcut() { return Ok(Pause::Shortcut(scan)) },
                Vop::Next { scan, done } => if !self.advance(scan as usize)? { self.jump(done) },
                Vop::JumpIfFiltered { scan, target } => if self.cursors[scan as usize].filtered.is_some() { self.jump(target) },
                Vop::NullRow(scan) => self.cursors[scan as usize].current = Default::default(),
                Vop::Tally(scan) => self.cursors[scan as usize].report.rows_returned += 1,

                Vop::WalkElements(walk) => self.walks[walk as usize] = Walk::elements(self.pop()),
                Vop::WalkMembers(walk) => self.walks[walk as usize] = Walk::members(self.pop()),
                Vop::WalkRange(walk) => self.walks[walk as usize] = Walk::range(self.pop_array())?,
                Vop::Step { walk, done } => if !self.step(walk)? { self.jump(done) },

                Vop::OpenReader(reader) => self.open_reader(reader)?,
                Vop::Read { reader, done } => if !self.read_row(reader)? { self.jump(done) },

                Vop::StartLimit(limit) => self.limits[limit as usize] = Limit::new(&self.pop_array())?,
                Vop::Admit { limit, skipped } => if !self.limits[limit as usize].admit() { self.jump(skipped) },
                Vop::JumpIfSpent { limit, target } => if self.limits[limit as usize].is_spent() { self.jump(target) },

                Vop::Batch(op) => if let Outcome::Pause(pause) = self.run_batch_op(op)? { return Ok(pause) },
                Vop::BatchOrJump(op, target) => match self.run_batch_op(op)? {
                    Outcome::Done => {}
                    Outcome::NoRows => self.jump(target),
                    Outcome::Pause(pause) => return Ok(pause),
                },
            }
        }
        Ok(Pause::End)
    }

    /// The compiler never pops more than it has pushed.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> Datum<'a> {
        self.stack.pop().unwrap_or_default()
    }

    pub(super) fn pop_array<const N: usize>(&mut self) -> [Datum<'a>; N] {
        let mut values = std::array::from_fn(|_| self.pop());
        values.reverse();
        values
    }

    /// Where the top `count` values start.
    #[inline(always)]
    pub(super) fn base(&self, count: usize) -> usize {
        self.stack.len().saturating_sub(count)
    }

    #[inline(always)]
    fn apply(&mut self, operation: Id, count: u32) -> Result<()> {
        let base = self.base(count as usize);
        let operation = &self.program.operations[operation as usize];
        let result = operation.apply(&self.stack[base..], self.context)?;
        self.stack.truncate(base);
        self.stack.push(result);
        Ok(())
    }

    fn increment(&mut self, slot: Id) {
        if let Datum::Int(count) = &mut self.slots[slot as usize] {
            *count += 1;
        }
    }

    /// Returns whether the top is an array. Anything else becomes null.
    fn keep_only_array(&mut self) -> bool {
        let top = self.pop();
        let is_array = top.as_array().is_some();
        self.stack.push(if is_array { top } else { Datum::Null });
        is_array
    }

    /// Returns whether the outcome is decided.
    fn connect(&mut self, decisive: bool) -> bool {
        let [so_far, next] = self.pop_array();
        self.stack.push(connect(decisive, &so_far, &next));
        decides(decisive, &next)
    }

    fn append(&mut self, list: Id) -> Result<()> {
        let value = self.pop();
        let list = &mut self.lists[list as usize];
        list.size_bytes += value.size_bytes();
        list.values.push(value);
        limits::check_value_size(list.size_bytes)
    }

    fn end_list(&mut self, list: Id) -> Result<()> {
        let values = std::mem::take(&mut self.lists[list as usize].values);
        self.stack.push(Datum::array(values)?);
        Ok(())
    }
}

/// An array that is being built.
#[derive(Default)]
pub(super) struct List<'a> {
    values: Vec<Datum<'a>>,
    size_bytes: usize,
}

fn too_many_rows() -> Error {
    err!(Runtime, "this subquery gives more than one row")
        .with_help("add `limit 1`, or write array(select …)")
}
