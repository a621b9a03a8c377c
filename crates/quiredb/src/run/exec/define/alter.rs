//! `alter table`.
//!
//! Each alteration edits a copy of the definition, checks the copy, and hands it to the write path.
//! Indexes and checks follow a rename, and must still make sense after any other change. Dropping a
//! field drops the indexes that use it, but is refused if the check does.

use std::slice;
use std::sync::Arc;

use super::columns::{Declarer, check_fill, check_new_name, check_size, field_type};
use super::formulas::{self, Replacement};
use super::table::Constraints;
use super::{index, tiling};
use crate::common::error::{Error, Result, err};
use crate::machine::vm::Arguments;
use crate::query::ir::{Alteration, Declaration, Name, Type};
use crate::query::plan::Mention;
use crate::table::Changes;
use crate::table::catalog::{
    Column, Constant, Field, Fill, Formula, Index, Part, PartValue, Table, path_to_sql,
};
use crate::value::text::{push_json_string, quote_name};

pub(super) fn run(
    changes: &mut Changes,
    table: &Table,
    alteration: &Alteration,
    sql: &str,
    arguments: &Arguments,
) -> Result<()> {
    let is_of_fields = !matches!(
        alteration,
        Alteration::Rename(_) | Alteration::SetColumns(_)
    );
    if is_of_fields && !table.is_record() {
        return Err(err!(
            Static,
            "`{}` holds documents, which have no declared fields",
            table.name
        )
        .with_help("change their members with `update … set` and `unset`"));
    }

    let declarer = Declarer {
        sql,
        arguments,
        context: changes.context(),
    };
    let has_field = |name: &Name| table.find_column(&name.text).is_some();
    match alteration {
        Alteration::AddField {
            field,
            if_not_exists: true,
        } if has_field(&field.name) => Ok(()),
        Alteration::DropField {
            name,
            if_exists: true,
        } if !has_field(name) => Ok(()),
        Alteration::AmendField(name, amendment) => {
            let position = field_position(table, name)?;
            let mut changed = table.clone();
            declarer.amend_field(table, field_mut(&mut changed, position)?, name, amendment)?;
            changes
                .amend_field(table, position, changed)
                .map_err(|error| error.at(name.span))
        }
        Alteration::Rename(name) => rename_table(changes, table, name),
        Alteration::SetColumns(columns) => {
            changes.set_tiling(table, tiling::lower(table, columns, sql)?)
        }
        Alteration::RetypeField(name, declared) => retype_field(changes, table, name, declared),
        Alteration::AddField { field, .. } => {
            let mut changed = table.clone();
            declarer.add_field(&mut changed, field)?;
            let constraints = constraints_of_new(field)?;
            changes.add_field(table, changed)?;
            let indexes = constraints.indexes(&Name {
                text: table.name.clone(),
                span: field.name.span,
            });
            index::create_all(changes, &table.name, &indexes, sql)?;
            refresh_whole_row_formulas(changes, &table.name)
        }
        Alteration::RenameField(old, new) => {
            rename_field(changes, table, old, new)?;
            refresh_whole_row_formulas(changes, &table.name)
        }
        Alteration::DropField { name, .. } => {
            drop_field(changes, table, name)?;
            refresh_whole_row_formulas(changes, &table.name)
        }
    }
}

fn constraints_of_new(field: &Declaration) -> Result<Constraints<'_>> {
    let mut constraints = Constraints::default();
    constraints.add_those_of(field);
    if !constraints.primary_keys.is_empty() || !constraints.checks.is_empty() {
        return Err(err!(
            Static,
            "a `primary key` or a `check` cannot be added to a table"
        )
        .with_help("make a new table, and insert the rows into that")
        .at(field.name.span));
    }
    Ok(constraints)
}

/// Adding, renaming or dropping a field changes every row as a value, though none is rewritten. So
/// the indexes and the check that use the whole row must be computed again.
fn refresh_whole_row_formulas(changes: &mut Changes, table_name: &str) -> Result<()> {
    let table = changes.catalog.table(table_name)?.clone();
    let reads_whole_row = |formula: &Formula| formulas::reads_whole_row(&table, formula);

    let mut of_indexes = table.indexes.iter().flat_map(Index::formulas);
    if of_indexes.any(reads_whole_row) {
        changes.reindex(&table)?;
    }
    if table.check.as_ref().is_some_and(reads_whole_row) {
        changes.check_all_rows(&table)?;
    }
    Ok(())
}

