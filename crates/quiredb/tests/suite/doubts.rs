//! How doubts reach a program. What counts as one is in `tests/scripts/doubts/`.

use std::fs;
use std::sync::mpsc::{self, Receiver};

use quiredb::{Connection, ErrorKind, Options, object};

use crate::{assert_fails, dump, memory, memory_with, repository, rows};

const CREATE: &str = "create table t (id int); insert into t ({id: 1, town: 'Bern'}, {id: 2})";

fn listen(db: &mut Connection) -> Receiver<String> {
    let (sender, notes) = mpsc::channel();
    db.on_note(move |note| sender.send(note.to_owned()).unwrap());
    notes
}

#[test]
fn in_strict_mode_a_doubt_fails_every_time_and_changes_nothing() {
    let db = memory_with(Options::new().strict(true));
    rows(&db, CREATE);
    let before = dump(&db);

    for _ in 0..20 {
        for sql in [
            "delete from t where Town is null",
            "insert into t ({id: 3}, {id: 3})",
            "insert into t select {id: 7} from t as a join t as b on a.town = b.town limit 2..",
            "create table u as select \"town\" from t",
        ] {
            let error = db.execute(sql, ()).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Doubt, "{sql}: {error}");
        }
    }
    assert_eq!(dump(&db), before);

    let error = db.query("select Town from t", ()).unwrap_err();
    assert_eq!(error.span(), Some(7..11));
    rows(&db, "insert into t ({id: 3, Town: 'Chur'})");
    assert_eq!(rows(&db, "select Town from t"), r#"null, null, "Chur""#);
}

#[test]
fn the_table_handle_has_doubts_too() {
    let db = memory_with(Options::new().strict(true));
    rows(&db, CREATE);
    let table = db.table("t").unwrap();

    let found = table.find(object! {"Town": "Bern"}).count();
    assert_fails(found, ErrorKind::Doubt, "did you mean `town`?");
    let found = table.find(object! {"town": 5}).count();
    assert_fails(found, ErrorKind::Doubt, "`town` is a string");
    let twice = [object! {"id": 5}, object! {"id": 5}];
    assert_fails(table.insert_many(twice), ErrorKind::Doubt, "replaced");
    assert_eq!(table.find(object! {"town": "Bern"}).count().unwrap(), 1);
}

#[test]
fn a_doubt_is_told_once_for_each_text_among_all_connections() {
    let database = quiredb::Database::open(":memory:").unwrap();
    rows(&database.connect(), CREATE);

    let mut told = 0;
    for sql in [
        "select Town from t",
        "select Town from t",
        "select Town, id from t",
    ] {
        let mut db = database.connect();
        let notes = listen(&mut db);
        db.execute(sql, ()).unwrap();
        db.execute_batch(sql).unwrap();
        told += notes.try_iter().count();
    }
    assert_eq!(told, 2);
}

#[test]
fn a_parameter_is_doubted_when_its_type_changes() {
    let mut db = memory();
    let notes = listen(&mut db);
    rows(&db, CREATE);

    let lookup = db.prepare("select town from t where id = ?").unwrap();
    for id in 0..20 {
        lookup.execute([id]).unwrap();
    }
    assert_eq!(notes.try_iter().count(), 0);

    lookup.execute(["1"]).unwrap();
    assert!(notes.try_recv().unwrap().contains("`id` is a number"));
}

#[test]
fn a_file_of_format_1_has_doubts_and_namesakes_and_stays_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    fs::copy(repository().join("tests/formats/1.quire"), &path).unwrap();
    let db = Options::new().strict(true).open(&path).unwrap().connect();
    assert_fails(
        db.query("select Name from people", ()),
        ErrorKind::Doubt,
        "`name`",
    );

    // The name is in no shape at first, then in another table's, and at last in this one's.
    rows(
        &db,
        "create table mark (id int); insert into mark ({id: 1})",
    );
    let first = db
        .prepare("select to_json(typeof(mark)) from mark limit 1")
        .unwrap();
    for (change, wanted) in [
        ("select 1", r#""object""#),
        (
            "create table other as select {id: 1, mark: 1}",
            r#""object""#,
        ),
        ("update mark set mark.mark = 2", r#""int""#),
    ] {
        rows(&db, change);
        assert_eq!(first.query_one::<String>(()).unwrap().unwrap(), wanted);
    }

    let bytes = fs::read(&path).unwrap();
    let has = |text: &[u8]| bytes.windows(text.len()).any(|window| window == text);
    assert!(!has(b"Quire\0\0\0\x02") && !has(b"lacks_namesake"));
}
