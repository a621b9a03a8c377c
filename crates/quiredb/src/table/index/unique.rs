//! Finding the rows that a unique index forbids.
//!
//! Equal entries do not prove a duplicate: they may be nulls, whole arrays, or long values that
//! were cut. So the entries only give candidates, whose values are then worked out from their rows.

use super::entry::{cut_value, split};
use super::values::{Indexer, Purpose, Values};
use crate::common::error::{Error, Result, err};
use crate::storage::datum::Datum;
use crate::storage::store::{Direction, Entry, KeyRange};
use crate::storage::txn::Txn;
use crate::table::catalog::PartValue;

/// Most values have one entry in a unique index, or none.
const CANDIDATES_FETCHED_AHEAD: usize = 8;

/// The entries that may have `value`.
fn candidates_for(value: &[u8]) -> KeyRange {
    let mut prefix = value.to_vec();
    cut_value(&mut prefix, 0);
    KeyRange::with_prefix(prefix)
}

impl Indexer<'_> {
    /// Has a server send what [`Self::check_unique`] will need for all these rows.
    pub fn expect_rows(self, txn: &Txn, rows: &[Entry<'_>]) -> Result<()> {
        self.fetch_candidates_ahead(txn, || {
            let mut values = Values::default();
            let mut ranges = Vec::new();
            for row in rows {
                values.find(self, txn, Some(*row), Purpose::Uniqueness)?;
                ranges.extend(values.iter().map(candidates_for));
            }
            Ok(ranges)
        })
    }

    /// The same for documents that are yet to become rows. It is a guess: their defaults, their
    /// declared types, arrays and the index's expressions are not allowed for.
    pub fn expect_documents(self, txn: &Txn, documents: &[Datum<'_>]) -> Result<()> {
        self.fetch_candidates_ahead(txn, || {
            let values = documents.iter().filter_map(|it| self.likely_value(it));
            Ok(values.map(|value| candidates_for(&value)).collect())
        })
    }

    /// `find_ranges` is called only for a unique index on a server.
    fn fetch_candidates_ahead(
        self,
        txn: &Txn,
        find_ranges: impl FnOnce() -> Result<Vec<KeyRange>>,
    ) -> Result<()> {
        if self.index.is_unique
            && let Some(remote) = txn.remote()
        {
            let ranges = find_ranges()?;
            let tree = self.index.tree;
            remote.fetch_ahead(tree, &ranges, Direction::Forward, CANDIDATES_FETCHED_AHEAD)?;
        }
        Ok(())
    }

    fn likely_value(self, document: &Datum<'_>) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        for part in &self.index.parts {
            let PartValue::Path(path) = &part.value else {
                return None;
            };
            let mut value = document.clone();
            for name in path {
                value = value.get(name).ok()?.filter(|member| !member.is_null())?;
            }
            (value.push_directed_key(&mut bytes, part.is_descending)).ok()?;
        }
        Some(bytes)
    }

    /// Fails if the index is unique and another row in it shares a value with `row`.
    pub fn check_unique(self, txn: &Txn, row: Entry<'_>) -> Result<()> {
        match self.find_duplicate(txn, row, Some(row.key))? {
            Some(other_key) => Err(self.duplicate_error(other_key, row.key)),
            None => Ok(()),
        }
    }

    /// The key of a stored row that the index forbids beside `row`, other than `except_key`.
    pub fn find_duplicate<'t>(
        self,
        txn: &'t Txn,
        row: Entry<'_>,
        except_key: Option<&[u8]>,
    ) -> Result<Option<&'t [u8]>> {
        if !self.index.is_unique {
            return Ok(None);
        }
        let mut values = Values::default();
        values.find(self, txn, Some(row), Purpose::Uniqueness)?;

        let mut candidate_values = Values::default();
        for value in values.iter() {
            for entry in txn.scan(self.index.tree, candidates_for(value))? {
                let (_, key) = split(entry?)?;
                if Some(key) == except_key {
                    continue;
                }
                let stored = txn.snapshot().get(self.table.tree, key)?;
                let candidate = stored.map(|value| Entry { key, value });
                candidate_values.find(self, txn, candidate, Purpose::Uniqueness)?;
                if candidate_values.contains(value) {
                    return Ok(Some(key));
                }
            }
        }
        Ok(None)
    }

    fn duplicate_error(self, first_key: &[u8], second_key: &[u8]) -> Error {
        let Self { table, index, .. } = self;
        err!(
            Constraint,
            "the unique index `{}` forbids the rows {} and {} of `{}` to have the same {}",
            index.name,
            table.describe_key(first_key),
            table.describe_key(second_key),
            table.name,
            index.parts_to_sql(&table.name)
        )
    }
}
