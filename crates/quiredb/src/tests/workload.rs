//! Random rows, indexes, changes and queries for one table, `t`.
//!
//! The values are few, so that conditions often hold. They are also those where an index could go
//! wrong: equal numbers of different types, strings with a common prefix, and strings so long that
//! an index entry holds only their start.

use fastrand::Rng;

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
const SMALL_INTS: &[&str] = &["null", "0", "1", "2", "3", "-7"];

/// What the table's rows are.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    DocumentsWithArrays,
    DocumentsWithoutArrays,
    Records,
}

pub struct Workload {
    pub random: Rng,
    pub rows: Rows,
}

impl Workload {
    pub fn of_seed(seed: u64) -> Self {
        Self {
            random: Rng::with_seed(seed),
            rows: match seed % 4 {
                0 | 1 => Rows::DocumentsWithArrays,
                2 => Rows::DocumentsWithoutArrays,
                _ => Rows::Records,
            },
        }
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        super::pick(&mut self.random, choices)
    }

    /// Makes `count` items, and joins them with commas.
    fn list(&mut self, count: u8, item: impl Fn(&mut Self) -> String) -> String {
        let mut items = Vec::new();
        for _ in 0..count {
            items.push(item(self));
        }
        items.join(", ")
    }

    fn path(&mut self) -> &'static str {
        if self.rows == Rows::Records {
            self.pick(&["a", "a", "b", "s", "b", "id", "g"])
        } else {
            self.pick(&["a", "a", "b", "s", "o.k", "id", "g"])
        }
    }

    /// A value that nests at most `depth` deep.
    fn value(&mut self, depth: u32) -> String {
        match self.random.u8(..12) {
            0 if depth > 0 => {
                let count = self.random.u8(..3);
                format!("[{}]", self.list(count, |this| this.value(depth - 1)))
            }
            1 if depth > 0 => format!("{{k: {}}}", self.value(depth - 1)),
            _ => self.pick(SCALARS).to_owned(),
        }
    }

    /// A value to compare with `path`.
    fn operand(&mut self, path: &str) -> String {
        loop {
            let value = self.value(1);
            // A string beside a number field of a record would be parsed.
            let has_string = value.contains('\'') && !value.starts_with("decimal");
            if path != "b" || !has_string {
                return value;
            }
        }
    }

    fn row(&mut self) -> String {
        let id = self.random.i32(-5..40);
        let g = self.pick(&["'a'", "'ab'", "'b'"]);
        let s = self.pick(&["null", "''", "'a'", "'A'", "'ab'", "'ab😀'", "'b'"]);
        let depth = match self.rows {
            Rows::DocumentsWithArrays => 2,
            Rows::DocumentsWithoutArrays => 0,
            Rows::Records => {
                let a = self.pick(SMALL_INTS);
                let b = self.pick(&["null", "0", "1", "2.5", "3"]);
                return format!("{{id: {id}, g: {g}, s: {s}, a: {a}, b: {b}}}");
            }
        };

        let nested = if depth > 0 && self.random.u8(..3) == 0 {
            format!("[{{k: {}}}, {}]", self.value(1), self.value(1))
        } else {
            format!("{{k: {}}}", self.value(depth))
        };
        let optional_members = [
            format!("a: {}", self.value(depth)),
            format!("b: {}", self.value(0)),
            format!("s: {s}"),
            format!("o: {nested}"),
        ];

        let mut members = format!("id: {id}, g: {g}");
        for member in optional_members {
            if self.random.u8(..8) > 0 {
                members += &format!(", {member}");
            }
        }
        format!("{{{members}}}")
    }

    /// One operator of a JSON filter, with its argument.
    fn filter_operator(&mut self, path: &str) -> String {
        let first = self.operand(path);
        let second = self.operand(path);
        match self.random.u8(..9) {
            0 => {
                let operator = self.pick(&["$in", "$in", "$nin", "$all"]);
                format!("{operator}: [{first}, {second}]")
            }
            1 if self.rows != Rows::Records => {
                format!("$elemMatch: {{$gte: {first}, $lt: {second}}}")
            }
            2 => {
                let choices = [
                    "$regex: '^ab'",
                    "$exists: true",
                    "$exists: false",
                    "$size: 0",
                ];
                self.pick(&choices).to_owned()
            }
            _ => {
                let operator = self.pick(&["$eq", "$eq", "$ne", "$gt", "$gte", "$lt", "$lte"]);
                format!("{operator}: {first}")
            }
        }
    }

    fn json_filter(&mut self) -> String {
        let path = self.path();
        let count = self.random.u8(1..3);
        let operators = self.list(count, |this| this.filter_operator(path));

        // Only a filter that is a constant is planned.
        let long_literal = format!("'{}a'", "x".repeat(600));
        let operators = operators
            .replace("decimal('2.50')", "2.5")
            .replace("repeat('x', 600) || 'a'", &long_literal);
        format!("matches(t, {{'{path}': {{{operators}}}}})")
    }

    fn simple_condition(&mut self) -> String {
        let path = self.path();
        match self.random.u8(..11) {
            0..=3 => {
                let operator = self.pick(&["=", "=", "=", "!=", "<", "<=", ">", ">="]);
                format!("{path} {operator} {}", self.operand(path))
            }
            4 => format!("{path} in ({})", self.list(3, |this| this.operand(path))),
            5 => {
                let low = self.operand(path);
                let high = self.operand(path);
                format!("{path} between {low} and {high}")
            }
            6 => {
                let test = self.pick(&["is null", "is not null", "like 'ab%'", "is true"]);
                format!("{path} {test}")
            }
            7 if self.rows != Rows::Records => {
                let array = self.pick(&["t.a", "t.o[*].k", "t.o.k"]);
                format!("{} in {array}", self.pick(SCALARS))
            }
            // Most of these are what partial and expression indexes are made for.
            7 | 8 => {
                let choices = ["lower(s) = 'a'", "g = 'a'", "s = 'a'", "b > 0", "id > 10"];
                self.pick(&choices).to_owned()
            }
            _ => self.json_filter(),
        }
    }

    fn condition(&mut self, depth: u32) -> String {
        if depth == 0 || self.random.u8(..18) < 11 {
            return self.simple_condition();
        }

        let left = self.condition(depth - 1);
        let right = self.condition(depth - 1);
        if self.random.u8(..7) < 5 {
            return format!("{left} and {right}");
        }
        let not = self.pick(&["", "", "not "]);
        format!("{not}({left} or {right})")
    }

    fn sort_keys(&mut self) -> String {
        let count = self.random.u8(1..3);
        self.list(count, |this| {
            let direction = this.pick(&["", "", " desc", " desc", " nulls first"]);
            format!("{}{direction}", this.path())
        })
    }

    pub fn query(&mut self) -> String {
        let mut from = "from t".to_owned();
        if self.random.u8(..5) > 0 {
            from += &format!(" where {}", self.condition(2));
        }
        let limit = self.pick(&["", "limit 1", "limit 3", "limit 2..9 step 2"]);
        let path = self.path();

        match self.random.u8(..9) {
            0 => format!("select count(*) {from}"),
            1 => format!("select [min({path}), max({path})] {from}"),
            2 => {
                format!("select [{path}, g, count(*), count(a), sum(id)] {from} group by {path}, g")
            }
            3 => {
                let join = self.pick(&["join", "left join"]);
                format!(
                    "select [x.id, t.id] from (select * {from}) as x \
                     {join} t on t.{path} = x.a {limit}"
                )
            }
            4 | 5 => format!("select * {from} {limit}"),
            _ => {
                let keys = self.sort_keys();
                format!("select [g, id, a] {from} order by {keys} {limit}")
            }
        }
    }

    fn create_index(&mut self) -> String {
        let parts = if self.random.u8(..6) == 0 {
            "lower(s)".to_owned()
        } else {
            self.sort_keys().replace(" nulls first", "")
        };
        let unique = self.pick(&["", "", "", "", "unique "]);
        let condition = self.pick(&["", "", "", "where b > 0", "where s = 'a'"]);
        format!("create {unique}index on t ({parts}) {condition}")
    }

    pub fn change(&mut self) -> String {
        match self.random.u8(..8) {
            0 => format!("delete from t where {} and id % 3 = 0", self.condition(1)),
            1 => {
                let value = if self.rows == Rows::DocumentsWithArrays {
                    self.value(2)
                } else {
                    self.pick(SMALL_INTS).to_owned()
                };
                let condition = self.condition(1);
                format!("update t set a = {value}, id = id + 1 where {condition}")
            }
            2 | 3 => self.create_index(),
            _ => {
                let rows = self.list(6, Self::row);
                let action = self.pick(&["replace", "ignore"]);
                format!("insert into t ({rows}) on conflict {action}")
            }
        }
    }
}
