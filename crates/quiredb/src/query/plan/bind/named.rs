//! Binding the queries that have names: those of `with`, which may be recursive, and views.

use std::mem;

use super::Binder;
use super::output::Wanted;
use super::shape::Shape;
use crate::common::error::{Error, Result, err};
use crate::common::limits::with_stack;
use crate::query::ir::{self, JoinType, Name, QueryBody, SetOperator};
use crate::query::plan::{Body, BoundRecursion, Expr, Loop, QueryId, Source, VarId};
use crate::query::syntax::parse_query;
use crate::table::catalog::View;

/// A view is bound anew for each use, so views that each use another twice multiply.
const MOST_USES_OF_VIEWS: usize = 1000;

/// A query that `with` has named.
pub(super) struct NamedQuery {
    pub name: String,
    rows: NamedRows,
}

enum NamedRows {
    Query(QueryId),
    /// Within its own step, a recursive query's name means the rows that it made last.
    LastRound {
        array: VarId,
        shape: Shape,
        uses: usize,
    },
}

pub(super) fn texts_of(names: &[Name]) -> Vec<String> {
    names.iter().map(|name| name.text.clone()).collect()
}

impl<'b> Binder<'b> {
    /// Binds the queries of a leading `with`. Each may use those before it.
    pub(super) fn bind_named_queries(&mut self, with: &[ir::NamedQuery]) -> Result<()> {
        let outer_count = self.named_queries.len();
        for named in with {
            let name = named.name.text.clone();
            let siblings = &self.named_queries[outer_count..];
            if siblings.iter().any(|sibling| sibling.name == name) {
                return Err(err!(Static, "the name `{name}` is given twice").at(named.name.span));
            }

            let columns = named.columns.as_deref().map(texts_of);
            let wanted = Wanted::with_names(columns.as_deref());
            let recurring = named.may_recur.then_some(&named.name);
            self.open_queries.push(name.clone());
            let id = with_stack(|| self.bind_query_named(&named.query, wanted, recurring))?;
            self.open_queries.pop();
            let rows = NamedRows::Query(id);
            self.named_queries.push(NamedQuery { name, rows });
        }
        Ok(())
    }

    /// None if no query of this name is in reach.
    pub(super) fn loop_over_named_query(&mut self, name: &str) -> Option<Loop> {
        let innermost = self
            .named_queries
            .iter_mut()
            .rfind(|query| query.name == name)?;
        match &mut innermost.rows {
            &mut NamedRows::Query(id) => Some(self.loop_over_query(id)),
            NamedRows::LastRound { array, shape, uses } => {
                *uses += 1;
                let rows = Source::Elements(Expr::var(*array));
                let shape = shape.clone();
                Some(Loop::new(self.new_shaped_var(shape), rows))
            }
        }
    }

    /// Whether `name` is that of a query, and no alias hides it.
    pub(super) fn names_query(&self, name: &Name) -> bool {
        let mut queries = self.named_queries.iter();
        let is_named = queries.any(|query| query.name == name.text)
            || self.catalog.find_view(&name.text).is_some();
        is_named && self.find_alias(&name.text).is_none()
    }

    /// Binds a union whose later arms may read its own rows, by the name `name`.
    pub(super) fn bind_recursion(
        &mut self,
        name: &Name,
        query: &ir::Query,
        wanted: Wanted<'_>,
    ) -> Result<Option<QueryId>> {
        let QueryBody::Compound(operator @ (SetOperator::Union | SetOperator::UnionAll), arms) =
            &query.body
        else {
            return Ok(None);
        };
        let first = self.bind_query(&arms[0], wanted)?;
        let shape = self.query_shapes[first].loosened();
        let last_round = self.new_var();
        self.named_queries.push(NamedQuery {
            name: name.text.clone(),
            rows: NamedRows::LastRound {
                array: last_round,
                shape,
                uses: 0,
            },
        });
        let (bound_arms, shape) = self.bind_later_arms(first, *operator, query, wanted)?;
        let Some(NamedRows::LastRound { uses, .. }) =
            self.named_queries.pop().map(|named| named.rows)
        else {
            return Err(Error::internal("a recursive query has lost its name"));
        };

        let recurs = |arm: &QueryId| self.bound.queries[*arm].free.contains(&last_round);
        let (steps, firsts): (Vec<_>, Vec<_>) = bound_arms.into_iter().partition(recurs);
        let mut body = Body::Compound(*operator, firsts);
        if !steps.is_empty() {
            let mut takes_rows_singly = uses == steps.len();
            for step in &steps {
                takes_rows_singly &= self.lead_with_last_round(*step, last_round);
            }
            body = Body::Recursion(BoundRecursion {
                first: self.one_after_another(body.inputs()),
                step: self.one_after_another(steps),
                last_round,
                is_distinct: *operator == SetOperator::Union,
                takes_rows_singly,
            });
        }
        let rows = self.add_query(body, shape.clone());
        self.order_rows(rows, shape, query).map(Some)
    }

