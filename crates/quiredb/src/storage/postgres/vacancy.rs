//! Finding keys for new rows, without colliding with the other writers of a table.
//!
//! A serializable read of an absent key guards the whole gap around it, so two writers of neighbouring
//! keys would fail each other. So a writer *peeks*: it asks outside its transaction whether a key is
//! free. The plain `insert` of its commit then fails if that has changed.
//!
//! An automatic key is the highest plus one, as in a file. So that two writers do not pick the same,
//! each first *claims* it, also outside its transaction:
//!
//! ```text
//! the highest key is 7    A claims 8    B claims, and gets 9    both commit, and release their claims
//! ```
//!
//! Once the last claim is released, the next starts from the highest key again. So a writer that is
//! alone leaves no gaps. A claim only makes a collision rare: it is the `insert` that rules one out.

use foldhash::{HashMap, HashSet};

use super::layout::{split_key, stored_bounds, stored_key};
use super::page::Walk;
use super::sql::call;
use super::wire::{Call, column, ignore_rows};
use super::writer::Writer;
use crate::common::error::Result;
use crate::common::random;
use crate::common::sync::lock;
use crate::storage::store::{Cursor, Direction, KeyRange, RemoteWrites, Snapshot, TreeId};

/// After this many peeks at single keys, a transaction reads instead, since reads fetch ahead.
const MOST_SINGLE_PEEKS: usize = 64;
/// Each claim of a transaction takes this many times the numbers of the one before.
const CLAIM_GROWTH: i64 = 16;
const LARGEST_CLAIM: i64 = 1 << 20;
/// Above this nothing is claimed, so that the server's sums cannot overflow.
const HIGHEST_CLAIMED: i64 = i64::MAX / 2;

#[derive(Default)]
pub(super) struct Vacancy {
    trees: HashMap<TreeId, Peeked>,
    single_peeks: usize,
    /// The random number under which the transaction has claims, while it has any.
    holder: Option<i64>,
}

#[derive(Default)]
struct Peeked {
    /// As of the first peek. It is empty if the tree was.
    highest_key: Vec<u8>,
    /// Who had the last claim at that time, if it had been released.
    released_holder: Option<i64>,
    /// The keys that the latest peek has found free.
    free_keys: HashSet<Vec<u8>>,
    claim: Option<Claim>,
}

#[derive(Clone, Copy)]
struct Claim {
    /// The numbers below this may be another writer's.
    lowest: i64,
    last: i64,
    size: i64,
}

impl Vacancy {
    fn is_free(&self, tree: TreeId, key: &[u8]) -> bool {
        self.trees.get(&tree).is_some_and(|peeked| {
            key > peeked.highest_key.as_slice() || peeked.free_keys.contains(key)
        })
    }

    /// The call that releases the claims, if there are any.
    pub fn take_release(&mut self) -> Option<Call<'static>> {
        Some(call!(Release, self.holder.take()?))
    }
}

impl Writer {
    /// Whether the server is known to lack a key that the transaction has not written.
    pub fn is_known_to_be_free(&self, tree: TreeId, key: &[u8]) -> bool {
        self.is_cleared(tree)
            || (self.reader.knows_to_lack(tree, key))
                .unwrap_or_else(|| lock(&self.vacancy).is_free(tree, key))
    }

    fn is_unknown(&self, tree: TreeId, key: &[u8]) -> bool {
        !self.has_written(tree, key)
            && !lock(&self.vacancy).is_free(tree, key)
            && self.reader.knows_to_lack(tree, key).is_none()
    }

    /// Returns those of the keys that are taken.
    fn peek<'k>(&self, tree: TreeId, keys: &[&'k [u8]]) -> Result<Vec<&'k [u8]>> {
        let stored_keys = Vec::from_iter(keys.iter().map(|key| stored_key(tree, key)));
        let (start, end) = stored_bounds(tree, &KeyRange::all());
        let call = call!(Peek, stored_keys, start, end, i64::from(tree));

        let mut free_keys = HashSet::from_iter(keys.iter().map(|key| key.to_vec()));
        let mut first_peek = Peeked::default();
        self.reader.txn.call_outside(&call, &mut |_, row| {
            for taken in column::<Option<Vec<&[u8]>>>(row, 0)?.unwrap_or_default() {
                free_keys.remove(split_key(taken)?.1);
            }
            if let Some(highest) = column(row, 1)? {
                first_peek.highest_key = split_key(highest)?.1.to_vec();
            }
            first_peek.released_holder = column(row, 2)?;
            Ok(())
        })?;

        let taken = keys.iter().filter(|key| !free_keys.contains(**key));
        let taken = taken.copied().collect();
        let mut vacancy = lock(&self.vacancy);
        vacancy.trees.entry(tree).or_insert(first_peek).free_keys = free_keys;
        Ok(taken)
    }

    fn peek_once(&self, tree: TreeId) -> Result<()> {
        if !lock(&self.vacancy).trees.contains_key(&tree) {
            self.peek(tree, &[])?;
        }
        Ok(())
    }
}

