//! Grouping and aggregating a whole batch of rows, a column at a time, on their stored bytes.
//!
//! This is the tuned twin of `Field`, `Group` and `Accumulate`, for keys and arguments that are plain fields. A key's
//! stored bytes are remembered with the group that the plain way found for them, so equal values still meet.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::program::{Fold, Stored};
use super::sieve::same_bytes;
use super::{Id, Vm};
use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::codec::document::{self, Node};
use crate::storage::codec::record::{Cell, FieldType};
use crate::storage::datum::Datum;
use crate::storage::store::Entry;
use crate::table::catalog::Column;
use crate::value::number::Number;

/// Where there are more groups than this, few rows share one, and remembering would only cost memory.
const MOST_REMEMBERED: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Folding<'a> {
    /// For each key, its stored bytes in each row of the batch.
    columns: Vec<Vec<&'a [u8]>>,
    /// Where each row's accumulators start.
    places: Vec<usize>,
    /// The stored keys that have been met, one group's after another's.
    known_keys: Vec<&'a [u8]>,
    /// Where some keys start among those, their hash, and where their accumulators start.
    known: HashTable<(usize, u64, usize)>,
    hasher: RandomState,
}

impl Folding<'_> {
    #[inline(always)]
    fn hash(&self, row: usize) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        self.columns
            .iter()
            .for_each(|column| hasher.write(column[row]));
        hasher.finish()
    }

    #[inline(always)]
    fn recall(&self, row: usize, hash: u64) -> Option<usize> {
        let is_same = |first: usize| {
            self.columns
                .iter()
                .zip(&self.known_keys[first..])
                .all(|(column, key)| same_bytes(column[row], key))
        };
        self.known
            .find(hash, |(first, ..)| is_same(*first))
            .map(|(.., place)| *place)
    }

    fn remember(&mut self, row: usize, hash: u64, place: usize) {
        if self.known.len() < MOST_REMEMBERED {
            self.known.insert_unique(
                hash,
                (self.known_keys.len(), hash, place),
                |(_, hash, _)| *hash,
            );
            self.known_keys
                .extend(self.columns.iter().map(|column| column[row]));
        }
    }
}

impl<'a> Vm<'a> {
    /// Takes the scan's present row, and the rest of its batch, into their groups.
    pub(super) fn fold(&mut self, scan: usize, groups: usize) -> Result<()> {
        let Some(Fold { keys, arguments }) = &self.program.groups[groups].fold else {
            return Ok(());
        };
        let batch = std::mem::take(&mut self.cursors[scan].batch);
        let mut folding = std::mem::take(&mut self.groups[groups].folding);
        let rows = &batch[self.cursors[scan].taken - 1..];
        self.find_groups(scan, groups, keys, rows, &mut folding)?;
        for (position, (argument, spec)) in arguments
            .iter()
            .zip(&self.program.groups[groups].aggregates)
            .enumerate()
        {
            self.accumulate_all(
                scan,
                groups,
                *argument,
                rows.iter()
                    .zip(folding.places.iter().map(|place| place + position)),
                rows,
            )
            .map_err(|error| error.at(spec.span))?;
        }
        let cursor = &mut self.cursors[scan];
        cursor.report.rows_returned += rows.len() as u64;
        (cursor.taken, cursor.batch, self.groups[groups].folding) = (batch.len(), batch, folding);
        Ok(())
    }

    fn find_groups(
        &mut self,
        scan: usize,
        groups: usize,
        keys: &[Stored],
        rows: &[Entry<'a>],
        folding: &mut Folding<'a>,
    ) -> Result<()> {
        folding.places.clear();
        folding.places.resize(rows.len(), 0);
        folding.columns.resize(keys.len(), Vec::new());
        for (key, column) in keys.iter().zip(&mut folding.columns) {
            match *key {
                Stored::Path(field) => self.program.fields[field as usize].find_all(
                    rows,
                    column,
                    &self.caches,
                    self.context.txn,
                )?,
                Stored::Record(position) => {
                    let place = self.program.scans[scan].table.place(position);
                    column.clear();
                    column.extend(
                        rows.iter()
                            .map(|row| place.identity(checksum::strip(row.value))),
                    );
                }
            }
        }
        for (at, row) in rows.iter().enumerate().filter(|_| !keys.is_empty()) {
            let hash = folding.hash(at);
            folding.places[at] = match folding.recall(at, hash) {
                Some(place) => place,
                None => self
                    .find_group_plainly(scan, groups, keys, *row)
                    .inspect(|place| folding.remember(at, hash, *place))?,
            };
        }
        Ok(())
    }

    #[inline(never)]
    fn find_group_plainly(
        &mut self,
        scan: usize,
        groups: usize,
        keys: &[Stored],
        row: Entry<'a>,
    ) -> Result<usize> {
        self.cursors[scan].current = row;
        keys.iter().try_for_each(|key| match *key {
            Stored::Path(field) => self.push_field(field),
            Stored::Record(position) => self.push_column(scan as Id, position, false),
        })?;
        self.enter_group(groups)?;
        Ok(self.groups[groups].current)
    }

    /// `targets` pairs each row with its accumulator.
    #[inline(always)]
    fn accumulate_all<'r>(
        &mut self,
        scan: usize,
        groups: usize,
        argument: Option<Stored>,
        targets: impl Iterator<Item = (&'r Entry<'a>, usize)>,
        rows: &[Entry<'a>],
    ) -> Result<()>
    where
        'a: 'r,
    {
        let accumulators = &mut self.groups[groups].accumulators;
        let txn = self.context.txn;
        let table = &*self.program.scans[scan].table;
        match argument {
            None => targets.for_each(|(_, at)| accumulators[at].add_rows(1)),
            Some(Stored::Path(field)) => {
                self.program.fields[field as usize].find_all(
                    rows,
                    &mut self.values,
                    &self.caches,
                    txn,
                )?;
                for ((_, at), value) in targets.zip(&self.values) {
                    match document::as_float(value) {
                        Some(float) => accumulators[at].add_number(Number::Float(float))?,
                        None if let Node::Int(int) = Node::read(value)? => {
                            accumulators[at].add_number(Number::Int(int))?
                        }
                        None => accumulators[at].add(&Datum::stored(value, txn)?)?,
                    }
                }
            }
            Some(Stored::Record(position)) => {
                let place = table.place(position);
                for (row, at) in targets {
                    match (place.read(checksum::strip(row.value))?, place.field_type) {
                        (Cell::Integer(scaled), FieldType::Numeric { scale, .. }) => {
                            accumulators[at].add_scaled(scaled, scale)?
                        }
                        (Cell::Absent, _) => accumulators[at]
                            .add(&table.read_column(*row, Column::Field(position))?)?,
                        (cell, field_type) => accumulators[at].add(&field_type.unpack(cell)?)?,
                    }
                }
            }
        }
        Ok(())
    }
}
