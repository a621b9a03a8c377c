//! Records what this process does to the files of a folder.
//!
//! This program defines the C library's calls that write and sync. LMDB and `std` are linked statically, so their calls
//! come here, and are noted on their way to the kernel. Names are not caught that way, since some renames are raw system
//! calls. Instead the folder is listed before each event.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ffi::{c_int, c_long, c_void};
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use libc::{iovec, off_t};

use crate::disk::{Disk, Event, Inode};

/// Tests run side by side, each with a folder of its own.
static RECORDINGS: Mutex<Vec<Recording>> = Mutex::new(Vec::new());

struct Recording {
    folder: PathBuf,
    events: Vec<Event>,
    /// The folder as it was last listed.
    names: BTreeMap<String, Inode>,
    /// Every file that was seen is held open, so that no later file is given its inode number.
    pinned: BTreeMap<Inode, File>,
}

impl Recording {
    /// Returns the inode at `path`, or None if another thread has just taken the name away.
    fn pin(&mut self, path: &Path) -> Option<Inode> {
        // Closing any other kind of descriptor would drop the process's POSIX locks on the file.
        let file = match File::options()
            .read(true)
            .custom_flags(libc::O_PATH)
            .open(path)
        {
            Err(error) if error.kind() == ErrorKind::NotFound => return None,
            opened => opened.unwrap(),
        };
        let inode = file.metadata().unwrap().ino();
        self.pinned.insert(inode, file);
        Some(inode)
    }

    fn note_changed_names(&mut self) {
        let mut names = BTreeMap::new();
        for name in names_in(&self.folder) {
            if let Some(inode) = self.pin(&self.folder.join(&name)) {
                names.insert(name, inode);
            }
        }

        for (name, inode) in &names {
            if self.names.get(name) != Some(inode) {
                self.events.push(Event::Link {
                    name: name.clone(),
                    inode: *inode,
                });
            }
        }
        for name in self.names.keys() {
            if !names.contains_key(name) {
                self.events.push(Event::Unlink { name: name.clone() });
            }
        }
        self.names = names;
    }
}

/// Lock files are changed through a memory map, which no call reveals. Nothing in them needs to survive a cut.
fn is_lock_file(name: &str) -> bool {
    name.contains("-lock")
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| !is_lock_file(name)).collect()
}

/// Records the calls of every thread on the files of one folder.
pub struct Recorder {
    folder: PathBuf,
}

impl Recorder {
    /// The folder must be empty.
    pub fn start(folder: &Path) -> Self {
        let folder = folder.canonicalize().unwrap();
        let recording = Recording {
            folder: folder.clone(),
            events: Vec::new(),
            names: BTreeMap::new(),
            pinned: BTreeMap::new(),
        };
        RECORDINGS.lock().unwrap().push(recording);
        Self { folder }
    }

    /// The present moment, as the number of events so far.
    pub fn now(&self) -> usize {
        let mut recordings = RECORDINGS.lock().unwrap();
        let recording = recordings
            .iter_mut()
            .find(|recording| recording.folder == self.folder)
            .unwrap();
        recording.note_changed_names();
        recording.events.len()
    }

    /// Returns the events. Panics unless they rebuild the real files, since a missed write would make any test hollow.
    pub fn finish(self) -> Vec<Event> {
        let mut recordings = RECORDINGS.lock().unwrap();
        let position = recordings
            .iter()
            .position(|recording| recording.folder == self.folder)
            .unwrap();
        let mut recording = recordings.remove(position);
        drop(recordings);
        recording.note_changed_names();

        let mut disk = Disk::default();
        for event in &recording.events {
            disk.apply(event);
        }
        let rebuilt = disk.without_cut();
        for name in names_in(&self.folder) {
            let real = fs::read(self.folder.join(&name)).unwrap();
            assert!(
                rebuilt.get(&name) == Some(&real),
                "the recorder missed a write to {name}"
            );
        }
        recording.events
    }
}

/// What a descriptor refers to.
enum Target {
    Folder,
    File(Inode),
}

/// Makes a system call. If it succeeds on something that is being recorded, `describe` is given its result.
fn intercept(
    descriptor: c_int,
    call: impl FnOnce() -> c_long,
    describe: impl FnOnce(Target, usize) -> Vec<Event>,
) -> c_long {
    // A panic in the recorder must be able to print its message.
    if descriptor <= libc::STDERR_FILENO {
        return call();
    }
    let link = PathBuf::from(format!("/proc/self/fd/{descriptor}"));
    let Ok(path) = fs::read_link(&link) else {
        return call();
    };

    // The lock is held across the call, so that the events of several threads are in the order that the kernel saw.
    let mut recordings = RECORDINGS.lock().unwrap();
    let Some(recording) = recordings
        .iter_mut()
        .find(|recording| path.starts_with(&recording.folder))
    else {
        drop(recordings);
        return call();
    };
    let target = if path == recording.folder {
        Target::Folder
    } else if is_lock_file(&path.file_name().unwrap().to_string_lossy()) {
        return call();
    } else {
        Target::File(recording.pin(&link).unwrap())
    };

    recording.note_changed_names();
    let result = call();
    if let Ok(count) = usize::try_from(result) {
        recording.events.extend(describe(target, count));
    }
    result
}

