//! Opening a database.
//!
//! [`Options`] gathers two kinds of settings: how the file is mapped, which is settled when it is
//! opened, and how statements run, of which each connection gets a copy.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::Connection;
use crate::common::error::{Result, err};
use crate::query::plan::Rewrites;
use crate::run::exec::{Config, Engine, Session};
use crate::storage::lmdb::{MapOptions, belongs_to_database};
use crate::storage::sort::Budget;
use crate::storage::store::{Durability, server_url};

const MOST_THREADS: usize = 256;
const LEAST_MEMORY_BYTES: usize = 4096;

/// An open database, which hands out a [`Connection`] to each thread. Clones share it.
///
/// ```
/// let db = quiredb::Database::open(":memory:")?;
/// db.connect().execute("create table events", ())?;
/// std::thread::scope(|scope| {
///     for worker in 0..4 {
///         let connection = db.connect();
///         scope.spawn(move || connection.execute("insert into events ({worker: ?})", [worker]));
///     }
/// });
/// assert_eq!(db.connect().query_one("select count(*) from events", ())?, Some(4));
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone)]
pub struct Database {
    pub(crate) engine: Arc<Engine>,
    pub(crate) config: Config,
}

impl Database {
    /// Opens the file at `path`, and creates it if it is absent. `:memory:` is a database that
    /// vanishes when it is dropped, and a `postgresql://` URL is one on a server.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// A new connection. This is cheap, and cannot fail.
    pub fn connect(&self) -> Connection {
        Connection::new(Session::new(self.engine.clone(), self.config))
    }

    /// For the `quire` command: whether `path` is a database, or the lock file of one.
    #[doc(hidden)]
    pub fn owns_file(path: &Path) -> bool {
        belongs_to_database(path)
    }

    /// For the `quire` command: whether `path` is the URL of a server.
    #[doc(hidden)]
    pub fn is_url(path: &Path) -> bool {
        server_url(path).is_some()
    }
}

impl Connection {
    /// Short for [`Database::open`] and [`Database::connect`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Database::open(path)?.connect())
    }

    /// For the `quire` command and Python: where on a server the database is, if it is, without any
    /// password.
    #[doc(hidden)]
    pub fn url(&self) -> Option<String> {
        self.session().ok()?.engine.store.url().map(str::to_owned)
    }
}

impl std::fmt::Debug for Database {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let store = &self.engine.store;
        let place = store.url().map(Path::new).or(store.path());
        f.debug_tuple("Database").field(&place).finish()
    }
}

