//! Hash tables from order keys to numbers.
//!
//! A slot holds a hash and a number, and nothing else: the keys lie in one buffer beside it. So a
//! search reads one place for a key that is absent, and growing reads no key at all. It also lets a
//! whole batch ask for its slots at once, which no general hash table offers, and which hides most
//! of the wait for memory.

use std::mem;

use crate::common::error::Result;
use crate::common::prefetch::prefetch_at;
use crate::machine::vector::{Keys, NO_ROW, Vector, same_bytes};

const FEWEST_SLOTS: usize = 16;
/// With more slots than this, a table is unlikely to be in the processor's cache.
const CACHED_SLOTS: usize = 1 << 15;

#[derive(Clone, Copy, Default)]
struct Slot {
    hash: u32,
    /// The number plus one, so that zero is an empty slot.
    successor: u32,
}

/// Open addressing, with linear probing. Its size is a power of two.
#[derive(Default)]
pub(super) struct HashIndex {
    slots: Vec<Slot>,
    len: usize,
}

impl HashIndex {
    /// The memory that it takes for each entry, on average.
    pub const ENTRY_BYTES: usize = 2 * size_of::<Slot>();

    pub fn size_bytes(&self) -> usize {
        size_of_val(self.slots.as_slice())
    }

    /// Makes room for `more` entries. Call it before inserting them.
    pub fn reserve(&mut self, more: usize) {
        // At most two thirds full, so that searches stay short.
        let wanted = (self.len + more) * 3 / 2 + 1;
        if wanted <= self.slots.len() {
            return;
        }
        let size = wanted.next_power_of_two().max(FEWEST_SLOTS);
        let old = mem::replace(&mut self.slots, vec![Slot::default(); size]);
        for slot in old {
            if slot.successor != 0 {
                let place = self.place_of(slot.hash, |_| false);
                self.slots[place] = slot;
            }
        }
    }

    pub fn is_cached(&self) -> bool {
        self.slots.len() <= CACHED_SLOTS
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u32) {
        prefetch_at(
            &self.slots,
            hash as usize & self.slots.len().wrapping_sub(1),
        );
    }

    /// The slot whose number passes `is_wanted`, or else the empty slot where it would go.
    #[inline(always)]
    fn place_of(&self, hash: u32, is_wanted: impl Fn(usize) -> bool) -> usize {
        let mask = self.slots.len() - 1;
        let mut place = hash as usize & mask;
        loop {
            let slot = self.slots[place];
            if slot.successor == 0 || (slot.hash == hash && is_wanted(slot.successor as usize - 1))
            {
                return place;
            }
            place = (place + 1) & mask;
        }
    }

    #[inline(always)]
    pub fn find(&self, hash: u32, is_wanted: impl Fn(usize) -> bool) -> Option<u32> {
        if self.slots.is_empty() {
            return None;
        }
        let place = self.place_of(hash, is_wanted);
        self.slots[place].successor.checked_sub(1)
    }

    /// Puts `number` in the place of the one that passes `is_wanted`, and returns that one.
    #[inline(always)]
    pub fn replace(
        &mut self,
        hash: u32,
        number: u32,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Option<u32> {
        let place = self.place_of(hash, is_wanted);
        let successor = number + 1;
        let old = mem::replace(&mut self.slots[place], Slot { hash, successor });
        self.len += usize::from(old.successor == 0);
        old.successor.checked_sub(1)
    }
}

/// The keys of a batch's rows, with their hashes.
#[derive(Default)]
pub(super) struct HashedKeys {
    pub keys: Keys,
    pub hashes: Vec<u32>,
}

impl HashedKeys {
    pub fn clear(&mut self) {
        self.keys.clear();
        self.hashes.clear();
    }

    #[inline]
    pub fn push(&mut self, key: &[u8], hash: u32) {
        self.keys.push(key);
        self.hashes.push(hash);
    }

    /// Becomes the keys that some rows have in `columns`.
    pub fn set(&mut self, columns: &[Vector<'_>], rows: impl Iterator<Item = usize>) -> Result<()> {
        self.keys.clear();
        self.keys.push_rows(columns, rows)?;
        self.keys.hash_all(&mut self.hashes);
        Ok(())
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], u32)> {
        self.keys.iter().zip(self.hashes.iter().copied())
    }

