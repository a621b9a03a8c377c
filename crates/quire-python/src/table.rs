//! The `Table` class: reading and writing one table by key or by filter, without SQL.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::Arc;

use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyString, PyTuple};
use quiredb::{Diagnosis, Error, ErrorKind, Object, Value, object, quote_name};

use crate::arrow::{Batches, FRAMES};
use crate::cursor::Cursor;
use crate::errors::{to_exception, unsupported};
use crate::from_python::{from_python, in_chunks};
use crate::sessions::Sessions;
use crate::to_python::{ref_to_python, to_python};
use crate::transaction::Transaction;

type Any<'py> = Bound<'py, PyAny>;

/// A table. `table[key]` is the row with that key; a composite key is a tuple.
#[pyclass(frozen, module = "quiredb")]
pub struct Table {
    sessions: Arc<Sessions>,
    /// The `Connection` that it came from. Holding it keeps a finalizer that the user has attached
    /// to it from running while the table is in use.
    _connection: Py<PyAny>,
    /// The table's name.
    #[pyo3(get)]
    name: String,
    /// The start of the query for one row: `select orders[`.
    lookup_prefix: String,
}

impl Table {
    pub fn new(sessions: Arc<Sessions>, connection: Py<PyAny>, name: &str) -> Self {
        Self {
            sessions,
            _connection: connection,
            name: name.to_owned(),
            lookup_prefix: format!("select {}[", quote_name(name)),
        }
    }

    fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(quiredb::Table<'_>) -> quiredb::Result<T> + Send,
    ) -> PyResult<T> {
        self.sessions
            .call(py, |connection| work(connection.table(&self.name)?))
    }

    fn insert_batches(&self, py: Python<'_>, mut batches: Batches) -> PyResult<u64> {
        let mut count = 0;
        while let Some(batch) = batches.next(py)? {
            py.check_signals()?;
            count += self.call(py, |table| table.insert_record_batch(&batch))?;
        }
        Ok(count)
    }

    /// This is the hot path of `table[key]`. It runs a query of its own so that the dict can be
    /// built straight from the stored row.
    fn look_up<'py>(&self, key: &Any<'py>) -> PyResult<Option<Any<'py>>> {
        let py = key.py();
        let raise = |error: Error| to_exception(py, &error, None);

        let parts = quiredb::Key::parts(&from_python(key)?);
        if parts.is_empty() {
            let error = Error::new(ErrorKind::Static, "a key has at least one part");
            return Err(raise(error));
        }

        let sql = [&self.lookup_prefix, &"?,".repeat(parts.len()), "]"].concat();
        let session = self.sessions.current(py)?;
        let mut rows = session.call_briefly(py, |connection| connection.query(&sql, parts))?;
        let row = match rows.next_ref().map_err(raise)? {
            Some(row) if !row.is_null() => row,
            _ => return Ok(None),
        };

        // The leading parts of a key select an array of all the rows that start with them.
        if row.elements().is_some() {
            let message = format!("this is only part of a key of `{}`", self.name);
            let error = Error::new(ErrorKind::Static, message)
                .with_help("`range` gives the rows that start with it");
            return Err(raise(error));
        }
        Ok(Some(ref_to_python(py, &row, &raise)?))
    }
}

#[pymethods]
impl Table {
    /// Write a row, in place of any that has its key. Returns the key, which may have been
    /// generated.
    fn insert<'py>(&self, py: Python<'py>, row: &Any<'_>) -> PyResult<Any<'py>> {
        let row = from_python(row)?;
        let key = self.call(py, |table| table.insert(row))?;

        let converted = to_python(py, &key)?;
        let is_composite = key.as_array().is_some();
        if is_composite {
            return py.get_type::<PyTuple>().call1((converted,));
        }
        Ok(converted)
    }

