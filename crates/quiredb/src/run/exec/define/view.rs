//! `create view` and `drop view`.

use crate::common::error::{Result, err};
use crate::files::Outputs;
use crate::query::ir::{CreateView, Name, Query};
use crate::query::plan::Binder;
use crate::run::exec::context::ReadContext;
use crate::run::exec::members::MemberSearch;
use crate::table::Changes;
use crate::table::catalog::View;

/// Stores the view, without asking whether its query works.
pub(super) fn store(changes: &mut Changes, create: &CreateView, sql: &str) -> Result<()> {
    let name = &create.name;
    let catalog = changes.catalog.clone();
    if let Some(old) = catalog.find_view(&name.text) {
        if create.replaces {
            changes.drop_view(old)?;
        } else if create.if_not_exists {
            return Ok(());
        }
    }

    let view = View {
        name: name.text.clone(),
        columns: create
            .columns
            .iter()
            .map(|name| name.text.clone())
            .collect(),
        query: sql[create.query.span.range()].to_owned(),
    };
    changes
        .create_view(view)
        .map_err(|error| error.at(name.span))
}

pub(super) fn create(changes: &mut Changes, create: &CreateView, sql: &str) -> Result<()> {
    let name = &create.name;
    if create.if_not_exists && !create.replaces && changes.catalog.find_view(&name.text).is_some() {
        return Ok(());
    }
    // Bound from the statement's own text, a fault can be underlined. Only bound by its name does
    // the view show whether it reads itself.
    let reading = changes.reading();
    let members = MemberSearch::new(reading, None);
    if create.columns.is_empty() {
        Binder::new(reading.catalog, sql, None)
            .with_members(&members)
            .query(&create.query)?;
    }
    store(changes, create, sql)?;
    outputs_of(changes.reading(), name)?;
    Ok(())
}

/// Fails if the view cannot be used.
pub(in crate::run::exec) fn outputs_of(reading: ReadContext<'_>, view: &Name) -> Result<Outputs> {
    let members = MemberSearch::new(reading, None);
    let binder = Binder::new(reading.catalog, "", None).with_members(&members);
    Ok(binder.query(&Query::all_of(view.clone(), None)?)?.outputs)
}

pub(super) fn drop(changes: &mut Changes, name: &Name, if_exists: bool) -> Result<()> {
    let catalog = changes.catalog.clone();
    match catalog.find_view(&name.text) {
        Some(view) => changes.drop_view(view),
        None if catalog.find(&name.text).is_some() => {
            Err(err!(Static, "`{}` is a table, and not a view", name.text).at(name.span))
        }
        None if if_exists => Ok(()),
        None => Err(err!(Static, "there is no view `{}`", name.text)
            .suggest(&name.text, catalog.views().map(|view| view.name.as_str()))
            .at(name.span)),
    }
}
