//! Finding the places in one row that an update changes.
//!
//! They are all found in the row as it was, so one change never affects where another goes.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::modify::{Action, Change, check_passable, child_of};
use super::{Edit, Modifier, Occasion, Step, Update};
use crate::common::error::{Result, err};
use crate::common::limits;
use crate::machine::filter::Filter;
use crate::storage::datum::Datum;
use crate::value::text::position_in;

pub(super) fn of_edits<'a>(
    update: &'a Update,
    edits: &'a [Edit],
    row: &Datum<'a>,
    given: &[Datum<'a>],
    occasion: Occasion,
) -> Result<Vec<Change<'a>>> {
    let mut finder = Finder {
        update,
        row,
        given,
        occasion,
        path: Vec::new(),
        changes: Vec::new(),
    };
    for edit in edits {
        finder.path.clear();
        match &edit.modifier {
            Modifier::RenameFrom(old) => finder.rename(old, &edit.path)?,
            modifier => finder.follow(&edit.path, modifier)?,
        }
    }
    in_order(finder.changes, "two parts of the update overlap")
}

pub(super) fn of_equalities<'a>(
    filter: &'a Filter,
    given: &[Datum<'a>],
) -> Result<Vec<Change<'a>>> {
    let mut changes = Vec::new();
    for condition in filter.required() {
        if condition.path.len() > limits::VALUE_NESTING {
            return Err(limits::value_too_deep());
        }
        if let Some(value) = condition.only_value(given) {
            let path = condition.path.iter().map(Cow::from).collect();
            changes.push(Change {
                path,
                action: Action::Put(value),
            });
        }
    }
    in_order(
        changes,
        "an upsert cannot copy the filter's equalities, as two overlap",
    )
}

/// New members are added in the order of their names, as in MongoDB.
fn in_order<'a>(mut changes: Vec<Change<'a>>, fault: &str) -> Result<Vec<Change<'a>>> {
    changes.sort_by(|a, b| {
        let mut by_step = a.path.iter().zip(&b.path).map(|(a, b)| compare_names(a, b));
        by_step
            .find(|order| order.is_ne())
            .unwrap_or(a.path.len().cmp(&b.path.len()))
    });
    match changes
        .windows(2)
        .find(|pair| pair[1].path.starts_with(&pair[0].path))
    {
        Some(pair) => Err(err!(Runtime, "{fault} at `{}`", pair[0].path.join("."))),
        None => Ok(changes),
    }
}

/// Positions come first, as numbers.
fn compare_names(a: &str, b: &str) -> Ordering {
    let key = |name| position_in(name).unwrap_or(usize::MAX);
    key(a).cmp(&key(b)).then(a.cmp(b))
}

struct Finder<'f, 'a> {
    update: &'a Update,
    row: &'f Datum<'a>,
    given: &'f [Datum<'a>],
    occasion: Occasion,
    /// The way from the row to where the search is.
    path: Vec<Cow<'a, str>>,
    changes: Vec<Change<'a>>,
}

impl<'a> Finder<'_, 'a> {
    fn follow(&mut self, steps: &'a [Step], modifier: &'a Modifier) -> Result<()> {
        let Some((step, rest)) = steps.split_first() else {
            if self.occasion == Occasion::Insert || !matches!(modifier, Modifier::SetOnInsert(_)) {
                self.changes.push(Change {
                    path: self.path.clone(),
                    action: Action::Modify(modifier),
                });
            }
            return Ok(());
        };
        let positions = match step {
            Step::Name(name) => return self.descend(name.into(), rest, modifier),
            Step::Matched => vec![self.matched_position()?],
            Step::Every => self.positions(None)?,
            Step::Filtered(place) => self.positions(Some(&self.update.array_filters[*place]))?,
        };
        for position in positions {
            self.descend(position.to_string().into(), rest, modifier)?;
        }
        Ok(())
    }

    fn descend(
        &mut self,
        name: Cow<'a, str>,
        rest: &'a [Step],
        modifier: &'a Modifier,
    ) -> Result<()> {
        self.path.push(name);
        self.follow(rest, modifier)?;
        self.path.pop();
        Ok(())
    }

    /// Those of the elements that pass `filter`, in the array at hand.
    fn positions(&self, filter: Option<&Filter>) -> Result<Vec<usize>> {
        let mut value = Some(self.row.clone());
        for name in &self.path {
            value = child_of(&value.unwrap_or_default(), name)?;
        }
        let Some(Datum::Array(array)) = value else {
            let found = value.map_or("missing".to_owned(), |it| it.describe());
            return Err(err!(
                Runtime,
                "`$[…]` needs an array, but `{}` is {found}",
                self.path.join(".")
            ));
        };

        let mut positions = Vec::new();
        for (position, element) in array.iter().enumerate() {
            let element = element?;
            if filter.map_or(Ok(true), |it| it.accepts_member(&element, self.given))? {
                positions.push(position);
            }
        }
        Ok(positions)
    }

    /// What `$` stands for. Of several conditions on arrays, the last on the array at hand decides.
    fn matched_position(&self) -> Result<usize> {
        let mut conditions = self.update.filter.required();
        conditions.sort_by_key(|it| it.path.iter().take(self.path.len()).eq(&self.path));
        for condition in conditions
            .iter()
            .rev()
            .filter(|_| self.occasion == Occasion::Match)
        {
            if let Some(position) = condition.trial(self.given).matched_position(self.row)? {
                return Ok(position);
            }
        }
        let array = self.path.join(".");
        Err(
            err!(Runtime, "the filter has matched no element for `{array}.$`")
                .with_help(format!("give it a condition on `{array}`")),
        )
    }

    fn rename(&mut self, old: &'a [String], new: &'a [Step]) -> Result<()> {
        let old = Vec::from_iter(old.iter().map(Cow::from));
        let new = Vec::from_iter(new.iter().filter_map(|step| match step {
            Step::Name(name) => Some(Cow::from(name)),
            Step::Matched | Step::Every | Step::Filtered(_) => None,
        }));

        let mut value = self.row.clone();
        for (depth, name) in old.iter().enumerate() {
            match child_of(&value, name)? {
                Some(child) => value = child,
                None => return check_passable(&value, &old, depth),
            }
        }

        self.refuse_array_on(&old)?;
        self.refuse_array_on(&new)?;
        self.changes.push(Change {
            path: old,
            action: Action::Modify(&Modifier::Unset),
        });
        self.changes.push(Change {
            path: new,
            action: Action::Put(value),
        });
        Ok(())
    }

    fn refuse_array_on(&self, path: &[Cow<'_, str>]) -> Result<()> {
        let mut value = self.row.clone();
        for name in path {
            if value.as_array().is_some() {
                return Err(err!(
                    Runtime,
                    "`$rename` cannot reach into an array, as `{}` does",
                    path.join(".")
                ));
            }
            value = value.member(name)?;
        }
        Ok(())
    }
}