    pub fn size_bytes(&self) -> usize {
        self.keys.size_bytes() + size_of_val(self.hashes.as_slice())
    }
}

/// Sets `numbers` to the number that each sought key has among `keys`, or to [`NO_ROW`].
///
/// A search waits for memory three times: for the slot, for where the key lies, and for the key.
/// Each step is taken for the whole batch before the next, so that the waits overlap.
#[inline(always)]
pub(super) fn find_all<'i>(
    index_of: impl Fn(u32) -> &'i HashIndex,
    keys: &Keys,
    sought: &HashedKeys,
    numbers: &mut Vec<u32>,
) {
    let search = |(key, hash): (&[u8], u32)| {
        let found = index_of(hash).find(hash, |number| same_bytes(keys.get(number), key));
        found.unwrap_or(NO_ROW)
    };
    numbers.clear();
    if index_of(0).is_cached() {
        numbers.extend(sought.iter().map(search));
        return;
    }

    for hash in &sought.hashes {
        index_of(*hash).prefetch(*hash);
    }
    let by_hash = |hash: &u32| index_of(*hash).find(*hash, |_| true).unwrap_or(NO_ROW);
    numbers.extend(sought.hashes.iter().map(by_hash));
    keys.prefetch(numbers);
    for (number, (key, hash)) in numbers.iter_mut().zip(sought.iter()) {
        if *number != NO_ROW && !same_bytes(keys.get(*number as usize), key) {
            *number = search((key, hash));
        }
    }
}

/// Numbers distinct keys from 0, in the order in which they come.
#[derive(Default)]
pub(super) struct KeySet {
    pub entries: HashedKeys,
    index: HashIndex,
}

impl KeySet {
    pub fn len(&self) -> usize {
        self.entries.hashes.len()
    }

    pub fn size_bytes(&self) -> usize {
        self.entries.size_bytes() + self.index.size_bytes()
    }

    #[inline(always)]
    pub fn find(&self, key: &[u8], hash: u32) -> Option<u32> {
        let keys = &self.entries.keys;
        self.index
            .find(hash, |number| same_bytes(keys.get(number), key))
    }

    /// Sets `numbers` to the number of each key, or to [`NO_ROW`].
    pub fn find_all(&self, sought: &HashedKeys, numbers: &mut Vec<u32>) {
        find_all(|_| &self.index, &self.entries.keys, sought, numbers);
    }

    /// Sets `numbers` to the number of each key, and `new` to the places of those that were added.
    pub fn intern_all(&mut self, keys: &HashedKeys, numbers: &mut Vec<u32>, new: &mut Vec<u32>) {
        self.find_all(keys, numbers);
        new.clear();
        for (place, number) in numbers.iter_mut().enumerate() {
            if *number != NO_ROW {
                continue;
            }
            let key = keys.keys.get(place);
            let hash = keys.hashes[place];
            // An earlier row of this batch may have added it.
            *number = self.find(key, hash).unwrap_or_else(|| {
                new.push(place as u32);
                self.add(key, hash)
            });
        }
    }

    #[inline]
    fn add(&mut self, key: &[u8], hash: u32) -> u32 {
        let number = self.len() as u32;
        self.index.reserve(1);
        self.index.replace(hash, number, |_| false);
        self.entries.push(key, hash);
        number
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_with_one_hash_keep_their_own_numbers_as_the_table_grows() {
        let mut keys = HashedKeys::default();
        for n in (0..100_u8).chain(0..100) {
            keys.push(&[n], u32::from(n % 3));
        }
        let mut set = KeySet::default();
        let mut numbers = Vec::new();
        let mut new = Vec::new();
        set.intern_all(&keys, &mut numbers, &mut new);
        assert_eq!(numbers, Vec::from_iter((0..100).chain(0..100)));
        assert_eq!(new, Vec::from_iter(0..100));
        assert_eq!(set.find(&[200], 2), None);
    }
}
