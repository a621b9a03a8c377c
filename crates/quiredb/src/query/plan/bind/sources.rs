//! Binding `from`, and the `with` that follows it.
//!
//! Every source parses as an expression, and is told apart here:
//!
//! ```text
//! from users              a table, or a query that `with` has named
//! from events[7] as e     the rows whose keys start with 7
//! from (select …) as q    a subquery
//! from range(0, 9) as n   ints, counted off
//! from 'people.csv'       a file, as is read_csv(…)
//! from u.tags as tag      anything else is an array
//! ```

use std::path::Path;
use std::sync::Arc;

use super::Binder;
use super::calls::function_for;
use super::output::Wanted;
use super::scope::Role;
use super::shape::Shape;
use crate::common::error::{Error, Result, err, nearest};
use crate::machine::functions::{Body, Form, Special};
use crate::query::ir::{self, ExprKind, Name, SubqueryUse};
use crate::query::plan::suspect::SourceId;
use crate::query::plan::{BoundIndex, Expr, Let, Loop, Node, QueryId, Source, TableSource, VarId};
use crate::storage::datum::Comparison;
use crate::table::catalog::{Index, PartValue, Table};

/// A `with` value of up to this many nodes is written out where it is used, so that the planner can
/// see into it.
const MOST_INLINED_NODES: usize = 32;

/// The alias of a file whose path does not suggest a better one.
const FILE_ALIAS: &str = "file";

struct Rows {
    looped: Loop,
    /// The alias that they have if none is written.
    own_name: Option<String>,
}

impl Rows {
    fn named(looped: Loop, name: String) -> Self {
        Self {
            looped,
            own_name: Some(name),
        }
    }

    fn unnamed(looped: Loop) -> Self {
        Self {
            looped,
            own_name: None,
        }
    }
}

impl<'b> Binder<'b> {
    pub(super) fn bind_source(&mut self, source: &ir::Source) -> Result<Loop> {
        let expr = &source.expr;
        let Rows {
            mut looped,
            own_name,
        } = if source.is_unpivot {
            let object = self.bind(expr)?;
            Rows::unnamed(self.loop_over(Source::Members(object)))
        } else {
            self.bind_rows(expr).map_err(|error| error.at(expr.span))?
        };

        self.declare_source(source, looped.var, own_name)?;
        if let Some(at) = &source.at {
            if let Source::Table(_) = looped.source {
                return Err(err!(Static, "a table's rows have no position for `at`")
                    .with_help("select from a subquery to number them")
                    .at(at.span));
            }
            let position = self.new_var();
            self.declare(at, Expr::var(position), Role::At)?;
            looped.at = Some(position);
        }

        looped.on = self.bind_conjuncts(source.on.as_ref())?;
        for name in &source.using {
            let equality = self.bind_using(looped.var, name);
            looped
                .on
                .push(equality.map_err(|error| error.at(name.span))?);
        }
        looped.is_left = source.is_left;
        Ok(looped)
    }

    fn declare_source(
        &mut self,
        source: &ir::Source,
        row: VarId,
        own_name: Option<String>,
    ) -> Result<()> {
        let role = match own_name {
            Some(_) => Role::NamedSource,
            None => Role::Source,
        };
        let alias = match (&source.alias, own_name) {
            (Some(alias), _) => alias.clone(),
            (None, Some(name)) => Name::new(name, source.expr.span),
            (None, None) => {
                return Err(err!(Static, "this source needs a name")
                    .with_help("add one with `as`")
                    .at(source.expr.span));
            }
        };
        self.declare(&alias, Expr::var(row), role)?;
        self.list_alias(&alias.text, row);

        if let Some(binding) = self.scope().bindings.last_mut()
            && source.alias.is_none()
        {
            binding.default_name_of = Some(SourceId::at(source.expr.span));
        }
        Ok(())
    }

    /// The condition for one name of `using`. From then on, the bare name stands for that field.
    fn bind_using(&mut self, row: VarId, name: &Name) -> Result<Expr> {
        let right = self.member(Expr::var(row), &name.text)?.at(name.span);
        let left = match self.scope().binding(&name.text) {
            // An earlier `using`, most likely, has already said what the name stands for.
            Some(binding) if binding.role == Role::Let => binding.value.clone(),
            Some(_) => self.field_of_earlier_sources(&name.text)?,
            None => {
                let field = self.field_of_earlier_sources(&name.text)?;
                self.declare(name, field.clone(), Role::Let)?;
                field
            }
        };

        let operands = self.coerce_both(self.side(left.at(name.span)), self.side(right))?;
        let equal = Node::Compare(Comparison::Equal);
        Ok(Expr::new(equal, operands, name.span))
    }

