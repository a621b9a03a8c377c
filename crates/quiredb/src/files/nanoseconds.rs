//! Cutting times to the microsecond, on their way into a table's `timestamp` fields.
//!
//! Logs often have nanoseconds, and whoever imports them cannot easily take those off first. The
//! text is cut before it is read as a time, so this works for any spelling of the date.

use std::borrow::Cow;

use super::raw_row::RowSink;
use crate::common::error::Result;
use crate::storage::datum::JsonSink;
use crate::value::number::Number;
use crate::value::time::cut_fraction;

const MICROSECOND_DIGITS: usize = 6;

/// Adds one to `cut_times`, unless all that is cut is zeros.
pub(super) fn cut_to_microseconds<'t>(time: &'t str, cut_times: &mut u64) -> Cow<'t, str> {
    let Some(cut) = cut_fraction(time, MICROSECOND_DIGITS) else {
        return time.into();
    };
    if !cut.is_exact {
        *cut_times += 1;
    }
    cut.text.into()
}

/// Passes a row of JSON on, with the times in some of its members cut.
pub(super) struct CuttingSink<'a, S> {
    inner: &'a mut S,
    /// The names of those members.
    timestamps: &'a [String],
    depth: usize,
    is_in_timestamp: bool,
    pub cut_times: u64,
}

impl<'a, S> CuttingSink<'a, S> {
    pub fn new(inner: &'a mut S, timestamps: &'a [String]) -> Self {
        Self {
            inner,
            timestamps,
            depth: 0,
            is_in_timestamp: false,
            cut_times: 0,
        }
    }
}

impl<S: RowSink> RowSink for CuttingSink<'_, S> {
    fn discard(&mut self) {
        self.inner.discard();
        self.depth = 0;
        self.is_in_timestamp = false;
        self.cut_times = 0;
    }
}

impl<S: JsonSink> JsonSink for CuttingSink<'_, S> {
    fn null(&mut self) {
        self.inner.null();
    }

    fn bool(&mut self, value: bool) {
        self.inner.bool(value);
    }

    fn number(&mut self, number: Number) {
        self.inner.number(number);
    }

    fn string(&mut self, text: &str) {
        if self.is_in_timestamp {
            let time = cut_to_microseconds(text, &mut self.cut_times);
            self.inner.string(&time);
        } else {
            self.inner.string(text);
        }
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.inner.bytes(bytes);
    }

    fn open(&mut self) -> Result<()> {
        self.depth += 1;
        self.is_in_timestamp = false;
        self.inner.open()
    }

    fn name(&mut self, name: &str) {
        self.is_in_timestamp = self.depth == 1 && self.timestamps.iter().any(|it| it == name);
        self.inner.name(name);
    }

    fn close_array(&mut self) -> Result<()> {
        self.depth -= 1;
        self.inner.close_array()
    }

    fn close_object(&mut self) -> Result<()> {
        self.depth -= 1;
        self.inner.close_object()
    }
}
