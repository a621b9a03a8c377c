//! Values as the engine handles them: borrowed from the stored row where possible, and cheap to
//! copy.
//!
//! A [`Value`](crate::Value) owns everything and is for callers. A [`Datum`] is its working twin.
//! To evaluate `user.address.city = 'Oslo'`, the engine views the row's bytes as an object, then a
//! part of them as the address, and a part of those as the city. None of that allocates.

mod blob;
mod coerce;
mod compare;
mod container;
mod convert;
mod json_reader;
mod json_writer;
mod text;
mod typed;
mod unit;

use std::hash::{Hash, Hasher};

pub(crate) use blob::Blob;
pub(crate) use coerce::comparable_time;
pub(crate) use compare::Comparison;
pub(crate) use container::{Array, Member, Object};
pub(crate) use json_reader::{JsonFault, JsonSink, TreeSink, read_json};
pub(crate) use text::Text;
pub(crate) use unit::Unit;

use crate::common::error::{Result, excerpt};
use crate::storage::codec::document::Node;
use crate::storage::codec::utf8;
use crate::storage::txn::Txn;
use crate::value::Decimal;
use crate::value::number::Number;

#[derive(Clone, Default)]
pub(crate) enum Datum<'a> {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Decimal(Decimal),
    String(Text<'a>),
    Bytes(Blob<'a>),
    Array(Array<'a>),
    Object(Object<'a>),
}

/// A datum that borrows nothing.
pub(crate) type Owned = Datum<'static>;

impl<'a> Datum<'a> {
    /// Views an encoded document whose shapes are `txn`'s.
    #[inline(always)]
    pub fn stored(bytes: &'a [u8], txn: &'a Txn) -> Result<Self> {
        Ok(match Node::read(bytes)? {
            Node::Null => Self::Null,
            Node::Bool(value) => Self::Bool(value),
            Node::Int(value) => Self::Int(value),
            Node::Float(value) => Self::Float(value),
            Node::Decimal(value) => Self::Decimal(value),
            Node::String(bytes) => Self::String(Text::Borrowed(utf8(bytes)?)),
            Node::Bytes(bytes) => Self::Bytes(Blob::Borrowed(bytes)),
            Node::Array(container) => Self::Array(Array::Stored(container, txn)),
            Node::Object(container) => Self::Object(Object::Stored(container, txn)),
        })
    }

    /// A string that holds its own copy of `text`.
    pub fn string(text: &str) -> Self {
        Self::String(Text::copy_of(text))
    }

    pub fn array(elements: Vec<Self>) -> Result<Self> {
        Array::new(elements).map(Self::Array)
    }

    /// An object of `members`. A repeated name keeps its first place and its last value.
    pub fn object(members: Vec<Member<'a>>) -> Result<Self> {
        Object::new(members).map(Self::Object)
    }

    /// A copy that borrows from this one, so that threads do not contend for a string's reference
    /// count.
    #[inline]
    pub fn borrowed(&self) -> Datum<'_> {
        if let Self::String(Text::Shared(text)) = self {
            return Datum::String(Text::Borrowed(text));
        }
        self.clone()
    }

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

    /// The value with its type, for a message: `the string "7"`.
    pub fn describe(&self) -> String {
        if self.is_null() {
            return "null".into();
        }
        format!("the {} {}", self.type_name(), self.excerpt())
    }

    /// The start of the value's JSON text, for a message.
    pub fn excerpt(&self) -> String {
        // Damaged bytes have no text. The message is still worth giving without it.
        excerpt(&self.to_json().unwrap_or_default())
    }

    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// Whether this is an array or an object.
    #[inline]
    pub fn is_container(&self) -> bool {
        match self {
            Self::Array(_) | Self::Object(_) => true,
            Self::Null
            | Self::Bool(_)
            | Self::Int(_)
            | Self::Float(_)
            | Self::Decimal(_)
            | Self::String(_)
            | Self::Bytes(_) => false,
        }
    }

    /// Whether `where` keeps a row for this value: anything but null, false and zero.
    #[inline]
    pub fn is_true(&self) -> bool {
        match self {
            Self::Bool(value) => *value,
            Self::Null => false,
            Self::Int(value) => *value != 0,
            Self::Float(value) => *value != 0.0,
            Self::Decimal(value) => !value.is_zero(),
            Self::String(_) | Self::Bytes(_) | Self::Array(_) | Self::Object(_) => true,
        }
    }

    #[inline]
    pub fn as_number(&self) -> Option<Number> {
        match self {
            Self::Int(value) => Some(Number::Int(*value)),
            Self::Float(value) => Some(Number::Float(*value)),
            Self::Decimal(value) => Some(Number::Decimal(*value)),
            Self::Null
            | Self::Bool(_)
            | Self::String(_)
            | Self::Bytes(_)
            | Self::Array(_)
            | Self::Object(_) => None,
        }
    }

    /// The value as an int, if it is a number that is one: `2.0` is.
    #[inline]
    pub fn as_exact_int(&self) -> Option<i64> {
        self.as_number()?.to_exact_int()
    }

    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self {
            Some(text.as_str())
        } else {
            None
        }
    }

    pub fn as_array(&self) -> Option<&Array<'a>> {
        if let Self::Array(array) = self {
            Some(array)
        } else {
            None
        }
    }

    pub fn as_object(&self) -> Option<&Object<'a>> {
        if let Self::Object(object) = self {
            Some(object)
        } else {
            None
        }
    }

    /// The member called `name`, if this is an object that has it.
    #[inline]
    pub fn get(&self, name: &str) -> Result<Option<Self>> {
        match self.as_object() {
            Some(object) => object.get(name),
            None => Ok(None),
        }
    }

    /// What `.name` gives: the member, or null.
    #[inline]
    pub fn member(&self, name: &str) -> Result<Self> {
        Ok(self.get(name)?.unwrap_or(Self::Null))
    }
}

