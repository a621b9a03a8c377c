//! A query's rows in chunks, each of which one thread decodes.
//!
//! A row is first offered to a picker, which makes values of only the members that the query reads.
//! A row that the picker declines is parsed whole, just as `FileRows::next_row` parses every row.

use std::sync::Arc;

use super::columns::{CellPicker, Layout};
use super::json_picker::JsonPicker;
use super::note_queue::{Sequel, Ticket};
use super::path_set::PathSet;
use super::raw_chunk::RawChunk;
use super::raw_row::{RawRow, to_value};
use super::repairs::Repairs;
use super::row_errors::RowErrorHandler;
use crate::common::error::{Error, Result};
use crate::storage::datum::{Datum, Owned, TreeSink};

/// Some rows that have been cut from their files, with all that it takes to decode them.
pub(crate) struct RowChunk {
    pub(super) rows: RawChunk,
    /// Why no more could be cut after these rows.
    pub(super) failure: Option<Error>,
    /// One for each file.
    pub(super) layouts: Arc<[Layout]>,
    pub(super) errors: RowErrorHandler,
    pub(super) ticket: Ticket,
}

impl RowChunk {
    /// Calls `take` for each row in order, with its value at each path, or null where it has none.
    /// The rows before a fault are given before its error is returned.
    pub fn decode(mut self, paths: &PathSet, mut take: impl FnMut(&mut [Owned])) -> Result<()> {
        let notes = &mut self.ticket.notes;
        let mut values = vec![Datum::Null; paths.paths().len()];
        let mut sink = TreeSink::default();
        let mut json_picker = JsonPicker::new(paths);
        let mut cell_picker = None;
        let mut cell_picker_file = None;

        let mut outcome = self.rows.for_each(|mut place, row| {
            let layout = &self.layouts[place.file as usize];
            notes.unescaped_cells += row.count_escaped(layout);

            let picked = match &row {
                RawRow::Json(json) => json_picker.pick(json, &mut values),
                RawRow::Cells(cells) => {
                    if cell_picker_file != Some(place.file) {
                        cell_picker = CellPicker::new(layout, paths);
                        cell_picker_file = Some(place.file);
                    }
                    cell_picker
                        .as_ref()
                        .and_then(|it| it.pick(*cells, &mut values))
                }
                RawRow::Parsed(_) | RawRow::Repaired(..) => None,
            };
            if picked.is_some() {
                take(&mut values);
                return Ok(());
            }

            let mut repairs = Repairs::default();
            match to_value(row, layout, &mut sink, &mut place, &mut repairs) {
                Ok(row) => {
                    notes.repairs.add_all(&repairs);
                    paths.pick(&row, &mut values)?;
                    take(&mut values);
                }
                Err(error) => notes.skipped.push(self.errors.skip(place, error)?),
            }
            Ok(())
        });

        if let Some(failure) = self.failure {
            outcome = outcome.and(Err(failure));
        }
        if outcome.is_err() {
            notes.sequel = Sequel::Failure;
        }
        outcome
    }
}
