//! Binding `from`, and the `with` that follows it.
//!
//! Every source parses as an expression, and is told apart here:
//!
//! ```text
//! from users              a table, a view, or a query that `with` has named
//! from events[7] as e     the rows whose keys start with 7
//! from (select …) as q    a subquery
//! from range(0, 9) as n   ints, counted off
//! from unnest(u.tags)     the same as the array alone, and `generate_series` is like `range`
//! from 'people.csv'       a file, as is read_csv(…)
//! from u.tags as tag      anything else is an array
//! ```

use std::path::Path;
use std::sync::Arc;

use super::Binder;
use super::calls::function_for;
use super::intervals::is_interval;
use super::named::texts_of;
use super::output::Wanted;
use super::scope::Role;
use super::shape::Shape;
use super::types::ValueType;
use crate::common::error::{Error, Result, counted, err, nearest};
use crate::machine::doubts;
use crate::machine::functions::{Body, Form, SERIES_ELEMENT, SERIES_LENGTH, Special};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{self, ExprKind, Name, SubqueryUse};
use crate::query::plan::suspect::SourceId;
use crate::query::plan::{
    BoundIndex, Expr, Let, Loop, Node, QueryId, Select, Source, TableSource, VarId,
};
use crate::storage::datum::Datum;
use crate::table::catalog::{Index, PartValue, Table};
use crate::value::number::Arithmetic;
use crate::value::text::quote_name;

/// A `with` value of up to this many nodes is written out where it is used, so that the planner can
/// see into it.
const MOST_INLINED_NODES: usize = 32;

/// The alias of a file whose path does not suggest a better one.
const FILE_ALIAS: &str = "file";

struct Rows {
    looped: Loop,
    naming: Naming,
}

/// What a source is called if no alias is written.
enum Naming {
    /// It has a name of its own: it is a table, a named query or a file.
    Own(String),
    /// Nothing need refer to it, since its columns have names.
    Needless,
    Needed,
}

impl<'b> Binder<'b> {
    /// Also returns what the source's name stands for.
    pub(super) fn bind_source(&mut self, source: &ir::Source) -> Result<(Loop, Expr)> {
        let expr = &source.expr;
        let Rows { mut looped, naming } = if source.is_unpivot {
            let object = self.bind(expr)?;
            let looped = self.loop_over(Source::Members(object));
            Rows {
                looped,
                naming: Naming::Needed,
            }
        } else {
            self.bind_rows(source)
                .map_err(|error| error.at(expr.span))?
        };

        if source.at.is_some() || source.has_ordinality {
            looped.at = Some(self.new_var());
        }
        let row = self
            .row_of(source, &looped)
            .map_err(|error| error.at(expr.span))?;
        self.declare_source(source, &row, naming)?;
        self.list_alias_of(looped.var);

        if let (Some(at), Some(position)) = (&source.at, looped.at) {
            if let Source::Table(_) = looped.source {
                return Err(err!(Static, "a table's rows have no position for `at`")
                    .with_help("select from a subquery to number them")
                    .at(at.span));
            }
            self.declare(at, Expr::var(position), Role::At)?;
        }
        Ok((looped, row))
    }

    /// The loop's own rows, or with a list of columns or `with ordinality`, an object of those.
    fn row_of(&mut self, source: &ir::Source, looped: &Loop) -> Result<Expr> {
        let row = Expr::var(looped.var);
        let is_subquery = matches!(source.expr.kind, ExprKind::Subquery(..));
        if (source.columns.is_empty() || is_subquery) && !source.has_ordinality {
            return Ok(row);
        }

        let mut columns = Vec::new();
        if let Some(names) = self.column_names(&row) {
            for name in names {
                let value = self.member(row.clone(), &name)?;
                columns.push((name, value));
            }
        } else {
            columns.push(("value".to_owned(), row));
        }
        if let Some(position) = looped.at.filter(|_| source.has_ordinality) {
            let operands = [Expr::var(position), Expr::constant(Datum::Int(1))];
            let from_one = Expr::of(Node::Arithmetic(vec![Arithmetic::Add]), operands);
            columns.push(("ordinality".to_owned(), from_one));
        }

        // A shorter list leaves the last columns their names.
        if source.columns.len() > columns.len() {
            let has = counted(columns.len(), "column");
            return Err(err!(
                Static,
                "this source has {has} that can be named by position, not {}",
                source.columns.len()
            ));
        }
        for ((name, _), given) in columns.iter_mut().zip(&source.columns) {
            name.clone_from(&given.text);
        }
        let entries = columns
            .into_iter()
            .map(|(name, value)| (LayoutEntry::Member(name), value));
        Ok(self.wrapped(entries.collect())?.value)
    }

