//! A queue of entries that overflows into a temporary file.
//!
//! All the entries are pushed first, and then read once, in the same order. A statement uses one to
//! finish reading a table before it starts to change it.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::frame;
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::storage::store::{Entry, reserve_standard_descriptors};

/// By default, a spool that stays below this size never makes a file.
const MEMORY_BYTES: usize = 4 << 20;
/// How much of the file is read at a time.
const READ_BYTES: u64 = 128 << 10;
/// How many bytes of sorted entries are written at a time.
pub(super) const WRITE_BYTES: usize = 128 << 10;

pub(crate) fn temporary_file_failed(cause: io::Error) -> Error {
    Error::io("use a temporary file", &cause)
        .with_help("free some disk, or point TMPDIR at a folder with room")
}

pub(crate) fn temporary_file() -> Result<File> {
    reserve_standard_descriptors();
    tempfile::tempfile().map_err(temporary_file_failed)
}

pub(crate) struct Spool {
    /// The newest entries, which follow those in the file.
    buffer: Vec<u8>,
    /// The size past which `buffer` moves to the file.
    buffer_bytes: usize,
    file: Option<File>,
    count: u64,
}

impl Default for Spool {
    fn default() -> Self {
        Self::with_buffer(MEMORY_BYTES)
    }
}

impl Spool {
    /// A spool that goes on in a file once it holds more than `size_bytes`.
    pub fn with_buffer(size_bytes: usize) -> Self {
        Self {
            buffer: Vec::new(),
            buffer_bytes: size_bytes,
            file: None,
            count: 0,
        }
    }

    pub fn len(&self) -> u64 {
        self.count
    }

    /// Adds an entry whose value is `value`'s parts, joined.
    pub fn push(&mut self, key: &[u8], value: &[&[u8]]) -> Result<()> {
        frame::push(&mut self.buffer, key, value);
        self.count += 1;
        if self.buffer.len() > LargePath::SpilledSpool.threshold(self.buffer_bytes) {
            LargePath::SpilledSpool.mark_taken();
            self.spill()?;
        }
        Ok(())
    }

    /// Moves what is in memory to the file.
    fn spill(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(temporary_file()?),
        };
        file.write_all(&self.buffer)
            .map_err(temporary_file_failed)?;
        self.buffer.clear();
        Ok(())
    }

    pub fn into_reader(self) -> Result<SpoolReader> {
        let Some(mut file) = self.file else {
            return Ok(SpoolReader {
                buffer: self.buffer,
                ..SpoolReader::default()
            });
        };

        file.write_all(&self.buffer)
            .map_err(temporary_file_failed)?;
        let size_bytes = file.stream_position().map_err(temporary_file_failed)?;
        Ok(SpoolReader::of_file(Arc::new(file), 0..size_bytes))
    }
}

#[derive(Default)]
pub(crate) struct SpoolReader {
    buffer: Vec<u8>,
    file: Option<Arc<File>>,
    /// The part of the file that is still to be read.
    unread: Range<u64>,
    /// Where the current frame starts in `buffer`.
    current: usize,
    /// Where the one after it starts.
    next: usize,
}

impl SpoolReader {
    /// Reads the entries that lie in `range` of `file`.
    pub(super) fn of_file(file: Arc<File>, range: Range<u64>) -> Self {
        Self {
            file: Some(file),
            unread: range,
            ..Self::default()
        }
    }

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
        let Some(file) = &self.file else {
            return Ok(false);
        };

        // The start of a frame may be left over. It stays, and the new bytes continue it.
        self.buffer.drain(..self.next);
        self.current = 0;
        self.next = 0;

        let kept_bytes = self.buffer.len();
        let read_bytes = READ_BYTES.min(self.unread.end - self.unread.start);
        self.buffer.resize(kept_bytes + read_bytes as usize, 0);
        file.read_exact_at(&mut self.buffer[kept_bytes..], self.unread.start)
            .map_err(temporary_file_failed)?;
        self.unread.start += read_bytes;
        Ok(read_bytes > 0)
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
    fn a_spool_goes_to_its_file_past_the_size_that_it_was_given() {
        let mut spool = Spool::with_buffer(100);
        spool.push(b"first", &[&[1; 50]]).unwrap();
        assert!(spool.file.is_none());
        spool.push(b"second", &[&[2; 50]]).unwrap();
        assert!(spool.file.is_some() && spool.buffer.is_empty());

        let mut reader = spool.into_reader().unwrap();
        assert_eq!(reader.advance().unwrap().unwrap().key, b"first");
        assert_eq!(reader.advance().unwrap().unwrap().key, b"second");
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
