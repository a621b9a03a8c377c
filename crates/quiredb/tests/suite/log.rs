//! Dumps, logs, verification, backups and compaction.

use std::fs;

use quiredb::{Connection, ErrorKind};

use crate::{assert_fails, assert_sound, dump, memory, rows};

fn log(db: &Connection, since: u64) -> String {
    let mut text = Vec::new();
    db.log(since, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// A database with a history of three commits.
fn logged() -> Connection {
    let db = memory();
    db.enable_log().unwrap();
    rows(
        &db,
        "create table t (id int);
         insert into t ({id: 1}, {id: 2});
         insert into t ({id: 3}, {id: 4})",
    );
    db
}

#[test]
fn equal_contents_give_equal_dumps() {
    let direct = memory();
    let winding = memory();
    rows(
        &direct,
        "create table a;
         create table b;
         insert into a ({x: [decimal('1.50'), '1.50', 1.0]});
         create index i on a (x);
         create index j on a (y)",
    );
    rows(
        &winding,
        "create table b;
         create table a;
         create index j on a (y);
         create index i on a (x);
         insert into a (0, {x: [decimal('1.50'), '1.50', 1.0]});
         delete from a where a = 0",
    );
    assert_eq!(dump(&direct), dump(&winding));

    let copy = memory();
    copy.replay(dump(&direct).replace('\n', "\r\n").as_bytes(), None)
        .unwrap();
    assert_eq!(
        rows(
            &copy,
            "select [typeof(x[0]), typeof(x[1]), typeof(x[2])] from a"
        ),
        r#"["decimal","string","float"]"#
    );
    assert_fails(
        copy.replay(dump(&direct).as_bytes(), None),
        ErrorKind::Input,
        "empty database",
    );
}

#[test]
fn a_dump_that_is_cut_or_changed_anywhere_stores_nothing() {
    let text = dump(&logged());
    let copy = memory();

    for end in 0..text.len() - 1 {
        assert_fails(
            copy.replay(&text.as_bytes()[..end], None),
            ErrorKind::Input,
            "",
        );
    }

    assert_fails(
        copy.replay(text.replace("\"id\":3", "\"id\":5").as_bytes(), None),
        ErrorKind::Input,
        "checksum",
    );
    assert_eq!(rows(&copy, "show tables"), "");
}

#[test]
fn a_log_that_is_torn_anywhere_gives_whole_transactions_and_goes_on() {
    let source = logged();
    let text = log(&source, 0);

    for end in (3..text.len()).step_by(7) {
        let copy = memory();
        copy.replay(&text.as_bytes()[..end], None).unwrap();
        // Before the first commit there is no table to count.
        if let Ok(count) = crate::try_rows(&copy, "select count(*) from t") {
            assert!(["0", "2", "4"].contains(&count.as_str()), "{count} rows");
        }

        copy.replay(text.as_bytes(), None).unwrap();
        assert_eq!(dump(&copy), dump(&source));
        assert_eq!(copy.replay(text.as_bytes(), None).unwrap(), 0);
    }
}

#[test]
fn gaps_damage_and_other_histories_are_refused() {
    let source = logged();
    let copy = memory();
    let text = log(&source, 0);
    assert_fails(
        copy.replay(log(&source, 2).as_bytes(), None),
        ErrorKind::Input,
        "gap",
    );
    assert_eq!(copy.replay(text.as_bytes(), Some(5)).unwrap(), 4);
    assert_eq!(rows(&copy, "select id from t"), "1, 2");
    assert_fails(
        copy.replay(log(&source, 5).as_bytes(), None),
        ErrorKind::Input,
        "gap",
    );
    assert_fails(
        copy.replay(text.replace("\"id\":3", "\"id\":9").as_bytes(), None),
        ErrorKind::Input,
        "line 5: the line is damaged",
    );
    assert_fails(
        copy.replay(log(&logged(), 0).as_bytes(), None),
        ErrorKind::Input,
        "another history",
    );
    assert_fails(
        logged().replay(text.as_bytes(), None),
        ErrorKind::Input,
        "empty database",
    );
    assert_fails(
        memory().replay(
            &br#"{"op":"dump","format":1}
{"op":"vacuum","sql":"copy (select 1) to 'x.csv'"}"#[..],
            None,
        ),
        ErrorKind::Input,
        "does not define",
    );

    source.disable_log().unwrap();
    assert_fails(source.log(0, Vec::new()), ErrorKind::Static, "no history");
}

#[test]
fn compaction_shrinks_the_file_and_followers_go_on() {
    let folder = tempfile::tempdir().unwrap();
    let follower = memory();
    let path = folder.path().join("db");
    let db = Connection::open(&path).unwrap();
    db.enable_log().unwrap();
    rows(
        &db,
        "create table t as select {n: n, pad: repeat('x', 500)} from range(0, 2000) as n",
    );
    follower.replay(log(&db, 0).as_bytes(), None).unwrap();
    rows(&db, "delete from t where n % 100 > 0");
    db.backup(folder.path().join("copy")).unwrap();
    assert_fails(
        db.backup(folder.path().join("copy")),
        ErrorKind::Storage,
        "already exists",
    );
    assert_fails(
        Connection::open(&path).unwrap().compact(),
        ErrorKind::Transaction,
        "open elsewhere",
    );

    let wanted = dump(&db);
    let (before, after) = db.compact().unwrap();
    let db = Connection::open(&path).unwrap();
    assert!(after * 10 < before);
    assert_eq!(log(&db, 0).lines().count(), 22);

    follower.replay(log(&db, 2002).as_bytes(), None).unwrap();

    for other in [
        db,
        follower,
        Connection::open(folder.path().join("copy")).unwrap(),
    ] {
        assert_eq!(dump(&other), wanted);
        assert_sound(&other);
    }
}

#[test]
fn verify_finds_any_changed_byte_of_a_row_or_an_index_entry() {
    let folder = tempfile::tempdir().unwrap();
    let db = memory();
    rows(
        &db,
        "create table t (k string);
         create index on t (v);
         insert into t ({k: 'KEY', v: 'VALUE', n: 1.5})",
    );
    db.backup(folder.path().join("sound")).unwrap();
    let sound = fs::read(folder.path().join("sound")).unwrap();
    let find = |bytes: &[u8]| {
        sound
            .windows(bytes.len())
            .position(|window| window == bytes)
            .unwrap()
    };
    let row = find(b"KEY\0\x20");
    let entry = find(b"\x30VALUE\0KEY\0");

    for at in (row..row + 4 + 27 + 4).chain(entry..entry + 13) {
        let mut damaged = sound.clone();
        let path = folder.path().join(at.to_string());
        damaged[at] ^= 0x04;
        fs::write(&path, damaged).unwrap();
        let db = Connection::open(&path).unwrap();
        assert!(!db.verify().unwrap().is_empty(), "byte {at}");
        if (entry..entry + 13).contains(&at) {
            db.reindex().unwrap();
            assert_sound(&db);
        } else {
            assert_fails(db.dump(Vec::new()), ErrorKind::Storage, "damaged");
            assert_fails(
                db.backup(folder.path().join("copy")),
                ErrorKind::Storage,
                "damaged",
            );
        }
    }
}

#[test]
fn a_backup_that_went_its_own_way_is_another_history() {
    let folder = tempfile::tempdir().unwrap();
    let source = logged();
    let follower = memory();
    source.backup(folder.path().join("db")).unwrap();
    let restored = Connection::open(folder.path().join("db")).unwrap();
    rows(&source, "insert into t ({id: 5})");
    rows(
        &restored,
        "insert into t ({id: 6}); insert into t ({id: 7})",
    );
    follower.replay(log(&source, 0).as_bytes(), None).unwrap();
    assert_fails(
        follower.replay(log(&restored, 0).as_bytes(), None),
        ErrorKind::Input,
        "another history",
    );
}

#[test]
fn a_log_that_starts_over_does_not_complete_a_torn_transaction() {
    let text = log(&logged(), 0);
    let copy = memory();
    let first = |count| text.split_inclusive('\n').take(count).collect::<String>();
    copy.replay((first(5) + &first(4)).as_bytes(), None)
        .unwrap();
    assert_eq!(rows(&copy, "select id from t"), "1, 2");

    let joined = text.clone() + &log(&logged(), 0);
    let copy = memory();
    assert_fails(
        copy.replay(joined.as_bytes(), None),
        ErrorKind::Input,
        "another history",
    );
    assert_eq!(rows(&copy, "select id from t"), "1, 2, 3, 4");
}

#[test]
fn a_backup_holds_only_commits_and_never_takes_anothers_place() {
    let folder = tempfile::tempdir().unwrap();
    let mut db = logged();
    let path = folder.path().join("copy");
    rows(
        &db,
        "begin; insert into t select {id: n} from range(5, 5000) as n",
    );
    assert_fails(db.backup(&path), ErrorKind::Transaction, "not committed");
    assert_fails(
        db.log(0, Vec::new()),
        ErrorKind::Transaction,
        "not committed",
    );

    rows(&db, "commit");

    // Someone else takes the name while the backup is being written.
    let taken = path.clone();
    db.on_progress(move |_| fs::write(&taken, "mine").is_ok());
    assert_fails(db.backup(&path), ErrorKind::Storage, "exists");
    assert_eq!(fs::read_to_string(&path).unwrap().as_str(), "mine");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn double_quoted_names_survive_a_rename_and_a_dump() {
    let db = memory();
    rows(
        &db,
        r#"create table "a b" ("the id" int) record ("unit price" int)
               check ("a b"."unit price" > 0);
           create unique index "by size" on "a b" (abs("a b"."unit price" - 5));
           create unique index on "a b" ("a b");
           insert into "a b" values (1, 4), (2, 9);
           alter table "a b" rename "unit price" to "net ""cost""";
           alter table "a b" rename to "c d""#,
    );
    let copy = memory();
    copy.replay(dump(&db).as_bytes(), None).unwrap();

    for db in [db, copy] {
        rows(&db, r#"insert into "c d" values (3, 7)"#);
        for (refused, cause) in [("(4, 0)", "fails the check"), ("(4, 6)", "by size")] {
            let sql = format!(r#"insert into "c d" values {refused}"#);
            let error = db.execute(&sql, ()).unwrap_err();
            assert!(error.message().contains(cause), "{error}");
        }
    }
}

#[test]
fn views_and_ordinary_tables_are_rebuilt_from_a_dump_and_from_a_log() {
    let db = memory();
    db.enable_log().unwrap();
    rows(
        &db,
        "create table items (id serial primary key, code text unique, extra json,
            price decimal(6,2) default 1 check (price > 0), added date default current_date);
         create table pairs columns (a int, b int);
         insert into items (code, extra) values ('a', {exact: decimal('0.10')}), ('b', '[1]');
         insert into pairs values (1, 1), (1, 1);
         alter table items add column state text default 'old';
         alter table items alter column state set default 'new';
         alter table items alter column code set not null;
         alter table items alter column price drop default;
         alter table items alter column added set default current_date;
         create view z_priced (what, exact) as select code, typeof(extra.exact) from items;
         create view a_first as select * from z_priced limit 1;
         create view gone as select 1 as n;
         drop view gone",
    );

    for text in [dump(&db), log(&db, 0)] {
        let copy = memory();
        copy.replay(text.as_bytes(), None).unwrap();
        assert_eq!(dump(&copy), dump(&db));
        assert_sound(&copy);
        assert_eq!(
            rows(&copy, "select * from a_first"),
            r#"{"what":"a","exact":"decimal"}"#
        );
        let insert = "insert into items (code) values ('c') returning [id, state, price]";
        assert_eq!(rows(&copy, insert), r#"[3,"new",null]"#);
        assert_fails(copy.execute(insert, ()), ErrorKind::Constraint, "same code");
    }
}
