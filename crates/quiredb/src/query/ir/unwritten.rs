//! The expressions that SQL has no words for. MongoDB's filters, updates and pipelines need them.

use std::sync::Arc;

use super::{Expr, Name, tallest};
use crate::machine::filter::{Condition, Filter};
use crate::machine::update::{Occasion, Update};
use crate::storage::datum::Owned;

#[derive(Clone, Debug)]
pub(crate) enum Unwritten {
    /// Whether the row of this name passes a filter, which is given the numbered parameters.
    Matches(Name, Filter),
    /// Whether `subject` passes one condition of a filter.
    Condition {
        subject: Expr,
        condition: Condition,
        given: Vec<Expr>,
    },
    /// Like `base.name`, but null for a column that a record lacks.
    Member(Expr, String),
    /// An array of `value` for each element of `array`, which is called `name` meanwhile.
    Each {
        array: Expr,
        name: Name,
        value: Expr,
    },
    /// What is left of `first` when `next` has replaced it for each element. `name` stands for an
    /// array of the value so far and the element.
    Fold {
        array: Expr,
        first: Expr,
        name: Name,
        next: Expr,
    },
    /// What an update makes of `row`. It is given the numbered parameters.
    Modify {
        row: Expr,
        update: Arc<Update>,
        occasion: Occasion,
    },
}

/// MongoDB's stages, over the rows of a table that pass a filter.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pipeline {
    /// It is given the numbered parameters.
    pub filter: Filter,
    pub stages: Vec<Owned>,
}

impl Unwritten {
    pub(super) fn tallest_child(&self) -> usize {
        match self {
            Self::Matches(..) => 0,
            Self::Condition { subject, given, .. } => subject.height.max(tallest(given)),
            Self::Member(base, _) | Self::Modify { row: base, .. } => base.height,
            Self::Each { array, value, .. } => tallest([array, value]),
            Self::Fold {
                array, first, next, ..
            } => tallest([array, first, next]),
        }
    }
}
