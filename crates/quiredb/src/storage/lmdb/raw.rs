//! LMDB's C interface as owned Rust types.
//!
//! Each type frees what it holds, and bytes that LMDB hands out borrow from their transaction.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};
use std::sync::Mutex;

use lmdb_master_sys as ffi;

pub(super) use super::code::Code;
use super::os::{FileId, Status};
use crate::common::error::Result;
use crate::common::sync::lock;
use crate::storage::store::{Direction, Entry, TreeStats};

pub(super) type Handle = ffi::MDB_dbi;

/// The database whose entries are the named databases.
pub(super) const MAIN: Handle = 1;

pub(super) type Outcome<T> = Result<T, Code>;

fn check(code: c_int) -> Outcome<()> {
    if code == ffi::MDB_SUCCESS {
        Ok(())
    } else {
        Err(Code(code))
    }
}

/// Whether a call succeeded, where `expected` is no failure but the answer "no".
fn unless(expected: c_int, code: c_int) -> Outcome<bool> {
    if code == expected {
        Ok(false)
    } else {
        check(code).map(|()| true)
    }
}

fn val(bytes: &[u8]) -> ffi::MDB_val {
    ffi::MDB_val {
        mv_size: bytes.len(),
        mv_data: bytes.as_ptr().cast_mut().cast(),
    }
}

/// # Safety
/// `value` must have been filled by LMDB, in a transaction that stays open and unchanged for `'t`.
unsafe fn bytes<'t>(value: ffi::MDB_val) -> &'t [u8] {
    // SAFETY: LMDB points into a page, also for an empty value; the caller vouches for the lifetime.
    unsafe { std::slice::from_raw_parts(value.mv_data.cast(), value.mv_size) }
}

/// What the data file's newest header says.
pub(super) struct Usage {
    pub map_bytes: usize,
    pub used_bytes: usize,
    pub version: u64,
}

pub(super) struct Env(NonNull<ffi::MDB_env>);

// SAFETY: an LMDB environment is made to be shared by threads.
unsafe impl Send for Env {}
// SAFETY: as for `Send`.
unsafe impl Sync for Env {}

impl Env {
    pub fn open(
        path: &CStr,
        flags: c_uint,
        map_bytes: usize,
        trees: u32,
        readers: u32,
    ) -> Outcome<Self> {
        let mut pointer = ptr::null_mut();
        // SAFETY: these are the documented steps in the documented order; `Drop` frees the handle if one fails.
        unsafe {
            check(ffi::mdb_env_create(&mut pointer))?;
            let env = Self(NonNull::new(pointer).ok_or(Code(libc::ENOMEM))?);
            check(ffi::mdb_env_set_mapsize(pointer, map_bytes))?;
            check(ffi::mdb_env_set_maxdbs(pointer, trees))?;
            check(ffi::mdb_env_set_maxreaders(pointer, readers))?;
            check(ffi::mdb_env_open(
                pointer,
                path.as_ptr(),
                flags | ffi::MDB_NOSUBDIR | ffi::MDB_NOTLS,
                0o666,
            ))?;
            // LMDB lets programs that this one executes inherit the data file.
            libc::fcntl(env.descriptor()?, libc::F_SETFD, libc::FD_CLOEXEC);
            Ok(env)
        }
    }

    fn descriptor(&self) -> Outcome<c_int> {
        let mut descriptor = -1;
        // SAFETY: the environment is open.
        check(unsafe { ffi::mdb_env_get_fd(self.0.as_ptr(), &mut descriptor) })?;
        Ok(descriptor)
    }

    /// The file that LMDB's descriptor refers to now.
    pub fn file_id(&self) -> Outcome<FileId> {
        let status = Status::of_descriptor(self.descriptor()?).map_err(|_| Code(libc::EBADF))?;
        Ok(status.id)
    }

    /// How many reader slots bear this process's id.
    pub fn readers_of_this_process(&self) -> Outcome<usize> {
        /// LMDB gives a line of text for each slot, which starts with the process id.
        unsafe extern "C" fn count_line(line: *const c_char, count: *mut c_void) -> c_int {
            // SAFETY: LMDB passes a C string, and the pointer that it was given.
            let (line, count) = unsafe {
                (
                    CStr::from_ptr(line).to_string_lossy(),
                    &mut *count.cast::<usize>(),
                )
            };
            let process = line
                .split_whitespace()
                .next()
                .and_then(|id| id.parse().ok());
            if process == Some(std::process::id()) {
                *count += 1;
            }
            0
        }

        let mut count = 0_usize;
        // SAFETY: the environment is open, and `count` outlives the call.
        check(unsafe {
            ffi::mdb_reader_list(self.0.as_ptr(), Some(count_line), (&raw mut count).cast())
        })?;
        Ok(count)
    }

