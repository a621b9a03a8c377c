//! Random queries over flat rows without nulls must give the same rows in Quire and in SQLite.

use fastrand::Rng;
use rusqlite::types::ValueRef;

use super::{pick, seeds, threaded, with_both_thresholds};
use crate::Value;
use crate::common::large::LargePath;

const ROWS_PER_TABLE: usize = 14;
const QUERIES_PER_SEED: usize = 150;
const COMPARISONS: &[&str] = &["=", "=", "!=", "<", "<=", ">", ">="];

/// Writes queries of two columns, `c` and `d`. Each `depth` says how much further they may nest.
struct QueryGenerator {
    random: Rng,
    /// The aliases of the tables that are in scope.
    aliases: Vec<&'static str>,
}

/// A subquery without its `select` clause.
struct Subquery {
    alias: &'static str,
    body: String,
}

impl QueryGenerator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        pick(&mut self.random, choices)
    }

    fn column(&mut self, names: &[&'static str]) -> String {
        let alias = pick(&mut self.random, &self.aliases);
        format!("{alias}.{}", self.pick(names))
    }

    fn number(&mut self, depth: u32) -> String {
        let choices = if depth == 0 { 3 } else { 9 };
        match self.random.u8(..choices) {
            0 => self.random.i32(-3..12).to_string(),
            1 | 2 => self.column(&["id", "a", "b"]),
            3 | 4 => {
                let left = self.number(depth - 1);
                let operator = self.pick(&["+", "-", "*"]);
                let right = self.number(depth - 1);
                format!("({left} {operator} {right})")
            }
            5 => {
                let dividend = self.number(depth - 1);
                let operator = self.pick(&["/", "%"]);
                let divisor = self.random.i32(1..5);
                format!("({dividend} {operator} {divisor})")
            }
            6 => {
                let condition = self.condition(depth - 1);
                let then = self.number(depth - 1);
                let otherwise = self.number(depth - 1);
                format!("case when {condition} then {then} else abs({otherwise}) end")
            }
            7 => format!("length({})", self.text()),
            _ => format!("(select count(*) {})", self.subquery(depth).body),
        }
    }

    fn text(&mut self) -> String {
        match self.random.u8(..6) {
            0 => format!("'{}'", self.pick(&["a", "ab", "b", ""])),
            1 => format!("({} || 'b')", self.column(&["s"])),
            2 => format!("substr({}, 1, 1)", self.column(&["s"])),
            _ => self.column(&["s"]),
        }
    }

    fn subquery(&mut self, depth: u32) -> Subquery {
        let alias = ["p", "q", "r", "v", "w", "z"][self.aliases.len()];
        let table = self.pick(&["t", "u"]);

        self.aliases.push(alias);
        let condition = self.condition(depth - 1);
        self.aliases.pop();

        Subquery {
            alias,
            body: format!("from {table} as {alias} where {condition}"),
        }
    }

    fn condition(&mut self, depth: u32) -> String {
        let comparison = self.pick(COMPARISONS);
        let not = self.pick(&["", "", "not "]);
        let [x, y, z] = std::array::from_fn(|_| self.number(0));

        let choices = if depth == 0 { 6 } else { 11 };
        match self.random.u8(..choices) {
            0 | 1 => format!("{x} {comparison} {y}"),
            2 => format!("{} {comparison} {}", self.text(), self.text()),
            3 => format!("{x} {not}between {y} and {z}"),
            4 => format!("{x} {not}in ({y}, {z}, 3)"),
            5 => {
                let pattern = self.pick(&["a%", "%b", "_", "ab%"]);
                format!("{} {not}like '{pattern}'", self.text())
            }
            6 | 7 => {
                let left = self.condition(depth - 1);
                let operator = self.pick(&["and", "and", "or"]);
                let right = self.condition(depth - 1);
                format!("{not}({left} {operator} {right})")
            }
            8 => {
                let left = self.number(depth);
                let right = self.number(depth - 1);
                format!("{left} {comparison} {right}")
            }
            9 => format!("{not}exists (select 1 {})", self.subquery(depth).body),
            _ => {
                let Subquery { alias, body } = self.subquery(depth);
                format!("{x} {not}in (select {alias}.a {body})")
            }
        }
    }

    /// The `from` and `where` clauses of a new `select`. Its tables come into scope.
    fn sources(&mut self) -> String {
        self.aliases = vec!["x"];
        let mut sql = "from t as x".to_owned();
        if self.random.bool() {
            self.aliases.push("y");
            let left = self.pick(&["id", "a"]);
            let right = self.pick(&["id", "a", "b"]);
            let condition = self.condition(0);
            sql += &format!(" join u as y on x.{left} = y.{right} and {condition}");
        }
        format!("{sql} where {}", self.condition(2))
    }

    fn select(&mut self) -> String {
        let sources = self.sources();
        match self.random.u8(..4) {
            0 => {
                let group = self.column(&["a", "b"]);
                let aggregate = self.pick(&["sum(", "min(", "max(", "count(distinct "]);
                let argument = self.number(1);
                let count = self.random.u8(..2);
                format!(
                    "select {group} + 0 as c, {aggregate}{argument}) as d {sources} \
                     group by 1 having count(*) > {count}"
                )
            }
            1 => {
                let group = self.column(&["s", "a"]);
                let summed = self.column(&["b"]);
                format!("select {group} as c, sum({summed}) as d {sources} group by 1")
            }
            _ => {
                let distinct = self.pick(&["", "distinct "]);
                let number = self.number(2);
                let text = self.text();
                format!("select {distinct}{number} as c, {text} as d {sources}")
            }
        }
    }

    fn query(&mut self) -> String {
        let mut sql = self.select();
        if self.random.u8(..4) == 0 {
            let operator = self.pick(&["union", "union all", "except", "intersect"]);
            sql += &format!(" {operator} {}", self.select());
        }

        // Sorting by both columns leaves the two databases no choice of order.
        let c_direction = self.pick(&["", " desc"]);
        let d_direction = self.pick(&["", " desc"]);
        let limit = self.pick(&["", " limit 5", " limit 4 offset 2"]);
        format!("{sql} order by c{c_direction}, d{d_direction}{limit}")
    }
}

