//! Joining a batch: pairing each of its rows with rows of another source.
//!
//! The pairs are a selection in which a left row may be listed many times, and a vector for each
//! value of the right side. They are made by a loop of their own, a batch at a time. The left side's
//! values are not copied, but gathered like any others when they are needed.

use std::mem;
use std::sync::Arc;

use super::selections::Fault;
use super::{Input, Outcome, PairingSpec, Partner};
use crate::common::error::{Error, Result};
use crate::machine::operators::{JoinProbe, JoinTable};
use crate::machine::vector::{Batch, NO_ROW, Values, Vector};
use crate::machine::vm::{Id, Vm};
use crate::storage::datum::Datum;

/// A screen is judged by this many rows, and is given up unless it has dropped a quarter of them.
const SCREEN_TRIAL_ROWS: usize = 8192;

#[derive(Default)]
pub(super) struct Pairing<'a> {
    left_len: usize,
    /// The left row at hand. All before it have been given all their pairs.
    row: usize,
    /// How many pairs that row has been given.
    given: usize,
    is_exhausted: bool,
    right: Batch<'a>,
    table: Option<Arc<JoinTable<'a>>>,
    probe: JoinProbe<'a>,
    /// For a left join: the first left row that may yet be null-extended.
    unsettled_row: usize,
    /// The last left row that has had a match.
    last_match: Option<usize>,
    screened_rows: usize,
    dropped_rows: usize,
}

impl<'a> Vm<'a> {
    /// Lends a pairing to `work` beside the rest of the machine.
    fn with_pairing<T>(
        &mut self,
        pairing: Id,
        work: impl FnOnce(&mut Self, &'a PairingSpec, &mut Pairing<'a>) -> Result<T>,
    ) -> Result<T> {
        let place = pairing as usize;
        let mut state = mem::take(&mut self.batches.pairings[place]);
        let outcome = work(self, &self.program.pairings[place], &mut state);
        self.batches.pairings[place] = state;
        outcome
    }

    fn load_operands(&self, operands: &[Id], len: usize, probe: &mut JoinProbe<'a>) {
        let columns = &mut probe.operands.columns;
        columns.resize_with(operands.len(), Vector::default);
        for (column, operand) in columns.iter_mut().zip(operands) {
            column.clone_from(self.vector(*operand));
        }
        probe.operands.len = len;
    }

    pub(super) fn start_pairs(&mut self, pairing: Id) -> Result<()> {
        self.with_pairing(pairing, |vm, spec, state| {
            state.left_len = vm.live_rows(spec.left);
            state.row = 0;
            state.given = 0;
            state.is_exhausted = state.left_len == 0;
            state.unsettled_row = 0;
            state.last_match = None;
            for selection in spec.extended.into_iter().chain([spec.pairs]) {
                vm.selection_mut(selection).start(0);
            }

            if let Partner::Table { table, operands } = &spec.partner
                && !state.is_exhausted
            {
                let table = vm.table(*table)?;
                vm.load_operands(operands, state.left_len, &mut state.probe);
                state.probe.wants_only_first = spec.keeps_first_match && spec.is_exact;
                state.probe.start(&table)?;
                state.table = Some(table);
            }
            if let Partner::Routine { routine, inputs } = &spec.partner {
                vm.scout_routine(*routine, inputs, state.left_len)?;
            }
            Ok(())
        })
    }

    pub(super) fn next_pairs(&mut self, pairing: Id) -> Result<Outcome> {
        self.with_pairing(pairing, |vm, spec, state| {
            for selection in spec.extended.into_iter().chain([spec.pairs]) {
                vm.raise_fault(selection)?;
            }
            if state.is_exhausted {
                return Ok(Outcome::NoRows);
            }
            if spec.keeps_first_match && state.last_match == Some(state.row) {
                state.skip_row();
            }

            let mut rows = mem::take(&mut vm.selection_mut(spec.pairs).rows);
            rows.clear();
            state.right.reset(spec.outputs.len());
            let paired = match &spec.partner {
                Partner::Table { .. } => state.pair_with_table(vm.batch_rows, &mut rows),
                Partner::Elements(arrays) => {
                    state.pair_with_elements(vm.vector(*arrays), vm.batch_rows, &mut rows)
                }
                Partner::Routine { routine, inputs } => {
                    vm.pair_with_routine(*routine, inputs, spec, state, &mut rows)
                }
            };
            state.is_exhausted = state.row >= state.left_len;

            for (column, to) in state.right.columns.iter_mut().zip(&spec.outputs) {
                mem::swap(column, vm.vector_mut(*to));
            }
            let len = rows.len();
            let pairs = vm.selection_mut(spec.pairs);
            pairs.start(len);
            pairs.rows = rows;
            if let Err(error) = paired {
                pairs.fault = Some(Fault { row: len, error });
            }
            vm.tick_by(len.max(1) as u64)?;
            Ok(Outcome::Done)
        })
    }

