//! What has become of the pipes that a statement has opened.
//!
//! A pipe gives its bytes only once. One that the statement may read again is first copied to a
//! temporary file, which then stands in for it until the statement ends.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use foldhash::HashMap;

use crate::common::sync::lock;

#[derive(Clone)]
pub(crate) enum OpenedPipe {
    /// It was handed to one reader, and nothing was kept.
    Streamed,
    Spooled(SpooledPipe),
}

/// Few statements open a pipe, so the map is made only for the first.
#[derive(Clone, Default)]
pub(crate) struct OpenedPipes(OnceLock<Arc<Mutex<HashMap<PathBuf, OpenedPipe>>>>);

impl OpenedPipes {
    pub fn is_empty(&self) -> bool {
        self.0.get().is_none()
    }

    pub fn get(&self, path: &Path) -> Option<OpenedPipe> {
        lock(self.0.get()?).get(path).cloned()
    }

    pub fn insert(&self, path: PathBuf, pipe: OpenedPipe) {
        lock(self.0.get_or_init(Arc::default)).insert(path, pipe);
    }
}

/// A reader of a pipe's copy. Each clone keeps its own place, so that they can be read in turns.
#[derive(Clone)]
pub(crate) struct SpooledPipe {
    file: Arc<Mutex<File>>,
    offset: u64,
    pub size_bytes: u64,
}

impl SpooledPipe {
    pub fn new(file: File, size_bytes: u64) -> Self {
        Self {
            file: Arc::new(Mutex::new(file)),
            offset: 0,
            size_bytes,
        }
    }
}

impl Read for SpooledPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(self.offset))?;
        let count = file.read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}
