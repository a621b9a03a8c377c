//! A table, without SQL.

use std::ops::Bound as Limit;

use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::PyString;
use quiredb::{Error, ErrorKind, Object, Value, object, quote_name};

use crate::connection::Connection;
use crate::convert::{from_python, ref_to_python, to_python};
use crate::cursor::Cursor;
use crate::errors::{to_exception, unsupported};
use crate::transaction::Transaction;

const CHUNK_ROWS: usize = 1024;

type Any<'py> = Bound<'py, PyAny>;

/// Converts an iterable a chunk at a time, so that it may be of any length and may itself use the database.
pub fn in_chunks(
    items: &Any<'_>,
    convert: impl Fn(&Any<'_>) -> PyResult<Value>,
    take: impl Fn(Vec<Value>) -> PyResult<u64>,
) -> PyResult<u64> {
    // These iterate over letters or names; a pandas frame has `keys` too.
    if items.is_instance_of::<PyString>() || items.hasattr("keys")? {
        return Err(unsupported(
            items.py(),
            "this takes an iterable of rows, not a single row or a frame".into(),
        ));
    }
    let (py, mut items, mut count) = (items.py(), items.try_iter()?, 0);
    loop {
        py.check_signals()?;
        let chunk = items
            .by_ref()
            .take(CHUNK_ROWS)
            .map(|item| convert(&item?))
            .collect::<PyResult<Vec<_>>>()?;
        let is_last = chunk.len() < CHUNK_ROWS;
        count += take(chunk)?;
        if is_last {
            return Ok(count);
        }
    }
}

/// A table. `table[key]` is the row with that key; a composite key is a tuple.
#[pyclass(frozen, module = "quiredb")]
pub struct Table {
    connection: Py<Connection>,
    /// The table's name.
    #[pyo3(get)]
    name: String,
    /// The start of the query for one row.
    lookup: String,
}

fn optional(value: Option<&Any<'_>>) -> PyResult<Option<Value>> {
    value.map(from_python).transpose()
}

fn filter_of(filter: Option<&Any<'_>>) -> PyResult<Value> {
    Ok(optional(filter)?.unwrap_or(Object::new().into()))
}

/// A sort or a projection: a dict, or some names and pairs, where a lone name stands for `(name, 1)`.
fn fields_of(fields: Option<&Any<'_>>) -> PyResult<Option<Value>> {
    let Some(fields) = fields else {
        return Ok(None);
    };
    let items = match fields {
        _ if fields.hasattr("keys")? => return from_python(fields).map(Some),
        _ if fields.is_instance_of::<PyString>() => vec![fields.clone()],
        _ => fields.try_iter()?.collect::<PyResult<_>>()?,
    };
    let member = |item: &Any<'_>| match item.extract::<String>() {
        Ok(name) => Ok((name, Value::Int(1))),
        Err(_) => match &item.extract::<Vec<Any<'_>>>()?[..] {
            [name, setting] => Ok((name.extract()?, from_python(setting)?)),
            _ => Err(unsupported(
                item.py(),
                format!("{item} is neither a name nor a pair"),
            )),
        },
    };
    items
        .iter()
        .map(member)
        .collect::<PyResult<Object>>()
        .map(|fields| Some(fields.into()))
}

impl Table {
    pub fn new(connection: Py<Connection>, name: &str) -> Self {
        Self {
            connection,
            name: name.to_owned(),
            lookup: format!("select {}[", quote_name(name)),
        }
    }

    fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(quiredb::Table<'_>) -> quiredb::Result<T> + Send,
    ) -> PyResult<T> {
        self.connection
            .get()
            .call(py, |connection| work(connection.table(&self.name)?))
    }

    fn look_up<'py>(&self, key: &Any<'py>) -> PyResult<Option<Any<'py>>> {
        let (py, parts) = (key.py(), quiredb::Key::parts(&from_python(key)?));
        if parts.is_empty() {
            return Err(to_exception(
                py,
                &Error::new(ErrorKind::Static, "a key has at least one part"),
                None,
            ));
        }
        let sql = [&self.lookup, &"?,".repeat(parts.len()), "]"].concat();
        let mut rows = self
            .connection
            .get()
            .session(py)?
            .call_briefly(py, |connection| connection.query(&sql, parts))?;
        match rows
            .next_ref()
            .map_err(|error| to_exception(py, &error, None))?
            .filter(|row| !row.is_null())
        {
            Some(prefix) if prefix.elements().is_some() => {
                let error = Error::new(
                    ErrorKind::Static,
                    format!("this is only part of a key of `{}`", self.name),
                );
                Err(to_exception(
                    py,
                    &error.with_help("`range` gives the rows that start with it"),
                    None,
                ))
            }
            row => row.map(|row| ref_to_python(py, &row)).transpose(),
        }
    }
}

