//! A connection: statements, their cache, and the hooks that watch them.

use std::borrow::Cow;
use std::cell::{RefCell, RefMut};
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use serde::de::DeserializeOwned;

use super::{Batch, Database, Params, Rows, Statement, Table, Transaction};
use crate::common::error::{Result, err};
use crate::common::monitor::{Interrupt, Monitor, Progress};
use crate::machine::vm::Arguments;
use crate::run::exec::{Prepared, Request, Session};

const MOST_CACHED_STATEMENTS: usize = 256;
/// A longer text is mostly data, and is unlikely to come again.
const LONGEST_CACHED_BYTES: usize = 8 << 10;

/// One thread's way into a database. It may move to another thread, also in the middle of a transaction.
///
/// Outside a [`Transaction`], each statement is one by itself.
///
/// ```
/// #[derive(serde::Deserialize, Debug, PartialEq)]
/// struct Total {
///     city: String,
///     people: u32,
/// }
///
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute("create table users (id int)", ())?;
/// db.execute("insert into users ({id: ?, address: {city: ?}})", (1, "Oslo"))?;
/// let totals: Vec<Total> = db.query_all("select address.city, count(*) as people from users group by 1", ())?;
/// assert_eq!(totals, [Total { city: "Oslo".into(), people: 1 }]);
/// # Ok::<(), quiredb::Error>(())
/// ```
pub struct Connection {
    pub(super) session: RefCell<Session>,
    statements: RefCell<HashMap<Box<str>, Arc<Prepared>>>,
    interrupt: Interrupt,
}

impl Connection {
    /// Short for [`Database::open`] and [`Database::connect`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Database::open(path)?.connect())
    }

    pub(super) fn new(session: Session) -> Self {
        Self {
            interrupt: session.hooks.interrupt.clone(),
            session: session.into(),
            statements: RefCell::default(),
        }
    }

    #[inline]
    pub(super) fn session(&self) -> Result<RefMut<'_, Session>> {
        self.session.try_borrow_mut().map_err(|_| {
            err!(
                Transaction,
                "the connection is in the middle of another call"
            )
        })
    }

    #[inline]
    fn parsed(&self, sql: &str) -> Result<Arc<Prepared>> {
        let mut statements = self.statements.borrow_mut();
        if let Some(prepared) = statements.get(sql) {
            return Ok(prepared.clone());
        }
        let prepared = Arc::new(Prepared::parse(sql)?);
        if statements.len() == MOST_CACHED_STATEMENTS {
            statements.clear();
        }
        statements
            .extend((sql.len() <= LONGEST_CACHED_BYTES).then(|| (sql.into(), prepared.clone())));
        Ok(prepared)
    }

    #[inline]
    pub(super) fn run(&self, request: Request<'_>, arguments: Cow<'_, Arguments>) -> Result<Rows> {
        let mut session = self.session()?;
        let monitor = Monitor::start(&session.hooks);
        session
            .run(request, arguments)
            .map(|results| Rows::new(results, monitor))
    }

    /// Runs one statement, and returns how many rows it changed.
    pub fn execute(&self, sql: &str, params: impl Params) -> Result<u64> {
        self.query(sql, params)?.finish()
    }

    /// Runs statements that `;` separates, in order, up to the first that fails.
    pub fn execute_batch(&self, sql: &str) -> Result<()> {
        self.query_batch(sql, ())?
            .try_for_each(|rows| rows?.finish().map(drop))
    }

    /// Runs one statement. A query's rows are made as they are asked for; a write is done when this returns.
    ///
    /// A text that was run before is not compiled again.
    pub fn query(&self, sql: &str, params: impl Params) -> Result<Rows> {
        self.run(
            Request {
                prepared: &*self.parsed(sql)?,
                sql,
            },
            Cow::Owned(params.into_arguments()?),
        )
    }

    /// The first row of a statement, if it has one.
    pub fn query_one<T: DeserializeOwned>(
        &self,
        sql: &str,
        params: impl Params,
    ) -> Result<Option<T>> {
        self.query(sql, params)?.deserialize().next().transpose()
    }

    /// All the rows of a statement.
    pub fn query_all<T: DeserializeOwned>(&self, sql: &str, params: impl Params) -> Result<Vec<T>> {
        self.query(sql, params)?.deserialize().collect()
    }

    /// The rows of each statement of a script. A statement runs when its turn comes. All share the one list of parameters.
    pub fn query_batch<'c>(&'c self, sql: &'c str, params: impl Params) -> Result<Batch<'c>> {
        Ok(Batch::new(self, sql, params.into_arguments()?))
    }

    /// Checks and compiles a statement. It is compiled again by itself if the tables change.
    pub fn prepare(&self, sql: &str) -> Result<Statement<'_>> {
        let (prepared, mut session) = (self.parsed(sql)?, self.session()?);
        let passes = session.config.passes;
        session.read(|reading| {
            Request {
                prepared: &prepared,
                sql,
            }
            .check(reading.catalog, passes)
        })?;
        Ok(Statement::new(self, prepared, sql))
    }

    /// A handle for working with a table without SQL. The table must exist.
    pub fn table(&self, name: &str) -> Result<Table<'_>> {
        Table::new(self, name)
    }

    /// Takes the write lock, and begins a transaction. Inside another, this makes a savepoint.
    pub fn transaction(&self) -> Result<Transaction<'_>> {
        Transaction::begin(self, false)
    }

    /// Begins a transaction that only reads, and sees one snapshot throughout. It neither waits nor makes others wait.
    pub fn read_transaction(&self) -> Result<Transaction<'_>> {
        Transaction::begin(self, true)
    }

    /// Whether a transaction is open, by a guard or by `begin`.
    pub fn is_in_transaction(&self) -> bool {
        self.session()
            .is_ok_and(|session| session.is_in_transaction())
    }

    /// A handle that stops this connection's running statements from any thread.
    pub fn interrupt_handle(&self) -> Interrupt {
        self.interrupt.clone()
    }

    /// Hands `handler` each remark that is not an error, such as a guessed encoding or a skipped line.
    pub fn on_note(&mut self, handler: impl Fn(&str) + Send + Sync + 'static) {
        Arc::make_mut(&mut self.session.get_mut().hooks).on_note = Some(Arc::new(handler));
    }

    /// Calls `handler` often during long work, perhaps from other threads. If it returns false, the work is interrupted.
    pub fn on_progress(&mut self, handler: impl Fn(Progress) -> bool + Send + Sync + 'static) {
        Arc::make_mut(&mut self.session.get_mut().hooks).on_progress = Some(Arc::new(handler));
    }
}

impl std::fmt::Debug for Connection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Connection")
            .field("is_in_transaction", &self.is_in_transaction())
            .finish_non_exhaustive()
    }
}
