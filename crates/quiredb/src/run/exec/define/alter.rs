//! `alter table`. Indexes and checks follow a rename, and must still make sense after any change.

use super::columns::{Declarer, check_fill, check_new_name, check_size, field_type};
use crate::common::error::{Result, Span, err};
use crate::machine::vm::Arguments;
use crate::query::ir::{Alteration, Name, Type};
use crate::query::plan::{Binder, Mention, Node, Plan};
use crate::query::syntax::parse_expression;
use crate::storage::datum::Datum;
use crate::table::Changes;
use crate::table::catalog::{
    Catalog, Column, Constant, Fill, Formula, Index, PartValue, Table, path_to_sql,
};
use crate::value::text::quote_name;

pub(super) fn run(
    changes: &mut Changes,
    table: &Table,
    alteration: &Alteration,
    sql: &str,
    arguments: &Arguments,
) -> Result<()> {
    match alteration {
        Alteration::Rename(name) => return rename_table(changes, table, name),
        _ if !table.is_record() => {
            return Err(err!(
                Static,
                "`{}` holds documents, which have no declared fields",
                table.name
            )
            .with_help("change their members with `update … set` and `unset`"));
        }
        Alteration::AddField(field) => {
            let mut changed = table.clone();
            Declarer {
                sql,
                arguments,
                context: changes.context(),
            }
            .add_field(&mut changed, field)?;
            changes.add_field(table, changed)?;
        }
        Alteration::RenameField(old, new) => rename_field(changes, table, old, new)?,
        Alteration::DropField(name) => drop_field(changes, table, name)?,
        Alteration::RetypeField(name, declared) => {
            return retype_field(changes, table, name, declared);
        }
    }
    let changed = changes.catalog.table(&table.name)?.clone();
    let reads_whole_row = |formula: &Formula| {
        bind(&changed, formula).is_ok_and(|(plan, _)| {
            plan.formula_value()
                .is_some_and(|value| value.any(&mut |it| it.node == Node::Var(0)))
        })
    };
    if changed
        .indexes
        .iter()
        .flat_map(Index::formulas)
        .any(reads_whole_row)
    {
        changes.reindex(&changed)?;
    }
    if changed.check.iter().any(reads_whole_row) {
        changes.check_all_rows(&changed)
    } else {
        Ok(())
    }
}

fn bind(table: &Table, formula: &Formula) -> Result<(Plan, Vec<Mention>)> {
    let bound = parse_expression(formula.sql()).and_then(|expr| {
        Binder::new(&Catalog::default(), formula.sql(), None).formula(table, &expr)
    });
    bound.map_err(|error| {
        error
            .without_span()
            .within(format_args!("`{}` would no longer work", formula.sql()))
    })
}

fn check_formulas(table: &Table) -> Result<()> {
    table
        .check
        .iter()
        .chain(table.indexes.iter().flat_map(Index::formulas))
        .try_for_each(|formula| bind(table, formula).map(drop))
}

/// Rewrites the formulas of `changed`, putting in the new text that `respell` gives for a mention.
fn rewrite(
    table: &Table,
    changed: &mut Table,
    respell: impl Fn(&Mention, &str) -> Option<(Span, String)>,
) -> Result<()> {
    for formula in changed.formulas_mut() {
        let mut sql = formula.sql().to_owned();
        let mut edits: Vec<_> = bind(table, formula)?
            .1
            .iter()
            .filter_map(|mention| respell(mention, &sql))
            .collect();
        edits.sort_by_key(|(span, _)| span.start);
        edits.dedup();
        edits
            .iter()
            .rev()
            .for_each(|(span, text)| sql.replace_range(span.range(), text));
        *formula = Formula::new(sql);
    }
    check_formulas(changed)
}

