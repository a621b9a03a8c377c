//! Keeping tiles true as rows are written, and making them again before they grow too stale.
//!
//! There is no background thread, so the statements that write do this work, in proportion to what
//! they have written. Counters would cost each commit a page. Instead, a few of the written rows
//! are *sampled*, and make their statement look at their tile, or at the tail. A row's checksum
//! serves as the random number.
//!
//! On a server, to read a tile's rows is to collide with all who write them. So there the look is a
//! [`Chore`] for after the commit, in a transaction of its own that may fail.

use std::borrow::Cow;
use std::mem;
use std::sync::Mutex;

use super::cover::Remainder;
use super::{Tiles, full_weight, weight_of};
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::common::sync::lock;
use crate::storage::codec::checksum;
use crate::storage::store::{Entry, KeyRange, TreeId};
use crate::storage::txn::Txn;
use crate::table::Changes;
use crate::table::catalog::{Table, Tiling};
use crate::table::derived::{Derived, RowChange};

/// A smaller table is scanned in a millisecond anyway.
const FEWEST_ROWS: usize = 50_000;
/// A tile is made again once one in this many of its rows has changed. Scans would be quicker with
/// fewer, but each changed row already pays for copying this many.
const STALE_DIVISOR: usize = 12;
/// How many rows are sampled of as many as fill a tile, if they change tiles.
const SAMPLES_OF_CHANGES: usize = 32;
/// The same if they go to the tail. It is fewer, since looking at the tail means walking it.
const SAMPLES_OF_TAIL: usize = 1;
/// Even a statement of one row may make this many tiles. Each takes a few milliseconds.
const TILES_OF_ANY_STATEMENT: usize = 3;
/// This many rows at the end of a table on a server are not read, since that is where others add theirs.
const SPARED_ROWS: usize = 1000;

struct Upkeep {
    /// It is looked up at the first write.
    start_of_tail: Option<Vec<u8>>,
    /// The row that is about to be written or deleted.
    row: Weighed,
    changed_rows: usize,
    chore: Chore,
}

/// What some writes to one table call for.
#[derive(Default)]
pub(crate) struct Chore {
    tree: TreeId,
    written_weight: usize,
    sampled_keys: Vec<Vec<u8>>,
    has_sampled_tail: bool,
}

/// The chores that wait for a connection's next commit.
#[derive(Default)]
pub(crate) struct Chores(Mutex<Vec<Chore>>);

impl Chores {
    fn add(&self, mut chore: Chore) {
        let mut chores = lock(&self.0);
        let Some(earlier) = chores.iter_mut().find(|it| it.tree == chore.tree) else {
            chores.push(chore);
            return;
        };
        earlier.written_weight += chore.written_weight;
        earlier.sampled_keys.append(&mut chore.sampled_keys);
        earlier.has_sampled_tail |= chore.has_sampled_tail;
    }

    /// Takes them all, and returns those that are worth a transaction.
    pub fn take_due(&self) -> Vec<Chore> {
        let mut chores = mem::take(&mut *lock(&self.0));
        chores.retain(|it| it.is_large() || it.has_sampled_tail || !it.sampled_keys.is_empty());
        chores
    }
}

#[derive(Clone, Copy, Default)]
struct Weighed {
    weight: usize,
    checksum: u32,
}

impl Weighed {
    fn of(row: Entry<'_>) -> Self {
        let checksum = &row.value[checksum::strip(row.value).len()..];
        Self {
            weight: weight_of(row),
            checksum: checksum.try_into().map_or(0, u32::from_le_bytes),
        }
    }

    /// This holds for about `samples` of the rows that would fill a tile.
    fn is_sampled(self, samples: usize) -> bool {
        self.checksum as usize % full_weight() < self.weight * samples
    }
}

pub(in crate::table) fn maintainer(table: &Table) -> Option<Box<dyn Derived>> {
    if table.tiling == Tiling::Off {
        return None;
    }
    Some(Box::new(Upkeep {
        start_of_tail: None,
        row: Weighed::default(),
        changed_rows: 0,
        chore: Chore {
            tree: table.tree,
            ..Chore::default()
        },
    }))
}

fn stale_divisor() -> usize {
    LargePath::StaleTile.threshold(STALE_DIVISOR)
}

