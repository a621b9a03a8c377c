//! An ordered, transactional key-value store, as the rest of the engine sees it.
//!
//! A store holds numbered trees. Keys are non-empty and compare as bytes. Above this module, only
//! the code that opens and names a database's files knows which store is behind the traits.
//!
//! A [`Store`] hands out any number of [`Snapshot`]s, each of which sees one commit for as long as
//! it lives, and [`WriteTxn`]s. Both are read by key, or through a [`Scan`] over some [`KeyRange`]s.
//! A file has one writer at a time. A server has many, and offers what is in `remote` for that.

mod empty;
mod range;
mod remote;
mod scan;
mod system;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use empty::EmptySnapshot;
pub(crate) use range::KeyRange;
pub(crate) use remote::{RemoteReads, RemoteWrites, server_url};
pub(crate) use scan::{Scan, first_entry, split_range};
pub(crate) use system::{folder_of, reserve_standard_descriptors, sync_folder_of};

use crate::common::error::{Error, Result};
use crate::common::monitor::{Hooks, Monitor};

pub(crate) type TreeId = u32;

/// How much a commit does to survive a crash of the whole machine. A killed process loses nothing
/// in any mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// A commit is on disk when it returns.
    #[default]
    Full,
    /// One sync instead of two: a power cut may lose the last commit, but leaves the file whole.
    NoMetaSync,
    /// No sync: a power cut may damage the file.
    Off,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Direction {
    #[default]
    Forward,
    Backward,
}

/// A key and its value, borrowed from a transaction.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry<'t> {
    pub key: &'t [u8],
    pub value: &'t [u8],
}

/// What a write transaction is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    /// One statement. It ends before the call that began it returns.
    Statement,
    /// The same, for one that can be run again. In a file it may be given a transaction that other
    /// threads' statements have written to, and on a server one that is presumed.
    StatementInGroup,
    /// It lasts until the user's `commit` or `rollback`, and so may end on another thread.
    Transaction,
}

/// How a write transaction is to begin and to commit.
pub(crate) struct WriteRequest<'a> {
    pub durability: Durability,
    pub lock_timeout: Duration,
    pub scope: Scope,
    /// Whether a server's other writers are to wait for it, as a file's always do.
    #[cfg_attr(not(feature = "postgres"), allow(dead_code))]
    pub has_priority: bool,
    /// Hears of the wait for the write lock, and may interrupt it.
    pub monitor: &'a Monitor,
}

pub(crate) trait Store: Send + Sync {
    /// The last committed state. This never waits for a writer. `hooks` may interrupt a wait for a
    /// server.
    fn snapshot(&self, hooks: &Arc<Hooks>) -> Result<Box<dyn Snapshot>>;

    /// The same, but it may be presumed: see [`RemoteReads::is_presumed`].
    fn presumed_snapshot(&self, hooks: &Arc<Hooks>) -> Result<Box<dyn Snapshot>> {
        self.snapshot(hooks)
    }

    /// In a file, this waits until the writer before it is done.
    fn begin_write(&self, request: &WriteRequest) -> Result<Box<dyn WriteTxn>>;

    /// The file that it is kept in, if there is one.
    fn path(&self) -> Option<&Path>;

    /// The server and schema that it is kept in, if it is, without any password.
    fn url(&self) -> Option<&str> {
        None
    }

    /// How much room it takes, with the pages that are free or kept for snapshots.
    fn used_bytes(&self) -> Result<u64>;

    /// Keeps everyone else from opening the store until it is dropped. Fails if someone has it
    /// open, or if its path no longer leads to it.
    fn exclude_others(&self) -> Result<()>;

    /// Makes more room, after a write failed with `Signal::MapFull`.
    fn grow(&self) -> Result<()>;
}

pub(crate) trait Snapshot: Send + Sync {
    /// Two snapshots with the same number see the same. In a file every commit raises it, and a write
    /// transaction has the number that it will commit as.
    fn version(&self) -> u64;

