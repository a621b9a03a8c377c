//! A write transaction on a server: one committed state, with the buffered writes laid over it.

use std::collections::BTreeMap;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use super::buffer::{Buffer, Write};
use super::page::{Page, PagedCursor, Walk};
use super::reader::Reader;
use super::vacancy::Vacancy;
use crate::common::error::Result;
use crate::storage::store::{
    Cursor, Direction, Durability, Entry, KeyRange, RemoteReads, RemoteWrites, Scan, Snapshot,
    TreeId, WriteRequest, WriteTxn,
};

pub(super) struct Writer {
    pub reader: Reader,
    /// See [`Self::reader_for_guesses`].
    beside: OnceLock<Option<Reader>>,
    pub buffer: Buffer,
    /// The trees that it has written to.
    pub changed: BTreeMap<TreeId, TreeChanges>,
    pub tree_count: u32,
    pub vacancy: Mutex<Vacancy>,
    pub durability: Durability,
    pub lock_timeout: Duration,
}

#[derive(Default)]
pub(super) struct TreeChanges {
    /// Whether all that the server has of it is to go.
    pub is_cleared: bool,
    /// About how many entries it has gained. If it was cleared, exactly how many it has.
    pub added: i64,
    /// No key in the buffer is above this.
    highest_key: Vec<u8>,
}

impl Writer {
    pub fn new(reader: Reader, request: &WriteRequest) -> Self {
        Self {
            tree_count: reader.definitions.header.tree_count,
            reader,
            beside: OnceLock::new(),
            buffer: Buffer::new(),
            changed: BTreeMap::new(),
            vacancy: Mutex::default(),
            durability: request.durability,
            lock_timeout: request.lock_timeout,
        }
    }

    /// What the buffer has for a key.
    pub fn own_write(&self, tree: TreeId, key: &[u8]) -> Result<Option<(&[u8], Write<'_>)>> {
        match self.changed.get(&tree) {
            Some(changes) if key <= changes.highest_key.as_slice() => self.buffer.get(tree, key),
            Some(_) | None => Ok(None),
        }
    }

    /// What the transaction has under a key, unless only the server knows that.
    fn own_entry(&self, tree: TreeId, key: &[u8]) -> Result<Option<Option<Entry<'_>>>> {
        Ok(match self.own_write(tree, key)? {
            Some((key, write)) => Some(write.value.map(|value| Entry { key, value })),
            None if self.is_cleared(tree) => Some(None),
            None => None,
        })
    }

    fn write(&mut self, tree: TreeId, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let earlier = self.own_write(tree, key)?.map(|(_, write)| write);
        let added_before = earlier.map_or(0, Write::added);
        let is_new = match earlier {
            Some(earlier) => earlier.is_new,
            None => self.is_known_to_be_free(tree, key),
        };

        let write = Write { value, is_new };
        let changes = self.changed.entry(tree).or_default();
        changes.added += write.added() - added_before;
        if key > changes.highest_key.as_slice() {
            key.clone_into(&mut changes.highest_key);
        }
        self.buffer.set(tree, key, write)
    }

    fn scan_all(&self, tree: TreeId) -> Result<Scan<'_>> {
        Scan::over(self, tree, KeyRange::all())
    }

    /// A reader outside the transaction. If the definitions have changed, it is the transaction's own,
    /// since the other's rows might not be understood.
    pub fn reader_for_guesses(&self) -> Result<&Reader> {
        if self.beside.get().is_none() {
            let stamp = self.reader.definitions.header.stamp;
            let beside = Reader::begin_beside(&self.reader.txn, stamp)?;
            self.beside.get_or_init(|| beside);
        }
        let beside = self.beside.get().and_then(Option::as_ref);
        Ok(beside.unwrap_or(&self.reader))
    }

    /// A cursor over what `reader` has, with the buffered writes laid over it.
    pub fn cursor_over<'t>(&'t self, reader: &'t Reader, tree: TreeId) -> Box<dyn Cursor<'t> + 't> {
        PagedCursor::boxed(tree, move |walk| self.page(reader, walk))
    }

    fn page<'t>(&'t self, reader: &'t Reader, walk: Walk<'_>) -> Result<Page<'t>> {
        let stored = match self.changed.get(&walk.tree) {
            None => return reader.page(walk),
            Some(changes) if changes.is_cleared => Page::default(),
            Some(_) => reader.page(walk)?,
        };

        // The page ends where the first of the two does.
        let range = &walk.before(stored.rest.as_ref());
        let own = self.buffer.first(Walk { range, ..walk })?;
        let rest = match own.last() {
            Some((last_key, _)) if own.len() == walk.limit => walk.after(last_key),
            Some(_) | None => stored.rest,
        };
        let covered = walk.before(rest.as_ref());

        let comes_before = |a: &[u8], b: &[u8]| match walk.direction {
            Direction::Forward => a < b,
            Direction::Backward => a > b,
        };
        let mut stored = stored.entries.into_iter().peekable();
        let mut entries = Vec::with_capacity(stored.len() + own.len());
        for (key, write) in own {
            while let Some(entry) = stored.next_if(|entry| comes_before(entry.key, key)) {
                entries.push(entry);
            }
            stored.next_if(|replaced| replaced.key == key);
            entries.extend(write.value.map(|value| Entry { key, value }));
        }
        entries.extend(stored.take_while(|entry| covered.contains(entry.key)));
        Ok(Page { entries, rest })
    }
}

impl Snapshot for Writer {
    fn version(&self) -> u64 {
        self.reader.version()
    }

    fn tree_count(&self) -> Result<u32> {
        Ok(self.tree_count)
    }

