//! A statement with its names resolved, in the form in which it was written.
//!
//! It is a list of queries over numbered variables. Most are a [`Select`]: a loop over each source,
//! and clauses of [`Expr`]s over those loops' variables. Doubts are sought in this form, so that no
//! rewrite changes them.

use std::mem;

use super::suspect::Spellings;
use super::{Expr, FileSource, Loop, Node, QueryId, Select, VarId, VarSet, Variables};
use crate::common::error::Span;
use crate::files::Outputs;
use crate::query::ir::{Parameter, SetOperator};

#[derive(Default)]
pub(crate) struct Bound {
    pub vars: Variables,
    /// A query comes after all that it uses, so the last is the statement's own.
    pub queries: Vec<BoundQuery>,
    /// Each parameter, and where it is first written.
    pub parameters: Vec<(Parameter, Span)>,
    /// Whether it draws from a sequence, which makes even a query a write.
    pub moves_sequences: bool,
    /// Whether the plan must be made again for each run, as when a JSON filter comes from
    /// parameters.
    pub serves_one_run: bool,
    pub spellings: Spellings,
    /// The variables that go over the rows of files.
    pub files: Vec<(VarId, FileSource)>,
    /// Whether a write will ask which stored row the first scan stands at.
    pub chooses_rows: bool,
    /// For the header of an export that has no rows.
    pub outputs: Outputs,
}

pub(crate) struct BoundQuery {
    pub body: Body,
    /// The variables of outer queries that it uses. With any, it is a correlated subquery.
    pub free: VarSet,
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
    Recursion(BoundRecursion),
}

/// The rows of `first`, and then those of `step` again and again, until it has none.
pub(crate) struct BoundRecursion {
    pub first: QueryId,
    pub step: QueryId,
    /// The array of the rows that were made last, which `step` reads.
    pub last_round: VarId,
    pub is_distinct: bool,
    /// Whether `step` gives the same rows if it reads a round in portions.
    pub takes_rows_singly: bool,
}

impl Body {
    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Select(select) => {
                let (of_rows, of_results) = select.split_exprs();
                of_rows.chain(of_results).collect()
            }
            Self::Compound(..) | Self::Recursion(_) => Vec::new(),
            Self::Values(rows) => rows.iter_mut().collect(),
        }
    }

    /// The queries whose rows it reads as sources or as arms.
    pub fn inputs(&self) -> Vec<QueryId> {
        match self {
            Self::Select(select) => select.loops.iter().filter_map(Loop::query).collect(),
            Self::Compound(_, arms) => arms.clone(),
            Self::Recursion(recursion) => vec![recursion.first, recursion.step],
            Self::Values(_) => Vec::new(),
        }
    }

    /// For a query that was bound from another text than the statement's.
    pub(super) fn forget_spans(&mut self) {
        let forget = |expr: &mut Expr| expr.rewrite(&mut |part| part.span = Span::default());
        self.exprs_mut().into_iter().for_each(forget);
        let Self::Select(select) = self else {
            return;
        };
        for call in select.grouping.iter_mut().flat_map(|it| &mut it.aggregates) {
            call.span = Span::default();
        }
        for call in select.windows.iter_mut().flat_map(|it| &mut it.calls) {
            call.span = Span::default();
        }
    }
}

impl Bound {
    /// A query for `body`, with its free variables and its volatility worked out.
    pub(super) fn analysed(&self, mut body: Body) -> BoundQuery {
        let mut free = VarSet::new();
        let mut is_volatile = false;
        for input in body.inputs() {
            free.extend(&self.queries[input].free);
            is_volatile |= self.queries[input].is_volatile;
        }
        for expr in body.exprs_mut() {
            free.extend(self.vars_of(expr));
            is_volatile |= self.is_volatile(expr);
        }
        if let Body::Select(select) = &body {
            for var in select.vars() {
                free.remove(&var);
            }
        }
        if let Body::Recursion(recursion) = &body {
            free.remove(&recursion.last_round);
        }
        BoundQuery {
            body,
            free,
            is_volatile,
            uses: 0,
        }
    }

    /// The variables that `expr` uses and does not bind itself, in its subqueries too.
    pub fn vars_of(&self, expr: &Expr) -> VarSet {
        let mut used = VarSet::new();
        let mut own = Vec::new();
        expr.visit(&mut |part| match part.node {
            Node::Var(var) | Node::Column(var, _) => used.extend([var]),
            Node::Subquery(_, query) => used.extend(&self.queries[query].free),
            Node::Map(var) | Node::Fold(var) | Node::Lookup(var) => own.push(var),
            _ => {}
        });
        for var in own {
            used.remove(&var);
        }
        used
    }

    /// Whether evaluating `expr` twice may give two values.
    pub fn is_volatile(&self, expr: &Expr) -> bool {
        expr.is_volatile(|query| self.queries[query].is_volatile)
    }

    /// Whether `expr` has one value for the whole statement.
    pub fn is_fixed(&self, expr: &Expr) -> bool {
        self.vars_of(expr).is_empty() && !self.is_volatile(expr)
    }

    /// The file whose rows the variable `var` goes over, if it does.
    pub fn file_of(&self, var: VarId) -> Option<&FileSource> {
        let (_, file) = self.files.iter().find(|(other, _)| *other == var)?;
        Some(file)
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
    pub(super) fn take_body(&mut self, id: QueryId) -> Body {
        mem::replace(&mut self.queries[id].body, Body::Values(Vec::new()))
    }
}
