//! Where a random test keeps its database: in a file, or on the server that `QUIRE_TEST_URL` names.

use std::path::PathBuf;

use tempfile::TempDir;

use super::faulty::{FaultInjector, Faulty};
use super::{MAP, threaded};
use crate::Connection;
use crate::run::exec::Engine;
use crate::storage::lmdb::Lmdb;
use crate::storage::store::{Durability, Store};

pub enum Place {
    File(TempDir),
    #[cfg(feature = "postgres")]
    Server(String),
}

impl Place {
    pub fn new_file() -> Self {
        Self::File(tempfile::tempdir().unwrap())
    }

    #[cfg(feature = "postgres")]
    pub fn new_schema() -> Self {
        let url = std::env::var("QUIRE_TEST_URL").expect("QUIRE_TEST_URL names a server");
        let separator = if url.contains('?') { '&' } else { '?' };
        let name = fastrand::u64(..);
        Self::Server(format!("{url}{separator}schema=quire_test_{name}"))
    }

    pub fn location(&self) -> PathBuf {
        match self {
            Self::File(folder) => folder.path().join("db"),
            #[cfg(feature = "postgres")]
            Self::Server(url) => url.into(),
        }
    }

    pub fn open(&self, faults: &FaultInjector) -> Connection {
        let inner: Box<dyn Store> = match self {
            Self::File(_) => Box::new(Lmdb::open(&self.location(), MAP).unwrap()),
            #[cfg(feature = "postgres")]
            Self::Server(url) => {
                let lock_timeout = std::time::Duration::from_secs(10);
                Box::new(crate::storage::postgres::Postgres::open(url, true, lock_timeout).unwrap())
            }
        };
        let faults = faults.clone();
        let engine = Engine::new(Box::new(Faulty { inner, faults }), MAP).unwrap();
        threaded().database(engine, Durability::Off).connect()
    }

    pub fn compact_or_close(&self, db: Connection) {
        if matches!(self, Self::File(_)) {
            db.compact().unwrap();
        }
    }
}
