//! Reading a join's build side into its table.
//!
//! Each thread keeps its rows in pieces, and makes their keys. The pieces are then joined in the
//! order of their positions. If any thread runs out of memory, all the pieces go to files instead.

use std::mem;
use std::sync::Arc;

use super::hashed::Hashed;
use super::ranges::Ranges;
use super::spilled::Spiller;
use super::{HeldTable, Index, JoinSpec, JoinTable, Rows, SearchKind};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::machine::operators::hash_index::HashIndex;
use crate::machine::operators::memory::{Reservation, Share};
use crate::machine::operators::{Position, Resources, Sink};
use crate::machine::vector::{Batch, Keys, Vector};

/// What one search knows of some rows.
#[derive(Default)]
pub(super) struct Entries {
    pub keys: Keys,
    /// The row of each key. It is empty where each row has one key, which is all but for arrays.
    pub rows: Vec<u32>,
    /// For a search with two bounds, the second key of each row.
    pub second_keys: Keys,
}

impl Entries {
    #[inline]
    pub fn row_of(&self, entry: usize) -> u32 {
        self.rows.get(entry).copied().unwrap_or(entry as u32)
    }

    fn add(
        &mut self,
        search: SearchKind,
        operands: &[Vector<'_>],
        len: usize,
        first_row: usize,
    ) -> Result<()> {
        match search {
            SearchKind::Equal(_) | SearchKind::InProbeArray | SearchKind::Range(_, None) => {
                self.keys.push_rows(operands, 0..len)
            }
            SearchKind::Range(_, Some(_)) => {
                self.keys.push_rows(&operands[..1], 0..len)?;
                self.second_keys.push_rows(&operands[1..], 0..len)
            }
            SearchKind::InBuildArray => {
                for row in 0..len {
                    let value = operands[0].get(row)?;
                    for element in value.as_array().iter().flat_map(|array| array.iter()) {
                        self.keys.push_with(|key| element?.push_order_key(key))?;
                        self.rows.push((first_row + row) as u32);
                    }
                }
                Ok(())
            }
        }
    }

    /// With what its index will take.
    fn size_bytes(&self) -> usize {
        self.keys.size_bytes()
            + self.second_keys.size_bytes()
            + size_of_val(self.rows.as_slice())
            + self.keys.len() * (HashIndex::ENTRY_BYTES + size_of::<u32>())
    }
}

/// Rows whose positions follow each other.
pub(super) struct Piece<'a> {
    pub first: Position,
    pub values: Batch<'a>,
    /// For each search.
    pub entries: Vec<Entries>,
    pub unkeyed: Vec<u32>,
}

impl<'a> Piece<'a> {
    fn new(spec: &JoinSpec, first: Position) -> Self {
        let mut values = Batch::default();
        values.reset(spec.width);
        Self {
            first,
            values,
            entries: spec.searches.iter().map(|_| Entries::default()).collect(),
            unkeyed: Vec::new(),
        }
    }

    fn size_bytes(&self) -> usize {
        let entries_bytes: usize = self.entries.iter().map(Entries::size_bytes).sum();
        self.values.size_bytes() + entries_bytes
    }

    fn append(&mut self, later: Self) -> Result<()> {
        let offset = self.values.len as u32;
        let moved = |row: &u32| offset + row;
        for (own, theirs) in self.entries.iter_mut().zip(&later.entries) {
            own.keys.append(&theirs.keys);
            own.second_keys.append(&theirs.second_keys);
            own.rows.extend(theirs.rows.iter().map(moved));
        }
        self.unkeyed.extend(later.unkeyed.iter().map(moved));
        (self.values).append(&later.values.columns, 0..later.values.len)
    }
}

pub(crate) struct JoinBuilder<'a> {
    spec: &'a JoinSpec,
    resources: Resources<'a>,
    pieces: Vec<Piece<'a>>,
    /// The size of all pieces but the last.
    closed_bytes: usize,
    memory: Reservation<'a>,
    spiller: Option<Spiller>,
}

