//! Indexes are really used, and threads and spills change no result at their real thresholds.

use quiredb::{Connection, Options, Value};

use crate::{memory, rows, try_rows};

/// Makes the table `t`. It holds documents if `record` is empty, and those have nested members too.
fn fill(db: &Connection, count: u32, record: &str) {
    let mut members = String::from(
        "id: n, a: n * 7919 % 1000, b: n % 97, s: 'S' || string(n), f: (n * 31 % 1009) / 4.0",
    );
    if record.is_empty() {
        members += ", tags: ['t' || string(n % 500), 'all']";
        members += ", o: {k: n % 400}, items: [{sku: n % 300}]";
    }
    let query = format!("select {{{members}}} from range(0, {count}) as n");
    rows(db, &format!("create table t (id int) {record} as {query}"));
}

/// The first step of an `explain` that reads `t`.
fn first_access(db: &Connection, sql: &str) -> Value {
    db.query(sql, ())
        .unwrap()
        .map(Result::unwrap)
        .find(|step| step["table"].as_str() == Some("t"))
        .unwrap()
}

#[track_caller]
fn assert_reads_little(db: &Connection, statement: &str, access: &str, index: &str) {
    let step = first_access(db, &format!("explain analyze {statement}"));
    let context = format!("{statement}: {step}");
    assert_eq!(step["access"].as_str(), Some(access), "{context}");
    assert_eq!(step["index"].as_str().unwrap_or(""), index, "{context}");
    assert!(
        step["text"].as_str().unwrap().starts_with(access),
        "{context}"
    );

    let read = step["rows_read"].as_i64().unwrap();
    let returned = step["rows_returned"].as_i64().unwrap();
    assert!(returned > 0, "{context}");
    assert!(read <= returned + 2, "{context}");
}

#[test]
fn each_kind_of_index_reads_about_as_many_rows_as_it_returns() {
    let db = memory();
    fill(&db, 6000, "");
    rows(
        &db,
        "create index on t (a);
         create index on t (tags);
         create index on t (o.k);
         create index on t (items.sku);
         create unique index on t (s);
         create index on t (b, f desc);
         create index on t (lower(s));
         create index on t (f) where b = 5 and a >= 0",
    );

    for (rest, access, index) in [
        ("where id = 5", "key lookup", ""),
        ("where id between 10 and 30", "key range scan", ""),
        ("where a = 7", "index scan", "t_a"),
        ("where a in (1, 2, 3)", "index scan", "t_a"),
        ("where a > 10 and a <= 20", "index range scan", "t_a"),
        ("where 't7' in tags", "index scan", "t_tags"),
        ("where array_contains(tags, 't7')", "index scan", "t_tags"),
        ("where o.k = 3", "index scan", "t_o_k"),
        (
            "where matches(t, {'items.sku': 3})",
            "index scan",
            "t_items_sku",
        ),
        ("where s like 'S12%'", "index range scan", "t_s"),
        ("where b = 3 and f > 200", "index range scan", "t_b_f"),
        ("where lower(s) = 's9'", "index scan", "t_lower_s"),
        ("where a = 1 or s = 'S5'", "index union", "t_a, t_s"),
        (
            "where a < 40 and o.k < 20",
            "index intersection",
            "t_a, t_o_k",
        ),
        ("order by a desc limit 5", "index range scan", "t_a"),
        ("where b = 3 order by f limit 5", "index scan", "t_b_f"),
    ] {
        assert_reads_little(&db, &format!("select * from t {rest}"), access, index);
        if !rest.contains("order") {
            assert_reads_little(&db, &format!("delete from t {rest}"), access, index);
        }
    }

    let unselective = first_access(&db, "explain select * from t where 'all' in tags");
    assert_eq!(unselective["access"].as_str(), Some("full scan"));

    let count = first_access(&db, "explain analyze select count(*) from t where a < 500");
    assert_eq!(count["rows_read"], Value::Int(0));

    let max = first_access(&db, "explain analyze select max(a) from t");
    assert_eq!(max["rows_read"], Value::Int(2));

    // Analysing the deletes has deleted nothing.
    assert_eq!(rows(&db, "select count(*) from t"), "6000");
}

#[test]
fn a_suggestion_runs_as_it_is_and_is_then_used() {
    let db = memory();
    fill(&db, 3000, "");

    for condition in [
        "a = 1 and f > 3",
        "upper(s) = 'S1'",
        "matches(t, {tags: 't1', 'items.sku': 1})",
    ] {
        let explain = format!("explain select * from t where {condition}");
        let step = first_access(&db, &explain);
        assert!(
            step["text"].as_str().unwrap().contains("3000 rows"),
            "{step}"
        );
        rows(&db, step["suggest"].as_str().unwrap());
        let step = first_access(&db, &explain);
        assert!(
            step["access"].as_str().unwrap().starts_with("index"),
            "{condition}"
        );
    }

    assert!(rows(&db, "explain bytecode select a from t where b = 1").contains("Yield"));
}

