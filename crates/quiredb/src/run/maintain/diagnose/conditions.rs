//! Splitting a filter into the conditions that must all hold.
//!
//! `a = 1 and b > 2` becomes `a = 1` and `b > 2`. Likewise `{"b": {"$gt": 2, "$lt": 9}}` becomes
//! `{"b": {"$gt": 2}}` and `{"b": {"$lt": 9}}`.

use crate::common::error::Result;
use crate::machine::filter::Filter;
use crate::query::ir::{Connective, Expr, ExprKind};
use crate::query::syntax::parse_expression;
use crate::run::exec::json_filter;
use crate::storage::datum::{Datum, Member, Owned};

pub(super) struct Condition {
    /// As it would be written alone.
    pub text: String,
    pub expr: Expr,
}

pub(super) fn split(table: &str, filter: &str) -> Result<Vec<Condition>> {
    let mut conditions = Vec::new();
    if let Some(json) = json_filter(filter)? {
        // A malformed filter is reported as it was written, not by one of its parts.
        Filter::parse(&json)?;

        let mut parts = Vec::new();
        split_json(&json, &mut parts)?;
        for part in parts {
            conditions.push(Condition {
                text: part.to_json()?,
                expr: Expr::matches(table, Expr::literal(part))?,
            });
        }
    } else {
        split_sql(parse_expression(filter)?, filter, &mut conditions);
    }
    Ok(conditions)
}

fn split_sql(expr: Expr, sql: &str, conditions: &mut Vec<Condition>) {
    if let ExprKind::Chain(Connective::And, operands) = expr.kind {
        for operand in operands {
            split_sql(operand, sql, conditions);
        }
    } else {
        let text = sql[expr.span.range()].to_owned();
        conditions.push(Condition { text, expr });
    }
}

fn split_json(filter: &Owned, parts: &mut Vec<Owned>) -> Result<()> {
    for (name, value) in members_of(filter)? {
        if name.as_str() == "$and"
            && let Some(filters) = value.as_array()
        {
            for filter in filters.iter() {
                split_json(&filter?, parts)?;
            }
            continue;
        }

        let operators = members_of(&value)?;
        if operators.len() > 1 && operators.iter().all(can_stand_alone) {
            for operator in operators {
                let test = Datum::object(vec![operator])?;
                parts.push(Datum::object(vec![(name.clone(), test)])?);
            }
        } else {
            parts.push(Datum::object(vec![(name, value)])?);
        }
    }
    Ok(())
}

fn members_of(value: &Owned) -> Result<Vec<Member<'static>>> {
    match value.as_object() {
        Some(object) => object.to_vec(),
        None => Ok(Vec::new()),
    }
}

/// `$options` means nothing without the `$regex` beside it.
fn can_stand_alone((name, _): &Member<'_>) -> bool {
    name.as_str().starts_with('$') && name.as_str() != "$options"
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(filter: &str) -> Vec<String> {
        let conditions = split("t", filter).unwrap();
        conditions
            .into_iter()
            .map(|condition| condition.text)
            .collect()
    }

    #[test]
    fn sql_splits_at_and_only() {
        assert_eq!(texts("a = 1 and b > 2"), ["a = 1", "b > 2"]);
        assert_eq!(texts("a = 1 or b > 2"), ["a = 1 or b > 2"]);
    }

    #[test]
    fn json_splits_at_members_operators_and_and() {
        assert_eq!(
            texts(r#"{"a": {"$gt": 1, "$lt": 9}, "$and": [{"b": 2}, {"c": 3}]}"#),
            [
                r#"{"a":{"$gt":1}}"#,
                r#"{"a":{"$lt":9}}"#,
                r#"{"b":2}"#,
                r#"{"c":3}"#
            ]
        );
    }

    #[test]
    fn a_pattern_keeps_its_options() {
        let filter = r#"{"a":{"$regex":"x","$options":"i"}}"#;
        assert_eq!(texts(filter), [filter]);
    }
}