fn wants_tiles(txn: &Txn, table: &Table) -> Result<bool> {
    Ok(match table.tiling {
        Tiling::Auto => {
            txn.estimated_count(table.tree)? >= LargePath::TiledTable.threshold(FEWEST_ROWS) as u64
        }
        Tiling::Off => false,
        Tiling::Paths(_) => true,
    })
}

impl Chore {
    /// Whether the statement has written enough to bear the cost of tiling a whole table.
    fn is_large(&self) -> bool {
        self.written_weight >= full_weight()
    }

    /// How many tiles the statement may make.
    fn allowance(&self) -> usize {
        if self.is_large() {
            return usize::MAX;
        }
        TILES_OF_ANY_STATEMENT + self.written_weight * stale_divisor() / full_weight()
    }

    fn carry_out(mut self, changes: &mut Changes, table: &mut Cow<'_, Table>) -> Result<()> {
        if !table.is_tiled {
            return self.start_tiling(changes, table);
        }

        let tiles = Tiles::of(table);
        self.sampled_keys.sort_unstable();
        let stale = find_stale(changes.txn, table, &self.sampled_keys, self.allowance())?;
        let allowance = self.allowance() - stale.len();
        if !stale.is_empty() {
            LargePath::StaleTile.mark_taken();
            for range in &stale {
                tiles.remove(changes.txn, range)?;
            }
            changes.cover(table, stale, Remainder::Tiled, usize::MAX)?;
        }

        if (self.has_sampled_tail || self.is_large()) && wants_tiles(changes.txn, table)? {
            let tail = quiet_rows_from(changes.txn, table, tiles.start_of_tail(changes.txn)?)?;
            changes.cover(table, vec![tail], Remainder::Left, allowance)?;
        }
        Ok(())
    }

    /// Gives the table its first tiles.
    fn start_tiling(&self, changes: &mut Changes, table: &mut Cow<'_, Table>) -> Result<()> {
        if !wants_tiles(changes.txn, table)? {
            return Ok(());
        }
        // A few rows are no reason to shut an older release out of its file.
        let has_format = if self.is_large() {
            changes.txn.try_raise_format()?
        } else {
            changes.txn.has_newest_format()?
        };
        if has_format {
            table.to_mut().is_tiled = true;
            let rows = quiet_rows_from(changes.txn, table, Vec::new())?;
            changes.cover(table, vec![rows], Remainder::Left, self.allowance())?;
        }
        Ok(())
    }
}

impl Derived for Upkeep {
    fn prepare(&mut self, _: &Changes, _: &Table, change: RowChange<'_>) -> Result<()> {
        self.row = change
            .new
            .or(change.old)
            .map(Weighed::of)
            .unwrap_or_default();
        Ok(())
    }

    fn apply(&mut self, txn: &mut Txn, table: &Table, row_key: &[u8]) -> Result<()> {
        self.chore.written_weight += self.row.weight;
        if !table.is_tiled {
            self.chore.has_sampled_tail |= self.row.is_sampled(SAMPLES_OF_TAIL);
            return Ok(());
        }

        let tiles = Tiles::of(table);
        let start_of_tail = match &self.start_of_tail {
            Some(known) => known,
            None => self.start_of_tail.insert(tiles.start_of_tail(txn)?),
        };
        if row_key >= start_of_tail.as_slice() {
            self.chore.has_sampled_tail |= self.row.is_sampled(SAMPLES_OF_TAIL);
            return Ok(());
        }

        tiles.note_change(txn, row_key)?;
        self.changed_rows += 1;
        if !self.row.is_sampled(SAMPLES_OF_CHANGES) {
            return Ok(());
        }
        self.chore.sampled_keys.push(row_key.to_vec());

        // By now it is cheaper to tile the whole table again than to note each further key.
        let stale_rows = self.changed_rows * stale_divisor() / 2;
        if self.chore.is_large() && stale_rows as u64 > txn.estimated_count(table.tree)? {
            LargePath::DiscardedTiles.mark_taken();
            tiles.remove_all(txn)?;
            self.start_of_tail = Some(Vec::new());
            self.chore.sampled_keys.clear();
        }
        Ok(())
    }

    fn finish(&mut self, changes: &mut Changes, table: &mut Cow<'_, Table>) -> Result<()> {
        if self.chore.written_weight == 0 {
            return Ok(());
        }
        let chore = mem::take(&mut self.chore);
        match (changes.txn.remote_writes(), &changes.env.chores) {
            (Some(remote), Some(chores)) if !remote.is_cleared(table.tree) => {
                chores.add(chore);
                Ok(())
            }
            _ => chore.carry_out(changes, table),
        }
    }
}

