//! Rewriting an operand, so that the plain comparison of values gives the answer that was meant.
//!
//! Times are strings, and those that are written in UTC at one precision sort as their instants do.
//! So `at > date '2026-04-18'` needs no comparison of its own. It is enough to write `at` as a day:
//!
//! ```text
//! '2026-04-18 00:00:00'          '2026-04-18'      equal
//! '2026-04-17T23:30:00-10:00'    '2026-04-18+'     greater, and still less than the next day
//! 'unknown'                      'unknown'         no time, so it is compared as text
//! ```
//!
//! The binder decides which operands are coerced, in `bind/coerce.rs`.

use crate::common::error::Result;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::{Datum, comparable_time};
use crate::value::decimal;
use crate::value::time::{Precision, Time};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Coercion {
    /// To the type of the record field of this name. A string that is not of the type is an error.
    Field(String, FieldType),
    /// A string that spells a time is written at this precision. Any other value stays.
    Time(Precision),
    /// A string that spells a number becomes that number. Any other value stays.
    Decimal,
    /// For each element of an array. Any other value stays.
    Elements(Box<Coercion>),
}

impl Coercion {
    pub fn apply<'a>(&self, operand: &Datum<'a>) -> Result<Datum<'a>> {
        let coerced = match self {
            Self::Field(name, field_type) => return field_type.comparable(name, operand.clone()),
            Self::Time(precision) => operand
                .as_str()
                .filter(|text| !precision.is_form_of(text))
                .and_then(Time::parse_dashed)
                .map(|time| comparable_time(time, *precision)),
            Self::Decimal => operand
                .as_str()
                .and_then(|text| decimal::parse(text.trim()))
                .map(Datum::Decimal),
            Self::Elements(coercion) => match operand.as_array() {
                Some(array) => {
                    let elements = array.iter().map(|element| coercion.apply(&element?));
                    Some(Datum::array(elements.collect::<Result<_>>()?)?)
                }
                None => None,
            },
        };
        Ok(coerced.unwrap_or_else(|| operand.clone()))
    }

    pub fn can_fail(&self) -> bool {
        match self {
            Self::Field(..) => true,
            Self::Time(_) | Self::Decimal => false,
            Self::Elements(coercion) => coercion.can_fail(),
        }
    }
}
