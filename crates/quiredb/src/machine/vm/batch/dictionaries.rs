//! Applying an operation once for many rows: to constants, or to each entry of a dictionary.
//!
//! `kind = 'post'` on a coded vector compares a handful of entries, and keeps the codes. The results
//! are remembered, since all batches of a tile have the same dictionary.

use std::sync::Arc;

use super::kernels;
use crate::common::error::Result;
use crate::machine::vector::{Values, Vector};
use crate::machine::vm::{Id, Operation, Vm};
use crate::storage::datum::Datum;

/// A dictionary may have this many entries for each row at hand, as more batches will follow.
const MOST_ENTRIES_PER_ROW: usize = 4;

/// What one instruction has made of a dictionary.
pub(super) struct Mapped<'a> {
    dictionary: Arc<Vector<'a>>,
    /// The other operands.
    constants: Vec<Datum<'a>>,
    /// None if it has failed for some entry. That may be one that no row has.
    results: Option<Arc<Vector<'a>>>,
}

impl<'a> Vm<'a> {
    /// Returns false unless all operands are constants, but for one that may have a dictionary.
    pub(super) fn apply_once(
        &mut self,
        operation: &'a Operation,
        operands: &[Id],
        len: usize,
        to: Id,
        out: &mut Vector<'a>,
    ) -> bool {
        let vectors = operands
            .iter()
            .map(|it| &self.batches.vectors[*it as usize]);
        let constants = vectors.clone().filter_map(Vector::as_constant);
        let mut varying = vectors.clone().filter(|it| it.as_constant().is_none());
        let (codes, dictionary) = match (varying.next().map(|it| &it.values), varying.next()) {
            (Some(Values::Coded { codes, dictionary }), None) => (codes, dictionary),
            (Some(_), _) => return false,
            (None, _) => {
                let constants = Vec::from_iter(constants.cloned());
                let Ok(result) = operation.apply(&constants, self.context) else {
                    return false;
                };
                out.set(Values::Constant(result));
                return true;
            }
        };

        let is_known = self.batches.mapped.get(&to).is_some_and(|known| {
            Arc::ptr_eq(&known.dictionary, dictionary) && constants.clone().eq(&known.constants)
        });
        if !is_known {
            if dictionary.len() > len * MOST_ENTRIES_PER_ROW {
                return false;
            }
            let entries = vectors.map(|it| it.as_constant().map_or(&**dictionary, |_| it));
            let results = self.map_entries(operation, &Vec::from_iter(entries), dictionary.len());
            let mapped = Mapped {
                dictionary: dictionary.clone(),
                constants: constants.cloned().collect(),
                results: results.ok().map(Arc::new),
            };
            self.batches.mapped.insert(to, mapped);
        }

        let Some(results) = &self.batches.mapped[&to].results else {
            return false;
        };
        out.set(match results.as_constant() {
            Some(result) => Values::Constant(result.clone()),
            None => Values::Coded {
                codes: codes.clone(),
                dictionary: results.clone(),
            },
        });
        true
    }

    fn map_entries(
        &self,
        operation: &'a Operation,
        operands: &[&Vector<'a>],
        len: usize,
    ) -> Result<Vector<'a>> {
        let mut results = Vector::default();
        if kernels::apply(operation, operands, len, self.context, &mut results).is_some() {
            return Ok(results);
        }

        results.clear();
        let mut values = Vec::with_capacity(operands.len());
        for entry in 0..len {
            values.clear();
            for operand in operands {
                values.push(operand.get(entry)?);
            }
            results.push(operation.apply(&values, self.context)?)?;
        }
        Ok(results)
    }
}
