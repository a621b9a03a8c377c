//! The bytes of a tile: some thousands of a table's rows, stored again column by column.
//!
//! A tile is a header, and one value for each column. Any row of a column can be read without the
//! rows before it, and strings are used where they lie in the file:
//!
//! ```text
//! {n: 1007, kind: "post"}        n      numbers     1000 + [7, 2, 9]
//! {n: 1002}                 ─▶   kind   dictionary  [2, 0, 2] of [missing, null, "post"]
//! {n: 1009, kind: "post"}
//! ```
//!
//! This module knows nothing of tables. `table/tiles` decides which tiles there are.

mod column;
mod draft;
mod header;
mod packed;
mod reader;
#[cfg(test)]
mod tests;
mod zone;

pub(crate) use column::{Dictionary, EntryKind, FIRST_ENTRY_CODE, NULL_CODE};
pub(crate) use column::{NumberKind, Numbers, StoredColumn};
pub(crate) use draft::{ColumnDraft, DocumentValues, DraftValues, EncodedColumn};
pub(crate) use header::{ColumnInfo, Header};
pub(crate) use packed::Places;
pub(crate) use zone::Zone;

use crate::common::error::Error;

#[cold]
pub(crate) fn malformed() -> Error {
    damaged("a tile is malformed")
}

/// Tiles hold nothing that the rows do not, so their damage costs no data.
#[cold]
pub(crate) fn damaged(what: &str) -> Error {
    Error::damaged(what).with_help("`quire reindex` makes the tiles again from the rows")
}
