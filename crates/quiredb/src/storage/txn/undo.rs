//! Partial rollback, for savepoints and for statements that fail inside a transaction.
//!
//! While a mark is in force, each change first records what it replaces. This asks nothing of the
//! store, and a mark costs nothing until something is written.
//!
//! Rolling back reads the log from its end, so each record has its lengths last:
//!
//! ```text
//! key | old value | tree: u32 | key length: u32 | value length, ABSENT or UNWRITTEN: u32
//! ```

use std::fs::File;
use std::os::unix::fs::FileExt;

use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::storage::sort::{temporary_file, temporary_file_failed};
use crate::storage::store::{KeyRange, Scan, TreeId, WriteTxn};

/// Records move to a temporary file whenever there are more than this in memory.
const MEMORY_BYTES: usize = 16 << 20;
/// Stands in place of the value's length if the key had no entry.
const ABSENT: u32 = u32::MAX;
const UNWRITTEN: u32 = u32::MAX - 1;

/// What was under a key before a change.
#[derive(Clone, Copy)]
pub(super) enum Before<'a> {
    Value(&'a [u8]),
    Absent,
    /// Whatever the server has. It still has that, so it need not be asked.
    Unwritten,
}

/// A point in a transaction that it can be rolled back to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    /// How long the log was.
    position: u64,
    /// How many marks were in force, this one included.
    depth: usize,
}

/// What one change replaced.
struct Record<'a> {
    tree: TreeId,
    key: &'a [u8],
    before: Before<'a>,
}

impl<'a> Record<'a> {
    #[inline]
    fn push_to(&self, buffer: &mut Vec<u8>) {
        buffer.extend_from_slice(self.key);
        let value_bytes = match self.before {
            Before::Value(value) => {
                buffer.extend_from_slice(value);
                value.len() as u32
            }
            Before::Absent => ABSENT,
            Before::Unwritten => UNWRITTEN,
        };
        let trailer = [self.tree, self.key.len() as u32, value_bytes];
        buffer.extend_from_slice(trailer.map(u32::to_le_bytes).as_flattened());
    }

    /// Takes the last record off the end of `bytes`.
    fn pop_from(bytes: &mut &'a [u8]) -> Option<Self> {
        let value_bytes = pop_number(bytes)?;
        let key_bytes = pop_number(bytes)?;
        let tree = pop_number(bytes)?;
        let before = match value_bytes {
            ABSENT => Before::Absent,
            UNWRITTEN => Before::Unwritten,
            _ => Before::Value(pop_bytes(bytes, value_bytes)?),
        };
        let key = pop_bytes(bytes, key_bytes)?;
        Some(Self { tree, key, before })
    }
}

fn pop_number(bytes: &mut &[u8]) -> Option<u32> {
    let (rest, number) = bytes.split_last_chunk()?;
    *bytes = rest;
    Some(u32::from_le_bytes(*number))
}

fn pop_bytes<'a>(bytes: &mut &'a [u8], count: u32) -> Option<&'a [u8]> {
    let (rest, last) = bytes.split_at(bytes.len().checked_sub(count as usize)?);
    *bytes = rest;
    Some(last)
}

#[derive(Default)]
pub(super) struct UndoLog {
    /// The newest records.
    buffer: Vec<u8>,
    /// Older ones, in chunks of whole records.
    file: Option<File>,
    /// Where each chunk ends in the file.
    chunk_ends: Vec<u64>,
    /// How many marks are in force.
    marks: usize,
}

