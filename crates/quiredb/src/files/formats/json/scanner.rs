//! Stepping through JSON text without parsing it.
//!
//! To find where a value ends, it is enough to count brackets outside strings. Whether the value is
//! valid is for the parser to say.

use crate::common::error::{Error, Result, err};
use crate::files::json_repair::parse_leniently;
use crate::files::window::{BYTE_ORDER_MARK, Stream, Window};

/// Space, the record separator of JSON sequences, and the end mark of DOS.
#[inline]
pub(super) fn is_filler(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r' | 0x1E | 0x1A)
}

/// What becomes of a value's text while its end is sought.
#[derive(Clone, Copy, PartialEq)]
enum ValueText {
    /// It stays in view.
    Kept,
    /// Most of it is consumed on the way, so that it may be of any size.
    Discarded,
}

pub(super) struct Scanner {
    window: Window<Stream>,
}

impl Scanner {
    pub fn new(window: Window<Stream>) -> Self {
        Self { window }
    }

    pub fn line(&self) -> u64 {
        self.window.line()
    }

    /// Moves past filler and byte-order marks, and returns the byte that is then next.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            let in_view = self.window.bytes();
            let filler_bytes = in_view.iter().take_while(|it| is_filler(**it)).count();
            self.window.consume(filler_bytes);

            // If the view held nothing but filler, this reads on and may find more of it.
            let Some(byte) = self.window.byte(0)? else {
                return Ok(None);
            };
            if byte == BYTE_ORDER_MARK[0] && self.is_at_mark()? {
                self.window.consume(BYTE_ORDER_MARK.len());
            } else if !is_filler(byte) {
                return Ok(Some(byte));
            }
        }
    }

    fn is_at_mark(&mut self) -> Result<bool> {
        self.window.look_ahead(BYTE_ORDER_MARK.len())?;
        Ok(self.window.bytes().starts_with(BYTE_ORDER_MARK))
    }

    /// Moves past `byte` if it is next, and returns whether it was.
    pub fn take(&mut self, byte: u8) -> Result<bool> {
        let is_next = self.peek()? == Some(byte);
        if is_next {
            self.window.consume(1);
        }
        Ok(is_next)
    }

    /// Moves past `byte`, or fails and says that `wanted` was expected.
    pub fn expect(&mut self, byte: u8, wanted: &str) -> Result<()> {
        if !self.take(byte)? {
            return Err(self.unexpected(wanted));
        }
        Ok(())
    }

    fn unexpected(&self, wanted: &str) -> Error {
        // No character takes more than four bytes.
        let in_view = self.window.bytes();
        let start = String::from_utf8_lossy(&in_view[..in_view.len().min(4)]);
        match start.chars().next() {
            Some(found) => err!(
                Input,
                "invalid JSON: expected {wanted}, but found {found:?}"
            ),
            None => err!(Input, "invalid JSON: expected {wanted}, but the text ends"),
        }
    }

    /// Moves past the next value. Returns its text, and the line that it starts on.
    pub fn take_value(&mut self) -> Result<(&[u8], u64)> {
        let length = self.measure_value(ValueText::Kept)?;
        let line = self.window.line();
        Ok((self.window.consume(length), line))
    }

    pub fn skip_value(&mut self) -> Result<()> {
        let is_scalar = !matches!(self.peek()?, Some(b'[' | b'{'));
        let length = self.measure_value(ValueText::Discarded)?;
        let text = self.window.consume(length);
        // Only a scalar is still whole here, so only a scalar can be checked.
        if is_scalar {
            parse_leniently(text)?;
        }
        Ok(())
    }

    /// Moves past a member's name and its colon.
    pub fn take_member_name(&mut self) -> Result<String> {
        if self.peek()? != Some(b'"') {
            return Err(self.unexpected("the name of a member"));
        }
        let (text, _) = self.take_value()?;
        let name = parse_leniently(text)?.to_plain()?;
        self.expect(b':', "`:`")?;
        Ok(name)
    }

    /// The offset at which the next value ends.
    fn measure_value(&mut self, text: ValueText) -> Result<usize> {
        match self.peek()? {
            None | Some(b',' | b']' | b'}') => Err(self.unexpected("a value")),
            Some(b'[' | b'{' | b'"') => self.measure_enclosed(text),
            Some(_) => {
                let ends_word = |byte: &u8| is_filler(*byte) || b",]}[{\"".contains(byte);
                self.window.find(0, |it| it.iter().position(ends_word))
            }
        }
    }

    /// The offset at which the array, object or string that starts the view ends.
    fn measure_enclosed(&mut self, text: ValueText) -> Result<usize> {
        let is_structural = |byte: &u8| matches!(byte, b'"' | b'[' | b']' | b'{' | b'}');
        let next_structural = |bytes: &[u8]| bytes.iter().position(is_structural);

        let mut at = 0;
        let mut depth = 0_usize;
        loop {
            at = self.window.find(at, next_structural)?;
            match self.window.bytes().get(at) {
                // The parser will say what is missing.
                None => return Ok(at),
                Some(b'"') => at = self.end_of_string(at + 1)?,
                Some(b'[' | b'{') => {
                    at += 1;
                    depth += 1;
                }
                Some(_) => {
                    at += 1;
                    depth -= 1;
                }
            }

            if depth == 0 {
                return Ok(at);
            }
            if text == ValueText::Discarded {
                self.window.consume(at);
                at = 0;
            }
        }
    }

    /// The offset after the closing quote of the string that `at` lies in.
    fn end_of_string(&mut self, mut at: usize) -> Result<usize> {
        let next_special = |bytes: &[u8]| memchr::memchr2(b'"', b'\\', bytes);
        loop {
            at = self.window.find(at, next_special)?;
            match self.window.bytes().get(at) {
                Some(b'\\') => at += 2,
                Some(_) => return Ok(at + 1),
                None => return Ok(at),
            }
        }
    }
}