    /// The field in the first of the sources before the newest where it is not null.
    fn field_of_earlier_sources(&mut self, name: &str) -> Result<Expr> {
        let sources = self.scope().sources();
        let mut rows: Vec<_> = sources.map(|source| source.value.clone()).collect();
        rows.pop();

        // A document may have any field, so only records that lack it are left out.
        let mut fields: Vec<_> = rows
            .into_iter()
            .filter_map(|row| self.member(row, name).ok())
            .collect();
        match fields.len() {
            0 => Err(err!(
                Static,
                "no source before this one has a field `{name}`"
            )),
            1 => Ok(fields.remove(0)),
            _ => Ok(Expr::of(Node::Coalesce, fields)),
        }
    }

    fn bind_rows(&mut self, expr: &ir::Expr) -> Result<Rows> {
        if let Some(lookup) = self.as_lookup(expr)?
            && !lookup.has_whole_key()
        {
            let prefix = Source::Prefix(self.bind_all(lookup.key)?);
            let row = self.new_row_var(lookup.table);
            return Ok(Rows::unnamed(Loop::new(row, prefix)));
        }

        if let ExprKind::Name(name) = &expr.kind
            && let Some(looped) = self.bind_named_rows(name)?
        {
            return Ok(Rows::named(looped, name.text.clone()));
        }

        if let ExprKind::Subquery(SubqueryUse::Scalar, query) = &expr.kind {
            let query = self.bind_query(query, Wanted::AsWritten)?;
            return Ok(Rows::unnamed(self.loop_over_query(query)));
        }

        if let ExprKind::Call {
            name,
            arguments,
            clauses: None,
        } = &expr.kind
            && let Some(rows) = self.bind_streaming_call(name, arguments)?
        {
            return Ok(rows);
        }

        if let Some(path) = expr.as_string() {
            let file = self.bind_file(expr, None, None)?;
            return Ok(Rows::named(self.loop_over(file), alias_of_file(path)));
        }

        let array = self.bind(expr)?;
        Ok(Rows::unnamed(self.loop_over(Source::Elements(array))))
    }

    /// None unless the function can give its rows one by one, without building an array.
    fn bind_streaming_call(&mut self, name: &Name, arguments: &[ir::Expr]) -> Result<Option<Rows>> {
        let function = function_for(name, arguments)?;

        if function.special == Some(Special::StreamsRange) {
            let range = Source::Range {
                from: self.bind(&arguments[0])?,
                to: self.bind(&arguments[1])?,
            };
            return Ok(Some(Rows::unnamed(self.loop_over(range))));
        }

        if let Body::Inline(Form::Read(format)) = function.body {
            let path = &arguments[0];
            let file = self.bind_file(path, Some(format), arguments.get(1))?;
            let alias = alias_of_file(path.as_string().unwrap_or(FILE_ALIAS));
            return Ok(Some(Rows::named(self.loop_over(file), alias)));
        }

        Ok(None)
    }

    /// A loop over the named query or the table of this name. None if it is the name of a value.
    fn bind_named_rows(&mut self, name: &Name) -> Result<Option<Loop>> {
        // In `from users where exists (select … from users)`, the outer row is called `users` too,
        // but does not hide its table. Any other alias does.
        let alias_role = self.find_alias(&name.text).map(|binding| binding.role);
        if alias_role.is_some_and(|role| role != Role::NamedSource) {
            return Ok(None);
        }

        if let Some(query) = self.find_named_query(&name.text) {
            return Ok(Some(self.loop_over_query(query)));
        }
        if let Some(table) = self.catalog.find(&name.text) {
            return Ok(Some(self.loop_over_table(table)?));
        }
        match alias_role {
            Some(_) => Ok(None),
            None => Err(self.unknown_source(&name.text)),
        }
    }

    fn find_named_query(&self, name: &str) -> Option<QueryId> {
        let innermost = self.named_queries.iter().rfind(|query| query.name == name);
        innermost.map(|query| query.id)
    }

    /// Whether `name` is that of a query, and no alias hides it.
    pub(super) fn names_query(&self, name: &Name) -> bool {
        self.find_alias(&name.text).is_none() && self.find_named_query(&name.text).is_some()
    }

    fn unknown_source(&self, name: &str) -> Error {
        let error = err!(Static, "there is no table `{name}`");
        let queries = self.named_queries.iter().map(|query| query.name.as_str());
        let tables = self.catalog.tables().map(|table| table.name.as_str());
        if let Some(near) = nearest(name, queries.chain(tables)) {
            return error.with_help(format!("did you mean `{near}`?"));
        }

        // `from users, tags` probably means the field `users.tags`.
        if self.scopes.iter().any(|scope| !scope.bindings.is_empty()) {
            return self.unknown_name(name);
        }
        error.with_help("`show tables` lists those that there are")
    }

    fn loop_over(&mut self, source: Source) -> Loop {
        let mut shape = Shape::default();
        if let Source::Elements(array) = &source {
            shape.value_type = self.type_of_elements(array).without_field();
        }
        Loop::new(self.new_shaped_var(shape), source)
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
