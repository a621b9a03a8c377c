//! After grouping there is no row, so what comes later may use only the groups' keys and aggregates.

use super::{Binder, Shape};
use crate::common::error::{Result, err};
use crate::common::limits::with_stack;
use crate::query::plan::{Expr, Grouping, Let, Node, Query, QueryId, Select, VarId};

/// A select's keys, and the variables that end with its rows.
struct Groups<'g> {
    keys: &'g [Let],
    row_vars: Vec<VarId>,
}

impl Binder<'_> {
    /// Makes `select` aggregate, if it has keys, aggregates or a `having`.
    pub(super) fn group(&mut self, select: &mut Select, keys: Vec<Expr>) -> Result<()> {
        let aggregates = std::mem::take(&mut self.scope().aggregates);
        if keys.is_empty() && aggregates.is_empty() && select.having.is_empty() {
            return Ok(());
        }
        let is_aggregate = |var: &VarId| aggregates.iter().any(|call| call.var == *var);
        if let Some(key) = keys
            .iter()
            .find(|key| self.plan.vars_of(key).iter().any(is_aggregate))
        {
            return Err(err!(Static, "an aggregate cannot stand in `group by`").at(key.span));
        }
        let keys: Vec<_> = keys
            .into_iter()
            .map(|value| Let {
                var: self.new_var(Shape::default()),
                value,
            })
            .collect();
        let groups = Groups {
            keys: &keys,
            row_vars: select.row_vars().collect(),
        };
        select
            .split_exprs()
            .1
            .try_for_each(|expr| self.read_from_groups(expr, &groups))?;
        select.grouping = Some(Grouping { keys, aggregates });
        Ok(())
    }

    fn read_from_groups(&mut self, expr: &mut Expr, groups: &Groups) -> Result<()> {
        if let Some(Let { var, .. }) = groups.keys.iter().find(|key| key.value == *expr) {
            *expr = Expr::var(*var).at(expr.span);
            return Ok(());
        }
        self.split_off_key(expr, groups);
        match expr.node {
            Node::Var(var) | Node::Column(var, _) if groups.row_vars.contains(&var) => {
                Err(err!(Static, "this differs among the rows of a group")
                    .with_help("put it in `group by`, or inside an aggregate")
                    .at(expr.span))
            }
            Node::Subquery(_, query) => self.read_query_from_groups(query, groups),
            // The error should underline a whole path, not just its start.
            Node::Member(_) => self
                .read_from_groups(&mut expr.args[0], groups)
                .map_err(|error| error.without_span().at(expr.span)),
            _ => expr
                .args
                .iter_mut()
                .try_for_each(|arg| with_stack(|| self.read_from_groups(arg, groups))),
        }
    }

    /// Regroups `expr` if a key is hidden in it: `a + b` in the chain `a + b + 1`, or a record in one of its columns.
    fn split_off_key(&self, expr: &mut Expr, groups: &Groups) {
        for Let { value: key, .. } in groups.keys {
            match (&mut expr.node, &key.node) {
                (Node::Arithmetic(ops), Node::Arithmetic(first))
                    if ops.starts_with(first) && expr.args.starts_with(&key.args) =>
                {
                    ops.drain(..first.len());
                    return drop(expr.args.splice(..key.args.len(), [key.clone()]));
                }
                (Node::Concatenate, Node::Concatenate) if expr.args.starts_with(&key.args) => {
                    return drop(expr.args.splice(..key.args.len(), [key.clone()]));
                }
                (Node::Column(var, column), Node::Var(row))
                    if var == row
                        && let Some(table) = &self.plan.vars[*row] =>
                {
                    return *expr = Expr::new(
                        Node::Member(table.column_name(*column).to_owned()),
                        [key.clone()],
                        expr.span,
                    );
                }
                _ => {}
            }
        }
    }

    fn read_query_from_groups(&mut self, id: QueryId, groups: &Groups) -> Result<()> {
        if !groups
            .row_vars
            .iter()
            .any(|var| self.plan.queries[id].free.contains(var))
        {
            return Ok(());
        }
        let mut body = self.plan.take_body(id);
        body.inputs()
            .into_iter()
            .try_for_each(|input| with_stack(|| self.read_query_from_groups(input, groups)))?;
        body.exprs_mut()
            .into_iter()
            .try_for_each(|expr| self.read_from_groups(expr, groups))?;
        self.plan.queries[id] = Query {
            uses: self.plan.queries[id].uses,
            ..self.plan.analysed(body)
        };
        Ok(())
    }
}
