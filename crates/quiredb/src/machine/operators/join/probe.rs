//! Pairing a batch of the probe side with its candidates.
//!
//! One row may have millions of them. So the pairs come a batch at a time, and the probe remembers
//! where it has stopped.

use std::mem;

use super::hashed::Hashed;
use super::spilled::KeyBound;
use super::{HeldTable, Index, JoinTable, Rows, SearchKind};
use crate::common::error::Result;
use crate::machine::operators::hash_index::HashedKeys;
use crate::machine::vector::{Batch, NO_ROW, Values, Vector, hash_of};

/// The columns of a table with up to this many rows are handed on as dictionaries.
const MOST_DICTIONARY_ROWS: usize = 512;

#[derive(Default)]
pub(crate) struct Probe<'a> {
    /// The probe side's columns.
    pub operands: Batch<'a>,
    /// Whether only each row's first candidate is wanted.
    pub wants_only_first: bool,
    /// The row at hand. All before it have been given all their candidates.
    row: usize,
    candidates: Candidates,
    /// In the usual join, which is on equal keys alone: each row's next entry in the table.
    chains: Option<Vec<u32>>,
    sought: HashedKeys,
    /// The candidates of the row at hand: numbers of held rows, or positions of spilled ones.
    listed: Vec<u64>,
    build_rows: Vec<u32>,
    buffer: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
enum Candidates {
    #[default]
    NotSought,
    /// The list, from this place on.
    Listed(usize),
    /// All the table's rows, from this one on.
    All(u64),
}

impl<'a> Probe<'a> {
    /// Starts on the rows that are now in `operands`.
    pub fn start(&mut self, table: &JoinTable<'a>) -> Result<()> {
        self.row = 0;
        self.candidates = Candidates::NotSought;
        let mut chains = self.chains.take().unwrap_or_default();
        if let Some(index) = self.only_index(table)? {
            let keys = &self.operands.columns[..table.spec.operand_count()];
            self.sought.set(keys, 0..self.operands.len)?;
            index.first_entries(&self.sought, &mut chains);
            self.chains = Some(chains);
        }
        Ok(())
    }

    /// The table's hash index, if that alone gives all these rows' candidates.
    fn only_index<'t>(&self, table: &'t JoinTable<'a>) -> Result<Option<&'t Hashed>> {
        let (Rows::Held(held), [SearchKind::Equal(_)]) = (&table.rows, &table.spec.searches[..])
        else {
            return Ok(None);
        };
        if table.spec.can_fail {
            for row in 0..self.operands.len {
                if table.spec.has_failed(&self.operands.columns, row)? {
                    return Ok(None);
                }
            }
        }
        Ok(held.first_hashed().filter(|_| held.unkeyed.is_empty()))
    }

    /// Sets `may_match` to whether each row in `operands` may have a candidate. It errs toward yes.
    pub fn screen(&mut self, table: &JoinTable<'a>, may_match: &mut Vec<bool>) -> Result<()> {
        self.start(table)?;
        may_match.clear();
        match &self.chains {
            Some(chains) => may_match.extend(chains.iter().map(|first| *first != NO_ROW)),
            None => may_match.resize(self.operands.len, true),
        }
        Ok(())
    }

    /// How many rows have been given all their candidates.
    pub fn finished_rows(&self) -> usize {
        self.row
    }

    pub fn is_finished(&self) -> bool {
        self.row >= self.operands.len
    }

    /// Passes over the remaining candidates of the row at hand.
    pub fn skip_row(&mut self) {
        self.row += 1;
        self.candidates = Candidates::NotSought;
    }

    /// Sets `probe_rows` and `build_side` to the next pairs.
    pub fn next_pairs(
        &mut self,
        table: &JoinTable<'a>,
        most: usize,
        probe_rows: &mut Vec<u32>,
        build_side: &mut Batch<'a>,
    ) -> Result<()> {
        probe_rows.clear();
        self.build_rows.clear();
        build_side.reset(table.spec.width);

        match &table.rows {
            Rows::Held(held)
                if self.chains.is_some()
                    && let Some(index) = held.first_hashed() =>
            {
                self.follow_chains(index, most, probe_rows);
            }
            Rows::Held(_) | Rows::Spilled(_) => {
                while probe_rows.len() < most && !self.is_finished() {
                    let row = self.row as u32;
                    let room = if self.wants_only_first {
                        1
                    } else {
                        most - probe_rows.len()
                    };
                    let count = self.take_candidates(table, room, build_side)?;
                    probe_rows.resize(probe_rows.len() + count, row);
                    if count < room || self.wants_only_first {
                        self.skip_row();
                    }
                }
            }
        }
        if let Rows::Held(held) = &table.rows {
            self.gather(held, build_side)?;
        }
        Ok(())
    }

    fn follow_chains(&mut self, index: &Hashed, most: usize, probe_rows: &mut Vec<u32>) {
        let Some(chains) = &mut self.chains else {
            return;
        };
        while probe_rows.len() < most
            && let Some(entry) = chains.get_mut(self.row)
        {
            if *entry != NO_ROW {
                probe_rows.push(self.row as u32);
                self.build_rows.push(*entry);
                *entry = index.next_entry(*entry);
            }
            if *entry == NO_ROW || self.wants_only_first {
                self.row += 1;
            }
        }
    }

