//! Plans: statements with their names resolved, and what the planner has decided about them.
//!
//! The binder makes the plainest plan that is right: nested loops over whole sources, with every condition tested
//! last. Each pass then makes it cheaper without changing its rows, so any of them can be left out.

mod bind;
mod expr;
mod passes;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(crate) use bind::{Binder, Mention};
pub(crate) use expr::{Expr, Node};
pub(crate) use passes::Passes;

use crate::common::error::Span;
use crate::machine::functions::Aggregate;
use crate::machine::vm::{Access, SortOrder};
use crate::query::ir::{Parameter, SetOperator};
use crate::table::catalog::Table;

pub(crate) type VarId = usize;
pub(crate) type QueryId = usize;

#[derive(Default)]
pub(crate) struct Plan {
    /// For each variable, its table if it is a stored row.
    pub vars: Vec<Option<Arc<Table>>>,
    /// A query comes after all that it uses, so the last is the statement's own.
    pub queries: Vec<Query>,
    pub parameters: Vec<(Parameter, Span)>,
    pub moves_sequences: bool,
    /// Whether a JSON filter comes from parameters, so that the plan is made again for their values.
    pub depends_on_arguments: bool,
}

pub(crate) struct Query {
    pub body: Body,
    /// The variables of outer queries that it uses.
    pub free: BTreeSet<VarId>,
    pub is_volatile: bool,
    /// How many sources name it.
    pub uses: usize,
}

pub(crate) enum Body {
    Select(Box<Select>),
    Compound(SetOperator, Vec<QueryId>),
    Values(Vec<Expr>),
}

/// The fields are in the order in which they apply.
#[derive(Default)]
pub(crate) struct Select {
    pub loops: Vec<Loop>,
    pub lets: Vec<Let>,
    /// All must hold.
    pub filter: Vec<Expr>,
    pub grouping: Option<Grouping>,
    pub having: Vec<Expr>,
    /// Random outputs, drawn once for both the row and its place in the order.
    pub drawn: Vec<Let>,
    pub output: Expr,
    pub is_distinct: bool,
    pub order: Vec<SortKey>,
    pub limit: Option<Limit>,
    /// Whether threads may share the first loop.
    pub is_parallel: bool,
    pub batching: Batching,
}

/// A variable, and the value that it is given.
pub(crate) struct Let {
    pub var: VarId,
    pub value: Expr,
}

pub(crate) struct SortKey {
    pub value: Expr,
    pub order: SortOrder,
}

/// A range of row positions. A bound that was not written is null.
#[derive(Default)]
pub(crate) struct Limit {
    pub start: Expr,
    pub count: Expr,
    pub end: Expr,
    pub step: Expr,
}

impl Limit {
    /// In the order in which the machine takes them.
    pub fn bounds(&self) -> [&Expr; 4] {
        [&self.start, &self.count, &self.end, &self.step]
    }
}

/// What the first loop's scan does to a whole batch of stored rows, beyond filtering it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Batching {
    #[default]
    None,
    /// It groups and aggregates the rows.
    Aggregate,
    /// It drops the rows that cannot be among the first of a sort with a limit.
    TopK,
}

pub(crate) struct FileSource {
    pub path: Expr,
    /// The format's name, or null to guess it.
    pub format: Expr,
    pub options: Expr,
}

impl FileSource {
    /// In the order in which the machine takes them.
    pub fn operands(&self) -> [&Expr; 3] {
        [&self.path, &self.format, &self.options]
    }
}

pub(crate) struct Loop {
    pub var: VarId,
    /// The position of an element, or the name of a member.
    pub at: Option<VarId>,
    pub source: Source,
    /// If the source's rows are read once and held.
    pub hashing: Option<Hashing>,
    /// What a row must pass to be a match.
    pub on: Vec<Expr>,
    /// For a left join: what a match, or else the null row, must pass.
    pub after_null_extension: Option<Vec<Expr>>,
}

pub(crate) enum Source {
    Table(Box<TableSource>),
    /// The rows of the loop's table whose keys start with these values.
    Prefix(Vec<Expr>),
    Elements(Expr),
    Members(Expr),
    Range {
        from: Expr,
        to: Expr,
    },
    File(Box<FileSource>),
    Query(QueryId),
}

#[derive(Default)]
pub(crate) struct TableSource {
    /// One for each index of the table, over the loop's variable.
    pub indexes: Vec<BoundIndex>,
    pub access: Access<Expr>,
    /// Conditions that are tested on stored bytes: a field on the left of a comparison, or a filter's condition.
    pub scan_filters: Vec<Expr>,
    /// `create index` statements that would serve the loop's conditions, best first.
    pub suggestions: Vec<String>,
}

pub(crate) struct BoundIndex {
    pub parts: Vec<Expr>,
    pub predicate: Vec<Expr>,
}

#[derive(Default)]
pub(crate) struct Hashing {
    /// What a row must pass to be held at all.
    pub build_filter: Vec<Expr>,
    pub build_keys: Vec<Expr>,
    pub probe_keys: Vec<Expr>,
}

