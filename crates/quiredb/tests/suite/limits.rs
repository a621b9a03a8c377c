//! Each limit, just under and just over, on a stack of 2 MiB, which is what a test's thread has.

use quiredb::{ErrorKind, Value};

use crate::{assert_fails, dump, memory, rows, try_rows};

#[test]
fn a_value_may_take_64_mib() {
    let db = memory();
    assert_eq!(
        rows(
            &db,
            "create table t; insert into t (repeat('x', 67108863)); select length(t) from t"
        ),
        "67108863"
    );
    assert_fails(
        try_rows(&db, "insert into t (repeat('x', 67108864))"),
        ErrorKind::Limit,
        "64 MiB",
    );

    for value in [
        "t || t",
        "[t, t]",
        "replace(t, 'x', 'xx')",
        "lpad('', 99999999999)",
        "array(select t from range(0, 9) as n)",
    ] {
        assert_fails(
            try_rows(&db, &format!("select length({value}) from t")),
            ErrorKind::Limit,
            "64 MiB",
        );
    }
}

#[test]
fn a_value_may_nest_128_deep_also_through_a_dump() {
    let db = memory();
    let copy = memory();
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    rows(
        &db,
        &format!(
            "create table t; create index on t (t[0]); insert into t ({})",
            nested(128)
        ),
    );
    copy.replay(dump(&db).as_bytes(), None).unwrap();
    assert_eq!(rows(&copy, "select * from t order by t"), nested(128));
    assert_fails(try_rows(&db, "select [t] from t"), ErrorKind::Limit, "128");
    assert_fails(nested(129).parse::<Value>(), ErrorKind::Limit, "128");
    assert_fails(nested(1_000_000).parse::<Value>(), ErrorKind::Limit, "128");
}

#[test]
fn a_query_may_nest_256_deep() {
    let db = memory();
    for (open, close) in [
        ("abs(", ")"),
        ("(select ", ")"),
        ("(1 * ", ")"),
        ("case when true then ", " end"),
        ("- ", "+0"),
    ] {
        let nested =
            |depth: usize| format!("select {}1{}", open.repeat(depth), close.repeat(depth));
        assert_eq!(rows(&db, &nested(250)), "1", "{open}");
        if open != "- " {
            assert_fails(try_rows(&db, &nested(258)), ErrorKind::Limit, "256");
            assert_fails(try_rows(&db, &nested(50_000)), ErrorKind::Limit, "256");
        }
    }

    let open = "select * from (".repeat(250);
    let close = ") as x".repeat(250);
    assert_eq!(rows(&db, &format!("{open}select 1{close}")), "1");
    assert_fails(
        try_rows(&db, &format!("select {}true", "not ".repeat(50_000))),
        ErrorKind::Limit,
        "256",
    );
}

#[test]
fn long_lists_and_chains_are_not_nesting() {
    let db = memory();
    rows(
        &db,
        "create table t (id int); create index on t (a); insert into t ({id: 1, a: 99999})",
    );
    let chain = |term: fn(u32) -> String, joint| Vec::from_iter((0..100_000).map(term)).join(joint);

    let sum = chain(|_| "1".into(), " + ");
    assert_eq!(rows(&db, &format!("select {sum}")), "100000");

    for condition in [
        chain(|n| format!("a = {n}"), " or "),
        chain(|n| format!("a >= {n}"), " and "),
        format!("a in ({})", chain(|n| n.to_string(), ", ")),
    ] {
        assert_eq!(
            rows(&db, &format!("select id from t where {condition}")),
            "1"
        );
    }
}

#[test]
fn a_key_may_take_1024_bytes() {
    let db = memory();
    rows(
        &db,
        "create table t (k string);
         create index on t (v);
         insert into t ({k: repeat('k', 1023), v: repeat('v', 5000)})",
    );
    assert_fails(
        try_rows(&db, "insert into t ({k: repeat('k', 1024)})"),
        ErrorKind::Limit,
        "1024",
    );
    assert_eq!(
        rows(
            &db,
            "select [t[repeat('k', 5000)], (select count(*) from t where k < repeat('k', 5000))]"
        ),
        "[null,1]"
    );
    assert_eq!(
        rows(
            &db,
            "begin;
             select [t[repeat('k', 5000)], (select count(*) from t where k > repeat('j', 5000))]"
        ),
        "[null,1]"
    );
}

#[test]
fn a_record_may_have_1024_fields() {
    let db = memory();
    let fields = Vec::from_iter((0..1024).map(|n| format!("f{n} int"))).join(", ");
    assert_eq!(
        rows(
            &db,
            &format!(
                "create table t record ({fields});
                 insert into t ({{f1023: 1}});
                 select f1023 from t"
            )
        ),
        "1"
    );
    assert_fails(
        try_rows(&db, "alter table t add field more int"),
        ErrorKind::Limit,
        "1024",
    );
}

#[test]
fn a_database_may_have_4096_tables_and_indexes() {
    let db = memory();
    let definitions = String::from_iter((0..4096).map(|n| format!("create table t{n};")));
    rows(&db, &format!("begin; {definitions} commit"));
    assert_fails(
        try_rows(&db, "create index on t0 (a)"),
        ErrorKind::Limit,
        "4096",
    );
    assert_eq!(
        rows(
            &db,
            "drop table t7;
             create index on t0 (a);
             insert into t0 ({a: 1});
             select a from t0 where a = 1"
        ),
        "1"
    );
}

/// A backtracking matcher would not finish these.
#[test]
fn patterns_cannot_take_exponential_time() {
    let sql = "select [regexp_like(s, '^(a+)+b$'), s like repeat('%a', 40) || 'b', matches({s: s},
             {s: {$regex: '(a*)*b'}})] from [repeat('a', 5000)] as s";
    assert_eq!(rows(&memory(), sql), "[false,false,false]");
}
