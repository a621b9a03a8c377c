//! LMDB's transactions behind the storage traits.

use std::sync::mpsc;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use lmdb_master_sys as ffi;

use super::data_file::PRESENCE;
use super::env::{Env, Lease, handle, tree_name};
use super::files::{descriptor_lost, overwritten};
use super::lock::Patience;
use super::os::{self, LockMode, Status};
use super::pages::Tree;
use super::raw::{self, Code, Outcome, Root};
use crate::common::error::Result;
use crate::storage::store::{
    Cursor, Durability, Entry, Snapshot, TreeId, TreeStats, WriteRequest, WriteTxn,
};

/// How much a write transaction may store before LMDB is made to move it from memory to the file.
const SPILL_BYTES: usize = 48 << 20;

/// A read or a write transaction, by what `Role` says must happen when it ends.
pub(super) struct Txn<R: Role> {
    /// None only while it is being ended.
    raw: Option<raw::Txn>,
    role: R,
    lease: Lease,
}

pub(super) trait Role: Send + Sync {
    const IS_SNAPSHOT: bool;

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
    fn raw(&self) -> Result<&raw::Txn> {
        self.lease.0.refuse_if_inherited()?;
        Ok(self.raw.as_ref().ok_or(Code(ffi::MDB_BAD_TXN))?)
    }

    /// The tree's pages, if they can be read without LMDB: a writer's are not all in the file.
    #[inline]
    fn pages(&self, tree: TreeId) -> Result<Option<Tree<'_>>> {
        if !R::IS_SNAPSHOT {
            return Ok(None);
        }
        let found = self.raw()?.locate(
            tree,
            || tree_name(tree),
            || Status::of_file(self.lease.0.file()).map_or(0, |status| status.size_bytes),
        )?;
        Ok(found.map(|(map, Root { page, depth })| Tree {
            map,
            root: page,
            depth,
        }))
    }

    #[inline]
    fn raw_mut(&mut self) -> Result<&mut raw::Txn> {
        self.lease.0.refuse_if_inherited()?;
        Ok(self.raw.as_mut().ok_or(Code(ffi::MDB_BAD_TXN))?)
    }
}

impl<R: Role> Snapshot for Txn<R> {
    fn version(&self) -> u64 {
        self.raw.as_ref().map_or(0, raw::Txn::id)
    }

    fn tree_count(&self) -> Result<u32> {
        Ok(self.raw()?.stats(raw::MAIN)?.entries as u32)
    }

    fn stats(&self, tree: TreeId) -> Result<TreeStats> {
        Ok(self.raw()?.stats(handle(tree))?)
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
        Ok(keys
            .iter()
            .try_for_each(|key| cursor.find(key).map(|entry| found.extend(entry)))?)
    }

