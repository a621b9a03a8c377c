//! Writing rows as JSON. Either way, each row takes one line.

use std::io::Write;

use crate::common::error::Result;
use crate::common::monitor::Monitor;
use crate::files::format::RowWriter;
use crate::files::formats::text_buffer::TextBuffer;
use crate::storage::datum::Datum;

#[derive(Default)]
pub(super) struct LineWriter {
    buffer: TextBuffer,
}

impl RowWriter for LineWriter {
    fn write(&mut self, row: &Datum<'_>, out: &mut dyn Write) -> Result<()> {
        row.write_json(&mut self.buffer.text)?;
        self.buffer.text.push('\n');
        self.buffer.flush_if_full(out)
    }

    fn flush(&mut self, out: &mut dyn Write) -> Result<()> {
        self.buffer.flush(out)
    }

    fn finish(mut self: Box<Self>, out: &mut dyn Write, _: &Monitor) -> Result<()> {
        self.buffer.flush(out)
    }
}

#[derive(Default)]
pub(super) struct ArrayWriter {
    buffer: TextBuffer,
    has_rows: bool,
}

impl RowWriter for ArrayWriter {
    fn write(&mut self, row: &Datum<'_>, out: &mut dyn Write) -> Result<()> {
        let before = if self.has_rows { ",\n" } else { "[\n" };
        self.has_rows = true;
        self.buffer.text.push_str(before);
        row.write_json(&mut self.buffer.text)?;
        self.buffer.flush_if_full(out)
    }

    fn flush(&mut self, out: &mut dyn Write) -> Result<()> {
        self.buffer.flush(out)
    }

    fn finish(mut self: Box<Self>, out: &mut dyn Write, _: &Monitor) -> Result<()> {
        let ending = if self.has_rows { "\n]\n" } else { "[]\n" };
        self.buffer.text.push_str(ending);
        self.buffer.flush(out)
    }
}
