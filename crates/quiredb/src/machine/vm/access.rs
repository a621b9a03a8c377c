//! The ways to reach a table's rows that the planner found, and the key ranges that they come to.
//!
//! Operands are expressions in a plan, and slots in a program. Every way yields at least the rows that the query
//! wants, in the order of their keys, and the query's conditions are then checked on them: so the choice among
//! the ways changes the cost, and nothing else.

use std::mem;

use super::Id;
use crate::common::error::{Error, Result};
use crate::machine::functions::like;
use crate::storage::codec::{key, order};
use crate::storage::datum::{Comparison, Datum};
use crate::storage::store::{Direction, KeyRange};
use crate::table::catalog::{KeyType, Table};
use crate::table::index::{KEPT_BYTES, cut_value};
use crate::value::decimal::Floor;
use crate::value::time;

/// Past this many ranges, a list of values is not worth seeking.
const MOST_RANGES: usize = 200_000;

#[derive(Clone, Debug)]
pub(crate) struct Access<E> {
    /// The likeliest first. With none, or none that pays, the whole table is scanned.
    pub choices: Vec<Choice<E>>,
    pub direction: Direction,
    pub shortcut: Option<Shortcut<E>>,
    /// Whether the query may stop after a few rows.
    pub stops_early: bool,
}

impl Access<Id> {
    /// The probe that gives the whole key, if that is the first choice.
    #[inline]
    pub fn key_lookup(&self, table: &Table) -> Option<&Probe<Id>> {
        let [probe] = &self.choices.first()?.probes[..] else {
            return None;
        };
        (probe.index.is_none() && probe.is_point(table)).then_some(probe)
    }
}

