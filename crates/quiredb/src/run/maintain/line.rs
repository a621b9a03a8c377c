//! A line of a dump or a log: one operation as a JSON object.
//!
//! A log's line ends with the checksum of what comes before it. A dump's last line has the checksum of all the others.

use std::io::Read;

use std::fmt::Write;

use jiter::Jiter;

use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::files::{Decoded, Window};
use crate::storage::datum::{JsonFault, Owned};
use crate::table::history::Recorded;
use crate::value::time::{Precision, Time};

const CHECKSUM_START: &str = r#","crc":""#;
/// From that start to the end of the line.
const CHECKSUM_BYTES: usize = CHECKSUM_START.len() + 8 + 2;

pub(super) fn write_recorded(history: u64, recorded: &Recorded<'_>, out: &mut String) {
    let Recorded { seq, members, .. } = recorded;
    let (start, time) = (
        out.len(),
        Time::from_unix_micros(recorded.unix_micros)
            .map(|time| time.show(Precision::Microsecond).to_string()),
    );
    let commit = if recorded.ends_transaction {
        r#","commit":true"#
    } else {
        ""
    };
    let _ = write!(
        out,
        r#"{{"seq":{seq},"time":"{}","history":"{history:016x}",{members}{commit}"#,
        time.unwrap_or_default()
    );
    let _ = writeln!(
        out,
        r#"{CHECKSUM_START}{:08x}"}}"#,
        crc32c::crc32c(&out.as_bytes()[start..])
    );
}

pub(super) struct Line {
    pub number: u64,
    /// All but the row, which may nest as deep as a value can, and so is left as text.
    members: Vec<(String, Owned)>,
    pub row: Option<Vec<u8>>,
}

impl Line {
    pub fn parse(text: &[u8], number: u64) -> Result<Self> {
        let mut line = Self {
            number,
            members: Vec::new(),
            row: None,
        };
        line.read_members(text)
            .map_err(|fault| line.fault(fault.error))?;
        line.text("op").map(drop)?;
        Ok(line)
    }

    fn read_members(&mut self, text: &[u8]) -> Result<(), JsonFault> {
        let mut reader = Jiter::new(text);
        let mut next = reader.next_object()?.map(str::to_owned);
        while let Some(name) = next {
            let (peek, start) = (reader.peek()?, reader.current_index());
            reader.known_skip(peek)?;
            let value = &text[start..reader.current_index()];
            match name.as_str() {
                "row" => self.row = Some(value.to_vec()),
                _ => self.members.push((
                    name,
                    Owned::parse_json(value).map_err(|error| JsonFault {
                        error,
                        offset: start,
                    })?,
                )),
            }
            next = reader.next_key()?.map(str::to_owned);
        }
        Ok(reader.finish()?)
    }

    /// Parses a log's line, whose checksum must hold.
    pub fn parse_checked(text: &[u8], number: u64) -> Result<Self> {
        let line = Self::parse(text, number)?;
        let covered = &text[..text.len().saturating_sub(CHECKSUM_BYTES)];
        if line.text("crc")? != format!("{:08x}", crc32c::crc32c(covered)) {
            return Err(line.fault(err!(
                Input,
                "the line is damaged: it does not match its checksum"
            )));
        }
        Ok(line)
    }

    /// Whatever is wrong with an operation is a fault of the input.
    pub fn fault(&self, error: Error) -> Error {
        if error.is_about_data() {
            error
                .with_kind(crate::ErrorKind::Input)
                .without_span()
                .within(format_args!("line {}", self.number))
        } else {
            error
        }
    }

    pub fn get(&self, name: &str) -> Option<&Owned> {
        self.members
            .iter()
            .find(|(held, _)| held == name)
            .map(|(_, value)| value)
    }

    pub fn op(&self) -> &str {
        self.get("op").and_then(Owned::as_str).unwrap_or_default()
    }

    fn lacks(&self, name: &str) -> Error {
        self.fault(err!(
            Input,
            "this is no operation of a dump or a log: it lacks a proper `{name}`"
        ))
    }

    pub fn text(&self, name: &str) -> Result<&str> {
        self.get(name)
            .and_then(Owned::as_str)
            .ok_or_else(|| self.lacks(name))
    }

    pub fn int<T: TryFrom<i64>>(&self, name: &str) -> Result<T> {
        self.get(name)
            .and_then(Owned::as_exact_int)
            .and_then(|int| int.try_into().ok())
            .ok_or_else(|| self.lacks(name))
    }
}

/// A line that is not blank, and has not been parsed.
pub(super) struct RawLine {
    pub text: Vec<u8>,
    pub number: u64,
    pub is_terminated: bool,
}

pub(super) struct Input<'i>(Window<Decoded<&'i mut dyn Read>>);

impl<'i> Input<'i> {
    /// Escapes and names can make a stored row's line many times its size, and every dump must be readable.
    const LONGEST_LINE_BYTES: usize = 32 * limits::VALUE_BYTES;

    pub fn new(input: &'i mut dyn Read) -> Self {
        Self(Window::new(Decoded::new(input, None)).with_longest_row(Self::LONGEST_LINE_BYTES))
    }

    pub fn next(&mut self) -> Result<Option<RawLine>> {
        while let Some(line) = self.0.next_line()? {
            if let text @ [_, ..] = line.text.trim_ascii() {
                return Ok(Some(RawLine {
                    text: text.to_vec(),
                    number: line.number,
                    is_terminated: line.is_terminated,
                }));
            }
        }
        Ok(None)
    }

    /// Whether the next line would have to be waited for.
    pub fn is_drained(&self) -> bool {
        self.0.bytes().trim_ascii().is_empty()
    }
}
