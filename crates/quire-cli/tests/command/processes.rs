//! Several processes on one file, some of which are killed.

use std::thread::{self, sleep};
use std::time::{Duration, Instant};
use std::{fs, io};

use fastrand::Rng;
use quiredb::{Durability, Options};

use crate::{Folder, rounds};

/// Transactions of two rows each. After each commit, the script prints how many there have been.
fn counting_script(round: u64) -> String {
    let mut script = String::new();
    for n in 1..=3000 {
        script += &format!(
            "begin; \
             insert into t ({{round: {round}, n: {n}, half: 0}}); \
             insert into t ({{round: {round}, n: {n}, half: 1}}); \
             commit; select {n};\n"
        );
    }
    script
}

#[test]
fn a_killed_writer_keeps_every_acknowledged_commit_and_no_part_of_another() {
    let folder = Folder::new();
    let mut random = Rng::with_seed(1);
    folder.sql("create table t (round int, n int, half int); create index on t (n)");
    folder.output("quire log db --enable");

    for round in rounds(8) {
        fs::write(folder.path("w.sql"), counting_script(round)).unwrap();
        let mut writer = folder.spawn(&["sql", "db", "-f", "w.sql"]);
        assert_eq!(writer.read_line(), "1");
        sleep(Duration::from_micros(random.u64(..60_000)));
        let printed = writer.kill();

        // One more commit may have been made, but not yet acknowledged.
        let acknowledged: u32 = printed.lines().last().unwrap_or("1").parse().unwrap();
        let stored = folder.sql(&format!("select count(*) from t where round = {round}"));
        assert!(
            [2 * acknowledged, 2 * acknowledged + 2].contains(&stored.parse().unwrap()),
            "{acknowledged} acknowledged, {stored} rows"
        );
    }
    folder.output("quire verify db");
}

#[test]
fn a_killed_import_index_build_or_compaction_is_whole_or_absent() {
    let folder = Folder::new();
    let mut random = Rng::with_seed(2);
    folder.sql(
        "copy (select {id: n * 7919 % 8000, v: string(n)} from range(0, 8000) as n) to 'a.jsonl';
         copy t (id) from 'a.jsonl'",
    );

    for (command, undo) in [
        ("import db u a.jsonl --key id", "drop table if exists u"),
        ("create-index db t v", "drop index if exists t_v"),
        ("compact db", "select 1"),
    ] {
        // A run that is left to finish shows how long it takes, and what it does.
        let arguments = Vec::from_iter(command.split(' '));
        let before = folder.output("quire dump db");
        let start = Instant::now();
        assert!(folder.spawn(&arguments).finish().status.success());
        let whole_time = start.elapsed();
        let after = folder.output("quire dump db");

        for _ in rounds(4) {
            folder.sql(undo);
            let process = folder.spawn(&arguments);
            sleep(whole_time.mul_f64(0.3 + 0.8 * random.f64()));
            process.kill();

            let found = folder.output("quire verify db && quire dump db");
            assert!(found == before || found == after, "{command}");
        }
        folder.sql(undo);
    }
}

#[test]
fn exactly_one_process_wins_each_version() {
    let folder = Folder::new();
    folder.sql(
        "create table t (id int) record (owner int, version long auto_update);
         insert into t ({id: 1})",
    );

    for round in rounds(5) {
        let version = round + 1;
        let mut racers = Vec::new();
        for owner in 0..4 {
            let sql = format!("update t set owner = {owner} where id = 1 if version = {version}");
            racers.push(folder.spawn(&["sql", "db", &sql]));
        }

        let mut losers = 0;
        for racer in racers {
            if racer.finish().stderr.starts_with(b"error[conflict]") {
                losers += 1;
            }
        }
        assert_eq!(losers, 3);
        assert_eq!(
            folder.sql("select version from t"),
            (version + 1).to_string()
        );
    }
}

