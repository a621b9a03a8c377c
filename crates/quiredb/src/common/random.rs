//! Values from the system's secure generator.

use crate::common::error::{Result, err};

fn fill(buffer: &mut [u8]) -> Result<()> {
    getrandom::fill(buffer)
        .map_err(|cause| err!(Runtime, "the system gave no random bytes: {cause}"))
}

pub(crate) fn bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    fill(&mut bytes)?;
    Ok(bytes)
}

/// A version 4 UUID.
pub(crate) fn uuid() -> Result<String> {
    let uuid = uuid::Builder::from_random_bytes(bytes()?).into_uuid();
    Ok(uuid.to_string())
}

/// `size_bytes` random bytes as twice as many hex digits.
pub(crate) fn hex(size_bytes: usize) -> Result<String> {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";

    let mut bytes = vec![0; size_bytes];
    fill(&mut bytes)?;

    let mut text = String::with_capacity(size_bytes * 2);
    for byte in bytes {
        text.push(DIGITS[usize::from(byte >> 4)].into());
        text.push(DIGITS[usize::from(byte & 0xF)].into());
    }
    Ok(text)
}