    fn count(&self, tree: TreeId) -> Result<u64> {
        self.reader.txn.turn().refuse_if_failed()?;
        match self.changed.get(&tree) {
            None => self.reader.count(tree),
            Some(changes) if changes.is_cleared => Ok(changes.added as u64),
            Some(_) => self.scan_all(tree)?.map(|entry| entry.and(Ok(1))).sum(),
        }
    }

    fn size_bytes(&self, tree: TreeId) -> Result<u64> {
        if !self.changed.contains_key(&tree) {
            return self.reader.size_bytes(tree);
        }
        let size_of = |entry: Entry<'_>| (entry.key.len() + entry.value.len()) as u64;
        self.scan_all(tree)?.map(|entry| entry.map(size_of)).sum()
    }

    fn find(&self, tree: TreeId, key: &[u8]) -> Result<Option<Entry<'_>>> {
        match self.own_entry(tree, key)? {
            Some(own) => Ok(own),
            None => self.reader.find(tree, key),
        }
    }

    fn find_all<'t>(
        &'t self,
        tree: TreeId,
        keys: &[&[u8]],
        found: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        let mut own_entries = Vec::with_capacity(keys.len());
        let mut other_keys = Vec::new();
        for key in keys {
            let own = self.own_entry(tree, key)?;
            if own.is_none() {
                other_keys.push(*key);
            }
            own_entries.push(own);
        }

        let mut stored = self.reader.find_each(tree, &other_keys)?.into_iter();
        for own in own_entries {
            found.extend(own.or_else(|| stored.next()).flatten());
        }
        Ok(())
    }

    fn cursor(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>> {
        Ok(self.cursor_over(&self.reader, tree))
    }

    fn remote(&self) -> Option<&dyn RemoteReads> {
        Some(self)
    }
}

impl RemoteReads for Writer {
    fn is_presumed(&self) -> bool {
        self.reader.is_presumed()
    }

    fn confirm(&self) -> Result<()> {
        self.reader.confirm()
    }

    fn estimated_count(&self, tree: TreeId) -> Result<u64> {
        let mut stored = 0;
        if !self.is_cleared(tree) {
            stored = self.reader.estimated_count(tree)?;
        }
        let added = self.changed.get(&tree).map_or(0, |changes| changes.added);
        Ok(stored.saturating_add_signed(added))
    }

    fn round_trips(&self) -> u64 {
        self.reader.round_trips()
    }

    fn has_at_hand(&self, tree: TreeId, range: &KeyRange) -> bool {
        self.is_cleared(tree)
            || (range.is_one_key() && self.has_written(tree, &range.start))
            || self.reader.has_at_hand(tree, range)
    }

    fn has_start_at_hand(&self, tree: TreeId, range: &KeyRange, direction: Direction) -> bool {
        self.is_cleared(tree) || self.reader.has_start_at_hand(tree, range, direction)
    }

    fn fetch_ahead(
        &self,
        tree: TreeId,
        ranges: &[KeyRange],
        direction: Direction,
        limit: usize,
    ) -> Result<()> {
        if self.is_cleared(tree) {
            return Ok(());
        }
        self.reader.fetch_ahead(tree, ranges, direction, limit)
    }

    fn landmarks(&self, tree: TreeId, range: &KeyRange, most: usize) -> Result<Vec<Vec<u8>>> {
        self.reader.landmarks(tree, range, most)
    }

    fn last_key(&self, tree: TreeId, range: &KeyRange) -> Result<Option<Vec<u8>>> {
        if !self.changed.contains_key(&tree) {
            return self.reader.last_key(tree, range);
        }
        let last = self.cursor(tree)?.seek(range, Direction::Backward)?;
        Ok(last.map(|entry| entry.key.to_vec()))
    }
}

impl WriteTxn for Writer {
    fn create_trees(&mut self, count: u32) -> Result<()> {
        // This way it knows them to be empty without asking.
        for tree in self.tree_count..count {
            self.clear(tree)?;
        }
        self.tree_count = self.tree_count.max(count);
        Ok(())
    }

    fn put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        self.write(tree, key, Some(value))
    }

    fn insert(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<Option<&[u8]>> {
        if self.get(tree, key)?.is_some() {
            return self.get(tree, key);
        }
        self.put(tree, key, value)?;
        Ok(None)
    }

    fn append(&mut self, _tree: TreeId, _key: &[u8], _value: &[u8]) -> Result<bool> {
        // To find the highest key would be to collide with every other writer of the tree.
        Ok(false)
    }

    fn delete(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        self.write(tree, key, None)
    }

    fn clear(&mut self, tree: TreeId) -> Result<()> {
        let cleared = TreeChanges {
            is_cleared: true,
            ..TreeChanges::default()
        };
        self.changed.insert(tree, cleared);
        self.buffer.remove_all(tree)
    }

    fn revert(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        if self.is_cleared(tree) {
            let stored = self.reader.get(tree, key)?.map(<[u8]>::to_vec);
            return self.write(tree, key, stored.as_deref());
        }
        let added = self.own_write(tree, key)?.map_or(0, |(_, it)| it.added());
        self.changed.entry(tree).or_default().added -= added;
        self.buffer.remove(tree, key)
    }

    fn remote_writes(&self) -> Option<&dyn RemoteWrites> {
        Some(self)
    }

    fn exclude_other_processes(&mut self) -> Result<bool> {
        // They are kept out for the sake of older releases, and none of those can open a server.
        Ok(true)
    }

    fn has_group(&self) -> bool {
        false
    }

    fn commit(self: Box<Self>) -> Result<()> {
        super::commit::commit(&self)
    }

    fn commit_in_group(self: Box<Self>) -> Result<()> {
        // The server shares its syncs by itself.
        self.commit()
    }
}