impl<'a> JoinBuilder<'a> {
    pub fn new(spec: &'a JoinSpec, resources: Resources<'a>) -> Self {
        Self {
            spec,
            resources,
            pieces: Vec::new(),
            closed_bytes: 0,
            memory: Reservation::new(resources.env, Share::Join),
            spiller: None,
        }
    }

    /// Moves the pieces to the files.
    fn spill(&mut self) -> Result<()> {
        LargePath::SpilledJoin.mark_taken();
        let new_spiller = || Spiller::new(self.resources, self.memory.most_bytes() / 8);
        let spiller = self.spiller.get_or_insert_with(new_spiller);
        for piece in mem::take(&mut self.pieces) {
            spiller.add(&piece)?;
        }
        self.closed_bytes = 0;
        self.memory.resize(spiller.size_bytes());
        Ok(())
    }

    /// Makes the table of what the builders of all threads have read.
    pub fn finish(mut builders: Vec<Self>, threads: usize) -> Result<JoinTable<'a>> {
        let first = builders.first();
        let first = first.ok_or_else(|| Error::internal("a join has no builder"))?;
        let spec = first.spec;
        let resources = first.resources;
        let mut memory = first.memory.part(1);

        let rows = if builders.iter().any(|builder| builder.spiller.is_some()) {
            let mut spillers = Vec::new();
            for builder in &mut builders {
                builder.spill()?;
                spillers.extend(builder.spiller.take());
            }
            Rows::Spilled(Spiller::finish(spillers, resources, threads)?)
        } else {
            let mut pieces = Vec::from_iter(builders.into_iter().flat_map(|it| it.pieces));
            pieces.sort_unstable_by_key(|piece| piece.first);
            let mut pieces = pieces.into_iter();
            let mut whole = pieces.next().unwrap_or_else(|| Piece::new(spec, 0));
            for piece in pieces {
                whole.append(piece)?;
            }
            memory.resize(whole.size_bytes());
            Rows::Held(HeldTable::of(spec, whole, threads))
        };
        Ok(JoinTable {
            spec,
            rows,
            _memory: memory,
        })
    }
}

impl<'a> HeldTable<'a> {
    fn of(spec: &JoinSpec, whole: Piece<'a>, threads: usize) -> Self {
        let index_of = |(search, entries): (&SearchKind, Entries)| match *search {
            SearchKind::Equal(_) | SearchKind::InBuildArray | SearchKind::InProbeArray => {
                Index::Hashed(Hashed::new(entries, threads))
            }
            SearchKind::Range(first, second) => Index::Ranges(Ranges::new(entries, first, second)),
        };
        Self {
            len: whole.values.len,
            columns: whole.values.columns.into_iter().map(Arc::new).collect(),
            indexes: spec
                .searches
                .iter()
                .zip(whole.entries)
                .map(index_of)
                .collect(),
            unkeyed: whole.unkeyed,
        }
    }
}

impl<'a> Sink<'a> for JoinBuilder<'a> {
    fn consume(&mut self, batch: &mut Batch<'a>, first: Position) -> Result<()> {
        let spec = self.spec;
        let piece = match self.pieces.last_mut() {
            Some(last) if last.first + last.values.len as Position == first => last,
            last => {
                self.closed_bytes += last.map_or(0, |last| last.size_bytes());
                self.pieces.push_mut(Piece::new(spec, first))
            }
        };

        let first_row = piece.values.len;
        for ((search, operands), entries) in spec.operands(&batch.columns).zip(&mut piece.entries) {
            entries.add(search, operands, batch.len, first_row)?;
        }
        for row in 0..batch.len {
            if spec.has_failed(&batch.columns, row)? {
                piece.unkeyed.push((first_row + row) as u32);
            }
        }
        (piece.values).append(&batch.columns[spec.probe_width()..], 0..batch.len)?;

        let size_bytes = self.closed_bytes + piece.size_bytes();
        if self.spiller.is_some() || !self.memory.resize(size_bytes) {
            self.spill()?;
        }
        Ok(())
    }

    fn fork(&self, _: usize, threads: usize) -> Self {
        // The threads may read unequal parts of the rows. The statement's limit bounds their sum.
        Self {
            memory: self.memory.part(threads.div_ceil(2)),
            ..Self::new(self.spec, self.resources)
        }
    }
}
