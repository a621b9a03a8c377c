//! Rows as they pass from one operator to the next: a vector for each column.

use super::Vector;
use crate::common::error::{Error, Result};
use crate::storage::codec::Encoder;
use crate::storage::datum::Owned;
use crate::storage::txn::Txn;

#[derive(Clone, Default)]
pub(crate) struct Batch<'a> {
    /// A column may hold more values than the batch has rows. Those mean nothing.
    pub columns: Vec<Vector<'a>>,
    pub len: usize,
}

impl<'a> Batch<'a> {
    /// Makes it `width` empty columns, for rows to be added.
    pub fn reset(&mut self, width: usize) {
        self.columns.resize_with(width, Vector::default);
        for column in &mut self.columns {
            column.clear();
        }
        self.len = 0;
    }

    /// Adds some rows of `columns`, which are as many as its own.
    pub fn append(
        &mut self,
        columns: &[Vector<'a>],
        rows: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Result<()> {
        debug_assert_eq!(self.columns.len(), columns.len());
        for (own, theirs) in self.columns.iter_mut().zip(columns) {
            own.append(theirs, rows.clone())?;
        }
        self.len += rows.len();
        Ok(())
    }

    /// Becomes some rows of `columns`.
    pub fn gather(&mut self, columns: &[Vector<'a>], rows: &[u32]) -> Result<()> {
        self.columns.resize_with(columns.len(), Vector::default);
        for (own, theirs) in self.columns.iter_mut().zip(columns) {
            own.gather(theirs, rows)?;
        }
        self.len = rows.len();
        Ok(())
    }

    pub fn size_bytes(&self) -> usize {
        self.columns.iter().map(Vector::size_bytes).sum()
    }
}

/// Writes rows for a temporary file, and reads them back. A row is its values in turn:
///
/// ```text
/// length: u32 | the value, as in a stored document
/// ```
#[derive(Default)]
pub(crate) struct RowCodec {
    encoder: Encoder<'static>,
    bytes: Vec<u8>,
}

impl RowCodec {
    pub fn encode(&mut self, columns: &[Vector<'_>], row: usize) -> Result<&[u8]> {
        self.bytes.clear();
        for column in columns {
            let value = column.get(row)?.encode(&mut self.encoder)?;
            self.bytes.extend((value.len() as u32).to_le_bytes());
            self.bytes.extend_from_slice(value);
        }
        Ok(&self.bytes)
    }

    /// Adds the row in `bytes` to `batch`.
    pub fn decode(mut bytes: &[u8], batch: &mut Batch<'_>, txn: &Txn) -> Result<()> {
        let cut_short = || Error::internal("a row in a temporary file is cut short");
        for column in &mut batch.columns {
            let (length, rest) = bytes.split_first_chunk().ok_or_else(cut_short)?;
            let length = u32::from_le_bytes(*length) as usize;
            let (value, rest) = rest.split_at_checked(length).ok_or_else(cut_short)?;
            column.push(Owned::decode(value, Some(txn))?)?;
            bytes = rest;
        }
        batch.len += 1;
        Ok(())
    }
}
