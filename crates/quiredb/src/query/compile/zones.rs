//! Compiling the tests by which a scan passes over whole tiles, or over parts of a file.
//!
//! For `where time between 10 and 20`, a tile whose least time is 21 need not be read. The
//! conditions are still tested on all rows that are read, so these tests only save work.

use super::batches::Content;
use super::{Compiler, Label};
use crate::machine::filter::{Condition, Test};
use crate::machine::vm::{BatchOp, Id, Operand, ZoneTest};
use crate::query::plan::{Expr, Node, Scan, VarId};
use crate::storage::datum::Comparison;
use crate::table::tiles;

/// A condition of the form `column <comparison> operand`.
struct Bound {
    label: Vec<u8>,
    comparison: Comparison,
    operand: Expr,
}

impl Compiler<'_> {
    /// This follows the instruction that takes the scan's next rows, which stands at `next`.
    pub(super) fn cc_zone_tests(&mut self, scan: &Scan, id: Id, next: Label) {
        let bounds = scan.conditions.iter();
        let mut bounds = Vec::from_iter(bounds.flat_map(|it| self.bounds_in(scan.var, it)));
        bounds.retain(|bound| self.is_cheap_to_know(&bound.operand));
        if bounds.is_empty() {
            return;
        }
        let Some(rows) = self.stored_rows(scan.var) else {
            return;
        };

        // An operand that fails does so again in its condition, if a row gets that far.
        let (tests, _) = self.cc_attempt(|compiler| {
            let tests = bounds.into_iter().map(|bound| ZoneTest {
                operand: compiler.cc_vector(&bound.operand),
                label: bound.label,
                comparison: bound.comparison,
            });
            tests.collect()
        });
        // The batch may have fewer rows from here on.
        (self.frame.known).retain(|known| known.content == Content::Rows(scan.var));
        let op = BatchOp::SkipByZones {
            scan: id,
            tests,
            selection: self.frame.selection,
            rows,
        };
        self.emit_batch_or_jump(op, next);
    }

    /// What a scan's conditions demand of the paths of a file's rows.
    pub(super) fn file_bounds(&mut self, scan: &Scan) -> Vec<(Vec<String>, Comparison, Operand)> {
        let mut bounds = Vec::new();
        for condition in &scan.conditions {
            for (read, comparison, operand) in comparisons_in(condition.without_tentative()) {
                if let Some(path) = self.plan.vars.path_in(scan.var, read)
                    && let Some(operand) = self.known_operand(operand)
                {
                    bounds.push((path, comparison, operand));
                }
            }
        }
        bounds
    }

    /// Whether all rows of a batch have the same value for it, and no query must run to learn that.
    fn is_cheap_to_know(&self, operand: &Expr) -> bool {
        let needs_rows = &mut |part: &Expr| {
            matches!(
                part.node,
                Node::Subquery(..) | Node::Lookup(_) | Node::HasFailed(_) | Node::MayMatch(_)
            )
        };
        !operand.any(needs_rows)
            && !self.plan.is_volatile(operand)
            && !(operand.vars().iter()).any(|var| self.frame.vars.contains(var))
    }

    /// What `condition` demands of the columns of `var`.
    fn bounds_in(&self, var: VarId, condition: &Expr) -> Vec<Bound> {
        if let (Node::Match(condition), [row, given @ ..]) = (&condition.node, &condition.args[..])
            && row.node == Node::Var(var)
        {
            return bound_of_filter(condition, given).into_iter().collect();
        }
        let bound = |(read, comparison, operand): (&Expr, Comparison, &Expr)| {
            Some(Bound {
                label: self.label_of(var, read)?,
                comparison,
                operand: operand.clone(),
            })
        };
        comparisons_in(condition)
            .into_iter()
            .filter_map(bound)
            .collect()
    }

    fn label_of(&self, var: VarId, read: &Expr) -> Option<Vec<u8>> {
        match read.node {
            Node::Column(row, column) if row == var => {
                Some(tiles::Label::Column(column).to_bytes())
            }
            _ if self.is_document(var) => {
                let path = self.plan.vars.path_in(var, read)?;
                Some(tiles::Label::bytes_of_path(&path))
            }
            _ => None,
        }
    }
}

/// The comparisons that must hold for `condition` to, each way round.
fn comparisons_in(condition: &Expr) -> Vec<(&Expr, Comparison, &Expr)> {
    match (&condition.node, &condition.args[..]) {
        (Node::Compare(comparison), [a, b]) => {
            vec![(a, *comparison, b), (b, comparison.flipped(), a)]
        }
        (Node::Between { is_negated: false }, [read, low, high]) => {
            vec![
                (read, Comparison::GreaterOrEqual, low),
                (read, Comparison::LessOrEqual, high),
            ]
        }
        _ => Vec::new(),
    }
}

fn bound_of_filter(condition: &Condition, given: &[Expr]) -> Option<Bound> {
    let (comparison, operand) = match &condition.test {
        Test::Compare(comparison, operand) => (comparison, Expr::constant(operand.clone())),
        Test::CompareGiven(comparison, position) => (comparison, given[*position].clone()),
        _ => return None,
    };
    Some(Bound {
        label: tiles::Label::bytes_of_path(&condition.path),
        comparison: *comparison,
        operand,
    })
}
