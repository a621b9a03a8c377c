//! The checksum that ends every stored value, other than those of indexes.
//!
//! A stored value is a *payload* followed by the CRC32C of the key and that payload. Covering the
//! key means that a value found under the wrong key counts as damaged too.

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

/// The payload of a stored value, without checking it.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn is_the_crc32c_of_key_and_payload() {
        let mut value = b"56789".to_vec();
        seal(b"1234", &mut value);

        // This is the standard check value, for the text "123456789".
        assert_eq!(value[5..], 0xE306_9283_u32.to_le_bytes());
        assert_eq!(strip(&value), b"56789");
    }

    #[test]
    fn notices_another_key_a_changed_byte_and_a_short_value() {
        let payload = |key, value: &[u8]| verified(Entry { key, value }).ok().map(<[u8]>::to_vec);
        let mut value = b"payload".to_vec();
        seal(b"key", &mut value);

        assert_eq!(payload(b"key", &value).unwrap(), b"payload");
        assert_eq!(payload(b"kez", &value), None);
        assert_eq!(payload(b"key", &value[..3]), None);
        value[0] ^= 1;
        assert_eq!(payload(b"key", &value), None);
    }
}
