//! What can be told of an expression without running it.
//!
//! These answers decide where the planner may move a condition. `u.age > 30` uses only the variable
//! `u`, so it can be tested as soon as `u` has a value. `uuid() > 'a'` uses none, but is volatile,
//! so it must stay where it is.

use std::collections::BTreeSet;

use super::{Body, Expr, Node, Plan, Query, VarId};

impl Plan {
    /// A query for `body`, with its free variables and its volatility worked out.
    pub(super) fn analysed(&self, mut body: Body) -> Query {
        let mut free = BTreeSet::new();
        let mut is_volatile = false;
        for input in body.inputs() {
            free.extend(&self.queries[input].free);
            is_volatile |= self.queries[input].is_volatile;
        }
        for expr in body.exprs_mut() {
            free.append(&mut self.vars_of(expr));
            is_volatile |= self.is_volatile(expr);
        }

        if let Body::Select(select) = &body {
            for var in select.vars() {
                free.remove(&var);
            }
        }
        Query {
            body,
            free,
            is_volatile,
            uses: 0,
        }
    }

    /// The variables that `expr` uses and does not bind itself.
    pub fn vars_of(&self, expr: &Expr) -> BTreeSet<VarId> {
        let mut used = BTreeSet::new();
        let mut bound = Vec::new();
        expr.visit(&mut |part| {
            if let Node::Var(var) | Node::Column(var, _) = part.node {
                used.insert(var);
            } else if let Node::Subquery(_, query) = part.node {
                used.extend(&self.queries[query].free);
            } else if let Node::Map(var) | Node::Lookup(var) = part.node {
                bound.push(var);
            }
        });

        for var in bound {
            used.remove(&var);
        }
        used
    }

    /// Whether evaluating `expr` twice may give two values.
    pub fn is_volatile(&self, expr: &Expr) -> bool {
        expr.any(&mut |part| {
            if let Node::Subquery(_, query) = part.node {
                return self.queries[query].is_volatile;
            }
            matches!(part.node, Node::Call(function) if function.is_volatile())
        })
    }

    /// Whether `expr` has one value for the whole statement.
    pub fn is_fixed(&self, expr: &Expr) -> bool {
        self.vars_of(expr).is_empty() && !self.is_volatile(expr)
    }

    /// The names that lead from the row `var` to `expr`, if that is a path.
    pub fn path_in(&self, var: VarId, expr: &Expr) -> Option<Vec<String>> {
        if let Node::Member(name) = &expr.node {
            let mut path = self.path_in(var, &expr.args[0])?;
            path.push(name.clone());
            return Some(path);
        }
        if let Node::Column(row, column) = expr.node
            && row == var
        {
            let table = self.vars[var].as_ref()?;
            return Some(vec![table.column_name(column).to_owned()]);
        }
        (expr.node == Node::Var(var)).then(Vec::new)
    }

    /// Like [`Self::path_in`], but the path may have one `[*]`. It is left out, as `items[*].sku`
    /// has the values that an index of `items.sku` holds.
    pub fn fanned_path_in(&self, var: VarId, expr: &Expr) -> Option<Vec<String>> {
        let Node::Map(element) = expr.node else {
            return self.path_in(var, expr);
        };
        let mut path = self.path_in(var, &expr.args[0])?;
        if path.is_empty() {
            return None;
        }
        path.extend(self.path_in(element, &expr.args[1])?);
        Some(path)
    }
}