impl From<Number> for Datum<'_> {
    #[inline]
    fn from(number: Number) -> Self {
        match number {
            Number::Int(value) => Self::Int(value),
            Number::Float(value) => Self::Float(value),
            Number::Decimal(value) => Self::Decimal(value),
        }
    }
}

impl<'a> From<&'a str> for Datum<'a> {
    fn from(text: &'a str) -> Self {
        Self::String(Text::Borrowed(text))
    }
}

impl From<bool> for Datum<'_> {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl From<usize> for Datum<'_> {
    fn from(count: usize) -> Self {
        Self::Int(count as i64)
    }
}

impl std::fmt::Debug for Datum<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.excerpt())
    }
}

/// Whether two data are the same in every way, type and member order included. Queries use
/// [`Datum::compare`] instead.
impl PartialEq for Datum<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a == b,
            (Self::Float(a), Self::Float(b)) => a.to_bits() == b.to_bits(),
            (Self::String(a), Self::String(b)) => a.as_bytes() == b.as_bytes(),
            (Self::Null, Self::Null) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Decimal(a), Self::Decimal(b)) => a == b && a.scale() == b.scale(),
            (Self::Bytes(a), Self::Bytes(b)) => **a == **b,
            // Damaged bytes equal nothing.
            (Self::Array(a), Self::Array(b)) => {
                let are_same = |pair| matches!(pair, (Ok(a), Ok(b)) if a == b);
                a.len() == b.len() && a.iter().zip(b.iter()).all(are_same)
            }
            (Self::Object(a), Self::Object(b)) => {
                let are_same = |pair: (Result<Member>, Result<Member>)| match pair {
                    (Ok(a), Ok(b)) => a.0.as_bytes() == b.0.as_bytes() && a.1 == b.1,
                    _ => false,
                };
                a.len() == b.len() && a.iter().zip(b.iter()).all(are_same)
            }
            _ => false,
        }
    }
}

impl Eq for Datum<'_> {}

/// Only the shapes of statements are hashed this way. Queries hash [`Datum::order_key`].
impl Hash for Datum<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
        self.as_exact_int().hash(state);
        if let Self::Array(array) = self {
            array
                .iter()
                .flatten()
                .for_each(|element| element.hash(state));
        }
        if let Self::Object(object) = self {
            for (name, value) in object.iter().flatten() {
                name.as_bytes().hash(state);
                value.hash(state);
            }
        }
    }
}
