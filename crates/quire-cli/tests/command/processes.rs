//! Several processes on one file, some of which are killed.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Child;
use std::thread::sleep;
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::{Folder, rounds, send};

fn kill(mut child: Child) -> String {
    child.kill().unwrap();
    String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
}

fn next_line(child: &mut Child) -> String {
    let mut line = String::new();
    BufReader::with_capacity(1, child.stdout.as_mut().unwrap())
        .read_line(&mut line)
        .unwrap();
    line.trim_end().to_owned()
}

#[test]
fn a_killed_writer_keeps_every_acknowledged_commit_and_no_part_of_another() {
    let (folder, mut random) = (Folder::new(), Rng::with_seed(1));
    folder.sql("create table t (round int, n int, half int); create index on t (n)");
    folder.output("quire log db --enable");
    for round in rounds(8) {
        let row = |n, half| format!("insert into t ({{round: {round}, n: {n}, half: {half}}});");
        fs::write(
            folder.path("w.sql"),
            String::from_iter(
                (1..=3000)
                    .map(|n| format!("begin; {} {} commit; select {n};\n", row(n, 0), row(n, 1))),
            ),
        )
        .unwrap();
        let mut writer = folder.spawn(&["sql", "db", "-f", "w.sql"]);
        assert_eq!(next_line(&mut writer), "1");
        sleep(Duration::from_micros(random.u64(..60_000)));
        let acknowledged: u32 = kill(writer)
            .lines()
            .last()
            .map_or(1, |line| line.parse().unwrap());
        let stored: u32 = folder
            .sql(&format!("select count(*) from t where round = {round}"))
            .parse()
            .unwrap();
        assert!(
            [2 * acknowledged, 2 * acknowledged + 2].contains(&stored),
            "{acknowledged} acknowledged, {stored} rows"
        );
    }
    folder.output("quire verify db");
}

#[test]
fn a_killed_import_index_build_or_compaction_is_whole_or_absent() {
    let (folder, mut random) = (Folder::new(), Rng::with_seed(2));
    folder.sql("copy (select {id: n * 7919 % 8000, v: string(n)} from range(0, 8000) as n) to 'a.jsonl'; copy t (id) from 'a.jsonl'");
    for (arguments, undo) in [
        (
            &["import", "db", "u", "a.jsonl", "--key", "id"][..],
            "drop table if exists u",
        ),
        (
            &["create-index", "db", "t", "v"],
            "drop index if exists t_v",
        ),
        (&["compact", "db"], "select 1"),
    ] {
        let (before, start) = (folder.output("quire dump db"), Instant::now());
        assert!(folder.spawn(arguments).wait().unwrap().success());
        let (whole_time, after) = (start.elapsed(), folder.output("quire dump db"));
        for _ in rounds(4) {
            folder.sql(undo);
            let child = folder.spawn(arguments);
            sleep(whole_time.mul_f64(0.3 + 0.8 * random.f64()));
            kill(child);
            assert!(
                [&before, &after].contains(&&folder.output("quire verify db && quire dump db")),
                "{arguments:?}"
            );
        }
        folder.sql(undo);
    }
}

#[test]
fn exactly_one_process_wins_each_version() {
    let folder = Folder::new();
    folder.sql("create table t (id int) record (owner int, version long auto_update); insert into t ({id: 1})");
    for version in rounds(5).map(|round| round + 1) {
        let racers = Vec::from_iter((0..4).map(|owner| {
            folder.spawn(&[
                "sql",
                "db",
                &format!("update t set owner = {owner} where id = 1 if version = {version}"),
            ])
        }));
        let said = Vec::from_iter(
            racers
                .into_iter()
                .map(|racer| racer.wait_with_output().unwrap().stderr),
        );
        assert_eq!(
            said.iter()
                .filter(|said| said.starts_with(b"error[conflict]"))
                .count(),
            3
        );
        assert_eq!(
            folder.sql("select version from t"),
            (version + 1).to_string()
        );
    }
}

