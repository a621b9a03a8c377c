//! Python's values as Quire's. What cannot be held without loss, such as a set or NaN, is refused.

use std::fmt::Display;

use pyo3::prelude::*;
use pyo3::types::{
    PyBool, PyByteArray, PyBytes, PyDict, PyFloat, PyInt, PyList, PyMapping, PyMemoryView,
    PyString, PyTuple,
};
use quiredb::{Decimal, Error, ErrorKind, Object, Value};

use crate::errors::{to_exception, unsupported};
use crate::to_python::decimal_class;

/// This guards the stack. It is just past Quire's own limit, so that Quire itself refuses a value
/// that is only a little too deep.
const DEEPEST: usize = 130;
/// A decimal such as `1e999999999` is refused before it is written out in full.
const EXPONENT_LIMIT: i64 = 100;
const CHUNK_ROWS: usize = 1024;

type Any<'py> = Bound<'py, PyAny>;

pub fn from_python(value: &Any<'_>) -> PyResult<Value> {
    read(value, &mut Walk::default())
}

/// Each value of an uncommon type is first passed through the function `hook`.
pub fn with_hook<'py>(value: &Any<'py>, hook: &Any<'py>) -> PyResult<Value> {
    read(
        value,
        &mut Walk {
            parents: Vec::new(),
            hook: Some(hook.clone()),
        },
    )
}

/// The state of one conversion.
#[derive(Default)]
struct Walk<'py> {
    /// The addresses of the containers that the value at hand lies in.
    parents: Vec<usize>,
    hook: Option<Any<'py>>,
}

/// A statement's parameters: an array or an object.
pub fn params_of(py: Python<'_>, params: Option<&Any<'_>>) -> PyResult<Value> {
    let Some(params) = params else {
        return Ok(Value::Array(Vec::new()));
    };

    let params = from_python(params)?;
    if !matches!(params, Value::Array(_) | Value::Object(_)) {
        let message = format!("parameters are a list, a tuple or a dict; write [{params}]");
        return Err(unsupported(py, message));
    }
    Ok(params)
}

