//! A queue of entries that overflows into a temporary file.
//!
//! All the entries are pushed first, and then read once, in the same order. A statement uses one to
//! finish reading a table before it starts to change it.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use super::frame;
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::storage::store::{Entry, reserve_standard_descriptors};

/// A spool that stays below this size never makes a file.
const MEMORY_BYTES: usize = 4 << 20;
/// How much of the file is read at a time.
const READ_BYTES: usize = 128 << 10;

pub(crate) fn temporary_file_failed(cause: io::Error) -> Error {
    Error::io("use a temporary file", &cause)
        .with_help("free some disk, or point TMPDIR at a folder with room")
}

pub(crate) fn temporary_file() -> Result<File> {
    reserve_standard_descriptors();
    tempfile::tempfile().map_err(temporary_file_failed)
}

#[derive(Default)]
pub(crate) struct Spool {
    /// The newest entries, which follow those in the file.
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
        frame::push(&mut self.buffer, key, value);
        self.count += 1;
        if self.buffer.len() > LargePath::SpilledSpool.threshold(MEMORY_BYTES) {
            LargePath::SpilledSpool.mark_taken();
            self.spill()?;
        }
        Ok(())
    }

    /// Moves what is in memory to the file.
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
        if let Some(file) = &mut self.file {
            file.rewind().map_err(temporary_file_failed)?;
        }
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
    /// Where the current frame starts in `buffer`.
    current: usize,
    /// Where the one after it starts.
    next: usize,
}

impl SpoolReader {
    /// Moves to the next entry.
    #[inline]
    pub fn advance(&mut self) -> Result<Option<Entry<'_>>> {
        loop {
            if let Some(entry) = frame::read(&self.buffer[self.next..]) {
                self.current = self.next;
                self.next += frame::size_bytes(entry);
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
        frame::read_again(&self.buffer[self.current..])
    }

    /// Reads more of the file, and returns whether there was any.
    fn refill(&mut self) -> Result<bool> {
        let Some(file) = &mut self.file else {
            return Ok(false);
        };

        // The start of a frame may be left over. It stays, and the new bytes continue it.
        self.buffer.drain(..self.next);
        self.current = 0;
        self.next = 0;

        self.buffer.reserve(READ_BYTES);
        let read = file.take(READ_BYTES as u64).read_to_end(&mut self.buffer);
        Ok(read.map_err(temporary_file_failed)? > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_spool_joins_parts_and_needs_no_file() {
        let mut spool = Spool::default();
        spool.push(b"key", &[b"one ", b"value"]).unwrap();
        spool.push(b"", &[]).unwrap();
        assert_eq!(spool.len(), 2);
        assert!(spool.file.is_none());

        let mut reader = spool.into_reader().unwrap();
        assert_eq!(reader.advance().unwrap().unwrap().key, b"key");
        assert_eq!(reader.current().value, b"one value");
        assert_eq!(reader.advance().unwrap().unwrap().value, b"");
        assert!(reader.advance().unwrap().is_none());
    }

    #[test]
    fn a_large_spool_comes_back_from_its_file_in_order() {
        // The later values are longer than one read of the file.
        let value = |n: u8| vec![n; usize::from(n) * 3000];
        let mut spool = Spool::default();
        for n in 0..70 {
            spool.push(&[n], &[&value(n)]).unwrap();
        }
        assert!(spool.file.is_some() && !spool.buffer.is_empty());

        let mut reader = spool.into_reader().unwrap();
        for n in 0..70 {
            let entry = reader.advance().unwrap().unwrap();
            assert!(entry.key == [n] && entry.value == value(n), "entry {n}");
        }
        assert!(reader.advance().unwrap().is_none());
    }
}
