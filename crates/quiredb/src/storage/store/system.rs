//! Two precautions that all code which writes files must take.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::path::Path;

/// Fills whichever of descriptors 0, 1 and 2 the host program has closed. Call it before opening a
/// file for writing.
///
/// Otherwise that file could become standard error, and the host's next message would be written
/// into it.
pub(crate) fn reserve_standard_descriptors() {
    // The system hands out the lowest free number. Writes to a read-only filler fail, as they did
    // while it was closed.
    while let Ok(filler) = File::open("/dev/null") {
        if filler.as_raw_fd() > libc::STDERR_FILENO {
            return;
        }
        std::mem::forget(filler);
    }
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}

/// Makes the name of a new or renamed file last through a power cut.
pub(crate) fn sync_folder_of(path: &Path) -> io::Result<()> {
    let synced = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
    // A folder that may not be listed cannot be synced, nor can one on some file systems. There is
    // no other way to do it, so that does not count as a failure.
    let is_impossible = |cause: &io::Error| {
        matches!(
            cause.kind(),
            ErrorKind::PermissionDenied | ErrorKind::InvalidInput
        )
    };
    if synced.as_ref().is_err_and(is_impossible) {
        return Ok(());
    }
    synced
}
