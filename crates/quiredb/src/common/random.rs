//! Values from the system's secure generator.

use crate::common::error::{Result, err};

fn fill(buffer: &mut [u8]) -> Result<()> {
    getrandom::fill(buffer)
        .map_err(|cause| err!(Runtime, "the system gave no random bytes: {cause}"))
}

pub(crate) fn bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    fill(&mut bytes).map(|()| bytes)
}

/// A version 4 UUID.
pub(crate) fn uuid() -> Result<String> {
    Ok(uuid::Builder::from_random_bytes(bytes()?)
        .into_uuid()
        .to_string())
}

/// `size_bytes` random bytes as twice as many hex digits.
pub(crate) fn hex(size_bytes: usize) -> Result<String> {
    let mut bytes = vec![0; size_bytes];
    fill(&mut bytes)?;
    Ok(bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 0xF])
        .filter_map(|half| char::from_digit(half.into(), 16))
        .collect())
}
