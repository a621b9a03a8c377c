//! The writes of a transaction, which wait here for its commit.
//!
//! They are kept in the order of their keys, so that a scan can merge them with the server's rows.
//! If they grow large, they move to a temporary store. Each is a byte of flags, and then the value.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::time::Duration;

use foldhash::HashMap;

use super::page::Walk;
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::common::monitor::Monitor;
use crate::storage::lmdb::{Lmdb, MapOptions};
use crate::storage::store::{
    Direction, Durability, Scan, Scope, Store, TreeId, WriteRequest, WriteTxn,
};

const MEMORY_BYTES: usize = 16 << 20;
/// What a write takes in memory beside its key and value.
const OVERHEAD_BYTES: usize = 96;
/// It is only address space, and cannot grow within a transaction.
const MAP_BYTES: usize = 1 << 40;

const DELETES: u8 = 1;
const IS_NEW: u8 = 2;

#[derive(Clone, Copy)]
pub(super) struct Write<'b> {
    /// None if the key is deleted.
    pub value: Option<&'b [u8]>,
    /// Whether the server is taken to lack the key. If it has it after all, the commit fails.
    pub is_new: bool,
}

impl<'b> Write<'b> {
    /// What it adds to the number of entries.
    pub fn added(self) -> i64 {
        i64::from(self.value.is_some()) - i64::from(!self.is_new)
    }

    fn encode(self, bytes: &mut Vec<u8>) {
        let mut flags = 0;
        if self.value.is_none() {
            flags |= DELETES;
        }
        if self.is_new {
            flags |= IS_NEW;
        }
        bytes.clear();
        bytes.push(flags);
        bytes.extend_from_slice(self.value.unwrap_or_default());
    }

    fn decode(bytes: &'b [u8]) -> Self {
        let flags = bytes[0];
        Self {
            value: (flags & DELETES == 0).then_some(&bytes[1..]),
            is_new: flags & IS_NEW != 0,
        }
    }
}

pub(super) struct Buffer {
    place: Place,
    encoded: Vec<u8>,
}

enum Place {
    Memory {
        trees: HashMap<TreeId, BTreeMap<Vec<u8>, Vec<u8>>>,
        size_bytes: usize,
    },
    File {
        store: Box<dyn WriteTxn>,
        tree_count: u32,
    },
}

impl Buffer {
    pub fn new() -> Self {
        Self {
            place: Place::Memory {
                trees: HashMap::default(),
                size_bytes: 0,
            },
            encoded: Vec::new(),
        }
    }

    pub fn get(&self, tree: TreeId, key: &[u8]) -> Result<Option<(&[u8], Write<'_>)>> {
        let found = match &self.place {
            Place::Memory { trees, .. } => trees
                .get(&tree)
                .and_then(|writes| writes.get_key_value(key))
                .map(|(key, bytes)| (key.as_slice(), bytes.as_slice())),
            Place::File { store, tree_count } if tree < *tree_count => {
                store.find(tree, key)?.map(|entry| (entry.key, entry.value))
            }
            Place::File { .. } => None,
        };
        Ok(found.map(|(key, bytes)| (key, Write::decode(bytes))))
    }

    /// The first writes that a walk meets, up to its limit, with their keys.
    pub fn first(&self, walk: Walk<'_>) -> Result<Vec<(&[u8], Write<'_>)>> {
        let mut found = Vec::new();
        match &self.place {
            _ if walk.range.is_empty() => {}
            Place::Memory { trees, .. } => {
                let Some(writes) = trees.get(&walk.tree) else {
                    return Ok(found);
                };
                let start = Bound::Included(walk.range.start.as_slice());
                let end = walk
                    .range
                    .end
                    .as_deref()
                    .map_or(Bound::Unbounded, Bound::Excluded);
                let within = writes
                    .range::<[u8], _>((start, end))
                    .map(|(key, bytes)| (key.as_slice(), Write::decode(bytes)));
                match walk.direction {
                    Direction::Forward => found.extend(within.take(walk.limit)),
                    Direction::Backward => found.extend(within.rev().take(walk.limit)),
                }
            }
            Place::File { store, tree_count } if walk.tree < *tree_count => {
                let mut scan = Scan::new(&**store, walk.tree)?;
                scan.restart(vec![walk.range.clone()], walk.direction);
                for entry in scan.take(walk.limit) {
                    let entry = entry?;
                    found.push((entry.key, Write::decode(entry.value)));
                }
            }
            Place::File { .. } => {}
        }
        Ok(found)
    }

    pub fn set(&mut self, tree: TreeId, key: &[u8], write: Write<'_>) -> Result<()> {
        write.encode(&mut self.encoded);
        self.place.put(tree, key, &self.encoded)?;

        if let Place::Memory { trees, size_bytes } = &self.place
            && *size_bytes > LargePath::SpilledWrites.threshold(MEMORY_BYTES)
        {
            LargePath::SpilledWrites.mark_taken();
            let mut file = Place::temporary_file()?;
            for (tree, writes) in trees {
                for (key, bytes) in writes {
                    file.put(*tree, key, bytes)?;
                }
            }
            self.place = file;
        }
        Ok(())
    }

    pub fn remove(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        match &mut self.place {
            Place::Memory { trees, .. } => {
                trees.entry(tree).or_default().remove(key);
                Ok(())
            }
            Place::File { store, tree_count } if tree < *tree_count => store.delete(tree, key),
            Place::File { .. } => Ok(()),
        }
    }

    pub fn remove_all(&mut self, tree: TreeId) -> Result<()> {
        match &mut self.place {
            Place::Memory { trees, .. } => {
                trees.remove(&tree);
                Ok(())
            }
            Place::File { store, tree_count } if tree < *tree_count => store.clear(tree),
            Place::File { .. } => Ok(()),
        }
    }
}

impl Place {
    /// Its one transaction is never committed.
    fn temporary_file() -> Result<Self> {
        let store = Lmdb::temporary(MapOptions {
            create: true,
            immutable: false,
            map_bytes: Some(MAP_BYTES),
            lock_timeout: Duration::ZERO,
        })?;
        let store = store.begin_write(&WriteRequest {
            durability: Durability::Off,
            lock_timeout: Duration::ZERO,
            scope: Scope::Transaction,
            has_priority: false,
            monitor: &Monitor::default(),
        })?;
        Ok(Self::File {
            store,
            tree_count: 0,
        })
    }

    fn put(&mut self, tree: TreeId, key: &[u8], bytes: &[u8]) -> Result<()> {
        match self {
            Self::Memory { trees, size_bytes } => {
                *size_bytes += key.len() + bytes.len() + OVERHEAD_BYTES;
                let writes = trees.entry(tree).or_default();
                if let Some(old) = writes.insert(key.to_vec(), bytes.to_vec()) {
                    *size_bytes -= key.len() + old.len() + OVERHEAD_BYTES;
                }
            }
            Self::File { store, tree_count } => {
                if tree >= *tree_count {
                    store.create_trees(tree + 1)?;
                    *tree_count = tree + 1;
                }
                if !store.append(tree, key, bytes)? {
                    store.put(tree, key, bytes)?;
                }
            }
        }
        Ok(())
    }
}
