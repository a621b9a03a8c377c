//! The rows of some files, one after another, each with the place that it came from.
//!
//! Opening makes the first pass over all the files, so most faults show before the first row.
//! After that, one file at a time is open.

use std::mem;
use std::sync::{Arc, Mutex};

use super::column_chunk::{ColumnChunk, Wanted};
use super::column_type::ColumnType;
use super::columns::{Columns, DeclaredColumn, Layout, StoredRows, Survey};
use super::file_options::FileOptions;
use super::format::{Direction, FoundRow, InspectedFile, RowReader};
use super::formats;
use super::input::{ByteCounter, Input};
use super::note_queue::{NoteQueue, RowNotes, Sequel};
use super::options::{FormatOptions, OnError};
use super::pipes::{OtherReads, spool_where_needed};
use super::raw_chunk::RawChunk;
use super::raw_row::{Place, RawRow, to_value};
use super::row_chunk::RowChunk;
use super::row_errors::{FileLabel, RowErrorHandler};
use super::source::{Source, check_access};
use super::window::Block;
use crate::common::error::Result;
use crate::common::monitor::Monitor;
use crate::storage::datum::{Datum, Owned, TreeSink};
use crate::table::StatementEnv;

/// The size of a query's chunks.
const CHUNK_BYTES: usize = 256 << 10;

/// A file between its two passes.
struct WaitingFile {
    index: u32,
    source: Source,
    inspected: Box<dyn InspectedFile>,
}

struct OpenFile {
    index: u32,
    reader: Box<dyn RowReader>,
}

/// Some rows that have been cut from their files, for any thread to read.
pub(crate) enum FileChunk {
    Rows(Box<RowChunk>),
    Columns(Box<ColumnChunk>),
}

pub(crate) struct FileRows {
    /// What a query reads of each row. None if whole rows are wanted.
    pub wanted: Option<Arc<Wanted>>,
    options: FormatOptions,
    monitor: Monitor,
    errors: RowErrorHandler,
    waiting: std::vec::IntoIter<WaitingFile>,
    open: Option<OpenFile>,
    columns: Columns,
    /// One for each file. It is empty unless the file's rows are cells.
    layouts: Arc<[Layout]>,
    bytes_read: ByteCounter,
    /// None if there is a pipe among the files.
    total_bytes: Option<u64>,
    notes: NoteQueue,
    /// Whether `next_chunk` has met the end of the files, or a failure.
    has_cut_all: bool,
    /// Kept from row to row for its buffers.
    sink: TreeSink,
}

impl FileRows {
    /// `paths` is a path or a pattern, or an array of them.
    pub fn open(
        paths: &Datum<'_>,
        options: FileOptions,
        others: &OtherReads<'_>,
        env: &StatementEnv,
    ) -> Result<Self> {
        Self::open_for_table(paths, options, &[], None, others, env)
    }

    /// Opens files that the statement will open again, and so makes no notes. None if they cannot
    /// be opened, or if that would use up a pipe.
    pub fn open_to_peek(
        paths: &Datum<'_>,
        options: FileOptions,
        env: &StatementEnv,
    ) -> Option<Self> {
        check_access(env).ok()?;
        if Source::find_all(paths).ok()?.iter().any(Source::is_pipe) {
            return None;
        }
        Self::open(paths, options, &OtherReads::NONE, &env.without_notes()).ok()
    }

