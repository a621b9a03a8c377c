//! A file's first records, and the delimiter that cuts them best.
//!
//! The right delimiter gives most records the same number of cells, and more than one.

use std::collections::BTreeMap;

use super::records::{Punctuation, Record, USUAL_ESCAPE};
use crate::common::error::{Error, Result, err};
use crate::files::options::{FormatOptions, Marker};
use crate::files::window::Window;

const SAMPLE_RECORDS: usize = 200;
/// The earlier wins a tie, since it is the rarer in text. `;` and `,` have a rule of their own.
const DELIMITERS: &[u8] = b"\t;,|";

/// The start of a file.
#[derive(Clone, Copy)]
pub(super) struct SampleText<'t> {
    pub bytes: &'t [u8],
    pub first_line: u64,
    pub is_whole_file: bool,
}

/// The start of a file as one delimiter cuts it.
pub(super) struct Sample {
    pub punctuation: Punctuation,
    /// The first is not blank, and a run of blank ones is kept as one.
    pub records: Vec<Record>,
    /// The commonest number of cells.
    pub width: usize,
    /// How many records have that many.
    agreeing: usize,
}

impl Sample {
    /// Takes a backslash for an escape if that mends records which are broken without it.
    pub fn cut(text: SampleText<'_>, delimiter: u8, options: &FormatOptions) -> Result<Self> {
        let mut punctuation = Punctuation::new(delimiter, options);
        let plain = Self::cut_by(text, punctuation)?;
        let has_backslash_quote = plain.records.iter().any(|it| it.has_backslash_quote);
        if options.escape != Marker::Guessed || !has_backslash_quote {
            return Ok(plain);
        }

        punctuation.escape = Some(USUAL_ESCAPE);
        let escaped = Self::cut_by(text, punctuation)?;
        if escaped.stray_quotes() < plain.stray_quotes() {
            return Ok(escaped);
        }
        Ok(plain)
    }

    fn stray_quotes(&self) -> usize {
        self.records.iter().filter(|it| it.has_stray_quote).count()
    }

    pub fn cut_by(text: SampleText<'_>, punctuation: Punctuation) -> Result<Self> {
        let records = read_records(text, punctuation)?;

        let mut counts_by_width = BTreeMap::new();
        for record in records.iter().filter(|record| !record.is_blank()) {
            // A broken record speaks for no real width.
            let width = match record.fault {
                Some(_) => 0,
                None => record.len(),
            };
            *counts_by_width.entry(width).or_default() += 1;
        }
        // Of two widths that are as common the greater wins, and an empty file has none.
        let commonest = counts_by_width.into_iter().max_by_key(|(_, count)| *count);
        let (width, agreeing) = commonest.unwrap_or((0, 0));

        Ok(Self {
            punctuation,
            records,
            width,
            agreeing,
        })
    }

    /// Cuts `text` with the likeliest delimiter, or with `usual_delimiter` if it has one column.
    pub fn guess(
        text: SampleText<'_>,
        usual_delimiter: u8,
        options: &FormatOptions,
    ) -> Result<Self> {
        let mut samples = Vec::new();
        for delimiter in DELIMITERS {
            samples.push(Self::cut(text, *delimiter, options)?);
        }

        let top_score = samples.iter().map(Self::score).fold(0, usize::max);
        if top_score == 0 {
            return Self::cut(text, usual_delimiter, options);
        }
        let mut tied = samples.into_iter().filter(|it| it.score() == top_score);
        let first = tied
            .next()
            .ok_or_else(|| Error::internal("no delimiter has the top score"))?;

        // Both of these are common in cells too: `;` in lists, and `,` as a decimal mark.
        if let Some(second) = tied.next()
            && first.punctuation.delimiter == b';'
            && second.punctuation.delimiter == b','
        {
            if second.width == first.width {
                return Err(err!(Input, "the cells could be separated by `,` or by `;`")
                    .with_help("say which with the option `delimiter`"));
            }
            if second.width > first.width {
                return Ok(second);
            }
        }
        Ok(first)
    }

    fn score(&self) -> usize {
        let even = if self.width > 1 { self.agreeing } else { 0 };
        even.max(self.ragged_score())
    }

    /// Rows that leave out their last cells speak for a delimiter too, if none is wider than the
    /// first record and one is as wide.
    fn ragged_score(&self) -> usize {
        let Some((first, rows)) = self.records.split_first() else {
            return 0;
        };
        if rows.iter().map(Record::len).max() != Some(first.len()) {
            return 0;
        }
        let is_cut = |record: &&Record| record.len() > 1 && record.fault.is_none();
        self.records.iter().filter(is_cut).count()
    }
}

fn read_records(text: SampleText<'_>, punctuation: Punctuation) -> Result<Vec<Record>> {
    let mut window = Window::new(text.bytes).starting_at_line(text.first_line);
    let mut record = Record::default();
    let mut records: Vec<Record> = Vec::new();
    let mut filled_records = 0;

    while filled_records < SAMPLE_RECORDS && record.read(&mut window, punctuation)? {
        // The sample may end in the middle of a record, which is kept only if there is no other.
        let may_be_cut = !text.is_whole_file && window.bytes().is_empty();
        if may_be_cut && !records.is_empty() {
            break;
        }

        if !record.is_blank() {
            filled_records += 1;
            records.push(record.clone());
        } else if records.last().is_some_and(|last| !last.is_blank()) {
            records.push(record.clone());
        }
    }
    Ok(records)
}
