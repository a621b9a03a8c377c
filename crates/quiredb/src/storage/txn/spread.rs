//! How many entries a tree has, and how they are spread over its keys, for those who need no exact answer.

use super::Txn;
use crate::common::error::Result;
use crate::storage::store::{Direction, Entry, KeyRange, Scan, TreeId, first_entry, split_range};

/// A remote tree of up to this size is fetched whole to be sampled.
const MOST_FETCHED_WHOLE: usize = 4096;

impl Txn {
    /// It is exact in a file. On a server it may be some seconds old, and off by some percent.
    pub fn estimated_count(&self, tree: TreeId) -> Result<u64> {
        match self.remote() {
            Some(remote) => remote.estimated_count(tree),
            None => self.count(tree),
        }
    }

    /// Cuts `range` into at most about `2^halvings` parts.
    pub fn split(&self, tree: TreeId, mut range: KeyRange, halvings: u32) -> Result<Vec<KeyRange>> {
        let Some(remote) = self.remote() else {
            return split_range(&mut *self.snapshot().cursor(tree)?, range, halvings);
        };

        let mut parts = Vec::new();
        for key in remote.landmarks(tree, &range, 1 << halvings)? {
            parts.push(KeyRange {
                start: std::mem::replace(&mut range.start, key.clone()),
                end: Some(key),
            });
        }
        parts.push(range);
        Ok(parts)
    }

    /// A scan of a whole tree, for advice only. On a server it may show a later commit than the
    /// transaction's other reads, and in return makes it collide with nobody.
    pub fn glance_at(&self, tree: TreeId) -> Result<Scan<'_>> {
        let Some(remote) = self.remote_writes() else {
            return self.scan(tree, KeyRange::all());
        };
        let mut scan = Scan::with_cursor(remote.cursor_for_guesses(tree)?, tree);
        scan.restart(vec![KeyRange::all()], Direction::Forward);
        Ok(scan)
    }

    /// Up to `2^halvings` entries, from all over the tree.
    pub fn sample(&self, tree: TreeId, halvings: u32) -> Result<Vec<Entry<'_>>> {
        let all = KeyRange::all();
        let snapshot = match self.remote_writes() {
            Some(remote) => remote.snapshot_for_guesses(tree)?,
            None => self.snapshot(),
        };

        let mut entries = Vec::new();
        if let Some(remote) = snapshot.remote()
            && !self.remote_writes().is_some_and(|it| it.is_cleared(tree))
        {
            if remote.estimated_count(tree)? > MOST_FETCHED_WHOLE as u64 {
                let keys = remote.landmarks(tree, &all, 1 << halvings)?;
                let keys = Vec::from_iter(keys.iter().map(Vec::as_slice));
                snapshot.find_all(tree, &keys, &mut entries)?;
                return Ok(entries);
            }
            let ranges = std::slice::from_ref(&all);
            remote.fetch_ahead(tree, ranges, Direction::Forward, 2 * MOST_FETCHED_WHOLE)?;
        }

        let mut cursor = snapshot.cursor(tree)?;
        for range in split_range(&mut *cursor, all, halvings)? {
            entries.extend(first_entry(&mut *cursor, &range, Direction::Forward)?);
        }
        Ok(entries)
    }
}
