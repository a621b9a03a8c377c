//! `replay`, `log`, `verify` and `compact`.

use std::io::{self, Read};

use quiredb::{Connection, Error, ErrorKind};

use crate::args::Log;
use crate::output::{self, Outcome};

pub fn replay(input: impl Read, connection: &Connection, until: Option<u64>) -> Outcome {
    output::say(&format!(
        "applied {}",
        output::counted(connection.replay(input, until)?, "operation")
    ));
    Ok(())
}

pub fn log(connection: &Connection, log: &Log) -> Outcome {
    let (since, out) = (log.since.unwrap_or(0), io::stdout().lock());
    Ok(match log {
        Log { enable: true, .. } => connection.enable_log(),
        Log { disable: true, .. } => connection.disable_log(),
        // Ctrl-C is how following ends.
        Log { follow: true, .. } => connection.follow_log(since, out).or_else(|error| {
            if error.is_interrupted() {
                Ok(())
            } else {
                Err(error)
            }
        }),
        _ => connection.log(since, out).map(drop),
    }?)
}

pub fn verify(connection: &Connection) -> Outcome {
    match &connection.verify()?[..] {
        [] => output::say("no faults found"),
        faults => {
            // The exit status must tell of the damage even if nobody reads the list.
            let _ = faults
                .iter()
                .try_for_each(|fault| output::print_line(&output::printable(fault)));
            let more = if faults.len() > 1 {
                format!(" (the first of {} faults)", faults.len())
            } else {
                String::new()
            };
            let help = if faults.iter().all(|fault| fault.starts_with("index")) {
                "`quire reindex` mends indexes"
            } else {
                "restore from a backup or a dump"
            };
            return Err(Error::new(
                ErrorKind::Storage,
                format!("the database file is damaged: {}{more}", faults[0]),
            )
            .with_help(help)
            .into());
        }
    }
    Ok(())
}

pub fn compact(connection: Connection) -> Outcome {
    let (before, after) = connection.compact()?;
    output::say(&format!(
        "compacted from {} to {}",
        output::size(before),
        output::size(after)
    ));
    Ok(())
}
