//! A plan as text, for the tests of the rewrites.

use std::fmt::Write;

use super::{Expr, JoinKind, Let, Method, Node, Operator, Plan, Scan, Source, Tree};
use crate::machine::vm::{LayoutEntry, Shortcut};
use crate::storage::store::Direction;

impl Plan {
    /// Each query that is left, with an operator on each line. One marked `*` gives batches.
    pub fn to_text(&self) -> String {
        let mut text = String::new();
        for (id, query) in self.queries.iter().enumerate().rev() {
            if query.outputs.is_empty() {
                continue;
            }
            let parameters = joined(query.parameters.iter().map(|var| format!("v{var}")));
            writeln!(
                text,
                "q{id}({parameters}) gives {}",
                self.list(&query.outputs)
            )
            .unwrap();
            self.write_tree(&query.tree, 1, &mut text);
        }
        text
    }

    fn write_tree(&self, tree: &Tree, depth: usize, text: &mut String) {
        let mark = if tree.is_batched { "*" } else { "" };
        let line = self.operator(&tree.operator);
        writeln!(text, "{}{mark}{}", "  ".repeat(depth), line.trim_end()).unwrap();
        for input in &tree.inputs {
            self.write_tree(input, depth + 1, text);
        }
    }

    fn operator(&self, operator: &Operator) -> String {
        match operator {
            Operator::Single => "Single".to_owned(),
            Operator::Scan(scan) => self.scan(scan),
            Operator::Filter(conditions) => format!("Filter {}", self.list(conditions)),
            Operator::Check(_) => "Check".to_owned(),
            Operator::Project(lets) => format!("Project {}", self.lets(lets)),
            Operator::Number(var) => format!("Number v{var}"),
            Operator::Join(join) => {
                let mut line = match join.kind {
                    JoinKind::Inner => "Join".to_owned(),
                    JoinKind::Left => "Left join".to_owned(),
                    JoinKind::First => "First-match join".to_owned(),
                };
                if let Method::Table(_) = join.method {
                    line += " with a table";
                }
                for search in join.searches() {
                    let [build, probe] = [&search.build, &search.probe].map(|it| self.list(it));
                    line += &format!(", {:?} of [{build}] for [{probe}]", search.kind);
                }
                line + &self.conditions(&join.conditions)
            }
            Operator::Aggregate(grouping) => {
                let calls = grouping.aggregates.iter().map(|call| {
                    format!(
                        "v{} = {:?}({})",
                        call.var,
                        call.aggregate,
                        self.list(&call.arguments)
                    )
                });
                format!(
                    "Aggregate by [{}] {}",
                    self.lets(&grouping.keys),
                    joined(calls)
                )
            }
            Operator::Distinct { keys, .. } => format!("Distinct {}", self.list(keys)),
            Operator::Sort(sort) => {
                let name = if sort.is_implied {
                    "Implied sort"
                } else {
                    "Sort"
                };
                format!(
                    "{name} {}",
                    joined(sort.keys.iter().map(|key| self.expr(&key.value)))
                )
            }
            Operator::Window(window) => {
                let calls = window.calls.iter().map(|call| {
                    format!(
                        "v{} = {:?}({})",
                        call.var,
                        call.function,
                        self.list(&call.arguments)
                    )
                });
                format!(
                    "Window by [{}] {}",
                    self.list(&window.partition),
                    joined(calls)
                )
            }
            Operator::Recursion(recursion) => {
                let rows = self.list(&recursion.rows);
                format!(
                    "Recursion v{} of [{rows}] over v{}",
                    recursion.var, recursion.last_round
                )
            }
            Operator::Limit(limit) => format!("Limit {}", self.expr(&limit.count)),
            Operator::Union { vars, values } => {
                let vars = joined(vars.iter().map(|var| format!("v{var}")));
                let arms = values.iter().map(|arm| format!("[{}]", self.list(arm)));
                format!("Union [{vars}] of {}", joined(arms))
            }
        }
    }

    fn scan(&self, scan: &Scan) -> String {
        let mut line = format!("Scan v{} in ", scan.var);
        match (&scan.source, self.vars.table(scan.var)) {
            (Source::Table(source), Some(table)) => {
                line += &table.name;
                for probe in source
                    .access
                    .choices
                    .iter()
                    .flat_map(|choice| &choice.probes)
                {
                    line += &format!(" by [{}]", probe.text);
                }
                line += match source.access.shortcut {
                    None if source.access.direction == Direction::Backward => " backward",
                    None => "",
                    Some(Shortcut::Count(_)) => " counted",
                    Some(Shortcut::Ends(_)) => " at its ends",
                    Some(Shortcut::Order { .. }) => " in order",
                };
                if source.reads_tiles {
                    line += " from tiles";
                }
            }
            (Source::Query(query, arguments), _) => {
                line += &format!("q{query}({})", self.list(arguments))
            }
            (source, _) => line += &joined(source.exprs().into_iter().map(|it| self.expr(it))),
        }
        line + &self.conditions(&scan.conditions)
    }

    fn conditions(&self, conditions: &[Expr]) -> String {
        if conditions.is_empty() {
            return String::new();
        }
        format!(" where {}", self.list(conditions))
    }

    fn lets(&self, lets: &[Let]) -> String {
        joined(
            lets.iter()
                .map(|named| format!("v{} = {}", named.var, self.expr(&named.value))),
        )
    }

    fn list(&self, exprs: &[Expr]) -> String {
        joined(exprs.iter().map(|expr| self.expr(expr)))
    }

    fn expr(&self, expr: &Expr) -> String {
        let arg = |place: usize| self.expr(&expr.args[place]);
        let args = self.list(&expr.args);
        match &expr.node {
            Node::Constant(value) => value.excerpt(),
            Node::Var(var) => format!("v{var}"),
            Node::Column(var, column) => format!("v{var}.{column:?}"),
            Node::Member(name) => format!("{}.{name}", arg(0)),
            Node::Compare(comparison) => format!("{} {} {}", arg(0), comparison.symbol(), arg(1)),
            Node::Arithmetic(ops) if ops.len() == 1 => {
                format!("({} {} {})", arg(0), ops[0].symbol(), arg(1))
            }
            Node::Call(function) => format!("{}({args})", function.name()),
            Node::Subquery(usage, query) => format!("{usage:?} q{query}({args})"),
            Node::Object(layout) => {
                let members = layout.iter().enumerate().map(|(place, entry)| match entry {
                    LayoutEntry::Member(name) => format!("{name}: {}", arg(place)),
                    LayoutEntry::Spread | LayoutEntry::Binding(_) => format!("...{}", arg(place)),
                });
                format!("{{{}}}", joined(members))
            }
            other if args.is_empty() => format!("{other:?}"),
            other => format!("{other:?}[{args}]"),
        }
    }
}

fn joined(items: impl Iterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}