    fn gather(&self, held: &HeldTable<'a>, build_side: &mut Batch<'a>) -> Result<()> {
        build_side.len = self.build_rows.len();
        for (column, values) in build_side.columns.iter_mut().zip(&held.columns) {
            if held.len <= MOST_DICTIONARY_ROWS && held.len < self.build_rows.len() {
                column.set(Values::Coded {
                    codes: self.build_rows.clone(),
                    dictionary: values.clone(),
                });
            } else {
                column.gather(values, &self.build_rows)?;
                column.prefetch();
            }
        }
        Ok(())
    }

    /// Takes up to `most` candidates of the row at hand, and returns how many there were. Those of
    /// a spilled table are read at once.
    fn take_candidates(
        &mut self,
        table: &JoinTable<'a>,
        most: usize,
        build_side: &mut Batch<'a>,
    ) -> Result<usize> {
        match (self.candidates, &table.rows) {
            (Candidates::NotSought, _) => {
                self.candidates = self.seek(table)?;
                self.take_candidates(table, most, build_side)
            }
            (Candidates::Listed(start), rows) => {
                let end = self.listed.len().min(start + most);
                for candidate in &self.listed[start..end] {
                    match rows {
                        Rows::Held(_) => self.build_rows.push(*candidate as u32),
                        Rows::Spilled(spilled) => {
                            spilled.read_rows(*candidate, 1, &mut self.buffer, build_side)?;
                        }
                    }
                }
                self.candidates = Candidates::Listed(end);
                Ok(end - start)
            }
            (Candidates::All(start), Rows::Held(held)) => {
                let end = held.len.min(start as usize + most);
                self.build_rows.extend(start as u32..end as u32);
                self.candidates = Candidates::All(end as u64);
                Ok(end - start as usize)
            }
            (Candidates::All(start), Rows::Spilled(spilled)) => {
                let before = build_side.len;
                let next = spilled.read_rows(start, most, &mut self.buffer, build_side)?;
                self.candidates = Candidates::All(next.unwrap_or(u64::MAX));
                Ok(build_side.len - before)
            }
        }
    }

    /// Asks each search for the candidates of the row at hand.
    fn seek(&mut self, table: &JoinTable<'a>) -> Result<Candidates> {
        let spec = table.spec;
        if spec.searches.is_empty() || spec.has_failed(&self.operands.columns, self.row)? {
            return Ok(Candidates::All(0));
        }

        self.listed.clear();
        let operands = mem::take(&mut self.operands.columns);
        for (number, (search, operands)) in (0..).zip(spec.operands(&operands)) {
            self.set_sought_keys(search, operands)?;
            self.search(table, number, search)?;
        }
        self.operands.columns = operands;

        match &table.rows {
            Rows::Held(held) => (self.listed).extend(held.unkeyed.iter().map(|it| u64::from(*it))),
            Rows::Spilled(spilled) if spec.can_fail => {
                spilled.find_unkeyed(&mut self.buffer, &mut self.listed)?;
            }
            Rows::Spilled(_) => {}
        }
        self.listed.sort_unstable();
        self.listed.dedup();
        Ok(Candidates::Listed(0))
    }

    /// The keys are alternatives in a search by equality, and the bounds in one by ranges.
    fn set_sought_keys(&mut self, search: SearchKind, operands: &[Vector<'a>]) -> Result<()> {
        let keys = &mut self.sought.keys;
        let row = self.row..self.row + 1;
        keys.clear();
        match search {
            SearchKind::Equal(_) | SearchKind::InBuildArray => keys.push_rows(operands, row)?,
            SearchKind::InProbeArray => {
                let value = operands[0].get(self.row)?;
                for element in value.as_array().iter().flat_map(|array| array.iter()) {
                    keys.push_with(|key| element?.push_order_key(key))?;
                }
            }
            SearchKind::Range(..) => {
                for operand in operands.chunks(1) {
                    keys.push_rows(operand, row.clone())?;
                }
            }
        }
        Ok(())
    }

    fn search(&mut self, table: &JoinTable<'a>, number: u16, search: SearchKind) -> Result<()> {
        let keys = &self.sought.keys;
        let rows = &mut self.listed;
        let last_key = || keys.get(keys.len() - 1);
        match (&table.rows, search) {
            (Rows::Held(held), _) => match &held.indexes[usize::from(number)] {
                Index::Hashed(index) => {
                    for key in keys.iter() {
                        index.find_rows(key, hash_of(key), rows);
                    }
                }
                Index::Ranges(index) => index.find_rows(keys.get(0), last_key(), rows),
            },
            (Rows::Spilled(spilled), SearchKind::Range(first, second)) => {
                let bound = |comparison, key| KeyBound { comparison, key };
                let first = bound(first, keys.get(0));
                let second = second.map(|second| bound(second, last_key()));
                spilled.find_in_range(number, first, second, &mut self.buffer, rows)?;
            }
            (Rows::Spilled(spilled), _) => {
                for key in keys.iter() {
                    spilled.find_equal(number, key, &mut self.buffer, rows)?;
                }
            }
        }
        Ok(())
    }
}
