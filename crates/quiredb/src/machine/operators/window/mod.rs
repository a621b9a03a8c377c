//! Windows: a value for each row, from the rows around it.
//!
//! The input comes sorted by the partition keys and then the order keys. Rows wait in `rows` until
//! their partition is complete, and each call then walks them in order (`call`). An aggregate keeps
//! a summary of its frame, which it moves along (`summary`).

mod bags;
mod call;
mod rows;
mod slider;
mod summary;

use std::collections::VecDeque;
use std::mem;
use std::ops::Range;

use call::{CallState, Place};
use rows::Rows;

use super::{Resources, SortOrder};
use crate::common::error::{Result, Span};
use crate::machine::functions::WindowFunction;
use crate::machine::vector::{Batch, Unit, Vector};

/// The input's columns are the partition keys, the order keys, each call's operands, and then
/// those that are carried through. The output's are each call's result, and the carried ones.
pub(crate) struct WindowSpec {
    pub partition_count: usize,
    pub orders: Vec<SortOrder>,
    pub calls: Vec<WindowCallSpec>,
    pub carried: Range<usize>,
}

pub(crate) struct WindowCallSpec {
    pub function: WindowFunction,
    pub is_distinct: bool,
    /// The columns of its arguments.
    pub arguments: Range<usize>,
    /// Each operand is a column.
    pub frame: Frame<usize>,
    pub span: Span,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Frame<T> {
    pub start: Edge<T>,
    pub end: Edge<T>,
}

/// Where a frame starts or ends.
#[derive(Clone, PartialEq)]
pub(crate) enum Edge<T> {
    /// Where the partition does.
    Unbounded,
    Row,
    /// Where the rows that tie with this one do.
    Peers,
    /// A number of rows away.
    Rows(T, Side),
    /// A number of groups of peers away.
    Groups(T, Side),
    /// Where the order key has this value.
    Key(T),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Preceding,
    Following,
}

impl<T> Edge<T> {
    fn operand(&self) -> Option<&T> {
        match self {
            Self::Rows(operand, _) | Self::Groups(operand, _) | Self::Key(operand) => Some(operand),
            Self::Unbounded | Self::Row | Self::Peers => None,
        }
    }

    fn operand_mut(&mut self) -> Option<&mut T> {
        match self {
            Self::Rows(operand, _) | Self::Groups(operand, _) | Self::Key(operand) => Some(operand),
            Self::Unbounded | Self::Row | Self::Peers => None,
        }
    }

    fn map<'e, U>(&'e self, convert: &mut impl FnMut(&'e T) -> U) -> Edge<U> {
        match self {
            Self::Unbounded => Edge::Unbounded,
            Self::Row => Edge::Row,
            Self::Peers => Edge::Peers,
            Self::Rows(count, side) => Edge::Rows(convert(count), *side),
            Self::Groups(count, side) => Edge::Groups(convert(count), *side),
            Self::Key(value) => Edge::Key(convert(value)),
        }
    }
}

impl<T> Frame<T> {
    /// That of a window which names none.
    pub const UP_TO_PEERS: Self = Self {
        start: Edge::Unbounded,
        end: Edge::Peers,
    };

    pub fn operands(&self) -> impl Iterator<Item = &T> {
        self.start.operand().into_iter().chain(self.end.operand())
    }

    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.start
            .operand_mut()
            .into_iter()
            .chain(self.end.operand_mut())
    }

    pub fn map<'f, U>(&'f self, mut convert: impl FnMut(&'f T) -> U) -> Frame<U> {
        Frame {
            start: self.start.map(&mut convert),
            end: self.end.map(&mut convert),
        }
    }
}

impl WindowSpec {
    /// A column that the operator adds. It numbers the groups of peers: the rows that tie in all keys.
    fn peer_column(&self) -> usize {
        self.carried.end
    }
}

pub(crate) struct Windower<'a> {
    spec: &'a WindowSpec,
    rows: Rows<'a>,
    calls: Vec<CallState<'a>>,
    /// The complete partitions that have rows yet to be given.
    partitions: VecDeque<Range<usize>>,
    /// The first row of the partition after those.
    open_start: usize,
    given_rows: usize,
    /// The keys of the last row that came in, one after another.
    last_key: Vec<u8>,
    key: Vec<u8>,
    peer_group: i64,
}

impl<'a> Windower<'a> {
    pub fn new(spec: &'a WindowSpec, resources: Resources<'a>) -> Self {
        Self {
            spec,
            rows: Rows::new(spec.peer_column() + 1, spec.calls.len(), resources),
            calls: spec
                .calls
                .iter()
                .map(|call| CallState::new(spec, call))
                .collect(),
            partitions: VecDeque::new(),
            open_start: 0,
            given_rows: 0,
            last_key: Vec::new(),
            key: Vec::new(),
            peer_group: 0,
        }
    }

    /// Whether it has no row whose partition is complete.
    pub fn needs_rows(&self) -> bool {
        self.partitions.is_empty()
    }

    /// Takes the next rows of the input. An empty batch ends it.
    pub fn consume(&mut self, batch: &mut Batch<'a>) -> Result<()> {
        if batch.len == 0 {
            self.close_partition(self.rows.len());
            return Ok(());
        }

        let (partition_keys, rest) = batch.columns.split_at(self.spec.partition_count);
        let mut peer_groups = Vector::default();
        let numbers = peer_groups.start_integers(Unit::Int);
        for row in 0..batch.len {
            self.key.clear();
            for column in partition_keys {
                column.push_order_key(row, &mut self.key)?;
            }
            // No order key is the start of another, so a prefix tells.
            if !self.last_key.starts_with(&self.key) {
                self.close_partition(self.rows.len() + row);
            }
            for column in &rest[..self.spec.orders.len()] {
                column.push_order_key(row, &mut self.key)?;
            }
            self.peer_group += i64::from(self.key != self.last_key);
            numbers.push(self.peer_group);
            mem::swap(&mut self.key, &mut self.last_key);
        }

        batch.columns.push(peer_groups);
        self.rows.append(batch)?;
        batch.columns.pop();
        Ok(())
    }

    fn close_partition(&mut self, end: usize) {
        if end > self.open_start {
            self.partitions.push_back(self.open_start..end);
            self.open_start = end;
        }
    }

    /// Sets `batch` to the next rows, if it has any that are ready.
    pub fn read(&mut self, most_rows: usize, batch: &mut Batch<'a>) -> Result<()> {
        let first = self.given_rows;
        let end = self
            .open_start
            .min(first + most_rows)
            .min(self.rows.end_of_chunk(first));
        batch.reset(self.calls.len() + self.spec.carried.len());
        let (results, carried) = batch.columns.split_at_mut(self.calls.len());

        while self.given_rows < end
            && let Some(partition) = self.partitions.front().cloned()
        {
            let stretch = self.given_rows..partition.end.min(end);
            for (call, results) in self.calls.iter_mut().zip(&mut *results) {
                for row in stretch.clone() {
                    let place = Place {
                        row,
                        partition: &partition,
                    };
                    results.push(call.value_at(place, &mut self.rows)?)?;
                }
            }
            self.given_rows = stretch.end;
            if stretch.end == partition.end {
                self.partitions.pop_front();
            }
        }

        if end > first {
            self.rows
                .copy(first..end, self.spec.carried.clone(), carried)?;
            let next_start = self
                .partitions
                .front()
                .map_or(self.open_start, |next| next.start);
            self.rows.forget_before(next_start);
        }
        batch.len = end - first;
        Ok(())
    }
}
