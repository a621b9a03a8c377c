//! Values from the system's secure generator.

use std::sync::atomic::{AtomicI64, Ordering};

use crate::common::error::{Result, err};
use crate::value::text;
use crate::value::time::Time;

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
    let mut bytes = vec![0; size_bytes];
    fill(&mut bytes)?;
    Ok(text::to_hex(&bytes))
}

/// 24 hex digits. As in MongoDB, the first 8 are the second at which it is made. The next 5 are the
/// microsecond, and the rest are random. Within one process, each is above the one before.
pub(crate) fn object_id() -> Result<String> {
    const MICROS_IN_SECOND: i64 = 1_000_000;
    static LAST_MICROS: AtomicI64 = AtomicI64::new(0);

    LAST_MICROS.fetch_max(Time::now().unix_micros(), Ordering::Relaxed);
    let micros = LAST_MICROS.fetch_add(1, Ordering::Relaxed);
    let second = micros / MICROS_IN_SECOND;
    let fraction = micros % MICROS_IN_SECOND;
    let random = u64::from_le_bytes(bytes()?) >> 20;
    Ok(format!("{second:08x}{fraction:05x}{random:011x}"))
}
