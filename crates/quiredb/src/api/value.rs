//! Values as users read them.
//!
//! A [`ValueRef`] is the public face of a datum, which may still lie in the file. The conversions
//! of an owned [`Value`] are here too, because they go through a datum, and `value` lies below
//! that.

use std::borrow::Cow;
use std::str::FromStr;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{de, ser};
use crate::common::error::{Error, Result};
use crate::storage::datum::{Datum, Owned, Text};
use crate::value::{Decimal, Value};

/// A value that still lies in the database's file. Reaching into it copies nothing.
#[derive(Clone, Debug)]
pub struct ValueRef<'a>(pub(super) Datum<'a>);

impl<'a> ValueRef<'a> {
    /// The name that `typeof` gives.
    pub fn type_name(&self) -> &'static str {
        self.0.type_name()
    }

    /// Whether this is null.
    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    /// The value, if it is a bool.
    pub fn as_bool(&self) -> Option<bool> {
        if let Datum::Bool(value) = self.0 {
            Some(value)
        } else {
            None
        }
    }

    /// The value, if it is an int.
    pub fn as_i64(&self) -> Option<i64> {
        if let Datum::Int(value) = self.0 {
            Some(value)
        } else {
            None
        }
    }

    /// The nearest float, if this is a number of any type.
    pub fn as_f64(&self) -> Option<f64> {
        self.0.as_number().map(|number| number.to_float())
    }

    /// The value, if it is a decimal or an int.
    pub fn as_decimal(&self) -> Option<Decimal> {
        if let Datum::Decimal(value) = self.0 {
            Some(value)
        } else {
            self.as_i64().map(Decimal::from)
        }
    }

    /// The text, if this is a string.
    pub fn as_str(&self) -> Option<&str> {
        self.0.as_str()
    }

    /// The bytes, if that is what this is.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Datum::Bytes(bytes) = &self.0 {
            Some(bytes)
        } else {
            None
        }
    }

    /// The member called `name`, or null.
    pub fn get(&self, name: &str) -> Result<Self> {
        self.0.member(name).map(Self)
    }

    /// The element at `position`, or null.
    pub fn at(&self, position: usize) -> Result<Self> {
        let element = match self.0.as_array() {
            Some(array) => array.get(position)?,
            None => None,
        };
        Ok(Self(element.unwrap_or(Datum::Null)))
    }

    /// The elements, if this is an array.
    pub fn elements(&self) -> Option<impl ExactSizeIterator<Item = Result<Self>>> {
        let array = self.0.as_array()?;
        Some(array.iter().map(|element| element.map(Self)))
    }

    /// The members in order, if this is an object.
    pub fn members(&self) -> Option<impl ExactSizeIterator<Item = Result<(Cow<'a, str>, Self)>>> {
        let object = self.0.as_object()?;
        Some(object.iter().map(|member| {
            let (name, value) = member?;
            Ok((borrow_or_copy(name), Self(value)))
        }))
    }

    /// A copy that outlasts the row.
    pub fn to_value(&self) -> Result<Value> {
        self.0.to_value()
    }

    /// The value as compact JSON.
    pub fn to_json(&self) -> Result<String> {
        self.0.to_json()
    }

    /// Appends the value as compact JSON.
    pub fn write_json(&self, out: &mut String) -> Result<()> {
        self.0.write_json(out)
    }

    /// The value as any type that `serde` can make.
    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(de::Deserializer(&self.0))
    }
}

fn borrow_or_copy(text: Text<'_>) -> Cow<'_, str> {
    if let Text::Borrowed(text) = text {
        return Cow::Borrowed(text);
    }
    Cow::Owned(text.as_str().to_owned())
}

impl Value {
    /// Converts any type that `serde` can write, as JSON would have it.
    ///
    /// A [`Decimal`] writes itself as a string. A record's `numeric` field takes that exactly; for
    /// a decimal inside a document, make the field a `Value`.
    pub fn from_serialize(value: impl Serialize) -> Result<Self> {
        ser::to_datum(&value)?.to_value()
    }

    /// The value as any type that `serde` can make.
    pub fn to_type<T: DeserializeOwned>(&self) -> Result<T> {
        ValueRef(Owned::from_value(self)?).deserialize()
    }
}

impl FromStr for Value {
    type Err = Error;

    fn from_str(json: &str) -> Result<Self> {
        Owned::parse_json(json.as_bytes())?.to_value()
    }
}
