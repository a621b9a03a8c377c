//! Cutting delimited text into records of cells. A record is a line, unless a quoted cell in it has
//! line breaks.
//!
//! The usual CSV libraries read on past a quote that is never closed, and so join rows in silence.
//! This one says so.

use std::io::Read;

use super::marks::Marks;
use crate::common::error::{Error, Result, err};
use crate::files::columns::{Cells, CellsBuilder};
use crate::files::options::FormatOptions;
use crate::files::raw_row::not_text;
use crate::files::window::{BYTE_ORDER_MARK, Window};

/// Some old programs end a file with this character.
const DOS_END_MARK: char = '\u{1A}';

/// The escape that a file is tried with, if doubled quotes do not explain it.
pub(super) const USUAL_ESCAPE: u8 = b'\\';
/// What comments start with, unless the option `comment` says otherwise.
pub(super) const USUAL_COMMENT: u8 = b'#';

#[derive(Clone, Copy)]
pub(super) struct Punctuation {
    pub delimiter: u8,
    pub quote: Option<u8>,
    /// In a quoted cell, this makes a quote or itself a plain character.
    pub escape: Option<u8>,
    /// A line that starts with this is passed over.
    pub comment: Option<u8>,
    /// Whether a space follows every delimiter, and so is no part of the cell.
    pub is_spaced: bool,
}

impl Punctuation {
    /// What the options say, for a file with this delimiter.
    pub fn new(delimiter: u8, options: &FormatOptions) -> Self {
        Self {
            delimiter,
            quote: options.quote,
            // Some programs call a doubled quote an escaped one, and that is always understood.
            escape: options
                .escape
                .given()
                .filter(|it| Some(*it) != options.quote),
            comment: options.comment.given(),
            is_spaced: false,
        }
    }

    #[inline]
    pub fn ends_cell(self, byte: u8) -> bool {
        byte == self.delimiter || matches!(byte, b'\n' | b'\r')
    }

    /// Whether the options have made the quote a character that has another meaning too.
    #[inline]
    pub fn has_odd_quote(self) -> bool {
        self.quote
            .is_some_and(|quote| quote == self.delimiter || quote == b' ')
    }

    /// Whether `byte` may stand between a quoted cell and the delimiters around it.
    #[inline]
    pub fn is_padding(self, byte: u8) -> bool {
        byte == b' ' && self.delimiter != b' '
    }
}

#[derive(Clone, Default)]
pub(super) struct Record {
    pub cells: Cells,
    pub quoted_cells: usize,
    /// How many cells have lost an escape.
    pub escaped_cells: usize,
    /// Whether a cell opens with a quote that does not close it.
    pub has_stray_quote: bool,
    /// Whether a backslash that was not taken for an escape stands before a quote.
    pub has_backslash_quote: bool,
    /// Whether it starts as a comment would, and not with a quote.
    pub may_be_comment: bool,
    /// Whether a line ending follows it.
    pub is_terminated: bool,
    /// Whether a space follows each delimiter that a cell follows.
    pub is_spaced: bool,
    /// Whether an unquoted cell touches the delimiter before it. A quoted one may do so even in a
    /// spaced file.
    pub has_tight_cell: bool,
    /// The line that it starts on.
    pub line: u64,
    /// Why the cells cannot be trusted.
    pub fault: Option<Error>,
}

