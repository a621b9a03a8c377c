//! Binding calls of aggregates, with their `distinct`, `order by` and `filter`.
//!
//! A call goes onto its query's list, and what stays in the expression is a variable for its
//! result. The machine knows nothing of `filter` and `order by`, which are rewritten here:
//!
//! ```text
//! sum(x) filter (where c)     sum(case when c then x end)
//! string_agg(x order by k)    (select string_agg(r[0])
//!                              from (select r from array_agg([x, k]) as r order by r[1]) as r)
//! ```

use std::collections::BTreeSet;
use std::mem;

use super::Binder;
use super::scope::Clause;
use super::shape::Shape;
use crate::common::error::{Error, Result, Span, err};
use crate::machine::functions::{Aggregate, Body, Function, Special};
use crate::query::ir::{self, AggregateClauses, OrderKey, SubqueryUse};
use crate::query::plan::{
    AggregateCall, Expr, Grouping, Loop, Node, Select, SortKey, Source, VarId,
};
use crate::storage::datum::Datum;

/// A repeated aggregate is computed once, if it is among this many. Comparing each with all the
/// others would take quadratic time.
const MOST_COMPARED_AGGREGATES: usize = 256;

impl Binder<'_> {
    pub(super) fn bind_aggregate(
        &mut self,
        function: &Function,
        arguments: &[ir::Expr],
        clauses: Option<&AggregateClauses>,
        span: Span,
    ) -> Result<Expr> {
        let Body::Aggregating(aggregate) = function.body else {
            return Err(Error::internal(
                "a scalar function is bound as an aggregate",
            ));
        };
        self.check_place_of_aggregate()?;

        let no_clauses = AggregateClauses::default();
        let clauses = clauses.unwrap_or(&no_clauses);
        let written = arguments.iter().chain(clauses.exprs());
        let mut inputs = self.in_clause(Clause::Aggregate, |binder| binder.bind_all(written))?;
        self.refuse_outer_aggregate(&inputs)?;

        // The inputs are the arguments, then the sort keys, then the filter.
        let condition = match clauses.filter {
            Some(_) => inputs.pop(),
            None => None,
        };
        let mut shape = Shape::default();
        if function.special == Some(Special::KeepsFieldType) {
            shape.value_type = self.type_of(&inputs[0]);
        }
        let call = AggregateCall {
            var: self.new_shaped_var(shape),
            aggregate,
            is_distinct: clauses.is_distinct,
            arguments: inputs,
            span,
        };

        if clauses.order.is_empty() {
            Ok(self.add_aggregate(call, condition))
        } else {
            Ok(self.add_ordered_aggregate(call, condition, &clauses.order))
        }
    }

    fn check_place_of_aggregate(&mut self) -> Result<()> {
        match self.scope().clause {
            Clause::Output | Clause::AfterOutput => Ok(()),
            Clause::Aggregate => Err(err!(Static, "an aggregate cannot stand inside another")),
            Clause::GroupBy => Err(err!(Static, "an aggregate cannot stand in `group by`")),
            Clause::From | Clause::Where => Err(err!(Static, "an aggregate cannot stand here")
                .with_help("it belongs in a query's output, `having` or `order by`")),
        }
    }

    /// Standard SQL gives an aggregate that uses only an outer query's rows to that outer query. To
    /// compute it here would silently give another answer.
    fn refuse_outer_aggregate(&self, inputs: &[Expr]) -> Result<()> {
        let used: BTreeSet<_> = inputs
            .iter()
            .flat_map(|input| self.bound.vars_of(input))
            .collect();
        let uses_own_rows = self.scopes.last().is_some_and(|scope| {
            let mut own = scope.bindings.iter();
            own.any(|binding| !self.bound.vars_of(&binding.value).is_disjoint(&used))
        });
        if used.is_empty() || uses_own_rows {
            return Ok(());
        }

        let error = err!(
            Static,
            "this aggregate uses only the rows of an outer query"
        );
        Err(error.with_help("move it out to that query"))
    }

    /// Puts `call` on the query's list, unless it is there already, and returns its result.
    fn add_aggregate(&mut self, mut call: AggregateCall, condition: Option<Expr>) -> Expr {
        // Aggregates skip nulls, so a row that fails the condition gives a null.
        if let Some(condition) = condition {
            if call.arguments.is_empty() {
                call.arguments.push(Expr::constant(Datum::Bool(true)));
            }
            let value = mem::take(&mut call.arguments[0]);
            call.arguments[0] = Expr::of(Node::Case, [condition, value, Expr::null()]);
        }

        let is_volatile = call.arguments.iter().any(|it| self.bound.is_volatile(it));
        let aggregates = &mut self.scope().aggregates;
        if !is_volatile {
            let mut known = aggregates.iter().take(MOST_COMPARED_AGGREGATES);
            if let Some(same) = known.find(|known| known.computes_same_as(&call)) {
                return Expr::var(same.var);
            }
        }

        let result = Expr::var(call.var);
        aggregates.push(call);
        result
    }

    /// Gathers a group's inputs, and returns a subquery that sorts and then aggregates them. The
    /// last arguments of `call` are the values of the keys in `order`.
    fn add_ordered_aggregate(
        &mut self,
        mut call: AggregateCall,
        condition: Option<Expr>,
        order: &[OrderKey],
    ) -> Expr {
        let argument_count = call.arguments.len() - order.len();
        let gathering = AggregateCall {
            var: self.new_var(),
            aggregate: Aggregate::Array,
            is_distinct: false,
            arguments: vec![Expr::of(Node::Array, mem::take(&mut call.arguments))],
            span: call.span,
        };
        let gathered = self.add_aggregate(gathering, condition);

        let row = self.new_var();
        let mut sorting = Select::all_of(Loop::new(row, Source::Elements(gathered)));
        for (position, key) in (argument_count..).zip(order) {
            sorting.order.push(SortKey {
                value: element(row, position),
                order: key.into(),
            });
        }
        let sorting = self.add_select(sorting, Shape::default());

        let sorted = self.loop_over_query(sorting);
        call.arguments = (0..argument_count)
            .map(|position| element(sorted.var, position))
            .collect();
        let shape = self.var_shapes[call.var].clone();
        let folding = Select {
            loops: vec![sorted],
            output: Expr::var(call.var),
            grouping: Some(Grouping {
                keys: Vec::new(),
                aggregates: vec![call],
            }),
            ..Select::default()
        };
        let folding = self.add_select(folding, shape);
        Expr::of(Node::Subquery(SubqueryUse::Scalar, folding), [])
    }
}

/// `array[position]`.
fn element(array: VarId, position: usize) -> Expr {
    let position = Expr::constant(position.into());
    Expr::of(Node::Subscript, [Expr::var(array), position])
}
