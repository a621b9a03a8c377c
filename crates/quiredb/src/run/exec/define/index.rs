//! `create index`.

use super::formula;
use crate::common::error::{Result, err};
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
    let stem = index.name.clone();
    let is_same = |(owner, other): (&Table, &Index), index: &Index| {
        owner.tree == table.tree
            && (&other.parts, &other.predicate, other.is_unique)
                == (&index.parts, &index.predicate, index.is_unique)
    };
    for number in 2.. {
        match changes.catalog.find_index(&index.name) {
            Some((owner, other)) if create.name.is_none() && !is_same((owner, other), &index) => {
                index.name = format!("{stem}_{number}")
            }
            Some(_) if create.if_not_exists => return Ok(()),
            _ => break,
        }
    }
    changes
        .create_index(table, index)
        .map_err(|error| error.at(create.name.as_ref().unwrap_or(&create.table).span))
}

/// The definition of an index that has no tree yet.
pub(crate) fn lower(table: &Table, create: &CreateIndex, sql: &str) -> Result<Index> {
    let parts: Vec<_> = create
        .parts
        .iter()
        .map(|part| lower_part(table, part, sql))
        .collect::<Result<_>>()?;
    if parts.is_empty() {
        return Err(err!(Static, "an index needs a path or an expression").at(create.table.span));
    }
    Ok(Index {
        name: create
            .name
            .as_ref()
            .map_or_else(|| default_name(table, &parts), |name| name.text.clone()),
        tree: 0,
        kind: IndexKind::Ordered,
        predicate: create
            .predicate
            .as_ref()
            .map(|predicate| formula(table, predicate, sql))
            .transpose()?,
        parts,
        is_unique: create.is_unique,
        has_held_array: false,
        has_cut_value: false,
    })
}

fn lower_part(
    table: &Table,
    OrderKey {
        expr,
        is_descending,
        nulls_first,
    }: &OrderKey,
    sql: &str,
) -> Result<Part> {
    if nulls_first.is_some_and(|nulls_first| nulls_first != *is_descending) {
        return Err(err!(
            Static,
            "an index keeps nulls last ascending, and first descending"
        )
        .at(expr.span));
    }
    let (plan, _) = Binder::new(&Catalog::default(), sql, None).formula(table, expr)?;
    let value = match plan
        .formula_value()
        .map(|value| (plan.fanned_path_in(0, value), plan.is_fixed(value)))
    {
        Some((Some(path), _)) if !path.is_empty() => PartValue::Path(path),
        Some((_, false)) => PartValue::Expression(formula(table, expr, sql)?),
        _ => {
            return Err(err!(Static, "this is the same for every row")
                .with_help("quote a name with backticks")
                .at(expr.span));
        }
    };
    Ok(Part {
        value,
        is_descending: *is_descending,
    })
}

/// The table and the words of its parts, joined with `_`.
fn default_name(table: &Table, parts: &[Part]) -> String {
    let texts = parts.iter().map(|part| match &part.value {
        PartValue::Path(path) => path.join("_"),
        PartValue::Expression(formula) => {
            let words = formula
                .sql()
                .split(|character: char| !character.is_alphanumeric() && character != '_');
            words
                .filter(|word| !word.is_empty())
                .collect::<Vec<_>>()
                .join("_")
        }
    });
    let mut name = texts.fold(table.name.clone(), |name, text| format!("{name}_{text}"));
    name.truncate(name.floor_char_boundary(LONGEST_DEFAULT_NAME_BYTES));
    name
}
