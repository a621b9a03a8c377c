//! JSON text, read straight into whatever form is wanted, and written straight from stored bytes.

use jiter::{Jiter, JiterError, Peek};

use super::{Datum, Member, Object, Owned, Text};
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::codec::document::{self, Node};
use crate::storage::codec::{Encoder, utf8};
use crate::storage::txn::Txn;
use crate::value::number::Number;
use crate::value::text;

/// Takes a value piece by piece, as it is read.
pub(crate) trait JsonSink {
    fn null(&mut self);
    fn bool(&mut self, value: bool);
    fn number(&mut self, number: Number);
    fn string(&mut self, text: &str);
    fn open(&mut self) -> Result<()>;
    fn name(&mut self, name: &str);
    fn close_array(&mut self) -> Result<()>;
    fn close_object(&mut self) -> Result<()>;
}

/// What is wrong with some JSON text, and at which byte.
pub(crate) struct JsonFault {
    pub error: Error,
    pub offset: usize,
}

impl From<JiterError> for JsonFault {
    #[cold]
    fn from(fault: JiterError) -> Self {
        let cause = fault
            .error_type
            .to_string()
            .replace("EOF", "the text ends")
            .replace("ident", "true, false or null");
        Self {
            error: err!(Input, "invalid JSON: {cause}"),
            offset: fault.index,
        }
    }
}

/// Reads `json`, which must be one value, into `sink`.
///
/// A number in a top-level member named in `verbatim` arrives as a string, so that none of its digits is lost.
pub(crate) fn read_json(
    json: &[u8],
    verbatim: &[String],
    sink: &mut impl JsonSink,
) -> Result<(), JsonFault> {
    let mut reader = Jiter::new(json);
    let first = reader.peek()?;
    read_value(&mut reader, first, verbatim, sink)?;
    Ok(reader.finish()?)
}

fn read_value(
    reader: &mut Jiter,
    peek: Peek,
    verbatim: &[String],
    sink: &mut impl JsonSink,
) -> Result<(), JsonFault> {
    let offset = reader.current_index();
    let here = |error| JsonFault { error, offset };
    match peek {
        Peek::String => sink.string(reader.known_str()?),
        Peek::Null => reader.known_null().map(|()| sink.null())?,
        Peek::True | Peek::False => sink.bool(reader.known_bool(peek)?),
        Peek::Array => {
            sink.open().map_err(here)?;
            let mut next = reader.known_array()?;
            while let Some(element) = next {
                read_value(reader, element, &[], sink)?;
                next = reader.array_step()?;
            }
            sink.close_array().map_err(here)?;
        }
        Peek::Object => {
            sink.open().map_err(here)?;
            let mut next = reader.known_object()?;
            while let Some(name) = next {
                let is_verbatim = verbatim.iter().any(|kept| kept == name);
                sink.name(name);
                match reader.peek()? {
                    number if is_verbatim && number.is_num() => {
                        sink.string(number_text(reader, number)?)
                    }
                    value => read_value(reader, value, &[], sink)?,
                }
                next = reader.next_key()?;
            }
            sink.close_object().map_err(here)?;
        }
        Peek::NaN | Peek::Infinity => {
            return Err(here(err!(
                Input,
                "invalid JSON: expected a value; NaN and Infinity are none"
            )));
        }
        _ => sink
            .number(Number::parse(number_text(reader, peek)?).map_err(|cause| here(cause.into()))?),
    }
    Ok(())
}

#[inline]
fn number_text<'r>(reader: &'r mut Jiter, peek: Peek) -> Result<&'r str, JiterError> {
    Ok(str::from_utf8(reader.known_number_bytes(peek)?).unwrap_or_default())
}

impl JsonSink for Encoder<'_> {
    fn null(&mut self) {
        self.null();
    }

    fn bool(&mut self, value: bool) {
        self.bool(value);
    }

    #[inline]
    fn number(&mut self, number: Number) {
        self.number(number);
    }

    #[inline]
    fn string(&mut self, text: &str) {
        self.string(text.as_bytes());
    }

    #[inline]
    fn open(&mut self) -> Result<()> {
        self.open()
    }

    #[inline]
    fn name(&mut self, name: &str) {
        self.name(name.as_bytes());
    }

    fn close_array(&mut self) -> Result<()> {
        self.close_array()
    }

    fn close_object(&mut self) -> Result<()> {
        self.close_object()
    }
}

/// Builds a datum.
#[derive(Default)]
pub(crate) struct TreeSink {
    values: Vec<Owned>,
    names: Vec<Text<'static>>,
    /// Where each open container's values start.
    open: Vec<usize>,
}

