//! Zone maps: the least and the greatest value of a column in one tile.
//!
//! They are kept as the starts of order keys, so that one comparison of bytes serves all types.

use crate::common::error::Result;
use crate::storage::codec::{key, order};
use crate::storage::datum::{Comparison, Datum};

/// Enough for any number, and for a time with all its digits.
const BOUND_BYTES: usize = 40;

/// Both bounds are empty if nothing is known.
#[derive(Clone, Copy)]
pub(crate) struct Zone<'t> {
    pub least: &'t [u8],
    pub greatest: &'t [u8],
}

impl Zone<'_> {
    pub(super) fn bound(value: &Datum<'_>) -> Result<Vec<u8>> {
        let mut bound = Vec::new();
        value.push_order_key(&mut bound)?;
        bound.truncate(BOUND_BYTES);
        Ok(bound)
    }

    pub(super) fn bound_of_string(text: &[u8]) -> Vec<u8> {
        let mut bound = vec![order::STRING];
        key::push_string(&mut bound, &text[..text.len().min(BOUND_BYTES)]);
        bound.truncate(BOUND_BYTES);
        bound
    }

    /// Whether it is certain that `value <comparison> operand` holds for none of the values.
    pub fn excludes(self, comparison: Comparison, operand: &Datum<'_>) -> Result<bool> {
        // A zone says nothing of nulls, and null equals null.
        if self.least.is_empty() || operand.is_null() || operand.is_container() {
            return Ok(false);
        }
        // A bound may have been cut, so an operand that equals it proves nothing.
        let operand = Self::bound(operand)?;
        let is_below_all = operand.as_slice() < self.least;
        let is_above_all = operand.as_slice() > self.greatest;
        Ok(match comparison {
            Comparison::Equal => is_below_all || is_above_all,
            Comparison::Less | Comparison::LessOrEqual => is_below_all,
            Comparison::Greater | Comparison::GreaterOrEqual => is_above_all,
            Comparison::NotEqual => false,
        })
    }
}
