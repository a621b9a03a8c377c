//! Keeping an index up to date while a statement changes rows.
//!
//! The old row's values are compared with the new row's, and only the difference is written. If
//! `tags` goes from `["a", "b"]` to `["b", "c"]`, the entry for `"b"` is left alone.

use std::borrow::Cow;

use super::entry::EntryBuffer;
use super::values::{Indexer, Purpose, Values};
use crate::common::error::{Error, ErrorKind, Result};
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::Changes;
use crate::table::catalog::{Index, IndexKind, PartValue, Table};
use crate::table::derived::{Derived, RowChange};

/// A maintainer for each of the table's indexes.
pub(in crate::table) fn maintainers(table: &Table) -> Vec<Box<dyn Derived>> {
    let indexes = table.indexes.iter().enumerate();
    indexes
        .map(|(position, index)| row_by_row(position, index))
        .collect()
}

/// The same for loading an empty table, where it is faster to build an index at the end. That is
/// done only if the index cannot refuse a row, since by then the row could no longer be skipped.
pub(in crate::table) fn bulk_load_maintainers(table: &Table) -> Vec<Box<dyn Derived>> {
    let mut maintainers: Vec<Box<dyn Derived>> = Vec::new();
    for (position, index) in table.indexes.iter().enumerate() {
        if accepts_every_row(index) {
            maintainers.push(Box::new(DeferredIndex { position }));
        } else {
            maintainers.push(row_by_row(position, index));
        }
    }
    maintainers
}

fn row_by_row(position: usize, index: &Index) -> Box<dyn Derived> {
    match index.kind {
        IndexKind::Ordered => Box::new(OrderedIndex {
            position,
            ..OrderedIndex::default()
        }),
    }
}

/// A formula may fail, and two parts may both meet an array. A single path can do neither.
fn accepts_every_row(index: &Index) -> bool {
    let is_one_path =
        matches!(&index.parts[..], [part] if matches!(part.value, PartValue::Path(_)));
    is_one_path && !index.is_unique && index.predicate.is_none()
}

/// An index that is updated with each row.
#[derive(Default)]
struct OrderedIndex {
    /// Its position among the table's indexes.
    position: usize,
    old: Values,
    new: Values,
    has_met_array: bool,
    has_met_cut_value: bool,
    buffer: EntryBuffer,
}

impl Derived for OrderedIndex {
    fn prepare(&mut self, changes: &Changes, table: &Table, change: RowChange<'_>) -> Result<()> {
        let indexer = Indexer::new(table, &table.indexes[self.position], changes.env);
        let txn = &*changes.txn;
        self.old.find(indexer, txn, change.old, Purpose::Entries)?;
        self.new.find(indexer, txn, change.new, Purpose::Entries)
    }

    fn may_conflict(&self, table: &Table) -> bool {
        // A row that keeps its values brings no new conflict.
        table.indexes[self.position].is_unique && !self.old.iter().eq(self.new.iter())
    }

    fn find_conflict(
        &self,
        changes: &Changes,
        table: &Table,
        new: Entry<'_>,
    ) -> Result<Option<Error>> {
        if !self.may_conflict(table) {
            return Ok(None);
        }

        let index = &table.indexes[self.position];
        match Indexer::new(table, index, changes.env).check_unique(changes.txn, new) {
            Ok(()) => Ok(None),
            Err(conflict) if conflict.kind() == ErrorKind::Constraint => Ok(Some(conflict)),
            Err(error) => Err(error),
        }
    }

    fn apply(&mut self, txn: &mut Txn, table: &Table, row_key: &[u8]) -> Result<()> {
        let tree = table.indexes[self.position].tree;
        for value in self.old.iter() {
            if !self.new.contains(value) {
                txn.delete(tree, self.buffer.encode(value, row_key).key)?;
            }
        }
        for value in self.new.iter() {
            if !self.old.contains(value) {
                let entry = self.buffer.encode(value, row_key);
                txn.put(tree, entry.key, entry.value)?;
            }
        }

        self.has_met_array |= self.new.has_array;
        self.has_met_cut_value |= self.new.has_cut;
        Ok(())
    }

    /// The planner must learn of the first array and the first cut value, since after either the
    /// entries no longer give each row once and in order.
    fn finish(&mut self, _: &mut Changes, table: &mut Cow<'_, Table>) -> Result<()> {
        if self.has_met_array && !table.indexes[self.position].has_held_array {
            table.to_mut().indexes[self.position].has_held_array = true;
        }
        if self.has_met_cut_value && !table.indexes[self.position].has_cut_value {
            table.to_mut().indexes[self.position].has_cut_value = true;
        }
        Ok(())
    }
}

/// An index that ignores the rows as they come, and is built from all of them at the end.
struct DeferredIndex {
    position: usize,
}

impl Derived for DeferredIndex {
    fn prepare(&mut self, _: &Changes, _: &Table, _: RowChange<'_>) -> Result<()> {
        Ok(())
    }

    fn apply(&mut self, _: &mut Txn, _: &Table, _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, changes: &mut Changes, table: &mut Cow<'_, Table>) -> Result<()> {
        let filled = changes.fill_index(table, &table.indexes[self.position])?;
        table.to_mut().indexes[self.position] = filled;
        Ok(())
    }
}
