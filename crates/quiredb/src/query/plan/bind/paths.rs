//! Binding paths, wildcards and keyed lookups.

use std::sync::Arc;

use super::{Binder, Mention, Shape};
use crate::common::error::{Result, counted, err};
use crate::common::limits::with_stack;
use crate::query::ir::{self, ExprKind, SubqueryUse};
use crate::query::plan::{Body, Expr, Loop, Node, Select, Source};
use crate::storage::datum::Datum;
use crate::table::catalog::Table;

/// Splits a path into its start and its steps, each of which is the path so far.
pub(super) fn unroll(path: &ir::Expr) -> (&ir::Expr, Vec<&ir::Expr>) {
    let (mut start, mut steps) = (path, Vec::new());
    while let ExprKind::Member(base, _)
    | ExprKind::Subscript(base, _)
    | ExprKind::Slice { base, .. }
    | ExprKind::Wildcard(base) = &start.kind
    {
        if start.is_parenthesized && !steps.is_empty() {
            break;
        }
        steps.push(start);
        start = base;
    }
    steps.reverse();
    (start, steps)
}

impl<'b> Binder<'b> {
    pub(super) fn bind_path(&mut self, path: &ir::Expr) -> Result<Expr> {
        let (start, steps) = unroll(path);
        match self.as_lookup(steps[0])? {
            Some((table, key)) => {
                let rows = self.bind_lookup(table, key)?.at(steps[0].span);
                self.take_steps(rows, &steps[1..])
            }
            None => self
                .bind(start)
                .and_then(|start| self.take_steps(start, &steps)),
        }
    }

    /// The table and the leading parts of its key, if `expr` is a table's name with subscripts.
    pub(super) fn as_lookup<'e>(
        &self,
        expr: &'e ir::Expr,
    ) -> Result<Option<(&'b Arc<Table>, &'e [ir::Expr])>> {
        let ExprKind::Subscript(base, key) = &expr.kind else {
            return Ok(None);
        };
        let ExprKind::Name(name) = &base.kind else {
            return Ok(None);
        };
        let is_hidden =
            self.mentions.is_some() || (key.len() == 1 && self.find_given(&name.text).is_some());
        match self
            .catalog
            .find(&name.text)
            .filter(|table| table.is_keyed() && !is_hidden)
        {
            Some(table) if key.len() > table.key.len() => Err(err!(
                Static,
                "the key of `{}` has {}, not {}",
                table.name,
                counted(table.key.len(), "part"),
                key.len()
            )
            .at(expr.span)),
            table => Ok(table.map(|table| (table, &key[..]))),
        }
    }

    fn bind_lookup(&mut self, table: &Arc<Table>, key: &[ir::Expr]) -> Result<Expr> {
        let mut parts = self.bind_all(key)?;
        let row = self.new_row_var(table);
        if parts.len() == table.key.len() {
            parts.push(Expr::var(row));
            return Ok(Expr::of(Node::Lookup(row), parts));
        }
        let select = Select {
            loops: vec![Loop::new(row, Source::Prefix(parts))],
            output: Expr::var(row),
            ..Select::default()
        };
        Ok(Expr::of(
            Node::Subquery(
                SubqueryUse::Array,
                self.add_query(Body::Select(select.into()), Shape::default()),
            ),
            [],
        ))
    }

    fn take_steps(&mut self, mut value: Expr, steps: &[&ir::Expr]) -> Result<Expr> {
        for (taken, step) in (1..).zip(steps) {
            value = match &step.kind {
                ExprKind::Member(_, name) => self.take_member(value, name)?,
                ExprKind::Subscript(_, subscripts) => match &subscripts[..] {
                    [only] if let Some(name) = only.as_string() => {
                        self.take_member(value, &ir::Name::new(name, only.span))?
                    }
                    [only] => Expr::of(Node::Subscript, [value, self.bind(only)?]),
                    _ => {
                        return Err(err!(Static, "only a keyed table takes several subscripts")
                            .with_help("write a[i][j]")
                            .at(step.span));
                    }
                },
                ExprKind::Slice { from, to, .. } => {
                    let from = self.bind_or(from.as_deref(), Datum::Int(0))?;
                    Expr::of(
                        Node::Slice,
                        [
                            value,
                            from,
                            self.bind_or(to.as_deref(), Datum::Int(i64::MAX))?,
                        ],
                    )
                }
                _ => {
                    let element = self.new_var(Shape::default());
                    let rest = with_stack(|| self.take_steps(Expr::var(element), &steps[taken..]))?;
                    return Ok(Expr::of(Node::Map(element), [value, rest]));
                }
            }
            .at(step.span);
        }
        Ok(value)
    }

    fn take_member(&mut self, value: Expr, name: &ir::Name) -> Result<Expr> {
        if matches!(value.node, Node::Var(var) if self.plan.vars[var].is_some()) {
            self.mention(|| Mention::Member(name.span, name.text.clone()));
        }
        self.member(value, &name.text)
            .map_err(|error| error.at(name.span))
    }
}
