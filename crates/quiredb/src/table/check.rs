//! A table's `check`: a condition that must be true of each of its rows.

use super::Changes;
use crate::common::error::{Result, err};
use crate::storage::store::{Entry, KeyRange};
use crate::table::catalog::Table;

impl Changes<'_> {
    /// Fails if the table has a check that `row` does not pass.
    #[inline]
    pub(super) fn check(&self, table: &Table, row: Entry<'_>) -> Result<()> {
        let Some(check) = &table.check else {
            return Ok(());
        };
        let verdict = check.evaluate(table, self.env.compile, self.txn, row)?;
        if verdict.is_true() {
            return Ok(());
        }

        let row = table.read_row(row, self.txn)?.excerpt();
        Err(err!(
            Schema,
            "the row {row} fails the check `{}` of `{}`",
            check.sql(),
            table.name
        ))
    }

    /// Fails if any stored row does not pass the table's check.
    pub fn check_all_rows(&self, table: &Table) -> Result<()> {
        for (done, row) in (0..).zip(self.txn.scan(table.tree, KeyRange::all())?) {
            self.env.monitor.tick("checking", done, None)?;
            self.check(table, row?)?;
        }
        Ok(())
    }
}
