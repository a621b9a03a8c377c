//! A transaction on a Quire database: the store's, plus checksums, shapes and partial rollback.
//!
//! Everything above this module reads and writes through a [`Txn`]. It adds three things:
//!
//! - [`Txn::payload`] and [`Txn::put_payload`] check and add checksums. The other methods take
//!   values as they are stored.
//! - [`Txn::shape`] finds the member names of a stored object.
//! - [`Txn::mark`] and [`Txn::roll_back_to`] undo a part of the transaction.

pub(crate) mod format;
pub(crate) mod meta;
mod shape;
mod shape_registry;
mod shapes;
mod spread;
mod undo;

use std::sync::Arc;

pub(crate) use shapes::Shapes;
pub(crate) use undo::Mark;
use undo::{Before, UndoLog};

use crate::common::error::{Result, err};
use crate::storage::codec::checksum;
use crate::storage::store::{
    Direction, Entry, KeyRange, RemoteReads, RemoteWrites, Scan, Snapshot, TreeId, WriteTxn,
};

pub(crate) struct Txn {
    access: Access,
    shapes: Arc<Shapes>,
}

enum Access {
    Read(Box<dyn Snapshot>),
    Write(Box<Writing>),
}

struct Writing {
    store: Box<dyn WriteTxn>,
    undo: UndoLog,
    shapes: shapes::Uncommitted,
}

impl Writing {
    /// Lets go of the shape registry, so that the next writer finds it free.
    fn into_store(self) -> Box<dyn WriteTxn> {
        self.store
    }
}

impl Txn {
    pub fn read(snapshot: Box<dyn Snapshot>, shapes: &Arc<Shapes>) -> Self {
        Self {
            access: Access::Read(snapshot),
            shapes: shapes.clone(),
        }
    }

    pub fn write(store: Box<dyn WriteTxn>, shapes: &Arc<Shapes>) -> Result<Self> {
        let uncommitted = shapes::Uncommitted::new(&*store)?;
        let writing = Writing {
            store,
            undo: UndoLog::default(),
            shapes: uncommitted,
        };
        Ok(Self {
            access: Access::Write(Box::new(writing)),
            shapes: shapes.clone(),
        })
    }

    #[inline]
    pub fn snapshot(&self) -> &dyn Snapshot {
        match &self.access {
            Access::Read(snapshot) => &**snapshot,
            Access::Write(writing) => &*writing.store,
        }
    }

    #[inline]
    fn writing(&mut self) -> Result<&mut Writing> {
        match &mut self.access {
            Access::Read(_) => Err(err!(Transaction, "this transaction is read-only")),
            Access::Write(writing) => Ok(writing),
        }
    }

    pub fn is_writing(&self) -> bool {
        matches!(self.access, Access::Write(_))
    }

    #[inline]
    pub fn remote(&self) -> Option<&dyn RemoteReads> {
        self.snapshot().remote()
    }

    #[inline]
    pub fn remote_writes(&self) -> Option<&dyn RemoteWrites> {
        match &self.access {
            Access::Read(_) => None,
            Access::Write(writing) => writing.store.remote_writes(),
        }
    }

    /// Whether a server has yet to confirm the definitions that it shows.
    #[inline]
    pub fn is_presumed(&self) -> bool {
        self.remote().is_some_and(RemoteReads::is_presumed)
    }

    pub fn confirm(&self) -> Result<()> {
        self.remote().map_or(Ok(()), RemoteReads::confirm)
    }

    /// On a server this reads the whole tree, which [`Self::estimated_count`] does not.
    pub fn count(&self, tree: TreeId) -> Result<u64> {
        self.snapshot().count(tree)
    }

