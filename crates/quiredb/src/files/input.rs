//! One pass over one file, as a format sees it.
//!
//! The file is opened as text only when somebody asks for that, so a binary format is free to open
//! it in its own way.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::compression::decompressed;
use super::decode::Decoded;
use super::options::FormatOptions;
use super::source::{Source, unreadable};
use super::window::{Stream, Window};
use crate::common::error::Result;
use crate::common::monitor::Monitor;
use crate::storage::sort::{temporary_file, temporary_file_failed};

/// How much text is looked at to tell a file's format.
const SAMPLE_BYTES: usize = 64 << 10;

/// How many bytes have been read from disk, for reports of progress. Clones share the count.
#[derive(Clone, Default)]
pub(super) struct ByteCounter(Arc<AtomicU64>);

impl ByteCounter {
    pub fn add(&self, count: usize) {
        self.0.fetch_add(count as u64, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

struct CountingReader {
    inner: Stream,
    counter: ByteCounter,
}

impl Read for CountingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.counter.add(count);
        Ok(count)
    }
}

pub(super) struct Input<'a> {
    pub source: &'a Source,
    pub options: &'a FormatOptions,
    pub monitor: &'a Monitor,
    pub bytes_read: ByteCounter,
    /// Whether a guess at the encoding gets a note in this pass.
    notes_encoding: bool,
    /// The text, if it has been opened for a sample.
    sampled: Option<Window<Stream>>,
}

impl<'a> Input<'a> {
    pub fn first_pass(
        source: &'a Source,
        options: &'a FormatOptions,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            source,
            options,
            monitor,
            bytes_read: ByteCounter::default(),
            // A file is decoded again in the second pass, and one note is enough.
            notes_encoding: source.is_pipe(),
            sampled: None,
        }
    }

    /// `bytes_read` counts for all the files that are read together.
    pub fn second_pass(
        source: &'a Source,
        options: &'a FormatOptions,
        monitor: &'a Monitor,
        bytes_read: ByteCounter,
    ) -> Self {
        Self {
            source,
            options,
            monitor,
            bytes_read,
            notes_encoding: true,
            sampled: None,
        }
    }

    /// The start of the text, which [`Self::take_text`] will still give.
    pub fn sample(&mut self) -> Result<&[u8]> {
        let mut text = self.take_text()?;
        text.look_ahead(SAMPLE_BYTES)
            .map_err(|error| error.within(&self.source.name))?;
        Ok(self.sampled.insert(text).bytes())
    }

    /// The file's text in UTF-8, past the lines that the option `skip` leaves out.
    pub fn take_text(&mut self) -> Result<Window<Stream>> {
        if let Some(text) = self.sampled.take() {
            return Ok(text);
        }

        let name = &self.source.name;
        let mut text = Window::new(self.decode(self.open_bytes()?));
        for _ in 0..self.options.skip.unwrap_or(0) {
            let had_line = text.skip_line().map_err(|error| error.within(name))?;
            if !had_line {
                break;
            }
        }
        Ok(text)
    }

    /// Enough of the file's first bytes to tell its format by.
    pub fn start_of_bytes(&self) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        // A fault is reported when the rest is read.
        let _ = self.open_bytes()?.take(8).read_to_end(&mut start);
        Ok(start)
    }

    /// The file's contents, decompressed if need be.
    pub fn open_bytes(&self) -> Result<Stream> {
        let failed = |cause| unreadable(&self.source.name, &cause);
        let inner = self.source.open().map_err(failed)?;
        // Bytes are counted before they are decompressed, to compare with the size of the file.
        let counter = self.bytes_read.clone();
        decompressed(Box::new(CountingReader { inner, counter })).map_err(failed)
    }

    fn decode(&self, bytes: Stream) -> Stream {
        let name = self.source.name.clone();
        let monitor = self.monitor.clone();
        let notes_encoding = self.notes_encoding;
        let on_guess = move |encoding: &str| {
            if notes_encoding {
                monitor.note(format!(
                    "{name} is not UTF-8, and was read as {encoding}; \
                     the option `encoding` chooses another"
                ));
            }
        };
        Box::new(Decoded::new(bytes, self.options.encoding).guessing(on_guess))
    }
}

/// The rest of a pipe's text, kept in a temporary file so that it can be read twice.
pub(super) struct SpooledText {
    file: File,
    first_line: u64,
}

impl SpooledText {
    pub fn new(mut text: Window<Stream>, monitor: &Monitor) -> Result<Self> {
        let mut file = temporary_file()?;
        let first_line = text.line();

        let mut done_bytes = 0;
        while !text.bytes().is_empty() || text.extend()? {
            monitor.report("reading", done_bytes, None)?;
            let piece = text.consume(text.bytes().len());
            file.write_all(piece).map_err(temporary_file_failed)?;
            done_bytes += piece.len() as u64;
        }
        Ok(Self { file, first_line })
    }

    /// The text from its start. All windows share one offset, so only the newest may be read.
    pub fn open(&self) -> Result<Window<Stream>> {
        let mut file = self.file.try_clone().map_err(temporary_file_failed)?;
        file.rewind().map_err(temporary_file_failed)?;
        let stream: Stream = Box::new(file);
        Ok(Window::new(stream).starting_at_line(self.first_line))
    }
}
