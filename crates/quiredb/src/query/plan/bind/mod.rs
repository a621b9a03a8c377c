//! The binder: looks names up, checks what can be checked before running, and makes the plainest
//! plan.
//!
//! Each source of a query becomes a loop with a numbered variable, and each name becomes an
//! expression over those variables:
//!
//! ```text
//! select name from users where age > 30
//!
//! for v0 in users:  if v0.age > 30:  give v0.name
//! ```
//!
//! There is one [`Binder`], and each file adds the methods for one part of the language. Start with
//! `query` for the clauses of a select, and `expr` for expressions.

mod aggregates;
mod calls;
mod coerce;
mod compare;
mod compound;
mod edits;
mod expr;
mod fields;
mod filters;
mod group_keys;
mod grouping;
mod intervals;
mod joins;
mod named;
mod names;
mod output;
mod paths;
mod query;
mod row_values;
mod scope;
mod shape;
mod sources;
mod spellings;
mod stars;
mod types;
mod unwritten;
mod values;
mod windows;
mod writes;

use std::mem;
use std::rc::Rc;
use std::sync::Arc;

pub(crate) use fields::Members;
use foldhash::HashMap;
use named::NamedQuery;
use output::Wanted;
use scope::Scope;
use shape::Shape;

use super::suspect::SourceId;
use super::{Body, Bound, Expr, Loop, Node, QueryId, Select, VarId};
use crate::common::error::{Error, Result, Span, err};
use crate::machine::vm::Arguments;
use crate::query::ir::{self, Parameter, SubqueryUse};
use crate::query::syntax::parse_expression;
use crate::table::catalog::{Catalog, Table};

/// A name in a formula, which a rename must follow. A formula is the expression of a check or of
/// an index, which the catalog stores as text.
pub(crate) enum Mention {
    /// The row, by its table's name.
    Row(Span),
    /// A field by its bare name.
    Field(Span, String),
    /// A field after a dot or in brackets.
    Member(Span, String),
}

/// Makes one plan. Each public method is for one kind of statement, and uses the binder up.
pub(crate) struct Binder<'b> {
    catalog: &'b Catalog,
    /// The text that spans point into.
    sql: &'b str,
    /// None while a statement is being prepared.
    arguments: Option<&'b Arguments>,
    bound: Bound,
    /// One for each of the plan's variables.
    var_shapes: Vec<Shape>,
    /// One for each of the plan's queries.
    query_shapes: Vec<Shape>,
    /// Where each parameter is in the plan's list.
    parameter_places: HashMap<Parameter, usize>,
    /// One for each query around what is being bound, the innermost last.
    scopes: Vec<Scope<'b>>,
    /// Those that are in reach, the innermost last.
    named_queries: Vec<NamedQuery>,
    /// The names of those that are being bound.
    open_queries: Vec<String>,
    /// Some while a formula is bound, which may use only its row and pure functions.
    mentions: Option<Vec<Mention>>,
    /// Whether the JSON filter of a `matches` is being bound.
    is_in_filter: bool,
    /// Whether an array or an object that is written as JSON is being bound.
    is_in_json_text: bool,
    /// Whether a comparison with null is unknown, as it is in the check of an ordinary table.
    has_unknown: bool,
    sources_with_namesake: &'b [SourceId],
    /// None where no rows can be looked at.
    members: Option<&'b dyn Members>,
    /// What it has told of each source.
    common_names: HashMap<VarId, Rc<[String]>>,
    /// The views that are being bound, one inside the other.
    open_views: Vec<&'b str>,
    /// How many uses of views have been met.
    view_count: usize,
    /// Which of those `sql` is the text of, from 1. It is 0 for the statement.
    text_number: usize,
}

impl<'b> Binder<'b> {
    pub fn new(catalog: &'b Catalog, sql: &'b str, arguments: Option<&'b Arguments>) -> Self {
        Self {
            catalog,
            sql,
            arguments,
            bound: Bound::default(),
            var_shapes: Vec::new(),
            query_shapes: Vec::new(),
            parameter_places: HashMap::default(),
            scopes: Vec::new(),
            named_queries: Vec::new(),
            open_queries: Vec::new(),
            mentions: None,
            is_in_filter: false,
            is_in_json_text: false,
            has_unknown: false,
            sources_with_namesake: &[],
            members: None,
            common_names: HashMap::default(),
            open_views: Vec::new(),
            view_count: 0,
            text_number: 0,
        }
    }

    pub fn query(mut self, query: &ir::Query) -> Result<Bound> {
        let id = self.bind_query(query, Wanted::AsWritten)?;
        self.bound.outputs = self.query_shapes[id].outputs();
        Ok(self.bound)
    }

    /// The query of `create table … as`.
    pub fn rows_of_new_table(mut self, query: &ir::Query) -> Result<Bound> {
        self.bind_query(query, Wanted::Rows)?;
        Ok(self.bound)
    }

