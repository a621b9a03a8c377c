//! `order by` and `limit`.
//!
//! Rows are held as they are while they are few. Under a limit, those that can no longer be among the first are
//! dropped from time to time. If they still grow too many, they are encoded and handed to the external sorter.

use super::program::SortOrder;
use crate::common::error::{Result, err};
use crate::common::large::LargePath;
use crate::storage::codec::{Encoder, key, order};
use crate::storage::datum::{Datum, Owned};
use crate::storage::sort::{Budget, Sorted, Sorter};
use crate::storage::txn::Txn;

const HELD_BYTES: usize = 8 << 20;
/// What holding a row costs beyond its key and its value.
const ROW_OVERHEAD_BYTES: usize = 96;

#[derive(Default)]
pub(super) struct Sort<'a> {
    /// The key of the row at hand.
    key: Vec<u8>,
    held: Vec<(Box<[u8]>, Datum<'a>)>,
    held_bytes: usize,
    /// How many of the first rows are wanted.
    wanted: usize,
    /// That many rows are known to come before any row whose key is not below this.
    bar: Option<Box<[u8]>>,
    budget: Budget,
    spilled: Option<(Sorter, Encoder<'static>)>,
    output: Option<Output<'a>>,
}

enum Output<'a> {
    Held(std::vec::IntoIter<(Box<[u8]>, Datum<'a>)>),
    Spilled(Sorted),
}

impl<'a> Sort<'a> {
    pub fn new(wanted: usize, budget: Budget) -> Self {
        Self {
            wanted,
            budget,
            ..Self::default()
        }
    }

    /// A sort for rows that come after this one's.
    pub fn sequel(&self) -> Self {
        Self {
            bar: self.bar.clone(),
            ..Self::new(self.wanted, self.budget)
        }
    }

    /// Whether so few rows are wanted that each of many workers can keep as many.
    pub fn is_short(&self) -> bool {
        self.wanted <= 2_000
    }

    /// The first value of the key that rows must be below, if it is a string or a number that is a float.
    pub fn first_value_of_bar(&self, order: SortOrder) -> Option<Owned> {
        let bar = self.bar.as_ref()?.get(usize::from(!order.is_natural())..)?;
        let mut key = [0; 64];
        let key = key.get_mut(..order::length(bar, order.is_descending)?)?;
        key.copy_from_slice(&bar[..key.len()]);
        if order.is_descending {
            order::invert(key);
        }
        match &*key {
            [order::STRING, text @ ..] => key::read_string(&mut { text })
                .ok()
                .map(|text| Datum::string(&text)),
            other => order::as_float(other).map(Datum::Float),
        }
    }

    /// Sets the key of the next row, and returns whether that row may be wanted.
    #[inline]
    pub fn set_key(&mut self, values: &[Datum<'_>], orders: &[SortOrder]) -> Result<bool> {
        self.key.clear();
        for (value, order) in values.iter().zip(orders) {
            if !order.is_natural() {
                self.key
                    .push(u8::from(value.is_null() != order.nulls_first));
            }
            value.push_directed_key(&mut self.key, order.is_descending)?;
        }
        Ok(self.bar.as_ref().is_none_or(|bar| *self.key < **bar))
    }

    pub fn push(&mut self, row: Datum<'a>) -> Result<()> {
        if let Some((sorter, encoder)) = &mut self.spilled {
            return sorter.push(&self.key, &[row.encode(encoder)?]);
        }
        self.held_bytes += self.key.len() + row.size_bytes() + ROW_OVERHEAD_BYTES;
        self.held.push((self.key.as_slice().into(), row));
        if self.held.len() / 2 > self.wanted.max(16) {
            self.sort_held();
            self.bar = self.held.last().map(|(key, _)| key.clone());
            self.held_bytes = self
                .held
                .iter()
                .map(|(key, row)| key.len() + row.size_bytes() + ROW_OVERHEAD_BYTES)
                .sum();
        }
        let most_held_bytes = LargePath::ExternalSort.threshold(HELD_BYTES);
        // A short sort holds few rows, however large they are.
        if self.held_bytes > most_held_bytes.min(self.budget.sorter_bytes()) && !self.is_short() {
            LargePath::ExternalSort.mark_taken();
            let (sorter, encoder) = self
                .spilled
                .insert((Sorter::new(self.budget), Encoder::default()));
            return self
                .held
                .drain(..)
                .try_for_each(|(key, row)| sorter.push(&key, &[row.encode(encoder)?]));
        }
        Ok(())
    }

    fn sort_held(&mut self) {
        self.held.sort_by(|a, b| a.0.cmp(&b.0));
        self.held.truncate(self.wanted);
    }

    /// Takes over the rows of a short sort that came after this one's.
    pub fn merge(&mut self, later: Self) -> Result<()> {
        later.held.into_iter().try_for_each(|(key, row)| {
            self.key = key.into();
            self.push(row)
        })
    }

    pub fn read_next(&mut self, txn: &Txn) -> Result<Option<Datum<'a>>> {
        match &mut self.output {
            Some(Output::Held(rows)) => return Ok(rows.next().map(|(_, row)| row)),
            Some(Output::Spilled(rows)) => {
                return rows
                    .advance()?
                    .map(|row| Owned::decode(row.value, Some(txn)))
                    .transpose();
            }
            None => self.sort_held(),
        }
        self.output = Some(match self.spilled.take() {
            Some((sorter, _)) => Output::Spilled(sorter.finish()?),
            None => Output::Held(std::mem::take(&mut self.held).into_iter()),
        });
        self.read_next(txn)
    }
}

/// The row positions that a `limit` lets through.
#[derive(Clone, Copy, Default)]
pub(super) struct Limit {
    position: u64,
    /// The next position that is let through.
    next: u64,
    pub end: u64,
    step: u64,
}

/// A bound of a limit, if it is given.
pub(crate) fn limit_bound(value: &Datum<'_>, least: i64) -> Result<Option<u64>> {
    match value.as_exact_int() {
        Some(bound) if bound >= least => Ok(Some(bound.cast_unsigned())),
        _ if value.is_null() => Ok(None),
        _ => Err(err!(
            Runtime,
            "a limit needs a whole number of at least {least} here, but got {}",
            value.describe()
        )),
    }
}

impl Limit {
    pub fn new([start, count, end, step]: &[Datum<'_>; 4]) -> Result<Self> {
        let next = limit_bound(start, 0)?.unwrap_or(0);
        let end = limit_bound(count, 0)?
            .map(|count| next + count)
            .or(limit_bound(end, 0)?)
            .unwrap_or(u64::MAX);
        Ok(Self {
            position: 0,
            next,
            end,
            step: limit_bound(step, 1)?.unwrap_or(1),
        })
    }

    #[inline]
    pub fn admit(&mut self) -> bool {
        let is_admitted = self.position == self.next;
        self.position += 1;
        self.next += if is_admitted { self.step } else { 0 };
        is_admitted
    }

    pub fn is_spent(&self) -> bool {
        self.next >= self.end
    }
}
