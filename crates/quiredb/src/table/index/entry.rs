//! The bytes of an index entry.
//!
//! ```text
//! key:    │ the order key of each part │ the row's key │
//! value:  │ where the row's key begins, as a big-endian u16 │
//! ```
//!
//! With the row's key in it, an entry is distinct even if many rows have the same value.

use crate::common::error::{Error, Result};
use crate::storage::store::Entry;

/// A longer value is cut to this length. Its checksum follows, so that different long values seldom
/// look the same.
pub(crate) const KEPT_BYTES: usize = 512;

/// Cuts the value that starts at `start`, if it is too long for an entry. Returns whether it was.
pub(crate) fn cut_value(bytes: &mut Vec<u8>, start: usize) -> bool {
    if bytes.len() - start <= KEPT_BYTES {
        return false;
    }
    let checksum = crc32c::crc32c(&bytes[start..]);
    bytes.truncate(start + KEPT_BYTES);
    bytes.extend(checksum.to_be_bytes());
    true
}

/// The indexed value and the row's key.
#[inline]
pub(crate) fn split(entry: Entry<'_>) -> Result<(&[u8], &[u8])> {
    if let Ok(length) = entry.value.try_into().map(u16::from_be_bytes)
        && let Some((value, row_key)) = entry.key.split_at_checked(length.into())
        && !row_key.is_empty()
    {
        return Ok((value, row_key));
    }
    Err(Error::damaged("an index entry is malformed"))
}

/// Room for one entry at a time.
#[derive(Default)]
pub(super) struct EntryBuffer {
    key: Vec<u8>,
    value: [u8; 2],
}

impl EntryBuffer {
    /// The entry that leads from `value` to the row at `row_key`.
    #[inline]
    pub fn encode(&mut self, value: &[u8], row_key: &[u8]) -> Entry<'_> {
        debug_assert!(
            value.len() <= KEPT_BYTES + size_of::<u32>(),
            "a long value has been cut"
        );
        value.clone_into(&mut self.key);
        self.key.extend_from_slice(row_key);
        self.value = (value.len() as u16).to_be_bytes();
        Entry {
            key: &self.key,
            value: &self.value,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_splits_into_its_value_and_row_key() {
        let mut buffer = EntryBuffer::default();
        let entry = buffer.encode(b"Oslo", b"7");
        assert_eq!(entry.key, b"Oslo7");
        assert_eq!(entry.value, [0, 4]);
        assert_eq!(split(entry).unwrap(), (&b"Oslo"[..], &b"7"[..]));
    }

    #[test]
    fn an_entry_without_a_row_key_or_a_length_is_damaged() {
        let key = b"Oslo";
        for value in [&[0, 4][..], &[0, 9], &[2]] {
            assert!(split(Entry { key, value }).is_err());
        }
    }

    #[test]
    fn long_values_are_cut_and_stay_distinct() {
        let mut longest_whole = vec![1; 3 + KEPT_BYTES];
        assert!(!cut_value(&mut longest_whole, 3));
        assert_eq!(longest_whole.len(), 3 + KEPT_BYTES);

        let mut first = vec![1; 600];
        let mut second = vec![1; 601];
        assert!(cut_value(&mut first, 0));
        assert!(cut_value(&mut second, 0));
        assert_eq!(first.len(), KEPT_BYTES + 4);
        assert_eq!(first[..KEPT_BYTES], second[..KEPT_BYTES]);
        assert_ne!(first, second);
    }
}
