//! The one total order of values, and SQL's comparisons on top of it.
//!
//! Types sort as bool < number < string < array < object < bytes < null. Arrays compare element by element,
//! and objects member by member in the order of their names.
//!
//! The order has two forms, which must always agree. [`Datum::compare`] takes two values.
//! [`Datum::push_order_key`] turns one value into bytes that sort the same way, for indexes,
//! sorting and grouping.
//!
//! A [`Comparison`] is stricter than the order: `1` sorts before `'a'`, but `1 < 'a'` is false.

use std::cmp::Ordering;

use super::{Array, Datum, Member, Object};
use crate::common::error::Result;
use crate::storage::codec::{key, order};
use crate::value::number::Number;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
            Self::Equal | Self::NotEqual => self,
        }
    }

    /// Whether this holds for two values of one type that stand in `order`.
    #[inline(always)]
    pub fn accepts(self, order: Ordering) -> bool {
        // From the left, the bits stand for greater, equal and less. Looking one up takes no
        // branch, which counts in a scan's inner loop.
        let accepted: u8 = match self {
            Self::Equal => 0b010,
            Self::NotEqual => 0b101,
            Self::Less => 0b001,
            Self::LessOrEqual => 0b011,
            Self::Greater => 0b100,
            Self::GreaterOrEqual => 0b110,
        };
        let bit = order as i8 + 1;
        (accepted >> bit) & 1 != 0
    }

    /// Null equals null and passes no other comparison. Values of different types are unequal and
    /// unordered.
    #[inline]
    pub fn holds(self, a: &Datum<'_>, b: &Datum<'_>) -> Result<bool> {
        if a.is_null() || b.is_null() {
            return Ok(self == Self::Equal && a.is_null() && b.is_null());
        }
        if a.rank() != b.rank() {
            return Ok(self == Self::NotEqual);
        }
        Ok(self.accepts(a.compare(b)?))
    }
}

impl Datum<'_> {
    /// Where this value's type comes in the order: the lowest tag that its order keys have. All
    /// numbers are one type here.
    #[inline]
    pub fn rank(&self) -> u8 {
        match self {
            Self::Bool(_) => order::FALSE,
            Self::Int(_) | Self::Float(_) | Self::Decimal(_) => order::NUMBER,
            Self::String(_) => order::STRING,
            Self::Array(_) => order::ARRAY,
            Self::Object(_) => order::OBJECT,
            Self::Bytes(_) => order::BYTES,
            Self::Null => order::NULL,
        }
    }

    /// Compares by the total order. It fails only if stored bytes are damaged.
    #[inline]
    pub fn compare(&self, other: &Datum<'_>) -> Result<Ordering> {
        // The common cases are inlined into the caller. The others recurse, so they cannot be.
        if let (Some(a), Some(b)) = (self.as_number(), other.as_number()) {
            return Ok(a.compare(b));
        }
        if let (Self::String(a), Datum::String(b)) = (self, other) {
            return Ok(a.as_bytes().cmp(b.as_bytes()));
        }
        self.compare_others(other)
    }

    /// Compares any pair but two numbers or two strings.
    fn compare_others(&self, other: &Datum<'_>) -> Result<Ordering> {
        match (self, other) {
            (Self::Bool(a), Datum::Bool(b)) => Ok(a.cmp(b)),
            (Self::Bytes(a), Datum::Bytes(b)) => Ok(a.cmp(b)),
            (Self::Array(a), Datum::Array(b)) => compare_arrays(a, b),
            (Self::Object(a), Datum::Object(b)) => compare_objects(a, b),
            // What is left is two nulls, or two values of different types.
            (
                Self::Null
                | Self::Bool(_)
                | Self::Int(_)
                | Self::Float(_)
                | Self::Decimal(_)
                | Self::String(_)
                | Self::Bytes(_)
                | Self::Array(_)
                | Self::Object(_),
                _,
            ) => Ok(self.rank().cmp(&other.rank())),
        }
    }

    pub fn equals(&self, other: &Datum<'_>) -> Result<bool> {
        Ok(self.compare(other)?.is_eq())
    }

    /// Appends bytes that compare as this value does.
    #[inline]
    pub fn push_order_key(&self, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Null => out.push(order::NULL),
            Self::Bool(false) => out.push(order::FALSE),
            Self::Bool(true) => out.push(order::TRUE),
            Self::Int(value) => order::push_number(out, Number::Int(*value)),
            Self::Float(value) => order::push_number(out, Number::Float(*value)),
            Self::Decimal(value) => order::push_number(out, Number::Decimal(*value)),
            Self::String(text) => {
                out.push(order::STRING);
                key::push_string(out, text.as_bytes());
            }
            Self::Bytes(bytes) => {
                out.push(order::BYTES);
                key::push_string(out, bytes);
            }
            Self::Array(array) => push_array_key(array, out)?,
            Self::Object(object) => push_object_key(object, out)?,
        }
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
        self.push_order_key(&mut key)?;
        Ok(key)
    }
}

