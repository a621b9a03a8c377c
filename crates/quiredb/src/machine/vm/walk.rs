//! Walking over arrays, objects and ranges, a row at a time.

use std::ops::Range;

use super::{Id, Vm};
use crate::common::error::{Result, err};
use crate::storage::datum::{Array, Datum, Object};

#[derive(Default)]
pub(super) enum Walk<'a> {
    #[default]
    Empty,
    Elements(Array<'a>, Range<usize>),
    Members(Object<'a>, Range<usize>),
    Range(Range<i64>),
}

impl<'a> Walk<'a> {
    pub fn elements(value: Datum<'a>) -> Self {
        let Datum::Array(array) = value else {
            return Self::Empty;
        };
        let positions = 0..array.len();
        Self::Elements(array, positions)
    }

    pub fn members(value: Datum<'a>) -> Self {
        let Datum::Object(object) = value else {
            return Self::Empty;
        };
        let positions = 0..object.len();
        Self::Members(object, positions)
    }

    pub fn range([from, to]: [Datum<'a>; 2]) -> Result<Self> {
        if from.is_null() || to.is_null() {
            return Ok(Self::Empty);
        }
        let int = |bound: Datum| {
            bound
                .as_exact_int()
                .ok_or_else(|| err!(Runtime, "`range` needs ints, but got {}", bound.describe()))
        };
        Ok(Self::Range(int(from)?..int(to)?))
    }
}

impl Vm<'_> {
    /// Pushes a walk's next value, and returns whether it had one.
    #[inline]
    pub(super) fn step(&mut self, walk: Id) -> Result<bool> {
        self.tick()?;
        let value = match &mut self.walks[walk as usize] {
            Walk::Empty => None,
            Walk::Elements(array, positions) => {
                positions.next().map(|at| array.at(at)).transpose()?
            }
            Walk::Range(ints) => ints.next().map(Datum::Int),
            Walk::Members(object, positions) => {
                let Some(position) = positions.next() else {
                    return Ok(false);
                };
                let (name, value) = object.at(position)?;
                self.stack.push(Datum::String(name));
                Some(value)
            }
        };
        let Some(value) = value else {
            return Ok(false);
        };
        self.stack.push(value);
        Ok(true)
    }
}
