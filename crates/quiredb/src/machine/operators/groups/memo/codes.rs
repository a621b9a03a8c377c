//! A memo for keys that each have few possible values: dictionary codes, bools, or close integers.
//!
//! Each key's value is then a digit, and a row's digits make a number, its *combination*, which is a
//! place in a plain list of groups.

use std::sync::Arc;

use super::has_unknown;
use crate::machine::vector::{NO_ROW, Unit, Values, Vector};

/// Keys that combine in more ways than this are not worth a list of them.
const MOST_COMBINATIONS: u32 = 1 << 14;
/// In the list, this marks a combination for which some row is being looked up.
const SOUGHT: u32 = NO_ROW - 1;

#[derive(Default)]
pub(super) struct CodeMemo<'a> {
    /// One for each key.
    domains: Vec<Domain<'a>>,
    /// The group of each combination.
    groups: Vec<u32>,
    /// The combination of each row of the batch at hand.
    combinations: Vec<u32>,
}

/// The values that one key may have. Past those of a typed form comes one more, for null.
#[derive(Clone)]
enum Domain<'a> {
    Codes(Arc<Vector<'a>>),
    Bools,
    Integers {
        unit: Unit,
        least: i64,
        greatest: i64,
    },
}

impl<'a> Domain<'a> {
    fn of(key: &Vector<'a>, len: usize) -> Option<Self> {
        match &key.values {
            Values::Coded { dictionary, .. } => Some(Self::Codes(dictionary.clone())),
            Values::Bools(_) => Some(Self::Bools),
            Values::Integers(integers, unit) => {
                let (least, greatest) = extremes(&integers[..len], &key.nulls)?;
                Some(Self::Integers {
                    unit: *unit,
                    least,
                    greatest,
                })
            }
            _ => None,
        }
    }

    fn size(&self) -> u64 {
        match self {
            Self::Codes(dictionary) => dictionary.len() as u64,
            Self::Bools => 3,
            Self::Integers {
                least, greatest, ..
            } => greatest.abs_diff(*least).saturating_add(2),
        }
    }

    fn includes(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Codes(own), Self::Codes(theirs)) => Arc::ptr_eq(own, theirs),
            (Self::Bools, Self::Bools) => true,
            (Self::Integers { .. }, Self::Integers { .. }) => self
                .joined(other)
                .is_some_and(|both| both.size() == self.size()),
            _ => false,
        }
    }

    /// The range that holds two ranges of integers.
    fn joined(&self, other: &Self) -> Option<Self> {
        let (
            Self::Integers {
                unit,
                least,
                greatest,
            },
            Self::Integers {
                unit: their_unit,
                least: their_least,
                greatest: their_greatest,
            },
        ) = (self, other)
        else {
            return None;
        };
        (unit == their_unit).then(|| Self::Integers {
            unit: *unit,
            least: *least.min(their_least),
            greatest: *greatest.max(their_greatest),
        })
    }

    /// Appends each row's digit to its combination.
    fn append_digits(&self, key: &Vector<'_>, combinations: &mut [u32]) {
        let size = self.size() as u32;
        match (&key.values, self) {
            (Values::Coded { codes, .. }, _) => append(combinations, codes, &[], size, |code| code),
            (Values::Bools(bools), _) => append(combinations, bools, &key.nulls, size, u32::from),
            (Values::Integers(integers, _), Self::Integers { least, .. }) => {
                let digit = |integer: i64| integer.wrapping_sub(*least) as u32;
                append(combinations, integers, &key.nulls, size, digit);
            }
            _ => debug_assert!(false, "a key has left its domain"),
        }
    }
}

#[inline(always)]
fn append<T: Copy>(
    combinations: &mut [u32],
    values: &[T],
    nulls: &[bool],
    size: u32,
    digit: impl Fn(T) -> u32,
) {
    let rows = combinations.iter_mut().zip(values);
    if nulls.is_empty() {
        for (combination, value) in rows {
            *combination = *combination * size + digit(*value);
        }
        return;
    }
    for ((combination, value), is_null) in rows.zip(nulls) {
        *combination = *combination * size + if *is_null { size - 1 } else { digit(*value) };
    }
}

/// The least and the greatest that are not null. None if all are.
fn extremes(integers: &[i64], nulls: &[bool]) -> Option<(i64, i64)> {
    let mut least = i64::MAX;
    let mut greatest = i64::MIN;
    for (row, integer) in integers.iter().enumerate() {
        if nulls.get(row) != Some(&true) {
            least = least.min(*integer);
            greatest = greatest.max(*integer);
        }
    }
    (least <= greatest).then_some((least, greatest))
}

fn combination_count(domains: &[Domain<'_>]) -> Option<usize> {
    let count = (domains.iter()).try_fold(1_u64, |count, it| count.checked_mul(it.size()))?;
    (count <= MOST_COMBINATIONS.into()).then_some(count as usize)
}

impl<'a> CodeMemo<'a> {
    /// Works out each row's combination. Returns false if the keys have too many.
    pub fn adapt(&mut self, keys: &[Vector<'a>], len: usize) -> bool {
        let domains = keys.iter().map(|key| Domain::of(key, len));
        let Some(domains) = domains.collect::<Option<Vec<_>>>() else {
            return false;
        };
        let pairs = self.domains.iter().zip(&domains);
        let is_known =
            !self.domains.is_empty() && pairs.clone().all(|(old, new)| old.includes(new));
        if !is_known {
            // Ranges that only grow soon hold all values, and what has been learnt then lasts.
            let widened = pairs.map(|(old, new)| old.joined(new).unwrap_or_else(|| new.clone()));
            let widened = Vec::from_iter(widened);
            let fits = |domains: Vec<Domain<'a>>| Some((combination_count(&domains)?, domains));
            let widened = Some(widened).filter(|it| !it.is_empty());
            let Some((count, domains)) = widened.and_then(fits).or_else(|| fits(domains)) else {
                return false;
            };
            self.domains = domains;
            self.groups.clear();
            self.groups.resize(count, NO_ROW);
        }

        self.combinations.clear();
        self.combinations.resize(len, 0);
        for (domain, key) in self.domains.iter().zip(keys) {
            domain.append_digits(key, &mut self.combinations);
        }
        true
    }

    /// Of the rows with one unknown combination, only the first is listed.
    pub fn recall(&mut self, groups: &mut Vec<u32>, unknown_rows: &mut Vec<usize>) {
        self.read_groups(groups);
        if !has_unknown(groups) {
            return;
        }
        for (row, combination) in self.combinations.iter().enumerate() {
            let group = &mut self.groups[*combination as usize];
            if *group == NO_ROW {
                *group = SOUGHT;
                unknown_rows.push(row);
            }
        }
    }

    pub fn learn(&mut self, unknown_rows: &[usize], found: &[u32], groups: &mut Vec<u32>) {
        for (row, group) in unknown_rows.iter().zip(found) {
            self.groups[self.combinations[*row] as usize] = *group;
        }
        if !unknown_rows.is_empty() {
            self.read_groups(groups);
        }
    }

    fn read_groups(&self, groups: &mut Vec<u32>) {
        let known = self.groups.as_slice();
        groups.clear();
        groups.extend(self.combinations.iter().map(|it| known[*it as usize]));
    }
}
