//! The files that a path stands for: one file, all that a pattern such as `logs/*.csv` matches, or
//! standard input for `-`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::options::strings_in;
use super::partitions;
use super::window::Stream;
use crate::common::error::{Error, ErrorKind, Result, err};
use crate::common::pipes::SpooledPipe;
use crate::storage::datum::{Datum, Member};
use crate::storage::lmdb::belongs_to_database;
use crate::table::StatementEnv;

/// The path that stands for standard input, or for standard output.
pub(super) const STANDARD_STREAM: &str = "-";

/// Fails unless the statement may read and write data files.
pub(super) fn check_access(env: &StatementEnv) -> Result<()> {
    if !env.allows_files {
        return Err(err!(
            Static,
            "this connection was opened without file access"
        ));
    }
    Ok(())
}

/// The total size of the files that `paths` names. None for a pipe, without file access, or on any
/// failure. It opens no file.
pub(crate) fn total_size_bytes(paths: &Datum<'_>, env: &StatementEnv) -> Option<u64> {
    check_access(env).ok()?;
    let sources = Source::list(paths, Source::at).ok()?;
    sources.iter().map(|source| source.size_bytes).sum()
}

pub(super) fn unreadable(name: &str, cause: &io::Error) -> Error {
    Error::io(format_args!("read {name}"), cause).with_kind(ErrorKind::Input)
}

/// A file that is to be read.
pub(super) struct Source {
    /// What messages call it.
    pub name: String,
    pub path: PathBuf,
    /// None for a pipe.
    pub size_bytes: Option<u64>,
    /// The members that its folders give its rows, if a pattern has matched it.
    #[cfg_attr(not(any(feature = "arrow", feature = "excel")), allow(dead_code))]
    pub partitions: Vec<Member<'static>>,
    /// What is read in place of `path`, for a pipe that has been spooled.
    copy: Option<SpooledPipe>,
}

impl Source {
    /// `paths` is a path or a pattern, or an array of them.
    pub fn find_all(paths: &Datum<'_>) -> Result<Vec<Self>> {
        Self::list(paths, Self::data_file_at)
    }

    /// `at` makes a source of each file.
    fn list(paths: &Datum<'_>, at: fn(PathBuf) -> Result<Self>) -> Result<Vec<Self>> {
        let patterns = match paths.as_str() {
            Some(path) => vec![path.to_owned()],
            None => strings_in(paths)
                .ok_or_else(|| err!(Runtime, "a path is a string, not {}", paths.describe()))?,
        };

        let mut sources = Vec::new();
        for pattern in &patterns {
            sources.append(&mut Self::find(pattern, at)?);
        }
        Ok(sources)
    }

    /// The files that `pattern` names, in order of name.
    fn find(pattern: &str, at: fn(PathBuf) -> Result<Self>) -> Result<Vec<Self>> {
        if pattern == STANDARD_STREAM {
            return Ok(vec![Self {
                name: "standard input".into(),
                path: pattern.into(),
                size_bytes: None,
                partitions: Vec::new(),
                copy: None,
            }]);
        }
        // A file that exists is itself, even if its name has the characters of a pattern.
        if Path::new(pattern).exists() || !pattern.contains(['*', '?', '[']) {
            return Ok(vec![at(pattern.into())?]);
        }

        let matches = glob::glob(pattern).map_err(|cause| {
            let reason = cause.msg;
            err!(
                Input,
                "{pattern} is no file, and no valid pattern: {reason}"
            )
        })?;
        let mut sources = Vec::new();
        for path in matches {
            let path = path
                .map_err(|cause| unreadable(&cause.path().display().to_string(), cause.error()))?;
            if !path.is_dir() {
                sources.push(at(path)?);
            }
        }

        if sources.is_empty() {
            return Err(err!(Input, "no file matches {pattern}"));
        }
        let partitions = partitions::of_files(sources.iter().map(|source| source.path.as_path()));
        for (source, partitions) in sources.iter_mut().zip(partitions) {
            source.partitions = partitions;
        }
        Ok(sources)
    }

    /// This opens the file, to look at its first bytes.
    fn data_file_at(path: PathBuf) -> Result<Self> {
        let source = Self::at(path)?;
        if belongs_to_database(&source.path) {
            let name = &source.name;
            return Err(err!(Input, "{name} is part of a database, not a data file")
                .with_help("`quire export` writes a table out"));
        }
        Ok(source)
    }

    fn at(path: PathBuf) -> Result<Self> {
        let name = path.display().to_string();
        let metadata = path.metadata().map_err(|cause| unreadable(&name, &cause))?;
        if metadata.is_dir() {
            let help = format!("name its files, as in '{}'", path.join("*.csv").display());
            return Err(err!(Input, "{name} is a folder").with_help(help));
        }

        Ok(Self {
            name,
            path,
            size_bytes: metadata.is_file().then_some(metadata.len()),
            partitions: Vec::new(),
            copy: None,
        })
    }

    /// Puts a pipe's copy in its place. From then on it is as good as a file.
    pub fn read_from(&mut self, copy: SpooledPipe) {
        self.size_bytes = Some(copy.size_bytes);
        self.copy = Some(copy);
    }

    /// The bytes as they are stored.
    pub fn open(&self) -> io::Result<Stream> {
        Ok(match &self.copy {
            Some(copy) => Box::new(copy.clone()),
            None if self.path.as_os_str() == STANDARD_STREAM => Box::new(io::stdin()),
            None => Box::new(File::open(&self.path)?),
        })
    }

    /// None if it is a pipe, or if it is compressed as a whole.
    #[cfg(any(feature = "arrow", feature = "excel"))]
    pub fn open_plain_file(&self) -> io::Result<Option<File>> {
        if self.is_pipe() || self.copy.is_some() {
            return Ok(None);
        }
        let file = File::open(&self.path)?;
        Ok((!super::compression::is_compressed(&file)).then_some(file))
    }

    /// A pipe can be read only once, and cannot seek.
    pub fn is_pipe(&self) -> bool {
        self.size_bytes.is_none()
    }
}
