//! Reading entries through the cache, and from the server if it lacks them.

use std::mem;
use std::sync::Mutex;

use foldhash::HashMap;
use tokio_postgres::Row;

use super::arena::Arena;
use super::cache::{Cache, Span};
use super::layout::{split_key, stored_bounds, stored_key};
use super::page::{Page, Walk};
use super::sql::call;
use super::txn::{ServerTxn, Turn};
use super::wire::{Call, column};
use crate::common::error::{Error, Result};
use crate::common::sync::lock;
use crate::storage::store::{Direction, Entry, KeyRange, TreeId};

/// Rows move to the arena whenever this much has arrived.
const BLOCK_BYTES: usize = 1 << 20;
/// A page has at most one split value for this many entries that were asked for.
const ENTRIES_PER_SPLIT_VALUE: usize = 32;

/// Lends entries for `'a`.
#[derive(Clone, Copy)]
pub(super) struct Fetcher<'s, 'a> {
    pub txn: &'s ServerTxn,
    pub arena: &'a Arena,
    pub cache: &'s Mutex<Cache<'a>>,
}

/// A row of the table of entries.
#[derive(Clone, Copy)]
struct Fetched<'a> {
    /// The position of the call that has given it.
    call: usize,
    tree: TreeId,
    key: &'a [u8],
    /// None if it is split into parts.
    value: Option<&'a [u8]>,
}

/// Takes rows as they arrive, so that a large answer is never in memory at once.
struct Collector<'a> {
    arena: &'a Arena,
    rows: Vec<Fetched<'a>>,
    block: Vec<u8>,
    in_block: Vec<Placed>,
}

/// A row whose key and value lie in the block.
struct Placed {
    call: usize,
    tree: TreeId,
    key_bytes: usize,
    value_bytes: Option<usize>,
}

impl<'a> Collector<'a> {
    fn new(arena: &'a Arena) -> Self {
        Self {
            arena,
            rows: Vec::new(),
            block: Vec::new(),
            in_block: Vec::new(),
        }
    }

    fn take(&mut self, call: usize, row: &Row) -> Result<()> {
        // A lookup that finds nothing gives nulls.
        let Some(stored_key) = column(row, 0)? else {
            return Ok(());
        };
        let (tree, key) = split_key(stored_key)?;
        let value: Option<&[u8]> = column(row, 1)?;
        self.block.extend_from_slice(key);
        self.block.extend_from_slice(value.unwrap_or_default());
        self.in_block.push(Placed {
            call,
            tree,
            key_bytes: key.len(),
            value_bytes: value.map(<[u8]>::len),
        });

        if self.block.len() >= BLOCK_BYTES {
            self.keep_block()?;
        }
        Ok(())
    }

    fn keep_block(&mut self) -> Result<()> {
        if self.in_block.is_empty() {
            return Ok(());
        }
        let mut rest = self.arena.keep(mem::take(&mut self.block))?;
        for placed in self.in_block.drain(..) {
            let (key, after_key) = rest.split_at(placed.key_bytes);
            let (value, after_value) = after_key.split_at(placed.value_bytes.unwrap_or(0));
            rest = after_value;
            self.rows.push(Fetched {
                call: placed.call,
                tree: placed.tree,
                key,
                value: placed.value_bytes.and(Some(value)),
            });
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<Fetched<'a>>> {
        self.keep_block()?;
        Ok(self.rows)
    }
}

impl<'a> Fetcher<'_, 'a> {
    pub fn page(self, walk: Walk<'_>) -> Result<Page<'a>> {
        let known = || {
            lock(self.cache)
                .first_span(walk)
                .map(|span| span.page(walk))
        };
        if let Some(page) = known() {
            return Ok(page);
        }
        // The thread that has had the turn may have read it.
        let mut turn = self.txn.turn();
        if let Some(page) = known() {
            return Ok(page);
        }

        let read_ahead = lock(self.cache).note_miss(walk.tree);
        let onward = KeyRange::starting_at(walk.range.start.clone());
        let wider = match read_ahead {
            Some(limit) if walk.direction == Direction::Forward && limit >= walk.limit => Walk {
                range: &onward,
                limit,
                ..walk
            },
            Some(_) | None => walk,
        };
        let span = self.fetch_span(&mut turn, wider)?;
        let page = span.page(walk);
        lock(self.cache).add(walk.tree, span);
        Ok(page)
    }

    /// Brings the first page of each walk into the cache, in one round trip.
    pub fn fetch_ahead<'r>(self, walks: impl Iterator<Item = Walk<'r>>) -> Result<()> {
        let is_unknown = |walk: &Walk<'_>| lock(self.cache).first_span(*walk).is_none();
        let walks = Vec::from_iter(
            walks
                .filter(|walk| !walk.range.is_empty())
                .filter(is_unknown),
        );
        if walks.is_empty() {
            return Ok(());
        }
        let spans = self.fetch_spans(&mut self.txn.turn(), &walks)?;
        for (walk, span) in walks.iter().zip(spans) {
            lock(self.cache).add(walk.tree, span);
        }
        Ok(())
    }

    pub fn find(self, tree: TreeId, key: &[u8]) -> Result<Option<Entry<'a>>> {
        if let Some(span) = lock(self.cache).span_of(tree, key) {
            return Ok(span.find(key));
        }

        let mut turn = self.txn.turn();
        let mut collector = Collector::new(self.arena);
        let on_row = &mut |call, row: &Row| collector.take(call, row);
        if turn.look_up_alone(&stored_key(tree, key), on_row)? {
            let found = self.complete(&mut turn, &collector.finish()?)?.pop();
            self.remember(tree, key, found);
            return Ok(found);
        }
        drop(turn);

