//! Transactions as guards.

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Connection;
use crate::common::error::Result;
use crate::query::ir::{Control, Name};

/// An open transaction or savepoint, which rolls back unless it is committed. It derefs to its [`Connection`].
///
/// ```
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute_batch("create table accounts (id int); insert into accounts ({id: 1, cents: 500}, {id: 2, cents: 0})")?;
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
    savepoint: Option<Name>,
    is_open: bool,
}

impl<'c> Transaction<'c> {
    pub(super) fn begin(connection: &'c Connection, is_read_only: bool) -> Result<Self> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
        let mut session = connection.session()?;
        let is_nested = session.is_in_transaction() && !is_read_only;
        let savepoint = is_nested.then(|| {
            Name::given(&format!(
                "guard {}",
                NEXT_NUMBER.fetch_add(1, Ordering::Relaxed)
            ))
        });
        session.control(
            &savepoint
                .clone()
                .map_or(Control::Begin { is_read_only }, Control::Savepoint),
        )?;
        Ok(Self {
            connection,
            savepoint,
            is_open: true,
        })
    }

    /// Keeps the changes. Those of a savepoint last only if the transaction around it commits too.
    pub fn commit(mut self) -> Result<()> {
        let mut session = self.connection.session()?;
        self.is_open = false;
        session.control(
            &self
                .savepoint
                .take()
                .map_or(Control::Commit, Control::Release),
        )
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
            let _ = self.undo();
        }
    }
}
