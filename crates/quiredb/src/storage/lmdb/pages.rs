//! Reading a snapshot's B-trees straight from the mapped file: the tuned twin of LMDB's cursor, tested against it.
//!
//! Reads wait on memory. Knowing a page's layout lets this ask for the lines that it will need before it needs them,
//! wherever the leaves lie. It also checks every offset, so a garbled page is an error instead of a crash.
//!
//! ```text
//! page   number: u64 | 2 unused | flags: u16 | lower: u16 | upper: u16 | an offset for each node: u16 …
//! node   size or child, low: u32 | flags or child, high: u16 | key length: u16 | key | value or overflow page: u64
//! ```

use std::cmp::Ordering;

use super::raw::{Map, prefetch};
use crate::common::error::{Error, Result};
use crate::storage::store::{Cursor, Direction, Entry};

const HEADER_BYTES: usize = 16;
const NODE_HEADER_BYTES: usize = 8;
const BRANCH: usize = 0x01;
const LEAF: usize = 0x02;
/// A node's flag: the value lies in pages of its own.
const OVERFLOWS: u64 = 0x01;
const DEEPEST: usize = 32;
const LINE_BYTES: usize = 64;
/// Asking for all of a leaf's nodes at once beats a binary search's serial misses, unless there are very many.
const MOST_PREFETCHED_NODES: usize = 48;

/// How many leaves ahead a scan asks for a header, and how much it asks for of each row.
const HEADERS_AHEAD: usize = 4;
const ROW_LINES: usize = 3;

#[cold]
fn garbled() -> Error {
    Error::damaged("a page is garbled or cut off")
}

#[inline(always)]
fn half(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u16::from_ne_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

/// As slices compare, but most keys differ within eight bytes.
#[inline(always)]
fn compare(a: &[u8], b: &[u8]) -> Ordering {
    match (a.first_chunk(), b.first_chunk()) {
        (Some(x), Some(y)) if x != y => u64::from_be_bytes(*x).cmp(&u64::from_be_bytes(*y)),
        _ => a.cmp(b),
    }
}

#[derive(Clone, Copy)]
struct Page<'t> {
    bytes: &'t [u8],
    offsets: &'t [[u8; 2]],
    is_leaf: bool,
}

impl<'t> Page<'t> {
    /// A node's first six bytes as a number, its key, and all that follows the key.
    #[inline(always)]
    fn node(self, position: usize) -> Option<(u64, &'t [u8], &'t [u8])> {
        let offset = usize::from(u16::from_ne_bytes(*self.offsets.get(position)?));
        let (header, rest) = self
            .bytes
            .get(offset..)?
            .split_first_chunk::<NODE_HEADER_BYTES>()?;
        let header = u64::from_le_bytes(*header);
        let (key, rest) = rest.split_at_checked((header >> 48) as usize)?;
        Some((header & 0xFFFF_FFFF_FFFF, key, rest))
    }

    /// How many of the nodes have keys below `key`, or with `or_equal`, not above it. A branch's first key counts as lowest.
    #[inline(always)]
    fn count_below(self, key: &[u8], or_equal: bool) -> Option<usize> {
        self.count_between(
            key,
            or_equal,
            usize::from(!self.is_leaf),
            self.offsets.len(),
        )
    }

    #[inline(always)]
    fn is_below(self, position: usize, key: &[u8], or_equal: bool) -> Option<bool> {
        self.node(position)
            .map(|(_, held, _)| compare(held, key))
            .map(|order| order.is_lt() || (or_equal && order.is_eq()))
    }

    #[inline(always)]
    fn count_between(
        self,
        key: &[u8],
        or_equal: bool,
        mut low: usize,
        mut high: usize,
    ) -> Option<usize> {
        while low < high {
            let middle = low.midpoint(high);
            if self.is_below(middle, key, or_equal)? {
                low = middle + 1
            } else {
                high = middle
            }
        }
        Some(low)
    }

