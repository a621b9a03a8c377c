//! One open file, shared by everything in the process that uses it.
//!
//! LMDB's database handles are per process and awkward to open while others read. So trees are
//! numbered without gaps and never deleted, all handles are opened in order before a transaction is
//! handed out, and a tree's handle is simply its number plus two.

use std::ffi::CString;
use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use lmdb_master_sys as ffi;

use super::files::Files;
use super::lock::{Patience, WriteLock};
use super::raw::{self, Code, Handle};
use super::registry::Registration;
use super::{header, os};
use crate::common::error::{Error, Result, err};
use crate::common::monitor::Monitor;
use crate::common::sync::lock;
use crate::storage::store::TreeId;

/// How many read transactions are kept for reuse. Each occupies a reader slot.
const IDLE_READERS: usize = 8;
const RESIZE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) fn handle(tree: TreeId) -> Handle {
    tree.saturating_add(2)
}

pub(super) fn tree_name(tree: TreeId) -> String {
    format!("{tree:08x}")
}

#[derive(Default)]
struct Pool {
    /// Reset read transactions: renewing one is far cheaper than beginning one.
    idle: Vec<raw::Txn>,
    /// How many leases there are.
    active: usize,
    /// A resize failed after unmapping the file.
    is_unmapped: bool,
}

pub(super) struct Env {
    /// Counted, so that an inherited one can be leaked instead of closed.
    raw: Arc<raw::Env>,
    /// After `raw`, so that the locks last for as long as LMDB uses the files.
    pub files: Files,
    pub write_lock: WriteLock,
    pool: Mutex<Pool>,
    /// How many trees have handles that new transactions inherit.
    open_trees: AtomicU32,
    /// Held while handles are opened or published.
    opening: Mutex<()>,
    /// Last, so that the file may be opened again only once it is fully closed.
    _registration: Option<Registration>,
}

/// A transaction's claim on the map, which cannot be resized while any exists.
pub(super) struct Lease(pub Arc<Env>);

impl Drop for Lease {
    fn drop(&mut self) {
        if !self.0.is_inherited() {
            lock(&self.0.pool).active -= 1;
        }
    }
}

impl Env {
    /// `reader` is a read transaction that is no longer needed, but may be used again.
    pub fn new(
        raw: raw::Env,
        mut reader: Option<raw::Txn>,
        files: Files,
        registration: Option<Registration>,
    ) -> Self {
        if let Some(reader) = &mut reader {
            reader.reset();
        }
        Self {
            raw: Arc::new(raw),
            files,
            write_lock: WriteLock::default(),
            pool: Mutex::new(Pool {
                idle: Vec::from_iter(reader),
                ..Pool::default()
            }),
            open_trees: AtomicU32::new(0),
            opening: Mutex::default(),
            _registration: registration,
        }
    }

    pub fn raw(&self) -> &raw::Env {
        &self.raw
    }

    pub fn file(&self) -> &File {
        &self.files.data.file
    }

    pub fn path(&self) -> &Path {
        &self.files.data.path
    }

    pub fn check_writable(&self) -> Result<()> {
        self.refuse_if_inherited()?;
        if !self.files.data.is_writable {
            return Err(err!(Transaction, "{} is read-only", self.path().display()));
        }
        Ok(())
    }

    pub fn used_bytes(self: &Arc<Self>) -> Result<u64> {
        let _lease = self.lease()?;
        Ok(self.raw.usage().used_bytes as u64)
    }

    /// Whether every tree that `txn` sees has its handle.
    pub fn has_all_handles(&self, txn: &raw::Txn) -> Result<bool> {
        Ok(txn.stats(raw::MAIN)?.entries <= self.open_trees.load(Ordering::Acquire).into())
    }

    /// Whether this came through `fork`. Its locks and reader slots are then the parent's, and must
    /// be left alone.
    pub fn is_inherited(&self) -> bool {
        self.files.data.file.is_inherited()
    }

    #[inline]
    pub fn refuse_if_inherited(&self) -> Result<()> {
        if self.is_inherited() {
            return Err(err!(
                Transaction,
                "this database was opened before the process forked"
            )
            .with_help("open it again in the child process"));
        }
        Ok(())
    }

    pub fn lease(self: &Arc<Self>) -> Result<Lease> {
        let (lease, _pool) = self.lease_with_pool()?;
        Ok(lease)
    }

    /// A lease, and an idle read transaction if one is at hand.
    fn lease_with_reader(self: &Arc<Self>) -> Result<(Lease, Option<raw::Txn>)> {
        let (lease, mut pool) = self.lease_with_pool()?;
        Ok((lease, pool.idle.pop()))
    }

    /// A lease, and the pool still locked. Unlock it before dropping the lease.
    #[inline]
    fn lease_with_pool(self: &Arc<Self>) -> Result<(Lease, MutexGuard<'_, Pool>)> {
        self.refuse_if_inherited()?;
        let mut pool = lock(&self.pool);
        if pool.is_unmapped {
            return Err(err!(Storage, "the database could not be mapped again")
                .with_help("close it and reopen it"));
        }
        pool.active += 1;
        Ok((Lease(self.clone()), pool))
    }

    /// A read transaction in which every tree has its handle.
    pub fn begin_read(self: &Arc<Self>) -> Result<(Lease, raw::Txn)> {
        loop {
            // This is read first, since a transaction inherits only the handles open as it begins.
            let open_trees = self.open_trees.load(Ordering::Acquire);
            let (lease, idle) = self.lease_with_reader()?;
            match self.start_reader(idle) {
                Ok(txn) if txn.stats(raw::MAIN)?.entries <= open_trees.into() => {
                    return Ok((lease, txn));
                }
                Ok(txn) => {
                    // Kept for the next turn: a new one would have to zero a slot for every
                    // possible tree.
                    self.end_read(txn);
                    self.open_new_trees()?;
                }
                Err(Code(ffi::MDB_MAP_RESIZED)) => {
                    // Another process has grown the file past the end of this one's map.
                    drop(lease);
                    self.grow(RESIZE_TIMEOUT)?;
                }
                Err(code) => return Err(code.into()),
            }
        }
    }

