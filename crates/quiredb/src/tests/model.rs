//! Random histories, with injected faults, against a model that is too simple to be wrong.
//!
//! At each reopening, the log alone must give the state, and so must a dump and a compaction.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::atomic::Ordering;

use fastrand::Rng;

use super::faulty::{Faulty, Fuse};
use super::{MAP, seeds};
use crate::run::exec::Engine;
use crate::storage::lmdb::Lmdb;
use crate::storage::store::{Durability, Store};
use crate::{Connection, ErrorKind, Options};

#[derive(Clone, Default)]
struct Table {
    /// `u` and `v`, by `id`.
    rows: BTreeMap<i64, (i64, i64)>,
    is_record: bool,
    has_unique_index: bool,
    has_extra_field: bool,
}

type State = BTreeMap<&'static str, Table>;

/// A statement, and what it does to the model; None if it must fail.
fn statement(random: &mut Rng, mut state: State) -> (String, Option<State>) {
    let name = ["a", "b"][random.usize(..2)];
    let Some(table) = state.get_mut(name) else {
        let is_record = random.bool();
        state.insert(
            name,
            Table {
                is_record,
                ..Table::default()
            },
        );
        return (
            format!(
                "create table {name} (id int) {} check (v < 90)",
                if is_record {
                    "record (u int, v long)"
                } else {
                    ""
                }
            ),
            Some(state),
        );
    };
    let (low, step, mut is_allowed) = (random.i64(0..30), random.i64(-3..25), true);
    let sql = match random.u8(..24) {
        0..=9 => {
            let rows = Vec::from_iter(
                (0..random.u8(1..5))
                    .map(|_| (random.i64(0..30), random.i64(0..200), random.i64(0..92))),
            );
            is_allowed = rows.iter().all(|(.., v)| *v < 90);
            table
                .rows
                .extend(rows.iter().map(|(id, u, v)| (*id, (*u, *v))));
            // A document's extra member makes new shapes, which a rollback must not leave cached.
            let extra = if table.is_record {
                String::new()
            } else {
                format!(", m{}: [decimal('0.10')]", random.u8(..40))
            };
            format!(
                "insert into {name} ({})",
                Vec::from_iter(
                    rows.iter()
                        .map(|(id, u, v)| format!("{{id: {id}, u: {u}, v: {v}{extra}}}"))
                )
                .join(", ")
            )
        }
        10..=12 => {
            table
                .rows
                .range_mut(low..)
                .for_each(|(_, (u, v))| (*u, *v) = (*u + step, *v + step));
            format!("update {name} set u = u + {step}, v = v + {step} where id >= {low}")
        }
        13 | 14 => {
            let moved = table.rows.split_off(&low);
            is_allowed = moved
                .into_iter()
                .all(|(id, row)| table.rows.insert(id + step / 4 - 2, row).is_none());
            format!(
                "update {name} set id = id + {} where id >= {low}",
                step / 4 - 2
            )
        }
        15 | 16 => {
            table.rows.retain(|_, (_, v)| !(low..low + 20).contains(v));
            format!("delete from {name} where v >= {low} and v < {}", low + 20)
        }
        17 | 18 => {
            table.has_unique_index ^= true;
            if table.has_unique_index {
                format!("create unique index on {name} (u)")
            } else {
                format!("drop index {name}_u")
            }
        }
        19 => format!("create index if not exists on {name} (v desc, u) where v > 5"),
        20 | 21 if table.is_record => {
            table.has_extra_field ^= true;
            format!(
                "alter table {name} {}",
                if table.has_extra_field {
                    "add field x varchar(36) default uuid()"
                } else {
                    "drop field x"
                }
            )
        }
        22 if random.bool() => state
            .remove(name)
            .map(|_| format!("drop table {name}"))
            .unwrap(),
        22 => std::mem::take(&mut table.rows)
            .first_key_value()
            .map_or("vacuum".into(), |_| format!("clear table {name}")),
        _ => "vacuum".into(),
    };
    let is_sound = |table: &Table| {
        let distinct = BTreeSet::from_iter(table.rows.values().map(|(u, _)| u));
        table.rows.values().all(|(_, v)| *v < 90)
            && (!table.has_unique_index || distinct.len() == table.rows.len())
    };
    (
        sql,
        (is_allowed && state.values().all(is_sound)).then_some(state),
    )
}

fn open(path: &Path, fuse: &Fuse) -> Connection {
    let store: Box<dyn Store> = Box::new(Lmdb::open(path, MAP).unwrap());
    Options::new()
        .database(
            Engine::new(Box::new(Faulty(store, fuse.clone())), MAP).unwrap(),
            Durability::Off,
        )
        .connect()
}

