//! An open database: the store, and what all its connections share.
//!
//! They share two caches of what is stored in it: the shapes of objects, and the catalog.

use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::common::doubt_policy::DoubtMemory;
use crate::common::error::{Result, Signal};
use crate::common::monitor::{Hooks, Monitor};
use crate::common::sync::lock;
use crate::storage::lmdb::{Lmdb, MapOptions, not_a_database};
use crate::storage::store::{Durability, EmptySnapshot, Scope, Store, WriteRequest};
use crate::storage::txn::{Shapes, Txn, format};
use crate::table::catalog::Catalog;

pub(crate) struct Engine {
    pub store: Box<dyn Store>,
    pub doubt_memory: Arc<DoubtMemory>,
    shapes: Arc<Shapes>,
    /// The catalog that was last read.
    catalog: Mutex<Arc<Catalog>>,
}

impl Engine {
    pub fn open(path: &Path, options: MapOptions) -> Result<Self> {
        Self::new(Box::new(Lmdb::open(path, options)?), options)
    }

    /// Of the options, only `create` and the lock timeout have a meaning on a server.
    #[cfg(feature = "postgres")]
    pub fn connect(url: &str, options: MapOptions) -> Result<Self> {
        let store =
            crate::storage::postgres::Postgres::open(url, options.create, options.lock_timeout)?;
        Self::new(Box::new(store), options)
    }

    #[cfg(not(feature = "postgres"))]
    pub fn connect(_url: &str, _options: MapOptions) -> Result<Self> {
        let help = "turn on the cargo feature `postgres` of quiredb";
        Err(
            crate::common::error::err!(Static, "this build cannot open a database on a server")
                .with_help(help),
        )
    }

    pub fn temporary(options: MapOptions) -> Result<Self> {
        let store = Box::new(Lmdb::temporary(options)?);
        let options = MapOptions {
            create: true,
            ..options
        };
        Self::new(store, options)
    }

    /// An empty store is made a database, if the options allow one to be created.
    pub fn new(store: Box<dyn Store>, options: MapOptions) -> Result<Self> {
        if !is_database(&*store)? {
            if options.create {
                create(&*store, options)?;
            }
            // A store that holds some other program's data is left as it is.
            if !is_database(&*store)? {
                let url = Path::new(store.url().unwrap_or("the store"));
                return Err(not_a_database(store.path().unwrap_or(url)));
            }
        }

        Ok(Self {
            store,
            doubt_memory: Arc::default(),
            shapes: Arc::default(),
            catalog: Mutex::default(),
        })
    }

    #[inline]
    pub fn begin_read(&self, hooks: &Arc<Hooks>) -> Result<Txn> {
        Ok(Txn::read(self.store.snapshot(hooks)?, &self.shapes))
    }

    #[inline]
    pub fn begin_presumed_read(&self, hooks: &Arc<Hooks>) -> Result<Txn> {
        Ok(Txn::read(
            self.store.presumed_snapshot(hooks)?,
            &self.shapes,
        ))
    }

    /// A transaction in which there is nothing to read.
    pub fn begin_empty(&self) -> Txn {
        Txn::read(Box::new(EmptySnapshot), &self.shapes)
    }

    pub fn begin_write(&self, request: &WriteRequest) -> Result<Txn> {
        Txn::write(self.store.begin_write(request)?, &self.shapes)
    }

    /// The catalog that `txn` sees, which must not have changed anything yet. `known` is the one
    /// that the caller used last. It is usually still right, and then no lock is taken.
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

fn is_database(store: &dyn Store) -> Result<bool> {
    let version = format::version_of(&*store.snapshot(&Arc::default())?)?;
    Ok(version.is_some())
}

/// Makes `store` a database, if it is empty.
fn create(store: &dyn Store, options: MapOptions) -> Result<()> {
    if store.snapshot(&Arc::default())?.tree_count()? > 0 {
        return Ok(());
    }

    // A temporary database does not outlive a crash, so syncing it would gain nothing.
    let durability = if store.path().is_some() || store.url().is_some() {
        Durability::Full
    } else {
        Durability::Off
    };
    let mut txn = store.begin_write(&WriteRequest {
        durability,
        lock_timeout: options.lock_timeout,
        scope: Scope::Statement,
        has_priority: false,
        monitor: &Monitor::default(),
    })?;

    // Another process may have been quicker.
    if txn.tree_count()? > 0 {
        return Ok(());
    }
    format::initialize(&mut *txn)?;
    match txn.commit() {
        // On a server, that shows only now.
        Err(error) if error.has(Signal::Collision) => Ok(()),
        outcome => outcome,
    }
}