    /// Opens files whose rows are meant for a table that has the columns `declared`, and may have
    /// rows already.
    pub(super) fn open_for_table(
        paths: &Datum<'_>,
        options: FileOptions,
        declared: &[DeclaredColumn],
        stored: Option<StoredRows<'_>>,
        others: &OtherReads<'_>,
        env: &StatementEnv,
    ) -> Result<Self> {
        check_access(env)?;
        env.monitor.refuse_deadline()?;
        let mut sources = Source::find_all(paths)?;
        spool_where_needed(&mut sources, others, env)?;
        let total_bytes = sources.iter().map(|source| source.size_bytes).sum();

        let mut survey = Survey::new(&options.for_format, declared, env.budget);
        let mut files = Vec::new();
        let mut labels = Vec::new();
        for (index, source) in (0..).zip(sources) {
            let mut input = Input::first_pass(&source, &options.for_format, &env.monitor);
            let format = match options.format {
                Some(format) => format,
                None => formats::detect(&mut input)?,
            };
            options.check_use(format, Direction::Reading)?;
            let inspected = format.inspect(&mut input, &mut survey)?;

            labels.push(FileLabel {
                name: source.name.clone(),
                position_unit: format.position_unit(),
            });
            files.push(WaitingFile {
                index,
                source,
                inspected,
            });
        }

        if let Some(stored) = stored {
            survey.add_stored_types(stored)?;
        }
        let columns = survey.conclude(&env.monitor)?;
        let options = options.for_format;
        let layouts = files
            .iter()
            .map(|file| columns.layout(file.inspected.columns(), &options))
            .collect();
        let errors = RowErrorHandler {
            files: labels.into(),
            on_error: options.on_error,
            monitor: env.monitor.clone(),
        };
        Ok(Self {
            wanted: None,
            options,
            monitor: env.monitor.clone(),
            notes: NoteQueue::new(errors.clone()),
            errors,
            waiting: files.into_iter(),
            open: None,
            columns,
            layouts,
            bytes_read: ByteCounter::default(),
            total_bytes,
            has_cut_all: false,
            sink: TreeSink::default(),
        })
    }

    /// The type of a column of text cells, if the files have one of that name.
    pub(super) fn column_type(&self, name: &str) -> Option<ColumnType> {
        self.columns.type_of(name)
    }

    pub fn has_pipe(&self) -> bool {
        self.total_bytes.is_none()
    }

    /// Whether all rows have the same members, and each member one type, as in one CSV file.
    pub fn is_uniform(&self) -> bool {
        matches!(&self.layouts[..], [only] if only.has_columns())
    }

    pub(super) fn layouts(&self) -> Arc<[Layout]> {
        self.layouts.clone()
    }

    pub(super) fn error_handler(&self) -> RowErrorHandler {
        self.errors.clone()
    }

    pub(super) fn report_progress(&self) -> Result<()> {
        self.monitor
            .report("reading", self.bytes_read.get(), self.total_bytes)
    }

    /// The next row as a value, past any that are to be skipped.
    pub fn next_row(&mut self) -> Result<Option<Owned>> {
        let mut sink = mem::take(&mut self.sink);
        loop {
            let mut notes = RowNotes::default();
            let parsed = self.with_next(|mut place, row, layout| {
                notes.unescaped_cells = row.count_escaped(layout);
                let value = to_value(row, layout, &mut sink, &mut place, &mut notes.repairs);
                (place, value)
            })?;
            if notes.unescaped_cells > 0 || !notes.repairs.is_empty() {
                self.notes.push(notes);
            }

            match parsed {
                None => {
                    self.note_end();
                    return Ok(None);
                }
                Some((_, Ok(value))) => {
                    self.sink = sink;
                    return Ok(Some(value));
                }
                Some((place, Err(error))) => self.errors.handle(place, error)?,
            }
        }
    }

    /// Cuts off the next rows, for any thread to decode. None at the end. It may follow calls of
    /// [`Self::next_row`], but not the other way round.
    ///
    /// It waits until the chunk is full, so a live pipe is better read row by row. A failure to
    /// read comes from the last chunk's `decode`, so that it cannot hide a fault in an earlier row.
    pub fn next_chunk(&mut self) -> Result<Option<FileChunk>> {
        if let Some(chunk) = self.next_columns()? {
            return Ok(Some(FileChunk::Columns(chunk.into())));
        }
        Ok(self
            .next_chunk_of(CHUNK_BYTES)?
            .map(|chunk| FileChunk::Rows(chunk.into())))
    }

