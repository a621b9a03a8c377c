//! A tile as one snapshot sees it: its own rows, merged with those that have changed since.
//!
//! The present rows have *places*, in the order of their keys. A row that was written after the tile
//! is *fresh*, and is read from the table. The others are read from the tile's columns:
//!
//! ```text
//! the tile's keys   10  20  30  40          20 is deleted, 30 updated, and 35 inserted
//! place              0   1   2   3
//! key               10  30  35  40
//! row in the tile    0   -   -   3          places 1 and 2 are fresh
//! ```

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use super::directory::{Tile, Tiles};
use super::keys::{KeyBuffer, RowKeys};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::storage::codec::checksum;
use crate::storage::store::{Direction, Entry, KeyRange};
use crate::storage::tile::{self, ColumnInfo, Places, StoredColumn};
use crate::storage::txn::Txn;

const KEYS_COLUMN: usize = 0;
/// Finding a row by its key costs about as much as walking past this many.
const ROWS_WALKED_PER_SEARCH: usize = 48;
/// The same where each row that is walked past has to come from a server.
const REMOTE_ROWS_WALKED_PER_SEARCH: usize = 2;

pub(crate) struct OpenTile<'t> {
    txn: &'t Txn,
    tiles: Tiles,
    tile: Tile<'t>,
    /// Those of the rows within the range that it was opened for.
    pub places: Range<u32>,
    /// The tile's row at each place, or any row at a fresh one. With None, they are the same.
    tile_rows: Option<Vec<u32>>,
    /// In the order of their places.
    pub fresh: Vec<FreshRow<'t>>,
    has_verified_keys: AtomicBool,
}

#[derive(Clone, Copy)]
pub(crate) struct FreshRow<'t> {
    pub place: u32,
    pub entry: Entry<'t>,
}

/// A changed key, and what the tile and the table have for it.
struct Change<'t> {
    /// How many of the tile's rows come before it.
    tile_row: u32,
    is_in_tile: bool,
    entry: Option<Entry<'t>>,
}

fn disagreement() -> Error {
    tile::damaged("a tile does not have the keys of its table's rows")
}

impl<'t> OpenTile<'t> {
    /// Opens the first tile of `range`, for its rows in that range. None if only the tail is left.
    pub fn first_of(txn: &'t Txn, tiles: Tiles, range: &KeyRange) -> Result<Option<Self>> {
        tiles.fetch_ahead(txn, &range.start)?;
        let Some(tile) = tiles.covering(txn, &range.start)? else {
            return Ok(None);
        };
        let covered = range.clone().intersect(KeyRange {
            start: Vec::new(),
            end: Some(KeyRange::after_key(tile.last_key)),
        });
        let mut open = Self {
            txn,
            tiles,
            places: 0..tile.header.row_count,
            tile,
            tile_rows: None,
            fresh: Vec::new(),
            has_verified_keys: AtomicBool::new(false),
        };

        // Most ranges begin where the tile does, and then its keys need not be read.
        if range.start != tiles.start_of(txn, &open.tile)? {
            open.places.start = open.keys()?.count_below(&range.start)?;
        }
        if let Some(end) = &range.end
            && end.as_slice() <= open.tile.last_key
        {
            open.places.end = open.keys()?.count_below(end)?.max(open.places.start);
        }

        let changed_keys = tiles.changed_keys(txn, &covered)?;
        if !changed_keys.is_empty() {
            LargePath::ChangedTile.mark_taken();
            let changes = open.look_up(&changed_keys)?;
            open.merge(&changes);
        }
        Ok(Some(open))
    }

