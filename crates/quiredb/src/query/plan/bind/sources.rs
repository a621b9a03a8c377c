//! Binding `from` and the `with` that follows it. Sources parse as expressions, and are told apart here.

use std::path::Path;
use std::sync::Arc;

use super::calls::function_for;
use super::names::Role;
use super::{Binder, Shape};
use crate::common::error::{Error, Result, err, nearest};
use crate::machine::functions::{Body, Form};
use crate::query::ir::{self, ExprKind, Name, SubqueryUse};
use crate::query::plan::{BoundIndex, Expr, Let, Loop, Node, QueryId, Source, TableSource, VarId};
use crate::storage::datum::Comparison;
use crate::table::catalog::{PartValue, Table};

/// A `with` value of up to this many nodes is written out where it is used, so that the planner can see into it.
const MOST_INLINED_NODES: usize = 32;

impl<'b> Binder<'b> {
    pub(super) fn bind_source(&mut self, source: &ir::Source) -> Result<Loop> {
        let ir::Source {
            expr,
            alias,
            at,
            on,
            ..
        } = source;
        let (mut bound, default_alias) = match source.is_unpivot {
            true => (
                self.bind(expr)
                    .map(|object| self.loop_over(Source::Members(object)))?,
                None,
            ),
            false => self.bind_rows(expr).map_err(|error| error.at(expr.span))?,
        };
        let role = if default_alias.is_some() {
            Role::Named
        } else {
            Role::Source
        };
        let unnamed = || {
            err!(Static, "this source needs a name")
                .with_help("add one with `as`")
                .at(expr.span)
        };
        let alias = alias
            .clone()
            .or(default_alias.map(|alias| Name::new(alias, expr.span)))
            .ok_or_else(unnamed)?;
        self.declare(&alias, Expr::var(bound.var), role)?;
        if let Some(at) = at {
            if let Source::Table(_) = bound.source {
                return Err(err!(Static, "a table's rows have no position for `at`")
                    .with_help("select from a subquery to number them")
                    .at(at.span));
            }
            let var = *bound.at.insert(self.new_var(Shape::default()));
            self.declare(at, Expr::var(var), Role::At)?;
        }
        let mut on = self.bind_conjuncts(on.as_ref())?;
        for name in &source.using {
            on.push(
                self.bind_shared_field(bound.var, name)
                    .map_err(|error| error.at(name.span))?,
            );
        }
        Ok(Loop {
            on,
            after_null_extension: source.is_left.then(Vec::new),
            ..bound
        })
    }

    /// The condition for one name of `using`, which from then on stands for the field without its source.
    fn bind_shared_field(&mut self, row: VarId, name: &Name) -> Result<Expr> {
        let right = self.member(Expr::var(row), &name.text)?.at(name.span);
        let mut earlier: Vec<_> = self
            .scope()
            .sources()
            .map(|source| source.value.clone())
            .collect();
        earlier.pop();
        let mut fields: Vec<_> = earlier
            .iter()
            .filter_map(|row| self.member(row.clone(), &name.text).ok())
            .collect();
        let given = self
            .scope()
            .bindings
            .iter()
            .find(|held| held.name == name.text);
        let (is_new, shared) = (
            given.is_none(),
            given
                .filter(|held| held.role == Role::Let)
                .map(|held| held.value.clone()),
        );
        let left = match fields.len() {
            _ if let Some(shared) = shared => shared,
            0 => {
                return Err(err!(
                    Static,
                    "no source before this one has a field `{}`",
                    name.text
                ));
            }
            1 => fields.remove(0),
            _ => Expr::of(Node::Coalesce, fields),
        };
        if is_new {
            self.declare(name, left.clone(), Role::Let)?;
        }
        let right = self.beside(self.typed(&left).as_ref(), right)?;
        let left = self.beside(self.typed(&right).as_ref(), left.at(name.span))?;
        Ok(Expr::new(
            Node::Compare(Comparison::Equal),
            [left, right],
            name.span,
        ))
    }

    /// A loop over the rows that `expr` stands for, and the alias that they have if none is written.
    fn bind_rows(&mut self, expr: &ir::Expr) -> Result<(Loop, Option<String>)> {
        if let Some((table, key)) = self
            .as_lookup(expr)?
            .filter(|(table, key)| key.len() < table.key.len())
        {
            let prefix = Source::Prefix(self.bind_all(key)?);
            return Ok((Loop::new(self.new_row_var(table), prefix), None));
        }
        let source = match &expr.kind {
            ExprKind::Name(name) if let Some(rows) = self.bind_named_rows(name)? => {
                return Ok((rows, Some(name.text.clone())));
            }
            ExprKind::Subquery(SubqueryUse::Scalar, query) => {
                let query = self.bind_query(query, super::Wanted::AsWritten)?;
                return Ok((self.loop_over_query(query), None));
            }
            ExprKind::Call {
                name,
                arguments,
                intake: None,
            } => match function_for(name, arguments)? {
                range if range.name() == "range" => Source::Range {
                    from: self.bind(&arguments[0])?,
                    to: self.bind(&arguments[1])?,
                },
                read if let Body::Form(Form::Read(format)) = read.body => {
                    let file = self.bind_file(&arguments[0], Some(format), arguments.get(1))?;
                    return Ok((
                        self.loop_over(file),
                        Some(alias_of_file(arguments[0].as_string().unwrap_or("file"))),
                    ));
                }
                _ => Source::Elements(self.bind(expr)?),
            },
            _ if let Some(path) = expr.as_string() => {
                let file = self.bind_file(expr, None, None)?;
                return Ok((self.loop_over(file), Some(alias_of_file(path))));
            }
            _ => Source::Elements(self.bind(expr)?),
        };
        Ok((self.loop_over(source), None))
    }

