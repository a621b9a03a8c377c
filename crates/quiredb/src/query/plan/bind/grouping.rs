//! After grouping there is no row, so what comes later may use only the groups' keys and
//! aggregates.
//!
//! The output, `having` and `order by` are first bound as if there were rows. Then each part of
//! them that equals a key is replaced by that key's variable, and any use of a row that is left
//! over is an error:
//!
//! ```text
//! select upper(city) || '!' from users group by upper(city)    gives    key0 || '!'
//! ```

use std::mem;

use super::Binder;
use crate::common::error::{Result, err};
use crate::common::limits::with_stack;
use crate::query::plan::{BoundQuery, Expr, Grouping, Let, Node, QueryId, Select, VarId};

struct Groups<'g> {
    keys: &'g [Let],
    /// The variables that have no value once the rows are grouped.
    row_vars: Vec<VarId>,
}

impl Binder<'_> {
    /// Makes `select` aggregate, if it has keys, aggregates or a `having`.
    pub(super) fn group(&mut self, select: &mut Select, key_values: Vec<Expr>) -> Result<()> {
        let aggregates = mem::take(&mut self.scope().aggregates);
        if key_values.is_empty() && aggregates.is_empty() && select.having.is_empty() {
            return Ok(());
        }

        let mut keys = Vec::with_capacity(key_values.len());
        for value in key_values {
            // A key can come by an aggregate through an output's name or position.
            let used = self.bound.vars_of(&value);
            if aggregates.iter().any(|call| used.contains(&call.var)) {
                return Err(err!(Static, "an aggregate cannot stand in `group by`").at(value.span));
            }
            let var = self.new_var();
            keys.push(Let { var, value });
        }

        let groups = Groups {
            keys: &keys,
            row_vars: select.row_vars().collect(),
        };
        let (_, result_exprs) = select.split_exprs();
        for expr in result_exprs {
            self.read_from_groups(expr, &groups)?;
        }

        select.grouping = Some(Grouping { keys, aggregates });
        Ok(())
    }

    /// Rewrites `expr` to use the keys in place of the rows.
    fn read_from_groups(&mut self, expr: &mut Expr, groups: &Groups) -> Result<()> {
        if let Some(key) = groups.keys.iter().find(|key| key.value == *expr) {
            *expr = Expr::var(key.var).at(expr.span);
            return Ok(());
        }
        for key in groups.keys {
            if self.split_off_key(expr, &key.value) {
                break;
            }
        }

        if let Node::Var(var) | Node::Column(var, _) = expr.node
            && groups.row_vars.contains(&var)
        {
            return Err(err!(Static, "this differs among the rows of a group")
                .with_help("put it in `group by`, or inside an aggregate")
                .at(expr.span));
        }
        if let Node::Subquery(_, query) = expr.node {
            return self.read_query_from_groups(query, groups);
        }
        // The error should underline a whole path, not just its start.
        if let Node::Member(_) = expr.node {
            return self
                .read_from_groups(&mut expr.args[0], groups)
                .map_err(|error| error.without_span().at(expr.span));
        }

        for arg in &mut expr.args {
            with_stack(|| self.read_from_groups(arg, groups))?;
        }
        Ok(())
    }

    /// If `key` is hidden in `expr`, makes it the first argument and returns true.
    fn split_off_key(&self, expr: &mut Expr, key: &Expr) -> bool {
        // The key `a + b` in the chain `a + b + 1`.
        if let (Node::Arithmetic(operators), Node::Arithmetic(leading)) =
            (&mut expr.node, &key.node)
            && operators.starts_with(leading)
            && expr.args.starts_with(&key.args)
        {
            operators.drain(..leading.len());
            expr.args.splice(..key.args.len(), [key.clone()]);
            return true;
        }

        // The key `a || b` in the chain `a || b || c`.
        if let (Node::Concatenate, Node::Concatenate) = (&expr.node, &key.node)
            && expr.args.starts_with(&key.args)
        {
            expr.args.splice(..key.args.len(), [key.clone()]);
            return true;
        }

        // A key that is a whole record, in one of its columns.
        if let Node::Column(var, column) = expr.node
            && key.node == Node::Var(var)
            && let Some(table) = self.bound.vars.table(var)
        {
            let member = Node::Member(table.column_name(column).to_owned());
            *expr = Expr::new(member, [key.clone()], expr.span);
            return true;
        }

        false
    }

    /// Rewrites a subquery, and the queries that it reads, to use the keys in place of the rows.
    fn read_query_from_groups(&mut self, id: QueryId, groups: &Groups) -> Result<()> {
        let free = &self.bound.queries[id].free;
        if !groups.row_vars.iter().any(|var| free.contains(var)) {
            return Ok(());
        }

        let mut body = self.bound.take_body(id);
        for input in body.inputs() {
            with_stack(|| self.read_query_from_groups(input, groups))?;
        }
        for expr in body.exprs_mut() {
            self.read_from_groups(expr, groups)?;
        }

        // Its free variables have changed, so it is analysed again.
        self.bound.queries[id] = BoundQuery {
            uses: self.bound.queries[id].uses,
            ..self.bound.analysed(body)
        };
        Ok(())
    }
}
