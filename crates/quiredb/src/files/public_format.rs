//! The formats that a program can name, to have rows written to a stream of its own.

use std::str::FromStr;

use super::file_options::FileOptions;
use super::format::FileFormat;
use super::formats;
use crate::common::error::{Error, Result, err};

/// A way to write rows as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One JSON value on each line.
    JsonLines,
    /// One JSON array.
    Json,
    /// Comma-separated values under a header.
    Csv,
    /// Tab-separated values under a header.
    Tsv,
    /// A Markdown table. It can be written, but not read.
    Markdown,
}

impl Format {
    const ALL: [Self; 5] = [
        Self::JsonLines,
        Self::Json,
        Self::Csv,
        Self::Tsv,
        Self::Markdown,
    ];

    fn file_format(self) -> &'static dyn FileFormat {
        match self {
            Self::JsonLines => &formats::json::JsonLines,
            Self::Json => &formats::json::Json,
            Self::Csv => &formats::csv::CSV,
            Self::Tsv => &formats::csv::TSV,
            Self::Markdown => &formats::markdown::Markdown,
        }
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let wanted = formats::named(name)?;
        Self::ALL
            .into_iter()
            .find(|format| format.file_format().name() == wanted.name())
            .ok_or_else(|| err!(Static, "`{name}` is not a format of text"))
    }
}

impl From<Format> for FileOptions {
    fn from(format: Format) -> Self {
        let mut options = Self::default();
        options.format = Some(format.file_format());
        options
    }
}