    /// Write all the rows of an iterable, a data frame or an Arrow stream, or none if one is
    /// refused. Returns how many there were.
    fn insert_many(&self, rows: &Any<'_>) -> PyResult<u64> {
        let py = rows.py();
        let is_plain = rows.is_exact_instance_of::<PyList>() || rows.is_instance_of::<Cursor>();
        let rows = if is_plain {
            rows.clone()
        } else {
            py.import(FRAMES)?.call_method1("without_pandas", (rows,))?
        };
        // A cursor offers a stream too, but its own rows are more exact, and need not fit in memory.
        let batches = if is_plain { None } else { Batches::of(&rows)? };

        let insert = |chunk: Vec<Value>| self.call(py, |table| table.insert_many(chunk));
        let session = self.sessions.current(py)?;
        match batches {
            Some(batches) => Transaction::around(py, &session, || self.insert_batches(py, batches)),
            None => Transaction::as_one_statement(&rows, &session, || {
                in_chunks(&rows, from_python, insert)
            }),
        }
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

    /// The rows from the key `start` up to but not including `stop`. Either may be the leading
    /// parts of a key.
    #[pyo3(signature = (start = None, stop = None))]
    fn range(
        &self,
        py: Python<'_>,
        start: Option<&Any<'_>>,
        stop: Option<&Any<'_>>,
    ) -> PyResult<Cursor> {
        let start = optional(start)?.map_or(Unbounded, Included);
        let stop = optional(stop)?.map_or(Unbounded, Excluded);
        self.call(py, |table| {
            let rows = table.range::<Value>((start, stop))?;
            Cursor::start(rows, None)
        })
    }

    /// The rows that match a MongoDB-style filter. `sort` and `projection` are dicts, such as
    /// `{"age": -1}`, or lists of names and pairs.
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
        let filter = filter_of(filter)?;
        let sort = sort.map(fields_of).transpose()?;
        let projection = projection.map(fields_of).transpose()?;

        self.call(py, |table| {
            let mut find = table.find(filter).skip(skip);
            if let Some(sort) = sort {
                find = find.sort(sort);
            }
            if let Some(projection) = projection {
                find = find.project(projection);
            }
            if let Some(limit) = limit {
                find = find.limit(limit);
            }
            Cursor::start(find.rows()?, None)
        })
    }

    /// How many rows match a filter.
    #[pyo3(signature = (filter = None))]
    fn count(&self, py: Python<'_>, filter: Option<&Any<'_>>) -> PyResult<u64> {
        let filter = filter_of(filter)?;
        self.call(py, |table| table.find(filter).count())
    }

    /// For each condition of a filter or a SQL condition: how many rows pass it, and if none do,
    /// the likely cause.
    fn diagnose<'py>(&self, py: Python<'py>, filter: &Any<'_>) -> PyResult<Any<'py>> {
        let filter = from_python(filter)?;
        let text = match filter.as_str() {
            Some(condition) => condition.to_owned(),
            None => filter.to_string(),
        };

        let diagnoses = self
            .sessions
            .call(py, |connection| connection.diagnose(&self.name, &text))?;
        to_python(py, &diagnoses.into_iter().map(diagnosis_row).collect())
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

    fn _repr_html_(&self, py: Python<'_>) -> PyResult<String> {
        self.__iter__(py)?._repr_html_(py)
    }

    fn __repr__(&self) -> String {
        format!("<quiredb.Table {:?}>", self.name)
    }
}

fn optional(value: Option<&Any<'_>>) -> PyResult<Option<Value>> {
    value.map(from_python).transpose()
}

/// No filter is the empty filter, which every row matches.
fn filter_of(filter: Option<&Any<'_>>) -> PyResult<Value> {
    Ok(optional(filter)?.unwrap_or(Object::new().into()))
}

/// A sort or a projection: a dict, one name, or an iterable of names and pairs.
fn fields_of(fields: &Any<'_>) -> PyResult<Value> {
    if fields.hasattr("keys")? {
        return from_python(fields);
    }

    let items = if fields.is_instance_of::<PyString>() {
        vec![fields.clone()]
    } else {
        fields.try_iter()?.collect::<PyResult<_>>()?
    };
    let members = items.iter().map(field_of).collect::<PyResult<Object>>()?;
    Ok(members.into())
}

/// A pair such as `("age", -1)`, or a lone name, which stands for `(name, 1)`.
fn field_of(item: &Any<'_>) -> PyResult<(String, Value)> {
    if let Ok(name) = item.extract::<String>() {
        return Ok((name, Value::Int(1)));
    }

    let pair: Vec<Any<'_>> = item.extract()?;
    let [name, value] = &pair[..] else {
        let message = format!("{item} is neither a name nor a pair");
        return Err(unsupported(item.py(), message));
    };
    Ok((name.extract()?, from_python(value)?))
}

fn diagnosis_row(diagnosis: Diagnosis) -> Object {
    object! {
        "condition": diagnosis.condition,
        "passing_alone": diagnosis.passing_alone,
        "passing_others": diagnosis.passing_others,
        "cause": diagnosis.cause,
    }
}
