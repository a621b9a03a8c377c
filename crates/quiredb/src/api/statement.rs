//! Prepared statements and scripts.
//!
//! A [`Statement`] is compiled once and run many times. A [`Batch`] is the opposite: each statement
//! of a script is parsed only when its turn comes, so that an early one runs even if a later one is
//! wrong, and none is cached.

use std::borrow::Cow;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::{Connection, Params, Rows};
use crate::common::error::Result;
use crate::machine::vm::Arguments;
use crate::query::syntax::Statements;
use crate::run::exec::{Prepared, Request};

impl Connection {
    /// Checks and compiles a statement. It is compiled again by itself if the tables change.
    pub fn prepare(&self, sql: &str) -> Result<Statement<'_>> {
        let statement = Statement {
            connection: self,
            prepared: self.parsed(sql)?,
            sql: sql.into(),
        };

        let mut session = self.session()?;
        let rewrites = session.config.rewrites;
        session.read(|reading| statement.request().check(reading, rewrites))?;
        Ok(statement)
    }

    /// Runs statements that `;` separates, in order, up to the first that fails.
    pub fn execute_batch(&self, sql: &str) -> Result<()> {
        for rows in self.query_batch(sql, ())? {
            rows?.finish()?;
        }
        Ok(())
    }

    /// The rows of each statement of a script. A statement runs when its turn comes. All share the
    /// one list of parameters.
    pub fn query_batch<'c>(&'c self, sql: &'c str, params: impl Params) -> Result<Batch<'c>> {
        Ok(Batch {
            connection: self,
            sql,
            statements: Some(Statements::new(sql)),
            arguments: params.into_arguments()?,
            current: "",
        })
    }
}

/// A compiled statement, from [`Connection::prepare`].
///
/// ```
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute("create table squares (n int)", ())?;
/// let insert = db.prepare("insert into squares ({n: $n, square: $n * $n})")?;
/// for n in 1..=3 {
///     insert.execute(quiredb::object! {"n": n})?;
/// }
/// assert_eq!(db.query_one("select squares[3].square", ())?, Some(9));
/// # Ok::<(), quiredb::Error>(())
/// ```
pub struct Statement<'c> {
    connection: &'c Connection,
    prepared: Arc<Prepared>,
    sql: Box<str>,
}

impl Statement<'_> {
    fn request(&self) -> Request<'_> {
        Request {
            prepared: &self.prepared,
            sql: &self.sql,
        }
    }

    /// As [`Connection::execute`].
    pub fn execute(&self, params: impl Params) -> Result<u64> {
        self.query(params)?.finish()
    }

    /// As [`Connection::query`].
    pub fn query(&self, params: impl Params) -> Result<Rows> {
        let arguments = Cow::Owned(params.into_arguments()?);
        self.connection.run(self.request(), arguments)
    }

    /// As [`Connection::query_one`].
    pub fn query_one<T: DeserializeOwned>(&self, params: impl Params) -> Result<Option<T>> {
        self.query(params)?.first()
    }

    /// As [`Connection::query_all`].
    pub fn query_all<T: DeserializeOwned>(&self, params: impl Params) -> Result<Vec<T>> {
        self.query(params)?.deserialize().collect()
    }
}

impl std::fmt::Debug for Statement<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Statement").field(&self.sql).finish()
    }
}

/// The statements of a script, from [`Connection::query_batch`]. It ends after the first that
/// fails.
#[must_use = "the statements run only as the batch is iterated"]
pub struct Batch<'c> {
    connection: &'c Connection,
    sql: &'c str,
    /// None once a statement has failed.
    statements: Option<Statements<'c>>,
    arguments: Arguments,
    current: &'c str,
}

impl<'c> Batch<'c> {
    /// The text of the statement that ran last.
    pub fn current_sql(&self) -> &'c str {
        self.current
    }

    fn run_next(&mut self) -> Result<Option<Rows>> {
        let Some(statements) = &mut self.statements else {
            return Ok(None);
        };
        let Some((statement, span)) = statements.next_statement()? else {
            return Ok(None);
        };
        self.current = &self.sql[span.range()];

        // Spans count from the start of the script, so the request needs all of its text.
        let request = Request {
            prepared: &Prepared::of_script(statement, self.current),
            sql: self.sql,
        };
        let arguments = Cow::Borrowed(&self.arguments);
        self.connection.run(request, arguments).map(Some)
    }
}

impl Iterator for Batch<'_> {
    type Item = Result<Rows>;

    fn next(&mut self) -> Option<Result<Rows>> {
        let rows = self.run_next();
        if rows.is_err() {
            self.statements = None;
        }
        rows.transpose()
    }
}
