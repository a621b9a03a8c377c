//! Finding where records end without reading their cells, so that other threads can read those.
//!
//! Every line ending ends a record, except inside a quoted cell. So it is enough to go from quote
//! to quote. Where a quote is not plainly in order, the search stops, and `records` reads that
//! record in the usual way.

use super::marks::Marks;
use super::records::Punctuation;
use crate::files::window::BYTE_ORDER_MARK;

/// The length of the first few records of `lines`, which starts with a record and ends with a line
/// ending. It is all of them if nothing is in doubt.
pub(super) fn whole_records(lines: &[u8], punctuation: Punctuation) -> usize {
    let Some(quote) = punctuation.quote else {
        return lines.len();
    };
    if memchr::memchr(quote, lines).is_none() {
        return lines.len();
    }
    if punctuation.has_odd_quote() {
        return 0;
    }

    let mut marks = Marks::new(lines, [quote, punctuation.escape.unwrap_or(quote)]);
    let mut record_start = 0;
    while let Some(at) = marks.next() {
        if lines[at] != quote {
            if matches!(lines[at], b'\n' | b'\r') {
                record_start = at + 1;
            }
            continue;
        }

        // A quote in a comment opens nothing, and a byte-order mark hides how a line starts.
        let record = &lines[record_start..];
        if record.first().copied() == punctuation.comment || record.starts_with(BYTE_ORDER_MARK) {
            return record_start;
        }

        // A quote that does not open its cell is a plain character, as in `5" nail`.
        let mut before = lines[record_start..at].iter().rev();
        let previous = before.find(|it| !punctuation.is_padding(**it));
        let opens_cell = previous.is_none_or(|it| *it == punctuation.delimiter);
        if opens_cell && pass_quoted_cell(lines, &mut marks, quote, punctuation).is_none() {
            return record_start;
        }
    }
    lines.len()
}

/// Moves `marks` past the closing quote of the cell that it is in. None unless one ends the cell.
#[inline(always)]
fn pass_quoted_cell(
    lines: &[u8],
    marks: &mut Marks<'_>,
    quote: u8,
    punctuation: Punctuation,
) -> Option<()> {
    loop {
        let at = marks.next()?;
        let found = lines[at];
        if matches!(found, b'\n' | b'\r') {
            continue;
        }

        let next = *lines.get(at + 1)?;
        if next == quote || next == found {
            // A quote is doubled or escaped, or an escape is doubled.
            marks.next();
        } else if found == quote {
            let after = lines[at + 1..]
                .iter()
                .find(|it| !punctuation.is_padding(**it))?;
            return punctuation.ends_cell(*after).then_some(());
        }
    }
}
