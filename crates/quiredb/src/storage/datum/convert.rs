//! Data to and from callers' values and encoded documents.
//!
//! | from | to | by |
//! |---|---|---|
//! | a caller's `Value` | an owned datum | [`Owned::from_value`], which checks it |
//! | encoded bytes | an owned datum | [`Owned::decode`]; [`Datum::stored`] only views them |
//! | any datum | a `Value` | [`Datum::to_value`] |
//! | any datum | an owned datum | [`Datum::to_owned`] |
//! | any datum | encoded bytes | [`Datum::encode`] and its variants |

use super::container::stored_name;
use super::{Array, Datum, Object, Owned, Text};
use crate::common::error::{Result, err};
use crate::common::limits;
use crate::storage::codec::document::Node;
use crate::storage::codec::{Encoder, utf8};
use crate::storage::txn::Txn;
use crate::value::number::Number;
use crate::value::{self, Value, decimal};

/// What encoding does with the arrays and objects that are already stored.
#[derive(Clone, Copy, PartialEq, Eq)]
enum StoredParts {
    /// Copies their bytes, which may refer to the shapes of their database.
    Copy,
    /// Encodes them anew, member by member.
    Rewrite,
}

impl Owned {
    /// Copies a caller's value, refusing what Quire cannot hold.
    pub fn from_value(value: &Value) -> Result<Self> {
        Self::from_value_at(value, 0)
    }

    fn from_value_at(value: &Value, depth: usize) -> Result<Self> {
        // Building a container checks this too, but only on the way back up. By then a very deep
        // value would have overflowed the stack.
        if depth > limits::VALUE_NESTING {
            return Err(limits::value_too_deep());
        }

        let child = |value| Self::from_value_at(value, depth + 1);
        match value {
            Value::Null => Ok(Self::Null),
            Value::Bool(value) => Ok(Self::Bool(*value)),
            Value::Int(value) => Ok(Self::Int(*value)),
            Value::Float(value) if value.is_finite() => Ok(Self::Float(*value)),
            Value::Float(value) => Err(err!(
                Runtime,
                "{value} is not a finite number, so it cannot be held"
            )),
            // A `Decimal` can have 29 digits, one more than is allowed.
            Value::Decimal(value) => decimal::from_parts(value.mantissa(), value.scale())
                .map(Self::Decimal)
                .ok_or_else(|| err!(Limit, "the decimal {value} has more than 28 digits")),
            Value::String(text) => {
                limits::check_value_size(text.len())?;
                Ok(Self::string(text))
            }
            Value::Bytes(bytes) => Self::bytes(bytes),
            Value::Array(elements) => {
                let elements = elements.iter().map(child).collect::<Result<_>>()?;
                Self::array(elements)
            }
            Value::Object(object) => {
                let mut members = Vec::with_capacity(object.len());
                for (name, value) in object.iter() {
                    members.push((Text::copy_of(name), child(value)?));
                }
                Object::from_distinct(members).map(Self::Object)
            }
        }
    }

    /// Copies an encoded document out of its bytes. The transaction is needed if it has shapes.
    pub fn decode(bytes: &[u8], txn: Option<&Txn>) -> Result<Self> {
        Ok(match Node::read(bytes)? {
            Node::Null => Self::Null,
            Node::Bool(value) => Self::Bool(value),
            Node::Int(value) => Self::Int(value),
            Node::Float(value) => Self::Float(value),
            Node::Decimal(value) => Self::Decimal(value),
            Node::String(bytes) => Self::string(utf8(bytes)?),
            Node::Bytes(bytes) => Self::bytes(bytes)?,
            Node::Array(array) => {
                let mut elements = Vec::new();
                for position in 0..array.len() {
                    elements.push(Self::decode(array.value(position)?, txn)?);
                }
                Self::array(elements)?
            }
            Node::Object(object) => {
                let mut members = Vec::new();
                for position in 0..object.len() {
                    let name = Text::copy_of(stored_name(object, position, txn)?);
                    let value = Self::decode(object.value(position)?, txn)?;
                    members.push((name, value));
                }
                Self::Object(Object::from_distinct(members)?)
            }
        })
    }
}

