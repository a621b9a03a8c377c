//! One page of a B-tree, and searching it.
//!
//! A page lists its *nodes* in the order of their keys. A leaf's node is an entry. A branch's node
//! leads to the child page whose keys start at the node's; the key of its first node is not used.
//!
//! ```text
//! page  number: u64 | unused: u16 | flags: u16 | end of offsets: u16 | start of nodes: u16
//!       | an offset for each node: u16 … | free room | the nodes, the oldest last
//! node  in a branch  child page: u48              | key length: u16 | key
//!       in a leaf    value size: u32 | flags: u16 | key length: u16 | key | value or its page: u64
//! ```

use std::cmp::Ordering;

use crate::common::prefetch::{LINE_BYTES, prefetch};

pub(super) const HEADER_BYTES: usize = 16;
const FLAGS_AT: usize = 10;
const OFFSETS_END_AT: usize = 12;
const BRANCH: usize = 0x01;
const LEAF: usize = 0x02;

const NODE_HEADER_BYTES: usize = 8;
/// A node's flag: the value lies in pages of its own.
const OVERFLOWS: u64 = 0x01;

/// Asking for all of a leaf's nodes at once beats a binary search's serial misses, unless there are
/// very many.
const MOST_PREFETCHED_NODES: usize = 48;
/// How many neighbouring nodes an interpolation search tries before it turns to binary search.
const GUESSES: usize = 3;

#[inline(always)]
fn u16_at(bytes: &[u8], at: usize) -> Option<usize> {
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

/// Which nodes a search for a key counts.
#[derive(Clone, Copy)]
pub(super) enum Counted {
    Below,
    BelowOrEqual,
}

#[derive(Clone, Copy)]
pub(super) struct Node<'t> {
    /// The first six bytes, as a number.
    head: u64,
    pub key: &'t [u8],
    /// All of the page that follows the key.
    pub rest: &'t [u8],
}

impl Node<'_> {
    /// For a branch's node, the page that it leads to.
    #[inline(always)]
    pub fn child(self) -> u64 {
        self.head
    }

    /// For a leaf's node, the size of its value.
    #[inline(always)]
    pub fn value_bytes(self) -> usize {
        self.head as u32 as usize
    }

    /// For a leaf's node, whether a page number stands in place of its value.
    #[inline(always)]
    pub fn overflows(self) -> bool {
        self.head >> 32 & OVERFLOWS != 0
    }
}

/// A branch or a leaf with at least one node.
#[derive(Clone, Copy)]
pub(super) struct Page<'t> {
    bytes: &'t [u8],
    offsets: &'t [[u8; 2]],
    pub is_leaf: bool,
}

impl<'t> Page<'t> {
    /// Reads `bytes`, which should be the page numbered `number`.
    #[inline(always)]
    pub fn new(bytes: &'t [u8], number: u64) -> Option<Self> {
        if !bytes.starts_with(&number.to_ne_bytes()) {
            return None;
        }

        let kind = u16_at(bytes, FLAGS_AT)? & (BRANCH | LEAF);
        let offsets_end = u16_at(bytes, OFFSETS_END_AT)?;
        let (offsets, _) = bytes.get(HEADER_BYTES..offsets_end)?.as_chunks();
        let is_sound = matches!(kind, BRANCH | LEAF) && !offsets.is_empty();
        is_sound.then_some(Self {
            bytes,
            offsets,
            is_leaf: kind == LEAF,
        })
    }

    #[inline(always)]
    pub fn node_count(self) -> usize {
        self.offsets.len()
    }

    #[inline(always)]
    pub fn node(self, position: usize) -> Option<Node<'t>> {
        let offset = usize::from(u16::from_ne_bytes(*self.offsets.get(position)?));
        let node = self.bytes.get(offset..)?;
        let (header, rest) = node.split_first_chunk::<NODE_HEADER_BYTES>()?;
        let header = u64::from_le_bytes(*header);
        let (key, rest) = rest.split_at_checked((header >> 48) as usize)?;
        Some(Node {
            head: header & 0xFFFF_FFFF_FFFF,
            key,
            rest,
        })
    }

    /// The first position whose key is compared. A branch's first node is below every key.
    #[inline(always)]
    fn first_keyed(self) -> usize {
        usize::from(!self.is_leaf)
    }

    #[inline(always)]
    fn is_counted(self, position: usize, key: &[u8], counted: Counted) -> Option<bool> {
        let order = compare(self.node(position)?.key, key);
        let counts_equal = matches!(counted, Counted::BelowOrEqual);
        Some(order.is_lt() || (counts_equal && order.is_eq()))
    }

    /// How many of the nodes come before `key`, by binary search.
    #[inline(always)]
    pub fn count(self, key: &[u8], counted: Counted) -> Option<usize> {
        self.count_between(key, counted, self.first_keyed(), self.node_count())
    }

    /// The same count, if it is known to be from `low` to `high`.
    #[inline(always)]
    fn count_between(
        self,
        key: &[u8],
        counted: Counted,
        mut low: usize,
        mut high: usize,
    ) -> Option<usize> {
        while low < high {
            let middle = low.midpoint(high);
            if self.is_counted(middle, key, counted)? {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        Some(low)
    }

    /// The same count, by interpolation search: it first tries the node that lies `fraction` of the
    /// way through the page. Evenly spread keys, such as serial ids, are found at once.
    #[inline(always)]
    pub fn count_near(self, key: &[u8], counted: Counted, fraction: Option<f32>) -> Option<usize> {
        let mut low = self.first_keyed();
        let mut high = self.node_count();

        if let Some(fraction) = fraction {
            // The quarter keeps a rounding error from giving the node before.
            let mut guess = (fraction * high as f32 + 0.25) as usize;
            for _ in 0..GUESSES {
                if low < high {
                    // After a miss, clamping moves the guess to its neighbour on the key's side.
                    guess = guess.clamp(low, high - 1);
                    if self.is_counted(guess, key, counted)? {
                        low = guess + 1;
                    } else {
                        high = guess;
                    }
                }
            }
            if low < high && self.is_leaf {
                self.prefetch_nodes();
            }
        }
        self.count_between(key, counted, low, high)
    }

    /// Asks for the first cache lines of a node. Any `position` is harmless.
    #[inline(always)]
    pub fn prefetch_node(self, position: usize, lines: usize) {
        let offset = self
            .offsets
            .get(position)
            .map_or(0, |offset| u16::from_ne_bytes(*offset));
        let node = self.bytes.as_ptr().wrapping_add(offset.into());
        for line in 0..lines {
            prefetch(node.wrapping_add(line * LINE_BYTES));
        }
    }

    #[inline(always)]
    pub fn prefetch_nodes(self) {
        for position in 0..self.node_count().min(MOST_PREFETCHED_NODES) {
            self.prefetch_node(position, 1);
        }
    }
}
