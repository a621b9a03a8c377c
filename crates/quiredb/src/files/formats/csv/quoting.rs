//! Files whose quotes do not follow the rules of CSV.
//!
//! Some programs write a quote inside a quoted cell as `\"`. Plain tab-separated text has no
//! quoting at all, so two stray quotes there would pair up and take in the rows between them.
//!
//! The first sign of either may come anywhere in a file. The whole file is then tried the other
//! way, and is read so if it bears that out.

use super::dialect::Dialect;
use super::progress::Progress;
use super::reader::CsvReader;
use super::records::USUAL_ESCAPE;
use super::text::Rereadable;
use crate::common::error::Result;
use crate::files::input::Input;
use crate::files::options::{FormatOptions, Marker};

/// Whether the reader's record is a sign that the file is quoted in another way.
#[inline]
pub(super) fn is_in_doubt(reader: &CsvReader, options: &FormatOptions) -> bool {
    let record = reader.record();
    if record.quoted_cells == 0 && !record.has_stray_quote {
        return false;
    }

    let dialect = reader.dialect();
    let suggests_escape = record.has_backslash_quote && may_be_escaped(dialect, options);
    let suggests_plain = may_be_unquoted(dialect, options);
    if suggests_plain && record.cells.contains('\t') {
        return true;
    }
    (suggests_escape || suggests_plain) && is_flawed(reader)
}

fn may_be_escaped(dialect: &Dialect, options: &FormatOptions) -> bool {
    options.escape == Marker::Guessed && dialect.punctuation.escape.is_none()
}

/// Lines without tabs cannot show that they are rows, so a single column is left as it is.
fn may_be_unquoted(dialect: &Dialect, options: &FormatOptions) -> bool {
    dialect.punctuation.delimiter == b'\t'
        && !options.is_quote_given
        && !dialect.starts_quoted
        && dialect.names.len() > 1
}

fn is_flawed(reader: &CsvReader) -> bool {
    reader.record().has_stray_quote || reader.is_short() || reader.check_record().is_err()
}

/// The dialect that explains the whole file best, which may be `usual` after all.
pub(super) fn settle(usual: Dialect, text: &Rereadable, input: &mut Input<'_>) -> Result<Dialect> {
    let options = input.options;
    if may_be_escaped(&usual, options) {
        let mut escaped = usual.clone();
        escaped.punctuation.escape = Some(USUAL_ESCAPE);
        let flaws = count_flaws(&usual, text, input, usize::MAX)?;
        if flaws > 0 && count_flaws(&escaped, text, input, flaws)? < flaws {
            return Ok(escaped);
        }
    }

    if may_be_unquoted(&usual, options) {
        let mut unquoted = usual.clone();
        unquoted.punctuation.quote = None;
        if count_flaws(&unquoted, text, input, 1)? == 0 {
            return Ok(unquoted);
        }
    }
    Ok(usual)
}

/// How many rows have a stray quote or the wrong number of cells. Counting stops at `most`.
fn count_flaws(
    dialect: &Dialect,
    text: &Rereadable,
    input: &mut Input<'_>,
    most: usize,
) -> Result<usize> {
    let mut reader = CsvReader::new(text.reopen(input)?, dialect.clone());
    let mut progress = Progress::default();
    let mut flaws = 0;
    while flaws < most && progress.advance(&mut reader, input)? {
        flaws += usize::from(is_flawed(&reader));
    }
    Ok(flaws)
}
