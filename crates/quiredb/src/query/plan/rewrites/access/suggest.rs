//! The indexes that would serve a scan's conditions, as the statements that make them.

use super::terms::{Finder, Target};
use crate::machine::operators::SearchKind;
use crate::query::plan::{Expr, Join, Node, Plan, Scan};
use crate::storage::datum::{Comparison, Datum};
use crate::table::catalog::path_to_sql;
use crate::value::text::quote_name;

const MOST_PARTS: usize = 3;

impl Plan {
    /// `create index` statements that would serve `scan`, best first. `join` is the one whose build
    /// side it is, if it is one.
    pub fn index_suggestions(&self, scan: &Scan, join: Option<&Join>) -> Vec<String> {
        let Some(table) = self.vars.table(scan.var) else {
            return Vec::new();
        };
        let mut conditions = scan.conditions.clone();
        for search in join.into_iter().flat_map(Join::searches) {
            if let SearchKind::Equal(_) = search.kind {
                let pairs = search.build.iter().zip(&search.probe);
                let equal = Node::Compare(Comparison::Equal);
                conditions
                    .extend(pairs.map(|(a, b)| Expr::of(equal.clone(), [a.clone(), b.clone()])));
            }
        }

        let finder = Finder {
            plan: self,
            row: scan.var,
        };
        let mut restrictions = finder.all(&conditions);
        restrictions.sort_by_key(|restriction| !restriction.kind.is_equality());
        let mut parts = Vec::new();
        for restriction in restrictions {
            let part = match &restriction.target {
                Target::Path(path) => Some(path_to_sql(&table.name, path)),
                Target::Expression(expr) => to_sql(finder, &table.name, expr),
            };
            let Some(part) = part.filter(|part| !parts.contains(part)) else {
                continue;
            };
            parts.push(part);
            if !restriction.kind.is_equality() || parts.len() == MOST_PARTS {
                break;
            }
        }

        // An index of all the parts comes first, and then one of each.
        if parts.len() > 1 {
            parts.insert(0, parts.join(", "));
        }
        // What starts as the key does is served already: the planner has found a scan cheaper.
        if let Some(column) = table.key.first() {
            let first_of_key = path_to_sql(&table.name, std::slice::from_ref(&column.name));
            parts.retain(|parts| parts.split(", ").next() != Some(&first_of_key));
        }
        let name = quote_name(&table.name);
        let create = |parts: &String| format!("create index on {name} ({parts})");
        parts.iter().map(create).collect()
    }
}

/// A simple expression over the row, spelt without the query's aliases.
fn to_sql(finder: Finder, table: &str, expr: &Expr) -> Option<String> {
    if let Some(path) = finder.plan.vars.path_in(finder.row, expr) {
        return Some(if path.is_empty() {
            quote_name(table)
        } else {
            path_to_sql(table, &path)
        });
    }
    let args: Vec<_> = expr
        .args
        .iter()
        .map(|arg| to_sql(finder, table, arg))
        .collect::<Option<_>>()?;
    Some(match &expr.node {
        Node::Constant(Datum::String(text)) if !text.as_str().contains(['\'', '\\']) => {
            format!("'{}'", text.as_str())
        }
        Node::Constant(value) => value.to_json().ok()?,
        Node::Member(name) => format!("{}.{}", args[0], quote_name(name)),
        Node::Subscript => format!("{}[{}]", args[0], args[1]),
        Node::Call(function) if function.is_pure() => {
            format!("{}({})", function.name(), args.join(", "))
        }
        Node::Once => args[0].clone(),
        Node::Coalesce => format!("coalesce({})", args.join(", ")),
        Node::Concatenate => format!("({})", args.join(" || ")),
        Node::Arithmetic(ops) => ops
            .iter()
            .zip(&args[1..])
            .fold(args[0].clone(), |left, (op, right)| {
                format!("({left} {} {right})", op.symbol())
            }),
        _ => return None,
    })
}
