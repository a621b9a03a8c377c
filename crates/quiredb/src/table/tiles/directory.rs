//! Where a table's tiles and its changed keys are stored.
//!
//! A tile goes by the key of its last row, and covers all keys after the tile before it. So one
//! search finds the tile of any key. All tables share two trees:
//!
//! | tree | key | payload |
//! |---|---|---|
//! | tiles | table, `00`, last key | the header |
//! | tiles | table, `01`, last key, column number | the column |
//! | changed keys | table, the row's key | nothing |

use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::store::{Direction, Entry, KeyRange, TreeId};
use crate::storage::tile::{self, Header, StoredColumn};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{CHANGED_KEYS, TILES};
use crate::table::catalog::Table;

const HEADER: u8 = 0;
const COLUMN: u8 = 1;
const TABLE_BYTES: usize = size_of::<TreeId>();

/// How many keys are held at a time while a range of them is deleted.
const DELETED_AT_ONCE: usize = 4096;

/// The tiles of one table.
#[derive(Clone, Copy)]
pub(crate) struct Tiles {
    /// The tree of its rows.
    pub(super) tree: TreeId,
}

/// A tile as it was made, without what has changed since.
pub(crate) struct Tile<'t> {
    pub last_key: &'t [u8],
    pub header: Header<'t>,
}

/// A tile that is yet to be stored.
pub(super) struct NewTile {
    pub last_key: Vec<u8>,
    pub row_count: u32,
    pub header: Vec<u8>,
    pub columns: Vec<Vec<u8>>,
}

fn verified(entry: Entry<'_>) -> Result<&[u8]> {
    checksum::verified(entry).map_err(|_| tile::damaged("a tile does not match its checksum"))
}

impl Tiles {
    pub fn of(table: &Table) -> Self {
        Self { tree: table.tree }
    }

    fn key(self, parts: &[&[u8]]) -> Vec<u8> {
        let mut key = self.tree.to_be_bytes().to_vec();
        for part in parts {
            key.extend_from_slice(part);
        }
        key
    }

    fn column_key(self, last_key: &[u8], number: usize) -> Vec<u8> {
        self.key(&[&[COLUMN], last_key, &(number as u16).to_be_bytes()])
    }

    /// The entries whose keys are `kind`, and then a row key within `rows`.
    fn range(self, kind: &[u8], rows: &KeyRange) -> KeyRange {
        KeyRange {
            start: self.key(&[kind, &rows.start]),
            end: match &rows.end {
                Some(end) => Some(self.key(&[kind, end])),
                None => KeyRange::after_prefix(self.key(&[kind])),
            },
        }
    }

    /// The last key of the tile whose header has `key`, if that is one of this table's headers.
    fn last_key_in(self, key: &[u8]) -> Option<&[u8]> {
        key.strip_prefix(&self.tree.to_be_bytes())?
            .strip_prefix(&[HEADER])
    }

