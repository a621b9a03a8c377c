//! JSON text, read straight into whatever form is wanted.
//!
//! The reader builds nothing itself. It tells a [`JsonSink`] what it finds, so that `{"a": [1]}`
//! becomes the calls `open`, `name("a")`, `open`, `number(1)`, `close_array` and `close_object`.
//! An [`Encoder`] makes a stored document of them, with no tree in between, and a [`TreeSink`]
//! makes a datum.

use jiter::{Jiter, JiterError, Peek};

use super::{Blob, Datum, Member, Owned, Text};
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::codec::Encoder;
use crate::value::number::Number;

/// Takes a value piece by piece, as it is read.
pub(crate) trait JsonSink {
    fn null(&mut self);
    fn bool(&mut self, value: bool);
    fn number(&mut self, number: Number);
    fn string(&mut self, text: &str);
    /// JSON text has none, but other sources of rows do.
    fn bytes(&mut self, bytes: &[u8]);
    /// Starts an array or an object. The call that closes it says which.
    fn open(&mut self) -> Result<()>;
    /// Names the value that comes next.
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
        // The parser's own terms would mean nothing to a user.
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
/// A number in a top-level member that is named in `verbatim` arrives as a string, so that none of
/// its digits is lost.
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

/// Reads the value whose first byte is `peek`.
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
        Peek::Null => {
            reader.known_null()?;
            sink.null();
        }
        Peek::True | Peek::False => sink.bool(reader.known_bool(peek)?),
        // The sink refuses to open too many containers, which also bounds this recursion.
        Peek::Array => {
            sink.open().map_err(here)?;
            read_elements(reader, sink)?;
            sink.close_array().map_err(here)?;
        }
        Peek::Object => {
            sink.open().map_err(here)?;
            read_members(reader, verbatim, sink)?;
            sink.close_object().map_err(here)?;
        }
        Peek::NaN | Peek::Infinity => {
            return Err(here(err!(
                Input,
                "invalid JSON: expected a value; NaN and Infinity are none"
            )));
        }
        // Any other byte starts a number, or is a fault that reading it as one reports.
        _ => {
            let text = number_text(reader, peek)?;
            let number = Number::parse(text).map_err(|cause| here(cause.into()))?;
            sink.number(number);
        }
    }
    Ok(())
}

#[inline(always)]
fn read_elements(reader: &mut Jiter, sink: &mut impl JsonSink) -> Result<(), JsonFault> {
    let mut next = reader.known_array()?;
    while let Some(element) = next {
        read_value(reader, element, &[], sink)?;
        next = reader.array_step()?;
    }
    Ok(())
}

#[inline(always)]
fn read_members(
    reader: &mut Jiter,
    verbatim: &[String],
    sink: &mut impl JsonSink,
) -> Result<(), JsonFault> {
    let mut next = reader.known_object()?;
    while let Some(name) = next {
        let is_verbatim = verbatim.iter().any(|listed| listed == name);
        sink.name(name);

        let value = reader.peek()?;
        if is_verbatim && value.is_num() {
            sink.string(number_text(reader, value)?);
        } else {
            read_value(reader, value, &[], sink)?;
        }
        next = reader.next_key()?;
    }
    Ok(())
}

#[inline]
fn number_text<'r>(reader: &'r mut Jiter, peek: Peek) -> Result<&'r str, JsonFault> {
    let offset = reader.current_index();
    let bytes = reader.known_number_bytes(peek)?;
    str::from_utf8(bytes).map_err(|_| JsonFault {
        error: Error::internal("a JSON number is not ASCII"),
        offset,
    })
}

/// Each call goes to the encoder's own method of that name.
impl JsonSink for Encoder<'_> {
    fn null(&mut self) {
        self.null();
    }

    fn bool(&mut self, value: bool) {
        self.bool(value);
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.bytes(bytes);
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
    /// The finished children of every open container, those of the innermost last.
    values: Vec<Owned>,
    /// Likewise the names of every open object.
    names: Vec<Text<'static>>,
    /// Where each open container's values start.
    open: Vec<usize>,
}

impl TreeSink {
    /// Takes the value that was read, and readies the sink for another. After a fault it does that
    /// too, but what it returns means nothing.
    pub fn take(&mut self) -> Owned {
        let value = self.values.pop().unwrap_or(Datum::Null);
        self.values.clear();
        self.names.clear();
        self.open.clear();
        value
    }

    /// Closes the innermost container, and returns where its values start.
    fn close(&mut self) -> Result<usize> {
        self.open
            .pop()
            .ok_or_else(|| Error::internal("a container was closed but never opened"))
    }
}

impl JsonSink for TreeSink {
    fn null(&mut self) {
        self.values.push(Datum::Null);
    }

    fn bool(&mut self, value: bool) {
        self.values.push(Datum::Bool(value));
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.values.push(Datum::Bytes(Blob::Shared(bytes.into())));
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
            return Err(limits::value_too_deep());
        }
        Ok(())
    }

    fn name(&mut self, name: &str) {
        self.names.push(Text::copy_of(name));
    }

    fn close_array(&mut self) -> Result<()> {
        let first_value = self.close()?;
        let elements = self.values.drain(first_value..).collect();
        self.values.push(Datum::array(elements)?);
        Ok(())
    }

    fn close_object(&mut self) -> Result<()> {
        let first_value = self.close()?;
        let values = self.values.drain(first_value..);
        let Some(first_name) = self.names.len().checked_sub(values.len()) else {
            return Err(Error::internal("an object has more values than names"));
        };

        let members: Vec<Member> = self.names.drain(first_name..).zip(values).collect();
        self.values.push(Datum::object(members)?);
        Ok(())
    }
}

impl Owned {
    pub fn parse_json(json: &[u8]) -> Result<Self> {
        let mut sink = TreeSink::default();
        if let Err(JsonFault { error, offset }) = read_json(json, &[], &mut sink) {
            return Err(error.within(format_args!("at byte {}", offset + 1)));
        }
        Ok(sink.take())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::common::error::ErrorKind;

    #[test]
    fn text_that_is_read_and_written_stays_the_same() {
        let json = r#"{"a":[1,1.0,99999999999999999999,null,true],"b":{"c":"\n"},"d":[]}"#;
        let datum = Owned::parse_json(json.as_bytes()).unwrap();
        assert_eq!(datum.to_json().unwrap(), json);
    }

    #[test]
    fn only_a_top_level_number_is_verbatim() {
        let mut sink = TreeSink::default();
        let json = br#"{"a": 1.10, "b": {"a": 1.10}}"#;
        assert!(read_json(json, &["a".to_owned()], &mut sink).is_ok());
        assert_eq!(sink.take().excerpt(), r#"{"a":"1.10","b":{"a":1.1}}"#);
    }

    #[test]
    fn a_fault_names_its_byte() {
        let error = Owned::parse_json(b"[1, 1e999]").unwrap_err();
        assert_eq!(
            error.message(),
            "at byte 5: the number 1e999 is too large for a float"
        );
    }

    #[test]
    fn nesting_stops_at_the_limit() {
        let nested = |depth| Owned::parse_json(("[".repeat(depth) + &"]".repeat(depth)).as_bytes());
        assert!(nested(limits::VALUE_NESTING).is_ok());

        let error = nested(limits::VALUE_NESTING + 1).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
    }
}
