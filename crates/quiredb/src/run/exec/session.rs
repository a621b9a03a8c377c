//! One connection's state, and the two ways to do work in it: `read` and `write`.
//!
//! Both take a closure and find it a transaction, so no statement has to know whether the user has
//! opened one:
//!
//! ```text
//! session.read(|reading| reading.txn.count(tree))
//! session.write(|changes| changes.drop_table(table))
//! ```
//!
//! A write happens wholly or not at all. Outside a transaction it gets one of its own, and commits.
//! Inside one, a write that fails undoes only itself.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::context::ReadContext;
use super::engine::Engine;
use super::live::OpenQueries;
use super::retry::Retries;
use super::state::{Savepoints, State, WriteState, transaction_lost};
use crate::common::doubt::{DoubtLog, Fingerprint};
use crate::common::error::{Error, Result, Signal, err};
use crate::common::monitor::{Hooks, Monitor};
use crate::query::compile::compile_formula;
use crate::query::plan::Rewrites;
use crate::storage::sort::Budget;
use crate::storage::store::{Durability, Scope, WriteRequest};
use crate::storage::txn::Txn;
use crate::table::catalog::Catalog;
use crate::table::tiles::Chores;
use crate::table::{Changes, StatementEnv, history};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub is_read_only: bool,
    pub durability: Durability,
    pub lock_timeout: Duration,
    pub budget: Budget,
    pub allows_files: bool,
    pub rewrites: Rewrites,
    pub is_strict: bool,
}

pub(crate) struct Session {
    pub engine: Arc<Engine>,
    pub config: Config,
    pub hooks: Arc<Hooks>,
    pub(super) state: State,
    pub(super) open_queries: OpenQueries,
    /// Stands for the text of the statement that is being started, if it has one.
    pub(super) running_text: Fingerprint,
    /// Whether the next write has been retried for so long that it gets priority.
    pub is_starving: Arc<AtomicBool>,
    cached: CachedCatalog,
    /// None unless the database is on a server.
    chores: Option<Arc<Chores>>,
}

/// The catalog that was last used. Until somebody commits, a read need not even check it.
#[derive(Default)]
struct CachedCatalog {
    catalog: Arc<Catalog>,
    /// The version of the snapshot that it is known to be right for.
    snapshot_version: Option<u64>,
}

/// What becomes of a statement's changes if it succeeds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OnSuccess {
    Keep,
    Undo,
}

impl Session {
    pub fn new(engine: Arc<Engine>, config: Config) -> Self {
        let mut hooks = Hooks::default();
        hooks.doubts.is_strict = config.is_strict;
        hooks.doubts.memory = engine.doubt_memory.clone();

        Self {
            chores: engine.store.url().map(|_| Arc::default()),
            engine,
            config,
            hooks: Arc::new(hooks),
            running_text: Fingerprint::default(),
            state: State::Idle,
            open_queries: OpenQueries::default(),
            is_starving: Arc::default(),
            cached: CachedCatalog::default(),
        }
    }

    pub fn is_in_transaction(&self) -> bool {
        !matches!(self.state, State::Idle)
    }

    pub fn is_on_server(&self) -> bool {
        self.engine.store.url().is_some()
    }

    /// The surroundings for a statement that starts now.
    pub fn env(&self) -> StatementEnv {
        StatementEnv {
            monitor: Monitor::start(&self.hooks),
            doubt_log: DoubtLog::new(self.running_text),
            budget: self.config.budget,
            used_bytes: Default::default(),
            compile: compile_formula,
            allows_files: self.config.allows_files,
            now: Default::default(),
            pipes: Default::default(),
            chores: self.chores.clone(),
        }
    }

    /// The snapshot that a read would use now; None inside a write transaction.
    #[inline]
    pub(crate) fn snapshot(&mut self) -> Result<Option<Arc<Txn>>> {
        self.snapshot_from(Engine::begin_read)
    }

    /// The same, but it may be one whose definitions a server has yet to confirm.
    #[inline]
    pub(super) fn presumed_snapshot(&mut self) -> Result<Option<Arc<Txn>>> {
        self.snapshot_from(Engine::begin_presumed_read)
    }

    /// The definitions that a server was last seen to have. None if it costs nothing to be sure.
    pub fn presumed_catalog(&mut self) -> Result<Option<Arc<Catalog>>> {
        if !self.is_on_server() || self.is_in_transaction() {
            return Ok(None);
        }
        self.presumed_snapshot()?;
        Ok(Some(self.cached.catalog.clone()))
    }

