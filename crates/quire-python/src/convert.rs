//! Values between Python and Quire, directly and without loss.

use std::sync::{LazyLock, Mutex};

use foldhash::HashMap;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyMapping, PyString, PyTuple, PyType};
use quiredb::{Decimal, Error, ErrorKind, Object, Value, ValueRef};

use crate::errors::{to_exception, unsupported};

/// Just past Quire's own limit, so that it gives the error for what is merely too deep.
const DEEPEST: usize = 130;
const MOST_KEPT_NAMES: usize = 4096;
const LONGEST_KEPT_NAME_BYTES: usize = 64;

type Any<'py> = Bound<'py, PyAny>;

fn decimal_class(py: Python<'_>) -> PyResult<&Bound<'_, PyType>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    CLASS.import(py, "decimal", "Decimal")
}

/// Rows share their members' names, so each is made, and hashed, once.
fn name_to_python<'py>(py: Python<'py>, name: &str) -> Bound<'py, PyString> {
    static NAMES: LazyLock<Mutex<HashMap<Box<str>, Py<PyString>>>> = LazyLock::new(Mutex::default);
    let Ok(mut names) = NAMES.try_lock() else {
        return PyString::new(py, name);
    };
    if let Some(known) = names.get(name) {
        return known.bind(py).clone();
    }
    if names.len() == MOST_KEPT_NAMES {
        names.clear();
    }
    let made = PyString::new(py, name);
    names.extend(
        (name.len() <= LONGEST_KEPT_NAME_BYTES).then(|| (name.into(), made.clone().unbind())),
    );
    made
}

pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Any<'py>> {
    Ok(match value {
        Value::Bool(value) => PyBool::new(py, *value).to_owned().into_any(),
        Value::Int(value) => PyInt::new(py, *value).into_any(),
        Value::Float(value) => PyFloat::new(py, *value).into_any(),
        Value::String(text) => PyString::new(py, text).into_any(),
        // This is how an int of more than 64 bits is held.
        Value::Decimal(big) if big.scale() == 0 && i64::try_from(big.mantissa()).is_err() => {
            PyInt::new(py, big.mantissa()).into_any()
        }
        Value::Decimal(value) => decimal_class(py)?.call1((value.to_string(),))?,
        Value::Array(elements) => PyList::new(
            py,
            elements
                .iter()
                .map(|element| to_python(py, element))
                .collect::<PyResult<Vec<_>>>()?,
        )?
        .into_any(),
        Value::Object(members) => {
            let dict = PyDict::new(py);
            members.iter().try_for_each(|(name, value)| {
                dict.set_item(name_to_python(py, name), to_python(py, value)?)
            })?;
            dict.into_any()
        }
        _ => py.None().into_bound(py),
    })
}

/// The same, straight from the stored row.
pub fn ref_to_python<'py>(py: Python<'py>, value: &ValueRef<'_>) -> PyResult<Any<'py>> {
    let failed = |error| to_exception(py, &error, None);
    if let Some(text) = value.as_str() {
        return Ok(PyString::new(py, text).into_any());
    }
    if let Some(members) = value.members() {
        let dict = PyDict::new(py);
        for member in members {
            let (name, value) = member.map_err(failed)?;
            dict.set_item(name_to_python(py, &name), ref_to_python(py, &value)?)?;
        }
        return Ok(dict.into_any());
    }
    let Some(mut elements) = value.elements() else {
        return to_python(py, &value.to_value().map_err(failed)?);
    };
    let list = PyList::empty(py);
    elements.try_for_each(|element| list.append(ref_to_python(py, &element.map_err(failed)?)?))?;
    Ok(list.into_any())
}

pub fn from_python(value: &Any<'_>) -> PyResult<Value> {
    read(value, &mut Vec::new())
}

