//! What every layer shares: errors, limits, interrupts, threads and random numbers.

pub(crate) mod doubt;
pub(crate) mod doubt_policy;
pub(crate) mod error;
pub(crate) mod large;
pub(crate) mod limits;
pub(crate) mod monitor;
pub(crate) mod pipes;
pub(crate) mod prefetch;
pub(crate) mod random;
pub(crate) mod sync;
