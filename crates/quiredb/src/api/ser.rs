//! Any `Serialize` type, written straight into a stored document or a datum.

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
    write(value, &mut sink).map(|()| sink.take())
}

struct Serializer<'s, S> {
    sink: &'s mut S,
    /// Whether the open container is the one member of an object that names an enum's variant.
    is_variant: bool,
}

impl<S: JsonSink> Serializer<'_, S> {
    fn open(self, variant: Option<&str>) -> Result<Self> {
        if let Some(variant) = variant {
            self.sink.open()?;
            self.sink.name(variant);
        }
        self.sink.open().map(|()| Self {
            is_variant: variant.is_some(),
            ..self
        })
    }

    fn close(self, close: fn(&mut S) -> Result<()>) -> Result<()> {
        close(self.sink)?;
        if self.is_variant {
            self.sink.close_object()
        } else {
            Ok(())
        }
    }

    fn put(self, put: impl FnOnce(&mut S)) -> Result<()> {
        put(self.sink);
        Ok(())
    }

    fn number(self, number: Result<Number, impl Into<Error>>) -> Result<()> {
        self.sink.number(number.map_err(Into::into)?);
        Ok(())
    }
}

macro_rules! integers {
    ($($method:ident: $int:ty),+) => {$(
        fn $method(self, value: $int) -> Result<()> {
            self.number(TryInto::<i64>::try_into(value).map(Number::Int).or_else(|_| Number::parse(&value.to_string())))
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

    integers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64, serialize_i128: i128);
    integers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64, serialize_u128: u128);

    fn serialize_bool(self, value: bool) -> Result<()> {
        self.put(|sink| sink.bool(value))
    }

    /// Through its text, so that `0.1f32` is `0.1`.
    fn serialize_f32(self, value: f32) -> Result<()> {
        self.serialize_f64(value.to_string().parse().unwrap_or(f64::NAN))
    }

    fn serialize_f64(self, value: f64) -> Result<()> {
        self.number(Number::float(value))
    }

    fn serialize_char(self, value: char) -> Result<()> {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, value: &str) -> Result<()> {
        self.put(|sink| sink.string(value))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Result<()> {
        self.collect_seq(bytes)
    }

    fn serialize_none(self) -> Result<()> {
        self.put(S::null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<()> {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Result<()> {
        self.put(S::null)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result<()> {
        self.put(S::null)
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
        self.number(
            decimal::parse(&text)
                .map(Number::Decimal)
                .ok_or_else(|| err!(Limit, "the decimal {text} has more than 28 digits")),
        )
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Result<()> {
        let mut object = self.open(None)?;
        ser::SerializeStruct::serialize_field(&mut object, variant, value)?;
        object.close(S::close_object)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self> {
        self.open(None)
    }

    fn serialize_tuple(self, _: usize) -> Result<Self> {
        self.open(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Self> {
        self.open(None)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Self> {
        self.open(Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self> {
        self.open(None)
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Self> {
        self.open(None)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Self> {
        self.open(Some(variant))
    }
}

macro_rules! containers {
    ($($kind:ident: $method:ident($($name:ident)?), $close:ident;)+) => {$(
        impl<S: JsonSink> ser::$kind for Serializer<'_, S> {
            type Ok = ();
            type Error = Error;

            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Result<()> {
                $(self.sink.name($name);)?
                write(value, self.sink)
            }

            fn end(self) -> Result<()> {
                self.close(S::$close)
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
            other => {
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
        self.close(S::close_object)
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