    /// The tile that covers `key`. None if that lies in the tail.
    pub fn covering<'t>(self, txn: &'t Txn, key: &[u8]) -> Result<Option<Tile<'t>>> {
        let mut cursor = txn.snapshot().cursor(TILES)?;
        let Some(entry) = cursor.seek(&self.key(&[&[HEADER], key]), Direction::Forward)? else {
            return Ok(None);
        };
        let Some(last_key) = self.last_key_in(entry.key) else {
            return Ok(None);
        };
        let header = Header::read(verified(entry)?)?;
        Ok(Some(Tile { last_key, header }))
    }

    /// The tiles' last keys that lie within `rows`, in order.
    pub fn last_keys<'t>(self, txn: &'t Txn, rows: &KeyRange) -> Result<Vec<&'t [u8]>> {
        let mut last_keys = Vec::new();
        for entry in txn.scan(TILES, self.range(&[HEADER], rows))? {
            last_keys.extend(self.last_key_in(entry?.key));
        }
        Ok(last_keys)
    }

    /// All of them, in order.
    pub fn all(self, txn: &Txn) -> Result<impl Iterator<Item = Result<Tile<'_>>>> {
        let entries = txn.scan(TILES, self.range(&[HEADER], &KeyRange::all()))?;
        Ok(entries.map(move |entry| {
            let entry = entry?;
            Ok(Tile {
                last_key: self.last_key_in(entry.key).ok_or_else(tile::malformed)?,
                header: Header::read(verified(entry)?)?,
            })
        }))
    }

    /// The lowest key that `tile` covers.
    pub(super) fn start_of(self, txn: &Txn, tile: &Tile<'_>) -> Result<Vec<u8>> {
        self.end_of_tile_before(txn, &self.key(&[&[HEADER], tile.last_key]))
    }

    pub fn exist(self, txn: &Txn) -> Result<bool> {
        Ok(!self.start_of_tail(txn)?.is_empty())
    }

    /// The lowest key that no tile covers. It is empty if there are no tiles.
    pub(super) fn start_of_tail(self, txn: &Txn) -> Result<Vec<u8>> {
        self.end_of_tile_before(txn, &self.key(&[&[COLUMN]]))
    }

    fn end_of_tile_before(self, txn: &Txn, key: &[u8]) -> Result<Vec<u8>> {
        let before = (txn.snapshot().cursor(TILES)?).seek(key, Direction::Backward)?;
        let last_key = before.and_then(|entry| self.last_key_in(entry.key));
        Ok(last_key.map_or(Vec::new(), KeyRange::after_key))
    }

    /// One column of `tile`, as it is stored.
    pub(super) fn column_entry<'t>(
        self,
        txn: &'t Txn,
        tile: &Tile<'_>,
        number: usize,
    ) -> Result<Entry<'t>> {
        let key = self.column_key(tile.last_key, number);
        let entry = txn.snapshot().find(TILES, &key)?;
        entry.ok_or_else(|| tile::damaged("a tile lacks one of its columns"))
    }

    pub fn column<'t>(
        self,
        txn: &'t Txn,
        tile: &Tile<'_>,
        number: usize,
    ) -> Result<StoredColumn<'t>> {
        let bytes = verified(self.column_entry(txn, tile, number)?)?;
        StoredColumn::read(bytes, tile.header.row_count)
    }

    /// The keys within `rows` that have been written since their tiles were made, in order.
    pub fn changed_keys<'t>(self, txn: &'t Txn, rows: &KeyRange) -> Result<Vec<&'t [u8]>> {
        let mut keys = Vec::new();
        for entry in txn.scan(CHANGED_KEYS, self.range(&[], rows))? {
            let entry = entry?;
            verified(entry)?;
            keys.push(entry.key.get(TABLE_BYTES..).ok_or_else(tile::malformed)?);
        }
        Ok(keys)
    }

    pub(super) fn note_change(self, txn: &mut Txn, row_key: &[u8]) -> Result<()> {
        let key = self.key(&[row_key]);
        // Writing it again would copy its page for nothing.
        if txn.snapshot().get(CHANGED_KEYS, &key)?.is_some() {
            return Ok(());
        }
        txn.put_payload(CHANGED_KEYS, &key, Vec::new())
    }

    pub(super) fn put(self, txn: &mut Txn, tile: NewTile) -> Result<()> {
        for (number, column) in tile.columns.into_iter().enumerate() {
            txn.put_payload(TILES, &self.column_key(&tile.last_key, number), column)?;
        }
        txn.put_payload(TILES, &self.key(&[&[HEADER], &tile.last_key]), tile.header)
    }

    /// Removes the tiles that cover `rows`, which must be all that they cover, and their changes.
    pub(super) fn remove(self, txn: &mut Txn, rows: &KeyRange) -> Result<()> {
        let mut keys = Vec::new();
        for last_key in self.last_keys(txn, rows)? {
            let tile = self.covering(txn, last_key)?.ok_or_else(tile::malformed)?;
            let numbers = 0..tile.header.columns.len();
            keys.extend(numbers.map(|number| self.column_key(last_key, number)));
            keys.push(self.key(&[&[HEADER], last_key]));
        }
        for key in keys {
            txn.delete(TILES, &key)?;
        }
        delete_range(txn, CHANGED_KEYS, &self.range(&[], rows))
    }

    /// This reads no tile, so it also removes damaged ones.
    pub fn remove_all(self, txn: &mut Txn) -> Result<()> {
        let all = KeyRange::with_prefix(self.key(&[]));
        delete_range(txn, TILES, &all)?;
        delete_range(txn, CHANGED_KEYS, &all)
    }
}

fn delete_range(txn: &mut Txn, tree: TreeId, range: &KeyRange) -> Result<()> {
    let mut rest = range.clone();
    loop {
        // A tree cannot be written while it is scanned.
        let entries = txn.scan(tree, rest.clone())?.take(DELETED_AT_ONCE);
        let keys = entries.map(|entry| Ok(entry?.key.to_vec()));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let Some(last) = keys.last() else {
            return Ok(());
        };
        for key in &keys {
            txn.delete(tree, key)?;
        }
        rest.start = KeyRange::after_key(last);
    }
}
