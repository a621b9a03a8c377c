//! Groups in memory: their keys, and what each aggregate remembers of them.
//!
//! A group is a number. Everything about it lies in columns at that number, so a new group
//! allocates nothing of its own.

use std::ops::Range;

use super::memo::Memo;
use super::states::States;
use super::{Layout, Positions, Target};
use crate::common::error::Result;
use crate::common::prefetch::prefetch_all;
use crate::machine::operators::Position;
use crate::machine::operators::hash_index::{HashedKeys, KeySet};
use crate::machine::vector::{Batch, Unit, Vector};

pub(super) struct GroupTable<'a> {
    layout: Layout<'a>,
    pub keys: KeySet,
    /// The keys' values, as each group's first row has them.
    values: Batch<'a>,
    /// The position of that row.
    firsts: Vec<Position>,
    states: Vec<States<'a>>,
    memo: Memo<'a>,
    /// The keys of the batch at hand.
    pub batch_keys: HashedKeys,
    /// The group of each of its rows.
    groups: Vec<u32>,
    new_rows: Vec<u32>,
    /// The rows that the memo does not know, and their groups.
    unknown_rows: Vec<usize>,
    found_groups: Vec<u32>,
}

impl<'a> GroupTable<'a> {
    pub fn new(layout: Layout<'a>) -> Self {
        let mut table = Self {
            layout,
            keys: KeySet::default(),
            values: Batch::default(),
            firsts: Vec::new(),
            states: layout.aggregates.iter().map(States::new).collect(),
            memo: Memo::default(),
            unknown_rows: Vec::new(),
            found_groups: Vec::new(),
            batch_keys: HashedKeys::default(),
            groups: Vec::new(),
            new_rows: Vec::new(),
        };
        table.values.reset(layout.key_count);
        // Without keys, the one group is there even if no row comes.
        if layout.key_count == 0 {
            table.firsts.push(0);
            table.start_new_groups();
        }
        table
    }

    pub fn len(&self) -> usize {
        self.firsts.len()
    }

    pub fn size_bytes(&self) -> usize {
        self.keys.size_bytes()
            + self.values.size_bytes()
            + size_of_val(self.firsts.as_slice())
            + self.states.iter().map(States::size_bytes).sum::<usize>()
    }

    fn start_new_groups(&mut self) {
        for states in &mut self.states {
            states.resize(self.firsts.len());
        }
    }

    /// Takes rows into their groups.
    pub fn add(
        &mut self,
        target: Target,
        batch: &mut Batch<'a>,
        positions: Positions,
    ) -> Result<()> {
        let key_count = self.layout.key_count;
        if key_count == 0 {
            return self.aggregate(target, batch, positions);
        }

        let keys = &batch.columns[..key_count];
        let group_count = self.len();
        if (self.memo).recall(
            keys,
            batch.len,
            group_count,
            &mut self.groups,
            &mut self.unknown_rows,
        ) {
            self.find_unknown_groups(keys)?;
        } else {
            self.batch_keys.set(keys, 0..batch.len)?;
            (self.keys).intern_all(&self.batch_keys, &mut self.groups, &mut self.new_rows);
        }
        for states in &self.states {
            states.prefetch(&self.groups);
        }
        self.keep_first_rows(keys, positions)?;
        self.aggregate(target, batch, positions)
    }

