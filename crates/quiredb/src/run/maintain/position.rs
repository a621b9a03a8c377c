//! How far a replica has come in the history that it follows.
//!
//! A replica stores the position of the last line that it applied, in the same transaction as that
//! line's change. So a log can be replayed twice, or from too early a line: what the replica has
//! already is skipped. What it must never do is miss a line, or take one from another history.

use super::line::{Line, Op};
use crate::common::error::{Result, err};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::META;

const HISTORY_KEY: &[u8] = b"replayed history";
const SEQ_KEY: &[u8] = b"replayed seq";
const CHECKSUM_KEY: &[u8] = b"replayed crc";

/// Which operation of which history a line holds.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub history: u64,
    pub seq: u64,
    checksum: u64,
}

impl Position {
    pub fn of(line: &Line) -> Result<Self> {
        // These numbers are only ever compared. Text that is not hexadecimal counts as zero.
        let hex = |digits| u64::from_str_radix(digits, 16).unwrap_or(0);
        Ok(Self {
            history: hex(line.text("history")?),
            seq: line.int("seq")?,
            checksum: hex(line.text("crc")?),
        })
    }

    /// The position that the database has reached, or None if it follows no log.
    pub fn load(txn: &Txn) -> Result<Option<Self>> {
        let history = txn.number(META, HISTORY_KEY)?;
        let seq = txn.number(META, SEQ_KEY)?;
        let checksum = txn.number(META, CHECKSUM_KEY)?;

        let (Some(history), Some(seq), Some(checksum)) = (history, seq, checksum) else {
            return Ok(None);
        };
        Ok(Some(Self {
            history,
            seq,
            checksum,
        }))
    }

    pub fn store(self, txn: &mut Txn) -> Result<()> {
        txn.put_number(META, HISTORY_KEY, self.history)?;
        txn.put_number(META, SEQ_KEY, self.seq)?;
        txn.put_number(META, CHECKSUM_KEY, self.checksum)
    }

    pub fn forget(txn: &mut Txn) -> Result<()> {
        for key in [HISTORY_KEY, SEQ_KEY, CHECKSUM_KEY] {
            txn.delete(META, key)?;
        }
        Ok(())
    }

    pub fn is_just_after(self, last: Self) -> bool {
        self.history == last.history && self.seq.checked_sub(1) == Some(last.seq)
    }

    /// Fails if operations are missing between `last` and `line`, which is at this position.
    pub fn refuse_gap(self, line: &Line, last: Self) -> Result<()> {
        let seq = self.seq;
        let needed = last.seq.saturating_add(1);
        // A snapshot holds the whole state, so nothing before it is missed.
        if seq > needed && line.op != Op::Snapshot {
            return Err(line.fault(err!(
                Input,
                "the log has a gap: seq {seq} comes where seq {needed} is needed"
            )));
        }
        Ok(())
    }
}

/// What a database that is given a log already holds.
#[derive(Clone, Copy)]
pub(super) enum Replica {
    Empty,
    /// Data that did not come from a log.
    Unrelated,
    At(Position),
}

impl Replica {
    /// Whether `line` is yet to be applied. Fails if it does not belong in this database.
    pub fn needs(self, line: &Line, position: Position) -> Result<bool> {
        match self {
            Self::Empty if line.op == Op::Snapshot => Ok(true),
            Self::Empty => Err(line.fault(err!(
                Input,
                "the log has a gap: it starts at seq {}, without the snapshot that begins its \
                 history",
                position.seq
            ))),
            Self::Unrelated => Err(err!(
                Input,
                "a log can be replayed only into an empty database, or one that was built from \
                 the same history"
            )),
            Self::At(last) => {
                // A backup has the same history id as its original. Once either is written to,
                // only the checksums tell their operations apart.
                let has_diverged = position.seq == last.seq && position.checksum != last.checksum;
                if position.history != last.history || has_diverged {
                    let error = err!(
                        Input,
                        "this log is of another history than the one that the database follows"
                    );
                    return Err(line.fault(error.with_help("replay it into a new database")));
                }

                position.refuse_gap(line, last)?;
                Ok(position.seq > last.seq)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AT_FIVE: Replica = Replica::At(Position {
        history: 0xA,
        seq: 5,
        checksum: 0xC,
    });

    fn needs(replica: Replica, op: &str, seq: u64, crc: &str) -> Result<bool> {
        let text = format!(r#"{{"seq":{seq},"history":"a","op":"{op}","crc":"{crc}"}}"#);
        let line = Line::parse(text.as_bytes(), 1)?;
        replica.needs(&line, Position::of(&line)?)
    }

    #[test]
    fn lines_that_were_applied_are_skipped() {
        assert!(!needs(AT_FIVE, "put", 4, "b").unwrap());
        assert!(!needs(AT_FIVE, "put", 5, "c").unwrap());
        assert!(needs(AT_FIVE, "put", 6, "d").unwrap());
    }

    #[test]
    fn only_a_snapshot_may_follow_a_gap() {
        for replica in [AT_FIVE, Replica::Empty] {
            assert!(needs(replica, "snapshot", 7, "e").unwrap());
            let error = needs(replica, "put", 7, "e").unwrap_err();
            assert!(error.message().contains("the log has a gap"));
        }
    }

    #[test]
    fn another_operation_under_the_same_number_is_refused() {
        let error = needs(AT_FIVE, "put", 5, "f").unwrap_err();
        assert!(error.message().contains("another history"));
    }
}
