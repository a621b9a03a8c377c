//! The link between running work and whoever started it: interrupts go in, and progress and notes
//! come out.
//!
//! An interrupt is a counter, not a flag. A statement remembers the count at its start, and stops
//! once the count differs. So nothing has to be reset, one interrupt stops every running statement,
//! and a late one cannot stop the next.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use super::doubt_policy::DoubtPolicy;
use crate::common::error::{Error, Result, Signal, err};

/// How many calls of [`Monitor::tick`] make one report.
const TICKS_PER_REPORT: u64 = 1024;

/// Stops a connection's running statements from any thread.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicU64>);

impl Interrupt {
    /// Makes the statements that are running now fail, changing nothing. Later statements are not
    /// affected.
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

/// Returns whether the work should go on.
pub(crate) type ProgressHandler = Arc<dyn Fn(Progress) -> bool + Send + Sync>;
pub(crate) type NoteHandler = Arc<dyn Fn(&str) + Send + Sync>;

/// A connection's interrupt and handlers.
#[derive(Clone, Default)]
pub(crate) struct Hooks {
    pub interrupt: Interrupt,
    pub on_progress: Option<ProgressHandler>,
    pub on_note: Option<NoteHandler>,
    pub doubts: DoubtPolicy,
}

/// The hooks as one statement sees them: only an interrupt since its start counts.
#[derive(Clone, Default)]
pub(crate) struct Monitor {
    hooks: Arc<Hooks>,
    interrupts_before: u64,
    deadline: Option<Arc<Deadline>>,
}

/// When a statement is stopped as if by an interrupt, because others wait for it.
struct Deadline {
    /// None if only work that cannot be done twice is to be stopped.
    at: Option<Instant>,
    was_missed: AtomicBool,
}

fn interrupted() -> Error {
    err!(Runtime, "interrupted").with_signal(Signal::Interrupted)
}

impl Monitor {
    pub fn start(hooks: &Arc<Hooks>) -> Self {
        Self {
            hooks: hooks.clone(),
            interrupts_before: hooks.interrupt.count(),
            deadline: None,
        }
    }

    /// Reports progress, and fails if the work should stop.
    pub fn report(&self, stage: &'static str, done: u64, total: Option<u64>) -> Result<()> {
        if let Some(on_progress) = &self.hooks.on_progress {
            let should_go_on = on_progress(Progress { stage, done, total });
            if !should_go_on {
                // As an interrupt, the refusal also reaches the statement's other threads.
                self.hooks.interrupt.interrupt();
            }
        }

        if let Some(deadline) = &self.deadline
            && deadline.at.is_some_and(|at| Instant::now() > at)
        {
            self.refuse_deadline()?;
        }
        self.refuse_if_interrupted()
    }

    /// Fails if the user has stopped the statement.
    pub fn refuse_if_interrupted(&self) -> Result<()> {
        if self.hooks.interrupt.count() != self.interrupts_before {
            return Err(interrupted());
        }
        Ok(())
    }

    /// For work that may block, or that cannot be done twice: if there is a deadline, this fails as
    /// if it had passed.
    pub fn refuse_deadline(&self) -> Result<()> {
        let Some(deadline) = &self.deadline else {
            return Ok(());
        };
        deadline.was_missed.store(true, Ordering::Relaxed);
        Err(interrupted())
    }

    pub fn set_deadline(&mut self, at: Option<Instant>) {
        self.deadline = Some(Arc::new(Deadline {
            at,
            was_missed: AtomicBool::new(false),
        }));
    }

    /// Whether the deadline has stopped any of the statement's work. It may have gone on without
    /// that, as it does after a look ahead that fails.
    pub fn has_missed_deadline(&self) -> bool {
        self.deadline
            .as_ref()
            .is_some_and(|deadline| deadline.was_missed.load(Ordering::Relaxed))
    }

    /// [`Self::report`] for a loop that counts rows: most calls cost one test.
    #[inline]
    pub fn tick(&self, stage: &'static str, done: u64, total: Option<u64>) -> Result<()> {
        if done % TICKS_PER_REPORT == TICKS_PER_REPORT - 1 {
            self.report(stage, done, total)
        } else {
            Ok(())
        }
    }

    pub fn hooks(&self) -> &Arc<Hooks> {
        &self.hooks
    }

    pub fn doubt_policy(&self) -> &DoubtPolicy {
        &self.hooks.doubts
    }

    pub fn without_notes(&self) -> Self {
        let mut quiet = self.clone();
        Arc::make_mut(&mut quiet.hooks).on_note = None;
        quiet
    }

    /// Tells the user something that is no error, if anybody listens.
    pub fn note(&self, text: impl AsRef<str>) {
        if let Some(on_note) = &self.hooks.on_note {
            on_note(text.as_ref());
        }
    }
}
