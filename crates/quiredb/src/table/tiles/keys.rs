//! The keys of a tile's rows, by which a row of a tile is found in its table, and the reverse.

use crate::common::error::Result;
use crate::storage::codec::key;
use crate::storage::datum::Unit;
use crate::storage::store::Entry;
use crate::storage::tile::{ColumnDraft, DraftValues, EntryKind, NumberKind, StoredColumn};

/// Room for the key that an integer stands for.
pub(super) type KeyBuffer = [u8; 8];

/// Keys of eight bytes are stored as the ints that have them. Those of most tables then count up,
/// and take no room.
pub(super) fn draft<'r>(rows: &[Entry<'r>]) -> Result<ColumnDraft<'r>> {
    let keys = rows.iter().map(|row| row.key);
    let values = if keys.clone().all(|key| key.len() == size_of::<KeyBuffer>()) {
        let ints = keys.map(|mut key| key::read_int(&mut key));
        DraftValues::Integers(NumberKind::Exact(Unit::Int), ints.collect::<Result<_>>()?)
    } else {
        DraftValues::Entries(EntryKind::String, keys.collect())
    };
    Ok(ColumnDraft::without_gaps(values, rows.len() as u32))
}

pub(super) struct RowKeys<'t> {
    pub column: StoredColumn<'t>,
    pub row_count: u32,
}

impl<'t> RowKeys<'t> {
    #[inline]
    pub fn get<'k>(&self, row: u32, buffer: &'k mut KeyBuffer) -> Result<&'k [u8]>
    where
        't: 'k,
    {
        match &self.column {
            StoredColumn::Numbers(ints) => {
                *buffer = key::of_int(ints.integer(row));
                Ok(buffer)
            }
            StoredColumn::Dictionary(keys) => keys.entry(keys.code(row)),
        }
    }

    /// How many of the rows have keys below `key`.
    pub fn count_below(&self, key: &[u8]) -> Result<u32> {
        let mut buffer = KeyBuffer::default();
        let mut rows = 0..self.row_count;
        while !rows.is_empty() {
            let middle = rows.start.midpoint(rows.end);
            if self.get(middle, &mut buffer)? < key {
                rows.start = middle + 1;
            } else {
                rows.end = middle;
            }
        }
        Ok(rows.start)
    }

    /// Whether there is such a row, and it has `key`.
    pub fn has_at(&self, row: u32, key: &[u8]) -> Result<bool> {
        Ok(row < self.row_count && self.get(row, &mut KeyBuffer::default())? == key)
    }
}
