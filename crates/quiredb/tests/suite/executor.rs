//! Rewrites, batches, threads and spills at their real thresholds.

use quiredb::{Connection, Options, Value};

use crate::{memory, memory_with, rows, try_rows};

const ROWS: i64 = 30_000;

fn filled(options: Options) -> Connection {
    let db = memory_with(options);
    let sql = format!(
        "create table t (id int) as
         select {{id: n, k: n * 7919 % 20011, s: 'a key of some length, ' || string(n % 9000)}}
         from range(0, {ROWS}) as n"
    );
    rows(&db, &sql);
    db
}

fn steps(db: &Connection, query: &str) -> Vec<Value> {
    db.query_all(&format!("explain analyze {query}"), ())
        .unwrap()
}

fn rows_read(db: &Connection, query: &str) -> i64 {
    let steps = steps(db, query);
    steps
        .iter()
        .filter_map(|step| step["rows_read"].as_i64())
        .sum()
}

#[test]
fn a_key_is_looked_up_through_subqueries_and_unions() {
    let db = filled(Options::new());
    for (query, read) in [
        ("select q.k from (select * from t) as q where q.id = 7", 1),
        (
            "select q.y from (select id as x, k + 1 as y from t) as q where q.x = 7",
            1,
        ),
        (
            "select q.n from (select id, count(*) as n from t group by id) as q where q.id = 7",
            1,
        ),
        (
            "with w as (select id, k from t) select a.k from w as a, w as b where a.id = 7 and b.id = 8",
            2,
        ),
        (
            "select q.k from (select id, k from t union select id, k from t) as q where q.id = 7",
            2,
        ),
    ] {
        assert_eq!(rows_read(&db, query), read, "{query}");
    }
}

/// Comparing every pair would take hours.
#[test]
fn joins_on_alternatives_elements_and_ranges_do_not_compare_every_pair() {
    let db = filled(Options::new().use_indexes(false));
    for (condition, pairs) in [
        ("a.id = b.id or a.id = b.id + 1", 2 * ROWS - 1),
        ("a.id in [b.id, b.id + 2]", 2 * ROWS - 2),
        ("b.id in [a.id, a.id + 2]", 2 * ROWS - 2),
        ("a.id between b.id and b.id + 1", 2 * ROWS - 1),
        ("b.id > a.id and b.id <= a.id + 2", 2 * ROWS - 3),
    ] {
        let query = format!("select count(*) from t as a join t as b on {condition}");
        assert_eq!(rows(&db, &query), pairs.to_string(), "{query}");
        assert_eq!(rows_read(&db, &query), 2 * ROWS, "{query}");
    }
}

#[test]
fn floats_that_cancel_have_one_sum_on_any_number_of_threads() {
    for threads in [1, 2, 4] {
        let db = filled(Options::new().threads(threads));
        let large = format!("pow(10.0, id % 100) * iif(id < {ROWS} / 2, 1, -1)");
        let query = format!("select sum(iif(id % 300 < 100, {large}, 0.25)) from t");
        assert_eq!(rows(&db, &query), "5000.0", "{threads} threads");
    }
}

#[test]
fn a_batch_raises_no_error_that_a_row_at_a_time_would_not() {
    let db = filled(Options::new().threads(3));
    let fails_late = "select id from t where 1 / (id - 20000) >= -1 and id % 4000 = 3999";
    assert_eq!(
        rows(&db, &format!("{fails_late} limit 5")),
        "3999, 7999, 11999, 15999, 19999"
    );
    assert!(try_rows(&db, &format!("{fails_late} limit 6")).is_err());

    for guarded in [
        "case when k = 0 then 0 else 0 / k end",
        "iif(k = 0 or 0 / k = 0, 0, 1)",
        "iif(k != 0 and 0 / k = 1, 1, 0)",
        "coalesce(iif(k = 0, 0, null), 0 / k)",
    ] {
        assert_eq!(rows(&db, &format!("select sum({guarded}) from t")), "0");
    }
}

#[test]
fn spilling_changes_no_result() {
    let roomy = filled(Options::new().threads(1));
    let tight = filled(Options::new().threads(3).memory_limit(100_000));
    for query in [
        "select [s, count(*), max(k), array_agg(id)] from t group by s",
        "select [k % 3, count(distinct s), median(k)] from t group by k % 3",
        "select distinct s from t",
        "select distinct k from t limit 19000",
        "select k from t except select id * 2 from t",
        "select [a.id, b.id] from t as a left join t as b on b.k = a.id and b.id > 5",
        "select count(*) from t where s not in (select s from t where id < 5000)",
    ] {
        assert!(rows(&tight, query) == rows(&roomy, query), "{query}");
    }
}

#[test]
fn the_larger_table_is_the_probe_side() {
    let db = memory();
    rows(
        &db,
        "create table a as select {k: 1}; create table b as select {k: 1}",
    );
    let first_table =
        || steps(&db, "select count(*) from a join b on a.k = b.k")[0]["table"].to_string();
    assert_eq!(first_table(), r#""a""#);
    rows(&db, "insert into b select {k: n} from range(0, 5000) as n");
    assert_eq!(first_table(), r#""b""#);
}

#[test]
fn a_reordered_join_keeps_the_first_spelling_of_a_group() {
    let db = filled(Options::new());
    rows(
        &db,
        "create table few as select * from [{id: 9, n: 1.0}, {id: 2, n: 1}] as row",
    );
    let join = "from few join t on t.k = few.id * 7919 % 20011";
    assert_eq!(
        rows(
            &db,
            &format!("select [few.n, max(few.n)] {join} group by few.n")
        ),
        "[1.0,1.0]"
    );
    assert_eq!(
        rows(&db, &format!("select t.id {join}")),
        "9, 20020, 2, 20013"
    );
}

#[test]
fn windows_give_the_same_rows_past_the_memory_limit() {
    let query = "select [count(*), sum(wide), sum(back), sum(place), max(far)] from (select
        sum(k) over (order by id rows between 5000 preceding and 5000 following) as wide,
        lag(k, 9000, 0) over (order by id) as back,
        rank() over (partition by id % 2 order by k) as place,
        max(s) over (order by id range between current row and unbounded following) as far from t)";
    let small = filled(Options::new().memory_limit(1 << 20));
    assert_eq!(rows(&small, query), rows(&filled(Options::new()), query));
}

#[test]
fn a_recursion_without_an_end_meets_a_limit() {
    let query =
        "with recursive r (n) as (select 1 union all select n from r) select count(*) from r";
    let error = try_rows(&memory(), query).unwrap_err();
    assert_eq!(error.kind(), quiredb::ErrorKind::Limit);
}
