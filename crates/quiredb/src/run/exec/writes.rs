//! `insert`, `update` and `delete`.
//!
//! A statement must read the database as it was before. Otherwise `insert into t select * from t`
//! would never end, and an `update` of a key would meet its own rows again. So it runs in steps:
//!
//! 1. [`gather`] runs the program to its end, and spools the rows that are to be written.
//! 2. [`apply`] writes them.
//! 3. The `returning` clause, if there is one, runs over the rows that were written.

use std::sync::Arc;

use super::buffer::RowBuffer;
use super::plans::Compiled;
use super::results::Results;
use super::upsert::Upsert;
use crate::common::error::{Error, Result, Span, err};
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Program, ScanReport, Vm};
use crate::query::ir::{Effect, Resolution, Statement};
use crate::storage::codec::Encoder;
use crate::storage::sort::Spool;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::Table;
use crate::table::{Changes, InsertQueue, OnConflict, Outcome, OwnRows, Writer};

/// What is done with each row that the program yields.
#[derive(Clone, Copy)]
pub(super) enum Action<'a> {
    /// With None if the statement does not say what to do about a key that is taken.
    Insert(Option<OnConflict>),
    Upsert(Upsert<'a>),
    Update,
    /// The same, but a null stands for a row that is to stay as it is.
    Modify,
    Delete,
}

/// What a statement writes to, and how.
struct Target<'a> {
    table: Arc<Table>,
    action: Action<'a>,
    /// Where its `if` condition is, if it has one.
    condition: Option<Span>,
}

pub(super) struct Executed {
    pub results: Results,
    /// How each of the program's scans went.
    pub reports: Vec<ScanReport>,
}

pub(super) struct Gathered {
    /// Each entry is a [`PendingRow`].
    pub rows: Spool,
    /// How many more rows the program chose, and left as they are.
    unchanged: u64,
    reports: Vec<ScanReport>,
}

pub(super) fn run(
    changes: &mut Changes,
    statement: &Statement,
    compiled: &Compiled,
    arguments: &Arguments,
) -> Result<Executed> {
    let target = Target::of(changes, statement, compiled, arguments)?;

    // Starting a program checks its parameters. A missing one is a fault even if no row needs it.
    for program in compiled.returning.iter().chain(&compiled.upsert) {
        Vm::new(program, arguments, changes.context())?;
    }

    let Gathered {
        rows,
        unchanged,
        reports,
    } = gather(changes, &compiled.program, target.action, arguments)?;
    let matched = rows.len() + unchanged;
    if let (Action::Modify, 0, Some(new_row)) = (target.action, matched, &compiled.upsert) {
        let results = insert_unmatched(changes, &target.table, new_row, compiled, arguments)?;
        return Ok(Executed { results, reports });
    }
    if let Some(span) = target.condition
        && rows.len() == 0
    {
        return Err(err!(
            Conflict,
            "no row was chosen, so the `if` condition does not hold"
        )
        .at(span));
    }

    let mut results = match &compiled.returning {
        Some(returning) => apply_returning(changes, &target, rows, returning, arguments)?,
        None => {
            let count = apply(changes, &target.table, target.action, rows, None)?;
            Results::none().with_changed(count)
        }
    };
    results.matched = matched;
    Ok(Executed { results, reports })
}

/// Inserts the row that `new_row` gives, for an upsert that has matched none.
fn insert_unmatched(
    changes: &mut Changes,
    table: &Arc<Table>,
    new_row: &Program,
    compiled: &Compiled,
    arguments: &Arguments,
) -> Result<Results> {
    let action = Action::Insert(Some(OnConflict::Fail));
    let Gathered { rows, .. } = gather(changes, new_row, action, arguments)?;
    let mut written = Spool::default();
    apply(changes, table, action, rows, Some(&mut written))?;

    let mut written = written.into_reader()?;
    let row = written
        .advance()?
        .ok_or_else(|| Error::internal("an upsert has written no row"))?;
    let mut results = Results::none();
    if let Some(returning) = &compiled.returning {
        let mut buffer = RowBuffer::default();
        buffer.push(&Vm::new(returning, arguments, changes.context())?.evaluate([row])?)?;
        results = Results::of_buffer(buffer)?;
    }
    results.upserted = Some(table.key_as_value(row.key)?.into());
    Ok(results.with_changed(0))
}

