//! The bytes that are stored. `docs/format.md` describes the same layouts; both are promised for good.
//!
//! Decoders check every bound and report damage. They never panic.

pub(crate) mod checksum;
pub(crate) mod document;
mod encoder;
pub(crate) mod key;
pub(crate) mod order;
pub(crate) mod record;

pub(crate) use encoder::{Encoder, ShapeIds};

use crate::common::error::{Error, Result};

#[inline]
pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| Error::damaged("a stored string is not UTF-8"))
}
