//! Opening a database's files, in an order that is safe while others open, close, create or compact
//! the same ones.

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use lmdb_master_sys as ffi;

use super::data_file::{DataFile, PRESENCE};
use super::env::Env;
use super::files::{Files, Lifetime, overwritten};
use super::header::{self, Header};
use super::lock::Patience;
use super::lock_file::LockFile;
use super::os::{self, LockMode};
use super::raw::{self, Code};
use super::registry::{self, Lookup, Registration};
use super::{MAX_TREES, MapOptions, READER_SLOTS};
use crate::common::error::{Error, Result, err};
use crate::common::monitor::Monitor;
use crate::storage::store::{reserve_standard_descriptors, sync_folder_of};

/// Address space only: the file grows as it is filled.
const DEFAULT_MAP_BYTES: usize = 64 << 30;
const LARGEST_MAP_BYTES: usize = 1 << 46;
const MIB: usize = 1 << 20;

pub(super) fn open(path: &Path, options: MapOptions, lifetime: Lifetime) -> Result<Arc<Env>> {
    reserve_standard_descriptors();
    let monitor = Monitor::default();
    let patience = Patience::new(options.lock_timeout, &monitor);

    // Each turn starts from the path again, since the file that was there may have been replaced.
    loop {
        let data = DataFile::open(path, options)?;
        if options.immutable {
            let raw = map(&data, read_header(&data, options)?, options)?;
            let files = Files {
                lock: None,
                data,
                lifetime,
            };
            return Ok(Arc::new(Env::new(raw, None, files, None)));
        }

        patience.take(
            &data.file,
            PRESENCE,
            LockMode::Shared,
            "a compaction or a change of format to end",
        )?;
        if !data.is_in_place() {
            continue;
        }

        let registration = match registry::find_or_register(data.id) {
            Lookup::Open(env) => return Ok(env),
            Lookup::Registered(registration) => registration,
        };
        if let Some(env) = open_with_locks(data, options, lifetime, &patience, registration)? {
            let env = Arc::new(env);
            registry::publish(env.files.data.id, &env);
            return Ok(env);
        }
    }
}

/// None if either file was replaced meanwhile.
fn open_with_locks(
    data: DataFile,
    options: MapOptions,
    lifetime: Lifetime,
    patience: &Patience,
    registration: Registration,
) -> Result<Option<Env>> {
    // This comes first, so that no lock file is left beside a file that is no database.
    let mut header = read_header(&data, options)?;
    let Some(lock) = LockFile::start_opening(&data, patience)? else {
        return Ok(None);
    };

    if header == Header::Unfinished {
        // Another process may have created the database while this one waited.
        header = read_header(&data, options)?;
    }
    if header == Header::Unfinished && !lock.was_in_use {
        // LMDB writes a header only into an empty file.
        data.file.set_len(0)?;
    }

    let mut raw = map(&data, header, options)?;
    // LMDB opens both files again, by name.
    if raw.file_id()? != data.id || !lock.is_in_place() {
        return Ok(None);
    }
    if header == Header::Unfinished && lifetime == Lifetime::Lasting {
        // The header and the file's name reach the disk before any page does, so a power cut cannot
        // orphan a commit.
        let synced = data
            .file
            .sync_data()
            .and_then(|()| sync_folder_of(&data.path));
        synced
            .map_err(|cause| Error::io(format_args!("create {}", data.path.display()), &cause))?;
    }

    let mut reader = first_reader(&raw, &data.path)?;
    if lock.was_in_use && raw.readers_of_this_process()? > usize::from(reader.is_some()) {
        // A dead process with this one's id left snapshots open. LMDB takes them for ours, and
        // frees them on closing.
        drop(reader);
        drop(raw);
        raw = map(&data, header, options)?;
        if raw.file_id()? != data.id || !lock.is_in_place() {
            return Ok(None);
        }
        reader = first_reader(&raw, &data.path)?;
    }

    lock.finish_opening()?;
    let files = Files {
        lock: Some(lock),
        data,
        lifetime,
    };
    Ok(Some(Env::new(raw, reader, files, Some(registration))))
}

fn read_header(data: &DataFile, options: MapOptions) -> Result<Header> {
    let header = header::read(&data.file, &data.path)?;
    if header == Header::Unfinished && !(options.create && data.is_writable) {
        return Err(err!(
            Storage,
            "{} is not a Quire database: it is empty",
            data.path.display()
        )
        .with_help("opening it for writing, as `quire sql` does, makes it one"));
    }
    Ok(header)
}

fn map(data: &DataFile, header: Header, options: MapOptions) -> Result<raw::Env> {
    let used_bytes = match header {
        Header::Unfinished => 0,
        Header::Sound { used_bytes } => used_bytes as usize,
    };
    let least_bytes = (used_bytes + 1).next_multiple_of(MIB);
    let wanted_bytes = options.map_bytes.unwrap_or(DEFAULT_MAP_BYTES);
    let mut map_bytes = wanted_bytes.min(LARGEST_MAP_BYTES).next_multiple_of(MIB);
    // Under a cap on address space, most of it is left to the heap.
    while map_bytes > least_bytes && !os::can_map(map_bytes * 4) {
        map_bytes = map_bytes / 2 / MIB * MIB;
    }

    let mut flags = 0;
    if !data.is_writable {
        flags |= ffi::MDB_RDONLY;
    }
    if options.immutable {
        flags |= ffi::MDB_NOLOCK;
    }

    let name = CString::new(data.path.as_os_str().as_bytes())
        .map_err(|_| header::not_a_database(&data.path))?;
    Ok(raw::Env::open(
        &name,
        flags,
        map_bytes.max(least_bytes),
        MAX_TREES,
        READER_SLOTS,
    )?)
}

/// Begins a read, which makes LMDB lock this process's byte. None if others have already outgrown
/// the map.
fn first_reader(raw: &raw::Env, path: &Path) -> Result<Option<raw::Txn>> {
    let newest_before = raw.usage().version;
    let reader = match raw.begin_read() {
        Ok(reader) => reader,
        Err(Code(ffi::MDB_MAP_RESIZED)) => return Ok(None),
        Err(code) => return Err(code.into()),
    };
    let newest_after = raw.usage().version;

    // A reader's version comes from the lock file. A commit reaches the data file just before it
    // reaches that.
    if newest_before > reader.id() + 1 || newest_after < reader.id() {
        return Err(overwritten(path));
    }
    Ok(Some(reader))
}