impl<'a> Target<'a> {
    fn of(
        changes: &Changes,
        statement: &Statement,
        compiled: &'a Compiled,
        arguments: &'a Arguments,
    ) -> Result<Self> {
        match statement {
            Statement::Insert(insert) => {
                let table = changes.catalog.table(&insert.table.text)?.clone();
                let action = match &insert.on_conflict {
                    Resolution::Plain(on_conflict) => Action::Insert(*on_conflict),
                    Resolution::Upsert(clause) => {
                        Action::Upsert(Upsert::new(&table, clause, compiled, arguments)?)
                    }
                };
                Ok(Self {
                    table,
                    action,
                    condition: None,
                })
            }
            Statement::Change(change) => Ok(Self {
                table: changes.catalog.table(&change.table.text)?.clone(),
                action: match change.effect {
                    Effect::Delete => Action::Delete,
                    Effect::Edit(_) => Action::Update,
                    Effect::Modify { .. } => Action::Modify,
                },
                condition: change.condition.as_ref().map(|condition| condition.span),
            }),
            Statement::Query(_)
            | Statement::CreateTable(_)
            | Statement::Define(_)
            | Statement::CopyFrom { .. }
            | Statement::CopyTo { .. }
            | Statement::Explain(..)
            | Statement::Inspect(_)
            | Statement::Survey(..)
            | Statement::Control(_) => Err(err!(Static, "this statement writes no rows")),
        }
    }
}

/// A row that waits to be written. In the spool, its value is the span's two ends and the document.
#[derive(Debug, PartialEq)]
struct PendingRow<'r> {
    /// The key of the row that is to be updated or deleted. It is empty for an insert.
    key: &'r [u8],
    /// The part of the statement that gave the row, for an error to point at.
    span: Span,
    document: &'r [u8],
}

impl<'r> PendingRow<'r> {
    #[inline]
    fn push_to(&self, spool: &mut Spool) -> Result<()> {
        let start = self.span.start.to_ne_bytes();
        let end = self.span.end.to_ne_bytes();
        spool.push(self.key, &[&start, &end, self.document])
    }

    #[inline]
    fn read(entry: Entry<'r>) -> Option<Self> {
        let (start, rest) = entry.value.split_first_chunk()?;
        let (end, document) = rest.split_first_chunk()?;
        Some(Self {
            key: entry.key,
            span: Span::new(usize::from_ne_bytes(*start), usize::from_ne_bytes(*end)),
            document,
        })
    }
}

/// Runs the program, and changes no row.
pub(super) fn gather(
    changes: &mut Changes,
    program: &Program,
    action: Action<'_>,
    arguments: &Arguments,
) -> Result<Gathered> {
    let shapes = changes.txn.shape_ids()?;
    let mut encoder = Encoder::with_shapes(&*shapes);
    let mut rows = Spool::default();
    let mut unchanged = 0;
    let mut last_key = Vec::new();

    let mut vm = Vm::new(program, arguments, changes.context())?;
    while let Some(row) = vm.next_row()? {
        let span = vm.span();
        let key = match action {
            Action::Insert(_) | Action::Upsert(_) => &[],
            Action::Modify if row.is_null() => {
                unchanged += 1;
                continue;
            }
            Action::Update | Action::Modify | Action::Delete => vm.chosen_row().key,
        };
        // A row that has several matches in the other sources is changed once, for the first.
        if !key.is_empty() && key == last_key {
            continue;
        }
        key.clone_into(&mut last_key);

        let document = row.encode(&mut encoder).map_err(|error| error.at(span))?;
        PendingRow {
            key,
            span,
            document,
        }
        .push_to(&mut rows)?;
    }
    let reports = vm.reports_by_var();
    drop(vm);

    // The documents may have brought new shapes, without which they cannot be read.
    changes.txn.store_shapes()?;
    Ok(Gathered {
        rows,
        unchanged,
        reports,
    })
}

/// Writes what was gathered, and returns how many rows that changed. Each of them is added to
/// `written` as it is now stored, or as it was before it was deleted.
pub(super) fn apply(
    changes: &mut Changes,
    table: &Arc<Table>,
    action: Action<'_>,
    pending: Spool,
    mut written: Option<&mut Spool>,
) -> Result<u64> {
    let monitor = &changes.env.monitor;
    let total = pending.len();
    let mut pending = pending.into_reader()?;
    let mut writer = Writer::new(changes, table)?;
    let mut own_rows = OwnRows::new(&writer);
    let mut count = 0;
    // A duplicate in a unique index is found only at the end, when it is not known which row
    // brought it. The error can point into the statement only if the rows came from one place.
    let mut common_span = Span::default();

    let mut write = |writer: &mut Writer, row: &PendingRow<'_>| {
        let is_changed =
            write_row(writer, &mut own_rows, action, row).map_err(|error| error.at(row.span))?;
        count += u64::from(is_changed);
        match &mut written {
            Some(written) if is_changed => {
                let stored = changed_row(writer, action, row.key);
                written.push(stored.key, &[stored.value])
            }
            Some(_) | None => Ok(()),
        }
    };
    let mut for_each_row = |take: &mut dyn FnMut(PendingRow<'_>) -> Result<()>| {
        for done in 0..total {
            monitor.tick("writing", done, Some(total))?;
            let row = pending
                .advance()?
                .and_then(PendingRow::read)
                .ok_or_else(|| Error::internal("a row that was to be written is gone"))?;
            if done == 0 {
                common_span = row.span;
            } else if row.span != common_span {
                common_span = Span::default();
            }
            take(row)?;
        }
        Ok::<(), Error>(())
    };

    match action {
        Action::Insert(_) | Action::Upsert(_) => {
            let mut queue = InsertQueue::new(|writer, document, span| {
                let key = &[];
                write(
                    writer,
                    &PendingRow {
                        key,
                        span,
                        document,
                    },
                )
            });
            for_each_row(&mut |row| queue.push(&mut writer, row.document, row.span))?;
            queue.finish(&mut writer)?;
        }
        Action::Update | Action::Modify | Action::Delete => {
            for_each_row(&mut |row| write(&mut writer, &row))?;
        }
    }

    writer.finish().map_err(|error| error.at(common_span))?;
    Ok(count)
}

