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

// What one round trip to a server brings, for a scan that is likely to go on.
const TILES_FETCHED_AHEAD: usize = 256;
const CHANGES_FETCHED_AHEAD: usize = 16_384;
const COLUMN_BYTES_FETCHED_AHEAD: usize = 2 << 20;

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
        let headers = self.range(&[HEADER], &KeyRange::starting_at(key.to_vec()));
        let Some(entry) = cursor.seek(&headers, Direction::Forward)? else {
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
        self.within(txn, &KeyRange::all())
    }

    /// Those whose last keys lie within `rows`, in order.
    fn within<'t>(
        self,
        txn: &'t Txn,
        rows: &KeyRange,
    ) -> Result<impl Iterator<Item = Result<Tile<'t>>> + use<'t>> {
        let entries = txn.scan(TILES, self.range(&[HEADER], rows))?;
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
        let earlier = KeyRange::below(tile.last_key.to_vec());
        self.end_of_last_tile(txn, &self.range(&[HEADER], &earlier))
    }

    pub fn exist(self, txn: &Txn) -> Result<bool> {
        Ok(!self.start_of_tail(txn)?.is_empty())
    }

    /// The lowest key that no tile covers. It is empty if there are no tiles.
    pub(super) fn start_of_tail(self, txn: &Txn) -> Result<Vec<u8>> {
        let headers = self.range(&[HEADER], &KeyRange::all());
        match txn.remote() {
            Some(remote) => Ok(self.end_of(remote.last_key(TILES, &headers)?.as_deref())),
            None => self.end_of_last_tile(txn, &headers),
        }
    }

    fn end_of_last_tile(self, txn: &Txn, headers: &KeyRange) -> Result<Vec<u8>> {
        let last = (txn.snapshot().cursor(TILES)?).seek(headers, Direction::Backward)?;
        Ok(self.end_of(last.map(|entry| entry.key)))
    }

    /// The lowest key after the tile whose header has `header_key`. It is empty if that is none.
    fn end_of(self, header_key: Option<&[u8]>) -> Vec<u8> {
        let last_key = header_key.and_then(|key| self.last_key_in(key));
        last_key.map_or(Vec::new(), KeyRange::after_key)
    }

    /// Has a server send the headers and the changed keys of many tiles from `key` on, unless it has.
    pub(super) fn fetch_ahead(self, txn: &Txn, key: &[u8]) -> Result<()> {
        let Some(remote) = txn.remote() else {
            return Ok(());
        };
        let onward = KeyRange::starting_at(key.to_vec());
        let headers = self.range(&[HEADER], &onward);
        let changed_keys = self.range(&[], &onward);
        let forward = Direction::Forward;
        remote.fetch_ahead(TILES, &[headers], forward, TILES_FETCHED_AHEAD)?;
        remote.fetch_ahead(
            CHANGED_KEYS,
            &[changed_keys],
            forward,
            CHANGES_FETCHED_AHEAD,
        )
    }

    /// Has a server send a column of `tile` together with the same column of the next tiles.
    fn fetch_columns_ahead(self, txn: &Txn, tile: &Tile<'_>, number: usize) -> Result<()> {
        let label = tile
            .header
            .columns
            .get(number)
            .ok_or_else(tile::malformed)?
            .label;
        let onward = KeyRange::starting_at(tile.last_key.to_vec());
        let mut keys = Vec::new();
        let mut size_bytes = 0;
        for next in self.within(txn, &onward)?.take(TILES_FETCHED_AHEAD) {
            let next = next?;
            if let Some(number) = next.header.find(label) {
                keys.push(self.column_key(next.last_key, number));
                size_bytes += next.header.columns[number].size_bytes as usize;
            }
            if size_bytes >= COLUMN_BYTES_FETCHED_AHEAD {
                break;
            }
        }
        let keys = Vec::from_iter(keys.iter().map(Vec::as_slice));
        txn.snapshot().find_all(TILES, &keys, &mut Vec::new())
    }

    /// One column of `tile`, as it is stored.
    pub(super) fn column_entry<'t>(
        self,
        txn: &'t Txn,
        tile: &Tile<'_>,
        number: usize,
    ) -> Result<Entry<'t>> {
        let key = self.column_key(tile.last_key, number);
        if txn
            .remote()
            .is_some_and(|it| !it.has_at_hand(TILES, &KeyRange::of_key(&key)))
        {
            self.fetch_columns_ahead(txn, tile, number)?;
        }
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
        // Writing it again would copy its page for nothing. A server is not worth asking.
        if txn.remote().is_none() && txn.snapshot().get(CHANGED_KEYS, &key)?.is_some() {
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