/// Sixty transfers between five accounts. After each, the script prints the total.
fn transfers(first: u32) -> String {
    let mut script = String::new();
    for n in first..first + 60 {
        let from = n % 5;
        let to = n * n % 4;
        script += &format!(
            "begin;
             update a set v = v - 3 where id = {from};
             update a set v = v + 3 where id = {to};
             commit;
             select sum(v) from a;"
        );
    }
    script
}

#[test]
fn transfers_keep_their_total_and_a_follower_keeps_up() {
    let folder = Folder::new();
    folder.sql("create table a (id int) as select {id: n, v: 100} from range(0, 5) as n");
    folder.output("quire log db --enable");

    let mut feed = folder.spawn(&["log", "db", "--follow"]);
    let mut replica = folder.spawn(&["replay", "copy"]);
    let mut from = feed.take_stdout();
    let mut to = replica.take_stdin();
    let pipe = thread::spawn(move || io::copy(&mut from, &mut to));

    let writers = [0, 1, 2].map(|first| folder.spawn(&["sql", "db", &transfers(first)]));
    for writer in writers {
        assert_eq!(writer.finish().stdout, b"500\n".repeat(60));
    }

    let wanted = folder.output("quire dump db") + "\n";
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        sleep(Duration::from_millis(50));
        if folder.shell("quire dump copy").stdout == wanted.as_bytes() {
            break;
        }
        assert!(Instant::now() < deadline, "the replica does not catch up");
    }

    feed.kill();
    pipe.join().unwrap().unwrap();
    assert!(replica.finish().status.success());
}

#[test]
fn a_process_sees_what_others_define_and_grow_and_waits_only_to_write() {
    let folder = Folder::new();
    let options = Options::new().map_size(1 << 20);
    let db = options.open(folder.path("db")).unwrap().connect();
    db.execute("create table t", ()).unwrap();
    let count = db.prepare("select count(*) from t").unwrap();

    // Another process replaces the table with one that is larger than this one's map.
    folder.sql(
        "drop table t;
         create table u;
         create table t as select repeat('x', 100000) from range(0, 50) as n",
    );

    let mut lock_holder = folder.spawn(&["sql", "db"]);
    lock_holder.send_line("begin; drop table t; select 1;");
    assert_eq!(lock_holder.read_line(), "1");
    assert_eq!(count.query_one(()).unwrap(), Some(50));
    let write = "quire sql db --lock-timeout 0.05 'insert into u (1)'";
    folder.assert_fails(write, 1, "error[transaction]: timed out");
    folder.assert_fails("quire compact db", 1, "open elsewhere");

    lock_holder.kill();
    folder.sql("drop table t");
    assert!(count.query(()).is_err());
}

#[test]
fn a_killed_reader_does_not_make_the_file_grow() {
    let folder = Folder::new();
    let options = Options::new().durability(Durability::Off);
    let db = options.open(folder.path("db")).unwrap().connect();
    db.execute_batch("create table t (id int); insert into t ({id: 1})")
        .unwrap();

    let mut reader = folder.spawn(&["sql", "db"]);
    reader.send_line("begin read only; select count(*) from t;");
    assert_eq!(reader.read_line(), "1");
    reader.kill();

    for n in 0..500 {
        db.execute("update t set n = ?", [n]).unwrap();
    }
    assert!(fs::metadata(folder.path("db")).unwrap().len() < 300_000);
}

#[test]
fn ctrl_c_cancels_the_statement_and_keeps_what_was_committed() {
    let folder = Folder::new();
    let script = "create table t as select 1;
                  select 0;
                  insert into t select n from range(0, 99999999999) as n where n < 0";
    let mut process = folder.spawn(&["sql", "db", script]);
    assert_eq!(process.read_line(), "0");

    // The last statement needs a moment to start.
    sleep(Duration::from_millis(100));
    process.press_ctrl_c();

    let errors = String::from_utf8(process.finish().stderr).unwrap();
    assert!(
        errors.starts_with("error[runtime]: interrupted"),
        "{errors}"
    );
    assert_eq!(folder.sql("select * from t"), "1");
}