    /// A row is skipped for a fault in any of its columns, so then they must all be read.
    fn wanted_columns(&self) -> Option<Arc<Wanted>> {
        self.wanted
            .clone()
            .filter(|_| matches!(self.options.on_error, OnError::Fail))
    }

    /// None at the end, or at a file that has no columns.
    fn next_columns(&mut self) -> Result<Option<ColumnChunk>> {
        while !self.has_cut_all
            && let Some(wanted) = self.wanted_columns()
        {
            let Some(open) = &mut self.open else {
                break;
            };
            let (file, position) = (open.index, open.reader.position());
            let Some(reader) = open.reader.as_columnar() else {
                break;
            };

            let cut = reader.cut_columns(&wanted);
            if let Some(cut) =
                cut.map_err(|error| self.errors.locate(Place { file, position }, error))?
            {
                return Ok(Some(ColumnChunk {
                    batches: Mutex::new(cut.batches.peekable()),
                    place: Place {
                        file,
                        position: cut.first_position,
                    },
                    errors: self.error_handler(),
                    ticket: self.notes.ticket(),
                }));
            }
            self.open_next()?;
        }
        Ok(None)
    }

    pub(super) fn next_chunk_of(&mut self, size_bytes: usize) -> Result<Option<RowChunk>> {
        if self.has_cut_all {
            return Ok(None);
        }

        let mut rows = RawChunk::default();
        let outcome = rows.fill(self, size_bytes);
        let ticket = self.notes.ticket();
        self.has_cut_all = !matches!(outcome, Ok(true));
        if matches!(outcome, Ok(false)) {
            self.note_end();
            if rows.is_empty() {
                return Ok(None);
            }
        }

        Ok(Some(RowChunk {
            rows,
            failure: outcome.err(),
            layouts: self.layouts(),
            errors: self.error_handler(),
            ticket,
        }))
    }

    fn note_end(&mut self) {
        self.notes.push(RowNotes {
            sequel: Sequel::EndOfFiles,
            ..RowNotes::default()
        });
    }

    /// Lends the next row to `take`, with its file's layout. Returns None after the last file.
    #[inline]
    pub(super) fn with_next<T>(
        &mut self,
        take: impl FnOnce(Place, RawRow<'_>, &Layout) -> T,
    ) -> Result<Option<T>> {
        loop {
            if let Some(open) = &mut self.open {
                let file = open.index;
                let error = match open.reader.next_row() {
                    Ok(Some(FoundRow { position, row })) => {
                        let layout = &self.layouts[file as usize];
                        return Ok(Some(take(Place { file, position }, row, layout)));
                    }
                    Ok(None) => None,
                    Err(error) => Some(error),
                };
                if let Some(error) = error {
                    let position = open.reader.position();
                    return Err(self.errors.locate(Place { file, position }, error));
                }
            }

            if !self.open_next()? {
                return Ok(None);
            }
        }
    }

    /// Cuts off some of the rows that follow the one just given, if their format can do so quickly.
    pub(super) fn cut_block(
        &mut self,
        room_bytes: usize,
    ) -> Option<(Place, Block<Box<dyn RowReader>>)> {
        let open = self.open.as_mut()?;
        let place = Place {
            file: open.index,
            position: open.reader.position(),
        };
        Some((place, open.reader.cut_block(room_bytes)?))
    }

    /// Returns false if no file is left.
    fn open_next(&mut self) -> Result<bool> {
        self.open = None;
        let Some(file) = self.waiting.next() else {
            return Ok(false);
        };

        let bytes_read = self.bytes_read.clone();
        let mut input = Input::second_pass(&file.source, &self.options, &self.monitor, bytes_read);
        let mut reader = file.inspected.into_reader(&mut input)?;
        if let Some(wanted) = self.wanted_columns()
            && let Some(columnar) = reader.as_columnar()
        {
            columnar.narrow_to(&wanted);
        }
        self.open = Some(OpenFile {
            index: file.index,
            reader,
        });
        Ok(true)
    }
}
