//! Opening what the command reads: scripts, dumps and files to store.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use quiredb::{Error, ErrorKind, Result, TextReader};

use crate::output;

/// Opens a file, or standard input if the path is absent or `-`.
pub fn open(path: Option<&Path>) -> Result<Box<dyn Read>> {
    match path {
        Some(path) if path != Path::new("-") => Ok(Box::new(open_file(path)?)),
        _ => Ok(Box::new(io::stdin())),
    }
}

pub fn open_file(path: &Path) -> Result<File> {
    File::open(path).map_err(|cause| unreadable(path.display(), &cause))
}

/// Decodes `input` to UTF-8, with a note if it was in another encoding.
pub fn text_reader<R: Read>(input: R, name: &str) -> BufReader<TextReader<R>> {
    let name = name.to_owned();
    BufReader::new(TextReader::new(input, move |encoding| {
        output::note(&format!("{name} is not UTF-8, and was read as {encoding}"))
    }))
}

pub fn unreadable(name: impl Display, cause: &io::Error) -> Error {
    let reason = output::reason(cause);
    Error::new(ErrorKind::Input, format!("cannot read {name}: {reason}"))
}
