//! The rows of a statement.
//!
//! A row is either lent, by `next_ref`, or copied out. After a copy the row is released at once,
//! which lets the connection read ahead in the query while the caller is busy writing.

use std::io::Write;

use serde::de::DeserializeOwned;

use super::ValueRef;
use crate::common::error::Result;
use crate::common::monitor::Monitor;
use crate::files::{Exporter, FileOptions, Format};
use crate::run::exec::Results;
use crate::value::Value;

/// The rows of a statement, as an iterator of [`Value`]s. [`Rows::next_ref`] reads them in place
/// instead.
///
/// A query's rows come from the snapshot at which it began, whatever is written meanwhile. That
/// snapshot keeps replaced pages from being reused until the rows end or are dropped. If the
/// query's own connection makes the file grow meanwhile, the rows are read ahead into a temporary
/// file, so that the snapshot can go.
///
/// ```
/// let db = quiredb::Connection::open(":memory:")?;
/// let sql = "select {n: n, name: 'no. ' || string(n)} from range(1, 3) as n";
/// let mut rows = db.query(sql, ())?;
/// while let Some(row) = rows.next_ref()? {
///     assert!(row.get("name")?.as_str().is_some_and(|name| name.starts_with("no. ")));
/// }
/// # Ok::<(), quiredb::Error>(())
/// ```
#[must_use = "a query runs only as its rows are read"]
pub struct Rows {
    pub(super) results: Results,
    pub(super) monitor: Monitor,
}

impl Rows {
    #[inline]
    pub(super) fn new(results: Results, monitor: Monitor) -> Self {
        Self { results, monitor }
    }

    /// The next row, without copying it.
    #[inline]
    pub fn next_ref(&mut self) -> Result<Option<ValueRef<'_>>> {
        if !self.results.advance()? {
            return Ok(None);
        }
        Ok(Some(ValueRef(self.results.current().borrowed())))
    }

    /// The rows as any type that `serde` can make.
    pub fn deserialize<T: DeserializeOwned>(mut self) -> impl Iterator<Item = Result<T>> + Send {
        std::iter::from_fn(move || self.next_owned(|row| row.deserialize()))
    }

    /// The next row, as something that borrows nothing from it.
    #[inline]
    fn next_owned<T>(
        &mut self,
        convert: impl FnOnce(ValueRef<'_>) -> Result<T>,
    ) -> Option<Result<T>> {
        let row = self.next_ref().transpose()?.and_then(convert);
        self.results.release_row();
        Some(row)
    }

    /// Writes the rows as text, and returns how many there were.
    pub fn write_to(self, mut out: impl Write, format: Format) -> Result<u64> {
        self.export(&mut out, format.into())
    }

    pub(super) fn export(mut self, out: &mut dyn Write, options: FileOptions) -> Result<u64> {
        let mut exporter = Exporter::new(out, options)?;
        loop {
            match self.results.advance() {
                Ok(true) => exporter.write(self.results.current())?,
                Ok(false) => return exporter.finish(&self.results.outputs, &self.monitor),
                Err(error) => {
                    // The rows before an error are still good. If they cannot be written either,
                    // the first error is the one to report.
                    let _ = exporter.flush();
                    return Err(error);
                }
            }
        }
    }

    /// How many rows the statement wrote, deleted or copied. None if it is not of a kind that does.
    pub fn changed(&self) -> Option<u64> {
        self.results.changed
    }

    /// Whether the statement is of a kind that gives rows, even if it gave none.
    pub fn is_query(&self) -> bool {
        self.results.has_rows
    }

    /// For the `quire` command and for notebooks: the name of the only output, if rows are bare values.
    #[doc(hidden)]
    pub fn bare_name(&self) -> Option<&str> {
        self.results.outputs.bare_name()
    }

    /// The first row, if there is one.
    #[inline]
    pub(super) fn first<T: DeserializeOwned>(self) -> Result<Option<T>> {
        self.deserialize().next().transpose()
    }

    /// Runs to the end, and returns how many rows changed.
    pub(super) fn finish(mut self) -> Result<u64> {
        while self.results.advance()? {}
        Ok(self.changed().unwrap_or(0))
    }
}

impl Iterator for Rows {
    type Item = Result<Value>;

    fn next(&mut self) -> Option<Result<Value>> {
        self.next_owned(|row| row.to_value())
    }
}

impl std::fmt::Debug for Rows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rows")
            .field("changed", &self.changed())
            .finish_non_exhaustive()
    }
}
