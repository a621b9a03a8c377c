//! A seeded life of a database, recorded together with the state after each step.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use quiredb::{Connection, Durability, Options, Result};

use crate::disk::Event;
use crate::recorder::Recorder;
use crate::recovery::State;

pub const DATABASE: &str = "db";

/// Each is one call that returns to the user, and at most one commit. A toggle makes a thing or, if it exists, drops it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Create,
    CreateMainTable,
    Insert,
    Update,
    Delete,
    Transaction,
    ToggleTable,
    ToggleIndex,
    ToggleFile,
    ToggleHistory,
    Backup,
    Compact,
}

/// An action that was done. Its moments are counts of events.
pub struct Step {
    pub action: Action,
    pub began: usize,
    pub acknowledged: usize,
    pub state_after: State,
}

pub struct Run {
    pub seed: u64,
    pub durability: Durability,
    pub events: Vec<Event>,
    pub steps: Vec<Step>,
    /// The lock file as it was in the middle of a write transaction.
    pub stale_lock_file: Vec<u8>,
}

pub fn backup_name(step_number: usize) -> String {
    format!("backup-{step_number}")
}

/// Every action comes up in every run, in an order that the seed chooses.
fn plan(random: &mut Rng) -> Vec<Action> {
    let mut mix = Vec::new();
    for _ in 0..2 {
        mix.extend([
            Action::Insert,
            Action::Update,
            Action::Delete,
            Action::Transaction,
        ]);
        mix.extend([
            Action::ToggleTable,
            Action::ToggleIndex,
            Action::ToggleFile,
            Action::ToggleHistory,
        ]);
        mix.extend([Action::Backup, Action::Compact]);
    }
    random.shuffle(&mut mix);

    let mut plan = vec![Action::Create, Action::CreateMainTable, Action::Insert];
    for action in mix {
        plan.push(action);
        // If the old file came back after a cut, only a commit to the new one would be missed.
        if action == Action::Compact {
            plan.push(Action::Insert);
        }
    }
    plan
}

pub fn record(seed: u64, durability: Durability) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let recorder = Recorder::start(folder.path());
    let options = Options::new().durability(durability);
    let open = || {
        options
            .open(folder.path().join(DATABASE))
            .unwrap()
            .connect()
    };
    let mut random = Rng::with_seed(seed);

    let mut connection: Option<Connection> = None;
    let mut steps = Vec::new();
    for (number, action) in plan(&mut random).into_iter().enumerate() {
        let began = recorder.now();
        match action {
            Action::Create => connection = Some(open()),
            Action::Compact => _ = connection.take().unwrap().compact().unwrap(),
            Action::Backup => connection
                .as_ref()
                .unwrap()
                .backup(folder.path().join(backup_name(number)))
                .unwrap(),
            _ => commit(connection.as_ref().unwrap(), action, &mut random).unwrap(),
        }
        let acknowledged = recorder.now();

        // Compacting closes the database.
        let state_after = State::of(connection.get_or_insert_with(open)).unwrap();
        steps.push(Step {
            action,
            began,
            acknowledged,
            state_after,
        });
    }

    let stale_lock_file = lock_file_in_use(connection.unwrap(), folder.path());
    Run {
        seed,
        durability,
        events: recorder.finish(),
        steps,
        stale_lock_file,
    }
}

fn lock_file_in_use(db: Connection, folder: &Path) -> Vec<u8> {
    let _transaction = db.transaction().unwrap();
    fs::read(folder.join(format!("{DATABASE}-lock"))).unwrap()
}

fn commit(db: &Connection, action: Action, random: &mut Rng) -> Result<()> {
    let is_listed = |sql, name: &str| -> Result<bool> {
        let listed: Vec<quiredb::Value> = db.query_all(sql, ())?;
        Ok(listed
            .iter()
            .any(|entry| entry["name"].as_str() == Some(name)))
    };
    match action {
        Action::CreateMainTable => db.execute_batch("create table t (id int)"),
        Action::Insert => insert(db, random),
        Action::Update => db.execute_batch(&format!(
            "update t set n = n + 1 where id % 2 = {}",
            random.u8(..2)
        )),
        Action::Delete => {
            db.execute_batch(&format!("delete from t where id % 3 = {}", random.u8(..3)))
        }
        Action::Transaction => {
            let transaction = db.transaction()?;
            for action in [Action::Delete, Action::Insert, Action::Update] {
                commit(&transaction, action, random)?;
            }
            transaction.commit()
        }
        Action::ToggleTable if is_listed("show tables", "u")? => db.execute_batch("drop table u"),
        Action::ToggleTable => db.execute_batch("create table u as select id, n from t"),
        Action::ToggleIndex if is_listed("show indexes", "t_n")? => {
            db.execute_batch("drop index t_n")
        }
        Action::ToggleIndex => db.execute_batch("create index t_n on t (n)"),
        Action::ToggleFile if !db.list_files()?.is_empty() => db.delete_file("picture"),
        Action::ToggleFile => {
            let mut content = vec![0; random.usize(5_000..20_000)];
            random.fill(&mut content);
            db.put_file("picture", content.as_slice())?;
            Ok(())
        }
        Action::ToggleHistory if db.is_log_enabled()? => db.disable_log(),
        Action::ToggleHistory => db.enable_log(),
        Action::Create | Action::Backup | Action::Compact => {
            unreachable!("{action:?} is not a commit")
        }
    }
}

fn insert(db: &Connection, random: &mut Rng) -> Result<()> {
    let mut rows = Vec::new();
    for _ in 0..random.u8(3..8) {
        // Some rows are too long for a page.
        let length = if random.u8(..8) == 0 {
            random.usize(4_000..6_000)
        } else {
            random.usize(..600)
        };
        let text = String::from_iter((0..length).map(|_| random.alphanumeric()));
        rows.push(format!(
            "{{id: {}, n: {}, text: '{text}'}}",
            random.u8(..40),
            random.u16(..)
        ));
    }
    db.execute_batch(&format!("insert into t ({})", rows.join(", ")))
}
