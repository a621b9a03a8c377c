//! A `.bson` file, which is documents one after another.
//!
//! A document is its size, its elements and a zero. An element is a byte for its type, a name that
//! ends with a zero, and a value. All numbers are little-endian.

use std::io::Read;

use super::{exact_decimal, time_of_millis};
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::files::columns::Survey;
use crate::files::format::{Direction, FileFormat, FoundRow, InspectedFile, RowReader, RowWriter};
use crate::files::input::Input;
use crate::files::options::{FormatOptions, OptionName};
use crate::files::raw_row::RawRow;
use crate::files::repairs::Repair;
use crate::files::window::{Stream, read_failed};
use crate::storage::datum::{Datum, Member, Owned, Text};
use crate::value::text::to_hex;

const SIZE_BYTES: usize = 4;
/// The kind of binary data that has its size once more at its start.
const OLD_BINARY: u8 = 2;

pub(in crate::files) struct Bson;

impl FileFormat for Bson {
    fn name(&self) -> &'static str {
        "bson"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["bson"]
    }

    fn options(&self, _: Direction) -> &'static [OptionName] {
        &[
            OptionName::OnError,
            OptionName::Extended,
            OptionName::EscapeFormulas,
        ]
    }

    fn inspect(&self, _: &mut Input<'_>, _: &mut Survey<'_>) -> Result<Box<dyn InspectedFile>> {
        Ok(Box::new(Self))
    }

    fn writer(&self, _: FormatOptions) -> Result<Box<dyn RowWriter>> {
        Err(err!(Static, "bson can be read, but not written")
            .with_help("`mongoimport` reads .jsonl"))
    }

    fn position_unit(&self) -> &'static str {
        "document"
    }
}

impl InspectedFile for Bson {
    fn into_reader(self: Box<Self>, input: &mut Input<'_>) -> Result<Box<dyn RowReader>> {
        Ok(Box::new(BsonReader {
            stream: input.open_bytes()?,
            buffer: Vec::new(),
            position: 0,
        }))
    }
}

struct BsonReader {
    stream: Stream,
    buffer: Vec<u8>,
    position: u64,
}

impl BsonReader {
    /// Reads until the buffer has `size_bytes`, or the file ends.
    fn fill(&mut self, size_bytes: usize) -> Result<()> {
        let wanted = size_bytes.saturating_sub(self.buffer.len()) as u64;
        self.stream
            .by_ref()
            .take(wanted)
            .read_to_end(&mut self.buffer)
            .map_err(read_failed)?;
        Ok(())
    }
}

impl RowReader for BsonReader {
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>> {
        self.position += 1;
        self.buffer.clear();
        self.fill(SIZE_BYTES)?;
        if self.buffer.is_empty() {
            return Ok(None);
        }

        let size_bytes = Parser::of(&self.buffer).size()?;
        if !(SIZE_BYTES + 1..=limits::VALUE_BYTES).contains(&size_bytes) {
            return Err(malformed("a document has an impossible size"));
        }
        self.fill(size_bytes)?;
        if self.buffer.len() < size_bytes {
            return Err(err!(Input, "the file ends in the middle of a document"));
        }

        let mut parser = Parser::of(&self.buffer);
        let row = parser.members(0).and_then(Datum::object);
        let row = RawRow::with_repairs(row, Repair::NotFinite, parser.not_finite);
        Ok(Some(FoundRow {
            position: self.position,
            row,
        }))
    }

    fn position(&self) -> u64 {
        self.position
    }
}

fn malformed(cause: &str) -> Error {
    err!(Input, "this is not valid BSON: {cause}")
}

fn wrapped(name: &'static str, value: Owned) -> Result<Owned> {
    Datum::object(vec![(name.into(), value)])
}

struct Parser<'b> {
    rest: &'b [u8],
    /// How many numbers have become null.
    not_finite: u64,
}

impl<'b> Parser<'b> {
    fn of(bytes: &'b [u8]) -> Self {
        Self {
            rest: bytes,
            not_finite: 0,
        }
    }

