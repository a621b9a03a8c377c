//! What the planner learns of the data, and how long a plan that rests on it is kept.

use std::cell::RefCell;
use std::sync::Arc;

use super::context::ReadContext;
use crate::common::error::Result;
use crate::files::total_size_bytes;
use crate::machine::vm::{Arguments, Vm};
use crate::query::plan::{Plan, Statistics};
use crate::storage::datum::Owned;
use crate::storage::store::{Entry, TreeId};
use crate::storage::txn::Txn;
use crate::table::catalog::Table;

/// A sample has up to two to this power of rows.
const SAMPLE_HALVINGS: u32 = 9;
/// A plan is made again once a table has grown or shrunk by this factor.
const STALE_FACTOR: u64 = 3;
/// Changes in tables of up to this size do not count.
const NEGLIGIBLE_ROWS: u64 = 100;

/// The sizes of tables by which a plan was chosen.
#[derive(Default)]
pub(super) struct TableSizes(Vec<(TreeId, u64)>);

impl TableSizes {
    #[inline]
    pub fn are_like_those_in(&self, txn: &Txn) -> Result<bool> {
        for (tree, then) in &self.0 {
            let [then, now] =
                [*then, txn.estimated_count(*tree)?].map(|rows| rows.max(NEGLIGIBLE_ROWS));
            if then.max(now) > then.min(now) * STALE_FACTOR {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

pub(crate) struct Sampler<'r> {
    reading: ReadContext<'r>,
    sizes: RefCell<TableSizes>,
    samples: RefCell<Vec<(TreeId, Vec<Entry<'r>>)>>,
}

impl<'r> Sampler<'r> {
    pub fn new(reading: ReadContext<'r>) -> Self {
        Self {
            reading,
            sizes: RefCell::default(),
            samples: RefCell::default(),
        }
    }

    /// The sizes that it was asked for.
    pub(super) fn into_sizes(self) -> TableSizes {
        self.sizes.into_inner()
    }

    fn sample_rows(&self, tree: TreeId) -> Result<Vec<Entry<'r>>> {
        let mut samples = self.samples.borrow_mut();
        if let Some((_, rows)) = samples.iter().find(|(other, _)| *other == tree) {
            return Ok(rows.clone());
        }

        let rows = self.reading.txn.sample(tree, SAMPLE_HALVINGS)?;
        samples.push((tree, rows.clone()));
        Ok(rows)
    }
}

impl Statistics for Sampler<'_> {
    fn table_rows(&self, table: &Table) -> u64 {
        let sizes = &mut self.sizes.borrow_mut().0;
        if let Some((_, rows)) = sizes.iter().find(|(tree, _)| *tree == table.tree) {
            return *rows;
        }
        let rows = self.reading.txn.estimated_count(table.tree).unwrap_or(0);
        sizes.push((table.tree, rows));
        rows
    }

    fn sample(&self, table: &Arc<Table>, formula: &Plan) -> Vec<Owned> {
        let program = formula.compile();
        let arguments = Arguments::default();
        let value_of = |row| {
            let vm = Vm::new(&program, &arguments, self.reading.context())?;
            vm.evaluate([row])?.to_owned()
        };
        let rows = self.sample_rows(table.tree).unwrap_or_default();
        rows.into_iter()
            .filter_map(|row| value_of(row).ok())
            .collect()
    }

    fn evaluate(&self, formula: &Plan) -> Option<Owned> {
        let program = formula.compile();
        let arguments = Arguments::default();
        let vm = Vm::new(&program, &arguments, self.reading.context()).ok()?;
        vm.evaluate([]).ok()?.to_owned().ok()
    }

    fn file_bytes(&self, path: &Owned) -> Option<u64> {
        total_size_bytes(path, self.reading.env)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Connection;

    #[test]
    fn sizes_go_stale_when_a_table_has_grown_threefold() {
        let db = Connection::open(":memory:").unwrap();
        let grow = |rows: i64| db.execute("insert into t select n from range(0, ?) as n", [rows]);
        db.execute("create table t", ()).unwrap();
        grow(1000).unwrap();

        let measure = |reading: ReadContext<'_>| {
            let sampler = Sampler::new(reading);
            sampler.table_rows(reading.catalog.table("t")?);
            Ok(sampler.into_sizes())
        };
        let sizes = db.session().unwrap().read(measure).unwrap();
        let still_hold = || {
            db.session()
                .unwrap()
                .read(|it| sizes.are_like_those_in(it.txn))
        };
        grow(2000).unwrap();
        assert!(still_hold().unwrap());
        grow(1).unwrap();
        assert!(!still_hold().unwrap());
    }
}