    fn keys(&self) -> Result<RowKeys<'t>> {
        let row_count = self.tile.header.row_count;
        // Each batch of a scan may need the keys, and testing their checksum once is enough.
        let column = if self.has_verified_keys.load(Ordering::Relaxed) {
            let entry = self.tiles.column_entry(self.txn, &self.tile, KEYS_COLUMN)?;
            StoredColumn::read(checksum::strip(entry.value), row_count)?
        } else {
            self.column(KEYS_COLUMN)?
        };
        self.has_verified_keys.store(true, Ordering::Relaxed);
        Ok(RowKeys { column, row_count })
    }

    fn look_up(&self, changed_keys: &[&'t [u8]]) -> Result<Vec<Change<'t>>> {
        let mut entries = Vec::with_capacity(changed_keys.len());
        (self.txn.snapshot()).find_all(self.tiles.tree, changed_keys, &mut entries)?;
        let mut entries = entries.into_iter().peekable();

        let keys = self.keys()?;
        let mut changes = Vec::with_capacity(changed_keys.len());
        let mut lowest_row = self.places.start;
        for key in changed_keys {
            let tile_row = keys.count_below(key)?;
            let is_in_tile = keys.has_at(tile_row, key)?;
            let next_row = tile_row + u32::from(is_in_tile);
            if tile_row < lowest_row || next_row > self.places.end {
                return Err(disagreement());
            }
            lowest_row = next_row;
            changes.push(Change {
                tile_row,
                is_in_tile,
                entry: entries.next_if(|entry| entry.key == *key),
            });
        }
        Ok(changes)
    }

    fn merge(&mut self, changes: &[Change<'t>]) {
        // Updates alone move no row from its place.
        if changes.iter().all(|it| it.is_in_tile == it.entry.is_some()) {
            for change in changes {
                let place = change.tile_row;
                (self.fresh).extend(change.entry.map(|entry| FreshRow { place, entry }));
            }
            return;
        }

        let mut tile_rows = Vec::with_capacity(self.places.len() + changes.len());
        let mut next_row = self.places.start;
        for change in changes {
            tile_rows.extend(next_row..change.tile_row);
            next_row = change.tile_row + u32::from(change.is_in_tile);
            if let Some(entry) = change.entry {
                let place = tile_rows.len() as u32;
                self.fresh.push(FreshRow { place, entry });
                tile_rows.push(0);
            }
        }
        tile_rows.extend(next_row..self.places.end);
        self.places = 0..tile_rows.len() as u32;
        self.tile_rows = Some(tile_rows);
    }

    /// The lowest key after those that it covers.
    pub fn end(&self) -> Vec<u8> {
        KeyRange::after_key(self.tile.last_key)
    }

    pub fn row_count(&self) -> u32 {
        self.tile.header.row_count
    }

    pub fn columns(&self) -> &[ColumnInfo<'t>] {
        &self.tile.header.columns
    }

    /// The number of the column with this label.
    pub fn find_column(&self, label: &[u8]) -> Option<usize> {
        self.tile.header.find(label)
    }

    pub fn column(&self, number: usize) -> Result<StoredColumn<'t>> {
        self.tiles.column(self.txn, &self.tile, number)
    }

    /// Where the columns have the values of `places`. Those of fresh ones mean nothing.
    pub fn tile_rows<'p>(&self, places: &'p Places) -> Cow<'p, Places> {
        let Some(tile_rows) = &self.tile_rows else {
            return Cow::Borrowed(places);
        };
        Cow::Owned(Places::Listed(match places {
            Places::Run(run) => tile_rows[run.start as usize..run.end as usize].to_vec(),
            Places::Listed(places) => places.iter().map(|at| tile_rows[*at as usize]).collect(),
        }))
    }

    /// The fresh rows among `places`, which never descend: each one's index there, and its number.
    pub fn fresh_among(&self, places: &Places) -> impl Iterator<Item = (usize, usize)> {
        let count_below = |place: u32| self.fresh.partition_point(|row| row.place < place);
        let numbers = match places.len() {
            0 => 0..0,
            len => count_below(places.get(0))..count_below(places.get(len - 1) + 1),
        };
        numbers.flat_map(move |number| {
            let indexes = places.indexes_of(self.fresh[number].place);
            indexes.map(move |index| (index, number))
        })
    }

    fn key_with<'k>(
        &'k self,
        keys: &RowKeys<'t>,
        place: u32,
        buffer: &'k mut KeyBuffer,
    ) -> Result<&'k [u8]> {
        if let Ok(number) = self.fresh.binary_search_by_key(&place, |row| row.place) {
            return Ok(self.fresh[number].entry.key);
        }
        match &self.tile_rows {
            Some(tile_rows) => keys.get(tile_rows[place as usize], buffer),
            None => keys.get(place, buffer),
        }
    }

    pub fn key_at(&self, place: u32) -> Result<Vec<u8>> {
        let mut buffer = KeyBuffer::default();
        Ok(self.key_with(&self.keys()?, place, &mut buffer)?.to_vec())
    }

    /// The stored rows at `places`, which never descend.
    pub fn fetch(&self, places: &Places) -> Result<Vec<Entry<'t>>> {
        let Some(last_index) = places.len().checked_sub(1) else {
            return Ok(Vec::new());
        };
        let span = places.get(0)..places.get(last_index) + 1;
        let passed_over = span.len().saturating_sub(places.len());
        let rows_per_search = match self.txn.remote() {
            Some(_) => REMOTE_ROWS_WALKED_PER_SEARCH,
            None => ROWS_WALKED_PER_SEARCH,
        };
        if passed_over >= last_index * LargePath::SearchedRows.threshold(rows_per_search) {
            LargePath::SearchedRows.mark_taken();
            return self.search(places);
        }

        self.walk(places)
    }

    /// Finds each row by its key.
    pub fn search(&self, places: &Places) -> Result<Vec<Entry<'t>>> {
        let keys = self.keys()?;
        let mut buffers = vec![KeyBuffer::default(); places.len()];
        let mut wanted = Vec::with_capacity(places.len());
        for (place, buffer) in places.iter().zip(&mut buffers) {
            wanted.push(self.key_with(&keys, place, buffer)?);
        }

        let mut entries = Vec::with_capacity(wanted.len());
        (self.txn.snapshot()).find_all(self.tiles.tree, &wanted, &mut entries)?;
        if entries.len() != wanted.len() {
            return Err(disagreement());
        }
        Ok(entries)
    }

    /// Counts its way through the table from the first of `places`, which are not empty.
    fn walk(&self, places: &Places) -> Result<Vec<Entry<'t>>> {
        let first = places.get(0);
        let last = places.get(places.len() - 1);
        let keys = self.keys()?;
        let mut buffer = KeyBuffer::default();
        let first_key = self.key_with(&keys, first, &mut buffer)?;
        let onward = KeyRange::starting_at(first_key.to_vec());
        if let Some(remote) = self.txn.remote() {
            // The next batches will want the rest of the tile.
            let count = (self.places.end - first) as usize;
            let ranges = std::slice::from_ref(&onward);
            remote.fetch_ahead(self.tiles.tree, ranges, Direction::Forward, count)?;
        }

        let mut cursor = self.txn.snapshot().cursor(self.tiles.tree)?;
        let mut entries = Vec::with_capacity(places.len());
        entries.extend(cursor.seek(&onward, Direction::Forward)?);
        match places {
            Places::Run(run) => cursor.read(Direction::Forward, run.len() - 1, &mut entries)?,
            Places::Listed(listed) => {
                // A join may list a row several times.
                let repeats = listed.partition_point(|place| *place == first);
                entries.resize(repeats, entries.first().copied().ok_or_else(disagreement)?);
                let distances = Vec::from_iter(listed[repeats..].iter().map(|it| it - first));
                cursor.pick(&distances, &mut entries)?;
            }
        }

        let last_key = self.key_with(&keys, last, &mut buffer)?;
        if entries.len() != places.len() || entries[places.len() - 1].key != last_key {
            return Err(disagreement());
        }
        Ok(entries)
    }
}
