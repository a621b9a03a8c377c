//! `insert`, `update` and `delete`.
//!
//! A statement reads the database as it was before: its program runs to the end first, and only then is anything written.

use std::sync::Arc;

use super::prepared::Compiled;
use super::upsert::Upsert;
use super::{Results, RowBuffer};
use crate::common::error::{Result, Span, err};
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Program, ScanReport, Vm};
use crate::query::ir::{Name, Resolution, Statement};
use crate::storage::codec::Encoder;
use crate::storage::sort::Spool;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::Table;
use crate::table::{Changes, OnConflict, Outcome, Writer};

#[derive(Clone, Copy)]
pub(super) enum Action<'a> {
    Insert(OnConflict),
    Upsert(Upsert<'a>),
    Update,
    Delete,
}

/// Also returns how each of the program's scans went.
pub(super) fn run(
    changes: &mut Changes,
    statement: &Statement,
    compiled: &Compiled,
    arguments: &Arguments,
) -> Result<(Results, Vec<ScanReport>)> {
    let table = |name: &Name| changes.catalog.table(&name.text).cloned();
    let (table, action, condition) = match statement {
        Statement::Insert(insert) => {
            let table = table(&insert.table)?;
            let action = match &insert.on_conflict {
                Resolution::Plain(on_conflict) => Action::Insert(*on_conflict),
                Resolution::Upsert(upsert) => {
                    Action::Upsert(Upsert::new(&table, upsert, compiled, arguments)?)
                }
            };
            (table, action, None)
        }
        Statement::Change(change) => (
            table(&change.table)?,
            if change.edits.is_some() {
                Action::Update
            } else {
                Action::Delete
            },
            change.condition.as_ref(),
        ),
        _ => return Err(err!(Static, "this statement writes no rows")),
    };
    // A missing parameter is a fault even if no row comes to need it.
    for program in compiled.returning.iter().chain(&compiled.upsert) {
        Vm::new(program, arguments, changes.context())?;
    }
    let (pending, reports) = gather(changes, &compiled.program, action, arguments)?;
    if let (Some(condition), 0) = (condition, pending.len()) {
        return Err(err!(
            Conflict,
            "no row was chosen, so the `if` condition does not hold"
        )
        .at(condition.span));
    }
    let Some(returning) = &compiled.returning else {
        return Ok((
            Results::none().with_changed(apply(changes, &table, action, pending, None)?),
            reports,
        ));
    };
    // Its first scan stands for the written row. Any other must see the tables as they were before the statement.
    let reads_tables = returning.scans.len() > 1;
    let (before, mut written) = (
        reads_tables.then(|| changes.txn.mark()).transpose()?,
        Spool::default(),
    );
    let count = apply(changes, &table, action, pending, Some(&mut written))?;
    let (env, sequences) = (Some(changes.env), Some(&changes.sequences));
    let evaluate = |txn: &Txn| {
        evaluate_each(
            returning,
            arguments,
            written,
            Context {
                txn,
                env,
                sequences,
            },
        )
    };
    let results = match before {
        Some(mark) => changes
            .txn
            .as_of(mark, evaluate)
            .inspect(|_| changes.txn.release(mark)),
        None => evaluate(changes.txn),
    };
    Ok((results?.with_changed(count), reports))
}

/// Runs the program. Each entry has the key of the chosen row, if any, and as its value a span and a document.
pub(super) fn gather(
    changes: &mut Changes,
    program: &Program,
    action: Action<'_>,
    arguments: &Arguments,
) -> Result<(Spool, Vec<ScanReport>)> {
    let shapes = changes.txn.shape_ids()?;
    let (mut encoder, mut pending) = (Encoder::with_shapes(&*shapes), Spool::default());
    let mut vm = Vm::new(program, arguments, changes.context())?;
    while let Some(row) = vm.next_row()? {
        let (span, key) = (
            vm.span(),
            if matches!(action, Action::Insert(_) | Action::Upsert(_)) {
                &[]
            } else {
                vm.chosen_row().key
            },
        );
        let document = row.encode(&mut encoder).map_err(|error| error.at(span))?;
        pending.push(
            key,
            &[&span.start.to_ne_bytes(), &span.end.to_ne_bytes(), document],
        )?;
    }
    let reports = vm.reports();
    drop(vm);
    changes.txn.store_shapes().map(|()| (pending, reports))
}

/// Writes what was gathered, and returns how many rows that changed. `written` is given each, as it is or was stored.
pub(super) fn apply(
    changes: &mut Changes,
    table: &Arc<Table>,
    action: Action<'_>,
    pending: Spool,
    mut written: Option<&mut Spool>,
) -> Result<u64> {
    let (monitor, total, mut pending) =
        (&changes.env.monitor, pending.len(), pending.into_reader()?);
    let (mut writer, mut count, mut last_span) = (Writer::new(changes, table)?, 0, Span::default());
    for done in 0..total {
        monitor.tick("writing", done, Some(total))?;
        let Entry { key, value } = pending.advance()?.unwrap_or_default();
        let (span, document) = split_span(value);
        last_span = if done == 0 || span == last_span {
            span
        } else {
            Span::default()
        };
        let is_changed = match action {
            Action::Insert(on_conflict) => writer
                .insert(document, on_conflict)
                .map(|outcome| outcome != Outcome::Skipped),
            Action::Upsert(upsert) => upsert.write(&mut writer, document),
            Action::Update => writer.update(key, document).map(|()| true),
            Action::Delete => writer.delete(key).map(|()| true),
        };
        if is_changed.map_err(|error| error.at(span))? {
            count += 1;
            let row = if matches!(action, Action::Delete) {
                Entry {
                    key,
                    value: writer.removed(),
                }
            } else {
                writer.written()
            };
            written
                .iter_mut()
                .try_for_each(|written| written.push(row.key, &[row.value]))?;
        }
    }
    writer
        .finish()
        .map(|()| count)
        .map_err(|error| error.at(last_span))
}

fn split_span(value: &[u8]) -> (Span, &[u8]) {
    let (offsets, document) = value.split_at(value.len().min(2 * size_of::<usize>()));
    let offset = |at: usize| {
        offsets
            .as_chunks()
            .0
            .get(at)
            .map_or(0, |bytes| usize::from_ne_bytes(*bytes))
    };
    (Span::new(offset(0), offset(1)), document)
}

fn evaluate_each(
    program: &Program,
    arguments: &Arguments,
    rows: Spool,
    context: Context<'_>,
) -> Result<Results> {
    let (mut rows, mut held) = (rows.into_reader()?, RowBuffer::default());
    while let Some(row) = rows.advance()? {
        held.push(&Vm::new(program, arguments, context)?.evaluate([row])?)?;
    }
    Results::of_buffer(held)
}
