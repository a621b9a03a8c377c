//! A store whose writes fail on demand.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use crate::common::error::{Result, err};
use crate::common::monitor::Hooks;
use crate::storage::store::{
    Cursor, Entry, RemoteReads, RemoteWrites, Snapshot, Store, TreeId, WriteRequest, WriteTxn,
};

/// Says which write is to fail. A test keeps one clone, and its store has another.
#[derive(Clone)]
pub struct FaultInjector {
    /// How many writes succeed before one fails. It is negative when none is to fail.
    countdown: Arc<AtomicI64>,
}

impl FaultInjector {
    pub fn new() -> Self {
        Self {
            countdown: Arc::new(AtomicI64::new(-1)),
        }
    }

    pub fn fail_after(&self, write_count: i64) {
        self.countdown.store(write_count, Ordering::Relaxed);
    }

    pub fn disarm(&self) {
        self.countdown.store(-1, Ordering::Relaxed);
    }

    fn before_write(&self) -> Result<()> {
        if self.countdown.fetch_sub(1, Ordering::Relaxed) == 0 {
            return Err(err!(Storage, "an injected fault"));
        }
        Ok(())
    }
}

/// A store or a write transaction that hands every call on, but for the write that is to fail.
pub struct Faulty<T: ?Sized> {
    pub inner: Box<T>,
    pub faults: FaultInjector,
}

impl Store for Faulty<dyn Store> {
    fn snapshot(&self, hooks: &Arc<Hooks>) -> Result<Box<dyn Snapshot>> {
        self.inner.snapshot(hooks)
    }

    fn presumed_snapshot(&self, hooks: &Arc<Hooks>) -> Result<Box<dyn Snapshot>> {
        self.inner.presumed_snapshot(hooks)
    }

    fn begin_write(&self, request: &WriteRequest) -> Result<Box<dyn WriteTxn>> {
        Ok(Box::new(Faulty {
            inner: self.inner.begin_write(request)?,
            faults: self.faults.clone(),
        }))
    }

    fn path(&self) -> Option<&Path> {
        self.inner.path()
    }

    fn url(&self) -> Option<&str> {
        self.inner.url()
    }

    fn used_bytes(&self) -> Result<u64> {
        self.inner.used_bytes()
    }

    fn exclude_others(&self) -> Result<()> {
        self.inner.exclude_others()
    }

    fn grow(&self) -> Result<()> {
        self.inner.grow()
    }
}

impl Snapshot for Faulty<dyn WriteTxn> {
    fn version(&self) -> u64 {
        self.inner.version()
    }

    fn tree_count(&self) -> Result<u32> {
        self.inner.tree_count()
    }

    fn count(&self, tree: TreeId) -> Result<u64> {
        self.inner.count(tree)
    }

    fn size_bytes(&self, tree: TreeId) -> Result<u64> {
        self.inner.size_bytes(tree)
    }

    fn find(&self, tree: TreeId, key: &[u8]) -> Result<Option<Entry<'_>>> {
        self.inner.find(tree, key)
    }

    fn find_all<'t>(
        &'t self,
        tree: TreeId,
        keys: &[&[u8]],
        found: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        self.inner.find_all(tree, keys, found)
    }

    fn cursor(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>> {
        self.inner.cursor(tree)
    }

    fn remote(&self) -> Option<&dyn RemoteReads> {
        self.inner.remote()
    }
}

impl WriteTxn for Faulty<dyn WriteTxn> {
    fn create_trees(&mut self, count: u32) -> Result<()> {
        self.faults.before_write()?;
        self.inner.create_trees(count)
    }

    fn put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        self.faults.before_write()?;
        self.inner.put(tree, key, value)
    }

    fn insert(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<Option<&[u8]>> {
        self.faults.before_write()?;
        self.inner.insert(tree, key, value)
    }

    fn append(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<bool> {
        self.faults.before_write()?;
        self.inner.append(tree, key, value)
    }

    fn delete(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        self.faults.before_write()?;
        self.inner.delete(tree, key)
    }

    fn clear(&mut self, tree: TreeId) -> Result<()> {
        self.faults.before_write()?;
        self.inner.clear(tree)
    }

    fn revert(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        self.faults.before_write()?;
        self.inner.revert(tree, key)
    }

    fn remote_writes(&self) -> Option<&dyn RemoteWrites> {
        self.inner.remote_writes()
    }

    fn exclude_other_processes(&mut self) -> Result<bool> {
        self.inner.exclude_other_processes()
    }

    fn has_group(&self) -> bool {
        self.inner.has_group()
    }

    fn commit_in_group(self: Box<Self>) -> Result<()> {
        self.faults.before_write()?;
        self.inner.commit_in_group()
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.faults.before_write()?;
        self.inner.commit()
    }
}
