//! Keeping a forked child out of its parent's locks.
//!
//! A child shares its parent's open files, and with them the locks on those files. If it kept them,
//! a parent that is killed in a transaction would hold the write lock for as long as the child
//! lives. So the child closes them at once.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::fs::{File, OpenOptions};
use std::io;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::os::fd::{AsRawFd, RawFd};
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, Once};

use crate::common::sync::lock;

static GENERATION: AtomicU32 = AtomicU32::new(0);

/// The descriptor of each [`UnsharedFile`]. A fork waits for this lock, so a child never sees half
/// of a change.
static UNSHARED: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());

thread_local! {
    /// The lock on `UNSHARED`, from just before this thread forks until just after. It is always
    /// given back by hand.
    static LOCK_ACROSS_FORK: Cell<Option<ManuallyDrop<MutexGuard<'static, Vec<RawFd>>>>> =
        const { Cell::new(None) };
}

extern "C" fn before_fork() {
    LOCK_ACROSS_FORK.set(Some(ManuallyDrop::new(lock(&UNSHARED))));
}

extern "C" fn after_fork_in_parent() {
    if let Some(guard) = LOCK_ACROSS_FORK.take() {
        drop(ManuallyDrop::into_inner(guard));
    }
}

extern "C" fn after_fork_in_child() {
    GENERATION.fetch_add(1, Ordering::Relaxed);
    if let Some(guard) = LOCK_ACROSS_FORK.take() {
        for descriptor in ManuallyDrop::into_inner(guard).drain(..) {
            // SAFETY: its owner is now of an older generation, and so neither uses it nor closes it
            // again.
            unsafe { libc::close(descriptor) };
        }
    }
}

/// A number that differs between a process and any child that it forks. Reading it needs no system
/// call.
#[inline]
pub(super) fn generation() -> u32 {
    GENERATION.load(Ordering::Relaxed)
}

/// Makes other threads' forks wait until the guard is dropped.
pub(super) fn delay() -> MutexGuard<'static, Vec<RawFd>> {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        // SAFETY: the child's handler only touches an atomic, unlocks a mutex and closes
        // descriptors.
        unsafe {
            libc::pthread_atfork(
                Some(before_fork),
                Some(after_fork_in_parent),
                Some(after_fork_in_child),
            )
        };
    });
    lock(&UNSHARED)
}

/// An open file that forked children do not keep. In a child it may only be dropped.
pub(super) struct UnsharedFile {
    file: ManuallyDrop<File>,
    generation: u32,
}

impl UnsharedFile {
    pub fn open(path: &Path, options: &OpenOptions) -> io::Result<Self> {
        let mut unshared = delay();
        let file = options.open(path)?;
        unshared.push(file.as_raw_fd());
        Ok(Self {
            file: ManuallyDrop::new(file),
            generation: generation(),
        })
    }

    #[inline]
    pub fn is_inherited(&self) -> bool {
        self.generation != generation()
    }
}

impl Deref for UnsharedFile {
    type Target = File;

    fn deref(&self) -> &File {
        debug_assert!(
            !self.is_inherited(),
            "the descriptor was closed by the fork"
        );
        &self.file
    }
}

impl Drop for UnsharedFile {
    fn drop(&mut self) {
        if self.is_inherited() {
            return;
        }

        // A child that is between `vfork` and `exec` has the file open too, so closing alone might
        // not free the locks.
        super::os::unlock_all(&self.file);

        let mut unshared = delay();
        unshared.retain(|descriptor| *descriptor != self.file.as_raw_fd());
        // SAFETY: the file is not used again.
        unsafe { ManuallyDrop::drop(&mut self.file) };
    }
}
