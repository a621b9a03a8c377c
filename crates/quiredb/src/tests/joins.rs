//! Random queries with joins, subqueries and groups give the same rows, in the same order and the
//! same spelling, whatever the rewrites, the threads and the memory.

use std::fs;

use fastrand::Rng;

use super::place::Place;
use super::{pick, seeds, with_both_thresholds};
use crate::common::large::LargePath;
use crate::query::plan::{Rewrite, Rewrites};
use crate::{Connection, Durability, Options};

const QUERIES_PER_SEED: usize = 60;
const COMPARISONS: &[&str] = &["=", "=", "!=", "<", "<=", ">", ">="];

/// Writes queries. Every source has the members `id`, `a`, `b`, `s` and `xs`.
struct Generator {
    random: Rng,
    /// Those that are in scope.
    aliases: Vec<String>,
    alias_count: usize,
    file: String,
    has_with: bool,
}

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        pick(&mut self.random, choices)
    }

    fn chance(&mut self, one_in: u8) -> bool {
        self.random.u8(..one_in) == 0
    }

    fn alias(&mut self) -> String {
        self.aliases[self.random.usize(..self.aliases.len())].clone()
    }

    fn column(&mut self) -> String {
        format!(
            "{}.{}",
            self.alias(),
            self.pick(&["id", "a", "a", "b", "b"])
        )
    }

    fn value(&mut self, depth: u32) -> String {
        match self.random.u8(..if depth == 0 { 9 } else { 13 }) {
            0..=4 => self.column(),
            5 => self.random.u8(..6).to_string(),
            6 => format!("{}.s", self.alias()),
            7 => format!(
                "({} {} {})",
                self.column(),
                self.pick(&["+", "*", "-"]),
                self.column()
            ),
            // This fails for some rows.
            8 if self.chance(3) => format!("(12 / {})", self.column()),
            8 => format!("({} % 3)", self.column()),
            9 => format!(
                "coalesce({}, {})",
                self.value(depth - 1),
                self.value(depth - 1)
            ),
            10 => {
                let condition = self.condition(depth - 1);
                format!(
                    "case when {condition} then {} else {} end",
                    self.value(depth - 1),
                    self.value(0)
                )
            }
            _ => self.subquery(depth, |generator, alias| {
                let aggregate = generator.pick(&[
                    "count(*)",
                    "count(X.a)",
                    "sum(X.b)",
                    "max(X.a)",
                    "X.b",
                    "sum(6 / X.a)",
                ]);
                aggregate.replace('X', alias)
            }),
        }
    }

    /// A subquery that is mostly correlated. `output` is given its alias.
    fn subquery(&mut self, depth: u32, output: impl FnOnce(&mut Self, &str) -> String) -> String {
        let source = self.source(0);
        let alias = self.new_alias();
        let tie = if self.chance(4) {
            "true".to_owned()
        } else {
            self.tie(&alias)
        };
        let outer = std::mem::replace(&mut self.aliases, vec![alias.clone()]);
        let condition = if self.chance(2) {
            "true".to_owned()
        } else {
            self.condition(depth - 1)
        };
        let output = output(self, &alias);
        self.aliases = outer;
        format!("(select {output} from {source} as {alias} where {tie} and {condition})")
    }

    fn condition(&mut self, depth: u32) -> String {
        let not = self.pick(&["", "", "not "]);
        match self.random.u8(..if depth == 0 { 5 } else { 10 }) {
            0 | 1 => format!(
                "{} {} {}",
                self.column(),
                self.pick(COMPARISONS),
                self.random.u8(..6)
            ),
            2 => format!(
                "{} {} {}",
                self.value(depth),
                self.pick(COMPARISONS),
                self.value(0)
            ),
            3 => format!("{} is {not}null", self.column()),
            4 => format!("typeof({}) != 'float'", self.column()),
            5 | 6 => {
                let connective = self.pick(&["and", "or"]);
                format!(
                    "{not}({} {connective} {})",
                    self.condition(depth - 1),
                    self.condition(depth - 1)
                )
            }
            7 => format!(
                "{not}exists {}",
                self.subquery(depth, |_, _| "1".to_owned())
            ),
            _ => format!(
                "{} {not}in {}",
                self.column(),
                self.subquery(depth, |it, _| it.column())
            ),
        }
    }

    /// A condition between a new source and those in scope.
    fn tie(&mut self, new: &str) -> String {
        let own = format!("{new}.{}", self.pick(&["id", "a", "b"]));
        let other = self.column();
        match self.random.u8(..14) {
            0 => format!("({own} = {other} or {new}.s = {}.s)", self.alias()),
            1 => format!("{other} in {new}.xs"),
            2 => format!("{own} in {}.xs", self.alias()),
            3 => format!("{own} {} {other}", self.pick(COMPARISONS)),
            4 => format!("{other} between {new}.a and {new}.b"),
            5 => format!("{own} between {other} and {}", self.column()),
            6 => format!("{own} = {other} and {new}.s = {}.s", self.alias()),
            7 => format!("{new}.a != 0 and 12 / {new}.a = {other} + 1"),
            _ => format!("{own} = {other}"),
        }
    }

    fn new_alias(&mut self) -> String {
        self.alias_count += 1;
        format!("x{}", self.alias_count)
    }

    fn source(&mut self, depth: u32) -> String {
        match self.random.u8(..if depth == 0 { 8 } else { 11 }) {
            0 => format!("'{}'", self.file),
            1 => if self.has_with { "w" } else { "t" }.to_owned(),
            2..=7 => self.pick(&["t", "u", "r"]).to_owned(),
            _ => {
                let outer = std::mem::take(&mut self.aliases);
                let query = self.query(depth - 1);
                self.aliases = outer;
                format!("({query})")
            }
        }
    }

    fn sources(&mut self, depth: u32) -> String {
        let first = self.source(depth);
        self.aliases = vec![self.new_alias()];
        let mut sql = format!("from {first} as {}", self.aliases[0]);
        for _ in 0..self
            .random
            .u8(..=2 * u8::from(depth > 0) + u8::from(depth == 0))
        {
            let alias = self.new_alias();
            let kind = self.pick(&["join", "join", "left join"]);
            if self.chance(6) {
                let row = "{id: e, a: e, b: e + 1, s: 'a', xs: []}";
                let elements = format!("(select {row} from {}.xs as e)", self.alias());
                sql += &format!(" {kind} {elements} as {alias} on true");
            } else if self.chance(6) {
                sql += &format!(
                    " {kind} {}.xs as {alias} on {alias} != {}",
                    self.alias(),
                    self.column()
                );
                continue;
            } else {
                sql += &format!(
                    " {kind} {} as {alias} on {}",
                    self.source(depth),
                    self.tie(&alias)
                );
            }
            self.aliases.push(alias);
        }
        for word in ["where", "and"] {
            if self.chance(3) {
                break;
            }
            sql += &format!(" {word} {}", self.condition(depth));
        }
        sql
    }

    fn aggregate(&mut self) -> String {
        let names = [
            "count(",
            "sum(",
            "min(",
            "max(",
            "avg(",
            "median(",
            "stddev(",
            "count(distinct ",
            "sum(distinct ",
        ];
        format!("{}{})", self.pick(&names), self.column())
    }

    fn select(&mut self, depth: u32) -> String {
        let sources = self.sources(depth);
        if self.chance(3) {
            let [a, b] = [self.aggregate(), self.aggregate()];
            let lists = [
                "[count(*)]",
                "[count(*)]",
                "array_agg(C)",
                "array_agg(distinct C)",
                "[length(string_agg(string(C), ';'))]",
            ];
            let xs = self.pick(&lists).replace('C', &self.column());
            let keys = match self.random.u8(..4) {
                0 => {
                    return format!(
                        "select 0 as id, {a} as a, {b} as b, 'a' as s, {xs} as xs {sources}"
                    );
                }
                1 => format!("{}.s", self.alias()),
                _ => "'a' || ''".to_owned(),
            };
            let having = self.pick(&["", "", " having count(*) > 1"]);
            let id = self.column();
            return format!(
                "select {id} as id, {a} as a, {b} as b, {keys} as s, {xs} as xs {sources} group by 1, 4{having}"
            );
        }

        let distinct = self.pick(&["", "", "distinct "]);
        if self.chance(6) {
            return format!("select {distinct}{}.* {sources}", self.alias());
        }
        let [id, a, b] = [self.column(), self.value(depth), self.column()];
        let alias = self.alias();
        format!(
            "select {distinct}{id} as id, {a} as a, {b} as b, {alias}.s as s, {alias}.xs as xs {sources}"
        )
    }

    fn query(&mut self, depth: u32) -> String {
        let mut sql = self.select(depth);
        if !sql.contains(".*") && self.chance(5) {
            let operator = self.pick(&["union", "union all", "except", "intersect"]);
            sql += &format!(" {operator} {}", self.select(0));
        }
        if !sql.contains(".*") && self.chance(3) {
            sql += self.pick(&[
                " order by 1",
                " order by 2 desc",
                " order by 3 nulls first, 1 desc",
            ]);
        }
        sql + self.pick(&["", "", "", " limit 4", " limit 20 offset 2"])
    }

    fn statement(&mut self) -> String {
        self.has_with = false;
        let mut sql = String::new();
        if self.chance(3) {
            sql = format!("with w as ({}) ", self.query(0));
            self.has_with = true;
        }
        sql + &self.query(1)
    }
}

