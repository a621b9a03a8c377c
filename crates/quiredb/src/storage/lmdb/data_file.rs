//! A database's data file, and the locks on it by which processes take turns.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::MapOptions;
use super::fork::UnsharedFile;
use super::header::not_a_database;
use super::os::{FileId, LockByte, Status};
use crate::common::error::{Error, Result, err};

/// Shared by all who have the file open. Whoever must have the file alone, such as a compaction,
/// takes it exclusively.
pub(super) const PRESENCE: LockByte = 0;
/// Held for the length of a write transaction.
pub(super) const WRITER: LockByte = 1;
/// Held while waiting to write, so that a busy writer cannot keep jumping the queue.
pub(super) const TURNSTILE: LockByte = 2;

pub(super) struct DataFile {
    pub file: UnsharedFile,
    pub id: FileId,
    /// Absolute and without links, as it was when the file was opened.
    pub path: PathBuf,
    pub is_writable: bool,
}

pub(super) fn cannot_open(path: &Path, cause: &io::Error) -> Error {
    Error::io(format_args!("open {}", path.display()), cause)
}

/// Whether the system forbids writing, where reading might still be allowed.
pub(super) fn is_refusal(cause: &io::Error) -> bool {
    matches!(
        cause.kind(),
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem
    )
}

/// Whether `path` names the file `id` at this moment.
pub(super) fn is_at(path: &Path, id: FileId) -> bool {
    Status::at(path).is_ok_and(|status| status.id == id)
}

impl DataFile {
    /// Opens the file for writing if that is allowed, since others in the process may come to share
    /// it.
    pub fn open(path: &Path, options: MapOptions) -> Result<Self> {
        let failed = |cause: io::Error| match cause.kind() {
            ErrorKind::NotFound if !options.create => {
                err!(Storage, "the database {} does not exist", path.display()).caused_by(&cause)
            }
            _ => cannot_open(path, &cause),
        };

        let mut is_writable = !options.immutable;
        let mut opened = open_file(path, is_writable, options.create);
        if is_writable && opened.as_ref().is_err_and(is_refusal) && path.exists() {
            is_writable = false;
            opened = open_file(path, is_writable, options.create);
        }
        let file = opened.map_err(failed)?;

        if !file.metadata().map_err(failed)?.is_file() {
            return Err(not_a_database(path));
        }
        let id = Status::of_file(&file).map_err(failed)?.id;
        Ok(Self {
            file,
            id,
            path: fs::canonicalize(path).map_err(failed)?,
            is_writable,
        })
    }

    pub fn is_in_place(&self) -> bool {
        is_at(&self.path, self.id)
    }
}

fn open_file(path: &Path, is_writable: bool, create: bool) -> io::Result<UnsharedFile> {
    let mut options = File::options();
    options
        .read(true)
        .write(is_writable)
        .create(is_writable && create);
    // Opening a named pipe would wait for its other end. On a plain file the flag does nothing.
    options.custom_flags(libc::O_NONBLOCK);
    UnsharedFile::open(path, &options)
}