fn rename_table(changes: &mut Changes, table: &Table, name: &Name) -> Result<()> {
    let mut changed = Table {
        name: name.text.clone(),
        ..table.clone()
    };
    rewrite(table, &mut changed, |mention, _| match mention {
        Mention::Row(span) => Some((*span, quote_name(&name.text))),
        Mention::Field(span, field) if *field == name.text => {
            Some((*span, path_to_sql(field, std::slice::from_ref(field))))
        }
        _ => None,
    })?;
    changes
        .rename_table(&table.name, changed)
        .map_err(|error| error.at(name.span))
}

fn rename_field(changes: &mut Changes, table: &Table, old: &Name, new: &Name) -> Result<()> {
    let (column, mut changed) = (
        table
            .column(&old.text)
            .map_err(|error| error.at(old.span))?,
        table.clone(),
    );
    check_new_name(table, new)?;
    match (column, &mut changed.record) {
        (Column::Field(position), Some(fields)) => fields[position].name.clone_from(&new.text),
        (Column::Key(position) | Column::Field(position), _) => {
            changed.key[position].name.clone_from(&new.text)
        }
    }
    for part in changed
        .indexes
        .iter_mut()
        .flat_map(|index| &mut index.parts)
    {
        if let PartValue::Path(path) = &mut part.value
            && path[0] == old.text
        {
            path[0].clone_from(&new.text);
        }
    }
    rewrite(table, &mut changed, |mention, sql| match mention {
        Mention::Field(span, name) if *name == old.text => Some((
            *span,
            path_to_sql(&table.name, std::slice::from_ref(&new.text)),
        )),
        Mention::Member(span, name) if *name == old.text => {
            let is_string = sql[span.range()].ends_with(['\'', '"']);
            Some((
                *span,
                if is_string {
                    Datum::from(new.text.as_str()).to_json().ok()?
                } else {
                    quote_name(&new.text)
                },
            ))
        }
        _ => None,
    })?;
    changes.rename_column(table, column, changed)
}

fn field_position(table: &Table, name: &Name) -> Result<usize> {
    match table.column(&name.text) {
        Ok(Column::Field(position)) => Ok(position),
        Ok(Column::Key(_)) => Err(err!(
            Static,
            "`{}` is a key column, which can only be renamed",
            name.text
        )
        .at(name.span)),
        Err(error) => Err(error.at(name.span)),
    }
}

fn drop_field(changes: &mut Changes, table: &Table, name: &Name) -> Result<()> {
    let (position, mut without) = (field_position(table, name)?, table.clone());
    without
        .record
        .iter_mut()
        .for_each(|fields| fields[position].is_dropped = true);
    if let Some(check) = table
        .check
        .as_ref()
        .filter(|check| bind(&without, check).is_err())
    {
        return Err(err!(
            Static,
            "`{}` cannot be dropped, because the check `{}` uses it",
            name.text,
            check.sql()
        )
        .at(name.span));
    }
    let uses_it = |index: &&Index| {
        index
            .parts
            .iter()
            .any(|part| matches!(&part.value, PartValue::Path(path) if path[0] == name.text))
            || index
                .formulas()
                .any(|formula| bind(&without, formula).is_err())
    };
    let mut current = std::sync::Arc::new(table.clone());
    for index in table.indexes.iter().filter(uses_it) {
        current = changes.drop_index(&current, index)?;
    }
    changes.drop_field(&current, position)
}

fn retype_field(changes: &mut Changes, table: &Table, name: &Name, declared: &Type) -> Result<()> {
    let (position, field_type, mut changed) = (
        field_position(table, name)?,
        field_type(declared)?,
        table.clone(),
    );
    let field = &mut changed.record.get_or_insert_default()[position];
    field.field_type = field_type;
    if let Some(Fill::Constant(Constant(value))) = &mut field.fill {
        *value = field_type.adapt(value.clone())?;
    }
    field
        .fill
        .iter()
        .try_for_each(|fill| check_fill(&name.text, field_type, fill))?;
    check_size(&changed)?;
    check_formulas(&changed)?;
    changes
        .retype_field(table, position, changed)
        .map_err(|error| error.at(name.span))
}
