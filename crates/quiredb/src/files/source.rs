//! The files that a path stands for, opened and decompressed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::options::strings_in;
use super::{Decoded, FileOptions, Window};
use crate::common::error::{Error, ErrorKind, Result, err};
use crate::common::monitor::Monitor;
use crate::storage::datum::Datum;
use crate::storage::lmdb::belongs_to_database;
use crate::storage::sort::{temporary_file, temporary_file_failed};

pub(super) type Stream = Box<dyn Read + Send + Sync>;

const GZIP_MAGIC: &[u8] = b"\x1F\x8B";
const ZSTD_MAGIC: &[u8] = b"\x28\xB5\x2F\xFD";

pub(super) struct Source {
    pub name: String,
    pub path: PathBuf,
    /// None for a pipe, which can be read only once.
    pub size_bytes: Option<u64>,
}

/// Counts the bytes that pass, for progress.
struct Counted(Stream, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .inspect(|count| _ = self.1.fetch_add(*count as u64, Ordering::Relaxed))
    }
}

fn unreadable(name: &str, cause: &io::Error) -> Error {
    Error::io(format_args!("read {name}"), cause).with_kind(ErrorKind::Input)
}

impl Source {
    /// `paths` is a path or a pattern, or an array of them.
    pub fn find_all(paths: &Datum<'_>) -> Result<Vec<Self>> {
        let patterns = paths
            .as_str()
            .map(|path| vec![path.to_owned()])
            .or_else(|| strings_in(paths));
        let patterns = patterns
            .ok_or_else(|| err!(Runtime, "a path is a string, not {}", paths.describe()))?;
        Ok(patterns
            .iter()
            .map(|pattern| Self::find(pattern))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect())
    }

    /// The files that `pattern` names, in order of name. A file that exists is itself, whatever its name holds.
    fn find(pattern: &str) -> Result<Vec<Self>> {
        if pattern == "-" {
            return Ok(vec![Self {
                name: "standard input".into(),
                path: pattern.into(),
                size_bytes: None,
            }]);
        }
        if Path::new(pattern).exists() || !pattern.contains(['*', '?', '[']) {
            return Ok(vec![Self::at(pattern.into())?]);
        }
        let paths = glob::glob(pattern).map_err(|cause| {
            err!(
                Input,
                "{pattern} is no file, and no valid pattern: {}",
                cause.msg
            )
        })?;
        let paths = paths.map(|path| {
            path.map_err(|cause| unreadable(&cause.path().display().to_string(), cause.error()))
        });
        let files = paths
            .filter(|path| !path.as_ref().is_ok_and(|path| path.is_dir()))
            .map(|path| Self::at(path?));
        Some(files.collect::<Result<Vec<_>>>()?)
            .filter(|files| !files.is_empty())
            .ok_or_else(|| err!(Input, "no file matches {pattern}"))
    }

    fn at(path: PathBuf) -> Result<Self> {
        let name = path.display().to_string();
        let about = path.metadata().map_err(|cause| unreadable(&name, &cause))?;
        if about.is_dir() {
            return Err(err!(Input, "{name} is a folder").with_help(format!(
                "name its files, as in '{}'",
                path.join("*.csv").display()
            )));
        }
        if belongs_to_database(&path) {
            return Err(err!(Input, "{name} is part of a database, not a data file")
                .with_help("`quire export` writes a table out"));
        }
        Ok(Self {
            name,
            path,
            size_bytes: about.is_file().then_some(about.len()),
        })
    }

    /// The file's text from its start, past the lines that the options skip.
    pub fn open(
        &self,
        options: &FileOptions,
        monitor: &Monitor,
        bytes_read: &Arc<AtomicU64>,
    ) -> Result<Window<Stream>> {
        let raw: Stream = match self.path.to_str() {
            Some("-") => Box::new(io::stdin()),
            _ => Box::new(File::open(&self.path).map_err(|cause| unreadable(&self.name, &cause))?),
        };
        let plain = decompressed(Box::new(Counted(raw, bytes_read.clone())))
            .map_err(|cause| unreadable(&self.name, &cause))?;
        let (name, monitor) = (self.name.clone(), monitor.clone());
        let on_guess = move |encoding: &str| {
            monitor
                .note(format!("{name} is not UTF-8, and was read as {encoding}; the option `encoding` chooses another"))
        };
        let mut window = Window::new(Box::new(
            Decoded::new(plain, options.encoding).guessing(on_guess),
        ) as Stream);
        for _ in 0..options.skip.unwrap_or(0) {
            if !window
                .skip_line()
                .map_err(|error| error.within(&self.name))?
            {
                break;
            }
        }
        Ok(window)
    }
}

fn decompressed(mut raw: Stream) -> io::Result<Stream> {
    let mut head = Vec::new();
    raw.by_ref().take(4).read_to_end(&mut head)?;
    let mut whole = BufReader::with_capacity(64 << 10, io::Cursor::new(head).chain(raw));
    Ok(match whole.fill_buf()? {
        head if head.starts_with(GZIP_MAGIC) => {
            Box::new(flate2::bufread::MultiGzDecoder::new(whole))
        }
        // Parallel compressors start with a frame that is to be skipped.
        ZSTD_MAGIC | [0x50..=0x5F, 0x2A, 0x4D, 0x18] => {
            Box::new(zstd::Decoder::with_buffer(whole)?)
        }
        _ => Box::new(whole),
    })
}

/// The rest of a pipe's text, kept in a temporary file so that it can be read twice.
pub(super) struct Spooled {
    file: File,
    first_line: u64,
}

impl Spooled {
    pub fn new(mut window: Window<Stream>, monitor: &Monitor) -> Result<Self> {
        let (mut file, first_line, mut done) = (temporary_file()?, window.line(), 0);
        while !window.bytes().is_empty() || window.extend()? {
            monitor.report("reading", done, None)?;
            io::Write::write_all(&mut file, window.bytes()).map_err(temporary_file_failed)?;
            done += window.bytes().len() as u64;
            window.consume(window.bytes().len());
        }
        Ok(Self { file, first_line })
    }

    pub fn open(&self) -> Result<Window<Stream>> {
        let mut file = self.file.try_clone().map_err(temporary_file_failed)?;
        file.rewind().map_err(temporary_file_failed)?;
        Ok(Window::new(Box::new(file) as Stream).starting_at_line(self.first_line))
    }
}
