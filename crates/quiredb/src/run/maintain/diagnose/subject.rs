//! What a condition is about: a path, and the constants that it is compared with.
//!
//! `18 <= user.age` and `{"user.age": {"$gte": 18}}` both have the path `user.age` and the one
//! bound `>= 18`. Of a condition such as `length(name) > 3`, only the path `name` is known.

use crate::machine::filter::{Condition, Test};
use crate::query::plan::{self, Expr, Node, VarId};
use crate::storage::datum::{Comparison, Datum, Owned};

/// The variable that stands for the row in the plan of a condition.
const ROW: VarId = 0;

pub(super) struct Subject {
    pub path: Vec<String>,
    pub bounds: Vec<Bound>,
    pub arrays: Arrays,
}

/// A comparison with the value at the path on its left, and this constant on its right.
pub(super) struct Bound {
    pub comparison: Comparison,
    pub value: Owned,
}

/// How a condition treats an array at the end of its path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Arrays {
    ComparedWhole,
    Searched,
}

impl Subject {
    /// None if the condition names no path of the row.
    pub fn of(plan: &plan::Bound, condition: &Expr) -> Option<Self> {
        let node = &condition.node;
        let operands = &condition.args[..];

        if let Node::Match(filter) | Node::MatchMember(filter) = node {
            return Some(Self::of_filter(filter));
        }

        if let (Node::Compare(comparison), [left, right]) = (node, operands) {
            if let Some(path) = path_of(plan, left) {
                return Some(Self::new(path, Arrays::ComparedWhole).bounded(*comparison, right));
            }
            if let Some(path) = path_of(plan, right) {
                let subject = Self::new(path, Arrays::ComparedWhole);
                return Some(subject.bounded(comparison.flipped(), left));
            }
        }

        if let (Node::Between { is_negated: false }, [value, low, high]) = (node, operands) {
            let subject = Self::new(path_of(plan, value)?, Arrays::ComparedWhole)
                .bounded(Comparison::GreaterOrEqual, low)
                .bounded(Comparison::LessOrEqual, high);
            return Some(subject);
        }

        if let (Node::CompareElements(Comparison::Equal, _), [value, list]) = (node, operands) {
            return Self::of_membership(plan, value, list);
        }

        operands
            .iter()
            .find_map(|operand| Self::mentioned_in(plan, operand))
    }

    fn of_filter(filter: &Condition) -> Self {
        let bounds = match &filter.test {
            Test::Compare(comparison, value) => vec![Bound {
                comparison: *comparison,
                value: value.clone(),
            }],
            Test::In(values) => equalities(values),
            Test::CompareGiven(..)
            | Test::InGiven(_)
            | Test::Exists
            | Test::Type(_)
            | Test::Regex(_)
            | Test::Mod { .. }
            | Test::Size(_)
            | Test::Element { .. } => Vec::new(),
        };
        Self {
            path: filter.path.clone(),
            bounds,
            arrays: Arrays::Searched,
        }
    }

    /// The path may be on either side of `in`: `size in [1, 2]`, or `'red' in tags`.
    fn of_membership(plan: &plan::Bound, value: &Expr, list: &Expr) -> Option<Self> {
        if let Some(Datum::Array(values)) = list.as_constant() {
            return Some(Self {
                path: path_of(plan, value)?,
                bounds: equalities(&values.to_vec().ok()?),
                arrays: Arrays::ComparedWhole,
            });
        }
        let subject = Self::new(path_of(plan, list)?, Arrays::Searched);
        Some(subject.bounded(Comparison::Equal, value))
    }

    /// The first path in an operand of a condition that is not understood.
    fn mentioned_in(plan: &plan::Bound, operand: &Expr) -> Option<Self> {
        if let Some(path) = path_of(plan, operand) {
            return Some(Self::new(path, Arrays::Searched));
        }
        // The bounds of an inner comparison say nothing of the whole, which may be its negation.
        let inner = Self::of(plan, operand)?;
        Some(Self::new(inner.path, inner.arrays))
    }

    fn new(path: Vec<String>, arrays: Arrays) -> Self {
        Self {
            path,
            bounds: Vec::new(),
            arrays,
        }
    }

    /// Adds a bound, if `operand` is a constant.
    fn bounded(mut self, comparison: Comparison, operand: &Expr) -> Self {
        if let Some(value) = operand.as_constant() {
            self.bounds.push(Bound {
                comparison,
                value: value.clone(),
            });
        }
        self
    }
}

fn path_of(plan: &plan::Bound, expr: &Expr) -> Option<Vec<String>> {
    plan.vars
        .fanned_path_in(ROW, expr)
        .filter(|path| !path.is_empty())
}

fn equalities(values: &[Owned]) -> Vec<Bound> {
    let equality = |value: &Owned| Bound {
        comparison: Comparison::Equal,
        value: value.clone(),
    };
    values.iter().map(equality).collect()
}
