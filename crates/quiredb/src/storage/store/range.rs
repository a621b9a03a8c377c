//! Ranges of keys.
//!
//! Every condition on a key comes down to these. The keys that begin with `ab`, for example, are
//! those from `ab` up to but not including `ac`.

use super::Direction;

/// The keys from `start` up to but not including `end`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct KeyRange {
    pub start: Vec<u8>,
    /// None if the range goes on to the end of the tree.
    pub end: Option<Vec<u8>>,
}

impl KeyRange {
    pub fn all() -> Self {
        Self::default()
    }

    pub fn starting_at(start: Vec<u8>) -> Self {
        Self { start, end: None }
    }

    pub fn below(end: Vec<u8>) -> Self {
        Self {
            start: Vec::new(),
            end: Some(end),
        }
    }

    /// That key alone.
    pub fn of_key(key: &[u8]) -> Self {
        Self {
            start: key.to_vec(),
            end: Some(Self::after_key(key)),
        }
    }

    /// The keys that begin with `prefix`.
    pub fn with_prefix(prefix: Vec<u8>) -> Self {
        Self {
            end: Self::after_prefix(prefix.clone()),
            start: prefix,
        }
    }

    /// The lowest key above all that begin with `prefix`, if there is one.
    pub fn after_prefix(mut prefix: Vec<u8>) -> Option<Vec<u8>> {
        let last = prefix.iter().rposition(|byte| *byte != 0xFF)?;
        prefix.truncate(last + 1);
        prefix[last] += 1;
        Some(prefix)
    }

    /// The lowest key above `key`.
    pub fn after_key(key: &[u8]) -> Vec<u8> {
        [key, &[0]].concat()
    }

    /// The bound at which a walk begins. It is empty for the end of the tree.
    pub fn near_bound(&self, direction: Direction) -> &[u8] {
        match direction {
            Direction::Forward => &self.start,
            Direction::Backward => self.end.as_deref().unwrap_or_default(),
        }
    }

    pub fn is_one_key(&self) -> bool {
        let end = self.end.as_deref().and_then(<[u8]>::split_last);
        end == Some((&0, self.start.as_slice()))
    }

    pub fn is_empty(&self) -> bool {
        !self.ends_after(&self.start)
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        self.ends_after(key) && key >= self.start.as_slice()
    }

    fn ends_after(&self, key: &[u8]) -> bool {
        self.end.as_deref().is_none_or(|end| key < end)
    }

    /// The keys that are in both.
    pub fn intersect(self, other: Self) -> Self {
        let end = match (self.end, other.end) {
            (Some(a), Some(b)) => Some(a.min(b)),
            (a, b) => a.or(b),
        };
        Self {
            start: self.start.max(other.start),
            end,
        }
    }

    /// Sorts `ranges` and joins those that touch, so that no key is in two.
    pub fn merge(ranges: &mut Vec<Self>) {
        ranges.retain(|range| !range.is_empty());
        ranges.sort_unstable_by(|a, b| a.start.cmp(&b.start));

        // This works in place. The ranges up to `last` are the result so far.
        let mut last = 0;
        for next in 1..ranges.len() {
            let range = std::mem::take(&mut ranges[next]);
            if ranges[last].reaches(&range.start) {
                ranges[last].extend_to(range.end);
            } else {
                last += 1;
                ranges[last] = range;
            }
        }
        ranges.truncate(last + 1);
    }

    /// Whether there is no gap between this range and one that starts at `key`.
    fn reaches(&self, key: &[u8]) -> bool {
        self.end.as_deref().is_none_or(|end| key <= end)
    }

    fn extend_to(&mut self, end: Option<Vec<u8>>) {
        self.end = match (self.end.take(), end) {
            (Some(a), Some(b)) => Some(a.max(b)),
            (None, _) | (_, None) => None,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn range(start: &str, end: &str) -> KeyRange {
        KeyRange {
            start: start.into(),
            end: Some(end.into()),
        }
    }

    fn from(start: &str) -> KeyRange {
        KeyRange::starting_at(start.into())
    }

    #[test]
    fn holds_its_start_but_not_its_end() {
        let held = ["a", "b", "cz", "d"].map(|key| range("b", "d").contains(key.as_bytes()));
        assert_eq!(held, [false, true, true, false]);
        assert!(range("b", "b").is_empty());
        assert!(!KeyRange::all().is_empty());
    }

    #[test]
    fn the_end_of_a_prefix_carries_past_the_highest_byte() {
        assert_eq!(KeyRange::with_prefix("ab".into()), range("ab", "ac"));
        assert_eq!(KeyRange::after_prefix(vec![1, 0xFF]), Some(vec![2]));
        assert_eq!(KeyRange::after_prefix(vec![0xFF, 0xFF]), None);
        assert_eq!(KeyRange::with_prefix(Vec::new()), KeyRange::all());
    }

    #[test]
    fn intersects() {
        assert_eq!(range("a", "d").intersect(range("b", "f")), range("b", "d"));
        assert_eq!(from("c").intersect(range("a", "d")), range("c", "d"));
        assert!(range("a", "b").intersect(from("c")).is_empty());
    }

    #[test]
    fn merging_joins_what_touches_and_drops_what_is_empty() {
        let mut ranges = vec![
            range("x", "y"),
            range("c", "f"),
            range("h", "g"),
            range("a", "c"),
            from("w"),
            range("d", "e"),
            range("k", "l"),
        ];
        KeyRange::merge(&mut ranges);
        assert_eq!(ranges, [range("a", "f"), range("k", "l"), from("w")]);
    }
}