    /// None if the name is that of a value. An outer query's alias for a table does not hide the table.
    fn bind_named_rows(&mut self, name: &Name) -> Result<Option<Loop>> {
        let role = self.find_alias(&name.text).map(|binding| binding.role);
        let query = self
            .named_queries
            .iter()
            .rfind(|(held, _)| *held == name.text)
            .map(|(_, query)| *query);
        match (role, query, self.catalog.find(&name.text)) {
            (Some(Role::Source | Role::At | Role::Let), ..) | (Some(_), None, None) => Ok(None),
            (_, Some(query), _) => Ok(Some(self.loop_over_query(query))),
            (_, _, Some(table)) => self.loop_over_table(table).map(Some),
            (None, None, None) => Err(self.unknown_source(name)),
        }
    }

    pub(super) fn names_query(&self, name: &Name) -> bool {
        self.find_alias(&name.text).is_none()
            && self
                .named_queries
                .iter()
                .any(|(held, _)| *held == name.text)
    }

    fn unknown_source(&self, name: &Name) -> Error {
        let named = self.named_queries.iter().map(|(name, _)| name.as_str());
        let error = err!(Static, "there is no table `{}`", name.text);
        match nearest(
            &name.text,
            named.chain(self.catalog.tables().map(|table| table.name.as_str())),
        ) {
            Some(near) => error.with_help(format!("did you mean `{near}`?")),
            None if self.scopes.iter().any(|scope| !scope.bindings.is_empty()) => {
                self.unknown_name(&name.text)
            }
            None => error.with_help("`show tables` lists those that there are"),
        }
    }

    fn loop_over(&mut self, source: Source) -> Loop {
        Loop::new(self.new_var(Shape::default()), source)
    }

    pub(super) fn loop_over_query(&mut self, query: QueryId) -> Loop {
        self.plan.queries[query].uses += 1;
        Loop::new(
            self.new_var(self.query_shapes[query].clone()),
            Source::Query(query),
        )
    }

    pub(super) fn loop_over_table(&mut self, table: &'b Arc<Table>) -> Result<Loop> {
        let (row, mut indexes) = (self.new_row_var(table), Vec::new());
        for index in &table.indexes {
            let parts = index
                .parts
                .iter()
                .map(|part| self.bind_part(table, row, &part.value))
                .collect::<Result<_>>()?;
            let predicate = index
                .predicate
                .as_ref()
                .map(|predicate| self.bind_stored_formula(&table.name, row, predicate.sql()));
            indexes.push(BoundIndex {
                parts,
                predicate: predicate
                    .transpose()?
                    .map(Expr::into_conjuncts)
                    .unwrap_or_default(),
            });
        }
        Ok(Loop::new(
            row,
            Source::Table(
                TableSource {
                    indexes,
                    ..TableSource::default()
                }
                .into(),
            ),
        ))
    }

    fn bind_part(&mut self, table: &Table, row: VarId, part: &'b PartValue) -> Result<Expr> {
        match part {
            PartValue::Path(path) => path
                .iter()
                .try_fold(Expr::var(row), |value, name| self.member(value, name)),
            PartValue::Expression(formula) => {
                self.bind_stored_formula(&table.name, row, formula.sql())
            }
        }
    }

    /// Returns the variable to give the value to, unless it is written out where it is used.
    pub(super) fn bind_let(&mut self, value: &ir::Expr, name: &Name) -> Result<Option<Let>> {
        let (value, mut nodes) = (self.bind(value)?, 0);
        let is_complex = value.any(&mut |part| {
            nodes += 1;
            nodes > MOST_INLINED_NODES || matches!(part.node, Node::Subquery(..))
        });
        if !is_complex && !self.plan.is_volatile(&value) {
            return self.declare(name, value, Role::Let).map(|()| None);
        }
        let var = self.new_var(Shape {
            typed: self.typed(&value),
            ..Shape::default()
        });
        self.declare(name, Expr::var(var), Role::Let)
            .map(|()| Some(Let { var, value }))
    }
}

/// `people` for `data/people.csv.gz`.
fn alias_of_file(path: &str) -> String {
    let name = Path::new(path)
        .file_name()
        .and_then(|name| name.to_str())
        .unwrap_or(path);
    name.split('.')
        .find(|part| !part.is_empty())
        .unwrap_or("file")
        .to_owned()
}
