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
use crate::machine::functions::ranks::Quantile;
use crate::machine::functions::{Aggregate, Body, Function, Special};
use crate::query::ir::{self, AggregateClauses, SubqueryUse};
use crate::query::plan::{
    AggregateCall, Expr, Grouping, Loop, Node, Select, SortKey, Source, VarId,
};
use crate::storage::datum::Datum;
use crate::value::Decimal;
use crate::value::number::Number;

/// A repeated aggregate is computed once, if it is among this many. Comparing each with all the
/// others would take quadratic time.
const MOST_COMPARED_AGGREGATES: usize = 256;

/// What a call of an aggregate is given, whether it is over a group or a window.
#[derive(Clone)]
pub(super) struct AggregateInputs {
    pub aggregate: Aggregate,
    pub is_distinct: bool,
    arguments: Vec<Expr>,
    /// For a quantile.
    fraction: Option<Expr>,
    pub order: Vec<SortKey>,
    filter: Option<Expr>,
    /// That of its result.
    pub shape: Shape,
}

impl AggregateInputs {
    /// Aggregates skip nulls, so a row that fails the filter gives a null.
    pub fn take_filtered_arguments(&mut self) -> Vec<Expr> {
        let mut arguments = mem::take(&mut self.arguments);
        if let Some(filter) = self.filter.take() {
            if arguments.is_empty() {
                arguments.push(Expr::constant(Datum::Bool(true)));
            }
            let value = mem::take(&mut arguments[0]);
            arguments[0] = Expr::of(Node::Case, [filter, value, Expr::null()]);
        }
        arguments
    }

    fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let keys = self.order.iter().map(|key| &key.value);
        self.arguments.iter().chain(keys).chain(&self.filter)
    }

    fn with_fraction(&self, fraction: &Datum<'_>) -> Result<Self> {
        let fraction = fraction.as_number().and_then(Number::to_decimal);
        let fraction = fraction.filter(|it| (Decimal::ZERO..=Decimal::ONE).contains(it));
        let mut inputs = self.clone();
        if let Aggregate::Quantile(quantile) = &mut inputs.aggregate {
            quantile.fraction = fraction.ok_or_else(bad_fraction)?;
        }
        Ok(inputs)
    }
}

fn bad_fraction() -> Error {
    err!(
        Static,
        "a fraction is a number from 0 to 1 that is written out, or an array of those"
    )
}

