//! What a bare name means. The first of these that fits wins:
//!
//! 1. an alias, of this query or of one around it (but see `spellings` for a default alias);
//! 2. an output, in `group by`, `having` and `order by`;
//! 3. a field of one of the query's sources, which `fields` finds;
//! 4. among the outputs, an earlier one.

use std::mem;

use super::fields::Declared;
use super::scope::{Binding, Clause, Role, Scope};
use super::{Binder, Mention};
use crate::common::error::{Error, Result, err};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::Name;
use crate::query::plan::{Expr, Node};

impl<'b> Binder<'b> {
    /// The innermost scope. The rows of an insert stand in no query, and get an empty one.
    pub(super) fn scope(&mut self) -> &mut Scope<'b> {
        if self.scopes.is_empty() {
            self.scopes.push(Scope::default());
        }
        let last = self.scopes.len() - 1;
        &mut self.scopes[last]
    }

    pub(super) fn in_clause<T>(
        &mut self,
        clause: Clause,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = mem::replace(&mut self.scope().clause, clause);
        let bound = bind(self)?;
        self.scope().clause = outer;
        Ok(bound)
    }

    /// Makes `name` stand for `value` in the rest of the query.
    pub(super) fn declare(&mut self, name: &Name, value: Expr, role: Role) -> Result<()> {
        let scope = self.scope();
        if scope.binding(&name.text).is_some() {
            return Err(err!(Static, "the name `{}` is given twice", name.text)
                .with_help("give one of them another with `as`")
                .at(name.span));
        }

        scope.bindings.push(Binding::new(&name.text, value, role));
        Ok(())
    }

    pub(super) fn find_alias(&self, name: &str) -> Option<&Binding> {
        let mut from_innermost = self.scopes.iter().rev();
        from_innermost.find_map(|scope| scope.binding(name))
    }

    pub(super) fn find_alias_or_output(&self, name: &str) -> Option<&Expr> {
        if let Some(binding) = self.find_alias(name) {
            return Some(&binding.value);
        }
        let output = self.scopes.last()?.visible_output(name)?;
        Some(&output.value)
    }

    pub(super) fn bind_name(&mut self, name: &Name) -> Result<Expr> {
        let means_namesake = self.means_namesake(&name.text) || self.is_own_column(&name.text);
        let value = self.bind_row_or_field(name)?;
        if means_namesake {
            return Ok(self.member(value, &name.text)?.at(name.span));
        }
        Ok(value)
    }

    /// Whether a source's alias is also one of the columns that it lists, as in `as n (n)`.
    fn is_own_column(&self, name: &str) -> bool {
        let Some(source) = self.find_alias(name).filter(|binding| binding.is_source()) else {
            return false;
        };
        source.has_column_list && self.declared(&source.value, name) == Declared::Present
    }

    /// An earlier output, for a name that no source has.
    fn earlier_output(&mut self, name: &str) -> Option<Expr> {
        let scope = self.scope();
        let output = scope.outputs.iter().find(|output| output.name == name)?;
        (scope.clause == Clause::Output).then(|| output.value.clone())
    }

    /// Like [`Self::bind_name`], but a source's name means its row even if it has a member of that
    /// name.
    pub(super) fn bind_row_or_field(&mut self, name: &Name) -> Result<Expr> {
        if let Some(value) = self.find_alias_or_output(&name.text).cloned() {
            self.mention(|| Mention::Row(name.span));
            return Ok(value.at(name.span));
        }

        self.mention(|| Mention::Field(name.span, name.text.clone()));
        let output = self.earlier_output(&name.text);
        // A document may have any member, so elsewhere the name stays one.
        if let Some(output) = &output
            && self.scope().is_in_window
            && !self.is_common_field(&name.text)?
        {
            return Ok(output.clone().at(name.span));
        }
        match (self.find_field(&name.text), output) {
            (Ok(value), _) => Ok(value.at(name.span)),
            (Err(_), Some(output)) if !self.is_common_field(&name.text)? => {
                Ok(output.at(name.span))
            }
            (Err(error), _) => Err(error.at(name.span)),
        }
    }

    /// The error for a name that means nothing here, with a guess at what was meant.
    pub(super) fn unknown_name(&self, name: &str) -> Error {
        match self.catalog.find(name) {
            Some(table) if table.is_keyed() => err!(Static, "the table `{name}` is not a value")
                .with_help(format!("look a row up with {name}[key], or select from it")),
            Some(_) => err!(Static, "the table `{name}` has no key to look rows up by")
                .with_help("select from it"),
            None => {
                let bindings = self.scopes.iter().flat_map(|scope| &scope.bindings);
                let aliases = bindings.map(|binding| binding.name.as_str());
                let tables = self.catalog.tables().map(|table| table.name.as_str());
                err!(Static, "there is no name `{name}` here")
                    .with_help("a field needs a `from`, and a string needs quotes")
                    .suggest(name, aliases.chain(tables))
            }
        }
    }

    /// `value.name`. A record's member is one of its columns, and must exist.
    pub(super) fn member(&self, mut value: Expr, name: &str) -> Result<Expr> {
        if let Node::Var(var) = value.node {
            if self.var_shapes[var].unwrapped_name.as_deref() == Some(name) {
                return Ok(value);
            }
            if let Some(table) = self.record_table(var) {
                let column = Node::Column(var, table.column(name)?);
                return Ok(Expr::new(column, [], value.span));
            }
            if self.var_shapes[var].lists_columns
                && self.declared(&value, name) == Declared::Absent
                && let Some(columns) = self.column_names(&value)
            {
                let error = err!(Static, "this source has no column `{name}`");
                return Err(error.suggest(name, columns.iter().map(String::as_str)));
            }
        }

        // A source with a list of columns stands for an object that was never written.
        if let Node::Object(layout) = &value.node
            && self
                .scopes
                .iter()
                .flat_map(Scope::sources)
                .any(|source| source.value == value)
            && let Some(place) = layout
                .iter()
                .position(|entry| matches!(entry, LayoutEntry::Member(it) if it == name))
        {
            return Ok(value.args.swap_remove(place));
        }

        // The member is taken inside a lookup, where the stored row is at hand.
        if let Node::Lookup(_) = value.node {
            let result = value.args.pop();
            let result = result.ok_or_else(|| Error::internal("a lookup has no result"))?;
            value.args.push(self.member(result, name)?);
            return Ok(value);
        }

        Ok(Expr::of(Node::Member(name.to_owned()), [value]))
    }
}
