//! How an entry is laid out in the buffers and files of a sort or a spool.
//!
//! ```text
//! key length: u32 | value length: u32 | key | value
//! ```

use crate::storage::store::Entry;

const LENGTHS_BYTES: usize = 8;

/// Appends an entry whose value is `value`'s parts, joined.
#[inline]
pub(super) fn push(buffer: &mut Vec<u8>, key: &[u8], value: &[&[u8]]) {
    let value_bytes: usize = value.iter().map(|part| part.len()).sum();
    let lengths = (value_bytes as u64) << 32 | key.len() as u64;

    buffer.extend_from_slice(&lengths.to_le_bytes());
    buffer.extend_from_slice(key);
    for part in value {
        buffer.extend_from_slice(part);
    }
}

/// The entry at the front of `bytes`, if all of it is there.
#[inline]
pub(super) fn read(bytes: &[u8]) -> Option<Entry<'_>> {
    let (lengths, rest) = bytes.split_first_chunk::<LENGTHS_BYTES>()?;
    let lengths = u64::from_le_bytes(*lengths);
    let (key, rest) = rest.split_at_checked(lengths as u32 as usize)?;
    let value = rest.get(..(lengths >> 32) as usize)?;
    Some(Entry { key, value })
}

/// The entry at the front of `bytes`, where [`read`] has found one before.
#[inline]
pub(super) fn read_again(bytes: &[u8]) -> Entry<'_> {
    let entry = read(bytes);
    debug_assert!(entry.is_some(), "a whole frame was here before");
    entry.unwrap_or_default()
}

#[inline]
pub(super) fn size_bytes(entry: Entry<'_>) -> usize {
    LENGTHS_BYTES + entry.key.len() + entry.value.len()
}
