//! The rows of some files, one after another, each with the place that it came from.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::csv::{self, Cells, ColumnType, Declared, Layout, Sheet, Survey, Types};
use super::json::{self, JsonValues};
use super::options::read_extensions;
use super::source::{Source, Spooled, Stream};
use super::{FileOptions, Format, Window, check_access};
use crate::common::error::{Error, Result, counted, err};
use crate::common::monitor::Monitor;
use crate::storage::datum::{Datum, Owned, TreeSink};
use crate::table::StatementEnv;

const SAMPLE_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub file: u32,
    pub line: u64,
}

/// A row that has been cut from its file, but not parsed.
pub(super) enum RawRow<'r> {
    Json(&'r [u8]),
    Cells(&'r Cells, &'r Layout),
    Bad(Error),
}

/// Says where a bad row is, and whether it ends the reading.
#[derive(Clone)]
pub(super) struct Referee {
    names: Arc<[String]>,
    skips_errors: bool,
    monitor: Monitor,
}

impl Referee {
    fn locate(&self, place: Place, error: Error) -> Error {
        error.within(format_args!(
            "{}, line {}",
            self.names[place.file as usize], place.line
        ))
    }

    pub fn reject(&self, place: Place, error: Error) -> Result<()> {
        match error.is_about_data() {
            true if self.skips_errors => self
                .monitor
                .note(format!("skipped {}", self.locate(place, error).message())),
            true => return Err(self.locate(place, error)),
            false => return Err(error),
        }
        Ok(())
    }
}

/// What is known of a file before its rows are read.
enum Prepared {
    /// With its text, if it is a pipe that has been looked into.
    Json(Format, Option<Window<Stream>>),
    Csv(Sheet, Option<Spooled>),
}

enum Reader {
    Lines(Window<Stream>),
    Values(JsonValues),
    Csv(Box<csv::Rows>),
}

pub(crate) struct FileRows {
    options: FileOptions,
    waiting: std::vec::IntoIter<(Source, Prepared)>,
    reader: Option<Reader>,
    types: Types,
    /// One for each file. That of a JSON file is empty.
    pub(super) layouts: Arc<[Layout]>,
    file: u32,
    pub(super) referee: Referee,
    bytes_read: Arc<AtomicU64>,
    total_bytes: Option<u64>,
    unescaped: u64,
    sink: TreeSink,
}

impl FileRows {
    /// `paths` is a path or a pattern, or an array of them.
    pub fn open(paths: &Datum<'_>, options: FileOptions, env: &StatementEnv) -> Result<Self> {
        Self::open_for(paths, options, &[], env)
    }

    pub(super) fn open_for(
        paths: &Datum<'_>,
        options: FileOptions,
        declared: &Declared,
        env: &StatementEnv,
    ) -> Result<Self> {
        check_access(env)?;
        let sources = Source::find_all(paths)?;
        if sources.iter().any(|source| source.size_bytes.is_none()) {
            env.used_pipe.get_or_init(|| ());
        }
        let (mut survey, mut prepared) = (Survey::default(), Vec::new());
        for source in &sources {
            prepared.push(prepare(
                source,
                &options,
                declared,
                &env.monitor,
                &mut survey,
            )?);
        }
        let types = survey.conclude(&options)?;
        survey.notes.iter().for_each(|note| env.monitor.note(note));
        let names = sources.iter().map(|source| source.name.clone()).collect();
        let layout_of = |prepared: &Prepared| match prepared {
            Prepared::Csv(sheet, _) => sheet.layout(&types, &options),
            Prepared::Json(..) => Layout::default(),
        };
        Ok(Self {
            layouts: prepared.iter().map(layout_of).collect(),
            referee: Referee {
                names,
                skips_errors: options.skips_errors,
                monitor: env.monitor.clone(),
            },
            total_bytes: sources.iter().map(|source| source.size_bytes).sum(),
            waiting: Vec::from_iter(sources.into_iter().zip(prepared)).into_iter(),
            options,
            reader: None,
            types,
            file: 0,
            bytes_read: Arc::default(),
            unescaped: 0,
            sink: TreeSink::default(),
        })
    }

