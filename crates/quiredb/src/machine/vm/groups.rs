//! Groups: for each distinct key, only its values and its accumulators are kept.

use super::fold::Folding;
use super::hash::KeyNumbers;
use super::program::GroupSpec;
use crate::common::error::Result;
use crate::machine::functions::Accumulator;
use crate::storage::datum::Datum;

#[derive(Default)]
pub(super) struct Groups<'a> {
    numbers: KeyNumbers,
    /// The key values and the accumulators of each group in turn.
    keys: Vec<Datum<'a>>,
    pub accumulators: Vec<Accumulator<'a>>,
    /// Where the current group's accumulators start.
    pub current: usize,
    pub folding: Folding<'a>,
    /// Once they are being read: the groups still to come, the next one last.
    unread: Option<Vec<usize>>,
}

impl<'a> Groups<'a> {
    /// A query without keys has its one group even if no row comes.
    pub fn new(spec: &GroupSpec) -> Self {
        let mut groups = Self::default();
        if spec.key_slots.is_empty() {
            groups.enter(spec, &[], &[]);
        }
        groups
    }

    #[inline]
    pub fn enter(&mut self, spec: &GroupSpec, key: &[u8], values: &[Datum<'a>]) {
        let (number, is_new) = self.numbers.intern(key);
        if is_new {
            self.keys.extend_from_slice(values);
            self.accumulators.extend(
                spec.aggregates
                    .iter()
                    .map(|it| it.aggregate.start(it.is_distinct)),
            );
        }
        self.current = number * spec.aggregates.len();
    }

    #[inline]
    pub fn accumulator(&mut self, position: u32) -> &mut Accumulator<'a> {
        &mut self.accumulators[self.current + position as usize]
    }

    pub fn add_rows_to_all(&mut self, rows: u64) {
        self.accumulators
            .iter_mut()
            .for_each(|accumulator| accumulator.add_rows(rows));
    }

    /// Takes over `later`, which saw the rows after this one's.
    pub fn merge(&mut self, spec: &GroupSpec, later: Self) -> Result<()> {
        let (width, mut accumulators) = (spec.key_slots.len(), later.accumulators.into_iter());
        for number in 0..later.numbers.len() {
            self.enter(
                spec,
                later.numbers.key(number),
                &later.keys[number * width..][..width],
            );
            for ((position, aggregate), accumulator) in
                (0..).zip(&spec.aggregates).zip(&mut accumulators)
            {
                self.accumulator(position)
                    .merge(accumulator)
                    .map_err(|error| error.at(aggregate.span))?;
            }
        }
        Ok(())
    }

    /// Puts the next group's keys and results into their slots. Returns whether there was one.
    pub fn read_next(&mut self, spec: &GroupSpec, slots: &mut [Datum<'a>]) -> Result<bool> {
        let unread = self.unread.get_or_insert_with(|| {
            let mut numbers: Vec<usize> = (0..self.numbers.len()).collect();
            numbers.sort_unstable_by(|a, b| self.numbers.key(*b).cmp(self.numbers.key(*a)));
            numbers
        });
        let Some(number) = unread.pop() else {
            return Ok(false);
        };
        for (slot, value) in spec
            .key_slots
            .iter()
            .zip(&self.keys[number * spec.key_slots.len()..])
        {
            slots[*slot as usize] = value.clone();
        }
        for (it, accumulator) in spec
            .aggregates
            .iter()
            .zip(&self.accumulators[number * spec.aggregates.len()..])
        {
            slots[it.slot as usize] = accumulator
                .finish(it.aggregate)
                .map_err(|error| error.at(it.span))?;
        }
        Ok(true)
    }
}
