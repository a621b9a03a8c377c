//! Working out from a file's first lines how it is punctuated, and where its header is.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::numbers::Spelling;
use super::records::{Punctuation, Record};
use crate::common::error::{Result, counted, err};
use crate::files::source::Stream;
use crate::files::{FileOptions, Window, formulas};

const SAMPLE_BYTES: usize = 256 << 10;
const SAMPLE_RECORDS: usize = 200;
/// The earlier wins a tie, since it is the rarer in text. Between `;` and `,` a tie is refused.
const DELIMITERS: &[u8] = b"\t;,|";

#[derive(Clone)]
pub(super) struct Dialect {
    pub punctuation: Punctuation,

    /// The first line that is not a `sep=` line, a title or the header.
    pub first_row_line: u64,
    pub names: Vec<String>,
    /// The columns from here on have no header, as a delimiter at the end of each line would cause.
    pub named_columns: usize,
    pub note: Option<String>,
}

/// The sample as one delimiter cuts it.
struct Reading {
    punctuation: Punctuation,
    records: Vec<Record>,
    /// The commonest number of cells, and how many records have it.
    width: usize,
    agreeing: usize,
}

impl Reading {
    fn new(
        sample: &[u8],
        first_line: u64,
        is_whole: bool,
        punctuation: Punctuation,
    ) -> Result<Self> {
        let (mut window, mut record) = (
            Window::new(sample).starting_at_line(first_line),
            Record::default(),
        );
        let (mut records, mut widths) = (Vec::new(), BTreeMap::new());
        while widths.values().sum::<usize>() < SAMPLE_RECORDS
            && record.read(&mut window, punctuation)?
        {
            if !is_whole && window.bytes().is_empty() && !records.is_empty() {
                break;
            }
            if !record.is_blank() {
                *widths
                    .entry(if record.fault.is_some() {
                        0
                    } else {
                        record.len()
                    })
                    .or_default() += 1;
            }
            if !record.is_blank() || records.last().is_some_and(|last: &Record| !last.is_blank()) {
                records.push(record.clone());
            }
        }
        let (width, agreeing) = widths
            .into_iter()
            .max_by_key(|(_, count)| *count)
            .unwrap_or_default();
        Ok(Self {
            punctuation,
            records,
            width,
            agreeing,
        })
    }

    /// Where the header is among the records: past any titles, if what follows those looks like one.
    fn header_position(&self) -> usize {
        self.words_above_numbers()
            .unwrap_or_else(|| self.first_wide_record())
    }

    /// A full record of words that heads a column of numbers, below a title and perhaps more lines that are not full.
    fn words_above_numbers(&self) -> Option<usize> {
        let is_full =
            |record: &Record| record.filled().count() == self.width && record.len() == self.width;
        let first = self.records.first()?;
        let is_prose = |record: &Record| {
            record.is_spaced && self.records.iter().any(|it| is_full(it) && !it.is_spaced)
        };
        let position = self
            .records
            .iter()
            .position(|record| is_full(record) && !is_prose(record))?;
        let (header, rows) = (&self.records[position], &self.records[position + 1..]);
        let holds_numbers = |column: usize| {
            let cells = || {
                rows.iter()
                    .filter_map(|row| row.cells.iter().nth(column))
                    .map(str::trim)
            };
            cells().any(is_number) && cells().all(|cell| cell.is_empty() || is_number(cell))
        };
        // A wider line above may be the header, lacking some names, and this one a row with `n/a` for a number.
        if self.records[1..position.max(1)]
            .iter()
            .any(|record| record.filled().count() > 2)
        {
            return None;
        }
        let (named, is_set_off) = (
            first.filled().count(),
            self.records[..position].last()?.is_blank(),
        );
        let starts_with_title =
            reach(first) == 1 || (is_set_off && (named * 2 <= self.width || is_prose(first)));
        (starts_with_title && !has_number(header) && (0..self.width).any(holds_numbers))
            .then_some(position)
    }

