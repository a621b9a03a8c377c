//! Any `Serialize` type, written straight into a stored document or a datum.
//!
//! Serde's calls are passed on to a [`JsonSink`], so a struct becomes a row with no tree of values
//! in between. Types map as they do in `serde_json`: `None` is null, a tuple is an array, and the
//! variant `Circle { radius: 1 }` is `{"Circle": {"radius": 1}}`.

use serde::ser::{self, Serialize};

use crate::common::error::{Error, Result, err};
use crate::storage::datum::{Datum, JsonSink, Owned, TreeSink};
use crate::value::number::Number;
use crate::value::{Object, Value, decimal};

/// The name of a newtype that holds a decimal's text. Other formats see only the text.
pub(super) const DECIMAL_NAME: &str = "$quiredb::Decimal";

impl ser::Error for Error {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        err!(Runtime, "{message}")
    }
}

pub(super) fn write(value: &(impl Serialize + ?Sized), sink: &mut impl JsonSink) -> Result<()> {
    value.serialize(Serializer {
        sink,
        is_variant: false,
    })
}

pub(super) fn to_datum(value: &(impl Serialize + ?Sized)) -> Result<Owned> {
    let mut sink = TreeSink::default();
    write(value, &mut sink)?;
    Ok(sink.take())
}

struct Serializer<'s, S> {
    sink: &'s mut S,
    /// Whether the open container is the one member of an object that names an enum's variant.
    is_variant: bool,
}

impl<S: JsonSink> Serializer<'_, S> {
    /// Opens an array or an object. The sink learns which when it is closed.
    fn open(self) -> Result<Self> {
        self.sink.open()?;
        Ok(self)
    }

    /// Opens an object with the one member `variant`, and a container as that member's value.
    fn open_variant(mut self, variant: &str) -> Result<Self> {
        self.sink.open()?;
        self.sink.name(variant);
        self.is_variant = true;
        self.open()
    }

    fn close_array(self) -> Result<()> {
        self.sink.close_array()?;
        self.close_variant()
    }

    fn close_object(self) -> Result<()> {
        self.sink.close_object()?;
        self.close_variant()
    }

    fn close_variant(self) -> Result<()> {
        if self.is_variant {
            self.sink.close_object()?;
        }
        Ok(())
    }

    fn number(self, number: Number) -> Result<()> {
        self.sink.number(number);
        Ok(())
    }
}

/// Writes the method for each type of integer.
macro_rules! integers {
    ($($method:ident: $int:ty),+) => {$(
        fn $method(self, value: $int) -> Result<()> {
            match TryInto::<i64>::try_into(value) {
                Ok(int) => self.number(Number::Int(int)),
                // One that is too large for an int becomes what its digits would in JSON.
                Err(_) => self.number(Number::parse(&value.to_string())?),
            }
        }
    )+};
}

impl<S: JsonSink> ser::Serializer for Serializer<'_, S> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    integers! {
        serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64,
        serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64,
        serialize_i128: i128, serialize_u128: u128
    }

    fn serialize_bool(self, value: bool) -> Result<()> {
        self.sink.bool(value);
        Ok(())
    }

    /// Through its text, so that `0.1f32` is 0.1 and not 0.10000000149011612.
    fn serialize_f32(self, value: f32) -> Result<()> {
        let widened = value.to_string().parse().map_err(Error::internal)?;
        self.serialize_f64(widened)
    }

    fn serialize_f64(self, value: f64) -> Result<()> {
        self.number(Number::float(value)?)
    }

    fn serialize_char(self, value: char) -> Result<()> {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, value: &str) -> Result<()> {
        self.sink.string(value);
        Ok(())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Result<()> {
        self.sink.bytes(bytes);
        Ok(())
    }

    fn serialize_none(self) -> Result<()> {
        self.serialize_unit()
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<()> {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Result<()> {
        self.sink.null();
        Ok(())
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result<()> {
        self.serialize_unit()
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Result<()> {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> Result<()> {
        if name != DECIMAL_NAME {
            return value.serialize(self);
        }

        let text = to_datum(value)?.to_plain()?;
        let Some(decimal) = decimal::parse(&text) else {
            return Err(err!(Limit, "the decimal {text} has more than 28 digits"));
        };
        self.number(Number::Decimal(decimal))
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Result<()> {
        let mut object = self.open()?;
        ser::SerializeStruct::serialize_field(&mut object, variant, value)?;
        object.close_object()
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self> {
        self.open()
    }

    fn serialize_tuple(self, _: usize) -> Result<Self> {
        self.open()
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Self> {
        self.open()
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Self> {
        self.open_variant(variant)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self> {
        self.open()
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Self> {
        self.open()
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Self> {
        self.open_variant(variant)
    }
}

/// Implements serde's traits for an open container. Each line of a call gives the trait, its method
/// for one item, with `name` if items have names, and how the container is closed.
macro_rules! containers {
    ($($kind:ident: $method:ident($($name:ident)?), $close:ident;)+) => {$(
        impl<S: JsonSink> ser::$kind for Serializer<'_, S> {
            type Ok = ();
            type Error = Error;

            fn $method<T: Serialize + ?Sized>(
                &mut self,
                $($name: &'static str,)?
                value: &T,
            ) -> Result<()> {
                $(self.sink.name($name);)?
                write(value, self.sink)
            }

            fn end(self) -> Result<()> {
                self.$close()
            }
        }
    )+};
}

containers! {
    SerializeSeq: serialize_element(), close_array;
    SerializeTuple: serialize_element(), close_array;
    SerializeTupleStruct: serialize_field(), close_array;
    SerializeTupleVariant: serialize_field(), close_array;
    SerializeStruct: serialize_field(name), close_object;
    SerializeStructVariant: serialize_field(name), close_object;
}

impl<S: JsonSink> ser::SerializeMap for Serializer<'_, S> {
    type Ok = ();
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<()> {
        match to_datum(key)? {
            Datum::String(name) => self.sink.name(name.as_str()),
            key @ (Datum::Int(_) | Datum::Bool(_) | Datum::Decimal(_)) => {
                self.sink.name(&key.to_plain()?)
            }
            other @ (Datum::Null
            | Datum::Float(_)
            | Datum::Bytes(_)
            | Datum::Array(_)
            | Datum::Object(_)) => {
                return Err(err!(
                    Runtime,
                    "the name of a member must be a string, not {}",
                    other.describe()
                ));
            }
        }
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        write(value, self.sink)
    }

    fn end(self) -> Result<()> {
        self.close_object()
    }
}

impl Serialize for Value {
    fn serialize<S: ser::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(value) => serializer.serialize_bool(*value),
            Self::Int(value) => serializer.serialize_i64(*value),
            Self::Float(value) => serializer.serialize_f64(*value),
            Self::Decimal(value) => {
                serializer.serialize_newtype_struct(DECIMAL_NAME, &value.to_string())
            }
            Self::String(text) => serializer.serialize_str(text),
            Self::Bytes(bytes) => serializer.serialize_bytes(bytes),
            Self::Array(elements) => serializer.collect_seq(elements),
            Self::Object(members) => members.serialize(serializer),
        }
    }
}

impl Serialize for Object {
    fn serialize<S: ser::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}
