//! Plans: statements with their names resolved, and what the planner has decided about them.
//!
//! A [`Plan`] is a list of queries over numbered variables. Most queries are a [`Select`], which is
//! nested loops with a variable for each, and [`Expr`]s over those variables.
//!
//! The binder makes the plainest plan that is right: loops over whole sources, with every condition
//! tested last. Each pass then makes it cheaper without changing its rows, so any of them can be
//! left out.

mod analysis;
mod bind;
mod expr;
mod passes;
mod select;
mod source;
mod suspect;

use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;

pub(crate) use bind::{Binder, Mention};
pub(crate) use expr::{Expr, Node};
pub(crate) use passes::Passes;
pub(crate) use select::{AggregateCall, Batching, Grouping, Let, Limit, Select, SortKey};
pub(crate) use source::{BoundIndex, FileSource, Hashing, Loop, Source, TableSource};
pub(crate) use suspect::{Findings, Namesake, Provenance, SourceId};

use crate::common::error::Span;
use crate::files::Outputs;
use crate::query::ir::{Parameter, SetOperator};
use crate::table::catalog::Table;

/// A position in [`Plan::vars`].
pub(crate) type VarId = usize;
/// A position in [`Plan::queries`].
pub(crate) type QueryId = usize;

#[derive(Default)]
pub(crate) struct Plan {
    /// For each variable, its table if it is a stored row.
    pub vars: Vec<Option<Arc<Table>>>,
    /// A query comes after all that it uses, so the last is the statement's own.
    pub queries: Vec<Query>,
    /// Each parameter, and where it is first written.
    pub parameters: Vec<(Parameter, Span)>,
    /// Whether it draws from a sequence, which makes even a query a write.
    pub moves_sequences: bool,
    /// Whether a JSON filter comes from parameters, so that the plan is made again for their
    /// values.
    pub depends_on_arguments: bool,
    pub spellings: suspect::Spellings,
    /// For the header of an export that has no rows.
    pub outputs: Outputs,
}

pub(crate) struct Query {
    pub body: Body,
    /// The variables of outer queries that it uses. With any, it is a correlated subquery.
    pub free: BTreeSet<VarId>,
    /// Whether running it twice may give different rows.
    pub is_volatile: bool,
    /// How many sources name it.
    pub uses: usize,
}

pub(crate) enum Body {
    Select(Box<Select>),
    Compound(SetOperator, Vec<QueryId>),
    /// One row for each expression.
    Values(Vec<Expr>),
}

impl Body {
    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Select(select) => {
                let (of_rows, of_results) = select.split_exprs();
                of_rows.chain(of_results).collect()
            }
            Self::Compound(..) => Vec::new(),
            Self::Values(rows) => rows.iter_mut().collect(),
        }
    }

    /// The queries whose rows it reads as sources or as arms.
    pub fn inputs(&self) -> Vec<QueryId> {
        match self {
            Self::Select(select) => select.loops.iter().filter_map(Loop::query).collect(),
            Self::Compound(_, arms) => arms.clone(),
            Self::Values(_) => Vec::new(),
        }
    }
}

impl Plan {
    /// The file whose rows the variable `var` goes over, if it does.
    pub fn file_of(&self, var: VarId) -> Option<&FileSource> {
        for query in &self.queries {
            if let Body::Select(select) = &query.body
                && let Some(looped) = select.loops.iter().find(|looped| looped.var == var)
                && let Source::File(file) = &looped.source
            {
                return Some(file);
            }
        }
        None
    }

    /// The statement's own query.
    pub fn root(&self) -> QueryId {
        debug_assert!(!self.queries.is_empty());
        self.queries.len() - 1
    }

    /// The one value of a formula's plan.
    pub fn formula_value(&self) -> Option<&Expr> {
        let Body::Values(values) = &self.queries.last()?.body else {
            return None;
        };
        values.first()
    }

    /// Takes a query's body out, to be changed beside the rest of the plan and then put back.
    fn take_body(&mut self, id: QueryId) -> Body {
        mem::replace(&mut self.queries[id].body, Body::Values(Vec::new()))
    }
}
