//! The dispatch loop: one short arm for each opcode. `op.rs` says what they mean.

use super::groups::Groups;
use super::hash::Held;
use super::sorting::Limit;
use super::walk::Walk;
use super::{Address, Routine, Vm, Vop};
use crate::common::error::{Error, Result, err};
use crate::machine::filter::Filter;
use crate::machine::functions::operators;
use crate::storage::datum::Datum;

impl<'a> Vm<'a> {
    #[inline(always)]
    pub(super) fn jump(&mut self, target: Address) {
        self.pc = target as usize;
    }

    /// Returns whether it has stopped at a row, which is then on top of the stack.
    #[rustfmt::skip]
    pub(super) fn interpret(&mut self) -> Result<bool> {
        let program = self.program;
        while let Some(&op) = program.ops.get(self.pc) {
            self.pc += 1;
            match op {
                Vop::Constant(id) => self.stack.push(program.constants[id as usize].borrowed()),
                Vop::Load(slot) => self.stack.push(self.slots[slot as usize].clone()),
                Vop::Store(slot) => self.slots[slot as usize] = self.pop(),
                Vop::Increment(slot) => if let Datum::Int(count) = &mut self.slots[slot as usize] { *count += 1 },
                Vop::Pop => drop(self.pop()),
                Vop::Row(scan) => self.push_row(scan)?,
                Vop::Field(field) => self.push_field(field)?,
                Vop::Column { scan, position, is_key } => self.push_column(scan, position.into(), is_key)?,

                Vop::Member(name) => self.apply(|[a]| a.member(program.constants[name as usize].as_str().unwrap_or_default()))?,
                Vop::Subscript => self.apply(|[a, subscript]| operators::subscript(a, subscript))?,
                Vop::Slice => self.apply(|[a, from, to]| operators::slice(a, from, to))?,
                Vop::Array(count) => self.apply_to(count, |elements| Datum::array(elements.to_vec()))?,
                Vop::Object(layout) => self.build_object(&program.layouts[layout as usize])?,
                Vop::Negate => self.apply(|[a]| operators::negate(a))?,
                Vop::Not => self.apply(|[a]| Ok(if a.is_null() { Datum::Null } else { Datum::Bool(!a.is_true()) }))?,
                Vop::Arithmetic(op) => self.apply(|[a, b]| operators::arithmetic(op, a, b))?,
                Vop::Concatenate(count) => self.apply_to(count, operators::concatenate)?,
                Vop::Compare(comparison) => self.test(|[a, b]| comparison.holds(a, b))?,
                Vop::Is(wanted) => self.test(|[a]| Ok(operators::is(a, wanted)))?,
                Vop::Between(is_negated) => self.test(|[a, low, high]| operators::between(a, low, high, is_negated))?,
                Vop::CompareElements(comparison, quantifier) => self.compare_elements(comparison, quantifier)?,
                Vop::Like { has_escape, ignores_case, is_negated } => self.like(has_escape, ignores_case, is_negated)?,
                Vop::Call(function, count) => self.call(function, count)?,
                Vop::Lookup(scan) => self.look_up(scan)?,
                Vop::Match(condition) => self.test(|[a]| program.conditions[condition as usize].accepts(a))?,
                Vop::MatchMember(condition) => self.test(|[a]| program.conditions[condition as usize].accepts_member(Some(a)))?,
                Vop::MatchRow { scan, condition } => self.match_row(scan as usize, condition)?,
                Vop::MatchFilter => self.test(|[a, filter]| Filter::parse(filter)?.accepts(a))?,
                Vop::Comparable(coercion) => self.comparable(coercion)?,
                Vop::Assign(steps) => self.assign(steps)?,

                Vop::Jump(target) => self.jump(target),
                Vop::JumpIf(target) => if self.pop().is_true() { self.jump(target) },
                Vop::JumpUnless(target) => if !self.pop().is_true() { self.jump(target) },
                Vop::JumpIfPresent(target) => if self.stack.pop_if(|top| top.is_null()).is_none() { self.jump(target) },
                Vop::JumpUnlessArray(target) => if !self.keep_only_array() { self.jump(target) },
                Vop::Connect { decisive, decided } => if self.connect(decisive) { self.jump(decided) },
                Vop::Try(target) => self.handlers.push((target as usize, self.stack.len())),
                Vop::EndTry => drop(self.handlers.pop()),
                Vop::TooManyRows => return Err(too_many_rows()),
                Vop::Conflict => return Err(self.conflict()?),
                Vop::Yield => return Ok(true),
                Vop::PairedNulls(side) => self.doubt_paired_nulls(side)?,
Vop::Halt => { self.finish_inquiry()?; self.pc = program.ops.len(); }

                Vop::Restart { routine, entry } => self.routines[routine as usize].resume_at = entry as usize,
                Vop::Resume { routine, done } => self.resume(routine as usize, done),
                Vop::Produce(routine) => self.suspend(routine as usize, self.pc, |routine| routine.on_row),
                Vop::Finish(routine) => self.suspend(routine as usize, self.pc - 1, |routine| routine.on_finish),

                Vop::Open(scan) => self.open(scan as usize)?,
                Vop::OpenAll(scan) => self.open_all(scan as usize)?,
                Vop::OpenPrefix { scan, parts } => self.open_prefix(scan as usize, parts as usize)?,
                Vop::Next { scan, done } => if !self.advance(scan as usize)? { self.leave_scan(scan, done) },
                Vop::NullRow(scan) => self.cursors[scan as usize].current = Default::default(),
                Vop::JumpIfOrdered { scan, target } => if self.cursors[scan as usize].is_ordered() { self.jump(target) },
                Vop::TakeCount { scan, groups, done } => if self.take_count(scan as usize, groups as usize) { self.jump(done) },
                Vop::Keep { scan, next } => self.keep(scan as usize, next),
                Vop::Tally(scan) => self.cursors[scan as usize].report.rows_returned += 1,

                Vop::WalkElements(walk) => self.walks[walk as usize] = Walk::elements(self.pop()),
                Vop::WalkMembers(walk) => self.walks[walk as usize] = Walk::members(self.pop()),
                Vop::WalkRange(walk) => self.walks[walk as usize] = Walk::range(self.pop_array())?,
                Vop::WalkFile { walk, source } => self.walks[walk as usize] = self.walk_file(walk, source)?,
                Vop::WalkHash { walk, hash, keys } => self.walks[walk as usize] = self.walk_hash(hash, keys)?,
                Vop::Step { walk, done } => if !self.step(walk)? { self.jump(done) },

                Vop::JumpIfFilled { hash, target } => if self.hashes[hash as usize].is_filled { self.jump(target) },
                Vop::Filled(hash) => self.hashes[hash as usize].is_filled = true,
                Vop::Empty(hash) => self.hashes[hash as usize].clear(),
                Vop::Hold { hash, keys } => self.hold(hash, keys, |vm| Held::Value(vm.pop()))?,
                Vop::HoldRow { hash, keys, scan } => self.hold(hash, keys, |vm| Held::Row(vm.cursors[scan as usize].current, scan))?,
                Vop::Remember { hash, repeated } => if !self.remember(hash)? { self.jump(repeated) },
                Vop::InHash { hash, is_negated } => self.in_hash(hash, is_negated)?,
                Vop::StartList(list) => self.lists[list as usize] = Default::default(),
                Vop::Append(list) => self.append(list)?,
                Vop::EndList(list) => self.stack.push(Datum::array(std::mem::take(&mut self.lists[list as usize].0))?),

                Vop::StartGroups(groups) => self.groups[groups as usize] = Groups::new(&program.groups[groups as usize]),
                Vop::Group(groups) => self.enter_group(groups as usize)?,
                Vop::Accumulate { groups, position } => self.accumulate(groups as usize, position)?,
                Vop::CountRow { groups, position } => self.groups[groups as usize].accumulator(position).add_rows(1),
                Vop::Fold { scan, groups } => self.fold(scan as usize, groups as usize)?,
                Vop::Separator { groups, position } => self.separate(groups as usize, position),
                Vop::NextGroup { groups, done } => if !self.next_group(groups as usize)? { self.jump(done) },
                Vop::StartSort(sort) => self.start_sort(sort as usize),
                Vop::SortKey { sort, beaten } => if !self.sort_key(sort as usize)? { self.jump(beaten) },
                Vop::SortRow(sort) => self.sort_row(sort as usize)?,
                Vop::NextSorted { sort, done } => if !self.next_sorted(sort as usize)? { self.jump(done) },
                Vop::StartLimit(limit) => self.limits[limit as usize] = Limit::new(&self.pop_array())?,
                Vop::Admit { limit, skipped } => if !self.limits[limit as usize].admit() { self.jump(skipped) },
                Vop::JumpIfSpent { limit, target } => if self.limits[limit as usize].is_spent() { self.jump(target) },
            }
        }
        Ok(false)
    }

    fn resume(&mut self, routine: usize, done: Address) {
        let routine = &mut self.routines[routine];
        (routine.on_row, routine.on_finish, self.pc) = (self.pc, done as usize, routine.resume_at);
    }

    fn suspend(&mut self, routine: usize, resume_at: usize, consumer: impl Fn(&Routine) -> usize) {
        self.routines[routine].resume_at = resume_at;
        self.pc = consumer(&self.routines[routine]);
    }
}

fn too_many_rows() -> Error {
    err!(Runtime, "this subquery gives more than one row")
        .with_help("add `limit 1`, or write array(select …)")
}
