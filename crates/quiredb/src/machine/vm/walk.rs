//! Walking over arrays, objects and ranges, a row at a time.

use std::ops::Range;

use super::scout::NewRows;
use super::{Id, Vm};
use crate::common::error::{Result, err};
use crate::storage::datum::{Array, Datum, Object};

/// A walk goes in stretches of this many steps, each of which a scout may run through first.
const STRETCH: i64 = 512;

#[derive(Default)]
pub(super) struct Walk<'a> {
    source: Source<'a>,
    /// The positions that are left of the present stretch.
    stretch: Range<i64>,
    end: i64,
}

#[derive(Clone, Default)]
enum Source<'a> {
    /// The positions themselves.
    #[default]
    Ints,
    Elements(Array<'a>),
    Members(Object<'a>),
}

impl<'a> Walk<'a> {
    fn new(source: Source<'a>, positions: Range<i64>) -> Self {
        Self {
            source,
            stretch: positions.start..positions.start,
            end: positions.end,
        }
    }

    pub fn elements(value: Datum<'a>) -> Self {
        let Datum::Array(array) = value else {
            return Self::default();
        };
        let positions = 0..array.len() as i64;
        Self::new(Source::Elements(array), positions)
    }

    pub fn members(value: Datum<'a>) -> Self {
        let Datum::Object(object) = value else {
            return Self::default();
        };
        let positions = 0..object.len() as i64;
        Self::new(Source::Members(object), positions)
    }

    pub fn range([from, to]: [Datum<'a>; 2]) -> Result<Self> {
        if from.is_null() || to.is_null() {
            return Ok(Self::default());
        }
        let int = |bound: Datum| {
            bound
                .as_exact_int()
                .ok_or_else(|| err!(Runtime, "`range` needs ints, but got {}", bound.describe()))
        };
        Ok(Self::new(Source::Ints, int(from)?..int(to)?))
    }

    /// A copy that ends with the present stretch.
    pub fn present_stretch(&self) -> Self {
        Self {
            source: self.source.clone(),
            stretch: self.stretch.clone(),
            end: self.stretch.end,
        }
    }
}

impl Vm<'_> {
    /// Pushes a walk's next value, and returns whether it had one.
    #[inline]
    pub(super) fn step(&mut self, walk: Id) -> Result<bool> {
        self.tick()?;
        let Walk { stretch, end, .. } = &mut self.walks[walk as usize];
        if stretch.is_empty() {
            if stretch.end >= *end {
                return Ok(false);
            }
            stretch.end = stretch.end.saturating_add(STRETCH).min(*end);
            self.scout_loop(NewRows::Walk(walk))?;
        }

        let state = &mut self.walks[walk as usize];
        let position = state.stretch.start;
        state.stretch.start += 1;
        match &state.source {
            Source::Ints => self.stack.push(Datum::Int(position)),
            Source::Elements(array) => self.stack.push(array.at(position as usize)?),
            Source::Members(object) => {
                let (name, value) = object.at(position as usize)?;
                self.stack.push(Datum::String(name));
                self.stack.push(value);
            }
        }
        Ok(true)
    }
}