impl TreeSink {
    /// The value that was read. The sink is then ready for another, also after a fault.
    pub fn take(&mut self) -> Owned {
        let value = self.values.pop().unwrap_or_default();
        self.values.clear();
        self.names.clear();
        self.open.clear();
        value
    }
}

impl JsonSink for TreeSink {
    fn null(&mut self) {
        self.values.push(Datum::Null);
    }

    fn bool(&mut self, value: bool) {
        self.values.push(Datum::Bool(value));
    }

    fn number(&mut self, number: Number) {
        self.values.push(number.into());
    }

    fn string(&mut self, text: &str) {
        self.values.push(Datum::string(text));
    }

    fn open(&mut self) -> Result<()> {
        self.open.push(self.values.len());
        if self.open.len() > limits::VALUE_NESTING {
            Err(limits::value_too_deep())
        } else {
            Ok(())
        }
    }

    fn name(&mut self, name: &str) {
        self.names.push(Text::copy_of(name));
    }

    fn close_array(&mut self) -> Result<()> {
        let elements = self.values.drain(self.open.pop().unwrap_or(0)..).collect();
        Datum::array(elements).map(|array| self.values.push(array))
    }

    fn close_object(&mut self) -> Result<()> {
        let values = self.values.drain(self.open.pop().unwrap_or(0)..);
        let members: Vec<Member> = self
            .names
            .drain(self.names.len() - values.len()..)
            .zip(values)
            .collect();
        Datum::object(members).map(|object| self.values.push(object))
    }
}

impl Owned {
    pub fn parse_json(json: &[u8]) -> Result<Self> {
        let mut sink = TreeSink::default();
        match read_json(json, &[], &mut sink) {
            Ok(()) => Ok(sink.take()),
            Err(fault) => Err(fault
                .error
                .within(format_args!("at byte {}", fault.offset + 1))),
        }
    }
}

impl Datum<'_> {
    pub fn to_json(&self) -> Result<String> {
        let mut json = String::with_capacity(self.size_bytes() * 2);
        self.write_json(&mut json).map(|()| json)
    }

    pub fn write_json(&self, out: &mut String) -> Result<()> {
        match self {
            Self::Null => out.push_str("null"),
            Self::Bool(value) => out.push_str(text::of_bool(*value)),
            Self::Int(value) => text::push_int(out, *value),
            Self::Float(value) => text::push_float(out, *value),
            Self::Decimal(value) => text::push_json_decimal(out, *value),
            Self::String(value) => text::push_json_string(out, value.as_str()),
            Self::Array(array) => {
                out.push('[');
                for position in 0..array.len() {
                    text::push_separator(out, position);
                    array.at(position)?.write_json(out)?;
                }
                out.push(']');
            }
            Self::Object(Object::Stored(object, txn))
                if let Some(shape) = document::shape_of(object.bytes()) =>
            {
                let names = txn
                    .shape(shape)?
                    .json_names()
                    .get(..object.len())
                    .ok_or_else(document::malformed)?;
                out.push('{');
                for (position, name) in names.iter().enumerate() {
                    out.push_str(name);
                    write_stored_json(object.value(position)?, txn, out)?;
                }
                out.push('}');
            }
            Self::Object(object) => {
                out.push('{');
                for position in 0..object.len() {
                    let (name, value) = object.at(position)?;
                    text::push_member_name(out, position, name.as_str());
                    value.write_json(out)?;
                }
                out.push('}');
            }
        }
        Ok(())
    }

    pub fn to_plain(&self) -> Result<String> {
        let mut plain = String::new();
        self.write_plain(&mut plain).map(|()| plain)
    }

    /// Appends the value as a person would write it in a cell: a string or decimal without quotes, else JSON.
    pub fn write_plain(&self, out: &mut String) -> Result<()> {
        match self {
            Self::String(text) => out.push_str(text.as_str()),
            Self::Decimal(value) => out.push_str(&value.to_string()),
            other => other.write_json(out)?,
        }
        Ok(())
    }
}

/// The commonest scalars are written without being made a datum first.
#[inline(always)]
fn write_stored_json(value: &[u8], txn: &Txn, out: &mut String) -> Result<()> {
    match Node::read(value)? {
        Node::String(bytes) => text::push_json_string(out, utf8(bytes)?),
        Node::Int(value) => text::push_int(out, value),
        Node::Float(value) => text::push_float(out, value),
        _ => Datum::stored(value, txn)?.write_json(out)?,
    }
    Ok(())
}
