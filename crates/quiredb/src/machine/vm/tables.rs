//! The tables of joins, and of the sets that `in` searches.
//!
//! A table is built when the first row needs it, so a join whose left side is empty never reads its
//! right. All threads then use the same one.

use std::sync::Arc;

use super::parallel::Drained;
use super::{Id, Vm};
use crate::common::error::{Error, Result};
use crate::machine::operators::{JoinBuilder, JoinTable};
use crate::storage::codec::order;
use crate::storage::datum::Datum;

impl<'a> Vm<'a> {
    pub(super) fn table(&mut self, table: Id) -> Result<Arc<JoinTable<'a>>> {
        let spec = &self.program.tables[table as usize];
        match self.try_table(table) {
            Err(error) if spec.may_fail && error.is_about_data() => {
                let nothing = JoinBuilder::new(&spec.spec, self.resources()?);
                JoinBuilder::finish(vec![nothing], 1).map(Arc::new)
            }
            outcome => outcome,
        }
    }

    fn try_table(&mut self, table: Id) -> Result<Arc<JoinTable<'a>>> {
        if !self.program.tables[table as usize].is_fixed {
            let built = match self.own_tables[table as usize].take() {
                Some(built) => built,
                None => self.build_table(table)?,
            };
            self.own_tables[table as usize] = Some(built.clone());
            return Ok(built);
        }
        if let Some(built) = self.shared()?.tables[table as usize].get() {
            return built.clone();
        }
        self.stop_scout()?;
        let shared = self.shared()?.clone();
        let build = || self.with_all_threads(|vm| vm.build_table(table));
        shared.tables[table as usize].get_or_init(build).clone()
    }

    /// A table, if some row has already needed it.
    pub(super) fn built_table(&self, table: Id) -> Option<Arc<JoinTable<'a>>> {
        let built = self.shared.as_ref()?.tables[table as usize].get()?;
        built.as_ref().ok().cloned()
    }

    fn build_table(&mut self, table: Id) -> Result<Arc<JoinTable<'a>>> {
        let spec = &self.program.tables[table as usize];
        let mut builder = JoinBuilder::new(&spec.spec, self.resources()?);
        let Drained::Filled(mut builders) = self.drain(spec.input, &mut builder)? else {
            return Err(Error::internal("a join's build side took a shortcut"));
        };
        let threads = builders.len().max(1);
        builders.insert(0, builder);
        JoinBuilder::finish(builders, threads).map(Arc::new)
    }

    #[inline(never)]
    pub(super) fn push_has_failed(&mut self, table: Id) -> Result<()> {
        let has_failed = match self.try_table(table) {
            Ok(_) => false,
            Err(error) if error.is_about_data() => true,
            Err(error) => return Err(error),
        };
        self.stack.push(Datum::Bool(has_failed));
        Ok(())
    }

    #[inline(never)]
    pub(super) fn in_table(&mut self, table: Id, is_negated: bool) -> Result<()> {
        let table = self.table(table)?;
        let value = self.pop();
        self.scratch.clear();
        value.push_order_key(&mut self.scratch)?;
        let holds = is_in(&table, &self.scratch, is_negated)?;
        self.stack.push(Datum::Bool(holds));
        Ok(())
    }
}

/// `in` or `not in`, for the value whose order key is `key`.
#[inline]
pub(super) fn is_in(table: &JoinTable<'_>, key: &[u8], is_negated: bool) -> Result<bool> {
    if !is_negated {
        return table.contains(key);
    }
    // `not in` is a `!=` with each, which a null on either side fails.
    const NULL: &[u8] = &[order::NULL];
    Ok(table.is_empty() || !(key == NULL || table.contains(key)? || table.contains(NULL)?))
}
