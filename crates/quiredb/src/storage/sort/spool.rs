//! A queue of entries that overflows into a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use crate::common::error::{Error, Result};
use crate::storage::store::{Entry, reserve_standard_descriptors};

const MEMORY_BYTES: usize = 4 << 20;
const READ_BYTES: usize = 128 << 10;
const LENGTHS_BYTES: usize = 8;

pub(crate) fn temporary_file_failed(cause: io::Error) -> Error {
    Error::io("use a temporary file", &cause)
        .with_help("free some disk, or point TMPDIR at a folder with room")
}

pub(crate) fn temporary_file() -> Result<File> {
    reserve_standard_descriptors();
    tempfile::tempfile().map_err(temporary_file_failed)
}

/// Appends an entry as two lengths, the key and the value.
#[inline]
pub(super) fn push_frame(buffer: &mut Vec<u8>, key: &[u8], value: &[&[u8]]) {
    let value_bytes: usize = value.iter().map(|part| part.len()).sum();
    buffer.extend_from_slice(&((value_bytes as u64) << 32 | key.len() as u64).to_le_bytes());
    buffer.extend_from_slice(key);
    value.iter().for_each(|part| buffer.extend_from_slice(part));
}

/// The entry at the front of `bytes` and the size of its frame, if all of it is there.
#[inline]
pub(super) fn read_frame(bytes: &[u8]) -> Option<(Entry<'_>, usize)> {
    let (lengths, rest) = bytes.split_first_chunk::<LENGTHS_BYTES>()?;
    let lengths = u64::from_le_bytes(*lengths);
    let (key, rest) = rest.split_at_checked(lengths as u32 as usize)?;
    let value = rest.get(..(lengths >> 32) as usize)?;
    Some((
        Entry { key, value },
        LENGTHS_BYTES + key.len() + value.len(),
    ))
}

#[derive(Default)]
pub(crate) struct Spool {
    buffer: Vec<u8>,
    file: Option<File>,
    count: u64,
}

impl Spool {
    pub fn len(&self) -> u64 {
        self.count
    }

    /// Adds an entry whose value is `value`'s parts, joined.
    pub fn push(&mut self, key: &[u8], value: &[&[u8]]) -> Result<()> {
        push_frame(&mut self.buffer, key, value);
        self.count += 1;
        if self.buffer.len() > MEMORY_BYTES {
            self.spill()
        } else {
            Ok(())
        }
    }

    pub(super) fn spill(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(temporary_file()?),
        };
        file.write_all(&self.buffer)
            .map_err(temporary_file_failed)?;
        self.buffer.clear();
        Ok(())
    }

    pub fn into_reader(mut self) -> Result<SpoolReader> {
        if self.file.is_none() {
            return Ok(SpoolReader {
                buffer: self.buffer,
                ..SpoolReader::default()
            });
        }
        self.spill()?;
        self.file
            .as_mut()
            .map(File::rewind)
            .transpose()
            .map_err(temporary_file_failed)?;
        Ok(SpoolReader {
            file: self.file,
            ..SpoolReader::default()
        })
    }
}

#[derive(Default)]
pub(crate) struct SpoolReader {
    buffer: Vec<u8>,
    file: Option<File>,
    current: usize,
    next: usize,
}

impl SpoolReader {
    /// Moves to the next entry.
    #[inline]
    pub fn advance(&mut self) -> Result<Option<Entry<'_>>> {
        loop {
            if let Some((_, size)) = read_frame(&self.buffer[self.next..]) {
                (self.current, self.next) = (self.next, self.next + size);
                return Ok(Some(self.current()));
            }
            if !self.refill()? {
                return Ok(None);
            }
        }
    }

    /// The entry that `advance` last returned.
    #[inline]
    pub fn current(&self) -> Entry<'_> {
        read_frame(&self.buffer[self.current..])
            .map(|(entry, _)| entry)
            .unwrap_or_default()
    }

    fn refill(&mut self) -> Result<bool> {
        let Some(file) = &mut self.file else {
            return Ok(false);
        };
        self.buffer.drain(..self.next);
        (self.current, self.next) = (0, 0);
        self.buffer.reserve(READ_BYTES);
        Ok(file
            .take(READ_BYTES as u64)
            .read_to_end(&mut self.buffer)
            .map_err(temporary_file_failed)?
            > 0)
    }
}
