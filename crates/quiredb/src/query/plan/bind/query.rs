//! Binding queries, clause by clause.

use super::names::{Clause, NamedOutput, Role, Scope};
use super::{Binder, Shape, Wanted};
use crate::common::error::{ErrorKind, Result, counted, err};
use crate::common::limits::with_stack;
use crate::machine::functions::FROM_PAIRS;
use crate::machine::vm::{LayoutEntry, SortOrder, limit_bound};
use crate::query::ir::{self, ExprKind, Item, Name, Output, QueryBody, SetOperator, SubqueryUse};
use crate::query::plan::{Body, Expr, Let, Limit, Node, QueryId, Select, SortKey};
use crate::storage::datum::Datum;

impl From<&ir::OrderKey> for SortOrder {
    fn from(key: &ir::OrderKey) -> Self {
        Self {
            is_descending: key.is_descending,
            nulls_first: key.nulls_first.unwrap_or(key.is_descending),
        }
    }
}

impl Binder<'_> {
    pub(super) fn bind_query(&mut self, query: &ir::Query, wanted: Wanted<'_>) -> Result<QueryId> {
        let outer_names = self.named_queries.len();
        for named in &query.with {
            if self.named_queries[outer_names..]
                .iter()
                .any(|(held, _)| *held == named.name.text)
            {
                return Err(
                    err!(Static, "the name `{}` is given twice", named.name.text)
                        .at(named.name.span),
                );
            }
            let columns: Option<Vec<_>> = named
                .columns
                .as_ref()
                .map(|names| names.iter().map(|name| name.text.clone()).collect());
            let bound = with_stack(|| {
                self.bind_query(
                    &named.query,
                    columns.as_deref().map_or(Wanted::AsWritten, Wanted::Named),
                )
            })?;
            self.named_queries.push((named.name.text.clone(), bound));
        }
        let bound = with_stack(|| match &query.body {
            QueryBody::Select(select) => self.bind_select(select, query, wanted),
            QueryBody::Compound(operator, arms) => {
                self.bind_compound(*operator, arms, query, wanted)
            }
        });
        self.named_queries.truncate(outer_names);
        bound.map_err(|error| error.at(query.span))
    }

    fn bind_select(
        &mut self,
        written: &ir::Select,
        query: &ir::Query,
        wanted: Wanted<'_>,
    ) -> Result<QueryId> {
        let ir::Select {
            is_distinct,
            output,
            clauses,
        } = written;
        let mut select = Select {
            is_distinct: *is_distinct,
            ..Select::default()
        };
        self.scopes.push(Scope::default());
        select.loops = self.in_clause(Clause::From, |binder| {
            clauses
                .from
                .iter()
                .map(|source| binder.bind_source(source))
                .collect()
        })?;
        for (value, name) in &clauses.lets {
            select.lets.extend(self.bind_let(value, name)?);
        }
        select.filter = self.bind_conjuncts(clauses.filter.as_ref())?;
        refuse_star_with_groups(output, clauses)?;
        let shape;
        (select.output, shape) =
            self.in_clause(Clause::Output, |binder| binder.bind_output(output, wanted))?;
        self.list_outputs_of_star(output, &select.output);
        let keys = self.in_clause(Clause::GroupBy, |binder| {
            clauses
                .group
                .iter()
                .map(|key| binder.bind_key(key))
                .collect()
        })?;
        select.having = self.in_clause(Clause::AfterOutput, |binder| {
            binder.bind_conjuncts(clauses.having.as_ref())
        })?;
        self.bind_order_and_limit(query, &mut select)?;
        self.group(&mut select, keys)?;
        self.draw_random_outputs(&mut select);
        self.scopes.pop();
        let rows = self.add_query(Body::Select(select.into()), shape);
        if let Output::Pivot { .. } = output {
            let pairs = Expr::new(Node::Subquery(SubqueryUse::Array, rows), [], query.span);
            return Ok(self.add_query(
                Body::Values(vec![Expr::of(Node::Call(&FROM_PAIRS), [pairs])]),
                Shape::default(),
            ));
        }
        Ok(rows)
    }

    /// Positions count the members that `*` stands for, so outputs have none unless those are known.
    fn list_outputs_of_star(&mut self, output: &Output, row: &Expr) {
        let Output::Items(items) = output else { return };
        if items.iter().all(|item| matches!(item, Item::Value(..))) {
            self.scope().positions = self
                .scope()
                .outputs
                .iter()
                .map(|output| output.value.clone())
                .collect();
            return;
        }
        let entries = match &row.node {
            Node::Object(layout) => layout
                .iter()
                .cloned()
                .zip(row.args.iter().cloned())
                .collect(),
            _ => vec![(LayoutEntry::Spread, row.clone())],
        };
        self.scope().positions = self.listed(entries).unwrap_or_default();
    }

    /// A key of `group by` or `order by`, which may be an output's position or repeat its text.
    fn bind_key(&mut self, key: &ir::Expr) -> Result<Expr> {
        let text = self.text(key.span);
        let Scope {
            outputs, positions, ..
        } = self.scope();
        if let ExprKind::Literal(Datum::Int(position)) = key.kind {
            let output = usize::try_from(position)
                .ok()
                .and_then(|position| positions.get(position.checked_sub(1)?));
            return output.cloned().ok_or_else(|| {
                err!(
                    Static,
                    "there is no output {position}: the query lists {} by name",
                    counted(positions.len(), "output")
                )
                .at(key.span)
            });
        }
        if let ExprKind::DoubleQuoted(name) = &key.kind {
            return Err(err!(
                Static,
                "\"{name}\" is a string, so it is the same for every row"
            )
            .with_help(format!("quote a name with backticks: `{name}`"))
            .at(key.span));
        }
        let is_name = matches!(key.kind, ExprKind::Name(_));
        // A key that was built, and not parsed, has no text. It must not be taken for a repeat of
        // an output that has none either.
        let may_repeat = !is_name && !text.is_empty() && !text.contains('?');
        match outputs
            .iter()
            .find(|output| may_repeat && output.text == text)
        {
            Some(output) => Ok(output.value.clone()),
            None => self.bind(key),
        }
    }

    fn bind_order_and_limit(&mut self, query: &ir::Query, select: &mut Select) -> Result<()> {
        for key in &query.order {
            select.order.push(SortKey {
                value: self.in_clause(Clause::AfterOutput, |binder| binder.bind_key(&key.expr))?,
                order: key.into(),
            });
        }
        if let Some(ir::Limit {
            start,
            count,
            end,
            step,
        }) = &query.limit
        {
            let mut bound = |bound: &Option<ir::Expr>, least| {
                let bound = self.bind_or(bound.as_ref(), Datum::Null)?;
                let checked = bound
                    .as_constant()
                    .map(|constant| limit_bound(constant, least))
                    .transpose();
                checked
                    .map_err(|error| error.with_kind(ErrorKind::Static).at(bound.span))
                    .map(|_| bound)
            };
            select.limit = Some(Limit {
                start: bound(start, 0)?,
                count: bound(count, 0)?,
                end: bound(end, 0)?,
                step: bound(step, 1)?,
            });
        }
        Ok(())
    }

    fn bind_compound(
        &mut self,
        operator: SetOperator,
        arms: &[ir::Query],
        query: &ir::Query,
        wanted: Wanted<'_>,
    ) -> Result<QueryId> {
        let mut bound = vec![self.bind_query(&arms[0], wanted)?];
        let shape = self.query_shapes[bound[0]].clone();
        let names: Option<Vec<_>> = shape
            .columns
            .as_ref()
            .map(|columns| columns.iter().map(|(name, _)| name.clone()).collect());
        let like_first = match (wanted, &names, first_items(query)) {
            (Wanted::Named(_), ..) => wanted,
            (_, Some(names), _) => Wanted::NamedIfListed(names),
            (_, None, [Item::Value(..)]) => Wanted::Value,
            _ => wanted,
        };
        for arm in &arms[1..] {
            bound.push(self.bind_query(arm, like_first)?);
        }
        let rows = self.add_query(Body::Compound(operator, bound), shape.clone());
        if query.order.is_empty() && query.limit.is_none() {
            Ok(rows)
        } else {
            self.order_compound(rows, shape, query)
        }
    }

    /// Puts a select around a compound, in which the first arm's outputs name its columns.
    fn order_compound(
        &mut self,
        rows: QueryId,
        shape: Shape,
        query: &ir::Query,
    ) -> Result<QueryId> {
        let source = self.loop_over_query(rows);
        let mut select = Select {
            output: Expr::var(source.var),
            loops: vec![source],
            ..Select::default()
        };
        self.scopes.push(Scope::default());
        self.declare(&Name::given(""), select.output.clone(), Role::Source)?;
        let columns = self
            .listed(vec![(LayoutEntry::Spread, select.output.clone())])
            .unwrap_or(vec![select.output.clone()]);
        for (item, value) in first_items(query).iter().zip(&columns) {
            let Item::Value(expr, alias) = item else {
                break;
            };
            let (name, text) = (
                alias
                    .as_ref()
                    .map(|alias| alias.text.as_str())
                    .or(expr.last_name()),
                self.text(expr.span),
            );
            self.scope().outputs.push(NamedOutput {
                name: name.unwrap_or(text).to_owned(),
                text,
                value: value.clone(),
            });
        }
        self.scope().positions = columns;
        self.bind_order_and_limit(query, &mut select)?;
        self.group(&mut select, Vec::new())?;
        self.scopes.pop();
        Ok(self.add_query(Body::Select(select.into()), shape))
    }

    /// A random output that is also a sort key must be the same value in both.
    fn draw_random_outputs(&mut self, select: &mut Select) {
        let outputs = match select.output.node {
            Node::Object(_) => &mut select.output.args[..],
            _ => std::slice::from_mut(&mut select.output),
        };
        for SortKey { value: key, .. } in &mut select.order {
            if let Some(output) = outputs
                .iter_mut()
                .find(|output| self.plan.is_volatile(key) && **output == *key)
            {
                let var = self.new_var(Shape::default());
                *key = Expr::var(var);
                select.drawn.push(Let {
                    var,
                    value: std::mem::replace(output, Expr::var(var)),
                });
            }
        }
    }
}

fn first_items(mut query: &ir::Query) -> &[Item] {
    loop {
        match &query.body {
            QueryBody::Compound(_, arms) => query = &arms[0],
            QueryBody::Select(select) => {
                return if let Output::Items(items) = &select.output {
                    items
                } else {
                    &[]
                };
            }
        }
    }
}

fn refuse_star_with_groups(output: &Output, clauses: &ir::Clauses) -> Result<()> {
    let star = match output {
        Output::Bindings(span) => Some(*span),
        Output::Items(items) => items.iter().find_map(|item| {
            if let Item::Star(span) = item {
                Some(*span)
            } else {
                None
            }
        }),
        Output::Pivot { .. } => None,
    };
    star.filter(|_| !clauses.group.is_empty())
        .map_or(Ok(()), |span| {
            Err(err!(Static, "a group has no one row to give")
                .with_help("list its keys and aggregates")
                .at(span))
        })
}
