//! Rows that outlast their transaction: the first few as they are, the rest encoded and perhaps in
//! a temporary file.

use std::collections::VecDeque;

use crate::common::error::Result;
use crate::storage::codec::Encoder;
use crate::storage::datum::{Datum, Owned};
use crate::storage::sort::{Spool, SpoolReader};

/// Rows past these are encoded.
const PLAIN_ROWS: usize = 1024;
const PLAIN_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct RowBuffer {
    first: VecDeque<Owned>,
    size_bytes: usize,
    rest: Option<(Spool, Encoder<'static>)>,
}

impl RowBuffer {
    pub fn push(&mut self, row: &Datum<'_>) -> Result<()> {
        self.size_bytes += row.size_bytes();
        if self.first.len() < PLAIN_ROWS && self.size_bytes < PLAIN_BYTES {
            self.first.push_back(row.to_owned()?);
            return Ok(());
        }

        let (spool, encoder) = self.rest.get_or_insert_default();
        spool.push(&[], &[row.encode_detached(encoder)?])
    }

    pub(super) fn into_reader(self) -> Result<BufferedRows> {
        let rest = match self.rest {
            Some((spool, _)) => spool.into_reader()?,
            None => SpoolReader::default(),
        };
        Ok(BufferedRows {
            first: self.first,
            rest,
            current: Datum::Null,
        })
    }
}

pub(super) struct BufferedRows {
    first: VecDeque<Owned>,
    rest: SpoolReader,
    current: Owned,
}

impl BufferedRows {
    /// Moves to the next row, and returns whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        if let Some(row) = self.first.pop_front() {
            self.current = row;
            return Ok(true);
        }

        let Some(entry) = self.rest.advance()? else {
            return Ok(false);
        };
        self.current = Owned::decode(entry.value, None)?;
        Ok(true)
    }

    pub fn current(&self) -> &Datum<'_> {
        &self.current
    }
}
