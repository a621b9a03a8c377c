//! Binding calls of aggregates, with their `distinct`, `order by` and `filter`.

use std::collections::BTreeSet;

use super::names::Clause;
use super::{Binder, Shape};
use crate::common::error::{Result, Span, err};
use crate::machine::functions::{Aggregate, Function};
use crate::query::ir::{self, Intake, Name, OrderKey, SubqueryUse};
use crate::query::plan::{
    AggregateCall, Body, Expr, Grouping, Loop, Node, Select, SortKey, Source, VarId,
};
use crate::storage::datum::Datum;

/// A repeated aggregate is computed once, if it is among this many.
const MOST_COMPARED_AGGREGATES: usize = 256;

fn element(array: VarId, position: usize) -> Expr {
    Expr::of(
        Node::Subscript,
        [Expr::var(array), Expr::constant(position.into())],
    )
}

impl Binder<'_> {
    pub(super) fn bind_star_call(
        &mut self,
        name: &Name,
        intake: Option<&Intake>,
        span: Span,
    ) -> Result<Expr> {
        match Function::named(&name.text).map_err(|error| error.at(name.span))? {
            count if count.name() == "count" => {
                self.bind_aggregate(Aggregate::Count, &[], intake, span)
            }
            other => Err(err!(Static, "only `count` takes `*`")
                .with_help(format!("write {}", other.signature()))),
        }
    }

    pub(super) fn bind_aggregate(
        &mut self,
        aggregate: Aggregate,
        arguments: &[ir::Expr],
        intake: Option<&Intake>,
        span: Span,
    ) -> Result<Expr> {
        self.check_place_of_aggregate()?;
        let Intake {
            is_distinct,
            order,
            filter,
        } = intake.cloned().unwrap_or_default();
        let inputs = arguments
            .iter()
            .chain(order.iter().map(|key| &key.expr))
            .chain(&filter);
        let mut inputs = self.in_clause(Clause::Aggregate, |binder| binder.bind_all(inputs))?;
        self.refuse_outer_aggregate(&inputs)?;
        let keeps_type = matches!(
            aggregate,
            Aggregate::Min
                | Aggregate::Max
                | Aggregate::Sum
                | Aggregate::Average
                | Aggregate::Median
        );
        let typed = inputs
            .first()
            .filter(|_| keeps_type)
            .and_then(|argument| self.typed(argument));
        let (var, condition) = (
            self.new_var(Shape {
                typed,
                ..Shape::default()
            }),
            filter.and_then(|_| inputs.pop()),
        );
        let call = AggregateCall {
            var,
            aggregate,
            is_distinct,
            arguments: inputs,
            span,
        };
        if order.is_empty() {
            return Ok(self.add_aggregate(call, condition));
        }
        let rows = AggregateCall {
            var: self.new_var(Shape::default()),
            aggregate: Aggregate::Array,
            is_distinct: false,
            arguments: vec![Expr::of(Node::Array, call.arguments.clone())],
            span,
        };
        let rows = self.add_aggregate(rows, condition);
        Ok(self.aggregate_in_order(call, rows, &order))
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

    /// Standard SQL would give such an aggregate to the outer query, so taking it here would be a silent difference.
    fn refuse_outer_aggregate(&self, inputs: &[Expr]) -> Result<()> {
        let used: BTreeSet<_> = inputs
            .iter()
            .flat_map(|input| self.plan.vars_of(input))
            .collect();
        let mut own = self
            .scopes
            .last()
            .into_iter()
            .flat_map(|scope| &scope.bindings);
        if used.is_empty()
            || own.any(|binding| !self.plan.vars_of(&binding.value).is_disjoint(&used))
        {
            return Ok(());
        }
        Err(err!(
            Static,
            "this aggregate uses only the rows of an outer query"
        )
        .with_help("move it out to that query"))
    }

    /// Returns its result. Aggregates skip nulls, so a row that fails `condition` gives it one.
    fn add_aggregate(&mut self, mut call: AggregateCall, condition: Option<Expr>) -> Expr {
        if let Some(condition) = condition {
            call.arguments.resize(
                call.arguments.len().max(1),
                Expr::constant(Datum::Bool(true)),
            );
            let value = std::mem::take(&mut call.arguments[0]);
            call.arguments[0] = Expr::of(Node::Case, [condition, value, Expr::default()]);
        }
        let is_volatile = call
            .arguments
            .iter()
            .any(|argument| self.plan.is_volatile(argument));
        let aggregates = &mut self.scope().aggregates;
        let is_same = |known: &&AggregateCall| {
            (known.aggregate, known.is_distinct, &known.arguments)
                == (call.aggregate, call.is_distinct, &call.arguments)
        };
        if let Some(known) = aggregates
            .iter()
            .take(MOST_COMPARED_AGGREGATES)
            .find(is_same)
            .filter(|_| !is_volatile)
        {
            return Expr::var(known.var);
        }
        Expr::var(aggregates.push_mut(call).var)
    }

    /// A subquery that sorts a group's `rows`, each an array of arguments and then sort keys, and aggregates them.
    fn aggregate_in_order(&mut self, call: AggregateCall, rows: Expr, order: &[OrderKey]) -> Expr {
        let (row, count) = (
            self.new_var(Shape::default()),
            call.arguments.len() - order.len(),
        );
        let sorting = Select {
            loops: vec![Loop::new(row, Source::Elements(rows))],
            order: (count..)
                .zip(order)
                .map(|(position, key)| SortKey {
                    value: element(row, position),
                    order: key.into(),
                })
                .collect(),
            output: Expr::var(row),
            ..Select::default()
        };
        let sorted = self.add_query(Body::Select(sorting.into()), Shape::default());
        let sorted = self.loop_over_query(sorted);
        let arguments = (0..count)
            .map(|position| element(sorted.var, position))
            .collect();
        let folding = Select {
            loops: vec![sorted],
            output: Expr::var(call.var),
            grouping: Some(Grouping {
                keys: Vec::new(),
                aggregates: vec![AggregateCall { arguments, ..call }],
            }),
            ..Select::default()
        };
        Expr::of(
            Node::Subquery(
                SubqueryUse::Scalar,
                self.add_query(Body::Select(folding.into()), Shape::default()),
            ),
            [],
        )
    }
}
