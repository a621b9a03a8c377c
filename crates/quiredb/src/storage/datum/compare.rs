//! The one total order, as a comparison and as bytes, and SQL's comparisons on top of it.
//!
//! bool < number < string < array < object < null.

use std::cmp::Ordering;

use super::{Datum, Member, Object};
use crate::common::error::Result;
use crate::storage::codec::{key, order};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }

    /// The comparison that says the same with its operands swapped.
    pub fn flipped(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            symmetric => symmetric,
        }
    }

    /// Whether this holds for two values of one type that stand in `order`.
    #[inline(always)]
    pub fn accepts(self, order: Ordering) -> bool {
        // One bit each for less, equal and greater, so that a filter's test has no branch.
        let accepted: u8 = match self {
            Self::Equal => 0b010,
            Self::NotEqual => 0b101,
            Self::Less => 0b001,
            Self::LessOrEqual => 0b011,
            Self::Greater => 0b100,
            Self::GreaterOrEqual => 0b110,
        };
        accepted >> (order as i8 + 1) & 1 != 0
    }

    /// Null equals null and passes no other comparison. Values of different types are unequal and unordered.
    #[inline]
    pub fn holds(self, a: &Datum<'_>, b: &Datum<'_>) -> Result<bool> {
        Ok(match (a.is_null(), b.is_null()) {
            (false, false) if a.rank() == b.rank() => self.accepts(a.compare(b)?),
            (false, false) => self == Self::NotEqual,
            (a_is_null, b_is_null) => self == Self::Equal && a_is_null && b_is_null,
        })
    }
}

impl Datum<'_> {
    /// The lowest tag that order keys of this value's type have. All numbers are one type here.
    #[inline]
    pub fn rank(&self) -> u8 {
        match self {
            Self::Bool(_) => order::FALSE,
            Self::Int(_) | Self::Float(_) | Self::Decimal(_) => order::NUMBER,
            Self::String(_) => order::STRING,
            Self::Array(_) => order::ARRAY,
            Self::Object(_) => order::OBJECT,
            Self::Null => order::NULL,
        }
    }

    #[inline]
    pub fn compare(&self, other: &Datum<'_>) -> Result<Ordering> {
        match (self, other, self.as_number().zip(other.as_number())) {
            (_, _, Some((a, b))) => Ok(a.compare(b)),
            (Self::String(a), Datum::String(b), _) => Ok(a.as_bytes().cmp(b.as_bytes())),
            _ => self.compare_others(other),
        }
    }

    fn compare_others(&self, other: &Datum<'_>) -> Result<Ordering> {
        match (self, other) {
            (Self::Bool(a), Datum::Bool(b)) => Ok(a.cmp(b)),
            (Self::Array(a), Datum::Array(b)) => first_difference(
                a.iter().zip(b.iter()).map(|(a, b)| a?.compare(&b?)),
                a.len().cmp(&b.len()),
            ),
            (Self::Object(a), Datum::Object(b)) => {
                let (a, b) = (sorted_members(a)?, sorted_members(b)?);
                let orders =
                    a.iter()
                        .zip(&b)
                        .map(|(a, b)| match a.0.as_bytes().cmp(b.0.as_bytes()) {
                            Ordering::Equal => a.1.compare(&b.1),
                            by_name => Ok(by_name),
                        });
                first_difference(orders, a.len().cmp(&b.len()))
            }
            _ => Ok(self.rank().cmp(&other.rank())),
        }
    }

    pub fn equals(&self, other: &Datum<'_>) -> Result<bool> {
        Ok(self.compare(other)?.is_eq())
    }

    /// Appends bytes that compare as this value does.
    #[inline]
    pub fn push_order_key(&self, out: &mut Vec<u8>) -> Result<()> {
        match (self, self.as_number()) {
            (_, Some(number)) => order::push_number(out, number),
            (Self::String(text), _) => {
                out.push(order::STRING);
                key::push_string(out, text.as_bytes());
            }
            (Self::Bool(true), _) => out.push(order::TRUE),
            (Self::Array(_) | Self::Object(_), _) => self.push_container_key(out)?,
            _ => out.push(self.rank()),
        }
        Ok(())
    }

    fn push_container_key(&self, out: &mut Vec<u8>) -> Result<()> {
        out.push(self.rank());
        if let Self::Array(array) = self {
            array
                .iter()
                .try_for_each(|element| element?.push_order_key(out))?;
        } else if let Self::Object(object) = self {
            for (name, value) in sorted_members(object)? {
                out.push(order::MEMBER);
                key::push_string(out, name.as_bytes());
                value.push_order_key(out)?;
            }
        }
        out.push(order::END);
        Ok(())
    }

    /// Appends the order key, inverted if the order is to descend.
    #[inline]
    pub fn push_directed_key(&self, out: &mut Vec<u8>, is_descending: bool) -> Result<()> {
        let start = out.len();
        self.push_order_key(out)?;
        if is_descending {
            order::invert(&mut out[start..]);
        }
        Ok(())
    }

    pub fn order_key(&self) -> Result<Vec<u8>> {
        let mut key = Vec::new();
        self.push_order_key(&mut key).map(|()| key)
    }
}

fn first_difference(
    mut orders: impl Iterator<Item = Result<Ordering>>,
    otherwise: Ordering,
) -> Result<Ordering> {
    orders
        .find(|order| !matches!(order, Ok(Ordering::Equal)))
        .unwrap_or(Ok(otherwise))
}

fn sorted_members<'a>(object: &Object<'a>) -> Result<Vec<Member<'a>>> {
    let mut members = object.to_vec()?;
    members.sort_unstable_by(|a, b| a.0.as_bytes().cmp(b.0.as_bytes()));
    Ok(members)
}
