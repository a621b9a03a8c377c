//! One `select` as it is bound, which reads as a program from top to bottom:
//!
//! ```text
//! for each row of the loops:  compute lets, test filter, add to a group
//! for each group:             test having
//! then:                       compute the windows, test qualify, compute the output
//! then:                       drop repeats, sort, limit
//! ```
//!
//! Without a grouping, each row that passes the filter goes straight on to the output.

use super::{Expr, Loop, VarId};
use crate::common::error::Span;
use crate::machine::functions::{Aggregate, WindowFunction};
use crate::machine::operators::{Frame, SortOrder};

/// The fields are in the order in which they apply.
#[derive(Default)]
pub(crate) struct Select {
    /// The outermost first.
    pub loops: Vec<Loop>,
    pub lets: Vec<Let>,
    /// All must hold.
    pub filter: Vec<Expr>,
    /// Evaluated for each row that passes, only for the doubts that they may raise.
    pub checks: Vec<Expr>,
    pub grouping: Option<Grouping>,
    /// All must hold.
    pub having: Vec<Expr>,
    pub windows: Vec<Window>,
    /// All must hold.
    pub qualify: Vec<Expr>,
    /// Random outputs, drawn once for both the row and its place in the order.
    pub drawn: Vec<Let>,
    pub output: Expr,
    pub is_distinct: bool,
    pub order: Vec<SortKey>,
    /// Only the first row for each value of these is kept.
    pub distinct_on: Vec<Expr>,
    pub limit: Option<Limit>,
}

/// A variable, and the value that it is given.
#[derive(Clone)]
pub(crate) struct Let {
    pub var: VarId,
    pub value: Expr,
}

#[derive(Default)]
pub(crate) struct Grouping {
    /// With none, all the rows are one group.
    pub keys: Vec<Let>,
    pub aggregates: Vec<AggregateCall>,
    pub sets: Option<GroupingSets>,
}

/// Several groupings of the same rows, each by some of the keys.
pub(crate) struct GroupingSets {
    /// Holds the number of each group's set.
    pub var: VarId,
    /// For each set, whether it has each key. One that it lacks is null in its groups.
    pub kept_keys: Vec<Vec<bool>>,
}

/// The calls over one way of partitioning and ordering the rows.
#[derive(Clone)]
pub(crate) struct Window {
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey>,
    pub calls: Vec<WindowCall>,
}

#[derive(Clone)]
pub(crate) struct WindowCall {
    /// Holds the result for each row.
    pub var: VarId,
    pub function: WindowFunction,
    pub is_distinct: bool,
    pub arguments: Vec<Expr>,
    pub frame: Frame<Expr>,
    pub span: Span,
}

#[derive(Clone)]
pub(crate) struct AggregateCall {
    /// Holds the result for each group in turn.
    pub var: VarId,
    pub aggregate: Aggregate,
    pub is_distinct: bool,
    /// Empty for `count(*)`.
    pub arguments: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone, PartialEq)]
pub(crate) struct SortKey {
    pub value: Expr,
    pub order: SortOrder,
}

/// A range of row positions. A bound that was not written is null.
#[derive(Clone, Default)]
pub(crate) struct Limit {
    pub start: Expr,
    pub count: Expr,
    pub end: Expr,
    pub step: Expr,
}

impl Select {
    /// A select that gives what `rows` goes over, as it is.
    pub(super) fn all_of(rows: Loop) -> Self {
        Self {
            output: Expr::var(rows.var),
            loops: vec![rows],
            ..Self::default()
        }
    }

    /// First the expressions that are evaluated for each row of the sources. Then those that are
    /// evaluated for each result, which is a group or else a row that has passed the filter.
    pub fn split_exprs(
        &mut self,
    ) -> (
        impl Iterator<Item = &mut Expr>,
        impl Iterator<Item = &mut Expr>,
    ) {
        let of_loops = self.loops.iter_mut().flat_map(Loop::exprs_mut);
        let of_rows = of_loops
            .chain(values_mut(&mut self.lets))
            .chain(&mut self.filter)
            .chain(&mut self.checks)
            .chain(self.grouping.iter_mut().flat_map(Grouping::exprs_mut));

        let having = self.having.iter_mut();
        let of_results = having
            .chain(self.windows.iter_mut().flat_map(Window::exprs_mut))
            .chain(&mut self.qualify)
            .chain(&mut self.distinct_on)
            .chain(values_mut(&mut self.drawn))
            .chain([&mut self.output])
            .chain(self.order.iter_mut().map(|key| &mut key.value));

        (of_rows, of_results)
    }

    /// The variables that a row of the sources gives values to.
    pub fn row_vars(&self) -> impl Iterator<Item = VarId> {
        let of_loops = self.loops.iter().flat_map(Loop::vars);
        of_loops.chain(self.lets.iter().map(|named| named.var))
    }

    /// All the variables that it gives values to.
    pub(super) fn vars(&self) -> impl Iterator<Item = VarId> {
        self.row_vars()
            .chain(self.grouping.iter().flat_map(Grouping::vars))
            .chain(self.windows.iter().flat_map(Window::vars))
            .chain(self.drawn.iter().map(|drawn| drawn.var))
    }
}

fn values_mut(lets: &mut [Let]) -> impl Iterator<Item = &mut Expr> {
    lets.iter_mut().map(|named| &mut named.value)
}

impl Grouping {
    fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let calls = self.aggregates.iter_mut();
        values_mut(&mut self.keys).chain(calls.flat_map(|call| &mut call.arguments))
    }

    fn vars(&self) -> impl Iterator<Item = VarId> {
        let keys = self.keys.iter().map(|key| key.var);
        keys.chain(self.aggregates.iter().map(|call| call.var))
            .chain(self.sets.as_ref().map(|sets| sets.var))
    }
}

impl Window {
    /// The partition keys, and then the order keys.
    pub fn keys(&self) -> impl Iterator<Item = &Expr> {
        self.partition
            .iter()
            .chain(self.order.iter().map(|key| &key.value))
    }

    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.keys()
            .chain(self.calls.iter().flat_map(WindowCall::exprs))
    }

    pub(super) fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let order = self.order.iter_mut().map(|key| &mut key.value);
        let calls = self.calls.iter_mut();
        let operands =
            calls.flat_map(|call| call.arguments.iter_mut().chain(call.frame.operands_mut()));
        self.partition.iter_mut().chain(order).chain(operands)
    }

    pub fn vars(&self) -> impl Iterator<Item = VarId> {
        self.calls.iter().map(|call| call.var)
    }
}

impl WindowCall {
    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.arguments.iter().chain(self.frame.operands())
    }
}

impl AggregateCall {
    pub(super) fn computes_same_as(&self, other: &Self) -> bool {
        self.aggregate == other.aggregate
            && self.is_distinct == other.is_distinct
            && self.arguments == other.arguments
    }
}

impl Limit {
    /// In the order in which the machine takes them.
    pub fn bounds(&self) -> [&Expr; 4] {
        [&self.start, &self.count, &self.end, &self.step]
    }
}
