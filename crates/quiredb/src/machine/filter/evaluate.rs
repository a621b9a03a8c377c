//! Whether a value passes a filter.
//!
//! Arrays are what sets MongoDB's paths apart from SQL's. A path goes through an array into each of
//! its objects, so `items.qty` reaches both 1 and 2 in `{"items": [{"qty": 1}, {"qty": 2}]}`. An
//! array at the end of a path is tested whole, and then element by element. A condition holds if
//! anything that it reaches passes its test.

use std::cmp::Ordering;

use super::{Condition, Filter, Test, TypeTest, operand_order, truncated};
use crate::common::error::{Result, err};
use crate::storage::datum::{Array, Comparison, Datum};
use crate::value::text::position_in;

impl Filter {
    pub fn accepts(&self, value: &Datum<'_>, given: &[Datum<'_>]) -> Result<bool> {
        self.accepts_with(&|condition| condition.trial(given).accepts(value))
    }

    /// Whether it holds for an object that has just one member, which all its paths start with.
    pub fn accepts_member(&self, member: &Datum<'_>, given: &[Datum<'_>]) -> Result<bool> {
        self.accepts_with(&|condition| condition.trial(given).accepts_member(member))
    }

    /// Evaluates the tree, and asks `holds` about each condition that it needs.
    fn accepts_with(&self, holds: &dyn Fn(&Condition) -> Result<bool>) -> Result<bool> {
        match self {
            Self::All(filters) => {
                for filter in filters {
                    if !filter.accepts_with(holds)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
            Self::Any(filters) => {
                for filter in filters {
                    if filter.accepts_with(holds)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            Self::Not(filter) => Ok(!filter.accepts_with(holds)?),
            Self::Condition(condition) => holds(condition),
            Self::Expression(_) => Err(err!(
                Runtime,
                "`$expr` cannot stand in a filter that is computed"
            )
            .with_help("write the filter out, or give it as a parameter")),
        }
    }
}

/// A condition, with the values that it is given.
#[derive(Clone, Copy)]
pub(crate) struct Trial<'t> {
    path: &'t [String],
    test: &'t Test,
    given: &'t [Datum<'t>],
}

impl Condition {
    #[inline]
    pub fn trial<'t>(&'t self, given: &'t [Datum<'t>]) -> Trial<'t> {
        Trial {
            path: &self.path,
            test: &self.test,
            given,
        }
    }

    /// The one value that it accepts, if it accepts no other.
    pub fn only_value<'a>(&self, given: &[Datum<'a>]) -> Option<Datum<'a>> {
        match &self.test {
            Test::Compare(Comparison::Equal, operand) => Some(operand.clone()),
            Test::CompareGiven(Comparison::Equal, position) => Some(given[*position].clone()),
            Test::In(operands) if operands.len() == 1 => Some(operands[0].clone()),
            Test::InGiven(position) => {
                let operands = given[*position].as_array().filter(|it| it.len() == 1)?;
                operands.at(0).ok()
            }
            _ => None,
        }
    }
}

impl<'t> Trial<'t> {
    pub fn accepts(self, value: &Datum<'_>) -> Result<bool> {
        self.passes_along(Some(value), self.path)
    }

    /// Whether the condition holds for an object whose member at the path's first step is `member`.
    #[inline]
    pub fn accepts_member(self, member: &Datum<'_>) -> Result<bool> {
        debug_assert!(!self.path.is_empty());
        self.passes_along(Some(member), self.path.get(1..).unwrap_or(&[]))
    }

    /// Whether it holds for a document that has no array on the way to the path's end, and has
    /// `value` there.
    pub fn accepts_at_end(self, value: Option<&Datum<'_>>) -> Result<bool> {
        self.passes_along(value, &[])
    }

    /// What it compares with, and how, if it is a comparison.
    pub fn comparison(self) -> Option<(Comparison, &'t Datum<'t>)> {
        match self.test {
            Test::Compare(comparison, operand) => Some((*comparison, operand)),
            Test::CompareGiven(comparison, position) => Some((*comparison, &self.given[*position])),
            _ => None,
        }
    }

