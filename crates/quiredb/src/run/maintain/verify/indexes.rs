//! Checking an index against the rows of its table.
//!
//! The index is built afresh, and the two sorted lists of entries are merged. An entry that is in
//! only one of them is a fault.

use std::cmp::Ordering;

use super::faults::Faults;
use crate::common::error::{Error, Result};
use crate::storage::store::{Entry, KeyRange};
use crate::storage::txn::Txn;
use crate::table::catalog::Table;
use crate::table::index::{self, Indexer};

/// The next entry of the merge, by which of the two lists have it.
enum Merged<'e> {
    OnlyStored(Entry<'e>),
    OnlyExpected(Entry<'e>),
    Both(Entry<'e>),
}

fn merge<'e>(stored: Option<Entry<'e>>, expected: Option<Entry<'e>>) -> Option<Merged<'e>> {
    let (Some(stored), Some(expected)) = (stored, expected) else {
        return stored
            .map(Merged::OnlyStored)
            .or(expected.map(Merged::OnlyExpected));
    };
    let order = (stored.key, stored.value).cmp(&(expected.key, expected.value));
    Some(match order {
        Ordering::Less => Merged::OnlyStored(stored),
        Ordering::Greater => Merged::OnlyExpected(expected),
        Ordering::Equal => Merged::Both(stored),
    })
}

/// Adds a fault for each wrong entry. An error is a fault of the index as a whole.
pub(super) fn check_index(
    indexer: Indexer<'_>,
    txn: &Txn,
    place: &str,
    faults: &mut Faults,
) -> Result<()> {
    let Indexer { table, index, .. } = indexer;
    let (mut expected, rebuilt) = indexer.all_entries(txn)?;
    let mut stored = txn.scan(index.tree, KeyRange::all())?;

    let mut next_stored = stored.advance()?;
    let mut next_expected = expected.advance()?;
    let mut last_value = Vec::new();
    while let Some(merged) = merge(next_stored, next_expected) {
        match merged {
            Merged::OnlyStored(entry) => {
                let row = describe_row(table, entry);
                faults.add(format!("{place} has a wrong entry for the row {row}"));
                next_stored = stored.advance()?;
            }
            Merged::OnlyExpected(entry) => {
                let row = describe_row(table, entry);
                faults.add(format!("{place} lacks an entry for the row {row}"));
                next_expected = expected.advance()?;
            }
            Merged::Both(entry) => {
                if index.is_unique {
                    // A repeated value is not always a duplicate: it may be null, or a long value
                    // that was cut. The row itself decides.
                    let (indexed_value, key) = index::split(entry)?;
                    if indexed_value == last_value
                        && let Some(value) = txn.snapshot().get(table.tree, key)?
                    {
                        faults.note(place, indexer.check_unique(txn, Entry { key, value }))?;
                    }
                    indexed_value.clone_into(&mut last_value);
                }
                next_stored = stored.advance()?;
                next_expected = expected.advance()?;
            }
        }
    }

    if index.is_plain() && !rebuilt.is_plain() {
        return Err(Error::damaged(
            "it holds arrays or long values, but is not marked so",
        ));
    }
    Ok(())
}

fn describe_row(table: &Table, entry: Entry<'_>) -> String {
    match index::split(entry) {
        Ok((_, row_key)) => table.describe_key(row_key),
        Err(_) => "that cannot be read".into(),
    }
}
