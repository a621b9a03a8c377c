//! Opening a database, and everything that is done to it as a whole.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBool, PyInt, PyString};
use quiredb::{Durability, Options, Value};

use crate::cursor::Cursor;
use crate::documents::Documents;
use crate::errors::to_exception;
use crate::from_python::{in_chunks, params_of};
use crate::session;
use crate::sessions::Sessions;
use crate::streams::Stream;
use crate::table::Table;
use crate::transaction::Transaction;

/// Open the database at `path`, or with ":memory:", one that vanishes when it is closed. A
/// "postgresql://" URL names one on a server.
#[pyfunction]
#[pyo3(signature = (
    path, *, create = true, read_only = false, immutable = false, durability = "full",
    lock_timeout = 10.0, threads = 0, file_access = true, use_indexes = true, map_size = None,
    strict = false, memory_limit = None
))]
#[allow(clippy::too_many_arguments)]
pub fn connect(
    py: Python<'_>,
    path: PathBuf,
    create: bool,
    read_only: bool,
    immutable: bool,
    durability: &str,
    lock_timeout: f64,
    threads: usize,
    file_access: bool,
    use_indexes: bool,
    map_size: Option<usize>,
    strict: bool,
    memory_limit: Option<&Bound<'_, PyAny>>,
) -> PyResult<Connection> {
    let durability = parse_durability(durability)?;
    let lock_timeout = Duration::try_from_secs_f64(lock_timeout)
        .map_err(|_| PyValueError::new_err("lock_timeout is a number of seconds"))?;
    let mut options = Options::new()
        .create(create)
        .read_only(read_only)
        .immutable(immutable)
        .durability(durability)
        .lock_timeout(lock_timeout)
        .threads(threads)
        .file_access(file_access)
        .strict(strict)
        .use_indexes(use_indexes);
    if let Some(map_size) = map_size {
        options = options.map_size(map_size);
    }
    if let Some(memory_limit) = memory_limit {
        options = options.memory_limit(parse_memory_limit(memory_limit)?);
    }

    let database = py
        .detach(|| options.open(path))
        .map_err(|error| to_exception(py, &error, None))?;
    let sessions = Arc::new(Sessions::new(py, database)?);
    Ok(Connection { sessions })
}

fn parse_memory_limit(limit: &Bound<'_, PyAny>) -> PyResult<usize> {
    const EXPECTED: &str = "memory_limit is a number of bytes, or a string such as '256MB'";

    if limit.is_instance_of::<PyString>() {
        let text: String = limit.extract()?;
        return quiredb::parse_size(&text)
            .map_err(|error| PyValueError::new_err(format!("memory_limit: {}", error.message())));
    }
    // To Python, a bool is an int.
    if !limit.is_instance_of::<PyInt>() || limit.is_instance_of::<PyBool>() {
        return Err(PyTypeError::new_err(EXPECTED));
    }
    limit.extract().map_err(|_| PyValueError::new_err(EXPECTED))
}

fn parse_durability(name: &str) -> PyResult<Durability> {
    match name {
        "full" => Ok(Durability::Full),
        "no-meta-sync" => Ok(Durability::NoMetaSync),
        "off" => Ok(Durability::Off),
        _ => Err(PyValueError::new_err(
            "durability is 'full', 'no-meta-sync' or 'off'",
        )),
    }
}

/// Give the free pages of a database that nobody has open back to the file system. Returns its size
/// before and after.
#[pyfunction]
pub fn compact(py: Python<'_>, path: PathBuf) -> PyResult<(u64, u64)> {
    let compacted = py.detach(|| {
        let mut connection = Options::new().create(false).open(path)?.connect();
        session::install_callbacks(&mut connection);
        connection.compact()
    });
    compacted.map_err(|error| to_exception(py, &error, None))
}

/// An open database. Threads may share it: each has transactions of its own. As a context manager
/// it closes at the end.
#[pyclass(frozen, weakref, mapping, module = "quiredb")]
pub struct Connection {
    sessions: Arc<Sessions>,
}

impl Connection {
    fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&quiredb::Connection) -> quiredb::Result<T> + Send,
    ) -> PyResult<T> {
        self.sessions.call(py, work)
    }
}