fn rename_table(changes: &mut Changes, table: &Table, name: &Name) -> Result<()> {
    let mut changed = table.clone();
    changed.name.clone_from(&name.text);

    formulas::rewrite(table, &mut changed, |mention, _| match mention {
        Mention::Row(span) => Some(Replacement {
            span: *span,
            text: quote_name(&name.text),
        }),
        // The bare name of this field would now mean the row, so it has to be qualified.
        Mention::Field(span, field) if *field == name.text => Some(Replacement {
            span: *span,
            text: path_to_sql(&name.text, slice::from_ref(field)),
        }),
        Mention::Field(..) | Mention::Member(..) => None,
    })?;

    changes
        .rename_table(&table.name, changed)
        .map_err(|error| error.at(name.span))
}

fn rename_field(changes: &mut Changes, table: &Table, old: &Name, new: &Name) -> Result<()> {
    let column = table
        .column(&old.text)
        .map_err(|error| error.at(old.span))?;
    check_new_name(table, new)?;

    let mut changed = table.clone();
    if let Column::Field(position) = column {
        field_mut(&mut changed, position)?
            .name
            .clone_from(&new.text);
    }
    if let Some(part) = changed.key.iter_mut().find(|part| part.name == old.text) {
        part.name.clone_from(&new.text);
    }
    changed.tiling.rename_field(&old.text, &new.text);

    for index in &mut changed.indexes {
        for part in &mut index.parts {
            if let PartValue::Path(path) = &mut part.value
                && path[0] == old.text
            {
                path[0].clone_from(&new.text);
            }
        }
    }

    formulas::rewrite(table, &mut changed, |mention, sql| match mention {
        Mention::Field(span, name) if *name == old.text => Some(Replacement {
            span: *span,
            text: path_to_sql(&table.name, slice::from_ref(&new.text)),
        }),
        Mention::Member(span, name) if *name == old.text => Some(Replacement {
            span: *span,
            text: respell_member(&sql[span.range()], &new.text),
        }),
        Mention::Row(_) | Mention::Field(..) | Mention::Member(..) => None,
    })?;

    changes.rename_column(table, column, changed)
}

/// Spells `name` as the old one was `written`: a string in `t['a']`, and a name in `t.a`.
fn respell_member(written: &str, name: &str) -> String {
    if !written.ends_with(['\'', '"']) {
        return quote_name(name);
    }
    let mut string = String::new();
    push_json_string(&mut string, name);
    string
}

fn drop_field(changes: &mut Changes, table: &Table, name: &Name) -> Result<()> {
    let position = field_position(table, name)?;

    // A formula uses the field if it no longer binds once the field is gone.
    let mut without = table.clone();
    field_mut(&mut without, position)?.is_dropped = true;
    let formula_uses_it = |formula: &Formula| !formulas::is_valid(&without, formula);
    let path_uses_it =
        |part: &Part| matches!(&part.value, PartValue::Path(path) if path[0] == name.text);

    if let Some(check) = &table.check
        && formula_uses_it(check)
    {
        return Err(err!(
            Static,
            "`{}` cannot be dropped, because the check `{}` uses it",
            name.text,
            check.sql()
        )
        .at(name.span));
    }

    let mut current = Arc::new(table.clone());
    for index in &table.indexes {
        if index.parts.iter().any(path_uses_it) || index.formulas().any(formula_uses_it) {
            current = changes.drop_index(&current, index)?;
        }
    }
    changes.drop_field(&current, position)
}

fn retype_field(changes: &mut Changes, table: &Table, name: &Name, declared: &Type) -> Result<()> {
    let position = field_position(table, name)?;
    let new_type = field_type(table, declared)?;

    let mut changed = table.clone();
    let field = field_mut(&mut changed, position)?;
    field.field_type = new_type;
    // The default is converted as the stored values will be.
    if let Some(Fill::Constant(Constant(value))) = &mut field.fill {
        *value = new_type.adapt(value.clone())?;
    }

    if let Some(fill) = &field.fill {
        check_fill(&name.text, new_type, fill)?;
    }
    check_size(&changed)?;
    formulas::check_all(&changed)?;

    changes
        .retype_field(table, position, changed)
        .map_err(|error| error.at(name.span))
}

/// The position of a field that is not part of the key.
fn field_position(table: &Table, name: &Name) -> Result<usize> {
    let column = table
        .column(&name.text)
        .map_err(|error| error.at(name.span))?;
    match column {
        Column::Field(position) if !table.is_in_key(&name.text) => Ok(position),
        Column::Key(_) | Column::Field(_) => Err(err!(
            Static,
            "`{}` is a key column, which can only be renamed",
            name.text
        )
        .at(name.span)),
    }
}

fn field_mut(table: &mut Table, position: usize) -> Result<&mut Field> {
    table
        .record
        .as_mut()
        .and_then(|fields| fields.get_mut(position))
        .ok_or_else(|| Error::internal("a table lacks a field that was found in it"))
}