    /// The same count, trying first where the key would be if the page's keys were evenly spread.
    #[inline(always)]
    fn count_near(self, key: &[u8], or_equal: bool, share: Option<f32>) -> Option<usize> {
        let (mut low, mut high) = (usize::from(!self.is_leaf), self.offsets.len());
        if let Some(share) = share {
            let mut guess = (share * high as f32 + 0.25) as usize;
            for _ in 0..3 {
                if low < high {
                    guess = guess.clamp(low, high - 1);
                    if self.is_below(guess, key, or_equal)? {
                        low = guess + 1
                    } else {
                        high = guess
                    }
                }
            }
            if low < high && self.is_leaf {
                self.prefetch_nodes();
            }
        }
        self.count_between(key, or_equal, low, high)
    }

    #[inline(always)]
    fn prefetch_node(self, position: usize, lines: usize) {
        let offset = self
            .offsets
            .get(position)
            .map_or(0, |offset| u16::from_ne_bytes(*offset));
        let node = self.bytes.as_ptr().wrapping_add(offset.into());
        (0..lines).for_each(|line| prefetch(node.wrapping_add(line * LINE_BYTES)));
    }

    #[inline(always)]
    fn prefetch_nodes(self) {
        (0..self.offsets.len().min(MOST_PREFETCHED_NODES))
            .for_each(|position| self.prefetch_node(position, 1));
    }
}

/// A page on the way down, and if it can be told, how far through the page's range of keys the wanted key lies.
#[derive(Clone, Copy)]
struct Step {
    page: u64,
    share: Option<f32>,
}

#[inline(always)]
fn share(low: &[u8], key: &[u8], high: &[u8]) -> Option<f32> {
    let number = |key: &[u8]| key.first_chunk().copied().map(u64::from_be_bytes);
    let width = number(high)?
        .checked_sub(number(low)?)
        .filter(|width| *width > 1)?;
    Some(number(key)?.checked_sub(number(low)?)? as f32 / width as f32)
}

/// One tree of a snapshot.
#[derive(Clone, Copy)]
pub(super) struct Tree<'t> {
    pub map: Map<'t>,
    /// None if it is empty.
    pub root: Option<u64>,
    pub depth: usize,
}

