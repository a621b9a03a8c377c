//! The store over LMDB: one data file, with a lock file beside it.

mod env;
mod header;
mod lock;
mod os;
mod pages;
mod raw;
mod registry;
mod txn;

use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use env::Env;
pub(crate) use header::not_a_database;
use lmdb_master_sys as ffi;
use lock::Patience;
use os::{LockByte, LockMode};
use raw::Code;
use registry::Registration;

use super::{Snapshot, Store, WriteRequest, WriteTxn};
use crate::error::{Error, Result, err};
use crate::limits;
use crate::monitor::Monitor;

/// Address space only: the file grows as it is filled.
const DEFAULT_MAP_BYTES: usize = 64 << 30;
const READER_SLOTS: u32 = 1024;
/// Room for the engine's own trees beside the tables and indexes.
const MAX_TREES: u32 = limits::TABLES_AND_INDEXES as u32 + 32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct MapOptions {
    pub create: bool,
    /// Takes no locks and writes nothing, for a file that nobody can change.
    pub immutable: bool,
    pub map_bytes: Option<usize>,
    pub lock_timeout: Duration,
}

pub(crate) struct Lmdb(Arc<Env>);

pub(crate) fn lock_file_of(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push("-lock");
    name.into()
}

/// Whether `path` is a database or the lock file of one, which nothing else may read or replace.
pub(crate) fn belongs_to_database(path: &Path) -> bool {
    let is_database = |path: &Path| path.is_file() && File::open(path).is_ok_and(|file| header::is_lmdb(&file));
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let locked = path.as_os_str().as_bytes().strip_suffix(b"-lock").map(std::ffi::OsStr::from_bytes);
    locked.is_some_and(|locked| is_database(locked.as_ref())) || is_database(&path)
}

fn cannot_open(path: &Path, cause: &io::Error) -> Error {
    Error::io(format_args!("open {}", path.display()), cause)
}

fn is_refusal(cause: &io::Error) -> bool {
    matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
}

impl Lmdb {
    pub fn open(path: &Path, options: MapOptions) -> Result<Self> {
        let monitor = Monitor::default();
        let patience = Patience::new(options.lock_timeout, &monitor);
        loop {
            let (file, is_writable) = open_file(path, options)?;
            let path = fs::canonicalize(path).map_err(|cause| cannot_open(path, &cause))?;
            if options.immutable {
                return Ok(Self(Arc::new(map_file(file, &path, false, options, None)?)));
            }
            patience.take(&file, LockByte::Presence, LockMode::Shared, "a compaction to end")?;
            // A compaction may have put a new file in its place since it was opened.
            let identity = |about: fs::Metadata| (about.dev(), about.ino());
            let held = identity(file.metadata()?);
            if fs::metadata(&path).map(identity).ok() == Some(held) {
                let open = |registration| map_file(file, &path, is_writable, options, Some(registration));
                return registry::share(held, open).map(Self);
            }
        }
    }

    /// A store whose files have no name, and so vanish with it.
    pub fn temporary(options: MapOptions) -> Result<Self> {
        let folder = tempfile::tempdir().map_err(|cause| Error::io("make a temporary folder", &cause))?;
        Self::open(&folder.path().join("temporary.quire"), MapOptions { create: true, immutable: false, ..options })
    }
}

/// Opens the file for writing if that is allowed, since others in the process may come to share it.
fn open_file(path: &Path, options: MapOptions) -> Result<(File, bool)> {
    let for_writing = || File::options().read(true).write(true).create(options.create).truncate(false).open(path);
    let opened = match (!options.immutable).then(for_writing) {
        Some(Err(cause)) if !is_refusal(&cause) || !path.exists() => Err(cause),
        Some(Ok(file)) => Ok((file, true)),
        _ => File::open(path).map(|file| (file, false)),
    };
    let (file, is_writable) = opened.map_err(|cause| match cause.kind() {
        ErrorKind::NotFound if !options.create => err!(Storage, "the database {} does not exist", path.display()),
        _ => cannot_open(path, &cause),
    })?;
    let about = file.metadata()?;
    if !about.is_file() || (about.len() == 0 && !(options.create && is_writable)) {
        return Err(not_a_database(path));
    }
    Ok((file, is_writable))
}

fn map_file(
    file: File,
    path: &Path,
    is_writable: bool,
    options: MapOptions,
    registration: Option<Registration>,
) -> Result<Env> {
    let used_bytes = header::check(&file, path)? as usize;
    let least_bytes = (used_bytes + 1).next_multiple_of(1 << 20);
    let mut map_bytes = options.map_bytes.unwrap_or(DEFAULT_MAP_BYTES).min(1 << 46).next_multiple_of(1 << 20);
    // Under a cap on address space, most of it is left to the heap.
    while map_bytes > least_bytes && !os::can_map(map_bytes * 4) {
        map_bytes = (map_bytes / 2) & !0xF_FFFF;
    }
    let flags = if is_writable { 0 } else { ffi::MDB_RDONLY } | if options.immutable { ffi::MDB_NOLOCK } else { 0 };
    let name = CString::new(path.as_os_str().as_bytes()).map_err(|_| not_a_database(path))?;
    let had_lock_file = lock_file_of(path).exists();
    let raw = raw::Env::open(&name, flags, map_bytes.max(least_bytes), MAX_TREES, READER_SLOTS).map_err(|code| {
        match io::Error::from_raw_os_error(code.0) {
            cause if code.0 > 0 && is_refusal(&cause) => cannot_open(&lock_file_of(path), &cause)
                .with_help("even reading needs the lock file; if nobody can change the database, open it as immutable"),
            _ if code == Code(ffi::MDB_VERSION_MISMATCH) && !had_lock_file => not_a_database(path),
            _ => code.into(),
        }
    })?;
    Ok(Env::new(raw, file, path, is_writable, registration))
}

impl Store for Lmdb {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(txn::Txn::<txn::Reader>::begin(&self.0)?))
    }

    fn begin_write(&self, request: &WriteRequest) -> Result<Box<dyn WriteTxn>> {
        Ok(Box::new(txn::Txn::<txn::Writer>::begin(&self.0, request)?))
    }

    fn path(&self) -> Option<&Path> {
        // A temporary store's files have been unlinked.
        Some(self.0.path.as_path()).filter(|path| path.exists())
    }

    fn exclude_others(&self) -> Result<()> {
        if !self.0.is_writable {
            return Err(err!(Transaction, "{} is read-only", self.0.path.display()));
        }
        let is_alone = os::set_lock(&self.0.file, LockByte::Presence, LockMode::Exclusive)?;
        if !is_alone || Arc::strong_count(&self.0) > 1 {
            os::set_lock(&self.0.file, LockByte::Presence, LockMode::Shared)?;
            return Err(err!(Transaction, "{} is open elsewhere", self.0.path.display())
                .with_help("close it everywhere first, or use `quire backup` for a compact copy"));
        }
        Ok(())
    }

    fn grow(&self) -> Result<()> {
        self.0.grow_now()
    }
}
