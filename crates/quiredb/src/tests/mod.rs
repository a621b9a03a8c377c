//! Tests that need what is private: the codecs, and the store behind its traits.

mod faulty;
mod model;

use crate::storage::lmdb::MapOptions;

const MAP: MapOptions = MapOptions {
    create: true,
    immutable: false,
    map_bytes: None,
    lock_timeout: std::time::Duration::ZERO,
};

/// `QUIRE_SEED` replays one seed, and `QUIRE_EFFORT` multiplies how many are tried.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse::<u64>().unwrap())
    };
    number("QUIRE_SEED").map_or(0..usual * number("QUIRE_EFFORT").unwrap_or(1), |seed| {
        seed..seed + 1
    })
}
