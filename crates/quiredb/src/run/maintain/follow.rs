//! Bringing a database up to date from a log.
//!
//! Transactions wait in a spool until they are whole, so the write lock is never held while input is awaited.

use super::apply::apply_all;
use super::line::{Input, Line, RawLine};
use crate::common::error::{Result, counted, err};
use crate::run::exec::Session;
use crate::storage::sort::Spool;
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{self, META};

/// Whole transactions are applied together up to about this many operations, to save syncs.
const BATCH_OPERATIONS: u64 = 20_000;

/// Which operation of which history a line holds. A database keeps that of the last one that it applied.
#[derive(Clone, Copy)]
pub(super) struct Position {
    history: u64,
    seq: u64,
    checksum: u64,
}

impl Position {
    const KEYS: [&[u8]; 3] = [b"replayed history", b"replayed seq", b"replayed crc"];

    fn of(line: &Line) -> Result<Self> {
        let hex = |name| {
            line.text(name)
                .map(|digits| u64::from_str_radix(digits, 16).unwrap_or_default())
        };
        Ok(Self {
            history: hex("history")?,
            seq: line.int("seq")?,
            checksum: hex("crc")?,
        })
    }

    pub fn load(txn: &Txn) -> Result<Option<Self>> {
        let [history, seq, checksum] = Self::KEYS.map(|key| txn.number(META, key));
        Ok(history?
            .zip(seq?)
            .zip(checksum?)
            .map(|((history, seq), checksum)| Self {
                history,
                seq,
                checksum,
            }))
    }

    fn store(self, txn: &mut Txn) -> Result<()> {
        let mut entries = Self::KEYS
            .into_iter()
            .zip([self.history, self.seq, self.checksum]);
        entries.try_for_each(|(key, number)| txn.put_number(META, key, number))
    }

    pub fn forget(txn: &mut Txn) -> Result<()> {
        Self::KEYS.iter().try_for_each(|key| txn.delete(META, key))
    }

    fn is_just_after(self, last: Self) -> bool {
        self.history == last.history && self.seq.checked_sub(1) == Some(last.seq)
    }
}

enum Ending {
    AtLastLine,
    InsideLine,
    AtUntil,
}

struct Follower<'s> {
    session: &'s mut Session,
    /// Lines under their numbers.
    waiting: Spool,
    /// How many of those make whole transactions.
    whole: u64,
    applied: u64,
}

/// Returns how many operations were applied.
pub(super) fn apply_log(
    session: &mut Session,
    first: RawLine,
    input: &mut Input<'_>,
    until: Option<u64>,
) -> Result<u64> {
    let mut follower = Follower {
        session,
        waiting: Spool::default(),
        whole: 0,
        applied: 0,
    };
    let ending = follower.read(first, input, until);
    let unfinished = follower.waiting.len() - follower.whole;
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
        let (mut next, mut last) = (Some(first), None);
        while let Some(RawLine {
            text,
            number,
            is_terminated,
        }) = next
        {
            let may_be_torn = !is_terminated && (text.starts_with(b"{\"s") || last.is_some());
            let line = match Line::parse_checked(&text, number) {
                Err(_) if may_be_torn && Line::parse(&text, number).is_err() => {
                    return Ok(Ending::InsideLine);
                }
                other => other?,
            };
            let position = Position::of(&line)?;
            if until.is_some_and(|until| position.seq > until) {
                return Ok(Ending::AtUntil);
            }
            // The log starts over or jumps here, so no later line can complete what is unfinished.
            if let Some(last) = last
                .replace(position)
                .filter(|last| !position.is_just_after(*last))
            {
                self.flush()?;
                (position.history == last.history)
                    .then(|| refuse_gap(&line, position, last))
                    .transpose()?;
            }
            self.waiting.push(&number.to_be_bytes(), &[&text])?;
            if line.get("commit").is_some_and(|it| it.is_true()) {
                self.whole = self.waiting.len();
                if until == Some(position.seq) {
                    return Ok(Ending::AtUntil);
                }
                if input.is_drained() || self.whole >= BATCH_OPERATIONS {
                    self.flush()?;
                }
            }
            next = input.next()?;
        }
        Ok(Ending::AtLastLine)
    }

    /// Applies the whole transactions that wait, and forgets the rest.
    fn flush(&mut self) -> Result<()> {
        let mut lines = std::mem::take(&mut self.waiting).into_reader()?;
        let mut remaining @ 1.. = std::mem::take(&mut self.whole) else {
            return Ok(());
        };
        self.applied += self.session.write_once(|changes| {
            let (mut reached, was_empty) =
                (Position::load(changes.txn)?, changes.reading().is_empty()?);
            let applied = apply_all(changes, || {
                while let Some(entry) = lines.advance()?.filter(|_| remaining > 0) {
                    remaining -= 1;
                    let line = Line::parse(entry.value, meta::number_in(entry.key)?)?;
                    let position = Position::of(&line)?;
                    if is_due(&line, position, reached, was_empty)? {
                        reached = Some(position);
                        return Ok(Some(line));
                    }
                }
                Ok(None)
            })?;
            reached
                .filter(|_| applied > 0)
                .map(|reached| reached.store(changes.txn))
                .transpose()
                .map(|_| applied)
        })?;
        Ok(())
    }
}

/// A snapshot holds the whole state, so nothing before it is missed.
fn refuse_gap(line: &Line, Position { seq, .. }: Position, last: Position) -> Result<()> {
    let needed = last.seq.saturating_add(1);
    if seq > needed && line.op() != "snapshot" {
        return Err(line.fault(err!(
            Input,
            "the log has a gap: seq {seq} comes where seq {needed} is needed"
        )));
    }
    Ok(())
}

/// Whether `line` is yet to be applied to a database that has come as far as `reached`.
fn is_due(
    line: &Line,
    position: Position,
    reached: Option<Position>,
    was_empty: bool,
) -> Result<bool> {
    let Position {
        history,
        seq,
        checksum,
    } = position;
    match reached {
        // A backup shares its original's id, and has another history once either is written to.
        Some(last) if history != last.history || (seq == last.seq && checksum != last.checksum) => Err(line.fault(
            err!(Input, "this log is of another history than the one that the database follows")
                .with_help("replay it into a new database"),
        )),
        Some(last) => refuse_gap(line, position, last).map(|()| seq > last.seq),
        None if !was_empty => Err(err!(
            Input,
            "a log can be replayed only into an empty database, or one that was built from the same history"
        )),
        None if line.op() != "snapshot" => Err(line.fault(err!(
            Input,
            "the log has a gap: it starts at seq {seq}, without the snapshot that begins its history"
        ))),
        None => Ok(true),
    }
}
