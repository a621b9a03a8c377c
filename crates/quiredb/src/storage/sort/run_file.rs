//! The part of a sort that is on disk.
//!
//! Many runs lie in one file, end to end, and each is read by position. So a sort with hundreds of
//! runs still has only a few files open.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::frame;
use super::merge::{Run, Sorted};
use super::spool::{SpoolReader, WRITE_BYTES, temporary_file, temporary_file_failed};
use crate::common::error::Result;

pub(super) struct RunFile {
    file: Arc<File>,
    size_bytes: u64,
    /// Oldest first.
    pub runs: Vec<Run>,
}

impl RunFile {
    pub fn new() -> Result<Self> {
        Ok(Self {
            file: Arc::new(temporary_file()?),
            size_bytes: 0,
            runs: Vec::new(),
        })
    }

    /// Writes all the entries of `sorted`, as one run.
    pub fn append(&mut self, sorted: &mut Sorted) -> Result<()> {
        let start = self.size_bytes;
        let mut buffer = Vec::new();
        while let Some(entry) = sorted.advance()? {
            frame::push(&mut buffer, entry.key, &[entry.value]);
            if buffer.len() >= WRITE_BYTES {
                self.write(&buffer)?;
                buffer.clear();
            }
        }
        self.write(&buffer)?;

        let reader = SpoolReader::of_file(self.file.clone(), start..self.size_bytes);
        self.runs.push(Run::File(reader));
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file
            .write_all_at(bytes, self.size_bytes)
            .map_err(temporary_file_failed)?;
        self.size_bytes += bytes.len() as u64;
        Ok(())
    }
}
