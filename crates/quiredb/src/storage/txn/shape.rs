//! A shape in memory, and the cache that finds one by its id.

use std::sync::OnceLock;

use foldhash::HashMap;

use crate::common::error::Result;
use crate::storage::codec::document::{self, ShapeId};
use crate::storage::codec::utf8;
use crate::value::text;

/// Up to this many names, comparing them in turn is faster than hashing.
const MOST_SEARCHED_NAMES: usize = 12;
/// The cache has this many pages of this many shapes, which covers every id.
const PAGE_SLOTS: usize = 256;

/// The member names of the objects that have one shape id.
pub(crate) struct Shape {
    names: Box<[Box<str>]>,
    /// Each name as JSON writes it before its value: `"a":`, `,"b":`.
    json_names: Box<[Box<str>]>,
    /// The position of each name. It is left empty if there are few enough to search.
    slots: HashMap<Box<[u8]>, usize>,
}

impl Shape {
    pub(super) fn decode(payload: &[u8]) -> Result<Self> {
        let mut names: Vec<Box<str>> = Vec::new();
        let mut json_names = Vec::new();
        for (position, name) in document::names_of(payload).enumerate() {
            let name = utf8(name)?;
            let mut json = String::new();
            text::push_member_name(&mut json, position, name);
            names.push(name.into());
            json_names.push(json.into());
        }

        let mut slots = HashMap::default();
        if names.len() > MOST_SEARCHED_NAMES {
            for (slot, name) in names.iter().enumerate() {
                slots.insert(name.as_bytes().into(), slot);
            }
        }
        Ok(Self {
            names: names.into(),
            json_names: json_names.into(),
            slots,
        })
    }

    pub fn names(&self) -> &[Box<str>] {
        &self.names
    }

    pub fn json_names(&self) -> &[Box<str>] {
        &self.json_names
    }

    /// The position of the member called `name`.
    #[inline]
    pub fn slot_of(&self, name: &[u8]) -> Option<usize> {
        if self.slots.is_empty() {
            self.names.iter().position(|own| own.as_bytes() == name)
        } else {
            self.slots.get(name).copied()
        }
    }
}

/// Shapes by id, filled in on demand. Nothing in it ever moves, so reading takes no lock.
#[derive(Default)]
pub(super) struct ShapeCache(OnceLock<Box<[Page]>>);

type Page = OnceLock<Box<[OnceLock<Shape>]>>;

impl ShapeCache {
    #[inline]
    pub fn cell(&self, id: ShapeId) -> &OnceLock<Shape> {
        let id = usize::from(id);
        let pages = self.0.get_or_init(empty_cells);
        let page = pages[id / PAGE_SLOTS].get_or_init(empty_cells);
        &page[id % PAGE_SLOTS]
    }
}

fn empty_cells<T>() -> Box<[OnceLock<T>]> {
    (0..PAGE_SLOTS).map(|_| OnceLock::new()).collect()
}
