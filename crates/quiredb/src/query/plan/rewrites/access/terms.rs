//! What a condition says about a value of the row, in the terms that a key or an index can be searched by.

use crate::machine::filter::{Condition, Test};
use crate::machine::functions::{IndexSearch, like};
use crate::machine::vm::{Coercion, TermKind};
use crate::query::ir::Quantifier;
use crate::query::plan::{Expr, Node, Plan, VarId};
use crate::storage::datum::{Comparison, Datum};
use crate::value::text::position_in;

/// A value of the row.
#[derive(Clone, PartialEq)]
pub(super) enum Target<'e> {
    Path(Vec<String>),
    Expression(&'e Expr),
}

/// Which of an index's entries for a row passes a restriction. Two bounds make one range only if it is the same.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum MatchedBy {
    /// The value as SQL reads it.
    Whole,
    /// The one element of a `$elemMatch`, by the number of its condition.
    Element(usize),
    Any,
}

/// Every row that passes a condition passes each of its restrictions.
#[derive(Clone)]
pub(super) struct Restriction<'e> {
    pub target: Target<'e>,
    pub kind: TermKind,
    pub operand: Expr,
    pub matched_by: MatchedBy,
    /// Whether, where there are no arrays, the condition says no more than its restrictions do.
    pub is_exact: bool,
    /// The number of its condition.
    pub condition: usize,
}

/// Finds restrictions on the rows of one variable.
#[derive(Clone, Copy)]
pub(super) struct Finder<'p> {
    pub plan: &'p Plan,
    pub row: VarId,
}

impl Finder<'_> {
    pub fn target<'e>(self, expr: &'e Expr) -> Option<Target<'e>> {
        match self.plan.vars.path_in(self.row, expr) {
            Some(path) if !path.is_empty() => Some(Target::Path(path)),
            _ => expr
                .vars()
                .iter()
                .eq([&self.row])
                .then_some(Target::Expression(expr)),
        }
    }

    /// Whether `expr` can be evaluated before the row's loop starts.
    pub fn is_known(self, expr: &Expr) -> bool {
        !expr.vars().contains(&self.row) && !self.plan.is_volatile(expr)
    }

    pub fn all<'e>(self, conditions: impl IntoIterator<Item = &'e Expr>) -> Vec<Restriction<'e>> {
        let numbered = conditions.into_iter().enumerate();
        numbered
            .flat_map(|(number, condition)| {
                self.of(condition.without_tentative(), number)
                    .unwrap_or_default()
            })
            .collect()
    }

    fn of<'e>(self, expr: &'e Expr, condition: usize) -> Option<Vec<Restriction<'e>>> {
        let on = |target: &'e Expr, kind, operand: &Expr, is_exact| {
            let (target, kind, is_exact) = match as_time_search(target, kind) {
                Some((spelt, kind)) => (spelt, kind, false),
                None => (target, kind, is_exact),
            };
            let target = self.is_known(operand).then(|| self.target(target))??;
            Some(Restriction {
                target,
                kind,
                operand: operand.clone(),
                matched_by: MatchedBy::Whole,
                is_exact,
                condition,
            })
        };
        let has_element = |array: &'e Expr, element: &Expr| {
            let (array, kind) = match &array.node {
                Node::Comparable(Coercion::Elements(each))
                    if matches!(**each, Coercion::Time(_)) =>
                {
                    (&array.args[0], TermKind::CompareTime(Comparison::Equal))
                }
                _ => (array, TermKind::EQUAL),
            };
            let found = Restriction {
                matched_by: MatchedBy::Any,
                ..on(array, kind, element, false)?
            };
            let path = self
                .plan
                .vars
                .fanned_path_in(self.row, array)
                .filter(|path| !path.is_empty());
            Some(Restriction {
                target: path.map_or(found.target, Target::Path),
                ..found
            })
        };
        let only = match (&expr.node, &expr.args[..]) {
            (Node::Compare(comparison), [a, b]) if *comparison != Comparison::NotEqual => {
                on(a, TermKind::Compare(*comparison), b, true)
                    .or_else(|| on(b, TermKind::Compare(comparison.flipped()), a, true))
            }
            (Node::Is(value), [a]) => on(
                a,
                TermKind::EQUAL,
                &Expr::constant(value.map(Datum::Bool).unwrap_or_default()),
                true,
            ),
            (Node::Between { is_negated: false }, [a, low, high]) => {
                let bounds = [
                    (Comparison::GreaterOrEqual, low),
                    (Comparison::LessOrEqual, high),
                ];
                return bounds
                    .into_iter()
                    .map(|(comparison, bound)| on(a, TermKind::Compare(comparison), bound, true))
                    .collect();
            }
            (Node::CompareElements(Comparison::Equal, Quantifier::Any), [a, array]) => {
                on(a, TermKind::AnyOf, array, true).or_else(|| has_element(array, a))
            }
            (
                Node::Like {
                    ignores_case: false,
                    is_negated: false,
                },
                [a, pattern],
            ) => {
                let starts_freely = pattern
                    .as_constant()
                    .and_then(Datum::as_str)
                    .is_some_and(|it| like::literal_prefix(it).is_empty());
                on(a, TermKind::Like, pattern, false).filter(|_| !starts_freely)
            }
            (Node::Call(function), [a, b])
                if function.index_search == Some(IndexSearch::Prefix) =>
            {
                on(a, TermKind::StartsWith, b, false)
            }
            (Node::Call(function), [a, b])
                if function.index_search == Some(IndexSearch::Element) =>
            {
                has_element(a, b)
            }
            (Node::Match(filter), [subject, given @ ..])
                if given.iter().all(|it| self.is_known(it)) =>
            {
                let start = self.plan.vars.path_in(self.row, subject)?;
                return Some(of_filter(&start, filter, given, condition));
            }
            (Node::MatchMember(filter), [column, given @ ..])
                if matches!(column.node, Node::Column(row, _) if row == self.row)
                    && given.iter().all(|it| self.is_known(it)) =>
            {
                return Some(of_filter(&[], filter, given, condition));
            }
            (Node::Or, branches) => self.one_of(branches, condition),
            _ => None,
        };
        only.map(|only| vec![only])
    }

    /// `a = 1 or a = 2` as `a in (1, 2)`.
    fn one_of(self, branches: &[Expr], condition: usize) -> Option<Restriction<'_>> {
        let equality = |branch| {
            self.of(branch, condition)
                .filter(|found| found.len() == 1)?
                .pop()
                .filter(|it| it.kind == TermKind::EQUAL)
        };
        let equalities: Vec<_> = branches.iter().map(equality).collect::<Option<_>>()?;
        let first = equalities
            .first()
            .filter(|first| equalities.iter().all(|other| other.target == first.target))?;
        Some(Restriction {
            kind: TermKind::AnyOf,
            matched_by: MatchedBy::Any,
            is_exact: equalities.iter().all(|it| it.is_exact),
            operand: Expr::of(
                Node::Array,
                Vec::from_iter(equalities.iter().map(|it| it.operand.clone())),
            ),
            ..first.clone()
        })
    }
}

