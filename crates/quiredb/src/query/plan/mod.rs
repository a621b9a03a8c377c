//! From a statement to the tree of operators that answers it, in three steps.
//!
//! 1. The [`Binder`] looks the names up. It makes a [`Bound`] statement, which still has the form in
//!    which it was written: selects with their clauses, over numbered variables.
//! 2. `lower` turns that into a [`Plan`]: the plainest [`Tree`] of operators that is right. Its joins
//!    are nested loops in the written order, and its conditions are tested last.
//! 3. Each of the `rewrites` makes the tree cheaper without changing its rows, so any of them can be
//!    left out.

mod analysis;
mod bind;
mod bound;
mod expr;
mod lower;
#[cfg(test)]
mod print;
mod renumber;
mod rewrites;
mod select;
mod source;
mod suspect;
mod tree;
mod variables;

pub(crate) use bind::{Binder, Members, Mention};
pub(crate) use bound::Bound;
use bound::{Body, BoundQuery, BoundRecursion};
pub(crate) use expr::{Expr, Node};
#[cfg(test)]
pub(crate) use rewrites::Rewrite;
pub(crate) use rewrites::{Rewrites, Statistics};
pub(crate) use select::{AggregateCall, Let, Limit, SortKey, Window};
use select::{Grouping, GroupingSets, Select, WindowCall};
use source::{BoundIndex, Loop};
pub(crate) use source::{FileSource, Source, TableSource};
pub(crate) use suspect::{Findings, Namesake, Provenance, SourceId};
pub(crate) use tree::{
    Aggregation, Join, JoinId, JoinKind, Method, Operator, Recursion, Scan, Search, Sort,
    TableMethod, Tree,
};
pub(crate) use variables::{VarId, VarSet, Variables};

use crate::common::error::Span;
use crate::files::Outputs;
use crate::query::ir::Parameter;

/// A query's position among those of its statement.
pub(crate) type QueryId = usize;

#[derive(Default)]
pub(crate) struct Plan {
    pub vars: Variables,
    /// A query comes after all that it uses, so the last is the statement's own. One that has been
    /// written out inside another is left empty.
    pub queries: Vec<Query>,
    /// Each parameter, and where it is first written.
    pub parameters: Vec<(Parameter, Span)>,
    /// Whether it draws from a sequence, which makes even a query a write.
    pub moves_sequences: bool,
    /// Whether a write will ask which stored row the first scan stands at.
    pub chooses_rows: bool,
    /// For the header of an export that has no rows.
    pub outputs: Outputs,
    join_count: usize,
}

/// A query sees nothing of those around it but what it is given as arguments.
#[derive(Default)]
pub(crate) struct Query {
    /// The variables that take the arguments. With any, it is a correlated subquery.
    pub parameters: Vec<VarId>,
    pub tree: Tree,
    /// The rows that it gives for each row of the tree. Only a list of values has several.
    pub outputs: Vec<Expr>,
    /// Whether running it twice may give different rows.
    pub is_volatile: bool,
    /// Whether several sources read it, so that its rows are held.
    pub is_shared: bool,
}

impl Plan {
    /// The statement's own query.
    pub fn root(&self) -> QueryId {
        debug_assert!(!self.queries.is_empty());
        self.queries.len() - 1
    }

    fn new_join_id(&mut self) -> JoinId {
        self.join_count += 1;
        self.join_count - 1
    }

    /// Whether evaluating `expr` twice may give two values.
    pub fn is_volatile(&self, expr: &Expr) -> bool {
        expr.is_volatile(|query| self.queries[query].is_volatile)
    }

    /// Whether `expr` has one value for the whole statement.
    pub fn is_fixed(&self, expr: &Expr) -> bool {
        expr.vars().is_empty() && !self.is_volatile(expr)
    }

    /// Whether running `tree` twice may give different rows.
    fn is_tree_volatile(&self, tree: &Tree) -> bool {
        tree.any(&mut |part| {
            let reads_volatile = part
                .read_query()
                .is_some_and(|it| self.queries[it].is_volatile);
            reads_volatile
                || part
                    .operator
                    .exprs()
                    .into_iter()
                    .any(|it| self.is_volatile(it))
        })
    }
}
