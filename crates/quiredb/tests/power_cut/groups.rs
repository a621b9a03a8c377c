//! Cuts while many threads commit in groups. Which of them share a commit is not known, so a file is held
//! against the rows: it must have each one that was acknowledged, and both rows of a statement or neither.

use std::collections::HashMap;
use std::thread;

use quiredb::Database;

use crate::disk::{Disk, Event, Survival};
use crate::recorder::Recorder;
use crate::recovery::recover;
use crate::workload::DATABASE;

const THREADS: usize = 12;
const STATEMENTS_EACH: usize = 8;

#[test]
fn a_group_is_acknowledged_only_once_it_is_safe() {
    let folder = tempfile::tempdir().unwrap();
    let recorder = Recorder::start(folder.path());
    let database = Database::open(folder.path().join(DATABASE)).unwrap();
    database
        .connect()
        .execute_batch("create table t (name string)")
        .unwrap();
    let start = recorder.now();

    let write = |thread: usize| {
        let db = database.connect();
        let mut acknowledged = Vec::new();
        for round in 0..STATEMENTS_EACH {
            let name = format!("row-{thread}-{round}");
            db.execute(
                "insert into t ({name: $1 || '-a'}, {name: $1 || '-b'})",
                [&name],
            )
            .unwrap();
            acknowledged.push((name, recorder.now()));
        }
        acknowledged
    };
    let acknowledged: Vec<_> = thread::scope(|scope| {
        let threads = Vec::from_iter((0..THREADS).map(|thread| scope.spawn(move || write(thread))));
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    drop(database);
    let events = recorder.finish();

    let syncs = events[start..]
        .iter()
        .filter(|event| matches!(event, Event::SyncFile { .. }));
    assert!(
        syncs.count() < acknowledged.len(),
        "no statements shared a commit"
    );

    let mut disk = Disk::default();
    let mut opened = HashMap::new();
    for (moment, event) in (1..).zip(&events) {
        disk.apply(event);
        if moment < start {
            continue;
        }
        let is_before_sync = matches!(
            events.get(moment),
            Some(Event::SyncFile { .. } | Event::SyncLastWrite { .. })
        );
        let torn = is_before_sync.then_some(Survival::SomeSectors);
        for survival in [Survival::Nothing].into_iter().chain(torn) {
            let image = disk.after_cut(survival, moment as u64);
            let state = opened
                .entry(image[DATABASE].clone())
                .or_insert_with(|| recover(&image, DATABASE, false).unwrap());
            for (name, acknowledged_at) in &acknowledged {
                let [has_first, has_second] =
                    ["a", "b"].map(|end| state.mentions(&format!("{name}-{end}")));
                assert_eq!(has_first, has_second, "half of {name} at event {moment}");
                assert!(
                    has_first || moment < *acknowledged_at,
                    "{name} is lost at event {moment}"
                );
            }
        }
    }
}
