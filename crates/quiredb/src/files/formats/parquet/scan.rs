//! Reading a Parquet file's groups in turn, and of those only what a query wants.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_schema::DataType;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::SortOrder;
use parquet::file::metadata::RowGroupMetaData;

use super::schema::{deepest_field, leaf_at, row_bytes};
use crate::common::error::{Result, err};
use crate::files::arrow::{BatchSource, Converter, RecordBatches, unreadable};
use crate::files::binary::SharedFile;
use crate::files::column_chunk::{PathBound, Wanted};
use crate::storage::datum::Comparison;

const BATCH_ROWS: usize = 2048;
const BATCH_BYTES: usize = 8 << 20;
/// Rows are read whole in smaller batches, since a query wants only the first few so.
const WHOLE_BATCH_ROWS: usize = 512;
/// A larger group is shared among threads. Each must pass over the rows before its own.
const CUT_ROWS: usize = 256 << 10;

pub(super) struct Scan {
    file: SharedFile,
    metadata: ArrowReaderMetadata,
    /// The group that has the next row, and how many of its rows come before that.
    group: usize,
    offset: usize,
    rows_in_earlier_groups: u64,
    /// What the rows that are read one by one hold.
    row_columns: ProjectionMask,
    /// It reads on from there, with those columns.
    whole_rows: Option<Rows>,
}

/// Some rows of one group.
struct Rows {
    reader: ParquetRecordBatchReader,
    rows_left: usize,
}

impl Iterator for Rows {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Result<RecordBatch>> {
        if self.rows_left == 0 {
            return None;
        }
        Some(match self.reader.next() {
            Some(Ok(batch)) if (1..=self.rows_left).contains(&batch.num_rows()) => {
                self.rows_left -= batch.num_rows();
                Ok(batch)
            }
            Some(Err(cause)) => Err(unreadable(cause)),
            _ => Err(err!(
                Input,
                "the file is damaged: a group has other rows than it says"
            )),
        })
    }
}

impl Scan {
    pub fn new(file: SharedFile, metadata: ArrowReaderMetadata) -> Self {
        Self {
            file,
            metadata,
            group: 0,
            offset: 0,
            rows_in_earlier_groups: 0,
            row_columns: ProjectionMask::all(),
            whole_rows: None,
        }
    }

    fn group_at_hand(&self) -> Option<&RowGroupMetaData> {
        self.metadata.metadata().row_groups().get(self.group)
    }

    /// Moves to the next row that may pass `bounds`, and returns the rest of its group.
    fn find_rows(&mut self, bounds: &[PathBound]) -> Option<Range<usize>> {
        loop {
            let group = self.group_at_hand()?;
            let rest = self.offset..group.num_rows() as usize;
            if !rest.is_empty()
                && !bounds
                    .iter()
                    .any(|bound| self.excludes(group, bound) == Some(true))
            {
                return Some(rest);
            }
            self.rows_in_earlier_groups += rest.end as u64;
            self.group += 1;
            self.offset = 0;
            self.whole_rows = None;
        }
    }

    fn read(&self, rows: Range<usize>, columns: ProjectionMask, most_rows: usize) -> Result<Rows> {
        let row_bytes = self.group_at_hand().map_or(0, row_bytes);
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
            self.file.clone(),
            self.metadata.clone(),
        )
        .with_row_groups(vec![self.group])
        .with_projection(columns)
        .with_batch_size((BATCH_BYTES / row_bytes.max(1)).clamp(1, most_rows))
        .with_offset(rows.start)
        .with_limit(rows.len());
        Ok(Rows {
            reader: builder.build().map_err(unreadable)?,
            rows_left: rows.len(),
        })
    }

    fn columns_for(&self, paths: &[Vec<String>]) -> ProjectionMask {
        if paths.iter().any(Vec::is_empty) {
            return ProjectionMask::all();
        }
        let starts = paths
            .iter()
            .filter_map(|path| Some(&path[..deepest_field(self.metadata.schema(), path)?.1]));
        let starts = Vec::from_iter(starts);

        let schema = self.metadata.parquet_schema();
        let is_wanted = |leaf: &usize| {
            starts
                .iter()
                .any(|start| schema.column(*leaf).path().parts().starts_with(start))
        };
        ProjectionMask::leaves(schema, (0..schema.num_columns()).filter(is_wanted))
    }

    /// Whether the group's least and greatest value show that none of its rows passes. None if they
    /// are not known.
    fn excludes(&self, group: &RowGroupMetaData, bound: &PathBound) -> Option<bool> {
        let field = leaf_at(self.metadata.schema(), &bound.path)?;
        let schema = self.metadata.parquet_schema();
        let leaf = schema
            .columns()
            .iter()
            .position(|column| column.path().parts() == bound.path)?;
        // Old writers compared all types as signed, and the texts of durations are not in their order.
        let order = schema.column(leaf).sort_order();
        let is_old = group.column(leaf).statistics()?.is_min_max_deprecated();
        if order == SortOrder::UNDEFINED
            || (is_old && order != SortOrder::SIGNED)
            || matches!(field.data_type(), DataType::Duration(_))
        {
            return None;
        }

        let statistics = StatisticsConverter::from_column_index(leaf, field, schema).ok()?;
        let ends = [
            statistics.row_group_mins([group]).ok()?,
            statistics.row_group_maxes([group]).ok()?,
        ];
        let [least, greatest] = ends.map(|end| {
            Converter::default()
                .value(field, &end, 0)
                .ok()
                .filter(|it| !it.is_null())
        });
        let (least, greatest, operand) = (least?, greatest?, &bound.operand);
        if operand.rank() != least.rank() {
            return None;
        }

        let fails =
            |comparison: Comparison, end| comparison.holds(end, operand).ok().map(|holds| !holds);
        match bound.comparison {
            Comparison::Equal => Some(
                fails(Comparison::LessOrEqual, &least)?
                    || fails(Comparison::GreaterOrEqual, &greatest)?,
            ),
            Comparison::Less | Comparison::LessOrEqual => fails(bound.comparison, &least),
            Comparison::Greater | Comparison::GreaterOrEqual => fails(bound.comparison, &greatest),
            Comparison::NotEqual => None,
        }
    }
}

impl BatchSource for Scan {
    fn narrow_to(&mut self, wanted: &Wanted) {
        // A path that the file lacks may be misspelt, and the doubt about it needs to see the others.
        let is_in_file = |path: &Vec<String>| deepest_field(self.metadata.schema(), path).is_some();
        if wanted.paths.iter().all(is_in_file) {
            self.row_columns = self.columns_for(&wanted.paths);
        }
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let Some(rest) = self.find_rows(&[]) else {
            return Ok(None);
        };
        let mut rows = match self.whole_rows.take() {
            Some(rows) => rows,
            None => self.read(rest, self.row_columns.clone(), WHOLE_BATCH_ROWS)?,
        };
        let batch = rows.next().transpose()?;
        self.offset += batch.as_ref().map_or(0, RecordBatch::num_rows);
        self.whole_rows = Some(rows);
        Ok(batch)
    }

    fn cut(&mut self, wanted: &Wanted, _: u64) -> Result<Option<RecordBatches>> {
        self.whole_rows = None;
        let Some(rest) = self.find_rows(&wanted.bounds) else {
            return Ok(None);
        };
        let rows = rest.start..rest.end.min(rest.start + CUT_ROWS);
        self.offset = rows.end;
        Ok(Some(RecordBatches {
            rows_before: self.rows_in_earlier_groups + rows.start as u64,
            batches: Box::new(self.read(rows, self.columns_for(&wanted.paths), BATCH_ROWS)?),
        }))
    }
}