fn compare_arrays(a: &Array<'_>, b: &Array<'_>) -> Result<Ordering> {
    for (of_a, of_b) in a.iter().zip(b.iter()) {
        let order = of_a?.compare(&of_b?)?;
        if order.is_ne() {
            return Ok(order);
        }
    }
    Ok(a.len().cmp(&b.len()))
}

fn compare_objects(a: &Object<'_>, b: &Object<'_>) -> Result<Ordering> {
    let a = sorted_members(a)?;
    let b = sorted_members(b)?;
    for ((name_in_a, value_in_a), (name_in_b, value_in_b)) in a.iter().zip(&b) {
        let by_name = name_in_a.as_bytes().cmp(name_in_b.as_bytes());
        if by_name.is_ne() {
            return Ok(by_name);
        }

        let by_value = value_in_a.compare(value_in_b)?;
        if by_value.is_ne() {
            return Ok(by_value);
        }
    }
    Ok(a.len().cmp(&b.len()))
}

fn push_array_key(array: &Array<'_>, out: &mut Vec<u8>) -> Result<()> {
    out.push(order::ARRAY);
    for element in array.iter() {
        element?.push_order_key(out)?;
    }
    out.push(order::END);
    Ok(())
}

fn push_object_key(object: &Object<'_>, out: &mut Vec<u8>) -> Result<()> {
    out.push(order::OBJECT);
    for (name, value) in sorted_members(object)? {
        out.push(order::MEMBER);
        key::push_string(out, name.as_bytes());
        value.push_order_key(out)?;
    }
    out.push(order::END);
    Ok(())
}

/// The members by name, so that the order in which they were written makes no difference.
fn sorted_members<'a>(object: &Object<'a>) -> Result<Vec<Member<'a>>> {
    let mut members = object.to_vec()?;
    members.sort_unstable_by(|(a, _), (b, _)| a.as_bytes().cmp(b.as_bytes()));
    Ok(members)
}

#[cfg(test)]
mod tests {
    use super::Comparison::*;
    use super::*;
    use crate::storage::datum::Owned;

    const ALL: [Comparison; 6] = [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual];

    fn json(text: &str) -> Owned {
        Owned::parse_json(text.as_bytes()).unwrap()
    }

    /// The symbols of the comparisons that hold between two values.
    fn holding(a: &str, b: &str) -> String {
        let mut symbols = Vec::new();
        for comparison in ALL {
            let holds = comparison.holds(&json(a), &json(b)).unwrap();
            assert_eq!(
                comparison.flipped().holds(&json(b), &json(a)).unwrap(),
                holds
            );
            if holds {
                symbols.push(comparison.symbol());
            }
        }
        symbols.join(" ")
    }

    #[test]
    fn values_and_their_keys_have_one_order() {
        let ascending = json(
            r#"[false, true, -1.5, 0, 2, 99999999999999999999, 1e30, "", "B", "a", "a\u0000", "é",
                [], [1], [1, 1], [2], [null], {}, {"a": 1}, {"b": 0, "a": 1}, {"a": 2}, {"b": 0},
                null]"#,
        );
        let ascending = ascending.as_array().unwrap().to_vec().unwrap();

        for (place_of_a, a) in ascending.iter().enumerate() {
            for (place_of_b, b) in ascending.iter().enumerate() {
                let expected = place_of_a.cmp(&place_of_b);
                assert_eq!(a.compare(b).unwrap(), expected, "{a:?} with {b:?}");

                let by_key = a.order_key().unwrap().cmp(&b.order_key().unwrap());
                assert_eq!(by_key, expected, "the keys of {a:?} and {b:?}");
            }
        }
    }

    #[test]
    fn the_type_of_a_number_and_the_order_of_members_make_no_difference() {
        let a = json(r#"{"x": 1, "y": [0]}"#);
        let b = json(r#"{"y": [-0.0], "x": 1.0}"#);
        assert!(a.equals(&b).unwrap());
        assert_eq!(a.order_key().unwrap(), b.order_key().unwrap());
    }

    #[test]
    fn only_values_of_one_type_are_ordered() {
        assert_eq!(holding("1", "2.5"), "!= < <=");
        assert_eq!(holding("1", "1.0"), "= <= >=");
        assert_eq!(holding("1", r#""1""#), "!=");
        assert_eq!(holding("null", "null"), "=");
        assert_eq!(holding("null", "1"), "");
    }
}
