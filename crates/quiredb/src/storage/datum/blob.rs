//! Bytes that are cheap to copy: borrowed from a stored row, or behind a reference count.

use std::ops::Deref;
use std::sync::Arc;

use super::Datum;
use crate::common::error::Result;
use crate::common::limits;

#[derive(Clone)]
pub(crate) enum Blob<'a> {
    Borrowed(&'a [u8]),
    Shared(Arc<[u8]>),
}

impl Blob<'_> {
    pub fn to_owned(&self) -> Blob<'static> {
        match self {
            Self::Borrowed(bytes) => Blob::Shared((*bytes).into()),
            Self::Shared(bytes) => Blob::Shared(bytes.clone()),
        }
    }
}

impl Deref for Blob<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Shared(bytes) => bytes,
        }
    }
}

impl Datum<'_> {
    /// A value that holds its own copy of `bytes`.
    pub fn bytes(bytes: &[u8]) -> Result<Self> {
        limits::check_value_size(bytes.len())?;
        Ok(Self::Bytes(Blob::Shared(bytes.into())))
    }

    /// Whether this is bytes, or has any within it.
    pub fn has_bytes(&self) -> Result<bool> {
        if let Self::Array(array) = self {
            return array.any(Datum::has_bytes);
        }
        if let Self::Object(object) = self {
            for member in object.iter() {
                if member?.1.has_bytes()? {
                    return Ok(true);
                }
            }
        }
        Ok(matches!(self, Self::Bytes(_)))
    }
}
