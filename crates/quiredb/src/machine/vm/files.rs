//! Reading files in place.
//!
//! The first rows are read whole, one at a time: that is all that a `limit` may need, and the
//! doubts are looked into on them. After that the file is cut into chunks, of which any thread can
//! decode just the members that the query reads.

use std::mem;
use std::sync::Arc;

use super::readers::Supply;
use super::{FileSpec, Id, Operand, ReaderSpec, Vm};
use crate::common::error::{Error, Result, err};
use crate::common::large::LargePath;
use crate::files::{
    Column, ColumnChunk, FileChunk, FileOptions, FileRows, OtherReads, PathBound, Wanted,
};
use crate::machine::vector::{Batch, Values, Vector};
use crate::storage::datum::{Datum, Owned};

/// This many rows are read one at a time.
const SINGLE_ROWS: usize = 256;

pub(super) struct FileSupply {
    pub rows: Box<FileRows>,
    /// How many more rows are read one at a time, at least.
    single_rows: usize,
    has_given_chunk: bool,
}

impl FileSupply {
    pub fn is_long(&self) -> bool {
        self.has_given_chunk
    }
}

pub(super) struct ColumnSupply<'a> {
    chunk: Box<ColumnChunk>,
    /// For each column, the dictionary that it last had, and that as a vector. Work on a vector is
    /// remembered for as long as it stays the same.
    dictionaries: Vec<Option<Dictionary<'a>>>,
    /// What follows the chunk.
    rest: Supply<'a>,
}

#[derive(Clone)]
struct Dictionary<'a> {
    entries: Arc<[Owned]>,
    vector: Arc<Vector<'a>>,
}

impl<'a> ColumnSupply<'a> {
    /// Puts the next rows in `batch`, and returns what is left.
    pub fn read(mut self: Box<Self>, batch: &mut Batch<'a>) -> Result<Supply<'a>> {
        let Some(next) = self.chunk.next_batch()? else {
            return Ok(self.rest);
        };
        batch.reset(next.columns.len());
        self.dictionaries.resize(next.columns.len(), None);
        for ((column, vector), dictionary) in next
            .columns
            .into_iter()
            .zip(&mut batch.columns)
            .zip(&mut self.dictionaries)
        {
            *vector = vector_of(column, dictionary)?;
        }
        batch.len = next.len;
        Ok(if self.chunk.has_more() {
            Supply::Columns(self)
        } else {
            self.rest
        })
    }
}

fn vector_of<'a>(column: Column, last: &mut Option<Dictionary<'a>>) -> Result<Vector<'a>> {
    let mut vector = Vector::default();
    match column {
        Column::Constant(value) => vector.set(Values::Constant(value)),
        Column::Integers {
            values,
            unit,
            nulls,
        } => {
            vector.set(Values::Integers(values, unit));
            vector.nulls = nulls;
        }
        Column::Floats { values, nulls } => {
            vector.set(Values::Floats(values));
            vector.nulls = nulls;
        }
        Column::Coded {
            codes,
            dictionary: entries,
        } => {
            let dictionary = match last
                .take()
                .filter(|last| Arc::ptr_eq(&last.entries, &entries))
            {
                Some(same) => same,
                None => Dictionary {
                    vector: Arc::new(vector_of(Column::Mixed(entries.to_vec()), last)?),
                    entries,
                },
            };
            vector.set(Values::Coded {
                codes,
                dictionary: dictionary.vector.clone(),
            });
            *last = Some(dictionary);
        }
        Column::Mixed(values) => values
            .into_iter()
            .try_for_each(|value| vector.push(value))?,
    }
    Ok(vector)
}

impl<'a> Vm<'a> {
    pub(super) fn open_file(&mut self, reader: Id, spec: &FileSpec) -> Result<Supply<'a>> {
        let [path, format, options] = self.pop_array();
        let env = self.context.env;
        let env = env.ok_or_else(|| err!(Static, "files cannot be read here"))?;
        if path.is_null() {
            return Ok(Supply::Ended);
        }

        let options = FileOptions::parse(&options)?.or_format(format.as_str())?;
        let mut rows = FileRows::open(&path, options, &self.other_reads(reader), env)?;
        rows.wanted = Some(Arc::new(self.wanted_of(spec)?));

