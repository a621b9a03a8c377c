//! What read and write transactions have in common, which is all of reading.
//!
//! A snapshot reads the mapped pages directly where it can. A writer asks LMDB, since the pages
//! that it has changed are not in the file yet.

use std::sync::Arc;

use lmdb_master_sys as ffi;

use super::env::{Env, Lease, handle, tree_name};
use super::os::Status;
use super::pages::{PageCursor, Tree};
use super::raw::{self, Code, Root};
use crate::common::error::Result;
use crate::storage::store::{Cursor, Entry, Snapshot, TreeId};

/// A read or a write transaction, by what `Role` says must happen when it ends.
pub(super) struct Txn<R: Role> {
    /// None only while it is being ended.
    pub raw: Option<raw::Txn>,
    pub role: R,
    pub lease: Lease,
}

pub(super) trait Role: Send + Sync {
    /// Whether all that the transaction sees is committed, and so in the file.
    const IS_SNAPSHOT: bool;

    /// Ends a transaction that is dropped without a commit.
    fn abandon(&mut self, txn: raw::Txn, env: &Env);
}

impl<R: Role> Drop for Txn<R> {
    fn drop(&mut self) {
        if let Some(txn) = self.raw.take() {
            self.role.abandon(txn, &self.lease.0);
        }
    }
}

impl<R: Role> Txn<R> {
    #[inline]
    pub fn raw(&self) -> Result<&raw::Txn> {
        self.lease.0.refuse_if_inherited()?;
        Ok(self.raw.as_ref().ok_or(Code(ffi::MDB_BAD_TXN))?)
    }

    /// The tree's pages, if they can be read without LMDB.
    #[inline]
    fn pages(&self, tree: TreeId) -> Result<Option<Tree<'_>>> {
        if !R::IS_SNAPSHOT {
            return Ok(None);
        }

        // If the size cannot be told, zero leaves no page to read, and LMDB is asked instead.
        let file_bytes =
            || Status::of_file(self.lease.0.file()).map_or(0, |status| status.size_bytes);
        let found = self.raw()?.locate(tree, || tree_name(tree), file_bytes)?;
        Ok(found.map(|(map, Root { page, depth })| Tree {
            map,
            root: page,
            depth,
        }))
    }

    #[inline]
    pub fn raw_mut(&mut self) -> Result<&mut raw::Txn> {
        self.lease.0.refuse_if_inherited()?;
        Ok(self.raw.as_mut().ok_or(Code(ffi::MDB_BAD_TXN))?)
    }
}

impl<R: Role> Snapshot for Txn<R> {
    fn version(&self) -> u64 {
        debug_assert!(self.raw.is_some(), "the transaction has not ended");
        self.raw.as_ref().map_or(0, raw::Txn::id)
    }

    fn tree_count(&self) -> Result<u32> {
        Ok(self.raw()?.stats(raw::MAIN)?.entries as u32)
    }

    fn count(&self, tree: TreeId) -> Result<u64> {
        Ok(self.raw()?.stats(handle(tree))?.entries)
    }

    fn size_bytes(&self, tree: TreeId) -> Result<u64> {
        Ok(self.raw()?.stats(handle(tree))?.size_bytes)
    }

    fn get(&self, tree: TreeId, key: &[u8]) -> Result<Option<&[u8]>> {
        match self.pages(tree)? {
            Some(pages) => Ok(pages.find(key)?.map(|entry| entry.value)),
            None => Ok(self.raw()?.get(handle(tree), key)?),
        }
    }

    fn find(&self, tree: TreeId, key: &[u8]) -> Result<Option<Entry<'_>>> {
        match self.pages(tree)? {
            Some(pages) => pages.find(key),
            None => Ok(self.raw()?.cursor(handle(tree))?.find(key)?),
        }
    }

    fn find_all<'t>(
        &'t self,
        tree: TreeId,
        keys: &[&[u8]],
        found: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        if let Some(pages) = self.pages(tree)? {
            return pages.find_all(keys, found);
        }

        let mut cursor = self.raw()?.cursor(handle(tree))?;
        for key in keys {
            if let Some(entry) = cursor.find(key)? {
                found.push(entry);
            }
        }
        Ok(())
    }

    fn cursor(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>> {
        Ok(match self.pages(tree)? {
            Some(pages) => Box::new(PageCursor::new(pages)),
            None => Box::new(self.raw()?.cursor(handle(tree))?),
        })
    }
}

pub(super) struct Reader;

impl Role for Reader {
    const IS_SNAPSHOT: bool = true;

    fn abandon(&mut self, txn: raw::Txn, env: &Env) {
        env.end_read(txn);
    }
}

impl Txn<Reader> {
    pub fn begin(env: &Arc<Env>) -> Result<Self> {
        let (lease, txn) = env.begin_read()?;
        Ok(Self {
            raw: Some(txn),
            role: Reader,
            lease,
        })
    }
}