    fn cursor(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>> {
        Ok(match self.pages(tree)? {
            Some(pages) => Box::new(pages.cursor()),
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

#[derive(Clone, Copy)]
enum Ending {
    Commit,
    Abort,
}

impl Ending {
    fn apply(self, txn: raw::Txn) -> Outcome<()> {
        match self {
            Self::Commit => txn.commit(),
            Self::Abort => Ok(()),
        }
    }
}

/// A thread that begins a write transaction and ends it, since LMDB's writer mutex must be released by the thread
/// that took it. In between, any thread may use the transaction.
struct Keeper {
    orders: mpsc::Sender<(raw::Txn, Ending)>,
    thread: JoinHandle<Outcome<()>>,
}

impl Keeper {
    fn begin(env: &Arc<Env>) -> Outcome<(Self, raw::Txn)> {
        let (orders, inbox) = mpsc::channel::<(raw::Txn, Ending)>();
        let (outbox, begun) = mpsc::channel();
        let env = env.clone();
        let thread = std::thread::Builder::new()
            .name("quire-writer".into())
            .spawn(move || {
                let _ = outbox.send(env.raw().begin_write());
                inbox
                    .recv()
                    .map_or(Ok(()), |(txn, ending)| ending.apply(txn))
            });
        // The system refuses a thread for want of memory or of room in a table of its own.
        let thread = thread.map_err(|_| Code(libc::ENOMEM))?;
        let txn = begun.recv().map_err(|_| Code(ffi::MDB_BAD_TXN))??;
        Ok((Self { orders, thread }, txn))
    }

    fn end(self, txn: raw::Txn, ending: Ending) -> Outcome<()> {
        let _ = self.orders.send((txn, ending));
        self.thread.join().unwrap_or(Err(Code(ffi::MDB_BAD_TXN)))
    }
}

pub(super) struct Writer {
    keeper: Mutex<Option<Keeper>>,
    began: Instant,
    /// Whether other processes are kept from opening the file until the transaction ends.
    excludes_others: bool,
    /// How much has been stored since LMDB last moved its pages to the file.
    unspilled_bytes: usize,
}

impl Writer {
    /// Begins LMDB's transaction. The caller holds the write lock.
    fn begin(env: &Arc<Env>, request: &WriteRequest) -> Outcome<(Self, raw::Txn)> {
        let mut writer = Self {
            keeper: Mutex::new(None),
            began: Instant::now(),
            excludes_others: false,
            unspilled_bytes: 0,
        };
        if !request.outlives_call {
            return Ok((writer, env.raw().begin_write()?));
        }
        let (keeper, txn) = Keeper::begin(env)?;
        writer.keeper = Mutex::new(Some(keeper));
        Ok((writer, txn))
    }

    /// Whether the transaction is one short call. A mishap since it began then needs no second check: to the caller, it
    /// is the same as one that came just after the commit.
    fn is_momentary(&self) -> bool {
        crate::common::sync::lock(&self.keeper).is_none()
            && self.began.elapsed() < Duration::from_millis(1)
    }

    fn end(&mut self, txn: raw::Txn, ending: Ending) -> Outcome<()> {
        match crate::common::sync::lock(&self.keeper).take() {
            Some(keeper) => keeper.end(txn, ending),
            None => ending.apply(txn),
        }
    }

    fn release_locks(&self, env: &Env) {
        if self.excludes_others {
            // Nobody else holds this lock, so sharing it cannot fail.
            let _ = os::set_lock(env.file(), PRESENCE, LockMode::Shared);
        }
        env.write_lock.release(env.file());
    }
}

impl Role for Writer {
    const IS_SNAPSHOT: bool = false;

    fn abandon(&mut self, txn: raw::Txn, env: &Env) {
        if env.is_inherited() {
            return std::mem::forget((txn, std::mem::take(&mut self.keeper)));
        }
        let _ = self.end(txn, Ending::Abort);
        self.release_locks(env);
    }
}

/// Fails unless `txn`, whose number comes from the lock file, follows the data file's last commit.
fn check_not_overwritten(env: &Env, txn: &raw::Txn) -> Result<()> {
    if txn.id() != env.raw().usage().version + 1 {
        return Err(overwritten(env.path()));
    }
    Ok(())
}

impl Txn<Writer> {
    pub fn begin(env: &Arc<Env>, request: &WriteRequest) -> Result<Self> {
        env.check_writable()?;
        // A program that closes descriptors at random, as some daemons do, may since have opened another file there.
        if env.raw().file_id() != Ok(env.files.data.id) {
            return Err(descriptor_lost(env.path()));
        }

        env.write_lock.acquire(
            env.file(),
            &Patience::new(request.lock_timeout, request.monitor),
        )?;
        let begun = Self::begin_locked(env, request);
        if begun.is_err() {
            env.write_lock.release(env.file());
        }
        begun
    }

    fn begin_locked(env: &Arc<Env>, request: &WriteRequest) -> Result<Self> {
        env.files.check_in_place()?;
        env.grow_in_good_time();
        env.raw().clear_stale_readers()?;
        env.raw().skip_syncs(match request.durability {
            Durability::Full => 0,
            Durability::NoMetaSync => ffi::MDB_NOMETASYNC,
            Durability::Off => ffi::MDB_NOSYNC,
        })?;

        // Other processes may have made trees or outgrown the map. Only the write transaction itself can tell: if a
        // writer was killed at the very end of its commit, readers see that commit once the next write has begun.
        loop {
            let (lease, _) = env.lease(false)?;
            match Writer::begin(env, request) {
                Ok((mut writer, txn)) => {
                    let is_usable =
                        check_not_overwritten(env, &txn).and_then(|()| env.has_all_handles(&txn));
                    if matches!(is_usable, Ok(true)) {
                        return Ok(Self {
                            raw: Some(txn),
                            role: writer,
                            lease,
                        });
                    }
                    writer.end(txn, Ending::Abort)?;
                    is_usable?;
                }
                Err(Code(ffi::MDB_MAP_RESIZED)) => {}
                Err(code) => return Err(code.into()),
            }
            drop(lease);
            drop(Txn::<Reader>::begin(env)?);
        }
    }

    /// Stores an entry, as [`raw::Txn::put`] does, and bounds the memory that changed pages take.
    #[inline]
    fn store(&mut self, tree: TreeId, entry: Entry<'_>, flags: u32) -> Result<Option<&[u8]>> {
        if self.role.unspilled_bytes >= SPILL_BYTES {
            self.role.unspilled_bytes = 0;
            self.raw_mut()?.spill(&tree_name(tree))?;
        }
        self.role.unspilled_bytes += entry.key.len() + entry.value.len();
        Ok(self.raw_mut()?.put(handle(tree), entry, flags)?)
    }
}

impl WriteTxn for Txn<Writer> {
    fn create_trees(&mut self, count: u32) -> Result<()> {
        let env = self.lease.0.clone();
        (self.tree_count()?..count)
            .try_for_each(|tree| env.open_tree(self.raw_mut()?, tree, ffi::MDB_CREATE))
    }

    fn put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        self.store(tree, Entry { key, value }, 0)?;
        Ok(())
    }

    fn insert(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<Option<&[u8]>> {
        self.store(tree, Entry { key, value }, ffi::MDB_NOOVERWRITE)
    }

    fn append(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<bool> {
        Ok(self
            .store(tree, Entry { key, value }, ffi::MDB_APPEND)?
            .is_none())
    }

    fn delete(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        Ok(self.raw_mut()?.delete(handle(tree), key)?)
    }

    fn clear(&mut self, tree: TreeId) -> Result<()> {
        Ok(self.raw_mut()?.clear(handle(tree))?)
    }

    fn exclude_other_processes(&mut self) -> Result<bool> {
        let env = &self.lease.0;
        env.refuse_if_inherited()?;
        self.role.excludes_others = os::set_lock(env.file(), PRESENCE, LockMode::Exclusive)?;
        Ok(self.role.excludes_others)
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        let tree_count = self.tree_count()?;
        let env = self.lease.0.clone();
        if !self.role.is_momentary() {
            env.files.check_in_place()?;
        }
        check_not_overwritten(&env, self.raw()?)?;

        let txn = self.raw.take().ok_or(Code(ffi::MDB_BAD_TXN))?;
        let committed = env.commit_trees(tree_count, || self.role.end(txn, Ending::Commit));
        self.role.release_locks(&env);
        committed
    }
}
