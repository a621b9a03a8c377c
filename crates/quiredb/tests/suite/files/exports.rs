//! What an export writes, and whether it comes back.

use std::fs;

use quiredb::{Connection, ErrorKind};

use super::Fixture;
use crate::assert_fails;

#[test]
fn exports_come_back_and_stay_text() {
    let fixture = Fixture::new();
    let sql = r#"
        create table t;
        insert into t ({a: '=1+1', n: -1}, {a: "'=x", n: 2});
        insert into t ({a: 'x;y"\n', n: null}, {a: null, n: null});
        select * from t"#;
    let rows = fixture.run(sql).unwrap();

    for name in [
        "a.csv",
        "a.tsv",
        "a.json",
        "a.jsonl",
        "a.csv.gz",
        "a.jsonl.zst",
    ] {
        assert_eq!(
            fixture
                .run(&format!("copy t to '@{name}'; select * from '@{name}'"))
                .unwrap(),
            rows,
            "{name}"
        );
    }

    assert_eq!(
        fixture.text_of("a.csv"),
        "a,n\n'=1+1,-1\n''=x,2\n\"x;y\"\"\n\",\n\"\",\n"
    );

    fixture.assert_noted("before 2 cells");
    fixture
        .run(
            "copy (select x from [{a: '=1'},
             {late: {b: [1]}}] as x) to '@b.csv' {escape_formulas: false}",
        )
        .unwrap();
    fixture
        .run("copy (select '<b>|*\n' as `a|`) to '@b.md'")
        .unwrap();
    assert_eq!(
        fixture.text_of("b.csv"),
        "a,late\n=1,\n,\"{\"\"b\"\":[1]}\"\n"
    );
    assert_eq!(
        fixture.text_of("b.md"),
        "| a\\| |\n| --- |\n| &lt;b&gt;\\|\\*<br> |\n"
    );
}

#[test]
fn earlier_lines_are_filled_out_for_a_late_column() {
    let fixture = Fixture::new();
    for name in ["a.csv", "a.md"] {
        fixture
            .run(&format!(
                "copy (select x from [{{}}, {{a: 1}}, {{b: 2, c: 3}}] as x) to '@{name}'"
            ))
            .unwrap();
    }

    assert_eq!(fixture.text_of("a.csv"), "a,b,c\n\"\",,\n1,,\n,2,3\n");
    assert_eq!(
        fixture.text_of("a.md"),
        "| a | b | c |\n| --- | --- | --- |\n|  |  |  |\n| 1 |  |  |\n|  | 2 | 3 |\n"
    );
}

#[test]
fn a_failed_export_leaves_what_was_there() {
    let fixture = Fixture::new().with("a.jsonl", "old");
    assert_fails(
        fixture.run("copy (select 1 / (50000 - n) from range(0, 60000) as n) to '@a.jsonl'"),
        ErrorKind::Runtime,
        "zero",
    );
    assert_eq!(fixture.text_of("a.jsonl").as_str(), "old");
    assert_eq!(fs::read_dir(fixture.folder.path()).unwrap().count(), 1);

    let _other = Connection::open(fixture.folder.path().join("db")).unwrap();
    assert_fails(
        fixture.run("copy (select 1) to '@db'"),
        ErrorKind::Storage,
        "part of a database",
    );
    assert_fails(
        fixture.run("select * from '@db-lock'"),
        ErrorKind::Input,
        "part of a database",
    );
}

#[test]
fn a_number_in_a_string_is_written_without_a_guard() {
    let fixture = Fixture::new().with("old.csv", "v\n'-7.50\n");
    fixture
        .run(r#"copy (select v as v from ['-7.50', "'-7.50", '-7+5'] as v) to '@a.csv'"#)
        .unwrap();
    assert_eq!(fixture.text_of("a.csv"), "v\n-7.50\n''-7.50\n'-7+5\n");

    let read_back = |name| fixture.run(&format!("select v from '@{name}'")).unwrap();
    assert_eq!(read_back("a.csv"), r#""-7.50", "'-7.50", "-7+5""#);
    assert_eq!(read_back("old.csv"), r#""-7.50""#);
}

#[test]
fn no_rows_still_get_the_header_that_is_known() {
    let fixture = Fixture::new();
    fixture
        .run("create table d (id int); create table r (id int) record (at timestamp)")
        .unwrap();
    for (rows, options, wanted) in [
        ("(select id, x.y, 1 as z from d)", "", "id,y,z\n"),
        ("(select id from d)", "", "value\n"),
        ("r", "", "id,at\n"),
        ("r", "columns: ['at']", "at\n"),
        ("r", "header: false", ""),
        ("r", "format: 'markdown'", "| id | at |\n| --- | --- |\n"),
        ("r", "format: 'jsonl'", ""),
        ("d", "", ""),
        ("d", "columns: ['a', 'b']", "a,b\n"),
    ] {
        let sql = format!("copy {rows} to '@a.csv' {{{options}}}");
        fixture.run(&sql).unwrap();
        assert_eq!(fixture.text_of("a.csv"), wanted, "{sql}");
    }
    assert_eq!(*fixture.notes.lock().unwrap(), "");
}
