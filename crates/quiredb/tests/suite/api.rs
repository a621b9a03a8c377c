//! The Rust API.

use std::collections::BTreeMap;

use quiredb::{Connection, Database, Decimal, ErrorKind, Options, Rows, Value, object};
use serde::{Deserialize, Serialize};

use crate::{assert_fails, memory, memory_with, rows, try_rows};

#[test]
fn handles_cross_threads() {
    fn is_shared<T: Clone + Send + Sync>() {}
    fn is_sent<T: Send + 'static>() {}
    is_shared::<Database>();
    is_sent::<(Connection, Rows, quiredb::Error)>();
    let db = memory();
    rows(&db, "create table t; begin; insert into t (1)");
    let other_thread = std::thread::spawn(move || rows(&db, "commit; select * from t"));
    assert_eq!(other_thread.join().unwrap(), "1");
}

#[test]
fn parameters_come_from_tuples_slices_and_names() {
    let db = memory();
    let first = |rows: quiredb::Result<Rows>| rows.unwrap().next().unwrap().unwrap().to_string();
    assert_eq!(
        first(db.query("select [?, $1, ?]", (5, "x"))),
        r#"[5,5,"x"]"#
    );
    assert_eq!(
        first(db.query("select x from [1, 2, 3] as x limit ? offset ?", &[1, 2][..])),
        "3"
    );
    assert_eq!(
        first(db.query(
            "select $a + $b",
            object! {"a": Decimal::new(150, 2), "b": 1}
        )),
        r#""2.50""#
    );
    assert_fails(
        db.query("select $nmae", object! {"name": 1}),
        ErrorKind::Static,
        "`name`",
    );
    assert_fails(
        db.query("select ?", [f64::NAN]),
        ErrorKind::Runtime,
        "finite",
    );
    assert_fails(
        db.query("select 1; select 2", ()),
        ErrorKind::Syntax,
        "execute_batch",
    );
}

#[test]
fn errors_point_at_their_text_also_while_running() {
    let db = memory();
    rows(
        &db,
        "create table t (id int); insert into t ({id: 1, v: 1})",
    );

    for (sql, culprit) in [
        ("select 1 + from", "from"),
        ("select [1, nope(2)]", "nope"),
        ("select [id, v + 'a'] from t", "v + 'a'"),
        ("select sum('é') from t", "sum('é')"),
        ("insert into t ({id: 2}, {id: '7'})", "{id: '7'}"),
    ] {
        let error = try_rows(&db, sql).unwrap_err();
        assert_eq!(&sql[error.span().unwrap()], culprit);
    }

    let conflict = db.execute("update t set v = 2 if v = 9", ()).unwrap_err();
    assert_eq!(conflict.row(), Some(&object! {"id": 1, "v": 1}.into()));
}

#[derive(Serialize, Deserialize, Debug, PartialEq, Clone)]
enum State {
    Open,
    Held(u8),
    Paid { by: String },
}

#[derive(Serialize, Deserialize, Debug, PartialEq, Clone)]
struct Order {
    id: u32,
    states: Vec<State>,
    note: Option<String>,
    counts: BTreeMap<i32, (f32, u64)>,
    price: Decimal,
    exact: Value,
}

#[test]
fn any_serde_type_goes_in_and_comes_out() {
    let db = memory();
    rows(&db, "create table orders (id int)");
    let states = vec![
        State::Open,
        State::Held(1),
        State::Paid { by: "Ada".into() },
    ];
    let exact = Decimal::new(10, 2).into();
    let order = Order {
        id: 7,
        states,
        note: None,
        counts: [(-1, (0.1, u64::MAX))].into(),
        price: Decimal::new(1990, 2),
        exact,
    };
    let orders = db.table("orders").unwrap();
    assert_eq!(orders.insert(&order).unwrap(), Value::Int(7));
    assert_eq!(orders.get(7).unwrap(), Some(order));
    assert_eq!(
        rows(&db, "select [typeof(exact), counts['-1']] from orders"),
        r#"["decimal",[0.1,18446744073709551615]]"#
    );
    assert_eq!(
        db.query_one("select id, note from orders", ()).unwrap(),
        Some((7, None::<String>))
    );
    assert_fails(
        db.query_one::<u8>("select 300", ()),
        ErrorKind::Runtime,
        "300",
    );
    assert_fails(
        orders.insert_many([object! {"id": 1}, object! {"id": "x"}]),
        ErrorKind::Schema,
        "int",
    );
    assert_fails(orders.get::<Value>("7"), ErrorKind::Schema, "int");
    assert_eq!(orders.get::<Value>(1).unwrap(), None);
    assert!(orders.delete(7).unwrap());
    assert!(!orders.delete(7).unwrap());
}

