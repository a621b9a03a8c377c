//! Opening a database, and everything that is done to it as a whole.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use quiredb::{Database, Durability, Options, Value};

use crate::convert::params_of;
use crate::cursor::Cursor;
use crate::errors::to_exception;
use crate::session::{self, Session, closed, lock};
use crate::streams::Stream;
use crate::table::{Table, in_chunks};
use crate::transaction::Transaction;

/// Open the database at `path`, or with ":memory:", one that vanishes when it is closed.
#[pyfunction]
#[pyo3(signature = (path, *, create = true, read_only = false, immutable = false, durability = "full", lock_timeout = 10.0,
    threads = 0, file_access = true, use_indexes = true, map_size = None))]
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
) -> PyResult<Connection> {
    let durability = match durability {
        "full" => Durability::Full,
        "no-meta-sync" => Durability::NoMetaSync,
        "off" => Durability::Off,
        _ => {
            return Err(PyValueError::new_err(
                "durability is 'full', 'no-meta-sync' or 'off'",
            ));
        }
    };
    let lock_timeout = Duration::try_from_secs_f64(lock_timeout)
        .map_err(|_| PyValueError::new_err("lock_timeout is a number of seconds"))?;
    let options = Options::new()
        .create(create)
        .read_only(read_only)
        .immutable(immutable)
        .durability(durability)
        .lock_timeout(lock_timeout);
    let options = map_size.into_iter().fold(
        options
            .threads(threads)
            .file_access(file_access)
            .use_indexes(use_indexes),
        Options::map_size,
    );
    let database = py
        .detach(|| options.open(path))
        .map_err(|error| to_exception(py, &error, None))?;
    Ok(Connection {
        shared: Mutex::new((Some(database), Vec::new())),
        local: py.import("threading")?.call_method0("local")?.unbind(),
    })
}

/// Give the free pages of a database that nobody has open back to the file system. Returns its size before and after.
#[pyfunction]
pub fn compact(py: Python<'_>, path: PathBuf) -> PyResult<(u64, u64)> {
    let compacted = py.detach(|| {
        let mut connection = Options::new().create(false).open(path)?.connect();
        session::watch(&mut connection);
        connection.compact()
    });
    compacted.map_err(|error| to_exception(py, &error, None))
}

/// An open database. Threads may share it: each has transactions of its own. As a context manager it closes at the end.
#[pyclass(frozen, weakref, mapping, module = "quiredb")]
pub struct Connection {
    /// The database, unless it is closed, and the sessions that threads have.
    shared: Mutex<(Option<Database>, Vec<Weak<Session>>)>,
    /// A `threading.local`, so that a thread's session ends with it.
    local: Py<PyAny>,
}

#[pyclass(frozen)]
struct SessionSlot(Arc<Session>);

impl Connection {
    pub fn session(&self, py: Python<'_>) -> PyResult<Arc<Session>> {
        let (local, name) = (self.local.bind(py), intern!(py, "session"));
        if let Ok(slot) = local.getattr(name) {
            return Ok(slot.cast::<SessionSlot>()?.get().0.clone());
        }
        let opened = {
            let (database, sessions) = &mut *lock(&self.shared);
            sessions.retain(|session| session.strong_count() > 0);
            database
                .as_ref()
                .map(|database| Arc::new(Session::new(database.connect())))
                .inspect(|session| sessions.push(Arc::downgrade(session)))
        };
        let session = opened.ok_or_else(|| to_exception(py, &closed(), None))?;
        local
            .setattr(name, SessionSlot(session.clone()))
            .map(|()| session)
    }

    pub fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&quiredb::Connection) -> quiredb::Result<T> + Send,
    ) -> PyResult<T> {
        self.session(py)?.call(py, None, work)
    }

    fn sessions(&self) -> Vec<Arc<Session>> {
        lock(&self.shared)
            .1
            .iter()
            .filter_map(Weak::upgrade)
            .collect()
    }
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
        self.session(py)?.call(py, Some(sql), |connection| {
            Cursor::start(session::query(connection, sql, params)?, Some(sql))
        })
    }

    /// Run one statement once for each list or dict of parameters. If one fails, none has any effect.
    fn executemany(&self, py: Python<'_>, sql: &str, rows: &Bound<'_, PyAny>) -> PyResult<Cursor> {
        let session = self.session(py)?;
        let run = |connection: &quiredb::Connection, params: Value| {
            let mut rows = session::query(connection, sql, params)?;
            rows.try_for_each(|row| row.map(drop))
                .map(|()| rows.changed().unwrap_or(0))
        };
        let run_chunk = |chunk: Vec<Value>| {
            session.call(py, Some(sql), |connection| {
                chunk
                    .into_iter()
                    .map(|params| run(connection, params))
                    .sum()
            })
        };
        Transaction::around(py, &session, || {
            in_chunks(rows, |params| params_of(py, Some(params)), run_chunk)
        })
        .map(|count| Cursor::of_count(Some(count)))
    }

    /// Run statements that `;` separates, up to the first that fails.
    fn executescript(&self, py: Python<'_>, sql: &str) -> PyResult<()> {
        self.session(py)?
            .call(py, Some(sql), |connection| connection.execute_batch(sql))
    }

    /// Begin a transaction for this thread, or a savepoint inside the one that it has.
    #[pyo3(signature = (*, read_only = false))]
    fn transaction(&self, py: Python<'_>, read_only: bool) -> PyResult<Transaction> {
        Transaction::begin(py, self.session(py)?, read_only)
    }

    /// Whether this thread has a transaction open.
    #[getter]
    fn in_transaction(&self, py: Python<'_>) -> PyResult<bool> {
        self.call(py, |connection| Ok(connection.is_in_transaction()))
    }

    /// A table that exists; `db[name]` is the same.
    fn table(this: Bound<'_, Self>, name: &str) -> PyResult<Table> {
        this.get()
            .call(this.py(), |connection| connection.table(name).map(drop))?;
        Ok(Table::new(this.unbind(), name))
    }

    /// The names of the tables.
    fn tables(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        let tables = self.call(py, |connection| {
            connection.query_all::<Value>("show tables", ())
        })?;
        Ok(tables
            .iter()
            .filter_map(|table| table["name"].as_str().map(str::to_owned))
            .collect())
    }

    /// Make the statements that any thread is running now fail.
    fn interrupt(&self) {
        self.sessions()
            .iter()
            .for_each(|session| session.interrupt.interrupt());
    }

    /// Roll back open transactions, and close the file once the last cursor is done with it.
    fn close(&self, py: Python<'_>) {
        let database = lock(&self.shared).0.take();
        py.detach(|| {
            drop((
                database,
                self.sessions().iter().for_each(|session| session.close()),
            ))
        });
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

    /// Write a consistent, compact copy to a new file.
    fn backup(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.call(py, |connection| connection.backup(path))
    }

    /// Store bytes, or all of a binary file, under `name`. Returns the size.
    fn put_file(&self, py: Python<'_>, name: &str, content: Bound<'_, PyAny>) -> PyResult<u64> {
        if let Ok(bytes) = content.extract::<PyBackedBytes>() {
            return self.call(py, |connection| connection.put_file(name, &*bytes));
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
        Ok(self
            .call(py, quiredb::Connection::list_files)?
            .into_iter()
            .map(|file| (file.name, file.size_bytes))
            .collect())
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
