//! Evaluating a part of an expression for each row of a selection.
//!
//! An operation is tried in three ways, the quickest first: once for all rows, if its operands are
//! constants or one small dictionary; by a typed kernel; and row by row, which always works. Only
//! the last reports errors. The others give up at one.

use std::mem;
use std::sync::Arc;

use super::{Input, Site, kernels};
use crate::common::error::Result;
use crate::machine::vector::{Values, Vector};
use crate::machine::vm::tables::is_in;
use crate::machine::vm::{Id, Operation, Vm};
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
        self.map_rows(site, out, |vm, row| {
            table.read_row(vm.vector(rows).as_rows()?[row], vm.context.txn)
        })
    }

    pub(super) fn apply_to_all(
        &mut self,
        operation: Id,
        operands: &[Id],
        site: Site,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        let operation = &self.program.operations[operation as usize];
        let len = self.selection(site.selection).len;
        if len > 0 && operation.is_repeatable() && self.apply_once(operation, operands, len, out) {
            return Ok(());
        }

        for operand in operands {
            self.vector_mut(*operand).decode()?;
        }
        let served = match *operands {
            [a] => kernels::apply(operation, &[self.vector(a)], len, out),
            [a, b] => kernels::apply(operation, &[a, b].map(|it| self.vector(it)), len, out),
            [a, b, c] => kernels::apply(operation, &[a, b, c].map(|it| self.vector(it)), len, out),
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

    /// Applies an operation to constants, or to each entry of the one operand that is not constant
    /// if that has a dictionary. Returns false if it cannot.
    fn apply_once(
        &self,
        operation: &'a Operation,
        operands: &[Id],
        len: usize,
        out: &mut Vector<'a>,
    ) -> bool {
        let is_compact = |operand: &Id| {
            matches!(
                self.vector(*operand).values,
                Values::Constant(_) | Values::Coded { .. }
            )
        };
        if !operands.iter().all(is_compact) {
            return false;
        }

        let mut vectors = Vec::with_capacity(operands.len());
        let mut coded = None;
        for operand in operands {
            let vector = self.vector(*operand);
            match &vector.values {
                Values::Constant(_) => vectors.push(vector),
                Values::Coded { codes, dictionary }
                    if coded.is_none() && dictionary.len() <= len =>
                {
                    coded = Some((codes, dictionary.len()));
                    vectors.push(dictionary);
                }
                _ => return false,
            }
        }

        let result_at = |row| {
            let values = vectors.iter().map(|vector| vector.get(row));
            operation.apply(&values.collect::<Result<Vec<_>>>()?, self.context)
        };
        let Some((codes, entry_count)) = coded else {
            let Ok(result) = result_at(0) else {
                return false;
            };
            out.set(Values::Constant(result));
            return true;
        };

        let mut results = Vector::default();
        if kernels::apply(operation, &vectors, entry_count, &mut results).is_none() {
            results.clear();
            let mut entries = 0..entry_count;
            if entries
                .try_for_each(|entry| results.push(result_at(entry)?))
                .is_err()
            {
                return false;
            }
        }
        match results.values {
            Values::Constant(_) => *out = results,
            _ => out.set(Values::Coded {
                codes: codes.clone(),
                dictionary: Arc::new(results),
            }),
        }
        true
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
