//! Walking a B-tree's entries in order.
//!
//! Leaves have no links to their neighbours, so a cursor remembers its path from the root. That
//! also tells it which leaves come next, and it prefetches them while it reads the present one.

use super::page::{Counted, Page};
use super::tree::{DEEPEST, Tree, garbled};
use crate::common::error::Result;
use crate::common::prefetch::{LINE_BYTES, prefetch, prefetch_bytes};
use crate::storage::store::{Cursor, Direction, Entry, KeyRange};

/// How many leaves ahead a scan asks for a header.
const HEADERS_AHEAD: usize = 4;
/// The same when only a few rows are taken from each leaf, so that the leaves go by faster.
const HEADERS_AHEAD_OF_PICK: usize = 12;
/// How many cache lines it asks for of each row in the next leaf.
const ROW_LINES: usize = 3;

/// A position in a page.
#[derive(Clone, Copy)]
struct Place<'t> {
    page: Page<'t>,
    position: usize,
}

impl Place<'_> {
    /// The position that lies `distance` further on, if the page reaches that far.
    #[inline(always)]
    fn ahead(self, distance: usize, direction: Direction) -> Option<usize> {
        match direction {
            Direction::Forward => {
                Some(self.position + distance).filter(|next| *next < self.page.node_count())
            }
            Direction::Backward => self.position.checked_sub(distance),
        }
    }
}

pub(in crate::storage::lmdb) struct PageCursor<'t> {
    tree: Tree<'t>,
    /// From the root to a leaf. It is empty past either end of the tree.
    path: Vec<Place<'t>>,
}

impl<'t> PageCursor<'t> {
    #[inline]
    pub fn new(tree: Tree<'t>) -> Self {
        Self {
            tree,
            path: Vec::new(),
        }
    }

