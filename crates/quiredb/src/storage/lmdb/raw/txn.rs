//! An LMDB transaction. Dropping one aborts it.

use std::ffi::{CStr, c_uint};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Mutex;

use lmdb_master_sys as ffi;

use super::call::{Outcome, bytes, check, succeeded_unless, val};
use super::map::Locations;
use crate::common::sync::lock;
use crate::storage::lmdb::code::Code;
use crate::storage::store::Entry;

pub(in crate::storage::lmdb) struct TreeStats {
    pub entries: u64,
    pub size_bytes: u64,
}

/// The number by which this process knows an open database.
pub(in crate::storage::lmdb) type Handle = ffi::MDB_dbi;

/// The database whose entries are the named databases.
pub(in crate::storage::lmdb) const MAIN: Handle = 1;

pub(in crate::storage::lmdb) struct Txn {
    /// Null once the transaction has ended; LMDB answers `EINVAL` to that.
    pub(super) pointer: *mut ffi::MDB_txn,
    /// A read changes the transaction in two places: the first use of a database loads its root,
    /// and a write transaction lists its cursors. Those calls hold this lock. Moving a cursor
    /// changes only the cursor.
    pub(super) bookkeeping: Mutex<Locations>,
    /// A cursor for each database written so far, since a write near the last one needs no descent.
    /// LMDB frees them with the transaction.
    write_cursors: Vec<*mut ffi::MDB_cursor>,
}

// SAFETY: with `MDB_NOTLS` nothing is tied to a thread but the writer's mutex, and `Writer` ends a
// write transaction on the thread that began it.
unsafe impl Send for Txn {}
// SAFETY: see `bookkeeping`.
unsafe impl Sync for Txn {}

impl Txn {
    /// Takes charge of a transaction that LMDB has just begun.
    pub(super) fn owning(pointer: *mut ffi::MDB_txn) -> Self {
        Self {
            pointer,
            bookkeeping: Mutex::default(),
            write_cursors: Vec::new(),
        }
    }

    /// The number of the commit that it reads, or that it will commit as.
    pub fn id(&self) -> u64 {
        // SAFETY: the pointer is live or null.
        unsafe { ffi::mdb_txn_id(self.pointer) as u64 }
    }

    /// Lets go of a read transaction's snapshot, but keeps its memory and its reader slot.
    pub fn reset(&mut self) {
        // SAFETY: `&mut self` shows that no borrowed bytes or cursors remain.
        unsafe { ffi::mdb_txn_reset(self.pointer) }
    }

    /// Gives a transaction that was reset the newest snapshot.
    pub fn renew(&mut self) -> Outcome<()> {
        // SAFETY: as for `reset`.
        check(unsafe { ffi::mdb_txn_renew(self.pointer) })
    }

    pub fn commit(mut self) -> Outcome<()> {
        // SAFETY: LMDB frees the transaction whatever the outcome, so the pointer is taken from
        // `Drop`.
        check(unsafe { ffi::mdb_txn_commit(std::mem::take(&mut self.pointer)) })
    }

    /// Opens a named database. Only one transaction in the process may be doing so until it ends.
    pub fn open_database(&mut self, name: &CStr, flags: c_uint) -> Outcome<Handle> {
        let mut handle = 0;
        // SAFETY: LMDB copies the name.
        check(unsafe { ffi::mdb_dbi_open(self.pointer, name.as_ptr(), flags, &mut handle) })?;
        Ok(handle)
    }

    pub fn stats(&self, database: Handle) -> Outcome<TreeStats> {
        let _bookkeeping = lock(&self.bookkeeping);
        let mut stat = MaybeUninit::<ffi::MDB_stat>::uninit();
        // SAFETY: LMDB checks the handle, and fills `stat` on success.
        let stat = unsafe {
            check(ffi::mdb_stat(self.pointer, database, stat.as_mut_ptr()))?;
            stat.assume_init()
        };

        let pages = stat
            .ms_branch_pages
            .saturating_add(stat.ms_leaf_pages)
            .saturating_add(stat.ms_overflow_pages);
        Ok(TreeStats {
            entries: stat.ms_entries as u64,
            size_bytes: (pages as u64).saturating_mul(stat.ms_psize.into()),
        })
    }

    pub fn get(&self, database: Handle, key: &[u8]) -> Outcome<Option<&[u8]>> {
        let _bookkeeping = lock(&self.bookkeeping);
        let mut value = val(&[]);
        // SAFETY: LMDB checks the handle and only reads the key. Writes need `&mut self`, so the
        // bytes stay put.
        unsafe {
            let code = ffi::mdb_get(self.pointer, database, &mut val(key), &mut value);
            if !succeeded_unless(ffi::MDB_NOTFOUND, code)? {
                return Ok(None);
            }
            Ok(Some(bytes(value)))
        }
    }