fn sqlite_value(cell: ValueRef<'_>) -> Value {
    match cell {
        ValueRef::Integer(number) => Value::Int(number),
        other => other.as_str().unwrap().into(),
    }
}

fn sqlite_rows(sqlite: &rusqlite::Connection, sql: &str) -> Vec<(Value, Value)> {
    let mut statement = sqlite.prepare(sql).unwrap();
    let mut cursor = statement.query(()).unwrap();

    let mut rows = Vec::new();
    while let Some(row) = cursor.next().unwrap() {
        let c = sqlite_value(row.get_ref_unwrap(0));
        let d = sqlite_value(row.get_ref_unwrap(1));
        rows.push((c, d));
    }
    rows
}

fn random_insert(table: &str, random: &mut Rng) -> String {
    let mut rows = Vec::new();
    for id in 0..ROWS_PER_TABLE {
        let a = random.i32(0..6);
        let b = random.i32(-4..9);
        let s = pick(random, &["a", "ab", "b", "abc", "", "ba"]);
        rows.push(format!("({id}, {a}, {b}, '{s}')"));
    }
    format!(
        "insert into {table} (id, a, b, s) values {}",
        rows.join(", ")
    )
}

/// Returns how many rows it compared.
fn compare_with_sqlite(seed: u64) -> usize {
    let quire = threaded().open(":memory:").unwrap().connect();
    let sqlite = rusqlite::Connection::open_in_memory().unwrap();
    let mut random = Rng::with_seed(seed);

    // Any four seeds in a row give documents and records, with and without indexes.
    let layout = ["", "record (a int, b short, s varchar(4))"][seed as usize % 2];
    let has_indexes = seed % 4 >= 2;
    for table in ["t", "u"] {
        let insert = random_insert(table, &mut random);
        let sql = format!("create table {table} (id integer primary key, a, b, s); {insert}");
        sqlite.execute_batch(&sql).unwrap();

        let mut sql = format!("create table {table} (id int) {layout}; {insert};");
        if has_indexes {
            sql += &format!("create index on {table} (a, b desc); create index on {table} (s)");
        }
        quire.execute_batch(&sql).unwrap();
    }

    let mut generator = QueryGenerator {
        random,
        aliases: Vec::new(),
    };
    let mut compared = 0;
    for _ in 0..QUERIES_PER_SEED {
        let sql = generator.query();
        let found: Vec<(Value, Value)> = quire
            .query_all(&sql, ())
            .unwrap_or_else(|error| panic!("seed {seed}: {sql}: {error}"));
        assert_eq!(found, sqlite_rows(&sqlite, &sql), "seed {seed}: {sql}");
        compared += found.len();
    }
    compared
}

#[test]
fn quire_agrees_with_sqlite_on_documents_and_records() {
    with_both_thresholds(&[LargePath::FullBatch, LargePath::SharedScan], || {
        let compared: usize = seeds(8).map(compare_with_sqlite).sum();
        assert!(compared > 100);
    });
}
