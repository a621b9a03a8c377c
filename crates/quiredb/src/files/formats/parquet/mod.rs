//! Parquet: groups of rows, each of which has its values column by column.

mod scan;
mod schema;

use std::io::{BufReader, Read, Write};
use std::sync::{Arc, Mutex};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::properties::WriterProperties;
use parquet::file::reader::{ChunkReader, Length};
use scan::Scan;

use super::binary_options;
use crate::common::error::{Error, Result};
use crate::common::sync::lock;
use crate::files::arrow::{BatchReader, BatchWriter};
use crate::files::binary::{SharedFile, guarded};
use crate::files::columns::Survey;
use crate::files::format::{
    Direction, FileFormat, InspectedFile, RowReader, RowWriter, write_failed,
};
use crate::files::input::Input;
use crate::files::options::{FormatOptions, OptionName};

const MAGIC: &[u8] = b"PAR1";
/// A group is what a reader can pass over, and what the writer holds in memory.
const GROUP_ROWS: usize = 128 << 10;
const GROUP_BYTES: usize = 64 << 20;
/// Enough for the header of a page.
const READ_AHEAD_BYTES: usize = 1 << 10;

pub(super) struct Parquet;

impl FileFormat for Parquet {
    fn name(&self) -> &'static str {
        "parquet"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["parquet", "pq"]
    }

    fn magic(&self) -> &'static [&'static [u8]] {
        // The first page's header follows, so a text that starts with the word is not taken for this.
        &[b"PAR1\x15"]
    }

    fn options(&self, direction: Direction) -> &'static [OptionName] {
        binary_options(direction)
    }

    fn inspect(&self, _: &mut Input<'_>, _: &mut Survey<'_>) -> Result<Box<dyn InspectedFile>> {
        Ok(Box::new(Self))
    }

    fn writer(&self, _: FormatOptions) -> Result<Box<dyn RowWriter>> {
        Ok(Box::new(BatchWriter::new(write_batches)))
    }

    fn position_unit(&self) -> &'static str {
        "row"
    }
}

impl InspectedFile for Parquet {
    fn into_reader(self: Box<Self>, input: &mut Input<'_>) -> Result<Box<dyn RowReader>> {
        let file = SharedFile::open(input)?;
        let metadata =
            guarded(|| schema::load(&file)).map_err(|error| error.within(&input.source.name))?;
        let schema = metadata.schema().clone();
        Ok(Box::new(BatchReader::new(
            Scan::new(file, metadata),
            &schema,
            input,
        )))
    }
}

impl Length for SharedFile {
    fn len(&self) -> u64 {
        self.size_bytes
    }
}

impl ChunkReader for SharedFile {
    type T = BufReader<Self>;

    fn get_read(&self, start: u64) -> ParquetResult<Self::T> {
        Ok(BufReader::with_capacity(READ_AHEAD_BYTES, self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        if start.saturating_add(length as u64) > self.size_bytes {
            return Err(ParquetError::EOF(
                "a part of the file lies past its end".into(),
            ));
        }
        let mut bytes = vec![0; length];
        self.at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The writer needs a stream that may move to another thread, so it gets this, which is emptied after
/// each batch.
#[derive(Clone, Default)]
struct Written(Arc<Mutex<Vec<u8>>>);

impl Write for Written {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn write_batches(
    schema: SchemaRef,
    batches: &mut dyn Iterator<Item = Result<RecordBatch>>,
    out: &mut dyn Write,
) -> Result<()> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_max_row_group_row_count(Some(GROUP_ROWS));
    let written = Written::default();
    let mut hand_on = || {
        out.write_all(&std::mem::take(&mut *lock(&written.0)))
            .map_err(write_failed)
    };

    let mut writer = ArrowWriter::try_new(written.clone(), schema, Some(properties.build()))
        .map_err(Error::internal)?;
    for batch in batches {
        writer.write(&batch?).map_err(Error::internal)?;
        if writer.memory_size() > GROUP_BYTES {
            writer.flush().map_err(Error::internal)?;
        }
        hand_on()?;
    }
    writer.close().map_err(Error::internal)?;
    hand_on()
}
