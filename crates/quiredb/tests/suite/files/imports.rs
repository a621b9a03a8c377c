//! What an import stores, and what it leaves when it fails.

use quiredb::ErrorKind;

use super::{Fixture, latin};
use crate::{assert_fails, assert_sound};

#[test]
fn an_import_is_all_or_nothing_and_says_what_it_did() {
    let fixture = Fixture::new().with(
        "a.jsonl",
        "{\"id\":2}\n{\"id\":1}\n{\"id\":2,\"v\":1}\n\n{\"id\":\n{\"v\":1}\n",
    );
    assert_fails(
        fixture.run("copy t (id) from '@a.jsonl'"),
        ErrorKind::Input,
        "a.jsonl, line 5",
    );
    assert_eq!(fixture.run("show tables").unwrap(), "");
    assert_eq!(
        fixture
            .run("copy t (id) from '@a.jsonl' {on_error: 'skip'}; select * from t")
            .unwrap(),
        r#"{"id":1}, {"id":2,"v":1}"#
    );

    for note in ["line 5", "line 6", "replaced 1 row"] {
        assert!(fixture.notes.lock().unwrap().contains(note), "{note}");
    }

    assert_fails(
        fixture.run("copy t (v) from '@a.jsonl'"),
        ErrorKind::Static,
        "another key",
    );
    assert_fails(
        fixture.run("copy t from '@none*'"),
        ErrorKind::Input,
        "no file matches",
    );

    let fixture = fixture.with("b.csv", latin("Title\nk,v\n1.5,é\n"));
    assert_eq!(
        fixture
            .run("copy u (k string) from '@b.csv'; select k from u")
            .unwrap(),
        r#""1.5""#
    );

    fixture.assert_noted("windows-125");
    let fixture = fixture.with("c.csv", "a,b\n1.0,1.50\n");
    assert_eq!(
        fixture
            .run("copy v (a, b) from '@c.csv'; select * from v")
            .unwrap(),
        r#"{"a":1,"b":"1.50"}"#
    );
}

#[test]
fn a_large_shuffled_import_is_sorted_and_indexed() {
    let lines: String = (0..60_000u64)
        .map(|n| {
            format!(
                "{{\"id\":{},\"pad\":\"{}\",\"g\":{}}}\n",
                n * 7919 % 60_000,
                "x".repeat(150),
                n % 9
            )
        })
        .collect();
    let fixture = Fixture::new().with("a.jsonl", lines);
    let sql = "create table t (id int);
         create index on t (g);
         copy t from '@a.jsonl';
         select [count(*), sum(id), (select count(*) from t where g = 0)] from t";
    assert_eq!(
        fixture.run(sql).unwrap().as_str(),
        "[60000,1799970000,6667]"
    );
    assert_sound(&fixture.db);
}

#[test]
fn files_with_other_column_orders_share_an_import() {
    let lines = |line: fn(u32) -> String| String::from_iter((1..=20_000).map(line));
    let fixture = Fixture::new()
        .with(
            "1.csv",
            format!("id,v\n{}", lines(|n| format!("{n},é{n}\n"))),
        )
        .with(
            "2.csv",
            format!("v,w,id\n{}", lines(|n| format!("'=x,2,-{n}\n"))),
        );
    let sql = "copy t (id) from '@*.csv'; select * from t where id in (-20000, 20000)";
    assert_eq!(
        fixture.run(sql).unwrap(),
        r#"{"v":"=x","w":2,"id":-20000}, {"id":20000,"v":"é20000"}"#
    );

    fixture.assert_noted("off 20000 cells");
}