    fn take(&mut self, count: usize) -> Result<&'b [u8]> {
        self.rest
            .split_off(..count)
            .ok_or_else(|| malformed("a value runs past its document"))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        Ok(bytes)
    }

    fn size(&mut self) -> Result<usize> {
        Ok(u32::from_le_bytes(self.array()?) as usize)
    }

    /// `size_bytes` counts the zero at its end.
    fn text(&mut self, size_bytes: usize) -> Result<Text<'static>> {
        let [text @ .., 0] = self.take(size_bytes)? else {
            return Err(malformed("a string does not end"));
        };
        Ok(Text::copy_of(
            str::from_utf8(text).map_err(|_| malformed("a string is not UTF-8"))?,
        ))
    }

    fn name(&mut self) -> Result<Text<'static>> {
        self.text(memchr::memchr(0, self.rest).unwrap_or(self.rest.len()) + 1)
    }

    fn string(&mut self) -> Result<Owned> {
        let size_bytes = self.size()?;
        self.text(size_bytes).map(Datum::String)
    }

    fn members(&mut self, depth: usize) -> Result<Vec<Member<'static>>> {
        if depth >= limits::VALUE_NESTING {
            return Err(limits::value_too_deep());
        }
        let size_bytes = self.size()?.saturating_sub(SIZE_BYTES);
        let [elements @ .., 0] = self.take(size_bytes)? else {
            return Err(malformed("a document does not end"));
        };

        let after = std::mem::replace(&mut self.rest, elements);
        let mut members = Vec::new();
        while let Some(&kind) = self.rest.split_off_first() {
            members.push((self.name()?, self.value(kind, depth + 1)?));
        }
        self.rest = after;
        Ok(members)
    }

    fn value(&mut self, kind: u8, depth: usize) -> Result<Owned> {
        Ok(match kind {
            0x01 => match f64::from_le_bytes(self.array()?) {
                float if float.is_finite() => Datum::Float(float),
                _ => self.null_for_not_finite(),
            },
            // A string, or a symbol.
            0x02 | 0x0E => self.string()?,
            0x03 => Datum::object(self.members(depth)?)?,
            0x04 => Datum::array(
                self.members(depth)?
                    .into_iter()
                    .map(|(_, value)| value)
                    .collect(),
            )?,
            0x05 => self.binary()?,
            // Undefined, or null.
            0x06 | 0x0A => Datum::Null,
            // An id.
            0x07 => Datum::string(&to_hex(self.take(12)?)),
            0x08 => Datum::Bool(self.array()? != [0]),
            0x09 => time_of_millis(i64::from_le_bytes(self.array()?))?,
            0x0B => {
                let parts = vec![
                    ("pattern".into(), Datum::String(self.name()?)),
                    ("options".into(), Datum::String(self.name()?)),
                ];
                wrapped("$regularExpression", Datum::object(parts)?)?
            }
            0x0C => {
                let parts = vec![
                    ("$ref".into(), self.string()?),
                    ("$id".into(), self.value(0x07, depth)?),
                ];
                wrapped("$dbPointer", Datum::object(parts)?)?
            }
            0x0D => wrapped("$code", self.string()?)?,
            0x0F => {
                self.size()?;
                Datum::object(vec![
                    ("$code".into(), self.string()?),
                    ("$scope".into(), self.value(0x03, depth)?),
                ])?
            }
            0x10 => Datum::Int(i32::from_le_bytes(self.array()?).into()),
            0x11 => {
                let (count, seconds) = (self.size()?, self.size()?);
                wrapped(
                    "$timestamp",
                    Datum::object(vec![
                        ("t".into(), seconds.into()),
                        ("i".into(), count.into()),
                    ])?,
                )?
            }
            0x12 => Datum::Int(i64::from_le_bytes(self.array()?)),
            0x13 => self.decimal()?,
            0x7F => wrapped("$maxKey", Datum::Int(1))?,
            0xFF => wrapped("$minKey", Datum::Int(1))?,
            _ => return Err(malformed(&format!("there is no type {kind}"))),
        })
    }

    fn null_for_not_finite(&mut self) -> Owned {
        self.not_finite += 1;
        Datum::Null
    }

    fn binary(&mut self) -> Result<Owned> {
        let size_bytes = self.size()?;
        let [subtype] = self.array()?;
        let bytes = self.take(size_bytes)?;
        Datum::bytes(if subtype == OLD_BINARY {
            bytes.get(SIZE_BYTES..).unwrap_or_default()
        } else {
            bytes
        })
    }

    /// IEEE 754's decimal128: a sign, 14 bits of exponent, and 113 of coefficient.
    fn decimal(&mut self) -> Result<Owned> {
        const EXPONENT_BIAS: i128 = 6176;
        const COEFFICIENT_BITS: u32 = 113;

        let bits = u128::from_le_bytes(self.array()?);
        match (bits >> 123) & 0b1111 {
            0b1111 => return Ok(self.null_for_not_finite()),
            // The coefficient is too large for this form, which the standard reads as zero.
            0b1100.. => return exact_decimal("0"),
            _ => {}
        }
        let sign = if bits >> 127 == 1 { "-" } else { "" };
        let exponent = ((bits >> COEFFICIENT_BITS) & 0x3FFF).cast_signed() - EXPONENT_BIAS;
        let coefficient = bits & ((1 << COEFFICIENT_BITS) - 1);
        exact_decimal(&format!("{sign}{coefficient}e{exponent}"))
    }
}
