//! The queries inside writes.
//!
//! A plan only ever computes values, and whoever runs the statement stores them. So a write is
//! bound as up to three plans: the rows to insert or the new values of those to change, what
//! `do update` makes of a conflict, and what `returning` gives.

use super::Binder;
use super::output::{Wanted, check_name_count};
use super::scope::{Role, Scope};
use crate::common::error::{Result, err};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{
    self, Effect, ExprKind, InsertRows, Name, QueryBody, Resolution, ValuesRow,
};
use crate::query::mongo::Lowerer;
use crate::query::plan::{Body, Bound, Expr, Limit, Node, Select};
use crate::storage::datum::Datum;
use crate::table::catalog::Table;

impl Binder<'_> {
    /// A plan whose rows are those to insert.
    pub fn insert(mut self, insert: &ir::Insert) -> Result<Bound> {
        let table = self.table(&insert.table)?;
        self.bind_named_queries(&insert.with)?;
        let names = match &insert.names {
            Some(written) => Some(column_names(table, written)?),
            None => None,
        };

        match &insert.rows {
            InsertRows::List(rows) => {
                let rows = self.bind_all(rows)?;
                Ok(self.finish(Body::Values(rows)))
            }
            InsertRows::Query(query)
                if let QueryBody::Values(written) = &query.body
                    && query.is_bare() =>
            {
                let mut rows = Vec::with_capacity(written.len());
                for row in written {
                    let bound = self.bind_values_row(table, names.as_deref(), row);
                    rows.push(bound.map_err(|error| error.at(row.span))?);
                }
                Ok(self.finish(Body::Values(rows)))
            }
            InsertRows::Query(query) => {
                let columns = names_of_columns(table);
                let wanted = match &names {
                    Some(names) => Wanted::Named(names),
                    None if table.is_ordinary => Wanted::Columns(&columns),
                    None => Wanted::AsWritten,
                };
                self.bind_query(query, wanted)?;
                Ok(self.bound)
            }
        }
    }

    fn bind_values_row(
        &mut self,
        table: &Table,
        names: Option<&[String]>,
        row: &ValuesRow,
    ) -> Result<Expr> {
        if let Some(names) = names {
            return self.bind_named_values(names, row);
        }

        // A lone value is the whole row, unless it could be the table's only column.
        let columns = names_of_columns(table);
        if let [value] = &row.values[..] {
            let is_column = match value.kind {
                ExprKind::Object(_) => false,
                ExprKind::Literal(_) => true,
                _ => table.is_record(),
            };
            let is_too_few = table.is_ordinary && matches!(value.kind, ExprKind::Literal(_));
            if !is_column || (columns.len() != 1 && !is_too_few) {
                return self.bind(value);
            }
        }

        // Of documents, only the key's columns have positions.
        if !table.is_record() && row.values.len() != columns.len() {
            let help = format!("write insert into {} (a, b) values …", table.name);
            return Err(err!(Static, "these values need names").with_help(help));
        }
        self.bind_named_values(&columns, row)
    }

    fn bind_named_values(&mut self, names: &[String], row: &ValuesRow) -> Result<Expr> {
        check_name_count(row.values.len(), names.len())?;

        let mut entries = Vec::new();
        for (name, value) in names.iter().zip(&row.values) {
            // What is absent is given its default.
            if !self.is_default(value) {
                entries.push((LayoutEntry::Member(name.clone()), self.bind(value)?));
            }
        }
        Ok(self.wrapped(entries)?.value.at(row.span))
    }

    /// A plan that stops at each row to change, as variable 0, and gives what an update makes of
    /// it.
    pub fn change(mut self, change: &ir::Change) -> Result<Bound> {
        let table = self.table(&change.table)?;
        let rows = self.loop_over_table(table)?;
        self.bind_named_queries(&change.with)?;
        let alias = change.alias.as_ref();
        self.scopes
            .push(Scope::of_target(&change.table, alias, rows.var));
        self.list_alias(&alias.unwrap_or(&change.table).text, rows.var);

        let row = rows.var;
        let mut loops = vec![rows];
        if let Some(source) = change
            .from
            .iter()
            .find(|source| source.join.keeps_right_rows())
        {
            return Err(err!(
                Static,
                "the sources of a write cannot have a right or a full join"
            )
            .with_help("put that join in a subquery")
            .at(source.expr.span));
        }
        self.bind_sources(&change.from, &mut loops)?;

        let filter = self.bind_conjuncts(change.filter.as_ref())?;
        let mut output = match &change.effect {
            Effect::Delete => Expr::null(),
            Effect::Edit(edits) => self.bind_edits(table, row, edits)?,
            Effect::Modify { update, .. } => {
                let name = &alias.unwrap_or(&change.table).text;
                self.bind(&Lowerer::new(self.catalog).updated_row(table, name, update)?)?
            }
        };

        // A row that fails the `if` is not skipped, but makes the statement fail.
        if let Some(condition) = &change.condition {
            let conflict = Expr::new(Node::Conflict, [Expr::var(row)], condition.span);
            let span = output.span;
            output = Expr::new(Node::Case, [self.bind(condition)?, output, conflict], span);
        }

        let select = Select {
            loops,
            filter,
            output,
            limit: change.is_for_one_row.then(|| Limit {
                count: Expr::constant(Datum::Int(1)),
                ..Limit::default()
            }),
            ..Select::default()
        };
        self.bound.chooses_rows = true;
        Ok(self.finish(Body::Select(Box::new(select))))
    }

    /// A plan for the row that a change makes if it chooses none. None if it makes none.
    pub fn row_to_upsert(self, change: &ir::Change) -> Result<Option<Bound>> {
        let Effect::Modify {
            update,
            upserts: true,
        } = &change.effect
        else {
            return Ok(None);
        };
        let row = Lowerer::new(self.catalog).upserted_row(self.table(&change.table)?, update)?;
        self.values([&row]).map(Some)
    }

    /// A plan for what `do update` makes of variable 0, the stored row that is in the way of
    /// variable 1. Its value is null to leave the row alone. None if the insert has no `do update`.
    pub fn upsert(mut self, insert: &ir::Insert) -> Result<Option<Bound>> {
        let Resolution::Upsert(upsert) = &insert.on_conflict else {
            return Ok(None);
        };
        let table = self.table(&insert.table)?;
        let Some(update) = &upsert.update else {
            return Ok(None);
        };

        let row = self.new_row_var(table);
        let excluded = self.new_row_var(table);
        self.scopes.push(Scope::of_target(&insert.table, None, row));
        self.declare(&Name::given("excluded"), Expr::var(excluded), Role::Let)?;

        let condition = self.bind_or(update.filter.as_ref(), Datum::Bool(true))?;
        let edited = self.bind_edits(table, row, &update.edits)?;
        let span = edited.span;

        // It runs among the writes, so other rows would not be as they were before the statement.
        let stored_row_count = self.bound.vars.stored_rows().count();
        if stored_row_count > 2 {
            let error = err!(Static, "`do update` may read only the two rows in conflict");
            let help = "put what it needs from other rows into the inserted one";
            return Err(error.with_help(help).at(span));
        }

        let value = Expr::new(Node::Case, [condition, edited, Expr::null()], span);
        Ok(Some(self.finish(Body::Values(vec![value]))))
    }

    /// A plan for one value over variable 0, which is a row that was written.
    pub fn returning(
        mut self,
        table: &Name,
        alias: Option<&Name>,
        output: &ir::Output,
    ) -> Result<Bound> {
        let row = self.new_row_var(self.table(table)?);
        self.scopes.push(Scope::of_target(table, alias, row));
        let value = self.bind_output(output, Wanted::AsWritten)?.value;
        Ok(self.finish(Body::Values(vec![value])))
    }
}

fn names_of_columns(table: &Table) -> Vec<String> {
    table.columns().map(|(_, name)| name.to_owned()).collect()
}

/// The names in `insert into t (a, b) values …`, which were parsed as expressions.
fn column_names(table: &Table, written: &[ir::Expr]) -> Result<Vec<String>> {
    let mut names = Vec::with_capacity(written.len());
    for expr in written {
        let (ExprKind::Name(Name { text, .. }) | ExprKind::DoubleQuoted(text)) = &expr.kind else {
            let error = err!(
                Static,
                "this list is followed by rows, so it must hold only names"
            );
            return Err(error.at(expr.span));
        };
        if table.is_record() {
            table.column(text).map_err(|error| error.at(expr.span))?;
        }
        names.push(text.clone());
    }
    Ok(names)
}
