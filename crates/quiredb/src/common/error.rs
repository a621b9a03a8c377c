//! The one error type: a kind, a message that names the cause and, where known, the fix.
//!
//! An error is made where the cause is known, and gains context on its way up:
//!
//! ```text
//! err!(Static, "there is no table `{name}`")   // the kind and the cause
//!     .suggest(name, tables)                   // or `with_help`: how to mend it
//!     .at(span)                                // where in the SQL text
//! ```
//!
//! [`Error::damaged`] is for stored bytes that make no sense, and [`Error::internal`] for a state
//! that the code rules out. Neither is ever a panic.

use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::{fmt, io};

use crate::value::Value;
use crate::value::number::{Number, NumberError, Operation};

/// The result of any call into Quire.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text does not parse.
    Syntax,
    /// Found before running: an unknown name, a wrong arity, a bad definition or filter.
    Static,
    /// A value does not fit a key column, a record field or a `check`.
    Schema,
    /// A key or a unique index would hold a duplicate.
    Constraint,
    /// The `if` of a write did not hold. See [`Error::row`].
    Conflict,
    /// A wrong operand type, a failed cast, an overflow, a division by zero, or an interrupt.
    Runtime,
    /// A misplaced `begin` or `commit`, a write where only reading is allowed, a lock wait that
    /// timed out, or a collision with another writer on a server.
    Transaction,
    /// A file cannot be read as data.
    Input,
    /// Something is past one of Quire's limits.
    Limit,
    /// An I/O failure, a full disk, a damaged, foreign or newer file, or a server that cannot be used.
    Storage,
    /// In [strict mode](crate::Options::strict), a sign that the statement does not mean what was
    /// meant.
    Doubt,
}

impl ErrorKind {
    /// The kind's name in lower case, as the command prints it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Syntax => "syntax",
            Self::Static => "static",
            Self::Schema => "schema",
            Self::Constraint => "constraint",
            Self::Conflict => "conflict",
            Self::Runtime => "runtime",
            Self::Transaction => "transaction",
            Self::Input => "input",
            Self::Limit => "limit",
            Self::Storage => "storage",
            Self::Doubt => "doubt",
        }
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A range of bytes in a statement's text. It is empty for a node that no text gave rise to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Self {
        Self::new(self.start, last.end)
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

/// Conditions that the engine reacts to, beyond reporting them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    Interrupted,
    /// The file has outgrown its memory map, which must grow before the write is tried again.
    MapFull,
    LockTimeout,
    /// A statement could not share a transaction with others after all, and has changed nothing.
    RunAlone,
    BrokenPipe,
    /// A server has undone the transaction, because of what another one did at the same time.
    Collision,
    /// The transaction has ended with its connection to a server, and is known not to have committed.
    ConnectionLost,
    /// A server cannot be reached, or does not answer.
    Unreachable,
    UnknownOutcome,
}

/// Why a call failed.
#[derive(Clone)]
pub struct Error(Box<Details>);

// Boxed, so that a `Result` is no wider than its value.
#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    span: Option<Span>,
    row: Option<Value>,
    signal: Option<Signal>,
    /// `io::Error` is neither `Clone` nor `UnwindSafe`, and `Error` is both. This one never
    /// changes, so a panic cannot leave it half changed.
    source: Option<Arc<AssertUnwindSafe<io::Error>>>,
}