    fn pair_with_routine(
        &mut self,
        routine: Id,
        inputs: &[Input],
        spec: &PairingSpec,
        state: &mut Pairing<'a>,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        while rows.len() < self.batch_rows && state.row < state.left_len {
            if state.given == 0 {
                self.load_inputs(inputs, state.row)?;
                self.restart(routine);
            }
            let has_row = self.resume_to_row(routine)?;
            if has_row {
                self.pop_row_into(&mut state.right)?;
                rows.push(state.row as u32);
                state.given += 1;
            }
            if !has_row || (spec.keeps_first_match && spec.is_exact) {
                state.skip_row();
            }
        }
        Ok(())
    }

    pub(super) fn null_extend(
        &mut self,
        pairing: Id,
        matches: Id,
        columns: &[(Id, Id)],
    ) -> Result<Outcome> {
        self.with_pairing(pairing, |vm, spec, state| {
            let extended = spec.extended;
            let extended = extended.ok_or_else(|| Error::internal("a join is no left join"))?;
            let mut left_rows = mem::take(&mut vm.selection_mut(extended).rows);
            let mut right_rows = Vec::new();
            left_rows.clear();
            let mut add = |left: usize, right: u32| {
                left_rows.push(left as u32);
                right_rows.push(right);
            };

            let match_count = vm.live_rows(matches);
            for right in 0..match_count {
                let left = vm.row_in(spec.left, matches, right);
                state.settle_rows_before(left, &mut add);
                if !spec.keeps_first_match || state.last_match != Some(left) {
                    add(left, right as u32);
                }
                state.last_match = Some(left);
            }

            // A left row is known to have no match only once all its pairs have been tested.
            let pairs = vm.selection(spec.pairs);
            let failed_pair = pairs.fault.as_ref().and_then(|it| pairs.rows.get(it.row));
            let tested_rows = failed_pair.map_or(state.row, |left| *left as usize);
            state.settle_rows_before(tested_rows.min(state.left_len), &mut add);

            for (from, to) in columns {
                vm.write(*to, |vm, out| {
                    out.gather_or_null(vm.vector(*from), match_count, &right_rows)
                })?;
            }
            let selection = vm.selection_mut(extended);
            selection.start(left_rows.len());
            selection.rows = left_rows;
            Ok(if selection.len == 0 {
                Outcome::NoRows
            } else {
                Outcome::Done
            })
        })
    }

    pub(super) fn screen(&mut self, pairing: Id, out: &mut Vector<'a>) -> Result<()> {
        self.with_pairing(pairing, |vm, spec, state| {
            let Partner::Table { table, operands } = &spec.partner else {
                return Err(Error::internal("a screen has no table"));
            };
            let pays = state.screened_rows < SCREEN_TRIAL_ROWS
                || state.dropped_rows * 4 > state.screened_rows;
            let Some(table) = vm
                .built_table(*table)
                .filter(|it| pays && it.is_in_memory())
            else {
                out.set(Values::Constant(Datum::Bool(true)));
                return Ok(());
            };

            vm.load_operands(operands, vm.selection(spec.left).len, &mut state.probe);
            let may_match = out.start_bools();
            state.probe.screen(&table, may_match)?;
            state.screened_rows += may_match.len();
            state.dropped_rows += may_match.iter().filter(|it| !**it).count();
            Ok(())
        })
    }
}

impl<'a> Pairing<'a> {
    fn skip_row(&mut self) {
        self.row += 1;
        self.given = 0;
        self.probe.skip_row();
    }

    fn pair_with_table(&mut self, most: usize, rows: &mut Vec<u32>) -> Result<()> {
        let table = self.table.as_ref();
        let table = table.ok_or_else(|| Error::internal("a join has no table"))?;
        let paired = self.probe.next_pairs(table, most, rows, &mut self.right);
        if paired.is_err() {
            rows.clear();
            return paired;
        }
        self.row = self.probe.finished_rows();
        Ok(())
    }

    /// The right side is each element, and if a second value is wanted, its position.
    fn pair_with_elements(
        &mut self,
        arrays: &Vector<'a>,
        most: usize,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        while rows.len() < most && self.row < self.left_len {
            let mut len = 0;
            if !arrays.is_null(self.row)
                && let Datum::Array(array) = arrays.get(self.row)?
            {
                len = array.len();
                while self.given < len && rows.len() < most {
                    self.right.columns[0].push(array.at(self.given)?)?;
                    if let Some(positions) = self.right.columns.get_mut(1) {
                        positions.push(self.given.into())?;
                    }
                    rows.push(self.row as u32);
                    self.given += 1;
                }
            }
            if self.given >= len {
                self.skip_row();
            }
        }
        Ok(())
    }

    /// Null-extends the left rows before `end` that have had no match.
    fn settle_rows_before(&mut self, end: usize, add: &mut impl FnMut(usize, u32)) {
        for row in self.unsettled_row..end {
            if self.last_match != Some(row) {
                add(row, NO_ROW);
            }
        }
        self.unsettled_row = self.unsettled_row.max(end);
    }
}
