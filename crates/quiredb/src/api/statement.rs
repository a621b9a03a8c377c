//! Prepared statements and scripts.

use std::borrow::Cow;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::{Connection, Params, Rows};
use crate::common::error::Result;
use crate::machine::vm::Arguments;
use crate::query::syntax::Statements;
use crate::run::exec::{Prepared, Request};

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

impl<'c> Statement<'c> {
    pub(super) fn new(connection: &'c Connection, prepared: Arc<Prepared>, sql: &str) -> Self {
        Self {
            connection,
            prepared,
            sql: sql.into(),
        }
    }

    /// As [`Connection::execute`].
    pub fn execute(&self, params: impl Params) -> Result<u64> {
        self.query(params)?.finish()
    }

    /// As [`Connection::query`].
    pub fn query(&self, params: impl Params) -> Result<Rows> {
        self.connection.run(
            Request {
                prepared: &self.prepared,
                sql: &self.sql,
            },
            Cow::Owned(params.into_arguments()?),
        )
    }

    /// As [`Connection::query_one`].
    pub fn query_one<T: DeserializeOwned>(&self, params: impl Params) -> Result<Option<T>> {
        self.query(params)?.deserialize().next().transpose()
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

/// The statements of a script, from [`Connection::query_batch`]. It ends after the first that fails.
#[must_use = "the statements run only as the batch is iterated"]
pub struct Batch<'c> {
    connection: &'c Connection,
    sql: &'c str,
    statements: Option<Statements<'c>>,
    arguments: Arguments,
    current: &'c str,
}

impl<'c> Batch<'c> {
    pub(super) fn new(connection: &'c Connection, sql: &'c str, arguments: Arguments) -> Self {
        Self {
            connection,
            sql,
            statements: Some(Statements::new(sql)),
            arguments,
            current: "",
        }
    }

    /// The text of the statement that ran last.
    pub fn current_sql(&self) -> &'c str {
        self.current
    }
}

impl Iterator for Batch<'_> {
    type Item = Result<Rows>;

    fn next(&mut self) -> Option<Result<Rows>> {
        let rows = self
            .statements
            .as_mut()?
            .next_statement()
            .transpose()?
            .and_then(|(statement, span)| {
                self.current = &self.sql[span.range()];
                self.connection.run(
                    Request {
                        prepared: &statement.into(),
                        sql: self.sql,
                    },
                    Cow::Borrowed(&self.arguments),
                )
            });
        self.statements.take_if(|_| rows.is_err());
        Some(rows)
    }
}
