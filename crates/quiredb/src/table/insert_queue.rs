//! Holding rows back on their way to a [`Writer`], so that a server is asked about many keys at once.

use std::mem;

use super::Writer;
use crate::common::error::Result;

const MOST_ROWS: usize = 4096;
const MOST_BYTES: usize = 4 << 20;

/// Each document has a `Tag` of the caller's, such as the place that it came from. For a file, it is
/// handed on at once.
pub(crate) struct InsertQueue<Tag, Write> {
    write: Write,
    waiting: Vec<(Vec<u8>, Tag)>,
    size_bytes: usize,
}

impl<Tag, Write> InsertQueue<Tag, Write>
where
    Write: FnMut(&mut Writer, &[u8], Tag) -> Result<()>,
{
    pub fn new(write: Write) -> Self {
        Self {
            write,
            waiting: Vec::new(),
            size_bytes: 0,
        }
    }

    /// The document's shapes must be stored.
    #[inline]
    pub fn push(&mut self, writer: &mut Writer, document: &[u8], tag: Tag) -> Result<()> {
        if !writer.looks_ahead() {
            return (self.write)(writer, document, tag);
        }
        self.size_bytes += document.len();
        self.waiting.push((document.to_vec(), tag));
        if self.waiting.len() == MOST_ROWS || self.size_bytes >= MOST_BYTES {
            self.flush(writer)?;
        }
        Ok(())
    }

    pub fn finish(mut self, writer: &mut Writer) -> Result<()> {
        self.flush(writer)
    }

    fn flush(&mut self, writer: &mut Writer) -> Result<()> {
        writer.expect(self.waiting.iter().map(|(document, _)| document.as_slice()))?;
        self.size_bytes = 0;
        for (document, tag) in mem::take(&mut self.waiting) {
            (self.write)(writer, &document, tag)?;
        }
        Ok(())
    }
}
