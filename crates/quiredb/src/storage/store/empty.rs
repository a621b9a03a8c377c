//! A snapshot of nothing, for queries that read no table.
//!
//! A real snapshot keeps the store from reusing pages, which such a query has no reason to do.

use super::{Cursor, Entry, Snapshot, TreeId};
use crate::common::error::{Error, Result};

pub(crate) struct EmptySnapshot;

fn no_such(tree: TreeId) -> Error {
    Error::internal(format_args!(
        "a query without a snapshot asked for tree {tree}"
    ))
}

impl Snapshot for EmptySnapshot {
    fn version(&self) -> u64 {
        0
    }

    fn tree_count(&self) -> Result<u32> {
        Ok(0)
    }

    fn count(&self, tree: TreeId) -> Result<u64> {
        Err(no_such(tree))
    }

    fn size_bytes(&self, tree: TreeId) -> Result<u64> {
        Err(no_such(tree))
    }

    fn find(&self, tree: TreeId, _key: &[u8]) -> Result<Option<Entry<'_>>> {
        Err(no_such(tree))
    }

    fn find_all<'t>(
        &'t self,
        tree: TreeId,
        _keys: &[&[u8]],
        _found: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        Err(no_such(tree))
    }

    fn cursor(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>> {
        Err(no_such(tree))
    }
}