#[derive(Default)]
pub(crate) struct Grouping {
    pub keys: Vec<Let>,
    pub aggregates: Vec<AggregateCall>,
}

pub(crate) struct AggregateCall {
    pub var: VarId,
    pub aggregate: Aggregate,
    pub is_distinct: bool,
    /// None for `count(*)`.
    pub arguments: Vec<Expr>,
    pub span: Span,
}

impl Loop {
    pub fn new(var: VarId, source: Source) -> Self {
        Self {
            var,
            at: None,
            source,
            hashing: None,
            on: Vec::new(),
            after_null_extension: None,
        }
    }

    pub fn binds(&self, var: VarId) -> bool {
        self.var == var || self.at == Some(var)
    }

    pub fn table_source(&self) -> Option<&TableSource> {
        if let Source::Table(source) = &self.source {
            Some(source)
        } else {
            None
        }
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let operands: Vec<&mut Expr> = match &mut self.source {
            Source::Table(source) => source
                .access
                .operands_mut()
                .chain(&mut source.scan_filters)
                .collect(),
            Source::Range { from, to } => vec![from, to],
            Source::File(file) => vec![&mut file.path, &mut file.format, &mut file.options],
            Source::Prefix(operands) => operands.iter_mut().collect(),
            Source::Elements(operand) | Source::Members(operand) => vec![operand],
            Source::Query(_) => Vec::new(),
        };
        let hashed = self.hashing.iter_mut().flat_map(|it| {
            it.build_filter
                .iter_mut()
                .chain(&mut it.build_keys)
                .chain(&mut it.probe_keys)
        });
        operands
            .into_iter()
            .chain(hashed)
            .chain(&mut self.on)
            .chain(self.after_null_extension.iter_mut().flatten())
    }
}

impl Select {
    /// The expressions that are evaluated for each row of the sources, and those for each group, or for each row that passed if there are none.
    pub fn split_exprs(
        &mut self,
    ) -> (
        impl Iterator<Item = &mut Expr>,
        impl Iterator<Item = &mut Expr>,
    ) {
        fn values(named: &mut [Let]) -> impl Iterator<Item = &mut Expr> {
            named.iter_mut().map(|named| &mut named.value)
        }
        let grouped = self
            .grouping
            .iter_mut()
            .flat_map(|Grouping { keys, aggregates }| {
                values(keys).chain(aggregates.iter_mut().flat_map(|call| &mut call.arguments))
            });
        let loops = self.loops.iter_mut().flat_map(Loop::exprs_mut);
        let results = self
            .having
            .iter_mut()
            .chain(values(&mut self.drawn))
            .chain([&mut self.output]);
        (
            loops
                .chain(values(&mut self.lets))
                .chain(&mut self.filter)
                .chain(grouped),
            results.chain(self.order.iter_mut().map(|key| &mut key.value)),
        )
    }

    /// The variables that a row of the sources gives values to.
    pub fn row_vars(&self) -> impl Iterator<Item = VarId> {
        let looped = self
            .loops
            .iter()
            .flat_map(|it| it.at.into_iter().chain([it.var]));
        looped.chain(self.lets.iter().map(|named| named.var))
    }

    fn vars(&self) -> impl Iterator<Item = VarId> {
        let aggregates = self
            .grouping
            .iter()
            .flat_map(|grouping| grouping.aggregates.iter().map(|call| call.var));
        let named = self
            .grouping
            .iter()
            .flat_map(|grouping| &grouping.keys)
            .chain(&self.drawn);
        self.row_vars()
            .chain(aggregates)
            .chain(named.map(|named| named.var))
    }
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
            Self::Select(select) => select
                .loops
                .iter()
                .filter_map(|it| {
                    if let Source::Query(id) = it.source {
                        Some(id)
                    } else {
                        None
                    }
                })
                .collect(),
            Self::Compound(_, arms) => arms.clone(),
            Self::Values(_) => Vec::new(),
        }
    }
}

impl Plan {
    pub fn root(&self) -> QueryId {
        self.queries.len() - 1
    }

    /// The one value of a formula's plan.
    pub fn formula_value(&self) -> Option<&Expr> {
        if let Body::Values(values) = &self.queries.last()?.body {
            values.first()
        } else {
            None
        }
    }

    /// Takes a query's body out, to be changed beside the rest of the plan and then put back.
    fn take_body(&mut self, id: QueryId) -> Body {
        std::mem::replace(&mut self.queries[id].body, Body::Values(Vec::new()))
    }

    /// `body` with what follows from it.
    fn analysed(&self, mut body: Body) -> Query {
        let (mut free, mut is_volatile) = (BTreeSet::new(), false);
        for input in body.inputs() {
            free.extend(&self.queries[input].free);
            is_volatile |= self.queries[input].is_volatile;
        }
        for expr in body.exprs_mut() {
            free.append(&mut self.vars_of(expr));
            is_volatile |= self.is_volatile(expr);
        }
        if let Body::Select(select) = &body {
            select.vars().for_each(|var| _ = free.remove(&var));
        }
        Query {
            body,
            free,
            is_volatile,
            uses: 0,
        }
    }
}
