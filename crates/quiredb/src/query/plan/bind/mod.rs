//! The binder: looks names up, checks what can be checked before running, and makes the plainest plan.

mod aggregates;
mod calls;
mod compare;
mod expr;
mod filters;
mod grouping;
mod names;
mod output;
mod paths;
mod query;
mod sources;
mod writes;

use std::sync::Arc;

use foldhash::HashMap;
use names::{Binding, Role, Scope};
use output::Wanted;

use super::{Body, Expr, Plan, QueryId, VarId};
use crate::common::error::{Result, Span, err};
use crate::machine::vm::Arguments;
use crate::query::ir::{self, Parameter};
use crate::query::syntax::parse_expression;
use crate::storage::codec::record::FieldType;
use crate::table::catalog::{Catalog, Table};

/// The name and type of the record field that a value comes from.
type Typed = (String, FieldType);

/// What is known of a variable's values, or of a query's rows.
#[derive(Clone, Default)]
struct Shape {
    /// For an unwrapped output, the name that it would have had.
    answers_to: Option<String>,
    typed: Option<Typed>,
    columns: Option<Vec<(String, Option<Typed>)>>,
}

/// A name in a formula, which a rename must follow.
pub(crate) enum Mention {
    Row(Span),
    /// A field by its bare name.
    Field(Span, String),
    /// A field after a dot or in brackets.
    Member(Span, String),
}

pub(crate) struct Binder<'b> {
    catalog: &'b Catalog,
    sql: &'b str,
    /// None while a statement is being prepared.
    arguments: Option<&'b Arguments>,
    plan: Plan,
    var_shapes: Vec<Shape>,
    query_shapes: Vec<Shape>,
    parameter_places: HashMap<Parameter, usize>,
    scopes: Vec<Scope<'b>>,
    named_queries: Vec<(String, QueryId)>,
    /// Some while a formula is bound, which may use only its row and pure functions.
    mentions: Option<Vec<Mention>>,
    is_in_filter: bool,
}

impl<'b> Binder<'b> {
    pub fn new(catalog: &'b Catalog, sql: &'b str, arguments: Option<&'b Arguments>) -> Self {
        Self {
            catalog,
            sql,
            arguments,
            plan: Plan::default(),
            var_shapes: Vec::new(),
            query_shapes: Vec::new(),
            parameter_places: HashMap::default(),
            scopes: Vec::new(),
            named_queries: Vec::new(),
            mentions: None,
            is_in_filter: false,
        }
    }

    pub fn query(mut self, query: &ir::Query) -> Result<Plan> {
        self.bind_query(query, Wanted::AsWritten)?;
        Ok(self.plan)
    }

    /// A plan whose rows are the values of `exprs`.
    pub fn values<'e>(mut self, exprs: impl IntoIterator<Item = &'e ir::Expr>) -> Result<Plan> {
        self.scopes.push(Scope::default());
        let values = self.bind_all(exprs)?;
        Ok(self.ending_with(Body::Values(values)))
    }

    /// A plan for one value over variable 0, which is a row of `table`, and the names that it mentions.
    pub fn formula(mut self, table: &Table, formula: &ir::Expr) -> Result<(Plan, Vec<Mention>)> {
        let row = self.new_row_var(&Arc::new(table.clone()));
        let (value, mentions) = self.bind_formula(&table.name, row, formula)?;
        Ok((self.ending_with(Body::Values(vec![value])), mentions))
    }

    /// The same for a condition of a query, which may also read tables and the clock.
    pub fn condition(mut self, table: &Arc<Table>, condition: &ir::Expr) -> Result<Plan> {
        let row = self.new_row_var(table);
        self.scopes.push(Scope::of_row(&table.name, row));
        let value = self.bind(condition)?;
        Ok(self.ending_with(Body::Values(vec![value])))
    }

    fn bind_formula(
        &mut self,
        table: &str,
        row: VarId,
        formula: &ir::Expr,
    ) -> Result<(Expr, Vec<Mention>)> {
        let outer = std::mem::replace(&mut self.scopes, vec![Scope::of_row(table, row)]);
        self.mentions = Some(Vec::new());
        let value = self.bind(formula)?;
        self.scopes = outer;
        Ok((value, self.mentions.take().unwrap_or_default()))
    }

    fn bind_stored_formula(&mut self, table: &str, row: VarId, sql: &'b str) -> Result<Expr> {
        let outer = std::mem::replace(&mut self.sql, sql);
        let bound =
            parse_expression(sql).and_then(|formula| self.bind_formula(table, row, &formula));
        self.sql = outer;
        bound
            .map(|(value, _)| value)
            .map_err(|error| error.without_span())
    }

    fn refuse_in_formula(&self, what: &str) -> Result<()> {
        match self.mentions {
            Some(_) => Err(err!(
                Static,
                "a check or an index may use only the row and pure functions, not {what}"
            )),
            None => Ok(()),
        }
    }

    fn mention(&mut self, mention: impl FnOnce() -> Mention) {
        if let Some(mentions) = &mut self.mentions {
            mentions.push(mention());
        }
    }

    fn ending_with(mut self, body: Body) -> Plan {
        self.add_query(body, Shape::default());
        self.plan
    }

    fn add_query(&mut self, body: Body, shape: Shape) -> QueryId {
        self.plan.queries.push(self.plan.analysed(body));
        self.query_shapes.push(shape);
        self.plan.root()
    }

    fn new_var(&mut self, shape: Shape) -> VarId {
        self.plan.vars.push(None);
        self.var_shapes.push(shape);
        self.plan.vars.len() - 1
    }

    fn new_row_var(&mut self, table: &Arc<Table>) -> VarId {
        let columns = table
            .columns()
            .map(|(column, name)| (name.to_owned(), compare::typed_column(table, column)));
        let var = self.new_var(Shape {
            columns: table.is_record().then(|| columns.collect()),
            ..Shape::default()
        });
        self.plan.vars[var] = Some(table.clone());
        var
    }

    fn table(&self, name: &ir::Name) -> Result<&'b Arc<Table>> {
        self.catalog
            .table(&name.text)
            .map_err(|error| error.at(name.span))
    }

    fn text(&self, span: Span) -> &'b str {
        self.sql.get(span.range()).unwrap_or_default()
    }

    fn declare(&mut self, name: &ir::Name, value: Expr, role: Role) -> Result<()> {
        if self
            .scope()
            .bindings
            .iter()
            .any(|held| held.name == name.text)
        {
            return Err(err!(Static, "the name `{}` is given twice", name.text)
                .with_help("give one of them another with `as`")
                .at(name.span));
        }
        self.scope().bindings.push(Binding {
            name: name.text.clone(),
            value,
            role,
        });
        Ok(())
    }
}