#[test]
fn joins_and_subqueries_read_each_table_once() {
    let db = memory();
    fill(&db, 3000, "");
    rows(&db, "create index on t (b)");

    for query in [
        "select 1 from t as x join t as y on x.b = y.b and x.s = y.s",
        "select 1 from t as x join t as y on x.s = y.s",
        "select 1 from t where s in (select s from t)",
        "select 1 from t as x where exists (select 1 from t where t.s = x.s)",
    ] {
        let steps: Vec<Value> = db
            .query_all(&format!("explain analyze {query}"), ())
            .unwrap();
        let counts = steps.iter().filter_map(|step| step["rows_read"].as_i64());
        assert_eq!(counts.sum::<i64>(), 6000, "{query}");
    }
}

#[test]
fn threads_batches_and_spills_change_no_result() {
    for record in [
        "",
        "record (a short, b numeric(6,2), s varchar(9), f double)",
    ] {
        let folder = tempfile::tempdir().unwrap();
        let open = |options: Options| options.open(folder.path().join("db")).unwrap().connect();
        let plain = open(Options::new().optimize(false).threads(1));
        let tuned = open(Options::new().threads(4).sort_memory(200_000));
        fill(&plain, 40_000, record);
        for query in [
            "select id from t where a = 3 or s like '%999'",
            "select [count(*), sum(f), min(s), max(a), avg(b), median(f)] from t where f > 100",
            "select [b, count(*), sum(a), array_agg(id)[-1], count(distinct a)] from t group by b",
            "select [a % 7, sum(f * 2), string_agg(substr(s, 2, 1), '')] from t
                 where id % 50 = 0 group by a % 7",
            "select id from t order by f desc, b limit 5..40",
            "select id from t where a < 500 order by s limit 20",
            "select id from t order by b desc limit 30",
            "select [id, a] from t order by a desc",
        ] {
            assert!(
                rows(&tuned, query) == rows(&plain, query),
                "{record}: {query}"
            );
        }
    }
}

#[test]
fn diagnose_names_the_likely_cause() {
    let db = memory();
    rows(
        &db,
        "create table t as select {age: 20 + n, city: 'Oslo', zip: '0150', home: {town: 'x'}}
             from range(0, 10) as n",
    );

    for (filter, cause) in [
        (r#"{"citty": "Oslo"}"#, "the nearest name is `city`"),
        ("home.twon = 'x'", "the nearest name is `home.town`"),
        (
            r#"{"zip": 150}"#,
            "holds strings, but the filter has the number 150",
        ),
        ("city = 'oslo'", "only the letter case differs"),
        (
            r#"{"age": {"$gt": 99}}"#,
            "99 lies outside the range of `age`, which is 20 to 29",
        ),
    ] {
        let diagnoses = db.diagnose("t", filter).unwrap();
        let found = diagnoses[0].cause.as_ref().unwrap();
        assert!(found.contains(cause), "{filter}: {found}");
    }

    let counts = db
        .diagnose("t", "age < 23 and city = 'Rome'")
        .unwrap()
        .into_iter()
        .map(|it| (it.passing_alone, it.passing_others));
    assert_eq!(Vec::from_iter(counts), [(3, 0), (0, 3)]);
}

#[test]
fn a_join_fails_or_not_alike_with_and_without_an_index() {
    for (join, fails) in [
        (
            "left join t on t.k = s and starts_with(t.v, 'a') and t.ok",
            false,
        ),
        (
            "join t on t.k = s and array_contains(t.v, 5) and upper(t.z) = 'A'",
            true,
        ),
    ] {
        for index in ["", "create index on t (k);"] {
            let db = memory();
            rows(
                &db,
                "create table t (id int) as select {id: n, k: n, v: 5, ok: false}
                     from range(0, 200) as n",
            );
            let sql = format!("{index} select t.id from [1] as s {join}");
            assert_eq!(try_rows(&db, &sql).is_err(), fails, "{sql}");
        }
    }
}

#[test]
fn diagnose_tells_a_dot_in_a_name_from_a_path() {
    let db = memory();
    rows(
        &db,
        "create table t as select {`cpu.load`: 3, disk: {free: 5}}",
    );
    for (filter, wanted) in [
        ("`cpu.load` = 'high'", "`cpu.load` holds numbers"),
        ("cpu.load = 3", "one name with a dot"),
        (r#"{"cpu.load": 3}"#, "one name with a dot"),
        ("`disk.free` = 5", "to reach into `disk`"),
        ("disk.free = 'all'", "`disk.free` holds numbers"),
    ] {
        let cause = db.diagnose("t", filter).unwrap().remove(0).cause.unwrap();
        assert!(cause.contains(wanted), "{filter}: {cause}");
    }
}
