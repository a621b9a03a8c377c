//! Operations: the parts of expressions that make one value of some others.
//!
//! What each means is written here, once. A row's instruction applies it to the top of the stack,
//! and a batch's applies it to each row, unless `batch/kernels` has a quicker way.

use std::sync::Arc;

use super::Coercion;
use super::doubting::{doubt_paired_nulls, merge_sources};
use crate::common::error::{Error, ErrorKind, Result, Span, err};
use crate::machine::filter::{Condition, Filter};
use crate::machine::functions::{Context, Function, edits, like, operators};
use crate::machine::update::{Occasion, Update};
use crate::storage::datum::{Comparison, Datum, Object, Text};
use crate::value::number::Arithmetic;

#[derive(Clone, Debug)]
pub(crate) enum Operation {
    /// `a.name`.
    Member(String),
    /// `a[i]`.
    Subscript,
    /// `a[from:to]`.
    Slice,
    Array,
    /// It takes a value for each entry of the layout.
    Object(Layout),
    Negate,
    Not,
    /// The three-valued `and`, which false decides, or `or`, which true does.
    Connect {
        decisive: bool,
    },
    Arithmetic(Arithmetic),
    Concatenate,
    Compare(Comparison),
    /// Whether `a` is null, or the given bool.
    Is(Option<bool>),
    /// Of `a`, `low` and `high`.
    Between {
        is_negated: bool,
    },
    /// Compares `a` with any or all of an array's elements. False for a non-array.
    CompareElements(Comparison, Quantifier),
    /// Of a text, a pattern and perhaps an escape.
    Like {
        ignores_case: bool,
        is_negated: bool,
    },
    Call(&'static Function),
    /// The same, but null where the function refuses its arguments.
    TryCall(&'static Function),
    /// Whether `a` passes a JSON filter's condition, which is given the other operands.
    Match(Condition),
    /// The same, where `a` is the member that the condition's path starts with.
    MatchMember(Condition),
    /// Whether `a` passes a filter that is only known now.
    MatchFilter,
    /// What `a` stands for beside a time or a `numeric`.
    Comparable(Coercion),
    /// A row, the steps of a path, and a value, to the row with that place set.
    Assign,
    /// A row and the given values, to the row that MongoDB's update makes of it.
    Modify(Arc<Update>, Occasion),
    /// Fails with a row: the `if` of a write does not hold.
    Conflict,
    /// Raises the doubt that a join has paired nulls, and is true.
    PairedNulls {
        side: String,
        span: Span,
    },
}

/// For how many elements a comparison such as `x > any (…)` must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantifier {
    Any,
    All,
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub entries: Vec<LayoutEntry>,
    /// Whether all entries are members, and their names differ.
    is_distinct: bool,
    merges_sources: bool,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LayoutEntry {
    Member(String),
    Spread,
    /// Spread if it is an object, else a member.
    Binding(String),
}

/// Whether an object is made of several sources' rows, as by `select *` over a join.
pub(crate) fn merges_sources(entries: &[LayoutEntry]) -> bool {
    let is_source = |entry: &&LayoutEntry| matches!(entry, LayoutEntry::Binding(_));
    entries.iter().filter(is_source).count() > 1
}

/// Whether all the entries are members, and their names differ.
pub(crate) fn has_distinct_members(entries: &[LayoutEntry]) -> bool {
    let mut names = foldhash::HashSet::default();
    let mut entries = entries.iter();
    entries.all(|entry| matches!(entry, LayoutEntry::Member(name) if names.insert(name)))
}

impl Layout {
    pub fn new(entries: &[LayoutEntry], span: Span) -> Self {
        Self {
            entries: entries.to_vec(),
            is_distinct: has_distinct_members(entries),
            merges_sources: merges_sources(entries),
            span,
        }
    }

    fn build<'a>(&'a self, values: &[Datum<'a>], context: Context<'_>) -> Result<Datum<'a>> {
        let mut members = Vec::with_capacity(self.entries.len());
        for (entry, value) in self.entries.iter().zip(values) {
            match entry {
                LayoutEntry::Member(name) => members.push((Text::Borrowed(name), value.clone())),
                LayoutEntry::Binding(name) if value.as_object().is_none() => {
                    members.push((Text::Borrowed(name), value.clone()));
                }
                LayoutEntry::Spread | LayoutEntry::Binding(_) => {
                    operators::spread(value, &mut members)?;
                }
            }
        }
        if self.merges_sources {
            merge_sources(self, &mut members, context)?;
        }
        let object = if self.is_distinct || self.merges_sources {
            Object::from_distinct(members)?
        } else {
            Object::new(members)?
        };
        Ok(Datum::Object(object))
    }
}

impl Operation {
    #[inline(always)]
    pub(super) fn apply<'a>(
        &'a self,
        operands: &[Datum<'a>],
        context: Context<'_>,
    ) -> Result<Datum<'a>> {
        match (self, operands) {
            (Self::Compare(comparison), [a, b]) => comparison.holds(a, b).map(Datum::Bool),
            (Self::Arithmetic(op), [a, b]) => operators::arithmetic(*op, a, b),
            (Self::Call(function), _) => function.call(operands, context),
            _ => self.apply_other(operands, context),
        }
    }

