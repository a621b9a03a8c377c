//! `create index`.
//!
//! Each part of an index is lowered to a path if it is one, such as `address.city`, and otherwise
//! to a formula, such as `lower(name)`. An index that is given no name is named after its table and
//! its parts: `users_address_city`, `users_lower_name`.

use std::sync::Arc;

use super::formulas;
use crate::common::error::{Error, Result, err};
use crate::query::ir::{CreateIndex, OrderKey};
use crate::query::plan::Binder;
use crate::table::Changes;
use crate::table::catalog::{Catalog, Index, IndexKind, Part, PartValue, Table};

const LONGEST_DEFAULT_NAME_BYTES: usize = 120;

pub(super) fn create(
    changes: &mut Changes,
    table: &Table,
    create: &CreateIndex,
    sql: &str,
) -> Result<()> {
    let mut index = lower(table, create, sql)?;
    if create.name.is_none() {
        make_name_distinct(changes.catalog, table, &mut index);
    }
    if create.if_not_exists && changes.catalog.find_index(&index.name).is_some() {
        return Ok(());
    }

    let span = create.name.as_ref().unwrap_or(&create.table).span;
    changes
        .create_index(table, index)
        .map_err(|error| error.at(span))
}

/// Returns the table's new definition.
pub(super) fn create_all(
    changes: &mut Changes,
    table: &str,
    indexes: &[CreateIndex],
    sql: &str,
) -> Result<Arc<Table>> {
    for index in indexes {
        let table = changes.catalog.table(table)?.clone();
        create(changes, &table, index, sql)?;
    }
    changes.catalog.table(table).cloned()
}

/// Adds a number to a default name that some different index has. If this very index exists, the
/// name stays, so that creating it twice is noticed.
fn make_name_distinct(catalog: &Catalog, table: &Table, index: &mut Index) {
    let stem = index.name.clone();
    let mut number = 1;
    while let Some((owner, other)) = catalog.find_index(&index.name) {
        let is_same = owner.tree == table.tree
            && other.parts == index.parts
            && other.predicate == index.predicate
            && other.is_unique == index.is_unique;
        if is_same {
            return;
        }
        number += 1;
        index.name = format!("{stem}_{number}");
    }
}

/// The definition of an index that has no tree yet.
pub(crate) fn lower(table: &Table, create: &CreateIndex, sql: &str) -> Result<Index> {
    let mut parts = Vec::new();
    for key in &create.parts {
        parts.push(lower_part(table, key, sql)?);
    }
    if parts.is_empty() {
        return Err(err!(Static, "an index needs a path or an expression").at(create.table.span));
    }

    let name = match &create.name {
        Some(name) => name.text.clone(),
        None => default_name(&table.name, &parts),
    };
    let predicate = match &create.predicate {
        Some(predicate) => Some(formulas::lower(table, predicate, sql)?),
        None => None,
    };
    Ok(Index {
        name,
        tree: 0,
        kind: IndexKind::Ordered,
        predicate,
        parts,
        is_unique: create.is_unique,
        has_held_array: false,
        has_cut_value: false,
    })
}

fn lower_part(table: &Table, key: &OrderKey, sql: &str) -> Result<Part> {
    let expr = &key.expr;
    if key
        .nulls_first
        .is_some_and(|nulls_first| nulls_first != key.is_descending)
    {
        return Err(err!(
            Static,
            "an index keeps nulls last ascending, and first descending"
        )
        .at(expr.span));
    }

    let (plan, _) = Binder::new(&Catalog::default(), sql, None).formula(table, expr)?;
    let bound = plan
        .formula_value()
        .ok_or_else(|| Error::internal("the plan of a formula has no value"))?;

    let value = if let Some(path) = plan.vars.fanned_path_in(0, bound)
        && !path.is_empty()
    {
        PartValue::Path(path)
    } else if plan.is_fixed(bound) {
        // Most likely a name was written in the quotes of a string.
        return Err(err!(Static, "this is the same for every row")
            .with_help("quote a name with backticks")
            .at(expr.span));
    } else {
        PartValue::Expression(formulas::lower(table, expr, sql)?)
    };
    Ok(Part {
        value,
        is_descending: key.is_descending,
    })
}

/// The table and the words of its parts, joined with `_`.
fn default_name(table_name: &str, parts: &[Part]) -> String {
    let mut name = table_name.to_owned();
    for part in parts {
        let words = match &part.value {
            PartValue::Path(path) => path.join("_"),
            PartValue::Expression(formula) => words_of(formula.sql()).join("_"),
        };
        name.push('_');
        name.push_str(&words);
    }

    name.truncate(name.floor_char_boundary(LONGEST_DEFAULT_NAME_BYTES));
    name
}

fn words_of(sql: &str) -> Vec<&str> {
    sql.split(|character: char| !character.is_alphanumeric() && character != '_')
        .filter(|word| !word.is_empty())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::catalog::Formula;

    fn ascending(value: PartValue) -> Part {
        Part {
            value,
            is_descending: false,
        }
    }

    #[test]
    fn a_default_name_has_the_words_of_every_part() {
        let parts = [
            ascending(PartValue::Path(vec!["address".into(), "city".into()])),
            ascending(PartValue::Expression(Formula::new("lower(last_name)"))),
        ];
        assert_eq!(
            default_name("users", &parts),
            "users_address_city_lower_last_name"
        );
    }

    #[test]
    fn a_long_default_name_is_cut_between_characters() {
        let parts = [ascending(PartValue::Path(vec!["é".repeat(100)]))];
        assert_eq!(default_name("ab", &parts), format!("ab_{}", "é".repeat(58)));
    }
}