impl Record {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The cells that hold more than spaces, trimmed.
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells
            .iter()
            .map(str::trim)
            .filter(|cell| !cell.is_empty())
    }

    /// A row of nulls is written with one `""`, to tell it from a blank row.
    #[inline]
    pub fn is_blank(&self) -> bool {
        let first = self.cells.all().get(0).unwrap_or("");
        if first.as_bytes().first().is_some_and(u8::is_ascii_graphic) {
            return false;
        }

        let is_space = |it: char| it.is_whitespace() || it == DOS_END_MARK;
        let is_empty = |cell: &str| cell.chars().all(is_space);
        self.quoted_cells != 1 && self.fault.is_none() && self.cells.iter().all(is_empty)
    }

    /// Reads the next record into this one. Returns false at the end of the text.
    pub fn read(
        &mut self,
        window: &mut Window<impl Read>,
        punctuation: Punctuation,
    ) -> Result<bool> {
        let mut at = start_of_line(window)?;
        while punctuation.comment.is_some() && window.byte(at)? == punctuation.comment {
            window.skip_line()?;
            at = start_of_line(window)?;
        }
        if window.bytes().is_empty() {
            return Ok(false);
        }

        let mut cells = self.cells.recycle();
        self.quoted_cells = 0;
        self.escaped_cells = 0;
        self.has_stray_quote = false;
        self.has_backslash_quote = false;
        self.may_be_comment = window.bytes().get(at) == Some(&USUAL_COMMENT);
        self.is_spaced = true;
        self.has_tight_cell = false;
        self.line = window.line();
        self.fault = None;

        if at > 0
            || self
                .read_plain_line(window, punctuation, &mut cells)
                .is_none()
        {
            cells.clear();
            self.read_cells(window, at, punctuation, &mut cells)?;
        }

        self.cells = match cells.finish() {
            Ok(cells) => cells,
            Err(empty_cells) => {
                self.fault = Some(not_text());
                empty_cells
            }
        };
        Ok(true)
    }

    /// A shortcut for [`Self::read_cells`], for a line that is in view and whose quotes, if it has
    /// any, only enclose whole cells. None for any other, and then only `cells` has changed.
    #[inline]
    fn read_plain_line(
        &mut self,
        window: &mut Window<impl Read>,
        punctuation: Punctuation,
        cells: &mut CellsBuilder,
    ) -> Option<()> {
        if punctuation.is_spaced || punctuation.has_odd_quote() {
            return None;
        }

        let view = window.bytes();
        let PlainLine {
            length,
            quoted_cells,
        } = split_plain_line(view, &punctuation, cells)?;
        let ending_bytes = match view[length..] {
            // An LF alone may be the second half of the last line's ending.
            _ if length == 0 => return None,
            [b'\r', b'\n', ..] => 2,
            [b'\n', ..] | [b'\r', _, ..] => 1,
            _ => return None,
        };

        for cell in cells.ranges().skip(1) {
            let is_quoted = view[cell.start - 1] != punctuation.delimiter;
            if is_quoted {
                self.is_spaced = false;
            } else if !cell.is_empty() && view[cell.start] != b' ' {
                self.is_spaced = false;
                self.has_tight_cell = true;
                break;
            }
        }

        cells.bytes.extend_from_slice(&view[..length]);
        window.consume_line(length + ending_bytes);
        self.quoted_cells = quoted_cells;
        self.is_terminated = true;
        Some(())
    }

    /// Reads the cells from `at` to the end of the record, and moves past it.
    fn read_cells(
        &mut self,
        window: &mut Window<impl Read>,
        mut at: usize,
        punctuation: Punctuation,
        cells: &mut CellsBuilder,
    ) -> Result<()> {
        let end = loop {
            let start = cells.bytes.len();
            at = self.read_cell(window, at, punctuation, &mut cells.bytes)?;
            cells.add(start..cells.bytes.len());
            cells.bytes.push(punctuation.delimiter);

            match window.byte(at)? {
                None => break at,
                Some(b'\r') if window.byte(at + 1)? == Some(b'\n') => break at + 2,
                Some(b'\r' | b'\n') => break at + 1,
                Some(_) => at = self.pass_delimiter(window, at, punctuation)?,
            }
        };
        self.is_terminated = end > at;
        window.consume(end);
        Ok(())
    }

    /// Notes how the delimiter at `at` is spaced, and returns where the next cell starts.
    #[inline]
    fn pass_delimiter(
        &mut self,
        window: &mut Window<impl Read>,
        at: usize,
        punctuation: Punctuation,
    ) -> Result<usize> {
        let next = window.byte(at + 1)?;
        let touches_cell = next.is_some_and(|next| next != b' ' && !punctuation.ends_cell(next));
        if touches_cell {
            self.is_spaced = false;
            self.has_tight_cell |= next != punctuation.quote;
        }

        let skips_space = punctuation.is_spaced && next == Some(b' ');
        Ok(at + 1 + usize::from(skips_space))
    }

    /// Appends the cell at `start` to `text`, and returns where it ends.
    fn read_cell(
        &mut self,
        window: &mut Window<impl Read>,
        start: usize,
        punctuation: Punctuation,
        text: &mut Vec<u8>,
    ) -> Result<usize> {
        let past_padding = |bytes: &[u8]| bytes.iter().position(|it| !punctuation.is_padding(*it));
        let cell_end = |bytes: &[u8]| bytes.iter().position(|it| punctuation.ends_cell(*it));

        let opening = window.find(start, past_padding)?;
        if let Some(quote) = punctuation.quote
            && window.bytes().get(opening) == Some(&quote)
        {
            let length_before = text.len();
            let cause =
                match self.read_quoted(window, opening + 1, quote, punctuation.escape, text)? {
                    Some(after_quote) => {
                        let end = window.find(after_quote, past_padding)?;
                        let next = window.bytes().get(end);
                        if next.is_none_or(|next| punctuation.ends_cell(*next)) {
                            self.quoted_cells += 1;
                            return Ok(end);
                        }
                        "text follows a cell's closing quote"
                    }
                    None => "a quote is never closed",
                };

            self.has_stray_quote = true;
            // Plain tab-separated text has no quoting, so a quote there may be just a character.
            if punctuation.delimiter != b'\t' {
                self.fault = Some(bad_quote(cause));
            }
            // The cell is read again as if unquoted, so that the fault takes no other row with it.
            text.truncate(length_before);
        }

        let end = window.find(start, cell_end)?;
        text.extend_from_slice(&window.bytes()[start..end]);
        Ok(end)
    }

    /// Appends what lies between `at` and the closing quote. Returns the offset after that quote,
    /// if there is one.
    fn read_quoted(
        &mut self,
        window: &mut Window<impl Read>,
        mut at: usize,
        quote: u8,
        escape: Option<u8>,
        text: &mut Vec<u8>,
    ) -> Result<Option<usize>> {
        let mut is_escaped = false;
        loop {
            let end = window.find(at, |bytes| match escape {
                Some(escape) => memchr::memchr2(quote, escape, bytes),
                None => memchr::memchr(quote, bytes),
            })?;
            let Some(&found) = window.bytes().get(end) else {
                return Ok(None);
            };
            let passed = &window.bytes()[at..end];
            self.has_backslash_quote |= passed.last() == Some(&USUAL_ESCAPE);
            text.extend_from_slice(passed);

            match window.byte(end + 1)? {
                // A quote is doubled or escaped, or an escape is doubled.
                Some(next) if next == quote || next == found => {
                    is_escaped |= found != quote;
                    text.push(next);
                    at = end + 2;
                }
                _ if found == quote => {
                    self.escaped_cells += usize::from(is_escaped);
                    return Ok(Some(end + 1));
                }
                // Before anything else an escape is itself, as in `C:\tmp`.
                _ => {
                    text.push(found);
                    at = end + 1;
                }
            }
        }
    }
}

