//! Many cells in two buffers, so that a cell costs no allocation.

use std::mem;
use std::ops::Range;

use crate::files::swar::{WORD_BYTES, Word};

/// What follows a cell that was not copied with its delimiter.
const SEPARATOR: u8 = b',';

/// The texts of some cells, each followed by one byte that is no part of it. `a`, an empty cell and
/// `bc` are the text `a,,bc,` with the ends 1, 2 and 5. So a plain line can be copied whole.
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

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.all().iter()
    }

    /// Whether some cell has `character`.
    pub fn contains(&self, character: char) -> bool {
        self.iter().any(|cell| cell.contains(character))
    }

    #[inline]
    pub fn all(&self) -> CellSlice<'_> {
        self.slice(0..self.len())
    }

    #[inline]
    pub fn slice(&self, positions: Range<usize>) -> CellSlice<'_> {
        let start = match positions.start {
            0 => 0,
            first => self.ends[first - 1] + 1,
        };
        CellSlice {
            text: &self.text,
            start,
            ends: &self.ends[positions],
        }
    }

    /// Returns the positions that the new cells have here.
    #[inline]
    pub fn append(&mut self, more: CellSlice<'_>) -> Range<usize> {
        let first = self.len();
        let offset = self.text.len();
        self.text.push_str(more.text());
        let ends = more.ends.iter().map(|end| end - more.start + offset);
        self.ends.extend(ends);
        first..self.len()
    }

    /// Takes the buffers away to be filled anew, and leaves no cells.
    #[inline]
    pub fn recycle(&mut self) -> CellsBuilder {
        let mut bytes = mem::take(&mut self.text).into_bytes();
        let mut ends = mem::take(&mut self.ends);
        bytes.clear();
        ends.clear();
        CellsBuilder { bytes, ends }
    }
}

/// Some cells that are next to each other, such as those of a row.
#[derive(Clone, Copy)]
pub(in crate::files) struct CellSlice<'c> {
    /// The text of these cells, and of others around them.
    text: &'c str,
    start: usize,
    ends: &'c [usize],
}

impl<'c> CellSlice<'c> {
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = &'c str> + Clone {
        let mut start = self.start;
        self.ends.iter().map(move |end| {
            let cell = &self.text[start..*end];
            start = end + 1;
            cell
        })
    }

    #[inline]
    pub fn get(self, position: usize) -> Option<&'c str> {
        let end = *self.ends.get(position)?;
        let start = match position {
            0 => self.start,
            _ => self.ends[position - 1] + 1,
        };
        Some(&self.text[start..end])
    }

    #[inline]
    pub fn text_bytes(self) -> usize {
        self.text().len()
    }

    /// A quick test that is true if some cell has `byte`, and seldom otherwise.
    #[inline]
    pub fn may_contain(self, byte: u8) -> bool {
        memchr::memchr(byte, self.text().as_bytes()).is_some()
    }

    /// The cells' text, with the byte after each.
    #[inline]
    fn text(self) -> &'c str {
        let end = self.ends.last().map_or(self.start, |end| end + 1);
        &self.text[self.start..end]
    }
}

/// The cells of many rows.
#[derive(Default)]
pub(in crate::files) struct CellRows {
    cells: Cells,
    /// Each row's range of `cells`, and its line.
    rows: Vec<(Range<usize>, u64)>,
}

impl CellRows {
    pub fn size_bytes(&self) -> usize {
        self.cells.size_bytes() + size_of_val(self.rows.as_slice())
    }

    /// Makes room for rows whose text in their file takes `text_bytes`.
    pub fn reserve(&mut self, text_bytes: usize) {
        self.cells.text.reserve(text_bytes);
    }

    #[inline]
    pub fn push(&mut self, cells: CellSlice<'_>, line: u64) {
        self.rows.push((self.cells.append(cells), line));
    }

    /// Each row, and its line.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (CellSlice<'_>, u64)> {
        let rows = self.rows.iter();
        rows.map(|(range, line)| (self.cells.slice(range.clone()), *line))
    }
}

/// Cells that are not yet known to be UTF-8, which is checked once for all of them.
pub(in crate::files) struct CellsBuilder {
    /// The cell that is being read is appended here.
    pub bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl CellsBuilder {
    #[inline]
    pub fn end_cell(&mut self) {
        self.ends.push(self.bytes.len());
        self.bytes.push(SEPARATOR);
    }

    /// Where each cell so far ends.
    pub fn ends(&self) -> &[usize] {
        &self.ends
    }

    /// Adds the cells of a line in which every `delimiter`, an ASCII character, ends one.
    #[inline]
    pub fn split(&mut self, line: &[u8], delimiter: u8) {
        let start = self.bytes.len();
        for at in (0..line.len()).step_by(WORD_BYTES) {
            for offset in Word::at(line, at).equal_to(delimiter) {
                // A delimiter that is NUL also matches the zeros past the end.
                if at + offset < line.len() {
                    self.ends.push(start + at + offset);
                }
            }
        }
        self.bytes.extend_from_slice(line);
        self.end_cell();
    }

    /// Unless every cell is UTF-8, fails with as many cells, all empty.
    #[inline]
    pub fn finish(self) -> Result<Cells, Cells> {
        let ends = self.ends;
        match String::from_utf8(self.bytes) {
            Ok(text) => Ok(Cells { text, ends }),
            Err(_) => Err(Cells {
                text: String::from(char::from(SEPARATOR)).repeat(ends.len()),
                ends: (0..ends.len()).collect(),
            }),
        }
    }
}

/// The same as [`str::trim`], but quicker for the usual cell, which has nothing to trim.
#[inline]
pub(super) fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
        _ => cell.trim(),
    }
}
