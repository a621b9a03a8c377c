//! A server's errors as Quire's, with the signal that says whether to try again.

use std::error::Error as _;
use std::time::Duration;
use std::{fmt, io};

use tokio_postgres::error::{DbError, Severity, SqlState};

use crate::common::error::{Error, Signal, err, reason};

/// Why the requests of one round trip did not all succeed.
pub(in crate::storage::postgres) struct Failure {
    /// The position of the first that is not known to have succeeded.
    pub position: usize,
    pub error: Error,
    /// The server's code, if it has answered that request with an error, and goes on listening.
    pub code: Option<SqlState>,
}

impl Failure {
    pub(super) fn of_server(position: usize, cause: &tokio_postgres::Error) -> Self {
        let refusal = cause.as_db_error().filter(|error| !is_fatal(error));
        Self {
            position,
            error: refusal.map_or_else(|| lost(words(cause)), refused),
            code: refusal.map(|refusal| refusal.code().clone()),
        }
    }

    pub(super) fn of_client(position: usize, error: Error) -> Self {
        Self {
            position,
            error,
            code: None,
        }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error
    }
}

fn is_fatal(error: &DbError) -> bool {
    matches!(
        error.parsed_severity(),
        Some(Severity::Fatal | Severity::Panic)
    )
}

fn refused(error: &DbError) -> Error {
    match *error.code() {
        // The last two are how a commit learns that a key is no longer free, and that something else
        // which it has presumed no longer holds.
        SqlState::T_R_SERIALIZATION_FAILURE
        | SqlState::T_R_DEADLOCK_DETECTED
        | SqlState::UNIQUE_VIOLATION
        | SqlState::INVALID_TEXT_REPRESENTATION => conflict(),
        SqlState::LOCK_NOT_AVAILABLE => err!(
            Transaction,
            "timed out waiting for another writer on the server"
        )
        .with_help("nothing was changed, so it is worth retrying")
        .with_signal(Signal::LockTimeout),
        SqlState::UNDEFINED_TABLE | SqlState::INVALID_SCHEMA_NAME => err!(
            Storage,
            "the database is no longer on the server: {}",
            error.message()
        ),
        SqlState::INSUFFICIENT_PRIVILEGE => {
            err!(Storage, "the server refused: {}", error.message()).with_help(
                "a reader needs `usage` on the schema and `select` on its tables, a writer also \
                 `insert`, `update` and `delete`, and the first to open it `create`",
            )
        }
        _ => err!(
            Storage,
            "the server refused: {} (SQLSTATE {})",
            error.message(),
            error.code().code()
        ),
    }
}

pub(in crate::storage::postgres) fn conflict() -> Error {
    err!(
        Transaction,
        "the transaction ran into another one, and has changed nothing"
    )
    .with_help("it is worth retrying from its start, as `run_transaction` does")
    .with_signal(Signal::Collision)
}

pub(super) fn lost(cause: impl fmt::Display) -> Error {
    err!(Storage, "the connection to the server was lost: {cause}")
        .with_help("nothing was changed, so it is worth retrying")
        .with_signal(Signal::ConnectionLost)
}

pub(super) fn silent(timeout: Duration) -> Error {
    let seconds = timeout.as_secs();
    err!(Storage, "the server gave no answer for {seconds} s")
        .with_help("the URL's `connect_timeout` and `socket_timeout` say how long to wait")
        .with_signal(Signal::Unreachable)
}

/// The innermost cause. The outer ones only say such things as "db error".
pub(super) fn words(error: &tokio_postgres::Error) -> String {
    if let Some(error) = error.as_db_error() {
        return error.message().to_owned();
    }
    match error.source() {
        Some(cause) => cause
            .downcast_ref::<io::Error>()
            .map_or_else(|| cause.to_string(), reason),
        None => error.to_string(),
    }
}

pub(super) fn unreachable(cause: &io::Error) -> Error {
    err!(Storage, "{}", reason(cause))
        .with_help("check that the server runs, and listens at that host and port")
        .with_signal(Signal::Unreachable)
        .caused_by(cause)
}

/// The server has taken the connection, but the two have not come to terms.
pub(super) fn not_admitted(cause: &tokio_postgres::Error) -> Error {
    let words = words(cause);
    let error = err!(Storage, "{words}");
    let io_error = cause.source().and_then(|it| it.downcast_ref::<io::Error>());
    let tls_error = io_error.and_then(|it| it.get_ref()?.downcast_ref::<rustls::Error>());

    match (cause.code(), tls_error) {
        (_, Some(rustls::Error::InvalidCertificate(_))) => err!(
            Storage,
            "the server's certificate is not trusted ({words})"
        )
        .with_help(
            "name the file of its authority with `sslrootcert`, and use a host name that it has",
        ),
        (_, Some(_)) => err!(Storage, "TLS failed: {words}"),
        (Some(&SqlState::INVALID_PASSWORD), _) => {
            error.with_help("give the right one in the URL, or in PGPASSWORD")
        }
        (None, _) if words == "password missing" => err!(Storage, "the server wants a password")
            .with_help("give it in the URL, or in PGPASSWORD"),
        (Some(&SqlState::INVALID_CATALOG_NAME), _) => {
            error.with_help("Quire makes its schema, but the server's database must be there")
        }
        (Some(code), _) if passes(code) => error.with_signal(Signal::Unreachable),
        (None, _) if io_error.is_some() || cause.is_closed() => {
            error.with_signal(Signal::Unreachable)
        }
        (Some(_) | None, _) => error,
    }
}

/// Whether the server is only starting, stopping or full.
fn passes(code: &SqlState) -> bool {
    code.code().starts_with("57") || *code == SqlState::TOO_MANY_CONNECTIONS
}
