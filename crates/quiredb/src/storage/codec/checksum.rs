//! The CRC32C of key and payload that ends every stored value but an index's.

use crate::common::error::{Error, Result};
use crate::storage::store::Entry;

pub(crate) const SIZE_BYTES: usize = 4;

fn of(key: &[u8], payload: &[u8]) -> [u8; SIZE_BYTES] {
    crc32c::crc32c_append(crc32c::crc32c(key), payload).to_le_bytes()
}

/// Turns a payload into the value to store under `key`.
pub(crate) fn seal(key: &[u8], payload: &mut Vec<u8>) {
    let checksum = of(key, payload);
    payload.extend(checksum);
}

/// The payload of a stored value, taken on trust.
#[inline]
pub(crate) fn strip(value: &[u8]) -> &[u8] {
    &value[..value.len().saturating_sub(SIZE_BYTES)]
}

/// The payload of an entry whose checksum holds.
pub(crate) fn verified(entry: Entry<'_>) -> Result<&[u8]> {
    match entry.value.split_last_chunk() {
        Some((payload, checksum)) if *checksum == of(entry.key, payload) => Ok(payload),
        _ => Err(Error::damaged("an entry does not match its checksum")),
    }
}