    pub(super) fn open_cursor(&self, database: Handle) -> Outcome<*mut ffi::MDB_cursor> {
        let _bookkeeping = lock(&self.bookkeeping);
        let mut pointer = ptr::null_mut();
        // SAFETY: LMDB checks the handle.
        check(unsafe { ffi::mdb_cursor_open(self.pointer, database, &mut pointer) })?;
        Ok(pointer)
    }

    fn write_cursor(&mut self, database: Handle) -> Outcome<*mut ffi::MDB_cursor> {
        let slot = database as usize;
        if let Some(&cursor) = self.write_cursors.get(slot)
            && !cursor.is_null()
        {
            return Ok(cursor);
        }

        let cursor = self.open_cursor(database)?;
        if self.write_cursors.len() <= slot {
            self.write_cursors.resize(slot + 1, ptr::null_mut());
        }
        self.write_cursors[slot] = cursor;
        Ok(cursor)
    }

    /// Stores an entry and returns None, unless `flags` forbid that. Then it returns the value in
    /// the way for `MDB_NOOVERWRITE`, and an empty one for `MDB_APPEND`.
    pub fn put<'a>(
        &'a mut self,
        database: Handle,
        entry: Entry<'_>,
        flags: c_uint,
    ) -> Outcome<Option<&'a [u8]>> {
        let cursor = self.write_cursor(database)?;
        let mut value = val(entry.value);
        // SAFETY: LMDB copies key and value, and `&mut self` shows that neither borrows from its
        // pages.
        let code = unsafe { ffi::mdb_cursor_put(cursor, &mut val(entry.key), &mut value, flags) };

        if succeeded_unless(ffi::MDB_KEYEXIST, code)? {
            return Ok(None);
        }
        if flags != ffi::MDB_NOOVERWRITE {
            return Ok(Some(&[]));
        }
        // SAFETY: with this flag LMDB has pointed `value` into a page, which stays put while `self`
        // is borrowed.
        Ok(Some(unsafe { bytes(value) }))
    }

    /// Makes LMDB write its changed pages to the file and free their memory. They stay uncommitted.
    ///
    /// LMDB has no call for this. It does so by itself before a put for which its list of changed
    /// pages might be too short, but in that list a large value counts as one page. So this asks
    /// for room for a huge value, under the name of the database `existing`. LMDB makes the room,
    /// and only then refuses to overwrite a database's own record.
    pub fn spill(&mut self, existing: &str) -> Outcome<()> {
        let mut huge = ffi::MDB_val {
            mv_size: 1 << 31,
            mv_data: ptr::null_mut(),
        };
        let mut key = val(existing.as_bytes());
        // SAFETY: with `MDB_RESERVE` the value is not read, and `&mut self` shows that nothing
        // borrows from the pages.
        let code =
            unsafe { ffi::mdb_put(self.pointer, MAIN, &mut key, &mut huge, ffi::MDB_RESERVE) };
        match code {
            ffi::MDB_INCOMPATIBLE => Ok(()),
            // The database did not exist. The transaction now holds a stray entry, and the caller
            // must give it up.
            ffi::MDB_SUCCESS => Err(Code(ffi::MDB_CORRUPTED)),
            failure => Err(Code(failure)),
        }
    }

    pub fn delete(&mut self, database: Handle, key: &[u8]) -> Outcome<()> {
        self.close_write_cursor(database);
        // SAFETY: as for `put`.
        let code = unsafe { ffi::mdb_del(self.pointer, database, &mut val(key), ptr::null_mut()) };
        succeeded_unless(ffi::MDB_NOTFOUND, code)?;
        Ok(())
    }

    /// Empties a database but keeps it: deleting it would close its handle under other readers.
    pub fn clear(&mut self, database: Handle) -> Outcome<()> {
        self.close_write_cursor(database);
        // SAFETY: `&mut self` shows that nothing borrows from the freed pages.
        check(unsafe { ffi::mdb_drop(self.pointer, database, 0) })
    }

    /// A cursor whose entry was deleted is in a state that LMDB's shortcuts for writes do not
    /// expect.
    fn close_write_cursor(&mut self, database: Handle) {
        if let Some(cursor) = self.write_cursors.get_mut(database as usize) {
            // SAFETY: the cursor is this transaction's or null, and is forgotten here.
            unsafe { ffi::mdb_cursor_close(std::mem::take(cursor)) }
        }
    }
}

impl Drop for Txn {
    fn drop(&mut self) {
        // SAFETY: the pointer is live or null, and is not used again.
        unsafe { ffi::mdb_txn_abort(self.pointer) }
    }
}
