//! The values of a frame, for the aggregates that need them all. Values can be put in and taken out.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::storage::datum::Datum;

/// An insert moves at most this many values.
const MOST_IN_BLOCK: usize = 1024;

fn not_held() -> Error {
    Error::internal("a value leaves a frame that it has not entered")
}

/// Values in order, which can be asked for by their rank.
#[derive(Default)]
pub(super) struct RankedBag<'a> {
    /// None is empty.
    blocks: Vec<Vec<Ranked<'a>>>,
    len: usize,
}

struct Ranked<'a> {
    /// The value's order key, and then its row.
    key: Vec<u8>,
    value: Datum<'a>,
}

fn key_of(row: usize, value: &Datum<'_>) -> Result<Vec<u8>> {
    let mut key = value.order_key()?;
    key.extend(row.to_be_bytes());
    Ok(key)
}

impl<'a> RankedBag<'a> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.blocks.clear();
        self.len = 0;
    }

    /// The block in which `key` belongs, and its place there.
    fn place_of(&self, key: &[u8]) -> Option<(usize, usize)> {
        let blocks_not_after = self.blocks.partition_point(|block| *block[0].key <= *key);
        let block = blocks_not_after.saturating_sub(1);
        let place = self
            .blocks
            .get(block)?
            .partition_point(|other| *other.key < *key);
        Some((block, place))
    }

    pub fn insert(&mut self, row: usize, value: Datum<'a>) -> Result<()> {
        let key = key_of(row, &value)?;
        self.len += 1;
        let Some((number, place)) = self.place_of(&key) else {
            self.blocks.push(vec![Ranked { key, value }]);
            return Ok(());
        };

        let block = &mut self.blocks[number];
        block.insert(place, Ranked { key, value });
        if block.len() > LargePath::FullBatch.threshold(MOST_IN_BLOCK) {
            let upper = block.split_off(block.len() / 2);
            self.blocks.insert(number + 1, upper);
        }
        Ok(())
    }

    pub fn remove(&mut self, row: usize, value: &Datum<'_>) -> Result<()> {
        let (number, place) = self.place_of(&key_of(row, value)?).ok_or_else(not_held)?;
        self.len -= 1;
        self.blocks[number].remove(place);
        if self.blocks[number].is_empty() {
            self.blocks.remove(number);
        }
        Ok(())
    }

    /// The value that has `rank` others before it.
    pub fn at(&self, mut rank: usize) -> Datum<'a> {
        debug_assert!(rank < self.len);
        for block in &self.blocks {
            if let Some(ranked) = block.get(rank) {
                return ranked.value.clone();
            }
            rank -= block.len();
        }
        Datum::Null
    }
}

/// How often each value occurs.
pub(super) struct Tally<'a> {
    /// Whether the greatest of equally common values wins.
    is_descending: bool,
    /// By each value's key.
    counts: HashMap<Vec<u8>, (usize, Datum<'a>)>,
    /// The same counts with their keys, the winner first.
    standings: BTreeSet<(Reverse<usize>, Vec<u8>)>,
}

impl<'a> Tally<'a> {
    pub fn new(is_descending: bool) -> Self {
        Self {
            is_descending,
            counts: HashMap::default(),
            standings: BTreeSet::new(),
        }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.is_descending);
    }

    pub fn value_count(&self) -> usize {
        self.counts.len()
    }

    pub fn commonest(&self) -> Datum<'a> {
        let winner = self
            .standings
            .first()
            .and_then(|(_, key)| self.counts.get(key));
        winner.map_or(Datum::Null, |(_, value)| value.clone())
    }

    fn key_of(&self, value: &Datum<'_>) -> Result<Vec<u8>> {
        let mut key = Vec::new();
        value.push_directed_key(&mut key, self.is_descending)?;
        Ok(key)
    }

    pub fn insert(&mut self, value: Datum<'a>) -> Result<()> {
        let key = self.key_of(&value)?;
        let (count, _) = self.counts.entry(key.clone()).or_insert((0, value));
        let mut standing = (Reverse(*count), key);
        self.standings.remove(&standing);
        *count += 1;
        standing.0 = Reverse(*count);
        self.standings.insert(standing);
        Ok(())
    }

    pub fn remove(&mut self, value: &Datum<'_>) -> Result<()> {
        let key = self.key_of(value)?;
        let (count, _) = self.counts.get_mut(&key).ok_or_else(not_held)?;
        let mut standing = (Reverse(*count), key);
        self.standings.remove(&standing);
        *count -= 1;
        if *count == 0 {
            self.counts.remove(&standing.1);
        } else {
            standing.0 = Reverse(*count);
            self.standings.insert(standing);
        }
        Ok(())
    }
}
