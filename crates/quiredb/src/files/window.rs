//! A sliding view of a text, which knows the line that it is at.
//!
//! A parser looks ahead by offsets from the start of the view, which grows as far as it looks.
//! Once it knows where a row ends, it consumes the row, and the view starts after that. So a row
//! is always one slice, and memory is bounded by the longest row.

use std::io::{self, Read};
use std::mem;

use crate::common::error::{Error, Result, err, reason};
use crate::common::limits;

const READ_BYTES: usize = 256 << 10;
/// Escapes make a row's text longer than its stored form.
const LONGEST_ROW_BYTES: usize = 4 * limits::VALUE_BYTES;
/// A line counts for at least this much of a block's size, which so bounds its rows too.
const LEAST_LINE_BYTES: usize = 16;
/// A reader looks a few bytes past a row, so it may read on, and fail, before it gives a row that
/// ends this near the end of the view. Such a row is left out of a block.
const LOOK_AHEAD_BYTES: usize = 4;
pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// Bytes from a file or a pipe, through any number of decoders.
pub(super) type Stream = Box<dyn Read + Send + Sync>;

pub(crate) struct Window<R> {
    reader: R,
    /// The view is `buffer[start..end]`.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The number of the line in which the view starts.
    line: u64,
    /// Whether the last byte consumed was a CR, so that an LF would belong to it.
    is_after_return: bool,
    longest_row_bytes: usize,
    /// Whether all the text was in the buffer from the start.
    is_whole: bool,
}

/// Whole rows that have been cut off a text, unparsed, with a reader for just those.
pub(super) struct Block<R> {
    pub reader: R,
    pub size_bytes: usize,
}

impl<R> Block<R> {
    pub fn map<T>(self, wrap: impl FnOnce(R) -> T) -> Block<T> {
        Block {
            reader: wrap(self.reader),
            size_bytes: self.size_bytes,
        }
    }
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
            is_whole: false,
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
        if self.is_whole {
            return Ok(false);
        }
        if self.bytes().len() > self.longest_row_bytes {
            return Err(row_too_long());
        }

        // The bytes that have been consumed make room for new ones.
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }
        let room = self.end..self.end + READ_BYTES;
        if self.buffer.len() < room.end {
            self.buffer.resize(room.end, 0);
        }

        loop {
            match self.reader.read(&mut self.buffer[room.clone()]) {
                Ok(count) => {
                    self.end += count;
                    return Ok(count > 0);
                }
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(read_failed(cause)),
            }
        }
    }

    /// Reads until `size_bytes` are in view. Returns true if the text ends before that.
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
        self.look_ahead(offset + 1)?;
        Ok(self.bytes().get(offset).copied())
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

    /// Moves past `count` bytes, which must be in view, and returns them.
    #[inline]
    pub fn consume(&mut self, count: usize) -> &[u8] {
        debug_assert!(count <= self.bytes().len());
        let taken = &self.buffer[self.start..self.start + count];

        self.line += count_line_endings(taken, self.is_after_return) as u64;
        if let Some(last) = taken.last() {
            self.is_after_return = *last == b'\r';
        }

        self.start += count;
        taken
    }

    /// Like [`Self::consume`], for bytes that are known to be one line, not empty, with its ending.
    #[inline]
    pub fn consume_line(&mut self, count: usize) {
        debug_assert_eq!(
            count_line_endings(&self.bytes()[..count], self.is_after_return),
            1
        );
        self.is_after_return = self.bytes()[count - 1] == b'\r';
        self.line += 1;
        self.start += count;
    }

    /// Moves past some lines that are in view, about `room_bytes` at most, and returns a window on
    /// them. `whole_rows` says how much of some lines may be taken. It reads nothing, so it cannot
    /// fail or wait.
    pub(super) fn cut_block(
        &mut self,
        room_bytes: usize,
        whole_rows: impl Fn(&[u8]) -> usize,
    ) -> Option<Block<Window<Stream>>> {
        let view = self.bytes();
        let mut limit = room_bytes.min(view.len().checked_sub(LOOK_AHEAD_BYTES)?);
        let (text, line_count) = loop {
            let mut last = memchr::memrchr2(b'\n', b'\r', &view[..limit])?;
            if view[last..].starts_with(b"\r\n") {
                last += 1;
            }
            let text = &view[..whole_rows(&view[..=last])];
            let line_count = count_line_endings(text, self.is_after_return);
            if line_count * LEAST_LINE_BYTES <= room_bytes {
                break (text, line_count);
            }
            limit = text.len() / 2;
        };

        let ends_in_return = *text.last()? == b'\r';
        let nothing: Stream = Box::new(io::empty());
        let window = Window {
            buffer: text.to_vec(),
            end: text.len(),
            line: self.line,
            is_after_return: self.is_after_return,
            is_whole: true,
            ..Window::new(nothing)
        };

        self.start += window.end;
        self.line += line_count as u64;
        self.is_after_return = ends_in_return;
        Some(Block {
            size_bytes: window.end.max(line_count * LEAST_LINE_BYTES),
            reader: window,
        })
    }

    /// Moves past a line and all of its ending. Returns whether there was one.
    pub fn skip_line(&mut self) -> Result<bool> {
        let had_line = self.next_line()?.is_some();
        self.finish_line_ending()?;
        Ok(had_line)
    }

    /// Moves past the LF of a CR LF. That is put off until the next line is wanted, so that a line
    /// from a live pipe never waits for the byte after it.
    #[inline]
    fn finish_line_ending(&mut self) -> Result<()> {
        let is_after_return = mem::take(&mut self.is_after_return);
        if is_after_return && self.byte(0)? == Some(b'\n') {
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
        if length == 0 && ending.is_none() {
            return Ok(None);
        }

        let text = &self.buffer[self.start..self.start + length];
        let line = Line {
            // Files that were joined end to end have a mark where each began.
            text: text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text),
            number: self.line,
            is_terminated: ending.is_some(),
        };

        self.start += length;
        if line.is_terminated {
            self.start += 1;
            self.line += 1;
        }
        self.is_after_return = ending == Some(b'\r');
        Ok(Some(line))
    }
}

