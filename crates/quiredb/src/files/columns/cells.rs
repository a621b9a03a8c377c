//! Many cells in two buffers, so that a cell costs no allocation.

use std::mem;
use std::ops::Range;

/// Where a cell lies in a text. The limit on a row keeps that text far below 4 GB.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
}

impl Span {
    #[inline]
    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Some cells, in order. The text may have other bytes between them, so that a line such as
/// `a,"b"` can be copied whole, with the spans 0..1 and 3..4.
#[derive(Clone, Default)]
pub(in crate::files) struct Cells {
    text: String,
    spans: Vec<Span>,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn size_bytes(&self) -> usize {
        self.text.len() + size_of_val(self.spans.as_slice())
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
        CellSlice {
            text: &self.text,
            spans: &self.spans[positions],
        }
    }

    /// Returns the positions that the new cells have here.
    #[inline]
    pub fn append(&mut self, more: CellSlice<'_>) -> Range<usize> {
        let first = self.len();
        let extent = more.extent();
        let offset = self.text.len() as u32;
        self.text.push_str(&more.text[extent.range()]);
        self.spans.extend(more.spans.iter().map(|span| Span {
            start: span.start - extent.start + offset,
            end: span.end - extent.start + offset,
        }));
        first..self.len()
    }

    /// Takes the buffers away to be filled anew, and leaves no cells.
    #[inline]
    pub fn recycle(&mut self) -> CellsBuilder {
        let mut builder = CellsBuilder {
            bytes: mem::take(&mut self.text).into_bytes(),
            spans: mem::take(&mut self.spans),
        };
        builder.clear();
        builder
    }
}

/// Some cells that are next to each other, such as those of a row.
#[derive(Clone, Copy)]
pub(in crate::files) struct CellSlice<'c> {
    /// The text of these cells, and of others around them.
    text: &'c str,
    spans: &'c [Span],
}

impl<'c> CellSlice<'c> {
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = &'c str> + Clone {
        self.spans.iter().map(|span| &self.text[span.range()])
    }

    #[inline(always)]
    pub fn get(self, position: usize) -> Option<&'c str> {
        Some(&self.text[self.spans.get(position)?.range()])
    }

    #[inline]
    pub fn text_bytes(self) -> usize {
        self.extent().range().len()
    }

    /// A quick test that is true if some cell has `byte`, and seldom otherwise.
    #[inline]
    pub fn may_contain(self, byte: u8) -> bool {
        memchr::memchr(byte, &self.text.as_bytes()[self.extent().range()]).is_some()
    }

    /// From the start of the first cell to the end of the last.
    #[inline]
    fn extent(self) -> Span {
        Span {
            start: self.spans.first().map_or(0, |span| span.start),
            end: self.spans.last().map_or(0, |span| span.end),
        }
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
    /// The cells' text. An ASCII character must lie between any two, or else two broken cells could
    /// join into one valid character.
    pub bytes: Vec<u8>,
    spans: Vec<Span>,
}

impl CellsBuilder {
    #[inline]
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
    }

    /// Adds a cell that is, or will be, this range of `bytes`.
    #[inline]
    pub fn add(&mut self, range: Range<usize>) {
        self.spans.push(Span {
            start: range.start as u32,
            end: range.end as u32,
        });
    }

    #[inline]
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.spans.iter().map(|span| span.range())
    }

    /// Unless every cell is UTF-8, fails with as many cells, all empty.
    #[inline]
    pub fn finish(self) -> Result<Cells, Cells> {
        let mut spans = self.spans;
        if let Ok(text) = String::from_utf8(self.bytes) {
            return Ok(Cells { text, spans });
        }

        spans.fill(Span { start: 0, end: 0 });
        let text = String::new();
        Err(Cells { text, spans })
    }
}

/// The same as [`str::trim`], but quicker for the usual cell, which has nothing to trim.
#[inline]
pub(in crate::files) fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
        _ => cell.trim(),
    }
}