    fn one_after_another(&mut self, queries: Vec<QueryId>) -> QueryId {
        match queries[..] {
            [only] => only,
            _ => self.add_query(
                Body::Compound(SetOperator::UnionAll, queries),
                Shape::default(),
            ),
        }
    }

    /// Makes the last round the first source of a step, so that the others can be hashed once for all
    /// rounds. Returns whether the step then takes each of its rows by itself.
    fn lead_with_last_round(&mut self, step: QueryId, last_round: VarId) -> bool {
        let Body::Select(select) = &mut self.bound.queries[step].body else {
            return false;
        };
        let loops = &mut select.loops;
        let reads_round = |looped: &Loop| match &looped.source {
            Source::Elements(array) => *array == Expr::var(last_round),
            _ => false,
        };
        let Some(place) = loops.iter().position(reads_round) else {
            return false;
        };
        let is_inner = loops[..=place]
            .iter()
            .all(|looped| looped.join == JoinType::Inner);
        if !is_inner || loops.iter().any(|looped| looped.join.keeps_right_rows()) {
            return false;
        }

        // Its conditions stay where all their sources are in reach.
        let conditions = mem::take(&mut loops[place].on);
        loops[..=place].rotate_right(1);
        loops[place].on.extend(conditions);

        loops[0].at.is_none()
            && select.grouping.is_none()
            && select.windows.is_empty()
            && !select.is_distinct
            && select.distinct_on.is_empty()
            && select.order.is_empty()
            && select.limit.is_none()
    }

    /// Binds a view from its text in the catalog. It sees nothing of the query that uses it.
    pub(super) fn bind_view(&mut self, view: &'b View) -> Result<QueryId> {
        if self.open_views.contains(&view.name.as_str()) {
            return Err(err!(Static, "the view `{}` reads itself", view.name));
        }
        self.view_count += 1;
        if self.view_count > MOST_USES_OF_VIEWS {
            return Err(err!(
                Limit,
                "a statement may use views at most {MOST_USES_OF_VIEWS} times"
            ));
        }

        let first_query = self.bound.queries.len();
        let quoted_strings = self.bound.spellings.quoted_strings.len();
        let sql = mem::replace(&mut self.sql, &view.query);
        let text_number = mem::replace(&mut self.text_number, self.view_count);
        let scopes = mem::take(&mut self.scopes);
        let named_queries = mem::take(&mut self.named_queries);
        self.open_views.push(&view.name);

        let names = (!view.columns.is_empty()).then_some(&view.columns[..]);
        let bound = parse_query(&view.query)
            .and_then(|query| self.bind_query(&query, Wanted::with_names(names)));

        self.open_views.pop();
        self.named_queries = named_queries;
        self.scopes = scopes;
        self.text_number = text_number;
        self.sql = sql;

        // A span in the view's text would underline the wrong part of the statement.
        self.bound.spellings.quoted_strings.truncate(quoted_strings);
        for query in &mut self.bound.queries[first_query..] {
            query.body.forget_spans();
        }
        bound.map_err(|error| {
            let error = error.without_span();
            if self.open_views.is_empty() {
                return error.within(format_args!("in the view `{}`", view.name));
            }
            error
        })
    }
}
