//! The likely reason why no row passes a condition.
//!
//! One scan surveys what the rows hold at the condition's path. Then the usual mistakes are tried
//! in turn: a misspelt field, a value of the wrong type, the wrong letter case, and a value outside
//! the range of the data.

use std::collections::BTreeSet;

use super::subject::{Arrays, Bound, Subject};
use crate::common::error::{Result, nearest};
use crate::run::exec::ReadContext;
use crate::storage::datum::{Comparison, Datum, Owned};
use crate::storage::store::KeyRange;
use crate::table::catalog::Table;
use crate::value::text::position_in;

/// Enough names to find a near one among. Where names are data, there is no end of them.
const MOST_NAMES: usize = 2000;

pub(super) fn find(
    reading: ReadContext<'_>,
    table: &Table,
    subject: &Subject,
) -> Result<Option<String>> {
    let mut survey = Survey {
        subject,
        depth: 0,
        names: BTreeSet::new(),
        types: BTreeSet::new(),
        range: None,
        other_case: None,
    };
    for (done, row) in (0..).zip(reading.txn.scan(table.tree, KeyRange::all())?) {
        reading.env.monitor.tick("reading", done, None)?;
        survey.visit(&table.read_row(row?, reading.txn)?, 0)?;
    }
    Ok(survey.cause())
}

/// What the rows hold at a subject's path.
struct Survey<'s> {
    subject: &'s Subject,
    /// The most steps of the path that any row has.
    depth: usize,
    /// The names that rows have after those steps.
    names: BTreeSet<String>,
    /// The types of the values at the end of the path.
    types: BTreeSet<&'static str>,
    /// The range of those values that have the type of the first bound.
    range: Option<ValueRange>,
    /// The first string that differs from a bound only in letter case.
    other_case: Option<String>,
}

struct ValueRange {
    least: Owned,
    greatest: Owned,
}

