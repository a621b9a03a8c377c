//! Binding queries, clause by clause.
//!
//! The clauses are bound in the order in which their names come into reach: `from`, `with`,
//! `where`, the output, `group by`, `having`, `order by` and `limit`. The output comes before
//! `group by`, although it is computed after, so that a key can name it.

use std::{mem, slice};

use super::output::Wanted;
use super::scope::{Clause, Scope};
use super::shape::Shape;
use super::{Binder, NamedQuery};
use crate::common::error::{ErrorKind, Result, Span, counted, err};
use crate::common::limits::with_stack;
use crate::machine::functions::FROM_PAIRS;
use crate::machine::operators::SortOrder;
use crate::machine::vm::{LayoutEntry, limit_bound};
use crate::query::ir::{self, ExprKind, Item, Output, QueryBody, SubqueryUse};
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
        let outer_count = self.named_queries.len();
        self.bind_named_queries(&query.with)?;

        let bound = with_stack(|| match &query.body {
            QueryBody::Select(select) => self.bind_select(select, query, wanted),
            QueryBody::Compound(operator, arms) => {
                self.bind_compound(*operator, arms, query, wanted)
            }
        });

        self.named_queries.truncate(outer_count);
        bound.map_err(|error| error.at(query.span))
    }

    /// Binds the queries of a leading `with`. Each may use those before it.
    fn bind_named_queries(&mut self, with: &[ir::NamedQuery]) -> Result<()> {
        let outer_count = self.named_queries.len();
        for named in with {
            let name = named.name.text.clone();
            let siblings = &self.named_queries[outer_count..];
            if siblings.iter().any(|sibling| sibling.name == name) {
                return Err(err!(Static, "the name `{name}` is given twice").at(named.name.span));
            }

            let columns: Option<Vec<_>> = named
                .columns
                .as_ref()
                .map(|names| names.iter().map(|name| name.text.clone()).collect());
            let wanted = Wanted::with_names(columns.as_deref());
            let id = with_stack(|| self.bind_query(&named.query, wanted))?;
            self.named_queries.push(NamedQuery { name, id });
        }
        Ok(())
    }

    fn bind_select(
        &mut self,
        written: &ir::Select,
        query: &ir::Query,
        wanted: Wanted<'_>,
    ) -> Result<QueryId> {
        let clauses = &written.clauses;
        let mut select = Select {
            is_distinct: written.is_distinct,
            ..Select::default()
        };
        self.scopes.push(Scope::default());

        for source in &clauses.from {
            let rows = self.in_clause(Clause::From, |binder| binder.bind_source(source))?;
            select.loops.push(rows);
        }
        for named in &clauses.lets {
            if let Some(stored) = self.bind_let(named)? {
                select.lets.push(stored);
            }
        }
        select.filter = self.bind_conjuncts(clauses.filter.as_ref())?;

        refuse_star_with_groups(written)?;
        let row = self.in_clause(Clause::Output, |binder| {
            binder.bind_output(&written.output, wanted)
        })?;
        self.scope().positions = self.outputs_by_position(&written.output, &row.value);
        select.output = row.value;

        let mut keys = Vec::new();
        for key in &clauses.group {
            keys.push(self.in_clause(Clause::GroupBy, |binder| binder.bind_key(key))?);
        }
        select.having = self.in_clause(Clause::AfterOutput, |binder| {
            binder.bind_conjuncts(clauses.having.as_ref())
        })?;
        self.bind_order_and_limit(query, &mut select)?;

        // Only now have all the aggregates been met.
        self.group(&mut select, keys)?;
        self.draw_random_outputs(&mut select);
        self.scopes.pop();

        let rows = self.add_select(select, row.shape);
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

    /// The outputs as `order by 2` counts them. A position also counts the members that a `*`
    /// stands for, so if those are not known, no output has one.
    fn outputs_by_position(&mut self, output: &Output, row: &Expr) -> Vec<Expr> {
        let Output::Items(items) = output else {
            return Vec::new();
        };
        if items.iter().all(Item::is_value) {
            let outputs = self.scope().outputs.iter();
            return outputs.map(|output| output.value.clone()).collect();
        }

        let entries = if let Node::Object(layout) = &row.node {
            layout.iter().cloned().zip(row.args.clone()).collect()
        } else {
            vec![(LayoutEntry::Spread, row.clone())]
        };
        self.listed(entries).unwrap_or_default()
    }

    /// A key of `group by` or `order by`, which may be an output's position or repeat its text.
    fn bind_key(&mut self, key: &ir::Expr) -> Result<Expr> {
        if let ExprKind::Literal(Datum::Int(position)) = key.kind {
            return self.output_at(position).map_err(|error| error.at(key.span));
        }
        if let ExprKind::DoubleQuoted(name) = &key.kind {
            let error = err!(
                Static,
                "\"{name}\" is a string, so it is the same for every row"
            );
            let help = format!("quote a name with backticks: `{name}`");
            return Err(error.with_help(help).at(key.span));
        }

        // The same text may mean something else: a name may now be an output's alias, and each `?`
        // is another parameter. A key that was built, and not parsed, has no text at all.
        let text = self.text(key.span);
        let is_name = matches!(key.kind, ExprKind::Name(_));
        if !is_name && !text.is_empty() && !text.contains('?') {
            let outputs = &self.scope().outputs;
            if let Some(output) = outputs.iter().find(|output| output.text == text) {
                return Ok(output.value.clone());
            }
        }
        self.bind(key)
    }

    /// Positions count from 1.
    fn output_at(&mut self, position: i64) -> Result<Expr> {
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

fn refuse_star_with_groups(select: &ir::Select) -> Result<()> {
    if select.clauses.group.is_empty() {
        return Ok(());
    }

    let star = match &select.output {
        Output::Bindings(span) => Some(*span),
        Output::Items(items) => items.iter().find_map(|item| match item {
            Item::Star(span) => Some(*span),
            Item::Value(..) | Item::Members(_) => None,
        }),
        Output::Pivot { .. } => None,
    };
    match star {
        Some(span) => Err(err!(Static, "a group has no one row to give")
            .with_help("list its keys and aggregates")
            .at(span)),
        None => Ok(()),
    }
}
