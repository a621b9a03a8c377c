//! One committed state of a database on a server.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use super::Server;
use super::arena::Arena;
use super::cache::Cache;
use super::definitions::{Definitions, FIRST_OTHER_TREE, Header, LastKey};
use super::fetch::Fetcher;
use super::layout::{TREE_BYTES, split_key, stored_bounds, stored_key};
use super::page::{Page, PagedCursor, Walk};
use super::sql::call;
use super::txn::{Presumption, Purpose, ServerTxn};
use super::wire::{Call, column, ignore_rows};
use crate::common::error::{Error, Result};
use crate::common::monitor::Hooks;
use crate::common::sync::lock;
use crate::storage::store::{Cursor, Direction, Entry, KeyRange, RemoteReads, Snapshot, TreeId};

type SharedCache<'a> = Mutex<Cache<'a>>;

self_cell::self_cell!(
    /// All that has been read.
    struct Read {
        owner: Arena,
        #[not_covariant]
        dependent: SharedCache,
    }
);

pub(super) struct Reader {
    pub txn: ServerTxn,
    pub definitions: Arc<Definitions>,
    version: u64,
    read: Read,
}

/// Runs `$body` with a [`Fetcher`], whose entries last as long as `$reader` is borrowed.
macro_rules! with_fetcher {
    ($reader:expr, |$fetcher:ident| $body:expr) => {
        $reader.read.with_dependent(|arena, cache| {
            let txn = &$reader.txn;
            let $fetcher = Fetcher { txn, arena, cache };
            $body
        })
    };
}

impl Reader {
    fn new(txn: ServerTxn, definitions: Arc<Definitions>) -> Self {
        // Nothing counts the server's commits, so no two snapshots are known to be alike.
        static NEXT_VERSION: AtomicU64 = AtomicU64::new(0);
        Self {
            txn,
            definitions,
            version: NEXT_VERSION.fetch_add(1, Ordering::Relaxed),
            read: Read::new(Arena::default(), |_| Mutex::default()),
        }
    }

    pub fn begin(server: &Arc<Server>, purpose: Purpose, hooks: &Arc<Hooks>) -> Result<Self> {
        let txn = ServerTxn::new(server, purpose, hooks, Vec::new());
        let mut header = None;
        txn.turn().call(&[call!(Header)], &mut |_, row| {
            header = Some(Header {
                id: column(row, 0)?,
                stamp: column(row, 1)?,
                tree_count: column::<i64>(row, 2)? as u32,
            });
            Ok(())
        })?;
        let header = header.ok_or_else(|| Error::damaged("its header is missing"))?;

        let known = server.remembered.definitions();
        if let Some(known) = known.as_ref().filter(|it| it.header.stamp == header.stamp) {
            return Ok(Self::new(txn, known.clone()));
        }
        // The stamp guards them. For a writer to read them would guard whatever lies beside them too.
        if purpose == Purpose::Writing
            && let Some(aside) = Self::begin_beside(&txn, header.stamp)?
        {
            return Ok(Self::new(txn, aside.definitions));
        }
        // Somebody else has changed them, and may have made or filled tables.
        if known.is_some() {
            server.estimates.forget_all();
        }

        let mut reader = Self::new(txn, Arc::default());
        let mut definitions = Definitions::new(header);
        for (tree, entry) in with_fetcher!(reader, |it| it.fetch_trees(FIRST_OTHER_TREE))? {
            definitions.push(tree, entry);
        }
        reader.definitions = Arc::new(definitions);
        server.remembered.set_definitions(&reader.definitions)?;
        Ok(reader)
    }

    /// A snapshot of its own, whose reads make `txn` collide with nobody. None if the definitions no
    /// longer have `stamp`.
    pub fn begin_beside(txn: &ServerTxn, stamp: i64) -> Result<Option<Self>> {
        let reader = Self::begin(&txn.server, Purpose::Reading, &txn.hooks)?;
        Ok(Some(reader).filter(|reader| reader.definitions.header.stamp == stamp))
    }

    /// Like `begin`, but it asks the server nothing if the process remembers any definitions.
    pub fn presume(server: &Arc<Server>, purpose: Purpose, hooks: &Arc<Hooks>) -> Result<Self> {
        let Some(definitions) = server.remembered.definitions() else {
            return Self::begin(server, purpose, hooks);
        };
        let presumed = vec![Presumption::Stamp(definitions.header.stamp)];
        let txn = ServerTxn::new(server, purpose, hooks, presumed);
        Ok(Self::new(txn, definitions))
    }

    /// Whether it has read that the tree lacks `key`. None if it has not read that key.
    pub fn knows_to_lack(&self, tree: TreeId, key: &[u8]) -> Option<bool> {
        if tree < FIRST_OTHER_TREE {
            return Some(self.definitions.find(tree, key).is_none());
        }
        self.read.with_dependent(|_, cache| {
            let mut cache = lock(cache);
            Some(cache.span_of(tree, key)?.find(key).is_none())
        })
    }

