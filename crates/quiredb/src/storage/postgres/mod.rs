//! The store over a server that speaks PostgreSQL's protocol.
//!
//! All trees lie in one table of keys and values. A transaction reads from the server, and keeps its
//! writes to itself until it commits. So it holds no lock while the program thinks, and the server's
//! serializable isolation decides which of two writers has to start again. Only one that
//! keeps losing takes a lock.
//!
//! Round trips are what costs. A statement that can be run again may therefore *presume* that the
//! definitions are as this process last saw them, and have that checked along with its first read
//! or its commit. A one-row insert then looks like this:
//!
//! ```text
//! 1.  is the key free?                                    outside the transaction, so without a lock
//! 2.  begin; check the stamp; insert; add a token; commit
//! ```
//!
//! | modules | job |
//! |---|---|
//! | `wire`, `pool` | connections |
//! | `layout`, `sql` | the server's tables, and all that is asked of them |
//! | `definitions`, `estimates` | what a process remembers between transactions |
//! | `txn` | a transaction on the server, which begins as late as it can |
//! | `reader`, `fetch`, `cache`, `arena`, `page` | reading |
//! | `writer`, `buffer`, `vacancy` | writing, and finding keys that are free |
//! | `commit`, `outcome` | committing, and learning whether that worked |

mod arena;
mod buffer;
mod cache;
mod commit;
mod definitions;
mod estimates;
mod fetch;
mod layout;
mod outcome;
mod page;
mod pool;
mod reader;
mod sql;
mod txn;
mod vacancy;
mod wire;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use definitions::Remembered;
use estimates::Estimates;
use outcome::SpentTokens;
use pool::Pool;
use reader::Reader;
use txn::Purpose;
use wire::{Address, Link};
use writer::Writer;

use crate::common::error::{Error, Result, err};
use crate::common::monitor::Hooks;
use crate::storage::store::{Scope, Snapshot, Store, WriteRequest, WriteTxn};

pub(crate) struct Postgres(Arc<Server>);

/// What all transactions on one open database share.
struct Server {
    /// The URL, without its password.
    name: String,
    pool: Pool,
    remembered: Remembered,
    estimates: Estimates,
    spent_tokens: SpentTokens,
}

impl Postgres {
    /// With `create`, it makes the schema and its tables if they are absent.
    pub fn open(url: &str, create: bool, lock_timeout: Duration) -> Result<Self> {
        let address = Address::parse(url)?;
        let mut link = Link::connect(&address, None)?;
        let dialect = layout::open(&mut link, &address, create)?;
        Ok(Self(Arc::new(Server {
            name: address.to_string(),
            pool: Pool::new(link, address, dialect, lock_timeout)?,
            remembered: Remembered::default(),
            estimates: Estimates::default(),
            spent_tokens: SpentTokens::default(),
        })))
    }
}

impl Store for Postgres {
    fn snapshot(&self, hooks: &Arc<Hooks>) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(Reader::begin(&self.0, Purpose::Reading, hooks)?))
    }

    fn presumed_snapshot(&self, hooks: &Arc<Hooks>) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(Reader::presume(&self.0, Purpose::Reading, hooks)?))
    }

    fn begin_write(&self, request: &WriteRequest) -> Result<Box<dyn WriteTxn>> {
        let hooks = request.monitor.hooks();
        let reader = match request.scope {
            _ if request.has_priority => Reader::begin(&self.0, Purpose::WritingAlone, hooks)?,
            Scope::StatementInGroup => Reader::presume(&self.0, Purpose::Writing, hooks)?,
            Scope::Statement | Scope::Transaction => {
                Reader::begin(&self.0, Purpose::Writing, hooks)?
            }
        };
        Ok(Box::new(Writer::new(reader, request)))
    }

    fn path(&self) -> Option<&Path> {
        None
    }

    fn url(&self) -> Option<&str> {
        Some(&self.0.name)
    }

    fn used_bytes(&self) -> Result<u64> {
        // An open snapshot makes no file of this machine grow.
        Ok(0)
    }

    fn exclude_others(&self) -> Result<()> {
        Err(err!(
            Static,
            "others cannot be kept out of a database on a server"
        ))
    }

    fn grow(&self) -> Result<()> {
        Err(Error::internal("a server has no map to grow"))
    }
}
