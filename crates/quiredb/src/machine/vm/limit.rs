//! `limit` and `offset`.

use crate::common::error::{Result, err};
use crate::storage::datum::Datum;

/// The row positions that a `limit` lets through.
#[derive(Clone, Copy, Default)]
pub(super) struct Limit {
    pub position: u64,
    /// The next position that is let through.
    pub next: u64,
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