/// With `is_ragged`, equal numbers are spelt in several ways, and members are missing.
fn random_rows(random: &mut Rng, count: usize, is_ragged: bool) -> Vec<String> {
    let mut rows = Vec::new();
    for id in 0..count {
        let mut row = format!(r#"{{"id": {id}"#);
        for name in ["a", "b"] {
            let number = random.u8(..6);
            match random.u8(..10) {
                0 => {}
                1 | 2 if is_ragged => row += &format!(r#", "{name}": {number}.0"#),
                3 if is_ragged => row += &format!(r#", "{name}": {number}.1"#),
                _ => row += &format!(r#", "{name}": {number}"#),
            }
        }
        let s = pick(
            random,
            &["a", "b", "a text that is too long to be held inline"],
        );
        let xs = pick(random, &["[]", "[1]", "[2, 2]", "[0, 3, 5]", "null", "4"]);
        rows.push(format!(r#"{row}, "s": "{s}", "xs": {xs}}}"#));
    }
    rows
}

/// The rows up to an error, and whether there was one.
fn outcome(db: &Connection, sql: &str) -> (Vec<String>, Option<String>) {
    let mut rows = Vec::new();
    let read = db.query(sql, ()).and_then(|mut found| {
        found.try_for_each(|row| {
            rows.push(row?.to_string());
            Ok(())
        })
    });
    (rows, read.err().map(|error| error.to_string()))
}

/// Returns how many queries gave rows.
fn compare_executions(place: &Place, seed: u64) -> usize {
    let folder = tempfile::tempdir().unwrap();
    let connect = |options: Options| {
        let options = options.durability(Durability::Off);
        options.open(place.location()).unwrap().connect()
    };
    let plain = connect(Options::new().optimize(false).threads(1));

    let mut random = Rng::with_seed(seed);
    let is_ragged = seed.is_multiple_of(2);
    let file = folder.path().join("rows.jsonl");
    fs::write(&file, random_rows(&mut random, 9, is_ragged).join("\n")).unwrap();
    let definitions = [
        ("t", "(id int)", 30),
        ("u", "", 7),
        (
            "r",
            "(id int) record (a numeric(4,1), b int, s varchar(50), xs int)",
            12,
        ),
    ];
    let arrays = regex::Regex::new(r"\[.*?\]").unwrap();
    for (table, definition, count) in definitions {
        let mut rows = random_rows(&mut random, count, is_ragged && table != "r").join(", ");
        if table == "r" {
            rows = arrays.replace_all(&rows, "null").into();
        }
        let sql = format!("create table {table} {definition}; insert into {table} ({rows})");
        plain.execute_batch(&sql).unwrap();
    }
    if seed.is_multiple_of(3) {
        plain
            .execute_batch("create index on t (a); create index on u (xs); create index on r (b)")
            .unwrap();
    }

    let mut generator = Generator {
        random,
        aliases: Vec::new(),
        alias_count: 0,
        file: file.display().to_string(),
        has_with: false,
    };
    let mut answered = 0;
    for _ in 0..QUERIES_PER_SEED {
        let sql = generator.statement();
        let wanted = outcome(&plain, &sql);

        let left_out = Rewrite::SEQUENCE[generator.random.usize(..Rewrite::SEQUENCE.len())];
        let one_thread = connect(Options::new().threads(1));
        let threaded = connect(Options::new().threads(3));
        let spilling = connect(Options::new().threads(2).memory_limit(4096));
        let without_one = connect(Options::new().threads(2));
        without_one.session().unwrap().config.rewrites = Rewrites::ALL.without(left_out);

        let alone = outcome(&one_thread, &sql);
        let others = [
            (&threaded, "threads"),
            (&spilling, "spilling"),
            (&without_one, "one rewrite off"),
        ];
        if wanted.1.is_none() {
            assert_eq!(alone, wanted, "seed {seed}: {sql}");
            for (db, how) in others {
                assert_eq!(
                    outcome(db, &sql),
                    wanted,
                    "seed {seed}, {how}, {left_out:?}: {sql}"
                );
            }
            answered += usize::from(!wanted.0.is_empty());
        } else {
            // A rewrite may spare a row its error, but the number of threads may not.
            let together = outcome(&threaded, &sql);
            assert_eq!(
                together.1.is_some(),
                alone.1.is_some(),
                "seed {seed}: {sql}"
            );
        }
    }
    answered
}

#[test]
fn no_rewrite_thread_or_spill_changes_a_result() {
    let paths = [
        LargePath::FullBatch,
        LargePath::ChunkedFile,
        LargePath::SharedScan,
        LargePath::SharedStream,
        LargePath::PausedWorker,
        LargePath::GroupMemo,
        LargePath::PartitionedGroups,
        LargePath::SpilledGroups,
        LargePath::RegroupedInOrder,
        LargePath::SpilledDistinct,
        LargePath::PartitionedJoin,
        LargePath::SpilledJoin,
        LargePath::CostedPlan,
        LargePath::EncodedSort,
    ];
    with_both_thresholds(&paths, || {
        let answered: usize = seeds(6)
            .map(|seed| compare_executions(&Place::new_file(), seed))
            .sum();
        assert!(answered > QUERIES_PER_SEED / 4);
    });
}

#[test]
#[cfg(feature = "postgres")]
#[ignore = "needs a server"]
fn no_scout_changes_a_result_on_a_server() {
    with_both_thresholds(&[LargePath::ScoutedLookups], || {
        let compare = |seed| compare_executions(&Place::new_schema(), seed);
        let answered: usize = seeds(1).map(compare).sum();
        assert!(answered > QUERIES_PER_SEED / 4);
    });
}