    /// A plan whose rows are the values of `exprs`.
    pub fn values<'e>(mut self, exprs: impl IntoIterator<Item = &'e ir::Expr>) -> Result<Bound> {
        self.scopes.push(Scope::default());
        let values = self.bind_all(exprs)?;
        Ok(self.finish(Body::Values(values)))
    }

    /// A plan for one value over variable 0, which is a row of `table`, and the names that it
    /// mentions.
    pub fn formula(mut self, table: &Table, formula: &ir::Expr) -> Result<(Bound, Vec<Mention>)> {
        let row = self.new_row_var(&Arc::new(table.clone()));
        let (value, mentions) = self.bind_formula(&table.name, row, formula)?;
        Ok((self.finish(Body::Values(vec![value])), mentions))
    }

    /// Like [`Self::formula`], for whether a row passes a table's check.
    pub fn check(mut self, table: &Table, check: &ir::Expr) -> Result<Bound> {
        self.has_unknown = table.is_ordinary;
        let row = self.new_row_var(&Arc::new(table.clone()));
        let (mut verdict, _) = self.bind_formula(&table.name, row, check)?;
        // In standard SQL, only a false check refuses a row.
        if table.is_ordinary {
            verdict = Expr::of(Node::Coalesce, [verdict, Expr::constant(true.into())]);
        }
        Ok(self.finish(Body::Values(vec![verdict])))
    }

    /// Like [`Self::formula`], for a condition of a query, which may also read tables and the
    /// clock.
    pub fn condition(mut self, table: &Arc<Table>, condition: &ir::Expr) -> Result<Bound> {
        let row = self.new_row_var(table);
        self.scopes.push(Scope::of_row(&table.name, row));
        let value = self.bind(condition)?;
        Ok(self.finish(Body::Values(vec![value])))
    }

    fn bind_formula(
        &mut self,
        table: &str,
        row: VarId,
        formula: &ir::Expr,
    ) -> Result<(Expr, Vec<Mention>)> {
        // A formula sees its row, and nothing of the query that it is bound for.
        let outer_scopes = mem::replace(&mut self.scopes, vec![Scope::of_row(table, row)]);
        self.mentions = Some(Vec::new());
        let value = self.bind(formula)?;
        self.scopes = outer_scopes;

        let mentions = self.mentions.take();
        let mentions = mentions.ok_or_else(|| Error::internal("a formula lies inside another"))?;
        Ok((value, mentions))
    }

    /// Binds a formula from its text in the catalog.
    fn bind_stored_formula(&mut self, table: &str, row: VarId, sql: &'b str) -> Result<Expr> {
        let statement_sql = mem::replace(&mut self.sql, sql);
        let bound =
            parse_expression(sql).and_then(|formula| self.bind_formula(table, row, &formula));
        self.sql = statement_sql;

        // A span in the formula's text would underline the wrong part of the statement.
        let (value, _) = bound.map_err(Error::without_span)?;
        Ok(value)
    }

    fn is_in_formula(&self) -> bool {
        self.mentions.is_some()
    }

    fn refuse_in_formula(&self, what: &str) -> Result<()> {
        if self.is_in_formula() {
            return Err(err!(
                Static,
                "a check or an index may use only the row and pure functions, not {what}"
            ));
        }
        Ok(())
    }

    /// Notes a name, if a formula is being bound.
    fn mention(&mut self, mention: impl FnOnce() -> Mention) {
        if let Some(mentions) = &mut self.mentions {
            mentions.push(mention());
        }
    }

    /// The plan, with `body` as the statement's own query.
    fn finish(mut self, body: Body) -> Bound {
        self.add_query(body, Shape::default());
        self.bound
    }

    fn add_query(&mut self, body: Body, shape: Shape) -> QueryId {
        debug_assert_eq!(self.query_shapes.len(), self.bound.queries.len());
        let query = self.bound.analysed(body);
        self.bound.queries.push(query);
        self.query_shapes.push(shape);
        self.bound.root()
    }

    fn add_select(&mut self, select: Select, shape: Shape) -> QueryId {
        self.add_query(Body::Select(Box::new(select)), shape)
    }

    /// A subquery that gathers what a loop goes over into an array.
    fn array_of_rows(&mut self, rows: Loop) -> Expr {
        let query = self.add_select(Select::all_of(rows), Shape::default());
        Expr::of(Node::Subquery(SubqueryUse::Array, query), [])
    }

    /// A variable about whose values nothing is known.
    fn new_var(&mut self) -> VarId {
        self.new_shaped_var(Shape::default())
    }

    fn new_shaped_var(&mut self, shape: Shape) -> VarId {
        debug_assert_eq!(self.var_shapes.len(), self.bound.vars.len());
        self.var_shapes.push(shape);
        self.bound.vars.add(None)
    }

    /// A variable for the stored rows of `table`.
    fn new_row_var(&mut self, table: &Arc<Table>) -> VarId {
        let var = self.new_shaped_var(Shape::of_rows(table));
        self.bound.vars.make_row(var, table);
        var
    }

    /// The table, if `var` is a row of a record table.
    fn record_table(&self, var: VarId) -> Option<&Table> {
        let table = self.bound.vars.table(var).map(|table| &**table);
        table.filter(|table| table.is_record())
    }

    fn table(&self, name: &ir::Name) -> Result<&'b Arc<Table>> {
        self.catalog
            .table(&name.text)
            .map_err(|error| error.at(name.span))
    }

    /// What was written at `span`. It is empty for IR that was built, and not parsed.
    fn text(&self, span: Span) -> &'b str {
        self.sql.get(span.range()).unwrap_or_default()
    }
}
