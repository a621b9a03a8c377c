//! Arrow's own files, which are also called Feather, and its streams.

use std::io::{BufReader, BufWriter, Read, Seek, SeekFrom, Write};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_ipc::writer::FileWriter;
use arrow_schema::{ArrowError, SchemaRef};

use super::binary_options;
use crate::common::error::{Error, Result, err};
use crate::files::arrow::{BatchReader, BatchSource, BatchWriter, unreadable};
use crate::files::binary::{SharedFile, guarded};
use crate::files::columns::Survey;
use crate::files::format::{
    Direction, FileFormat, InspectedFile, RowReader, RowWriter, write_failed,
};
use crate::files::input::Input;
use crate::files::options::{FormatOptions, OptionName};

const MAGIC: &[u8] = b"ARROW1";
const FIRST_FEATHER_MAGIC: &[u8] = b"FEA1";
/// A file ends with the size of its footer, and the magic again.
const TRAILER_BYTES: i64 = 10;

pub(super) struct ArrowIpc;

impl FileFormat for ArrowIpc {
    fn name(&self) -> &'static str {
        "arrow"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["arrow", "feather", "ipc", "arrows"]
    }

    fn magic(&self) -> &'static [&'static [u8]] {
        &[MAGIC]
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

impl InspectedFile for ArrowIpc {
    fn into_reader(self: Box<Self>, input: &mut Input<'_>) -> Result<Box<dyn RowReader>> {
        let file = SharedFile::open(input)?;
        let batches = guarded(|| open(file)).map_err(|error| error.within(&input.source.name))?;
        let schema = batches.schema();
        Ok(Box::new(BatchReader::new(batches, &schema, input)))
    }
}

fn open(file: SharedFile) -> Result<Box<dyn RecordBatchReader + Send>> {
    if file.starts_with(FIRST_FEATHER_MAGIC) {
        return Err(err!(
            Input,
            "this is version 1 of Feather, which is no Arrow file"
        )
        .with_help("save it again as version 2"));
    }
    if !file.starts_with(MAGIC) {
        return Ok(Box::new(
            StreamReader::try_new(BufReader::new(file), None).map_err(unreadable)?,
        ));
    }
    check_sizes(file.clone())?;
    Ok(Box::new(
        FileReader::try_new(BufReader::new(file), None).map_err(unreadable)?,
    ))
}

/// The reader allocates whatever the footer asks for, so all of that must lie within the file.
fn check_sizes(mut file: SharedFile) -> Result<()> {
    let damaged = || err!(Input, "the file is cut short or damaged");
    let mut trailer = [0; TRAILER_BYTES as usize];
    file.seek(SeekFrom::End(-TRAILER_BYTES))
        .and_then(|_| file.read_exact(&mut trailer))
        .map_err(|_| damaged())?;
    let footer_bytes = arrow_ipc::reader::read_footer_length(trailer).map_err(|_| damaged())?;

    file.seek(SeekFrom::End(-TRAILER_BYTES - footer_bytes as i64))
        .map_err(|_| damaged())?;
    let mut footer = vec![0; footer_bytes];
    file.read_exact(&mut footer).map_err(|_| damaged())?;
    let footer = arrow_ipc::root_as_footer(&footer).map_err(|_| damaged())?;

    let fits = |size_bytes: i64| u64::try_from(size_bytes).is_ok_and(|it| it <= file.size_bytes);
    let mut blocks = footer
        .recordBatches()
        .into_iter()
        .chain(footer.dictionaries())
        .flatten();
    if !blocks.all(|block| fits(block.bodyLength()) && fits(block.metaDataLength().into())) {
        return Err(damaged());
    }
    Ok(())
}

impl BatchSource for Box<dyn RecordBatchReader + Send> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        self.next().transpose().map_err(unreadable)
    }
}

fn write_batches(
    schema: SchemaRef,
    batches: &mut dyn Iterator<Item = Result<RecordBatch>>,
    out: &mut dyn Write,
) -> Result<()> {
    let failed = |cause| match cause {
        ArrowError::IoError(_, cause) => write_failed(cause),
        other => Error::internal(other),
    };
    let mut writer = FileWriter::try_new(BufWriter::new(out), &schema).map_err(failed)?;
    for batch in batches {
        writer.write(&batch?).map_err(failed)?;
    }
    writer.finish().map_err(failed)
}
