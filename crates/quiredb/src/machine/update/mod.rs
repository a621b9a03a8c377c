//! MongoDB's updates: what `{"$set": {"a.b": 1}, "$inc": {"n": 2}}` makes of a row.
//!
//! `parse` checks an update, and takes its values out, so that one program serves all updates of its
//! shape. For each row, `places` then turns the paths into plain ones, such as `items.2.qty` for
//! `items.$.qty`, and `modify` changes what is there.

mod modify;
mod parse;
mod places;

use super::filter::Filter;
use super::functions::mongo::order::ElementKey;
use crate::common::error::Result;
use crate::storage::datum::{Datum, Owned};

/// A position in the list of the values that an update is given.
type Given = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Update {
    /// It chooses the rows. It also says what `$` stands for, and what an upsert starts from.
    pub filter: Filter,
    pub form: Form,
    /// Those that `$[name]` refers to.
    array_filters: Vec<Filter>,
    /// How many values the update and its filter are given together.
    pub given_count: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    Operators(Vec<Edit>),
    /// This value takes the row's place.
    Replacement(Given),
    /// An array of stages, as it was written. Only a plan can run them.
    Pipeline(Owned),
}

/// What an update is applied to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Occasion {
    /// A stored row that has matched.
    Match,
    /// Nothing. The result is the seed of an upsert: a row of the filter's equalities.
    Seed,
    /// That seed.
    Insert,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Edit {
    path: Vec<Step>,
    modifier: Modifier,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Step {
    /// A member's name, or a position in an array.
    Name(String),
    /// `$`
    Matched,
    /// `$[]`
    Every,
    /// `$[name]`, by the place of its array filter.
    Filtered(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Modifier {
    Set(Given),
    SetOnInsert(Given),
    Unset,
    Increment(Given),
    Multiply(Given),
    Min(Given),
    Max(Given),
    /// The edit's own path is the new one.
    RenameFrom(Vec<String>),
    Push(Push),
    /// It is given an array of the values.
    AddToSet(Given),
    PopFirst,
    PopLast,
    /// It is given an array of the values.
    PullAll(Given),
    Pull {
        filter: Filter,
        is_of_objects: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Push {
    /// An array of the values.
    each: Given,
    position: Option<Given>,
    sort: Vec<ElementKey>,
    slice: Option<Given>,
}

impl Update {
    /// A pipeline's stages are not run here.
    pub fn apply<'a>(
        &'a self,
        row: &Datum<'a>,
        given: &[Datum<'a>],
        occasion: Occasion,
    ) -> Result<Datum<'a>> {
        let changes = match &self.form {
            _ if occasion == Occasion::Seed => places::of_equalities(&self.filter, given)?,
            Form::Operators(edits) => places::of_edits(self, edits, row, given, occasion)?,
            Form::Replacement(replacement) => return Ok(given[*replacement].clone()),
            Form::Pipeline(_) => return Ok(row.clone()),
        };

        let mut changed = row.clone();
        for change in &changes {
            changed = change.apply(&changed, given)?;
        }
        Ok(changed)
    }
}
