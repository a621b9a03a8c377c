//! Opening a database as the global flags ask, with its notes and progress shown to the user.

use std::path::Path;

use quiredb::{Connection, Options, Result};

use crate::args::{Durability, Opening};
use crate::{output, signals};

impl Opening {
    /// Opens a database that must exist.
    pub(super) fn open(&self, db: &Path) -> Result<Connection> {
        connect(self.options().create(false), db)
    }

    pub(super) fn open_or_create(&self, db: &Path) -> Result<Connection> {
        connect(self.options().create(true), db)
    }

    fn options(&self) -> Options {
        let durability = match self.durability {
            Durability::Full => quiredb::Durability::Full,
            Durability::NoMetaSync => quiredb::Durability::NoMetaSync,
            Durability::Off => quiredb::Durability::Off,
        };
        // Zero leaves the number of threads to the library.
        let threads = self.threads.unwrap_or(0);

        let options = Options::new()
            .read_only(self.read_only)
            .immutable(self.immutable)
            .use_indexes(!self.no_index)
            .strict(self.strict)
            .durability(durability)
            .lock_timeout(self.lock_timeout)
            .threads(threads);
        match self.memory_limit {
            Some(size_bytes) => options.memory_limit(size_bytes),
            None => options,
        }
    }
}

fn connect(options: Options, db: &Path) -> Result<Connection> {
    let mut connection = options.open(db)?.connect();
    connection.on_note(output::note);
    connection.on_doubt(output::show_doubt);
    if output::can_ask() {
        connection.on_doubtful_write(output::confirm_write);
    }

    let is_watched = output::is_watched();
    connection.on_progress(move |progress| {
        if is_watched {
            output::show_progress(progress);
        }
        // Returning false cancels the statement.
        !signals::is_interrupted()
    });
    Ok(connection)
}