    pub fn find_each(&self, tree: TreeId, keys: &[&[u8]]) -> Result<Vec<Option<Entry<'_>>>> {
        if tree < FIRST_OTHER_TREE {
            return keys.iter().map(|key| self.find(tree, key)).collect();
        }
        with_fetcher!(self, |it| it.find_each(tree, keys))
    }

    fn ask_for_number(&self, call: Call<'_>) -> Result<u64> {
        let mut number: i64 = 0;
        self.txn.turn().call(&[call], &mut |_, row| {
            number = column(row, 0)?;
            Ok(())
        })?;
        Ok(number as u64)
    }

    pub fn page(&self, walk: Walk<'_>) -> Result<Page<'_>> {
        if walk.tree < FIRST_OTHER_TREE {
            return Ok(self.definitions.page(walk.tree, walk.range, walk.direction));
        }
        with_fetcher!(self, |it| it.page(walk))
    }
}

impl Snapshot for Reader {
    fn version(&self) -> u64 {
        self.version
    }

    fn tree_count(&self) -> Result<u32> {
        Ok(self.definitions.header.tree_count)
    }

    fn count(&self, tree: TreeId) -> Result<u64> {
        if tree < FIRST_OTHER_TREE {
            self.txn.turn().refuse_if_failed()?;
            return Ok(self.definitions.count(tree));
        }
        let (start, end) = stored_bounds(tree, &KeyRange::all());
        self.ask_for_number(call!(Count, start, end))
    }

    fn size_bytes(&self, tree: TreeId) -> Result<u64> {
        let (start, end) = stored_bounds(tree, &KeyRange::all());
        self.ask_for_number(call!(Size, start, end))
    }

    fn find(&self, tree: TreeId, key: &[u8]) -> Result<Option<Entry<'_>>> {
        if tree < FIRST_OTHER_TREE {
            return Ok(self.definitions.find(tree, key));
        }
        with_fetcher!(self, |it| it.find(tree, key))
    }

    fn find_all<'t>(
        &'t self,
        tree: TreeId,
        keys: &[&[u8]],
        found: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        found.extend(self.find_each(tree, keys)?.into_iter().flatten());
        Ok(())
    }

    fn cursor(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>> {
        Ok(PagedCursor::boxed(tree, |walk| self.page(walk)))
    }

    fn remote(&self) -> Option<&dyn RemoteReads> {
        Some(self)
    }
}

impl RemoteReads for Reader {
    fn is_presumed(&self) -> bool {
        self.txn.turn().is_presumed()
    }

    fn confirm(&self) -> Result<()> {
        let mut turn = self.txn.turn();
        if turn.is_presumed() {
            return turn.call(&[], &mut ignore_rows);
        }
        turn.refuse_if_failed()
    }

    fn estimated_count(&self, tree: TreeId) -> Result<u64> {
        self.txn.server.estimates.of(tree, |call, on_row| {
            // A writer would collide with all others of the tree. A reader spares a second link.
            let mut turn = self.txn.turn();
            if self.txn.purpose == Purpose::Reading && turn.has_begun() {
                return turn.call(&[call], on_row);
            }
            self.txn.call_outside(&call, on_row)
        })
    }

    fn round_trips(&self) -> u64 {
        self.txn.round_trips()
    }

    fn has_at_hand(&self, tree: TreeId, range: &KeyRange) -> bool {
        (self.read).with_dependent(|_, cache| lock(cache).has_all(tree, range))
    }

    fn has_start_at_hand(&self, tree: TreeId, range: &KeyRange, direction: Direction) -> bool {
        (self.read).with_dependent(|_, cache| lock(cache).has_start(tree, range, direction))
    }

    fn fetch_ahead(
        &self,
        tree: TreeId,
        ranges: &[KeyRange],
        direction: Direction,
        limit: usize,
    ) -> Result<()> {
        let walks = ranges.iter().map(|range| Walk {
            tree,
            range,
            direction,
            limit,
        });
        with_fetcher!(self, |it| it.fetch_ahead(walks))
    }

    fn landmarks(&self, tree: TreeId, range: &KeyRange, most: usize) -> Result<Vec<Vec<u8>>> {
        let (start, end) = stored_bounds(tree, range);
        let call = call!(Landmarks, start, end, most as i64);
        let mut keys = Vec::new();
        self.txn.turn().call(&[call], &mut |_, row| {
            let (_, key) = split_key(column(row, 0)?)?;
            keys.push(key.to_vec());
            Ok(())
        })?;
        Ok(keys)
    }

    fn last_key(&self, tree: TreeId, range: &KeyRange) -> Result<Option<Vec<u8>>> {
        let bounds = stored_bounds(tree, range);
        let remembered = &self.txn.server.remembered;
        if let Some(last) = remembered.last_key(&bounds)
            && self.txn.turn().presume(Presumption::LastKey(last.clone()))
        {
            return Ok(last.stored_key.map(|key| key[TREE_BYTES..].to_vec()));
        }

        self.fetch_ahead(tree, std::slice::from_ref(range), Direction::Backward, 1)?;
        let last = self.cursor(tree)?.seek(range, Direction::Backward)?;
        remembered.set_last_key(LastKey {
            bounds,
            stored_key: last.map(|entry| stored_key(tree, entry.key)),
        });
        Ok(last.map(|entry| entry.key.to_vec()))
    }
}
