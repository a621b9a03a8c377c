//! An import's rows in chunks, each of which one thread turns into stored documents.
//!
//! The chunks that are encoded at the same time are a wave.

use std::borrow::Cow;

use super::column_type::ColumnType;
use super::columns::Layout;
use super::nanoseconds::{CuttingSink, cut_to_microseconds};
use super::raw_chunk::RawChunk;
use super::raw_row::{Place, RawRow, parse_json};
use super::repairs::{Repair, Repairs};
use super::rows::FileRows;
use crate::common::error::{Error, Result};
use crate::storage::codec::{Encoder, ShapeIds};
use crate::value::time::Precision;

const CHUNK_BYTES: usize = 128 << 10;
const CHUNKS_PER_WAVE: usize = 32;

/// Enough chunks to keep every thread busy, or none at the end of the files.
pub(super) fn read_wave(rows: &mut FileRows) -> Result<Vec<RawChunk>> {
    let mut wave = Vec::new();
    while wave.len() < CHUNKS_PER_WAVE {
        rows.report_progress()?;
        let mut chunk = RawChunk::default();
        let is_full = chunk.fill(rows, CHUNK_BYTES)?;
        if !chunk.is_empty() {
            wave.push(chunk);
        }
        if !is_full {
            break;
        }
    }
    Ok(wave)
}

/// The names of the table's fields whose JSON values are not taken just as they are.
#[derive(Default)]
pub(super) struct SpecialFields {
    /// Their digits must arrive without passing through a float.
    pub numerics: Vec<String>,
    /// Their times are cut to the microsecond.
    pub timestamps: Vec<String>,
}

/// `layouts` has one for each file.
pub(super) fn encode(
    rows: RawChunk,
    shapes: &dyn ShapeIds,
    fields: &SpecialFields,
    layouts: &[Layout],
) -> Result<Chunk> {
    let mut encoder = Encoder::with_shapes(shapes);
    let mut chunk = Chunk {
        bytes: Vec::with_capacity(CHUNK_BYTES),
        rows: Vec::new(),
        repairs: Repairs::default(),
        unescaped_cells: 0,
    };

    rows.for_each(|mut place, row| {
        let layout = &layouts[place.file as usize];
        chunk.unescaped_cells += row.count_escaped(layout);

        encoder.reset();
        let repairs = &mut chunk.repairs;
        let encoded = match row {
            RawRow::Json(json) => encode_json(json, fields, &mut encoder, &mut place, repairs),
            RawRow::Cells(cells) => {
                encode_cells(cells.iter(), layout, &mut encoder, place, repairs)
            }
            RawRow::Parsed(value) => value.and_then(|value| value.encode_within(&mut encoder)),
            RawRow::Repaired(value, repair, count) => {
                repairs.add(repair, count, place);
                value.encode_within(&mut encoder)
            }
        };
        chunk.push(place, encoded.and_then(|()| encoder.finish()));
        Ok(())
    })?;
    Ok(chunk)
}

#[inline]
fn encode_json(
    json: &[u8],
    fields: &SpecialFields,
    encoder: &mut Encoder<'_>,
    place: &mut Place,
    repairs: &mut Repairs,
) -> Result<()> {
    if fields.timestamps.is_empty() {
        return parse_json(json, &fields.numerics, encoder, place, repairs);
    }

    let mut sink = CuttingSink::new(encoder, &fields.timestamps);
    parse_json(json, &fields.numerics, &mut sink, place, repairs)?;
    repairs.add(Repair::Nanoseconds, sink.cut_times, *place);
    Ok(())
}

#[inline]
fn encode_cells<'c>(
    cells: impl Iterator<Item = &'c str> + Clone,
    layout: &Layout,
    encoder: &mut Encoder<'_>,
    place: Place,
    repairs: &mut Repairs,
) -> Result<()> {
    if layout.encode(cells.clone(), encoder).is_ok() {
        return Ok(());
    }

    // The fault may be a time that is too fine. Any other shows again in the second try.
    let mut cut_times = 0;
    let mut cut_cells: Vec<Cow<'_, str>> = Vec::new();
    for (cell, column_type) in cells.zip(layout.column_types()) {
        if column_type == ColumnType::Time(Precision::Microsecond) {
            cut_cells.push(cut_to_microseconds(cell, &mut cut_times));
        } else {
            cut_cells.push(cell.into());
        }
    }

    encoder.reset();
    layout.encode(cut_cells.iter().map(AsRef::as_ref), encoder)?;
    repairs.add(Repair::Nanoseconds, cut_times, place);
    Ok(())
}

/// Some rows as stored documents.
pub(super) struct Chunk {
    /// The documents, end to end.
    bytes: Vec<u8>,
    rows: Vec<EncodedRow>,
    pub repairs: Repairs,
    /// How many cells have lost the `'` that guards a formula.
    pub unescaped_cells: u64,
}

struct EncodedRow {
    place: Place,
    /// Where its document ends, or why it has none.
    end: Result<usize>,
}

impl Chunk {
    #[inline]
    fn push(&mut self, place: Place, document: Result<&[u8]>) {
        let end = match document {
            Ok(document) => {
                self.bytes.extend_from_slice(document);
                Ok(self.bytes.len())
            }
            Err(error) => Err(error),
        };
        self.rows.push(EncodedRow { place, end });
    }

    /// Each row's document, or what is wrong with the row.
    pub fn documents(&self) -> impl Iterator<Item = (Place, Result<&[u8], &Error>)> {
        let mut start = 0;
        self.rows.iter().map(move |row| match &row.end {
            Ok(end) => {
                let document = &self.bytes[start..*end];
                start = *end;
                (row.place, Ok(document))
            }
            Err(error) => (row.place, Err(error)),
        })
    }
}

/// The documents of a wave's good rows.
pub(super) fn good_documents(wave: &[Chunk]) -> impl Iterator<Item = &[u8]> {
    wave.iter()
        .flat_map(Chunk::documents)
        .filter_map(|(_, document)| document.ok())
}
