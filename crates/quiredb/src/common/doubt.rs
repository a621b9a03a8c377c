//! How a doubt reaches the caller.
//!
//! A doubt is a sign that a statement, though valid, does not mean what its author meant: it names
//! `Country`, and the rows have `country`. It has a message, a fix and a span, so it travels as an
//! [`Error`] of the kind `Doubt`. In strict mode it is one. Otherwise it is told, and work goes on.

use std::sync::Mutex;

use super::doubt_policy::DoubtPolicy;
pub(crate) use super::doubt_policy::{Advice, Fingerprint};
use super::error::{Error, Result, err};
use super::monitor::Monitor;
use super::sync::lock;

/// The doubts that one run of one statement has raised.
#[derive(Default)]
pub(crate) struct DoubtLog {
    text: Fingerprint,
    raised: Mutex<Vec<Fingerprint>>,
}

impl DoubtLog {
    /// `text` stands for the statement's text.
    #[inline]
    pub fn new(text: Fingerprint) -> Self {
        Self {
            text,
            raised: Mutex::default(),
        }
    }
}

/// The way for a running statement to raise doubts.
#[derive(Clone, Copy)]
pub(crate) struct Doubts<'s> {
    monitor: &'s Monitor,
    log: &'s DoubtLog,
}

impl<'s> Doubts<'s> {
    pub fn new(monitor: &'s Monitor, log: &'s DoubtLog) -> Self {
        Self { monitor, log }
    }

    pub fn policy(&self) -> &'s DoubtPolicy {
        self.monitor.doubt_policy()
    }

    /// Counts this run toward `claim`, and says whether to read rows for it.
    pub fn advise(&self, claim: Fingerprint) -> Advice {
        let policy = self.policy();
        let tells_every_time = policy.tells_every_time();
        if !tells_every_time && policy.memory.was_told(self.told_as(claim)) {
            return Advice::SkipForGood;
        }
        policy.memory.advise(claim, tells_every_time)
    }

    pub fn has_raised(&self, claim: Fingerprint) -> bool {
        lock(&self.log.raised).contains(&claim)
    }

    /// Tells of a doubt, or in strict mode fails with it.
    pub fn raise(&self, claim: Fingerprint, doubt: Error) -> Result<()> {
        self.policy().memory.confirm(claim);
        if self.policy().is_strict {
            return Err(doubt);
        }
        self.tell(claim, &doubt);
        Ok(())
    }

    /// Tells of something that is worth a look, but no reason to fail even in strict mode.
    pub fn tell(&self, claim: Fingerprint, doubt: &Error) {
        let mut raised = lock(&self.log.raised);
        if raised.contains(&claim) {
            return;
        }
        raised.push(claim);
        // The handlers are the caller's code.
        drop(raised);

        let policy = self.policy();
        if let Some(show) = &policy.show {
            show(doubt);
        } else if policy.memory.mark_told(self.told_as(claim)) {
            self.monitor.note(as_note(doubt));
        }
    }

    /// Fails if the statement had doubts and the person who is asked does not want its changes.
    pub fn confirm_write(&self) -> Result<()> {
        let Some(confirm) = &self.policy().confirm else {
            return Ok(());
        };
        let has_doubts = !lock(&self.log.raised).is_empty();
        if has_doubts && !confirm() {
            return Err(err!(
                Doubt,
                "the statement was not confirmed, and changed nothing"
            ));
        }
        Ok(())
    }

    fn told_as(&self, claim: Fingerprint) -> Fingerprint {
        Fingerprint::of((self.log.text, claim))
    }
}

fn as_note(doubt: &Error) -> String {
    match doubt.span() {
        Some(span) => format!("at byte {} of the SQL: {doubt}", span.start),
        None => doubt.to_string(),
    }
}
