//! Reading the rows of a JSON text: the elements of an array, and any other value as itself.
//!
//! A text may hold several values, one after another. The option `path` looks for the rows inside
//! each: with `path: 'data.items'`, the text `{"data": {"items": [1, 2]}}` has the rows 1 and 2.

use super::scanner::Scanner;
use crate::common::error::{Result, err};
use crate::files::format::{FoundRow, RowReader};
use crate::files::raw_row::RawRow;
use crate::files::window::{Stream, Window};

/// How many of an object's members an error lists.
const LISTED_MEMBERS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
enum State {
    OutsideArray,
    BeforeFirstElement,
    AfterElement,
}

pub(super) struct ValueReader {
    scanner: Scanner,
    path: Option<String>,
    state: State,
    /// How many objects have been entered on the way to the rows.
    open_objects: usize,
}

impl ValueReader {
    pub fn new(window: Window<Stream>, path: Option<String>) -> Self {
        Self {
            scanner: Scanner::new(window),
            path,
            state: State::OutsideArray,
            open_objects: 0,
        }
    }

    /// Moves to the start of the next row. Returns false at the end of the text.
    fn go_to_row(&mut self) -> Result<bool> {
        // Each turn finishes one of the text's values, and enters the next.
        while self.state == State::OutsideArray || self.scanner.take(b']')? {
            self.leave_objects()?;
            self.state = State::OutsideArray;
            if self.scanner.peek()?.is_none() {
                return Ok(false);
            }

            self.enter_path()?;
            if !self.scanner.take(b'[')? {
                return Ok(true);
            }
            self.state = State::BeforeFirstElement;
        }

        if self.state == State::AfterElement {
            self.scanner.expect(b',', "`,` or `]`")?;
        }
        self.state = State::AfterElement;
        Ok(true)
    }

    /// Goes down to the member that the option `path` names.
    fn enter_path(&mut self) -> Result<()> {
        let Some(path) = &self.path else {
            return Ok(());
        };

        let mut rest = path.strip_prefix("$.").unwrap_or(path);
        while !rest.is_empty() {
            let wanted = format!("an object with the member `{rest}`");
            self.scanner.expect(b'{', &wanted)?;
            self.open_objects += 1;
            rest = find_member(&mut self.scanner, rest)?;
        }
        Ok(())
    }

    /// Skips what is left of the objects around the rows.
    fn leave_objects(&mut self) -> Result<()> {
        while self.open_objects > 0 {
            while self.scanner.take(b',')? {
                self.scanner.take_member_name()?;
                self.scanner.skip_value()?;
            }
            self.scanner.expect(b'}', "`,` or `}`")?;
            self.open_objects -= 1;
        }
        Ok(())
    }
}

impl RowReader for ValueReader {
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>> {
        if !self.go_to_row()? {
            return Ok(None);
        }
        let (text, line) = self.scanner.take_value()?;
        Ok(Some(FoundRow {
            position: line,
            row: RawRow::Json(text),
        }))
    }

    fn position(&self) -> u64 {
        self.scanner.line()
    }
}

/// Moves to the value of the member that `path` starts with, and returns the rest of the path.
fn find_member<'p>(scanner: &mut Scanner, path: &'p str) -> Result<&'p str> {
    let mut passed = Vec::new();
    while !scanner.take(b'}')? {
        if !passed.is_empty() {
            scanner.expect(b',', "`,` or `}`")?;
        }
        let name = scanner.take_member_name()?;
        if let Some(rest) = path_below(path, &name) {
            return Ok(rest);
        }

        scanner.skip_value()?;
        if passed.len() < LISTED_MEMBERS {
            passed.push(name);
        }
    }

    Err(err!(
        Input,
        "the option `path` names `{path}`, but the object has no such member"
    )
    .with_help(format!("it has: {}", passed.join(", "))))
}

/// What follows `name` in `path`. The path is not split beforehand, since a dot may join two names
/// or be part of one.
fn path_below<'p>(path: &'p str, name: &str) -> Option<&'p str> {
    match path.strip_prefix(name)? {
        "" => Some(""),
        rest => rest.strip_prefix('.'),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &'static str, path: Option<&str>) -> Result<Vec<String>> {
        let stream: Stream = Box::new(text.as_bytes());
        let mut reader = ValueReader::new(Window::new(stream), path.map(str::to_owned));
        let mut rows = Vec::new();
        while let Some(found) = reader.next_row()? {
            let RawRow::Json(text) = found.row else {
                panic!("a row is not JSON");
            };
            rows.push(String::from_utf8(text.to_vec()).unwrap());
        }
        Ok(rows)
    }

    #[test]
    fn arrays_give_their_elements_and_other_values_themselves() {
        let found = rows(r#"[1, "]\"", [2]] [] {"a": "}"} true"#, None).unwrap();
        assert_eq!(found, ["1", r#""]\"""#, "[2]", r#"{"a": "}"}"#, "true"]);
    }

    #[test]
    fn a_path_leads_to_the_rows() {
        let text = r#"{"x": [0], "a.b": {"c": [1, 2], "d": 3}} {"a": {"b": {"c": 4}}}"#;
        assert_eq!(rows(text, Some("$.a.b.c")).unwrap(), ["1", "2", "4"]);

        let error = rows(text, Some("a.c")).unwrap_err();
        assert_eq!(error.help(), Some("it has: x, a.b"));
    }
}
