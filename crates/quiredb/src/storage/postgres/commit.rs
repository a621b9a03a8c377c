//! Sending a transaction's writes, in pieces of a few megabytes. The last goes with the commit.

use std::mem;

use tokio_postgres::error::SqlState;

use super::buffer::Write;
use super::definitions::FIRST_OTHER_TREE;
use super::layout::{PART_BYTES, is_sampled, stored_bounds, stored_key};
use super::outcome::Token;
use super::page::Walk;
use super::sql::{Sql, call};
use super::txn::Purpose;
use super::wire::{Call, Failure, ignore_rows};
use super::writer::Writer;
use crate::common::error::{Result, Signal};
use crate::common::large::LargePath;
use crate::common::monitor::Monitor;
use crate::common::random;
use crate::common::sync::lock;
use crate::storage::store::{Direction, Durability, KeyRange, TreeId};
use crate::storage::txn::meta::SHAPES;

/// CockroachDB takes 16 MiB in a statement.
const PIECE_BYTES: usize = 4 << 20;
/// What a row adds to a piece beside its key and value.
const ROW_OVERHEAD_BYTES: usize = 16;
const WRITES_READ_AT_ONCE: usize = 1024;

/// The writes of one round trip.
#[derive(Default)]
struct Piece<'w> {
    /// The calls that must come before the rows.
    first_calls: Vec<Call<'w>>,
    deleted_keys: Vec<Vec<u8>>,
    /// Rows under keys that may be taken.
    upserted: Rows<'w>,
    inserted: Rows<'w>,
    parts: Vec<Call<'w>>,
    size_bytes: usize,
}

#[derive(Default)]
struct Rows<'w> {
    keys: Vec<Vec<u8>>,
    /// None for a value that is split into parts.
    values: Vec<Option<&'w [u8]>>,
}

impl<'w> Rows<'w> {
    fn into_call(self, statement: Sql) -> Option<Call<'w>> {
        if self.keys.is_empty() {
            return None;
        }
        let samples = Vec::from_iter(self.keys.iter().map(|key| is_sampled(key)));
        Some(statement.with(vec![
            Box::new(self.keys),
            Box::new(samples),
            Box::new(self.values),
        ]))
    }
}

impl<'w> Piece<'w> {
    fn add(&mut self, key: Vec<u8>, write: Write<'w>) {
        self.size_bytes += key.len() + ROW_OVERHEAD_BYTES;
        let Some(value) = write.value else {
            // The insert makes sure that the key was free, so that nobody else's row is deleted.
            if write.is_new {
                self.inserted.keys.push(key.clone());
                self.inserted.values.push(Some(&[]));
            }
            self.deleted_keys.push(key);
            return;
        };

        self.size_bytes += value.len();
        let is_split = value.len() > PART_BYTES;
        if is_split {
            for (number, part) in (0_i64..).zip(value.chunks(PART_BYTES)) {
                self.parts
                    .push(call!(InsertPart, key.clone(), number, part));
            }
        }
        let rows = if write.is_new {
            &mut self.inserted
        } else {
            &mut self.upserted
        };
        rows.keys.push(key);
        rows.values.push((!is_split).then_some(value));
    }

    fn into_calls(self) -> Vec<Call<'w>> {
        let mut calls = self.first_calls;
        // It is not known which of the old values were split.
        let replaced_keys = [&self.deleted_keys[..], &self.upserted.keys].concat();
        calls.extend(self.upserted.into_call(Sql::Upsert));
        calls.extend(self.inserted.into_call(Sql::Insert));
        if !self.deleted_keys.is_empty() {
            calls.push(call!(Delete, self.deleted_keys));
        }
        if !replaced_keys.is_empty() {
            calls.push(call!(DeleteParts, replaced_keys));
        }
        calls.extend(self.parts);
        calls
    }
}