/// The keys from `start` on, but for the last few of a table on a server.
fn quiet_rows_from(txn: &Txn, table: &Table, start: Vec<u8>) -> Result<KeyRange> {
    let mut end = None;
    if let Some(remote) = txn.remote_writes()
        && !remote.is_cleared(table.tree)
    {
        LargePath::SparedEnd.mark_taken();
        let spared = LargePath::SparedEnd.threshold(SPARED_ROWS);
        end = Some(
            remote
                .key_before_end(table.tree, spared)?
                .unwrap_or_default(),
        );
    }
    Ok(KeyRange { start, end })
}

/// The ranges of at most `most` tiles that are to be made again, among those of some sorted keys.
fn find_stale(txn: &Txn, table: &Table, keys: &[Vec<u8>], most: usize) -> Result<Vec<KeyRange>> {
    let tiles = Tiles::of(table);
    let mut stale = Vec::new();
    let mut end = Vec::new();
    for key in keys {
        if stale.len() == most || *key < end {
            continue;
        }
        let Some(tile) = tiles.covering(txn, key)? else {
            break;
        };
        end = KeyRange::after_key(tile.last_key);
        let mut range = KeyRange {
            start: tiles.start_of(txn, &tile)?,
            end: Some(end.clone()),
        };
        let changed_rows = tiles.changed_keys(txn, &range)?.len();
        if changed_rows * stale_divisor() < tile.header.row_count as usize {
            continue;
        }

        // A tile that has lost most of its rows joins the next.
        if is_underfull(txn, table, &range)?
            && let Some(next) = tiles.covering(txn, &end)?
        {
            end = KeyRange::after_key(next.last_key);
            range.end = Some(end.clone());
        }
        stale.push(range);
    }
    Ok(stale)
}

impl Changes<'_> {
    pub fn do_chore(&mut self, chore: Chore) -> Result<()> {
        let catalog = self.catalog.clone();
        // The table may have been dropped or changed since.
        let table = catalog.tables().find(|table| table.tree == chore.tree);
        let Some(table) = table.filter(|table| table.tiling != Tiling::Off) else {
            return Ok(());
        };

        let mut table = Cow::Borrowed(&**table);
        chore.carry_out(self, &mut table)?;
        if let Cow::Owned(changed) = table {
            self.save(changed)?;
        }
        Ok(())
    }

    /// Makes all of a table's tiles anew, or removes them if it is to have none. The caller saves
    /// the definition.
    pub(in crate::table) fn retile(&mut self, table: &mut Table) -> Result<()> {
        table.is_tiled = wants_tiles(self.txn, table)? && self.txn.try_raise_format()?;
        self.refill_tiles(table)
    }

    /// The same where the definition is to stay as it is.
    pub(in crate::table) fn refill_tiles(&mut self, table: &Table) -> Result<()> {
        Tiles::of(table).remove_all(self.txn)?;
        if table.is_tiled {
            self.cover(table, vec![KeyRange::all()], Remainder::Tiled, usize::MAX)?;
        }
        Ok(())
    }

    /// Gives tiles to each table that should have them and has none, as in a file of an older release.
    pub fn add_missing_tiles(&mut self) -> Result<()> {
        let catalog = self.catalog.clone();
        for table in catalog.tables() {
            if !table.is_tiled && wants_tiles(self.txn, table)? {
                let mut changed = Table::clone(table);
                self.retile(&mut changed)?;
                self.save(changed)?;
            }
        }
        Ok(())
    }

    pub fn set_tiling(&mut self, table: &Table, tiling: Tiling) -> Result<()> {
        if !tiling.is_auto() {
            self.txn.raise_format_for("`set columns`")?;
        }
        let mut changed = Table {
            tiling,
            ..table.clone()
        };
        self.retile(&mut changed)?;
        let changed = self.save(changed)?;
        self.record_statement("alter_table", &table.name, &changed.tiling_to_sql())
    }
}

fn is_underfull(txn: &Txn, table: &Table, range: &KeyRange) -> Result<bool> {
    let least_weight = full_weight() / 4;
    let mut weight = 0;
    for row in txn.scan(table.tree, range.clone())? {
        weight += weight_of(row?);
        if weight >= least_weight {
            return Ok(false);
        }
    }
    Ok(true)
}