impl Datum<'_> {
    pub fn to_value(&self) -> Result<Value> {
        Ok(match self {
            Self::Null => Value::Null,
            Self::Bool(value) => Value::Bool(*value),
            Self::Int(value) => Value::Int(*value),
            Self::Float(value) => Value::Float(*value),
            Self::Decimal(value) => Value::Decimal(*value),
            Self::String(text) => Value::String(text.as_str().to_owned()),
            Self::Bytes(bytes) => Value::Bytes(bytes.to_vec()),
            Self::Array(array) => Value::Array(gather(array.iter(), |element| element.to_value())?),
            Self::Object(object) => {
                let members = gather(object.iter(), |(name, value)| {
                    Ok((name.as_str().to_owned(), value.to_value()?))
                })?;
                Value::Object(value::Object::from_distinct(members))
            }
        })
    }

    /// A copy that borrows nothing.
    pub fn to_owned(&self) -> Result<Owned> {
        Ok(match self {
            Self::Null => Owned::Null,
            Self::Bool(value) => Owned::Bool(*value),
            Self::Int(value) => Owned::Int(*value),
            Self::Float(value) => Owned::Float(*value),
            Self::Decimal(value) => Owned::Decimal(*value),
            Self::String(text) => Owned::String(text.to_owned()),
            Self::Bytes(bytes) => Owned::Bytes(bytes.to_owned()),
            Self::Array(array) => {
                Owned::array(gather(array.iter(), |element| element.to_owned())?)?
            }
            Self::Object(object) => {
                let members = gather(object.iter(), |(name, value)| {
                    Ok((name.to_owned(), value.to_owned()?))
                })?;
                Owned::Object(Object::from_distinct(members)?)
            }
        })
    }

    /// Encodes this as a document of the database that any stored part of it came from.
    pub fn encode<'e>(&self, encoder: &'e mut Encoder<'_>) -> Result<&'e [u8]> {
        encoder.reset();
        self.write(encoder, StoredParts::Copy)?;
        encoder.finish()
    }

    /// Encodes this as the next child of the encoder's open container.
    pub fn encode_within(&self, encoder: &mut Encoder<'_>) -> Result<()> {
        self.write(encoder, StoredParts::Copy)
    }

    /// Encodes this so that it can be decoded after its transaction has ended. The encoder must be
    /// one without shapes.
    pub fn encode_detached<'e>(&self, encoder: &'e mut Encoder<'_>) -> Result<&'e [u8]> {
        encoder.reset();
        self.write(encoder, StoredParts::Rewrite)?;
        encoder.finish()
    }

    fn write(&self, encoder: &mut Encoder<'_>, stored_parts: StoredParts) -> Result<()> {
        match self {
            Self::Null => encoder.null(),
            Self::Bool(value) => encoder.bool(*value),
            Self::Int(value) => encoder.number(Number::Int(*value)),
            Self::Float(value) => encoder.number(Number::Float(*value)),
            Self::Decimal(value) => encoder.number(Number::Decimal(*value)),
            Self::String(text) => encoder.string(text.as_bytes()),
            Self::Bytes(bytes) => encoder.bytes(bytes),
            Self::Array(Array::Stored(container, _))
            | Self::Object(Object::Stored(container, _))
                if stored_parts == StoredParts::Copy =>
            {
                encoder.encoded(container.bytes())?;
            }
            Self::Array(array) => {
                encoder.open()?;
                for element in array.iter() {
                    element?.write(encoder, stored_parts)?;
                }
                encoder.close_array()?;
            }
            Self::Object(object) => {
                encoder.open()?;
                for member in object.iter() {
                    let (name, value) = member?;
                    encoder.name(name.as_bytes());
                    value.write(encoder, stored_parts)?;
                }
                encoder.close_distinct_object()?;
            }
        }
        Ok(())
    }
}

/// Converts each child into a vector of just the right size. Collecting an iterator of results
/// would grow the vector step by step.
fn gather<T, U>(
    children: impl ExactSizeIterator<Item = Result<T>>,
    convert: impl Fn(T) -> Result<U>,
) -> Result<Vec<U>> {
    let mut converted = Vec::with_capacity(children.len());
    for child in children {
        converted.push(convert(child?)?);
    }
    Ok(converted)
}
