//! An import's rows in bundles, each of which one thread turns from text into stored documents.

use std::ops::Range;

use super::csv::{Cells, Layout};
use super::rows::{Place, RawRow};
use super::{FileRows, json};
use crate::common::error::{Error, Result};
use crate::storage::codec::{Encoder, ShapeIds};

const CHUNK_BYTES: usize = 128 << 10;
const CHUNKS_PER_WAVE: usize = 32;

/// Where a row lies in its chunk.
enum Extent {
    Json(Range<usize>),
    Cells(Range<usize>),
    Bad(Error),
}

/// Some rows as they were read.
#[derive(Default)]
pub(super) struct RawChunk {
    json: Vec<u8>,
    cells: Cells,
    rows: Vec<(Place, Extent)>,
}

/// The same rows as documents, each up to an offset in `bytes`.
pub(super) struct Chunk {
    bytes: Vec<u8>,
    rows: Vec<(Place, Result<usize>)>,
}

/// Enough chunks to keep every thread busy, or none at the end of the files.
pub(super) fn read_wave(rows: &mut FileRows) -> Result<Vec<RawChunk>> {
    let mut wave = Vec::new();
    while wave.len() < CHUNKS_PER_WAVE {
        rows.report_progress()?;
        let mut chunk = RawChunk::default();
        while chunk.size_bytes() < CHUNK_BYTES {
            if rows
                .with_next(|place, row| chunk.push(place, row))?
                .is_none()
            {
                wave.extend((!chunk.rows.is_empty()).then_some(chunk));
                return Ok(wave);
            }
        }
        wave.push(chunk);
    }
    Ok(wave)
}

impl RawChunk {
    fn size_bytes(&self) -> usize {
        self.json.len() + self.cells.size_bytes() + size_of_val(self.rows.as_slice())
    }

    fn push(&mut self, place: Place, row: RawRow<'_>) {
        let extent = match row {
            RawRow::Json(text) => {
                let start = self.json.len();
                self.json.reserve(CHUNK_BYTES.saturating_sub(start));
                self.json.extend_from_slice(text);
                Extent::Json(start..self.json.len())
            }
            RawRow::Cells(cells, _) => Extent::Cells(self.cells.append(cells)),
            RawRow::Bad(error) => Extent::Bad(error),
        };
        self.rows.push((place, extent));
    }

    /// `verbatim` names the members whose JSON numbers keep their digits, and `layouts` has one for each file.
    pub fn encode(self, shapes: &dyn ShapeIds, verbatim: &[String], layouts: &[Layout]) -> Chunk {
        let mut encoder = Encoder::with_shapes(shapes);
        let mut chunk = Chunk {
            bytes: Vec::with_capacity(CHUNK_BYTES),
            rows: Vec::with_capacity(self.rows.len()),
        };
        for (mut place, extent) in self.rows {
            encoder.reset();
            let written = match extent {
                Extent::Json(bytes) => json::parse_row(&self.json[bytes], verbatim, &mut encoder)
                    .map_err(|(error, lines)| {
                        place.line += lines;
                        error
                    }),
                Extent::Cells(cells) => {
                    layouts[place.file as usize].encode(self.cells.range(cells), &mut encoder)
                }
                Extent::Bad(error) => Err(error),
            };
            let copied = written
                .and_then(|()| encoder.finish())
                .map(|document| chunk.bytes.extend_from_slice(document));
            chunk.rows.push((place, copied.map(|()| chunk.bytes.len())));
        }
        chunk
    }
}

impl Chunk {
    pub fn documents(&self) -> impl Iterator<Item = (Place, Result<&[u8], &Error>)> {
        let mut start = 0;
        self.rows.iter().map(move |(place, end)| {
            (
                *place,
                end.as_ref()
                    .map(|end| &self.bytes[std::mem::replace(&mut start, *end)..*end]),
            )
        })
    }
}
