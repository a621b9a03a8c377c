//! Any `Deserialize` type, made straight from a stored row.
//!
//! The type that is asked for decides how a value is read: `2.0` will do for an integer, and an
//! object for a tuple.
//!
//! Serde has no decimals, so most types get one as its text. A [`Value`] must tell it from a
//! string, so it asks for a newtype called [`DECIMAL_NAME`], and is given a decimal's text as
//! the name of a variant.

use std::fmt;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, Deserialize, IntoDeserializer, Visitor};

use super::ser::DECIMAL_NAME;
use crate::common::error::{Error, Result, err};
use crate::storage::datum::{Datum, Member};
use crate::value::number::Number;
use crate::value::{Object, Value, decimal, text};

impl de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        err!(Runtime, "the row does not fit the Rust type: {message}")
    }
}

pub(super) struct Deserializer<'d, 'a>(pub &'d Datum<'a>);

/// A member's name, which may stand for a number in a map's key.
struct NameDeserializer<'d>(&'d str);

impl<'de> IntoDeserializer<'de, Error> for Deserializer<'_, '_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> IntoDeserializer<'de, Error> for NameDeserializer<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl Deserializer<'_, '_> {
    /// A number that is asked for as an integer may be any that is whole.
    fn integer<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if let Some(int) = self.0.as_exact_int() {
            return visitor.visit_i64(int);
        }
        // `deserialize_any` goes no further than `u64`, because few visitors take an `i128`.
        if let Datum::Decimal(big) = self.0
            && text::is_big_integer(*big)
            && u64::try_from(big.mantissa()).is_err()
        {
            return visitor.visit_i128(big.mantissa());
        }
        de::Deserializer::deserialize_any(self, visitor)
    }

    fn float<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0.as_number() {
            Some(number) => visitor.visit_f64(number.to_float()),
            None => de::Deserializer::deserialize_any(self, visitor),
        }
    }
}

/// Writes each of the methods as a call of `$target`.
macro_rules! forward_to {
    ($target:ident: $($method:ident)+) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            self.$target(visitor)
        }
    )+};
}

impl<'de> de::Deserializer<'de> for Deserializer<'_, '_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0 {
            Datum::Null => visitor.visit_unit(),
            Datum::Bool(value) => visitor.visit_bool(*value),
            Datum::Int(value) => visitor.visit_i64(*value),
            Datum::Float(value) => visitor.visit_f64(*value),
            Datum::Decimal(big)
                if text::is_big_integer(*big)
                    && let Ok(value) = big.mantissa().try_into() =>
            {
                visitor.visit_u64(value)
            }
            Datum::Decimal(value) => visitor.visit_string(value.to_string()),
            Datum::String(text) => visitor.visit_str(text.as_str()),
            Datum::Bytes(bytes) => visitor.visit_bytes(bytes),
            Datum::Array(array) => {
                let elements = array.to_vec()?;
                SeqDeserializer::new(elements.iter().map(Deserializer)).deserialize_any(visitor)
            }
            Datum::Object(object) => members(&object.to_vec()?).deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.0.is_null() {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        if let Datum::Decimal(value) = self.0
            && name == DECIMAL_NAME
        {
            return visitor.visit_enum(StrDeserializer::new(&value.to_string()));
        }
        visitor.visit_newtype_struct(self)
    }

    /// A `Vec<u8>` asks for a sequence.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let Datum::Bytes(bytes) = self.0 else {
            return self.deserialize_any(visitor);
        };
        SeqDeserializer::new(bytes.iter().copied()).deserialize_any(visitor)
    }

    /// `select a, b` gives an object, which a tuple takes by position.
    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        let Datum::Object(object) = self.0 else {
            return self.deserialize_seq(visitor);
        };
        let members = object.to_vec()?;
        let values = members.iter().map(|(_, value)| Deserializer(value));
        SeqDeserializer::new(values).deserialize_any(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        match self.0 {
            Datum::String(variant) => visitor.visit_enum(StrDeserializer::new(variant.as_str())),
            Datum::Object(object) if object.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(members(&object.to_vec()?)))
            }
            // Nothing else is a variant. The visitor says so, and names what it expected.
            Datum::Null
            | Datum::Bool(_)
            | Datum::Int(_)
            | Datum::Float(_)
            | Datum::Decimal(_)
            | Datum::Bytes(_)
            | Datum::Array(_)
            | Datum::Object(_) => self.deserialize_any(visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_unit()
    }

    forward_to! {
        integer:
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
    }
    forward_to!(float: deserialize_f32 deserialize_f64);
    serde::forward_to_deserialize_any! {
        bool char str string bytes byte_buf unit unit_struct tuple_struct map struct identifier
    }
}

fn members<'de, 'd, 'a>(
    members: &'d [Member<'a>],
) -> MapDeserializer<'de, impl Iterator<Item = (NameDeserializer<'d>, Deserializer<'d, 'a>)>, Error>
{
    let entries = members
        .iter()
        .map(|(name, value)| (NameDeserializer(name.as_str()), Deserializer(value)));
    MapDeserializer::new(entries)
}

impl NameDeserializer<'_> {
    fn integer<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if !Number::is_well_formed(self.0) {
            return visitor.visit_str(self.0);
        }
        let number = Datum::from(Number::parse(self.0)?);
        Deserializer(&number).integer(visitor)
    }
}

impl<'de> de::Deserializer<'de> for NameDeserializer<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_str(self.0)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_enum(StrDeserializer::new(self.0))
    }

    forward_to! {
        integer:
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
    }
    serde::forward_to_deserialize_any! {
        bool f32 f64 char str string bytes byte_buf option unit unit_struct seq tuple tuple_struct
        map struct identifier ignored_any
    }
}

/// Makes a [`Value`] from any of serde's formats.
struct ValueVisitor;

/// Writes each of the methods as a conversion with `From`.
macro_rules! visit_from {
    ($($method:ident: $source:ty),+) => {$(
        fn $method<E: de::Error>(self, value: $source) -> Result<Value, E> {
            Ok(value.into())
        }
    )+};
}

impl<'de> Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    visit_from! {
        visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64,
        visit_str: &str, visit_string: String
    }

    /// How [`Deserializer`] hands over a decimal.
    fn visit_enum<A: de::EnumAccess<'de>>(self, variant: A) -> Result<Value, A::Error> {
        let (text, _) = variant.variant::<String>()?;
        let decimal = decimal::parse(&text).map(Value::Decimal);
        decimal.ok_or_else(|| de::Error::invalid_type(de::Unexpected::Enum, &self))
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Value, E> {
        Ok(Value::Bytes(bytes.to_vec()))
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_some<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        Value::deserialize(deserializer)
    }

    fn visit_newtype_struct<D: de::Deserializer<'de>>(
        self,
        deserializer: D,
    ) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut elements: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| elements.next_element::<Value>().transpose()).collect()
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut members: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| members.next_entry::<String, Value>().transpose())
            .collect::<Result<_, _>>()
            .map(Value::Object)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(DECIMAL_NAME, ValueVisitor)
    }
}

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let Value::Object(object) = value else {
            let found = de::Unexpected::Other(value.type_name());
            return Err(de::Error::invalid_type(found, &"an object"));
        };
        Ok(object)
    }
}
