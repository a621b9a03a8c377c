//! Looking keys up in a B-tree.
//!
//! On the way down, the branches tell between which two keys the next page lies. If those are 100
//! and 200, the key 175 is probably three quarters of the way through that page. So that part of it
//! is prefetched along with its header, and the search starts there.

use super::page::{Counted, HEADER_BYTES, Page};
use crate::common::error::{Error, Result};
use crate::common::prefetch::{LINE_BYTES, prefetch};
use crate::storage::lmdb::raw::Map;
use crate::storage::store::Entry;

/// No sound tree is deeper. This ends a descent through garbled pages that form a circle.
pub(super) const DEEPEST: usize = 32;
/// How many lookups of a batch go through their stages together.
const GROUP: usize = 8;

// How many cache lines are prefetched before a node's likely place, and how many in all.
const LINES_BEFORE_GUESS: usize = 8;
const LINES_AROUND_GUESS: usize = 12;
/// How many cache lines are prefetched of a value that has been found.
const VALUE_LINES: usize = 6;

#[cold]
pub(super) fn garbled() -> Error {
    Error::damaged("a page is garbled or cut off")
}

/// A page on the way down, which has not been read yet.
#[derive(Clone, Copy)]
struct Step {
    page: u64,
    /// How far through the page's range of keys the wanted key lies, if that can be told.
    fraction: Option<f32>,
}

/// The last [`Step`], once its header has been read.
#[derive(Clone, Copy)]
struct Leaf<'t> {
    page: Page<'t>,
    fraction: Option<f32>,
}

/// How far from `low` to `high` the key lies, judged by the first eight bytes of each.
#[inline(always)]
fn fraction(low: &[u8], key: &[u8], high: &[u8]) -> Option<f32> {
    let number = |key: &[u8]| key.first_chunk().copied().map(u64::from_be_bytes);
    let width = number(high)?.checked_sub(number(low)?)?;
    if width <= 1 {
        return None;
    }
    let distance = number(key)?.checked_sub(number(low)?)?;
    Some(distance as f32 / width as f32)
}

/// One tree of a snapshot.
#[derive(Clone, Copy)]
pub(in crate::storage::lmdb) struct Tree<'t> {
    pub map: Map<'t>,
    /// None if it is empty.
    pub root: Option<u64>,
    pub depth: usize,
}

impl<'t> Tree<'t> {
    pub fn find(self, key: &[u8]) -> Result<Option<Entry<'t>>> {
        let Some(root) = self.root else {
            return Ok(None);
        };
        self.find_under(root, key).ok_or_else(garbled)
    }

    #[inline(always)]
    fn find_under(self, root: u64, key: &[u8]) -> Option<Option<Entry<'t>>> {
        let step = self.descend(root, key)?;
        let leaf = self.open_leaf(step)?;
        self.find_in(leaf, key)
    }

    /// Adds to `found` the entries that there are for `keys`, in that order.
    pub fn find_all(self, keys: &[&[u8]], found: &mut Vec<Entry<'t>>) -> Result<()> {
        let Some(root) = self.root else {
            return Ok(());
        };
        for group in keys.chunks(GROUP) {
            self.find_group(root, group, found).ok_or_else(garbled)?;
        }
        Ok(())
    }

    /// Each stage is done for all the keys before the next, so that their cache misses overlap.
    #[inline(always)]
    fn find_group(self, root: u64, keys: &[&[u8]], found: &mut Vec<Entry<'t>>) -> Option<()> {
        let mut steps = [None; GROUP];
        for (step, key) in steps.iter_mut().zip(keys) {
            *step = self.descend(root, key);
        }

        let mut leaves = [None; GROUP];
        for (leaf, step) in leaves.iter_mut().zip(steps) {
            if let Some(step) = step {
                *leaf = self.open_leaf(step);
            }
        }

        for (key, leaf) in keys.iter().zip(leaves) {
            if let Some(entry) = self.find_in(leaf?, key)? {
                found.push(entry);
            }
        }
        Some(())
    }

    /// The first stage of a lookup: goes down the branches, to the leaf in which `key` would lie.
    #[inline(always)]
    fn descend(self, root: u64, key: &[u8]) -> Option<Step> {
        let mut step = Step {
            page: root,
            fraction: None,
        };
        let mut low = None;
        let mut high = None;

        for _ in 1..self.depth.min(DEEPEST) {
            let branch = self.page(step.page).filter(|page| !page.is_leaf)?;
            let position = branch.count_near(key, Counted::BelowOrEqual, step.fraction)? - 1;
            let node = branch.node(position)?;

            // A branch's first child and its last each keep one of the branch's own bounds.
            if let Some(next) = branch.node(position + 1) {
                high = Some(next.key);
            }
            if position > 0 {
                low = Some(node.key);
            }

            step = Step {
                page: node.child(),
                fraction: low
                    .zip(high)
                    .and_then(|(low, high)| fraction(low, key, high)),
            };
            self.prefetch_step(step);
        }
        Some(step)
    }

    /// Asks for a page's header, and for the place where appending would have put the wanted node.
    #[inline(always)]
    fn prefetch_step(self, step: Step) {
        let Some(bytes) = self.map.page(step.page) else {
            return;
        };
        prefetch(bytes.as_ptr());

        if let Some(fraction) = step.fraction {
            // Appended nodes fill a page from its end backward.
            let likely_offset = (bytes.len() as f32 * (1.0 - fraction)) as usize;
            let likely = bytes.as_ptr().wrapping_add(likely_offset);
            let first_line = likely.wrapping_sub(LINES_BEFORE_GUESS * LINE_BYTES);
            for line in 0..LINES_AROUND_GUESS {
                prefetch(first_line.wrapping_add(line * LINE_BYTES));
            }
        }
    }

    /// The second stage: reads the leaf's header, and asks for all its nodes if there is no guess.
    #[inline(always)]
    fn open_leaf(self, step: Step) -> Option<Leaf<'t>> {
        let page = self.page(step.page).filter(|page| page.is_leaf)?;
        if step.fraction.is_none() {
            page.prefetch_nodes();
        }
        Some(Leaf {
            page,
            fraction: step.fraction,
        })
    }

    /// The last stage: searches the leaf. The answer is `Some(None)` if the key is not there.
    #[inline(always)]
    fn find_in(self, leaf: Leaf<'t>, key: &[u8]) -> Option<Option<Entry<'t>>> {
        let count = leaf
            .page
            .count_near(key, Counted::BelowOrEqual, leaf.fraction)?;
        if count == 0 {
            return Some(None);
        }
        let entry = self.entry(leaf.page, count - 1)?;
        if entry.key != key {
            return Some(None);
        }

        // The caller is about to read the value.
        for line in entry.value.iter().step_by(LINE_BYTES).take(VALUE_LINES) {
            prefetch(line);
        }
        Some(Some(entry))
    }

    #[inline(always)]
    pub(super) fn page(self, number: u64) -> Option<Page<'t>> {
        Page::new(self.map.page(number)?, number)
    }

    #[inline(always)]
    pub(super) fn entry(self, leaf: Page<'t>, position: usize) -> Option<Entry<'t>> {
        let node = leaf.node(position).filter(|node| !node.key.is_empty())?;
        let size = node.value_bytes();
        let value = if node.overflows() {
            // The value runs on through consecutive pages, of which only the first has a header.
            let first_page = u64::from_ne_bytes(*node.rest.first_chunk()?);
            &self.map.bytes(first_page, HEADER_BYTES + size)?[HEADER_BYTES..]
        } else {
            node.rest.get(..size)?
        };
        Some(Entry {
            key: node.key,
            value,
        })
    }
}
