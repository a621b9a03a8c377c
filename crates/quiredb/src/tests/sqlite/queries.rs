//! Random selects, with expressions, subqueries, inner joins, groups and set operations.

use fastrand::Rng;

use crate::tests::pick;

const COMPARISONS: &[&str] = &["=", "=", "!=", "<", "<=", ">", ">="];

/// Writes queries of two columns, `c` and `d`. Each `depth` says how much further they may nest.
pub struct QueryGenerator {
    pub random: Rng,
    /// The aliases of the tables that are in scope.
    pub aliases: Vec<&'static str>,
}

/// A subquery without its `select` clause.
struct Subquery {
    alias: &'static str,
    body: String,
}

impl QueryGenerator {
    pub fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        pick(&mut self.random, choices)
    }

    pub fn column(&mut self, names: &[&'static str]) -> String {
        let alias = pick(&mut self.random, &self.aliases);
        format!("{alias}.{}", self.pick(names))
    }

    pub fn number(&mut self, depth: u32) -> String {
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

    pub fn condition(&mut self, depth: u32) -> String {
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
    pub fn sources(&mut self) -> String {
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

    pub fn query(&mut self) -> String {
        let mut sql = match self.random.u8(..8) {
            0 | 1 => self.select_with_window(),
            2 => self.select_with_outer_joins(),
            3 => self.select_with_recursion(),
            _ => self.select(),
        };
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
