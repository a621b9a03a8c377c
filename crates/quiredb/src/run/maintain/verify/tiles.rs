//! Checking a table's tiles against its rows.
//!
//! Each value of each column is compared with what a query would read from its row. That shares no
//! code with the making of tiles.

use crate::common::error::Result;
use crate::run::exec::ReadContext;
use crate::storage::codec::checksum;
use crate::storage::datum::{Comparison, Datum};
use crate::storage::store::{Entry, KeyRange};
use crate::storage::tile::{Places, damaged};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{CHANGED_KEYS, TILES};
use crate::table::catalog::{Table, path_to_sql};
use crate::table::tiles::{Label, OpenTile, Tiles};

/// How many entries of the two trees are a table's.
#[derive(Default)]
pub(super) struct Owned {
    tile_entries: u64,
    changed_keys: u64,
}

impl Owned {
    pub fn check_is_all(&self, txn: &Txn) -> Result<()> {
        if self.tile_entries != txn.count(TILES)? || self.changed_keys != txn.count(CHANGED_KEYS)? {
            return Err(damaged("some belong to no table"));
        }
        Ok(())
    }
}

pub(super) fn check_tiles(
    reading: ReadContext<'_>,
    table: &Table,
    owned: &mut Owned,
) -> Result<()> {
    let ReadContext { txn, env, .. } = reading;
    let tiles = Tiles::of(table);
    let total = txn.estimated_count(table.tree)?;
    let mut done = 0;
    let mut rest = KeyRange::all();
    while let Some(tile) = OpenTile::first_of(txn, tiles, &rest)? {
        env.monitor.report("verifying", done, Some(total))?;
        let covered = KeyRange {
            start: std::mem::replace(&mut rest.start, tile.end()),
            end: Some(tile.end()),
        };
        owned.tile_entries += 1 + tile.columns().len() as u64;
        owned.changed_keys += tiles.changed_keys(txn, &covered)?.len() as u64;

        let rows = tile.search(&Places::Run(tile.places.clone()))?;
        let stored = txn.scan(table.tree, covered)?.collect::<Result<Vec<_>>>()?;
        if !(rows.iter().map(|row| row.key)).eq(stored.iter().map(|row| row.key)) {
            return Err(damaged("a tile does not have the keys of its rows"));
        }
        for number in 0..tile.columns().len() {
            check_column(txn, table, &tile, number, &rows)?;
        }
        done += rows.len() as u64;
    }
    Ok(())
}

/// `rows` are those at the tile's places.
fn check_column<'t>(
    txn: &'t Txn,
    table: &'t Table,
    tile: &OpenTile<'t>,
    number: usize,
    rows: &[Entry<'t>],
) -> Result<()> {
    let info = &tile.columns()[number];
    let column = tile.column(number)?;
    let (label, is_presence) = match Label::read(info.label)? {
        Label::Presence(label) => (*label, true),
        label => (label, false),
    };
    let Some(path) = label.path_in(table) else {
        return Ok(());
    };

    let places = Places::Run(tile.places.clone());
    let mut fresh = tile.fresh_among(&places).peekable();
    for (index, (row, tile_row)) in rows.iter().zip(tile.tile_rows(&places).iter()).enumerate() {
        if fresh.next_if(|(fresh, _)| *fresh == index).is_some() {
            continue;
        }
        let mut reached = follow(txn, table, &path, *row)?;
        if is_presence {
            let is_present = reached.value.is_some_and(|value| !value.is_null());
            reached.value = Some(Datum::Bool(is_present));
        }

        let value = column.get(tile_row, txn)?;
        let is_true_to_row = value == reached.value
            && (info.is_below_array || !reached.has_met_array)
            && !(info.zone).excludes(Comparison::Equal, &value.unwrap_or_default())?;
        if !is_true_to_row {
            return Err(damaged(&format!(
                "a tile has a wrong `{}` for the row {}",
                path_to_sql(&table.name, &path),
                table.describe_key(row.key)
            )));
        }
    }
    Ok(())
}

struct Reached<'t> {
    /// None if it is missing.
    value: Option<Datum<'t>>,
    has_met_array: bool,
}

fn follow<'t>(
    txn: &'t Txn,
    table: &'t Table,
    path: &[String],
    row: Entry<'t>,
) -> Result<Reached<'t>> {
    let mut has_met_array = false;
    if let (true, [name]) = (table.is_record(), path) {
        let value = Some(table.read_member(row, name, txn)?);
        return Ok(Reached {
            value,
            has_met_array,
        });
    }

    let mut value = Some(Datum::stored(checksum::strip(row.value), txn)?);
    for name in path {
        if let Some(parent) = value {
            has_met_array |= parent.as_array().is_some();
            value = parent.get(name)?;
        }
    }
    Ok(Reached {
        value,
        has_met_array,
    })
}