    fn first_wide_record(&self) -> usize {
        let full_reach = self
            .records
            .iter()
            .filter(|record| record.len() == self.width)
            .map(reach)
            .max()
            .unwrap_or(0);
        let Some(position) = self
            .records
            .iter()
            .position(|record| reach(record) >= full_reach)
        else {
            return 0;
        };
        let (above, header, rows) = (
            &self.records[..position],
            &self.records[position],
            &self.records[position + 1..],
        );
        let is_title = |record: &Record| {
            let first = record.cells.iter().next().unwrap_or_default();
            // A title padded to two cells could be a header that lacks a name, and `name` could head `Smith, John`.
            let is_in_doubt = self.width == 2
                && (record.len() == 2 || header.is_spaced)
                && !rows.iter().any(has_number);
            record.is_blank() || first.starts_with('#') || (reach(record) == 1 && !is_in_doubt)
        };
        let could_be_header =
            !has_number(header) || header.filled().filter(|cell| is_number(cell)).all(is_year);
        let is_found = match above.last() {
            Some(last) if last.is_blank() => {
                could_be_header || above.iter().all(|record| reach(record) * 2 <= full_reach)
            }
            _ => could_be_header && above.iter().all(is_title) && !rows.is_empty(),
        };
        if is_found { position } else { 0 }
    }
}

/// How many cells there are up to the last that is filled.
fn reach(record: &Record) -> usize {
    record
        .cells
        .iter()
        .enumerate()
        .filter(|(_, cell)| !cell.trim().is_empty())
        .last()
        .map_or(0, |(at, _)| at + 1)
}

fn is_number(cell: &str) -> bool {
    Spelling::read(cell, b'.')
        .or_else(|| Spelling::read(cell, b','))
        .is_some()
}

fn is_year(cell: &str) -> bool {
    cell.parse()
        .is_ok_and(|year: u16| (1900..2100).contains(&year))
}

fn has_number(record: &Record) -> bool {
    record.filled().any(is_number)
}

impl Dialect {
    /// Looks at the start of `window`, and consumes nothing but a `sep=` line.
    pub fn detect(
        window: &mut Window<Stream>,
        options: &FileOptions,
        usual_delimiter: u8,
    ) -> Result<Self> {
        let is_whole = window.look_ahead(SAMPLE_BYTES)?;
        refuse_binary(window.bytes())?;
        let delimiter = options.delimiter.or(take_sep_line(window)?);
        let read = |delimiter| {
            Reading::new(
                window.bytes(),
                window.line(),
                is_whole,
                Punctuation {
                    delimiter,
                    quote: options.quote(),
                    is_spaced: false,
                },
            )
        };
        let reading = match delimiter {
            Some(delimiter) => read(delimiter)?,
            None => best(
                DELIMITERS
                    .iter()
                    .map(|delimiter| read(*delimiter))
                    .collect::<Result<_>>()?,
                usual_delimiter,
            )?,
        };
        let has_header = options.header != Some(false);
        let position = if has_header && options.skip.is_none() {
            reading.header_position()
        } else {
            0
        };
        let (titles, rows) = reading.records.split_at(position);
        let header = rows.first().cloned().unwrap_or_default();
        if let Some(fault) = header.fault.clone().filter(|_| has_header) {
            return Err(fault.within(format_args!("in the header on line {}", header.line)));
        }
        let is_spaced = reading.punctuation.delimiter != b' '
            && header.len() > 1
            && header.is_spaced
            && !rows.iter().any(|record| record.has_tight_cell);
        let written: Vec<_> = header
            .cells
            .iter()
            .map(|cell| if has_header { cell.trim() } else { "" })
            .collect();
        let names = options.columns.as_ref().map_or(written, |columns| {
            columns.iter().map(String::as_str).collect()
        });
        Ok(Self {
            punctuation: Punctuation { is_spaced, ..reading.punctuation },
            first_row_line: header.line + u64::from(has_header),
            named_columns: names.iter().rposition(|name| !name.is_empty()).map_or(names.len(), |last| last + 1),
            names: distinct(&names, options),
            note: (!titles.is_empty()).then(|| {
                let skipped = counted(titles.iter().filter(|record| !record.is_blank()).count(), "title line");
                format!(
                    "took line {} for the header, and skipped {skipped} above it; the option `skip` says otherwise",
                    header.line
                )
            }),
        })
    }
}

