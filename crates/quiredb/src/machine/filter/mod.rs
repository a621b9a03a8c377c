//! JSON filters, with MongoDB's behaviour.
//!
//! A filter is a tree of `and`, `or` and `not` over conditions. The binder lowers that tree to the same nodes as
//! SQL's, with a condition at each leaf, so one planner and one VM serve both.

mod evaluate;
mod parse;

use regex::Regex;

use crate::common::error::Result;
use crate::storage::datum::{Comparison, Datum, Owned};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    Condition(Condition),
}

/// Holds if any value that the path reaches passes the test.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Condition {
    pub path: Vec<String>,
    pub test: Test,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Test {
    /// Never `!=`, which is the negation of a whole condition.
    Compare(Comparison, Owned),
    /// Sorted.
    In(Vec<Owned>),
    Exists,
    Type(Vec<TypeTest>),
    Regex(Pattern),
    Mod {
        divisor: i64,
        remainder: i64,
    },
    Size(usize),
    /// An element passes the filter: as a value if its conditions have no paths, else as an object.
    Element {
        filter: Box<Filter>,
        is_of_objects: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TypeTest {
    /// By the name that `typeof` gives.
    Named(&'static str),
    Number,
    Int32,
    Int64,
    /// A type of MongoDB's that JSON lacks.
    Never,
}

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    regex: Regex,
    flags: String,
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.regex.as_str() == other.regex.as_str() && self.flags == other.flags
    }
}

impl Pattern {
    /// What every matching string starts with, if the pattern plainly says so.
    pub fn literal_prefix(&self) -> Option<&str> {
        let rest = self
            .regex
            .as_str()
            .strip_prefix('^')
            .filter(|rest| self.flags.is_empty() && !rest.contains('|'))?;
        let end = rest
            .find(|character: char| r"\.+*?()[]{}^$".contains(character))
            .unwrap_or(rest.len());
        let mut prefix = rest[..end].chars();
        // A quantifier may make the character before it optional.
        if rest[end..].starts_with(['*', '?', '{']) {
            prefix.next_back();
        }
        Some(prefix.as_str())
    }
}

impl Test {
    /// The same test with each operand that is compared passed through `convert`.
    pub fn map_operands(self, convert: impl Fn(Owned) -> Result<Owned>) -> Result<Self> {
        match self {
            Self::Compare(comparison, operand) => Ok(Self::Compare(comparison, convert(operand)?)),
            Self::In(operands) => Ok(Self::one_of(
                operands
                    .into_iter()
                    .map(convert)
                    .collect::<Result<_, _>>()?,
            )),
            other => Ok(other),
        }
    }

    fn one_of(mut operands: Vec<Owned>) -> Self {
        operands.sort_by(order_of_owned);
        Self::In(operands)
    }
}

/// Comparing fails only on damaged stored bytes, which then sort as equal.
fn order_of_owned(a: &Datum<'_>, b: &Datum<'_>) -> std::cmp::Ordering {
    a.compare(b).unwrap_or(std::cmp::Ordering::Equal)
}

/// The array position that a step of a path may stand for.
pub(crate) fn position_in(step: &str) -> Option<usize> {
    step.parse()
        .ok()
        .filter(|_| step == "0" || step.starts_with(|first| matches!(first, '1'..='9')))
}
