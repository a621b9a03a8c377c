//! One `select` as it is bound, which reads as a program from top to bottom:
//!
//! ```text
//! for each row of the loops:  compute lets, test filter, add to a group
//! for each group:             test having, compute the output
//! then:                       drop repeats, sort, limit
//! ```
//!
//! Without a grouping, each row that passes the filter goes straight on to the output.

use super::{Expr, Loop, VarId};
use crate::common::error::Span;
use crate::machine::functions::Aggregate;
use crate::machine::operators::SortOrder;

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
    /// Random outputs, drawn once for both the row and its place in the order.
    pub drawn: Vec<Let>,
    pub output: Expr,
    pub is_distinct: bool,
    pub order: Vec<SortKey>,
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

#[derive(Clone)]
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
