//! Rows as record batches that all have one schema. That is known only once the last row has come.

use std::io::Write;
use std::mem;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{Schema, SchemaRef};

use super::build::{failed, member_arrays};
use super::shape::{Layout, Shape, fields_of};
use super::shred::Piece;
use crate::common::error::Result;
use crate::common::monitor::Monitor;
use crate::files::binary::WaitingRows;
use crate::files::format::{Outputs, RowWriter, VALUE_COLUMN};
use crate::storage::datum::Datum;

const MOST_NAMED_PATHS: usize = 5;

/// The columns of all the batches.
struct Columns {
    layouts: Vec<(String, Layout)>,
    schema: SchemaRef,
}

impl Columns {
    fn of(shape: &Shape, monitor: &Monitor) -> Self {
        let mut mixed = Vec::new();
        let layouts = shape.member_layouts("", 0, &mut mixed);
        if !mixed.is_empty() {
            let others = mixed.split_off(mixed.len().min(MOST_NAMED_PATHS));
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(" and {} more", others.len())
            };
            monitor.note(format!("wrote {}{more} as JSON text, since no one type of column holds all the values there", mixed.join(", ")));
        }
        Self {
            schema: Schema::new(fields_of(&layouts)).into(),
            layouts,
        }
    }

    fn batch_of(&self, piece: Piece) -> Result<RecordBatch> {
        let len = piece.len();
        let arrays = member_arrays(piece.rows, &self.layouts, len)?;
        let options = RecordBatchOptions::new().with_row_count(Some(len));
        RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options).map_err(failed)
    }
}

fn add_outputs(shape: &mut Shape, outputs: &Outputs, bare_name: &str) {
    match outputs {
        Outputs::Named(names) => names.iter().for_each(|name| _ = shape.member(name)),
        Outputs::Bare(_) => _ = shape.member(bare_name),
        Outputs::Unknown | Outputs::Unnamed(_) => {}
    }
}

/// Keeps all the rows in memory, as a data frame will.
pub(crate) struct BatchCollector {
    outputs: Outputs,
    pieces: Vec<Piece>,
    last: Piece,
}

impl BatchCollector {
    pub fn new(outputs: Outputs) -> Self {
        Self {
            outputs,
            pieces: Vec::new(),
            last: Piece::default(),
        }
    }

    pub fn push(&mut self, row: &Datum<'_>) -> Result<()> {
        if self.last.is_full() {
            self.pieces.push(mem::take(&mut self.last));
        }
        self.last
            .push(row, self.outputs.bare_name().unwrap_or(VALUE_COLUMN))
    }

    /// There is at least one batch.
    pub fn finish(mut self, monitor: &Monitor) -> Result<Vec<RecordBatch>> {
        let mut shape = Shape::default();
        if self.last.len() == 0 {
            add_outputs(
                &mut shape,
                &self.outputs,
                self.outputs.bare_name().unwrap_or(VALUE_COLUMN),
            );
        }
        self.pieces.push(self.last);
        for piece in &self.pieces {
            shape.add_rows(&piece.rows)?;
        }
        let columns = Columns::of(&shape, monitor);
        self.pieces
            .into_iter()
            .map(|piece| columns.batch_of(piece))
            .collect()
    }
}

/// Writes a whole file of record batches.
pub(in crate::files) type BatchSink =
    fn(SchemaRef, &mut dyn Iterator<Item = Result<RecordBatch>>, &mut dyn Write) -> Result<()>;

/// Keeps the rows in a spool, and only their shape in memory.
pub(in crate::files) struct BatchWriter {
    sink: BatchSink,
    waiting: WaitingRows,
    piece: Piece,
    shape: Shape,
}

impl BatchWriter {
    pub fn new(sink: BatchSink) -> Self {
        Self {
            sink,
            waiting: WaitingRows::default(),
            piece: Piece::default(),
            shape: Shape::default(),
        }
    }
}

impl RowWriter for BatchWriter {
    fn write(&mut self, row: &Datum<'_>, _: &mut dyn Write) -> Result<()> {
        if self.piece.is_full() {
            self.shape.add_rows(&mem::take(&mut self.piece).rows)?;
        }
        self.piece.push(row, VALUE_COLUMN)?;
        self.waiting.push(row)
    }

    fn describe_absent_rows(&mut self, outputs: &Outputs) {
        add_outputs(&mut self.shape, outputs, VALUE_COLUMN);
    }

    fn finish(mut self: Box<Self>, out: &mut dyn Write, monitor: &Monitor) -> Result<()> {
        self.shape.add_rows(&mem::take(&mut self.piece).rows)?;
        // Without a column, a file could not say how many rows it has.
        if self.shape.is_empty() {
            self.shape.member(VALUE_COLUMN);
        }
        let columns = Columns::of(&self.shape, monitor);

        let total = self.waiting.len();
        let mut done = 0;
        let mut rows = self.waiting.into_rows()?;
        let mut next_batch = || {
            monitor.report("writing", done, Some(total))?;
            let mut piece = Piece::default();
            while !piece.is_full()
                && let Some(row) = rows.next()
            {
                piece.push(&row?, VALUE_COLUMN)?;
            }
            done += piece.len() as u64;
            (piece.len() > 0)
                .then(|| columns.batch_of(piece))
                .transpose()
        };
        (self.sink)(
            columns.schema.clone(),
            &mut std::iter::from_fn(|| next_batch().transpose()),
            out,
        )
    }
}
