//! A file's text, which the first pass may have to read more than once.

use crate::common::error::Result;
use crate::files::input::{ByteCounter, Input, SpooledText};
use crate::files::window::{Stream, Window};

pub(super) struct Rereadable {
    /// The text of a pipe, which cannot be opened again.
    spooled: Option<SpooledText>,
}

impl Rereadable {
    pub fn new(input: &mut Input<'_>) -> Result<Self> {
        let mut spooled = None;
        if input.source.is_pipe() {
            spooled = Some(SpooledText::new(input.take_text()?, input.monitor)?);
        }
        Ok(Self { spooled })
    }

    pub fn open(&self, input: &mut Input<'_>) -> Result<Window<Stream>> {
        match &self.spooled {
            Some(spooled) => spooled.open(),
            None => input.take_text(),
        }
    }

    /// Opens it once more within the first pass, whose progress starts again.
    pub fn reopen(&self, input: &mut Input<'_>) -> Result<Window<Stream>> {
        input.bytes_read = ByteCounter::default();
        self.open(input)
    }
}
