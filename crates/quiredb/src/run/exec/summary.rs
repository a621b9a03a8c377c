//! What `summarize` tells of the values at one path, in bounded memory.
//!
//! All is exact for a path with few values. Past that, the count of different ones is estimated from
//! the hashes that start with enough zeros, the commonest is found as Misra and Gries do, and the
//! histogram is drawn from every so many numbers.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};

use crate::common::error::Result;
use crate::storage::datum::{Datum, Owned};
use crate::value::Object;

const MOST_HASHES: usize = 1 << 16;
const MOST_COUNTED: usize = 1 << 10;
const MOST_SAMPLED: usize = 1 << 13;
/// A longer value is not kept as one that may be the commonest.
const LONGEST_COUNTED_BYTES: usize = 1 << 10;
const BARS: usize = 8;
const BLOCKS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

struct Counted {
    value: Owned,
    count: u64,
    /// Of two that are as common, the earlier wins.
    first_seen: u64,
}

#[derive(Default)]
pub(super) struct Summary {
    seen: u64,
    least: Option<Owned>,
    greatest: Option<Owned>,
    hashes: HashSet<u64>,
    /// How many zeros a hash must start with to be kept.
    zeros: u32,
    /// By their hashes.
    counted: HashMap<u64, Counted>,
    numbers_seen: u64,
    sample: Vec<f64>,
    /// One number is sampled in two to this power.
    thinning: u32,
    key: Vec<u8>,
}

impl Summary {
    /// `value` is neither null nor a container.
    pub fn add(&mut self, value: &Datum<'_>) -> Result<()> {
        self.seen += 1;
        if self
            .least
            .as_ref()
            .map_or(Ok(true), |least| value.compare(least).map(|it| it.is_lt()))?
        {
            self.least = Some(value.to_owned()?);
        }
        if self.greatest.as_ref().map_or(Ok(true), |greatest| {
            value.compare(greatest).map(|it| it.is_gt())
        })? {
            self.greatest = Some(value.to_owned()?);
        }
        if let Some(number) = value.as_number() {
            self.sample(number.to_float());
        }

        self.key.clear();
        value.push_order_key(&mut self.key)?;
        let hash = FixedState::default().hash_one(&self.key);
        self.keep_hash(hash);
        self.count(hash, value)
    }

    fn keep_hash(&mut self, hash: u64) {
        if hash.leading_zeros() >= self.zeros
            && self.hashes.insert(hash)
            && self.hashes.len() > MOST_HASHES
        {
            self.zeros += 1;
            self.hashes
                .retain(|hash| hash.leading_zeros() >= self.zeros);
        }
    }

    fn count(&mut self, hash: u64, value: &Datum<'_>) -> Result<()> {
        if let Some(known) = self.counted.get_mut(&hash) {
            known.count += 1;
        } else if self.counted.len() == MOST_COUNTED {
            self.counted.values_mut().for_each(|known| known.count -= 1);
            self.counted.retain(|_, known| known.count > 0);
        } else if value.size_bytes() <= LONGEST_COUNTED_BYTES {
            self.counted.insert(
                hash,
                Counted {
                    value: value.to_owned()?,
                    count: 1,
                    first_seen: self.seen,
                },
            );
        }
        Ok(())
    }

    fn sample(&mut self, number: f64) {
        // A hash of its position decides, so that a pattern in the rows cannot bias the sample.
        self.numbers_seen += 1;
        if FixedState::default()
            .hash_one(self.numbers_seen)
            .leading_zeros()
            < self.thinning
        {
            return;
        }
        self.sample.push(number);
        if self.sample.len() > MOST_SAMPLED {
            self.thinning += 1;
            self.sample = self.sample.iter().copied().step_by(2).collect();
        }
    }

    /// Adds its members to the row for its path.
    pub fn describe(self, row: &mut Object) -> Result<()> {
        let mut counted = Vec::from_iter(self.counted.values());
        counted.sort_by_key(|known| (Reverse(known.count), known.first_seen));
        let counts = match self.number_counts() {
            Some(counts) => counts,
            None => counted.iter().take(BARS).map(|known| known.count).collect(),
        };
        let commonest = counted
            .first()
            .filter(|known| known.count > 1 || self.seen == 1);
        let value_of = |value: Option<&Owned>| value.map(Owned::to_value).transpose();

        let distinct = ((self.hashes.len() as u64) << self.zeros).min(self.seen);
        row.insert("distinct", (self.seen > 0).then_some(distinct));
        row.insert("least", value_of(self.least.as_ref())?);
        row.insert("greatest", value_of(self.greatest.as_ref())?);
        row.insert(
            "most_common",
            value_of(commonest.map(|known| &known.value))?,
        );
        row.insert("histogram", bars_of(&counts));
        Ok(())
    }

    /// How many numbers lie in each of some equal ranges. None unless all the values are numbers.
    fn number_counts(&self) -> Option<Vec<u64>> {
        let least = self.least.as_ref()?.as_number()?.to_float();
        let greatest = self.greatest.as_ref()?.as_number()?.to_float();
        if let (Some(Datum::Int(_)), Some(Datum::Int(_))) = (&self.least, &self.greatest)
            && self.sample.iter().all(|number| number.fract() == 0.0)
        {
            // Each bar must stand for as many ints, or an even spread would look ragged.
            let width = ((greatest - least + 1.0) / BARS as f64).ceil();
            let bar_of = |number: f64| (((number - least) / width) as usize).min(BARS - 1);
            let mut counts = vec![0; bar_of(greatest) + 1];
            for number in &self.sample {
                counts[bar_of(*number)] += 1;
            }
            return Some(counts);
        }

        // Halves, so that the width of the range cannot overflow.
        let share_of = |number: f64| (number / 2.0 - least / 2.0) / (greatest / 2.0 - least / 2.0);
        let mut counts = vec![0; BARS.min(self.hashes.len())];
        let bars = counts.len();
        for number in &self.sample {
            counts[((share_of(*number) * bars as f64) as usize).min(bars - 1)] += 1;
        }
        Some(counts)
    }
}

/// Only a count of zero has no bar.
fn bars_of(counts: &[u64]) -> String {
    let tallest = counts.iter().copied().max().unwrap_or(0).max(1);
    let levels = BLOCKS.len() as u64 - 1;
    counts
        .iter()
        .map(|count| BLOCKS[(count * levels).div_ceil(tallest) as usize])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_values_are_estimated_closely() {
        let mut summary = Summary::default();
        for number in 0..400_000 {
            summary
                .add(&Datum::Int(if number % 4 == 0 { 7 } else { number }))
                .unwrap();
        }
        let mut row = Object::new();
        summary.describe(&mut row).unwrap();

        let row = crate::value::Value::from(row);
        assert!((294_000..306_000).contains(&row["distinct"].as_i64().unwrap()));
        assert_eq!(row["most_common"].as_i64(), Some(7));
        assert!(row["histogram"].as_str().unwrap().starts_with("█▃"));
    }
}