    fn start_reader(&self, idle: Option<raw::Txn>) -> raw::Outcome<raw::Txn> {
        if let Some(mut txn) = idle {
            txn.renew()?;
            return Ok(txn);
        }
        self.raw.begin_read()
    }

    pub fn end_read(&self, mut txn: raw::Txn) {
        if self.is_inherited() {
            // Ending it would free a reader slot that the parent still uses.
            std::mem::forget(txn);
            return;
        }

        txn.reset();
        let mut pool = lock(&self.pool);
        if pool.idle.len() < IDLE_READERS {
            pool.idle.push(txn);
        }
    }

    /// Opens handles for trees that another process made. A writer of this process cannot be
    /// opening any meanwhile: it has caught up before it began, and nobody else has committed
    /// since.
    fn open_new_trees(&self) -> Result<()> {
        let _opening = lock(&self.opening);
        let mut txn = match self.start_reader(None) {
            // The caller tries again, meets this too, and grows the map.
            Err(Code(ffi::MDB_MAP_RESIZED)) => return Ok(()),
            begun => begun?,
        };

        let count = u32::try_from(txn.stats(raw::MAIN)?.entries)
            .map_err(|_| header::not_a_database(self.path()))?;
        let open_trees = self.open_trees.load(Ordering::Acquire);
        if count > open_trees {
            for tree in open_trees..count {
                self.open_tree(&mut txn, tree, 0)?;
            }
            // Only a commit, even of a read transaction, makes its handles last.
            txn.commit()?;
            self.open_trees.store(count, Ordering::Release);
        }
        Ok(())
    }

    /// Opens the handle of `tree`, which must be the first tree that has none yet.
    pub fn open_tree(&self, txn: &mut raw::Txn, tree: TreeId, flags: u32) -> Result<()> {
        let name = CString::new(tree_name(tree)).map_err(Error::internal)?;
        match txn.open_database(&name, flags) {
            Ok(opened) if opened == handle(tree) => Ok(()),
            Err(Code(ffi::MDB_NOTFOUND | ffi::MDB_INCOMPATIBLE)) if tree == 0 => {
                Err(header::not_a_database(self.path()))
            }
            Ok(_) | Err(Code(ffi::MDB_NOTFOUND)) => {
                Err(Error::damaged(format_args!("tree {tree} is missing")))
            }
            Err(code) => Err(code.into()),
        }
    }

    /// Runs `commit` for a transaction that has `tree_count` trees, and publishes the handles of
    /// those it made.
    pub fn commit_trees(
        &self,
        tree_count: u32,
        commit: impl FnOnce() -> raw::Outcome<()>,
    ) -> Result<()> {
        if tree_count <= self.open_trees.load(Ordering::Acquire) {
            return Ok(commit()?);
        }
        let _opening = lock(&self.opening);
        commit()?;
        self.open_trees.store(tree_count, Ordering::Release);
        Ok(())
    }

    /// Enlarges the map, once none of this process's transactions is open.
    pub fn grow(&self, timeout: Duration) -> Result<()> {
        let monitor = Monitor::default();
        let patience = Patience::new(timeout, &monitor);
        loop {
            let mut pool = lock(&self.pool);
            if pool.active == 0 && !pool.is_unmapped {
                return self.remap(&mut pool);
            }
            drop(pool);

            let awaited = "this process's other transactions to end, so that the map can grow";
            std::thread::sleep(patience.next_nap(awaited)?);
        }
    }

    /// Replaces the map with a larger one. There is no lease, and the locked pool gives out none.
    fn remap(&self, pool: &mut Pool) -> Result<()> {
        debug_assert_eq!(pool.active, 0);
        // Idle readers remember where the map was.
        pool.idle.clear();

        // As much again if there is room, else at least an eighth more.
        let usage = self.raw.usage();
        let needed_bytes = usage.map_bytes.max(usage.used_bytes);
        let size_bytes = [1, 2, 4, 8]
            .into_iter()
            .map(|part| (needed_bytes + needed_bytes / part).next_multiple_of(1 << 20))
            .find(|size_bytes| os::can_map(size_bytes - usage.map_bytes))
            .ok_or(Code(libc::ENOMEM))?;

        if let Err(code) = self.raw.resize(size_bytes) {
            pool.is_unmapped = true;
            return Err(code.into());
        }
        Ok(())
    }

    /// Grows a map that is over half full if nothing is in the way, so that a write seldom meets
    /// its end.
    pub fn grow_in_good_time(&self) {
        let pool = lock(&self.pool);
        if pool.is_unmapped {
            return;
        }
        let usage = self.raw.usage();
        drop(pool);

        if usage.used_bytes > usage.map_bytes / 2 {
            // If this fails, the write may still fit. If it does not, it reports the full map.
            let _ = self.grow(Duration::ZERO);
        }
    }

    pub fn grow_now(&self) -> Result<()> {
        self.refuse_if_inherited()?;
        self.grow(RESIZE_TIMEOUT)
    }
}

impl Drop for Env {
    fn drop(&mut self) {
        // Transactions must end before `raw` closes the environment.
        let pool = self.pool.get_mut().unwrap_or_else(PoisonError::into_inner);
        let idle = std::mem::take(&mut pool.idle);

        // Closing anything would free reader slots that the parent still uses.
        if self.is_inherited() {
            std::mem::forget(idle);
            std::mem::forget(self.raw.clone());
        }
    }
}
