//! Statements that change definitions. They are checked and lowered here, and carried out by the write path.

mod alter;
mod columns;
mod index;

use super::Results;
use super::writes::{self, Action};
use crate::common::error::{Result, err};
use crate::machine::vm::Arguments;
use crate::query::ir::{self, CreateTable, Definition, Name};
use crate::query::plan::{Binder, Passes};
use crate::table::catalog::{Catalog, Formula, Table};
use crate::table::{Changes, OnConflict};
use columns::Declarer;
pub(super) use index::lower as lower_index;

pub(super) fn create_table(
    changes: &mut Changes,
    create: &CreateTable,
    sql: &str,
    passes: Passes,
    arguments: &Arguments,
) -> Result<Results> {
    let CreateTable {
        name,
        if_not_exists,
        key,
        record,
        check,
        query,
    } = create;
    if *if_not_exists && changes.catalog.find(&name.text).is_some() {
        return Ok(Results::none());
    }
    let (declarer, mut table) = (
        Declarer {
            sql,
            arguments,
            context: changes.context(),
        },
        Table::new(&name.text, Vec::new()),
    );
    key.iter()
        .try_for_each(|column| declarer.add_key_column(&mut table, column))?;
    table.record = record.as_ref().map(|_| Vec::new());
    record
        .iter()
        .flatten()
        .try_for_each(|field| declarer.add_field(&mut table, field))?;
    table.check = check
        .as_ref()
        .map(|check| formula(&table, check, sql))
        .transpose()?;
    let plan = query
        .as_ref()
        .map(|query| Binder::new(changes.catalog, sql, Some(arguments)).query(query))
        .transpose()?;
    let table = changes
        .create_table(table)
        .map_err(|error| error.at(name.span))?;
    let Some(plan) = plan else {
        return Ok(Results::none());
    };
    let action = Action::Insert(OnConflict::Replace);
    let (rows, _) = writes::gather(
        changes,
        &plan.optimized(passes, sql).compile(),
        action,
        arguments,
    )?;
    Ok(Results::none().with_changed(writes::apply(changes, &table, action, rows, None)?))
}

/// The text of `expr`, once it has been found to be a pure function of a row of `table`.
fn formula(table: &Table, expr: &ir::Expr, sql: &str) -> Result<Formula> {
    Binder::new(&Catalog::default(), sql, None).formula(table, expr)?;
    Ok(Formula::new(&sql[expr.span.range()]))
}

pub(super) fn run(
    changes: &mut Changes,
    definition: &Definition,
    sql: &str,
    arguments: &Arguments,
) -> Result<Results> {
    let catalog = changes.catalog.clone();
    let table = |name: &Name| {
        catalog
            .table(&name.text)
            .map_err(|error| error.at(name.span))
    };
    match definition {
        Definition::DropTable {
            name,
            if_exists: true,
        } if catalog.find(&name.text).is_none() => {}
        Definition::DropTable { name, .. } => changes.drop_table(table(name)?)?,
        Definition::ClearTable(name) => {
            return Ok(Results::none().with_changed(changes.clear_table(table(name)?)?));
        }
        Definition::AlterTable(name, alteration) => {
            alter::run(changes, table(name)?, alteration, sql, arguments)
                .map_err(|error| error.at(name.span))?
        }
        Definition::CreateIndex(create) => {
            index::create(changes, table(&create.table)?, create, sql)?
        }
        Definition::DropIndex { name, if_exists } => match catalog.find_index(&name.text) {
            Some((table, index)) => drop(changes.drop_index(table, index)?),
            None if *if_exists => {}
            None => {
                let names = catalog.indexes().map(|(_, index)| index.name.as_str());
                return Err(err!(Static, "there is no index `{}`", name.text)
                    .suggest(&name.text, names)
                    .at(name.span));
            }
        },
        Definition::Vacuum(Some(name)) => changes.vacuum(table(name)?)?,
        Definition::Vacuum(None) => catalog
            .tables()
            .try_for_each(|table| changes.vacuum(table))?,
    }
    Ok(Results::none())
}
