//! The tree that holds a table's rows, as a writer sees it.
//!
//! Rows often arrive in key order. A key above the highest one so far cannot be taken, so it needs
//! no lookup, and its row can be appended, which is faster and leaves the pages full.
//!
//! On a server the highest key costs a round trip, so it is asked for only if it is needed.

use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::store::{Entry, TreeId};
use crate::storage::txn::Txn;

pub(super) struct RowTree {
    tree: TreeId,
    /// No key in the tree is above this, if it is known. It is empty if the tree has had no rows.
    highest_key: Option<Vec<u8>>,
    is_remote: bool,
}

impl RowTree {
    pub fn open(txn: &Txn, tree: TreeId) -> Result<Self> {
        let mut rows = Self {
            tree,
            highest_key: None,
            is_remote: txn.remote().is_some(),
        };
        if !rows.is_remote {
            rows.highest_key(txn)?;
        }
        Ok(rows)
    }

    #[inline]
    pub fn is_remote(&self) -> bool {
        self.is_remote
    }

    pub fn known_highest_key(&self) -> Option<&[u8]> {
        self.highest_key.as_deref()
    }

    #[inline]
    pub fn highest_key(&mut self, txn: &Txn) -> Result<&[u8]> {
        Ok(match &mut self.highest_key {
            Some(known) => known,
            none => none.insert(match txn.remote_writes() {
                Some(remote) => remote.highest_key(self.tree)?,
                None => (txn.last(self.tree)?).map_or(Vec::new(), |last| last.key.to_vec()),
            }),
        })
    }

    /// The stored value under a key that a new row is about to get.
    #[inline]
    pub fn get_before_insert<'t>(&self, txn: &'t Txn, key: &[u8]) -> Result<Option<&'t [u8]>> {
        if self.is_remote
            && let Some(remote) = txn.remote_writes()
        {
            return remote.get_before_insert(self.tree, key);
        }
        if self
            .known_highest_key()
            .is_some_and(|highest| key > highest)
        {
            return Ok(None);
        }
        txn.snapshot().get(self.tree, key)
    }

    #[inline]
    pub fn put(&mut self, txn: &mut Txn, row: Entry<'_>) -> Result<()> {
        match &mut self.highest_key {
            Some(highest) if row.key > highest.as_slice() => {
                row.key.clone_into(highest);
                txn.append_or_put(self.tree, row.key, row.value)
            }
            Some(_) | None => txn.put(self.tree, row.key, row.value),
        }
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
        self.set(key, txn.snapshot().get(rows.tree, key)?)
    }

    /// The same, where a new row is about to get the key.
    #[inline]
    pub fn load_before_insert(&mut self, txn: &Txn, rows: &RowTree, key: &[u8]) -> Result<()> {
        self.set(key, rows.get_before_insert(txn, key)?)
    }

    #[inline]
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.clear();
        if let Some(value) = value {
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
