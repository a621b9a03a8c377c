//! An open database's two files, and the check that they are still the ones that its path leads to.

use std::io::ErrorKind;
use std::path::Path;

use super::data_file::DataFile;
use super::lock_file::LockFile;
use super::os::{FileId, Status};
use crate::common::error::{Error, Result, err};

const REOPEN: &str = "close every connection to it, and open it again";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lifetime {
    Lasting,
    /// The files lose their names as soon as they are open, and so vanish with the process.
    Temporary,
}

pub(super) struct Files {
    /// None for an immutable database. It is closed first: while the data file is locked, nobody
    /// takes it for a stray.
    pub lock: Option<LockFile>,
    pub data: DataFile,
    pub lifetime: Lifetime,
}

impl Files {
    /// Fails if a commit would now go where the next opener will not look, or would trample on that
    /// opener's.
    pub fn check_in_place(&self) -> Result<()> {
        if self.lifetime == Lifetime::Temporary {
            return Ok(());
        }
        check_path(&self.data.path, self.data.id)?;
        if let Some(lock) = &self.lock {
            check_path(&lock.path, lock.id)?;
        }
        Ok(())
    }
}

fn check_path(path: &Path, id: FileId) -> Result<()> {
    let mishap = match Status::at(path) {
        Ok(status) if status.id != id => "replaced",
        // Touching the map of an emptied file would kill the process.
        Ok(status) if status.size_bytes == 0 => "emptied",
        Ok(_) => return Ok(()),
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            "deleted or moved"
        }
        // A process that has given up its privileges may no longer look into the folder. That is no
        // sign of a mishap.
        Err(_) => return Ok(()),
    };
    Err(err!(
        Storage,
        "{} was {mishap} while the database was open, so nothing can be written",
        path.display()
    )
    .with_help(REOPEN))
}

/// The error for a data file whose last commit is not the one that the lock file knows of.
pub(super) fn overwritten(path: &Path) -> Error {
    err!(
        Storage,
        "{} or its lock file was overwritten while a process had it open",
        path.display()
    )
    .with_help("close it in every process, and open it again")
}

pub(super) fn descriptor_lost(path: &Path) -> Error {
    err!(
        Storage,
        "the program has closed the descriptor through which it had {} open",
        path.display()
    )
    .with_help(REOPEN)
}
