//! Choosing among a table's access paths when its scan opens.
//!
//! There are no statistics. The candidates are walked side by side, reading only row keys, and the first to end is
//! the most selective. If none ends while it would still beat a scan, the table is scanned.

use super::cursor::{Decision, Feed, IndexWalk, TableCursor};
use super::{Access, Choice, Id, Probe, Shortcut};
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::storage::store::{Direction, Entry, KeyRange, Scan};
use crate::storage::txn::Txn;
use crate::table::catalog::Table;
use crate::table::index;

/// Fetching a row by its key costs about as much as reading this many index entries.
const ENTRIES_PER_FETCH: usize = 8;
/// Below this many rows, intersecting with a second index cannot repay its descent.
const FEWEST_TO_INTERSECT: usize = 8;

/// The most rows worth fetching one by one. A fetch costs about 12 scanned rows where the table is larger than the
/// caches, and 3 where it is not; for a few hundred the difference is not worth a thought.
fn most_fetches(rows: u64) -> usize {
    (rows / 12).max((rows / 3).min(10_000)).clamp(256, 500_000) as usize
}

/// With a limit of k, walking an index in order reads about k × rows / matches, and sorting reads the matches.
/// They break even near the root of k × rows; k is guessed to be 16.
fn most_fetches_to_sort(rows: u64) -> usize {
    (rows.isqrt() as usize * 4).max(256)
}

/// One choice in the race.
struct Runner<'a> {
    number: usize,
    choice: &'a Choice<Id>,
    /// The probes still to walk, and whether each is of an index.
    walks: Vec<(Scan<'a>, bool)>,
    keys: Vec<&'a [u8]>,
}

impl<'a> Runner<'a> {
    fn is_done(&self) -> bool {
        self.walks.is_empty()
    }

    fn step(&mut self, batch: &mut Vec<Entry<'a>>) -> Result<()> {
        let Some((walk, is_index)) = self.walks.last_mut() else {
            return Ok(());
        };
        walk.next_batch(batch)?;
        for entry in batch.iter() {
            self.keys.push(if *is_index {
                index::split(*entry)?.1
            } else {
                entry.key
            });
        }
        if walk.is_finished() {
            self.walks.pop();
        }
        Ok(())
    }

    fn into_sorted_keys(mut self) -> Vec<&'a [u8]> {
        self.keys.sort_unstable();
        self.keys.dedup();
        self.keys
    }
}

pub(super) struct Chooser<'a, 's> {
    pub txn: &'a Txn,
    pub table: &'a Table,
    pub access: &'a Access<Id>,
    pub slots: &'s [Datum<'a>],
}

