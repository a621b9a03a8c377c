//! The file formats, and how one is found for a name or a file.

#[cfg(not(all(feature = "parquet", feature = "excel")))]
mod absent;
#[cfg(feature = "arrow")]
mod arrow_ipc;
pub(super) mod csv;
#[cfg(feature = "excel")]
mod excel;
pub(super) mod json;
pub(super) mod markdown;
mod mongo;
#[cfg(feature = "parquet")]
mod parquet;
mod sniff;
mod tabular;
mod text_buffer;

use std::path::Path;

use super::compression::Compression;
use super::format::FileFormat;
use super::input::Input;
use super::options::FormatOptions;
use crate::common::error::{Result, err};

/// Every format. A new one needs a line here, and its `mod` above.
#[rustfmt::skip]
const FORMATS: &[&dyn FileFormat] = &[
    &json::JsonLines,
    &json::Json,
    &csv::CSV,
    &csv::TSV,
    &markdown::Markdown,
    &mongo::Bson,
    #[cfg(feature = "parquet")] &parquet::Parquet,
    #[cfg(feature = "arrow")] &arrow_ipc::ArrowIpc,
    #[cfg(feature = "excel")] &excel::Excel,
    #[cfg(not(feature = "parquet"))] &absent::Absent { name: "parquet", extensions: &["parquet"] },
    #[cfg(not(feature = "arrow"))] &absent::Absent { name: "arrow", extensions: &["arrow", "feather"] },
    #[cfg(not(feature = "excel"))] &absent::Absent { name: "excel", extensions: &["xlsx"] },
];

/// The format that the option `format` means by `name`.
pub(super) fn named(name: &str) -> Result<&'static dyn FileFormat> {
    if let Some(format) = find(name) {
        return Ok(format);
    }

    let names = FORMATS.iter().map(|format| format.name().to_owned());
    let spellings = FORMATS.iter().flat_map(|format| spellings(*format));
    Err(err!(Static, "there is no format `{name}`")
        .with_help(format!("the formats are {}", join_list(names, "and")))
        .suggest(name, spellings))
}

/// The format that a name such as `people.csv` or `people.csv.gz` gives its file.
pub(super) fn of_path(path: &Path) -> Option<&'static dyn FileFormat> {
    if Compression::of_path(path).is_some() {
        return of_path(&path.with_extension(""));
    }
    find(path.extension()?.to_str()?)
}

/// The format of a file for which none was given: by its name, or else by how it starts.
pub(super) fn detect(input: &mut Input<'_>) -> Result<&'static dyn FileFormat> {
    let named = of_path(&input.source.path);
    if named.is_some_and(|format| format.magic().is_empty()) {
        return detect_text(input, named);
    }

    // A pipe's start cannot be read twice.
    let start = if input.source.is_pipe() {
        Vec::new()
    } else {
        input.start_of_bytes()?
    };
    let fits =
        |format: &&dyn FileFormat| format.magic().iter().any(|magic| start.starts_with(magic));
    match named {
        None => FORMATS
            .iter()
            .copied()
            .find(fits)
            .map_or_else(|| detect_text(input, None), Ok),
        // Many programs write text, and call it `.xls`.
        Some(format) if format.name() == "excel" && !start.is_empty() && !fits(&format) => {
            detect_text(input, None)
        }
        Some(format) => Ok(format),
    }
}

fn detect_text(
    input: &mut Input<'_>,
    named: Option<&'static dyn FileFormat>,
) -> Result<&'static dyn FileFormat> {
    let Some(format) = named else {
        return Ok(sniff::format_of(input.sample()?));
    };

    // Indented JSON is often saved under the extension of JSON Lines.
    if format.name() == json::JsonLines.name() && sniff::is_indented_json(input.sample()?) {
        return Ok(&json::Json);
    }
    Ok(format)
}

/// The usual extension of each format that can be written, for a message.
pub(super) fn list_extensions() -> String {
    let writable = FORMATS
        .iter()
        .filter(|format| format.writer(FormatOptions::default()).is_ok());
    let usual = writable.filter_map(|it| it.extensions().first());
    join_list(usual.map(|extension| format!(".{extension}")), "or")
}

/// The options of a format that says all that there is to know of its files.
#[cfg(feature = "arrow")]
fn binary_options(direction: super::format::Direction) -> &'static [super::options::OptionName] {
    use super::format::Direction;
    use super::options::OptionName;

    match direction {
        Direction::Reading => &[OptionName::OnError, OptionName::EscapeFormulas],
        Direction::Writing => &[OptionName::EscapeFormulas],
    }
}

fn find(name: &str) -> Option<&'static dyn FileFormat> {
    let mut formats = FORMATS.iter().copied();
    formats.find(|format| spellings(*format).any(|known| known.eq_ignore_ascii_case(name)))
}

/// A format's name and its other extensions.
fn spellings(format: &'static dyn FileFormat) -> impl Iterator<Item = &'static str> + Clone {
    let name = format.name();
    let extensions = format.extensions().iter().copied();
    std::iter::once(name).chain(extensions.filter(move |it| *it != name))
}

/// Joins items as in `a, b and c`.
fn join_list(items: impl Iterator<Item = String>, conjunction: &str) -> String {
    let items: Vec<_> = items.collect();
    match &items[..] {
        [rest @ .., last] if !rest.is_empty() => {
            format!("{} {conjunction} {last}", rest.join(", "))
        }
        _ => items.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_names_its_format_beneath_any_compression() {
        let name = |path: &str| of_path(path.as_ref()).map(|format| format.name());
        assert_eq!(name("a.b/people.CSV"), Some("csv"));
        assert_eq!(name("log.ndjson.zst"), Some("jsonl"));
        assert_eq!(name("notes.md"), Some("markdown"));
        assert_eq!(name("people.gz"), None);
        assert_eq!(name("people.csv.bak"), None);
    }

    #[test]
    fn no_two_formats_share_a_spelling() {
        for format in FORMATS {
            for spelling in spellings(*format) {
                assert_eq!(named(spelling).unwrap().name(), format.name());
            }
        }
    }

    #[test]
    fn messages_list_the_formats() {
        assert!(list_extensions().starts_with(".jsonl, .json, .csv, .tsv"));
        assert_eq!(
            named("spreadsheet").err().unwrap().help(),
            Some("the formats are jsonl, json, csv, tsv, markdown, bson, parquet, arrow and excel")
        );
    }
}
