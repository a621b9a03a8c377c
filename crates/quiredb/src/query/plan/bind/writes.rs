//! The queries inside writes: the rows to insert, the rows to change with what they become, `do update` and `returning`.

use std::sync::Arc;

use super::names::{Clause, Role, Scope};
use super::paths::unroll;
use super::{Binder, Wanted};
use crate::common::error::{Result, Span, counted, err};
use crate::machine::functions::{UNSET, WHOLE_ROW};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{self, Edit, ExprKind, InsertRows, Name, Resolution};
use crate::query::plan::{Body, Expr, Node, Plan, Select, VarId};
use crate::storage::datum::Datum;
use crate::table::catalog::{Column, Fill, Table};

fn column_names(table: &Table, names: &[ir::Expr]) -> Result<Vec<String>> {
    let name_of = |expr: &ir::Expr| {
        let name = match &expr.kind {
            ExprKind::Name(Name { text, .. }) | ExprKind::DoubleQuoted(text) => text,
            _ => {
                return Err(err!(
                    Static,
                    "this list is followed by rows, so it must hold only names"
                )
                .at(expr.span));
            }
        };
        table
            .is_record()
            .then(|| table.column(name))
            .transpose()
            .map_err(|error| error.at(expr.span))?;
        Ok(name.clone())
    };
    names.iter().map(name_of).collect()
}

