//! Partial rollback, for savepoints and for statements that fail inside a transaction.
//!
//! While a mark is in force, each change first records what it replaces. This asks nothing of the store, and a mark
//! costs nothing until something is written.

use std::fs::File;
use std::os::unix::fs::FileExt;

use crate::common::error::Result;
use crate::storage::sort::{temporary_file, temporary_file_failed};
use crate::storage::store::{TreeId, WriteTxn};

const MEMORY_BYTES: usize = 16 << 20;
/// A record is the key, the old value, and a trailer of three numbers: tree, key length, value length.
const TRAILER_BYTES: usize = 12;
const ABSENT: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    position: u64,
    depth: usize,
}

#[derive(Default)]
pub(super) struct UndoLog {
    /// The newest records.
    buffer: Vec<u8>,
    /// Older ones, in chunks of whole records.
    file: Option<File>,
    chunk_ends: Vec<u64>,
    marks: usize,
}

impl UndoLog {
    pub fn is_recording(&self) -> bool {
        self.marks > 0
    }

    fn spilled_bytes(&self) -> u64 {
        self.chunk_ends.last().copied().unwrap_or(0)
    }

    fn position(&self) -> u64 {
        self.spilled_bytes() + self.buffer.len() as u64
    }

    pub fn mark(&mut self) -> Mark {
        self.marks += 1;
        Mark {
            position: self.position(),
            depth: self.marks,
        }
    }

    pub fn release(&mut self, mark: Mark) {
        self.marks = mark.depth - 1;
        if !self.is_recording() {
            self.buffer.clear();
            self.chunk_ends.clear();
        }
    }

    #[inline]
    pub fn remember(&mut self, tree: TreeId, key: &[u8], old_value: Option<&[u8]>) -> Result<()> {
        if !self.is_recording() {
            return Ok(());
        }
        self.buffer.extend_from_slice(key);
        self.buffer.extend_from_slice(old_value.unwrap_or_default());
        let trailer = [
            tree,
            key.len() as u32,
            old_value.map_or(ABSENT, |value| value.len() as u32),
        ];
        self.buffer
            .extend_from_slice(trailer.map(u32::to_le_bytes).as_flattened());
        if self.buffer.len() > MEMORY_BYTES {
            self.spill()
        } else {
            Ok(())
        }
    }

    fn spill(&mut self) -> Result<()> {
        let (start, end) = (self.spilled_bytes(), self.position());
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(temporary_file()?),
        };
        file.write_all_at(&self.buffer, start)
            .map_err(temporary_file_failed)?;
        self.chunk_ends.push(end);
        self.buffer.clear();
        Ok(())
    }

    fn reload(&mut self) -> Result<()> {
        if let (Some(end), Some(file)) = (self.chunk_ends.pop(), &self.file) {
            let start = self.spilled_bytes();
            self.buffer.resize((end - start) as usize, 0);
            file.read_exact_at(&mut self.buffer, start)
                .map_err(temporary_file_failed)?;
        }
        Ok(())
    }

    pub fn put(
        &mut self,
        store: &mut dyn WriteTxn,
        tree: TreeId,
        key: &[u8],
        value: &[u8],
    ) -> Result<()> {
        if self.is_recording() {
            let old_value = store.insert(tree, key, value)?;
            self.remember(tree, key, old_value)?;
            if old_value.is_none() {
                return Ok(());
            }
        }
        store.put(tree, key, value)
    }

    pub fn delete(&mut self, store: &mut dyn WriteTxn, tree: TreeId, key: &[u8]) -> Result<()> {
        if self.is_recording() {
            self.remember(tree, key, store.get(tree, key)?)?;
        }
        store.delete(tree, key)
    }

    /// Puts back what was there at `mark`. These writes are changes in their turn, which `redo` may record.
    pub fn roll_back(
        &mut self,
        store: &mut dyn WriteTxn,
        mark: Mark,
        redo: &mut Self,
    ) -> Result<()> {
        self.marks = mark.depth;
        while self.position() > mark.position {
            let Some((record, trailer)) = self.buffer.split_last_chunk::<TRAILER_BYTES>() else {
                self.reload()?;
                continue;
            };
            let [tree, key_bytes, value_bytes] =
                std::array::from_fn(|i| u32::from_le_bytes(trailer.as_chunks().0[i]));
            let start = record.len()
                - key_bytes as usize
                - if value_bytes == ABSENT {
                    0
                } else {
                    value_bytes as usize
                };
            let (key, value) = record[start..].split_at(key_bytes as usize);
            if value_bytes == ABSENT {
                redo.delete(store, tree, key)?
            } else {
                redo.put(store, tree, key, value)?
            }
            self.buffer.truncate(start);
        }
        Ok(())
    }
}
