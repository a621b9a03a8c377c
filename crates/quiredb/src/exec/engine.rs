//! An open database: the store, and what all its connections share.

use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::catalog::Catalog;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::storage::lmdb::{Lmdb, MapOptions, not_a_database};
use crate::storage::{Durability, Store, WriteRequest};
use crate::sync::lock;
use crate::txn::{Shapes, Txn, meta};

pub(crate) struct Engine {
    pub store: Box<dyn Store>,
    shapes: Arc<Shapes>,
    /// The catalog that was last read.
    catalog: Mutex<Arc<Catalog>>,
}

impl Engine {
    pub fn open(path: &Path, options: MapOptions) -> Result<Self> {
        Self::new(Box::new(Lmdb::open(path, options)?), options)
    }

    pub fn temporary(options: MapOptions) -> Result<Self> {
        Self::new(Box::new(Lmdb::temporary(options)?), MapOptions { create: true, ..options })
    }

    /// An empty store is made a database, if the options allow one to be created.
    pub fn new(store: Box<dyn Store>, options: MapOptions) -> Result<Self> {
        let foreign = || not_a_database(store.path().unwrap_or(Path::new("the store")));
        if !meta::is_marked(&*store.snapshot()?)? {
            let may_create = options.create && store.snapshot()?.tree_count()? == 0;
            let (lock_timeout, monitor) = (options.lock_timeout, &Monitor::default());
            let request = WriteRequest { durability: Durability::Full, lock_timeout, outlives_call: false, monitor };
            // Another process may be creating it at this moment.
            if may_create
                && let mut txn = store.begin_write(&request)?
                && txn.tree_count()? == 0
            {
                meta::initialize(&mut *txn)?;
                txn.commit()?;
            }
            meta::is_marked(&*store.snapshot()?)?.then_some(()).ok_or_else(foreign)?;
        }
        Ok(Self { store, shapes: Arc::default(), catalog: Mutex::default() })
    }

    #[inline]
    pub fn begin_read(&self) -> Result<Txn> {
        Ok(Txn::read(self.store.snapshot()?, &self.shapes))
    }

    pub fn begin_write(&self, request: &WriteRequest) -> Result<Txn> {
        Txn::write(self.store.begin_write(request)?, &self.shapes)
    }

    /// The catalog as a transaction that has changed nothing sees it. `known` is likely to be it.
    pub fn catalog(&self, txn: &Txn, known: &Arc<Catalog>) -> Result<Arc<Catalog>> {
        let version = Catalog::stored_version(txn)?;
        if version == known.version() {
            return Ok(known.clone());
        }
        let mut shared = lock(&self.catalog);
        if version != shared.version() {
            *shared = Arc::new(Catalog::load(txn)?);
        }
        Ok(shared.clone())
    }
}