    fn declare_source(&mut self, source: &ir::Source, row: &Expr, naming: Naming) -> Result<()> {
        let span = source.expr.span;
        let role = match naming {
            Naming::Own(_) => Role::NamedSource,
            Naming::Needless | Naming::Needed => Role::Source,
        };
        let is_nameless = source.alias.is_none() && role == Role::Source;
        let alias = match (&source.alias, naming) {
            (Some(alias), _) => alias.clone(),
            (None, Naming::Own(name)) => Name::new(name, span),
            (None, Naming::Needless) => Name::new(
                format!("source {}", self.scope().sources().count() + 1),
                span,
            ),
            (None, Naming::Needed) => {
                return Err(err!(Static, "this source needs a name")
                    .with_help("add one with `as`")
                    .at(span));
            }
        };
        self.declare(&alias, row.clone(), role)?;

        let id = SourceId::at(self.text_number, span);
        let reads_listing =
            matches!(row.node, Node::Var(var) if self.var_shapes[var].lists_columns);
        let scope = self.scope();
        scope.lists_columns |=
            reads_listing || is_nameless || !source.columns.is_empty() || source.has_ordinality;
        if let Some(binding) = scope.bindings.last_mut() {
            binding.default_name_of = source.alias.is_none().then_some(id);
            binding.has_column_list = !source.columns.is_empty();
        }
        Ok(())
    }

    /// Tells the doubts what the newest source is called.
    fn list_alias_of(&mut self, var: VarId) {
        if let Some(name) = self
            .scope()
            .bindings
            .last()
            .map(|binding| binding.name.clone())
        {
            self.list_alias(&name, var);
        }
    }

    fn bind_rows(&mut self, source: &ir::Source) -> Result<Rows> {
        let expr = &source.expr;
        let rows = |looped, naming| Ok(Rows { looped, naming });

        if let Some(lookup) = self.as_lookup(expr)?
            && !lookup.has_whole_key()
        {
            let prefix = Source::Prefix(self.bind_all(lookup.key)?);
            let row = self.new_row_var(lookup.table);
            return rows(Loop::new(row, prefix), Naming::Needed);
        }

        if let ExprKind::Name(name) = &expr.kind
            && let Some(looped) = self.bind_named_rows(name)?
        {
            return rows(looped, Naming::Own(name.text.clone()));
        }

        if let ExprKind::Subquery(SubqueryUse::Scalar, query) = &expr.kind {
            let names = (!source.columns.is_empty()).then(|| texts_of(&source.columns));
            let query = self.bind_query(query, Wanted::with_names(names.as_deref()))?;
            return rows(self.loop_over_query(query), Naming::Needless);
        }

        if let ExprKind::Call {
            name,
            arguments,
            clauses: None,
        } = &expr.kind
            && let Some(found) = self.bind_streaming_call(name, arguments)?
        {
            return Ok(found);
        }

        if let Some(path) = expr.as_string() {
            let file = self.bind_file(expr, None, None)?;
            return rows(self.loop_over(file), Naming::Own(alias_of_file(path)));
        }

        let array = self.bind(expr)?;
        rows(self.loop_over(Source::Elements(array)), Naming::Needed)
    }