impl Error {
    /// Makes an error, for code that fails inside a callback or builds on Quire.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            message,
            help: None,
            span: None,
            row: None,
            signal: None,
            source: None,
        }))
    }

    /// Adds advice on how to mend the fault.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, without the help.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// How to mend the fault, if that is known.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The bytes of the SQL text that caused the error.
    pub fn span(&self) -> Option<Range<usize>> {
        self.0.span.map(Span::range)
    }

    /// For a [`ErrorKind::Conflict`], the row as it stands, if one was chosen.
    pub fn row(&self) -> Option<&Value> {
        self.0.row.as_ref()
    }

    /// Whether the work was stopped by an [`Interrupt`](crate::Interrupt) or a progress handler.
    pub fn is_interrupted(&self) -> bool {
        self.has(Signal::Interrupted)
    }

    /// Whether the same work may succeed if it is tried again, as after a wait for a lock that
    /// timed out, or a collision with another writer on a server. Nothing was changed. If a
    /// transaction is open, roll it back and start it again, as
    /// [`Connection::run_transaction`](crate::Connection::run_transaction) does.
    pub fn is_retryable(&self) -> bool {
        match self.0.signal {
            Some(
                Signal::LockTimeout
                | Signal::MapFull
                | Signal::Collision
                | Signal::ConnectionLost
                | Signal::Unreachable,
            ) => true,
            Some(
                Signal::Interrupted
                | Signal::RunAlone
                | Signal::BrokenPipe
                | Signal::UnknownOutcome,
            )
            | None => false,
        }
    }

    /// Whether the connection to a server broke during a commit, and the server could not be asked in
    /// time what became of it. The transaction has happened wholly or not at all.
    pub fn is_outcome_unknown(&self) -> bool {
        self.has(Signal::UnknownOutcome)
    }

    /// Whether output was being written to a pipe that its reader has closed.
    pub fn is_broken_pipe(&self) -> bool {
        self.has(Signal::BrokenPipe)
    }

    /// Points at `span`, unless something closer to the cause already has.
    pub(crate) fn at(mut self, span: Span) -> Self {
        if self.0.span.is_none() && span != Span::default() {
            self.0.span = Some(span);
        }
        self
    }

    /// Forgets the span, which refers to some other text than the caller's.
    pub(crate) fn without_span(mut self) -> Self {
        self.0.span = None;
        self
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn with_row(mut self, row: Value) -> Self {
        self.0.row = Some(row);
        self
    }

    pub(crate) fn run_alone() -> Self {
        Self::new(
            ErrorKind::Transaction,
            "the statement could not share a commit",
        )
        .with_signal(Signal::RunAlone)
    }

    pub(crate) fn with_signal(mut self, signal: Signal) -> Self {
        self.0.signal = Some(signal);
        self
    }

    /// Makes it as worth retrying as its cause is.
    pub(crate) fn with_signal_of(mut self, cause: &Self) -> Self {
        self.0.signal = if cause.is_retryable() {
            cause.0.signal
        } else {
            None
        };
        self
    }

    pub(crate) fn has(&self, signal: Signal) -> bool {
        self.0.signal == Some(signal)
    }

    /// Whether the fault lies in the data at hand, so that other data could still be worked on.
    pub(crate) fn is_about_data(&self) -> bool {
        self.0.signal.is_none()
            && !matches!(
                self.kind(),
                ErrorKind::Storage | ErrorKind::Transaction | ErrorKind::Doubt
            )
    }

    /// Puts `place`, such as a file and line, before the message.
    pub(crate) fn within(mut self, place: impl fmt::Display) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    /// Suggests the candidate that `written` is most likely a slip for.
    pub(crate) fn suggest<'a>(
        self,
        written: &str,
        candidates: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        match nearest(written, candidates) {
            Some(name) => self.with_help(format!("did you mean `{name}`?")),
            None => self,
        }
    }

    /// Stored bytes are not what Quire would have written.
    #[cold]
    pub(crate) fn damaged(what: impl fmt::Display) -> Self {
        Self::new(
            ErrorKind::Storage,
            format!("the database file is damaged: {what}"),
        )
        .with_help("`quire verify` lists the faults; restore from a backup or a dump")
    }

    /// Something that Quire's own code rules out has happened.
    #[cold]
    pub(crate) fn internal(what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Runtime, format!("internal error: {what}"))
            .with_help("this is a bug in Quire")
    }

    /// A failed call to the system. `doing` follows the word "cannot", as in `open users.csv`.
    pub(crate) fn io(doing: impl fmt::Display, cause: &io::Error) -> Self {
        let error = err!(Storage, "cannot {doing}: {}", reason(cause)).caused_by(cause);
        if cause.kind() == io::ErrorKind::BrokenPipe {
            return error.with_signal(Signal::BrokenPipe);
        }
        error
    }

    /// Keeps a copy of `cause`, for [`std::error::Error::source`].
    pub(crate) fn caused_by(mut self, cause: &io::Error) -> Self {
        let copy = match cause.raw_os_error() {
            Some(code) => io::Error::from_raw_os_error(code),
            None => io::Error::new(cause.kind(), cause.to_string()),
        };
        self.0.source = Some(Arc::new(AssertUnwindSafe(copy)));
        self
    }
}

/// What went wrong, in words. The system's number for it is left to [`std::error::Error::source`].
pub(crate) fn reason(cause: &io::Error) -> String {
    let text = cause.to_string();
    let words = match cause.raw_os_error() {
        // The system's own words for these three tell a user nothing.
        Some(libc::EBADF) => "its descriptor is closed, or not open for that",
        Some(libc::EAGAIN) => "it is not ready, or the system is short of resources",
        Some(libc::EINVAL) => "the file or its file system does not support that",
        _ => match text.split_once(" (os error ") {
            Some((words, _number)) => words,
            None => &text,
        },
    };
    words.to_owned()
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        if let Some(help) = self.help() {
            write!(f, " ({help})")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error[{}]: {self}", self.kind())
    }
}