/// How to open a database.
///
/// ```no_run
/// let db = quiredb::Options::new().read_only(true).file_access(false).open("shop.quire")?;
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) config: Config,
    pub(crate) map: MapOptions,
    uses_indexes: bool,
    optimizes: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl Options {
    /// The defaults: writable, created if absent, fully durable.
    pub fn new() -> Self {
        let lock_timeout = Duration::from_secs(10);
        let budget = Budget {
            threads: 0,
            ..Budget::default()
        };
        Self {
            config: Config {
                is_read_only: false,
                durability: Durability::Full,
                lock_timeout,
                budget,
                allows_files: true,
                rewrites: Rewrites::ALL,
                is_strict: false,
            },
            map: MapOptions {
                create: true,
                immutable: false,
                map_bytes: None,
                lock_timeout,
            },
            uses_indexes: true,
            optimizes: true,
        }
    }

    /// Whether a missing file is created. A read-only database never is.
    pub fn create(mut self, create: bool) -> Self {
        self.map.create = create;
        self
    }

    /// Refuses every write. Other processes may still write, so the lock file is used.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.config.is_read_only = read_only;
        self
    }

    /// Reads without a lock file, for read-only media. Nobody may change the file while it is open
    /// this way.
    pub fn immutable(mut self, immutable: bool) -> Self {
        self.map.immutable = immutable;
        self
    }

    /// What a commit does to survive a power cut.
    pub fn durability(mut self, durability: Durability) -> Self {
        self.config.durability = durability;
        self
    }

    /// How long a write waits for another to end. On a server, also how long it is retried, and how
    /// long the outcome of a broken commit is sought. The default is 10 seconds.
    pub fn lock_timeout(mut self, timeout: Duration) -> Self {
        self.config.lock_timeout = timeout;
        self.map.lock_timeout = timeout;
        self
    }

    /// How many threads one statement may use. The default, 0, is one for each core, up to 8.
    pub fn threads(mut self, threads: usize) -> Self {
        self.config.budget.threads = threads.min(MOST_THREADS);
        self
    }

    /// Whether a doubt is an error. A doubt is a sign that a statement does not mean what was
    /// meant, such as naming `Country` where the rows have `country`. By default it is only a note.
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.config.is_strict = is_strict;
        self
    }

    /// Whether SQL may read and write other files. Turn it off for SQL from people who are not
    /// trusted.
    pub fn file_access(mut self, allowed: bool) -> Self {
        self.config.allows_files = allowed;
        self
    }

    /// How much address space is reserved at first. It costs no memory or disk, and grows as
    /// needed.
    pub fn map_size(mut self, size_bytes: usize) -> Self {
        self.map.map_bytes = Some(size_bytes);
        self
    }

    /// How much memory one statement's groups, `distinct`, set operations, joins and sorts may fill
    /// together before they go on in temporary files. The default is 1 GiB, and less than 4096
    /// counts as 4096.
    pub fn memory_limit(mut self, size_bytes: usize) -> Self {
        self.config.budget.memory_bytes = size_bytes.max(LEAST_MEMORY_BYTES);
        self
    }

    /// How much memory a sort may fill before it goes on in temporary files. The default is 320
    /// MiB. A sort never gets more than half of the [memory limit](Self::memory_limit).
    pub fn sort_memory(mut self, size_bytes: usize) -> Self {
        self.config.budget.sort_bytes = size_bytes.max(LEAST_MEMORY_BYTES);
        self
    }

    /// Whether queries use keys, indexes and tiles to find rows. Results are the same either way.
    pub fn use_indexes(self, uses_indexes: bool) -> Self {
        Self {
            uses_indexes,
            ..self
        }
    }

    /// Whether the planner runs at all. Without it, queries are plain nested loops, and give the
    /// same results.
    pub fn optimize(self, optimizes: bool) -> Self {
        Self { optimizes, ..self }
    }

    /// Opens the file at `path`, or for `:memory:`, a database that vanishes when it is dropped.
    ///
    /// With the cargo feature `postgres`, `path` may also be a URL such as
    /// `postgresql://app@localhost/shop?schema=quire`.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let path = path.as_ref();
        let map = MapOptions {
            create: self.map.create && !self.is_read_only(),
            ..self.map
        };

        if let Some(url) = server_url(path) {
            self.refuse_options_for_files()?;
            return Ok(self.database(Engine::connect(url, map)?, self.config.durability));
        }
        if path == Path::new(":memory:") {
            // Nothing of it outlasts the process, so syncing would be wasted.
            return Ok(self.database(Engine::temporary(map)?, Durability::Off));
        }
        Ok(self.database(Engine::open(path, map)?, self.config.durability))
    }

    pub(crate) fn database(&self, engine: Engine, durability: Durability) -> Database {
        let config = Config {
            durability,
            is_read_only: self.is_read_only(),
            rewrites: self.rewrites(),
            ..self.config
        };
        Database {
            engine: Arc::new(engine),
            config,
        }
    }

    fn refuse_options_for_files(&self) -> Result<()> {
        let meaningless = |option| {
            err!(
                Static,
                "`{option}` has no meaning for a database on a server"
            )
        };
        if self.map.immutable {
            return Err(meaningless("immutable").with_help("open it read-only instead"));
        }
        if self.map.map_bytes.is_some() {
            return Err(meaningless("map_size").with_help("leave it out"));
        }
        Ok(())
    }

    fn is_read_only(&self) -> bool {
        self.config.is_read_only || self.map.immutable
    }

    fn rewrites(&self) -> Rewrites {
        if !self.optimizes {
            Rewrites::NONE
        } else if !self.uses_indexes {
            Rewrites::WITHOUT_INDEXES
        } else {
            Rewrites::ALL
        }
    }
}
