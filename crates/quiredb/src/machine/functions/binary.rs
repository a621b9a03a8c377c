//! Bytes to and from text.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::Call;
use super::call::built;
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::value::text;

/// A string stands for its UTF-8.
fn bytes_of<'c>(call: &Call<'c, '_>) -> Result<&'c [u8]> {
    match call.value(0) {
        Datum::Bytes(bytes) => Ok(bytes),
        Datum::String(text) => Ok(text.as_bytes()),
        _ => Err(call.wrong_type(0, "bytes or a string")),
    }
}

pub(super) fn to_hex<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&text::to_hex(bytes_of(call)?))
}

pub(super) fn from_hex<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let bytes = text::from_hex(call.str(0)?);
    Datum::bytes(&bytes.ok_or_else(|| call.wrong_type(0, "pairs of hex digits"))?)
}

pub(super) fn to_base64<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&BASE64_STANDARD.encode(bytes_of(call)?))
}

pub(super) fn from_base64<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let bytes = BASE64_STANDARD.decode(call.str(0)?);
    Datum::bytes(&bytes.map_err(|_| call.wrong_type(0, "base64 with its padding"))?)
}