    /// Hashes only the keys that the memo does not know.
    fn find_unknown_groups(&mut self, keys: &[Vector<'a>]) -> Result<()> {
        (self.batch_keys).set(keys, self.unknown_rows.iter().copied())?;
        (self.keys).intern_all(&self.batch_keys, &mut self.found_groups, &mut self.new_rows);
        (self.memo).learn(
            keys,
            &self.unknown_rows,
            &self.found_groups,
            &mut self.groups,
        );
        for new in &mut self.new_rows {
            *new = self.unknown_rows[*new as usize] as u32;
        }
        Ok(())
    }

    /// For a table without keys: makes its one group as if no row had come.
    pub fn start_over(&mut self) {
        debug_assert_eq!(self.layout.key_count, 0);
        for states in &mut self.states {
            states.resize(0);
        }
        self.groups.clear();
        self.start_new_groups();
    }

    /// Starts the new groups, and lets each group's earliest row stand for it.
    fn keep_first_rows(&mut self, keys: &[Vector<'a>], positions: Positions) -> Result<()> {
        let new_rows = self.new_rows.iter().map(|row| *row as usize);
        self.values.append(keys, new_rows.clone())?;
        self.firsts.extend(new_rows.map(|row| positions.at(row)));
        self.start_new_groups();

        let Positions::Listed(positions) = positions else {
            return Ok(());
        };
        for (row, (group, position)) in self.groups.iter().zip(positions).enumerate() {
            let group = *group as usize;
            if *position >= self.firsts[group] {
                continue;
            }
            self.firsts[group] = *position;
            for (own, theirs) in self.values.columns.iter_mut().zip(keys) {
                if !own.spells_like(theirs) && own.get(group)? != theirs.get(row)? {
                    own.replace(group, theirs.get(row)?)?;
                }
            }
        }
        Ok(())
    }

    fn aggregate(
        &mut self,
        target: Target,
        batch: &mut Batch<'a>,
        positions: Positions,
    ) -> Result<()> {
        let is_one_group = self.layout.key_count == 0;
        let aggregates = self.layout.aggregates.iter().zip(&mut self.states);
        for (place, (spec, states)) in aggregates.enumerate() {
            let argument = match target {
                Target::Plain if !spec.is_distinct => spec.argument,
                Target::Distinct(wanted) if wanted == place => Some(self.layout.key_count),
                Target::Plain | Target::Distinct(_) => continue,
            };
            let Some(argument) = argument else {
                let groups = (!is_one_group).then_some(self.groups.as_slice());
                states.count_rows(groups, batch.len);
                continue;
            };

            if is_one_group {
                self.groups.resize(batch.len, 0);
            }
            let values = &mut batch.columns[argument];
            values.decode()?;
            let added = states.add(&self.groups, values, positions);
            added.map_err(|error| error.at(spec.span))?;
        }
        Ok(())
    }

    /// Takes over some groups of another table.
    pub fn absorb(&mut self, other: &Self, theirs: &[u32]) -> Result<()> {
        if self.layout.key_count == 0 {
            self.groups = vec![0];
        } else {
            let entries = &other.keys.entries;
            prefetch_all(&entries.hashes, theirs);
            prefetch_all(&other.firsts, theirs);
            entries.keys.prefetch(theirs);
            for states in &other.states {
                states.prefetch(theirs);
            }
            let mut firsts = Vec::with_capacity(theirs.len());
            self.batch_keys.clear();
            for group in theirs.iter().map(|group| *group as usize) {
                (self.batch_keys).push(entries.keys.get(group), entries.hashes[group]);
                firsts.push(other.firsts[group]);
            }
            let mut values = Batch::default();
            values.gather(&other.values.columns, theirs)?;
            (self.keys).intern_all(&self.batch_keys, &mut self.groups, &mut self.new_rows);
            self.keep_first_rows(&values.columns, Positions::Listed(&firsts))?;
        }

        let states = self.states.iter_mut().zip(&other.states);
        for ((own, others), spec) in states.zip(self.layout.aggregates) {
            let merged = own.merge(&self.groups, others, theirs);
            merged.map_err(|error| error.at(spec.span))?;
        }
        Ok(())
    }

    /// Sets `batch` to the keys of some groups, and returns their positions.
    pub fn read_keys(&self, groups: Range<usize>, batch: &mut Batch<'a>) -> Result<&[Position]> {
        batch.reset(self.layout.key_count);
        batch.append(&self.values.columns, groups.clone())?;
        batch.columns.iter().for_each(Vector::prefetch);
        Ok(&self.firsts[groups])
    }

    /// Sets `batch` to all the columns of some groups. Each group can be read once.
    pub fn read(&mut self, groups: Range<usize>, batch: &mut Batch<'a>) -> Result<()> {
        let Layout {
            key_count,
            aggregates,
        } = self.layout;
        batch.reset(key_count + aggregates.len() + 1);
        batch.len = groups.len();

        let mut columns = batch.columns.iter_mut();
        for (values, column) in self.values.columns.iter().zip(&mut columns) {
            column.append(values, groups.clone())?;
            column.prefetch();
        }
        for ((states, spec), column) in self.states.iter_mut().zip(aggregates).zip(&mut columns) {
            let finished = states.finish(spec.aggregate, groups.clone(), column);
            finished.map_err(|error| error.at(spec.span))?;
        }
        if let Some(column) = columns.next() {
            let positions = self.firsts[groups].iter().map(|it| it.cast_signed());
            column.start_integers(Unit::Int).extend(positions);
        }
        Ok(())
    }
}
