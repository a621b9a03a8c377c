//! Random queries over flat rows without nulls must give the same rows in Quire and in SQLite.

use fastrand::Rng;
use quiredb::Value;
use rusqlite::types::ValueRef;

use crate::{memory, pick, seeds};

struct Writer {
    random: Rng,
    aliases: Vec<&'static str>,
}

impl Writer {
    fn column(&mut self, names: &[&str]) -> String {
        format!(
            "{}.{}",
            pick(&mut self.random, &self.aliases),
            pick(&mut self.random, names)
        )
    }

    fn number(&mut self, depth: u32) -> String {
        match self.random.u8(..if depth == 0 { 3 } else { 9 }) {
            0 => self.random.i32(-3..12).to_string(),
            1 | 2 => self.column(&["id", "a", "b"]),
            3 | 4 => format!(
                "({} {} {})",
                self.number(depth - 1),
                pick(&mut self.random, &["+", "-", "*"]),
                self.number(depth - 1)
            ),
            5 => format!(
                "({} {} {})",
                self.number(depth - 1),
                pick(&mut self.random, &["/", "%"]),
                self.random.i32(1..5)
            ),
            6 => format!(
                "case when {} then {} else abs({}) end",
                self.condition(depth - 1),
                self.number(depth - 1),
                self.number(depth - 1)
            ),
            7 => format!("length({})", self.text()),
            _ => self.subquery(depth, |inner, _| format!("(select count(*) {inner})")),
        }
    }

    fn text(&mut self) -> String {
        match self.random.u8(..6) {
            0 => format!("'{}'", pick(&mut self.random, &["a", "ab", "b", ""])),
            1 => format!("({} || 'b')", self.column(&["s"])),
            2 => format!("substr({}, 1, 1)", self.column(&["s"])),
            _ => self.column(&["s"]),
        }
    }

    fn subquery(&mut self, depth: u32, around: impl Fn(String, &str) -> String) -> String {
        let alias = ["p", "q", "r", "v", "w", "z"][self.aliases.len()];
        self.aliases.push(alias);
        let inner = format!(
            "from {} as {alias} where {}",
            pick(&mut self.random, &["t", "u"]),
            self.condition(depth - 1)
        );
        self.aliases.pop();
        around(inner, alias)
    }

    fn condition(&mut self, depth: u32) -> String {
        let (comparison, not) = (
            pick(&mut self.random, &["=", "=", "!=", "<", "<=", ">", ">="]),
            pick(&mut self.random, &["", "", "not "]),
        );
        match self.random.u8(..if depth == 0 { 6 } else { 11 }) {
            0 | 1 => format!("{} {comparison} {}", self.number(0), self.number(0)),
            2 => format!("{} {comparison} {}", self.text(), self.text()),
            3 => format!(
                "{} {not}between {} and {}",
                self.number(0),
                self.number(0),
                self.number(0)
            ),
            4 => format!(
                "{} {not}in ({}, {}, 3)",
                self.number(0),
                self.number(0),
                self.number(0)
            ),
            5 => format!(
                "{} {not}like '{}'",
                self.text(),
                pick(&mut self.random, &["a%", "%b", "_", "ab%"])
            ),
            6 | 7 => format!(
                "{not}({} {} {})",
                self.condition(depth - 1),
                pick(&mut self.random, &["and", "and", "or"]),
                self.condition(depth - 1)
            ),
            8 => format!(
                "{} {comparison} {}",
                self.number(depth),
                self.number(depth - 1)
            ),
            9 => self.subquery(depth, |inner, _| format!("{not}exists (select 1 {inner})")),
            _ => {
                self.number(0)
                    + &self.subquery(depth, |inner, alias| {
                        format!(" {not}in (select {alias}.a {inner})")
                    })
            }
        }
    }