    /// None unless the function can give its rows one by one, without building an array.
    fn bind_streaming_call(&mut self, name: &Name, arguments: &[ir::Expr]) -> Result<Option<Rows>> {
        let function = function_for(name, arguments)?;
        let (looped, naming) = match (function.special, function.body) {
            (Some(Special::StreamsRange), _) => {
                let range = Source::Range {
                    from: self.bind(&arguments[0])?,
                    to: self.bind(&arguments[1])?,
                };
                (self.loop_over(range), Naming::Needed)
            }
            (Some(Special::StreamsSeries), _) => {
                let series = self.bind_series(function.name(), arguments)?;
                (self.loop_over_query(series), Naming::Needless)
            }
            (_, Body::Inline(Form::Unnest)) => {
                let array = self.bind(&arguments[0])?;
                let looped = self.loop_over(Source::Elements(array));
                self.var_shapes[looped.var].unwrapped_name = Some(function.name().to_owned());
                (looped, Naming::Needless)
            }
            (_, Body::Inline(Form::Read(format))) => {
                let path = &arguments[0];
                let file = self.bind_file(path, Some(format), arguments.get(1))?;
                let alias = alias_of_file(path.as_string().unwrap_or(FILE_ALIAS));
                (self.loop_over(file), Naming::Own(alias))
            }
            _ => return Ok(None),
        };
        Ok(Some(Rows { looped, naming }))
    }

    /// A query that counts off the positions in a series, and gives the value at each.
    fn bind_series(&mut self, name: &str, arguments: &[ir::Expr]) -> Result<QueryId> {
        let mut args = self.bind_all(&arguments[..2])?;
        args.push(self.bind_or(arguments.get(2), Datum::Int(1))?);
        let is_of_times = self.type_of(&args[0]).is_time() || is_interval(&args[2]);

        let positions = self.loop_over(Source::Range {
            from: Expr::constant(Datum::Int(0)),
            to: Expr::of(Node::Call(&SERIES_LENGTH), args.clone()),
        });
        args.push(Expr::var(positions.var));
        let select = Select {
            output: Expr::of(Node::Call(&SERIES_ELEMENT), args),
            ..Select::all_of(positions)
        };
        let shape = Shape {
            unwrapped_name: Some(name.to_owned()),
            value_type: if is_of_times {
                ValueType::LooseTime
            } else {
                ValueType::Unknown
            },
            is_scalar: true,
            ..Shape::default()
        };
        Ok(self.add_select(select, shape))
    }

    /// A loop over the named query, table or view of this name. None if it is the name of a value.
    fn bind_named_rows(&mut self, name: &Name) -> Result<Option<Loop>> {
        // In `from users where exists (select … from users)`, the outer row is called `users` too,
        // but does not hide its table. Any other alias does.
        let alias_role = self.find_alias(&name.text).map(|binding| binding.role);
        if alias_role.is_some_and(|role| role != Role::NamedSource) {
            return Ok(None);
        }

        if let Some(looped) = self.loop_over_named_query(&name.text) {
            return Ok(Some(looped));
        }
        if let Some(table) = self.catalog.find(&name.text) {
            self.scope().lists_columns |= table.is_ordinary;
            return Ok(Some(self.loop_over_table(table)?));
        }
        if let Some(view) = self.catalog.find_view(&name.text) {
            self.scope().lists_columns = true;
            let query = self.bind_view(view)?;
            return Ok(Some(self.loop_over_query(query)));
        }
        match alias_role {
            Some(_) => Ok(None),
            None => Err(self.unknown_source(&name.text)),
        }
    }

    fn unknown_source(&self, name: &str) -> Error {
        let error = err!(Static, "there is no table `{name}`");
        let queries = self.named_queries.iter().map(|query| query.name.as_str());
        if let Some(near) = nearest(name, queries.chain(self.catalog.names())) {
            return error.with_help(format!("did you mean `{near}`?"));
        }

        // `from users, tags` probably means the field `users.tags`.
        let mut sources = self.scopes.iter().rev().flat_map(|scope| scope.sources());
        match sources.find(|source| self.member(source.value.clone(), name).is_ok()) {
            Some(source) => {
                let path = format!("{}.{}", quote_name(&source.name), quote_name(name));
                error.with_help(format!(
                    "as a source, a field needs its own source named: `{path}`"
                ))
            }
            None if self.open_queries.iter().any(|open| open == name) => error.with_help(
                "a query that reads itself needs `with recursive`, and a `union` \
                 whose first arm does not",
            ),
            None => error.with_help("`show tables` lists those that there are"),
        }
    }

