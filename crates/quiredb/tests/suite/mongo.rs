//! MongoDB's updates and pipelines through the table handle. `tests/scripts/mongo/` has their meaning.

use quiredb::{Connection, ErrorKind, Options, Rows, Value, object};

use crate::{assert_fails, assert_sound, dump, memory, memory_with, rows};

fn text_of(rows: quiredb::Result<Rows>) -> String {
    Vec::from_iter(rows.unwrap().map(|row| row.unwrap().to_string())).join(", ")
}

fn with_numbers(db: Connection, count: usize) -> Connection {
    let row = "{_id: n, odd: n % 2, a: iif(n % 100 = 0, [{b: n}, {b: 1}], {b: n % 7}), name: 'n' || n % 5}";
    rows(
        &db,
        &format!("create table t (_id int) as select {row} from range(0, {count}) as n"),
    );
    db
}

#[test]
fn one_shape_serves_any_values() {
    let db = with_numbers(memory(), 50);
    rows(
        &db,
        "create index on t (name); create index on t (a.b) where odd = 1",
    );
    let table = db.table("t").unwrap();
    for (wanted, count) in [
        (Value::from("n1"), 10),
        ("none".into(), 0),
        (7.into(), 0),
        (Value::Null, 0),
        ("n2".into(), 10),
    ] {
        assert_eq!(table.find(object! {"name": wanted}).count().unwrap(), count);
    }
    for (odd, count) in [(1, 4), (0, 3)] {
        assert_eq!(
            table.find(object! {"odd": odd, "a.b": 3}).count().unwrap(),
            count
        );
    }
    for (id, amount) in [(1, 10), (2, 20)] {
        let update = table.update(
            object! {"_id": id},
            object! {"$inc": object! {"odd": amount}},
        );
        assert_eq!(update.run().unwrap().modified, 1);
    }
    assert_eq!(rows(&db, "select odd from t where _id in (1, 2)"), "11, 20");
}

#[test]
fn one_takes_the_lowest_key_whatever_finds_it() {
    let db = with_numbers(memory(), 5000);
    rows(&db, "create index on t (name desc)");
    let table = db.table("t").unwrap();
    for filter in ["{name: {$in: ['n4', 'n3']}}", "{_id: {$mod: [1000, 3]}}"] {
        let changed = table
            .update(filter, "[{$project: {seen: {$literal: 1}, name: 1}}]")
            .one()
            .rows();
        assert!(text_of(changed).starts_with(r#"{"_id":3,"#));
        assert!(table.delete_one(filter).unwrap());
        rows(&db, "insert into t ({_id: 3, name: 'n3'})");
    }
    assert_eq!(
        table
            .update("{_id: {$gt: 4000}, odd: 0}", "{$set: {x: 1}}")
            .one()
            .run()
            .unwrap()
            .matched,
        1
    );
    assert_eq!(rows(&db, "select _id from t where x = 1"), "4002");
    assert_eq!(table.delete_many("{_id: {$gte: 10}}").unwrap(), 4990);
    assert_sound(&db);
}

#[test]
fn an_update_that_fails_changes_nothing() {
    let db = with_numbers(memory(), 300);
    let before = dump(&db);
    let table = db.table("t").unwrap();
    assert_fails(
        table.update("{_id: {$gt: 0}}", "{$inc: {'a.b': 1}}").run(),
        ErrorKind::Runtime,
        "`a.b` cannot be reached",
    );
    assert_fails(
        table.update("{}", "{name: 'x'}").run(),
        ErrorKind::Static,
        "replaces a whole row",
    );
    assert_eq!(dump(&db), before);
}

#[test]
fn tiles_and_threads_change_no_answer() {
    let databases =
        [memory(), memory_with(Options::new().optimize(false))].map(|db| with_numbers(db, 30_000));
    rows(&databases[0], "alter table t set columns (odd, name, a.b)");
    for pipeline in [
        "[{$match: {'a.b': 1, name: {$in: ['n0', 'n1']}}}, {$count: 'n'}]",
        "[{$group: {_id: '$name', n: {$sum: '$a.b'}, top: {$max: '$a.b'}, last: {$last: '$_id'}}}, {$sort: {_id: -1}}]",
        "[{$sort: {'a.b': -1, _id: 1}}, {$limit: 3}]",
        "[{$sort: {_id: -1}}, {$group: {_id: '$odd', first: {$first: '$_id'}}}, {$sort: {_id: 1}}]",
        "[{$unwind: '$a'}, {$match: {$expr: {$lt: ['$a.b', 2]}}}, {$sortByCount: '$a.b'}]",
    ] {
        let [tuned, plain] = databases
            .each_ref()
            .map(|db| text_of(db.table("t").unwrap().aggregate(pipeline).rows()));
        assert_eq!(tuned, plain, "{pipeline}");
        assert!(!tuned.is_empty());
    }
}

#[test]
fn a_pipeline_that_grows_past_all_bounds_is_refused() {
    let db = with_numbers(memory(), 1);
    let table = db.table("t").unwrap();
    let mut doubling = "'$odd'".to_owned();
    for _ in 0..40 {
        doubling = format!("{{$eq: [{doubling}, '$odd']}}");
    }
    assert_fails(
        table
            .aggregate(format!("[{{$set: {{x: {doubling}}}}}]"))
            .rows(),
        ErrorKind::Limit,
        "too large",
    );

    let stages = vec!["{$set: {odd: {$add: ['$odd', '$odd', 1]}}}"; 60].join(", ");
    let result = text_of(
        table
            .aggregate(format!("[{stages}, {{$project: {{odd: 1}}}}]"))
            .rows(),
    );
    assert_eq!(
        result,
        format!(r#"{{"_id":0,"odd":{}}}"#, (1_i64 << 60) - 1)
    );
}

#[test]
fn bytes_survive_a_dump() {
    let db = memory();
    rows(
        &db,
        "create table t (_id int_or_string); create index on t (b)",
    );
    let table = db.table("t").unwrap();
    table
        .insert(object! {"_id": "a", "b": Value::Bytes(vec![0, 255]), "s": "AP8="})
        .unwrap();
    table
        .insert(object! {"_id": 1, "b": vec![Value::Bytes(Vec::new())]})
        .unwrap();

    let copy = memory();
    copy.replay(dump(&db).as_bytes(), None).unwrap();
    assert_eq!(dump(&copy), dump(&db));
    assert_eq!(
        rows(&copy, "select [_id, typeof(s)] from t where b = x'00ff'"),
        r#"["a","string"]"#
    );
    assert_sound(&copy);
}
