//! Checking the history: replayed into an empty database, it must lead to the present state.

use crate::common::error::{Error, Result, excerpt};
use crate::run::exec::{Config, Engine, ReadContext};
use crate::run::maintain::apply::apply_all;
use crate::run::maintain::line::Line;
use crate::run::maintain::scratch;
use crate::storage::sort::{Spool, SpoolReader};
use crate::storage::store::{Durability, Entry, KeyRange};
use crate::storage::txn::meta::HISTORY;
use crate::table::Changes;
use crate::table::history::{self, Recorded};

pub(super) fn check_history(original: ReadContext<'_>, config: Config) -> Result<()> {
    let engine = Engine::temporary(scratch::MAP_OPTIONS)?;
    let mut replica = scratch::session(engine, config, Durability::Off);
    replica.write(|changes| replay_history(original, changes))?;

    let mut replayed = replica.read(state_of)?;
    let mut actual = state_of(original)?;
    loop {
        match (replayed.advance()?, actual.advance()?) {
            (None, None) => return Ok(()),
            (Some(replayed), Some(actual)) if replayed.value == actual.value => {}
            (replayed, actual) => {
                return Err(Error::damaged(format_args!(
                    "it leads to {}, where the database has {}",
                    quote(replayed),
                    quote(actual)
                )));
            }
        }
    }
}

fn replay_history(original: ReadContext<'_>, changes: &mut Changes) -> Result<u64> {
    let mut entries = original.txn.scan(HISTORY, KeyRange::all())?;
    apply_all(changes, || {
        let Some(entry) = entries.advance()? else {
            return Ok(None);
        };
        let recorded = Recorded::read(entry)?;
        original.env.monitor.tick("replaying", recorded.seq, None)?;

        let text = format!("{{{}}}", recorded.members);
        Ok(Some(Line::parse(text.as_bytes(), recorded.seq)?))
    })
}

/// The text of each operation that rebuilds the database. Equal databases give equal texts.
fn state_of(reading: ReadContext<'_>) -> Result<SpoolReader> {
    let ReadContext { txn, catalog, env } = reading;
    let mut operations = Spool::default();
    let mut text = String::new();
    history::describe_state(txn, catalog, &env.monitor, |operation| {
        text.clear();
        operation.write(txn, history::HiddenIds::Written, &mut text)?;
        operations.push(&[], &[text.as_bytes()])
    })?;
    operations.into_reader()
}

fn quote(operation: Option<Entry<'_>>) -> String {
    match operation {
        Some(entry) => excerpt(&String::from_utf8_lossy(entry.value)),
        None => "nothing".into(),
    }
}