    pub fn has_last_used(&self, catalog: &Catalog) -> bool {
        self.catalog().version() == catalog.version()
    }

    #[inline]
    fn snapshot_from(
        &mut self,
        begin: impl FnOnce(&Engine, &Arc<Hooks>) -> Result<Txn>,
    ) -> Result<Option<Arc<Txn>>> {
        match &self.state {
            State::Idle => {}
            State::Reading(reading) => return Ok(Some(reading.txn.clone())),
            State::Writing(_) => return Ok(None),
            State::Failed(cause) => return Err(transaction_lost(cause)),
        }

        let txn = begin(&self.engine, &self.hooks)?;
        let snapshot_version = Some(txn.snapshot().version());
        if snapshot_version != self.cached.snapshot_version {
            self.cached = CachedCatalog {
                catalog: self.engine.catalog(&txn, &self.cached.catalog)?,
                snapshot_version,
            };
        }
        Ok(Some(Arc::new(txn)))
    }

    /// The catalog that goes with the last call of `snapshot`.
    fn catalog(&self) -> &Catalog {
        match &self.state {
            State::Writing(writing) => &writing.catalog,
            State::Idle | State::Reading(_) | State::Failed(_) => &self.cached.catalog,
        }
    }

    /// Reads the database as this connection sees it, with its own uncommitted changes.
    pub fn read<T>(&mut self, read: impl FnOnce(ReadContext<'_>) -> Result<T>) -> Result<T> {
        let snapshot = self.snapshot()?;
        read(self.read_context(snapshot.as_deref(), &self.env())?)
    }

    /// `snapshot` is what the last call of `snapshot` gave.
    #[inline]
    pub(super) fn read_context<'r>(
        &'r self,
        snapshot: Option<&'r Txn>,
        env: &'r StatementEnv,
    ) -> Result<ReadContext<'r>> {
        let txn = snapshot
            .or(self.state.write_txn())
            .ok_or_else(|| Error::internal("there is no transaction to read from"))?;
        Ok(ReadContext {
            txn,
            catalog: self.catalog(),
            env,
        })
    }

    /// Reads for something that others will take as having happened, such as a backup. So it fails
    /// inside a write transaction.
    pub fn read_committed<T>(
        &mut self,
        read: impl FnOnce(ReadContext<'_>) -> Result<T>,
    ) -> Result<T> {
        if self.state.write_txn().is_some() {
            return Err(err!(
                Transaction,
                "this would give out changes that are not committed"
            )
            .with_help("commit or roll back first, or use another connection"));
        }
        self.read(read)
    }

    /// Makes one statement's changes, all or none. `change` is called again if the memory map was too
    /// small for them, or a server has undone them.
    pub fn write<T>(&mut self, mut change: impl FnMut(&mut Changes) -> Result<T>) -> Result<T> {
        let mut retries = Retries::new(self.config.lock_timeout);
        loop {
            let env = self.env();
            let error = match self.attempt(OnSuccess::Keep, &env, &mut change) {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };

            self.prepare_to_repeat(error, &env, &mut retries)?;
        }
    }

    /// Makes room if `error` says that the map is full, or pauses after a collision. If the statement
    /// cannot be run again, this gives the error back.
    pub(super) fn prepare_to_repeat(
        &self,
        error: Error,
        env: &StatementEnv,
        retries: &mut Retries,
    ) -> Result<()> {
        // Each of these ends the whole transaction, whose earlier statements cannot be run again.
        let is_full = error.has(Signal::MapFull);
        let is_undone = error.has(Signal::Collision) || error.has(Signal::ConnectionLost);
        if !(is_full || is_undone) || self.is_in_transaction() {
            return Err(error);
        }
        if is_full {
            self.engine.store.grow()?;
        }
        // What was read from a pipe is gone, so only the caller can try again.
        if !env.pipes.is_empty() || (is_undone && !retries.pause(&self.is_starving)) {
            return Err(error);
        }
        // A new attempt would not see an interrupt that came before it.
        env.monitor.report("retrying", 0, None)
    }

    /// Like `write`, for changes that use up their input and so cannot be made again.
    pub fn write_once<T>(&mut self, change: impl FnOnce(&mut Changes) -> Result<T>) -> Result<T> {
        let outcome = self.attempt(OnSuccess::Keep, &self.env(), change);
        if let Err(error) = &outcome {
            self.grow_if_full(error);
        }
        outcome
    }

    /// Makes changes and then undoes them.
    pub(super) fn dry_run<T>(
        &mut self,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        self.attempt(OnSuccess::Undo, &self.env(), change)
    }

    fn attempt<T>(
        &mut self,
        on_success: OnSuccess,
        env: &StatementEnv,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        let change = |changes: &mut Changes| {
            let value = change(changes)?;
            if on_success == OnSuccess::Keep {
                env.doubts().confirm_write()?;
            }
            Ok(value)
        };

        match &self.state {
            State::Idle => self.attempt_alone(on_success, env, change),
            State::Writing(_) => self.attempt_in_transaction(on_success, env, change),
            State::Reading(_) => Err(err!(Transaction, "this transaction is read-only")
                .with_help("end it with `commit`, then write")),
            State::Failed(cause) => Err(transaction_lost(cause)),
        }
    }

    /// Runs a statement in a transaction of its own, which is undone by being dropped.
    fn attempt_alone<T>(
        &mut self,
        on_success: OnSuccess,
        env: &StatementEnv,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        let mut writing = self.begin_write(Scope::Statement, &env.monitor)?;
        let value = Changes::apply(&mut writing.txn, &mut writing.catalog, env, change)?;
        if on_success == OnSuccess::Keep {
            self.commit(writing, Txn::commit)?;
        }
        Ok(value)
    }

    /// Runs a statement in the open transaction, behind a savepoint of its own.
    fn attempt_in_transaction<T>(
        &mut self,
        on_success: OnSuccess,
        env: &StatementEnv,
        change: impl FnOnce(&mut Changes) -> Result<T>,
    ) -> Result<T> {
        // The session counts as failed while the statement runs. So if a caller's code panics in
        // the middle of it, the half that was done can never be committed.
        let cut_short = State::Failed(err!(Transaction, "a statement was cut short"));
        let State::Writing(mut writing) = mem::replace(&mut self.state, cut_short) else {
            return Err(Error::internal("no write transaction is open"));
        };

        let start = writing.undo_point()?;
        let mark = start.mark;
        let outcome = Changes::apply(&mut writing.txn, &mut writing.catalog, env, change);
        let undone = if outcome.is_ok() && on_success == OnSuccess::Keep {
            Ok(())
        } else {
            writing.roll_back_to(start)
        };
        writing.txn.release(mark);
        self.state = State::Writing(writing);

        if let Err(undo_error) = undone {
            // The statement's own error is the likelier cause, and tells the user more.
            let cause = outcome.err().unwrap_or(undo_error);
            self.fail_transaction(&cause);
            return Err(cause);
        }
        outcome
    }

    /// Waits for the write lock, and begins a transaction.
    pub(super) fn begin_write(&mut self, scope: Scope, monitor: &Monitor) -> Result<WriteState> {
        if self.config.is_read_only {
            return Err(err!(Transaction, "the database was opened read-only"));
        }

        let txn = self.engine.begin_write(&WriteRequest {
            durability: self.config.durability,
            lock_timeout: self.config.lock_timeout,
            scope,
            has_priority: self.is_starving.swap(false, Ordering::Relaxed),
            monitor,
        })?;
        Ok(WriteState {
            catalog: self.engine.catalog(&txn, &self.cached.catalog)?,
            txn,
            savepoints: Savepoints::new(),
        })
    }

    /// Every commit of a connection goes through here.
    pub(super) fn commit(
        &mut self,
        writing: WriteState,
        commit: fn(Txn) -> Result<()>,
    ) -> Result<()> {
        let WriteState {
            mut txn, catalog, ..
        } = writing;
        history::end_transaction(&mut txn)?;
        commit(txn)?;

        // Somebody else may commit before the next read, so that read must check the catalog.
        self.cached = CachedCatalog {
            catalog,
            snapshot_version: None,
        };
        self.open_queries.after_commit(&*self.engine.store);
        self.do_chores();
        Ok(())
    }

    fn do_chores(&mut self) {
        let Some(chores) = &self.chores else {
            return;
        };
        for chore in chores.take_due() {
            // The user's commit stands, and scans are right without tiles. A later write tries again.
            let _ = self.write_once(|changes| changes.do_chore(chore));
        }
    }

    /// Drops the open transaction, which cannot be used any more.
    pub(super) fn fail_transaction(&mut self, cause: &Error) {
        self.state = State::Failed(cause.clone());
        self.grow_if_full(cause);
    }

    /// If `error` says that the memory map is full, makes room for the caller's next try.
    pub(super) fn grow_if_full(&self, error: &Error) {
        if error.has(Signal::MapFull) {
            // The caller is about to report `error`, which a failure to grow must not hide.
            let _ = self.engine.store.grow();
        }
    }
}