#[test]
fn ranges_follow_the_order_of_composite_keys() {
    let db = memory();
    rows(
        &db,
        "create table t (a string, b int) as select {a: a, b: b}
             from ['x', 'y', 'z'] as a, range(0, 3) as b",
    );
    let table = db.table("t").unwrap();
    let keys = |rows: quiredb::Result<Rows>| {
        rows.unwrap()
            .deserialize()
            .map(|row| row.map(|(a, b): (String, u8)| format!("{a}{b}")).unwrap())
            .collect::<String>()
    };
    assert_eq!(keys(table.range(("x", 2)..("z", 1))), "x2y0y1y2z0");
    assert_eq!(keys(table.range(("y", 1)..=("y", 2))), "y1y2");
    assert_eq!(keys(table.range("y"..="y")), "y0y1y2");
    assert_eq!(keys(table.range(.."y")), "x0x1x2");
    assert_eq!(
        keys(table.range(vec![Value::from("z")]..vec!["z".into(), 1.into()])),
        "z0"
    );
    assert_fails(table.get::<Value>("x"), ErrorKind::Static, "2 parts");
}

#[test]
fn find_sorts_skips_limits_and_projects() {
    let db = memory();
    rows(
        &db,
        "create table t as select {n: n, odd: n % 2, l: [-n]} from range(0, 10) as n",
    );
    let find = db
        .table("t")
        .unwrap()
        .find(object! {"odd": 1})
        .sort(r#"{"l.0": 1}"#)
        .skip(1)
        .limit(2)
        .project(object! {"n": true});
    let found: Value = find.rows().unwrap().map(Result::unwrap).collect();
    assert_eq!(found.to_string(), r#"[{"n":7},{"n":5}]"#);
    assert_eq!(find.count().unwrap(), 2);
    assert_fails(
        find.clone().project(r#"{"n": 1, "l": 0}"#).rows(),
        ErrorKind::Static,
        "not both",
    );
    assert_fails(
        find.sort(object! {"n": 2}).rows(),
        ErrorKind::Static,
        "1 or -1",
    );
    assert_fails(
        db.table("t").unwrap().find("{\"n\": ").rows(),
        ErrorKind::Static,
        "malformed",
    );
}

#[test]
fn guards_roll_back_unless_committed_and_nest() {
    let db = memory();
    rows(&db, "create table t");

    // This guard is dropped at once, and so is the inner one below.
    rows(&db.transaction().unwrap(), "insert into t (1)");
    let outer = db.transaction().unwrap();
    rows(&outer, "insert into t (2)");
    rows(&outer.transaction().unwrap(), "insert into t (3)");
    outer.commit().unwrap();
    assert_eq!(rows(&db, "select * from t"), "2");
}

#[test]
fn rows_are_lazy_and_keep_their_snapshot() {
    let db = memory();
    rows(&db, "create table t as select n from range(0, 3000) as n");
    let mut before = db.query("select 1 / (2999 - t) from t", ()).unwrap();
    rows(&db, "drop table t");
    assert_eq!(
        before.by_ref().take(2999).filter(Result::is_ok).count(),
        2999
    );
    assert!(before.next().unwrap().is_err());
    assert!(before.next().is_none());

    let in_transaction = rows(&db, "begin; select n from range(0, 3000) as n");
    assert!(in_transaction.ends_with(", 2999"));
}

#[test]
fn an_interrupt_stops_a_statement_and_changes_nothing() {
    let mut db = memory();
    rows(&db, "create table t");
    let handle = db.interrupt_handle();
    db.on_progress(move |_| {
        std::thread::scope(|scope| {
            scope.spawn(|| handle.interrupt());
        });
        true
    });

    let endless = "insert into t select n from range(0, 1000000000000) as n";
    assert!(db.execute(endless, ()).unwrap_err().is_interrupted());
    assert_eq!(rows(&db, "select count(*) from t"), "0");
}

#[test]
fn options_take_away_writes_and_files() {
    let db = memory_with(Options::new().file_access(false));
    for sql in [
        "select * from 'a.csv'",
        "select read_json('a.json')",
        "copy t from 'a.csv'",
        "copy (select 1) to '-'",
    ] {
        assert_fails(try_rows(&db, sql), ErrorKind::Static, "without file access");
    }

    assert_fails(
        try_rows(
            &memory_with(Options::new().read_only(true)),
            "create table t",
        ),
        ErrorKind::Transaction,
        "read-only",
    );
    assert_fails(
        Options::new().create(false).open("absent.quire"),
        ErrorKind::Storage,
        "does not exist",
    );
}

#[test]
fn describe_gives_the_layout_and_the_fields_seen() {
    let db = memory();
    rows(
        &db,
        "create table r record (a varchar(10), b datetime, c bool default true);
         alter table r drop field b;
         create index on r (a)",
    );
    let describe = |name: &str| {
        db.query_one::<Value>(&format!("describe {name}"), ())
            .unwrap()
            .unwrap()
    };
    let wanted = concat!(
        r#"{"name":"c","type":"bool","offset":18,"size":1,"not_null":false,"#,
        r#""modifier":"default true","dropped":false}"#
    );
    assert_eq!(describe("r")["fields"][2].to_string(), wanted);
    assert_eq!(describe("r")["value_size"].as_i64(), Some(19));

    rows(
        &db,
        "vacuum; create table d; insert into d ({a: [1, 'x']}, {b: 1})",
    );
    assert_eq!(describe("r")["value_size"], Value::Int(13));
    assert_eq!(
        describe("d")["fields"][1].to_string(),
        r#"{"name":"a[*]","types":{"int":1,"string":1},"rows":1,"example":"1"}"#
    );
    assert!(rows(&db, "show indexes").contains("create index r_a on r (a)"));
    assert!(rows(&db, "show tables").contains(r#""name":"d""#));
}

#[test]
fn stored_files_are_transactional_and_come_back_whole() {
    let db = memory();
    let content = Vec::from_iter((0..700_000u32).map(|n| (n % 251) as u8));
    db.put_file("a.pdf", content.as_slice()).unwrap();
    db.put_file("empty", std::io::empty()).unwrap();

    let abandoned = db.transaction().unwrap();
    abandoned.put_file("a.pdf", &b"other"[..]).unwrap();
    drop(abandoned);

    let mut read = Vec::new();
    db.get_file("a.pdf", &mut read).unwrap();
    assert!(read == content);

    db.delete_file("a.pdf").unwrap();
    let files = db.list_files().unwrap();
    assert_eq!(files.len(), 1);
    assert_eq!(files[0].name, "empty");
    assert_eq!(files[0].size_bytes, 0);
    assert_fails(
        db.get_file("a.pdf", &mut read),
        ErrorKind::Static,
        "no file",
    );
}

#[test]
fn a_value_that_no_parameter_takes_is_refused_outside_a_script() {
    let db = memory();
    assert_fails(
        db.execute("select 1 in (?)", [1, 2, 3]),
        ErrorKind::Static,
        "takes 1 parameter, but got 3",
    );
    assert_eq!(db.query_one("select $2", [1, 2]).unwrap(), Some(2));

    let script = db.query_batch("select ?; select ?", [1, 2]).unwrap();
    assert_eq!(script.flatten().count(), 2);
}

#[test]
fn a_borrowed_row_is_read_in_place() {
    let db = memory();
    rows(
        &db,
        "create table t;
         insert into t ({ok: true, n: 2, f: 1.5, d: decimal('0.10'), s: 'é', list: [7, null]})",
    );
    let mut query = db.query("select * from t", ()).unwrap();
    let row = query.next_ref().unwrap().unwrap();
    let member = |name| row.get(name).unwrap();

    assert_eq!(row.type_name(), "object");
    assert_eq!(member("ok").as_bool(), Some(true));
    assert_eq!(member("n").as_i64(), Some(2));
    assert_eq!(member("f").as_f64(), Some(1.5));
    assert_eq!(member("d").as_decimal(), Some(Decimal::new(10, 2)));
    assert_eq!(member("s").as_str(), Some("é"));
    assert_eq!(member("s").as_i64(), None);
    assert!(member("absent").is_null());

    let list = member("list");
    assert_eq!(list.at(0).unwrap().as_i64(), Some(7));
    assert_eq!(list.elements().unwrap().len(), 2);
    assert_eq!(list.to_json().unwrap(), "[7,null]");
    assert_eq!(
        list.deserialize::<Vec<Option<u8>>>().unwrap(),
        [Some(7), None]
    );

    let names = row.members().unwrap().map(|member| member.unwrap().0);
    assert_eq!(Vec::from_iter(names), ["ok", "n", "f", "d", "s", "list"]);
}
