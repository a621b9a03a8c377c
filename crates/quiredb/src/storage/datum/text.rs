//! A string that is cheap to make and to copy.
//!
//! A string in a stored row is borrowed. One that a query computes is held in place if it is short,
//! and behind a reference count if it is not. So only a long, new string allocates.

use std::fmt::{self, Write};
use std::sync::Arc;

/// Room for a timestamp, so that reading any record field allocates nothing.
const INLINE_BYTES: usize = 30;

#[derive(Clone)]
pub(crate) enum Text<'a> {
    Borrowed(&'a str),
    /// The first `length` bytes are valid UTF-8.
    Inline {
        length: u8,
        bytes: [u8; INLINE_BYTES],
    },
    Shared(Arc<str>),
}

impl Text<'_> {
    const EMPTY_INLINE: Self = Self::Inline {
        length: 0,
        bytes: [0; INLINE_BYTES],
    };

    pub fn copy_of(text: &str) -> Self {
        Self::inline(text).unwrap_or_else(|| Self::Shared(text.into()))
    }

    /// A copy that is held in place, if `text` is short enough.
    #[inline]
    pub fn inline(text: &str) -> Option<Self> {
        let mut inline = Self::EMPTY_INLINE;
        inline.write_str(text).ok()?;
        Some(inline)
    }

    /// The text that `value` displays as.
    pub fn of(value: impl fmt::Display) -> Self {
        let mut inline = Self::EMPTY_INLINE;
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
            Self::Inline { .. } => {
                let text = str::from_utf8(self.as_bytes());
                debug_assert!(text.is_ok(), "only whole strings are written inline");
                text.unwrap_or("\u{FFFD}")
            }
            Self::Shared(text) => text,
        }
    }

    /// Faster than [`Self::as_str`], which has to check an inline text.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        match self {
            Self::Borrowed(text) => text.as_bytes(),
            Self::Inline { length, bytes } => &bytes[..usize::from(*length)],
            Self::Shared(text) => text.as_bytes(),
        }
    }

    /// The part that `choose` picks, still borrowed if the whole was.
    pub fn part(&self, choose: impl for<'t> FnOnce(&'t str) -> &'t str) -> Self {
        match self {
            Self::Borrowed(text) => Self::Borrowed(choose(text)),
            Self::Inline { .. } | Self::Shared(_) => Self::copy_of(choose(self.as_str())),
        }
    }

    pub fn to_owned(&self) -> Text<'static> {
        match self {
            Self::Shared(text) => Text::Shared(text.clone()),
            Self::Borrowed(_) | Self::Inline { .. } => Text::copy_of(self.as_str()),
        }
    }
}

/// Appends to an inline text, and fails if there is no room.
impl Write for Text<'_> {
    fn write_str(&mut self, more: &str) -> fmt::Result {
        let Self::Inline { length, bytes } = self else {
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
