//! Holding rows back on their way to a [`Writer`], so that a server is asked about many keys at once.

use std::mem;

use super::Writer;
use super::index::Indexer;
use crate::common::error::Result;
use crate::storage::datum::Datum;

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

impl Writer<'_, '_> {
    /// Asks a server about the keys and the unique values of all these documents at once, before they
    /// are inserted.
    pub fn expect<'d>(&self, documents: impl Iterator<Item = &'d [u8]>) -> Result<()> {
        if !self.looks_ahead() {
            return Ok(());
        }
        let txn = &*self.changes.txn;
        let table = self.table();
        let Some(remote) = txn.remote_writes() else {
            return Ok(());
        };
        let rows = documents.map(|document| Datum::stored(document, txn));
        let rows = rows.collect::<Result<Vec<_>>>()?;

        let mut keys = Vec::new();
        for row in &rows {
            let mut key = Vec::new();
            // A row without a good key will be given one, or be refused, in its turn.
            if table.is_keyed() && table.push_key_of(row, &mut key).is_ok() {
                keys.push(key);
            }
        }
        let keys = Vec::from_iter(keys.iter().map(Vec::as_slice));
        remote.expect_inserts(table.tree, &keys)?;

        // One row gains nothing, and to read this early would end what its transaction may presume.
        if rows.len() > 1 {
            for index in &table.indexes {
                Indexer::new(table, index, self.changes.env).expect_documents(txn, &rows)?;
            }
        }
        Ok(())
    }
}