    /// This reads the map, so the caller keeps it from being resized meanwhile.
    pub fn usage(&self) -> Usage {
        let (mut info, mut stat) = (MaybeUninit::zeroed(), MaybeUninit::zeroed());
        // SAFETY: both calls fail only on null arguments, and all-zero bytes are valid for these structs.
        let (info, stat): (ffi::MDB_envinfo, ffi::MDB_stat) = unsafe {
            ffi::mdb_env_info(self.0.as_ptr(), info.as_mut_ptr());
            ffi::mdb_env_stat(self.0.as_ptr(), stat.as_mut_ptr());
            (info.assume_init(), stat.assume_init())
        };
        Usage {
            map_bytes: info.me_mapsize,
            used_bytes: info
                .me_last_pgno
                .saturating_add(1)
                .saturating_mul(stat.ms_psize as usize),
            version: info.me_last_txnid as u64,
        }
    }

    /// Maps the file anew. The pool calls this only while no transaction is open, and never again if it fails.
    pub fn resize(&self, map_bytes: usize) -> Outcome<()> {
        // SAFETY: with no transaction open, nothing points into the old map.
        check(unsafe { ffi::mdb_env_set_mapsize(self.0.as_ptr(), map_bytes) })
    }

    /// Sets which syncs the next commit skips. Only the holder of the write lock calls this.
    pub fn skip_syncs(&self, flags: c_uint) -> Outcome<()> {
        // SAFETY: both flags may be changed on an open environment.
        unsafe {
            check(ffi::mdb_env_set_flags(
                self.0.as_ptr(),
                ffi::MDB_NOSYNC | ffi::MDB_NOMETASYNC,
                0,
            ))?;
            check(ffi::mdb_env_set_flags(self.0.as_ptr(), flags, 1))
        }
    }

    /// Frees the reader slots of dead processes, which would keep old pages from being reused.
    pub fn clear_stale_readers(&self) -> Outcome<()> {
        // SAFETY: the count of cleared slots is optional.
        check(unsafe { ffi::mdb_reader_check(self.0.as_ptr(), ptr::null_mut()) })
    }

    pub fn begin_read(&self) -> Outcome<Txn> {
        match self.begin(ffi::MDB_RDONLY) {
            Err(Code(ffi::MDB_READERS_FULL)) => {
                self.clear_stale_readers()?;
                self.begin(ffi::MDB_RDONLY)
            }
            begun => begun,
        }
    }

    pub fn begin_write(&self) -> Outcome<Txn> {
        self.begin(0)
    }

    /// Begins a transaction, which its owner drops before this environment.
    fn begin(&self, flags: c_uint) -> Outcome<Txn> {
        let mut pointer = ptr::null_mut();
        // SAFETY: the environment is open.
        check(unsafe {
            ffi::mdb_txn_begin(self.0.as_ptr(), ptr::null_mut(), flags, &mut pointer)
        })?;
        Ok(Txn {
            pointer,
            bookkeeping: Mutex::default(),
            writers: Vec::new(),
        })
    }
}

impl Drop for Env {
    fn drop(&mut self) {
        // SAFETY: every transaction's owner holds the environment, so all have ended.
        unsafe { ffi::mdb_env_close(self.0.as_ptr()) }
    }
}

pub(super) struct Txn {
    /// Null once the transaction has ended; LMDB answers `EINVAL` to that.
    pointer: *mut ffi::MDB_txn,
    /// A read changes the transaction in two places: the first use of a database loads its root, and a write
    /// transaction lists its cursors. Those calls hold this lock. Moving a cursor changes only the cursor.
    bookkeeping: Mutex<Located>,
    /// A cursor for each database written so far, since a write near the last one needs no descent.
    /// LMDB frees them with the transaction.
    writers: Vec<*mut ffi::MDB_cursor>,
}

// SAFETY: with `MDB_NOTLS` nothing is tied to a thread but the writer's mutex, and `Writer` ends a write
// transaction on the thread that began it.
unsafe impl Send for Txn {}
// SAFETY: see `bookkeeping`.
unsafe impl Sync for Txn {}

impl Txn {
    pub fn id(&self) -> u64 {
        // SAFETY: the pointer is live or null.
        unsafe { ffi::mdb_txn_id(self.pointer) as u64 }
    }

    /// Lets go of a read transaction's snapshot, but keeps its memory and its reader slot.
    pub fn reset(&mut self) {
        // SAFETY: `&mut self` shows that no borrowed bytes or cursors remain.
        unsafe { ffi::mdb_txn_reset(self.pointer) }
    }

