//! Finding a file's header, and making column names of it.
//!
//! Reports and spreadsheets often have titles above the table:
//!
//! ```text
//! Sales by region,,
//! ,,
//! region,year,total
//! North,2025,140
//! ```
//!
//! To take a header or a row for a title would lose data, so in doubt the first record is the
//! header.

use foldhash::{HashMap, HashSet};

use super::records::Record;
use super::sample::Sample;
use crate::files::columns::{is_missing_word, is_number};

/// Where the header is among the sample's records.
pub(super) fn find_header(sample: &Sample) -> usize {
    words_above_numbers(sample)
        .or_else(|| first_wide_record(sample))
        .unwrap_or(0)
}

/// The same, for lines whose cells are known already, as a sheet's are.
#[cfg(feature = "excel")]
pub(in crate::files::formats) fn find_header_among(
    lines: &[Vec<String>],
) -> crate::common::error::Result<usize> {
    use super::sample::SampleText;
    use crate::files::options::{FormatOptions, Marker};

    let tabbed = |cells: &Vec<String>| {
        Vec::from_iter(
            cells
                .iter()
                .map(|cell| cell.replace(['\t', '\r', '\n'], " ")),
        )
        .join("\t")
            + "\n"
    };
    let text = String::from_iter(lines.iter().map(tabbed));
    let text = SampleText {
        bytes: text.as_bytes(),
        first_line: 0,
        is_whole_file: true,
    };
    let options = FormatOptions {
        quote: None,
        escape: Marker::Absent,
        comment: Marker::Absent,
        ..FormatOptions::default()
    };

    let sample = Sample::cut(text, b'\t', &options)?;
    Ok(sample
        .records
        .get(find_header(&sample))
        .map_or(0, |header| header.line as usize))
}

/// A full record of words that heads a column of numbers, below a title and perhaps more lines that
/// are not full.
fn words_above_numbers(sample: &Sample) -> Option<usize> {
    let Sample { records, width, .. } = sample;
    let is_full = |record: &Record| record.len() == *width && record.filled().count() == *width;
    // A sentence has a space after each comma, where the table has none.
    let is_table_tight = records.iter().any(|it| is_full(it) && !it.is_spaced);
    let is_prose = |record: &Record| record.is_spaced && is_table_tight;

    let position = records.iter().position(|it| is_full(it) && !is_prose(it))?;
    let above = &records[..position];
    let header = &records[position];
    let rows = &records[position + 1..];
    let (title, below_title) = above.split_first()?;

    // A wider line above may be the header, lacking some names, and this one a row with `n/a` for a
    // number.
    if below_title.iter().any(|it| it.filled().count() > 2) {
        return None;
    }

    let is_set_off = above.last().is_some_and(Record::is_blank);
    let is_sparse = title.filled().count() * 2 <= *width;
    let is_title = filled_width(title) == 1 || (is_set_off && (is_sparse || is_prose(title)));
    (is_title && names_numbers(header, rows)).then_some(position)
}

/// The first record that is as wide as the table, if all above it looks like titles.
fn first_wide_record(sample: &Sample) -> Option<usize> {
    let Sample { records, width, .. } = sample;
    let table_records = records.iter().filter(|record| record.len() == *width);
    let table_width = table_records.map(filled_width).max()?;

    let position = records
        .iter()
        .position(|record| filled_width(record) >= table_width)?;
    let above = &records[..position];
    let header = &records[position];
    let rows = &records[position + 1..];

    let could_be_header = !looks_like_row(header);
    let is_title = |record: &Record| {
        // A title padded to two cells could be a header that lacks a name, and `name` could head
        // `Smith, John`.
        let is_in_doubt =
            *width == 2 && (record.len() == 2 || header.is_spaced) && !rows.iter().any(has_number);
        record.is_blank() || record.may_be_comment || (filled_width(record) == 1 && !is_in_doubt)
    };
    let is_narrow = |record: &Record| filled_width(record) * 2 <= table_width;

    let is_set_off = above.last().is_some_and(Record::is_blank);
    let is_header = if is_set_off {
        could_be_header || above.iter().all(is_narrow)
    } else {
        could_be_header && above.iter().all(is_title) && !rows.is_empty()
    };
    is_header.then_some(position)
}

/// How many cells there are up to the last that is filled.
fn filled_width(record: &Record) -> usize {
    let mut width = 0;
    for (position, cell) in record.cells.iter().enumerate() {
        if !cell.trim().is_empty() {
            width = position + 1;
        }
    }
    width
}

/// Whether the column has numbers, and nothing else but missing values.
fn holds_numbers(rows: &[Record], column: usize) -> bool {
    let mut filled = rows
        .iter()
        .filter_map(|row| row.cells.iter().nth(column))
        .map(str::trim)
        .filter(|cell| !cell.is_empty() && !is_missing_word(cell))
        .peekable();
    filled.peek().is_some() && filled.all(is_number)
}

fn has_number(record: &Record) -> bool {
    record.filled().any(is_number)
}

/// Whether `record` has a number that is unlikely to name a column, as only years do.
pub(super) fn looks_like_row(record: &Record) -> bool {
    record
        .filled()
        .any(|cell| is_number(cell) && !is_year(cell))
}

/// Whether `record` has no number, and has a word where the rows have numbers.
pub(super) fn names_numbers(record: &Record, rows: &[Record]) -> bool {
    let is_word = |cell: &str| !cell.is_empty() && !is_missing_word(cell);
    let mut cells = record.cells.iter().map(str::trim).enumerate();
    !has_number(record) && cells.any(|(column, cell)| is_word(cell) && holds_numbers(rows, column))
}

fn is_year(cell: &str) -> bool {
    cell.parse()
        .is_ok_and(|year: u16| (1900..2100).contains(&year))
}

/// Gives a nameless column its position for a name, and a repeated name a number.
pub(in crate::files::formats) fn distinct_names(written: &[&str]) -> Vec<String> {
    // A name that is made up must not be one that a later column really has.
    let mut taken: HashSet<String> = written.iter().map(|name| (*name).to_owned()).collect();
    let mut seen = HashSet::default();
    // Counting goes on where it stopped, so that many equal names do not take quadratic time.
    let mut last_numbers = HashMap::default();

    let mut names = Vec::new();
    for (position, &name) in written.iter().enumerate() {
        let is_new = seen.insert(name);
        if is_new && !name.is_empty() {
            names.push(name.to_owned());
            continue;
        }

        let stem = match name {
            "" => format!("column{position}"),
            _ => name.to_owned(),
        };
        let number = last_numbers.entry(stem.clone()).or_insert(1);
        let mut candidate = stem.clone();
        while taken.contains(&candidate) {
            *number += 1;
            candidate = format!("{stem}_{number}");
        }
        taken.insert(candidate.clone());
        names.push(candidate);
    }
    names
}