#[test]
fn transfers_keep_their_total_and_a_follower_keeps_up() {
    let folder = Folder::new();
    folder.sql("create table a (id int) as select {id: n, v: 100} from range(0, 5) as n");
    folder.output("quire log db --enable");
    let (mut feed, mut replica) = (
        folder.spawn(&["log", "db", "--follow"]),
        folder.spawn(&["replay", "copy"]),
    );
    let (mut from, mut to) = (feed.stdout.take().unwrap(), replica.stdin.take().unwrap());
    let pump =
        std::thread::spawn(move || std::io::copy(&mut from, &mut to).and_then(|_| to.flush()));
    let transfer = |n: u32| {
        format!(
            "begin; update a set v = v - 3 where id = {}; update a set v = v + 3 where id = {}; commit; select sum(v) from a;",
            n % 5,
            n * n % 4
        )
    };
    let writers = Vec::from_iter((0..3).map(|first| {
        folder.spawn(&[
            "sql",
            "db",
            &String::from_iter((first..first + 60).map(transfer)),
        ])
    }));
    writers.into_iter().for_each(|writer| {
        assert_eq!(
            writer.wait_with_output().unwrap().stdout,
            b"500\n".repeat(60)
        )
    });
    let wanted = folder.output("quire dump db") + "\n";
    assert!((0..600).any(|_| {
        (
            sleep(Duration::from_millis(50)),
            folder.shell("quire dump copy").stdout,
        )
            .1
            == wanted.as_bytes()
    }));
    kill(feed);
    assert!(pump.join().unwrap().is_ok() && replica.wait().unwrap().success());
}

#[test]
fn a_process_sees_what_others_define_and_grow_and_waits_only_to_write() {
    let folder = Folder::new();
    let db = quiredb::Options::new()
        .map_size(1 << 20)
        .open(folder.path("db"))
        .unwrap()
        .connect();
    db.execute("create table t", ()).unwrap();
    let count = db.prepare("select count(*) from t").unwrap();
    folder.sql("drop table t; create table u; create table t as select repeat('x', 100000) from range(0, 50) as n");
    let mut holder = folder.spawn(&["sql", "db"]);
    send(&mut holder, "begin; drop table t; select 1;");
    assert_eq!(
        (
            next_line(&mut holder).as_str(),
            count.query_one(()).unwrap()
        ),
        ("1", Some(50))
    );
    folder.assert_fails(
        "quire sql db --lock-timeout 0.05 'insert into u (1)'",
        1,
        "error[transaction]: timed out",
    );
    folder.assert_fails("quire compact db", 1, "open elsewhere");
    kill(holder);
    folder.sql("drop table t");
    assert!(count.query(()).is_err());
}

#[test]
fn a_killed_reader_does_not_make_the_file_grow() {
    let folder = Folder::new();
    let db = quiredb::Options::new()
        .durability(quiredb::Durability::Off)
        .open(folder.path("db"))
        .unwrap()
        .connect();
    db.execute_batch("create table t (id int); insert into t ({id: 1})")
        .unwrap();
    let mut reader = folder.spawn(&["sql", "db"]);
    send(&mut reader, "begin read only; select count(*) from t;");
    assert_eq!(next_line(&mut reader), "1");
    kill(reader);
    (0..500).for_each(|n| _ = db.execute("update t set n = ?", [n]).unwrap());
    assert!(fs::metadata(folder.path("db")).unwrap().len() < 300_000);
}

#[test]
fn ctrl_c_cancels_the_statement_and_keeps_what_was_committed() {
    let folder = Folder::new();
    let mut child = folder.spawn(&[
        "sql",
        "db",
        "create table t as select 1; select 0; insert into t select n from range(0, 99999999999) as n where n < 0",
    ]);
    next_line(&mut child);
    folder.output(&format!("kill -INT {}", child.id()));
    assert!(
        child
            .wait_with_output()
            .unwrap()
            .stderr
            .starts_with(b"error[runtime]: interrupted")
    );
    assert_eq!(folder.sql("select * from t"), "1");
}