impl Binder<'_> {
    /// A plan whose rows are those to insert.
    pub fn insert(mut self, insert: &ir::Insert) -> Result<Plan> {
        let table = self.table(&insert.table)?;
        let names = insert
            .names
            .as_ref()
            .map(|names| column_names(table, names))
            .transpose()?;
        let rows = match &insert.rows {
            InsertRows::List(rows) => self.bind_all(rows)?,
            InsertRows::Values(rows) => {
                let rows = rows.iter().map(|(values, span)| {
                    self.bind_values(table, names.as_deref(), values, *span)
                        .map_err(|error| error.at(*span))
                });
                rows.collect::<Result<_>>()?
            }
            InsertRows::Query(query) => {
                self.bind_query(
                    query,
                    names.as_deref().map_or(Wanted::AsWritten, Wanted::Named),
                )?;
                return Ok(self.plan);
            }
        };
        Ok(self.ending_with(Body::Values(rows)))
    }

    fn bind_values(
        &mut self,
        table: &Table,
        names: Option<&[String]>,
        values: &[ir::Expr],
        span: Span,
    ) -> Result<Expr> {
        let columns: Vec<_> = table
            .columns()
            .map(|(_, name)| name.to_owned())
            .filter(|_| names.is_none())
            .collect();
        let names = match (names, values) {
            (Some(names), _) => names,
            (None, [row])
                if !table.is_record()
                    || columns.len() > 1
                    || matches!(row.kind, ExprKind::Object(_)) =>
            {
                return self.bind(row);
            }
            (None, _) if table.is_record() => &columns,
            _ => {
                return Err(err!(Static, "these values need names")
                    .with_help(format!("write insert into {} (a, b) values …", table.name)));
            }
        };
        if names.len() != values.len() {
            return Err(err!(
                Static,
                "this gives {} for {}",
                counted(values.len(), "value"),
                counted(names.len(), "name")
            ));
        }
        let mut entries = Vec::new();
        for (name, value) in names.iter().zip(values) {
            if !self.is_default(value) {
                entries.push((LayoutEntry::Member(name.clone()), self.bind(value)?));
            }
        }
        Ok(self.wrapped(entries)?.0.at(span))
    }

    fn is_default(&self, value: &ir::Expr) -> bool {
        self.text(value.span).eq_ignore_ascii_case("default")
    }

    /// A plan that stops at each row to change, as variable 0, and gives what an update makes of it.
    pub fn change(mut self, change: &ir::Change) -> Result<Plan> {
        let (table, alias) = (
            self.table(&change.table)?,
            change.alias.as_ref().unwrap_or(&change.table),
        );
        let rows = self.loop_over_table(table)?;
        self.scopes.push(Scope::of_row(&alias.text, rows.var));
        let filter = self.bind_conjuncts(change.filter.as_ref())?;
        let mut output = change
            .edits
            .as_ref()
            .map(|edits| self.bind_edits(table, rows.var, edits))
            .transpose()?
            .unwrap_or_default();
        if let Some(condition) = &change.condition {
            let conflict = Expr::new(Node::Conflict, [Expr::var(rows.var)], condition.span);
            output = Expr::new(
                Node::Case,
                [self.bind(condition)?, output.clone(), conflict],
                output.span,
            );
        }
        Ok(self.ending_with(Body::Select(
            Select {
                loops: vec![rows],
                filter,
                output,
                ..Select::default()
            }
            .into(),
        )))
    }

    /// A plan for what `do update` makes of variable 0, which is in the way of variable 1; null to leave it alone.
    pub fn upsert(mut self, insert: &ir::Insert) -> Result<Option<Plan>> {
        let Resolution::Upsert(upsert) = &insert.on_conflict else {
            return Ok(None);
        };
        let (table, Some((edits, filter))) = (self.table(&insert.table)?, &upsert.update) else {
            return Ok(None);
        };
        let (row, excluded) = (self.new_row_var(table), self.new_row_var(table));
        self.scopes.push(Scope::of_row(&table.name, row));
        self.declare(&Name::given("excluded"), Expr::var(excluded), Role::Let)?;
        let (condition, edited) = (
            self.bind_or(filter.as_ref(), Datum::Bool(true))?,
            self.bind_edits(table, row, edits)?,
        );
        // It runs among the writes, so other rows would not be as they were before the statement.
        if self.plan.vars.iter().flatten().count() > 2 {
            return Err(
                err!(Static, "`do update` may read only the two rows in conflict")
                    .with_help("put what it needs from other rows into the inserted one")
                    .at(edited.span),
            );
        }
        let span = edited.span;
        Ok(Some(self.ending_with(Body::Values(vec![Expr::new(
            Node::Case,
            [condition, edited, Expr::default()],
            span,
        )]))))
    }

    fn bind_edits(&mut self, table: &Table, row: VarId, edits: &[Edit]) -> Result<Expr> {
        let (mut args, mut step_counts, mut removed) =
            (vec![self.row_to_edit(table, row)?], Vec::new(), Vec::new());
        let mut span = edits[0].path.span;
        for Edit { path, value } in edits {
            span = span.to(value.as_ref().unwrap_or(path).span);
            let steps = self.bind_place(table, path)?;
            let value = match value {
                // What is absent is given its default, so a record's field is unset by making it null.
                Some(value) if self.is_default(value) => None,
                None => table.is_record().then(Expr::default),
                Some(value) if steps.is_empty() && self.find_alias(&table.name).is_some() => {
                    let operands = [
                        Expr::var(row),
                        Expr::constant(Datum::string(&table.name)),
                        self.bind(value)?,
                    ];
                    Some(Expr::new(Node::Call(&WHOLE_ROW), operands, path.span))
                }
                Some(value) => Some(self.bind(value)?),
            };
            match value {
                Some(value) => {
                    step_counts.push(steps.len() as u32);
                    args.extend(steps.into_iter().chain([value]));
                }
                None if steps.is_empty() => {
                    return Err(err!(
                        Static,
                        "this names the whole row, which only `delete` can remove"
                    )
                    .at(path.span));
                }
                None => removed.push(super::expr::array(steps)?),
            }
        }
        let assigned = Expr::new(Node::Assign(step_counts), args, span);
        Ok(if removed.is_empty() {
            assigned
        } else {
            Expr::of(Node::Call(&UNSET), [vec![assigned], removed].concat())
        })
    }

    /// The row, without the fields that every update fills anew.
    fn row_to_edit(&self, table: &Table, row: VarId) -> Result<Expr> {
        let is_renewed = |column| matches!(column, Column::Field(at) if table.fields()[at].fill == Some(Fill::AutoUpdate));
        let kept = table.columns().filter(|(column, _)| !is_renewed(*column));
        let entries = kept.map(|(column, name)| {
            (
                LayoutEntry::Member(name.to_owned()),
                Expr::of(Node::Column(row, column), []),
            )
        });
        if table.is_record() {
            super::expr::object(entries)
        } else {
            Ok(Expr::var(row))
        }
    }

    /// The names and positions that lead from the row to what an edit changes.
    fn bind_place(&mut self, table: &Table, path: &ir::Expr) -> Result<Vec<Expr>> {
        let not_a_place =
            || err!(Static, "only a field, a member or an element can be set").at(path.span);
        let named =
            |name: &Name| Expr::new(Node::Constant(Datum::string(&name.text)), [], name.span);
        let (start, written) = unroll(path);
        let ExprKind::Name(start) = &start.kind else {
            return Err(not_a_place());
        };
        let names_row = self
            .find_alias(&start.text)
            .is_some_and(|alias| alias.role == Role::Named);
        let mut steps = Vec::from_iter((!names_row).then(|| named(start)));
        for step in written {
            steps.push(match &step.kind {
                ExprKind::Member(_, name) => named(name),
                ExprKind::Subscript(_, subscripts) if let [only] = &subscripts[..] => {
                    self.bind(only)?
                }
                _ => return Err(not_a_place()),
            });
        }
        if let Some(name) = steps
            .first()
            .and_then(|first| first.as_constant()?.as_str())
            .filter(|_| table.is_record())
        {
            table
                .column(name)
                .map_err(|error| error.at(steps[0].span))?;
        }
        Ok(steps)
    }

    /// A plan for one value over variable 0, which is a row that was written.
    pub fn returning(
        mut self,
        table: &Arc<Table>,
        alias: &Name,
        output: &ir::Output,
    ) -> Result<Plan> {
        let row = self.new_row_var(table);
        self.scopes.push(Scope {
            clause: Clause::Where,
            ..Scope::of_row(&alias.text, row)
        });
        let (value, _) = self.bind_output(output, Wanted::AsWritten)?;
        Ok(self.ending_with(Body::Values(vec![value])))
    }
}
