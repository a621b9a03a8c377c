//! Telling the stages apart, and those that choose and order rows.

use super::code::{apply, constant};
use super::operands::{Named, as_operator, members_of, needs, path_of};
use super::projections::RESHAPING_STAGES;
use super::{Lowerer, Rows};
use crate::common::error::{Error, Result, err};
use crate::common::limits::with_stack;
use crate::machine::filter::Filter;
use crate::machine::functions::mongo::parts::SORT_KEY;
use crate::query::ir::{Expr, OrderKey, build};
use crate::storage::datum::Owned;

const OTHER_STAGES: &[&str] = &[
    "$match",
    "$sort",
    "$skip",
    "$limit",
    "$sample",
    "$group",
    "$count",
    "$sortByCount",
    "$bucket",
    "$unwind",
    "$lookup",
    "$unionWith",
    "$facet",
];

/// A heavier document is built, so that later stages read its fields and do not compute them again.
pub(super) const HEAVIEST_DOCUMENT: usize = 128;

/// `$sample` sorts by a random string that is this long.
const RANDOM_KEY_LENGTH: usize = 12;

/// The name and the operand of an object such as `{"$limit": 3}`.
pub(super) fn read_stage(stage: &Owned) -> Result<(String, Owned)> {
    let named = as_operator(stage)?;
    named.ok_or_else(|| {
        err!(
            Static,
            r#"a stage is an object such as {{"$match": …}}, not {}"#,
            stage.describe()
        )
    })
}

pub(super) fn order_key(value: Expr, is_descending: bool) -> Result<OrderKey> {
    Ok(OrderKey {
        expr: apply(&SORT_KEY, [value, constant(is_descending)])?,
        is_descending,
        nulls_first: None,
    })
}

impl Lowerer<'_> {
    pub(super) fn stages(&mut self, mut rows: Rows, stages: &[Owned]) -> Result<Rows> {
        for stage in stages {
            let (name, operand) = read_stage(stage)?;
            rows = self.closed_if(rows.document.weight > HEAVIEST_DOCUMENT, rows)?;
            rows = with_stack(|| self.stage(&name, &operand, rows))?;
        }
        Ok(rows)
    }

    fn stage(&mut self, name: &str, operand: &Owned, mut rows: Rows) -> Result<Rows> {
        match name {
            "$match" => {
                rows = self.closed_if(rows.has_range(), rows)?;
                let condition = self.filter(&Filter::parse(operand)?, &rows.document)?;
                rows.conditions.push(condition);
            }
            "$sort" => rows = self.sort(operand, rows)?,
            "$skip" => rows.skip(count_of(name, operand, 0)?),
            "$limit" => rows.limit(count_of(name, operand, 1)?),
            "$sample" => {
                let size = count_of(
                    "size",
                    Named::read(name, operand, &["size"])?.required("size")?,
                    0,
                )?;
                rows = self.closed_if(rows.is_ordered_or_ranged(), rows)?;
                rows.order.push(order_key(
                    build::call("random", vec![constant(RANDOM_KEY_LENGTH)])?,
                    false,
                )?);
                rows.limit(size);
            }
            "$group" => rows = self.group(operand, rows)?,
            "$count" => rows = self.count(operand, rows)?,
            "$sortByCount" => rows = self.sort_by_count(operand, rows)?,
            "$bucket" => rows = self.bucket(operand, rows)?,
            "$unwind" => rows = self.unwind(operand, rows)?,
            "$lookup" => rows.document = self.lookup(operand, rows.document)?,
            "$unionWith" => rows = self.union_with(operand, rows)?,
            "$facet" => rows = self.facet(operand, rows)?,
            _ if RESHAPING_STAGES.contains(&name) => {
                rows.document = self.reshape(name, operand, rows.document)?
            }
            _ => return Err(unknown_stage(name)),
        }
        Ok(rows)
    }

    fn sort(&mut self, operand: &Owned, rows: Rows) -> Result<Rows> {
        let mut rows = self.closed_if(rows.is_ordered_or_ranged(), rows)?;
        for (written, direction) in members_of("$sort", operand)? {
            let Some(direction @ (1 | -1)) = direction.as_exact_int() else {
                return Err(needs(
                    "$sort",
                    &format!("1 or -1 for `{written}`"),
                    &direction,
                ));
            };
            let path = path_of(&written)?;
            let value = self
                .field(&rows.document, &path[0])?
                .follow_flat(&path[1..], false)?;
            rows.order.push(order_key(value, direction < 0)?);
        }
        if rows.order.is_empty() {
            return Err(needs("$sort", "at least one path", operand));
        }
        Ok(rows)
    }
}

fn count_of(name: &str, operand: &Owned, least: i64) -> Result<i64> {
    let count = operand.as_exact_int().filter(|count| *count >= least);
    count.ok_or_else(|| needs(name, &format!("a whole number from {least} up"), operand))
}

fn unknown_stage(name: &str) -> Error {
    let known = [OTHER_STAGES, RESHAPING_STAGES].concat();
    err!(Static, "there is no stage `{name}`")
        .with_help(format!("the stages are {}", known.join(" ")))
        .suggest(name, known)
}
