//! Binding `union`, `intersect` and `except`.
//!
//! SQL matches the arms' outputs by position, but rows are objects, which are compared by name. So
//! the later arms take the names of the first: in `select a, b … union select c, d …`, every row
//! has the members `a` and `b`.

use super::Binder;
use super::group_keys::GroupKeys;
use super::output::Wanted;
use super::scope::{Role, Scope};
use super::shape::Shape;
use crate::common::error::{Error, Result};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{self, Item, Name, Output, QueryBody, SetOperator};
use crate::query::plan::{Body, QueryId, Select};

impl Binder<'_> {
    pub(super) fn bind_compound(
        &mut self,
        operator: SetOperator,
        arms: &[ir::Query],
        query: &ir::Query,
        wanted: Wanted<'_>,
    ) -> Result<QueryId> {
        let first = self.bind_query(&arms[0], wanted)?;
        let (bound, shape) = self.bind_later_arms(first, operator, query, wanted)?;
        let rows = self.add_query(Body::Compound(operator, bound), shape.clone());
        self.order_rows(rows, shape, query)
    }

    /// Returns all the arms of `query`, and the shape of its rows.
    pub(super) fn bind_later_arms(
        &mut self,
        first: QueryId,
        operator: SetOperator,
        query: &ir::Query,
        wanted: Wanted<'_>,
    ) -> Result<(Vec<QueryId>, Shape)> {
        let QueryBody::Compound(_, arms) = &query.body else {
            return Err(Error::internal("a set operation has no arms"));
        };
        let mut shape = self.query_shapes[first].clone();

        let names = shape.column_names();
        let like_first = if let Wanted::Named(_) = wanted {
            wanted
        } else if let Some(names) = names.as_ref().filter(|_| shape.lists_columns) {
            Wanted::Columns(names)
        } else if let Some(names) = &names {
            Wanted::NamedIfListed(names)
        } else if has_one_output(query) {
            Wanted::Value
        } else {
            wanted
        };
        let mut bound = vec![first];
        for arm in &arms[1..] {
            let arm = self.bind_query(arm, like_first)?;
            // The rows of an `intersect` or an `except` are all among the first arm's.
            if matches!(operator, SetOperator::Union | SetOperator::UnionAll) {
                shape.unite(&self.query_shapes[arm]);
            }
            bound.push(arm);
        }
        Ok((bound, shape))
    }

    /// Only a select can sort and limit, so this puts one around other rows if `query` asks for that.
    /// The first arm's outputs name its columns.
    pub(super) fn order_rows(
        &mut self,
        rows: QueryId,
        shape: Shape,
        query: &ir::Query,
    ) -> Result<QueryId> {
        if query.order.is_empty() && query.limit.is_none() {
            return Ok(rows);
        }
        let mut select = Select::all_of(self.loop_over_query(rows));
        let row = select.output.clone();
        self.scopes.push(Scope::default());
        self.declare(&Name::given(""), row.clone(), Role::Source)?;

        // A row whose members are not known counts as one column.
        let columns = self.listed(vec![(LayoutEntry::Spread, row.clone())]);
        let columns = columns.unwrap_or_else(|_| vec![row]);
        for (item, value) in first_items(query).iter().zip(&columns) {
            // After a `*`, items and columns no longer line up.
            let Item::Value(expr, alias) = item else {
                break;
            };
            self.add_output(expr, alias.as_ref(), value.clone());
        }
        self.scope().positions = columns;

        self.bind_order_and_limit(query, &mut select)?;
        self.group(&mut select, GroupKeys::default())?;
        self.scopes.pop();
        Ok(self.add_select(select, shape))
    }
}

fn leftmost(mut query: &ir::Query) -> &QueryBody {
    while let QueryBody::Compound(_, arms) = &query.body {
        query = &arms[0];
    }
    &query.body
}

/// The outputs that the leftmost select of `query` lists.
fn first_items(query: &ir::Query) -> &[Item] {
    match leftmost(query) {
        QueryBody::Select(select) if let Output::Items(items) = &select.output => items,
        _ => &[],
    }
}

fn has_one_output(query: &ir::Query) -> bool {
    match leftmost(query) {
        QueryBody::Values(rows) => rows[0].values.len() == 1,
        _ => matches!(first_items(query), [Item::Value(..)]),
    }
}