#[pymethods]
impl Table {
    /// Write a row, in place of any that has its key. Returns the key, which may have been generated.
    fn insert<'py>(&self, py: Python<'py>, row: &Any<'_>) -> PyResult<Any<'py>> {
        let row = from_python(row)?;
        let key = self.call(py, |table| table.insert(row))?;
        to_python(py, &key).and_then(|parts| {
            if key.as_array().is_some() {
                py.get_type::<pyo3::types::PyTuple>().call1((parts,))
            } else {
                Ok(parts)
            }
        })
    }

    /// Write all the rows, or none if one is refused. Returns how many there were.
    fn insert_many(&self, py: Python<'_>, rows: &Any<'_>) -> PyResult<u64> {
        let insert = |chunk: Vec<Value>| self.call(py, |table| table.insert_many(chunk));
        Transaction::around(py, &self.connection.get().session(py)?, || {
            in_chunks(rows, from_python, insert)
        })
    }

    /// The row with this key, or else `default`.
    #[pyo3(signature = (key, default = None))]
    fn get<'py>(&self, key: &Any<'py>, default: Option<Any<'py>>) -> PyResult<Option<Any<'py>>> {
        Ok(self.look_up(key)?.or(default))
    }

    /// Delete the row with this key. Returns whether there was one.
    fn delete(&self, py: Python<'_>, key: &Any<'_>) -> PyResult<bool> {
        let key = from_python(key)?;
        self.call(py, |table| table.delete(key))
    }

    /// The rows from the key `start` up to but not including `stop`. Either may be the leading parts of a key.
    #[pyo3(signature = (start = None, stop = None))]
    fn range(
        &self,
        py: Python<'_>,
        start: Option<&Any<'_>>,
        stop: Option<&Any<'_>>,
    ) -> PyResult<Cursor> {
        let range = (
            optional(start)?.map_or(Limit::Unbounded, Limit::Included),
            optional(stop)?.map_or(Limit::Unbounded, Limit::Excluded),
        );
        self.call(py, |table| {
            Cursor::start(table.range::<Value>(range)?, None)
        })
    }

    /// The rows that match a MongoDB-style filter. `sort` and `projection` are dicts, such as `{"age": -1}`, or lists of names and pairs.
    #[pyo3(signature = (filter = None, *, sort = None, skip = 0, limit = None, projection = None))]
    fn find(
        &self,
        py: Python<'_>,
        filter: Option<&Any<'_>>,
        sort: Option<&Any<'_>>,
        skip: u64,
        limit: Option<u64>,
        projection: Option<&Any<'_>>,
    ) -> PyResult<Cursor> {
        let (filter, sort, projection) =
            (filter_of(filter)?, fields_of(sort)?, fields_of(projection)?);
        self.call(py, |table| {
            let find = sort
                .into_iter()
                .fold(table.find(filter).skip(skip), |find, sort| find.sort(sort));
            let find = projection
                .into_iter()
                .fold(find, |find, projection| find.project(projection));
            Cursor::start(
                limit.into_iter().fold(find, quiredb::Find::limit).rows()?,
                None,
            )
        })
    }

    /// How many rows match a filter.
    #[pyo3(signature = (filter = None))]
    fn count(&self, py: Python<'_>, filter: Option<&Any<'_>>) -> PyResult<u64> {
        let filter = filter_of(filter)?;
        self.call(py, |table| table.find(filter).count())
    }

    /// For each condition of a filter or a SQL condition: how many rows pass it, and if none do, the likely cause.
    fn diagnose<'py>(&self, py: Python<'py>, filter: &Any<'_>) -> PyResult<Any<'py>> {
        let filter = from_python(filter)?;
        let text = filter
            .as_str()
            .map_or_else(|| filter.to_string(), str::to_owned);
        let diagnoses = self
            .connection
            .get()
            .call(py, |connection| connection.diagnose(&self.name, &text))?;
        let row = |it: quiredb::Diagnosis| object! {"condition": it.condition, "passing_alone": it.passing_alone, "passing_others": it.passing_others, "cause": it.cause};
        to_python(py, &diagnoses.into_iter().map(row).collect())
    }

    fn __getitem__<'py>(&self, key: &Any<'py>) -> PyResult<Any<'py>> {
        self.look_up(key)?
            .ok_or_else(|| PyKeyError::new_err((key.clone().unbind(),)))
    }

    fn __contains__(&self, key: &Any<'_>) -> PyResult<bool> {
        Ok(self.look_up(key)?.is_some())
    }

    fn __iter__(&self, py: Python<'_>) -> PyResult<Cursor> {
        self.range(py, None, None)
    }

    fn __len__(&self, py: Python<'_>) -> PyResult<usize> {
        self.count(py, None).map(|count| count as usize)
    }

    fn __repr__(&self) -> String {
        format!("<quiredb.Table {:?}>", self.name)
    }
}
