//! A datum as JSON text, written straight from the stored bytes.
//!
//! An export spends its time here, on rows that nearly all have a shape. A shape holds its names
//! ready as JSON, with their quotes, commas and colons, so only the values need any work.

use super::{Array, Datum, Object};
use crate::common::error::Result;
use crate::storage::codec::document::{self, Node};
use crate::storage::codec::utf8;
use crate::storage::txn::Txn;
use crate::value::text;

impl Datum<'_> {
    pub fn to_json(&self) -> Result<String> {
        // Text is longer than stored bytes, which lack quotes and often names.
        let mut json = String::with_capacity(self.size_bytes() * 2);
        self.write_json(&mut json)?;
        Ok(json)
    }

    pub fn write_json(&self, out: &mut String) -> Result<()> {
        match self {
            Self::Null => out.push_str("null"),
            Self::Bool(value) => out.push_str(text::of_bool(*value)),
            Self::Int(value) => text::push_int(out, *value),
            Self::Float(value) => text::push_float(out, *value),
            Self::Decimal(value) => text::push_json_decimal(out, *value),
            Self::String(value) => text::push_json_string(out, value.as_str()),
            Self::Bytes(bytes) => text::push_json_bytes(out, bytes),
            Self::Array(array) => write_array(array, out)?,
            Self::Object(object) => write_object(object, out)?,
        }
        Ok(())
    }

    pub fn to_plain(&self) -> Result<String> {
        let mut plain = String::new();
        self.write_plain(&mut plain)?;
        Ok(plain)
    }

    /// Appends the value as a person would write it in a cell: as JSON, but a string, a decimal
    /// or bytes have no quotes.
    pub fn write_plain(&self, out: &mut String) -> Result<()> {
        match self {
            Self::String(text) => out.push_str(text.as_str()),
            Self::Bytes(bytes) => text::push_base64(out, bytes),
            Self::Decimal(value) => out.push_str(&value.to_string()),
            Self::Null
            | Self::Bool(_)
            | Self::Int(_)
            | Self::Float(_)
            | Self::Array(_)
            | Self::Object(_) => self.write_json(out)?,
        }
        Ok(())
    }
}

#[inline]
fn write_array(array: &Array<'_>, out: &mut String) -> Result<()> {
    out.push('[');
    for position in 0..array.len() {
        text::push_separator(out, position);
        array.at(position)?.write_json(out)?;
    }
    out.push(']');
    Ok(())
}

#[inline]
fn write_object(object: &Object<'_>, out: &mut String) -> Result<()> {
    out.push('{');
    if let Object::Stored(container, txn) = object
        && let Some(shape) = document::shape_of(container.bytes())
    {
        let names = txn.shape(shape)?.json_names();
        let names = names
            .get(..container.len())
            .ok_or_else(document::malformed)?;
        for (position, name) in names.iter().enumerate() {
            out.push_str(name);
            write_stored(container.value(position)?, txn, out)?;
        }
    } else {
        for position in 0..object.len() {
            let (name, value) = object.at(position)?;
            text::push_member_name(out, position, name.as_str());
            value.write_json(out)?;
        }
    }
    out.push('}');
    Ok(())
}

/// Writes an encoded value. The commonest scalars are not made a datum first.
#[inline(always)]
fn write_stored(value: &[u8], txn: &Txn, out: &mut String) -> Result<()> {
    match Node::read(value)? {
        Node::String(bytes) => text::push_json_string(out, utf8(bytes)?),
        Node::Int(value) => text::push_int(out, value),
        Node::Float(value) => text::push_float(out, value),
        Node::Null
        | Node::Bool(_)
        | Node::Decimal(_)
        | Node::Bytes(_)
        | Node::Array(_)
        | Node::Object(_) => Datum::stored(value, txn)?.write_json(out)?,
    }
    Ok(())
}