    /// Goes down from the page `number` to a leaf, by the positions that `choose` gives.
    fn descend(
        &mut self,
        mut number: u64,
        choose: impl Fn(Page<'t>) -> Option<usize>,
    ) -> Option<()> {
        loop {
            let page = self.tree.page(number)?;
            if self.path.len() >= DEEPEST {
                return None;
            }

            let position = choose(page)?;
            self.path.push(Place { page, position });
            if page.is_leaf {
                return Some(());
            }
            number = page.node(position)?.child();
        }
    }

    /// Goes to the entry under the page `number` that a walk in `direction` meets first.
    fn descend_to_edge(&mut self, number: u64, direction: Direction) -> Option<()> {
        self.descend(number, |page| match direction {
            Direction::Forward => Some(0),
            Direction::Backward => Some(page.node_count() - 1),
        })
    }

    /// Climbs to the nearest branch that has a further child, and goes down that one.
    fn next_leaf(&mut self, direction: Direction) -> Option<()> {
        self.path.pop();
        while let Some(branch) = self.path.pop() {
            if let Some(position) = branch.ahead(1, direction) {
                self.path.push(Place { position, ..branch });
                self.descend_to_edge(branch.page.node(position)?.child(), direction)?;
                self.prefetch_header(HEADERS_AHEAD, direction);
                break;
            }
        }
        Some(())
    }

    /// The number of the leaf that lies `distance` after the present one, if they have one parent.
    #[inline(always)]
    fn leaf_ahead(&self, distance: usize, direction: Direction) -> Option<u64> {
        let [.., parent, _leaf] = self.path[..] else {
            return None;
        };
        let position = parent.ahead(distance, direction)?;
        Some(parent.page.node(position)?.child())
    }

    #[inline(always)]
    fn prefetch_header(&self, distance: usize, direction: Direction) {
        if let Some(number) = self.leaf_ahead(distance, direction)
            && let Some(page) = self.tree.map.page(number)
        {
            prefetch(page.as_ptr());
        }
    }

    /// Moves as [`Cursor::seek`] does, from an empty path.
    fn go_to(&mut self, root: u64, key: &[u8], direction: Direction) -> Option<()> {
        if key.is_empty() {
            return self.descend_to_edge(root, direction);
        }

        self.descend(root, |page| {
            if page.is_leaf {
                page.prefetch_nodes();
                page.count(key, Counted::Below)
            } else {
                Some(page.count(key, Counted::BelowOrEqual)? - 1)
            }
        })?;
        for distance in 1..HEADERS_AHEAD + 1 {
            self.prefetch_header(distance, direction);
        }

        // The position is now that of the first key at or after `key`, and a backward walk starts
        // one before that. Either may lie just outside this leaf.
        let leaf = self.path.last_mut()?;
        let distance = usize::from(direction == Direction::Backward);
        match leaf.ahead(distance, direction) {
            Some(inside) => leaf.position = inside,
            None => self.next_leaf(direction)?,
        }
        Some(())
    }

    /// Reads as [`Cursor::read`] does. Each turn of the loop takes what it can from one leaf.
    fn read_some(
        &mut self,
        direction: Direction,
        mut count: usize,
        batch: &mut Vec<Entry<'t>>,
    ) -> Option<()> {
        let tree = self.tree;
        let is_forward = direction == Direction::Forward;

        while let Some(&current) = self.path.last()
            && count > 0
        {
            let Place {
                page: leaf,
                position: first,
            } = match current.ahead(1, direction) {
                Some(position) => Place {
                    position,
                    ..current
                },
                None => {
                    self.next_leaf(direction)?;
                    let Some(&edge) = self.path.last() else {
                        break;
                    };
                    edge
                }
            };
            let available = if is_forward {
                leaf.node_count() - first
            } else {
                first + 1
            };
            let taken = count.min(available);

            // A very short read is unlikely to reach the next leaf. Then, or if there is none, this
            // leaf stands in for it, which saves the loop below a branch.
            let coming = match self.leaf_ahead(1, direction) {
                Some(number) if count > 2 => tree.page(number).unwrap_or(leaf),
                _ => leaf,
            };

            let start = batch.len();
            batch.resize(start + taken, Entry::default());
            let mut at = first;
            for (step, slot) in batch[start..].iter_mut().enumerate() {
                at = if is_forward {
                    first + step
                } else {
                    first - step
                };
                // One row of the next leaf is prefetched for each row of this one, since a burst of
                // requests would overflow the processor's queue. They are asked for last row first:
                // appended rows lie from a page's end backward, and rising addresses are fetched
                // faster.
                coming.prefetch_node(coming.node_count().wrapping_sub(at + 1), ROW_LINES);
                *slot = tree.entry(leaf, at)?;
                // Just after a seek, nothing has asked for this row yet.
                prefetch(slot.key.as_ptr().wrapping_add(LINE_BYTES));
            }

            self.path.last_mut()?.position = at;
            count -= taken;
        }
        Some(())
    }

    /// Picks as [`Cursor::pick`] does. It counts its way through the leaves' headers, and so touches
    /// no row but those that are wanted.
    fn pick_some(&mut self, distances: &[u32], batch: &mut Vec<Entry<'t>>) -> Option<()> {
        let Some(&Place { position, .. }) = self.path.last() else {
            return Some(());
        };
        for distance in HEADERS_AHEAD..HEADERS_AHEAD_OF_PICK {
            self.prefetch_header(distance, Direction::Forward);
        }

        let mut wanted = distances
            .iter()
            .map(|it| position + *it as usize)
            .peekable();
        let mut passed = 0;
        let mut places = Vec::with_capacity(distances.len());
        while let Some(&Place { page, .. }) = self.path.last() {
            while let Some(at) = wanted.next_if(|at| at - passed < page.node_count()) {
                let position = at - passed;
                page.prefetch_node(position, 1);
                places.push(Place { page, position });
            }
            if wanted.peek().is_none() {
                break;
            }
            passed += page.node_count();
            self.next_leaf(Direction::Forward)?;
            self.prefetch_header(HEADERS_AHEAD_OF_PICK, Direction::Forward);
        }

        for Place { page, position } in places {
            let entry = self.tree.entry(page, position)?;
            prefetch_bytes(entry.value);
            batch.push(entry);
        }
        Some(())
    }
}

impl<'t> Cursor<'t> for PageCursor<'t> {
    fn seek(&mut self, range: &KeyRange, direction: Direction) -> Result<Option<Entry<'t>>> {
        let key = range.near_bound(direction);
        self.path.clear();
        if let Some(root) = self.tree.root {
            self.go_to(root, key, direction).ok_or_else(garbled)?;
        }

        let Some(leaf) = self.path.last() else {
            return Ok(None);
        };
        let entry = self
            .tree
            .entry(leaf.page, leaf.position)
            .ok_or_else(garbled)?;
        Ok(Some(entry))
    }

    fn read(
        &mut self,
        direction: Direction,
        count: usize,
        batch: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        self.read_some(direction, count, batch).ok_or_else(garbled)
    }

    fn pick(&mut self, distances: &[u32], batch: &mut Vec<Entry<'t>>) -> Result<()> {
        self.pick_some(distances, batch).ok_or_else(garbled)
    }
}
