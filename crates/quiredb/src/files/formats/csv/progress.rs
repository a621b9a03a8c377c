//! Reading rows in the first pass, which reports how far it is and can be interrupted.

use super::reader::CsvReader;
use crate::common::error::Result;
use crate::files::input::Input;

const LINES_BETWEEN_REPORTS: u64 = 1024;

#[derive(Default)]
pub(super) struct Progress {
    next_report_line: u64,
}

impl Progress {
    /// Moves `reader` to its next row, and returns whether there is one.
    #[inline]
    pub fn advance(&mut self, reader: &mut CsvReader, input: &Input<'_>) -> Result<bool> {
        let source = input.source;
        let has_row = reader
            .advance()
            .map_err(|error| error.within(&source.name))?;

        let line = reader.record().line;
        if has_row && line > self.next_report_line {
            let done = input.bytes_read.get();
            input.monitor.report("surveying", done, source.size_bytes)?;
            self.next_report_line = line + LINES_BETWEEN_REPORTS;
        }
        Ok(has_row)
    }
}
