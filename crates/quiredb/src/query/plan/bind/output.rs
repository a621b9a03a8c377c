//! Binding what a query or a `returning` gives for each row.

use foldhash::HashSet;

use super::expr::{array, object};
use super::names::{NamedOutput, Role};
use super::{Binder, Shape};
use crate::common::error::{Result, Span, counted, err};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{Item, Output};
use crate::query::plan::{Expr, Node};

/// What the place where a query stands makes of its outputs.
#[derive(Clone, Copy)]
pub(super) enum Wanted<'w> {
    AsWritten,
    /// A single output is unwrapped, even if it has an alias.
    Value,
    /// The outputs take these names, by position.
    Named(&'w [String]),
    /// The same, where they can: a later arm of a set operation may also give whole objects.
    NamedIfListed(&'w [String]),
}

impl<'b> Binder<'b> {
    /// Also gives the scope its outputs, for the clauses that may name them.
    pub(super) fn bind_output(
        &mut self,
        output: &Output,
        wanted: Wanted<'_>,
    ) -> Result<(Expr, Shape)> {
        match output {
            Output::Items(items) => self.bind_items(items, wanted),
            Output::Bindings(span) => {
                let bindings = self.bindings(*span, |_| true)?;
                Ok((
                    object(
                        bindings
                            .into_iter()
                            .map(|(name, value)| (LayoutEntry::Member(name), value)),
                    )?,
                    Shape::default(),
                ))
            }
            Output::Pivot { value, name } => {
                Ok((array(self.bind_all([&**name, value])?)?, Shape::default()))
            }
        }
    }

    fn bindings(
        &mut self,
        span: Span,
        is_wanted: impl Fn(Role) -> bool,
    ) -> Result<Vec<(String, Expr)>> {
        let bindings = self
            .scope()
            .bindings
            .iter()
            .filter(|binding| is_wanted(binding.role));
        match bindings
            .map(|binding| (binding.name.clone(), binding.value.clone().at(span)))
            .collect::<Vec<_>>()
        {
            none if none.is_empty() => {
                Err(err!(Static, "`select {}` needs a `from`", self.text(span)).at(span))
            }
            bindings => Ok(bindings),
        }
    }

    fn bind_items(&mut self, items: &[Item], wanted: Wanted<'_>) -> Result<(Expr, Shape)> {
        let mut entries = Vec::new();
        for item in items {
            match item {
                Item::Value(expr, alias) => {
                    let (value, text) = (self.bind(expr)?, self.text(expr.span));
                    let name = alias
                        .as_ref()
                        .map(|alias| alias.text.as_str())
                        .or(expr.last_name())
                        .unwrap_or(text)
                        .to_owned();
                    self.scope().outputs.push(NamedOutput {
                        name: name.clone(),
                        text,
                        value: value.clone(),
                    });
                    entries.push((LayoutEntry::Member(name), value));
                }
                Item::Star(span) => {
                    let bindings = self.bindings(*span, |role| role != Role::Let)?;
                    entries.extend(
                        bindings
                            .into_iter()
                            .map(|(name, value)| (LayoutEntry::Binding(name), value)),
                    );
                }
                Item::Members(expr) => {
                    entries.push((
                        LayoutEntry::Binding(
                            expr.last_name().unwrap_or(self.text(expr.span)).to_owned(),
                        ),
                        self.bind(expr)?,
                    ));
                }
            }
        }
        let is_listed = items.iter().all(|item| matches!(item, Item::Value(..)));
        match (items, wanted) {
            (_, Wanted::Named(names)) => self.renamed(entries, names),
            (_, Wanted::NamedIfListed(names))
                if is_listed && (items.len() > 1 || names.len() == 1) =>
            {
                self.renamed(entries, names)
            }
            ([Item::Value(expr, alias)], _)
                if alias.is_none() || matches!(wanted, Wanted::Value) =>
            {
                let answers_to = alias
                    .as_ref()
                    .map(|alias| alias.text.as_str())
                    .or(expr.last_name())
                    .map(str::to_owned);
                let value = entries.remove(0).1;
                let shape = Shape {
                    answers_to,
                    typed: self.typed(&value),
                    ..Shape::default()
                };
                Ok((value, shape))
            }
            ([Item::Star(_) | Item::Members(_)], _)
                if let [
                    (
                        _,
                        Expr {
                            node: Node::Var(var),
                            ..
                        },
                    ),
                ] = entries[..] =>
            {
                Ok((entries.remove(0).1, self.var_shapes[var].clone()))
            }
            _ => self.wrapped(entries),
        }
    }

    /// The values of some outputs in order, with `*` written out, if the members that it stands for are known.
    pub(super) fn listed(&self, entries: Vec<(LayoutEntry, Expr)>) -> Result<Vec<Expr>> {
        let mut values = Vec::new();
        for (entry, value) in entries {
            match (entry, &value.node) {
                (LayoutEntry::Member(_), _) => values.push(value),
                (_, Node::Var(var)) if self.var_shapes[*var].answers_to.is_some() => {
                    values.push(value)
                }
                (_, Node::Var(var)) if let Some(columns) = &self.var_shapes[*var].columns => {
                    columns.iter().try_for_each(|(name, _)| {
                        self.member(value.clone(), name)
                            .map(|column| values.push(column))
                    })?;
                }
                _ => {
                    return Err(err!(Static, "the members of documents have no positions")
                        .with_help("list the outputs")
                        .at(value.span));
                }
            }
        }
        Ok(values)
    }

    fn renamed(
        &self,
        entries: Vec<(LayoutEntry, Expr)>,
        names: &[String],
    ) -> Result<(Expr, Shape)> {
        let values = self.listed(entries)?;
        if values.len() != names.len() {
            return Err(err!(
                Static,
                "this gives {} for {}",
                counted(values.len(), "value"),
                counted(names.len(), "name")
            ));
        }
        self.wrapped(
            names
                .iter()
                .cloned()
                .map(LayoutEntry::Member)
                .zip(values)
                .collect(),
        )
    }

    pub(super) fn wrapped(&self, entries: Vec<(LayoutEntry, Expr)>) -> Result<(Expr, Shape)> {
        let (mut columns, mut seen) = (Vec::new(), HashSet::default());
        for (entry, value) in &entries {
            let LayoutEntry::Member(name) = entry else {
                continue;
            };
            if !seen.insert(name) {
                return Err(err!(Static, "two values are named `{name}`")
                    .with_help("give one of them another name with `as`")
                    .at(value.span));
            }
            columns.push((name.clone(), self.typed(value)));
        }
        let shape = Shape {
            columns: (columns.len() == entries.len()).then_some(columns),
            ..Shape::default()
        };
        Ok((object(entries)?, shape))
    }
}
