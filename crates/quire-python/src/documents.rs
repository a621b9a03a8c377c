//! The native half of a collection. `python/quiredb/_collection.py` gives it PyMongo's face.

use std::sync::Arc;

use pyo3::prelude::*;
use quiredb::{Table, Value};

use crate::cursor::Cursor;
use crate::from_python::with_hook;
use crate::sessions::Sessions;
use crate::to_python::to_python;

type Any<'py> = Bound<'py, PyAny>;

/// A table, which may not exist, with the calls that a collection is made of.
#[pyclass(frozen, module = "quiredb._native")]
pub struct Documents {
    sessions: Arc<Sessions>,
    name: String,
    /// Sees each value of an uncommon type, and returns what is to stand for it.
    hook: Py<PyAny>,
}

impl Documents {
    pub fn new(sessions: Arc<Sessions>, name: &str, hook: Py<PyAny>) -> Self {
        Self {
            sessions,
            name: name.to_owned(),
            hook,
        }
    }

    fn read(&self, value: &Any<'_>) -> PyResult<Value> {
        with_hook(value, self.hook.bind(value.py()))
    }

    /// None if there is no such table.
    fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Table<'_>) -> quiredb::Result<T> + Send,
    ) -> PyResult<Option<T>> {
        let is_static = |error: &quiredb::Error| error.kind() == quiredb::ErrorKind::Static;
        self.sessions.call(py, |connection| {
            // Another process may drop the table between the two steps, so a failure is looked into.
            let is_absent = || connection.table(&self.name).is_err_and(|it| is_static(&it));
            match connection.table(&self.name).and_then(work) {
                Err(error) if is_static(&error) && is_absent() => Ok(None),
                outcome => outcome.map(Some),
            }
        })
    }
}

#[pymethods]
impl Documents {
    /// Returns the rows' keys, and whether those are their `_id`.
    fn insert<'py>(
        &self,
        py: Python<'py>,
        rows: Vec<Any<'_>>,
    ) -> PyResult<Option<(Any<'py>, bool)>> {
        let rows = rows
            .iter()
            .map(|row| self.read(row))
            .collect::<PyResult<Vec<_>>>()?;
        let Some((keys, are_ids)) = self.call(py, |table| table.insert_documents(rows))? else {
            return Ok(None);
        };
        Ok(Some((to_python(py, &Value::Array(keys))?, are_ids)))
    }

    fn aggregate(
        &self,
        py: Python<'_>,
        pipeline: &Any<'_>,
        explains: bool,
    ) -> PyResult<Option<Cursor>> {
        let pipeline = self.read(pipeline)?;
        self.call(py, |table| {
            let aggregate = table.aggregate(pipeline);
            let rows = if explains {
                aggregate.explain()?
            } else {
                aggregate.rows()?
            };
            Cursor::start(rows, None)
        })
    }

    /// Returns how many rows were matched and modified, and a list of the key of an upserted one.
    /// With `returns_rows`, it returns the rows that were written instead.
    #[pyo3(signature = (filter, update, array_filters, *, one, upsert, returns_rows))]
    fn update<'py>(
        &self,
        filter: &Any<'py>,
        update: &Any<'_>,
        array_filters: &Any<'_>,
        one: bool,
        upsert: bool,
        returns_rows: bool,
    ) -> PyResult<Option<Any<'py>>> {
        let py = filter.py();
        let (filter, update, array_filters) = (
            self.read(filter)?,
            self.read(update)?,
            self.read(array_filters)?,
        );
        let outcome = self.call(py, |table| {
            let mut update = table.update(filter, update).array_filters(array_filters);
            if one {
                update = update.one();
            }
            if upsert {
                update = update.upsert();
            }
            if returns_rows {
                return update.rows()?.collect();
            }
            let updated = update.run()?;
            Ok(Value::Array(vec![
                updated.matched.into(),
                updated.modified.into(),
                updated.upserted.into_iter().collect(),
            ]))
        })?;
        outcome.map(|outcome| to_python(py, &outcome)).transpose()
    }

    fn delete(&self, py: Python<'_>, filter: &Any<'_>, one: bool) -> PyResult<Option<u64>> {
        let filter = self.read(filter)?;
        self.call(py, |table| {
            if one {
                table.delete_one(filter).map(u64::from)
            } else {
                table.delete_many(filter)
            }
        })
    }
}
