//! Telling the comments at the top of a file from a header that starts with `#`.
//!
//! ```text
//! # station 4, north        ##format=2
//! time,level                #id,level
//! 1,20                      1,20
//! ```
//!
//! The lines below those that start with `#` show what the table is like. The last `#` lines belong
//! to it if they have its shape, unless it has a header without them.

use super::header::{looks_like_row, names_numbers};
use super::records::{Record, USUAL_COMMENT};
use super::sample::{Sample, SampleText};
use crate::common::error::Result;
use crate::files::window::Window;

/// The lines at the top of a file that start with `#`, and what follows them.
pub(super) struct HashLines<'t> {
    lines: Vec<HashLine<'t>>,
    pub rest: SampleText<'t>,
}

struct HashLine<'t> {
    text: SampleText<'t>,
    /// The line and all that follows it.
    onwards: SampleText<'t>,
}

/// The comments at the top of a file.
#[derive(Clone, Copy)]
pub(super) struct Comments {
    pub count: usize,
    pub first_line: u64,
    pub last_line: u64,
}

impl<'t> HashLines<'t> {
    /// None if there are none, or nothing else.
    pub fn find(text: SampleText<'t>) -> Result<Option<Self>> {
        let mut window = Window::new(text.bytes).starting_at_line(text.first_line);
        window.look_ahead(text.bytes.len())?;

        let mut lines = Vec::new();
        loop {
            let first_line = window.line();
            let bytes = &text.bytes[text.bytes.len() - window.bytes().len()..];
            if !window.skip_line()? {
                return Ok(None);
            }

            let line = &bytes[..bytes.len() - window.bytes().len()];
            let onwards = SampleText {
                bytes,
                first_line,
                ..text
            };
            if line.starts_with(&[USUAL_COMMENT]) {
                let text = SampleText {
                    bytes: line,
                    first_line,
                    is_whole_file: true,
                };
                lines.push(HashLine { text, onwards });
            } else if !line.trim_ascii().is_empty() {
                let rest = onwards;
                return Ok((!lines.is_empty()).then_some(Self { lines, rest }));
            }
        }
    }

    pub fn below(&self, comments: Comments) -> SampleText<'t> {
        let next = self.lines.get(comments.count);
        next.map_or(self.rest, |line| line.onwards)
    }

    /// Those that are comments, if any. `table` is a sample of the rest.
    pub fn comments(&self, table: &Sample, has_header: bool) -> Result<Option<Comments>> {
        let mut comments = &self.lines[..];
        let first_and_rows = table.records.split_first();
        let is_headed =
            has_header && first_and_rows.is_some_and(|(it, rows)| names_numbers(it, rows));
        let mut needs_header =
            has_header && first_and_rows.is_some_and(|(it, _)| looks_like_row(it));

        while !is_headed && let Some((last, above)) = comments.split_last() {
            let line = Sample::cut_by(last.text, table.punctuation)?;
            let belongs = |record: &Record| {
                is_wide_enough(record, table) && (needs_header || has_shape_of(record, table))
            };
            if !line.records.iter().all(belongs) {
                break;
            }
            comments = above;
            needs_header = false;
        }

        let ends = comments.first().zip(comments.last());
        Ok(ends.map(|(first, last)| Comments {
            count: comments.len(),
            first_line: first.text.first_line,
            last_line: last.text.first_line,
        }))
    }
}

/// A spreadsheet pads a comment with empty cells, so those do not count.
fn is_wide_enough(record: &Record, table: &Sample) -> bool {
    let filled = record.filled().count();
    // Rows may end in a delimiter that the header lacks.
    let mut rows = table.records.iter();
    let fits = record.len() >= table.width || rows.all(|row| row.filled().count() <= filled);
    fits && (filled > 1 || table.width == 1)
}

fn has_shape_of(record: &Record, table: &Sample) -> bool {
    let is_prose = if record.len() == 1 {
        record.cells.contains(' ')
    } else {
        // A sentence has a space after each comma, where the table has none.
        record.is_spaced && table.records.iter().any(|it| !it.is_spaced)
    };
    !is_prose && table.records.iter().any(|it| it.len() >= record.len())
}