        let page = self.page(Walk {
            tree,
            range: &KeyRange::of_key(key),
            direction: Direction::Forward,
            limit: 2,
        })?;
        Ok(page.entries.first().copied())
    }

    /// What the tree has under each of the keys.
    pub fn find_each(self, tree: TreeId, keys: &[&[u8]]) -> Result<Vec<Option<Entry<'a>>>> {
        if let [key] = keys {
            return Ok(vec![self.find(tree, key)?]);
        }

        let mut turn = self.txn.turn();
        let mut found = Vec::with_capacity(keys.len());
        let mut unknown = Vec::new();
        let mut cache = lock(self.cache);
        for (position, key) in keys.iter().enumerate() {
            let span = cache.span_of(tree, key);
            if span.is_none() {
                unknown.push(position);
            }
            found.push(span.and_then(|span| span.find(key)));
        }
        drop(cache);
        if unknown.is_empty() {
            return Ok(found);
        }

        let stored_keys = unknown.iter().map(|at| stored_key(tree, keys[*at]));
        let rows = self.fetch(&mut turn, &[call!(Find, Vec::from_iter(stored_keys))])?;
        let entries = self.complete(&mut turn, &rows)?;
        let by_key = HashMap::from_iter(entries.into_iter().map(|entry| (entry.key, entry)));
        for position in unknown {
            found[position] = by_key.get(keys[position]).copied();
            self.remember(tree, keys[position], found[position]);
        }
        Ok(found)
    }

    /// All the entries of the trees below `end`, in order.
    pub fn fetch_trees(self, end: TreeId) -> Result<Vec<(TreeId, Entry<'a>)>> {
        let mut turn = self.txn.turn();
        let call = call!(Forward, stored_key(0, &[]), stored_key(end, &[]), i64::MAX);
        let rows = self.fetch(&mut turn, &[call])?;
        let entries = self.complete(&mut turn, &rows)?;
        Ok(rows.iter().map(|row| row.tree).zip(entries).collect())
    }

    fn remember(self, tree: TreeId, key: &[u8], found: Option<Entry<'a>>) {
        let span = Span {
            range: KeyRange::of_key(key),
            entries: Vec::from_iter(found),
        };
        lock(self.cache).add(tree, span);
    }

    fn fetch(self, turn: &mut Turn<'_>, calls: &[Call<'_>]) -> Result<Vec<Fetched<'a>>> {
        let mut collector = Collector::new(self.arena);
        turn.call(calls, &mut |call, row| collector.take(call, row))?;
        collector.finish()
    }

    fn fetch_span(self, turn: &mut Turn<'_>, walk: Walk<'_>) -> Result<Span<'a>> {
        let span = self.fetch_spans(turn, &[walk])?.pop();
        span.ok_or_else(|| Error::internal("a walk has no span"))
    }

    fn fetch_spans(self, turn: &mut Turn<'_>, walks: &[Walk<'_>]) -> Result<Vec<Span<'a>>> {
        let call_for = |walk: &Walk<'_>| {
            let (start, end) = stored_bounds(walk.tree, walk.range);
            match walk.direction {
                Direction::Forward => call!(Forward, start, end, walk.limit as i64),
                Direction::Backward => call!(Backward, start, end, walk.limit as i64),
            }
        };
        let rows = self.fetch(turn, &Vec::from_iter(walks.iter().map(call_for)))?;

        let mut later_rows = rows.as_slice();
        let mut spans = Vec::new();
        for (position, walk) in walks.iter().enumerate() {
            let count = later_rows.partition_point(|row| row.call == position);
            let (own_rows, others) = later_rows.split_at(count);
            later_rows = others;
            spans.push(self.to_span(turn, *walk, own_rows)?);
        }
        Ok(spans)
    }

    fn to_span(
        self,
        turn: &mut Turn<'_>,
        walk: Walk<'_>,
        rows: &[Fetched<'a>],
    ) -> Result<Span<'a>> {
        // Each may take megabytes, which a short walk would read for nothing.
        let most_split = walk.limit.div_ceil(ENTRIES_PER_SPLIT_VALUE);
        let mut split_positions = (0..rows.len()).filter(|at| rows[*at].value.is_none());
        let kept = split_positions.nth(most_split).unwrap_or(rows.len());

        let mut entries = self.complete(turn, &rows[..kept])?;
        let has_ended = rows.len() < walk.limit && kept == rows.len();
        let range = match entries.last() {
            Some(last) if !has_ended => walk.before(walk.after(last.key).as_ref()),
            Some(_) | None => walk.range.clone(),
        };
        if walk.direction == Direction::Backward {
            entries.reverse();
        }
        Ok(Span { range, entries })
    }

    /// Makes entries of rows, for which it joins the values that are split.
    fn complete(self, turn: &mut Turn<'_>, rows: &[Fetched<'a>]) -> Result<Vec<Entry<'a>>> {
        let split_rows = rows.iter().filter(|row| row.value.is_none());
        let calls =
            Vec::from_iter(split_rows.map(|row| call!(Parts, stored_key(row.tree, row.key))));

        let mut joined = Vec::new();
        if !calls.is_empty() {
            let mut value = Vec::new();
            turn.call(&calls, &mut |position, row| {
                while joined.len() < position {
                    joined.push(self.arena.keep(mem::take(&mut value))?);
                }
                value.extend_from_slice(column(row, 0)?);
                Ok(())
            })?;
            joined.push(self.arena.keep(value)?);
        }

        let mut joined = joined.into_iter().filter(|value| !value.is_empty());
        let to_entry = |row: &Fetched<'a>| match row.value.or_else(|| joined.next()) {
            Some(value) => Ok(Entry {
                key: row.key,
                value,
            }),
            None => Err(Error::damaged("a large value has lost its parts")),
        };
        rows.iter().map(to_entry).collect()
    }
}
