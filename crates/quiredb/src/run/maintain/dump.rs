//! Writing the state, or the history, as text.
//!
//! A dump is the fewest operations that rebuild the database, between a first and a last line:
//!
//! ```text
//! {"op":"dump","format":1}
//! {"op":"create_table","table":"t","sql":"…"}
//! {"op":"put","table":"t","row":{"id":1}}
//! {"op":"end","crc":"…"}
//! ```
//!
//! A log is the operations that the history has recorded, in the order in which they happened.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use super::line::write_recorded;
use crate::common::error::{Error, Result, err};
use crate::run::exec::{ReadContext, Session};
use crate::storage::store::KeyRange;
use crate::storage::txn::meta::HISTORY;
use crate::table::history::{self, Recorded};

/// The version of the text. It is separate from that of the file, so that any release that knows
/// these operations can read them.
pub(super) const DUMP_VERSION: u32 = 1;

const BUFFER_BYTES: usize = 64 << 10;
const POLL_INTERVAL: Duration = Duration::from_millis(25);

fn cannot_write(cause: io::Error) -> Error {
    Error::io("write the operations", &cause)
}

pub(crate) fn dump(reading: ReadContext<'_>, out: &mut dyn Write) -> Result<()> {
    let ReadContext { txn, catalog, env } = reading;
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);

    let mut line = format!(r#"{{"op":"dump","format":{DUMP_VERSION}}}"#);
    let mut checksum = crc32c::crc32c(line.as_bytes());
    writeln!(out, "{line}").map_err(cannot_write)?;

    history::describe_state(txn, catalog, &env.monitor, |operation| {
        line.clear();
        line.push('{');
        operation.write(txn, history::HiddenIds::Omitted, &mut line)?;
        line.push('}');
        checksum = crc32c::crc32c_append(checksum, line.as_bytes());
        writeln!(out, "{line}").map_err(cannot_write)
    })?;

    writeln!(out, r#"{{"op":"end","crc":"{checksum:08x}"}}"#).map_err(cannot_write)?;
    out.flush().map_err(cannot_write)
}

fn history_id(reading: ReadContext<'_>) -> Result<u64> {
    history::id(reading.txn)?.ok_or_else(|| {
        err!(Static, "this database keeps no history")
            .with_help("`quire log DB --enable` starts one")
    })
}

/// Writes the operations after `since`. Returns the `seq` of the last, or `since` if there is none.
pub(crate) fn log(reading: ReadContext<'_>, since: u64, out: &mut dyn Write) -> Result<u64> {
    let id = history_id(reading)?;
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
    let mut line = String::new();
    let mut last_seq = since;

    let first_key = since.saturating_add(1).to_be_bytes();
    for entry in reading
        .txn
        .scan(HISTORY, KeyRange::starting_at(first_key.into()))?
    {
        let recorded = Recorded::read(entry?)?;
        reading.env.monitor.tick("writing", recorded.seq, None)?;

        line.clear();
        write_recorded(id, &recorded, &mut line);
        out.write_all(line.as_bytes()).map_err(cannot_write)?;
        last_seq = recorded.seq;
    }

    out.flush().map_err(cannot_write)?;
    Ok(last_seq)
}

/// Writes operations as they are committed, until it is interrupted.
pub(crate) fn follow_log(session: &mut Session, mut since: u64, out: &mut dyn Write) -> Result<()> {
    if session.is_in_transaction() {
        return Err(err!(
            Transaction,
            "the log cannot be followed inside a transaction, which sees no new commits"
        ));
    }

    let monitor = session.env().monitor;
    let id = session.read(history_id)?;
    loop {
        // Each round has a snapshot of its own, so none is held during the wait.
        since = session.read(|reading| {
            if history::id(reading.txn)? != Some(id) {
                return Err(err!(
                    Transaction,
                    "the history that was being followed has been switched off"
                ));
            }
            log(reading, since, out)
        })?;

        monitor.report("waiting", since, None)?;
        std::thread::sleep(POLL_INTERVAL);
    }
}
