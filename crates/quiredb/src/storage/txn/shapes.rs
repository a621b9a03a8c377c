//! Shapes: the lists of member names that objects share.
//!
//! A committed shape never changes, so it is read once, when first needed, and kept for as long as the database is
//! open. One that a write transaction has added is cached with that transaction only. Partial rollbacks leave
//! shapes alone: an unused one is harmless.

use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, OnceLock};

use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::meta::SHAPES;
use super::{Access, Txn};
use crate::common::error::{Error, Result};
use crate::common::sync::lock;
use crate::storage::codec::document::{self, ShapeId};
use crate::storage::codec::{ShapeIds, checksum, utf8};
use crate::storage::store::{KeyRange, Snapshot};
use crate::value::text;

const MOST_SHAPES: usize = 1 << 14;
/// Up to here a shape is admitted at first sight; after that it must recur.
const FREELY_ADMITTED: usize = 256;
const SIGHTINGS_NEEDED: u8 = 3;
const LONGEST_SHAPE_BYTES: usize = 16 << 10;
const PAGE_SLOTS: usize = 256;

pub(crate) struct Shape {
    names: Box<[Box<str>]>,
    /// Each name as JSON writes it before its value: `"a":`, `,"b":`.
    json_names: Box<[Box<str>]>,
    /// Filled only where there are too many names to search.
    slots: HashMap<Box<[u8]>, usize>,
}

impl Shape {
    fn decode(payload: &[u8]) -> Result<Self> {
        let names: Box<[Box<str>]> = document::names_of(payload)
            .map(|name| Ok(utf8(name)?.into()))
            .collect::<Result<_>>()?;
        let indexed = names.iter().enumerate().filter(|_| names.len() > 12);
        let json_name = |position: usize| {
            let mut json = String::new();
            text::push_member_name(&mut json, position, &names[position]);
            json.into()
        };
        Ok(Self {
            json_names: (0..names.len()).map(json_name).collect(),
            slots: indexed
                .map(|(slot, name)| (name.as_bytes().into(), slot))
                .collect(),
            names,
        })
    }

    pub fn names(&self) -> &[Box<str>] {
        &self.names
    }

    pub fn json_names(&self) -> &[Box<str>] {
        &self.json_names
    }

    #[inline]
    pub fn slot_of(&self, name: &[u8]) -> Option<usize> {
        match self.slots.is_empty() {
            true => self.names.iter().position(|held| held.as_bytes() == name),
            false => self.slots.get(name).copied(),
        }
    }
}

/// Shapes by id, filled in on demand.
#[derive(Default)]
struct Slots(OnceLock<Box<[Page]>>);

type Page = OnceLock<Box<[OnceLock<Shape>]>>;

impl Slots {
    #[inline]
    fn get(&self, id: ShapeId) -> &OnceLock<Shape> {
        fn empty<T>() -> Box<[OnceLock<T>]> {
            (0..PAGE_SLOTS).map(|_| OnceLock::new()).collect()
        }
        &self.0.get_or_init(empty)[usize::from(id) / PAGE_SLOTS].get_or_init(empty)
            [usize::from(id) % PAGE_SLOTS]
    }
}

/// What an open database knows of its shapes.
#[derive(Default)]
pub(crate) struct Shapes {
    committed: Slots,
    /// Used by the write transaction alone.
    registry: Mutex<Registry>,
}

#[derive(Default)]
struct Registry {
    ids: HashMap<Arc<[u8]>, ShapeId>,
    by_id: Vec<Arc<[u8]>>,
    /// How many of these are known to be committed; the rest may have been rolled back.
    confirmed: usize,
    sightings: HashMap<u64, u8>,
}

impl Registry {
    fn add(&mut self, names: &[u8]) -> ShapeId {
        let (id, names) = (self.by_id.len() as ShapeId, Arc::<[u8]>::from(names));
        self.by_id.push(names.clone());
        self.ids.insert(names, id);
        id
    }

