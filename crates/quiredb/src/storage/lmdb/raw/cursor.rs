//! LMDB's own cursor. Write transactions read through it, and so does a snapshot whose pages cannot
//! be read directly.

use std::marker::PhantomData;
use std::sync::Mutex;

use lmdb_master_sys as ffi;

use super::call::{Outcome, bytes, succeeded_unless, val};
use super::map::Locations;
use super::txn::{Handle, Txn};
use crate::common::error::Result;
use crate::common::prefetch::{LINE_BYTES, prefetch};
use crate::common::sync::lock;
use crate::storage::lmdb::code::Code;
use crate::storage::store::{self, Direction, Entry, KeyRange};

pub(in crate::storage::lmdb) struct Cursor<'t> {
    pointer: *mut ffi::MDB_cursor,
    /// The transaction's lock, which closing a cursor takes.
    bookkeeping: &'t Mutex<Locations>,
    pages: PhantomData<&'t [u8]>,
}

// SAFETY: a cursor is tied to its transaction, not to a thread.
unsafe impl Send for Cursor<'_> {}
// SAFETY: every method takes `&mut self`.
unsafe impl Sync for Cursor<'_> {}

impl Txn {
    pub fn cursor(&self, database: Handle) -> Outcome<Cursor<'_>> {
        Ok(Cursor {
            pointer: self.open_cursor(database)?,
            bookkeeping: &self.bookkeeping,
            pages: PhantomData,
        })
    }
}

impl<'t> Cursor<'t> {
    pub fn find(&mut self, key: &[u8]) -> Outcome<Option<Entry<'t>>> {
        let at_or_after = self.go(key, ffi::MDB_SET_RANGE)?;
        Ok(at_or_after.filter(|entry| entry.key == key))
    }

    /// Moves as `op` says. Only `MDB_SET_RANGE` looks at `key`.
    #[inline]
    fn go(&mut self, key: &[u8], op: ffi::MDB_cursor_op) -> Outcome<Option<Entry<'t>>> {
        let mut key = val(key);
        let mut value = val(&[]);
        // SAFETY: every op used here points both values into pages of the transaction, which is
        // borrowed for `'t`.
        let entry = unsafe {
            let code = ffi::mdb_cursor_get(self.pointer, &mut key, &mut value, op);
            if !succeeded_unless(ffi::MDB_NOTFOUND, code)? {
                return Ok(None);
            }
            Entry {
                key: bytes(key),
                value: bytes(value),
            }
        };

        // LMDB stores no empty key, so this is a garbled page.
        if entry.key.is_empty() {
            return Err(Code(ffi::MDB_CORRUPTED));
        }
        Ok(Some(entry))
    }
}

impl<'t> store::Cursor<'t> for Cursor<'t> {
    fn seek(&mut self, range: &KeyRange, direction: Direction) -> Result<Option<Entry<'t>>> {
        let key = range.near_bound(direction);
        if key.is_empty() {
            let edge = match direction {
                Direction::Forward => ffi::MDB_FIRST,
                Direction::Backward => ffi::MDB_LAST,
            };
            return Ok(self.go(&[], edge)?);
        }

        let at_or_after = self.go(key, ffi::MDB_SET_RANGE)?;
        Ok(match direction {
            Direction::Forward => at_or_after,
            Direction::Backward if at_or_after.is_some() => self.go(&[], ffi::MDB_PREV)?,
            Direction::Backward => self.go(&[], ffi::MDB_LAST)?,
        })
    }

    fn read(
        &mut self,
        direction: Direction,
        count: usize,
        batch: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        let op = match direction {
            Direction::Forward => ffi::MDB_NEXT,
            Direction::Backward => ffi::MDB_PREV,
        };

        batch.reserve(count);
        for _ in 0..count {
            let Some(entry) = self.go(&[], op)? else {
                break;
            };
            prefetch_ahead(entry);
            batch.push(entry);
        }
        Ok(())
    }
}

/// Asks for the memory two pages past `entry`. A scan waits on memory, and appends lay leaves in
/// order.
#[inline]
fn prefetch_ahead(entry: Entry<'_>) {
    const DISTANCE_BYTES: usize = 8192;

    let span = (entry.key.len() + entry.value.len() + LINE_BYTES).min(8 * LINE_BYTES);
    for offset in (0..span).step_by(LINE_BYTES) {
        prefetch(entry.key.as_ptr().wrapping_add(DISTANCE_BYTES + offset));
    }
}

impl Drop for Cursor<'_> {
    fn drop(&mut self) {
        let _bookkeeping = lock(self.bookkeeping);
        // SAFETY: the transaction is still open, and the cursor is not used again.
        unsafe { ffi::mdb_cursor_close(self.pointer) }
    }
}
