//! The copy that a process keeps of the trees which every statement reads, and few write.
//!
//! Those are the facts about the database, the catalog and the shapes. A commit that writes to one
//! of them also gives the header a new *stamp*. So one small read tells whether the copy still holds.
//! Every writer makes that read, which is also how a new index is sure to miss none of their rows.

use std::sync::{Arc, Mutex};

use foldhash::HashMap;

use super::page::Page;
use crate::common::error::{Result, err};
use crate::common::sync::lock;
use crate::storage::store::{Direction, Entry, KeyRange, TreeId};
use crate::storage::txn::meta::SHAPES;

/// The copy has the trees below this one.
pub(super) const FIRST_OTHER_TREE: TreeId = SHAPES + 1;

#[derive(Clone, Copy, Default)]
pub(super) struct Header {
    /// A random number, which tells the database from one that was later made in its place.
    pub id: i64,
    pub stamp: i64,
    pub tree_count: u32,
}

#[derive(Default)]
pub(super) struct Definitions {
    pub header: Header,
    /// Each in the order of its keys.
    trees: [Vec<OwnedEntry>; FIRST_OTHER_TREE as usize],
}

struct OwnedEntry {
    key: Vec<u8>,
    value: Vec<u8>,
}

impl OwnedEntry {
    fn borrowed(&self) -> Entry<'_> {
        Entry {
            key: &self.key,
            value: &self.value,
        }
    }
}

impl Definitions {
    pub fn new(header: Header) -> Self {
        Self {
            header,
            ..Self::default()
        }
    }

    /// Adds an entry after those that its tree has.
    pub fn push(&mut self, tree: TreeId, entry: Entry<'_>) {
        self.trees[tree as usize].push(OwnedEntry {
            key: entry.key.to_vec(),
            value: entry.value.to_vec(),
        });
    }

    pub fn count(&self, tree: TreeId) -> u64 {
        self.trees[tree as usize].len() as u64
    }

    pub fn find(&self, tree: TreeId, key: &[u8]) -> Option<Entry<'_>> {
        let entries = &self.trees[tree as usize];
        let position = entries.binary_search_by(|entry| entry.key.as_slice().cmp(key));
        Some(entries[position.ok()?].borrowed())
    }

    pub fn page(&self, tree: TreeId, range: &KeyRange, direction: Direction) -> Page<'_> {
        let all = self.trees[tree as usize].iter().map(OwnedEntry::borrowed);
        let mut entries = Vec::from_iter(all.filter(|entry| range.contains(entry.key)));
        if direction == Direction::Backward {
            entries.reverse();
        }
        Page {
            entries,
            rest: None,
        }
    }
}

/// The last key of a range that seldom changes, as some transaction has found it.
#[derive(Clone)]
pub(super) struct LastKey {
    /// The stored keys that bound the range.
    pub bounds: (Vec<u8>, Vec<u8>),
    pub stored_key: Option<Vec<u8>>,
}

/// What a transaction may presume.
#[derive(Default)]
pub(super) struct Remembered(Mutex<Memory>);

#[derive(Default)]
struct Memory {
    id: Option<i64>,
    definitions: Option<Arc<Definitions>>,
    /// By the start of their ranges.
    last_keys: HashMap<Vec<u8>, LastKey>,
}

impl Remembered {
    pub fn definitions(&self) -> Option<Arc<Definitions>> {
        lock(&self.0).definitions.clone()
    }

    pub fn set_definitions(&self, definitions: &Arc<Definitions>) -> Result<()> {
        let mut memory = lock(&self.0);
        // The engine keeps shapes for good, and would misread the rows of another database with them.
        if *memory.id.get_or_insert(definitions.header.id) != definitions.header.id {
            return Err(err!(
                Storage,
                "the database on the server has been replaced by another"
            )
            .with_help("open it again"));
        }
        memory.definitions = Some(definitions.clone());
        Ok(())
    }

    pub fn forget_definitions(&self) {
        lock(&self.0).definitions = None;
    }

    pub fn last_key(&self, bounds: &(Vec<u8>, Vec<u8>)) -> Option<LastKey> {
        let memory = lock(&self.0);
        let known = memory.last_keys.get(&bounds.0)?;
        (known.bounds == *bounds).then(|| known.clone())
    }

    pub fn set_last_key(&self, last: LastKey) {
        lock(&self.0).last_keys.insert(last.bounds.0.clone(), last);
    }
}
