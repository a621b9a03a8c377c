//! The tree that holds a table's rows, as a writer sees it.
//!
//! Rows often arrive in key order. A key above the highest one so far cannot be taken, so it needs
//! no lookup, and its row can be appended, which is faster and leaves the pages full.

use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::store::{Entry, TreeId};
use crate::storage::txn::Txn;

pub(super) struct RowTree {
    tree: TreeId,
    /// No key in the tree is above this. It is empty if the tree has had no rows.
    highest_key: Vec<u8>,
}

impl RowTree {
    pub fn open(txn: &Txn, tree: TreeId) -> Result<Self> {
        let highest_key = match txn.last(tree)? {
            Some(last) => last.key.to_vec(),
            None => Vec::new(),
        };
        Ok(Self { tree, highest_key })
    }

    pub fn highest_key(&self) -> &[u8] {
        &self.highest_key
    }

    #[inline]
    pub fn put(&mut self, txn: &mut Txn, row: Entry<'_>) -> Result<()> {
        if row.key <= self.highest_key() {
            return txn.put(self.tree, row.key, row.value);
        }
        row.key.clone_into(&mut self.highest_key);
        txn.append_or_put(self.tree, row.key, row.value)
    }
}

/// The stored value of the row that is being replaced or deleted, if there is one. It is a copy,
/// because a write may move the page that it lies in.
#[derive(Default)]
pub(super) struct OldRow {
    /// Empty if there is no row. A stored value never is, since it ends in a checksum.
    value: Vec<u8>,
}

impl OldRow {
    /// Copies the row at `key`, or becomes empty if there is none.
    #[inline]
    pub fn load(&mut self, txn: &Txn, rows: &RowTree, key: &[u8]) -> Result<()> {
        self.clear();
        if key <= rows.highest_key()
            && let Some(value) = txn.snapshot().get(rows.tree, key)?
        {
            checksum::verified(Entry { key, value })?;
            self.value.extend_from_slice(value);
        }
        Ok(())
    }

    #[inline]
    pub fn clear(&mut self) {
        self.value.clear();
    }

    #[inline]
    pub fn exists(&self) -> bool {
        !self.value.is_empty()
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.value
    }

    #[inline]
    pub fn value(&self) -> Option<&[u8]> {
        self.exists().then_some(&self.value)
    }

    #[inline]
    pub fn entry<'a>(&'a self, key: &'a [u8]) -> Option<Entry<'a>> {
        self.value().map(|value| Entry { key, value })
    }
}