    /// Trees are numbered from 0 without gaps, and never cease to exist.
    fn tree_count(&self) -> Result<u32>;

    /// How many entries a tree has. A server has to read them all for this.
    fn count(&self, tree: TreeId) -> Result<u64>;

    fn size_bytes(&self, tree: TreeId) -> Result<u64>;

    fn find(&self, tree: TreeId, key: &[u8]) -> Result<Option<Entry<'_>>>;

    /// The same, without the key.
    fn get(&self, tree: TreeId, key: &[u8]) -> Result<Option<&[u8]>> {
        Ok(self.find(tree, key)?.map(|entry| entry.value))
    }

    /// Adds to `found` the entries that there are for `keys`, in that order.
    fn find_all<'t>(
        &'t self,
        tree: TreeId,
        keys: &[&[u8]],
        found: &mut Vec<Entry<'t>>,
    ) -> Result<()>;

    fn cursor(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>>;

    fn remote(&self) -> Option<&dyn RemoteReads> {
        None
    }
}

/// A transaction that reads its own changes. Nobody else sees them before the commit.
pub(crate) trait WriteTxn: Snapshot {
    /// Makes sure that the first `count` trees exist.
    fn create_trees(&mut self, count: u32) -> Result<()>;

    /// Adds an entry, or replaces the value under its key.
    fn put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()>;

    /// Adds an entry, unless the key is taken: then it returns the value that is there.
    fn insert(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<Option<&[u8]>>;

    /// Adds an entry if its key is above all others, packing pages full. Returns whether it was
    /// added. A server, which packs no pages, always declines.
    fn append(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<bool>;

    /// Removes the entry under `key`, if there is one.
    fn delete(&mut self, tree: TreeId, key: &[u8]) -> Result<()>;

    /// Removes every entry of a tree.
    fn clear(&mut self, tree: TreeId) -> Result<()>;

    /// Takes back the writes to a key of which [`RemoteWrites::has_written`] was false before them.
    fn revert(&mut self, _tree: TreeId, _key: &[u8]) -> Result<()> {
        Err(Error::internal("a file keeps no writes apart"))
    }

    fn remote_writes(&self) -> Option<&dyn RemoteWrites> {
        None
    }

    /// Keeps other processes from opening the store until this transaction ends. Returns false if
    /// one has it open.
    fn exclude_other_processes(&mut self) -> Result<bool>;

    /// Whether other threads have written to it, and wait for its commit. If it is dropped, they
    /// fail with `Signal::RunAlone`.
    fn has_group(&self) -> bool;

    /// Dropping a transaction instead rolls it back.
    fn commit(self: Box<Self>) -> Result<()>;

    /// Like `commit`, but statements that wait for the write lock may first add to the transaction.
    fn commit_in_group(self: Box<Self>) -> Result<()>;
}

/// A position in one tree. The entries that it gives last as long as the transaction, `'t`.
pub(crate) trait Cursor<'t>: Send + Sync {
    /// Goes to the first entry that a walk of `range` meets. At the range's far end a cursor may stop,
    /// as a server's does, or go on, which is cheaper in a file. So the caller must test the keys.
    fn seek(&mut self, range: &KeyRange, direction: Direction) -> Result<Option<Entry<'t>>>;

    /// Adds the `count` entries that come next to `batch`; fewer means that the walk has ended.
    fn read(
        &mut self,
        direction: Direction,
        count: usize,
        batch: &mut Vec<Entry<'t>>,
    ) -> Result<()>;

    /// Adds the entries that lie at some `distances` after the present one, as far as there are
    /// any. The distances are at least 1, and never descend. Afterwards, it must seek again.
    fn pick(&mut self, distances: &[u32], batch: &mut Vec<Entry<'t>>) -> Result<()> {
        let mut all = Vec::new();
        let count = distances.last().map_or(0, |last| *last as usize);
        self.read(Direction::Forward, count, &mut all)?;
        batch.extend(distances.iter().map_while(|it| all.get(*it as usize - 1)));
        Ok(())
    }
}