struct PlainLine {
    /// Without its ending.
    length: usize,
    quoted_cells: usize,
}

/// Tells `cells` where the cells at the start of `text` lie, up to the first that no delimiter
/// follows. None if a quote does anything but enclose a whole cell within the line.
// Inlined, its loop has to share the registers with all that reads a record.
#[inline(never)]
fn split_plain_line(
    text: &[u8],
    punctuation: &Punctuation,
    cells: &mut CellsBuilder,
) -> Option<PlainLine> {
    let delimiter = punctuation.delimiter;
    let quote = punctuation.quote.unwrap_or(delimiter);
    let mut marks = Marks::new(text, [delimiter, quote]);
    let mut quoted_cells = 0;
    let mut start = 0;
    loop {
        let mut end = marks.next()?;
        if text[end] == delimiter {
            cells.add(start..end);
            start = end + 1;
            continue;
        }

        if text[end] == quote {
            if end != start || punctuation.escape.is_some() {
                return None;
            }
            let closing = marks.find(|at| text[*at] != delimiter)?;
            end = marks.next()?;
            if text[closing] != quote || text[closing - 1] == USUAL_ESCAPE || end != closing + 1 {
                return None;
            }
            cells.add(start + 1..closing);
            quoted_cells += 1;
        } else {
            cells.add(start..end);
        }

        if text[end] != delimiter {
            return Some(PlainLine {
                length: end,
                quoted_cells,
            });
        }
        start = end + 1;
    }
}

