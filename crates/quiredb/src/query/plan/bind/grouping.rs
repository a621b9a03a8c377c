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
use super::group_keys::GroupKeys;
use crate::common::error::{Result, err};
use crate::common::limits::with_stack;
use crate::machine::functions::{Body, Form};
use crate::query::plan::{
    BoundQuery, Expr, Grouping, GroupingSets, Let, Node, QueryId, Select, VarId,
};
use crate::storage::datum::Datum;
use crate::table::catalog::KeyColumn;

struct Groups<'g> {
    keys: &'g [Let],
    sets: Option<&'g GroupingSets>,
    /// The variables that have no value once the rows are grouped.
    row_vars: Vec<VarId>,
}

pub(super) fn is_grouping_call(expr: &Expr) -> bool {
    matches!(expr.node, Node::Call(function) if matches!(function.body, Body::Inline(Form::Grouping)))
}

impl Groups<'_> {
    /// What `grouping(arguments)` gives.
    fn left_out_bits(&self, arguments: &[Expr]) -> Result<Expr> {
        let mut places = Vec::new();
        for argument in arguments {
            let place = self.keys.iter().position(|key| key.value == *argument);
            places.push(place.ok_or_else(|| {
                err!(Static, "`grouping` takes keys of `group by`").at(argument.span)
            })?);
        }
        let bits_for = |kept: &[bool]| {
            places
                .iter()
                .fold(0, |bits, place| bits * 2 + usize::from(!kept[*place]))
        };
        Ok(match self.sets {
            Some(sets) => sets.choose(sets.var, bits_for),
            None => Expr::constant(Datum::Int(0)),
        })
    }
}

impl Binder<'_> {
    /// Whether `expr` has the result of one of the query's aggregates in it.
    pub(super) fn uses_aggregate(&self, expr: &Expr) -> bool {
        let used = self.bound.vars_of(expr);
        let mut calls = self
            .scopes
            .last()
            .into_iter()
            .flat_map(|scope| &scope.aggregates);
        calls.any(|call| used.contains(&call.var))
    }

    /// Gives `select` its windows, and makes it aggregate if it has keys, aggregates or a `having`.
    pub(super) fn group(&mut self, select: &mut Select, mut written: GroupKeys) -> Result<()> {
        // A key can come by an aggregate through an output's name or position.
        if let Some(key) = written
            .values
            .iter()
            .find(|key| self.uses_aggregate(key) || key.any(&mut is_grouping_call))
        {
            return Err(err!(Static, "an aggregate cannot stand in `group by`").at(key.span));
        }
        let scope = self.scope();
        select.windows = mem::take(&mut scope.windows);
        let aggregates = mem::take(&mut scope.aggregates);
        let has_keys = !written.values.is_empty() || written.sets.is_some() || scope.asks_for_set;
        if !has_keys && aggregates.is_empty() && select.having.is_empty() {
            return Ok(());
        }

        if written.sets.is_none() {
            self.add_decided_keys(select, &mut written.values);
        }
        let keys = Vec::from_iter(written.values.into_iter().map(|value| Let {
            var: self.new_var(),
            value,
        }));
        let kept_by = |set: Vec<usize>| (0..keys.len()).map(|place| set.contains(&place)).collect();
        let sets = written.sets.map(|sets| GroupingSets {
            var: self.new_var(),
            kept_keys: sets.into_iter().map(kept_by).collect(),
        });

        let groups = Groups {
            keys: &keys,
            sets: sets.as_ref(),
            row_vars: select.row_vars().collect(),
        };
        let (_, result_exprs) = select.split_exprs();
        for expr in result_exprs {
            self.read_from_groups(expr, &groups)?;
        }

        select.grouping = Some(Grouping {
            keys,
            aggregates,
            sets,
        });
        Ok(())
    }

    /// Where a table's whole key is among the `keys`, each group has one row of that table. So what
    /// else is read of that row can be a key too, and changes no group.
    fn add_decided_keys(&self, select: &mut Select, keys: &mut Vec<Expr>) {
        let vars = &self.bound.vars;
        let is_decided = |var: &VarId| {
            let paths = Vec::from_iter(keys.iter().filter_map(|key| vars.path_in(*var, key)));
            let is_grouped =
                |column: &KeyColumn| paths.iter().any(|path| *path == [column.name.as_str()]);
            vars.table(*var)
                .is_some_and(|table| table.is_keyed() && table.key.iter().all(is_grouped))
        };
        let decided = Vec::from_iter(select.row_vars().filter(is_decided));

        let (_, result_exprs) = select.split_exprs();
        for expr in result_exprs {
            expr.visit_reads(&mut |var, read| {
                if decided.contains(&var) && !keys.contains(read) {
                    keys.push(read.clone());
                }
            });
        }
    }

    /// Rewrites `expr` to use the keys in place of the rows.
    fn read_from_groups(&mut self, expr: &mut Expr, groups: &Groups) -> Result<()> {
        if is_grouping_call(expr) {
            *expr = groups.left_out_bits(&expr.args)?.at(expr.span);
            return Ok(());
        }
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
