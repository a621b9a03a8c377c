//! Databases that maintenance builds for itself: the copy that becomes a backup, and the one that
//! a history is replayed into to check it.

use std::sync::Arc;
use std::time::Duration;

use crate::run::exec::{Config, Engine, Session};
use crate::storage::lmdb::MapOptions;
use crate::storage::store::Durability;

/// Nobody else knows of the database yet, so there is never a lock to wait for.
pub(super) const MAP_OPTIONS: MapOptions = MapOptions {
    create: true,
    immutable: false,
    map_bytes: None,
    lock_timeout: Duration::ZERO,
};

/// A session with the caller's settings, which can write even if the caller's cannot.
pub(super) fn session(engine: Engine, caller: Config, durability: Durability) -> Session {
    let config = Config {
        is_read_only: false,
        durability,
        ..caller
    };
    Session::new(Arc::new(engine), config)
}
