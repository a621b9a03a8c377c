//! The expressions inside definitions: a table's check, and an index's parts and predicate.
//!
//! The catalog keeps such a formula as the text that its author wrote. So renaming a field means
//! editing that text, at the places where the binder finds the field: after `price` is renamed to
//! `cost`, the check `price > 0` reads `cost > 0`.

use crate::common::error::{Result, Span};
use crate::query::ir;
use crate::query::plan::{Binder, Bound, Mention, Node};
use crate::query::syntax::parse_expression;
use crate::table::catalog::{Catalog, Formula, Index, Table};
use crate::value::text::quote_name;

/// The text of `expr`, once it has been found to be a pure function of a row of `table`.
pub(super) fn lower(table: &Table, expr: &ir::Expr, sql: &str) -> Result<Formula> {
    Binder::new(&Catalog::default(), sql, None).formula(table, expr)?;

    // As a part of an index `"t"` is a name, but read back alone it would be a string.
    let text = &sql[expr.span.range()];
    if let ir::ExprKind::Name(name) = &expr.kind
        && text.starts_with('"')
    {
        return Ok(Formula::new(quote_name(&name.text)));
    }
    Ok(Formula::new(text))
}

/// A formula's plan, and the places where its text names the row or a field.
fn bind(table: &Table, formula: &Formula) -> Result<(Bound, Vec<Mention>)> {
    let sql = formula.sql();
    parse_expression(sql)
        .and_then(|expr| Binder::new(&Catalog::default(), sql, None).formula(table, &expr))
        .map_err(|error| {
            // The span is one in the formula's text, and not in the statement that is running.
            error
                .without_span()
                .within(format_args!("`{sql}` would no longer work"))
        })
}

pub(super) fn is_valid(table: &Table, formula: &Formula) -> bool {
    bind(table, formula).is_ok()
}

/// Fails unless every formula of `table` still makes sense.
pub(super) fn check_all(table: &Table) -> Result<()> {
    let of_indexes = table.indexes.iter().flat_map(Index::formulas);
    for formula in table.check.iter().chain(of_indexes) {
        bind(table, formula)?;
    }
    Ok(())
}

/// Whether the formula uses the row as one value, so that a change to any field can change it.
pub(super) fn reads_whole_row(table: &Table, formula: &Formula) -> bool {
    let Ok((plan, _)) = bind(table, formula) else {
        return false;
    };
    let row = Node::Var(0);
    plan.formula_value()
        .is_some_and(|value| value.any(&mut |expr| expr.node == row))
}

/// New text for a part of a formula.
#[derive(PartialEq)]
pub(super) struct Replacement {
    pub span: Span,
    pub text: String,
}

/// Edits the formulas of `changed`, which were written for `original`. `respell` is given each
/// mention with the text of its formula, and says what is to replace it, if anything.
pub(super) fn rewrite(
    original: &Table,
    changed: &mut Table,
    respell: impl Fn(&Mention, &str) -> Option<Replacement>,
) -> Result<()> {
    for formula in changed.formulas_mut() {
        let (_, mentions) = bind(original, formula)?;
        let sql = formula.sql();
        let replacements = mentions.iter().filter_map(|mention| respell(mention, sql));
        *formula = Formula::new(replace_all(sql, replacements.collect()));
    }
    check_all(changed)
}

fn replace_all(sql: &str, mut replacements: Vec<Replacement>) -> String {
    // The binder may visit one piece of text twice, and then reports it twice.
    replacements.sort_by_key(|replacement| replacement.span.start);
    replacements.dedup();

    // Going backward keeps the earlier spans true.
    let mut sql = sql.to_owned();
    for replacement in replacements.iter().rev() {
        sql.replace_range(replacement.span.range(), &replacement.text);
    }
    sql
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replacements_may_come_in_any_order_and_twice() {
        let cost_at = |start| Replacement {
            span: Span::new(start, start + 1),
            text: "cost".into(),
        };
        let replacements = vec![cost_at(10), cost_at(0), cost_at(10)];
        assert_eq!(
            replace_all("p > 0 and p < 9", replacements),
            "cost > 0 and cost < 9"
        );
    }
}