/// The union of some probes.
#[derive(Clone, Debug)]
pub(crate) struct Choice<E> {
    pub probes: Vec<Probe<E>>,
    /// The conditions that it makes use of, by number, in order.
    pub covers: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Shortcut<E> {
    /// Only the number of rows is wanted, and the probe finds exactly those that count.
    Count(Probe<E>),
    /// Only the least and the greatest value of the part after the probe's equalities are wanted.
    Ends(Probe<E>),
    /// Walking an index gives the wanted order. Entries tie if their first `parts` parts are equal.
    Order {
        probe: Probe<E>,
        direction: Direction,
        parts: usize,
    },
}

/// Some ranges of the table's key or of one index.
#[derive(Clone, Debug)]
pub(crate) struct Probe<E> {
    /// None for the key.
    pub index: Option<usize>,
    /// One for each leading part.
    pub equalities: Vec<Term<E>>,
    /// On the part after those.
    pub bounds: Vec<Term<E>>,
    /// A partial index holds all the wanted rows only if this is true.
    pub guard: Option<E>,
    /// The conditions, for `explain`.
    pub text: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Term<E> {
    pub kind: TermKind,
    pub operand: E,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TermKind {
    /// Never `!=`.
    Compare(Comparison),
    /// Equal to an element of the operand.
    AnyOf,
    StartsWith,
    /// Starts as the operand, a `like` pattern, does.
    Like,
    /// Like `Compare`, where the part may spell a time in any way. This finds more than passes.
    CompareTime(Comparison),
    /// The same for `AnyOf`.
    AnyTimeOf,
}

impl TermKind {
    pub const EQUAL: Self = Self::Compare(Comparison::Equal);

    pub fn is_equality(self) -> bool {
        matches!(self, Self::EQUAL | Self::AnyOf)
    }
}

impl<E> Default for Access<E> {
    fn default() -> Self {
        Self {
            choices: Vec::new(),
            direction: Direction::Forward,
            shortcut: None,
            stops_early: false,
        }
    }
}

impl<E> Access<E> {
    pub fn probes(&self) -> impl Iterator<Item = &Probe<E>> {
        self.choices
            .iter()
            .flat_map(|choice| &choice.probes)
            .chain(self.shortcut.as_ref().map(Shortcut::probe))
    }

    pub fn operands(&self) -> impl Iterator<Item = &E> {
        self.probes().flat_map(Probe::operands)
    }

    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut E> {
        let shortcut = self.shortcut.iter_mut().map(
            |(Shortcut::Count(probe) | Shortcut::Ends(probe) | Shortcut::Order { probe, .. })| {
                probe
            },
        );
        self.choices
            .iter_mut()
            .flat_map(|choice| &mut choice.probes)
            .chain(shortcut)
            .flat_map(|probe| {
                probe
                    .equalities
                    .iter_mut()
                    .chain(&mut probe.bounds)
                    .map(|term| &mut term.operand)
                    .chain(&mut probe.guard)
            })
    }

    pub fn map<F>(&self, convert: &mut impl FnMut(&E) -> F) -> Access<F> {
        let mut choice = |it: &Choice<E>| Choice {
            probes: it.probes.iter().map(|probe| probe.map(convert)).collect(),
            covers: it.covers.clone(),
        };
        let choices = self.choices.iter().map(&mut choice).collect();
        let shortcut = self.shortcut.as_ref().map(|shortcut| match shortcut {
            Shortcut::Count(probe) => Shortcut::Count(probe.map(convert)),
            Shortcut::Ends(probe) => Shortcut::Ends(probe.map(convert)),
            Shortcut::Order {
                probe,
                direction,
                parts,
            } => Shortcut::Order {
                probe: probe.map(convert),
                direction: *direction,
                parts: *parts,
            },
        });
        Access {
            choices,
            direction: self.direction,
            shortcut,
            stops_early: self.stops_early,
        }
    }
}

impl<E> Choice<E> {
    pub fn is_by_key(&self) -> bool {
        self.probes.iter().all(|probe| probe.index.is_none())
    }
}

impl<E> Shortcut<E> {
    pub fn probe(&self) -> &Probe<E> {
        let (Self::Count(probe) | Self::Ends(probe) | Self::Order { probe, .. }) = self;
        probe
    }
}

impl<E> Probe<E> {
    pub fn operands(&self) -> impl Iterator<Item = &E> {
        self.equalities
            .iter()
            .chain(&self.bounds)
            .map(|term| &term.operand)
            .chain(&self.guard)
    }

    fn map<F>(&self, convert: &mut impl FnMut(&E) -> F) -> Probe<F> {
        let mut terms = |terms: &[Term<E>]| {
            terms
                .iter()
                .map(|term| Term {
                    kind: term.kind,
                    operand: convert(&term.operand),
                })
                .collect()
        };
        let (equalities, bounds) = (terms(&self.equalities), terms(&self.bounds));
        Probe {
            index: self.index,
            equalities,
            bounds,
            guard: self.guard.as_ref().map(convert),
            text: self.text.clone(),
        }
    }

    pub fn part_count(&self, table: &Table) -> usize {
        self.index
            .map_or(table.key.len(), |index| table.indexes[index].parts.len())
    }

    /// Whether each leading part is held to a single value.
    pub fn is_pinned(&self) -> bool {
        self.equalities
            .iter()
            .all(|term| term.kind == TermKind::EQUAL)
    }

    /// Whether it finds one row at most.
    pub fn is_unique(&self, table: &Table) -> bool {
        self.is_point(table)
            && self
                .index
                .is_none_or(|index| table.indexes[index].is_unique)
    }

    /// Whether every part is held to a single value.
    pub fn is_point(&self, table: &Table) -> bool {
        self.is_pinned()
            && !self.equalities.is_empty()
            && self.equalities.len() == self.part_count(table)
    }
}

/// How one part of a key or index turns values into bytes.
#[derive(Clone, Copy)]
enum Encoding {
    Key(KeyType),
    Index { is_descending: bool },
}

impl Encoding {
    /// Appends `value`, and returns whether the part can hold it at all.
    fn push(self, value: &Datum<'_>, bytes: &mut Vec<u8>) -> Result<bool> {
        match self {
            Self::Key(key_type) => Ok(key_type.push(value, bytes)),
            Self::Index { is_descending } => {
                value.push_directed_key(bytes, is_descending)?;
                Ok(true)
            }
        }
    }

    /// The keys after `prefix` whose part may pass `kind` with `value`, in order.
    fn ranges(self, prefix: &[u8], kind: TermKind, value: &Datum<'_>) -> Result<Vec<KeyRange>> {
        let starting = |start: Option<&str>| self.strings_starting(prefix.to_vec(), start?);
        let range = match kind {
            TermKind::Compare(comparison) => self.range(prefix, comparison, value)?,
            TermKind::StartsWith => starting(value.as_str()),
            TermKind::Like => starting(value.as_str().map(like::literal_prefix)),
            TermKind::CompareTime(comparison) => self.time_range(prefix, comparison, value)?,
            TermKind::AnyTimeOf => return self.ranges_of_times(prefix, value),
            TermKind::AnyOf => return Err(Error::internal("a list of values is used as a bound")),
        };
        Ok(Vec::from_iter(range))
    }

    fn ranges_of_times(self, prefix: &[u8], times: &Datum<'_>) -> Result<Vec<KeyRange>> {
        let mut ranges = Vec::new();
        if let Some(times) = times.as_array() {
            for time in times.iter() {
                ranges.extend(self.time_range(prefix, Comparison::Equal, &time?)?);
            }
        }
        KeyRange::merge(&mut ranges);
        Ok(ranges)
    }

    /// The keys after `prefix` whose part may pass `comparison` with `value`, once it is read as a
    /// time. Keys are in the order of their text, so this takes in the days on either side.
    fn time_range(
        self,
        prefix: &[u8],
        comparison: Comparison,
        value: &Datum<'_>,
    ) -> Result<Option<KeyRange>> {
        // Null equals null, but lies in no range of values.
        if value.is_null() && comparison == Comparison::Equal {
            let mut bytes = prefix.to_vec();
            let can_be_null = self.push(value, &mut bytes)?;
            return Ok(can_be_null.then(|| KeyRange::with_prefix(bytes)));
        }
        let Some(text) = value.as_str() else {
            return self.range(prefix, comparison, value);
        };

        let spellings = time::spellings_near(text);
        let bound = |comparison, text: &str| self.range(prefix, comparison, &text.into());
        let from_first = || bound(Comparison::GreaterOrEqual, spellings.start());
        let up_to_last = || bound(Comparison::LessOrEqual, spellings.end());
        match comparison {
            Comparison::Greater | Comparison::GreaterOrEqual => from_first(),
            Comparison::Less | Comparison::LessOrEqual => up_to_last(),
            Comparison::Equal | Comparison::NotEqual => {
                let both = from_first()?.zip(up_to_last()?);
                Ok(both.map(|(from, up_to)| from.intersect(up_to)))
            }
        }
    }

    /// The keys after `prefix` whose part passes `comparison` with `value`; None if none can.
    fn range(
        self,
        prefix: &[u8],
        comparison: Comparison,
        value: &Datum<'_>,
    ) -> Result<Option<KeyRange>> {
        let mut bytes = prefix.to_vec();
        match self {
            _ if value.is_null() => Ok(None),
            Self::Key(KeyType::Int) => Ok(int_range(prefix, comparison, value)),
            Self::Key(KeyType::String) => Ok(self
                .push(value, &mut bytes)?
                .then(|| beside(bytes, comparison))
                .flatten()),
            Self::Key(KeyType::IntOrString) => {
                let (tag, key_type) = match value {
                    Datum::String(_) => (key::STRING_TAG, KeyType::String),
                    _ => (key::INT_TAG, KeyType::Int),
                };
                bytes.push(tag);
                let range = Self::Key(key_type).range(&bytes, comparison, value)?;
                Ok(range.map(|range| range.intersect(KeyRange::with_prefix(bytes))))
            }
            Self::Index { is_descending } => {
                self.push(value, &mut bytes)?;
                let (first_tag, last_tag) = (value.rank(), value.rank() | 0x0F);
                let (first, last, comparison) = match is_descending {
                    true => (!last_tag, !first_tag, comparison.flipped()),
                    false => (first_tag, last_tag, comparison),
                };
                let of_type = KeyRange {
                    start: [prefix, &[first]].concat(),
                    end: Some([prefix, &[last + 1]].concat()),
                };
                Ok(beside(bytes, comparison).map(|range| range.intersect(of_type)))
            }
        }
    }

    fn strings_starting(self, mut bytes: Vec<u8>, start: &str) -> Option<KeyRange> {
        let from = bytes.len();
        match self {
            Self::Key(KeyType::Int) => return None,
            Self::Key(KeyType::String) => {}
            Self::Key(KeyType::IntOrString) => bytes.push(key::STRING_TAG),
            Self::Index { .. } => bytes.push(order::STRING),
        }
        key::push_string_prefix(&mut bytes, start.as_bytes());
        if let Self::Index {
            is_descending: true,
        } = self
        {
            order::invert(&mut bytes[from..]);
        }
        Some(KeyRange::with_prefix(bytes))
    }
}

/// The keys that are in one of `ranges`, and also in one of `others`.
fn common_ranges(mut ranges: Vec<KeyRange>, mut others: Vec<KeyRange>) -> Vec<KeyRange> {
    // A join comes here for each outer row, nearly always with one of each, which need no copies.
    if let ([range], [other]) = (&mut ranges[..], &mut others[..]) {
        *range = mem::take(range).intersect(mem::take(other));
        ranges.retain(|range| !range.is_empty());
        return ranges;
    }

    let mut common = Vec::new();
    for range in ranges {
        let overlaps = others
            .iter()
            .map(|other| range.clone().intersect(other.clone()));
        common.extend(overlaps.filter(|overlap| !overlap.is_empty()));
    }
    common
}

/// The keys that stand in `comparison` to all those that begin with `bytes`.
fn beside(bytes: Vec<u8>, comparison: Comparison) -> Option<KeyRange> {
    Some(match comparison {
        Comparison::Greater => KeyRange::starting_at(KeyRange::after_prefix(bytes)?),
        Comparison::GreaterOrEqual => KeyRange::starting_at(bytes),
        Comparison::Less => KeyRange {
            start: Vec::new(),
            end: Some(bytes),
        },
        Comparison::LessOrEqual => KeyRange {
            start: Vec::new(),
            end: KeyRange::after_prefix(bytes),
        },
        Comparison::Equal | Comparison::NotEqual => KeyRange::with_prefix(bytes),
    })
}

/// A bound on an int column may have a fraction, or lie beyond all ints.
fn int_range(prefix: &[u8], comparison: Comparison, value: &Datum<'_>) -> Option<KeyRange> {
    let number = value.as_number()?;
    let far = if number.to_float() < 0.0 {
        i128::MIN
    } else {
        i128::MAX
    };
    let Floor {
        value: floor,
        is_exact,
    } = number.floor_at_scale(0).unwrap_or(Floor {
        value: far,
        is_exact: false,
    });
    let wants_above = matches!(comparison, Comparison::Greater | Comparison::GreaterOrEqual);
    let Ok(floor) = i64::try_from(floor) else {
        return (wants_above == (floor < 0)).then(KeyRange::all);
    };
    let comparison = match (is_exact, wants_above) {
        (true, _) => comparison,
        (false, true) => Comparison::Greater,
        (false, false) => Comparison::LessOrEqual,
    };
    beside([prefix, &key::of_int(floor)].concat(), comparison)
}

impl Probe<Id> {
    fn encoding(&self, table: &Table, part: usize) -> Encoding {
        match self.index {
            None => Encoding::Key(table.key[part].key_type),
            Some(index) => Encoding::Index {
                is_descending: table.indexes[index].parts[part].is_descending,
            },
        }
    }

    /// Appends the key of a point probe, and returns whether any row can have it.
    pub(super) fn push_point(
        &self,
        table: &Table,
        slots: &[Datum<'_>],
        bytes: &mut Vec<u8>,
    ) -> Result<bool> {
        let mut parts = self.equalities.iter().enumerate();
        parts.try_fold(true, |fits, (part, term)| {
            Ok(fits
                && self
                    .encoding(table, part)
                    .push(&slots[term.operand as usize], bytes)?)
        })
    }

    /// The ranges to walk, in order. None if the probe cannot be used with these operands.
    pub(super) fn ranges(
        &self,
        table: &Table,
        slots: &[Datum<'_>],
    ) -> Result<Option<Vec<KeyRange>>> {
        if self
            .guard
            .is_some_and(|guard| !slots[guard as usize].is_true())
        {
            return Ok(None);
        }
        let Some(prefixes) = self.prefixes(table, slots)? else {
            return Ok(None);
        };
        let mut ranges = Vec::with_capacity(prefixes.len());
        for mut prefix in prefixes {
            if self.index.is_some() && self.equalities.len() == self.part_count(table) {
                cut_value(&mut prefix, 0);
                ranges.push(KeyRange::with_prefix(prefix));
                continue;
            }
            let mut passing = vec![KeyRange::with_prefix(prefix.clone())];
            for Term { kind, operand } in &self.bounds {
                let encoding = self.encoding(table, self.equalities.len());
                let allowed = encoding.ranges(&prefix, *kind, &slots[*operand as usize])?;
                passing = common_ranges(passing, allowed);
            }
            for range in passing {
                ranges.push(self.widened_for_cut_values(range, table));
            }
        }
        KeyRange::merge(&mut ranges);
        Ok(Some(ranges))
    }

    /// Each combination of the equalities' values.
    fn prefixes(&self, table: &Table, slots: &[Datum<'_>]) -> Result<Option<Vec<Vec<u8>>>> {
        let mut prefixes = vec![Vec::new()];
        for (part, term) in self.equalities.iter().enumerate() {
            let values = match (term.kind, &slots[term.operand as usize]) {
                (TermKind::AnyOf, Datum::Array(array))
                    if array.len().saturating_mul(prefixes.len()) > MOST_RANGES =>
                {
                    return Ok(None);
                }
                (TermKind::AnyOf, Datum::Array(array)) => array.to_vec()?,
                (TermKind::AnyOf, _) => Vec::new(),
                (_, value) => vec![value.clone()],
            };
            for prefix in mem::take(&mut prefixes) {
                for value in &values {
                    let mut longer = prefix.clone();
                    prefixes.extend(
                        self.encoding(table, part)
                            .push(value, &mut longer)?
                            .then_some(longer),
                    );
                }
            }
        }
        Ok(Some(prefixes))
    }

    /// Cut entries are in order only as far as they are kept, so a longer bound must take in all that start alike.
    fn widened_for_cut_values(&self, mut range: KeyRange, table: &Table) -> KeyRange {
        if self
            .index
            .is_some_and(|index| table.indexes[index].has_cut_value)
        {
            range.start.truncate(KEPT_BYTES);
            if let Some(end) = range.end.take_if(|end| end.len() > KEPT_BYTES) {
                range.end = KeyRange::after_prefix(end[..KEPT_BYTES].to_vec());
            }
        }
        range
    }

    /// Narrows the one range of a pinned probe to where the part after the equalities is not null.
    pub(super) fn without_nulls(
        &self,
        table: &Table,
        slots: &[Datum<'_>],
        range: KeyRange,
    ) -> Result<KeyRange> {
        let (encoding, mut null) = (self.encoding(table, self.equalities.len()), Vec::new());
        let Encoding::Index { is_descending } = encoding else {
            return Ok(range);
        };
        self.push_point(table, slots, &mut null)?;
        encoding.push(&Datum::Null, &mut null)?;
        let present = beside(
            null,
            if is_descending {
                Comparison::Greater
            } else {
                Comparison::Less
            },
        );
        Ok(range.intersect(present.unwrap_or_default()))
    }
}
