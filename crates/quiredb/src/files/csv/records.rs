//! Cutting delimited text into cells.
//!
//! The usual CSV libraries read on past a quote that is never closed, and so join rows in silence. This one says so.

use std::io::Read;
use std::ops::Range;

use crate::common::error::{Error, Result, err};
use crate::files::json::not_text;
use crate::files::window::{BYTE_ORDER_MARK, Window};

#[derive(Clone, Copy)]
pub(super) struct Punctuation {
    pub delimiter: u8,
    pub quote: Option<u8>,
    /// Whether a space follows every delimiter, and so is no part of the cell.
    pub is_spaced: bool,
}

/// The texts of some cells, end to end.
#[derive(Clone, Default)]
pub(in crate::files) struct Cells {
    text: String,
    ends: Vec<usize>,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn size_bytes(&self) -> usize {
        self.text.len() + size_of_val(self.ends.as_slice())
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.range(0..self.len())
    }

    pub fn range(&self, positions: Range<usize>) -> impl Iterator<Item = &str> + Clone {
        let mut start = self.ends[..positions.start].last().copied().unwrap_or(0);
        let cell = move |end: &usize| {
            self.text
                .get(std::mem::replace(&mut start, *end)..*end)
                .unwrap_or_default()
        };
        self.ends[positions].iter().map(cell)
    }

    /// Returns the positions that the new cells have here.
    pub fn append(&mut self, more: &Self) -> Range<usize> {
        let (first, offset) = (self.len(), self.text.len());
        self.text.push_str(&more.text);
        self.ends.extend(more.ends.iter().map(|end| offset + end));
        first..self.len()
    }
}

#[derive(Clone, Default)]
pub(super) struct Record {
    pub cells: Cells,
    quoted_cells: usize,
    /// Whether a space follows each delimiter that a cell follows.
    pub is_spaced: bool,
    /// Whether an unquoted cell touches the delimiter before it. A quoted one may do so even in a spaced file.
    pub has_tight_cell: bool,
    pub line: u64,
    /// Why the cells cannot be trusted.
    pub fault: Option<Error>,
}

impl Record {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells
            .iter()
            .map(str::trim)
            .filter(|cell| !cell.is_empty())
    }

    /// A row of nulls is written with one `""`, to tell it from a blank row.
    pub fn is_blank(&self) -> bool {
        self.quoted_cells != 1
            && self.fault.is_none()
            && self
                .cells
                .text
                .chars()
                .all(|it| it.is_whitespace() || it == '\u{1A}')
    }

    /// Reads the next record into this one. Returns false at the end of the text.
    pub fn read(
        &mut self,
        window: &mut Window<impl Read>,
        punctuation: Punctuation,
    ) -> Result<bool> {
        if window.look_ahead(BYTE_ORDER_MARK.len())? && window.bytes().is_empty() {
            return Ok(false);
        }
        let mut bytes = std::mem::take(&mut self.cells.text).into_bytes();
        bytes.clear();
        self.cells.ends.clear();
        (self.quoted_cells, self.line, self.fault) = (0, window.line(), None);
        (self.is_spaced, self.has_tight_cell) = (true, false);
        let mut at = if window.bytes().starts_with(BYTE_ORDER_MARK) {
            BYTE_ORDER_MARK.len()
        } else {
            0
        };
        let ending = loop {
            at = self.read_cell(window, at, punctuation, &mut bytes)?;
            self.cells.ends.push(bytes.len());
            match window.byte(at)? {
                Some(b'\r') if window.byte(at + 1)? == Some(b'\n') => break 2,
                Some(b'\r' | b'\n') => break 1,
                Some(delimiter) => {
                    let next = window.byte(at + 1)?;
                    if next.is_some_and(|next| {
                        next != delimiter && !matches!(next, b' ' | b'\r' | b'\n')
                    }) {
                        self.is_spaced = false;
                        self.has_tight_cell |= next != punctuation.quote;
                    }
                    at += 1 + usize::from(punctuation.is_spaced && next == Some(b' '));
                }
                None => break 0,
            }
        };
        window.consume(at + ending);
        match String::from_utf8(bytes) {
            Ok(text)
                if self
                    .cells
                    .ends
                    .iter()
                    .all(|end| text.is_char_boundary(*end)) =>
            {
                self.cells.text = text
            }
            _ => self.fault = Some(not_text()),
        }
        Ok(true)
    }

    /// Appends the cell at `start`, and returns where it ends.
    fn read_cell(
        &mut self,
        window: &mut Window<impl Read>,
        start: usize,
        punctuation: Punctuation,
        cell: &mut Vec<u8>,
    ) -> Result<usize> {
        let Punctuation {
            delimiter, quote, ..
        } = punctuation;
        let past_spaces = |bytes: &[u8]| {
            bytes
                .iter()
                .position(|byte| *byte != b' ' || delimiter == b' ')
        };
        let ends_cell = |byte: &u8| *byte == delimiter || matches!(byte, b'\n' | b'\r');
        let (opening, kept) = (window.find(start, past_spaces)?, cell.len());
        if let Some(quote) = quote.filter(|quote| window.bytes().get(opening) == Some(quote)) {
            let closed = read_quoted(window, opening + 1, quote, cell)?;
            if let Some(after) = closed {
                let end = window.find(after, past_spaces)?;
                if window.bytes().get(end).is_none_or(ends_cell) {
                    self.quoted_cells += 1;
                    return Ok(end);
                }
            }
            // Plain tab-separated text has no quoting, so a quote there may be just a character.
            if delimiter != b'\t' {
                let cause = if closed.is_some() {
                    "text follows a cell's closing quote"
                } else {
                    "a quote is never closed"
                };
                self.fault = Some(err!(Input, "{cause}").with_help(
                    "a quote inside a quoted cell is written twice; the option quote: '' turns quoting off",
                ));
            }
            cell.truncate(kept);
        }
        let end = window.find(start, |bytes| bytes.iter().position(ends_cell))?;
        cell.extend_from_slice(&window.bytes()[start..end]);
        Ok(end)
    }
}

/// Appends what lies between `at` and the closing quote. Returns the offset after that, if there is one.
fn read_quoted(
    window: &mut Window<impl Read>,
    mut at: usize,
    quote: u8,
    cell: &mut Vec<u8>,
) -> Result<Option<usize>> {
    loop {
        let end = window.find(at, |bytes| memchr::memchr(quote, bytes))?;
        if end == window.bytes().len() {
            return Ok(None);
        }
        cell.extend_from_slice(&window.bytes()[at..end]);
        if window.byte(end + 1)? != Some(quote) {
            return Ok(Some(end + 1));
        }
        cell.push(quote);
        at = end + 2;
    }
}