    fn select(&mut self) -> String {
        self.aliases = vec!["x"];
        let mut from = "t as x".to_owned();
        if self.random.bool() {
            self.aliases.push("y");
            from += &format!(
                " join u as y on x.{} = y.{} and {}",
                pick(&mut self.random, &["id", "a"]),
                pick(&mut self.random, &["id", "a", "b"]),
                self.condition(0)
            );
        }
        let rest = format!("from {from} where {}", self.condition(2));
        match self.random.u8(..4) {
            0 => {
                let aggregate = pick(
                    &mut self.random,
                    &["sum(", "min(", "max(", "count(distinct "],
                );
                format!(
                    "select {} + 0 as c, {aggregate}{}) as d {rest} group by 1 having count(*) > {}",
                    self.column(&["a", "b"]),
                    self.number(1),
                    self.random.u8(..2)
                )
            }
            1 => {
                format!(
                    "select {} as c, sum({}) as d {rest} group by 1",
                    self.column(&["s", "a"]),
                    self.column(&["b"])
                )
            }
            _ => format!(
                "select {}{} as c, {} as d {rest}",
                pick(&mut self.random, &["", "distinct "]),
                self.number(2),
                self.text()
            ),
        }
    }

    fn query(&mut self) -> String {
        let mut sql = self.select();
        if self.random.u8(..4) == 0 {
            sql += &format!(
                " {} {}",
                pick(
                    &mut self.random,
                    &["union", "union all", "except", "intersect"]
                ),
                self.select()
            );
        }
        let (first, second) = (
            pick(&mut self.random, &["", " desc"]),
            pick(&mut self.random, &["", " desc"]),
        );
        format!(
            "{sql} order by c{first}, d{second}{}",
            pick(&mut self.random, &["", " limit 5", " limit 4 offset 2"])
        )
    }
}

fn sqlite_rows(sqlite: &rusqlite::Connection, sql: &str) -> Vec<(Value, Value)> {
    let value = |cell: ValueRef<'_>| {
        cell.as_i64()
            .map_or_else(|_| cell.as_str().unwrap().into(), Value::Int)
    };
    let mut statement = sqlite.prepare(sql).unwrap();
    statement
        .query_map((), |row| {
            Ok((value(row.get_ref(0)?), value(row.get_ref(1)?)))
        })
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

#[test]
fn quire_agrees_with_sqlite_on_documents_and_records() {
    let mut rows_seen = 0;
    for seed in seeds(8) {
        let (quire, sqlite, mut random) = (
            memory(),
            rusqlite::Connection::open_in_memory().unwrap(),
            Rng::with_seed(seed),
        );
        for table in ["t", "u"] {
            let record = if seed % 2 == 1 {
                "record (a int, b short, s varchar(4))"
            } else {
                ""
            };
            let row = |id| {
                format!(
                    "({id}, {}, {}, '{}')",
                    random.i32(0..6),
                    random.i32(-4..9),
                    pick(&mut random, &["a", "ab", "b", "abc", "", "ba"])
                )
            };
            let insert = format!(
                "insert into {table} (id, a, b, s) values {}",
                Vec::from_iter((0..14).map(row)).join(", ")
            );
            sqlite
                .execute_batch(&format!(
                    "create table {table} (id integer primary key, a, b, s); {insert}"
                ))
                .unwrap();
            quire
                .execute_batch(&format!("create table {table} (id int) {record}; {insert}"))
                .unwrap();
            if seed % 4 >= 2 {
                quire
                    .execute_batch(&format!(
                        "create index on {table} (a, b desc); create index on {table} (s)"
                    ))
                    .unwrap();
            }
        }
        let mut writer = Writer {
            random,
            aliases: Vec::new(),
        };
        for sql in (0..150).map(|_| writer.query()) {
            let found: Vec<(Value, Value)> = quire
                .query_all(&sql, ())
                .unwrap_or_else(|error| panic!("seed {seed}: {sql}: {error}"));
            assert_eq!(found, sqlite_rows(&sqlite, &sql), "seed {seed}: {sql}");
            rows_seen += found.len();
        }
    }
    assert!(rows_seen > 100);
}
