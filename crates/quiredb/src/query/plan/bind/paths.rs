//! Binding paths, wildcards and keyed lookups.
//!
//! A path is a start and some steps. `users[7].orders[*].total` starts with a lookup of row 7, and
//! takes the member `orders`. The `[*]` then applies all the steps after it to each element.

use std::sync::Arc;

use super::fields::Declared;
use super::scope::Scope;
use super::{Binder, Mention};
use crate::common::error::{Result, Span, counted, err};
use crate::common::limits::with_stack;
use crate::query::ir::{self, ExprKind, Name, Step, StepKind};
use crate::query::plan::{Expr, Loop, Node, Source};
use crate::storage::datum::Datum;
use crate::table::catalog::Table;

/// A table's name with subscripts, as in `users[7]`.
pub(super) struct Lookup<'b, 'e> {
    pub table: &'b Arc<Table>,
    /// The key, or its leading parts.
    pub key: &'e [ir::Expr],
}

impl Lookup<'_, '_> {
    pub fn has_whole_key(&self) -> bool {
        self.key.len() == self.table.key.len()
    }
}

impl<'b> Binder<'b> {
    pub(super) fn bind_path(&mut self, path: &ir::Expr) -> Result<Expr> {
        let (start, steps) = path.split_path();
        if let [first, rest @ ..] = &steps[..]
            && let Some(lookup) = self.as_lookup(first.path)?
        {
            let found = self.bind_lookup(&lookup)?.at(first.path.span);
            return self.take_steps(found, rest);
        }

        if let [first, rest @ ..] = &steps[..]
            && let StepKind::Subscript(elements) = first.kind
            && self.is_keyword_array(start, elements.len())
        {
            let array = Expr::array(self.bind_all(elements)?)?.at(first.path.span);
            return self.take_steps(array, rest);
        }

        let start = self.bind_as_row(start)?;
        self.take_steps(start, &steps)
    }

    /// Whether `start` is the word of `array[1, 2]`. With one element, it may be a document's member.
    fn is_keyword_array(&self, start: &ir::Expr, element_count: usize) -> bool {
        let word = self.text(start.span);
        if !word.eq_ignore_ascii_case("array") || self.find_alias_or_output(word).is_some() {
            return false;
        }
        let mut sources = self.scopes.iter().flat_map(Scope::sources);
        element_count > 1
            || sources.all(|source| self.declared(&source.value, word) == Declared::Absent)
    }

    pub(super) fn as_lookup<'e>(&self, expr: &'e ir::Expr) -> Result<Option<Lookup<'b, 'e>>> {
        let ExprKind::Subscript(base, key) = &expr.kind else {
            return Ok(None);
        };
        let ExprKind::Name(name) = &base.kind else {
            return Ok(None);
        };

        // A formula cannot read tables. Elsewhere an alias hides a table, unless there are several
        // subscripts, which only a table takes.
        let is_aliased = key.len() == 1 && self.find_alias_or_output(&name.text).is_some();
        if self.is_in_formula() || is_aliased {
            return Ok(None);
        }
        let Some(table) = self.catalog.find(&name.text).filter(|it| it.is_keyed()) else {
            return Ok(None);
        };

        if key.len() > table.key.len() {
            let parts = counted(table.key.len(), "part");
            let error = err!(
                Static,
                "the key of `{}` has {parts}, not {}",
                table.name,
                key.len()
            );
            return Err(error.at(expr.span));
        }
        Ok(Some(Lookup { table, key }))
    }

    /// The row with a whole key, or the array of the rows whose keys start with a part of one.
    fn bind_lookup(&mut self, lookup: &Lookup) -> Result<Expr> {
        let mut args = self.bind_all(lookup.key)?;
        let row = self.new_row_var(lookup.table);
        if !lookup.has_whole_key() {
            return Ok(self.array_of_rows(Loop::new(row, Source::Prefix(args))));
        }

        args.push(Expr::var(row));
        Ok(Expr::of(Node::Lookup(row), args))
    }

    fn take_steps(&mut self, mut value: Expr, steps: &[Step]) -> Result<Expr> {
        for (position, step) in steps.iter().enumerate() {
            let span = step.path.span;
            let reached = match step.kind {
                StepKind::Member(name) => self.take_member(value, name)?,
                StepKind::Subscript(subscripts) => self.take_subscript(value, subscripts, span)?,
                StepKind::Slice { from, to } => {
                    let from = self.bind_or(from, Datum::Int(0))?;
                    let to = self.bind_or(to, Datum::Int(i64::MAX))?;
                    Expr::of(Node::Slice, [value, from, to])
                }
                StepKind::Wildcard => {
                    let element = self.new_var();
                    let rest = &steps[position + 1..];
                    let of_each = with_stack(|| self.take_steps(Expr::var(element), rest))?;
                    return Ok(Expr::of(Node::Map(element), [value, of_each]));
                }
            };
            value = reached.at(span);
        }
        Ok(value)
    }

    fn take_subscript(&mut self, value: Expr, subscripts: &[ir::Expr], span: Span) -> Result<Expr> {
        let [subscript] = subscripts else {
            return Err(err!(Static, "only a keyed table takes several subscripts")
                .with_help("write a[i][j]")
                .at(span));
        };
        match subscript.as_string() {
            Some(name) => self.take_member(value, &Name::new(name, subscript.span)),
            None => Ok(Expr::of(Node::Subscript, [value, self.bind(subscript)?])),
        }
    }

    fn take_member(&mut self, value: Expr, name: &Name) -> Result<Expr> {
        let is_stored_row =
            matches!(value.node, Node::Var(var) if self.bound.vars.table(var).is_some());
        if is_stored_row {
            self.mention(|| Mention::Member(name.span, name.text.clone()));
        }
        self.member(value, &name.text)
            .map_err(|error| error.at(name.span))
    }
}
