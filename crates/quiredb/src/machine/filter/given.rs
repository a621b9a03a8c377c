//! Taking the operands out of a filter, so that one program serves all filters of its shape.
//!
//! `{"age": {"$gt": 30}, "city": "Oslo"}` becomes `age > given[0]` and `city = given[1]`, with the
//! given values `[30, "Oslo"]`. Null, arrays and objects stay where they are, since they match in
//! other ways, and so get other plans.

use std::mem;

use super::{Condition, Filter, Test};
use crate::common::error::Result;
use crate::storage::datum::{Datum, Owned};

fn can_be_given(operand: &Owned) -> bool {
    !operand.is_null() && !operand.is_container()
}

impl Filter {
    /// Moves its operands to the end of `given`.
    pub fn give_operands(&mut self, given: &mut Vec<Owned>) -> Result<()> {
        self.change_tests(&mut |test| {
            match test {
                Test::Compare(comparison, operand) if can_be_given(operand) => {
                    given.push(mem::take(operand));
                    *test = Test::CompareGiven(*comparison, given.len() - 1);
                }
                Test::In(operands) if operands.iter().all(can_be_given) => {
                    given.push(Datum::array(mem::take(operands))?);
                    *test = Test::InGiven(given.len() - 1);
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn change_tests(&mut self, change: &mut dyn FnMut(&mut Test) -> Result<()>) -> Result<()> {
        match self {
            Self::All(filters) | Self::Any(filters) => filters
                .iter_mut()
                .try_for_each(|it| it.change_tests(change)),
            Self::Not(filter) => filter.change_tests(change),
            Self::Condition(condition) => condition.change_tests(change),
            Self::Expression(_) => Ok(()),
        }
    }
}

impl Condition {
    /// Numbers the values that it is given from 0, and returns the positions that they had.
    pub fn renumber_given(&mut self) -> Result<Vec<usize>> {
        let mut positions = Vec::new();
        self.change_tests(&mut |test| {
            if let Test::CompareGiven(_, position) | Test::InGiven(position) = test {
                positions.push(*position);
                *position = positions.len() - 1;
            }
            Ok(())
        })?;
        Ok(positions)
    }

    /// Puts the given values back in their places.
    pub fn take_back(&mut self, given: &[Owned]) -> Result<()> {
        self.change_tests(&mut |test| {
            match *test {
                Test::CompareGiven(comparison, position) => {
                    *test = Test::Compare(comparison, given[position].clone())
                }
                Test::InGiven(position) if let Some(operands) = given[position].as_array() => {
                    *test = Test::In(operands.to_vec()?);
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn change_tests(&mut self, change: &mut dyn FnMut(&mut Test) -> Result<()>) -> Result<()> {
        match &mut self.test {
            Test::Element { filter, .. } => filter.change_tests(change),
            test => change(test),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape_of(json: &str) -> Filter {
        let mut filter = Filter::parse(&Owned::parse_json(json.as_bytes()).unwrap()).unwrap();
        filter.give_operands(&mut Vec::new()).unwrap();
        filter
    }

    #[test]
    fn filters_that_differ_in_scalars_have_one_shape() {
        let shape = shape_of(r#"{"a": 1, "b": {"$in": [1, 2]}, "c": {"$elemMatch": {"d": "x"}}}"#);
        let alike = shape_of(r#"{"a": "x", "b": {"$in": [3]}, "c": {"$elemMatch": {"d": 2.5}}}"#);
        assert_eq!(shape, alike);
        assert_ne!(shape_of(r#"{"a": 1}"#), shape_of(r#"{"a": null}"#));
    }
}
