//! Hash tables on order keys, under which equal values of any types meet.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry as Slot;

use super::Id;
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::storage::store::Entry;

/// Sets `key` to the order keys of `values`, joined.
#[inline]
pub(super) fn key_of(values: &[Datum<'_>], key: &mut Vec<u8>) -> Result<()> {
    key.clear();
    values
        .iter()
        .try_for_each(|value| value.push_order_key(key))
}

/// Numbers distinct keys from 0, in the order in which they come.
#[derive(Default)]
pub(super) struct KeyNumbers {
    bytes: Vec<u8>,
    /// Where each key starts and ends.
    spans: Vec<(usize, usize)>,
    table: HashTable<usize>,
    hasher: RandomState,
}

impl KeyNumbers {
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
        self.table.clear();
    }

    #[inline]
    pub fn key(&self, number: usize) -> &[u8] {
        let (start, end) = self.spans[number];
        &self.bytes[start..end]
    }

    #[inline]
    pub fn find(&self, key: &[u8]) -> Option<usize> {
        self.table
            .find(self.hasher.hash_one(key), |number| self.key(*number) == key)
            .copied()
    }

    /// The key's number, and whether it is new.
    #[inline]
    pub fn intern(&mut self, key: &[u8]) -> (usize, bool) {
        let Self {
            bytes,
            spans,
            table,
            hasher,
        } = self;
        let held = |number: &usize| &bytes[spans[*number].0..spans[*number].1];
        match table.entry(
            hasher.hash_one(key),
            |number| held(number) == key,
            |number| hasher.hash_one(held(number)),
        ) {
            Slot::Occupied(slot) => (*slot.get(), false),
            Slot::Vacant(slot) => {
                slot.insert(spans.len());
                spans.push((bytes.len(), bytes.len() + key.len()));
                bytes.extend_from_slice(key);
                (spans.len() - 1, true)
            }
        }
    }
}

#[derive(Clone)]
pub(super) enum Held<'a> {
    Value(Datum<'a>),
    /// A row, and the scan that it belongs to.
    Row(Entry<'a>, Id),
}

/// A set of keys, each with the rows that were put under it, in order.
#[derive(Default)]
pub(super) struct Hash<'a> {
    pub keys: KeyNumbers,
    /// For each key, its first and its last row.
    chains: Vec<(usize, usize)>,
    /// Each with the next row of its key.
    rows: Vec<(Held<'a>, Option<usize>)>,
    pub is_filled: bool,
}

impl<'a> Hash<'a> {
    pub fn clear(&mut self) {
        self.keys.clear();
        self.chains.clear();
        self.rows.clear();
    }

    pub fn hold(&mut self, key: &[u8], row: Held<'a>) {
        let position = self.rows.len();
        self.rows.push((row, None));
        match self.keys.intern(key) {
            (_, true) => self.chains.push((position, position)),
            (number, false) => {
                self.rows[std::mem::replace(&mut self.chains[number].1, position)].1 =
                    Some(position)
            }
        }
    }

    pub fn first(&self, key: &[u8]) -> Option<usize> {
        self.keys.find(key).map(|number| self.chains[number].0)
    }

    /// The row at `position`, and where the next of its key is.
    pub fn row(&self, position: usize) -> Option<&(Held<'a>, Option<usize>)> {
        self.rows.get(position)
    }
}
