//! Data that is derived from a table's rows, and must change whenever they do.
//!
//! Indexes and tiles are such data. The writer knows each kind only as a [`Derived`], which it shows
//! the row that goes and the row that comes:
//!
//! | statement | `old` | `new` |
//! |---|---|---|
//! | an insert under a free key | None | the row |
//! | an update, or an insert that replaces | the stored row | the row |
//! | a delete | the stored row | None |
//!
//! An update that changes a row's key arrives as a delete and, later, an insert.
//!
//! To add a kind, implement the trait and add it to the lists that `Writer::new` and
//! `Writer::for_import` make. Statements that replace all rows at once do not use a writer: see
//! `clear_table` and `reindex` in `schema.rs`, and `alter.rs`.

use std::borrow::Cow;

use super::Changes;
use crate::common::error::{Error, Result};
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::Table;

/// What happens under one key of a table. If there are two rows, both have that key.
#[derive(Clone, Copy)]
pub(super) struct RowChange<'a> {
    pub old: Option<Entry<'a>>,
    pub new: Option<Entry<'a>>,
}

/// Keeps one derived structure in step with its table, for the length of one statement.
///
/// Each change comes in two steps, `prepare` and `apply`. An import skips a row that is refused and
/// goes on, so whatever may refuse a row must do so before anything is written.
pub(super) trait Derived {
    /// Works out what `change` means for the structure, and writes nothing. The change may yet be
    /// given up, in which case the next call replaces it.
    fn prepare(&mut self, changes: &Changes, table: &Table, change: RowChange<'_>) -> Result<()>;

    /// Whether the prepared row could conflict with another. This reads nothing.
    fn may_conflict(&self, _table: &Table) -> bool {
        false
    }

    /// The error to report if the prepared row, `new`, conflicts with another as the table stands.
    /// The writer decides whether to fail, to skip the row, or to look again later.
    fn find_conflict(
        &self,
        _changes: &Changes,
        _table: &Table,
        _new: Entry<'_>,
    ) -> Result<Option<Error>> {
        Ok(None)
    }

    /// Writes the prepared change. The row at `row_key` has just been stored or deleted.
    fn apply(&mut self, txn: &mut Txn, table: &Table, row_key: &[u8]) -> Result<()>;

    /// Does what was left for the end of the statement. If this changes `table`, the writer saves
    /// the new definition. That makes every statement compile again, so it should be rare.
    fn finish(&mut self, changes: &mut Changes, table: &mut Cow<'_, Table>) -> Result<()>;
}
