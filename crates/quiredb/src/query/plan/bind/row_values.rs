//! Binding comparisons of row values. They become comparisons of their parts:
//!
//! ```text
//! (a, b) = (1, 2)       a = 1 and b = 2
//! (a, b) > (1, 2)       a >= 1 and case when not a = 1 then a > 1 else b > 2 end
//! ```
//!
//! The first condition of the second is needless, but lets a key or an index find the rows.

use super::Binder;
use super::output::Wanted;
use super::shape::Shape;
use crate::common::error::{Result, counted, err};
use crate::query::ir::{self, ExprKind, Quantifier, Set, SubqueryUse};
use crate::query::plan::{Expr, Loop, Node, QueryId, Select};
use crate::storage::datum::Comparison;

pub(super) fn parts_of(expr: &ir::Expr) -> Option<&[ir::Expr]> {
    let ExprKind::Row(parts) = &expr.kind else {
        return None;
    };
    Some(parts)
}

/// Names for the outputs of a subquery whose rows are compared with row values.
fn part_names(count: usize) -> Vec<String> {
    (0..count).map(|place| place.to_string()).collect()
}

fn any_is_null(values: &[Expr]) -> Expr {
    Expr::of(Node::Or, Vec::from_iter(values.iter().map(is_null)))
}

fn is_null(value: &Expr) -> Expr {
    Expr::of(Node::Is(None), [value.clone()])
}

fn not(condition: Expr) -> Expr {
    Expr::of(Node::Not, [condition])
}