pub(super) fn commit(writer: &Writer) -> Result<()> {
    let changed_trees = writer.changed.keys().copied();
    let definitions = Vec::from_iter(changed_trees.filter(|tree| *tree < FIRST_OTHER_TREE));
    let has_new_trees = writer.tree_count != writer.reader.definitions.header.tree_count;
    let changes_definitions = has_new_trees || !definitions.is_empty();
    // One that is still presumed would take its own shapes for somebody else's change, and one that
    // is alone would wait for its own lock.
    let txn = &writer.reader.txn;
    let can_go_aside = txn.purpose == Purpose::Writing && txn.turn().has_begun();
    let sends_shapes_aside = definitions == [SHAPES] && !has_new_trees && can_go_aside;

    let mut piece = Piece::default();
    if sends_shapes_aside {
        commit_shapes_aside(writer)?;
    } else if changes_definitions {
        let stamp = i64::from_ne_bytes(random::bytes()?);
        let tree_count = i64::from(writer.tree_count);
        piece.first_calls.push(call!(SetHeader, stamp, tree_count));
    }
    let monitor = Monitor::start(&writer.reader.txn.hooks);
    let mut sent = 0;
    for (tree, changes) in &writer.changed {
        if sends_shapes_aside && *tree == SHAPES {
            continue;
        }
        if changes.is_cleared {
            let (start, end) = stored_bounds(*tree, &KeyRange::all());
            piece
                .first_calls
                .push(call!(Clear, start.clone(), end.clone()));
            piece.first_calls.push(call!(ClearParts, start, end));
        }
        for_each_write(writer, *tree, |key, write| {
            if changes.is_cleared && write.value.is_none() {
                return Ok(());
            }
            piece.add(stored_key(*tree, key), write);
            sent += 1;
            if piece.size_bytes > LargePath::SentPiece.threshold(PIECE_BYTES) {
                LargePath::SentPiece.mark_taken();
                monitor.report("sending", sent, None)?;
                let calls = mem::take(&mut piece).into_calls();
                writer.reader.txn.turn().call(&calls, &mut ignore_rows)?;
            }
            Ok(())
        })?;
    }
    send_commit(writer, piece.into_calls())?;

    let server = &writer.reader.txn.server;
    if changes_definitions {
        server.remembered.forget_definitions();
    }
    for (tree, changes) in &writer.changed {
        if changes.is_cleared {
            server.estimates.set(*tree, changes.added as u64);
        } else {
            server.estimates.add(*tree, changes.added);
        }
    }
    Ok(())
}

/// Commits the new shapes first, and by themselves, which is harmless since a shape need not be used.
/// Two writers that have come upon the same shapes give them the same ids, and so both succeed.
fn commit_shapes_aside(writer: &Writer) -> Result<()> {
    let mut shapes = Rows::default();
    for_each_write(writer, SHAPES, |key, write| {
        shapes.keys.push(stored_key(SHAPES, key));
        shapes.values.push(write.value);
        Ok(())
    })?;

    let calls = [
        &call!(BeginAside),
        &call!(SetStamp, i64::from_ne_bytes(random::bytes()?)),
        &call!(AddShapes, &shapes.keys, &shapes.values),
        &call!(CheckShapes, &shapes.keys, &shapes.values),
        &call!(Commit),
    ];
    let txn = &writer.reader.txn;
    let link = (txn.server.pool).start_with(&calls, Some(&txn.hooks), &mut ignore_rows)?;
    txn.server.pool.give_back(link);
    Ok(())
}

/// In the order of the keys, which keeps two commits from waiting for each other's rows.
fn for_each_write<'w>(
    writer: &'w Writer,
    tree: TreeId,
    mut take: impl FnMut(&[u8], Write<'w>) -> Result<()>,
) -> Result<()> {
    let mut rest = KeyRange::all();
    loop {
        let writes = writer.buffer.first(Walk {
            tree,
            range: &rest,
            direction: Direction::Forward,
            limit: WRITES_READ_AT_ONCE,
        })?;
        let Some((last_key, _)) = writes.last() else {
            return Ok(());
        };
        rest.start = KeyRange::after_key(last_key);
        for (key, write) in writes {
            take(key, write)?;
        }
    }
}

/// The last round trip. It cannot be interrupted, since that would leave its outcome open.
fn send_commit(writer: &Writer, last_writes: Vec<Call<'_>>) -> Result<()> {
    let server = &writer.reader.txn.server;
    let token = Token::new()?;
    let (mut link, mut calls) = writer.reader.txn.turn().into_link()?;

    let has_written = !writer.changed.is_empty();
    calls.extend(last_writes);
    if has_written {
        calls.push(token.call_to_add());
    }
    if writer.durability == Durability::Off {
        calls.push(call!(CommitWithoutSync));
    }
    let commit_position = calls.len();
    calls.push(call!(Commit));
    // These commit by themselves, whatever becomes of the transaction.
    calls.extend(lock(&writer.vacancy).take_release());
    calls.extend(server.spent_tokens.take_sweep(&token));

    let outcome = link.call(&calls, None, &mut ignore_rows);
    server.pool.give_back(link);
    if let Err(failure) = outcome
        && failure.position <= commit_position
    {
        if !has_written || has_surely_failed(&failure, commit_position) {
            return Err(failure.error);
        }
        token.settle(server, failure.error, writer.lock_timeout)?;
    }
    if has_written {
        server.spent_tokens.add(token);
    }
    Ok(())
}

/// Once a statement has failed, the server takes `commit` for a rollback. If `commit` itself fails,
/// only a collision is sure to have left nothing.
fn has_surely_failed(failure: &Failure, commit_position: usize) -> bool {
    match failure.code {
        None | Some(SqlState::T_R_STATEMENT_COMPLETION_UNKNOWN) => false,
        Some(_) => failure.position < commit_position || failure.error.has(Signal::Collision),
    }
}