impl<'a> Chooser<'a, '_> {
    pub fn open(&self, cursor: &mut TableCursor<'a>, scratch: &mut Vec<u8>) -> Result<()> {
        if let Some(probe) = self.access.key_lookup(self.table) {
            scratch.clear();
            let can_exist = probe.push_point(self.table, self.slots, scratch)?;
            return cursor.start_at_key(self.txn, self.table, can_exist.then_some(scratch));
        }
        if let Some(shortcut) = &self.access.shortcut
            && let Some(ranges) = shortcut.probe().ranges(self.table, self.slots)?
        {
            return self.take_shortcut(cursor, shortcut, ranges);
        }
        let first = self.access.choices.first().map(|choice| &choice.probes[..]);
        // Entries of one value are in the order of their rows, so they can be streamed.
        if let (Some([probe]), 1, true) =
            (first, self.access.choices.len(), self.access.stops_early)
            && probe.is_point(self.table)
            && let Some(ranges) = probe.ranges(self.table, self.slots)?
        {
            let walk = self.index_walk(probe, ranges, self.access.direction, None)?;
            cursor.start(Feed::Index(Box::new(walk)), Decision::Choice(0, None));
            return Ok(());
        }
        if !self.race(cursor, |_| true, most_fetches)? {
            self.scan_by_key(cursor)?;
        }
        Ok(())
    }

    fn walk(
        &self,
        probe: &Probe<Id>,
        ranges: Vec<KeyRange>,
        direction: Direction,
    ) -> Result<Scan<'a>> {
        let tree = probe
            .index
            .map_or(self.table.tree, |index| self.table.indexes[index].tree);
        let mut scan = Scan::new(self.txn.snapshot(), tree)?;
        scan.restart(ranges, direction);
        Ok(scan)
    }

    fn index_walk(
        &self,
        probe: &Probe<Id>,
        ranges: Vec<KeyRange>,
        direction: Direction,
        tie_parts: Option<usize>,
    ) -> Result<IndexWalk<'a>> {
        let parts = probe
            .index
            .map_or(&[][..], |index| &self.table.indexes[index].parts);
        // Walking forward, entries that tie on every part are already in the order of their rows.
        let tie_parts =
            tie_parts.filter(|count| direction == Direction::Backward || *count < parts.len());
        Ok(IndexWalk::new(
            self.walk(probe, ranges, direction)?,
            tie_parts.map(|count| &parts[..count]),
        ))
    }

    fn take_shortcut(
        &self,
        cursor: &mut TableCursor<'a>,
        shortcut: &Shortcut<Id>,
        mut ranges: Vec<KeyRange>,
    ) -> Result<()> {
        let feed = match shortcut {
            Shortcut::Count(probe) => Feed::Counted(self.count(probe, ranges)?),
            Shortcut::Ends(probe) => {
                let range = ranges
                    .pop()
                    .map(|range| probe.without_nulls(self.table, self.slots, range))
                    .transpose()?;
                let ends = [Direction::Forward, Direction::Backward]
                    .map(|from| self.first_key(probe, range.clone(), from));
                Feed::Keys(
                    ends.into_iter()
                        .filter_map(Result::transpose)
                        .collect::<Result<Vec<_>>>()?
                        .into_iter(),
                )
            }
            Shortcut::Order {
                probe,
                direction,
                parts,
            } => {
                let is_rival = |choice: &Choice<Id>| {
                    choice.probes.iter().any(|other| other.index != probe.index)
                };
                if self.race(
                    cursor,
                    is_rival,
                    if self.access.stops_early {
                        most_fetches_to_sort
                    } else {
                        most_fetches
                    },
                )? {
                    return Ok(());
                }
                Feed::Index(Box::new(self.index_walk(
                    probe,
                    ranges,
                    *direction,
                    Some(*parts),
                )?))
            }
        };
        cursor.start(feed, Decision::Shortcut);
        Ok(())
    }

    fn count(&self, probe: &Probe<Id>, ranges: Vec<KeyRange>) -> Result<u64> {
        if let ([range], None) = (&ranges[..], probe.index)
            && *range == KeyRange::all()
        {
            return self.txn.count(self.table.tree);
        }
        let (mut walk, mut batch, mut count) =
            (self.walk(probe, ranges, Direction::Forward)?, Vec::new(), 0);
        while !walk.is_finished() {
            walk.next_batch(&mut batch)?;
            count += batch.len() as u64;
        }
        Ok(count)
    }

    /// The key of the first row in `range`, coming from one end.
    fn first_key(
        &self,
        probe: &Probe<Id>,
        range: Option<KeyRange>,
        from: Direction,
    ) -> Result<Option<&'a [u8]>> {
        let ranges = Vec::from_iter(range.filter(|range| !range.is_empty()));
        match probe.index {
            Some(_) => self
                .index_walk(probe, ranges, from, Some(probe.equalities.len() + 1))?
                .next_key(),
            None => Ok(self
                .walk(probe, ranges, from)?
                .advance()?
                .map(|entry| entry.key)),
        }
    }

    /// The ranges of a choice that needs no index, if it is one.
    fn key_ranges(&self, choice: &Choice<Id>) -> Result<Option<Vec<KeyRange>>> {
        if !choice.is_by_key() {
            return Ok(None);
        }
        let ranges = choice
            .probes
            .iter()
            .map(|probe| probe.ranges(self.table, self.slots));
        let mut ranges = ranges
            .collect::<Result<Option<Vec<_>>>>()?
            .map(|each| each.concat());
        ranges.iter_mut().for_each(KeyRange::merge);
        Ok(ranges)
    }

    fn scan_by_key(&self, cursor: &mut TableCursor<'a>) -> Result<()> {
        for (number, choice) in self.access.choices.iter().enumerate() {
            if let Some(ranges) = self.key_ranges(choice)? {
                return cursor.start_over(
                    self.txn,
                    self.table,
                    ranges,
                    self.access.direction,
                    Decision::Choice(number, None),
                );
            }
        }
        cursor.start_over(
            self.txn,
            self.table,
            vec![KeyRange::all()],
            self.access.direction,
            Decision::FullScan,
        )
    }

    fn runner(&self, number: usize) -> Result<Option<Runner<'a>>> {
        let (choice, mut walks) = (&self.access.choices[number], Vec::new());
        for probe in &choice.probes {
            let Some(ranges) = probe.ranges(self.table, self.slots)? else {
                return Ok(None);
            };
            walks.push((
                self.walk(probe, ranges, Direction::Forward)?,
                probe.index.is_some(),
            ));
        }
        Ok(Some(Runner {
            number,
            choice,
            walks,
            keys: Vec::new(),
        }))
    }

    /// Starts the cursor on the most selective of the choices that `enters` lets in, unless all find too many rows.
    fn race(
        &self,
        cursor: &mut TableCursor<'a>,
        enters: impl Fn(&Choice<Id>) -> bool,
        most_keys: fn(u64) -> usize,
    ) -> Result<bool> {
        let entrants =
            (0..self.access.choices.len()).filter(|number| enters(&self.access.choices[*number]));
        if self.access.shortcut.is_none()
            && entrants
                .clone()
                .all(|number| self.access.choices[number].is_by_key())
        {
            return Ok(false);
        }
        let mut runners = entrants
            .filter_map(|number| self.runner(number).transpose())
            .collect::<Result<Vec<_>>>()?;
        let most_keys = most_keys(self.txn.estimated_count(self.table.tree)?);
        let mut batch = Vec::new();
        // The one that is behind always goes next, so the first to end has found the fewest rows.
        let winner = loop {
            let behind = (0..runners.len()).min_by_key(|at| runners[*at].keys.len());
            match behind.filter(|at| runners[*at].keys.len() <= most_keys) {
                None => return Ok(false),
                Some(at) if runners[at].is_done() => break runners.remove(at),
                Some(at) => runners[at].step(&mut batch)?,
            }
        };
        let (number, covers) = (winner.number, &winner.choice.covers);
        let mut keys = winner.into_sorted_keys();
        runners.retain(|other| {
            keys.len() >= FEWEST_TO_INTERSECT
                && !other.choice.is_by_key()
                && other
                    .choice
                    .covers
                    .iter()
                    .any(|it| covers.binary_search(it).is_err())
        });
        let second = Self::intersect(&mut keys, runners, &mut batch)?;
        if self.access.direction == Direction::Backward {
            keys.reverse();
        }
        cursor.start(
            Feed::Keys(keys.into_iter()),
            Decision::Choice(number, second),
        );
        Ok(true)
    }

    /// Narrows `keys` by the first of `others` that ends before it has cost as much as fetching them would.
    fn intersect(
        keys: &mut Vec<&'a [u8]>,
        others: Vec<Runner<'a>>,
        batch: &mut Vec<Entry<'a>>,
    ) -> Result<Option<usize>> {
        for mut other in others {
            while !other.is_done() && other.keys.len() <= keys.len() * ENTRIES_PER_FETCH {
                other.step(batch)?;
            }
            if other.is_done() {
                let (number, allowed) = (other.number, other.into_sorted_keys());
                keys.retain(|key| allowed.binary_search(key).is_ok());
                return Ok(Some(number));
            }
        }
        Ok(None)
    }
}
