//! Reading a batch's values from a tile's columns, and its rows only if they are needed.

use std::sync::Arc;

use super::{Values, Vector};
use crate::common::error::Result;
use crate::storage::codec::document::ENCODED_NULL;
use crate::storage::store::Entry;
use crate::storage::tile::{
    Dictionary, EntryKind, FIRST_ENTRY_CODE, NULL_CODE, NumberKind, Numbers, Places, StoredColumn,
};
use crate::storage::txn::Txn;
use crate::table::tiles::OpenTile;

/// A column's codes stay codes if it has at least this many rows for each of them.
const FEWEST_ROWS_PER_CODE: u32 = 4;
/// So do they in a dictionary of up to this size, where a fresh value is also sought before it is added.
const SMALL_DICTIONARY: usize = 64;

/// Some rows of one tile.
#[derive(Clone)]
pub(crate) struct TileRows<'a> {
    pub tile: Arc<OpenTile<'a>>,
    /// They never descend.
    pub places: Places,
    /// The stored rows, once they have been fetched.
    pub(super) fetched: Option<Vec<Entry<'a>>>,
}

impl<'a> TileRows<'a> {
    pub fn new(tile: Arc<OpenTile<'a>>, places: Places) -> Self {
        Self {
            tile,
            places,
            fetched: None,
        }
    }

    /// The places of the rows that are fresh or have a flag in `presence`, and for each row its
    /// position among those. The other rows get the position after the last.
    pub fn among(&self, presence: &Numbers<'_>) -> (Places, Vec<u32>) {
        let mut flags = Vec::new();
        presence.read_bools(&self.tile.tile_rows(&self.places), &mut flags);
        for (row, _) in self.tile.fresh_among(&self.places) {
            flags[row] = true;
        }

        let total = flags.iter().filter(|flag| **flag).count();
        let mut places = vec![0; total + 1];
        let mut positions = Vec::with_capacity(flags.len());
        let mut count = 0;
        // It writes every place and keeps some, since a branch would often be mispredicted.
        for (place, flag) in self.places.iter().zip(flags) {
            places[count] = place;
            positions.push(if flag { count } else { total } as u32);
            count += usize::from(flag);
        }
        places.pop();
        (Places::Listed(places), positions)
    }

    pub(super) fn select(&self, rows: &[u32]) -> Self {
        let select = |all: &Vec<Entry<'a>>| rows.iter().map(|row| all[*row as usize]).collect();
        Self {
            tile: self.tile.clone(),
            places: self.places.select(rows),
            fetched: self.fetched.as_ref().map(select),
        }
    }
}

/// One column of an open tile, with the values that the tile's fresh rows have in its place.
pub(crate) struct TileColumn<'a> {
    pub stored: StoredColumn<'a>,
    form: Form<'a>,
}

enum Form<'a> {
    Plain {
        fresh: Vector<'a>,
    },
    Coded {
        entries: Dictionary<'a>,
        /// The value of each of the column's codes, and then the fresh values that it lacks.
        dictionary: Arc<Vector<'a>>,
        fresh_codes: Vec<u32>,
    },
}

impl<'a> TileColumn<'a> {
    /// `fresh` has a value for each of the tile's fresh rows.
    pub fn load(
        tile: &OpenTile<'a>,
        number: usize,
        fresh: Vector<'a>,
        txn: &'a Txn,
    ) -> Result<Self> {
        let stored = tile.column(number)?;
        let most_codes = (tile.row_count() / FEWEST_ROWS_PER_CODE).max(FIRST_ENTRY_CODE + 3);
        let form = match stored {
            StoredColumn::Dictionary(entries) if entries.code_count() <= most_codes => {
                let mut dictionary = Vector::default();
                let all_codes = Vec::from_iter(0..entries.code_count());
                dictionary.read_entries(&entries, &all_codes, txn)?;
                let fresh_codes = dictionary.take_in(&fresh, tile.fresh.len())?;
                Form::Coded {
                    entries,
                    dictionary: Arc::new(dictionary),
                    fresh_codes,
                }
            }
            StoredColumn::Dictionary(_) | StoredColumn::Numbers(_) => Form::Plain { fresh },
        };
        Ok(Self { stored, form })
    }

