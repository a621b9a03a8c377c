//! Evaluating a part of an expression for each row of a selection.
//!
//! An operation is tried in three ways, the quickest first: once for all rows, if its operands are
//! constants or one small dictionary; by a typed kernel; and row by row, which always works. Only
//! the last reports errors. The others give up at one.

use std::mem;

use super::{Input, Site, kernels};
use crate::common::error::Result;
use crate::machine::vector::{Values, Vector};
use crate::machine::vm::tables::is_in;
use crate::machine::vm::{Id, Vm};
use crate::storage::datum::Datum;

impl<'a> Vm<'a> {
    /// Sets `out` to what `value_of` gives for each row. One that fails gets a null.
    #[inline(always)]
    fn map_rows(
        &mut self,
        site: Site,
        out: &mut Vector<'a>,
        mut value_of: impl FnMut(&mut Self, usize) -> Result<Datum<'a>>,
    ) -> Result<()> {
        out.clear();
        for row in 0..self.live_rows(site.selection) {
            match value_of(self, row) {
                Ok(value) => out.push(value)?,
                Err(error) => {
                    if !self.fail(site, row, error)? {
                        break;
                    }
                    out.push(Datum::Null)?;
                }
            }
        }
        for _ in out.len()..self.selection(site.selection).len {
            out.push(Datum::Null)?;
        }
        Ok(())
    }

    pub(super) fn read_whole_rows(
        &mut self,
        scan: Id,
        rows: Id,
        site: Site,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        let table = &*self.program.scans[scan as usize].table;
        self.vector_mut(rows).fetch_rows()?;
        self.map_rows(site, out, |vm, row| {
            table.read_row(vm.vector(rows).as_rows()?[row], vm.context.txn)
        })
    }

    pub(super) fn apply_to_all(
        &mut self,
        operation: Id,
        operands: &[Id],
        site: Site,
        to: Id,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        let operation = &self.program.operations[operation as usize];
        let len = self.selection(site.selection).len;
        if len > 0
            && operation.is_repeatable()
            && self.apply_once(operation, operands, len, to, out)
        {
            return Ok(());
        }

        for operand in operands {
            self.vector_mut(*operand).decode()?;
        }
        let by_kernel = |vectors: &[&Vector<'a>], out| {
            kernels::apply(operation, vectors, len, self.context, out)
        };
        let served = match *operands {
            [a] => by_kernel(&[self.vector(a)], &mut *out),
            [a, b] => by_kernel(&[a, b].map(|it| self.vector(it)), out),
            [a, b, c] => by_kernel(&[a, b, c].map(|it| self.vector(it)), out),
            _ => None,
        };
        if served.is_some() {
            return Ok(());
        }

        // The operands lie on the stack, where constants stay from row to row.
        let base = self.stack.len();
        for operand in operands {
            let constant = self.vector(*operand).as_constant().cloned();
            self.stack.push(constant.unwrap_or_default());
        }
        let mapped = self.map_rows(site, out, |vm, row| {
            for (value, operand) in vm.stack[base..].iter_mut().zip(operands) {
                let vector = &vm.batches.vectors[*operand as usize];
                if vector.as_constant().is_none() {
                    *value = vector.get(row)?;
                }
            }
            operation.apply(&vm.stack[base..], vm.context)
        });
        self.stack.truncate(base);
        mapped
    }

    pub(super) fn load_inputs(&mut self, inputs: &[Input], row: usize) -> Result<()> {
        for input in inputs {
            self.slots[input.slot as usize] = self.vector(input.vector).get(row)?;
        }
        Ok(())
    }

    pub(super) fn evaluate_for_all(
        &mut self,
        routine: Id,
        inputs: &[Input],
        is_uniform: bool,
        site: Site,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        if is_uniform && self.live_rows(site.selection) > 0 {
            match self.value_of(routine) {
                Ok(value) => out.set(Values::Constant(value)),
                Err(error) => self.map_rows(site, out, |_, _| Err(error.clone()))?,
            }
            return Ok(());
        }
        self.scout_routine(routine, inputs, self.live_rows(site.selection))?;
        self.map_rows(site, out, |vm, row| {
            vm.load_inputs(inputs, row)?;
            vm.value_of(routine)
        })
    }

    pub(super) fn all_in_table(
        &mut self,
        table: Id,
        is_negated: bool,
        value: Id,
        site: Site,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        // If no row needs the table, it must not be built: that might fail.
        if self.live_rows(site.selection) == 0 {
            out.set(Values::Constant(Datum::Null));
            return Ok(());
        }
        let table = match self.table(table) {
            Ok(table) => table,
            Err(error) => return self.map_rows(site, out, |_, _| Err(error.clone())),
        };

        let len = self.selection(site.selection).len;
        let mut keys = mem::take(&mut self.batches.keys);
        keys.clear();
        keys.push_rows(std::slice::from_ref(self.vector(value)), 0..len)?;
        let outcomes = out.start_bools();
        for key in keys.iter() {
            outcomes.push(is_in(&table, key, is_negated)?);
        }
        self.batches.keys = keys;
        Ok(())
    }
}