    /// The type of a column of delimited text.
    pub(super) fn column_type(&self, name: &str) -> Option<ColumnType> {
        self.types.of(name)
    }

    pub(super) fn report_progress(&self) -> Result<()> {
        self.referee.monitor.report(
            "reading",
            self.bytes_read.load(Ordering::Relaxed),
            self.total_bytes,
        )
    }

    pub fn next_row(&mut self) -> Result<Option<Owned>> {
        let mut sink = std::mem::take(&mut self.sink);
        let mut parse = |place: Place, raw: RawRow<'_>| match raw {
            RawRow::Bad(error) => (place, Err(error)),
            RawRow::Cells(cells, layout) => (place, layout.build(cells.iter())),
            RawRow::Json(text) => match (json::parse_row(text, &[], &mut sink), sink.take()) {
                (Ok(()), row) => (place, Ok(row)),
                (Err((error, lines)), _) => (
                    Place {
                        line: place.line + lines,
                        ..place
                    },
                    Err(error),
                ),
            },
        };
        while let Some((place, row)) = self.with_next(&mut parse)? {
            match row {
                Ok(row) => {
                    self.sink = sink;
                    return Ok(Some(row));
                }
                Err(error) => self.referee.reject(place, error)?,
            }
        }
        Ok(None)
    }

    /// Hands the next row to `take`.
    #[inline]
    pub(super) fn with_next<T>(
        &mut self,
        mut take: impl FnMut(Place, RawRow<'_>) -> T,
    ) -> Result<Option<T>> {
        loop {
            let file = self.file.wrapping_sub(1);
            let json = |(text, line): (&[u8], u64)| take(Place { file, line }, RawRow::Json(text));
            let (found, line) = match &mut self.reader {
                None => (Ok(None), 0),
                Some(Reader::Lines(window)) => (
                    json::next_line(window).map(|row| row.map(json)),
                    window.line(),
                ),
                Some(Reader::Values(values)) => {
                    (values.next().map(|row| row.map(json)), values.window.line())
                }
                Some(Reader::Csv(rows)) => {
                    let layout = &self.layouts[file as usize];
                    let delimited = |(cells, line): (Result<&Cells>, u64)| {
                        if let Ok(cells) = cells {
                            self.unescaped += cells
                                .iter()
                                .filter_map(|cell| layout.unescaped(cell))
                                .count() as u64;
                        }
                        take(
                            Place { file, line },
                            cells.map_or_else(RawRow::Bad, |cells| RawRow::Cells(cells, layout)),
                        )
                    };
                    (rows.next_row().map(|row| row.map(delimited)), rows.line())
                }
            };
            let found = found.map_err(|error| self.referee.locate(Place { file, line }, error))?;
            if found.is_some() || !self.open_next()? {
                return Ok(found);
            }
        }
    }

    fn open_next(&mut self) -> Result<bool> {
        self.reader = None;
        let Some((source, prepared)) = self.waiting.next() else {
            if let count @ 1.. = std::mem::take(&mut self.unescaped) {
                let cells = counted(count, "cell");
                self.referee
                    .monitor
                    .note(format!("took the `'` that guards a formula off {cells}; escape_formulas: false keeps it"));
            }
            return Ok(false);
        };
        let open = || source.open(&self.options, &self.referee.monitor, &self.bytes_read);
        self.reader = Some(match prepared {
            Prepared::Json(format, window) => {
                match (window.map_or_else(open, Ok)?, &self.options.path) {
                    (window, None) if format == Format::JsonLines => Reader::Lines(window),
                    (window, path) => Reader::Values(JsonValues::new(window, path.clone())),
                }
            }
            Prepared::Csv(sheet, spooled) => Reader::Csv(
                sheet
                    .rows(spooled.as_ref().map_or_else(open, Spooled::open)?)
                    .into(),
            ),
        });
        self.file += 1;
        Ok(true)
    }
}

