//! No plan changes a result, and indexes are really used.

use fastrand::Rng;
use quiredb::{Connection, Options, Value};

use crate::{memory, pick, rows, seeds, try_rows};

const SCALARS: &[&str] = &[
    "null",
    "true",
    "0",
    "-0.0",
    "1",
    "1.0",
    "2",
    "2.5",
    "decimal('2.50')",
    "3",
    "-7",
    "9007199254740993",
    "9007199254740992.0",
    "''",
    "'a'",
    "'ab'",
    "'ab😀'",
    "'ab\\u0000'",
    "'b'",
    "repeat('x', 600)",
    "repeat('x', 600) || 'a'",
];
const FIELD_VALUES: &[&str] = &["null", "0", "1", "2", "3", "-7"];
const PATHS: &[&str] = &["a", "a", "b", "s", "o.k", "id", "g"];

struct Workload {
    random: Rng,
    is_record: bool,
}

impl Workload {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        pick(&mut self.random, choices)
    }

    fn path(&mut self) -> &'static str {
        Some(self.pick(PATHS))
            .filter(|path| !self.is_record || *path != "o.k")
            .unwrap_or("b")
    }

    fn value(&mut self, depth: u32) -> String {
        match self.random.u8(..if depth == 0 { 1 } else { 12 }) {
            10 => format!(
                "[{}]",
                Vec::from_iter((0..self.random.u8(..3)).map(|_| self.value(depth - 1))).join(", ")
            ),
            11 => format!("{{k: {}}}", self.value(depth - 1)),
            _ => self.pick(SCALARS).into(),
        }
    }

    /// A string beside a number field of a record would be parsed.
    fn operand(&mut self, path: &str) -> String {
        std::iter::repeat_with(|| self.value(1))
            .find(|value| path != "b" || !value.contains('\'') || value.starts_with('d'))
            .unwrap()
    }

    fn row(&mut self, has_arrays: bool) -> String {
        let (id, g, depth) = (
            self.random.i32(-5..40),
            self.pick(&["'a'", "'ab'", "'b'"]),
            if has_arrays { 2 } else { 0 },
        );
        let s = self.pick(&["null", "''", "'a'", "'A'", "'ab'", "'ab😀'", "'b'"]);
        if self.is_record {
            return format!(
                "{{id: {id}, g: {g}, s: {s}, a: {}, b: {}}}",
                self.pick(FIELD_VALUES),
                self.pick(&["null", "0", "1", "2.5", "3"])
            );
        }
        let nested = match self.random.u8(..3) {
            0 if has_arrays => format!("[{{k: {}}}, {}]", self.value(1), self.value(1)),
            _ => format!("{{k: {}}}", self.value(depth)),
        };
        let members = [
            format!("a: {}", self.value(depth)),
            format!("b: {}", self.value(0)),
            format!("s: {s}"),
            format!("o: {nested}"),
        ];
        format!(
            "{{id: {id}, g: {g}, {}}}",
            Vec::from_iter(members.into_iter().filter(|_| self.random.u8(..8) > 0)).join(", ")
        )
    }

    fn filter(&mut self) -> String {
        let (path, mut tests) = (self.path(), Vec::new());
        for _ in 0..self.random.u8(1..3) {
            tests.push(match self.random.u8(..9) {
                0 => format!(
                    "{}: [{}, {}]",
                    self.pick(&["$in", "$in", "$nin", "$all"]),
                    self.operand(path),
                    self.operand(path)
                ),
                1 if !self.is_record => {
                    format!(
                        "$elemMatch: {{$gte: {}, $lt: {}}}",
                        self.operand(path),
                        self.operand(path)
                    )
                }
                2 => self
                    .pick(&[
                        "$regex: '^ab'",
                        "$exists: true",
                        "$exists: false",
                        "$size: 0",
                    ])
                    .into(),
                _ => format!(
                    "{}: {}",
                    self.pick(&["$eq", "$eq", "$ne", "$gt", "$gte", "$lt", "$lte"]),
                    self.operand(path)
                ),
            });
        }
        // Only a filter that is a constant is planned.
        let tests = tests.join(", ").replace("decimal('2.50')", "2.5").replace(
            "repeat('x', 600) || 'a'",
            &format!("'{}a'", "x".repeat(600)),
        );
        format!("matches(t, {{'{path}': {{{tests}}}}})")
    }

    fn condition(&mut self, depth: u32) -> String {
        let path = self.path();
        match self.random.u8(..if depth == 0 { 11 } else { 18 }) {
            0..=3 => {
                format!(
                    "{path} {} {}",
                    self.pick(&["=", "=", "=", "!=", "<", "<=", ">", ">="]),
                    self.operand(path)
                )
            }
            4 => format!(
                "{path} in ({}, {}, {})",
                self.operand(path),
                self.operand(path),
                self.operand(path)
            ),
            5 => format!(
                "{path} between {} and {}",
                self.operand(path),
                self.operand(path)
            ),
            6 => format!(
                "{path} {}",
                self.pick(&["is null", "is not null", "like 'ab%'", "is true"])
            ),
            7 if !self.is_record => format!(
                "{} in {}",
                self.pick(SCALARS),
                self.pick(&["t.a", "t.o[*].k", "t.o.k"])
            ),
            7 | 8 => self
                .pick(&["lower(s) = 'a'", "g = 'a'", "s = 'a'", "b > 0", "id > 10"])
                .into(),
            9 | 10 => self.filter(),
            11..=15 => format!(
                "{} and {}",
                self.condition(depth - 1),
                self.condition(depth - 1)
            ),
            _ => format!(
                "{}({} or {})",
                self.pick(&["", "", "not "]),
                self.condition(depth - 1),
                self.condition(depth - 1)
            ),
        }
    }

    fn order(&mut self) -> String {
        let keys = (0..self.random.u8(1..3)).map(|_| {
            format!(
                "{}{}",
                self.path(),
                self.pick(&["", "", " desc", " desc", " nulls first"])
            )
        });
        Vec::from_iter(keys).join(", ")
    }

    fn query(&mut self) -> String {
        let filter = if self.random.u8(..5) == 0 {
            String::new()
        } else {
            format!("where {}", self.condition(2))
        };
        let (limit, path) = (
            self.pick(&["", "limit 1", "limit 3", "limit 2..9 step 2"]),
            self.path(),
        );
        match self.random.u8(..9) {
            0 => format!("select count(*) from t {filter}"),
            1 => format!("select [min({path}), max({path})] from t {filter}"),
            2 => format!(
                "select [{path}, g, count(*), count(a), sum(id)] from t {filter} group by {path}, g"
            ),
            3 => format!(
                "select [x.id, t.id] from (select * from t {filter}) as x {} t on t.{path} = x.a {limit}",
                self.pick(&["join", "left join"])
            ),
            4 | 5 => format!("select * from t {filter} {limit}"),
            _ => format!(
                "select [g, id, a] from t {filter} order by {} {limit}",
                self.order()
            ),
        }
    }

    fn change(&mut self, has_arrays: bool) -> String {
        match self.random.u8(..8) {
            0 => format!("delete from t where {} and id % 3 = 0", self.condition(1)),
            1 => format!(
                "update t set a = {}, id = id + 1 where {}",
                if self.is_record || !has_arrays {
                    self.pick(FIELD_VALUES).into()
                } else {
                    self.value(2)
                },
                self.condition(1)
            ),
            2 | 3 => {
                let parts = if self.random.u8(..6) == 0 {
                    "lower(s)".into()
                } else {
                    self.order().replace(" nulls first", "")
                };
                format!(
                    "create {}index on t ({parts}) {}",
                    self.pick(&["", "", "", "", "unique "]),
                    self.pick(&["", "", "", "where b > 0", "where s = 'a'"])
                )
            }
            _ => format!(
                "insert into t ({}) on conflict {}",
                Vec::from_iter((0..6).map(|_| self.row(has_arrays))).join(", "),
                self.pick(&["replace", "ignore"])
            ),
        }
    }
}