    /// In the first array on the path: the position of the first element by which the condition holds.
    pub fn matched_position(self, row: &Datum<'_>) -> Result<Option<usize>> {
        let mut value = row.clone();
        let mut rest = self.path;
        while let (Datum::Object(object), [name, later @ ..]) = (&value, rest) {
            value = object.get(name)?.unwrap_or_default();
            rest = later;
        }

        let Some(array) = value.as_array() else {
            return Ok(None);
        };
        array.position(|element| match self.test {
            _ if !rest.is_empty() => {
                Ok(element.as_object().is_some() && self.passes_along(Some(element), rest)?)
            }
            Test::Element { .. } => self.passes(&Datum::array(vec![element.clone()])?),
            _ => Ok(self.applies_to_elements() && self.passes(element)?),
        })
    }

    /// Like [`Self::accepts`], for an element under `$elemMatch`. If that is itself an array, it is
    /// not searched: it counts as an object whose names are its positions.
    fn accepts_element(self, element: &Datum<'_>) -> Result<bool> {
        let Some((step, rest)) = self.path.split_first() else {
            return self.passes(element);
        };
        match element.as_array() {
            Some(array) => self.passes_along(element_at(array, step)?.as_ref(), rest),
            None => self.accepts(element),
        }
    }

    /// Whether anything that `path` reaches from `value` passes. None is a missing member.
    fn passes_along(self, value: Option<&Datum<'_>>, path: &[String]) -> Result<bool> {
        let Some(value) = value else {
            return self.passes_missing();
        };
        let Some((step, rest)) = path.split_first() else {
            return self.passes_at_end(value);
        };

        match value {
            Datum::Object(object) => self.passes_along(object.get(step)?.as_ref(), rest),
            Datum::Array(array) => {
                // The step may be a position in the array, or a name in each of its objects.
                if self.passes_by_position(array, step, rest)? {
                    return Ok(true);
                }
                array.any(|element| {
                    Ok(element.as_object().is_some() && self.passes_along(Some(element), path)?)
                })
            }
            Datum::Null
            | Datum::Bool(_)
            | Datum::Int(_)
            | Datum::Float(_)
            | Datum::Decimal(_)
            | Datum::String(_)
            | Datum::Bytes(_) => self.passes_missing(),
        }
    }

    /// Tests the value at the end of a path and, if it is an array, each of its elements.
    #[inline]
    fn passes_at_end(self, value: &Datum<'_>) -> Result<bool> {
        if self.passes(value)? {
            return Ok(true);
        }
        match value.as_array() {
            Some(array) if self.applies_to_elements() => array.any(|element| self.passes(element)),
            _ => Ok(false),
        }
    }

    /// Follows `step` as a position in `array`, and then the `rest` of the path.
    fn passes_by_position(self, array: &Array<'_>, step: &str, rest: &[String]) -> Result<bool> {
        let Some(element) = element_at(array, step)? else {
            return Ok(false);
        };
        if rest.is_empty() {
            return self.passes(&element);
        }
        Ok(element.is_container() && self.passes_along(Some(&element), rest)?)
    }

    /// A missing member compares as null, and passes no other test.
    fn passes_missing(self) -> Result<bool> {
        match self.test {
            Test::Compare(..) | Test::In(_) | Test::CompareGiven(..) | Test::InGiven(_) => {
                self.passes(&Datum::Null)
            }
            Test::Exists
            | Test::Type(_)
            | Test::Regex(_)
            | Test::Mod { .. }
            | Test::Size(_)
            | Test::Element { .. } => Ok(false),
        }
    }

    /// False for the tests that are about an array as a whole.
    fn applies_to_elements(self) -> bool {
        match self.test {
            Test::Size(_) | Test::Element { .. } => false,
            Test::Compare(..)
            | Test::In(_)
            | Test::CompareGiven(..)
            | Test::InGiven(_)
            | Test::Exists
            | Test::Type(_)
            | Test::Regex(_)
            | Test::Mod { .. } => true,
        }
    }

    /// Whether this very value passes.
    #[inline]
    fn passes(self, value: &Datum<'_>) -> Result<bool> {
        Ok(match self.test {
            Test::Compare(comparison, operand) => comparison.holds(value, operand)?,
            Test::In(operands) => operands
                .binary_search_by(|operand| operand_order(operand, value))
                .is_ok(),
            Test::CompareGiven(comparison, position) => {
                comparison.holds(value, &self.given[*position])?
            }
            Test::InGiven(position) => is_in_sorted(&self.given[*position], value)?,
            Test::Exists => true,
            Test::Type(types) => types.iter().any(|wanted| wanted.includes(value)),
            Test::Regex(pattern) => value
                .as_str()
                .is_some_and(|text| pattern.regex.is_match(text)),
            Test::Mod { divisor, remainder } => {
                truncated(value).is_some_and(|whole| whole.wrapping_rem(*divisor) == *remainder)
            }
            Test::Size(size) => value.as_array().is_some_and(|array| array.len() == *size),
            Test::Element {
                filter,
                is_of_objects,
            } => {
                let Some(array) = value.as_array() else {
                    return Ok(false);
                };
                array.any(|element| {
                    if *is_of_objects && !element.is_container() {
                        return Ok(false);
                    }
                    filter.accepts_with(&|condition| {
                        condition.trial(self.given).accepts_element(element)
                    })
                })?
            }
        })
    }
}