/// Finds a file's format and, for delimited text, surveys its columns.
fn prepare(
    source: &Source,
    options: &FileOptions,
    declared: &Declared,
    monitor: &Monitor,
    survey: &mut Survey,
) -> Result<Prepared> {
    let (is_pipe, bytes_read) = (source.size_bytes.is_none(), Arc::default());
    // A file is opened again for its rows, and a guess at its encoding is noted then.
    let mut window = source.open(
        options,
        &if is_pipe {
            monitor.clone()
        } else {
            Monitor::default()
        },
        &bytes_read,
    )?;
    let format = match (options.format, read_extensions(&source.path).0) {
        (None, Some(Format::JsonLines)) => window.look_ahead(SAMPLE_BYTES).map(|_| {
            if is_indented(&window) {
                Format::Json
            } else {
                Format::JsonLines
            }
        }),
        (Some(format), _) | (None, Some(format)) => Ok(format),
        (None, None) => format_by_content(&mut window),
    };
    let format = format.map_err(|error| error.within(&source.name))?;
    options.check_use(format, true)?;
    let usual_delimiter = match format {
        Format::Json | Format::JsonLines => {
            return Ok(Prepared::Json(format, is_pipe.then_some(window)));
        }
        Format::Markdown => {
            return Err(err!(
                Input,
                "{}: Markdown can be written, but not read",
                source.name
            ));
        }
        Format::Csv => b',',
        Format::Tsv => b'\t',
    };
    let (spooled, window) = match is_pipe {
        true => Spooled::new(window, monitor)
            .and_then(|spooled| spooled.open().map(|window| (Some(spooled), window)))?,
        false => (None, window),
    };
    let tick = || {
        monitor.report(
            "surveying",
            bytes_read.load(Ordering::Relaxed),
            source.size_bytes,
        )
    };
    Ok(Prepared::Csv(
        survey.add(
            &source.name,
            window,
            usual_delimiter,
            options,
            declared,
            tick,
        )?,
        spooled,
    ))
}

/// JSON that is laid out over several lines, whatever its file is called.
fn is_indented(window: &Window<Stream>) -> bool {
    let mut lines = window
        .bytes()
        .trim_ascii_start()
        .split(|byte| *byte == b'\n');
    matches!(lines.next().map(<[u8]>::trim_ascii), Some(b"["))
        || matches!(
            window.bytes(),
            [b'{', b'\n', b' ' | b'\t', ..] | [b'{', b'\r', b'\n', b' ' | b'\t', ..]
        )
}

fn format_by_content(window: &mut Window<Stream>) -> Result<Format> {
    window.look_ahead(SAMPLE_BYTES)?;
    let mut lines = window
        .bytes()
        .split(|byte| matches!(byte, b'\n' | b'\r'))
        .filter(|line| !line.trim_ascii().is_empty());
    let (first, second) = (lines.next().unwrap_or(b"{").trim_ascii(), lines.next());
    let is_value = |line: &[u8]| Owned::parse_json(line).is_ok();
    // A header such as `[id],[name]` starts as an array does.
    let opens_json = match first {
        [b'[', rest @ ..] => {
            !rest.first().is_some_and(u8::is_ascii_alphabetic)
                || [&b"true"[..], b"false", b"null"]
                    .iter()
                    .any(|word| rest.starts_with(word))
        }
        other => other.starts_with(b"{"),
    };
    Ok(match second {
        _ if !opens_json => Format::Csv,
        Some(second) if is_value(first) && (is_value(second) || second.len() > 1) => {
            Format::JsonLines
        }
        Some(second)
            if first.starts_with(b"{\"") && second.starts_with(b"{") && is_value(second) =>
        {
            Format::JsonLines
        }
        _ => Format::Json,
    })
}