/// Runs a statement to its end for each set of parameters. Returns how many rows were changed.
fn execute_each(
    connection: &quiredb::Connection,
    sql: &str,
    param_sets: Vec<Value>,
) -> quiredb::Result<u64> {
    let mut changed = 0;
    for params in param_sets {
        let mut rows = session::query(connection, sql, params)?;
        // Nobody wants the rows of a query here, but its errors must still be raised.
        for row in &mut rows {
            row?;
        }
        if let Some(count) = rows.changed() {
            changed += count;
        }
    }
    Ok(changed)
}

#[pymethods]
impl Connection {
    /// Run one statement. `params` is a list for `?` and `$1`, or a dict for `$name`.
    #[pyo3(signature = (sql, params = None))]
    fn execute(
        &self,
        py: Python<'_>,
        sql: &str,
        params: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Cursor> {
        let params = params_of(py, params)?;
        let session = self.sessions.current(py)?;
        session.call(py, Some(sql), |connection| {
            let rows = session::query(connection, sql, params)?;
            Cursor::start(rows, Some(sql))
        })
    }

    /// Run one statement once for each list or dict of parameters. If one fails, none has any
    /// effect.
    fn executemany(&self, py: Python<'_>, sql: &str, rows: &Bound<'_, PyAny>) -> PyResult<Cursor> {
        let session = self.sessions.current(py)?;
        let convert = |params: &Bound<'_, PyAny>| params_of(py, Some(params));
        let execute = |chunk| {
            session.call(py, Some(sql), |connection| {
                execute_each(connection, sql, chunk)
            })
        };

        let changed =
            Transaction::as_one_statement(rows, &session, || in_chunks(rows, convert, execute))?;
        Ok(Cursor::without_rows(changed))
    }

    /// Run statements that `;` separates, up to the first that fails.
    fn executescript(&self, py: Python<'_>, sql: &str) -> PyResult<()> {
        let session = self.sessions.current(py)?;
        session.call(py, Some(sql), |connection| connection.execute_batch(sql))
    }

    /// Begin a transaction for this thread, or a savepoint inside the one that it has.
    #[pyo3(signature = (*, read_only = false))]
    fn transaction(&self, py: Python<'_>, read_only: bool) -> PyResult<Transaction> {
        Transaction::begin(py, self.sessions.current(py)?, read_only)
    }

    /// Call `work(db)` in a transaction, commit, and return what it has returned. After an error that
    /// is `retryable`, start again, for as long as `lock_timeout` allows.
    fn run_transaction<'py>(
        this: &Bound<'py, Self>,
        work: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let session = this.get().sessions.current(this.py())?;
        Transaction::with_retries(this.py(), &session, || work.call1((this,)))
    }