        // Whoever reads a live pipe wants each result as soon as its row has come.
        let is_live_pipe = rows.has_pipe() && !spec.is_drained;
        self.reads_live_pipe |= is_live_pipe;
        let single_rows = if spec.reads_ahead && !is_live_pipe {
            LargePath::ChunkedFile.threshold(SINGLE_ROWS)
        } else {
            usize::MAX
        };
        Ok(Supply::File(FileSupply {
            rows: Box::new(rows),
            single_rows,
            has_given_chunk: false,
        }))
    }

    fn operand_value(&self, operand: Operand) -> Datum<'a> {
        match operand {
            Operand::Constant(id) => self.program.constants[id as usize].borrowed(),
            Operand::Slot(slot) => self.slots[slot as usize].clone(),
        }
    }

    fn wanted_of(&self, spec: &FileSpec) -> Result<Wanted> {
        let mut bounds = Vec::new();
        for (path, comparison, operand) in &spec.bounds {
            bounds.push(PathBound {
                path: path.clone(),
                comparison: *comparison,
                operand: self.operand_value(*operand).to_owned()?,
            });
        }
        Ok(Wanted {
            paths: spec.paths.paths().to_vec(),
            bounds,
        })
    }

    /// What the statement may open, besides the files that `reader` is opening now.
    fn other_reads(&self, reader: Id) -> OtherReads<'_> {
        let mut paths = Vec::new();
        for read in &self.program.file_reads {
            if read.reader == Some(reader) {
                if read.may_repeat {
                    return OtherReads::Any;
                }
                continue;
            }
            paths.push(match read.path {
                Some(path) => self.operand_value(path),
                None => return OtherReads::Any,
            });
        }
        OtherReads::Paths(paths)
    }

    pub(super) fn file_spec(&self, reader: Id) -> Result<&'a FileSpec> {
        match &self.program.readers[reader as usize] {
            ReaderSpec::File(spec) => Ok(spec),
            _ => Err(Error::internal("a reader reads no file")),
        }
    }

    /// Puts the file's next rows in `batch`, and returns what is left of it.
    pub(super) fn read_file(
        &mut self,
        reader: Id,
        mut file: FileSupply,
        batch: &mut Batch<'a>,
    ) -> Result<Supply<'a>> {
        let spec = self.file_spec(reader)?;
        if file.single_rows == 0 && !self.awaits_file(spec.var) {
            LargePath::ChunkedFile.mark_taken();
            let Some(chunk) = file.rows.next_chunk()? else {
                return Ok(Supply::Ended);
            };
            file.has_given_chunk = true;
            return self.decode_chunk(reader, chunk, Supply::File(file), batch);
        }

        file.single_rows = file.single_rows.saturating_sub(1);
        let row = file.rows.next_row()?;
        self.show_file_row(spec.var, row.as_ref(), file.rows.is_uniform())?;
        let Some(row) = row else {
            return Ok(Supply::Ended);
        };

        batch.reset(spec.paths.paths().len());
        for (column, path) in batch.columns.iter_mut().zip(spec.paths.paths()) {
            let mut value: Datum = row.clone();
            for name in path {
                value = value.member(name)?;
            }
            column.push(value)?;
        }
        batch.len = 1;
        Ok(Supply::File(file))
    }

    /// Puts a chunk's rows in `batch`. Returns `rest`, unless a bad row ends the file.
    pub(super) fn decode_chunk(
        &mut self,
        reader: Id,
        chunk: FileChunk,
        rest: Supply<'a>,
        batch: &mut Batch<'a>,
    ) -> Result<Supply<'a>> {
        let chunk = match chunk {
            FileChunk::Rows(chunk) => chunk,
            FileChunk::Columns(chunk) => {
                return Box::new(ColumnSupply {
                    chunk,
                    dictionaries: Vec::new(),
                    rest,
                })
                .read(batch);
            }
        };
        let paths = &self.file_spec(reader)?.paths;
        batch.reset(paths.paths().len());

        let mut failure = None;
        let decoded = chunk.decode(paths, |values| {
            for (column, value) in batch.columns.iter_mut().zip(values) {
                if let Err(error) = column.push(mem::take(value)) {
                    failure = Some(error);
                }
            }
            batch.len += 1;
        });
        match (failure, decoded) {
            (Some(error), _) => Err(error),
            (None, Err(error)) => Ok(Supply::Failed(error)),
            (None, Ok(())) => Ok(rest),
        }
    }
}