impl<'t> Tree<'t> {
    #[inline(always)]
    fn page(self, number: u64) -> Option<Page<'t>> {
        let bytes = self
            .map
            .page(number)
            .filter(|bytes| bytes.starts_with(&number.to_ne_bytes()))?;
        let (kind, offsets) = (
            half(bytes, 10)? & (BRANCH | LEAF),
            bytes.get(HEADER_BYTES..half(bytes, 12)?)?.as_chunks().0,
        );
        (matches!(kind, BRANCH | LEAF) && !offsets.is_empty()).then_some(Page {
            bytes,
            offsets,
            is_leaf: kind == LEAF,
        })
    }

    #[inline(always)]
    fn entry(self, leaf: Page<'t>, position: usize) -> Option<Entry<'t>> {
        let (header, key, rest) = leaf.node(position).filter(|(_, key, _)| !key.is_empty())?;
        let size = header as u32 as usize;
        let value = match header >> 32 & OVERFLOWS {
            0 => rest.get(..size)?,
            _ => &self.map.bytes(
                u64::from_ne_bytes(*rest.first_chunk()?),
                HEADER_BYTES + size,
            )?[HEADER_BYTES..],
        };
        Some(Entry { key, value })
    }

    /// The leaf in which `key` would lie.
    #[inline(always)]
    fn leaf_for(self, root: u64, key: &[u8]) -> Option<Step> {
        let (mut step, mut bounds) = (
            Step {
                page: root,
                share: None,
            },
            [None; 2],
        );
        for _ in 1..self.depth.min(DEEPEST) {
            let branch = self.page(step.page).filter(|page| !page.is_leaf)?;
            let position = branch.count_near(key, true, step.share)? - 1;
            let (page, low, _) = branch.node(position)?;
            let high = branch.node(position + 1).map(|(_, high, _)| high);
            bounds = [
                Some(low).filter(|_| position > 0).or(bounds[0]),
                high.or(bounds[1]),
            ];
            step = Step {
                page,
                share: bounds[0]
                    .zip(bounds[1])
                    .and_then(|(low, high)| share(low, key, high)),
            };
            self.prefetch_step(step);
        }
        Some(step)
    }

    /// Asks for a page's header and, in the same breath, for where appending would have put the node that is wanted.
    #[inline(always)]
    fn prefetch_step(self, Step { page, share }: Step) {
        let Some(bytes) = self.map.page(page) else {
            return;
        };
        prefetch(bytes.as_ptr());
        if let Some(share) = share {
            let likely = bytes
                .as_ptr()
                .wrapping_add((bytes.len() as f32 * (1.0 - share)) as usize);
            (0..12).for_each(|line| {
                prefetch(
                    likely
                        .wrapping_sub(8 * LINE_BYTES)
                        .wrapping_add(line * LINE_BYTES),
                )
            });
        }
    }

    #[inline(always)]
    fn leaf(self, Step { page, share }: Step) -> Option<(Page<'t>, Option<f32>)> {
        let leaf = self.page(page).filter(|page| page.is_leaf)?;
        if share.is_none() {
            leaf.prefetch_nodes();
        }
        Some((leaf, share))
    }

    #[inline(always)]
    fn find_in(
        self,
        (leaf, share): (Page<'t>, Option<f32>),
        key: &[u8],
    ) -> Option<Option<Entry<'t>>> {
        match leaf.count_near(key, true, share)? {
            0 => Some(None),
            count => self
                .entry(leaf, count - 1)
                .map(|entry| (entry.key == key).then_some(entry)),
        }
        .inspect(|found| {
            found
                .iter()
                .flat_map(|row| row.value.iter().step_by(LINE_BYTES).take(6))
                .for_each(|line| prefetch(line))
        })
    }

    pub fn find(self, key: &[u8]) -> Result<Option<Entry<'t>>> {
        let find = |root| self.find_in(self.leaf(self.leaf_for(root, key)?)?, key);
        self.root.map_or(Some(None), find).ok_or_else(garbled)
    }

    /// Each stage is done for all the keys before the next, so that their cache misses overlap.
    pub fn find_all(self, keys: &[&[u8]], found: &mut Vec<Entry<'t>>) -> Result<()> {
        const GROUP: usize = 8;
        let Some(root) = self.root else { return Ok(()) };
        let mut find_group = |keys: &[&[u8]]| {
            let (mut steps, mut leaves) = ([None; GROUP], [None; GROUP]);
            steps
                .iter_mut()
                .zip(keys)
                .for_each(|(step, key)| *step = self.leaf_for(root, key));
            leaves
                .iter_mut()
                .zip(steps)
                .for_each(|(leaf, step)| *leaf = step.and_then(|step| self.leaf(step)));
            keys.iter().zip(leaves).try_for_each(|(key, leaf)| {
                self.find_in(leaf?, key).map(|entry| found.extend(entry))
            })
        };
        keys.chunks(GROUP)
            .try_for_each(&mut find_group)
            .ok_or_else(garbled)
    }

    pub fn cursor(self) -> PageCursor<'t> {
        PageCursor {
            tree: self,
            path: Vec::new(),
        }
    }
}

pub(super) struct PageCursor<'t> {
    tree: Tree<'t>,
    /// From the root to a leaf, each page with the position in it. Empty past either end.
    path: Vec<(Page<'t>, usize)>,
}

/// The position next to `position` in a page, if there is one.
#[inline(always)]
fn beside(page: Page<'_>, position: usize, distance: usize, direction: Direction) -> Option<usize> {
    match direction {
        Direction::Forward => Some(position + distance).filter(|next| *next < page.offsets.len()),
        Direction::Backward => position.checked_sub(distance),
    }
}

