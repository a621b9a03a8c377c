//! Many cells in two buffers, so that a cell costs no allocation.

use std::mem;
use std::ops::Range;

/// The texts of some cells, end to end. `a,,bc` is the text `abc` with the ends 1, 1 and 3.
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

    /// All the cells' text, with nothing between them.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.range(0..self.len())
    }

    pub fn range(&self, positions: Range<usize>) -> impl Iterator<Item = &str> + Clone {
        let mut start = match positions.start {
            0 => 0,
            first => self.ends[first - 1],
        };
        self.ends[positions].iter().map(move |end| {
            let cell = &self.text[start..*end];
            start = *end;
            cell
        })
    }

    /// Returns the positions that the new cells have here.
    pub fn append(&mut self, more: &Self) -> Range<usize> {
        let first = self.len();
        let offset = self.text.len();
        self.text.push_str(&more.text);
        self.ends.extend(more.ends.iter().map(|end| offset + end));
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
    }

    /// Unless every cell is UTF-8, fails with as many cells, all empty.
    #[inline]
    pub fn finish(self) -> Result<Cells, Cells> {
        let mut ends = self.ends;
        // Two broken cells could join into one valid character.
        if let Ok(text) = String::from_utf8(self.bytes)
            && ends.iter().all(|end| text.is_char_boundary(*end))
        {
            return Ok(Cells { text, ends });
        }

        ends.fill(0);
        let text = String::new();
        Err(Cells { text, ends })
    }
}