    fn _as_one_statement<'py>(&self, work: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let py = work.py();
        let no_input = py.None().into_bound(py);
        Transaction::as_one_statement(&no_input, &self.sessions.current(py)?, || work.call0())
    }

    /// Whether this thread has a transaction open.
    #[getter]
    fn in_transaction(&self, py: Python<'_>) -> PyResult<bool> {
        self.call(py, |connection| Ok(connection.is_in_transaction()))
    }

    /// A table that exists; `db[name]` is the same.
    fn table(this: Bound<'_, Self>, name: &str) -> PyResult<Table> {
        let sessions = &this.get().sessions;
        sessions.call(this.py(), |connection| {
            connection.table(name)?;
            Ok(())
        })?;
        Ok(Table::new(sessions.clone(), this.into_any().unbind(), name))
    }

    /// A table with PyMongo's methods, which is made at the first write. With `parse_times`, a
    /// `datetime` that went in comes back as one, and not as a string.
    #[pyo3(signature = (name, *, parse_times = false))]
    fn collection<'py>(
        this: Bound<'py, Self>,
        name: &str,
        parse_times: bool,
    ) -> PyResult<Bound<'py, PyAny>> {
        let class = this
            .py()
            .import("quiredb._collection")?
            .getattr("Collection")?;
        class.call1((this, name, parse_times))
    }

    fn _documents(&self, name: &str, hook: Py<PyAny>) -> Documents {
        Documents::new(self.sessions.clone(), name, hook)
    }

    /// The names of the tables.
    fn tables(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        let tables = self.call(py, |connection| {
            connection.query_all::<Value>("show tables", ())
        })?;
        let names = tables.iter().filter_map(|table| table["name"].as_str());
        Ok(names.map(str::to_owned).collect())
    }

    /// Make the statements that any thread is running now fail.
    fn interrupt(&self) {
        self.sessions.interrupt_all();
    }

    /// Roll back open transactions, and close the file once the last cursor is done with it.
    fn close(&self, py: Python<'_>) {
        self.sessions.close_all(py);
    }

    /// Write the shortest log that rebuilds the database to a binary file.
    fn dump(&self, py: Python<'_>, file: Stream) -> PyResult<()> {
        self.call(py, |connection| connection.dump(file))
    }

    /// Apply a dump or a log from a binary file. Returns how many operations were applied.
    #[pyo3(signature = (file, *, until = None))]
    fn replay(&self, py: Python<'_>, file: Stream, until: Option<u64>) -> PyResult<u64> {
        self.call(py, |connection| connection.replay(file, until))
    }

    /// Start keeping a history, from a snapshot of the present state.
    fn enable_log(&self, py: Python<'_>) -> PyResult<()> {
        self.call(py, quiredb::Connection::enable_log)
    }

    /// Stop keeping a history, and delete it.
    fn disable_log(&self, py: Python<'_>) -> PyResult<()> {
        self.call(py, quiredb::Connection::disable_log)
    }

    /// Write the history after the seq `since` to a binary file. Returns the last seq.
    #[pyo3(signature = (file, *, since = 0))]
    fn log(&self, py: Python<'_>, file: Stream, since: u64) -> PyResult<u64> {
        self.call(py, |connection| connection.log(since, file))
    }

    /// Check everything. Returns a sentence for each fault, so none if all is well.
    fn verify(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.call(py, quiredb::Connection::verify)
    }

    /// Rebuild every index from the rows.
    fn reindex(&self, py: Python<'_>) -> PyResult<()> {
        self.call(py, quiredb::Connection::reindex)
    }

    /// Write a consistent, compact copy to a new file, or to a server's URL.
    fn backup(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.call(py, |connection| connection.backup(path))
    }

    /// Store bytes, or all of a binary file, under `name`. Returns the size.
    fn put_file(&self, py: Python<'_>, name: &str, content: Bound<'_, PyAny>) -> PyResult<u64> {
        if let Ok(bytes) = content.extract::<PyBackedBytes>() {
            let put = || self.call(py, |connection| connection.put_file(name, &*bytes));
            let session = self.sessions.current(py)?;
            if session.is_on_server {
                return Transaction::with_retries(py, &session, put);
            }
            return put();
        }
        let file: Stream = content.extract()?;
        self.call(py, |connection| connection.put_file(name, file))
    }

    /// Write a stored file to a binary file. Returns the size.
    fn get_file(&self, py: Python<'_>, name: &str, file: Stream) -> PyResult<u64> {
        self.call(py, |connection| connection.get_file(name, file))
    }

    /// The size of each stored file, by name.
    fn list_files(&self, py: Python<'_>) -> PyResult<BTreeMap<String, u64>> {
        let files = self.call(py, quiredb::Connection::list_files)?;
        let sizes = files.into_iter().map(|file| (file.name, file.size_bytes));
        Ok(sizes.collect())
    }

    /// Delete a stored file.
    fn delete_file(&self, py: Python<'_>, name: &str) -> PyResult<()> {
        self.call(py, |connection| connection.delete_file(name))
    }

    fn __getitem__(this: Bound<'_, Self>, name: &str) -> PyResult<Table> {
        Self::table(this, name)
    }

    fn __contains__(&self, py: Python<'_>, name: &str) -> PyResult<bool> {
        Ok(self.tables(py)?.iter().any(|table| table == name))
    }

    fn __enter__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (_kind, _error, _traceback, /))]
    fn __exit__(&self, py: Python<'_>, _kind: Py<PyAny>, _error: Py<PyAny>, _traceback: Py<PyAny>) {
        self.close(py);
    }
}
