//! A line of a dump or a log: one operation as a JSON object.
//!
//! ```text
//! a dump's:  {"op":"put","table":"t","row":{"id":1}}
//! a log's:   {"seq":7,"time":"…","history":"…","op":"put",…,"commit":true,"crc":"…"}
//! ```
//!
//! Each line of a log ends with the checksum of its own text up to there, since a log can be read
//! from any line. A dump is only read whole, so its last line has one checksum for all the others.

use std::fmt::Write;
use std::io::Read;

use jiter::Jiter;

use crate::common::error::{Error, ErrorKind, Result, err};
use crate::common::limits;
use crate::files::{Decoded, Window};
use crate::storage::datum::{JsonFault, Owned};
use crate::table::history::Recorded;
use crate::value::time::{Precision, Time};

const CHECKSUM_START: &str = r#","crc":""#;
const CHECKSUM_DIGITS: usize = 8;
const CHECKSUM_END: &str = r#""}"#;
const CHECKSUM_BYTES: usize = CHECKSUM_START.len() + CHECKSUM_DIGITS + CHECKSUM_END.len();

/// Appends an operation of the history with this id, as a line of a log.
pub(super) fn write_recorded(history: u64, recorded: &Recorded<'_>, out: &mut String) {
    let Recorded { seq, members, .. } = recorded;
    let start = out.len();

    // Writing to a string cannot fail.
    let _ = write!(out, r#"{{"seq":{seq},"time":""#);
    // Replaying never reads the time, so one that is out of range is left blank.
    if let Some(time) = Time::from_unix_micros(recorded.unix_micros) {
        let _ = write!(out, "{}", time.show(Precision::Microsecond));
    }
    let _ = write!(out, r#"","history":"{history:016x}",{members}"#);
    if recorded.ends_transaction {
        out.push_str(r#","commit":true"#);
    }

    let checksum = crc32c::crc32c(&out.as_bytes()[start..]);
    let _ = writeln!(out, "{CHECKSUM_START}{checksum:08x}{CHECKSUM_END}");
}

/// What a line's `op` member says that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Op {
    /// The first line of a dump.
    Dump,
    /// The last line of a dump.
    End,
    /// In a log: all that came before is void, and the whole state follows.
    Snapshot,
    /// Any change of a definition. The line holds it as SQL.
    Define,
    Put,
    Delete,
    Sequence,
    FileChunk,
    File,
    DeleteFile,
    /// This is an error only if the line comes to be applied.
    Unknown,
}

impl Op {
    fn named(name: &str) -> Self {
        match name {
            "dump" => Self::Dump,
            "end" => Self::End,
            "snapshot" => Self::Snapshot,
            "create_table" | "drop_table" | "clear_table" | "alter_table" | "create_index"
            | "drop_index" | "create_view" | "drop_view" | "vacuum" => Self::Define,
            "put" => Self::Put,
            "delete" => Self::Delete,
            "sequence" => Self::Sequence,
            "file_chunk" => Self::FileChunk,
            "file" => Self::File,
            "delete_file" => Self::DeleteFile,
            _ => Self::Unknown,
        }
    }

    pub fn changes_a_row(self) -> bool {
        matches!(self, Self::Put | Self::Delete)
    }
}

pub(super) struct Line {
    pub number: u64,
    pub op: Op,
    /// Every member but the row.
    members: Vec<(String, Owned)>,
    /// The row is left as text. It may nest as deep as a value can, so the whole line may be too
    /// deep to be parsed as one value.
    pub row: Option<Vec<u8>>,
}

impl Line {
    pub fn parse(text: &[u8], number: u64) -> Result<Self> {
        let mut line = Self {
            number,
            op: Op::Unknown,
            members: Vec::new(),
            row: None,
        };
        line.read_members(text)
            .map_err(|fault| line.fault(fault.error))?;
        line.op = Op::named(line.text("op")?);
        Ok(line)
    }

    fn read_members(&mut self, text: &[u8]) -> Result<(), JsonFault> {
        let mut reader = Jiter::new(text);
        let mut next_name = reader.next_object()?.map(str::to_owned);
        while let Some(name) = next_name {
            let peek = reader.peek()?;
            let offset = reader.current_index();
            reader.known_skip(peek)?;
            let json = &text[offset..reader.current_index()];

            if name == "row" {
                self.row = Some(json.to_vec());
            } else {
                let value = Owned::parse_json(json).map_err(|error| JsonFault { error, offset })?;
                self.members.push((name, value));
            }
            next_name = reader.next_key()?.map(str::to_owned);
        }
        Ok(reader.finish()?)
    }

    /// Parses a log's line, whose checksum must hold.
    pub fn parse_checked(text: &[u8], number: u64) -> Result<Self> {
        let line = Self::parse(text, number)?;

        let covered = &text[..text.len().saturating_sub(CHECKSUM_BYTES)];
        if line.text("crc")? != format!("{:08x}", crc32c::crc32c(covered)) {
            let error = err!(Input, "the line is damaged: it does not match its checksum");
            return Err(line.fault(error));
        }
        Ok(line)
    }

    /// Blames this line for `error`, unless the cause lies elsewhere, as a full disk does.
    pub fn fault(&self, error: Error) -> Error {
        if !error.is_about_data() {
            return error;
        }
        error
            .with_kind(ErrorKind::Input)
            .without_span()
            .within(format_args!("line {}", self.number))
    }

    pub fn get(&self, name: &str) -> Option<&Owned> {
        self.members
            .iter()
            .find(|(member, _)| member == name)
            .map(|(_, value)| value)
    }

    /// A member that must be a string.
    pub fn text(&self, name: &str) -> Result<&str> {
        self.get(name)
            .and_then(Owned::as_str)
            .ok_or_else(|| self.lacks(name))
    }

    /// A member that must be an integer in the range of `T`.
    pub fn int<T: TryFrom<i64>>(&self, name: &str) -> Result<T> {
        self.get(name)
            .and_then(Owned::as_exact_int)
            .and_then(|int| int.try_into().ok())
            .ok_or_else(|| self.lacks(name))
    }

    /// Whether this is the last line of a transaction in a log.
    pub fn ends_transaction(&self) -> bool {
        self.get("commit").is_some_and(Owned::is_true)
    }

    fn lacks(&self, name: &str) -> Error {
        self.fault(err!(
            Input,
            "this is no operation of a dump or a log: it lacks a proper `{name}`"
        ))
    }
}

/// A line that is not blank, and has not been parsed.
pub(super) struct RawLine {
    pub text: Vec<u8>,
    pub number: u64,
    /// Whether a line break followed. If none did, the input may have been cut off in this line.
    pub is_terminated: bool,
}

/// The text that is being replayed, line by line.
pub(super) struct Input<'i>(Window<Decoded<&'i mut dyn Read>>);

impl<'i> Input<'i> {
    /// Escapes and names can make a row's line many times its stored size, and every dump must be
    /// readable.
    const LONGEST_LINE_BYTES: usize = 32 * limits::VALUE_BYTES;

    pub fn new(input: &'i mut dyn Read) -> Self {
        let window = Window::new(Decoded::new(input, None));
        Self(window.with_longest_row(Self::LONGEST_LINE_BYTES))
    }

    pub fn next(&mut self) -> Result<Option<RawLine>> {
        while let Some(line) = self.0.next_line()? {
            let text = line.text.trim_ascii();
            if !text.is_empty() {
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

#[cfg(test)]
mod tests {
    use super::*;

    fn logged_put() -> String {
        let recorded = Recorded {
            seq: 7,
            ends_transaction: true,
            unix_micros: 0,
            members: r#""op":"put","table":"t","row":{"id":1}"#,
        };
        let mut text = String::new();
        write_recorded(0xAB, &recorded, &mut text);
        text.trim_end().to_owned()
    }

    #[test]
    fn a_written_line_reads_back() {
        let line = Line::parse_checked(logged_put().as_bytes(), 1).unwrap();
        assert_eq!(line.op, Op::Put);
        assert_eq!(line.int::<u64>("seq").unwrap(), 7);
        assert_eq!(line.text("history").unwrap(), "00000000000000ab");
        assert_eq!(line.row.as_deref(), Some(&br#"{"id":1}"#[..]));
        assert!(line.ends_transaction());
    }

    #[test]
    fn a_changed_line_fails_its_checksum() {
        let text = logged_put().replace(r#""id":1"#, r#""id":2"#);
        let error = Line::parse_checked(text.as_bytes(), 3).err().unwrap();
        assert_eq!(
            error.message(),
            "line 3: the line is damaged: it does not match its checksum"
        );
    }

    #[test]
    fn blank_lines_are_skipped_but_counted() {
        let mut text = &b"\n a \n\nb"[..];
        let mut input = Input::new(&mut text);

        let first = input.next().unwrap().unwrap();
        assert_eq!(first.text, b"a");
        assert_eq!(first.number, 2);
        assert!(first.is_terminated);

        let last = input.next().unwrap().unwrap();
        assert_eq!(last.number, 4);
        assert!(!last.is_terminated);
    }
}
