//! Formats, and the options of `copy` and of the `read_` functions.

use std::path::Path;
use std::str::FromStr;

use encoding_rs::Encoding;

use super::csv::ColumnType;
use crate::common::error::{Error, Result, err};
use crate::storage::datum::Datum;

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

const FORMATS: &[(&str, Format)] = &[
    ("jsonl", Format::JsonLines),
    ("ndjson", Format::JsonLines),
    ("json", Format::Json),
    ("geojson", Format::Json),
    ("csv", Format::Csv),
    ("tsv", Format::Tsv),
    ("tab", Format::Tsv),
    ("markdown", Format::Markdown),
    ("md", Format::Markdown),
];

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = FORMATS
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, format)| *format).ok_or_else(|| {
            err!(Static, "there is no format `{name}`")
                .with_help("the formats are jsonl, json, csv, tsv and markdown")
                .suggest(name, FORMATS.iter().map(|(known, _)| *known))
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

/// What a name such as `people.csv.gz` says of its file.
pub(super) fn read_extensions(path: &Path) -> (Option<Format>, Option<Compression>) {
    let extension = path
        .extension()
        .and_then(|it| it.to_str())
        .unwrap_or_default()
        .to_ascii_lowercase();
    let compression = match extension.as_str() {
        "gz" => Compression::Gzip,
        "zst" => Compression::Zstd,
        other => return (other.parse().ok(), None),
    };
    (
        read_extensions(&path.with_extension("")).0,
        Some(compression),
    )
}

#[derive(Clone, Default)]
pub(crate) struct FileOptions {
    pub(super) format: Option<Format>,
    pub(super) header: Option<bool>,
    pub(super) delimiter: Option<u8>,
    /// Some(None) if nothing is quoted.
    pub(super) quote: Option<Option<u8>>,
    pub(super) skip: Option<u64>,
    pub(super) columns: Option<Vec<String>>,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) types: Vec<(String, ColumnType)>,
    /// For the columns that `types` does not name.
    pub(super) default_type: Option<ColumnType>,
    pub(super) date_format: Option<String>,
    pub(super) decimal: Option<u8>,
    pub(super) path: Option<String>,
    pub(super) skips_errors: bool,
    pub(super) keeps_formulas: bool,
    /// The names of the options that were given.
    given: Vec<&'static str>,
}

/// Each option, and whether it applies to reading tables, to reading JSON, and to writing tables.
const OPTIONS: &[(&str, [bool; 3])] = &[
    ("format", [true, true, true]),
    ("header", [true, false, true]),
    ("delimiter", [true, false, true]),
    ("quote", [true, false, true]),
    ("skip", [true, true, false]),
    ("columns", [true, false, true]),
    ("encoding", [true, true, false]),
    ("types", [true, false, false]),
    ("date_format", [true, false, false]),
    ("decimal", [true, false, true]),
    ("path", [false, true, false]),
    ("on_error", [true, true, false]),
    ("escape_formulas", [true, true, true]),
];

impl From<Format> for FileOptions {
    fn from(format: Format) -> Self {
        Self {
            format: Some(format),
            ..Self::default()
        }
    }
}

impl FileOptions {
    pub fn parse(options: &Datum<'_>) -> Result<Self> {
        let mut parsed = Self::default();
        let members = match options {
            Datum::Null => Vec::new(),
            Datum::Object(object) => object.to_vec()?,
            other => {
                return Err(err!(
                    Static,
                    "options are an object, such as {{header: false}}, not {}",
                    other.describe()
                ));
            }
        };
        for (name, value) in members.iter().filter(|(_, value)| !value.is_null()) {
            let (name, names) = (name.as_str(), OPTIONS.iter().map(|(known, _)| *known));
            let known = names.clone().find(|known| known.eq_ignore_ascii_case(name));
            let known = known
                .ok_or_else(|| err!(Static, "there is no option `{name}`").suggest(name, names))?;
            parsed.set(known, value)?;
            parsed.given.push(known);
        }
        if parsed.delimiter.is_some() && parsed.delimiter == parsed.quote() {
            return Err(err!(Static, "the delimiter and the quote must differ"));
        }
        Ok(parsed)
    }

    fn set(&mut self, name: &str, value: &Datum<'_>) -> Result<()> {
        let wrong = |wanted: &str| {
            err!(
                Static,
                "the option `{name}` takes {wanted}, not {}",
                value.describe()
            )
        };
        let text = || value.as_str().ok_or_else(|| wrong("a string"));
        let flag = || {
            if let Datum::Bool(flag) = value {
                Ok(*flag)
            } else {
                Err(wrong("true or false"))
            }
        };
        let character = || match text()?.as_bytes() {
            b"\\t" | b"tab" => Ok(b'\t'),
            [byte] if !matches!(byte, b'\n' | b'\r') => Ok(*byte),
            _ => Err(wrong("one ASCII character")),
        };
        match name {
            "format" => self.format = Some(text()?.parse()?),
            "header" => self.header = Some(flag()?),
            "delimiter" => self.delimiter = Some(character()?),
            "quote" => {
                self.quote = Some(if text()?.is_empty() {
                    None
                } else {
                    Some(character()?)
                })
            }
            "skip" => {
                self.skip = Some(
                    value
                        .as_exact_int()
                        .and_then(|it| it.try_into().ok())
                        .ok_or_else(|| wrong("a number of lines"))?,
                )
            }
            "columns" => {
                self.columns = Some(strings_in(value).ok_or_else(|| wrong("an array of names"))?)
            }
            "encoding" => {
                self.encoding = Some(
                    encoding_named(text()?)
                        .ok_or_else(|| wrong("an encoding, such as 'utf-8' or 'windows-1252'"))?,
                )
            }
            "types" => match value {
                Datum::Object(types) => {
                    for (column, name) in types.to_vec()? {
                        self.types.push((
                            column.as_str().to_owned(),
                            ColumnType::named(&name.to_plain()?)?,
                        ));
                    }
                }
                Datum::String(name) => self.default_type = Some(ColumnType::named(name.as_str())?),
                _ => return Err(wrong("an object such as {zip: 'string'}")),
            },
            "date_format" => self.date_format = Some(text()?.to_owned()),
            "decimal" => {
                self.decimal = Some(
                    character()
                        .ok()
                        .filter(|mark| b".,".contains(mark))
                        .ok_or_else(|| wrong("'.' or ','"))?,
                )
            }
            "path" => self.path = Some(text()?.to_owned()),
            "on_error" if matches!(text()?, "skip" | "fail") => {
                self.skips_errors = text()? == "skip"
            }
            "on_error" => return Err(wrong("'skip' or 'fail'")),
            _ => self.keeps_formulas = !flag()?,
        }
        Ok(())
    }

    /// Takes the format that a function's name gives, unless an option has said otherwise.
    pub fn or_format(self, name: Option<&str>) -> Result<Self> {
        Ok(Self {
            format: self.format.or(name.map(str::parse).transpose()?),
            ..self
        })
    }

    pub(super) fn quote(&self) -> Option<u8> {
        self.quote.unwrap_or(Some(b'"'))
    }

    /// An option that would be ignored is a mistake.
    pub(super) fn check_use(&self, format: Format, is_reading: bool) -> Result<()> {
        let is_json = matches!(format, Format::Json | Format::JsonLines);
        let applies =
            |[reads_tables, reads_json, writes_tables]: [bool; 3]| match (is_reading, is_json) {
                (true, false) => reads_tables,
                (true, true) => reads_json,
                (false, false) => writes_tables,
                (false, true) => reads_json && writes_tables,
            };
        let Some((name, _)) = OPTIONS
            .iter()
            .find(|(name, uses)| self.given.contains(name) && !applies(*uses))
        else {
            return Ok(());
        };
        let format = FORMATS
            .iter()
            .find(|(_, known)| *known == format)
            .map_or("", |(name, _)| name);
        Err(err!(
            Static,
            "the option `{name}` does not apply to {} {format}",
            if is_reading { "reading" } else { "writing" }
        ))
    }
}

pub(super) fn strings_in(value: &Datum<'_>) -> Option<Vec<String>> {
    value
        .as_array()?
        .iter()
        .map(|element| Some(element.ok()?.as_str()?.to_owned()))
        .collect()
}

fn encoding_named(name: &str) -> Option<&'static Encoding> {
    let name = name.to_ascii_lowercase();
    let plain = name
        .trim_end_matches("-sig")
        .replace("utf16", "utf-16")
        .replace("cp932", "shift_jis")
        .replace("cp936", "gbk");
    let spellings = [
        plain.clone(),
        plain.replace(['-', '_'], ""),
        plain.replace('_', "-"),
        plain.replace("mac", "x-mac-").replace("-_", "-"),
    ];
    spellings
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}