impl TypeTest {
    fn includes(self, value: &Datum<'_>) -> bool {
        match self {
            Self::Named(name) => value.type_name() == name,
            Self::Number => value.as_number().is_some(),
            Self::Int32 => matches!(value, Datum::Int(int) if i32::try_from(*int).is_ok()),
            Self::Int64 => matches!(value, Datum::Int(int) if i32::try_from(*int).is_err()),
            Self::Never => false,
        }
    }
}

fn is_in_sorted(operands: &Datum<'_>, value: &Datum<'_>) -> Result<bool> {
    let Some(operands) = operands.as_array() else {
        return Ok(false);
    };
    let mut candidates = 0..operands.len();
    while !candidates.is_empty() {
        let middle = candidates.start.midpoint(candidates.end);
        match operand_order(&operands.at(middle)?, value) {
            Ordering::Less => candidates.start = middle + 1,
            Ordering::Equal => return Ok(true),
            Ordering::Greater => candidates.end = middle,
        }
    }
    Ok(false)
}

/// The element that a step of a path names, if the step is a position within `array`.
fn element_at<'a>(array: &Array<'a>, step: &str) -> Result<Option<Datum<'a>>> {
    match position_in(step) {
        Some(position) => array.get(position),
        None => Ok(None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::datum::Owned;

    const ROW: &str = r#"{"n": 7, "tags": ["a", "b"], "items": [{"q": 1, "p": 9}, {"q": 5}]}"#;

    fn accepts(filter: &str) -> bool {
        let json = |text: &str| Owned::parse_json(text.as_bytes()).unwrap();
        let mut filter = Filter::parse(&json(filter)).unwrap();
        let as_written = filter.accepts(&json(ROW), &[]).unwrap();

        let mut given = Vec::new();
        filter.give_operands(&mut given).unwrap();
        assert_eq!(filter.accepts(&json(ROW), &given).unwrap(), as_written);
        as_written
    }

    #[test]
    fn logical_operators_combine_whole_filters() {
        assert!(accepts(r#"{"$and": [{"n": 7}, {"tags": "a"}]}"#));
        assert!(!accepts(r#"{"$and": [{"n": 7}, {"tags": "z"}]}"#));
        assert!(accepts(r#"{"$or": [{"n": 8}, {"tags": "a"}]}"#));
        assert!(!accepts(r#"{"$nor": [{"n": 8}, {"tags": "a"}]}"#));
    }

    #[test]
    fn a_path_goes_through_arrays() {
        assert!(accepts(r#"{"tags": ["a", "b"]}"#));
        assert!(accepts(r#"{"tags.1": "b"}"#));
        assert!(accepts(r#"{"tags": {"$in": ["z", 3, "b", "c"]}}"#));
        assert!(!accepts(r#"{"tags": {"$in": ["z", 3, "c"]}}"#));
        assert!(!accepts(r#"{"tags.01": "b"}"#));
        assert!(accepts(r#"{"items.q": 5}"#));
        assert!(!accepts(r#"{"items.0.q": 5}"#));
    }

    #[test]
    fn only_elem_match_needs_one_element_to_pass_everything() {
        assert!(accepts(r#"{"items.q": 5, "items.p": 9}"#));
        assert!(!accepts(r#"{"items": {"$elemMatch": {"q": 5, "p": 9}}}"#));
        assert!(accepts(r#"{"items": {"$elemMatch": {"q": 1, "p": 9}}}"#));
    }

    #[test]
    fn a_missing_member_equals_null_but_has_no_type() {
        assert!(accepts(r#"{"gone": null}"#));
        assert!(accepts(r#"{"n.below": {"$in": [1, null]}}"#));
        assert!(!accepts(r#"{"gone": {"$type": "null"}}"#));
        assert!(!accepts(r#"{"gone": {"$exists": true}}"#));
    }
}