    pub fn scan(&self, tree: TreeId, range: KeyRange) -> Result<Scan<'_>> {
        Scan::over(self.snapshot(), tree, range)
    }

    pub fn is_empty(&self, tree: TreeId) -> Result<bool> {
        Ok(self.last(tree)?.is_none())
    }

    /// The entry with the highest key.
    pub fn last(&self, tree: TreeId) -> Result<Option<Entry<'_>>> {
        self.snapshot()
            .cursor(tree)?
            .seek(&KeyRange::all(), Direction::Backward)
    }

    /// The payload under `key`, once its checksum has been verified.
    pub fn payload(&self, tree: TreeId, key: &[u8]) -> Result<Option<&[u8]>> {
        let Some(value) = self.snapshot().get(tree, key)? else {
            return Ok(None);
        };
        checksum::verified(Entry { key, value })?;
        Ok(Some(checksum::strip(value)))
    }

    /// Stores `payload` with its checksum.
    pub fn put_payload(
        &mut self,
        tree: TreeId,
        key: &[u8],
        payload: impl Into<Vec<u8>>,
    ) -> Result<()> {
        let mut value = payload.into();
        checksum::seal(key, &mut value);
        self.put(tree, key, &value)
    }

    pub fn create_trees(&mut self, count: u32) -> Result<()> {
        self.writing()?.store.create_trees(count)
    }

    pub fn put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        let Writing { store, undo, .. } = self.writing()?;
        undo.put(&mut **store, tree, key, value)
    }

    /// Adds an entry if its key is above all others, and returns whether it was.
    #[inline]
    pub fn append(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<bool> {
        let Writing { store, undo, .. } = self.writing()?;
        let was_added = store.append(tree, key, value)?;
        if was_added {
            undo.remember(tree, key, Before::Absent)?;
        }
        Ok(was_added)
    }

    /// Stores an entry whose key is likely, but not sure, to be above all others.
    #[inline]
    pub fn append_or_put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        let was_added = self.append(tree, key, value)?;
        if !was_added {
            self.put(tree, key, value)?;
        }
        Ok(())
    }

    pub fn delete(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        let Writing { store, undo, .. } = self.writing()?;
        undo.delete(&mut **store, tree, key)
    }

    pub fn clear(&mut self, tree: TreeId) -> Result<()> {
        let Writing { store, undo, .. } = self.writing()?;
        undo.clear(&mut **store, tree)
    }

    /// A point to roll back to. Marks must be released, and in the reverse order of their making.
    pub fn mark(&mut self) -> Result<Mark> {
        Ok(self.writing()?.undo.mark())
    }

    /// Gives up `mark` and those made after it. The changes since then stay.
    pub fn release(&mut self, mark: Mark) {
        if let Access::Write(writing) = &mut self.access {
            writing.undo.release(mark);
        }
    }

    /// Undoes every change since `mark`, which stays in force.
    pub fn roll_back_to(&mut self, mark: Mark) -> Result<()> {
        let Writing { store, undo, .. } = self.writing()?;
        // A log without a mark records nothing, so this cannot be redone.
        undo.roll_back(&mut **store, mark, &mut UndoLog::default())
    }

    /// Runs `read` on the state as it was at `mark`.
    ///
    /// The later changes are undone and then made again. If `read` fails, they stay undone.
    pub fn as_of<T>(&mut self, mark: Mark, read: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let mut redo = UndoLog::default();
        let present = redo.mark();
        let Writing { store, undo, .. } = self.writing()?;
        undo.roll_back(&mut **store, mark, &mut redo)?;

        let outcome = read(self)?;

        let Writing { store, undo, .. } = self.writing()?;
        redo.roll_back(&mut **store, present, undo)?;
        Ok(outcome)
    }

    /// Lets other threads' statements add to the transaction before it commits.
    pub fn commit_in_group(self) -> Result<()> {
        match self.access {
            // They would take a new shape for a committed one, and cache it for good.
            Access::Write(writing) if !writing.shapes.has_any() => {
                writing.into_store().commit_in_group()
            }
            Access::Read(_) | Access::Write(_) => self.commit(),
        }
    }

    /// Whether other threads have written to it, and wait for its commit.
    pub fn has_group(&self) -> bool {
        matches!(&self.access, Access::Write(writing) if writing.store.has_group())
    }

    pub fn commit(self) -> Result<()> {
        match self.access {
            Access::Read(_) => Ok(()),
            Access::Write(writing) => writing.into_store().commit(),
        }
    }
}
