//! The index that `explain` suggests in place of a full scan.
//!
//! The planner proposes `create index` statements from the query alone. A user will paste the one
//! that is shown, so here they are tried against the table, and only one that would work is shown.

use crate::common::error::Result;
use crate::query::ir::{Definition, Statement};
use crate::query::syntax::parse_statement;
use crate::run::exec::context::ReadContext;
use crate::run::exec::define::lower_index;
use crate::storage::store::KeyRange;
use crate::table::catalog::{Index, PartValue, Table};
use crate::table::index::{Indexer, Purpose, Values};

/// The first of the candidates that every row of the table would allow.
pub(super) fn suggest_index(
    reading: ReadContext<'_>,
    table: &Table,
    candidates: &[String],
) -> Result<Option<String>> {
    for sql in candidates {
        let Some(index) = definition_of(table, sql) else {
            continue;
        };
        // The table has this index and was scanned all the same. A worse one would not help.
        let is_same = |other: &Index| other.parts == index.parts && other.predicate.is_none();
        if table.indexes.iter().any(is_same) {
            return Ok(None);
        }

        match try_on_rows(reading, table, &index) {
            Ok(()) => return Ok(Some(sql.clone())),
            Err(error) if error.is_about_data() => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

fn definition_of(table: &Table, sql: &str) -> Option<Index> {
    let (statement, _) = parse_statement(sql).ok()?;
    let Statement::Define(Definition::CreateIndex(create)) = statement else {
        return None;
    };
    lower_index(table, &create, sql).ok()
}

/// Fails as building the index would, for example if its expression fails on some row.
fn try_on_rows(reading: ReadContext<'_>, table: &Table, index: &Index) -> Result<()> {
    // An index of one path can hold any row.
    if let [only] = &index.parts[..]
        && matches!(only.value, PartValue::Path(_))
    {
        return Ok(());
    }

    let ReadContext { txn, env, .. } = reading;
    let indexer = Indexer { table, index, env };
    let mut values = Values::default();
    for (done, row) in (0..).zip(txn.scan(table.tree, KeyRange::all())?) {
        env.monitor.tick("checking", done, None)?;
        values.find(indexer, txn, Some(row?), Purpose::Entries)?;
    }
    Ok(())
}
