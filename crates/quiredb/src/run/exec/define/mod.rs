//! Statements that change definitions.
//!
//! Here a statement is checked, and lowered from its syntax to the catalog's `Table` or `Index`.
//! Then [`Changes`] stores the definition, and does what it means for the rows.

mod alter;
mod columns;
mod formulas;
mod index;
mod table;
mod tiling;
pub(super) mod view;

use std::sync::Arc;

use super::plans::Plans;
use super::results::Results;
use super::writes::{self, Action};
use crate::common::error::{Result, err};
use crate::machine::vm::Arguments;
use crate::query::ir::{CreateTable, Definition, Name, Statement};
use crate::query::plan::{Plan, Rewrites};
use crate::query::syntax::parse_statement;
use crate::table::Changes;
use crate::table::catalog::{Catalog, Table};
use columns::Declarer;
pub(super) use index::lower as lower_index;

pub(super) fn create_table(
    changes: &mut Changes,
    create: &CreateTable,
    statement: &Statement,
    sql: &str,
    rewrites: Rewrites,
    arguments: &Arguments,
) -> Result<Results> {
    let name = &create.name;
    if create.if_not_exists && changes.catalog.find(&name.text).is_some() {
        return Ok(Results::none());
    }

    let declarer = Declarer {
        sql,
        arguments,
        context: changes.context(),
    };
    let (table, indexes) = table::lower(&declarer, create)?;
    // The query is bound before the table exists, so that it cannot read from it.
    let plans = match create.query {
        Some(_) => Some(Plans::new(
            changes.reading(),
            statement,
            sql,
            rewrites,
            Some(arguments),
        )?),
        None => None,
    };
    changes
        .create_table(table)
        .map_err(|error| error.at(name.span))?;
    let table = index::create_all(changes, &name.text, &indexes, sql)?;

    let Some(mut plans) = plans else {
        return Ok(Results::none());
    };
    let program = plans.compile(Plan::compile).program;
    let action = Action::Insert(None);
    let gathered = writes::gather(changes, &program, action, arguments)?;
    let count = writes::apply(changes, &table, action, gathered.rows, None)?;
    Ok(Results::none().with_changed(count))
}

pub(super) fn run(
    changes: &mut Changes,
    definition: &Definition,
    sql: &str,
    arguments: &Arguments,
) -> Result<Results> {
    // Each change replaces the catalog, while its table is still borrowed from the old one.
    let catalog = changes.catalog.clone();

    match definition {
        Definition::DropTable { name, if_exists } => {
            let is_excused = *if_exists && catalog.names().all(|known| known != name.text);
            if !is_excused {
                changes.drop_table(table_named(&catalog, name)?)?;
            }
        }
        Definition::ClearTable(name) => {
            let count = changes.clear_table(table_named(&catalog, name)?)?;
            return Ok(Results::none().with_changed(count));
        }
        Definition::AlterTable(name, alteration) => {
            let table = table_named(&catalog, name)?;
            alter::run(changes, table, alteration, sql, arguments)
                .map_err(|error| error.at(name.span))?;
        }
        Definition::CreateIndex(create) => {
            index::create(changes, table_named(&catalog, &create.table)?, create, sql)?;
        }
        Definition::DropIndex { name, if_exists } => {
            if let Some((table, index)) = catalog.find_index(&name.text) {
                changes.drop_index(table, index)?;
            } else if !if_exists {
                let names = catalog.indexes().map(|(_, index)| index.name.as_str());
                return Err(err!(Static, "there is no index `{}`", name.text)
                    .suggest(&name.text, names)
                    .at(name.span));
            }
        }
        Definition::CreateView(create) => view::create(changes, create, sql)?,
        Definition::DropView { name, if_exists } => view::drop(changes, name, *if_exists)?,
        Definition::Vacuum(Some(name)) => changes.vacuum(table_named(&catalog, name)?)?,
        Definition::Vacuum(None) => {
            for table in catalog.tables() {
                changes.vacuum(table)?;
            }
        }
    }
    Ok(Results::none())
}

fn table_named<'c>(catalog: &'c Catalog, name: &Name) -> Result<&'c Arc<Table>> {
    catalog
        .table(&name.text)
        .map_err(|error| error.at(name.span))
}

/// Runs the SQL in a line of a dump or a log. It may only change definitions, since replaying text
/// must not run whatever query its author put there.
pub(crate) fn redefine(changes: &mut Changes, sql: &str) -> Result<()> {
    let (statement, _) = parse_statement(sql)?;
    let arguments = Arguments::default();

    if let Statement::CreateTable(create) = &statement
        && create.query.is_none()
    {
        create_table(changes, create, &statement, sql, Rewrites::NONE, &arguments)?;
    } else if let Statement::Define(Definition::CreateView(create)) = &statement {
        // What it reads may come later in a dump, or may have been dropped.
        view::store(changes, create, sql)?;
    } else if let Statement::Define(definition) = &statement {
        run(changes, definition, sql, &arguments)?;
    } else {
        return Err(err!(Input, "this statement does not define anything"));
    }
    Ok(())
}