/// `parents` are the addresses of the containers that `value` lies in.
fn read(value: &Any<'_>, parents: &mut Vec<usize>) -> PyResult<Value> {
    let py = value.py();
    Ok(match value {
        _ if let Ok(text) = value.cast::<PyString>() => text_of(text)?.into(),
        _ if let Ok(flag) = value.cast::<PyBool>() => flag.is_true().into(),
        _ if value.is_instance_of::<PyInt>() => value
            .extract()
            .map(Value::Int)
            .or_else(|_| decimal_of(&decimal_class(py)?.call1((value,))?))?,
        _ if let Ok(float) = value.cast::<PyFloat>() => match float.value() {
            finite if finite.is_finite() => finite.into(),
            other => {
                return Err(unsupported(
                    py,
                    format!("{other} is not a finite number, so it cannot be held"),
                ));
            }
        },
        _ if value.is_none() => Value::Null,
        _ if value.is_instance_of::<PyDict>()
            || value.is_instance_of::<PyList>()
            || value.is_instance_of::<PyTuple>() =>
        {
            read_container(value, parents)?
        }
        _ if value.is_instance(decimal_class(py)?)? => decimal_of(value)?,
        _ if is_time(value)? => value.call_method0("isoformat")?.extract::<String>()?.into(),
        _ if value.cast::<PyMapping>().is_ok() => read_container(value, parents)?,
        // NumPy's integers are no `int`, but say that they stand for one.
        _ if let Ok(int) = value.call_method0("__index__") => read(&int, parents)?,
        _ => {
            return Err(unsupported(
                py,
                format!(
                    "a value of the type `{}` cannot be held",
                    value.get_type().fully_qualified_name()?
                ),
            ));
        }
    })
}

fn text_of<'t>(text: &'t Bound<'_, PyString>) -> PyResult<&'t str> {
    text.to_str().map_err(|_| {
        unsupported(
            text.py(),
            "a string with a lone surrogate cannot be held".into(),
        )
    })
}

/// pandas' "not a time" is a datetime that differs from itself.
fn is_time(value: &Any<'_>) -> PyResult<bool> {
    let module = value.py().import("datetime")?;
    Ok((value.is_instance(&module.getattr("date")?)?
        || value.is_instance(&module.getattr("time")?)?)
        && !value.ne(value)?)
}

fn decimal_of(value: &Any<'_>) -> PyResult<Value> {
    if !value.call_method0("is_finite")?.is_truthy()? {
        return Err(unsupported(
            value.py(),
            format!("{value} is not a finite number, so it cannot be held"),
        ));
    }
    let is_in_reach = value.call_method0("adjusted")?.extract::<i64>()?.abs() < 100;
    let digits = is_in_reach
        .then(|| {
            value
                .call_method1("__format__", ("f",))?
                .extract::<String>()
        })
        .transpose()?;
    let too_long = || {
        let error = Error::new(
            ErrorKind::Limit,
            "a number may have at most 28 digits, counting zeros after the point",
        );
        to_exception(
            value.py(),
            &error.with_help("round it first, as with `Decimal.quantize`"),
            None,
        )
    };
    digits
        .and_then(|digits| Decimal::from_str_exact(&digits).ok())
        .map(Value::Decimal)
        .ok_or_else(too_long)
}

fn read_container(value: &Any<'_>, parents: &mut Vec<usize>) -> PyResult<Value> {
    let (py, address) = (value.py(), value.as_ptr().addr());
    if parents.contains(&address) {
        return Err(unsupported(
            py,
            "a value that contains itself cannot be held".into(),
        ));
    }
    if parents.len() == DEEPEST {
        return Err(to_exception(
            py,
            &Error::new(
                ErrorKind::Limit,
                "arrays and objects may nest at most 128 deep",
            ),
            None,
        ));
    }
    parents.push(address);
    let read = match value.cast::<PyMapping>() {
        Ok(mapping) => {
            let members = mapping.items()?.iter().map(|item| {
                let (name, value): (Any<'_>, Any<'_>) = item.extract()?;
                let name = name.cast::<PyString>().map_err(|_| {
                    unsupported(
                        py,
                        format!("the name of a member must be a string, not {name:?}"),
                    )
                })?;
                Ok((text_of(name)?.to_owned(), read(&value, parents)?))
            });
            members.collect::<PyResult<Object>>().map(Value::Object)
        }
        Err(_) => value
            .try_iter()?
            .map(|element| read(&element?, parents))
            .collect(),
    };
    parents.pop();
    read
}

/// A statement's parameters: an array or an object.
pub fn params_of(py: Python<'_>, params: Option<&Any<'_>>) -> PyResult<Value> {
    match params.map_or(Ok(Value::Array(Vec::new())), from_python)? {
        params @ (Value::Array(_) | Value::Object(_)) => Ok(params),
        other => Err(unsupported(
            py,
            format!("parameters are a list, a tuple or a dict; write [{other}]"),
        )),
    }
}