impl Binder<'_> {
    /// At least one side is a row value of `width` parts.
    pub(super) fn bind_row_comparison(
        &mut self,
        comparison: Comparison,
        sides: [&ir::Expr; 2],
        width: usize,
    ) -> Result<Expr> {
        let left = self.bind_parts(sides[0], width)?;
        let right = self.bind_parts(sides[1], width)?;
        self.compare_rows(comparison, &left, &right)
    }

    fn bind_parts(&mut self, row: &ir::Expr, width: usize) -> Result<Vec<Expr>> {
        match &row.kind {
            ExprKind::Row(parts) if parts.len() == width => self.bind_all(parts),
            ExprKind::Subquery(SubqueryUse::Scalar, query) => {
                let names = part_names(width);
                let row = self.bind_subquery(SubqueryUse::Scalar, query, Wanted::Named(&names))?;
                names
                    .iter()
                    .map(|name| self.member(row.clone(), name))
                    .collect()
            }
            _ => Err(err!(
                Static,
                "this is compared with a row of {}, and is no such row",
                counted(width, "value")
            )
            .at(row.span)),
        }
    }

    fn compare_parts(&self, comparison: Comparison, a: &Expr, b: &Expr) -> Result<Expr> {
        let operands = self.coerce_both(self.side(a.clone()), self.side(b.clone()))?;
        Ok(Expr::of(Node::Compare(comparison), operands))
    }

    fn compare_each(
        &self,
        comparison: Comparison,
        left: &[Expr],
        right: &[Expr],
    ) -> Result<Vec<Expr>> {
        left.iter()
            .zip(right)
            .map(|(a, b)| self.compare_parts(comparison, a, b))
            .collect()
    }

    fn compare_rows(&self, comparison: Comparison, left: &[Expr], right: &[Expr]) -> Result<Expr> {
        let (strict, loose) = match comparison {
            Comparison::Equal => {
                return Ok(Expr::of(
                    Node::And,
                    self.compare_each(comparison, left, right)?,
                ));
            }
            Comparison::NotEqual => {
                return Ok(Expr::of(
                    Node::Or,
                    self.compare_each(comparison, left, right)?,
                ));
            }
            Comparison::Less | Comparison::LessOrEqual => {
                (Comparison::Less, Comparison::LessOrEqual)
            }
            Comparison::Greater | Comparison::GreaterOrEqual => {
                (Comparison::Greater, Comparison::GreaterOrEqual)
            }
        };

        // The first pair that is not equal decides.
        let last = left.len() - 1;
        let mut branches = Vec::new();
        for (a, b) in left.iter().zip(right).take(last) {
            branches.push(not(self.compare_parts(Comparison::Equal, a, b)?));
            branches.push(self.compare_parts(strict, a, b)?);
        }
        branches.push(self.compare_parts(comparison, &left[last], &right[last])?);
        let bound = self.compare_parts(loose, &left[0], &right[0])?;
        Ok(Expr::of(Node::And, [bound, Expr::of(Node::Case, branches)]))
    }

    /// `in` and `not in`, for a row value.
    pub(super) fn bind_row_membership(
        &mut self,
        parts: &[ir::Expr],
        comparison: Comparison,
        quantifier: Quantifier,
        set: &Set,
    ) -> Result<Expr> {
        let is_negated = match (comparison, quantifier) {
            (Comparison::Equal, Quantifier::Any) => false,
            (Comparison::NotEqual, Quantifier::All) => true,
            _ => {
                return Err(err!(
                    Static,
                    "a row value takes `in` and `not in`, but no other `any` or `all`"
                ));
            }
        };
        let own = self.bind_all(parts)?;
        match set {
            Set::List(rows) => self.row_in_list(&own, comparison, rows),
            Set::Query(query) => {
                self.refuse_in_formula("a subquery")?;
                let query = self.bind_query(query, Wanted::Named(&part_names(own.len())))?;
                if is_negated {
                    return self.row_not_in_query(&own, query);
                }
                self.row_in_query(&own, query)
            }
            Set::Array(_) | Set::ArrayOrValue(_) => Err(err!(
                Static,
                "a row value is sought in a list of rows, or in a subquery"
            )
            .with_help("to search an array of arrays, write [a, b] in …")),
        }
    }

    fn row_in_list(
        &mut self,
        own: &[Expr],
        comparison: Comparison,
        rows: &[ir::Expr],
    ) -> Result<Expr> {
        let mut tests = Vec::with_capacity(rows.len());
        for row in rows {
            let other = self.bind_parts(row, own.len())?;
            tests.push(self.compare_rows(comparison, own, &other)?);
        }
        let is_negated = comparison == Comparison::NotEqual;
        if tests.is_empty() {
            return Ok(Expr::constant(is_negated.into()));
        }
        Ok(Expr::of(
            if is_negated { Node::And } else { Node::Or },
            tests,
        ))
    }

    /// A loop over the rows of `query`, and their parts.
    fn loop_over_parts(&mut self, query: QueryId, width: usize) -> Result<(Loop, Vec<Expr>)> {
        let looped = self.loop_over_query(query);
        let names = part_names(width);
        let parts = names
            .iter()
            .map(|name| self.member(Expr::var(looped.var), name));
        let parts = parts.collect::<Result<_>>()?;
        Ok((looped, parts))
    }

    fn exists(&mut self, looped: Loop, filter: Vec<Expr>) -> Expr {
        let select = Select {
            filter,
            output: Expr::constant(true.into()),
            ..Select::all_of(looped)
        };
        let query = self.add_select(select, Shape::default());
        Expr::of(Node::Subquery(SubqueryUse::Exists, query), [])
    }

    fn row_in_query(&mut self, own: &[Expr], query: QueryId) -> Result<Expr> {
        let (looped, other) = self.loop_over_parts(query, own.len())?;
        let filter = self.compare_each(Comparison::Equal, &other, own)?;
        Ok(self.exists(looped, filter))
    }

    /// The row must differ from each in some part, and a null differs from nothing. Equal rows are
    /// found by hashing. That leaves only the pairs with a null in them to be compared one by one.
    fn row_not_in_query(&mut self, own: &[Expr], query: QueryId) -> Result<Expr> {
        let (looped, other) = self.loop_over_parts(query, own.len())?;
        let fails_to_differ = not(self.compare_rows(Comparison::NotEqual, own, &other)?);
        let for_row_with_null = self.exists(looped, vec![fails_to_differ]);

        let (looped, other) = self.loop_over_parts(query, own.len())?;
        let fails_to_differ = not(self.compare_rows(Comparison::NotEqual, own, &other)?);
        let meets_null = self.exists(looped, vec![any_is_null(&other), fails_to_differ]);

        let for_whole_row = Expr::of(Node::Or, [self.row_in_query(own, query)?, meets_null]);
        Ok(not(Expr::of(
            Node::Case,
            [any_is_null(own), for_row_with_null, for_whole_row],
        )))
    }
}