    pub fn renew(&mut self) -> Outcome<()> {
        // SAFETY: as for `reset`.
        check(unsafe { ffi::mdb_txn_renew(self.pointer) })
    }

    pub fn commit(mut self) -> Outcome<()> {
        // SAFETY: LMDB frees the transaction whatever the outcome, so the pointer is taken from `Drop`.
        check(unsafe { ffi::mdb_txn_commit(std::mem::take(&mut self.pointer)) })
    }

    /// Opens a named database. Only one transaction in the process may be doing so until it ends.
    pub fn open_database(&mut self, name: &CStr, flags: c_uint) -> Outcome<Handle> {
        let mut handle = 0;
        // SAFETY: LMDB copies the name.
        check(unsafe { ffi::mdb_dbi_open(self.pointer, name.as_ptr(), flags, &mut handle) })
            .map(|()| handle)
    }

    pub fn stats(&self, database: Handle) -> Outcome<TreeStats> {
        let _held = lock(&self.bookkeeping);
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
        let _held = lock(&self.bookkeeping);
        let mut value = val(&[]);
        // SAFETY: LMDB checks the handle and only reads the key. Writes need `&mut self`, so the bytes stay put.
        unsafe {
            let is_found = unless(
                ffi::MDB_NOTFOUND,
                ffi::mdb_get(self.pointer, database, &mut val(key), &mut value),
            )?;
            Ok(is_found.then(|| bytes(value)))
        }
    }

    pub fn cursor(&self, database: Handle) -> Outcome<Cursor<'_>> {
        Ok(Cursor {
            pointer: self.open_cursor(database)?,
            bookkeeping: &self.bookkeeping,
            pages: PhantomData,
        })
    }

    fn open_cursor(&self, database: Handle) -> Outcome<*mut ffi::MDB_cursor> {
        let _held = lock(&self.bookkeeping);
        let mut pointer = ptr::null_mut();
        // SAFETY: LMDB checks the handle.
        check(unsafe { ffi::mdb_cursor_open(self.pointer, database, &mut pointer) })
            .map(|()| pointer)
    }

    fn writer(&mut self, database: Handle) -> Outcome<*mut ffi::MDB_cursor> {
        let slot = database as usize;
        if self.writers.get(slot).is_none_or(|writer| writer.is_null()) {
            let cursor = self.open_cursor(database)?;
            self.writers
                .resize(self.writers.len().max(slot + 1), ptr::null_mut());
            self.writers[slot] = cursor;
        }
        Ok(self.writers[slot])
    }

    /// Stores an entry. If `flags` forbid that, it returns the value in the way (for `MDB_APPEND`, `value` itself).
    pub fn put<'a>(
        &'a mut self,
        database: Handle,
        entry: Entry<'_>,
        flags: c_uint,
    ) -> Outcome<Option<&'a [u8]>> {
        let (cursor, mut value) = (self.writer(database)?, val(entry.value));
        // SAFETY: LMDB copies key and value, and `&mut self` shows that neither borrows from its pages.
        // Only `MDB_NOOVERWRITE` points `value` into a page.
        unsafe {
            let code = ffi::mdb_cursor_put(cursor, &mut val(entry.key), &mut value, flags);
            let held = || {
                if flags == ffi::MDB_NOOVERWRITE {
                    bytes(value)
                } else {
                    &[]
                }
            };
            Ok((!unless(ffi::MDB_KEYEXIST, code)?).then(held))
        }
    }

    /// Makes LMDB write its changed pages to the file and free their memory. They stay uncommitted.
    ///
    /// LMDB has no call for this. It does so by itself before a put for which its list of changed pages might be too
    /// short, but in that list a large value counts as one page. So this asks for room for a huge value, under the name
    /// of the database `existing`. LMDB makes the room, and only then refuses to overwrite a database's own record.
    pub fn spill(&mut self, existing: &str) -> Outcome<()> {
        let mut huge = ffi::MDB_val {
            mv_size: 1 << 31,
            mv_data: ptr::null_mut(),
        };
        let mut key = val(existing.as_bytes());
        // SAFETY: with `MDB_RESERVE` the value is not read, and `&mut self` shows that nothing borrows from the pages.
        let code =
            unsafe { ffi::mdb_put(self.pointer, MAIN, &mut key, &mut huge, ffi::MDB_RESERVE) };
        match code {
            ffi::MDB_INCOMPATIBLE => Ok(()),
            // The database did not exist. The transaction now holds a stray entry, and the caller must give it up.
            ffi::MDB_SUCCESS => Err(Code(ffi::MDB_CORRUPTED)),
            failure => Err(Code(failure)),
        }
    }

    pub fn delete(&mut self, database: Handle, key: &[u8]) -> Outcome<()> {
        self.close_writer(database);
        // SAFETY: as for `put`.
        unless(ffi::MDB_NOTFOUND, unsafe {
            ffi::mdb_del(self.pointer, database, &mut val(key), ptr::null_mut())
        })?;
        Ok(())
    }

    /// Empties a database but keeps it: deleting it would close its handle under other readers.
    pub fn clear(&mut self, database: Handle) -> Outcome<()> {
        self.close_writer(database);
        // SAFETY: `&mut self` shows that nothing borrows from the freed pages.
        check(unsafe { ffi::mdb_drop(self.pointer, database, 0) })
    }

    /// A cursor whose entry was deleted is in a state that LMDB's shortcuts for writes do not expect.
    fn close_writer(&mut self, database: Handle) {
        if let Some(writer) = self.writers.get_mut(database as usize) {
            // SAFETY: the cursor is this transaction's or null, and is forgotten here.
            unsafe { ffi::mdb_cursor_close(std::mem::take(writer)) }
        }
    }
}

