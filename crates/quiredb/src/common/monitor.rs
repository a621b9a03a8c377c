//! The line between running work and whoever started it: interrupts go in, progress and notes come out.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::common::error::{Result, Signal, err};

/// Stops a connection's running statements from any thread.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicU64>);

impl Interrupt {
    /// Makes the statements that are running now fail, changing nothing. Later statements are not affected.
    ///
    /// This is safe to call from a signal handler.
    pub fn interrupt(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    fn count(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// How far a piece of long work has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, such as `reading` or `indexing`.
    pub stage: &'static str,
    /// How much is done, in the unit of `total`.
    pub done: u64,
    /// How much there is to do, if that is known.
    pub total: Option<u64>,
}

pub(crate) type ProgressHandler = Arc<dyn Fn(Progress) -> bool + Send + Sync>;
pub(crate) type NoteHandler = Arc<dyn Fn(&str) + Send + Sync>;

/// A connection's interrupt and handlers.
#[derive(Clone, Default)]
pub(crate) struct Hooks {
    pub interrupt: Interrupt,
    pub on_progress: Option<ProgressHandler>,
    pub on_note: Option<NoteHandler>,
}

/// The hooks as one statement sees them: only an interrupt since its start counts.
#[derive(Clone, Default)]
pub(crate) struct Monitor {
    hooks: Arc<Hooks>,
    interrupts_before: u64,
}

impl Monitor {
    pub fn start(hooks: &Arc<Hooks>) -> Self {
        Self {
            hooks: hooks.clone(),
            interrupts_before: hooks.interrupt.count(),
        }
    }

    /// Reports progress, and fails if the work should stop.
    pub fn report(&self, stage: &'static str, done: u64, total: Option<u64>) -> Result<()> {
        if self
            .hooks
            .on_progress
            .as_ref()
            .is_some_and(|go_on| !go_on(Progress { stage, done, total }))
        {
            self.hooks.interrupt.interrupt();
        }
        if self.hooks.interrupt.count() != self.interrupts_before {
            return Err(err!(Runtime, "interrupted").with_signal(Signal::Interrupted));
        }
        Ok(())
    }

    /// [`Self::report`] for a loop that counts rows: most calls cost one test.
    #[inline]
    pub fn tick(&self, stage: &'static str, done: u64, total: Option<u64>) -> Result<()> {
        if done % 1024 == 1023 {
            self.report(stage, done, total)
        } else {
            Ok(())
        }
    }

    pub fn note(&self, text: impl AsRef<str>) {
        if let Some(on_note) = &self.hooks.on_note {
            on_note(text.as_ref());
        }
    }
}
