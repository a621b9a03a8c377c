//! Binding queries, clause by clause.
//!
//! The clauses are bound in the order in which their names come into reach: `from`, `with`,
//! `where`, the output, `group by`, `having`, `qualify`, `order by` and `limit`. The output comes before
//! `group by`, although it is computed after, so that a key can name it.

use std::{mem, slice};

use super::Binder;
use super::output::Wanted;
use super::scope::{Clause, Scope};
use super::shape::Shape;
use super::windows::misplaced_window;
use crate::common::error::{ErrorKind, Result, Span, counted, err};
use crate::common::limits::with_stack;
use crate::machine::functions::{FROM_PAIRS, MEMBER_AT};
use crate::machine::operators::SortOrder;
use crate::machine::vm::{LayoutEntry, limit_bound};
use crate::query::ir::{self, Distinct, ExprKind, Item, Name, Output, QueryBody, SubqueryUse};
use crate::query::mongo::Lowerer;
use crate::query::plan::{Body, Expr, Let, Limit, Node, QueryId, Select, SortKey};
use crate::storage::datum::Datum;

impl From<&ir::OrderKey> for SortOrder {
    fn from(key: &ir::OrderKey) -> Self {
        Self {
            is_descending: key.is_descending,
            // Unless the key says otherwise, null sorts as the greatest value.
            nulls_first: key.nulls_first.unwrap_or(key.is_descending),
        }
    }
}