/// If `target` is a value that is read as a time: that value, and the search for its spellings.
fn as_time_search(target: &Expr, kind: TermKind) -> Option<(&Expr, TermKind)> {
    let Node::Comparable(Coercion::Time(_)) = target.node else {
        return None;
    };
    let kind = match kind {
        TermKind::Compare(comparison) => TermKind::CompareTime(comparison),
        TermKind::AnyOf => TermKind::AnyTimeOf,
        TermKind::StartsWith | TermKind::Like | TermKind::CompareTime(_) | TermKind::AnyTimeOf => {
            return None;
        }
    };
    Some((&target.args[0], kind))
}

/// The restrictions of a JSON filter's condition on the value at `start`.
fn of_filter<'e>(
    start: &[String],
    filter: &Condition,
    given: &[Expr],
    condition: usize,
) -> Vec<Restriction<'e>> {
    // A step that may be a position reaches values that the index does not hold.
    if filter.path.iter().any(|step| position_in(step).is_some()) {
        return Vec::new();
    }
    let path = [start, &filter.path].concat();
    let (kind, operand, is_exact) = match &filter.test {
        Test::Compare(comparison, operand) => (
            TermKind::Compare(*comparison),
            Expr::constant(operand.clone()),
            true,
        ),
        Test::CompareGiven(comparison, position) => (
            TermKind::Compare(*comparison),
            given[*position].clone(),
            true,
        ),
        Test::InGiven(position) => (TermKind::AnyOf, given[*position].clone(), true),
        Test::In(operands) if let Ok(array) = Datum::array(operands.clone()) => {
            (TermKind::AnyOf, Expr::constant(array), true)
        }
        Test::Regex(pattern)
            if let Some(prefix) = pattern.literal_prefix().filter(|it| !it.is_empty()) =>
        {
            (
                TermKind::StartsWith,
                Expr::constant(Datum::string(prefix)),
                false,
            )
        }
        Test::Element {
            filter,
            is_of_objects,
        } => {
            let matched_by = if *is_of_objects {
                MatchedBy::Any
            } else {
                MatchedBy::Element(condition)
            };
            // An element of an element is not in the index.
            let inner = filter
                .required()
                .into_iter()
                .filter(|inner| !matches!(inner.test, Test::Element { .. }));
            let found = inner.flat_map(|inner| of_filter(&path, inner, given, condition));
            return found
                .map(|found| Restriction {
                    matched_by,
                    is_exact: false,
                    ..found
                })
                .collect();
        }
        _ => return Vec::new(),
    };
    vec![Restriction {
        target: Target::Path(path),
        kind,
        operand,
        matched_by: MatchedBy::Any,
        is_exact,
        condition,
    }]
}
