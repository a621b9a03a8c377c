//! An aggregate over a frame that moves.
//!
//! Each row enters and leaves a summary once, so a wide frame costs no more than a narrow one. Only
//! `array_agg`, and `distinct` in anything but a count, go over the whole frame each time it moves.

use std::ops::Range;

use foldhash::HashSet;

use super::bags::{RankedBag, Tally};
use super::rows::Rows;
use super::slider::Slider;
use crate::common::error::Result;
use crate::machine::functions::Aggregate;
use crate::machine::functions::aggregate::{median, number, of_values};
use crate::storage::datum::Datum;

pub(super) struct Summary<'a> {
    aggregate: Aggregate,
    column: usize,
    method: Method<'a>,
    /// The last frame, and the result for it.
    frame: Range<usize>,
    result: Option<Datum<'a>>,
}

enum Method<'a> {
    Sliding(Box<Slider<'a>>),
    Ranked(RankedBag<'a>),
    Tallied(Tally<'a>),
    Gathered { is_distinct: bool },
}

impl<'a> Summary<'a> {
    pub fn new(aggregate: Aggregate, is_distinct: bool, column: usize) -> Self {
        let method = match (aggregate, is_distinct) {
            (Aggregate::Count, true) => Method::Tallied(Tally::new(false)),
            (Aggregate::Mode { is_descending }, false) => {
                Method::Tallied(Tally::new(is_descending))
            }
            (Aggregate::Median | Aggregate::Quantile(_), false) => {
                Method::Ranked(RankedBag::default())
            }
            (Aggregate::Min | Aggregate::Max, _) => {
                Method::Sliding(Slider::new(aggregate, column).into())
            }
            (_, false) if !aggregate.keeps_values() => {
                Method::Sliding(Slider::new(aggregate, column).into())
            }
            _ => Method::Gathered { is_distinct },
        };
        Self {
            aggregate,
            column,
            method,
            frame: 0..0,
            result: None,
        }
    }

    pub fn of(&mut self, frame: Range<usize>, rows: &mut Rows<'a>) -> Result<Datum<'a>> {
        if frame == self.frame
            && let Some(result) = &self.result
        {
            return Ok(result.clone());
        }

        // Rows before the present partition may be gone, so they cannot be taken out one by one.
        let goes_on = (self.frame.start..self.frame.end).contains(&frame.start)
            && frame.end >= self.frame.end;
        if !goes_on {
            self.frame = frame.start..frame.start;
            match &mut self.method {
                Method::Sliding(slider) => slider.restart_at(frame.start),
                Method::Ranked(bag) => bag.clear(),
                Method::Tallied(tally) => tally.clear(),
                Method::Gathered { .. } => {}
            }
        }

        let result = self.move_to(frame.clone(), rows)?;
        self.frame = frame;
        Ok(self.result.insert(result).clone())
    }

    fn move_to(&mut self, frame: Range<usize>, rows: &mut Rows<'a>) -> Result<Datum<'a>> {
        let leaving = self.frame.start..frame.start;
        let entering = self.frame.end..frame.end;
        let column = self.column;
        match &mut self.method {
            Method::Sliding(slider) => slider.move_to(frame, rows),
            Method::Ranked(bag) => {
                for_present(leaving, column, rows, |row, value| bag.remove(row, &value))?;
                for_present(entering, column, rows, |row, value| bag.insert(row, value))?;
                of_ranked(self.aggregate, bag)
            }
            Method::Tallied(tally) => {
                for_present(leaving, column, rows, |_, value| tally.remove(&value))?;
                for_present(entering, column, rows, |_, value| tally.insert(value))?;
                Ok(match self.aggregate {
                    Aggregate::Count => tally.value_count().into(),
                    _ => tally.commonest(),
                })
            }
            &mut Method::Gathered { is_distinct } => {
                let mut seen = HashSet::default();
                let mut values = Vec::new();
                for_present(frame, column, rows, |_, value| {
                    if !is_distinct || seen.insert(value.order_key()?) {
                        values.push(value);
                    }
                    Ok(())
                })?;
                of_values(self.aggregate, values)
            }
        }
    }
}

fn of_ranked<'a>(aggregate: Aggregate, bag: &RankedBag<'a>) -> Result<Datum<'a>> {
    let count = bag.len();
    if count == 0 {
        return Ok(Datum::Null);
    }
    if let Aggregate::Quantile(quantile) = aggregate {
        return quantile.of(count, |place| bag.at(place));
    }

    // Any value that is no number lies at one of the ends.
    number(&bag.at(0))?;
    number(&bag.at(count - 1))?;
    let middle = ((count - 1) / 2..=count / 2).map(|place| number(&bag.at(place)));
    median(middle.collect::<Result<_>>()?)
}

/// Calls `visit` with each of some rows whose value is not null, and that value.
fn for_present<'a>(
    wanted: Range<usize>,
    column: usize,
    rows: &mut Rows<'a>,
    mut visit: impl FnMut(usize, Datum<'a>) -> Result<()>,
) -> Result<()> {
    for row in wanted {
        rows.tick(row)?;
        let value = rows.value(row, column)?;
        if !value.is_null() {
            visit(row, value)?;
        }
    }
    Ok(())
}
