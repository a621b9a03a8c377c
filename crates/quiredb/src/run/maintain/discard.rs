//! Taking back a database that was made for work which then failed.

use std::fs;
use std::sync::Arc;

use crate::common::error::{Error, Result};
use crate::run::exec::Session;
use crate::storage::lmdb::lock_file_of;

/// The version of a store after the commit that made it a database.
const JUST_CREATED: u64 = 1;

/// Deletes the database's files if nothing was ever committed to it. Fails if anyone else has it
/// open.
pub(crate) fn discard_if_unused(session: Session) -> Result<()> {
    let store = &session.engine.store;
    let Some(path) = store.path() else {
        return Ok(());
    };
    if session.config.is_read_only || Arc::strong_count(&session.engine) > 1 {
        return Ok(());
    }

    store.exclude_others()?;
    if store.snapshot(&session.hooks)?.version() != JUST_CREATED {
        return Ok(());
    }

    // The lock file goes first. Once the data file is gone, the name may be somebody else's.
    for file in [&lock_file_of(path), path] {
        fs::remove_file(file)
            .map_err(|cause| Error::io(format_args!("delete {}", file.display()), &cause))?;
    }
    Ok(())
}
