//! The indexes that would serve a loop's conditions, as the statements that make them.

use super::terms::{Finder, Target};
use crate::query::plan::{Expr, Loop, Node, Plan, Source};
use crate::storage::datum::Datum;
use crate::table::catalog::path_to_sql;
use crate::value::text::quote_name;

const MOST_PARTS: usize = 3;

pub(super) fn indexes(plan: &Plan, looped: &mut Loop) {
    let (Source::Table(source), Some(table)) = (&mut looped.source, &plan.vars[looped.var]) else {
        return;
    };
    let finder = Finder {
        plan,
        row: looped.var,
    };
    let mut restrictions = finder.all(&looped.on);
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
    let singles = parts.iter().filter(|_| parts.len() > 1).cloned();
    let definitions = (!parts.is_empty())
        .then(|| parts.join(", "))
        .into_iter()
        .chain(singles);
    source.suggestions = definitions
        .map(|parts| format!("create index on {} ({parts})", quote_name(&table.name)))
        .collect();
}

/// A simple expression over the row, spelt without the query's aliases.
fn to_sql(finder: Finder, table: &str, expr: &Expr) -> Option<String> {
    if let Some(path) = finder.plan.path_in(finder.row, expr) {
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
