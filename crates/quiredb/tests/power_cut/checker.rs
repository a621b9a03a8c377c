//! Cuts the power at each moment of a run, and holds what is left against what had been promised by then.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;
use quiredb::Durability;

use crate::disk::{Disk, Event, Image, Survival};
use crate::recovery::{Outcome, State, recover};
use crate::workload::{Action, DATABASE, Run, Step, backup_name};

/// How many more random cuts of each kind are tried just before a sync, when the most is at stake.
const CUTS_BEFORE_SYNC: usize = 2;
/// A new file has few sectors that matter, and it takes many tries to lose just the right ones.
const CUTS_DURING_CREATION: usize = 12;

pub struct Checker<'r> {
    run: &'r Run,
    random: Rng,
    /// Many cuts leave the same file, which is opened only once. The key is a hash of it and of how it was opened.
    outcomes: HashMap<u64, Outcome>,
    pub cut_count: usize,
}

impl<'r> Checker<'r> {
    pub fn new(run: &'r Run) -> Self {
        Self {
            run,
            random: Rng::with_seed(run.seed),
            outcomes: HashMap::new(),
            cut_count: 0,
        }
    }

    pub fn opened_count(&self) -> usize {
        self.outcomes.len()
    }

    /// Returns the first broken promise, had the events at the positions `omitted` never happened.
    pub fn find_violation(&mut self, omitted: &[usize]) -> Option<String> {
        let mut disk = Disk::default();
        for (position, event) in self.run.events.iter().enumerate() {
            if !omitted.contains(&position) {
                disk.apply(event);
            }
            // Up to the first omission, this is the true run, which has a test of its own.
            if omitted.first().is_some_and(|first| position < *first) {
                continue;
            }

            let moment = position + 1;
            for survival in self.cuts_at(moment) {
                self.cut_count += 1;
                let image = disk.after_cut(survival, self.random.u64(..));
                if let Err(fault) = self.check(image, moment) {
                    return Some(format!(
                        "{}, {survival:?} surviving: {fault}",
                        self.describe(moment)
                    ));
                }
            }
        }
        None
    }

    fn cuts_at(&self, moment: usize) -> Vec<Survival> {
        let mut cuts = vec![Survival::Nothing, Survival::SomeSectors];
        let next = self.run.events.get(moment);
        if matches!(
            next,
            None | Some(Event::SyncFile { .. } | Event::SyncLastWrite { .. } | Event::SyncFolder)
        ) {
            cuts.push(Survival::Everything);
            cuts.extend([Survival::SomeWrites, Survival::SomeSectors].repeat(CUTS_BEFORE_SYNC));
        }
        if self.is_being_created(moment) {
            cuts.extend([Survival::SomeSectors; CUTS_DURING_CREATION]);
        }
        cuts
    }

    fn is_being_created(&self, moment: usize) -> bool {
        moment < self.run.steps[0].acknowledged
    }

    fn describe(&self, moment: usize) -> String {
        let Run {
            seed,
            durability,
            steps,
            ..
        } = self.run;
        let number = steps.iter().rposition(|step| step.began < moment).unwrap();
        let Step {
            action,
            acknowledged,
            ..
        } = steps[number];
        let when = if moment < acknowledged {
            "during"
        } else {
            "after"
        };
        format!(
            "seed {seed}, {durability:?}, cut at event {moment}, {when} step {number} ({action:?})"
        )
    }

    fn check(&mut self, mut image: Image, moment: usize) -> Result<(), String> {
        let steps = &self.run.steps;
        self.add_lock_file(&mut image);

        let state = self.open(&image, DATABASE, self.is_being_created(moment))?;
        if !allowed_states(self.run, moment).contains(&&state) {
            return Err(
                match steps.iter().rposition(|step| step.state_after == state) {
                    Some(number) => format!("the database is as it was after step {number}"),
                    None => "the database is in a state that no commit left".to_owned(),
                },
            );
        }

        for (number, step) in steps
            .iter()
            .enumerate()
            .filter(|(_, step)| step.action == Action::Backup)
        {
            let name = backup_name(number);
            if !image.contains_key(&name) {
                if step.acknowledged <= moment {
                    return Err(format!("{name} is gone"));
                }
            } else if self.open(&image, &name, false)? != step.state_after {
                return Err(format!("{name} is not what was backed up"));
            }
        }
        Ok(())
    }

    /// The lock file is never synced, so it may be absent, empty, zeros or stale.
    fn add_lock_file(&mut self, image: &mut Image) {
        let stale = &self.run.stale_lock_file;
        let content = match self.random.u8(..5) {
            0 => return,
            1 => Vec::new(),
            2 => vec![0; stale.len()],
            _ => stale.clone(),
        };
        image.insert(format!("{DATABASE}-lock"), content);
    }

    fn open(&mut self, image: &Image, name: &str, may_create: bool) -> Outcome {
        let mut hasher = DefaultHasher::new();
        (image.get(name), may_create).hash(&mut hasher);
        let outcome = self
            .outcomes
            .entry(hasher.finish())
            .or_insert_with(|| recover(image, name, may_create));
        outcome
            .clone()
            .map_err(|fault| format!("{name} is not sound: {fault}"))
    }
}

/// What the database may hold after a cut at `moment`. Until its creation is acknowledged, that is only the empty state.
fn allowed_states(run: &Run, moment: usize) -> Vec<&State> {
    let acknowledged_count = run
        .steps
        .partition_point(|step| step.acknowledged <= moment);
    let (acknowledged, later) = run.steps.split_at(acknowledged_count);

    // A step that changed nothing is no commit, and does not make the one before it safe.
    let mut committed = Vec::from_iter(acknowledged.iter().map(|step| &step.state_after));
    committed.dedup();
    let may_lose = match run.durability {
        Durability::Full => 0,
        Durability::NoMetaSync => 1,
        other => unreachable!("{other:?} promises nothing"),
    };
    let mut allowed = committed.split_off(committed.len().saturating_sub(1 + may_lose));

    if let Some(in_flight) = later.first().filter(|step| step.began < moment) {
        allowed.push(&in_flight.state_after);
    }
    allowed
}