    /// Keeps out objects whose names are data, which would each make a shape of their own.
    fn admits(&mut self, names: &[u8]) -> bool {
        if self.by_id.len() >= MOST_SHAPES || names.len() > LONGEST_SHAPE_BYTES {
            return false;
        }
        let looks_like_data =
            |name: &[u8]| name.len() > 64 || name.first().is_some_and(u8::is_ascii_digit);
        if self.by_id.len() < FREELY_ADMITTED && !document::names_of(names).any(looks_like_data) {
            return true;
        }
        if self.sightings.len() >= MOST_SHAPES {
            self.sightings.clear();
        }
        let sightings = self
            .sightings
            .entry(FixedState::default().hash_one(names))
            .or_default();
        *sightings = sightings.saturating_add(1);
        *sightings >= SIGHTINGS_NEEDED
    }
}

impl ShapeIds for Shapes {
    fn id_of(&self, names: &[u8]) -> Option<ShapeId> {
        let mut registry = lock(&self.registry);
        registry
            .ids
            .get(names)
            .copied()
            .or_else(|| registry.admits(names).then(|| registry.add(names)))
    }
}

/// A write transaction's view of the shapes that it has added.
pub(super) struct Uncommitted {
    first: usize,
    stored: usize,
    slots: Slots,
    is_registry_current: bool,
}

impl Uncommitted {
    pub fn new(snapshot: &dyn Snapshot) -> Result<Self> {
        let first = if snapshot.tree_count()? > SHAPES {
            snapshot.stats(SHAPES)?.entries as usize
        } else {
            0
        };
        Ok(Self {
            first,
            stored: first,
            slots: Slots::default(),
            is_registry_current: false,
        })
    }
}

impl Txn {
    #[inline]
    pub fn shape(&self, id: ShapeId) -> Result<&Shape> {
        let slot = match &self.access {
            Access::Write(writing) if usize::from(id) >= writing.shapes.first => {
                writing.shapes.slots.get(id)
            }
            _ => self.shapes.committed.get(id),
        };
        slot.get().map_or_else(|| self.load_shape(id, slot), Ok)
    }

    #[cold]
    fn load_shape<'a>(&self, id: ShapeId, slot: &'a OnceLock<Shape>) -> Result<&'a Shape> {
        let payload = self.payload(SHAPES, &id.to_be_bytes())?;
        let shape = Shape::decode(
            payload.ok_or_else(|| Error::damaged(format_args!("shape {id} is missing")))?,
        )?;
        Ok(slot.get_or_init(|| shape))
    }

    /// The source of shape ids for rows of this transaction. Call [`Self::store_shapes`] before using those rows.
    pub fn shape_ids(&mut self) -> Result<Arc<Shapes>> {
        let shapes = self.shapes.clone();
        let uncommitted = &mut self.writing()?.shapes;
        let (committed, was_current) = (uncommitted.first, uncommitted.is_registry_current);
        if !was_current {
            let registry = &mut *lock(&shapes.registry);
            registry
                .by_id
                .drain(registry.confirmed..)
                .for_each(|names| _ = registry.ids.remove(&names));
            if registry.confirmed < committed {
                for entry in self.scan(
                    SHAPES,
                    KeyRange::starting_at((registry.confirmed as u16).to_be_bytes().into()),
                )? {
                    registry.add(checksum::verified(entry?)?);
                }
            }
            registry.confirmed = registry.by_id.len();
            self.writing()?.shapes.is_registry_current = true;
        }
        Ok(shapes)
    }

    /// Writes the shapes that have been given ids since the last call.
    pub fn store_shapes(&mut self) -> Result<()> {
        let shapes = self.shapes.clone();
        let writing = self.writing()?;
        let registry = lock(&shapes.registry);
        for names in registry
            .by_id
            .iter()
            .skip(writing.shapes.stored)
            .filter(|_| writing.shapes.is_registry_current)
        {
            let (key, mut value) = (
                (writing.shapes.stored as ShapeId).to_be_bytes(),
                names.to_vec(),
            );
            checksum::seal(&key, &mut value);
            writing.store.put(SHAPES, &key, &value)?;
            writing.shapes.stored += 1;
        }
        Ok(())
    }
}
