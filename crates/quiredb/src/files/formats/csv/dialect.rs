//! Working out from a file's first lines how it is punctuated, and what its columns are called.

use super::comments::{Comments, HashLines};
use super::header::{distinct_names, find_header, names_numbers};
use super::records::{Punctuation, Record};
use super::sample::{Sample, SampleText};
use crate::common::error::{Result, counted, err};
use crate::files::formulas;
use crate::files::options::{FormatOptions, Marker, OnError};
use crate::files::window::{Stream, Window};

const SAMPLE_BYTES: usize = 256 << 10;

/// The first bytes of files that are often mistaken for CSV, and what to call them.
const BINARY_KINDS: &[(&[u8], &str)] = &[
    (b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook"),
    (b"SQLite format", "a SQLite database"),
    (b"PAR1", "a Parquet file"),
    (b"%PDF", "a PDF"),
];

#[derive(Clone)]
pub(super) struct Dialect {
    pub punctuation: Punctuation,
    /// Those that were found at the top without the option `comment`.
    pub comments: Option<Comments>,
    /// The first line that is not a `sep=` line, a comment, a title or the header.
    pub first_row_line: u64,
    pub names: Vec<String>,
    /// The columns from here on have no header, as a delimiter at the end of each line would cause.
    pub named_columns: usize,
    /// The header's cells, if a row that repeats them can be told from data.
    pub header: Option<Vec<String>>,
    /// Whether the first record has a cell in quotes, which shows that the file uses them.
    pub starts_quoted: bool,
    /// Whether a row may leave out its last cells.
    pub fills_short_rows: bool,
    /// What was guessed that the user should know of.
    pub note: Option<String>,
}

impl Dialect {
    /// Looks at the start of `window`, and consumes nothing but a `sep=` line.
    pub fn detect(
        window: &mut Window<Stream>,
        options: &FormatOptions,
        usual_delimiter: u8,
    ) -> Result<Self> {
        let (sample, comments) = take_sample(window, options, usual_delimiter)?;

        // The option `skip` says where the header is.
        let may_have_titles = options.has_header && options.skip.is_none();
        let header_position = if may_have_titles {
            find_header(&sample)
        } else {
            0
        };
        let (titles, table) = sample.records.split_at(header_position);

        // Without a header, the first row gives the number of columns. An empty file has neither.
        let no_record = Record::default();
        let first = table.first().unwrap_or(&no_record);
        if options.has_header
            && let Some(fault) = first.fault.clone()
        {
            return Err(fault.within(format_args!("in the header on line {}", first.line)));
        }

        let mut punctuation = sample.punctuation;
        punctuation.is_spaced = punctuation.delimiter != b' '
            && first.len() > 1
            && first.is_spaced
            && !table.iter().any(|record| record.has_tight_cell);

        let written = written_names(first, sample.width, options);
        let named_columns = match written.iter().rposition(|name| !name.is_empty()) {
            Some(last_named) => last_named + 1,
            None => written.len(),
        };
        let header = if options.has_header {
            repeatable_header(table)
        } else {
            None
        };
        Ok(Self {
            punctuation,
            comments,
            first_row_line: first.line + u64::from(options.has_header),
            names: distinct_names(&written),
            named_columns,
            header,
            starts_quoted: first.quoted_cells > 0 && !first.cells.contains('\t'),
            fills_short_rows: match options.on_error {
                OnError::Fail => true,
                // Whoever asks for doubtful rows to be left out does not want them guessed at.
                OnError::Skip => false,
            },
            note: note_on_titles(titles, first),
        })
    }
}

/// A sample of what lies below the comments, and those comments.
fn take_sample(
    window: &mut Window<Stream>,
    options: &FormatOptions,
    usual_delimiter: u8,
) -> Result<(Sample, Option<Comments>)> {
    let is_whole_file = window.look_ahead(SAMPLE_BYTES)?;
    refuse_binary(window.bytes())?;

    let stated_delimiter = delimiter_in_sep_line(window.bytes());
    if stated_delimiter.is_some() {
        window.skip_line()?;
    }

    let text = SampleText {
        bytes: window.bytes(),
        first_line: window.line(),
        is_whole_file,
    };
    let cut = |text| match options.delimiter.or(stated_delimiter) {
        Some(delimiter) => Sample::cut(text, delimiter, options),
        None => Sample::guess(text, usual_delimiter, options),
    };

    // If the rest cannot be cut by itself, its header may be among these lines and settle that.
    let guesses_comments = options.comment == Marker::Guessed && options.skip.is_none();
    if guesses_comments
        && let Some(lines) = HashLines::find(text)?
        && let Ok(rest) = cut(lines.rest)
        && let Some(comments) = lines.comments(&rest, options.has_header)?
    {
        return Ok((cut(lines.below(comments))?, Some(comments)));
    }
    Ok((cut(text)?, None))
}

/// In a list of words, one may well be the word that heads it.
fn repeatable_header(table: &[Record]) -> Option<Vec<String>> {
    let (header, rows) = table.split_first()?;
    let is_other = |row: &&Record| !row.filled().eq(header.filled());
    let other_rows = || Vec::from_iter(rows.iter().filter(is_other).cloned());
    let is_distinctive = header.filled().count() > 1 || names_numbers(header, &other_rows());

    let cells = header.cells.iter().map(|cell| cell.trim().to_owned());
    is_distinctive.then(|| cells.collect())
}

fn refuse_binary(sample: &[u8]) -> Result<()> {
    // Text has no control characters below the tab, though a stray one or two are let through.
    let controls = sample.iter().filter(|byte| **byte < b'\t').count();
    let known = BINARY_KINDS
        .iter()
        .find(|(magic, _)| sample.starts_with(magic));
    let kind = match known {
        Some((_, kind)) if controls > 0 => kind,
        _ if controls > 2 && controls * 100 > sample.len() => "binary data",
        _ => return Ok(()),
    };
    Err(err!(Input, "this is {kind}, not text")
        .with_help("save it as CSV or JSON; if it is text, name its `encoding`"))
}

/// Excel takes a first line such as `sep=;` to name the delimiter. When it saves the file again, it
/// may quote that line, or pad it with delimiters.
fn delimiter_in_sep_line(text: &[u8]) -> Option<u8> {
    let line = text.split(|byte| matches!(byte, b'\n' | b'\r')).next()?;
    let line = match line {
        [b'"', unquoted @ .., b'"'] => unquoted,
        _ => line,
    };

    let (keyword, rest) = line.split_at_checked("sep=".len())?;
    let (delimiter, padding) = rest.split_first()?;
    let is_sep_line = keyword.eq_ignore_ascii_case(b"sep=")
        && delimiter.is_ascii()
        && padding.iter().all(|byte| byte == delimiter);
    is_sep_line.then_some(*delimiter)
}

/// The columns' names as the options or the file's first record have them. Some may be empty or
/// repeated.
fn written_names<'a>(
    first: &'a Record,
    usual_width: usize,
    options: &'a FormatOptions,
) -> Vec<&'a str> {
    let mut names = match &options.columns {
        Some(columns) => columns.iter().map(String::as_str).collect(),
        None if options.has_header => first.cells.iter().map(str::trim).collect(),
        None => vec![""; first.len().max(usual_width)],
    };
    if options.escapes_formulas {
        for name in &mut names {
            *name = formulas::unescaped(name).unwrap_or(name);
        }
    }
    names
}

