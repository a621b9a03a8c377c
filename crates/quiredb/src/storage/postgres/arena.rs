//! Where the bytes that a transaction has read stay until it ends.
//!
//! The engine borrows values from the store, and a sort or a join holds on to them. So they cannot be
//! freed as a scan moves on. The first are kept in memory. The rest go to a temporary file, which is
//! mapped as a database's own file is: the system drops its pages, and reads them again at need.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;

use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::common::sync::lock;
use crate::storage::sort::{temporary_file, temporary_file_failed};

const MEMORY_BYTES: usize = 24 << 20;
/// The file is mapped in segments of this size, which is more than any block has.
const SEGMENT_BYTES: usize = 256 << 20;
/// The mapped pages are given back whenever this much has been added.
const RESIDENT_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(super) struct Arena(Mutex<Blocks>);

#[derive(Default)]
struct Blocks {
    in_memory: Vec<Vec<u8>>,
    memory_bytes: usize,
    spill: Option<Spill>,
}

struct Spill {
    file: File,
    segments: Vec<Segment>,
    /// How much of the last segment is taken.
    used_bytes: usize,
    bytes_since_release: usize,
}

/// A read-only mapping of [`SEGMENT_BYTES`] of the file.
struct Segment(*mut libc::c_void);

// SAFETY: a mapping belongs to the process, and not to a thread.
unsafe impl Send for Segment {}

impl Arena {
    pub fn keep(&self, block: Vec<u8>) -> Result<&[u8]> {
        let length = block.len();
        let mut blocks = lock(&self.0);
        let limit_bytes = LargePath::SpilledReads.threshold(MEMORY_BYTES);
        let start = if blocks.memory_bytes + block.capacity() <= limit_bytes {
            let start = block.as_ptr();
            blocks.memory_bytes += block.capacity();
            blocks.in_memory.push(block);
            start
        } else {
            LargePath::SpilledReads.mark_taken();
            let spill = match &mut blocks.spill {
                Some(spill) => spill,
                none => none.insert(Spill::new()?),
            };
            spill.add(&block).map_err(temporary_file_failed)?
        };

        // SAFETY: the bytes lie in a block's own allocation, or in a part of the file that has been
        // written. Neither changes, moves or is freed before the arena is dropped.
        Ok(unsafe { std::slice::from_raw_parts(start, length) })
    }
}

impl Spill {
    fn new() -> Result<Self> {
        Ok(Self {
            file: temporary_file()?,
            segments: Vec::new(),
            used_bytes: SEGMENT_BYTES,
            bytes_since_release: 0,
        })
    }

    /// Returns where the block can be read.
    fn add(&mut self, block: &[u8]) -> io::Result<*const u8> {
        if block.len() >= SEGMENT_BYTES {
            return Err(io::Error::other(
                "a value is larger than any that Quire stores",
            ));
        }
        if self.used_bytes + block.len() >= SEGMENT_BYTES {
            let offset = self.segments.len() * SEGMENT_BYTES;
            self.segments.push(Segment::map(&self.file, offset)?);
            self.used_bytes = 0;
        }

        self.bytes_since_release += block.len();
        if self.bytes_since_release > RESIDENT_BYTES {
            self.bytes_since_release = 0;
            for segment in &self.segments {
                segment.release();
            }
        }

        // Unlike a store to the mapping, a write reports a full disk.
        let last = self.segments.len() - 1;
        let offset = last * SEGMENT_BYTES + self.used_bytes;
        self.file.write_all_at(block, offset as u64)?;
        let start = self.segments[last]
            .0
            .cast::<u8>()
            .wrapping_add(self.used_bytes);
        self.used_bytes += block.len();
        Ok(start)
    }
}

impl Segment {
    fn map(file: &File, offset: usize) -> io::Result<Self> {
        // SAFETY: this makes a new mapping, at an address of the system's choice.
        let address = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                SEGMENT_BYTES,
                libc::PROT_READ,
                libc::MAP_SHARED,
                file.as_raw_fd(),
                offset as libc::off_t,
            )
        };
        if address == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(Self(address))
    }

    fn release(&self) {
        // SAFETY: the mapping is shared, so its pages come back from the file with the same bytes.
        unsafe { libc::madvise(self.0, SEGMENT_BYTES, libc::MADV_DONTNEED) };
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        // SAFETY: whatever was lent from it has borrowed the arena, which is being dropped.
        unsafe { libc::munmap(self.0, SEGMENT_BYTES) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_block_stays_readable_in_memory_and_across_segments() {
        let arena = Arena::default();
        let size_bytes = 9 << 20;
        let blocks = Vec::from_iter((0..34).map(|n| arena.keep(vec![n; size_bytes]).unwrap()));

        assert_eq!(lock(&arena.0).spill.as_ref().unwrap().segments.len(), 2);
        for (n, block) in (0..).zip(blocks) {
            assert!(block == vec![n; size_bytes], "block {n}");
        }
    }
}