    pub(super) fn loop_over(&mut self, source: Source) -> Loop {
        let var = self.new_var();
        match &source {
            Source::Elements(array) => {
                self.var_shapes[var] = Shape {
                    places: self.places_of_elements(array),
                    ..Shape::of_type(self.type_of_elements(array).without_field())
                };
            }
            Source::File(file) => {
                self.var_shapes[var] = Shape::of_documents(doubts::Rows::File(var));
                self.bound.files.push((var, (**file).clone()));
            }
            Source::Range { .. } => self.var_shapes[var].is_scalar = true,
            Source::Table(_) | Source::Prefix(_) | Source::Members(_) | Source::Query(..) => {}
        }
        Loop::new(var, source)
    }

    pub(super) fn loop_over_query(&mut self, query: QueryId) -> Loop {
        self.bound.queries[query].uses += 1;
        let row = self.new_shaped_var(self.query_shapes[query].clone());
        Loop::new(row, Source::Query(query, Vec::new()))
    }

    pub(super) fn loop_over_table(&mut self, table: &'b Arc<Table>) -> Result<Loop> {
        let row = self.new_row_var(table);
        let mut source = Box::<TableSource>::default();
        for index in &table.indexes {
            source.indexes.push(self.bind_index(table, row, index)?);
        }
        Ok(Loop::new(row, Source::Table(source)))
    }

    /// Binds an index over the loop's own variable, so that the planner can compare its parts with
    /// the query's expressions by `==`.
    fn bind_index(&mut self, table: &Table, row: VarId, index: &'b Index) -> Result<BoundIndex> {
        let mut parts = Vec::with_capacity(index.parts.len());
        for part in &index.parts {
            parts.push(match &part.value {
                PartValue::Path(path) => path
                    .iter()
                    .try_fold(Expr::var(row), |value, name| self.member(value, name))?,
                PartValue::Expression(formula) => {
                    self.bind_stored_formula(&table.name, row, formula.sql())?
                }
            });
        }

        let predicate = match &index.predicate {
            Some(formula) => self
                .bind_stored_formula(&table.name, row, formula.sql())?
                .into_conjuncts(),
            None => Vec::new(),
        };
        Ok(BoundIndex { parts, predicate })
    }

    /// Returns the variable to give the value to, unless it is written out where it is used.
    pub(super) fn bind_let(&mut self, written: &ir::Let) -> Result<Option<Let>> {
        let value = self.bind(&written.value)?;
        let has_subquery = value.any(&mut |part| matches!(part.node, Node::Subquery(..)));
        let is_cheap = !has_subquery && value.node_count() <= MOST_INLINED_NODES;
        if is_cheap && !self.bound.is_volatile(&value) {
            self.declare(&written.name, value, Role::Let)?;
            return Ok(None);
        }

        let var = self.new_shaped_var(Shape::of_type(self.type_of(&value)));
        self.declare(&written.name, Expr::var(var), Role::Let)?;
        Ok(Some(Let { var, value }))
    }
}

/// `people` for `data/people.csv.gz`.
fn alias_of_file(path: &str) -> String {
    let file_name = Path::new(path).file_name().and_then(|name| name.to_str());
    let mut parts = file_name.unwrap_or(path).split('.');
    let stem = parts.find(|part| !part.is_empty());
    stem.unwrap_or(FILE_ALIAS).to_owned()
}

#[cfg(test)]
mod tests {
    use super::alias_of_file;

    #[test]
    fn a_file_goes_by_the_first_part_of_its_name() {
        assert_eq!(alias_of_file("data/people.csv.gz"), "people");
        assert_eq!(alias_of_file(".hidden.json"), "hidden");
        assert_eq!(alias_of_file(".."), "file");
    }
}