#[test]
fn every_plan_gives_the_rows_of_a_full_scan() {
    let mut answers = 0;
    for seed in seeds(24) {
        let folder = tempfile::tempdir().unwrap();
        let open = |options: Options| {
            options
                .durability(quiredb::Durability::Off)
                .open(folder.path().join("db"))
                .unwrap()
                .connect()
        };
        let (planned, plain) = (open(Options::new()), open(Options::new().optimize(false)));
        let mut workload = Workload {
            random: Rng::with_seed(seed),
            is_record: seed % 4 == 3,
        };
        let record = if workload.is_record {
            "record (a int, b numeric(6,2), s varchar(9), ID byte)"
        } else {
            ""
        };
        let key = ["(id int)", "(g string, id int)", ""][seed as usize % 3];
        let record = record.replace(
            "ID byte",
            ["g varchar(2)", "", "g varchar(2), id int"][seed as usize % 3],
        );
        rows(&planned, &format!("create table t {key} {record}"));
        for _ in 0..25 {
            let change = workload.change(seed % 4 < 2);
            let rehearsed = try_rows(&plain, &format!("begin; {change}; select * from t"))
                .map_err(|error| error.kind());
            rows(&plain, "rollback");
            assert_eq!(
                try_rows(&planned, &format!("{change}; select * from t"))
                    .map_err(|error| error.kind()),
                rehearsed,
                "seed {seed}: {change}"
            );
            for query in (0..12).map(|_| workload.query()) {
                // A plan may skip the row that would have raised an error.
                if let Ok(wanted) = try_rows(&plain, &query) {
                    assert_eq!(
                        try_rows(&planned, &query).map_err(|error| error.to_string()),
                        Ok(wanted),
                        "seed {seed}: {query}"
                    );
                    answers += 1;
                }
            }
        }
        assert_eq!(planned.verify().unwrap(), [""; 0], "seed {seed}");
    }
    assert!(answers > 200);
}

