//! What the store needs from the operating system beyond `std`.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::sync::Once;
use std::sync::atomic::{AtomicU32, Ordering};

/// The locks that processes share, each on one byte of the data file.
#[derive(Clone, Copy)]
pub(super) enum LockByte {
    /// Shared by all who have the file open; compaction takes it alone.
    Presence = 0,
    Writer = 1,
    /// Held while waiting to write, so that a busy writer cannot keep jumping the queue.
    Turnstile = 2,
}

#[derive(Clone, Copy)]
pub(super) enum LockMode {
    Shared,
    Exclusive,
    Unlocked,
}

/// Sets a lock without waiting, and returns whether it could. The lock belongs to this open file, so closing
/// another handle on the same file does not release it.
pub(super) fn set_lock(file: &File, byte: LockByte, mode: LockMode) -> io::Result<bool> {
    // SAFETY: all-zero bytes are a valid `flock`.
    let mut request: libc::flock = unsafe { std::mem::zeroed() };
    request.l_type = match mode {
        LockMode::Shared => libc::F_RDLCK,
        LockMode::Exclusive => libc::F_WRLCK,
        LockMode::Unlocked => libc::F_UNLCK,
    } as _;
    (request.l_start, request.l_len) = (byte as _, 1);
    // SAFETY: the descriptor is open, and the request outlives the call.
    if unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &request) } == 0 {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) { Ok(false) } else { Err(error) }
}

/// A number that differs between a process and any child that it forks. Reading it needs no system call.
pub(super) fn fork_generation() -> u32 {
    static GENERATION: AtomicU32 = AtomicU32::new(0);
    static REGISTER: Once = Once::new();
    extern "C" fn in_child() {
        GENERATION.fetch_add(1, Ordering::Relaxed);
    }
    // SAFETY: the handler only touches an atomic, which is safe after `fork`.
    REGISTER.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(in_child)) });
    GENERATION.load(Ordering::Relaxed)
}

/// Whether the process has room for another mapping of this size.
pub(super) fn can_map(size_bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a fresh mapping without access rights overlaps nothing, and is unmapped at once.
    unsafe {
        let address = libc::mmap(std::ptr::null_mut(), size_bytes, libc::PROT_NONE, flags, -1, 0);
        address != libc::MAP_FAILED && libc::munmap(address, size_bytes) == 0
    }
}