    /// The operations that are too rare, or too long, to be written out in each loop.
    #[inline(never)]
    fn apply_other<'a>(
        &'a self,
        operands: &[Datum<'a>],
        context: Context<'_>,
    ) -> Result<Datum<'a>> {
        let test = |holds: Result<bool>| holds.map(Datum::Bool);
        match (self, operands) {
            (Self::Member(name), [a]) => a.member(name),
            (Self::Subscript, [a, subscript]) => operators::subscript(a, subscript),
            (Self::Slice, [a, from, to]) => operators::slice(a, from, to),
            (Self::Array, _) => Datum::array(operands.to_vec()),
            (Self::Object(layout), _) => layout.build(operands, context),
            (Self::Negate, [a]) => operators::negate(a),
            (Self::Not, [Datum::Null]) => Ok(Datum::Null),
            (Self::Not, [a]) => Ok(Datum::Bool(!a.is_true())),
            (Self::Connect { decisive }, [a, b]) => Ok(connect(*decisive, a, b)),
            (Self::Concatenate, _) => operators::concatenate(operands),
            (Self::Is(wanted), [a]) => Ok(Datum::Bool(operators::is(a, *wanted))),
            (Self::Between { is_negated }, [a, low, high]) => {
                test(operators::between(a, low, high, *is_negated))
            }
            (Self::CompareElements(comparison, quantifier), [a, array]) => {
                test(compare_elements(*comparison, *quantifier, a, array))
            }
            (
                Self::Like {
                    ignores_case,
                    is_negated,
                },
                [text, pattern, escape @ ..],
            ) => {
                let escape = match escape.first() {
                    Some(escape) => like::escape_character(escape)?,
                    None => None,
                };
                let strings = text.as_str().zip(pattern.as_str());
                Ok(Datum::Bool(strings.is_some_and(|(text, pattern)| {
                    like::matches(text, pattern, escape, *ignores_case) != *is_negated
                })))
            }
            (Self::TryCall(function), _) => match function.call(operands, context) {
                Err(error) if error.kind() == ErrorKind::Runtime => Ok(Datum::Null),
                outcome => outcome,
            },
            (Self::Match(condition), [a, given @ ..]) => test(condition.trial(given).accepts(a)),
            (Self::MatchMember(condition), [a, given @ ..]) => {
                test(condition.trial(given).accepts_member(a))
            }
            (Self::MatchFilter, [a, filter]) => test(Filter::parse(filter)?.accepts(a, &[])),
            (Self::Modify(update, occasion), [row, given @ ..]) => {
                update.apply(row, given, *occasion)
            }
            (Self::Comparable(coercion), [a]) => coercion.apply(a),
            (Self::Assign, [row, steps @ .., value]) => edits::assign(row, steps, value),
            (Self::Conflict, [row]) => Err(conflict(row)?),
            (Self::PairedNulls { side, span }, []) => doubt_paired_nulls(side, *span, context),
            _ => Err(Error::internal(
                "an operation has the wrong number of operands",
            )),
        }
    }

    /// Whether it may be applied once for all the rows that have the same operands, or to operands
    /// that no row has.
    pub(super) fn is_repeatable(&self) -> bool {
        match self {
            Self::Call(function) => !function.is_volatile(),
            Self::Object(layout) => !layout.merges_sources,
            Self::PairedNulls { .. } => false,
            _ => true,
        }
    }

    pub(super) fn describe(&self) -> String {
        match self {
            Self::Call(function) => function.name().to_owned(),
            Self::TryCall(function) => format!("try {}", function.name()),
            Self::Compare(comparison) => comparison.symbol().to_owned(),
            Self::Arithmetic(op) => op.symbol().to_owned(),
            Self::Object(layout) => format!("Object({:?})", layout.entries),
            Self::Match(condition) | Self::MatchMember(condition) => {
                format!("a filter on {}", condition.path.join("."))
            }
            Self::Modify(..) => "an update".to_owned(),
            _ => format!("{self:?}"),
        }
    }
}

/// Whether `operand` settles an `and`, for `decisive` false, or an `or`.
#[inline]
pub(super) fn decides(decisive: bool, operand: &Datum<'_>) -> bool {
    !operand.is_null() && operand.is_true() == decisive
}

#[inline]
pub(super) fn connect<'a>(decisive: bool, a: &Datum<'_>, b: &Datum<'_>) -> Datum<'a> {
    if decides(decisive, a) || decides(decisive, b) {
        Datum::Bool(decisive)
    } else if a.is_null() || b.is_null() {
        Datum::Null
    } else {
        Datum::Bool(!decisive)
    }
}

fn compare_elements(
    comparison: Comparison,
    quantifier: Quantifier,
    value: &Datum<'_>,
    array: &Datum<'_>,
) -> Result<bool> {
    let Datum::Array(array) = array else {
        return Ok(false);
    };
    let decisive = quantifier == Quantifier::Any;
    let is_decided = array.any(|element| Ok(comparison.holds(value, element)? == decisive))?;
    Ok(is_decided == decisive)
}

fn conflict(row: &Datum<'_>) -> Result<Error> {
    let excerpt = row.excerpt();
    let error = err!(
        Conflict,
        "the `if` condition does not hold for the row {excerpt}"
    );
    Ok(error.with_row(row.to_value()?))
}
