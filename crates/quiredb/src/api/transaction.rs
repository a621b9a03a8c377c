//! Transactions as guards.
//!
//! A guard issues the same `begin`, `commit` and `rollback` that SQL would. Inside another
//! transaction it uses a savepoint instead, so a function can take a guard without knowing whether
//! its caller has one.

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Connection;
use crate::common::error::{Error, Result};
use crate::common::monitor::Monitor;
use crate::query::ir::{Control, Name};
use crate::run::exec::Retries;

impl Connection {
    /// Begins a transaction, for which in a file it takes the write lock. Inside another, this makes a
    /// savepoint.
    pub fn transaction(&self) -> Result<Transaction<'_>> {
        let mut session = self.session()?;
        if !session.is_in_transaction() {
            session.control(&Control::Begin {
                is_read_only: false,
            })?;
            return Ok(Transaction::new(self, None));
        }

        let savepoint = unique_savepoint_name();
        session.control(&Control::Savepoint(savepoint.clone()))?;
        Ok(Transaction::new(self, Some(savepoint)))
    }

    /// Runs `work` in a transaction, and commits. After an error that
    /// [is worth retrying](crate::Error::is_retryable) it starts again, for as long as the
    /// [lock timeout](crate::Options::lock_timeout) allows, and at least three times. So `work` should change nothing but the
    /// database. Inside another transaction it runs once, behind a savepoint.
    ///
    /// ```
    /// let db = quiredb::Connection::open(":memory:")?;
    /// db.execute("create table accounts (id int)", ())?;
    /// db.execute("insert into accounts ({id: 1, cents: 500}, {id: 2, cents: 0})", ())?;
    ///
    /// db.run_transaction(|db| {
    ///     db.execute("update accounts set cents = cents - 100 where id = 1", ())?;
    ///     db.execute("update accounts set cents = cents + 100 where id = 2", ())
    /// })?;
    /// # Ok::<(), quiredb::Error>(())
    /// ```
    pub fn run_transaction<T>(&self, mut work: impl FnMut(&Connection) -> Result<T>) -> Result<T> {
        let is_outermost = !self.is_in_transaction();
        let monitor = Monitor::start(&self.session()?.hooks);
        let mut pause = self.pauses_between_retries()?;
        let mut attempt = || {
            let transaction = self.transaction()?;
            let value = work(self)?;
            transaction.commit()?;
            Ok(value)
        };

        loop {
            match attempt() {
                Err::<T, Error>(error) if is_outermost && error.is_retryable() => {
                    if !pause() {
                        return Err(error);
                    }
                    monitor.report("retrying", 0, None)?;
                }
                outcome => return outcome,
            }
        }
    }

    /// For Python's `run_transaction`: a function that waits until the next try is due, or returns
    /// false if there is to be none.
    #[doc(hidden)]
    pub fn pauses_between_retries(&self) -> Result<impl FnMut() -> bool + Send + use<>> {
        let session = self.session()?;
        let is_starving = session.is_starving.clone();
        let mut retries = Retries::new(session.config.lock_timeout);
        Ok(move || retries.pause(&is_starving))
    }

    /// Begins a transaction that only reads, and sees one snapshot throughout. It neither waits nor
    /// makes others wait.
    pub fn read_transaction(&self) -> Result<Transaction<'_>> {
        let begin = Control::Begin { is_read_only: true };
        self.session()?.control(&begin)?;
        Ok(Transaction::new(self, None))
    }
}

fn unique_savepoint_name() -> Name {
    static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
    let number = NEXT_NUMBER.fetch_add(1, Ordering::Relaxed);
    Name::given(&format!("guard {number}"))
}

/// An open transaction or savepoint, which rolls back unless it is committed. It derefs to its
/// [`Connection`].
///
/// ```
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute("create table accounts (id int)", ())?;
/// db.execute("insert into accounts ({id: 1, cents: 500}, {id: 2, cents: 0})", ())?;
///
/// let transfer = db.transaction()?;
/// transfer.execute("update accounts set cents = cents - 100 where id = 1 if cents >= 100", ())?;
/// transfer.execute("update accounts set cents = cents + 100 where id = 2", ())?;
/// transfer.commit()?;
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "a transaction rolls back when it is dropped"]
pub struct Transaction<'c> {
    connection: &'c Connection,
    /// None for the outermost transaction.
    savepoint: Option<Name>,
    is_open: bool,
}

impl<'c> Transaction<'c> {
    fn new(connection: &'c Connection, savepoint: Option<Name>) -> Self {
        Self {
            connection,
            savepoint,
            is_open: true,
        }
    }

    /// Keeps the changes. Those of a savepoint last only if the transaction around it commits too.
    pub fn commit(mut self) -> Result<()> {
        let mut session = self.connection.session()?;
        self.is_open = false;

        match self.savepoint.take() {
            Some(name) => session.control(&Control::Release(name)),
            None => session.control(&Control::Commit),
        }
    }

    /// Undoes the changes, as dropping does, but reports a failure.
    pub fn rollback(mut self) -> Result<()> {
        self.undo()
    }

    fn undo(&mut self) -> Result<()> {
        let mut session = self.connection.session()?;
        self.is_open = false;

        let Some(name) = self.savepoint.take() else {
            return session.control(&Control::Rollback);
        };
        // Rolling back to a savepoint leaves it in place, so it must be released too.
        session.control(&Control::RollbackTo(name.clone()))?;
        session.control(&Control::Release(name))
    }
}

impl Deref for Transaction<'_> {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.is_open {
            // There is nobody to tell of a failure here. `rollback` is for those who want to know.
            let _ = self.undo();
        }
    }
}
