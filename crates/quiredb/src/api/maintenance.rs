//! The calls that keep a database safe, and those for the large files in it.

use std::io::{Read, Write};
use std::path::Path;

use super::Connection;
use crate::common::error::Result;
use crate::run::maintain::{self, Diagnosis};
use crate::table::{history, stored_files};

/// A large file that a database holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredFile {
    /// The name that it was put under.
    pub name: String,
    /// Its length.
    pub size_bytes: u64,
}

impl Connection {
    /// Writes the shortest log that rebuilds the database. Equal contents give equal bytes.
    ///
    /// ```
    /// let db = quiredb::Connection::open(":memory:")?;
    /// db.execute("create table prices as select decimal('0.10')", ())?;
    /// let mut text = Vec::new();
    /// db.dump(&mut text)?;
    ///
    /// let copy = quiredb::Connection::open(":memory:")?;
    /// copy.replay(text.as_slice(), None)?;
    /// let type_name: Option<String> = copy.query_one("select typeof(p) from prices as p", ())?;
    /// assert_eq!(type_name.as_deref(), Some("decimal"));
    /// # Ok::<(), quiredb::Error>(())
    /// ```
    pub fn dump(&self, mut out: impl Write) -> Result<()> {
        self.session()?
            .read(|reading| maintain::dump(reading, &mut out))
    }

    /// Applies a dump to an empty database, or a log's whole transactions up to the seq `until`.
    /// What was applied before is skipped. Returns how many operations were applied.
    pub fn replay(&self, mut input: impl Read, until: Option<u64>) -> Result<u64> {
        maintain::replay(&mut *self.session()?, &mut input, until)
    }

    /// Starts keeping a history, which begins with a snapshot of the present state. If one is being
    /// kept, this does nothing.
    pub fn enable_log(&self) -> Result<()> {
        self.session()?.write(|changes| changes.enable_history())
    }

    /// Stops keeping a history, and deletes it.
    pub fn disable_log(&self) -> Result<()> {
        self.session()?.write(|changes| changes.disable_history())
    }

    /// Whether a history is being kept.
    pub fn is_log_enabled(&self) -> Result<bool> {
        self.session()?
            .read(|reading| Ok(history::id(reading.txn)?.is_some()))
    }

    /// Writes the history after the seq `since`, and returns the last seq that there is.
    pub fn log(&self, since: u64, mut out: impl Write) -> Result<u64> {
        self.session()?
            .read_committed(|reading| maintain::log(reading, since, &mut out))
    }

    /// Writes the history after `since`, and then each commit as it comes. It returns only with an
    /// error, such as an interrupt.
    pub fn follow_log(&self, since: u64, mut out: impl Write) -> Result<()> {
        maintain::follow_log(&mut *self.session()?, since, &mut out)
    }

    /// Checks every row, index entry and stored file, and the history. Returns a sentence for each
    /// fault, so none if all is well.
    pub fn verify(&self) -> Result<Vec<String>> {
        let mut session = self.session()?;
        let config = session.config;
        session.read(|reading| maintain::verify(reading, config))
    }

    /// Rebuilds every index and all tiles from the rows.
    pub fn reindex(&self) -> Result<()> {
        self.session()?.write(|changes| {
            // Reindexing saves definitions, so the loop needs a catalog that stays as it is.
            let catalog = changes.catalog.clone();
            for table in catalog.tables() {
                changes.reindex(table)?;
            }
            Ok(())
        })
    }

    /// Writes a consistent, compact copy to a new file, while others go on writing. The destination may
    /// also be a server's URL, whose schema holds no database yet.
    pub fn backup(&self, destination: impl AsRef<Path>) -> Result<()> {
        maintain::backup(&mut *self.session()?, destination.as_ref())
    }

    /// Gives free pages back to the file system, folds the history to a snapshot, and closes the
    /// database. It fails if anyone else has the file open. Returns the file's size in bytes before
    /// and after.
    pub fn compact(self) -> Result<(u64, u64)> {
        maintain::compact(self.session.into_inner())
    }

    /// For the `quire` command: closes the database, and deletes it if nothing was ever committed
    /// to it.
    #[doc(hidden)]
    pub fn discard_if_unused(self) -> Result<()> {
        maintain::discard_if_unused(self.session.into_inner())
    }

    /// Shows how each condition of `filter`, which is JSON or a SQL condition, fares on the rows of
    /// `table`.
    pub fn diagnose(&self, table: &str, filter: &str) -> Result<Vec<Diagnosis>> {
        self.session()?
            .read(|reading| maintain::diagnose(reading, table, filter))
    }

    /// Stores all of `content` under `name`, in place of any file of that name. Returns its size in
    /// bytes.
    pub fn put_file(&self, name: &str, mut content: impl Read) -> Result<u64> {
        self.session()?
            .write_once(|changes| changes.put_file(name, &mut content))
    }

    /// Writes a stored file to `out`, and returns its size in bytes.
    pub fn get_file(&self, name: &str, mut out: impl Write) -> Result<u64> {
        self.session()?.read(|reading| {
            stored_files::copy_out(reading.txn, name, &reading.env.monitor, &mut out)
        })
    }

    /// The stored files, by name.
    pub fn list_files(&self) -> Result<Vec<StoredFile>> {
        let files = self
            .session()?
            .read(|reading| stored_files::list(reading.txn))?;
        Ok(files
            .into_iter()
            .map(|(name, size_bytes)| StoredFile { name, size_bytes })
            .collect())
    }

    /// Deletes a stored file, which must exist.
    pub fn delete_file(&self, name: &str) -> Result<()> {
        self.session()?.write(|changes| changes.delete_file(name))
    }
}