fn assert_holds(db: &Connection, state: &State, context: &str) {
    assert_eq!(
        db.query("show tables", ()).unwrap().count(),
        state.len(),
        "{context}"
    );
    for (name, table) in state {
        let rows: Vec<(i64, (i64, i64))> = db
            .query_all(&format!("select [id, [u, v]] from {name}"), ())
            .unwrap();
        assert_eq!(rows, Vec::from_iter(table.rows.clone()), "{context}");
    }
}

fn text(write: impl FnOnce(&mut Vec<u8>) -> crate::Result<()>) -> String {
    let mut text = Vec::new();
    write(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

fn assert_rebuilds(db: &Connection, follower: &Connection, state: &State, context: &str) {
    let (dump, restored) = (
        text(|out| db.dump(out)),
        Connection::open(":memory:").unwrap(),
    );
    restored.replay(dump.as_bytes(), None).unwrap();
    follower
        .replay(text(|out| db.log(0, out).map(drop)).as_bytes(), None)
        .unwrap();
    for copy in [db, follower, &restored] {
        assert_holds(copy, state, context);
        assert_eq!(
            (copy.verify().unwrap(), text(|out| copy.dump(out))),
            (Vec::new(), dump.clone()),
            "{context}"
        );
    }
}

#[test]
fn random_histories_match_the_model() {
    let (mut faults, mut refusals) = (0, 0);
    for seed in seeds(10) {
        let (folder, random, fuse) = (
            tempfile::tempdir().unwrap(),
            &mut Rng::with_seed(seed),
            Fuse::new((-1).into()),
        );
        let (path, follower) = (
            folder.path().join("db"),
            Connection::open(":memory:").unwrap(),
        );
        // The states at `begin` and at each savepoint.
        let (mut db, mut state, mut saved) =
            (open(&path, &fuse), State::new(), Vec::<State>::new());
        db.enable_log().unwrap();
        for step in 0..300 {
            let at = random.usize(1..saved.len().max(2));
            let (sql, after, depth) = match (random.u8(..20), saved.len()) {
                (0, 0) => ("begin".into(), Some(state.clone()), 1),
                (0, depth) => (
                    format!("savepoint s{depth}"),
                    Some(state.clone()),
                    depth + 1,
                ),
                (1, 1..) => ("commit".into(), Some(state.clone()), 0),
                (2, 1) => ("rollback".into(), saved.first().cloned(), 0),
                (2, 2..) => (
                    format!("rollback to s{at}"),
                    Some(saved[at].clone()),
                    at + 1,
                ),
                (3, 2..) => (format!("release s{at}"), Some(state.clone()), at),
                (_, depth) => {
                    let (sql, after) = statement(random, state.clone());
                    (sql, after, depth)
                }
            };
            let context = format!("seed {seed}, step {step}: {sql}");
            fuse.store(
                if random.u8(..5) == 0 {
                    random.i64(0..12)
                } else {
                    -1
                },
                Ordering::Relaxed,
            );
            let outcome = db.execute(&sql, ());
            fuse.store(-1, Ordering::Relaxed);
            match (outcome, after) {
                (Ok(_), Some(after)) => {
                    saved.resize(depth, state);
                    state = after;
                }
                (Err(error), None)
                    if matches!(error.kind(), ErrorKind::Schema | ErrorKind::Constraint) =>
                {
                    refusals += 1
                }
                (Err(error), _) if error.message().contains("injected") => faults += 1,
                (outcome, after) => panic!(
                    "{context}: gave {outcome:?}, and the model {}",
                    if after.is_some() {
                        "allows it"
                    } else {
                        "refuses it"
                    }
                ),
            }
            // A fault in a commit, or in the middle of undoing, loses the whole transaction.
            if !saved.is_empty() && (!db.is_in_transaction() || db.query("select 1", ()).is_err()) {
                let _ = db.execute("rollback", ());
                state = std::mem::take(&mut saved).remove(0);
            }
            assert_holds(&db, &state, &context);
            if step % 50 == 49 {
                if step % 100 == 99 && saved.is_empty() {
                    db.compact().unwrap();
                } else {
                    drop(db);
                }
                (db, state) = (
                    open(&path, &fuse),
                    std::mem::take(&mut saved)
                        .into_iter()
                        .next()
                        .unwrap_or(state),
                );
                assert_rebuilds(&db, &follower, &state, &context);
            }
        }
    }
    assert!(faults > 0 && refusals > 0);
}
