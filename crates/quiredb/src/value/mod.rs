//! Owned values, as programs hand them in and get them back, and the rules for scalars.
//!
//! This is the lowest layer: it imports nothing else of the library, not even `Error`, which itself
//! holds a [`Value`]. Inside the engine a value travels as a `Datum`, which borrows from the stored
//! row. Both follow the rules for numbers, decimals, times and JSON text that are written here.

pub(crate) mod decimal;
pub(crate) mod number;
mod object;
pub(crate) mod text;
pub(crate) mod time;

use std::fmt;
use std::ops::Index;

pub use object::Object;
pub(crate) use object::{merge_and_watch, merge_repeated_names};
pub use rust_decimal::Decimal;

/// A JSON value with exact integers and decimals, or bytes.
///
/// It prints as compact JSON and parses from JSON text. Indexing gives null for what is not there.
///
/// ```
/// let user: quiredb::Value = r#"{"name": "Ada", "tags": ["admin"]}"#.parse()?;
/// assert_eq!(user["tags"][0].as_str(), Some("admin"));
/// assert!(user["age"].is_null());
/// assert_eq!(user.to_string(), r#"{"name":"Ada","tags":["admin"]}"#);
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// JSON's `null`.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// A 64-bit integer.
    Int(i64),
    /// A float. Quire refuses NaN and infinity.
    Float(f64),
    /// An exact number of up to 28 digits.
    Decimal(Decimal),
    /// Text.
    String(String),
    /// A list of values.
    Array(Vec<Value>),
    /// Named values, in the order written.
    Object(Object),
    /// Binary data, which prints as a string in base64.
    Bytes(Vec<u8>),
}

impl Value {
    /// The name that `typeof` gives.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "bool",
            Self::Int(_) => "int",
            Self::Float(_) => "float",
            Self::Decimal(_) => "decimal",
            Self::String(_) => "string",
            Self::Bytes(_) => "bytes",
            Self::Array(_) => "array",
            Self::Object(_) => "object",
        }
    }

    /// Whether this is null.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The value, if it is a bool.
    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Bool(value) = self {
            Some(*value)
        } else {
            None
        }
    }

    /// The value, if it is an int.
    pub fn as_i64(&self) -> Option<i64> {
        if let Self::Int(value) = self {
            Some(*value)
        } else {
            None
        }
    }

    /// The nearest float, if this is a number of any type.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Int(value) => Some(*value as f64),
            Self::Float(value) => Some(*value),
            Self::Decimal(value) => Some(decimal::to_float(*value)),
            Self::Null
            | Self::Bool(_)
            | Self::String(_)
            | Self::Bytes(_)
            | Self::Array(_)
            | Self::Object(_) => None,
        }
    }

    /// The value, if it is a decimal or an int.
    pub fn as_decimal(&self) -> Option<Decimal> {
        if let Self::Decimal(value) = self {
            Some(*value)
        } else {
            self.as_i64().map(Decimal::from)
        }
    }

    /// The text, if this is a string.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(value) = self {
            Some(value)
        } else {
            None
        }
    }

    /// The bytes, if that is what this is.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Self::Bytes(value) = self {
            Some(value)
        } else {
            None
        }
    }

    /// The elements, if this is an array.
    pub fn as_array(&self) -> Option<&[Value]> {
        if let Self::Array(value) = self {
            Some(value)
        } else {
            None
        }
    }

    /// The members, if this is an object.
    pub fn as_object(&self) -> Option<&Object> {
        if let Self::Object(value) = self {
            Some(value)
        } else {
            None
        }
    }

    /// The member called `name`, if this is an object that has it.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.as_object()?.get(name)
    }

    fn write_json(&self, out: &mut String) {
        match self {
            Self::Null => out.push_str("null"),
            Self::Bool(value) => out.push_str(text::of_bool(*value)),
            Self::Int(value) => text::push_int(out, *value),
            Self::Float(value) => text::push_float(out, *value),
            Self::Decimal(value) => text::push_json_decimal(out, *value),
            Self::String(value) => text::push_json_string(out, value),
            Self::Bytes(bytes) => text::push_json_bytes(out, bytes),
            Self::Array(elements) => {
                out.push('[');
                for (position, element) in elements.iter().enumerate() {
                    text::push_separator(out, position);
                    element.write_json(out);
                }
                out.push(']');
            }
            Self::Object(members) => {
                out.push('{');
                for (position, (name, value)) in members.iter().enumerate() {
                    text::push_member_name(out, position, name);
                    value.write_json(out);
                }
                out.push('}');
            }
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut json = String::new();
        self.write_json(&mut json);
        f.pad(&json)
    }
}

impl Index<&str> for Value {
    type Output = Value;

    fn index(&self, name: &str) -> &Value {
        self.get(name).unwrap_or(&Value::Null)
    }
}

impl Index<usize> for Value {
    type Output = Value;

    fn index(&self, position: usize) -> &Value {
        self.as_array()
            .and_then(|elements| elements.get(position))
            .unwrap_or(&Value::Null)
    }
}

/// Implements `From` for each of the types that are listed after a variant.
macro_rules! value_from {
    ($($variant:ident: $($source:ty),+;)+) => {$($(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )+)+};
}

value_from! {
    Bool: bool;
    Int: i8, i16, i32, i64, u8, u16, u32;
    Float: f64;
    Decimal: Decimal;
    String: &str, String, &String;
    Object: Object;
}

/// An int, or a decimal if it is too large for one.
impl From<u64> for Value {
    fn from(value: u64) -> Self {
        match i64::try_from(value) {
            Ok(int) => Self::Int(int),
            Err(_) => Self::Decimal(value.into()),
        }
    }
}

impl From<usize> for Value {
    fn from(value: usize) -> Self {
        Self::from(value as u64)
    }
}

impl From<&Value> for Value {
    fn from(value: &Value) -> Self {
        value.clone()
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(elements: Vec<T>) -> Self {
        elements.into_iter().collect()
    }
}

impl<T: Into<Value>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        Self::Array(elements.into_iter().map(Into::into).collect())
    }
}

/// Makes an [`Object`] from `"name": value` pairs.
///
/// ```
/// let user = quiredb::object! {"id": 1, "name": "Ada"};
/// assert_eq!(quiredb::Value::from(user).to_string(), r#"{"id":1,"name":"Ada"}"#);
/// ```
#[macro_export]
macro_rules! object {
    ($($name:literal: $value:expr),+ $(,)?) => {
        <$crate::Object as ::std::iter::FromIterator<_>>::from_iter([
            $(($name, $crate::Value::from($value))),+
        ])
    };
}
