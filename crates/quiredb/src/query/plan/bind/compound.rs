//! Binding `union`, `intersect` and `except`.
//!
//! SQL matches the arms' outputs by position, but rows are objects, which are compared by name. So
//! the later arms take the names of the first: in `select a, b … union select c, d …`, every row
//! has the members `a` and `b`.

use super::Binder;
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
        let [first, later @ ..] = arms else {
            return Err(Error::internal("a set operation has no arms"));
        };
        let first = self.bind_query(first, wanted)?;
        let mut shape = self.query_shapes[first].clone();

        let names = shape.column_names();
        let like_first = if let Wanted::Named(_) = wanted {
            wanted
        } else if let Some(names) = &names {
            Wanted::NamedIfListed(names)
        } else if let [Item::Value(..)] = first_items(query) {
            Wanted::Value
        } else {
            wanted
        };
        let mut bound = vec![first];
        for arm in later {
            let arm = self.bind_query(arm, like_first)?;
            // The rows of an `intersect` or an `except` are all among the first arm's.
            if matches!(operator, SetOperator::Union | SetOperator::UnionAll) {
                shape.unite(&self.query_shapes[arm]);
            }
            bound.push(arm);
        }

        let rows = self.add_query(Body::Compound(operator, bound), shape.clone());
        if query.order.is_empty() && query.limit.is_none() {
            return Ok(rows);
        }
        self.order_compound(rows, shape, query)
    }

    /// Only a select can sort and limit, so this puts one around a compound. The first arm's
    /// outputs name its columns.
    fn order_compound(
        &mut self,
        rows: QueryId,
        shape: Shape,
        query: &ir::Query,
    ) -> Result<QueryId> {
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
        self.group(&mut select, Vec::new())?;
        self.scopes.pop();
        Ok(self.add_select(select, shape))
    }
}

/// The outputs that the leftmost select of `query` lists.
fn first_items(mut query: &ir::Query) -> &[Item] {
    loop {
        match &query.body {
            QueryBody::Compound(_, arms) => query = &arms[0],
            QueryBody::Select(select) => {
                return match &select.output {
                    Output::Items(items) => items,
                    Output::Bindings(_) | Output::Pivot { .. } => &[],
                };
            }
        }
    }
}
