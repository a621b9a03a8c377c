//! One call of a window function, as it goes from row to row.

use std::cmp::Ordering;
use std::ops::Range;

use super::rows::Rows;
use super::summary::Summary;
use super::{Edge, Side, WindowCallSpec, WindowSpec};
use crate::common::error::{Error, Result, err};
use crate::machine::functions::WindowFunction;
use crate::machine::operators::SortOrder;
use crate::storage::datum::Datum;

/// The row at hand.
#[derive(Clone, Copy)]
pub(super) struct Place<'p> {
    pub row: usize,
    pub partition: &'p Range<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Start,
    /// The first row past the frame.
    Past,
}

pub(super) struct CallState<'a> {
    window: &'a WindowSpec,
    spec: &'a WindowCallSpec,
    /// Where each end was last found. The next search starts from there.
    last_found: [usize; 2],
    /// For an aggregate.
    summary: Option<Summary<'a>>,
}

impl<'a> CallState<'a> {
    pub fn new(window: &'a WindowSpec, spec: &'a WindowCallSpec) -> Self {
        Self {
            window,
            spec,
            last_found: [0; 2],
            summary: None,
        }
    }

    #[inline]
    pub fn value_at(&mut self, place: Place<'_>, rows: &mut Rows<'a>) -> Result<Datum<'a>> {
        self.compute(place, rows)
            .map_err(|error| error.at(self.spec.span))
    }

    fn compute(&mut self, place: Place<'_>, rows: &mut Rows<'a>) -> Result<Datum<'a>> {
        let Place { row, partition } = place;
        let first = partition.start;
        Ok(match self.spec.function {
            WindowFunction::RowNumber => (row - first + 1).into(),
            WindowFunction::Rank => {
                (self.find(&Edge::Peers, End::Start, place, rows)? - first + 1).into()
            }
            WindowFunction::DenseRank => {
                Datum::Int(self.peer_group(row, rows)? - self.peer_group(first, rows)? + 1)
            }
            WindowFunction::PercentRank => {
                let before = self.find(&Edge::Peers, End::Start, place, rows)? - first;
                Datum::Float(before as f64 / (partition.len() - 1).max(1) as f64)
            }
            WindowFunction::CumeDist => {
                let up_to = self.find(&Edge::Peers, End::Past, place, rows)? - first;
                Datum::Float(up_to as f64 / partition.len() as f64)
            }
            WindowFunction::Ntile => match self.positive_argument(0, "ntile", row, rows)? {
                Some(buckets) => bucket_of(row - first, partition.len(), buckets).into(),
                None => Datum::Null,
            },
            WindowFunction::Lag => self.neighbour(Side::Preceding, place, rows)?,
            WindowFunction::Lead => self.neighbour(Side::Following, place, rows)?,
            WindowFunction::FirstValue => {
                let wanted = self.frame(place, rows)?.next();
                self.first_argument_in(wanted, rows)?
            }
            WindowFunction::LastValue => {
                let wanted = self.frame(place, rows)?.next_back();
                self.first_argument_in(wanted, rows)?
            }
            WindowFunction::NthValue => {
                let number = self.positive_argument(1, "nth_value", row, rows)?;
                let mut frame = self.frame(place, rows)?;
                self.first_argument_in(number.and_then(|number| frame.nth(number - 1)), rows)?
            }
            WindowFunction::Aggregate(_) if self.spec.arguments.is_empty() => {
                self.frame(place, rows)?.len().into()
            }
            WindowFunction::Aggregate(aggregate) => {
                let frame = self.frame(place, rows)?;
                let spec = self.spec;
                let new_summary =
                    || Summary::new(aggregate, spec.is_distinct, spec.arguments.start);
                self.summary
                    .get_or_insert_with(new_summary)
                    .of(frame, rows)?
            }
        })
    }

    /// None if the call has no argument at `position`.
    fn argument(
        &self,
        position: usize,
        row: usize,
        rows: &mut Rows<'a>,
    ) -> Result<Option<Datum<'a>>> {
        let column = self.spec.arguments.clone().nth(position);
        column.map(|column| rows.value(row, column)).transpose()
    }

    fn first_argument_in(&self, row: Option<usize>, rows: &mut Rows<'a>) -> Result<Datum<'a>> {
        row.map_or(Ok(Datum::Null), |row| {
            rows.value(row, self.spec.arguments.start)
        })
    }

    /// None for null.
    fn positive_argument(
        &self,
        position: usize,
        function: &str,
        row: usize,
        rows: &mut Rows<'a>,
    ) -> Result<Option<usize>> {
        let value = self.argument(position, row, rows)?.unwrap_or_default();
        match value.as_exact_int() {
            Some(number @ 1..) => Ok(Some(number as usize)),
            _ if value.is_null() => Ok(None),
            _ => Err(err!(
                Runtime,
                "`{function}` needs an int above 0, but got {}",
                value.describe()
            )),
        }
    }

    /// `lag` or `lead`.
    fn neighbour(&self, side: Side, place: Place<'_>, rows: &mut Rows<'a>) -> Result<Datum<'a>> {
        let distance = self.argument(1, place.row, rows)?.unwrap_or(Datum::Int(1));
        if distance.is_null() {
            return Ok(Datum::Null);
        }
        let wanted = usize::try_from(moved(place.row as i64, &distance, side)?).ok();
        match wanted.filter(|wanted| place.partition.contains(wanted)) {
            Some(wanted) => rows.value(wanted, self.spec.arguments.start),
            None => Ok(self.argument(2, place.row, rows)?.unwrap_or_default()),
        }
    }

    #[inline]
    fn peer_group(&self, row: usize, rows: &mut Rows<'a>) -> Result<i64> {
        let Datum::Int(number) = rows.value(row, self.window.peer_column())? else {
            return Err(Error::internal("a window's row has no group of peers"));
        };
        Ok(number)
    }

    fn frame(&mut self, place: Place<'_>, rows: &mut Rows<'a>) -> Result<Range<usize>> {
        let frame = &self.spec.frame;
        let start = self.find(&frame.start, End::Start, place, rows)?;
        let past = self.find(&frame.end, End::Past, place, rows)?;
        Ok(start..past.max(start))
    }

    /// The row at which one end of a frame lies.
    fn find(
        &mut self,
        edge: &Edge<usize>,
        end: End,
        place: Place<'_>,
        rows: &mut Rows<'a>,
    ) -> Result<usize> {
        let Place { row, partition } = place;
        let own_position = row + usize::from(end == End::Past);
        let from = self.last_found[end as usize];
        let search_groups = |wanted: i64, rows: &mut Rows<'a>| {
            search(partition, from, end, |row| {
                Ok(self.peer_group(row, rows)?.cmp(&wanted))
            })
        };

        let found = match *edge {
            Edge::Unbounded if end == End::Start => partition.start,
            Edge::Unbounded => partition.end,
            Edge::Row => own_position,
            Edge::Rows(count, side) => {
                let position = moved(own_position as i64, &rows.value(row, count)?, side)?;
                position.clamp(partition.start as i64, partition.end as i64) as usize
            }
            Edge::Peers => search_groups(self.peer_group(row, rows)?, rows)?,
            Edge::Groups(count, side) => {
                let wanted = moved(self.peer_group(row, rows)?, &rows.value(row, count)?, side)?;
                search_groups(wanted, rows)?
            }
            Edge::Key(bound) => {
                let bound = rows.value(row, bound)?;
                let key = self.window.partition_count;
                let order = self.window.orders[0];
                search(partition, from, end, |row| {
                    compare_in(order, &rows.value(row, key)?, &bound)
                })?
            }
        };
        self.last_found[end as usize] = found;
        Ok(found)
    }
}

