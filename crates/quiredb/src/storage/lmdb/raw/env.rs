//! An LMDB environment: the open data file, its memory map and its table of readers.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use lmdb_master_sys as ffi;

use super::call::{Outcome, check};
use super::txn::Txn;
use crate::storage::lmdb::code::Code;
use crate::storage::lmdb::os::{FileId, Status};

/// What the data file's newest header says.
pub(in crate::storage::lmdb) struct Usage {
    pub map_bytes: usize,
    pub used_bytes: usize,
    pub version: u64,
}

pub(in crate::storage::lmdb) struct Env(NonNull<ffi::MDB_env>);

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
        // The store is a file and not a folder, and a reader's slot belongs to its transaction and
        // not to a thread.
        let flags = flags | ffi::MDB_NOSUBDIR | ffi::MDB_NOTLS;

        let mut pointer = ptr::null_mut();
        // SAFETY: these are the documented steps in the documented order; `Drop` frees the handle
        // if one fails.
        unsafe {
            check(ffi::mdb_env_create(&mut pointer))?;
            let env = Self(NonNull::new(pointer).ok_or(Code(libc::ENOMEM))?);
            check(ffi::mdb_env_set_mapsize(pointer, map_bytes))?;
            check(ffi::mdb_env_set_maxdbs(pointer, trees))?;
            check(ffi::mdb_env_set_maxreaders(pointer, readers))?;
            check(ffi::mdb_env_open(pointer, path.as_ptr(), flags, 0o666))?;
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
            // SAFETY: LMDB passes a C string.
            let line = unsafe { CStr::from_ptr(line) }.to_string_lossy();
            // SAFETY: LMDB passes on the pointer that it was given.
            let count = unsafe { &mut *count.cast::<usize>() };

            let first_word = line.split_whitespace().next();
            let process = first_word.and_then(|id| id.parse().ok());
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
        let mut info = MaybeUninit::<ffi::MDB_envinfo>::zeroed();
        let mut stat = MaybeUninit::<ffi::MDB_stat>::zeroed();
        // SAFETY: both calls fail only on null arguments, and all-zero bytes are valid for these
        // structs.
        let (info, stat) = unsafe {
            ffi::mdb_env_info(self.0.as_ptr(), info.as_mut_ptr());
            ffi::mdb_env_stat(self.0.as_ptr(), stat.as_mut_ptr());
            (info.assume_init(), stat.assume_init())
        };

        let used_pages = info.me_last_pgno.saturating_add(1);
        Usage {
            map_bytes: info.me_mapsize,
            used_bytes: used_pages.saturating_mul(stat.ms_psize as usize),
            version: info.me_last_txnid as u64,
        }
    }

    /// Maps the file anew. The pool calls this only while no transaction is open, and never again
    /// if it fails.
    pub fn resize(&self, map_bytes: usize) -> Outcome<()> {
        // SAFETY: with no transaction open, nothing points into the old map.
        check(unsafe { ffi::mdb_env_set_mapsize(self.0.as_ptr(), map_bytes) })
    }

    /// Sets which syncs the next commit skips. Only the holder of the write lock calls this.
    pub fn skip_syncs(&self, flags: c_uint) -> Outcome<()> {
        const ALL: c_uint = ffi::MDB_NOSYNC | ffi::MDB_NOMETASYNC;
        const CLEAR: c_int = 0;
        const SET: c_int = 1;

        // SAFETY: both flags may be changed on an open environment.
        unsafe {
            check(ffi::mdb_env_set_flags(self.0.as_ptr(), ALL, CLEAR))?;
            check(ffi::mdb_env_set_flags(self.0.as_ptr(), flags, SET))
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
        Ok(Txn::owning(pointer))
    }
}

impl Drop for Env {
    fn drop(&mut self) {
        // SAFETY: every transaction's owner holds the environment, so all have ended.
        unsafe { ffi::mdb_env_close(self.0.as_ptr()) }
    }
}
