//! The write transaction, from taking the write lock to the commit.
//!
//! LMDB copies each page that is changed. A commit writes the copies to free places in the file and
//! syncs them, then writes the meta page that points at the new root and syncs that. Until the last
//! write, the file still describes the commit before. [`Durability`] says which syncs are skipped.

use std::mem;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use lmdb_master_sys as ffi;

use super::data_file::PRESENCE;
use super::env::{Env, handle, tree_name};
use super::files::{descriptor_lost, overwritten};
use super::group::{self, Group};
use super::lock::Patience;
use super::os::{self, LockMode};
use super::owner_thread::{Ending, OwnerThread};
use super::raw::{self, Code, Outcome};
use super::txn::{Reader, Role, Txn};
use crate::common::error::Result;
use crate::common::sync::lock;
use crate::storage::store::{Durability, Entry, Scope, Snapshot, TreeId, WriteRequest, WriteTxn};

/// How much a write transaction may store before LMDB is made to move it from memory to the file.
const SPILL_BYTES: usize = 48 << 20;

pub(super) struct Writer {
    /// None if the transaction begins and ends within one call, and so on one thread.
    owner: Mutex<Option<OwnerThread>>,
    /// The statements of other threads that are in the transaction.
    pub group: Option<Arc<Group>>,
    durability: Durability,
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
            owner: Mutex::new(None),
            group: None,
            durability: request.durability,
            began: Instant::now(),
            excludes_others: false,
            unspilled_bytes: 0,
        };
        if request.scope != Scope::Transaction {
            return Ok((writer, env.raw().begin_write()?));
        }
        let (owner, txn) = OwnerThread::begin(env)?;
        writer.owner = Mutex::new(Some(owner));
        Ok((writer, txn))
    }

    /// Whether the transaction is one short call. A mishap since it began then needs no second
    /// check: to the caller, it is the same as one that came just after the commit.
    fn is_momentary(&self) -> bool {
        lock(&self.owner).is_none() && self.began.elapsed() < Duration::from_millis(1)
    }

    fn end(&mut self, ending: Ending) -> Outcome<()> {
        match lock(&self.owner).take() {
            Some(owner) => owner.end(ending),
            None => ending.apply(),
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
            // The transaction and its locks are the parent's, and its thread does not exist here.
            mem::forget(txn);
            mem::forget(mem::take(&mut self.owner));
            return;
        }

        match self.group.take() {
            Some(group) => group.abort(txn),
            None => _ = self.end(Ending::Abort(txn)),
        }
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
    pub fn begin(env: &Arc<Env>, request: &WriteRequest) -> Result<Box<Self>> {
        env.check_writable()?;
        // A program that closes descriptors at random, as some daemons do, may since have opened
        // another file there.
        if env.raw().file_id() != Ok(env.files.data.id) {
            return Err(descriptor_lost(env.path()));
        }

        let patience = Patience::new(request.lock_timeout, request.monitor);
        let group_durability =
            (request.scope == Scope::StatementInGroup).then_some(request.durability);
        if let Some(passed) = env
            .write_lock
            .acquire(env.file(), &patience, group_durability)?
        {
            return Ok(passed);
        }

        let begun = Self::begin_locked(env, request);
        if begun.is_err() {
            env.write_lock.release(env.file());
        }
        begun.map(Box::new)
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

        // Other processes may have made trees or outgrown the map. Only the write transaction
        // itself can tell: if a writer was killed at the very end of its commit, readers see that
        // commit once the next write has begun.
        loop {
            if let Some(txn) = Self::try_begin(env, request)? {
                return Ok(txn);
            }
            // Beginning a read opens the missing handles and grows the map.
            drop(Txn::<Reader>::begin(env)?);
        }
    }

    /// None if this process must first catch up with what others have committed.
    fn try_begin(env: &Arc<Env>, request: &WriteRequest) -> Result<Option<Self>> {
        let lease = env.lease()?;
        let (mut writer, txn) = match Writer::begin(env, request) {
            Ok(begun) => begun,
            Err(Code(ffi::MDB_MAP_RESIZED)) => return Ok(None),
            Err(code) => return Err(code.into()),
        };

        let is_usable = check_not_overwritten(env, &txn).and_then(|()| env.has_all_handles(&txn));
        if matches!(is_usable, Ok(true)) {
            return Ok(Some(Self {
                raw: Some(txn),
                role: writer,
                lease,
            }));
        }

        // Even after an error, the transaction must be ended by the thread that began it.
        writer.end(Ending::Abort(txn))?;
        is_usable?;
        Ok(None)
    }

    /// A transaction that has made trees, or keeps other processes out, is left to its maker.
    fn may_be_passed(&self) -> Result<bool> {
        let is_young = self.role.began.elapsed() < group::LONGEST_GATHERING;
        Ok(is_young && !self.role.excludes_others && self.lease.0.has_all_handles(self.raw()?)?)
    }

    /// Commits, and releases the write lock. If the transaction has no owner thread, this thread
    /// must be the one that began it.
    pub fn commit_here(mut self: Box<Self>) -> Result<()> {
        let tree_count = self.tree_count()?;
        let env = self.lease.0.clone();
        if !self.role.is_momentary() {
            env.files.check_in_place()?;
        }
        check_not_overwritten(&env, self.raw()?)?;

        let txn = self.raw.take().ok_or(Code(ffi::MDB_BAD_TXN))?;
        let committed = env.commit_trees(tree_count, || self.role.end(Ending::Commit(txn)));
        self.role.release_locks(&env);
        committed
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
        for tree in self.tree_count()?..count {
            env.open_tree(self.raw_mut()?, tree, ffi::MDB_CREATE)?;
        }
        Ok(())
    }

    fn put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        self.store(tree, Entry { key, value }, 0)?;
        Ok(())
    }

    fn insert(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<Option<&[u8]>> {
        self.store(tree, Entry { key, value }, ffi::MDB_NOOVERWRITE)
    }

    fn append(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<bool> {
        let obstacle = self.store(tree, Entry { key, value }, ffi::MDB_APPEND)?;
        Ok(obstacle.is_none())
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

    fn has_group(&self) -> bool {
        self.role.group.is_some()
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        match self.role.group.take() {
            Some(group) => group.commit(self),
            None => self.commit_here(),
        }
    }

    fn commit_in_group(self: Box<Self>) -> Result<()> {
        let env = self.lease.0.clone();
        let durability = self.role.durability;
        if env.write_lock.is_awaited_by_group(durability) && self.may_be_passed()? {
            return group::pass_on(self, &env.write_lock, durability);
        }
        self.commit()
    }
}
