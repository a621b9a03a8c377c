//! A sliding view of a text, which knows the line that it is at.

use std::io::{ErrorKind, Read};

use crate::common::error::{Error, Result, err, reason};
use crate::common::limits;

const READ_BYTES: usize = 256 << 10;
/// Escapes make a row's text longer than its stored form.
const LONGEST_ROW_BYTES: usize = 4 * limits::VALUE_BYTES;
pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

pub(crate) struct Window<R> {
    reader: R,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    line: u64,
    /// Whether the last byte consumed was a CR, so that an LF would belong to it.
    is_after_return: bool,
    longest_row_bytes: usize,
}

/// A line without its ending.
pub(crate) struct Line<'w> {
    pub text: &'w [u8],
    pub number: u64,
    pub is_terminated: bool,
}

impl<R: Read> Window<R> {
    pub fn new(reader: R) -> Self {
        Self {
            reader,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            line: 1,
            is_after_return: false,
            longest_row_bytes: LONGEST_ROW_BYTES,
        }
    }

    pub fn with_longest_row(self, longest_row_bytes: usize) -> Self {
        Self {
            longest_row_bytes,
            ..self
        }
    }

    pub fn starting_at_line(self, line: u64) -> Self {
        Self { line, ..self }
    }

    /// What has been read and not yet consumed.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    /// Reads more. Returns false at the end of the text.
    pub fn extend(&mut self) -> Result<bool> {
        if self.end - self.start > self.longest_row_bytes {
            return Err(err!(Limit, "a row may take at most 64 MiB, and the one that starts here takes more")
                .with_help("if a JSON object holds the rows, name its member with the option `path`; else look for a quote that is never closed"));
        }
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        self.buffer
            .resize(self.buffer.len().max(self.end + READ_BYTES), 0);
        loop {
            match self
                .reader
                .read(&mut self.buffer[self.end..self.end + READ_BYTES])
            {
                Ok(count) => {
                    self.end += count;
                    return Ok(count > 0);
                }
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => {
                    return Err(cause.downcast().unwrap_or_else(|cause| unreadable(&cause)));
                }
            }
        }
    }

    /// Reads until `size_bytes` are in view or the text ends. Returns whether all of the text is.
    pub fn look_ahead(&mut self, size_bytes: usize) -> Result<bool> {
        while self.bytes().len() < size_bytes {
            if !self.extend()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The byte at `offset`, or None past the end of the text.
    #[inline]
    pub fn byte(&mut self, offset: usize) -> Result<Option<u8>> {
        self.look_ahead(offset + 1)
            .map(|_| self.bytes().get(offset).copied())
    }

    /// The first offset from `from` that `search` finds, or else the end of the text.
    #[inline]
    pub fn find(
        &mut self,
        mut from: usize,
        search: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<usize> {
        loop {
            if let Some(found) = self.bytes().get(from..).and_then(&search) {
                return Ok(from + found);
            }
            from = from.max(self.bytes().len());
            if !self.extend()? {
                return Ok(self.bytes().len());
            }
        }
    }

    /// Moves past `count` bytes, and returns them.
    #[inline]
    pub fn consume(&mut self, count: usize) -> &[u8] {
        let taken = &self.buffer[self.start..self.start + count];
        let follows_return = |at: usize| {
            if at == 0 {
                self.is_after_return
            } else {
                taken[at - 1] == b'\r'
            }
        };
        let breaks = memchr::memchr2_iter(b'\n', b'\r', taken)
            .filter(|at| taken[*at] == b'\r' || !follows_return(*at));
        self.line += breaks.count() as u64;
        self.is_after_return = taken
            .last()
            .map_or(self.is_after_return, |last| *last == b'\r');
        self.start += count;
        taken
    }

    /// Moves past a line and all of its ending. Returns whether there was one.
    pub fn skip_line(&mut self) -> Result<bool> {
        let had_line = self.next_line()?.is_some();
        self.finish_line_ending().map(|()| had_line)
    }

    #[inline]
    fn finish_line_ending(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_after_return) && self.byte(0)? == Some(b'\n') {
            self.start += 1;
        }
        Ok(())
    }

    /// The next line, which CR, LF or both may end.
    #[inline]
    pub fn next_line(&mut self) -> Result<Option<Line<'_>>> {
        self.finish_line_ending()?;
        let length = self.find(0, |bytes| memchr::memchr2(b'\n', b'\r', bytes))?;
        let ending = self.bytes().get(length).copied();
        let (text, number) = (&self.buffer[self.start..self.start + length], self.line);
        self.start += length + usize::from(ending.is_some());
        self.line += u64::from(ending.is_some());
        self.is_after_return = ending == Some(b'\r');
        // Files that were joined end to end have a mark where each began.
        let text = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
        Ok((length > 0 || ending.is_some()).then_some(Line {
            text,
            number,
            is_terminated: ending.is_some(),
        }))
    }
}

fn unreadable(cause: &std::io::Error) -> Error {
    let error = match cause.raw_os_error() {
        Some(_) => err!(Input, "the file cannot be read: {}", reason(cause)),
        // It comes from a decompressor, or from a reader that the caller gave.
        None => err!(Input, "the file is damaged or cannot be read: {cause}"),
    };
    error.caused_by(cause)
}
