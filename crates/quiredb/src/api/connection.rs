//! A connection: running statements, and the hooks that watch them.
//!
//! Every statement ends up in `Connection::run`. It gets there as SQL text, which is parsed, or as
//! the shape of a call on a table handle, which is built. Either way it is cached.

use std::borrow::Cow;
use std::cell::{RefCell, RefMut};
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::cache::StatementCache;
use super::shape::Shape;
use super::{Params, Rows};
use crate::common::error::{Result, err};
use crate::common::monitor::{Interrupt, Monitor, Progress};
use crate::files::{Destination, FileOptions};
use crate::machine::vm::Arguments;
use crate::run::exec::{Prepared, Request, Session};

const LONGEST_CACHED_BYTES: usize = 8 << 10;

/// One thread's way into a database. It may move to another thread, also in the middle of a
/// transaction.
///
/// Outside a [`Transaction`](crate::Transaction), each statement is one by itself.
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
/// let by_city = "select address.city, count(*) as people from users group by 1";
/// let totals: Vec<Total> = db.query_all(by_city, ())?;
/// assert_eq!(totals, [Total { city: "Oslo".into(), people: 1 }]);
/// # Ok::<(), quiredb::Error>(())
/// ```
pub struct Connection {
    pub(super) session: RefCell<Session>,
    by_text: RefCell<StatementCache<Box<str>>>,
    by_shape: RefCell<StatementCache<Shape>>,
    interrupt: Interrupt,
}

impl Connection {
    pub(super) fn new(session: Session) -> Self {
        Self {
            interrupt: session.hooks.interrupt.clone(),
            session: RefCell::new(session),
            by_text: RefCell::new(StatementCache::new()),
            by_shape: RefCell::new(StatementCache::new()),
        }
    }

    /// Fails if the caller's own code, such as an iterator of rows to insert, calls back in.
    #[inline]
    pub(crate) fn session(&self) -> Result<RefMut<'_, Session>> {
        self.session.try_borrow_mut().map_err(|_| {
            err!(
                Transaction,
                "the connection is in the middle of another call"
            )
        })
    }

    #[inline]
    pub(super) fn parsed(&self, sql: &str) -> Result<Arc<Prepared>> {
        let mut cache = self.by_text.borrow_mut();
        if let Some(prepared) = cache.get(sql) {
            return Ok(prepared);
        }

        let prepared = Arc::new(Prepared::parse(sql)?);
        // A long text is usually a one-off with its data inlined, so it would only push the useful
        // ones out.
        if sql.len() <= LONGEST_CACHED_BYTES {
            cache.insert(sql.into(), prepared.clone());
        }
        Ok(prepared)
    }

    #[inline]
    fn built(&self, shape: Shape) -> Result<Arc<Prepared>> {
        let mut cache = self.by_shape.borrow_mut();
        if let Some(prepared) = cache.get(&shape) {
            return Ok(prepared);
        }

        let prepared = Arc::new(Prepared::from(shape.to_statement()?));
        cache.insert(shape, prepared.clone());
        Ok(prepared)
    }

    #[inline]
    pub(super) fn run(&self, request: Request<'_>, arguments: Cow<'_, Arguments>) -> Result<Rows> {
        let mut session = self.session()?;
        let monitor = Monitor::start(&session.hooks);
        let results = session.run(request, arguments)?;
        Ok(Rows::new(results, monitor))
    }

    /// Runs the statement that `shape` describes.
    pub(super) fn query_shape(&self, shape: Shape, arguments: Arguments) -> Result<Rows> {
        let prepared = self.built(shape)?;
        let request = Request {
            prepared: &prepared,
            sql: "",
        };
        self.run(request, Cow::Owned(arguments))
    }

    /// Runs one statement, and returns how many rows it changed.
    pub fn execute(&self, sql: &str, params: impl Params) -> Result<u64> {
        self.query(sql, params)?.finish()
    }

    /// Runs one statement. A query's rows are made as they are asked for; a write is done when this
    /// returns.
    ///
    /// A text that was run before is not compiled again.
    pub fn query(&self, sql: &str, params: impl Params) -> Result<Rows> {
        let prepared = self.parsed(sql)?;
        let request = Request {
            prepared: &prepared,
            sql,
        };
        self.run(request, Cow::Owned(params.into_arguments()?))
    }

    /// The first row of a statement, if it has one.
    pub fn query_one<T: DeserializeOwned>(
        &self,
        sql: &str,
        params: impl Params,
    ) -> Result<Option<T>> {
        self.query(sql, params)?.first()
    }

    /// All the rows of a statement.
    pub fn query_all<T: DeserializeOwned>(&self, sql: &str, params: impl Params) -> Result<Vec<T>> {
        self.query(sql, params)?.deserialize().collect()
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

    /// Hands `handler` each remark that is not an error, such as a guessed encoding or a skipped
    /// line.
    pub fn on_note(&mut self, handler: impl Fn(&str) + Send + Sync + 'static) {
        let hooks = Arc::make_mut(&mut self.session.get_mut().hooks);
        hooks.on_note = Some(Arc::new(handler));
    }

    /// For the `quire` command: hands `handler` every doubt with its span, in place of a note.
    #[doc(hidden)]
    pub fn on_doubt(&mut self, handler: impl Fn(&crate::Error) + Send + Sync + 'static) {
        let hooks = Arc::make_mut(&mut self.session.get_mut().hooks);
        hooks.doubts.show = Some(Arc::new(handler));
    }

    /// For the `quire` command: a write with doubts is kept only if `handler` returns true.
    #[doc(hidden)]
    pub fn on_doubtful_write(&mut self, handler: impl Fn() -> bool + Send + Sync + 'static) {
        let hooks = Arc::make_mut(&mut self.session.get_mut().hooks);
        hooks.doubts.confirm = Some(Arc::new(handler));
    }

    /// For the `quire` command: writes `rows` to a file, as `copy … to` does.
    #[doc(hidden)]
    pub fn export(&self, rows: Rows, path: &str) -> Result<u64> {
        let mut options = FileOptions::default();
        let destination = Destination::new(path, &mut options, &self.session()?.env())?;
        destination.write(|out| rows.export(out, options))
    }

    /// Calls `handler` often during long work, perhaps from other threads. If it returns false, the
    /// work is interrupted.
    pub fn on_progress(&mut self, handler: impl Fn(Progress) -> bool + Send + Sync + 'static) {
        let hooks = Arc::make_mut(&mut self.session.get_mut().hooks);
        hooks.on_progress = Some(Arc::new(handler));
    }
}

impl std::fmt::Debug for Connection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Connection")
            .field("is_in_transaction", &self.is_in_transaction())
            .finish_non_exhaustive()
    }
}
