//! Knowing that no row has a member with its table's own name.
//!
//! In `select score from score`, the name means the member if any row has one. Without this mark
//! in the definition, finding that none has would take a scan of the table, even for a lookup.

use std::borrow::Cow;

use super::Changes;
use super::derived::{Derived, RowChange};
use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::codec::document::{self, ShapeId};
use crate::storage::datum::Datum;
use crate::storage::txn::Txn;
use crate::table::catalog::Table;

#[derive(Default)]
struct NamesakeWatch {
    is_found: bool,
    /// The shape of the last row that lacked the member. Most rows have the shape of the one before.
    clear_shape: Option<ShapeId>,
}

/// What keeps the mark true, if `table` has it.
pub(super) fn maintainer(table: &Table) -> Option<Box<dyn Derived>> {
    if !table.lacks_namesake {
        return None;
    }
    Some(Box::new(NamesakeWatch::default()))
}

impl Derived for NamesakeWatch {
    /// A row that is then refused may take the mark away for nothing, which costs only time.
    fn prepare(&mut self, changes: &Changes, table: &Table, change: RowChange<'_>) -> Result<()> {
        let Some(row) = change.new else {
            return Ok(());
        };
        let row = checksum::strip(row.value);
        let shape = document::shape_of(row);
        if self.is_found || (shape.is_some() && shape == self.clear_shape) {
            return Ok(());
        }

        self.is_found = Datum::stored(row, changes.txn)?.get(&table.name)?.is_some();
        self.clear_shape = shape;
        Ok(())
    }

    fn apply(&mut self, _txn: &mut Txn, _table: &Table, _row_key: &[u8]) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, _changes: &mut Changes, table: &mut Cow<'_, Table>) -> Result<()> {
        if self.is_found {
            table.to_mut().lacks_namesake = false;
        }
        Ok(())
    }
}
