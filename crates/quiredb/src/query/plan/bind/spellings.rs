//! Two spellings whose meaning the text alone does not settle.
//!
//! In `from 'season.csv' where season = 113`, the name `season` is the source's default alias, and
//! may also be a member of its rows. If it is, the member is meant. Where the binder cannot know,
//! it takes the name for the row and lists it as a namesake. Its caller looks at the rows, and binds
//! the statement again if they have that member.
//!
//! In `upper("country")`, the double quotes make a string, where standard SQL would see a name.
//! That is listed too, to be doubted if the rows have such a member.

use super::Binder;
use super::scope::Binding;
use crate::common::error::{Result, Span};
use crate::query::ir::{self, ExprKind, ObjectEntry};
use crate::query::plan::suspect::{Alias, Namesake, QuotedString, SourceId};
use crate::query::plan::{Expr, Node, VarId};
use crate::table::catalog::Table;

impl<'b> Binder<'b> {
    /// Says which sources have been found to have a member with their own name.
    pub fn with_namesakes(mut self, sources: &'b [SourceId]) -> Self {
        self.sources_with_namesake = sources;
        self
    }

    /// Whether `name`, standing by itself, means a member of the source that goes by that name.
    pub(super) fn means_namesake(&mut self, name: &str) -> bool {
        // What a stored formula means must not change with the rows.
        if self.is_in_formula() {
            return false;
        }
        let Some(Binding {
            value,
            default_name_of: Some(source),
            ..
        }) = self.find_alias(name)
        else {
            return false;
        };
        let Node::Var(var) = value.node else {
            return false;
        };
        let source = *source;

        let shape = &self.var_shapes[var];
        let mut columns = shape.known_columns().iter();
        if columns.any(|column| column.name == name) {
            return true;
        }
        if shape.columns.is_some() {
            return false;
        }
        let is_key = |table: &Table| table.key.iter().any(|column| column.name == name);
        if self
            .bound
            .vars
            .table(var)
            .map(|table| &**table)
            .is_some_and(is_key)
        {
            return true;
        }
        if self.sources_with_namesake.contains(&source) {
            return true;
        }

        let namesakes = &mut self.bound.spellings.namesakes;
        if namesakes.iter().all(|known| known.var != var) {
            let name = name.to_owned();
            namesakes.push(Namesake { var, name, source });
        }
        false
    }

    /// Binds an expression in a place where a source's name always means its whole row.
    pub(super) fn bind_as_row(&mut self, expr: &ir::Expr) -> Result<Expr> {
        if let ExprKind::Name(name) = &expr.kind {
            return self.bind_row_or_field(name);
        }
        self.bind(expr)
    }

    pub(super) fn list_alias(&mut self, name: &str, var: VarId) {
        let name = name.to_owned();
        self.bound.spellings.aliases.push(Alias { var, name });
    }

    pub(super) fn list_quoted_string(&mut self, text: &str, span: Span) {
        if self.is_in_json_text || self.is_in_formula() {
            return;
        }

        let bindings = self.scopes.iter().flat_map(|scope| scope.sources());
        let mut sources = Vec::new();
        for binding in bindings {
            if let Node::Var(var) = binding.value.node {
                sources.push(var);
            }
        }
        if !sources.is_empty() {
            self.bound.spellings.quoted_strings.push(QuotedString {
                text: text.to_owned(),
                span,
                sources,
            });
        }
    }

    /// Binds an array or an object by `bind`, minding whether it is JSON text.
    pub(super) fn in_constructor(
        &mut self,
        written: &ir::Expr,
        bind: impl FnOnce(&mut Self) -> Result<Expr>,
    ) -> Result<Expr> {
        let was_in_json_text = self.is_in_json_text;
        self.is_in_json_text = was_in_json_text || self.is_json_text(written);
        let bound = bind(self);
        self.is_in_json_text = was_in_json_text;
        bound
    }

    /// Whether `expr` is written as JSON is, but perhaps with parameters for some values.
    fn is_json_text(&self, expr: &ir::Expr) -> bool {
        match &expr.kind {
            ExprKind::DoubleQuoted(_) | ExprKind::Parameter(_) => true,
            ExprKind::Literal(value) => value.as_str().is_none(),
            ExprKind::Negate(operand) => matches!(operand.kind, ExprKind::Literal(_)),
            ExprKind::Array(elements) => elements.iter().all(|it| self.is_json_text(it)),
            ExprKind::Object(entries) => {
                let after_brace = self.text(expr.span).trim_start_matches(['(', '{']);
                let is_json_entry = |entry: &ObjectEntry| match entry {
                    ObjectEntry::Member(_, value) => self.is_json_text(value),
                    ObjectEntry::Spread(_) => false,
                };
                after_brace.trim_start().starts_with(['"', '}'])
                    && entries.iter().all(is_json_entry)
            }
            _ => false,
        }
    }
}
