//! The engine's own trees.

use super::Txn;
use crate::common::error::{Error, Result};
use crate::storage::store::TreeId;

pub(crate) const META: TreeId = 0;
pub(crate) const CATALOG: TreeId = 1;
pub(crate) const SHAPES: TreeId = 2;
pub(crate) const SEQUENCES: TreeId = 3;
pub(crate) const HISTORY: TreeId = 4;
pub(crate) const FILES: TreeId = 5;
/// Trees 6 and 7 are kept for later versions.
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
    payload
        .try_into()
        .map(u64::from_be_bytes)
        .map_err(|_| Error::damaged("a stored number has the wrong size"))
}
