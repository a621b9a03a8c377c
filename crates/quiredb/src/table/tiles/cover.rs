//! Covering ranges of a table with new tiles: cutting their rows into runs, for threads to take.

use std::mem;
use std::sync::Mutex;

use super::build::build;
use super::{Tiles, full_weight, weight_of};
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::common::sync::{lock, parallel_map};
use crate::storage::store::{Entry, KeyRange, Scan};
use crate::storage::txn::Txn;
use crate::table::Changes;
use crate::table::catalog::Table;

/// Nothing can be stored while rows are read, so so many tiles are made and then stored, in turns.
const TILES_PER_THREAD: usize = 8;

/// What becomes of the last rows of a range, if they do not fill a tile.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Remainder {
    /// They are the tail, and wait for more.
    Left,
    Tiled,
}

impl Changes<'_> {
    /// Makes at most `most_tiles` tiles from the rows in `ranges`, which ascend, and have no tiles.
    pub(super) fn cover(
        &mut self,
        table: &Table,
        mut ranges: Vec<KeyRange>,
        remainder: Remainder,
        mut most_tiles: usize,
    ) -> Result<()> {
        let threads = self.env.budget.threads();
        let mut done = 0;
        while most_tiles > 0 {
            let txn = &*self.txn;
            let mut cutter = Cutter::new(txn, table, &ranges, remainder);
            // Mostly the tail is too short, and then no thread is started.
            let Some(first) = cutter.next_run()? else {
                break;
            };

            let wave_size = most_tiles.min(threads * TILES_PER_THREAD);
            let mut tasks = vec![None; wave_size];
            tasks[0] = Some(first);
            let cutter = Mutex::new(cutter);
            let tiles = parallel_map(tasks, threads, |run| {
                let run = match run {
                    Some(run) => Ok(Some(run)),
                    None => lock(&cutter).next_run(),
                };
                run?.map(|rows| build(table, &rows, txn)).transpose()
            });
            drop(cutter);

            let tiles = tiles.into_iter().filter_map(Result::transpose);
            let mut tiles = tiles.collect::<Result<Vec<_>>>()?;
            tiles.sort_unstable_by(|a, b| a.last_key.cmp(&b.last_key));
            most_tiles = if tiles.len() < wave_size {
                0
            } else {
                most_tiles - wave_size
            };
            if let Some(last) = tiles.last() {
                let rest = KeyRange::starting_at(KeyRange::after_key(&last.last_key));
                for range in &mut ranges {
                    *range = mem::take(range).intersect(rest.clone());
                }
            }

            for tile in tiles {
                done += u64::from(tile.row_count);
                Tiles::of(table).put(self.txn, tile)?;
            }
            LargePath::FullTile.mark_taken();
            self.env.monitor.report("tiling", done, None)?;
        }
        Ok(())
    }
}

struct Cutter<'t> {
    txn: &'t Txn,
    table: &'t Table,
    ranges: std::slice::Iter<'t, KeyRange>,
    scan: Option<Scan<'t>>,
    remainder: Remainder,
    /// The rows that have been read, and are in no run yet.
    rows: Vec<Entry<'t>>,
    /// It is read once, since a test lowers it for its own thread alone.
    full_weight: usize,
}

impl<'t> Cutter<'t> {
    fn new(txn: &'t Txn, table: &'t Table, ranges: &'t [KeyRange], remainder: Remainder) -> Self {
        Self {
            txn,
            table,
            ranges: ranges.iter(),
            scan: None,
            remainder,
            rows: Vec::new(),
            full_weight: full_weight(),
        }
    }

    /// The rows of the next tile.
    fn next_run(&mut self) -> Result<Option<Vec<Entry<'t>>>> {
        // A range's last tile may be larger by half, so that no splinter is left after it.
        let enough = match self.remainder {
            Remainder::Left => self.full_weight,
            Remainder::Tiled => self.full_weight * 3 / 2,
        };
        loop {
            if self.read_until(enough)? {
                return Ok(Some(self.take_full_run()));
            }
            let last_rows = mem::take(&mut self.rows);
            if self.remainder == Remainder::Tiled && !last_rows.is_empty() {
                return Ok(Some(last_rows));
            }
            let Some(range) = self.ranges.next() else {
                return Ok(None);
            };
            self.scan = Some(self.txn.scan(self.table.tree, range.clone())?);
        }
    }

    /// Returns false if the range at hand ends before its rows weigh `enough`.
    fn read_until(&mut self, enough: usize) -> Result<bool> {
        let mut weight: usize = self.rows.iter().copied().map(weight_of).sum();
        while weight < enough
            && let Some(scan) = &mut self.scan
            && let Some(row) = scan.advance()?
        {
            weight += weight_of(row);
            self.rows.push(row);
        }
        Ok(weight >= enough)
    }

    fn take_full_run(&mut self) -> Vec<Entry<'t>> {
        let mut weight = 0;
        let mut count = 0;
        while weight < self.full_weight {
            weight += weight_of(self.rows[count]);
            count += 1;
        }
        let later = self.rows.split_off(count);
        mem::replace(&mut self.rows, later)
    }
}
