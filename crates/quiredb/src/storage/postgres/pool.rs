//! The connections of one open database. A transaction has one to itself while it lasts.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio_postgres::error::SqlState;

use super::layout::{self, Dialect};
use super::sql::{self, Sql};
use super::wire::{Address, Call, Link, OnRow};
use crate::common::error::{Result, Signal};
use crate::common::monitor::Hooks;
use crate::common::sync::lock;

const MOST_IDLE_LINKS: usize = 32;

pub(super) struct Pool {
    address: Address,
    settings: String,
    statements: Vec<String>,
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
            idle: Mutex::default(),
            address,
        };
        pool.set_up(&mut first)?;
        pool.give_back(first);
        Ok(pool)
    }

    fn set_up(&self, link: &mut Link) -> Result<()> {
        link.run_text(&[&self.settings])?;
        link.prepare(&self.statements)
            .map_err(|failure| match failure.code {
                Some(SqlState::UNDEFINED_COLUMN | SqlState::UNDEFINED_FUNCTION) => {
                    layout::foreign(&self.address, "its tables have other columns")
                }
                _ => failure.error,
            })
    }

    fn connect(&self) -> Result<Link> {
        let mut link = Link::connect(&self.address)?;
        self.set_up(&mut link)?;
        Ok(link)
    }

    fn take_idle(&self) -> Option<Link> {
        let mut idle = lock(&self.idle);
        std::iter::from_fn(|| idle.pop()).find(Link::is_usable)
    }

    /// A link that is in no transaction. It may turn out to have broken while it was idle.
    pub fn take(&self) -> Result<Link> {
        self.take_idle().map_or_else(|| self.connect(), Ok)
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
            let mut link = idle.map_or_else(|| self.connect(), Ok)?;

            let mut has_answered = false;
            let outcome = link.call(calls.iter().copied(), hooks, &mut |position, row| {
                has_answered = true;
                on_row(position, row)
            });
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
