//! What the store needs from the operating system beyond `std`.
//!
//! Locks here are open-file-description locks. Unlike the POSIX locks that LMDB takes, they are not
//! lost when the process closes some other descriptor of the same file.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_int};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// A position in a file that is used as a lock. It may lie far past the file's end.
pub(super) type LockByte = i64;

#[derive(Clone, Copy)]
pub(super) enum LockMode {
    Shared,
    Exclusive,
    Unlocked,
}

/// What tells a file from all others that exist at the same time, whatever its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FileId {
    pub device: u64,
    pub inode: u64,
}

/// What the store asks about a file, time and again.
///
/// `std`'s `metadata` would also ask for the file's times. Since Linux 6.13 that makes the next
/// write record a finer time, which takes as long as half of an unsynced commit.
pub(super) struct Status {
    pub id: FileId,
    pub size_bytes: u64,
}

impl Status {
    pub fn of_descriptor(descriptor: RawFd) -> io::Result<Self> {
        Self::ask(descriptor, c"", libc::AT_EMPTY_PATH)
    }

    pub fn of_file(file: &File) -> io::Result<Self> {
        Self::of_descriptor(file.as_raw_fd())
    }

    pub fn at(path: &Path) -> io::Result<Self> {
        Self::ask(
            libc::AT_FDCWD,
            &CString::new(path.as_os_str().as_bytes())?,
            0,
        )
    }

    fn ask(descriptor: RawFd, path: &CStr, flags: c_int) -> io::Result<Self> {
        // SAFETY: all-zero bytes are a valid `statx`.
        let mut answer: libc::statx = unsafe { std::mem::zeroed() };
        // SAFETY: the system checks the descriptor, and both pointers outlive the call.
        if unsafe {
            libc::statx(
                descriptor,
                path.as_ptr(),
                flags,
                libc::STATX_INO | libc::STATX_SIZE,
                &mut answer,
            )
        } != 0
        {
            return Err(io::Error::last_os_error());
        }
        let device = libc::makedev(answer.stx_dev_major, answer.stx_dev_minor);
        Ok(Self {
            id: FileId {
                device,
                inode: answer.stx_ino,
            },
            size_bytes: answer.stx_size,
        })
    }
}

/// Runs one of `fcntl`'s lock commands, and returns the request as the system left it.
fn lock_command(
    file: &File,
    command: c_int,
    bytes: Range<LockByte>,
    mode: LockMode,
) -> io::Result<libc::flock> {
    // SAFETY: all-zero bytes are a valid `flock`.
    let mut request: libc::flock = unsafe { std::mem::zeroed() };
    request.l_type = match mode {
        LockMode::Shared => libc::F_RDLCK,
        LockMode::Exclusive => libc::F_WRLCK,
        LockMode::Unlocked => libc::F_UNLCK,
    } as _;
    request.l_start = bytes.start;
    request.l_len = bytes.end - bytes.start;

    // SAFETY: the descriptor is open, and the request outlives the call.
    if unsafe { libc::fcntl(file.as_raw_fd(), command, &mut request) } != 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(request)
}

/// Sets a lock without waiting, and returns whether it could.
pub(super) fn set_lock(file: &File, byte: LockByte, mode: LockMode) -> io::Result<bool> {
    match lock_command(file, libc::F_OFD_SETLK, byte..byte + 1, mode) {
        Ok(_) => Ok(true),
        Err(cause) if matches!(cause.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
            Ok(false)
        }
        Err(cause) => Err(cause),
    }
}

pub(super) fn unlock_all(file: &File) {
    // Unlocking an open file cannot fail.
    let _ = lock_command(
        file,
        libc::F_OFD_SETLK,
        0..LockByte::MAX,
        LockMode::Unlocked,
    );
}

/// Turns this process's POSIX lock on `byte` into a shared one, or takes a shared one if it has
/// none.
pub(super) fn share_posix_lock(file: &File, byte: LockByte) -> io::Result<()> {
    lock_command(file, libc::F_SETLK, byte..byte + 1, LockMode::Shared)?;
    Ok(())
}

/// Whether any of `bytes` has a lock of either kind, other than those set through `file` itself.
pub(super) fn is_locked_by_others(file: &File, bytes: Range<LockByte>) -> io::Result<bool> {
    // To the system, a length of zero means "to the end".
    if bytes.is_empty() {
        return Ok(false);
    }
    let answer = lock_command(file, libc::F_OFD_GETLK, bytes, LockMode::Exclusive)?;
    Ok(c_int::from(answer.l_type) != libc::F_UNLCK)
}

/// Gives the first `size_bytes` of a file their room on disk, and leaves what they hold as it is.
pub(super) fn allocate(file: &File, size_bytes: u64) -> io::Result<()> {
    loop {
        // SAFETY: the descriptor is open.
        if unsafe { libc::fallocate(file.as_raw_fd(), 0, 0, size_bytes as libc::off_t) } == 0 {
            return Ok(());
        }
        let cause = io::Error::last_os_error();
        if cause.kind() != io::ErrorKind::Interrupted {
            return Err(cause);
        }
    }
}

pub(super) fn page_bytes() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Whether the process has room for another mapping of this size.
pub(super) fn can_map(size_bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a fresh mapping without access rights overlaps nothing, and is unmapped at once.
    unsafe {
        let address = libc::mmap(
            std::ptr::null_mut(),
            size_bytes,
            libc::PROT_NONE,
            flags,
            -1,
            0,
        );
        address != libc::MAP_FAILED && libc::munmap(address, size_bytes) == 0
    }
}