fn fill(db: &Connection, count: u32, record: &str) {
    let more = if record.is_empty() {
        ", tags: ['t' || string(n % 500), 'all'], o: {k: n % 400}, items: [{sku: n % 300}]"
    } else {
        ""
    };
    rows(
        db,
        &format!(
            "create table t (id int) {record} as select {{id: n, a: n * 7919 % 1000, b: n % 97, s: 'S' || string(n), f: (n * 31 % 1009) / 4.0{more}}} from range(0, {count}) as n"
        ),
    );
}

fn first_access(db: &Connection, sql: &str) -> Value {
    db.query(sql, ())
        .unwrap()
        .map(Result::unwrap)
        .find(|step| step["table"].as_str() == Some("t"))
        .unwrap()
}

#[test]
fn each_kind_of_index_reads_about_as_many_rows_as_it_returns() {
    let db = memory();
    fill(&db, 6000, "");
    rows(&db, "create index on t (a); create index on t (tags); create index on t (o.k); create index on t (items.sku); create unique index on t (s);
        create index on t (b, f desc); create index on t (lower(s)); create index on t (f) where b = 5 and a >= 0");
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
        for statement in [format!("select * from t {rest}")]
            .into_iter()
            .chain((!rest.contains("order")).then(|| format!("delete from t {rest}")))
        {
            let step = first_access(&db, &format!("explain analyze {statement}"));
            let (read, returned) = (
                step["rows_read"].as_i64().unwrap(),
                step["rows_returned"].as_i64().unwrap(),
            );
            assert_eq!(
                (
                    step["access"].as_str().unwrap(),
                    step["index"].as_str().unwrap_or("")
                ),
                (access, index),
                "{statement}"
            );
            assert!(
                returned > 0
                    && read <= returned + 2
                    && step["text"].as_str().unwrap().starts_with(access),
                "{statement}: {step}"
            );
        }
    }
    assert_eq!(
        first_access(&db, "explain select * from t where 'all' in tags")["access"].as_str(),
        Some("full scan")
    );
    assert_eq!(
        first_access(&db, "explain analyze select count(*) from t where a < 500")["rows_read"],
        Value::Int(0)
    );
    assert_eq!(
        first_access(&db, "explain analyze select max(a) from t")["rows_read"],
        Value::Int(2)
    );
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
        assert!(
            first_access(&db, &explain)["access"]
                .as_str()
                .unwrap()
                .starts_with("index"),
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
        assert_eq!(
            steps
                .iter()
                .filter_map(|step| step["rows_read"].as_i64())
                .sum::<i64>(),
            6000,
            "{query}"
        );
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
        let (plain, tuned) = (
            open(Options::new().optimize(false).threads(1)),
            open(Options::new().threads(4).sort_memory(200_000)),
        );
        fill(&plain, 40_000, record);
        for query in [
            "select id from t where a = 3 or s like '%999'",
            "select [count(*), sum(f), min(s), max(a), avg(b), median(f)] from t where f > 100",
            "select [b, count(*), sum(a), array_agg(id)[-1], count(distinct a)] from t group by b",
            "select [a % 7, sum(f * 2), string_agg(substr(s, 2, 1), '')] from t where id % 50 = 0 group by a % 7",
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
        "create table t as select {age: 20 + n, city: 'Oslo', zip: '0150', home: {town: 'x'}} from range(0, 10) as n",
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
        assert!(
            db.diagnose("t", filter).unwrap()[0]
                .cause
                .as_ref()
                .unwrap()
                .contains(cause),
            "{filter}"
        );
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
            db.execute("create table t (id int) as select {id: n, k: n, v: 5, ok: false} from range(0, 200) as n", ())
                .unwrap();
            assert_eq!(
                try_rows(&db, &format!("{index} select t.id from [1] as s {join}")).is_err(),
                fails,
                "{index} {join}"
            );
        }
    }
}
