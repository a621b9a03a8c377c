//! The rows of a file that is read in record batches.

use std::mem;
use std::sync::{Arc, Mutex};

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

use super::columns::{ColumnPicker, whole_row};
use super::values::Converter;
use crate::common::error::Result;
use crate::common::sync::lock;
use crate::files::binary::guarded;
use crate::files::column_chunk::{ColumnBatches, Wanted};
use crate::files::format::{ColumnReader, FoundRow, RowReader};
use crate::files::input::Input;
use crate::files::raw_row::RawRow;
use crate::files::repairs::Repair;
use crate::files::window::Block;
use crate::storage::datum::Member;

/// What a block counts for each value.
const VALUE_BYTES: usize = 32;
const BATCH_ROWS: usize = 4096;

pub(in crate::files) struct RecordBatches {
    /// How many rows of the file come before them.
    pub rows_before: u64,
    pub batches: Box<dyn Iterator<Item = Result<RecordBatch>> + Send>,
}

pub(in crate::files) trait BatchSource: Send {
    /// Lets `next_batch` leave out the columns that are not wanted.
    fn narrow_to(&mut self, _: &Wanted) {}

    /// The next rows, with all their columns.
    fn next_batch(&mut self) -> Result<Option<RecordBatch>>;

    /// The next rows, with at least the wanted columns, for another thread to read. `rows_before` have
    /// been given so far.
    fn cut(&mut self, _: &Wanted, rows_before: u64) -> Result<Option<RecordBatches>> {
        Ok(self
            .next_batch()?
            .map(|batch| RecordBatches::of(batch, rows_before)))
    }
}

impl RecordBatches {
    fn of(batch: RecordBatch, rows_before: u64) -> Self {
        let starts = (0..batch.num_rows()).step_by(BATCH_ROWS);
        let slices = starts
            .map(move |start| Ok(batch.slice(start, BATCH_ROWS.min(batch.num_rows() - start))));
        Self {
            rows_before,
            batches: Box::new(slices),
        }
    }
}

pub(in crate::files) struct BatchReader {
    /// None for a block, or once no rows are left that could be wanted. The lock is never waited for.
    source: Option<Mutex<Box<dyn BatchSource>>>,
    partitions: Arc<[Member<'static>]>,
    batch: RecordBatch,
    /// How many of the batch's rows have been given.
    given: usize,
    /// How many of the file's rows come before the batch.
    rows_before: u64,
    converter: Converter,
}

impl BatchReader {
    pub fn new(source: impl BatchSource + 'static, schema: &Schema, input: &Input<'_>) -> Self {
        let partitions = input.source.partitions.iter();
        let partitions =
            partitions.filter(|(name, _)| schema.column_with_name(name.as_str()).is_none());
        Self {
            source: Some(Mutex::new(Box::new(source))),
            partitions: partitions.cloned().collect(),
            batch: no_rows(),
            given: 0,
            rows_before: 0,
            converter: Converter::default(),
        }
    }

    /// Takes up to `count` of the batch's rows that have not been given.
    fn take_rows(&mut self, count: usize) -> Option<RecordBatch> {
        let count = count.min(self.batch.num_rows() - self.given);
        self.given += count;
        (count > 0).then(|| self.batch.slice(self.given - count, count))
    }

    /// Whether the file's folders show that none of its rows is wanted.
    fn is_excluded(&self, wanted: &Wanted) -> Result<bool> {
        for bound in &wanted.bounds {
            let given = self
                .partitions
                .iter()
                .rfind(|(name, _)| bound.path == [name.as_str()]);
            if let Some((_, value)) = given
                && !bound.comparison.holds(value, &bound.operand)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn no_rows() -> RecordBatch {
    RecordBatch::new_empty(SchemaRef::new(Schema::empty()))
}

impl RowReader for BatchReader {
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>> {
        while self.given == self.batch.num_rows() {
            let Some(source) = &self.source else {
                return Ok(None);
            };
            let Some(batch) = guarded(|| lock(source).next_batch())? else {
                return Ok(None);
            };
            self.rows_before += mem::take(&mut self.given) as u64;
            self.batch = batch;
        }

        let position = self.position();
        let row = guarded(|| {
            whole_row(
                &mut self.converter,
                &self.batch,
                self.given,
                &self.partitions,
            )
        });
        self.given += 1;
        let row = RawRow::with_repairs(
            row,
            Repair::NotFinite,
            mem::take(&mut self.converter.not_finite),
        );
        Ok(Some(FoundRow { position, row }))
    }

    fn cut_block(&mut self, room_bytes: usize) -> Option<Block<Box<dyn RowReader>>> {
        let row_bytes = self.batch.schema_ref().flattened_fields().len().max(1) * VALUE_BYTES;
        let rows_before = self.position() - 1;
        let batch = self.take_rows(room_bytes / row_bytes)?;
        Some(Block {
            size_bytes: batch.num_rows() * row_bytes,
            reader: Box::new(Self {
                source: None,
                partitions: self.partitions.clone(),
                batch,
                given: 0,
                rows_before,
                converter: Converter::default(),
            }),
        })
    }

    fn as_columnar(&mut self) -> Option<&mut dyn ColumnReader> {
        Some(self)
    }

    fn position(&self) -> u64 {
        self.rows_before + self.given as u64 + 1
    }
}

impl ColumnReader for BatchReader {
    fn narrow_to(&mut self, wanted: &Wanted) {
        if let Some(source) = &self.source {
            lock(source).narrow_to(wanted);
        }
    }

    fn cut_columns(&mut self, wanted: &Arc<Wanted>) -> Result<Option<ColumnBatches>> {
        if self.is_excluded(wanted)? {
            return Ok(None);
        }
        let rows_before = self.position() - 1;
        let cut = match (self.take_rows(usize::MAX), &self.source) {
            (Some(rest), _) => Some(RecordBatches::of(rest, rows_before)),
            (None, Some(source)) => guarded(|| lock(source).cut(wanted, rows_before))?,
            (None, None) => None,
        };
        let Some(RecordBatches {
            rows_before,
            mut batches,
        }) = cut
        else {
            return Ok(None);
        };

        let mut picker = ColumnPicker::new(wanted.clone(), self.partitions.clone());
        let mut has_failed = false;
        let picked = std::iter::from_fn(move || {
            // A reader that has failed may fail for ever.
            let next = (!has_failed).then(|| {
                guarded(|| batches.next().map(|batch| picker.pick(&batch?)).transpose())
            })?;
            has_failed = next.is_err();
            next.transpose()
        });
        Ok(Some(ColumnBatches {
            first_position: rows_before + 1,
            batches: Box::new(picked),
        }))
    }
}
