//! Bringing a database up to date from a log.
//!
//! A log often comes through a pipe, a line at a time and with long pauses. So its lines wait in a
//! spool until their transaction is whole, and only then is the write lock taken. The lock is never
//! held while input is awaited, and half a transaction is never applied.

use std::mem;

use super::apply::apply_all;
use super::line::{Input, Line, RawLine};
use super::position::{Position, Replica};
use crate::common::error::{Error, Result, counted};
use crate::run::exec::Session;
use crate::storage::sort::{Spool, SpoolReader};
use crate::storage::txn::meta;
use crate::table::Changes;

/// Whole transactions are applied together up to about this many operations, to save syncs.
const BATCH_OPERATIONS: u64 = 20_000;

/// How every line of a log starts, with its `seq`.
const LINE_START: &[u8] = b"{\"s";

/// Where reading stopped.
enum Ending {
    AtLastLine,
    /// The input was cut off in the middle of a line.
    InsideLine,
    AtUntil,
}

struct Follower<'s> {
    session: &'s mut Session,
    /// The text of the lines that are not applied yet, each under its line number.
    waiting: Spool,
    /// How many of those, from the first, make whole transactions.
    committed_lines: u64,
    applied: u64,
}

/// Applies the log that starts with `first`, and returns how many operations were applied.
pub(super) fn apply_log(
    session: &mut Session,
    first: RawLine,
    input: &mut Input<'_>,
    until: Option<u64>,
) -> Result<u64> {
    let mut follower = Follower {
        session,
        waiting: Spool::default(),
        committed_lines: 0,
        applied: 0,
    };

    // Even if reading fails, the whole transactions that came before the fault are applied.
    let ending = follower.read(first, input, until);
    let unfinished = follower.waiting.len() - follower.committed_lines;
    follower.flush()?;

    let left_out = match ending? {
        Ending::AtLastLine => unfinished,
        Ending::InsideLine => unfinished + 1,
        Ending::AtUntil => 0,
    };
    if left_out > 0 {
        let lines = counted(left_out, "line");
        let warning =
            format!("warning: the log's last transaction is not whole, and was left out ({lines})");
        follower.session.env().monitor.note(warning);
    }
    Ok(follower.applied)
}

impl Follower<'_> {
    fn read(
        &mut self,
        first: RawLine,
        input: &mut Input<'_>,
        until: Option<u64>,
    ) -> Result<Ending> {
        let mut next = Some(first);
        let mut previous: Option<Position> = None;
        while let Some(raw) = next {
            let is_log = previous.is_some() || raw.text.starts_with(LINE_START);
            if is_log && is_torn(&raw) {
                return Ok(Ending::InsideLine);
            }

            let line = Line::parse_checked(&raw.text, raw.number)?;
            let position = Position::of(&line)?;
            if until.is_some_and(|until| position.seq > until) {
                return Ok(Ending::AtUntil);
            }

            if let Some(previous) = previous
                && !position.is_just_after(previous)
            {
                // The log starts over or jumps here, so no later line can complete a transaction
                // that is unfinished.
                self.flush()?;
                if position.history == previous.history {
                    position.refuse_gap(&line, previous)?;
                }
            }
            previous = Some(position);

            self.waiting.push(&raw.number.to_be_bytes(), &[&raw.text])?;
            if line.ends_transaction() {
                self.committed_lines = self.waiting.len();
                if until == Some(position.seq) {
                    return Ok(Ending::AtUntil);
                }
                if input.is_drained() || self.committed_lines >= BATCH_OPERATIONS {
                    self.flush()?;
                }
            }
            next = input.next()?;
        }
        Ok(Ending::AtLastLine)
    }

    /// Applies the whole transactions that wait, and forgets the rest.
    fn flush(&mut self) -> Result<()> {
        let lines = mem::take(&mut self.waiting).into_reader()?;
        let count = mem::take(&mut self.committed_lines);
        if count > 0 {
            self.applied += self
                .session
                .write_once(|changes| apply_batch(changes, lines, count))?;
        }
        Ok(())
    }
}

/// Whether the input ended in the middle of this line. One that lacks only its line break is whole.
fn is_torn(raw: &RawLine) -> bool {
    !raw.is_terminated && Line::parse(&raw.text, raw.number).is_err()
}

/// Applies those of the first `count` lines that the database lacks, and returns how many it did.
fn apply_batch(changes: &mut Changes, mut lines: SpoolReader, count: u64) -> Result<u64> {
    let reached = Position::load(changes.txn)?;
    let is_empty = changes.reading().is_empty()?;
    let mut replica = match reached {
        Some(position) => Replica::At(position),
        None if is_empty => Replica::Empty,
        None => Replica::Unrelated,
    };

    let mut remaining = count;
    let applied = apply_all(changes, || {
        while remaining > 0 {
            remaining -= 1;
            let entry = lines
                .advance()?
                .ok_or_else(|| Error::internal("a waiting line of the log is gone"))?;
            let line = Line::parse(entry.value, meta::number_in(entry.key)?)?;
            let position = Position::of(&line)?;
            if replica.needs(&line, position)? {
                replica = Replica::At(position);
                return Ok(Some(line));
            }
        }
        Ok(None)
    })?;

    if applied > 0
        && let Replica::At(position) = replica
    {
        position.store(changes.txn)?;
    }
    Ok(applied)
}
