//! The connections of one open database. A transaction has one to itself while it lasts.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio_postgres::error::SqlState;

use super::layout::{self, Dialect};
use super::sql::{self, FIRST_FOR_WRITERS, Sql};
use super::wire::{Address, Call, Failure, Link, OnRow};
use crate::common::error::{Result, Signal};
use crate::common::monitor::{Hooks, Monitor};
use crate::common::sync::lock;

const MOST_IDLE_LINKS: usize = 32;
const PAUSE_BETWEEN_CONNECTS: Duration = Duration::from_millis(100);

pub(super) struct Pool {
    address: Address,
    settings: String,
    statements: Vec<String>,
    lock_timeout: Duration,
    idle: Mutex<Vec<Link>>,
}

impl Pool {
    pub fn new(
        mut first: Link,
        address: Address,
        dialect: Dialect,
        lock_timeout: Duration,
    ) -> Result<Self> {
        let pool = Self {
            settings: sql::settings(dialect, lock_timeout.as_millis()),
            statements: sql::texts(&address.schema, dialect),
            lock_timeout,
            idle: Mutex::default(),
            address,
        };
        first.forget_statements();
        pool.set_up(&mut first, None)?;
        pool.give_back(first);
        Ok(pool)
    }

    fn set_up(&self, link: &mut Link, hooks: Option<&Arc<Hooks>>) -> Result<()> {
        link.run_text(&[&self.settings])?;
        link.prepare(&self.statements[..FIRST_FOR_WRITERS], hooks)
            .map_err(|failure| match failure.code {
                Some(SqlState::UNDEFINED_COLUMN | SqlState::UNDEFINED_FUNCTION) => {
                    layout::foreign(&self.address, "its tables have other columns")
                }
                _ => failure.error,
            })
    }

    /// A server that has been there is likely only restarting, or full for the moment. So it is
    /// waited for, as a lock is.
    fn connect(&self, hooks: Option<&Arc<Hooks>>) -> Result<Link> {
        let start = Instant::now();
        let monitor = hooks.map(Monitor::start);
        loop {
            let error = match self.connect_once(hooks) {
                Ok(link) => return Ok(link),
                Err(error) => error,
            };
            if !error.is_retryable() || start.elapsed() >= self.lock_timeout {
                return Err(error);
            }

            std::thread::sleep(PAUSE_BETWEEN_CONNECTS);
            if let Some(monitor) = &monitor {
                monitor.report("waiting for the server", 0, None)?;
            }
        }
    }

    fn connect_once(&self, hooks: Option<&Arc<Hooks>>) -> Result<Link> {
        let mut link = Link::connect(&self.address, hooks)?;
        self.set_up(&mut link, hooks)?;
        Ok(link)
    }

    fn take_idle(&self) -> Option<Link> {
        let mut idle = lock(&self.idle);
        std::iter::from_fn(|| idle.pop()).find(Link::is_usable)
    }

    fn prepare_to_write(&self, link: &mut Link, hooks: Option<&Arc<Hooks>>) -> Result<(), Failure> {
        match &self.statements[link.statement_count()..] {
            [] => Ok(()),
            missing => link.prepare(missing, hooks),
        }
    }

    /// A link that is in no transaction. It may turn out to have broken while it was idle.
    pub fn take_to_write(&self, hooks: &Arc<Hooks>) -> Result<Link> {
        let hooks = Some(hooks);
        let mut link = self.take_idle().map_or_else(|| self.connect(hooks), Ok)?;
        self.prepare_to_write(&mut link, hooks)?;
        Ok(link)
    }

    /// Takes a link that is in no transaction.
    pub fn give_back(&self, link: Link) {
        let mut idle = lock(&self.idle);
        if link.is_usable() && idle.len() < MOST_IDLE_LINKS {
            idle.push(link);
        }
    }

    /// Takes a link that is in one, and ends that. Nothing depends on the answer.
    pub fn end_with(&self, mut link: Link, ending: Sql) {
        link.send(ending as usize);
        self.give_back(link);
    }

    /// Makes calls that do no harm if they are made twice, and returns the link that has answered.
    pub fn start_with(
        &self,
        calls: &[&Call<'_>],
        hooks: Option<&Arc<Hooks>>,
        on_row: OnRow<'_>,
    ) -> Result<Link> {
        loop {
            let idle = self.take_idle();
            let was_idle = idle.is_some();
            let mut link = idle.map_or_else(|| self.connect(hooks), Ok)?;

            let mut has_answered = false;
            let mut outcome = Ok(());
            if calls.iter().any(|call| call.statement >= FIRST_FOR_WRITERS) {
                outcome = self.prepare_to_write(&mut link, hooks);
            }
            if outcome.is_ok() {
                outcome = link.call(calls.iter().copied(), hooks, &mut |position, row| {
                    has_answered = true;
                    on_row(position, row)
                });
            }
            let Err(failure) = outcome else {
                return Ok(link);
            };

            // The server may have closed it long ago, as it does when it restarts.
            let was_broken = was_idle && !has_answered && failure.error.has(Signal::ConnectionLost);
            if !was_broken {
                if calls.iter().any(|call| sql::begins(call)) {
                    link.send(Sql::Rollback as usize);
                }
                self.give_back(link);
                return Err(failure.error);
            }
        }
    }

    /// Makes such a call outside any transaction.
    pub fn call(
        &self,
        call: &Call<'_>,
        hooks: Option<&Arc<Hooks>>,
        on_row: OnRow<'_>,
    ) -> Result<()> {
        let link = self.start_with(&[call], hooks, on_row)?;
        self.give_back(link);
        Ok(())
    }
}