    /// Sets `out` to the values of some rows of its tile.
    pub fn read(&self, rows: &TileRows<'a>, txn: &'a Txn, out: &mut Vector<'a>) -> Result<()> {
        let tile_rows = rows.tile.tile_rows(&rows.places);
        let fresh_rows = rows.tile.fresh_among(&rows.places);
        match &self.form {
            Form::Coded {
                entries,
                dictionary,
                fresh_codes,
            } => {
                let mut codes = entries.read_codes(&tile_rows)?;
                for (row, number) in fresh_rows {
                    codes[row] = fresh_codes[number];
                }
                let dictionary = dictionary.clone();
                out.set(Values::Coded { codes, dictionary });
            }
            Form::Plain { fresh } => {
                match &self.stored {
                    StoredColumn::Numbers(numbers) => out.read_numbers(numbers, &tile_rows),
                    StoredColumn::Dictionary(entries) => {
                        out.read_entries(entries, &entries.read_codes(&tile_rows)?, txn)?;
                    }
                }
                for (row, number) in fresh_rows {
                    out.overwrite(row, fresh, number)?;
                }
            }
        }
        Ok(())
    }
}

impl<'a> Vector<'a> {
    /// Its stored rows. Those of a tile are fetched from their table, once.
    pub fn fetch_rows(&mut self) -> Result<&[Entry<'a>]> {
        if let Values::Tiled(rows) = &mut self.values
            && rows.fetched.is_none()
        {
            rows.fetched = Some(rows.tile.fetch(&rows.places)?);
        }
        self.as_rows()
    }

    /// Becomes plain stored rows, for a reader that knows nothing of tiles.
    pub fn leave_tile(&mut self) -> Result<()> {
        self.fetch_rows()?;
        if let Values::Tiled(rows) = &mut self.values
            && let Some(fetched) = rows.fetched.take()
        {
            self.set(Values::Rows(fetched));
        }
        Ok(())
    }

    fn read_numbers(&mut self, numbers: &Numbers<'_>, rows: &Places) {
        match numbers.kind {
            NumberKind::Exact(unit) => numbers.read_integers(rows, self.start_integers(unit)),
            NumberKind::Bool => numbers.read_bools(rows, self.start_bools()),
            NumberKind::ShortFloat { .. } | NumberKind::Float => {
                numbers.read_floats(rows, self.start_floats());
            }
        }
        numbers.read_gaps(rows, &mut self.nulls);
        self.forget_unused_nulls();
    }

    fn read_entries(
        &mut self,
        entries: &Dictionary<'a>,
        codes: &[u32],
        txn: &'a Txn,
    ) -> Result<()> {
        match entries.kind {
            EntryKind::String => {
                entries.read_entries(codes, &[], self.start_strings())?;
                (self.nulls).extend(codes.iter().map(|code| *code < FIRST_ENTRY_CODE));
                self.forget_unused_nulls();
                Ok(())
            }
            EntryKind::Document => {
                let mut documents = Vec::new();
                entries.read_entries(codes, ENCODED_NULL, &mut documents)?;
                self.read_encoded(&documents, txn)
            }
        }
    }

    /// Makes a dictionary hold the first `len` of `values` too, and returns their codes.
    fn take_in(&mut self, values: &Self, len: usize) -> Result<Vec<u32>> {
        let mut codes = Vec::with_capacity(len);
        for row in 0..len {
            if values.is_null(row) {
                codes.push(NULL_CODE);
                continue;
            }
            // A grouping is quickest with few codes.
            let known = match (&self.values, &values.values) {
                (Values::Strings(own), Values::Strings(theirs))
                    if own.len() <= SMALL_DICTIONARY =>
                {
                    let mut entries = FIRST_ENTRY_CODE as usize..own.len();
                    entries.find(|code| own[*code] == theirs[row])
                }
                _ => None,
            };
            codes.push(known.unwrap_or(self.len()) as u32);
            if known.is_none() {
                self.append(values, row..row + 1)?;
            }
        }
        Ok(codes)
    }
}
