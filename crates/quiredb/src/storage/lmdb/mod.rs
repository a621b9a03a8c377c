//! The store over LMDB: one data file, with a lock file beside it.
//!
//! LMDB maps the file into memory and never changes a page that a snapshot can see, so readers and
//! the one writer do not wait for each other. The modules here add what it leaves to its user:
//!
//! | modules | job |
//! |---|---|
//! | `raw`, `code`, `os` | safe wrappers for LMDB and the system, and their errors |
//! | `open`, `header`, `data_file`, `lock_file`, `files` | opening and checking the two files |
//! | `registry`, `fork`, `env` | what a process shares for each open file |
//! | `txn`, `pages` | reading |
//! | `writer`, `lock`, `owner_thread` | writing and committing |

mod code;
mod data_file;
mod env;
mod files;
mod fork;
mod group;
mod header;
mod lock;
mod lock_file;
mod open;
mod os;
mod owner_thread;
mod pages;
mod raw;
mod registry;
mod txn;
mod writer;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use data_file::PRESENCE;
use env::Env;
use files::Lifetime;
pub(crate) use header::not_a_database;
pub(crate) use lock_file::lock_file_of;
use os::LockMode;
use txn::{Reader, Txn};
use writer::Writer;

use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::common::monitor::Hooks;
use crate::storage::store::{Snapshot, Store, WriteRequest, WriteTxn};

/// How many snapshots may be open at once, in all processes together.
const READER_SLOTS: u32 = 1024;
/// Room for the engine's own trees beside the tables and indexes.
const MAX_TREES: u32 = limits::TABLES_AND_INDEXES as u32 + 32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct MapOptions {
    pub create: bool,
    /// Takes no locks and writes nothing, for a file that nobody can change.
    pub immutable: bool,
    /// How much address space to map at first, if not the default.
    pub map_bytes: Option<usize>,
    pub lock_timeout: Duration,
}

pub(crate) struct Lmdb(Arc<Env>);

/// Whether `path` is a database or the lock file of one, which nothing else may read or replace.
pub(crate) fn belongs_to_database(path: &Path) -> bool {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if let Some(database) = path.as_os_str().as_bytes().strip_suffix(b"-lock")
        && is_database(OsStr::from_bytes(database).as_ref())
    {
        return true;
    }
    is_database(&path)
}

fn is_database(path: &Path) -> bool {
    // Only a regular file is opened, since opening a pipe could wait for ever.
    path.is_file() && File::open(path).is_ok_and(|file| header::is_lmdb(&file))
}

/// Has the database open as far as its locks can tell, until the result is dropped. None if openers
/// must wait.
#[cfg(test)]
pub(crate) fn pretend_other_process(path: &Path) -> Option<impl Drop + use<>> {
    let file = fork::UnsharedFile::open(path, File::options().read(true)).unwrap();
    let is_let_in = os::set_lock(&file, PRESENCE, LockMode::Shared).unwrap();
    is_let_in.then_some(file)
}

impl Lmdb {
    pub fn open(path: &Path, options: MapOptions) -> Result<Self> {
        open::open(path, options, Lifetime::Lasting).map(Self)
    }

    /// A store whose files have no name, and so vanish with it.
    pub fn temporary(options: MapOptions) -> Result<Self> {
        let folder =
            tempfile::tempdir().map_err(|cause| Error::io("make a temporary folder", &cause))?;
        let options = MapOptions {
            create: true,
            immutable: false,
            ..options
        };
        // The folder is deleted on return, while the files stay open.
        let path = folder.path().join("temporary.quire");
        open::open(&path, options, Lifetime::Temporary).map(Self)
    }
}

impl Store for Lmdb {
    fn snapshot(&self, _hooks: &Arc<Hooks>) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(Txn::<Reader>::begin(&self.0)?))
    }

    fn begin_write(&self, request: &WriteRequest) -> Result<Box<dyn WriteTxn>> {
        Ok(Txn::<Writer>::begin(&self.0, request)?)
    }

    fn path(&self) -> Option<&Path> {
        match self.0.files.lifetime {
            Lifetime::Lasting => Some(self.0.path()),
            Lifetime::Temporary => None,
        }
    }

    fn used_bytes(&self) -> Result<u64> {
        self.0.used_bytes()
    }

    fn exclude_others(&self) -> Result<()> {
        let env = &self.0;
        env.check_writable()?;
        env.files.check_in_place()?;

        // The lock finds other processes, and the count finds other users in this one.
        let is_alone = os::set_lock(env.file(), PRESENCE, LockMode::Exclusive)?;
        if !is_alone || Arc::strong_count(env) > 1 {
            os::set_lock(env.file(), PRESENCE, LockMode::Shared)?;
            let help = "close it everywhere first, or use `quire backup` for a compact copy";
            let path = env.path().display();
            return Err(err!(Transaction, "{path} is open elsewhere").with_help(help));
        }
        Ok(())
    }

    fn grow(&self) -> Result<()> {
        self.0.grow_now()
    }
}
