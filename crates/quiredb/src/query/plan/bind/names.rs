//! What a bare name means: an alias, an output, or a field of the query's one source.

use foldhash::HashMap;

use super::{Binder, Mention};
use crate::common::error::{Error, Result, err};
use crate::query::ir::Name;
use crate::query::plan::{AggregateCall, Expr, Node, VarId};
use crate::value::text::quote_name;

/// The names of one query.
#[derive(Default)]
pub(super) struct Scope<'b> {
    pub bindings: Vec<Binding>,
    pub clause: Clause,
    pub outputs: Vec<NamedOutput<'b>>,
    /// The outputs that `order by 1` counts.
    pub positions: Vec<Expr>,
    pub aggregates: Vec<AggregateCall>,
    /// Expressions with variables of their own, by their text, so that a group key is known when it is met again.
    pub repeatable: HashMap<&'b str, Expr>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Clause {
    From,
    #[default]
    Where,
    Output,
    GroupBy,
    /// `having` and `order by`.
    AfterOutput,
    Aggregate,
}

pub(super) struct Binding {
    pub name: String,
    pub value: Expr,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// A source that a table's or a query's name gave.
    Named,
    Source,
    At,
    Let,
}

#[derive(Clone)]
pub(super) struct NamedOutput<'b> {
    pub name: String,
    pub text: &'b str,
    pub value: Expr,
}

impl Scope<'_> {
    pub fn of_row(name: &str, row: VarId) -> Self {
        Self {
            bindings: vec![Binding {
                name: name.to_owned(),
                value: Expr::var(row),
                role: Role::Named,
            }],
            ..Self::default()
        }
    }

    pub fn sources(&self) -> impl Iterator<Item = &Binding> {
        self.bindings
            .iter()
            .filter(|binding| matches!(binding.role, Role::Named | Role::Source))
    }

    pub fn visible_outputs(&self) -> &[NamedOutput<'_>] {
        if matches!(self.clause, Clause::GroupBy | Clause::AfterOutput) {
            &self.outputs
        } else {
            &[]
        }
    }
}

impl<'b> Binder<'b> {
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
        let outer = std::mem::replace(&mut self.scope().clause, clause);
        let bound = bind(self)?;
        self.scope().clause = outer;
        Ok(bound)
    }

    pub(super) fn find_alias(&self, name: &str) -> Option<&Binding> {
        self.scopes
            .iter()
            .rev()
            .flat_map(|scope| &scope.bindings)
            .find(|binding| binding.name == name)
    }

    /// The value of a name that the query itself has given.
    pub(super) fn find_given(&self, name: &str) -> Option<&Expr> {
        let mut outputs = self
            .scopes
            .last()
            .into_iter()
            .flat_map(Scope::visible_outputs);
        let output = || {
            outputs
                .find(|output| output.name == name)
                .map(|output| &output.value)
        };
        self.find_alias(name)
            .map(|binding| &binding.value)
            .or_else(output)
    }

    pub(super) fn bind_name(&mut self, name: &Name) -> Result<Expr> {
        if let Some(value) = self.find_given(&name.text).cloned() {
            self.mention(|| Mention::Row(name.span));
            return Ok(value.at(name.span));
        }
        self.mention(|| Mention::Field(name.span, name.text.clone()));
        let mut innermost_fault = None;
        for scope in self.scopes.iter().rev() {
            let sources: Vec<_> = scope.sources().collect();
            match sources[..] {
                _ if scope.clause == Clause::From => break,
                [] => {}
                // A record that lacks the field leaves it to an outer query.
                [only] => match self.member(only.value.clone(), &name.text) {
                    Ok(value) => return Ok(value.at(name.span)),
                    Err(fault) => innermost_fault = innermost_fault.or(Some(fault)),
                },
                _ => break,
            }
        }
        Err(innermost_fault
            .unwrap_or_else(|| self.unknown_name(&name.text))
            .at(name.span))
    }

    pub(super) fn unknown_name(&self, name: &str) -> Error {
        let sources: Vec<_> = self.scopes.iter().rev().flat_map(Scope::sources).collect();
        let may_have_it = sources
            .iter()
            .filter(|source| self.member(source.value.clone(), name).is_ok())
            .take(3);
        let spellings: Vec<_> = may_have_it
            .map(|source| format!("`{}.{}`", quote_name(&source.name), quote_name(name)))
            .collect();
        if !spellings.is_empty() {
            return err!(
                Static,
                "`{name}` is unknown here: a field needs its source named, as in {}",
                spellings.join(" or ")
            );
        }
        match self.catalog.find(name) {
            Some(table) if table.is_keyed() => err!(Static, "the table `{name}` is not a value")
                .with_help(format!("look a row up with {name}[key], or select from it")),
            Some(_) => err!(Static, "the table `{name}` has no key to look rows up by")
                .with_help("select from it"),
            None => {
                let aliases = self
                    .scopes
                    .iter()
                    .flat_map(|scope| &scope.bindings)
                    .map(|binding| binding.name.as_str());
                err!(Static, "there is no name `{name}` here")
                    .with_help("a field needs a `from`, and a string needs quotes")
                    .suggest(
                        name,
                        aliases.chain(self.catalog.tables().map(|table| table.name.as_str())),
                    )
            }
        }
    }

    /// `value.name`. A record's member is one of its columns, and must exist.
    pub(super) fn member(&self, mut value: Expr, name: &str) -> Result<Expr> {
        match value.node {
            Node::Var(var) if self.var_shapes[var].answers_to.as_deref() == Some(name) => Ok(value),
            Node::Var(var)
                if let Some(table) = self.plan.vars[var]
                    .as_ref()
                    .filter(|table| table.is_record()) =>
            {
                Ok(Expr::new(
                    Node::Column(var, table.column(name)?),
                    [],
                    value.span,
                ))
            }
            Node::Lookup(_) => {
                let row = value.args.pop().unwrap_or_default();
                value.args.push(self.member(row, name)?);
                Ok(value)
            }
            _ => Ok(Expr::of(Node::Member(name.to_owned()), [value])),
        }
    }
}
