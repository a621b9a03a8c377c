//! A string that is borrowed, short enough to hold in place, or shared.

use std::fmt::{self, Write};
use std::sync::Arc;

/// Room for a timestamp, so that reading any record field allocates nothing.
const INLINE_BYTES: usize = 30;

#[derive(Clone)]
pub(crate) enum Text<'a> {
    Borrowed(&'a str),
    Inline(u8, [u8; INLINE_BYTES]),
    Shared(Arc<str>),
}

impl Text<'_> {
    pub fn copy_of(text: &str) -> Self {
        let mut inline = Self::Inline(0, [0; INLINE_BYTES]);
        if inline.write_str(text).is_ok() {
            inline
        } else {
            Self::Shared(text.into())
        }
    }

    pub fn of(value: impl fmt::Display) -> Self {
        let mut inline = Self::Inline(0, [0; INLINE_BYTES]);
        if write!(inline, "{value}").is_ok() {
            inline
        } else {
            Self::Shared(value.to_string().into())
        }
    }

    #[inline]
    pub fn as_str(&self) -> &str {
        match self {
            Self::Borrowed(text) => text,
            Self::Inline(..) => str::from_utf8(self.as_bytes()).unwrap_or_default(),
            Self::Shared(text) => text,
        }
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        match self {
            Self::Borrowed(text) => text.as_bytes(),
            Self::Inline(length, bytes) => &bytes[..usize::from(*length)],
            Self::Shared(text) => text.as_bytes(),
        }
    }

    /// The part that `choose` picks, still borrowed if the whole was.
    pub fn part(&self, choose: impl for<'t> FnOnce(&'t str) -> &'t str) -> Self {
        match self {
            Self::Borrowed(text) => Self::Borrowed(choose(text)),
            other => Self::copy_of(choose(other.as_str())),
        }
    }

    pub fn to_owned(&self) -> Text<'static> {
        match self {
            Self::Shared(text) => Text::Shared(text.clone()),
            other => Text::copy_of(other.as_str()),
        }
    }
}

/// Appends to an inline text, and fails if there is no room.
impl Write for Text<'_> {
    fn write_str(&mut self, more: &str) -> fmt::Result {
        let Self::Inline(length, bytes) = self else {
            return Err(fmt::Error);
        };
        let room = bytes[usize::from(*length)..]
            .get_mut(..more.len())
            .ok_or(fmt::Error)?;
        room.copy_from_slice(more.as_bytes());
        *length += more.len() as u8;
        Ok(())
    }
}

impl<'a> From<&'a str> for Text<'a> {
    fn from(text: &'a str) -> Self {
        Self::Borrowed(text)
    }
}
