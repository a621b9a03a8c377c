//! Finding where records end without reading their cells, so that other threads can read those.
//!
//! Every line ending ends a record, except inside a quoted cell. So it is enough to go from quote
//! to quote. Where a quote is not plainly in order, the search stops, and `records` reads that
//! record in the usual way.

use super::records::Punctuation;
use crate::files::window::BYTE_ORDER_MARK;

/// The length of the first few records of `lines`, which starts with a record and ends with a line
/// ending. It is all of them if nothing is in doubt.
pub(super) fn whole_records(lines: &[u8], punctuation: Punctuation) -> usize {
    let Some(quote) = punctuation.quote else {
        return lines.len();
    };
    if quote == punctuation.delimiter || punctuation.is_padding(quote) {
        return 0;
    }

    let mut record_start = 0;
    let mut at = 0;
    while let Some(distance) = memchr::memchr(quote, &lines[at..]) {
        let found = at + distance;
        if let Some(ending) = lines[at..found]
            .iter()
            .rposition(|it| matches!(it, b'\n' | b'\r'))
        {
            record_start = at + ending + 1;
        }

        // A quote in a comment opens nothing, and a byte-order mark hides how a line starts.
        let record = &lines[record_start..];
        if record.first().copied() == punctuation.comment || record.starts_with(BYTE_ORDER_MARK) {
            return record_start;
        }

        let mut before = lines[record_start..found].iter().rev();
        let previous = before.find(|it| !punctuation.is_padding(**it));
        if previous.is_some_and(|it| *it != punctuation.delimiter) {
            // It is a plain character, as in `5" nail`.
            at = found + 1;
            continue;
        }
        match end_of_quoted_cell(lines, found + 1, quote, punctuation) {
            Some(end) => at = end,
            None => return record_start,
        }
    }
    lines.len()
}

/// Where the cell ends whose opening quote is just before `at`. None unless a quote closes it.
#[inline]
fn end_of_quoted_cell(
    lines: &[u8],
    mut at: usize,
    quote: u8,
    punctuation: Punctuation,
) -> Option<usize> {
    let escape = punctuation.escape.unwrap_or(quote);
    loop {
        at += memchr::memchr2(quote, escape, &lines[at..])?;
        let found = lines[at];
        let next = *lines.get(at + 1)?;
        if next == quote || next == found {
            at += 2;
        } else if found == quote {
            break;
        } else {
            at += 1;
        }
    }

    let after_quote = &lines[at + 1..];
    let padding_bytes = after_quote
        .iter()
        .position(|it| !punctuation.is_padding(*it))?;
    let is_closed = punctuation.ends_cell(after_quote[padding_bytes]);
    is_closed.then_some(at + 1 + padding_bytes)
}
