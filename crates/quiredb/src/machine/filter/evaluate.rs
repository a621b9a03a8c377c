//! Whether a value passes a filter.

use super::{Condition, Filter, Test, TypeTest, order_of_owned, position_in};
use crate::common::error::Result;
use crate::storage::datum::{Comparison, Datum};

impl Filter {
    pub fn accepts(&self, value: &Datum<'_>) -> Result<bool> {
        self.accepts_with(&|condition| condition.accepts(value))
    }

    fn accepts_with(&self, holds: &dyn Fn(&Condition) -> Result<bool>) -> Result<bool> {
        let first = |filters: &[Self], decisive: bool| {
            let mut verdicts = filters.iter().map(|filter| filter.accepts_with(holds));
            verdicts
                .find(|verdict| !matches!(verdict, Ok(verdict) if *verdict != decisive))
                .unwrap_or(Ok(!decisive))
        };
        match self {
            Self::All(filters) => first(filters, false),
            Self::Any(filters) => first(filters, true),
            Self::Not(filter) => Ok(!filter.accepts_with(holds)?),
            Self::Condition(condition) => holds(condition),
        }
    }
}

impl Condition {
    pub fn accepts(&self, value: &Datum<'_>) -> Result<bool> {
        self.test.reaches(Some(value), &self.path)
    }

    /// Whether the condition holds for an object whose member at the path's first step is `member`.
    #[inline]
    pub fn accepts_member(&self, member: Option<&Datum<'_>>) -> Result<bool> {
        self.test
            .reaches(member, self.path.get(1..).unwrap_or_default())
    }

    /// Like [`Self::accepts`] for an element under `$elemMatch`, where an array counts as an object of positions.
    fn accepts_element(&self, element: &Datum<'_>) -> Result<bool> {
        match (self.path.first(), element) {
            (None, _) => self.test.passes(element),
            (Some(step), Datum::Array(array)) => self.accepts_member(
                position_in(step)
                    .map_or(Ok(None), |position| array.get(position))?
                    .as_ref(),
            ),
            _ => self.accepts(element),
        }
    }
}

impl Test {
    /// Whether anything that `path` reaches from `value` passes. None is a missing member.
    fn reaches(&self, value: Option<&Datum<'_>>, path: &[String]) -> Result<bool> {
        match (value, path.split_first()) {
            (Some(whole @ Datum::Array(array)), None) => {
                let looks_inside = !matches!(self, Self::Size(_) | Self::Element { .. });
                Ok(self.passes(whole)?
                    || (looks_inside && array.any(|element| self.passes(element))?))
            }
            (Some(value), None) => self.passes(value),
            (Some(Datum::Object(object)), Some((step, rest))) => {
                self.reaches(object.get(step)?.as_ref(), rest)
            }
            (Some(Datum::Array(array)), Some((step, rest))) => {
                let by_position =
                    match position_in(step).map_or(Ok(None), |position| array.get(position))? {
                        Some(element) if rest.is_empty() => self.passes(&element)?,
                        Some(element @ (Datum::Array(_) | Datum::Object(_))) => {
                            self.reaches(Some(&element), rest)?
                        }
                        _ => false,
                    };
                Ok(by_position
                    || array.any(|element| {
                        Ok(element.as_object().is_some() && self.reaches(Some(element), path)?)
                    })?)
            }
            // Only a comparison with null holds for what is missing.
            _ => Ok(matches!(self, Self::Compare(..) | Self::In(_)) && self.passes(&Datum::Null)?),
        }
    }

    #[inline]
    fn passes(&self, value: &Datum<'_>) -> Result<bool> {
        Ok(match self {
            Self::Compare(comparison, operand) => Comparison::holds(*comparison, value, operand)?,
            Self::In(operands) => operands
                .binary_search_by(|operand| order_of_owned(operand, value))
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
                let Datum::Array(array) = value else {
                    return Ok(false);
                };
                array.any(|element| {
                    let is_fit =
                        !is_of_objects || matches!(element, Datum::Array(_) | Datum::Object(_));
                    Ok(is_fit
                        && filter.accepts_with(&|condition| condition.accepts_element(element))?)
                })?
            }
        })
    }
}

impl TypeTest {
    fn includes(self, value: &Datum<'_>) -> bool {
        match (self, value) {
            (Self::Named(name), _) => value.type_name() == name,
            (Self::Number, _) => value.as_number().is_some(),
            (Self::Int32, Datum::Int(int)) => i32::try_from(*int).is_ok(),
            (Self::Int64, Datum::Int(int)) => i32::try_from(*int).is_err(),
            _ => false,
        }
    }
}

/// A number cut toward zero, if that fits 64 bits.
pub(super) fn truncated(value: &Datum<'_>) -> Option<i64> {
    value.as_number()?.truncated()
}
