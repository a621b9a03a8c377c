//! Writing the state, or the history, as text.

use std::io::{BufWriter, Write};
use std::time::Duration;

use super::line::write_recorded;
use crate::common::error::{Error, Result, err};
use crate::run::exec::{ReadContext, Session};
use crate::storage::store::KeyRange;
use crate::storage::txn::meta::HISTORY;
use crate::table::history::{self, Recorded};

/// The version of the text. It is not that of the file, so any release that knows these operations can read them.
pub(super) const DUMP_VERSION: u32 = 1;

const POLL_INTERVAL: Duration = Duration::from_millis(25);

fn failed(cause: std::io::Error) -> Error {
    Error::io("write the operations", &cause)
}

pub(crate) fn dump(
    ReadContext { txn, catalog, env }: ReadContext<'_>,
    out: &mut dyn Write,
) -> Result<()> {
    let (mut out, mut line) = (
        BufWriter::with_capacity(64 << 10, out),
        format!(r#"{{"op":"dump","format":{DUMP_VERSION}}}"#),
    );
    let mut checksum = crc32c::crc32c(line.as_bytes());
    writeln!(out, "{line}").map_err(failed)?;
    history::describe_state(txn, catalog, &env.monitor, |operation| {
        line.replace_range(1.., "");
        operation.write(txn, history::HiddenIds::Omitted, &mut line)?;
        line.push('}');
        checksum = crc32c::crc32c_append(checksum, line.as_bytes());
        writeln!(out, "{line}").map_err(failed)
    })?;
    writeln!(out, r#"{{"op":"end","crc":"{checksum:08x}"}}"#)
        .and_then(|()| out.flush())
        .map_err(failed)
}

fn history_id(reading: ReadContext<'_>) -> Result<u64> {
    history::id(reading.txn)?.ok_or_else(|| {
        err!(Static, "this database keeps no history")
            .with_help("`quire log DB --enable` starts one")
    })
}

/// Writes the operations after `since`, and returns the number of the last one.
pub(crate) fn log(reading: ReadContext<'_>, mut since: u64, out: &mut dyn Write) -> Result<u64> {
    let (id, mut out, mut line) = (
        history_id(reading)?,
        BufWriter::with_capacity(64 << 10, out),
        String::new(),
    );
    for entry in reading.txn.scan(
        HISTORY,
        KeyRange::starting_at(since.saturating_add(1).to_be_bytes().into()),
    )? {
        let recorded = Recorded::read(entry?)?;
        reading.env.monitor.tick("writing", recorded.seq, None)?;
        line.clear();
        write_recorded(id, &recorded, &mut line);
        out.write_all(line.as_bytes()).map_err(failed)?;
        since = recorded.seq;
    }
    out.flush().map(|()| since).map_err(failed)
}

/// Goes on until it is interrupted. No snapshot is held while it waits.
pub(crate) fn follow_log(session: &mut Session, mut since: u64, out: &mut dyn Write) -> Result<()> {
    if session.is_in_transaction() {
        return Err(err!(
            Transaction,
            "the log cannot be followed inside a transaction, which sees no new commits"
        ));
    }
    let (monitor, id) = (session.env().monitor, session.read(history_id)?);
    loop {
        since = session.read(|reading| match history::id(reading.txn)? {
            Some(current) if current == id => log(reading, since, out),
            _ => Err(err!(
                Transaction,
                "the history that was being followed has been switched off"
            )),
        })?;
        monitor.report("waiting", since, None)?;
        std::thread::sleep(POLL_INTERVAL);
    }
}
