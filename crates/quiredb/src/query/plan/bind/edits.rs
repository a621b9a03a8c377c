//! Binding `set` and `unset`, which become one expression for the whole new row.
//!
//! ```text
//! set a.b = 1 unset c    becomes    unset(assign(row, 'a', 'b', 1), ['c'])
//! ```
//!
//! So every value is computed from the old row, whatever the order of the edits.

use super::Binder;
use super::scope::Role;
use crate::common::error::{Error, Result, err};
use crate::machine::functions::{UNSET, WHOLE_ROW};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{self, Edit, ExprKind, Name, StepKind};
use crate::query::plan::{Expr, Node, VarId};
use crate::storage::datum::Datum;
use crate::table::catalog::{Column, Fill, Table};

impl Binder<'_> {
    pub(super) fn bind_edits(&mut self, table: &Table, row: VarId, edits: &[Edit]) -> Result<Expr> {
        let Some(first) = edits.first() else {
            return Err(Error::internal("an update has no edits"));
        };
        let mut span = first.path.span;
        let mut args = vec![row_to_edit(table, row)?];
        let mut step_counts = Vec::new();
        let mut removed_paths = Vec::new();

        for edit in edits {
            span = span.to(edit.value.as_ref().unwrap_or(&edit.path).span);
            let steps = self.bind_place(table, row, &edit.path)?;
            match self.bind_new_value(table, row, edit, &steps)? {
                Some(value) => {
                    step_counts.push(steps.len() as u32);
                    args.extend(steps);
                    args.push(value);
                }
                None if steps.is_empty() => {
                    let error = err!(
                        Static,
                        "this names the whole row, which only `delete` can remove"
                    );
                    return Err(error.at(edit.path.span));
                }
                None => removed_paths.push(Expr::array(steps)?),
            }
        }

        let assigned = Expr::new(Node::Assign(step_counts), args, span);
        if removed_paths.is_empty() {
            return Ok(assigned);
        }
        let mut args = vec![assigned];
        args.extend(removed_paths);
        Ok(Expr::of(Node::Call(&UNSET), args))
    }

    /// What an edit puts at the end of `steps`, or None if it removes what is there.
    fn bind_new_value(
        &mut self,
        table: &Table,
        row: VarId,
        edit: &Edit,
        steps: &[Expr],
    ) -> Result<Option<Expr>> {
        // What is absent from the new row is given its default. So `= default` removes, and a
        // record's field is unset by making it null.
        let Some(written) = &edit.value else {
            return Ok(table.is_record().then(Expr::null));
        };
        if self.is_default(written) {
            return Ok(None);
        }

        let value = self.bind(written)?;
        // In `update t set t = …` where no row has a member `t`, the writer may have meant to add
        // one. Only the new value can tell, so this is checked as the statement runs.
        if steps.is_empty() && self.find_alias(&table.name).is_some() {
            let table_name = Expr::constant(Datum::string(&table.name));
            let args = [Expr::var(row), table_name, value];
            return Ok(Some(Expr::new(
                Node::Call(&WHOLE_ROW),
                args,
                edit.path.span,
            )));
        }
        Ok(Some(value))
    }

    /// Whether `value` is the keyword `default`. It parses as a name, so only its text tells it
    /// from a field in backticks.
    pub(super) fn is_default(&self, value: &ir::Expr) -> bool {
        self.text(value.span).eq_ignore_ascii_case("default")
    }

    /// The names and positions that lead from the row to what an edit changes.
    fn bind_place(&mut self, table: &Table, row: VarId, path: &ir::Expr) -> Result<Vec<Expr>> {
        let not_a_place =
            || err!(Static, "only a field, a member or an element can be set").at(path.span);
        let (start, written_steps) = path.split_path();
        let ExprKind::Name(start) = &start.kind else {
            return Err(not_a_place());
        };

        let mut steps = Vec::new();
        let alias = self.find_alias(&start.text);
        let starts_at_row = alias
            .is_some_and(|alias| alias.role == Role::NamedSource && alias.value == Expr::var(row));
        if !starts_at_row || (written_steps.is_empty() && self.means_namesake(&start.text)) {
            steps.push(name_constant(start));
        }
        for step in written_steps {
            steps.push(match step.kind {
                StepKind::Member(name) => name_constant(name),
                StepKind::Subscript([only]) => self.bind(only)?,
                StepKind::Subscript(_) | StepKind::Slice { .. } | StepKind::Wildcard => {
                    return Err(not_a_place());
                }
            });
        }

        // A record cannot gain a field by an update.
        if table.is_record()
            && let Some(first) = steps.first()
            && let Some(name) = first.as_constant().and_then(Datum::as_str)
        {
            table.column(name).map_err(|error| error.at(first.span))?;
        }
        Ok(steps)
    }
}

fn name_constant(name: &Name) -> Expr {
    Expr::constant(Datum::string(&name.text)).at(name.span)
}

/// The row, without the fields that every update fills anew.
fn row_to_edit(table: &Table, row: VarId) -> Result<Expr> {
    if !table.is_record() {
        return Ok(Expr::var(row));
    }

    let mut entries = Vec::new();
    for (column, name) in table.columns() {
        if let Column::Field(position) = column
            && table.fields()[position].fill == Some(Fill::AutoUpdate)
        {
            continue;
        }
        let value = Expr::of(Node::Column(row, column), []);
        entries.push((LayoutEntry::Member(name.to_owned()), value));
    }
    Expr::object(entries)
}