impl UndoLog {
    fn is_recording(&self) -> bool {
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

    /// Records what `key` held before a change, if any mark is in force.
    #[inline]
    pub fn remember(&mut self, tree: TreeId, key: &[u8], before: Before<'_>) -> Result<()> {
        if !self.is_recording() {
            return Ok(());
        }

        let record = Record { tree, key, before };
        record.push_to(&mut self.buffer);
        if self.buffer.len() > LargePath::SpilledUndoLog.threshold(MEMORY_BYTES) {
            LargePath::SpilledUndoLog.mark_taken();
            self.spill()?;
        }
        Ok(())
    }

    /// Moves the buffer to the file, as its last chunk.
    fn spill(&mut self) -> Result<()> {
        let start = self.spilled_bytes();
        let end = self.position();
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

    /// Moves the file's last chunk back into the buffer, which is empty.
    fn reload(&mut self) -> Result<()> {
        let end = self.chunk_ends.pop();
        let (Some(end), Some(file)) = (end, &self.file) else {
            return Err(Error::internal("the undo log has no chunk to read back"));
        };
        let start = self.spilled_bytes();
        self.buffer.resize((end - start) as usize, 0);
        file.read_exact_at(&mut self.buffer, start)
            .map_err(temporary_file_failed)
    }

    pub fn put(
        &mut self,
        store: &mut dyn WriteTxn,
        tree: TreeId,
        key: &[u8],
        value: &[u8],
    ) -> Result<()> {
        if self.is_recording() && store.remote_writes().is_some() {
            self.remember_present(store, tree, key)?;
        } else if self.is_recording() {
            // For a new key, this one call both finds that there is no old value and stores the
            // new.
            let old_value = store.insert(tree, key, value)?;
            self.remember(tree, key, old_value.map_or(Before::Absent, Before::Value))?;
            if old_value.is_none() {
                return Ok(());
            }
        }
        store.put(tree, key, value)
    }

    /// Records what `key` holds now, if any mark is in force.
    fn remember_present(&mut self, store: &dyn WriteTxn, tree: TreeId, key: &[u8]) -> Result<()> {
        if !self.is_recording() {
            return Ok(());
        }
        let before = match store.remote_writes() {
            Some(remote) if !remote.has_written(tree, key) => Before::Unwritten,
            Some(_) | None => store.get(tree, key)?.map_or(Before::Absent, Before::Value),
        };
        self.remember(tree, key, before)
    }

    pub fn delete(&mut self, store: &mut dyn WriteTxn, tree: TreeId, key: &[u8]) -> Result<()> {
        self.remember_present(store, tree, key)?;
        store.delete(tree, key)
    }

    fn revert(&mut self, store: &mut dyn WriteTxn, tree: TreeId, key: &[u8]) -> Result<()> {
        self.remember_present(store, tree, key)?;
        store.revert(tree, key)
    }

    pub fn clear(&mut self, store: &mut dyn WriteTxn, tree: TreeId) -> Result<()> {
        if self.is_recording() {
            for entry in Scan::over(&*store, tree, KeyRange::all())? {
                let entry = entry?;
                self.remember(tree, entry.key, Before::Value(entry.value))?;
            }
        }
        store.clear(tree)
    }

    /// Puts back what was there at `mark`. These writes are changes in their turn, which `redo` may
    /// record.
    pub fn roll_back(
        &mut self,
        store: &mut dyn WriteTxn,
        mark: Mark,
        redo: &mut Self,
    ) -> Result<()> {
        self.marks = mark.depth;
        while self.position() > mark.position {
            if self.buffer.is_empty() {
                self.reload()?;
            }

            let mut rest = self.buffer.as_slice();
            let Some(record) = Record::pop_from(&mut rest) else {
                return Err(Error::internal("a record of the undo log is cut short"));
            };
            match record.before {
                Before::Value(value) => redo.put(store, record.tree, record.key, value)?,
                Before::Absent => redo.delete(store, record.tree, record.key)?,
                Before::Unwritten => redo.revert(store, record.tree, record.key)?,
            }
            self.buffer.truncate(rest.len());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::tests::new_database;
    use crate::storage::txn::Txn;
    use crate::storage::txn::meta::FILES as TREE;

    fn contents(txn: &Txn) -> String {
        let mut entries = Vec::new();
        for entry in txn.scan(TREE, KeyRange::all()).unwrap() {
            let entry = entry.unwrap();
            entries.push(format!(
                "{}={}",
                entry.key.escape_ascii(),
                entry.value.escape_ascii()
            ));
        }
        entries.join(" ")
    }

    #[test]
    fn undoes_every_kind_of_change_back_to_each_mark() {
        let mut txn = new_database();
        txn.put(TREE, b"a", b"1").unwrap();
        txn.put(TREE, b"b", b"").unwrap();

        let outer = txn.mark().unwrap();
        txn.put(TREE, b"a", b"2").unwrap();
        txn.delete(TREE, b"b").unwrap();
        txn.delete(TREE, b"missing").unwrap();
        assert!(txn.append(TREE, b"c", b"3").unwrap());

        let inner = txn.mark().unwrap();
        txn.clear(TREE).unwrap();
        txn.put(TREE, b"d", b"4").unwrap();
        assert_eq!(contents(&txn), "d=4");

        txn.roll_back_to(inner).unwrap();
        assert_eq!(contents(&txn), "a=2 c=3");
        txn.release(inner);
        txn.roll_back_to(outer).unwrap();
        assert_eq!(contents(&txn), "a=1 b=");
    }

    #[test]
    fn a_look_at_the_past_keeps_the_present_and_the_mark() {
        let mut txn = new_database();
        txn.put(TREE, b"a", b"1").unwrap();
        let mark = txn.mark().unwrap();
        txn.put(TREE, b"a", b"2").unwrap();
        txn.put(TREE, b"b", b"3").unwrap();

        assert_eq!(txn.as_of(mark, |past| Ok(contents(past))).unwrap(), "a=1");
        assert_eq!(contents(&txn), "a=2 b=3");
        txn.roll_back_to(mark).unwrap();
        assert_eq!(contents(&txn), "a=1");
    }

    #[test]
    fn rolls_back_through_the_file_to_a_mark_inside_a_chunk() {
        let mut txn = new_database();
        let outer = txn.mark().unwrap();
        txn.put(TREE, b"a", b"1").unwrap();
        let inner = txn.mark().unwrap();
        for n in 0..10 {
            txn.put(TREE, b"a", &vec![n; MEMORY_BYTES / 4]).unwrap();
        }
        assert_eq!(txn.writing().unwrap().undo.chunk_ends.len(), 2);

        txn.roll_back_to(inner).unwrap();
        assert_eq!(contents(&txn), "a=1");
        txn.roll_back_to(outer).unwrap();
        assert_eq!(contents(&txn), "");
    }

    #[test]
    fn keeps_nothing_without_a_mark() {
        let mut log = UndoLog::default();
        let mark = log.mark();
        log.remember(TREE, b"a", Before::Absent).unwrap();
        log.release(mark);
        log.remember(TREE, b"b", Before::Absent).unwrap();
        assert_eq!(log.position(), 0);
    }
}
