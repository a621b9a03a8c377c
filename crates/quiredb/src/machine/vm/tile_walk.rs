//! A scan's way through a table's tiles.

use std::sync::Arc;

use crate::common::error::Result;
use crate::machine::vector::TileRows;
use crate::storage::store::KeyRange;
use crate::storage::tile::Places;
use crate::storage::txn::Txn;
use crate::table::tiles::{OpenTile, Tiles};

pub(super) struct TileWalk<'a> {
    tiles: Tiles,
    /// The tile at hand, and the place of its next row.
    current: Option<(Arc<OpenTile<'a>>, u32)>,
    /// The keys after those of that tile.
    rest: KeyRange,
}

impl<'a> TileWalk<'a> {
    pub fn new(tiles: Tiles, range: KeyRange) -> Self {
        Self {
            tiles,
            current: None,
            rest: range,
        }
    }

    /// Up to `most_rows` rows. After None, no tile covers what is left.
    pub fn next_rows(&mut self, txn: &'a Txn, most_rows: usize) -> Result<Option<TileRows<'a>>> {
        loop {
            if let Some((tile, next)) = &mut self.current
                && *next < tile.places.end
            {
                let start = *next;
                *next = tile.places.end.min(start + most_rows as u32);
                return Ok(Some(TileRows::new(tile.clone(), Places::Run(start..*next))));
            }

            self.current = None;
            if self.rest.is_empty() {
                return Ok(None);
            }
            let Some(tile) = OpenTile::first_of(txn, self.tiles, &self.rest)? else {
                return Ok(None);
            };
            self.rest.start = tile.end();
            let first = tile.places.start;
            self.current = Some((Arc::new(tile), first));
        }
    }

    /// The keys that it has yet to give.
    pub fn rest(&self) -> Result<KeyRange> {
        let mut rest = self.rest.clone();
        if let Some((tile, next)) = &self.current
            && *next < tile.places.end
        {
            rest.start = tile.key_at(*next)?;
        }
        Ok(rest)
    }
}
