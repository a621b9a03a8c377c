//! Deciding which lists of member names become shapes, and giving those their ids.
//!
//! A shape is kept for ever, so it pays only if many objects share it. An object whose names are
//! data, such as `{"2024-01-31": 5}`, would make a shape of its own each time. It is refused one
//! until the same names have been seen a few times, and carries its names meanwhile.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::FixedState;

use crate::storage::codec::document::{self, ShapeId};

const MOST_SHAPES: usize = 1 << 14;
/// Up to here a shape is admitted at first sight; after that it must recur.
const FREELY_ADMITTED: usize = 256;
const SIGHTINGS_NEEDED: u8 = 3;
const LONGEST_SHAPE_BYTES: usize = 16 << 10;
/// A longer name is taken for data.
const LONGEST_USUAL_NAME_BYTES: usize = 64;

#[derive(Default)]
pub(super) struct ShapeRegistry {
    ids: HashMap<Arc<[u8]>, ShapeId>,
    by_id: Vec<Arc<[u8]>>,
    /// How many of these are known to be committed; the rest may have been rolled back.
    confirmed: usize,
    /// How often each list that has no id yet has been seen, by its hash.
    sightings: HashMap<u64, u8>,
}

impl ShapeRegistry {
    /// The id of `names`, which may be a new one. None if they are refused a shape this time.
    pub fn id_of(&mut self, names: &[u8]) -> Option<ShapeId> {
        if let Some(id) = self.ids.get(names) {
            return Some(*id);
        }
        if !self.admit(names) {
            return None;
        }
        Some(self.add(names))
    }

    /// Gives `names` the next id.
    pub fn add(&mut self, names: &[u8]) -> ShapeId {
        let id = self.by_id.len() as ShapeId;
        let names = Arc::<[u8]>::from(names);
        self.by_id.push(names.clone());
        self.ids.insert(names, id);
        id
    }

    /// Every shape, in the order of the ids.
    pub fn shapes(&self) -> &[Arc<[u8]>] {
        &self.by_id
    }

    /// Drops the shapes that were added since the last [`Self::confirm_all`].
    pub fn forget_unconfirmed(&mut self) {
        for names in self.by_id.drain(self.confirmed..) {
            self.ids.remove(&names);
        }
    }

    /// Notes that every shape so far is committed.
    pub fn confirm_all(&mut self) {
        self.confirmed = self.by_id.len();
    }

    /// Notes a sighting of `names`, and returns whether they deserve a shape now.
    fn admit(&mut self, names: &[u8]) -> bool {
        if self.by_id.len() >= MOST_SHAPES || names.len() > LONGEST_SHAPE_BYTES {
            return false;
        }
        if self.by_id.len() < FREELY_ADMITTED && !document::names_of(names).any(looks_like_data) {
            return true;
        }

        // Lists that never recur would otherwise fill the memory.
        if self.sightings.len() >= MOST_SHAPES {
            self.sightings.clear();
        }
        let hash = FixedState::default().hash_one(names);
        let sightings = self.sightings.entry(hash).or_default();
        *sightings = sightings.saturating_add(1);
        *sightings >= SIGHTINGS_NEEDED
    }
}

fn looks_like_data(name: &[u8]) -> bool {
    name.len() > LONGEST_USUAL_NAME_BYTES || name.first().is_some_and(u8::is_ascii_digit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_look_like_data_must_recur() {
        let mut registry = ShapeRegistry::default();
        assert_eq!(registry.id_of(b"name\xFF"), Some(0));
        for expected in [None, None, Some(1), Some(1)] {
            assert_eq!(registry.id_of(b"2024\xFF"), expected);
        }
    }

    #[test]
    fn the_id_of_a_shape_that_was_rolled_back_is_used_again() {
        let mut registry = ShapeRegistry::default();
        registry.add(b"kept\xFF");
        registry.confirm_all();
        registry.add(b"lost\xFF");
        registry.forget_unconfirmed();

        assert_eq!(registry.id_of(b"kept\xFF"), Some(0));
        assert_eq!(registry.id_of(b"new\xFF"), Some(1));
        assert_eq!(registry.id_of(b"lost\xFF"), Some(2));
    }
}