/// The row that was just written, or as it was before it was deleted under `key`.
fn changed_row<'w>(writer: &'w Writer, action: Action<'_>, key: &'w [u8]) -> Entry<'w> {
    match action {
        Action::Insert(_) | Action::Upsert(_) | Action::Update | Action::Modify => writer.written(),
        Action::Delete => Entry {
            key,
            value: writer.removed(),
        },
    }
}

/// Returns whether the table was changed.
#[inline]
fn write_row(
    writer: &mut Writer,
    own_rows: &mut OwnRows,
    action: Action<'_>,
    row: &PendingRow<'_>,
) -> Result<bool> {
    match action {
        Action::Insert(None) => {
            let outcome = writer.insert(row.document, writer.usual_on_conflict())?;
            own_rows.check(writer, outcome, row.span)?;
            Ok(true)
        }
        Action::Insert(Some(on_conflict)) => {
            let outcome = writer.insert(row.document, on_conflict)?;
            Ok(outcome != Outcome::Skipped)
        }
        Action::Upsert(upsert) => upsert.write(writer, row.document),
        Action::Update | Action::Modify => {
            writer.update(row.key, row.document)?;
            Ok(true)
        }
        Action::Delete => {
            writer.delete(row.key)?;
            Ok(true)
        }
    }
}

/// Writes what was gathered, and runs `returning` over each row that this changed.
fn apply_returning(
    changes: &mut Changes,
    target: &Target<'_>,
    pending: Spool,
    returning: &Program,
    arguments: &Arguments,
) -> Result<Results> {
    // The program's first scan stands for the written row. Any other is a subquery, which must see
    // the tables as they were before the statement.
    let before = if returning.scans.len() > 1 {
        Some(changes.txn.mark()?)
    } else {
        None
    };

    let mut written = Spool::default();
    let count = apply(
        changes,
        &target.table,
        target.action,
        pending,
        Some(&mut written),
    )?;

    let env = Some(changes.env);
    let sequences = Some(&changes.sequences);
    let evaluate = |txn: &Txn| {
        let context = Context {
            txn,
            env,
            sequences,
        };
        evaluate_each(returning, arguments, written, context)
    };
    let results = match before {
        Some(mark) => {
            let results = changes.txn.as_of(mark, evaluate)?;
            changes.txn.release(mark);
            results
        }
        None => evaluate(changes.txn)?,
    };
    Ok(results.with_changed(count))
}

fn evaluate_each(
    program: &Program,
    arguments: &Arguments,
    rows: Spool,
    context: Context<'_>,
) -> Result<Results> {
    let mut rows = rows.into_reader()?;
    let mut buffer = RowBuffer::default();
    while let Some(row) = rows.advance()? {
        let value = Vm::new(program, arguments, context)?.evaluate([row])?;
        buffer.push(&value)?;
    }
    Results::of_buffer(buffer)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pending_row_comes_back_from_the_spool_as_it_went_in() {
        let row = PendingRow {
            key: b"key",
            span: Span::new(3, 14),
            document: b"document",
        };
        let mut spool = Spool::default();
        row.push_to(&mut spool).unwrap();

        let mut reader = spool.into_reader().unwrap();
        let entry = reader.advance().unwrap().unwrap();
        assert_eq!(PendingRow::read(entry), Some(row));
    }

    #[test]
    fn an_entry_that_is_cut_short_is_no_pending_row() {
        let entry = Entry {
            key: b"key",
            value: &[0; 3],
        };
        assert_eq!(PendingRow::read(entry), None);
    }
}
