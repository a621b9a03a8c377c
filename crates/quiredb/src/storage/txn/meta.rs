//! The engine's own trees, which come before those of tables and indexes.

use super::Txn;
use crate::common::error::{Error, Result};
use crate::storage::store::TreeId;

/// Single facts about the database, such as the version of its format.
pub(crate) const META: TreeId = 0;
/// The definitions of tables and their indexes.
pub(crate) const CATALOG: TreeId = 1;
/// Lists of member names, by shape id.
pub(crate) const SHAPES: TreeId = 2;
/// The last value of each sequence.
pub(crate) const SEQUENCES: TreeId = 3;
/// The log of changes.
pub(crate) const HISTORY: TreeId = 4;
/// The files that are stored in the database.
pub(crate) const FILES: TreeId = 5;
/// The tiles of all tables.
pub(crate) const TILES: TreeId = 6;
/// The keys of the rows that have been written since their tiles were made.
pub(crate) const CHANGED_KEYS: TreeId = 7;
pub(crate) const FIRST_USER_TREE: TreeId = 8;

impl Txn {
    /// An entry that holds one big-endian number.
    pub fn number(&self, tree: TreeId, key: &[u8]) -> Result<Option<u64>> {
        self.payload(tree, key)?.map(number_in).transpose()
    }

    pub fn put_number(&mut self, tree: TreeId, key: &[u8], number: u64) -> Result<()> {
        self.put_payload(tree, key, number.to_be_bytes())
    }
}

pub(crate) fn number_in(payload: &[u8]) -> Result<u64> {
    let Ok(bytes) = payload.try_into() else {
        return Err(Error::damaged("a stored number has the wrong size"));
    };
    Ok(u64::from_be_bytes(bytes))
}