impl<'t> PageCursor<'t> {
    /// Goes down from the page `number` to a leaf, by the positions that `choose` gives.
    fn descend(
        &mut self,
        mut number: u64,
        choose: impl Fn(Page<'t>) -> Option<usize>,
    ) -> Option<()> {
        loop {
            let page = self
                .tree
                .page(number)
                .filter(|_| self.path.len() < DEEPEST)?;
            let position = choose(page)?;
            self.path.push((page, position));
            if page.is_leaf {
                return Some(());
            }
            number = page.node(position)?.0;
        }
    }

    fn descend_to_edge(&mut self, number: u64, direction: Direction) -> Option<()> {
        self.descend(number, |page| {
            Some(if direction == Direction::Forward {
                0
            } else {
                page.offsets.len() - 1
            })
        })
    }

    fn next_leaf(&mut self, direction: Direction) -> Option<()> {
        self.path.pop();
        while let Some((branch, position)) = self.path.pop() {
            if let Some(next) = beside(branch, position, 1, direction) {
                self.path.push((branch, next));
                self.descend_to_edge(branch.node(next)?.0, direction)?;
                self.prefetch_header(HEADERS_AHEAD, direction);
                break;
            }
        }
        Some(())
    }

    /// The number of the leaf that lies `distance` after the present one, if they have one parent.
    #[inline(always)]
    fn leaf_ahead(&self, distance: usize, direction: Direction) -> Option<u64> {
        let [.., (branch, position), _] = self.path[..] else {
            return None;
        };
        Some(
            branch
                .node(beside(branch, position, distance, direction)?)?
                .0,
        )
    }

    #[inline(always)]
    fn prefetch_header(&self, distance: usize, direction: Direction) {
        if let Some(page) = self
            .leaf_ahead(distance, direction)
            .and_then(|number| self.tree.map.page(number))
        {
            prefetch(page.as_ptr());
        }
    }

    fn go_to(&mut self, root: u64, key: &[u8], direction: Direction) -> Option<()> {
        if key.is_empty() {
            return self.descend_to_edge(root, direction);
        }
        self.descend(root, |page| match page.is_leaf {
            true => Some(page)
                .inspect(|leaf| leaf.prefetch_nodes())?
                .count_below(key, false),
            false => Some(page.count_below(key, true)? - 1),
        })?;
        (1..=HEADERS_AHEAD).for_each(|distance| self.prefetch_header(distance, direction));
        let (leaf, position) = self.path.last_mut()?;
        match beside(
            *leaf,
            *position,
            usize::from(direction == Direction::Backward),
            direction,
        ) {
            Some(inside) => *position = inside,
            None => self.next_leaf(direction)?,
        }
        Some(())
    }

    fn read_some(
        &mut self,
        direction: Direction,
        mut count: usize,
        batch: &mut Vec<Entry<'t>>,
    ) -> Option<()> {
        let (tree, is_forward) = (self.tree, direction == Direction::Forward);
        while let Some((leaf, position)) = self.path.last().copied().filter(|_| count > 0) {
            let (leaf, first) = match beside(leaf, position, 1, direction) {
                Some(next) => (leaf, next),
                None if let Some(edge) =
                    self.next_leaf(direction).map(|()| self.path.last())? =>
                {
                    *edge
                }
                None => break,
            };
            let taken = count.min(if is_forward {
                leaf.offsets.len() - first
            } else {
                first + 1
            });
            let coming = self
                .leaf_ahead(1, direction)
                .filter(|_| count > 2)
                .and_then(|number| tree.page(number));
            let (mut at, start, coming) = (first, batch.len(), coming.unwrap_or(leaf));
            batch.resize(start + taken, Entry::default());
            for (step, slot) in batch[start..].iter_mut().enumerate() {
                at = if is_forward {
                    first + step
                } else {
                    first - step
                };
                // One row of the next leaf for each of this one: a burst of requests would overflow the processor's queue.
                // Appended rows lie from a page's end backward, and rising addresses are fetched faster.
                coming.prefetch_node(coming.offsets.len().wrapping_sub(at + 1), ROW_LINES);
                *slot = tree.entry(leaf, at)?;
                // Just after a seek, nothing has asked for this row yet.
                prefetch(slot.key.as_ptr().wrapping_add(LINE_BYTES));
            }
            (self.path.last_mut()?.1, count) = (at, count - taken);
        }
        Some(())
    }
}

impl<'t> Cursor<'t> for PageCursor<'t> {
    fn seek(&mut self, key: &[u8], direction: Direction) -> Result<Option<Entry<'t>>> {
        self.path.clear();
        self.tree
            .root
            .map_or(Some(()), |root| self.go_to(root, key, direction))
            .ok_or_else(garbled)?;
        self.path
            .last()
            .map(|(leaf, position)| self.tree.entry(*leaf, *position).ok_or_else(garbled))
            .transpose()
    }

    fn read(
        &mut self,
        direction: Direction,
        count: usize,
        batch: &mut Vec<Entry<'t>>,
    ) -> Result<()> {
        self.read_some(direction, count, batch).ok_or_else(garbled)
    }
}
