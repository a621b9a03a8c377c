//! What the readers and writers of binary formats share.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use super::input::Input;
use super::source::unreadable;
use crate::common::error::{Result, err};
use crate::storage::codec::Encoder;
use crate::storage::datum::{Datum, Owned};
use crate::storage::sort::{Spool, SpoolReader, temporary_file};

/// A reader of a file at any offset. Each clone keeps its own place, so threads can share the file.
#[derive(Clone)]
pub(super) struct SharedFile {
    file: Arc<File>,
    offset: u64,
    pub size_bytes: u64,
}

impl SharedFile {
    /// A pipe, or a file that is compressed as a whole, is first copied.
    pub fn open(input: &Input<'_>) -> Result<Self> {
        let failed = |cause| unreadable(&input.source.name, &cause);
        let file = match input.source.open_plain_file().map_err(failed)? {
            Some(file) => file,
            None => {
                let mut copy = temporary_file()?;
                io::copy(&mut input.open_bytes()?, &mut copy).map_err(failed)?;
                copy
            }
        };
        let size_bytes = file.metadata().map_err(failed)?.len();
        if size_bytes == 0 {
            return Err(err!(Input, "{} is empty", input.source.name));
        }
        Ok(Self {
            size_bytes,
            file: Arc::new(file),
            offset: 0,
        })
    }

    pub fn at(&self, offset: u64) -> Self {
        Self {
            offset,
            ..self.clone()
        }
    }

    pub fn starts_with(&self, magic: &[u8]) -> bool {
        self.at(0).goes_on_with(magic)
    }

    pub fn goes_on_with(mut self, magic: &[u8]) -> bool {
        let mut next = vec![0; magic.len()];
        self.read_exact(&mut next).is_ok() && next == magic
    }
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

impl Seek for SharedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(distance) => self.size_bytes.checked_add_signed(distance),
            SeekFrom::Current(distance) => self.offset.checked_add_signed(distance),
        };
        self.offset = offset.ok_or_else(|| io::Error::other("the file is too short"))?;
        Ok(self.offset)
    }
}

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs another crate's reader, which may panic on a damaged file. That becomes an error, and is not
/// printed. Any other panic is reported as it always was.
pub(super) fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                usual(info);
            }
        }));
    });

    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(was_guarded);
    outcome.unwrap_or_else(|_| Err(err!(Input, "the file is damaged")))
}

/// Rows that wait, perhaps in a temporary file, until all have been seen.
#[derive(Default)]
pub(super) struct WaitingRows {
    spool: Spool,
    encoder: Encoder<'static>,
}

impl WaitingRows {
    pub fn push(&mut self, row: &Datum<'_>) -> Result<()> {
        self.spool
            .push(&[], &[row.encode_detached(&mut self.encoder)?])
    }

    pub fn len(&self) -> u64 {
        self.spool.len()
    }

    pub fn into_rows(self) -> Result<WaitedRows> {
        self.spool.into_reader().map(WaitedRows)
    }
}

pub(super) struct WaitedRows(SpoolReader);

impl Iterator for WaitedRows {
    type Item = Result<Owned>;

    fn next(&mut self) -> Option<Result<Owned>> {
        let entry = self.0.advance().transpose()?;
        Some(entry.and_then(|entry| Owned::decode(entry.value, None)))
    }
}
