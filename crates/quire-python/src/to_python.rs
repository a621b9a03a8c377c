//! Quire's values as Python's, directly and without loss.

use std::sync::{LazyLock, Mutex};

use foldhash::HashMap;
use pyo3::exceptions::PySystemError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString, PyType};
use quiredb::{Decimal, Error, Value, ValueRef};

const MOST_CACHED_NAMES: usize = 4096;
const LONGEST_CACHED_NAME_BYTES: usize = 64;

type Any<'py> = Bound<'py, PyAny>;

pub fn decimal_class(py: Python<'_>) -> PyResult<&Bound<'_, PyType>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    CLASS.import(py, "decimal", "Decimal")
}

pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Any<'py>> {
    Ok(match value {
        Value::Null => py.None().into_bound(py),
        Value::Bool(value) => PyBool::new(py, *value).to_owned().into_any(),
        Value::Int(value) => PyInt::new(py, *value).into_any(),
        Value::Float(value) => PyFloat::new(py, *value).into_any(),
        Value::Decimal(value) => decimal_to_python(py, value)?,
        Value::String(text) => PyString::new(py, text).into_any(),
        Value::Bytes(bytes) => PyBytes::new(py, bytes).into_any(),
        Value::Array(elements) => {
            let elements = elements
                .iter()
                .map(|element| to_python(py, element))
                .collect::<PyResult<Vec<_>>>()?;
            PyList::new(py, elements)?.into_any()
        }
        Value::Object(members) => {
            let dict = PyDict::new(py);
            for (name, value) in members.iter() {
                dict.set_item(name_to_python(py, name), to_python(py, value)?)?;
            }
            dict.into_any()
        }
        // `Value` is non-exhaustive, so the compiler cannot point out a new type here.
        unknown => {
            let name = unknown.type_name();
            let message = format!("internal error: the type `{name}` has no form in Python");
            return Err(PySystemError::new_err(message));
        }
    })
}

/// Converts straight from the stored row, without making a [`Value`] of it first.
///
/// Decoding fails on a damaged row. `raise` turns that error into an exception.
pub fn ref_to_python<'py>(
    py: Python<'py>,
    value: &ValueRef<'_>,
    raise: &impl Fn(Error) -> PyErr,
) -> PyResult<Any<'py>> {
    if let Some(text) = value.as_str() {
        return Ok(PyString::new(py, text).into_any());
    }

    if let Some(members) = value.members() {
        let dict = PyDict::new(py);
        for member in members {
            let (name, value) = member.map_err(raise)?;
            dict.set_item(name_to_python(py, &name), ref_to_python(py, &value, raise)?)?;
        }
        return Ok(dict.into_any());
    }

    if let Some(elements) = value.elements() {
        let list = PyList::empty(py);
        for element in elements {
            let element = element.map_err(raise)?;
            list.append(ref_to_python(py, &element, raise)?)?;
        }
        return Ok(list.into_any());
    }

    let scalar = value.to_value().map_err(raise)?;
    to_python(py, &scalar)
}

fn decimal_to_python<'py>(py: Python<'py>, value: &Decimal) -> PyResult<Any<'py>> {
    // A Python int of more than 64 bits is stored as a decimal, and must come back as an int.
    let is_big_int = value.scale() == 0 && i64::try_from(value.mantissa()).is_err();
    if is_big_int {
        return Ok(PyInt::new(py, value.mantissa()).into_any());
    }
    decimal_class(py)?.call1((value.to_string(),))
}

/// Rows share their members' names, so each is cached. Python then makes and hashes it only once.
fn name_to_python<'py>(py: Python<'py>, name: &str) -> Bound<'py, PyString> {
    static NAMES: LazyLock<Mutex<HashMap<Box<str>, Py<PyString>>>> = LazyLock::new(Mutex::default);

    // The cache only saves time, so it is never waited for.
    let Ok(mut names) = NAMES.try_lock() else {
        return PyString::new(py, name);
    };
    if let Some(cached) = names.get(name) {
        return cached.bind(py).clone();
    }

    if names.len() == MOST_CACHED_NAMES {
        names.clear();
    }
    let string = PyString::new(py, name);
    if name.len() <= LONGEST_CACHED_NAME_BYTES {
        names.insert(name.into(), string.clone().unbind());
    }
    string
}