/// `is_after_return` says whether a CR comes just before `text`.
#[inline]
fn count_line_endings(text: &[u8], is_after_return: bool) -> usize {
    // Over many lines, counting one byte is far quicker than stopping at each.
    let mut count = memchr::memchr_iter(b'\n', text).count();

    // CR LF is one line ending, which is counted at the CR if the two are parted.
    for at in memchr::memchr_iter(b'\r', text) {
        count += usize::from(text.get(at + 1) != Some(&b'\n'));
    }
    count - usize::from(is_after_return && text.starts_with(b"\n"))
}

fn row_too_long() -> Error {
    err!(
        Limit,
        "a row may take at most 64 MiB, and the one that starts here takes more"
    )
    .with_help(
        "if a JSON object holds the rows, name its member with the option `path`; \
         else look for a quote that is never closed",
    )
}

pub(super) fn read_failed(cause: io::Error) -> Error {
    // A reader may carry one of our own errors, such as an interrupt.
    let cause = match cause.downcast::<Error>() {
        Ok(error) => return error,
        Err(cause) => cause,
    };

    let error = match cause.raw_os_error() {
        Some(_) => err!(Input, "the file cannot be read: {}", reason(&cause)),
        // It comes from a decompressor, or from a reader that the caller gave.
        None => err!(Input, "the file is damaged or cannot be read: {cause}"),
    };
    error.caused_by(&cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_ending_ends_a_line() {
        let mut window = Window::new("a\r\n\u{FEFF}b\rc\n\nd".as_bytes());
        for (number, text) in (1..).zip(["a", "b", "c", "", "d"]) {
            let line = window.next_line().unwrap().unwrap();
            assert_eq!(line.text, text.as_bytes());
            assert_eq!(line.number, number);
            assert_eq!(line.is_terminated, text != "d");
        }
        assert!(window.next_line().unwrap().is_none());
    }

    #[test]
    fn an_ending_that_is_consumed_in_halves_counts_once() {
        let mut window = Window::new(&b"a\r\nb\n"[..]);
        assert!(window.look_ahead(100).unwrap());
        window.consume(2);
        window.consume(2);
        assert_eq!(window.line(), 2);
    }
}