impl RemoteWrites for Writer {
    fn is_cleared(&self, tree: TreeId) -> bool {
        self.changed.get(&tree).is_some_and(|it| it.is_cleared)
    }

    fn has_written(&self, tree: TreeId, key: &[u8]) -> bool {
        // If the buffer has failed, the read that follows will say so.
        self.is_cleared(tree) || !matches!(self.own_write(tree, key), Ok(None))
    }

    fn snapshot_for_guesses(&self, tree: TreeId) -> Result<&dyn Snapshot> {
        if self.is_cleared(tree) {
            return Ok(self);
        }
        Ok(self.reader_for_guesses()?)
    }

    fn cursor_for_guesses(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>> {
        if self.is_cleared(tree) {
            return self.cursor(tree);
        }
        Ok(self.cursor_over(self.reader_for_guesses()?, tree))
    }

    fn expect_inserts(&self, tree: TreeId, keys: &[&[u8]]) -> Result<()> {
        if !keys.iter().any(|key| self.is_unknown(tree, key)) {
            return Ok(());
        }
        let taken = self.peek(tree, keys)?;
        self.find_all(tree, &taken, &mut Vec::new())
    }

    fn presume_free(&self, tree: TreeId, key: &[u8]) -> Result<()> {
        if self.is_cleared(tree) {
            return Ok(());
        }
        self.peek_once(tree)?;
        if let Some(peeked) = lock(&self.vacancy).trees.get_mut(&tree) {
            peeked.free_keys = HashSet::from_iter([key.to_vec()]);
        }
        Ok(())
    }

    fn get_before_insert(&self, tree: TreeId, key: &[u8]) -> Result<Option<&[u8]>> {
        if self.is_unknown(tree, key) && lock(&self.vacancy).single_peeks < MOST_SINGLE_PEEKS {
            lock(&self.vacancy).single_peeks += 1;
            self.peek(tree, &[key])?;
        }
        if !self.has_written(tree, key) && self.is_known_to_be_free(tree, key) {
            return Ok(None);
        }
        self.get(tree, key)
    }

    fn highest_key(&self, tree: TreeId) -> Result<Vec<u8>> {
        let range = &KeyRange::all();
        if !self.is_cleared(tree) {
            self.peek_once(tree)?;
            let stored = lock(&self.vacancy).trees[&tree].highest_key.clone();
            let last_write = self.buffer.first(Walk {
                tree,
                range,
                direction: Direction::Backward,
                limit: 1,
            })?;
            match last_write.first() {
                None => return Ok(stored),
                Some((key, _)) if *key < stored.as_slice() => return Ok(stored),
                Some((key, write)) if write.value.is_some() => return Ok(key.to_vec()),
                // The transaction has deleted the highest, and must read to find the next.
                Some(_) => {}
            }
        }
        let last = self.cursor(tree)?.seek(range, Direction::Backward)?;
        Ok(last.map_or(Vec::new(), |entry| entry.key.to_vec()))
    }

    fn key_before_end(&self, tree: TreeId, distance: usize) -> Result<Option<Vec<u8>>> {
        let (start, end) = stored_bounds(tree, &KeyRange::all());
        let call = call!(KeyNearEnd, start, end, distance as i64);
        let mut key = None;
        self.reader.txn.call_outside(&call, &mut |_, row| {
            key = Some(split_key(column(row, 0)?)?.1.to_vec());
            Ok(())
        })?;
        Ok(key)
    }

    fn claim_number(&self, tree: TreeId, wanted: i64) -> Result<i64> {
        // Whoever clears a tree collides with its other writers anyway.
        if self.is_cleared(tree) || wanted > HIGHEST_CLAIMED {
            return Ok(wanted);
        }
        self.peek_once(tree)?;
        let vacancy = &mut *lock(&self.vacancy);
        let peeked = vacancy.trees.entry(tree).or_default();
        let lowest = peeked.claim.map_or(i64::MIN, |claim| claim.lowest);
        let wanted = wanted.max(lowest);
        let size = match peeked.claim {
            Some(claim) if wanted <= claim.last => return Ok(wanted),
            Some(claim) => (claim.size * CLAIM_GROWTH).min(LARGEST_CLAIM),
            None => 1,
        };

        let holder = match vacancy.holder {
            Some(holder) => holder,
            None => *vacancy.holder.insert(i64::from_ne_bytes(random::bytes()?)),
        };
        let mut last = wanted + size - 1;
        let call = call!(
            Claim,
            i64::from(tree),
            last,
            holder,
            peeked.released_holder,
            size
        );
        self.reader.txn.call_outside(&call, &mut |_, row| {
            last = column(row, 0)?;
            Ok(())
        })?;

        let first = last - size + 1;
        let lowest = if first == wanted { lowest } else { first };
        peeked.claim = Some(Claim { lowest, last, size });
        Ok(first)
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if let Some(release) = lock(&self.vacancy).take_release() {
            // A claim that stays open costs only a gap in the keys.
            let _ = self.reader.txn.call_outside(&release, &mut ignore_rows);
        }
    }
}
