//! Text on its way out, gathered so that it is written in large pieces.

use std::io::Write;

use crate::common::error::Result;
use crate::files::format::write_failed;

const FLUSH_BYTES: usize = 64 << 10;

#[derive(Default)]
pub(super) struct TextBuffer {
    pub text: String,
}

impl TextBuffer {
    #[inline]
    pub fn flush_if_full(&mut self, out: &mut dyn Write) -> Result<()> {
        if self.text.len() > FLUSH_BYTES {
            self.flush(out)?;
        }
        Ok(())
    }

    pub fn flush(&mut self, out: &mut dyn Write) -> Result<()> {
        out.write_all(self.text.as_bytes()).map_err(write_failed)?;
        self.text.clear();
        Ok(())
    }
}
