//! Rows that have been cut from their file, but not parsed.
//!
//! Finding where a row ends is quick, and parsing it is not. So a reader only cuts, and whoever
//! takes the row parses it: a query into the values that it needs, and an import straight into a
//! stored document.

use super::columns::{CellSlice, Layout};
use super::json_repair;
use super::repairs::{Repair, Repairs};
use crate::common::error::{Error, Result, err};
use crate::storage::codec::Encoder;
use crate::storage::datum::{JsonFault, JsonSink, Owned, TreeSink, read_json};

pub(super) enum RawRow<'r> {
    /// The text of one JSON value.
    Json(&'r [u8]),
    /// Text cells, which the file's layout names and converts.
    Cells(CellSlice<'r>),
    /// A row that needs no more work: its value, or what is wrong with it.
    Parsed(Result<Owned>),
    /// A value in which this many parts have been repaired.
    Repaired(Owned, Repair, u64),
}

impl RawRow<'_> {
    pub fn with_repairs(row: Result<Owned>, repair: Repair, count: u64) -> Self {
        match row {
            Ok(row) if count > 0 => Self::Repaired(row, repair, count),
            row => Self::Parsed(row),
        }
    }

    /// How many of its cells will lose a `'` that guards a formula.
    #[inline]
    pub fn count_escaped(&self, layout: &Layout) -> u64 {
        match self {
            Self::Cells(cells) => layout.count_escaped(*cells),
            Self::Json(_) | Self::Parsed(_) | Self::Repaired(..) => 0,
        }
    }
}

/// Where a row came from.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The file's index among those that are read together.
    pub file: u32,
    /// In a text file, this is the line.
    pub position: u64,
}

/// Takes a row of JSON, perhaps at the second try.
pub(super) trait RowSink: JsonSink {
    /// Forgets what it has been given.
    fn discard(&mut self);
}

impl RowSink for TreeSink {
    fn discard(&mut self) {
        self.take();
    }
}

impl RowSink for Encoder<'_> {
    fn discard(&mut self) {
        self.reset();
    }
}

/// The whole row as a value.
#[inline]
pub(super) fn to_value(
    row: RawRow<'_>,
    layout: &Layout,
    sink: &mut TreeSink,
    place: &mut Place,
    repairs: &mut Repairs,
) -> Result<Owned> {
    match row {
        RawRow::Json(text) => {
            let outcome = parse_json(text, &[], sink, place, repairs);
            // Taking also clears away what a bad row has left in the sink.
            let value = sink.take();
            outcome?;
            Ok(value)
        }
        RawRow::Cells(cells) => layout.build(cells.iter()),
        RawRow::Parsed(value) => value,
        RawRow::Repaired(value, repair, count) => {
            repairs.add(repair, count, *place);
            Ok(value)
        }
    }
}

/// Reads a row's JSON text into `sink`, repaired if it must be. The numbers in the members that
/// `verbatim` names keep their digits. On an error, `place` moves on to the line with the fault.
#[inline]
pub(super) fn parse_json(
    json: &[u8],
    verbatim: &[String],
    sink: &mut impl RowSink,
    place: &mut Place,
    repairs: &mut Repairs,
) -> Result<()> {
    let Err(fault) = read_json(json, verbatim, sink) else {
        return Ok(());
    };
    let Some(repaired) = json_repair::repair(json) else {
        return Err(explain(fault, json, place));
    };

    sink.discard();
    if let Err(fault) = read_json(&repaired.text, verbatim, sink) {
        return Err(explain(fault, &repaired.text, place));
    }
    for (repair, lines_before) in repaired.repairs {
        let position = place.position + lines_before;
        repairs.add(repair, 1, Place { position, ..*place });
    }
    Ok(())
}

/// The error for a row that is not JSON. `place` moves on to the line that has the fault.
#[cold]
fn explain(fault: JsonFault, json: &[u8], place: &mut Place) -> Error {
    let JsonFault { error, offset } = fault;
    let before_fault = &json[..offset.min(json.len())];
    place.position += memchr::memchr_iter(b'\n', before_fault).count() as u64;

    if str::from_utf8(json).is_err() {
        return not_text();
    }
    // The first line of indented JSON, read as if it were a whole row.
    if let b"{" | b"[" | [b'[', .., b',' | b'{'] = json.trim_ascii() {
        let help = "if values span several lines, give the option format: 'json'";
        return error.with_help(help);
    }
    error
}

/// The error for a row whose bytes are not UTF-8 after decoding.
pub(super) fn not_text() -> Error {
    err!(Input, "this is not valid text in the file's encoding")
        .with_help("name the encoding with the option `encoding`, such as 'windows-1252'")
}
