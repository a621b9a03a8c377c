//! Cutting JSON text into rows, without parsing them: that is left to whoever takes a row, perhaps on another thread.

use super::source::Stream;
use super::window::{BYTE_ORDER_MARK, Window};
use crate::common::error::{Error, Result, err};
use crate::storage::datum::{JsonFault, JsonSink, Owned, read_json};

/// Space, the record separator of JSON sequences, and the end mark of DOS.
fn is_filler(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r' | 0x1E | 0x1A)
}

/// The next line that is not blank, and its number.
#[inline]
pub(super) fn next_line(window: &mut Window<Stream>) -> Result<Option<(&[u8], u64)>> {
    while let Some(byte) = window
        .byte(0)?
        .filter(|byte| is_filler(*byte) || *byte == BYTE_ORDER_MARK[0])
    {
        window.look_ahead(BYTE_ORDER_MARK.len())?;
        match is_filler(byte) {
            true => window.consume(1),
            false if window.bytes().starts_with(BYTE_ORDER_MARK) => {
                window.consume(BYTE_ORDER_MARK.len())
            }
            false => break,
        };
    }
    Ok(window.next_line()?.map(|line| (line.text, line.number)))
}

/// Reads one row's text into `sink`. An error comes with the number of lines that lie before it in the text.
#[inline]
pub(super) fn parse_row(
    json: &[u8],
    verbatim: &[String],
    sink: &mut impl JsonSink,
) -> Result<(), (Error, u64)> {
    read_json(json, verbatim, sink).map_err(|JsonFault { error, offset }| {
        let before = &json[..offset.min(json.len())];
        let error = match (str::from_utf8(json), json.trim_ascii()) {
            (Err(_), _) => not_text(),
            (_, b"{" | b"[" | [b'[', .., b',' | b'{']) => {
                error.with_help("if values span several lines, give the option format: 'json'")
            }
            _ => error,
        };
        (error, memchr::memchr_iter(b'\n', before).count() as u64)
    })
}

pub(super) fn not_text() -> Error {
    err!(Input, "this is not valid text in the file's encoding")
        .with_help("name the encoding with the option `encoding`, such as 'windows-1252'")
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outside,
    BeforeFirstElement,
    AfterElement,
}

/// The rows of a JSON text: the elements of an array, and any other value as itself.
pub(super) struct JsonValues {
    pub window: Window<Stream>,
    path: Option<String>,
    place: Place,
    /// How many objects have been entered on the way to the rows.
    open_objects: usize,
}

impl JsonValues {
    pub fn new(window: Window<Stream>, path: Option<String>) -> Self {
        Self {
            window,
            path,
            place: Place::Outside,
            open_objects: 0,
        }
    }

    /// The next row's text, and the line that it starts on.
    pub fn next(&mut self) -> Result<Option<(&[u8], u64)>> {
        if !self.go_to_row()? {
            return Ok(None);
        }
        let (length, line) = (self.measure_value(true)?, self.window.line());
        Ok(Some((self.window.consume(length), line)))
    }

