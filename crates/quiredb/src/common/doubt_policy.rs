//! What a connection does with doubts, and what a database remembers of them.

use std::hash::{BuildHasher, Hash};
use std::sync::{Arc, Mutex};

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};

use super::error::Error;
use super::sync::lock;

/// Programs that write their values into the text have ever new statements, so memory is bounded.
const MOST_REMEMBERED: usize = 1 << 16;

/// A suspicion that stays open is looked into on this many runs, and then ever more rarely.
const EAGER_RUNS: u64 = 8;

/// Stands for a statement's text, or for what a suspicion claims.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Fingerprint(pub u64);

impl Fingerprint {
    pub fn of(what: impl Hash) -> Self {
        Self(FixedState::default().hash_one(what))
    }
}

type ShowDoubt = Arc<dyn Fn(&Error) + Send + Sync>;

/// What a connection does with its doubts.
#[derive(Clone, Default)]
pub(crate) struct DoubtPolicy {
    pub is_strict: bool,
    /// Is given every doubt. Without it, each becomes a note, once for each statement text.
    pub show: Option<ShowDoubt>,
    /// Asks whether a write with doubts is to be kept. It is there only if a person is.
    pub confirm: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    pub memory: Arc<DoubtMemory>,
}

impl DoubtPolicy {
    /// Whether a doubt counts on each run of its statement, and not only on the first.
    pub fn tells_every_time(&self) -> bool {
        self.is_strict || self.show.is_some()
    }
}

/// What an open database remembers, so that a statement which runs often pays for its doubts once.
#[derive(Default)]
pub(crate) struct DoubtMemory {
    claims: Mutex<HashMap<Fingerprint, Standing>>,
    /// Each entry stands for a statement text and a claim.
    told: Mutex<HashSet<Fingerprint>>,
}

#[derive(Clone, Copy)]
enum Standing {
    Refuted,
    Open { runs: u64, was_confirmed: bool },
}

/// What is to be done about a suspicion on this run.
pub(crate) enum Advice {
    Investigate,
    SkipThisTime,
    SkipForGood,
}

impl DoubtMemory {
    pub fn refute(&self, claim: Fingerprint) {
        lock(&self.claims).insert(claim, Standing::Refuted);
    }

    pub(super) fn confirm(&self, claim: Fingerprint) {
        if let Some(Standing::Open { was_confirmed, .. }) = lock(&self.claims).get_mut(&claim) {
            *was_confirmed = true;
        }
    }

    /// Counts a run toward `claim`. `tells_every_time` is that of the connection's policy.
    pub(super) fn advise(&self, claim: Fingerprint, tells_every_time: bool) -> Advice {
        let mut claims = lock(&self.claims);
        if claims.len() >= MOST_REMEMBERED {
            claims.clear();
        }
        let unheard_of = Standing::Open {
            runs: 0,
            was_confirmed: false,
        };
        let Standing::Open {
            runs,
            was_confirmed,
        } = claims.entry(claim).or_insert(unheard_of)
        else {
            return Advice::SkipForGood;
        };

        *runs += 1;
        let is_due = *runs <= EAGER_RUNS || runs.is_power_of_two();
        if is_due || (*was_confirmed && tells_every_time) {
            Advice::Investigate
        } else {
            Advice::SkipThisTime
        }
    }

    pub(super) fn was_told(&self, doubt: Fingerprint) -> bool {
        lock(&self.told).contains(&doubt)
    }

    /// Returns whether it is the first time.
    pub(super) fn mark_told(&self, doubt: Fingerprint) -> bool {
        let mut told = lock(&self.told);
        if told.len() >= MOST_REMEMBERED {
            told.clear();
        }
        told.insert(doubt)
    }
}
