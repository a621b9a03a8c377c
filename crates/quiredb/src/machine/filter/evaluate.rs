//! Whether a value passes a filter.
//!
//! Arrays are what sets MongoDB's paths apart from SQL's. A path goes through an array into each of
//! its objects, so `items.qty` reaches both 1 and 2 in `{"items": [{"qty": 1}, {"qty": 2}]}`. An
//! array at the end of a path is tested whole, and then element by element. A condition holds if
//! anything that it reaches passes its test.

use super::{Condition, Filter, Test, TypeTest, operand_order, truncated};
use crate::common::error::Result;
use crate::storage::datum::{Array, Datum};
use crate::value::text::position_in;

impl Filter {
    pub fn accepts(&self, value: &Datum<'_>) -> Result<bool> {
        self.accepts_with(&|condition| condition.accepts(value))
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
        }
    }
}

impl Condition {
    pub fn accepts(&self, value: &Datum<'_>) -> Result<bool> {
        self.test.passes_along(Some(value), &self.path)
    }

    /// Whether the condition holds for an object whose member at the path's first step is `member`.
    #[inline]
    pub fn accepts_member(&self, member: Option<&Datum<'_>>) -> Result<bool> {
        debug_assert!(!self.path.is_empty());
        let rest = self.path.get(1..).unwrap_or(&[]);
        self.test.passes_along(member, rest)
    }

    /// Whether it holds for a document that has no array on the way to the path's end, and has
    /// `value` there.
    pub fn accepts_at_end(&self, value: Option<&Datum<'_>>) -> Result<bool> {
        self.test.passes_along(value, &[])
    }

    /// Like [`Self::accepts`], for an element under `$elemMatch`. If that is itself an array, it is
    /// not searched: it counts as an object whose names are its positions.
    fn accepts_element(&self, element: &Datum<'_>) -> Result<bool> {
        let Some(step) = self.path.first() else {
            return self.test.passes(element);
        };
        match element.as_array() {
            Some(array) => self.accepts_member(element_at(array, step)?.as_ref()),
            None => self.accepts(element),
        }
    }
}

impl Test {
    /// Whether anything that `path` reaches from `value` passes. None is a missing member.
    fn passes_along(&self, value: Option<&Datum<'_>>, path: &[String]) -> Result<bool> {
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
            | Datum::String(_) => self.passes_missing(),
        }
    }

    /// Tests the value at the end of a path and, if it is an array, each of its elements.
    #[inline]
    fn passes_at_end(&self, value: &Datum<'_>) -> Result<bool> {
        if self.passes(value)? {
            return Ok(true);
        }
        match value.as_array() {
            Some(array) if self.applies_to_elements() => array.any(|element| self.passes(element)),
            _ => Ok(false),
        }
    }

    /// Follows `step` as a position in `array`, and then the `rest` of the path.
    fn passes_by_position(&self, array: &Array<'_>, step: &str, rest: &[String]) -> Result<bool> {
        let Some(element) = element_at(array, step)? else {
            return Ok(false);
        };
        if rest.is_empty() {
            return self.passes(&element);
        }
        Ok(element.is_container() && self.passes_along(Some(&element), rest)?)
    }

    /// A missing member compares as null, and passes no other test.
    fn passes_missing(&self) -> Result<bool> {
        match self {
            Self::Compare(..) | Self::In(_) => self.passes(&Datum::Null),
            Self::Exists
            | Self::Type(_)
            | Self::Regex(_)
            | Self::Mod { .. }
            | Self::Size(_)
            | Self::Element { .. } => Ok(false),
        }
    }

    /// False for the tests that are about an array as a whole.
    fn applies_to_elements(&self) -> bool {
        match self {
            Self::Size(_) | Self::Element { .. } => false,
            Self::Compare(..)
            | Self::In(_)
            | Self::Exists
            | Self::Type(_)
            | Self::Regex(_)
            | Self::Mod { .. } => true,
        }
    }

    /// Whether this very value passes.
    #[inline]
    fn passes(&self, value: &Datum<'_>) -> Result<bool> {
        Ok(match self {
            Self::Compare(comparison, operand) => comparison.holds(value, operand)?,
            Self::In(operands) => operands
                .binary_search_by(|operand| operand_order(operand, value))
                .is_ok(),
            Self::Exists => true,
            Self::Type(types) => types.iter().any(|wanted| wanted.includes(value)),
            Self::Regex(pattern) => value
                .as_str()
                .is_some_and(|text| pattern.regex.is_match(text)),
            Self::Mod { divisor, remainder } => {
                truncated(value).is_some_and(|whole| whole.wrapping_rem(*divisor) == *remainder)
            }
            Self::Size(size) => value.as_array().is_some_and(|array| array.len() == *size),
            Self::Element {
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
                    filter.accepts_with(&|condition| condition.accepts_element(element))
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
        let filter = Filter::parse(&json(filter)).unwrap();
        filter.accepts(&json(ROW)).unwrap()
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
