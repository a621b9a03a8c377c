//! `alter table … set columns`.

use crate::common::error::{Error, Result, err};
use crate::query::ir::{Columns, Expr};
use crate::query::plan::Binder;
use crate::table::catalog::{Catalog, Table, Tiling};
use crate::table::tiles::{LONGEST_LABEL_BYTES, Label, MOST_COLUMNS};

const USAGE: &str = "write `set columns auto`, `set columns off` or `set columns (path, …)`";

pub(super) fn lower(table: &Table, columns: &Columns, sql: &str) -> Result<Tiling> {
    match columns {
        Columns::Word(word) if word.text.eq_ignore_ascii_case("auto") => Ok(Tiling::Auto),
        Columns::Word(word) if word.text.eq_ignore_ascii_case("off") => Ok(Tiling::Off),
        Columns::Word(word) => Err(err!(Static, "`{}` is no choice of columns", word.text)
            .with_help(USAGE)
            .at(word.span)),
        Columns::Paths(exprs) => {
            let mut paths = Vec::new();
            for expr in exprs {
                let path = lower_path(table, expr, sql).map_err(|error| error.at(expr.span))?;
                if !paths.contains(&path) {
                    paths.push(path);
                }
            }
            if paths.len() > MOST_COLUMNS {
                return Err(err!(Limit, "at most {MOST_COLUMNS} columns can be listed"));
            }
            Ok(Tiling::Paths(paths))
        }
    }
}

fn lower_path(table: &Table, expr: &Expr, sql: &str) -> Result<Vec<String>> {
    let (plan, _) = Binder::new(&Catalog::default(), sql, None).formula(table, expr)?;
    let bound = plan
        .formula_value()
        .ok_or_else(|| Error::internal("the plan of a formula has no value"))?;

    let path = plan.vars.path_in(0, bound).unwrap_or_default();
    if path.is_empty() || (table.is_record() && path.len() > 1) {
        return Err(err!(
            Static,
            "a column is a field, or a path of members such as `a.b`"
        )
        .with_help("for what lies in an array, list the array"));
    }
    if Label::bytes_of_path(&path).len() > LONGEST_LABEL_BYTES {
        return Err(err!(
            Limit,
            "the path of a column may take at most {LONGEST_LABEL_BYTES} bytes"
        ));
    }
    Ok(path)
}
