//! The rows that a window holds, by their numbers.
//!
//! They lie in chunks. Past the memory limit, full chunks go to a temporary file. Each call reads at
//! a few places that only move forward, so a few chunks that have been read back serve them all.

use std::collections::VecDeque;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::machine::operators::Resources;
use crate::machine::operators::memory::{Reservation, Share};
use crate::machine::vector::{Batch, RowCodec, Vector};
use crate::storage::datum::Datum;
use crate::storage::sort::{temporary_file, temporary_file_failed};

const CHUNK_ROWS: usize = 1024;
/// A call reads at its row, at its partition's start, and at the two edges of its frame.
const PLACES_PER_CALL: usize = 4;

enum Chunk<'a> {
    Held(Batch<'a>),
    /// Where it lies in the file.
    Spilled(Range<u64>),
}

pub(super) struct Rows<'a> {
    width: usize,
    resources: Resources<'a>,
    /// A chunk has two to this power of rows. Only the last may have fewer.
    chunk_bits: u32,
    chunks: VecDeque<Chunk<'a>>,
    /// How many chunks before those have been forgotten.
    forgotten: usize,
    len: usize,
    /// That of the full chunks that are held.
    held_bytes: usize,
    memory: Reservation<'a>,
    file: Option<File>,
    file_bytes: u64,
    /// Spilled chunks with their numbers, the most recently used first.
    loaded: VecDeque<(usize, Batch<'a>)>,
    most_loaded: usize,
}

impl<'a> Rows<'a> {
    pub fn new(width: usize, call_count: usize, resources: Resources<'a>) -> Self {
        Self {
            width,
            resources,
            chunk_bits: LargePath::FullBatch.threshold(CHUNK_ROWS).ilog2(),
            chunks: VecDeque::new(),
            forgotten: 0,
            len: 0,
            held_bytes: 0,
            memory: Reservation::new(resources.env, Share::Groups),
            file: None,
            file_bytes: 0,
            loaded: VecDeque::new(),
            most_loaded: PLACES_PER_CALL * call_count.max(1),
        }
    }

    /// How many rows it has been given.
    pub fn len(&self) -> usize {
        self.len
    }

    /// The first row past the chunk of `row`.
    pub fn end_of_chunk(&self, row: usize) -> usize {
        ((row >> self.chunk_bits) + 1) << self.chunk_bits
    }

    #[inline]
    fn place_in_chunk(&self, row: usize) -> usize {
        row & ((1 << self.chunk_bits) - 1)
    }

    pub fn append(&mut self, batch: &Batch<'a>) -> Result<()> {
        let mut taken = 0;
        while taken < batch.len {
            if self.place_in_chunk(self.len) == 0 {
                let mut chunk = Batch::default();
                chunk.reset(self.width);
                self.chunks.push_back(Chunk::Held(chunk));
            }
            let room = self.end_of_chunk(self.len) - self.len;
            let count = room.min(batch.len - taken);
            let Some(Chunk::Held(last)) = self.chunks.back_mut() else {
                return Err(Error::internal("a window's last chunk is not in memory"));
            };
            last.append(&batch.columns, taken..taken + count)?;
            taken += count;
            self.len += count;
            if count == room {
                self.settle_last_chunk()?;
            }
        }
        Ok(())
    }

    /// Keeps the chunk that has just been filled if there is room for it, and else spills it.
    fn settle_last_chunk(&mut self) -> Result<()> {
        let Some(Chunk::Held(chunk)) = self.chunks.back() else {
            return Ok(());
        };
        let with_chunk = self.held_bytes + chunk.size_bytes();
        if with_chunk <= LargePath::SpilledWindow.threshold(usize::MAX)
            && self.memory.resize(with_chunk)
        {
            self.held_bytes = with_chunk;
            return Ok(());
        }
        LargePath::SpilledWindow.mark_taken();
        self.memory.resize(self.held_bytes);

        let mut codec = RowCodec::default();
        let mut bytes = Vec::new();
        for row in 0..chunk.len {
            let encoded = codec.encode(&chunk.columns, row)?;
            bytes.extend(encoded.len().to_ne_bytes());
            bytes.extend_from_slice(encoded);
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(temporary_file()?),
        };
        let start = self.file_bytes;
        file.write_all_at(&bytes, start)
            .map_err(temporary_file_failed)?;
        self.file_bytes += bytes.len() as u64;

        self.chunks.pop_back();
        self.chunks
            .push_back(Chunk::Spilled(start..self.file_bytes));
        Ok(())
    }

    #[inline]
    fn chunk_of(&mut self, row: usize) -> Result<&Batch<'a>> {
        let number = row >> self.chunk_bits;
        if let Chunk::Spilled(range) = &self.chunks[number - self.forgotten] {
            self.load(number, range.clone())?;
        }
        Ok(match &self.chunks[number - self.forgotten] {
            Chunk::Held(chunk) => chunk,
            Chunk::Spilled(_) => &self.loaded[0].1,
        })
    }

    /// Makes a spilled chunk the first of those that are loaded.
    #[inline(never)]
    fn load(&mut self, number: usize, range: Range<u64>) -> Result<()> {
        let place = self.loaded.iter().position(|(loaded, _)| *loaded == number);
        if place == Some(0) {
            return Ok(());
        }
        let entry = match place.and_then(|place| self.loaded.remove(place)) {
            Some(entry) => entry,
            None => (number, self.read_chunk(range)?),
        };
        self.loaded.push_front(entry);
        self.loaded.truncate(self.most_loaded);
        Ok(())
    }

    fn read_chunk(&self, range: Range<u64>) -> Result<Batch<'a>> {
        let cut_short = || Error::internal("a window's temporary file is cut short");
        let file = self.file.as_ref().ok_or_else(cut_short)?;
        let mut bytes = vec![0; (range.end - range.start) as usize];
        file.read_exact_at(&mut bytes, range.start)
            .map_err(temporary_file_failed)?;

        let mut chunk = Batch::default();
        chunk.reset(self.width);
        let mut unread = &bytes[..];
        while let Some((length, rest)) = unread.split_first_chunk() {
            let row;
            (row, unread) = rest
                .split_at_checked(usize::from_ne_bytes(*length))
                .ok_or_else(cut_short)?;
            RowCodec::decode(row, &mut chunk, self.resources.txn)?;
        }
        Ok(chunk)
    }

    #[inline]
    pub fn value(&mut self, row: usize, column: usize) -> Result<Datum<'a>> {
        let place = self.place_in_chunk(row);
        self.chunk_of(row)?.columns[column].get(place)
    }

    /// Appends some columns of some rows, which lie in one chunk, to `out`.
    pub fn copy(
        &mut self,
        rows: Range<usize>,
        columns: Range<usize>,
        out: &mut [Vector<'a>],
    ) -> Result<()> {
        let first = self.place_in_chunk(rows.start);
        let chunk = self.chunk_of(rows.start)?;
        for (out, column) in out.iter_mut().zip(&chunk.columns[columns]) {
            out.append(column, first..first + rows.len())?;
        }
        Ok(())
    }

    /// Lets a long piece of work be interrupted. `done` counts its steps.
    #[inline]
    pub fn tick(&self, done: usize) -> Result<()> {
        self.resources
            .env
            .monitor
            .tick("running", done as u64, None)
    }

    pub fn forget_before(&mut self, row: usize) {
        while self.forgotten < row >> self.chunk_bits {
            if let Some(Chunk::Held(chunk)) = self.chunks.pop_front() {
                self.held_bytes -= chunk.size_bytes();
            }
            self.forgotten += 1;
        }
        self.memory.resize(self.held_bytes);
    }
}
