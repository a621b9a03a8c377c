//! The order keys of many rows, in one buffer.
//!
//! Equal values of any types have the same order key, so groups and joins compare only bytes.

use std::hash::{BuildHasher, Hasher};
use std::sync::LazyLock;

use foldhash::quality::RandomState;

use super::{Unit, Values, Vector};
use crate::common::error::Result;
use crate::common::prefetch::prefetch_at;
use crate::storage::codec::{key, order};
use crate::value::number::Number;

/// One for the process, since the tables of several threads are merged by their hashes.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);

#[inline(always)]
fn hash_with(hasher: &RandomState, key: &[u8]) -> u32 {
    let mut state = hasher.build_hasher();
    state.write(key);
    state.finish() as u32
}

#[inline]
pub(crate) fn hash_of(key: &[u8]) -> u32 {
    hash_with(&HASHER, key)
}

/// `a == b`, without a call for the short strings that are the usual keys.
#[inline(always)]
pub(crate) fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    /// Compares the first and the last `N` bytes, which may overlap.
    #[inline(always)]
    fn same_ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk()) & (a.last_chunk::<N>() == b.last_chunk())
    }

    if a.len() != b.len() {
        return false;
    }
    match a.len() {
        4..8 => same_ends::<4>(a, b),
        8..=16 => same_ends::<8>(a, b),
        17..=32 => same_ends::<16>(a, b),
        _ => a == b,
    }
}

#[derive(Default)]
pub(crate) struct Keys {
    bytes: Vec<u8>,
    /// Where each key ends.
    ends: Vec<usize>,
}

impl Keys {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn size_bytes(&self) -> usize {
        self.bytes.len() + size_of_val(self.ends.as_slice())
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> &[u8] {
        let start = match number {
            0 => 0,
            _ => self.ends[number - 1],
        };
        &self.bytes[start..self.ends[number]]
    }

    /// Asks for some keys. A number that is past the end is passed over.
    pub fn prefetch(&self, numbers: &[u32]) {
        for number in numbers {
            prefetch_at(&self.ends, (*number as usize).wrapping_sub(1));
            prefetch_at(&self.ends, *number as usize);
        }
        for number in numbers.iter().map(|number| *number as usize) {
            if let Some(end) = self.ends.get(number) {
                prefetch_at(&self.bytes, self.ends[number.saturating_sub(1)]);
                prefetch_at(&self.bytes, end.wrapping_sub(1));
            }
        }
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        self.ends.iter().map(move |end| {
            let key = &self.bytes[start..*end];
            start = *end;
            key
        })
    }

    #[inline]
    pub fn push(&mut self, key: &[u8]) {
        self.bytes.extend_from_slice(key);
        self.ends.push(self.bytes.len());
    }

    /// Adds the key that `write` appends to the buffer.
    #[inline(always)]
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
        write(&mut self.bytes)?;
        self.ends.push(self.bytes.len());
        Ok(())
    }

    /// Adds a key for each of `rows`, made of its values in all the columns.
    pub fn push_rows(
        &mut self,
        columns: &[Vector<'_>],
        rows: impl Iterator<Item = usize>,
    ) -> Result<()> {
        for row in rows {
            for column in columns {
                column.push_order_key(row, &mut self.bytes)?;
            }
            self.ends.push(self.bytes.len());
        }
        Ok(())
    }

    pub fn append(&mut self, more: &Self) {
        let offset = self.bytes.len();
        self.bytes.extend_from_slice(&more.bytes);
        self.ends.extend(more.ends.iter().map(|end| offset + end));
    }

    /// Sets `hashes` to the hash of each key.
    pub fn hash_all(&self, hashes: &mut Vec<u32>) {
        let hasher = &*HASHER;
        hashes.clear();
        hashes.extend(self.iter().map(|key| hash_with(hasher, key)));
    }
}

impl Vector<'_> {
    /// Appends the order key of one row's value.
    #[inline(always)]
    pub fn push_order_key(&self, row: usize, out: &mut Vec<u8>) -> Result<()> {
        match &self.values {
            _ if self.is_marked_null(row) => out.push(order::NULL),
            Values::Strings(strings) => {
                out.push(order::STRING);
                key::push_string(out, strings[row]);
            }
            Values::Integers(ints, Unit::Int) => order::push_number(out, Number::Int(ints[row])),
            _ => self.push_other_order_key(row, out)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn push_other_order_key(&self, row: usize, out: &mut Vec<u8>) -> Result<()> {
        match &self.values {
            Values::Mixed(values) => values[row].push_order_key(out),
            Values::Coded { codes, dictionary } => {
                dictionary.push_order_key(codes[row] as usize, out)
            }
            _ => self.get(row)?.push_order_key(out),
        }
    }
}