/// Converts an iterable and hands it to `write`, a chunk at a time. Returns the sum of the counts
/// that `write` gives.
///
/// That way the iterable may be of any length, and may itself use the database between two chunks.
pub fn in_chunks(
    items: &Any<'_>,
    convert: impl Fn(&Any<'_>) -> PyResult<Value>,
    write: impl Fn(Vec<Value>) -> PyResult<u64>,
) -> PyResult<u64> {
    let py = items.py();
    // A string iterates over its letters, and a dict or a pandas frame over its names.
    if items.is_instance_of::<PyString>() || items.hasattr("keys")? {
        let message = "this takes an iterable of rows, not a single row or a frame";
        return Err(unsupported(py, message));
    }

    let mut items = items.try_iter()?;
    let mut count = 0;
    loop {
        py.check_signals()?;
        let chunk = items
            .by_ref()
            .take(CHUNK_ROWS)
            .map(|item| convert(&item?))
            .collect::<PyResult<Vec<_>>>()?;

        let is_last = chunk.len() < CHUNK_ROWS;
        count += write(chunk)?;
        if is_last {
            return Ok(count);
        }
    }
}

/// The common types come first, since their checks are the cheap ones.
fn read(value: &Any<'_>, walk: &mut Walk<'_>) -> PyResult<Value> {
    let py = value.py();
    if let Ok(text) = value.cast::<PyString>() {
        return Ok(text_of(text)?.into());
    }
    // A bool is also an int, so it must be tried first.
    if let Ok(flag) = value.cast::<PyBool>() {
        return Ok(flag.is_true().into());
    }
    if value.is_instance_of::<PyInt>() {
        return read_int(value);
    }
    if let Ok(float) = value.cast::<PyFloat>() {
        let float = float.value();
        if !float.is_finite() {
            return Err(not_finite(py, float));
        }
        return Ok(float.into());
    }
    if value.is_none() {
        return Ok(Value::Null);
    }
    if value.is_instance_of::<PyDict>()
        || value.is_instance_of::<PyList>()
        || value.is_instance_of::<PyTuple>()
    {
        return read_container(value, walk);
    }

    if let Ok(bytes) = value.cast::<PyBytes>() {
        return Ok(Value::Bytes(bytes.as_bytes().to_vec()));
    }
    if let Some(hook) = &walk.hook {
        let stand_in = hook.call1((value,))?;
        if !stand_in.is(value) {
            return read(&stand_in, walk);
        }
    }
    if value.is_instance_of::<PyByteArray>() || value.is_instance_of::<PyMemoryView>() {
        return read(&py.get_type::<PyBytes>().call1((value,))?, walk);
    }
    if value.is_instance(decimal_class(py)?)? {
        return read_decimal(value);
    }
    if is_time(value)? {
        let text: String = value.call_method0("isoformat")?.extract()?;
        return Ok(text.into());
    }
    if value.cast::<PyMapping>().is_ok() {
        return read_container(value, walk);
    }
    if is_instance_of_loaded(value, "uuid", "UUID")? {
        return read(value.str()?.as_any(), walk);
    }
    if is_instance_of_loaded(value, "numpy", "bool_")? {
        return Ok(value.is_truthy()?.into());
    }
    if is_instance_of_loaded(value, "numpy", "floating")? {
        return read_numpy_float(value);
    }
    // NumPy's integers are not of the type `int`, but can be turned into one.
    if let Ok(int) = value.call_method0("__index__") {
        return read(&int, walk);
    }

    let name = value.get_type().fully_qualified_name()?;
    let message = format!("a value of the type `{name}` cannot be held");
    Err(unsupported(py, message))
}

/// A value cannot be of a class that nobody has imported, so this never imports `module`.
fn is_instance_of_loaded(value: &Any<'_>, module: &str, class: &str) -> PyResult<bool> {
    let modules = value.py().import("sys")?.getattr("modules")?;
    let class = modules.get_item(module).and_then(|it| it.getattr(class));
    match class {
        Ok(class) => value.is_instance(&class),
        Err(_) => Ok(false),
    }
}

/// A `float16` or `float32` widens exactly, but a `longdouble` may have more digits than a float.
fn read_numpy_float(value: &Any<'_>) -> PyResult<Value> {
    let py = value.py();
    let float: f64 = value.extract()?;
    if !float.is_finite() {
        return Err(not_finite(py, value));
    }
    if value.ne(float)? {
        let message = format!("{value} has more digits than a float holds; round it with float(…)");
        return Err(unsupported(py, message));
    }
    Ok(float.into())
}

fn text_of<'t>(text: &'t Bound<'_, PyString>) -> PyResult<&'t str> {
    text.to_str()
        .map_err(|_| unsupported(text.py(), "a string with a lone surrogate cannot be held"))
}

/// An int of more than 64 bits becomes a decimal.
fn read_int(value: &Any<'_>) -> PyResult<Value> {
    if let Ok(int) = value.extract() {
        return Ok(Value::Int(int));
    }
    let decimal = decimal_class(value.py())?.call1((value,))?;
    read_decimal(&decimal)
}

fn read_decimal(value: &Any<'_>) -> PyResult<Value> {
    let py = value.py();
    if !value.call_method0("is_finite")?.is_truthy()? {
        return Err(not_finite(py, value));
    }

    let exponent: i64 = value.call_method0("adjusted")?.extract()?;
    if exponent.abs() < EXPONENT_LIMIT {
        let digits: String = value.call_method1("__format__", ("f",))?.extract()?;
        if let Ok(decimal) = Decimal::from_str_exact(&digits) {
            return Ok(Value::Decimal(decimal));
        }
    }

    let message = "a number may have at most 28 digits, counting zeros after the point";
    let error = Error::new(ErrorKind::Limit, message)
        .with_help("round it first, as with `Decimal.quantize`");
    Err(to_exception(py, &error, None))
}

fn not_finite(py: Python<'_>, number: impl Display) -> PyErr {
    let message = format!("{number} is not a finite number, so it cannot be held");
    unsupported(py, message)
}

fn is_time(value: &Any<'_>) -> PyResult<bool> {
    let module = value.py().import("datetime")?;
    let has_time_type = value.is_instance(&module.getattr("date")?)?
        || value.is_instance(&module.getattr("time")?)?;
    // pandas' "not a time" is a datetime that differs from itself.
    Ok(has_time_type && !value.ne(value)?)
}

fn read_container(value: &Any<'_>, walk: &mut Walk<'_>) -> PyResult<Value> {
    let py = value.py();
    let address = value.as_ptr().addr();
    if walk.parents.contains(&address) {
        return Err(unsupported(
            py,
            "a value that contains itself cannot be held",
        ));
    }
    if walk.parents.len() == DEEPEST {
        let message = "arrays and objects may nest at most 128 deep";
        let error = Error::new(ErrorKind::Limit, message);
        return Err(to_exception(py, &error, None));
    }

    walk.parents.push(address);
    let container = match value.cast::<PyMapping>() {
        Ok(mapping) => read_mapping(mapping, walk),
        Err(_) => value
            .try_iter()?
            .map(|element| read(&element?, walk))
            .collect(),
    };
    walk.parents.pop();
    container
}

fn read_mapping(mapping: &Bound<'_, PyMapping>, walk: &mut Walk<'_>) -> PyResult<Value> {
    let members = mapping
        .items()?
        .iter()
        .map(|item| read_member(&item, walk))
        .collect::<PyResult<Object>>()?;
    Ok(Value::Object(members))
}

fn read_member(item: &Any<'_>, walk: &mut Walk<'_>) -> PyResult<(String, Value)> {
    let (name, value): (Any<'_>, Any<'_>) = item.extract()?;
    let Ok(name) = name.cast::<PyString>() else {
        let message = format!("the name of a member must be a string, not {name:?}");
        return Err(unsupported(item.py(), message));
    };
    Ok((text_of(name)?.to_owned(), read(&value, walk)?))
}
