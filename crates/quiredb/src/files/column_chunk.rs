//! A query's rows from a file that keeps them in columns.
//!
//! Such a file can leave out the columns that are not wanted, and hand the others over as they are,
//! with no row ever made.

// Only the formats that are cargo features make these.
#![cfg_attr(not(feature = "parquet"), allow(dead_code))]

use std::sync::{Arc, Mutex};

use super::note_queue::{Sequel, Ticket};
use super::raw_row::Place;
use super::repairs::Repair;
use super::row_errors::RowErrorHandler;
use crate::common::error::Result;
use crate::common::sync::lock;
use crate::storage::datum::{Comparison, Owned, Unit};

/// What a query wants of a file's rows.
pub(crate) struct Wanted {
    pub paths: Vec<Vec<String>>,
    /// Rows that fail any of these may be left out.
    pub bounds: Vec<PathBound>,
}

/// `path <comparison> operand`
pub(crate) struct PathBound {
    pub path: Vec<String>,
    pub comparison: Comparison,
    pub operand: Owned,
}

/// One path's values. A list of nulls says which of the others are only placeholders, and is empty
/// if none is.
pub(crate) enum Column {
    Constant(Owned),
    Integers {
        values: Vec<i64>,
        unit: Unit,
        nulls: Vec<bool>,
    },
    Floats {
        values: Vec<f64>,
        nulls: Vec<bool>,
    },
    /// Positions in a dictionary, which the next batch may share.
    Coded {
        codes: Vec<u32>,
        dictionary: Arc<[Owned]>,
    },
    Mixed(Vec<Owned>),
}

pub(crate) struct ColumnBatch {
    /// One for each wanted path.
    pub columns: Vec<Column>,
    pub len: usize,
    /// How many numbers have become null.
    pub(super) not_finite: u64,
}

/// Some of a file's rows, which are read only as this is asked for them.
pub(super) struct ColumnBatches {
    pub first_position: u64,
    pub batches: Box<dyn Iterator<Item = Result<ColumnBatch>> + Send>,
}

/// Some batches that have been cut from their file, for any thread to read.
pub(crate) struct ColumnChunk {
    /// The lock is never waited for. It lets threads share the machine that holds this.
    pub(super) batches:
        Mutex<std::iter::Peekable<Box<dyn Iterator<Item = Result<ColumnBatch>> + Send>>>,
    /// That of the next row.
    pub(super) place: Place,
    pub(super) errors: RowErrorHandler,
    pub(super) ticket: Ticket,
}

impl ColumnChunk {
    pub fn has_more(&self) -> bool {
        lock(&self.batches).peek().is_some()
    }

    pub fn next_batch(&mut self) -> Result<Option<ColumnBatch>> {
        let notes = &mut self.ticket.notes;
        let batch = lock(&self.batches).next().transpose().map_err(|error| {
            notes.sequel = Sequel::Failure;
            error.within(format_args!(
                "{} or later",
                self.errors.describe(self.place)
            ))
        })?;
        if let Some(batch) = &batch {
            notes
                .repairs
                .add(Repair::NotFinite, batch.not_finite, self.place);
            self.place.position += batch.len as u64;
        }
        Ok(batch)
    }
}
