//! The ranges of keys that a transaction has read, with all their entries.
//!
//! A range answers for the keys that it lacks too. Nothing here goes out of date, since a transaction
//! sees one snapshot, and sends its own writes only when it commits.

use std::collections::BTreeMap;
use std::ops::Bound;

use foldhash::HashMap;

use super::page::{Page, Walk, most_entries_like};
use crate::common::large::LargePath;
use crate::storage::store::{Direction, Entry, KeyRange, TreeId};

/// Past this many entries it starts again. Each takes 32 bytes here, and its data is in the arena.
const MOST_ENTRIES: usize = 1 << 18;
/// A span itself takes as much room as this many entries.
const ENTRIES_PER_SPAN: usize = 6;

/// Reading ahead makes a writer collide with those of the neighbouring keys. So it begins only after
/// this many round trips for one tree, when the transaction has shown itself to be a long one.
const MISSES_BEFORE_READING_AHEAD: usize = 64;
const LEAST_READ_AHEAD: usize = 16;
/// A round trip costs at least as much as reading this many entries for nothing.
const ENTRIES_PER_ROUND_TRIP: usize = 32;

/// A range, and all that the tree has in it.
pub(super) struct Span<'a> {
    pub range: KeyRange,
    /// In the order of their keys.
    pub entries: Vec<Entry<'a>>,
}

impl<'a> Span<'a> {
    /// The walk must begin within the span.
    pub fn page(&self, walk: Walk<'_>) -> Page<'a> {
        let below = |key: &[u8]| self.entries.partition_point(|entry| entry.key < key);
        let end = walk.range.end.as_deref().map_or(self.entries.len(), below);
        let within = &self.entries[below(&walk.range.start).min(end)..end];

        let entries: Vec<_> = match walk.direction {
            Direction::Forward => within.iter().take(walk.limit).copied().collect(),
            Direction::Backward => within.iter().rev().take(walk.limit).copied().collect(),
        };
        let rest = match entries.last() {
            Some(last) if entries.len() < within.len() => walk.after(last.key),
            Some(_) | None => walk.beyond(&self.range),
        };
        Page { entries, rest }
    }

    pub fn find(&self, key: &[u8]) -> Option<Entry<'a>> {
        let position = self.entries.binary_search_by_key(&key, |entry| entry.key);
        Some(self.entries[position.ok()?])
    }

    fn reaches(&self, end: Option<&Vec<u8>>) -> bool {
        match (&self.range.end, end) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(own), Some(end)) => own >= end,
        }
    }
}

#[derive(Default)]
pub(super) struct Cache<'a> {
    trees: HashMap<TreeId, TreeCache<'a>>,
    /// About how many entries it holds.
    weight: usize,
}

#[derive(Default)]
struct TreeCache<'a> {
    /// By their starts. None lies within another, so their ends ascend too.
    spans: BTreeMap<Vec<u8>, Span<'a>>,
    misses: usize,
    hits_since_miss: usize,
    read_ahead: usize,
}

impl<'a> TreeCache<'a> {
    fn last_starting(&self, bound: Bound<&[u8]>) -> Option<&Span<'a>> {
        let mut spans = self.spans.range::<[u8], _>((Bound::Unbounded, bound));
        spans.next_back().map(|(_, span)| span)
    }

    fn span_of(&self, key: &[u8]) -> Option<&Span<'a>> {
        let span = self.last_starting(Bound::Included(key))?;
        span.range.contains(key).then_some(span)
    }

    fn first_span(&self, range: &KeyRange, direction: Direction) -> Option<&Span<'a>> {
        if direction == Direction::Forward {
            return self.span_of(&range.start);
        }
        let bound = range
            .end
            .as_deref()
            .map_or(Bound::Unbounded, Bound::Excluded);
        let span = self.last_starting(bound)?;
        span.reaches(range.end.as_ref()).then_some(span)
    }
}

impl<'a> Cache<'a> {
    /// The span that tells whether the tree has `key`.
    pub fn span_of(&mut self, tree: TreeId, key: &[u8]) -> Option<&Span<'a>> {
        let known = self.trees.get_mut(&tree)?;
        known.hits_since_miss += usize::from(known.span_of(key).is_some());
        known.span_of(key)
    }

    /// The span in which a walk begins.
    pub fn first_span(&mut self, walk: Walk<'_>) -> Option<&Span<'a>> {
        let known = self.trees.get_mut(&walk.tree)?;
        let is_hit = known.first_span(walk.range, walk.direction).is_some();
        known.hits_since_miss += usize::from(is_hit);
        known.first_span(walk.range, walk.direction)
    }

    pub fn has_all(&self, tree: TreeId, range: &KeyRange) -> bool {
        let span = (self.trees.get(&tree)).and_then(|known| known.span_of(&range.start));
        range.is_empty() || span.is_some_and(|span| span.reaches(range.end.as_ref()))
    }

    pub fn has_start(&self, tree: TreeId, range: &KeyRange, direction: Direction) -> bool {
        let known = self.trees.get(&tree);
        known.is_some_and(|known| known.first_span(range, direction).is_some())
    }

    /// Notes that the server must be asked, and returns how many entries to read from there on,
    /// whether or not they are wanted yet. The number grows for as long as that pays.
    pub fn note_miss(&mut self, tree: TreeId) -> Option<usize> {
        let known = self.trees.entry(tree).or_default();
        let hits = std::mem::take(&mut known.hits_since_miss);
        known.misses += 1;
        if known.misses <= LargePath::ReadAhead.threshold(MISSES_BEFORE_READING_AHEAD) {
            return None;
        }
        LargePath::ReadAhead.mark_taken();

        let has_paid = hits * ENTRIES_PER_ROUND_TRIP >= known.read_ahead;
        let wanted = if has_paid {
            known.read_ahead * 2
        } else {
            known.read_ahead / 2
        };
        let example = known.spans.values().find_map(|span| span.entries.first());
        let most = most_entries_like(example.map_or(&[], std::slice::from_ref));
        known.read_ahead = wanted.clamp(LEAST_READ_AHEAD, most);
        Some(known.read_ahead)
    }

    pub fn add(&mut self, tree: TreeId, span: Span<'a>) {
        if self.weight > LargePath::ForgottenReads.threshold(MOST_ENTRIES) {
            LargePath::ForgottenReads.mark_taken();
            self.weight = 0;
            for known in self.trees.values_mut() {
                known.spans.clear();
            }
        }

        let known = self.trees.entry(tree).or_default();
        let start = span.range.start.clone();
        let earlier = known.last_starting(Bound::Included(&start));
        if earlier.is_some_and(|earlier| earlier.reaches(span.range.end.as_ref())) {
            return;
        }
        while let Some((later_start, later)) = known.spans.range(start.clone()..).next()
            && span.reaches(later.range.end.as_ref())
        {
            let later_start = later_start.clone();
            known.spans.remove(&later_start);
        }
        self.weight += span.entries.len() + ENTRIES_PER_SPAN;
        known.spans.insert(start, span);
    }
}