/// Where the next line's text starts. Files that were joined end to end have a byte-order mark
/// where each began.
#[inline]
fn start_of_line(window: &mut Window<impl Read>) -> Result<usize> {
    window.look_ahead(BYTE_ORDER_MARK.len())?;
    if window.bytes().starts_with(BYTE_ORDER_MARK) {
        return Ok(BYTE_ORDER_MARK.len());
    }
    Ok(0)
}

fn bad_quote(cause: &str) -> Error {
    err!(Input, "{cause}").with_help(
        "a quote inside a quoted cell is written twice, or after the character that the option \
         `escape` gives; the option quote: '' turns quoting off",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each record's line, and then its cells or its fault.
    fn records(text: &[u8], delimiter: u8) -> Vec<String> {
        let punctuation = Punctuation::new(delimiter, &FormatOptions::default());
        let mut window = Window::new(text);
        let mut record = Record::default();
        let mut found = Vec::new();
        while record.read(&mut window, punctuation).unwrap() {
            let shown = match &record.fault {
                Some(fault) => fault.message().to_owned(),
                None => Vec::from_iter(record.cells.iter()).join("|"),
            };
            found.push(format!("{}: {shown}", record.line));
        }
        found
    }

    #[test]
    fn quotes_hold_delimiters_line_breaks_and_quotes() {
        let found = records(b"\"a,b\", \"c\"\"\nd\" ,\r\n5\" nail,x", b',');
        assert_eq!(found, ["1: a,b|c\"\nd|", "3: 5\" nail|x"]);
    }

    #[test]
    fn a_fault_spoils_only_its_own_record() {
        let found = records(b"\"a,b\nc,d\n", b',');
        assert_eq!(found, ["1: a quote is never closed", "2: c|d"]);

        let found = records(b"\xC3,\xA9\nc,d\n", b',');
        assert_eq!(found[0], "1: this is not valid text in the file's encoding");
        assert_eq!(found[1], "2: c|d");
    }

    /// Gives one byte at a time, so that no whole line is ever in view.
    struct Trickle<'b>(&'b [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    #[test]
    fn the_shortcut_for_plain_lines_reads_the_same() {
        fn read_all(reader: impl Read, delimiter: u8) -> Vec<String> {
            let punctuation = Punctuation::new(delimiter, &FormatOptions::default());
            let mut window = Window::new(reader);
            let mut it = Record::default();
            let mut found = Vec::new();
            while it.read(&mut window, punctuation).unwrap() {
                let cells = Vec::from_iter(it.cells.iter());
                let quoting = (it.quoted_cells, it.has_stray_quote, it.has_backslash_quote);
                let flags = [
                    it.is_spaced,
                    it.has_tight_cell,
                    it.is_terminated,
                    it.fault.is_some(),
                ];
                found.push(format!("{}: {cells:?} {flags:?} {quoting:?}", it.line));
            }
            found
        }

        let mut random = fastrand::Rng::with_seed(1);
        for delimiter in b", \0".repeat(20) {
            let byte = |_| random.choice(*b"aaaa,,, \0\n\n\r\"\"\"\\\xC3\xA9").unwrap();
            let text: Vec<u8> = (0..1000).map(byte).collect();
            assert_eq!(
                read_all(&text[..], delimiter),
                read_all(Trickle(&text), delimiter)
            );
        }
    }

    #[test]
    fn among_tabs_a_stray_quote_is_a_character() {
        assert_eq!(records(b"\"a\" b\tc", b'\t'), ["1: \"a\" b|c"]);
    }
}