    fn go_to_row(&mut self) -> Result<bool> {
        while self.place == Place::Outside || self.take(b']')? {
            self.leave_objects()?;
            if self.peek()?.is_none() {
                self.place = Place::Outside;
                return Ok(false);
            }
            self.enter_path()?;
            if !self.take(b'[')? {
                self.place = Place::Outside;
                return Ok(true);
            }
            self.place = Place::BeforeFirstElement;
        }
        if std::mem::replace(&mut self.place, Place::AfterElement) == Place::AfterElement {
            self.expect(b',', "`,` or `]`")?;
        }
        Ok(true)
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            let found = self
                .window
                .bytes()
                .iter()
                .position(|byte| !is_filler(*byte));
            self.window
                .consume(found.unwrap_or(self.window.bytes().len()));
            match self.window.byte(0)? {
                Some(byte) if is_filler(byte) => {}
                Some(0xEF)
                    if !self.window.look_ahead(3)?
                        && self.window.bytes().starts_with(BYTE_ORDER_MARK) =>
                {
                    _ = self.window.consume(3)
                }
                other => return Ok(other),
            }
        }
    }

    fn take(&mut self, byte: u8) -> Result<bool> {
        let is_next = self.peek()? == Some(byte);
        self.window.consume(is_next.into());
        Ok(is_next)
    }

    fn expect(&mut self, byte: u8, wanted: &str) -> Result<()> {
        if self.take(byte)? {
            Ok(())
        } else {
            Err(self.unexpected(wanted))
        }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        match String::from_utf8_lossy(&self.window.bytes()[..self.window.bytes().len().min(4)])
            .chars()
            .next()
        {
            Some(found) => err!(
                Input,
                "invalid JSON: expected {wanted}, but found {found:?}"
            ),
            None => err!(Input, "invalid JSON: expected {wanted}, but the text ends"),
        }
    }

    /// The length of the value that is next. Unless it is to be kept, most of a long one is consumed on the way.
    fn measure_value(&mut self, keeps: bool) -> Result<usize> {
        let ends_word = |byte: &u8| is_filler(*byte) || b",]}[{\"".contains(byte);
        match self.peek()? {
            None | Some(b',' | b']' | b'}') => return Err(self.unexpected("a value")),
            Some(b'[' | b'{' | b'"') => {}
            Some(_) => {
                return self
                    .window
                    .find(0, |bytes| bytes.iter().position(ends_word));
            }
        }
        let (mut at, mut depth) = (0, 0_usize);
        loop {
            at = self.window.find(at, |bytes| {
                bytes
                    .iter()
                    .position(|byte| matches!(byte, b'"' | b'[' | b']' | b'{' | b'}'))
            })?;
            match self.window.bytes().get(at) {
                // The parser will say what is missing.
                None => return Ok(at),
                Some(b'"') => at = self.end_of_string(at + 1)?,
                Some(b'[' | b'{') => (at, depth) = (at + 1, depth + 1),
                Some(_) => (at, depth) = (at + 1, depth - 1),
            }
            if depth == 0 {
                return Ok(at);
            }
            if !keeps {
                self.window.consume(std::mem::take(&mut at));
            }
        }
    }

    fn end_of_string(&mut self, mut at: usize) -> Result<usize> {
        loop {
            at = self
                .window
                .find(at, |bytes| memchr::memchr2(b'"', b'\\', bytes))?;
            match self.window.bytes().get(at) {
                Some(b'\\') => at += 2,
                closing => return Ok(at + usize::from(closing.is_some())),
            }
        }
    }

    fn member_name(&mut self) -> Result<String> {
        if self.peek()? != Some(b'"') {
            return Err(self.unexpected("the name of a member"));
        }
        let length = self.measure_value(true)?;
        let name = Owned::parse_json(self.window.consume(length))?.to_plain()?;
        self.expect(b':', "`:`").map(|()| name)
    }

    fn skip_value(&mut self) -> Result<()> {
        let is_scalar = !matches!(self.peek()?, Some(b'[' | b'{'));
        let rest = self.measure_value(false)?;
        let rest = self.window.consume(rest);
        is_scalar
            .then(|| Owned::parse_json(rest))
            .transpose()
            .map(drop)
    }

    /// Goes down to the member that the option `path` names. A dot may join two names, or be part of one.
    fn enter_path(&mut self) -> Result<()> {
        let path = self.path.clone().unwrap_or_default();
        let mut rest = path.strip_prefix("$.").unwrap_or(&path);
        while !rest.is_empty() {
            self.expect(b'{', &format!("an object with the member `{rest}`"))?;
            self.open_objects += 1;
            rest = self.find_member(rest)?;
        }
        Ok(())
    }

    fn find_member<'p>(&mut self, path: &'p str) -> Result<&'p str> {
        let mut passed = Vec::new();
        while !self.take(b'}')? {
            if !passed.is_empty() {
                self.expect(b',', "`,` or `}`")?;
            }
            let name = self.member_name()?;
            if let Some(rest) = path
                .strip_prefix(&name)
                .and_then(|rest| rest.strip_prefix('.').or(rest.is_empty().then_some(rest)))
            {
                return Ok(rest);
            }
            self.skip_value()?;
            passed.extend((passed.len() < 20).then_some(name));
        }
        Err(err!(
            Input,
            "the option `path` names `{path}`, but the object has no such member"
        )
        .with_help(format!("it has: {}", passed.join(", "))))
    }

    fn leave_objects(&mut self) -> Result<()> {
        for _ in 0..std::mem::take(&mut self.open_objects) {
            while self.take(b',')? {
                self.member_name()?;
                self.skip_value()?;
            }
            self.expect(b'}', "`,` or `}`")?;
        }
        Ok(())
    }
}