fn best(mut readings: Vec<Reading>, usual_delimiter: u8) -> Result<Reading> {
    let score = |reading: &Reading| {
        if reading.width > 1 {
            reading.agreeing
        } else {
            0
        }
    };
    let top = readings.iter().map(score).max().unwrap_or(0);
    readings.retain(|reading| {
        if top == 0 {
            reading.punctuation.delimiter == usual_delimiter
        } else {
            score(reading) == top
        }
    });
    match &readings[..] {
        [a, b, ..]
            if (a.punctuation.delimiter, b.punctuation.delimiter) == (b';', b',')
                && a.width == b.width =>
        {
            Err(err!(Input, "the cells could be separated by `,` or by `;`")
                .with_help("say which with the option `delimiter`"))
        }
        [a, b, ..]
            if a.punctuation.delimiter == b';'
                && b.width > a.width
                && b.punctuation.delimiter == b',' =>
        {
            Ok(readings.remove(1))
        }
        _ => Ok(readings.remove(0)),
    }
}

fn take_sep_line(window: &mut Window<Stream>) -> Result<Option<u8>> {
    let first_line = window
        .bytes()
        .split(|byte| matches!(byte, b'\n' | b'\r'))
        .next()
        .unwrap_or_default();
    let unquoted = first_line
        .strip_prefix(b"\"")
        .and_then(|rest| rest.strip_suffix(b"\""))
        .unwrap_or(first_line);
    match unquoted.split_at_checked(4) {
        Some((start, &[delimiter, ref padding @ ..]))
            if start.eq_ignore_ascii_case(b"sep=")
                && delimiter.is_ascii()
                && padding.iter().all(|it| *it == delimiter) =>
        {
            window.skip_line()?;
            Ok(Some(delimiter))
        }
        _ => Ok(None),
    }
}

fn refuse_binary(sample: &[u8]) -> Result<()> {
    const KINDS: &[(&[u8], &str)] = &[
        (b"PK\x03\x04", "a zip archive or an Excel workbook"),
        (b"\xD0\xCF\x11\xE0", "an Excel workbook"),
        (b"SQLite format", "a SQLite database"),
        (b"PAR1", "a Parquet file"),
        (b"%PDF", "a PDF"),
    ];
    let controls = sample.iter().filter(|byte| matches!(byte, 0..=8)).count();
    let kind = KINDS
        .iter()
        .find(|(magic, _)| sample.starts_with(magic) && controls > 0)
        .map(|(_, kind)| *kind);
    match kind.or((controls > 2 && controls * 100 > sample.len()).then_some("binary data")) {
        Some(kind) => Err(err!(Input, "this is {kind}, not text")
            .with_help("save it as CSV or JSON; if it is text, name its `encoding`")),
        None => Ok(()),
    }
}

/// Gives a nameless column its position for a name, and a repeated name a number.
fn distinct(written: &[&str], options: &FileOptions) -> Vec<String> {
    let written: Vec<_> = written
        .iter()
        .map(|name| {
            formulas::unescaped(name)
                .filter(|_| !options.keeps_formulas)
                .unwrap_or(name)
        })
        .collect();
    let (mut taken, mut seen): (HashSet<String>, HashSet<&str>) = (
        written.iter().map(|name| (*name).to_owned()).collect(),
        HashSet::default(),
    );
    let mut next_numbers = BTreeMap::new();
    let names = written.iter().enumerate().map(|(position, &name)| {
        if !name.is_empty() && seen.insert(name) {
            return name.to_owned();
        }
        let stem = if name.is_empty() {
            format!("column{position}")
        } else {
            name.to_owned()
        };
        let (mut candidate, number) = (stem.clone(), next_numbers.entry(stem.clone()).or_insert(1));
        while !taken.insert(candidate.clone()) {
            *number += 1;
            candidate = format!("{stem}_{number}");
        }
        candidate
    });
    names.collect()
}
