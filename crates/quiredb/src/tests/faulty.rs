//! A store whose writes fail on demand.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use crate::common::error::{Result, err};
use crate::storage::store::{
    Cursor, Entry, Snapshot, Store, TreeId, TreeStats, WriteRequest, WriteTxn,
};

/// Counts writes down, and fails the one that finds it at zero.
pub type Fuse = Arc<AtomicI64>;

pub struct Faulty<T: ?Sized>(pub Box<T>, pub Fuse);

impl<T: ?Sized> Faulty<T> {
    fn burn(&self) -> Result<()> {
        if self.1.fetch_sub(1, Ordering::Relaxed) == 0 {
            Err(err!(Storage, "an injected fault"))
        } else {
            Ok(())
        }
    }
}

impl Store for Faulty<dyn Store> {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        self.0.snapshot()
    }

    fn begin_write(&self, request: &WriteRequest) -> Result<Box<dyn WriteTxn>> {
        Ok(Box::new(Faulty(
            self.0.begin_write(request)?,
            self.1.clone(),
        )))
    }

    fn path(&self) -> Option<&Path> {
        self.0.path()
    }

    fn used_bytes(&self) -> Result<u64> {
        self.0.used_bytes()
    }

    fn exclude_others(&self) -> Result<()> {
        self.0.exclude_others()
    }

    fn grow(&self) -> Result<()> {
        self.0.grow()
    }
}

impl Snapshot for Faulty<dyn WriteTxn> {
    fn version(&self) -> u64 {
        self.0.version()
    }

    fn tree_count(&self) -> Result<u32> {
        self.0.tree_count()
    }

    fn stats(&self, tree: TreeId) -> Result<TreeStats> {
        self.0.stats(tree)
    }

    fn get(&self, tree: TreeId, key: &[u8]) -> Result<Option<&[u8]>> {
        self.0.get(tree, key)
    }

    fn find(&self, tree: TreeId, key: &[u8]) -> Result<Option<Entry<'_>>> {
        self.0.find(tree, key)
    }

    fn find_all<'t>(
        &'t self,
        tree: TreeId,
        keys: &[&[u8]],
        found: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        self.0.find_all(tree, keys, found)
    }

    fn cursor(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>> {
        self.0.cursor(tree)
    }
}

impl WriteTxn for Faulty<dyn WriteTxn> {
    fn create_trees(&mut self, count: u32) -> Result<()> {
        self.burn().and_then(|()| self.0.create_trees(count))
    }

    fn put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        self.burn().and_then(|()| self.0.put(tree, key, value))
    }

    fn insert(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<Option<&[u8]>> {
        self.burn().and_then(|()| self.0.insert(tree, key, value))
    }

    fn append(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<bool> {
        self.burn().and_then(|()| self.0.append(tree, key, value))
    }

    fn delete(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        self.burn().and_then(|()| self.0.delete(tree, key))
    }

    fn clear(&mut self, tree: TreeId) -> Result<()> {
        self.burn().and_then(|()| self.0.clear(tree))
    }

    fn exclude_other_processes(&mut self) -> Result<bool> {
        self.0.exclude_other_processes()
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.burn().and_then(|()| self.0.commit())
    }
}
