//! Making one tile from its rows, and choosing its columns.
//!
//! Each tile chooses for itself, from its own rows. So the columns follow a table whose rows change
//! their shape over the years, and nothing has to be sampled or remembered.

use super::directory::NewTile;
use super::label::Label;
use super::shred::{Candidate, shred};
use super::{MOST_COLUMNS, keys};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::storage::store::Entry;
use crate::storage::tile::{
    ColumnDraft, ColumnInfo, DraftValues, EncodedColumn, Header, NumberKind, Zone,
};
use crate::storage::txn::Txn;
use crate::table::catalog::Table;

/// The columns may take this part of what their rows take.
const BUDGET_DIVISOR: usize = 3;
/// What the store adds to each row, at least.
const ROW_OVERHEAD_BYTES: usize = 10;
/// A large value takes whole pages of this size, of which the first has a header.
const PAGE_BYTES: usize = 4096;
const PAGE_HEADER_BYTES: usize = 32;
/// What a column costs beside its bytes: its key, and its part of the header.
const COLUMN_OVERHEAD_BYTES: usize = 160;

/// A column is common if at least one in this many rows has it.
const COMMON_DIVISOR: usize = 32;
/// It is cheap if this many like it would fit the budget.
const CHEAP_DIVISOR: usize = 16;

/// A column that a tile could have.
struct Offer<'r> {
    label: Vec<u8>,
    is_below_array: bool,
    column: EncodedColumn<'r>,
    /// How many rows have its path.
    value_count: usize,
    /// Those in which it is not null.
    present_rows: Vec<u32>,
}

impl<'r> Offer<'r> {
    fn of(candidate: Candidate<'r>, row_count: u32) -> Result<Option<Self>> {
        let draft = candidate.draft;
        Ok(draft.encode(row_count)?.map(|column| Self {
            value_count: draft.rows.len() + draft.null_rows.len(),
            label: candidate.label,
            is_below_array: candidate.is_below_array,
            column,
            present_rows: draft.rows,
        }))
    }

    /// A column that only says which rows have a value in this one.
    fn presence(&self, row_count: u32) -> Result<Option<Self>> {
        let mut flags = vec![0; row_count as usize];
        for row in &self.present_rows {
            flags[*row as usize] = 1;
        }
        let flags = DraftValues::Integers(NumberKind::Bool, flags);
        let candidate = Candidate {
            label: Label::bytes_of_presence(&self.label),
            is_below_array: self.is_below_array,
            draft: ColumnDraft::without_gaps(flags, row_count),
        };
        Self::of(candidate, row_count)
    }

    /// The room that it takes in the file.
    fn cost_bytes(&self) -> usize {
        let size_bytes = self.column.size_bytes();
        let stored_bytes = if size_bytes < PAGE_BYTES / 4 {
            size_bytes
        } else {
            (size_bytes + PAGE_HEADER_BYTES).next_multiple_of(PAGE_BYTES)
        };
        stored_bytes + COLUMN_OVERHEAD_BYTES
    }
}

pub(super) fn build(table: &Table, rows: &[Entry<'_>], txn: &Txn) -> Result<NewTile> {
    let row_count = rows.len() as u32;
    let keys = Candidate {
        label: Label::RowKeys.to_bytes(),
        is_below_array: false,
        draft: keys::draft(rows)?,
    };
    let (Some(keys), Some(last_row)) = (Offer::of(keys, row_count)?, rows.last()) else {
        return Err(Error::internal("a tile has no keys"));
    };

    let mut offers = Vec::new();
    for candidate in shred(table, rows, txn)? {
        offers.extend(Offer::of(candidate, row_count)?);
    }
    if table.tiling.is_auto() {
        offers = choose(offers, rows, keys.cost_bytes())?;
    }
    offers.insert(0, keys);

    let zones = offers.iter().map(|offer| offer.column.zone());
    let zones = zones.collect::<Result<Vec<_>>>()?;
    let mut columns = Vec::new();
    for (offer, [least, greatest]) in offers.iter().zip(&zones) {
        columns.push(ColumnInfo {
            label: &offer.label,
            is_below_array: offer.is_below_array,
            size_bytes: offer.column.size_bytes() as u32,
            zone: Zone { least, greatest },
        });
    }
    Ok(NewTile {
        last_key: last_row.key.to_vec(),
        row_count,
        header: Header { row_count, columns }.to_bytes(),
        columns: (offers.into_iter().map(|offer| offer.column.into_bytes())).collect(),
    })
}

/// Takes the columns that are both common and cheap, and then those with the least cost for each
/// value. Short values are the ones that queries filter and group by, and long ones are for reading.
fn choose<'r>(
    mut offers: Vec<Offer<'r>>,
    rows: &[Entry<'_>],
    spent_bytes: usize,
) -> Result<Vec<Offer<'r>>> {
    let size_of = |row: &Entry<'_>| row.key.len() + row.value.len() + ROW_OVERHEAD_BYTES;
    let budget_bytes = rows.iter().map(size_of).sum::<usize>() / BUDGET_DIVISOR;
    let budget_bytes = budget_bytes.max(LargePath::TileBudget.threshold(0));

    offers.sort_by_cached_key(|offer| {
        let is_common = offer.value_count * COMMON_DIVISOR >= rows.len();
        let is_cheap = offer.cost_bytes() * CHEAP_DIVISOR <= budget_bytes;
        let cost_of_all_rows = offer.cost_bytes() * rows.len() / offer.value_count.max(1);
        (!(is_common && is_cheap), cost_of_all_rows)
    });

    let mut choice = Choice {
        columns: Vec::new(),
        left_bytes: budget_bytes.saturating_sub(spent_bytes),
    };
    let mut refused = Vec::new();
    for offer in offers {
        if choice.has_room_for(offer.cost_bytes()) {
            choice.take(offer);
        } else {
            refused.push(offer);
        }
    }
    for offer in refused {
        // If most rows have the path, knowing which would spare few of them the fetch.
        let is_sparse = offer.present_rows.len() * 2 <= rows.len();
        if is_sparse
            && choice.has_room_for(rows.len())
            && let Some(presence) = offer.presence(rows.len() as u32)?
            && choice.has_room_for(presence.cost_bytes())
        {
            choice.take(presence);
        }
    }
    Ok(choice.columns)
}

struct Choice<'r> {
    columns: Vec<Offer<'r>>,
    left_bytes: usize,
}

impl<'r> Choice<'r> {
    fn has_room_for(&self, size_bytes: usize) -> bool {
        size_bytes <= self.left_bytes && self.columns.len() < MOST_COLUMNS
    }

    fn take(&mut self, offer: Offer<'r>) {
        self.left_bytes -= offer.cost_bytes();
        self.columns.push(offer);
    }
}