fn note_on_titles(titles: &[Record], header: &Record) -> Option<String> {
    if titles.is_empty() {
        return None;
    }
    let count = titles.iter().filter(|record| !record.is_blank()).count();
    Some(format!(
        "took line {} for the header, and skipped {} above it; the option `skip` says otherwise",
        header.line,
        counted(count, "title line")
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect_with(text: &'static str, options: &FormatOptions) -> Result<Dialect> {
        let stream: Stream = Box::new(text.as_bytes());
        Dialect::detect(&mut Window::new(stream), options, b',')
    }

    fn detect(text: &'static str) -> Result<Dialect> {
        detect_with(text, &FormatOptions::default())
    }

    #[test]
    fn the_delimiter_is_the_one_that_gives_even_rows() {
        for (text, delimiter) in [
            ("a,b\n1,2\n", b','),
            ("a;b\n1,5;2,5\n", b';'),
            ("a|b\n\"x,y\"|2\n", b'|'),
            ("a,x\tb\n1,5\t2\n", b'\t'),
            ("a;x,b,c\n1;2,3,4\n", b','),
            ("name\nAda\n", b','),
            ("sep=:\na:b,c\n1:2,3\n", b':'),
            ("\"sep=;\"\na;b,c\n1;2,3\n", b';'),
        ] {
            let found = detect(text).unwrap().punctuation.delimiter;
            assert_eq!(found, delimiter, "{text}");
        }
    }

    #[test]
    fn what_cannot_be_told_is_refused() {
        let message = |text| detect(text).err().unwrap().message().to_owned();
        assert_eq!(
            message("a;b,c\n1;2,3\n"),
            "the cells could be separated by `,` or by `;`"
        );
        assert_eq!(message("PAR1\0\0"), "this is a Parquet file, not text");
    }

    #[test]
    fn titles_above_the_header_are_skipped_with_a_note() {
        for (text, first_row_line) in [
            ("Sales,,\n,,\nregion,year,total\nNorth,2025,140\n", 4),
            ("By hand\nname,city,land\nAda,Oslo,no\n", 3),
            ("Sales\nregion,2024,2025\nNorth,1,2\n", 3),
        ] {
            let dialect = detect(text).unwrap();
            assert_eq!(dialect.first_row_line, first_row_line, "{text}");
            assert!(dialect.note.unwrap().contains("skipped 1 title line"));
        }
    }

    #[test]
    fn a_header_that_lacks_a_name_is_no_title() {
        let dialect = detect("name,\nAda,Oslo\nBo,Rome\n").unwrap();
        assert_eq!(dialect.names, ["name", "column1"]);
        assert_eq!(dialect.named_columns, 1);
        assert_eq!(dialect.note, None);
    }

    #[test]
    fn every_column_gets_a_name_of_its_own() {
        let names = detect("a,a,a_2,,'=b\n1,2,3,4,5\n").unwrap().names;
        assert_eq!(names, ["a", "a_3", "a_2", "column3", "=b"]);

        let options = FormatOptions {
            has_header: false,
            ..FormatOptions::default()
        };
        let dialect = detect_with("1,2\n", &options).unwrap();
        assert_eq!(dialect.names, ["column0", "column1"]);
        assert_eq!(dialect.first_row_line, 1);
    }

    #[test]
    fn spaces_belong_to_the_delimiter_only_if_all_have_one() {
        let is_spaced = |text| detect(text).unwrap().punctuation.is_spaced;
        assert!(is_spaced("a, b\n1, x\n2,\"y\"\n"));
        assert!(!is_spaced("a, b\n1, x\n2,y\n"));
    }
}
