//! The bytes that are stored. `docs/format.md` describes the same layouts, which never change.
//!
//! | module | what it lays out |
//! |---|---|
//! | [`document`], [`Encoder`] | a value of any type: the row of a document table |
//! | [`record`] | declared fields at fixed offsets: the row of a record table |
//! | [`key`] | the key of a row |
//! | [`order`] | any value, as bytes that sort as it does: index entries and sort keys |
//! | [`checksum`] | the last four bytes of a stored value |
//!
//! Decoders check every bound and report damage. They never panic.

pub(crate) mod checksum;
pub(crate) mod document;
mod encoder;
mod field_type;
pub(crate) mod key;
pub(crate) mod order;
pub(crate) mod record;

pub(crate) use encoder::{Encoder, ShapeIds};

use crate::common::error::{Error, Result};

#[inline]
pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| Error::damaged("a stored string is not UTF-8"))
}
