//! JSON filters, with MongoDB's behaviour.
//!
//! A filter is a tree of `and`, `or` and `not` over conditions, and a condition is a path with a
//! test. So `{"age": {"$gte": 18}, "tags": {"$ne": "bot"}}` is, in outline:
//!
//! ```text
//! All
//! ├─ Condition: age, Compare(>=, 18)
//! └─ Not
//!    └─ Condition: tags, Compare(=, "bot")
//! ```
//!
//! The binder lowers that tree to the same nodes as SQL's, with a condition at each leaf, so one
//! planner and one VM serve both languages.

mod evaluate;
mod given;
mod parse;

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

pub(crate) use evaluate::Trial;
use regex::Regex;

use crate::common::error::Result;
use crate::storage::datum::{Comparison, Datum, Owned};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    Condition(Condition),
    /// `$expr`, as it was written. Only a plan can evaluate it.
    Expression(Owned),
}

/// Holds if any value that the path reaches passes the test.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Condition {
    pub path: Vec<String>,
    pub test: Test,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test {
    /// Never `!=`, which is the negation of a whole condition.
    Compare(Comparison, Owned),
    /// The operands are sorted, for a binary search.
    In(Vec<Owned>),
    /// `Compare` with the given value at this position. See `given`.
    CompareGiven(Comparison, usize),
    /// `In` the sorted array that is the given value at this position.
    InGiven(usize),
    Exists,
    Type(Vec<TypeTest>),
    Regex(Pattern),
    Mod {
        divisor: i64,
        remainder: i64,
    },
    Size(usize),
    /// `$elemMatch`: one element of an array passes the whole filter.
    Element {
        filter: Box<Filter>,
        /// True if the filter names members of the element, as `{"qty": 1}` does. False if it
        /// tests the element itself, as `{"$gt": 1}` does.
        is_of_objects: bool,
    },
}

/// One of the types that `$type` asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TypeTest {
    /// By the name that `typeof` gives.
    Named(&'static str),
    Number,
    /// An int that fits 32 bits.
    Int32,
    /// An int that does not.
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

impl Eq for Pattern {}

impl Hash for Pattern {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.regex.as_str().hash(state);
    }
}

impl Filter {
    /// The conditions that must hold for this filter to.
    pub fn required(&self) -> Vec<&Condition> {
        match self {
            Self::All(filters) => filters.iter().flat_map(Self::required).collect(),
            Self::Any(filters) if filters.len() == 1 => filters[0].required(),
            Self::Condition(condition) => vec![condition],
            Self::Any(_) | Self::Not(_) | Self::Expression(_) => Vec::new(),
        }
    }

    pub fn has_expression(&self) -> bool {
        match self {
            Self::All(filters) | Self::Any(filters) => filters.iter().any(Self::has_expression),
            Self::Not(filter) => filter.has_expression(),
            Self::Condition(_) => false,
            Self::Expression(_) => true,
        }
    }
}

impl Pattern {
    /// What every matching string starts with, if the pattern plainly says so: `ab` for `^abc?d`.
    pub fn literal_prefix(&self) -> Option<&str> {
        let rest = self.regex.as_str().strip_prefix('^')?;
        // A flag may change what the characters match, and an alternative may start otherwise.
        if !self.flags.is_empty() || rest.contains('|') {
            return None;
        }

        let is_special = |character: char| r"\.+*?()[]{}^$".contains(character);
        let (literal, after) = rest.split_at(rest.find(is_special).unwrap_or(rest.len()));

        let mut prefix = literal.chars();
        // A quantifier may make the character before it optional.
        if after.starts_with(['*', '?', '{']) {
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
            Self::In(operands) => {
                let converted = operands.into_iter().map(convert).collect::<Result<_>>()?;
                Ok(Self::one_of(converted))
            }
            Self::CompareGiven(..)
            | Self::InGiven(_)
            | Self::Exists
            | Self::Type(_)
            | Self::Regex(_)
            | Self::Mod { .. }
            | Self::Size(_)
            | Self::Element { .. } => Ok(self),
        }
    }

    fn one_of(mut operands: Vec<Owned>) -> Self {
        operands.sort_by(operand_order);
        operands.dedup_by(|a, b| operand_order(a, b).is_eq());
        Self::In(operands)
    }
}

/// The order of the operands of `$in`. Comparing fails only on damaged stored bytes, which then
/// count as equal.
fn operand_order(a: &Datum<'_>, b: &Datum<'_>) -> Ordering {
    a.compare(b).unwrap_or(Ordering::Equal)
}

/// A number cut toward zero, as `$mod` takes it, if that fits 64 bits.
fn truncated(value: &Datum<'_>) -> Option<i64> {
    value.as_number()?.truncated()
}