impl Drop for Txn {
    fn drop(&mut self) {
        // SAFETY: the pointer is live or null, and is not used again.
        unsafe { ffi::mdb_txn_abort(self.pointer) }
    }
}

pub(super) struct Cursor<'t> {
    pointer: *mut ffi::MDB_cursor,
    bookkeeping: &'t Mutex<Located>,
    pages: PhantomData<&'t [u8]>,
}

// SAFETY: a cursor is tied to its transaction, not to a thread.
unsafe impl Send for Cursor<'_> {}
// SAFETY: every method takes `&mut self`.
unsafe impl Sync for Cursor<'_> {}

impl<'t> Cursor<'t> {
    pub fn find(&mut self, key: &[u8]) -> Outcome<Option<Entry<'t>>> {
        Ok(self
            .go(key, ffi::MDB_SET_RANGE)?
            .filter(|entry| entry.key == key))
    }

    #[inline]
    fn go(&mut self, key: &[u8], op: ffi::MDB_cursor_op) -> Outcome<Option<Entry<'t>>> {
        let (mut key, mut value) = (val(key), val(&[]));
        // SAFETY: every op used here points both values into pages of the transaction, which is borrowed for `'t`.
        unsafe {
            let is_found = unless(
                ffi::MDB_NOTFOUND,
                ffi::mdb_cursor_get(self.pointer, &mut key, &mut value, op),
            )?;
            match is_found.then(|| Entry {
                key: bytes(key),
                value: bytes(value),
            }) {
                Some(Entry { key: [], .. }) => Err(Code(ffi::MDB_CORRUPTED)),
                found => Ok(found),
            }
        }
    }
}

