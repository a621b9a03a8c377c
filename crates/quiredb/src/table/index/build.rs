//! Building an index from all of a table's rows.
//!
//! The entries are sorted first and then appended, which is much faster than putting each in its
//! place, and leaves the pages full.

use super::entry::{EntryBuffer, split};
use super::values::{Indexer, Purpose, Values};
use crate::common::error::{Error, Result};
use crate::storage::sort::{Sorted, Sorter};
use crate::storage::store::{Entry, KeyRange};
use crate::storage::txn::Txn;
use crate::table::Changes;
use crate::table::catalog::{Index, Table};

impl Indexer<'_> {
    /// Every entry that the table's rows call for, in order, and the index with its flags set to
    /// suit them.
    pub fn all_entries(self, txn: &Txn) -> Result<(Sorted, Index)> {
        let mut index = Index {
            has_held_array: false,
            has_cut_value: false,
            ..self.index.clone()
        };
        let mut sorter = Sorter::new(self.env.budget);
        let mut values = Values::default();
        let mut buffer = EntryBuffer::default();

        let total = txn.estimated_count(self.table.tree)?;
        for (done, row) in (0..).zip(txn.scan(self.table.tree, KeyRange::all())?) {
            self.env.monitor.tick("indexing", done, Some(total))?;
            let row = row?;

            values.find(self, txn, Some(row), Purpose::Entries)?;
            index.has_held_array |= values.has_array;
            index.has_cut_value |= values.has_cut;
            for value in values.iter() {
                let entry = buffer.encode(value, row.key);
                sorter.push(entry.key, &[entry.value])?;
            }
        }
        Ok((sorter.finish()?, index))
    }

    fn check_stored_row_is_unique(self, txn: &Txn, key: &[u8]) -> Result<()> {
        let Some(value) = txn.snapshot().get(self.table.tree, key)? else {
            return Err(Error::internal("a row that was just indexed is gone"));
        };
        self.check_unique(txn, Entry { key, value })
    }
}

impl Changes<'_> {
    /// Fills an index from scratch. Returns its definition, for the caller to save.
    pub(in crate::table) fn fill_index(&mut self, table: &Table, index: &Index) -> Result<Index> {
        let indexer = Indexer::new(table, index, self.env);
        let (mut entries, filled) = indexer.all_entries(self.txn)?;
        self.txn.clear(index.tree)?;

        let mut previous_value = Vec::new();
        let mut done = 0;
        while let Some(entry) = entries.advance()? {
            self.env.monitor.tick("writing the index", done, None)?;
            self.txn.append_or_put(index.tree, entry.key, entry.value)?;
            done += 1;

            // Equal values are neighbours, so only a repeat needs the full check.
            let (value, row_key) = split(entry)?;
            if index.is_unique {
                if value == previous_value {
                    indexer.check_stored_row_is_unique(self.txn, row_key)?;
                } else {
                    value.clone_into(&mut previous_value);
                }
            }
        }
        Ok(filled)
    }
}
