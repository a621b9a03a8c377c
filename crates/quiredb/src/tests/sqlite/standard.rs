//! Random selects with windows, outer joins and recursion.
//!
//! These make nulls, which the two databases compare and sort differently. So each null is made a
//! number before anything else is done with it.

use super::queries::QueryGenerator;

const NO_VALUE: i32 = -99;

impl QueryGenerator {
    pub fn select_with_window(&mut self) -> String {
        let sources = self.sources();
        let first = self.window_call();
        let second = self.window_call();
        let select = format!(
            "select x.id as id, x.a as a, coalesce({first}, {NO_VALUE}) as c, \
             coalesce({second}, {NO_VALUE}) as d {sources}"
        );
        // A condition on a partition's key may go below the window, and no other may.
        let condition = self.pick(&["1 = 1", "1 = 1", "a > 1", "id < 9", "c < 3"]);
        format!("select c * 100 + id as c, d from ({select}) as w where {condition}")
    }

    fn window_call(&mut self) -> String {
        let partition = self.pick(&["", "partition by x.a", "partition by x.a, x.b % 2"]);
        let direction = self.pick(&["", " desc"]);
        let with_ties = format!("order by {}{direction}", self.column(&["a", "b"]));
        let ids = Vec::from_iter(self.aliases.iter().map(|alias| format!("{alias}.id")));
        let total = format!("{with_ties}, {}", ids.join(", "));
        let value = self.number(1);

        match self.random.u8(..8) {
            0 => {
                let call = self.pick(&["rank()", "dense_rank()"]);
                format!("{call} over ({partition} {with_ties})")
            }
            1 => {
                let call = self.pick(&["row_number()", "ntile(3)", "ntile(20)"]);
                format!("{call} over ({partition} {total})")
            }
            2 => {
                let function = self.pick(&["lag", "lead"]);
                let rest = self.pick(&["", ", 0", ", 2", ", 3, x.b"]);
                format!("{function}({value}{rest}) over ({partition} {total})")
            }
            3 => {
                let function = self.pick(&["first_value(", "last_value(", "nth_value("]);
                let position = if function == "nth_value(" { ", 2" } else { "" };
                let frame = self.frame("rows");
                format!("{function}{value}{position}) over ({partition} {total} {frame})")
            }
            choice => {
                let function = self.pick(&["sum", "min", "max", "count"]);
                // SQLite misplaces a filter in a frame that starts after the row. DuckDB agrees with Quire.
                let filter = if choice == 7 {
                    self.pick(&["", "filter (where x.b > 1)"])
                } else {
                    ""
                };
                let rest = match choice {
                    4 => format!("{total} {}", self.frame("rows")),
                    5 => format!("{with_ties} {}", self.frame("range")),
                    6 => format!("{with_ties} {}", self.frame("groups")),
                    _ if self.random.bool() => with_ties,
                    _ => String::new(),
                };
                format!("{function}({value}) {filter} over ({partition} {rest})")
            }
        }
    }

    fn frame(&mut self, unit: &str) -> String {
        const BOUNDS: [&str; 7] = [
            "unbounded preceding",
            "3 preceding",
            "1 preceding",
            "current row",
            "1 following",
            "2 following",
            "unbounded following",
        ];
        let start = self.random.usize(..BOUNDS.len() - 1);
        let end = self.random.usize(start.max(1)..BOUNDS.len());
        format!("{unit} between {} and {}", BOUNDS[start], BOUNDS[end])
    }

    pub fn select_with_outer_joins(&mut self) -> String {
        let mut sources = "t as x".to_owned();
        let mut joined = vec!["x"];
        for alias in &["y", "k"][..self.random.usize(1..=2)] {
            let kind = self.pick(&["left", "right", "full", "full", ""]);
            let table = self.pick(&["t", "u", "(select * from u where b > 2)"]);
            self.aliases = joined.clone();
            let left = self.column(&["id", "a", "b"]);
            self.aliases = vec![alias];
            let right = self.column(&["id", "a", "b"]);
            let condition = self.condition(1);
            sources +=
                &format!(" {kind} join {table} as {alias} on {left} = {right} and {condition}");
            joined.push(alias);
        }

        self.aliases = joined;
        let [c, d, tested] = std::array::from_fn(|_| self.column(&["id", "a", "b"]));
        let test = self.pick(&[
            "is null",
            "is not null",
            "= 2",
            "> 1",
            "is not distinct from 3",
        ]);
        let condition = match self.random.bool() {
            true => format!("where {tested} {test}"),
            false => String::new(),
        };
        format!(
            "select coalesce({c}, {NO_VALUE}) as c, coalesce({d}, {NO_VALUE}) as d \
             from {sources} {condition}"
        )
    }

    pub fn select_with_recursion(&mut self) -> String {
        self.aliases = vec!["x"];
        let seeds = self.condition(1);
        self.aliases = vec!["y"];
        let steps = self.condition(1);
        let from = self.column(&["id", "a"]);
        let to = self.column(&["id", "a", "b"]);

        // Only `union` ends by itself in a cycle.
        let (operator, depth, bound) = match self.random.bool() {
            true => ("union", "d", "1 = 1"),
            false => ("union all", "d + 1", "d < 3"),
        };
        format!(
            "select c, d from (with recursive walk (c, d) as (\
             select x.a, x.id % 2 from t as x where {seeds} {operator} \
             select {to}, {depth} from walk join u as y on {from} = c where {bound} and {steps}) \
             select c, d from walk) as walked"
        )
    }
}