impl<'t> crate::storage::store::Cursor<'t> for Cursor<'t> {
    fn seek(&mut self, key: &[u8], direction: Direction) -> Result<Option<Entry<'t>>> {
        let at_or_after = if key.is_empty() {
            None
        } else {
            self.go(key, ffi::MDB_SET_RANGE)?
        };
        Ok(match (direction, at_or_after) {
            (Direction::Forward, None) if key.is_empty() => self.go(&[], ffi::MDB_FIRST)?,
            (Direction::Forward, found) => found,
            (Direction::Backward, Some(_)) => self.go(&[], ffi::MDB_PREV)?,
            (Direction::Backward, None) => self.go(&[], ffi::MDB_LAST)?,
        })
    }

    fn read(
        &mut self,
        direction: Direction,
        count: usize,
        batch: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        let op = if direction == Direction::Forward {
            ffi::MDB_NEXT
        } else {
            ffi::MDB_PREV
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

/// Asks for the memory two pages past `entry`. A scan waits on memory, and appends lay leaves in order.
#[inline]
fn prefetch_ahead(entry: Entry<'_>) {
    const DISTANCE_BYTES: usize = 8192;
    const LINE_BYTES: usize = 64;
    let span = (entry.key.len() + entry.value.len() + LINE_BYTES).min(8 * LINE_BYTES);
    for offset in (0..span).step_by(LINE_BYTES) {
        prefetch(entry.key.as_ptr().wrapping_add(DISTANCE_BYTES + offset));
    }
}

#[inline]
pub(super) fn prefetch(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, and faults on no address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

impl Drop for Cursor<'_> {
    fn drop(&mut self) {
        let _held = lock(self.bookkeeping);
        // SAFETY: the transaction is still open, and the cursor is not used again.
        unsafe { ffi::mdb_cursor_close(self.pointer) }
    }
}

/// The mapped file, as far as it held pages when a snapshot began.
#[derive(Clone, Copy, Default)]
pub(super) struct Map<'t> {
    address: usize,
    size_bytes: usize,
    page_bytes: usize,
    snapshot: PhantomData<&'t [u8]>,
}

impl<'t> Map<'t> {
    #[inline(always)]
    pub fn page(self, number: u64) -> Option<&'t [u8]> {
        self.bytes(number, self.page_bytes)
    }

    /// Some bytes from the start of a page, which the snapshot's trees must refer to.
    #[inline(always)]
    pub fn bytes(self, page: u64, size_bytes: usize) -> Option<&'t [u8]> {
        let start = usize::try_from(page).ok()?.checked_mul(self.page_bytes)?;
        // SAFETY: the range lies inside the map, which cannot move while the snapshot is borrowed, and no writer reuses
        // a page that a live snapshot refers to.
        (start.checked_add(size_bytes)? <= self.size_bytes).then(|| unsafe {
            std::slice::from_raw_parts(
                ptr::with_exposed_provenance(self.address + start),
                size_bytes,
            )
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Root {
    pub page: Option<u64>,
    pub depth: usize,
}

/// What a read transaction has found out of one snapshot. It holds for as long as renewing gives the same one.
#[derive(Default)]
pub(super) struct Located {
    version: Option<u64>,
    map: Option<Map<'static>>,
    roots: Vec<Option<Root>>,
}

impl Txn {
    /// Where the named database numbered `slot` lies. None where this machine or this file is not laid out as expected.
    #[inline]
    pub fn locate(
        &self,
        slot: u32,
        name: impl Fn() -> String,
        file_bytes: impl Fn() -> u64,
    ) -> Outcome<Option<(Map<'_>, Root)>> {
        let (slot, version) = (slot as usize, Some(self.id()));
        if let Located {
            version: known,
            map,
            roots,
        } = &*lock(&self.bookkeeping)
            && let Some(Some(root)) = roots.get(slot).filter(|_| *known == version)
        {
            return Ok(map.map(|map| (map, *root)));
        }
        let record = self
            .get(MAIN, name().as_bytes())?
            .and_then(|record| <&[u8; 48]>::try_from(record).ok());
        let record = record.ok_or(Code(ffi::MDB_CORRUPTED))?;
        let page = u64::from_ne_bytes(record.as_chunks().0[5]);
        let root = Root {
            page: (page != u64::MAX).then_some(page),
            depth: u16::from_ne_bytes(record.as_chunks().0[3]).into(),
        };
        let located = &mut *lock(&self.bookkeeping);
        if located.version != version {
            *located = Located {
                version,
                map: self.map_around(record, file_bytes()),
                roots: Vec::new(),
            };
        }
        located
            .roots
            .resize(located.roots.len().max(slot + 1), None);
        located.roots[slot] = Some(root);
        Ok(located.map.map(|map| (map, root)))
    }

    /// LMDB does not say where its map is, but each page starts with its own number.
    fn map_around(&self, stored: &[u8], file_bytes: u64) -> Option<Map<'static>> {
        let (mut info, mut stat) = (
            MaybeUninit::<ffi::MDB_envinfo>::uninit(),
            MaybeUninit::<ffi::MDB_stat>::uninit(),
        );
        // SAFETY: the transaction is live, and both calls fill their result on success. The map is aligned to the
        // system's pages, so if the file's are no larger, `stored` lies in the page that starts at `page`.
        unsafe {
            let env = ffi::mdb_txn_env(self.pointer);
            check(ffi::mdb_env_info(env, info.as_mut_ptr()))
                .and(check(ffi::mdb_env_stat(env, stat.as_mut_ptr())))
                .ok()?;
            let (map_bytes, page_bytes) = (
                info.assume_init().me_mapsize,
                stat.assume_init().ms_psize as usize,
            );
            let is_expected = cfg!(all(target_endian = "little", target_pointer_width = "64"))
                && page_bytes <= super::os::page_bytes();
            let page = is_expected.then(|| {
                stored
                    .as_ptr()
                    .map_addr(|address| address & !(page_bytes - 1))
            })?;
            let size_bytes = map_bytes.min(file_bytes as usize);
            let offset = page
                .cast::<usize>()
                .read_unaligned()
                .checked_mul(page_bytes)
                .filter(|offset| *offset < size_bytes)?;
            Some(Map {
                address: page.expose_provenance().checked_sub(offset)?,
                size_bytes,
                page_bytes,
                snapshot: PhantomData,
            })
        }
    }
}