impl Binder<'_> {
    pub(super) fn bind_query(&mut self, query: &ir::Query, wanted: Wanted<'_>) -> Result<QueryId> {
        self.bind_query_named(query, wanted, None)
    }

    /// With `own_name`, the query may read its own rows by that.
    pub(super) fn bind_query_named(
        &mut self,
        query: &ir::Query,
        wanted: Wanted<'_>,
        own_name: Option<&Name>,
    ) -> Result<QueryId> {
        let outer_count = self.named_queries.len();
        self.bind_named_queries(&query.with)?;
        let bound = with_stack(|| self.bind_body(query, wanted, own_name));
        self.named_queries.truncate(outer_count);
        bound.map_err(|error| error.at(query.span))
    }

    fn bind_body(
        &mut self,
        query: &ir::Query,
        wanted: Wanted<'_>,
        own_name: Option<&Name>,
    ) -> Result<QueryId> {
        if let Some(name) = own_name
            && let Some(recursion) = self.bind_recursion(name, query, wanted)?
        {
            return Ok(recursion);
        }
        match &query.body {
            QueryBody::Select(select) => self.bind_select(select, query, wanted),
            QueryBody::Compound(operator, arms) => {
                self.bind_compound(*operator, arms, query, wanted)
            }
            QueryBody::Pipeline(table, pipeline) => self.bind_query(
                &Lowerer::new(self.catalog).pipeline(table, pipeline)?,
                wanted,
            ),
            QueryBody::Values(rows) => {
                let rows = self.bind_values(rows, wanted)?;
                self.order_rows(rows, self.query_shapes[rows].clone(), query)
            }
        }
    }

    fn bind_select(
        &mut self,
        written: &ir::Select,
        query: &ir::Query,
        wanted: Wanted<'_>,
    ) -> Result<QueryId> {
        let clauses = &written.clauses;
        let mut select = Select {
            is_distinct: matches!(written.distinct, Distinct::Rows),
            ..Select::default()
        };
        self.scopes.push(Scope::default());

        self.bind_sources(&clauses.from, &mut select.loops)?;
        for named in &clauses.lets {
            if let Some(stored) = self.bind_let(named)? {
                select.lets.push(stored);
            }
        }
        select.filter = self.bind_conjuncts(clauses.filter.as_ref())?;

        self.prepare_stars_for_groups(written)?;
        self.name_windows(&clauses.windows)?;
        let row = self.in_clause(Clause::Output, |binder| {
            binder.bind_output(&written.output, wanted)
        })?;
        self.number_outputs(&written.output, &row.value);
        select.output = row.value;

        let keys = self.bind_group_keys(&clauses.group)?;
        select.having = self.in_clause(Clause::AfterOutput, |binder| {
            binder.bind_conjuncts(clauses.having.as_ref())
        })?;
        if let Some(early) = keys
            .values
            .iter()
            .chain(&select.having)
            .find(|it| self.uses_window(it))
        {
            return Err(misplaced_window().at(early.span));
        }
        select.qualify = self.in_clause(Clause::AfterOutput, |binder| {
            binder.bind_conjuncts(clauses.qualify.as_ref())
        })?;
        if let Distinct::On(values) = &written.distinct {
            for value in values {
                select
                    .distinct_on
                    .push(self.in_clause(Clause::AfterOutput, |binder| binder.bind_key(value))?);
            }
        }
        self.bind_order_and_limit(query, &mut select)?;

        // Only now have all the aggregates and windows been met.
        self.group(&mut select, keys)?;
        self.draw_random_outputs(&mut select);
        let shape = Shape {
            lists_columns: self.scope().lists_columns,
            ..row.shape
        };
        self.scopes.pop();

        let rows = self.add_select(select, shape);
        match written.output {
            Output::Items(_) | Output::Bindings(_) => Ok(rows),
            Output::Pivot { .. } => Ok(self.pivot(rows, query.span)),
        }
    }

    /// A query whose one row is the object that the rows of `pairs` describe.
    fn pivot(&mut self, pairs: QueryId, span: Span) -> QueryId {
        let pairs = Expr::new(Node::Subquery(SubqueryUse::Array, pairs), [], span);
        let object = Expr::of(Node::Call(&FROM_PAIRS), [pairs]);
        self.add_query(Body::Values(vec![object]), Shape::default())
    }

    /// Gives the scope the outputs as `order by 2` counts them. A position also counts the members
    /// that a `*` stands for, so if those are not known, it is sought in each row.
    fn number_outputs(&mut self, output: &Output, row: &Expr) {
        let Output::Items(items) = output else {
            return;
        };
        if items.iter().all(Item::is_value) {
            let scope = self.scope();
            scope.positions = scope
                .outputs
                .iter()
                .map(|output| output.value.clone())
                .collect();
            return;
        }

        let entries = if let Node::Object(layout) = &row.node {
            layout.iter().cloned().zip(row.args.clone()).collect()
        } else {
            vec![(LayoutEntry::Spread, row.clone())]
        };
        match self.listed(entries) {
            Ok(outputs) => self.scope().positions = outputs,
            Err(_) => self.scope().row_of_documents = Some(row.clone()),
        }
    }

    /// A key of `group by` or `order by`, which may be an output's position or repeat its text.
    pub(super) fn bind_key(&mut self, key: &ir::Expr) -> Result<Expr> {
        if let ExprKind::Literal(Datum::Int(position)) = key.kind {
            return self
                .output_at(position, key.span)
                .map_err(|error| error.at(key.span));
        }

        // The same text may mean something else: a name may now be an output's alias, and each `?`
        // is another parameter. A key that was built, and not parsed, has no text at all.
        let text = self.text(key.span);
        let is_name = matches!(key.kind, ExprKind::Name(_) | ExprKind::DoubleQuoted(_));
        if !is_name && !text.is_empty() && !text.contains('?') {
            let outputs = &self.scope().outputs;
            if let Some(output) = outputs.iter().find(|output| output.text == text) {
                return Ok(output.value.clone());
            }
        }
        self.bind_varying(key)
    }

    /// A value by which rows are told apart.
    pub(super) fn bind_varying(&mut self, key: &ir::Expr) -> Result<Expr> {
        if let ExprKind::DoubleQuoted(name) = &key.kind {
            let error = err!(
                Static,
                "\"{name}\" is a string, so it is the same for every row"
            );
            let help = format!("quote a name with backticks: `{name}`");
            return Err(error.with_help(help).at(key.span));
        }
        self.bind(key)
    }

    /// Positions count from 1.
    fn output_at(&mut self, position: i64, span: Span) -> Result<Expr> {
        if let Some(row) = self
            .scope()
            .row_of_documents
            .clone()
            .filter(|_| position >= 1)
        {
            let args = [row, Expr::constant(Datum::Int(position))];
            return Ok(Expr::new(Node::Call(&MEMBER_AT), args, span));
        }
        let outputs = &self.scope().positions;
        match usize::try_from(position) {
            Ok(position) if (1..=outputs.len()).contains(&position) => {
                Ok(outputs[position - 1].clone())
            }
            _ => Err(err!(
                Static,
                "there is no output {position}: the query lists {} by name",
                counted(outputs.len(), "output")
            )),
        }
    }

    pub(super) fn bind_order_and_limit(
        &mut self,
        query: &ir::Query,
        select: &mut Select,
    ) -> Result<()> {
        for key in &query.order {
            if query.order.len() == 1 && self.orders_by_all(&key.expr)? {
                let order = SortOrder::from(key);
                let outputs = self.scope().positions.iter().cloned();
                select
                    .order
                    .extend(outputs.map(|value| SortKey { value, order }));
                continue;
            }
            let value = self.in_clause(Clause::AfterOutput, |binder| binder.bind_key(&key.expr))?;
            let order = SortOrder::from(key);
            select.order.push(SortKey { value, order });
        }

        if let Some(limit) = &query.limit {
            select.limit = Some(Limit {
                start: self.bind_limit_bound(limit.start.as_ref(), 0)?,
                count: self.bind_limit_bound(limit.count.as_ref(), 0)?,
                end: self.bind_limit_bound(limit.end.as_ref(), 0)?,
                step: self.bind_limit_bound(limit.step.as_ref(), 1)?,
            });
        }
        Ok(())
    }

    /// Over documents alone, `order by all` has always meant a member, even one that no row has.
    fn orders_by_all(&mut self, key: &ir::Expr) -> Result<bool> {
        Ok(self.scope().lists_columns && self.is_keyword_all(key)?)
    }

    /// A constant is checked now, and a parameter when the statement runs.
    fn bind_limit_bound(&mut self, written: Option<&ir::Expr>, least: i64) -> Result<Expr> {
        let bound = self.bind_or(written, Datum::Null)?;
        if let Some(constant) = bound.as_constant() {
            limit_bound(constant, least)
                .map_err(|error| error.with_kind(ErrorKind::Static).at(bound.span))?;
        }
        Ok(bound)
    }

    /// A random output that is also a sort key must be the same value in both. So it is drawn once,
    /// into a variable.
    fn draw_random_outputs(&mut self, select: &mut Select) {
        let outputs = if let Node::Object(_) = select.output.node {
            &mut select.output.args[..]
        } else {
            slice::from_mut(&mut select.output)
        };

        for key in &mut select.order {
            if !self.bound.is_volatile(&key.value) {
                continue;
            }
            let Some(output) = outputs.iter_mut().find(|output| **output == key.value) else {
                continue;
            };
            let var = self.new_var();
            let value = mem::replace(output, Expr::var(var));
            key.value = Expr::var(var);
            select.drawn.push(Let { var, value });
        }
    }
}