impl Survey<'_> {
    /// Follows the rest of the path from `value`, which the first `depth` steps have led to.
    fn visit(&mut self, value: &Datum<'_>, depth: usize) -> Result<()> {
        if depth > self.depth {
            self.depth = depth;
            self.names.clear();
        }
        let subject = self.subject;
        let Some(step) = subject.path.get(depth) else {
            return self.visit_end(value);
        };

        if let Datum::Object(object) = value {
            if depth == self.depth {
                for member in object.iter() {
                    let (name, _) = member?;
                    if self.names.len() < MOST_NAMES {
                        self.names.insert(name.as_str().to_owned());
                    }
                }
            }
            if let Some(member) = object.get(step)? {
                self.visit(&member, depth + 1)?;
            }
        } else if let Datum::Array(array) = value {
            // A number picks one element. Any other step applies to each element.
            if let Some(position) = position_in(step) {
                if let Some(element) = array.get(position)? {
                    self.visit(&element, depth + 1)?;
                }
            } else {
                for element in array.iter() {
                    self.visit(&element?, depth)?;
                }
            }
        }
        Ok(())
    }

    /// Takes note of a value at the end of the path.
    fn visit_end(&mut self, value: &Datum<'_>) -> Result<()> {
        if let Datum::Array(array) = value
            && self.subject.arrays == Arrays::Searched
        {
            for element in array.iter() {
                self.visit_end(&element?)?;
            }
            return Ok(());
        }

        self.types.insert(kind_of(value));
        let bounds = &self.subject.bounds;
        let wanted_kind = bounds.first().map(|bound| kind_of(&bound.value));
        if wanted_kind != Some(kind_of(value)) {
            return Ok(());
        }

        match &mut self.range {
            Some(range) => range.include(value)?,
            None => self.range = Some(ValueRange::of(value)?),
        }
        if self.other_case.is_none()
            && bounds
                .iter()
                .any(|bound| differ_in_case(&bound.value, value))
        {
            self.other_case = Some(value.excerpt());
        }
        Ok(())
    }

    fn cause(&self) -> Option<String> {
        let field = self.subject.path.join(".");
        if self.depth < self.subject.path.len() {
            return Some(self.missing_field(&field));
        }

        let bounds = &self.subject.bounds;
        let first = bounds.first()?;
        let Some(range) = &self.range else {
            return self.wrong_type(&field, &first.value);
        };
        if let Some(stored) = &self.other_case {
            return Some(format!(
                "only the letter case differs: `{field}` holds {stored}"
            ));
        }

        // Equalities are alternatives, so the range is to blame only if it rules out all of them.
        if first.comparison == Comparison::Equal
            && !bounds.iter().all(|bound| range.rules_out(bound))
        {
            return None;
        }
        let outside = bounds.iter().find(|bound| range.rules_out(bound))?;
        Some(format!(
            "{} lies outside the range of `{field}`, which is {} to {}",
            outside.value.excerpt(),
            range.least.excerpt(),
            range.greatest.excerpt()
        ))
    }

    fn missing_field(&self, field: &str) -> String {
        if let Some(advice) = self.misread_dot() {
            return advice;
        }

        let path = &self.subject.path;
        let names = self.names.iter().map(String::as_str);
        let Some(name) = nearest(&path[self.depth], names) else {
            return format!("no row has the field `{field}`");
        };

        let mut steps = path[..self.depth].to_vec();
        steps.push(name.to_owned());
        let suggestion = steps.join(".");
        format!("no row has the field `{field}`; the nearest name is `{suggestion}`")
    }

    /// Advice if a dot in a name was taken for a step of the path, or a step for a part of a name.
    fn misread_dot(&self) -> Option<String> {
        let rest = &self.subject.path[self.depth..];
        for count in 2..=rest.len() {
            let name = rest[..count].join(".");
            if self.names.contains(&name) {
                return Some(format!(
                    "`{name}` is one name with a dot in it, but the filter reads it as a path: \
                     only SQL can name it, in backticks"
                ));
            }
        }

        let name = &rest[0];
        let (outer, _) = name.split_once('.')?;
        if !self.names.contains(outer) {
            return None;
        }
        Some(format!(
            "no row has a field whose own name is `{name}`: to reach into `{outer}`, leave the \
             dot outside the quotes"
        ))
    }

    fn wrong_type(&self, field: &str, wanted: &Owned) -> Option<String> {
        // The path may lead only to empty arrays.
        if self.types.is_empty() {
            return None;
        }
        let plurals: Vec<_> = self.types.iter().map(|name| format!("{name}s")).collect();
        Some(format!(
            "`{field}` holds {}, but the filter has the {} {}",
            plurals.join(" and "),
            kind_of(wanted),
            wanted.excerpt()
        ))
    }
}

impl ValueRange {
    fn of(value: &Datum<'_>) -> Result<Self> {
        Ok(Self {
            least: value.to_owned()?,
            greatest: value.to_owned()?,
        })
    }

    fn include(&mut self, value: &Datum<'_>) -> Result<()> {
        if value.compare(&self.least)?.is_lt() {
            self.least = value.to_owned()?;
        } else if value.compare(&self.greatest)?.is_gt() {
            self.greatest = value.to_owned()?;
        }
        Ok(())
    }

    /// Whether no value in the range can meet `bound`.
    fn rules_out(&self, bound: &Bound) -> bool {
        let Bound { comparison, value } = bound;
        let may_be_met = if *comparison == Comparison::Equal {
            may_hold(&self.least, Comparison::LessOrEqual, value)
                && may_hold(value, Comparison::LessOrEqual, &self.greatest)
        } else {
            may_hold(&self.least, *comparison, value)
                || may_hold(&self.greatest, *comparison, value)
        };
        !may_be_met
    }
}

/// A comparison that cannot be made proves nothing, so it counts as one that may hold.
fn may_hold(left: &Owned, comparison: Comparison, right: &Owned) -> bool {
    comparison.holds(left, right).unwrap_or(true)
}

/// The name of a value's type, with all numbers as one, since they compare with each other.
fn kind_of(value: &Datum<'_>) -> &'static str {
    if value.as_number().is_some() {
        "number"
    } else {
        value.type_name()
    }
}

fn differ_in_case(left: &Datum<'_>, right: &Datum<'_>) -> bool {
    let (Some(left), Some(right)) = (left.as_str(), right.as_str()) else {
        return false;
    };
    left != right && left.to_lowercase() == right.to_lowercase()
}
