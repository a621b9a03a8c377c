//! Looking after a database: `replay`, `log`, `verify` and `compact`.

use std::io::{self, Read};

use quiredb::{Connection, Error, ErrorKind};

use crate::args::Log;
use crate::output::{self, Outcome};

pub fn replay(connection: &Connection, input: impl Read, until: Option<u64>) -> Outcome {
    let count = connection.replay(input, until)?;
    output::say(&format!("applied {}", output::counted(count, "operation")));
    Ok(())
}

pub fn log(connection: &Connection, log: &Log) -> Outcome {
    let since = log.since.unwrap_or(0);
    let out = io::stdout().lock();

    if log.enable {
        connection.enable_log()?;
    } else if log.disable {
        connection.disable_log()?;
    } else if log.follow {
        match connection.follow_log(since, out) {
            // Ctrl-C is the normal way to stop following.
            Err(error) if error.is_interrupted() => {}
            outcome => outcome?,
        }
    } else {
        connection.log(since, out)?;
    }
    Ok(())
}

pub fn verify(connection: &Connection) -> Outcome {
    let faults = connection.verify()?;
    let Some(first) = faults.first() else {
        output::say("no faults found");
        return Ok(());
    };

    for fault in &faults {
        // A closed pipe counts as success, so its error must not take the place of the one below.
        if output::print_line(&output::printable(fault)).is_err() {
            break;
        }
    }

    let mut message = format!("the database file is damaged: {first}");
    if faults.len() > 1 {
        message += &format!(" (the first of {} faults)", faults.len());
    }
    let help = if faults.iter().all(|fault| fault.starts_with("index")) {
        "`quire reindex` mends indexes"
    } else {
        "restore from a backup or a dump"
    };
    Err(Error::new(ErrorKind::Storage, message)
        .with_help(help)
        .into())
}

pub fn compact(connection: Connection) -> Outcome {
    let (before_bytes, after_bytes) = connection.compact()?;
    let before = output::size(before_bytes);
    let after = output::size(after_bytes);
    output::say(&format!("compacted from {before} to {after}"));
    Ok(())
}