impl Binder<'_> {
    pub(super) fn bind_aggregate(
        &mut self,
        function: &Function,
        arguments: &[ir::Expr],
        clauses: Option<&AggregateClauses>,
        span: Span,
    ) -> Result<Expr> {
        self.check_place_of_aggregate()?;
        let inputs = self.in_clause(Clause::Aggregate, |binder| {
            binder.bind_aggregate_inputs(function, arguments, clauses)
        })?;
        self.refuse_outer_aggregate(&inputs)?;

        self.for_each_fraction(inputs, |binder, inputs| {
            if inputs.order.is_empty() {
                return Ok(binder.add_aggregate(inputs, span));
            }
            Ok(binder.add_ordered_aggregate(inputs, span))
        })
    }

    pub(super) fn bind_aggregate_inputs(
        &mut self,
        function: &Function,
        arguments: &[ir::Expr],
        clauses: Option<&AggregateClauses>,
    ) -> Result<AggregateInputs> {
        let Body::Aggregating(mut aggregate) = function.body else {
            return Err(Error::internal(
                "a scalar function is bound as an aggregate",
            ));
        };
        let no_clauses = AggregateClauses::default();
        let clauses = clauses.unwrap_or(&no_clauses);
        let mut arguments = self.bind_all(arguments)?;

        let takes_key = function.special == Some(Special::TakesWithinGroup);
        if let Some(key) = clauses.within_group.as_ref().filter(|_| takes_key) {
            arguments.insert(0, self.bind(&key.expr)?);
            if let Aggregate::Quantile(Quantile { is_descending, .. })
            | Aggregate::Mode { is_descending } = &mut aggregate
            {
                *is_descending = key.is_descending;
            }
        }
        let is_quantile = matches!(aggregate, Aggregate::Quantile(_));
        if takes_key && arguments.len() != 1 + usize::from(is_quantile) {
            return Err(err!(Static, "`{}` needs its values once", function.name())
                .with_help("write them after the call: `within group (order by x)`"));
        }
        let fraction = is_quantile.then(|| arguments.remove(1));
        if let Some(Special::TakesResultOf(converter)) = function.special {
            arguments = vec![Expr::of(Node::Call(converter), arguments)];
        }

        // For any other aggregate, `within group` is one more way to write the order.
        let mut order = Vec::new();
        for key in clauses
            .order
            .iter()
            .chain(clauses.within_group.iter().filter(|_| !takes_key))
        {
            order.push(SortKey {
                value: self.bind(&key.expr)?,
                order: key.into(),
            });
        }
        let mut shape = Shape::default();
        if function.special == Some(Special::KeepsFieldType) || takes_key || is_quantile {
            shape.value_type = self.type_of(&arguments[0]);
        }
        Ok(AggregateInputs {
            aggregate,
            is_distinct: clauses.is_distinct,
            arguments,
            fraction,
            order,
            filter: clauses
                .filter
                .as_ref()
                .map(|filter| self.bind(filter))
                .transpose()?,
            shape,
        })
    }

    /// What `add` makes of the inputs. For a quantile with several fractions, an array of that.
    pub(super) fn for_each_fraction(
        &mut self,
        mut inputs: AggregateInputs,
        mut add: impl FnMut(&mut Self, AggregateInputs) -> Result<Expr>,
    ) -> Result<Expr> {
        let Some(fraction) = inputs.fraction.take() else {
            return add(self, inputs);
        };
        let constant = fraction
            .as_constant()
            .ok_or_else(|| bad_fraction().at(fraction.span))?;
        let Some(fractions) = constant.as_array() else {
            return add(self, inputs.with_fraction(constant)?);
        };
        let mut results = Vec::new();
        for fraction in fractions.iter() {
            results.push(add(self, inputs.with_fraction(&fraction?)?)?);
        }
        Ok(Expr::of(Node::Array, results))
    }

    pub(super) fn check_place_of_aggregate(&mut self) -> Result<()> {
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
    fn refuse_outer_aggregate(&self, inputs: &AggregateInputs) -> Result<()> {
        let used: BTreeSet<_> = inputs
            .exprs()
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

    /// Puts a call on the query's list, unless it is there already, and returns its result.
    fn add_aggregate(&mut self, mut inputs: AggregateInputs, span: Span) -> Expr {
        let call = AggregateCall {
            arguments: inputs.take_filtered_arguments(),
            var: self.new_shaped_var(inputs.shape),
            aggregate: inputs.aggregate,
            is_distinct: inputs.is_distinct,
            span,
        };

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

    /// Gathers a group's inputs, and returns a subquery that sorts and then aggregates them.
    fn add_ordered_aggregate(&mut self, inputs: AggregateInputs, span: Span) -> Expr {
        let argument_count = inputs.arguments.len();
        let keys = inputs.order.iter().map(|key| key.value.clone());
        let values = Vec::from_iter(inputs.arguments.into_iter().chain(keys));
        let gathering = AggregateInputs {
            aggregate: Aggregate::Array,
            is_distinct: false,
            arguments: vec![Expr::of(Node::Array, values)],
            fraction: None,
            order: Vec::new(),
            filter: inputs.filter,
            shape: Shape::default(),
        };
        let gathered = self.add_aggregate(gathering, span);

        let row = self.new_var();
        let mut sorting = Select::all_of(Loop::new(row, Source::Elements(gathered)));
        for (position, key) in (argument_count..).zip(inputs.order) {
            let value = element(row, position);
            sorting.order.push(SortKey { value, ..key });
        }
        let sorting = self.add_select(sorting, Shape::default());

        let sorted = self.loop_over_query(sorting);
        let shape = inputs.shape;
        let call = AggregateCall {
            var: self.new_shaped_var(shape.clone()),
            aggregate: inputs.aggregate,
            is_distinct: inputs.is_distinct,
            arguments: (0..argument_count)
                .map(|position| element(sorted.var, position))
                .collect(),
            span,
        };
        let folding = Select {
            loops: vec![sorted],
            output: Expr::var(call.var),
            grouping: Some(Grouping {
                aggregates: vec![call],
                ..Grouping::default()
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