/// Walks from `from` to one end of the rows that `compare` finds equal to what is wanted.
#[inline]
fn search(
    partition: &Range<usize>,
    from: usize,
    end: End,
    mut compare: impl FnMut(usize) -> Result<Ordering>,
) -> Result<usize> {
    let mut is_before = |row| {
        let order = compare(row)?;
        Ok::<_, Error>(order.is_lt() || (order.is_eq() && end == End::Past))
    };
    let mut row = from.clamp(partition.start, partition.end);
    // An edge can go back: a month before both March 30 and March 31 is the end of February.
    while row > partition.start && !is_before(row - 1)? {
        row -= 1;
    }
    while row < partition.end && is_before(row)? {
        row += 1;
    }
    Ok(row)
}

fn compare_in(order: SortOrder, a: &Datum<'_>, b: &Datum<'_>) -> Result<Ordering> {
    let is_reversed = if a.is_null() || b.is_null() {
        order.nulls_first
    } else {
        order.is_descending
    };
    let ascending = a.compare(b)?;
    Ok(if is_reversed {
        ascending.reverse()
    } else {
        ascending
    })
}

fn moved(position: i64, distance: &Datum<'_>, side: Side) -> Result<i64> {
    let Some(distance) = distance.as_exact_int() else {
        return Err(err!(
            Runtime,
            "rows are counted by an int, not by {}",
            distance.describe()
        ));
    };
    Ok(match side {
        Side::Preceding => position.saturating_sub(distance),
        Side::Following => position.saturating_add(distance),
    })
}

/// The bucket of the row at `position`, from 1. The first buckets take the rows that are left over.
fn bucket_of(position: usize, row_count: usize, buckets: usize) -> usize {
    let small_size = row_count / buckets;
    let large_count = row_count % buckets;
    match position.checked_sub(large_count * (small_size + 1)) {
        Some(among_small) => large_count + among_small / small_size + 1,
        None => position / (small_size + 1) + 1,
    }
}