/// Writes at `offset`, or without one, at the descriptor's position.
///
/// # Safety
///
/// `parts` must point to `part_count` readable buffers.
unsafe fn write_parts(
    descriptor: c_int,
    parts: *const iovec,
    part_count: c_int,
    offset: Option<off_t>,
) -> isize {
    let call = || match offset {
        // SAFETY: the caller's promise is passed on. The last argument is the offset's high half, unused with 64 bits.
        Some(offset) => unsafe {
            libc::syscall(
                libc::SYS_pwritev,
                descriptor,
                parts,
                part_count,
                offset,
                0_i64,
            )
        },
        // SAFETY: the caller's promise is passed on.
        None => unsafe { libc::syscall(libc::SYS_writev, descriptor, parts, part_count) },
    };
    let describe = |target, written_bytes| {
        let Target::File(inode) = target else {
            unreachable!("a folder cannot be written")
        };

        let mut bytes = Vec::new();
        // SAFETY: the caller promises this many parts.
        for part in unsafe { std::slice::from_raw_parts(parts, part_count as usize) } {
            // SAFETY: the caller promises that each is readable.
            bytes.extend_from_slice(unsafe {
                std::slice::from_raw_parts(part.iov_base.cast(), part.iov_len)
            });
        }
        bytes.truncate(written_bytes);

        let offset = match offset {
            Some(offset) => offset as usize,
            None => {
                // SAFETY: this only asks for the position.
                let end = unsafe { libc::lseek(descriptor, 0, libc::SEEK_CUR) };
                end as usize - written_bytes
            }
        };
        let mut events = vec![Event::Write {
            inode,
            offset,
            bytes,
        }];

        // SAFETY: this only asks for the flags.
        let flags = unsafe { libc::fcntl(descriptor, libc::F_GETFL) };
        if flags & libc::O_DSYNC != 0 {
            events.push(Event::SyncLastWrite { inode });
        }
        events
    };
    intercept(descriptor, call, describe) as isize
}

fn sync(descriptor: c_int, call_number: c_long) -> c_int {
    // SAFETY: the call takes no pointer.
    let call = || unsafe { libc::syscall(call_number, descriptor) };
    let describe = |target, _| match target {
        Target::Folder => vec![Event::SyncFolder],
        Target::File(inode) => vec![Event::SyncFile { inode }],
    };
    intercept(descriptor, call, describe) as c_int
}

#[unsafe(no_mangle)]
unsafe extern "C" fn write(descriptor: c_int, buffer: *const c_void, length: usize) -> isize {
    let part = iovec {
        iov_base: buffer.cast_mut(),
        iov_len: length,
    };
    // SAFETY: the caller promises that the buffer is readable.
    unsafe { write_parts(descriptor, &part, 1, None) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pwrite(
    descriptor: c_int,
    buffer: *const c_void,
    length: usize,
    offset: off_t,
) -> isize {
    let part = iovec {
        iov_base: buffer.cast_mut(),
        iov_len: length,
    };
    // SAFETY: the caller promises that the buffer is readable.
    unsafe { write_parts(descriptor, &part, 1, Some(offset)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pwrite64(
    descriptor: c_int,
    buffer: *const c_void,
    length: usize,
    offset: off_t,
) -> isize {
    // SAFETY: it is the same call under another name.
    unsafe { pwrite(descriptor, buffer, length, offset) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn writev(descriptor: c_int, parts: *const iovec, part_count: c_int) -> isize {
    // SAFETY: the caller promises that the buffers are readable.
    unsafe { write_parts(descriptor, parts, part_count, None) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pwritev(
    descriptor: c_int,
    parts: *const iovec,
    part_count: c_int,
    offset: off_t,
) -> isize {
    // SAFETY: the caller promises that the buffers are readable.
    unsafe { write_parts(descriptor, parts, part_count, Some(offset)) }
}

#[unsafe(no_mangle)]
extern "C" fn ftruncate(descriptor: c_int, length: off_t) -> c_int {
    // SAFETY: the call takes no pointer.
    let call = || unsafe { libc::syscall(libc::SYS_ftruncate, descriptor, length) };
    let describe = |target, _| match target {
        Target::Folder => unreachable!("a folder cannot be resized"),
        Target::File(inode) => vec![Event::Resize {
            inode,
            length: length as usize,
        }],
    };
    intercept(descriptor, call, describe) as c_int
}

#[unsafe(no_mangle)]
extern "C" fn ftruncate64(descriptor: c_int, length: off_t) -> c_int {
    ftruncate(descriptor, length)
}

#[unsafe(no_mangle)]
extern "C" fn fsync(descriptor: c_int) -> c_int {
    sync(descriptor, libc::SYS_fsync)
}

#[unsafe(no_mangle)]
extern "C" fn fdatasync(descriptor: c_int) -> c_int {
    sync(descriptor, libc::SYS_fdatasync)
}