impl std::error::Error for Error {
    /// The [`io::Error`] behind a failure to read or write.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let cause = self.0.source.as_deref()?;
        Some(&cause.0)
    }
}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        // One of our own errors may have been wrapped, to pass through a `Read` or a `Write`.
        cause
            .downcast::<Self>()
            .unwrap_or_else(|cause| Self::io("read or write", &cause))
    }
}

impl From<NumberError> for Error {
    #[cold]
    fn from(cause: NumberError) -> Self {
        match cause {
            NumberError::IntegerTooLong(text) => err!(
                Limit,
                "the integer {} has more than 28 digits",
                excerpt(&text)
            ),
            NumberError::FloatTooLarge(text) => err!(
                Limit,
                "the number {} is too large for a float",
                excerpt(&text)
            ),
            NumberError::NotFinite => err!(Runtime, "the result is not a finite number"),
            NumberError::DivisionByZero => err!(Runtime, "division by zero")
                .with_help("`nullif(divisor, 0)` gives null instead"),
            NumberError::NegationOverflow => {
                err!(Runtime, "-({}) overflows a 64-bit int", i64::MIN)
            }
            NumberError::Overflow(operation) => {
                let Operation { left, op, right } = *operation;
                let fault = match (left, right) {
                    (Number::Int(_), Number::Int(_)) => "overflows a 64-bit int",
                    (Number::Decimal(_), _) | (_, Number::Decimal(_)) => {
                        "has no exact result in 28 digits"
                    }
                    (Number::Float(_), _) | (_, Number::Float(_)) => "overflows a float",
                };
                err!(Runtime, "{left} {} {right} {fault}", op.symbol())
            }
        }
    }
}

/// The candidate within a few typing slips of `written`, if there is one.
pub(crate) fn nearest<'a>(
    written: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let written = written.to_lowercase();
    // One slip for every three characters, so that a short name is not near to everything.
    let allowed_slips = (written.chars().count() / 3).clamp(1, 3);
    // Counting slips takes quadratic time, so hopeless and very long names are passed over.
    let is_worth_comparing =
        |name: &&str| name.len().abs_diff(written.len()) <= 8 && name.len() <= 256;

    candidates
        .into_iter()
        .filter(is_worth_comparing)
        .map(|name| (strsim::osa_distance(&written, &name.to_lowercase()), name))
        .filter(|(slips, _)| *slips <= allowed_slips)
        // Of two that are equally near, one that completes what was written wins.
        .min_by_key(|(slips, name)| (*slips, !name.starts_with(&written)))
        .map(|(_, name)| name)
}

/// `text`, cut short enough to quote in a message.
pub(crate) fn excerpt(text: &str) -> String {
    const MAX_CHARACTERS: usize = 80;
    match text.char_indices().nth(MAX_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// A count with its noun: `1 row`, `2 rows`.
pub(crate) fn counted(count: impl fmt::Display, noun: &str) -> String {
    let count = count.to_string();
    let ending = if count == "1" { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

/// Makes an [`Error`] of the named kind from a format string.
macro_rules! err {
    ($kind:ident, $($format:tt)*) => {
        $crate::common::error::Error::new(
            $crate::common::error::ErrorKind::$kind,
            format!($($format)*),
        )
    };
}
pub(crate) use err;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suggestion_is_within_a_few_slips() {
        let names = ["users", "orders", "id"];
        assert_eq!(nearest("USRES", names), Some("users"));
        assert_eq!(nearest("order", names), Some("orders"));
        assert_eq!(nearest("xy", names), None);
        assert_eq!(nearest("cat", ["car", "cats"]), Some("cats"));
    }

    #[test]
    fn the_innermost_span_stands() {
        let error = err!(Static, "no")
            .at(Span::default())
            .at(Span::new(2, 3))
            .at(Span::new(0, 9));
        assert_eq!(error.span(), Some(2..3));
    }

    #[test]
    fn an_error_survives_a_trip_through_io() {
        let wrapped = io::Error::other(err!(Limit, "too big").with_help("shrink it"));
        let error = Error::from(wrapped);
        assert_eq!(format!("{error:?}"), "error[limit]: too big (shrink it)");
    }
}
