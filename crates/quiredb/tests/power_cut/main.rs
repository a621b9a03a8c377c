//! Simulated power cuts. This is a program of its own, since it replaces the C library's calls that write and sync.
//!
//! A seeded `workload` runs once, while the `recorder` notes each write and sync. The `checker` plays that record onto a
//! model `disk`, and after each event asks it for files that a cut could leave. `recovery` opens them. They must verify,
//! and hold every commit that the durability had promised by then.

mod checker;
mod disk;
mod groups;
mod recorder;
mod recovery;
mod workload;

use quiredb::Durability;

use checker::Checker;
use disk::Event;
use workload::{Action, Run};

/// `QUIRE_SEED` replays one seed, and `QUIRE_EFFORT` multiplies how many are tried.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse::<u64>().unwrap())
    };
    match number("QUIRE_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..usual * number("QUIRE_EFFORT").unwrap_or(1),
    }
}

fn assert_survives_cuts(durability: Durability) {
    for seed in seeds(1) {
        let run = workload::record(seed, durability);
        let mut checker = Checker::new(&run);
        if let Some(violation) = checker.find_violation(&[]) {
            panic!("{violation}");
        }
        println!(
            "seed {seed}, {durability:?}: {} steps, {} events, {} cuts, {} different files opened",
            run.steps.len(),
            run.events.len(),
            checker.cut_count,
            checker.opened_count()
        );
    }
}

#[test]
fn full_durability_loses_nothing() {
    assert_survives_cuts(Durability::Full);
}

#[test]
fn no_meta_sync_loses_at_most_the_last_commit() {
    assert_survives_cuts(Durability::NoMetaSync);
}

/// Takes the syncs that `is_omitted` picks out of every step that does `action`. Some cut must then break a promise.
fn assert_sync_is_missed(action: Action, is_omitted: fn(&Event) -> bool) {
    for seed in seeds(1) {
        let run = workload::record(seed, Durability::Full);
        let omitted = positions(&run, action, is_omitted);
        assert!(
            !omitted.is_empty(),
            "seed {seed}: {action:?} makes no such sync"
        );

        let violation = Checker::new(&run).find_violation(&omitted);
        let violation = violation
            .unwrap_or_else(|| panic!("seed {seed}: {action:?} did as well without the sync"));
        println!("as it should be without a sync of {action:?}: {violation}");
    }
}

fn positions(run: &Run, action: Action, is_wanted: fn(&Event) -> bool) -> Vec<usize> {
    let steps = run.steps.iter().filter(|step| step.action == action);
    let positions = steps.flat_map(|step| step.began..step.acknowledged);
    positions
        .filter(|position| is_wanted(&run.events[*position]))
        .collect()
}

#[test]
fn a_missing_data_sync_is_caught() {
    for action in [Action::Insert, Action::Backup, Action::Compact] {
        assert_sync_is_missed(action, |event| matches!(event, Event::SyncFile { .. }));
    }
}

#[test]
fn a_missing_meta_sync_is_caught() {
    assert_sync_is_missed(Action::Insert, |event| {
        matches!(event, Event::SyncLastWrite { .. })
    });
}

#[test]
fn a_missing_folder_sync_after_creation_is_caught() {
    assert_sync_is_missed(Action::Create, |event| matches!(event, Event::SyncFolder));
}

#[test]
fn a_missing_folder_sync_after_a_backup_is_caught() {
    assert_sync_is_missed(Action::Backup, |event| matches!(event, Event::SyncFolder));
}

#[test]
fn a_missing_folder_sync_after_a_compaction_is_caught() {
    assert_sync_is_missed(Action::Compact, |event| matches!(event, Event::SyncFolder));
}
