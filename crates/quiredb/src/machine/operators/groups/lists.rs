//! The values themselves, for the aggregates that need them all, such as `median` and `array_agg`.
//!
//! A group's values arrive from several threads and files. They are kept as they come, in *runs*
//! that are each in order, and the runs are put in order at the end.

use std::mem;
use std::sync::Mutex;

use super::states::for_present;
use super::{AggregateSpec, Positions};
use crate::common::error::Result;
use crate::common::limits;
use crate::common::sync::lock;
use crate::machine::functions::Aggregate;
use crate::machine::functions::aggregate::{median_by, of_values};
use crate::machine::operators::{Position, morsel_of};
use crate::machine::vector::{Unit, Values, Vector};
use crate::storage::datum::Datum;
use crate::value::number::Number;

pub(super) struct Lists<'a> {
    aggregate: Aggregate,
    /// Distinct values come in no order at all, so each is a run.
    is_distinct: bool,
    /// A merge takes a list out of a table that other threads are reading too.
    lists: Vec<Mutex<List<'a>>>,
    /// The memory that the lists have allocated.
    heap_bytes: usize,
}

#[derive(Default)]
struct List<'a> {
    values: Vector<'a>,
    runs: Vec<Run>,
    /// What the values would take as one stored array, which has a limit.
    stored_bytes: usize,
}

#[derive(Clone, Copy)]
struct Run {
    /// That of its first value.
    position: Position,
    len: usize,
}

impl List<'_> {
    fn heap_bytes(&self) -> usize {
        self.values.size_bytes() + size_of_val(self.runs.as_slice())
    }

    /// The places of the values, in the order of their rows.
    fn order(&self) -> Vec<usize> {
        let mut start = 0;
        let mut runs = Vec::with_capacity(self.runs.len());
        for run in &self.runs {
            runs.push((run.position, start..start + run.len));
            start += run.len;
        }
        runs.sort_unstable_by_key(|(position, _)| *position);
        runs.into_iter().flat_map(|(_, places)| places).collect()
    }
}

/// The list in a mutex that nobody else can reach.
fn owned<'l, 'a>(list: &'l mut Mutex<List<'a>>) -> &'l mut List<'a> {
    list.get_mut()
        .unwrap_or_else(|poisoned| poisoned.into_inner())
}

impl<'a> Lists<'a> {
    pub fn new(spec: &AggregateSpec) -> Self {
        Self {
            aggregate: spec.aggregate,
            is_distinct: spec.is_distinct,
            lists: Vec::new(),
            heap_bytes: 0,
        }
    }

    pub fn resize(&mut self, len: usize) {
        if len == 0 {
            self.heap_bytes = 0;
        }
        self.lists.resize_with(len, Mutex::default);
    }

    pub fn size_bytes(&self) -> usize {
        size_of_val(self.lists.as_slice()) + self.heap_bytes
    }

    pub fn add(&mut self, groups: &[u32], values: &Vector<'a>, positions: Positions) -> Result<()> {
        for_present(groups, values, |row, group, value| {
            let list = owned(&mut self.lists[group]);
            let bytes_before = list.heap_bytes();

            // One thread reads a whole morsel, so its rows come in order.
            let position = positions.at(row);
            match list.runs.last_mut() {
                Some(run)
                    if !self.is_distinct && morsel_of(run.position) == morsel_of(position) =>
                {
                    run.len += 1;
                }
                _ => list.runs.push(Run { position, len: 1 }),
            }
            if self.aggregate == Aggregate::Array {
                list.stored_bytes += value.size_bytes();
                limits::check_value_size(list.stored_bytes)?;
            }
            list.values.push(value)?;

            self.heap_bytes += list.heap_bytes().saturating_sub(bytes_before);
            Ok(())
        })
    }

    pub fn merge(&mut self, own: usize, other: &Self, theirs: usize) -> Result<()> {
        let mut taken = mem::take(&mut *lock(&other.lists[theirs]));
        self.heap_bytes += taken.heap_bytes();

        let list = owned(&mut self.lists[own]);
        if list.values.len() < taken.values.len() {
            mem::swap(list, &mut taken);
        }
        list.values.append(&taken.values, 0..taken.values.len())?;
        list.stored_bytes += taken.stored_bytes;

        // Rows of a morsel that were spilled may follow, and must not lengthen one of these runs
        // unless it is the one that they continue. An empty run of no morsel keeps them apart.
        list.runs.append(&mut taken.runs);
        list.runs.push(Run {
            position: Position::MAX,
            len: 0,
        });
        limits::check_value_size(list.stored_bytes)
    }

    pub fn finish(&mut self, group: usize) -> Result<Datum<'a>> {
        let mut list = mem::take(owned(&mut self.lists[group]));
        if list.values.len() == 0 {
            return Ok(Datum::Null);
        }

        // Equal values of one type are written alike, so their order does not count.
        match (self.aggregate, &mut list.values.values) {
            (Aggregate::Median, Values::Floats(floats)) => {
                return median_by(floats, f64::total_cmp, Number::Float);
            }
            (Aggregate::Median, Values::Integers(ints, Unit::Int)) => {
                return median_by(ints, i64::cmp, Number::Int);
            }
            (Aggregate::Quantile(quantile), Values::Floats(floats)) => {
                floats.sort_unstable_by(f64::total_cmp);
                return quantile.of(floats.len(), |place| Datum::Float(floats[place]));
            }
            (Aggregate::Quantile(quantile), Values::Integers(ints, Unit::Int)) => {
                ints.sort_unstable();
                return quantile.of(ints.len(), |place| Datum::Int(ints[place]));
            }
            _ => {}
        }

        let values = list.order().into_iter().map(|place| list.values.get(place));
        of_values(self.aggregate, values.collect::<Result<_>>()?)
    }
}
