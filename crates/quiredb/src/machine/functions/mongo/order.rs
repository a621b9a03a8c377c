//! MongoDB's order of values: null, numbers, strings, objects, arrays, bytes, bools.
//!
//! Unlike Quire's own, it compares objects member by member as they were written.

use std::cmp::Ordering;

use crate::common::error::Result;
use crate::machine::functions::{Call, Subjects};
use crate::storage::datum::{Array, Datum, Object};

/// Where a value's type comes in the order.
pub(crate) fn rank(value: &Datum<'_>) -> i64 {
    match value {
        Datum::Null => 0,
        Datum::Int(_) | Datum::Float(_) | Datum::Decimal(_) => 1,
        Datum::String(_) => 2,
        Datum::Object(_) => 3,
        Datum::Array(_) => 4,
        Datum::Bytes(_) => 5,
        Datum::Bool(_) => 6,
    }
}

pub(crate) fn compare(a: &Datum<'_>, b: &Datum<'_>) -> Result<Ordering> {
    match (a, b) {
        (Datum::Array(a), Datum::Array(b)) => compare_arrays(a, b),
        (Datum::Object(a), Datum::Object(b)) => compare_objects(a, b),
        _ if rank(a) == rank(b) => a.compare(b),
        _ => Ok(rank(a).cmp(&rank(b))),
    }
}

fn compare_arrays(a: &Array<'_>, b: &Array<'_>) -> Result<Ordering> {
    for (of_a, of_b) in a.iter().zip(b.iter()) {
        let order = compare(&of_a?, &of_b?)?;
        if order.is_ne() {
            return Ok(order);
        }
    }
    Ok(a.len().cmp(&b.len()))
}

fn compare_objects(a: &Object<'_>, b: &Object<'_>) -> Result<Ordering> {
    for (of_a, of_b) in a.iter().zip(b.iter()) {
        let (name_in_a, value_in_a) = of_a?;
        let (name_in_b, value_in_b) = of_b?;
        let order = rank(&value_in_a)
            .cmp(&rank(&value_in_b))
            .then(name_in_a.as_bytes().cmp(name_in_b.as_bytes()))
            .then(compare(&value_in_a, &value_in_b)?);
        if order.is_ne() {
            return Ok(order);
        }
    }
    Ok(a.len().cmp(&b.len()))
}

pub(crate) fn contains(values: &[Datum<'_>], sought: &Datum<'_>) -> Result<bool> {
    for value in values {
        if compare(value, sought)?.is_eq() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A value that stands in Quire's order where `value` does in MongoDB's. Numbers and strings stay as
/// they are. Null becomes `true`, which is before them, and the rest become arrays, which are after.
fn stand_in<'a>(value: &Datum<'a>) -> Result<Datum<'a>> {
    let mut parts = Vec::new();
    match value {
        Datum::Null => return Ok(Datum::Bool(true)),
        Datum::Int(_) | Datum::Float(_) | Datum::Decimal(_) | Datum::String(_) => {
            return Ok(value.clone());
        }
        Datum::Object(object) => {
            for member in object.iter() {
                let (name, value) = member?;
                parts.extend([
                    Datum::Int(rank(&value)),
                    Datum::String(name),
                    stand_in(&value)?,
                ]);
            }
        }
        Datum::Array(array) => {
            for element in array.iter() {
                parts.push(stand_in(&element?)?);
            }
        }
        Datum::Bytes(_) | Datum::Bool(_) => parts.push(value.clone()),
    }
    parts.insert(0, Datum::Int(rank(value)));
    Datum::array(parts)
}

/// Bytes that compare as `value` does.
pub(crate) fn key_of(value: &Datum<'_>) -> Result<Vec<u8>> {
    stand_in(value)?.order_key()
}

/// One path that an array's elements are sorted by. An empty one is the element itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ElementKey {
    path: Vec<String>,
    is_descending: bool,
}

impl ElementKey {
    /// None unless `sort` is 1, -1, or an object of those such as `{"price": -1}`.
    pub fn all_in(sort: &Datum<'_>) -> Option<Vec<Self>> {
        let key = |path: Vec<String>, direction: &Datum<'_>| {
            let direction = direction.as_exact_int().filter(|it| matches!(it, 1 | -1))?;
            let is_descending = direction < 0;
            (!path.iter().any(String::is_empty)).then_some(Self {
                path,
                is_descending,
            })
        };
        let Some(paths) = sort.as_object() else {
            return Some(vec![key(Vec::new(), sort)?]);
        };

        let mut keys = Vec::new();
        for member in paths.iter() {
            let (path, direction) = member.ok()?;
            keys.push(key(
                path.as_str().split('.').map(str::to_owned).collect(),
                &direction,
            )?);
        }
        (!keys.is_empty()).then_some(keys)
    }

    /// Elements that tie keep their order.
    pub fn sort<'a>(keys: &[Self], elements: Vec<Datum<'a>>) -> Result<Vec<Datum<'a>>> {
        let mut keyed = Vec::with_capacity(elements.len());
        for element in elements {
            let mut bytes = Vec::new();
            for key in keys {
                let value = key
                    .path
                    .iter()
                    .try_fold(element.clone(), |it, name| it.member(name))?;
                stand_in(&value)?.push_directed_key(&mut bytes, key.is_descending)?;
            }
            keyed.push((bytes, element));
        }
        keyed.sort_by(|(a, _), (b, _)| a.cmp(b));
        Ok(keyed.into_iter().map(|(_, element)| element).collect())
    }
}

/// What `$sort` orders a row by, given a path's value and whether the order descends. An array counts
/// as its least element, or its greatest. An empty one is before even null.
pub(super) fn sort_key<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    const BEFORE_NULL: Datum<'_> = Datum::Bool(false);

    let Some(array) = call.value(0).as_array() else {
        return stand_in(call.value(0));
    };
    let better = if call.value(1).is_true() {
        Ordering::Greater
    } else {
        Ordering::Less
    };

    let mut best: Option<Datum<'a>> = None;
    for element in array.iter() {
        let key = match element? {
            // That is how a path through several arrays tells of an empty one at its end.
            Datum::Array(inner) if inner.len() == 0 => BEFORE_NULL,
            element => stand_in(&element)?,
        };
        match &best {
            Some(best) if key.compare(best)? != better => {}
            _ => best = Some(key),
        }
    }
    Ok(best.unwrap_or(BEFORE_NULL))
}

pub(super) fn sort_key_of_all<'a>(_: &Call<'_, 'a>, subjects: Subjects<'_, 'a>) -> Option<()> {
    let is_plain =
        subjects.values.nulls.is_empty() && (subjects.are_numbers() || subjects.are_strings());
    is_plain.then(|| subjects.keep())
}

pub(super) fn type_rank<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Int(rank(call.value(0))))
}

pub(super) fn type_rank_of_all<'a>(_: &Call<'_, 'a>, subjects: Subjects<'_, 'a>) -> Option<()> {
    let example = match (subjects.are_numbers(), subjects.are_strings()) {
        (true, _) => Datum::Int(0),
        (_, true) => Datum::from(""),
        _ => return None,
    };
    subjects.replace_by_ints(rank(&example), rank(&Datum::Null));
    Some(())
}

/// `$cmp` of two values, each of which is followed by whether it is missing.
pub(super) fn three_way<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let by_absence = call.value(3).is_true().cmp(&call.value(1).is_true());
    let order = compare(call.value(0), call.value(2))?.then(by_absence);
    // As an integer, an `Ordering` is -1, 0 or 1.
    Ok(Datum::Int(order as i64))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::datum::Owned;

    #[test]
    fn values_and_their_keys_have_one_order() {
        let ascending = r#"[null, -1.5, 2, "", "a", {}, {"b": null}, {"b": 0}, {"b": 0, "a": 1}, {"a": "x"},
            {"a": true}, [], [null], [1], [1, 1], [{}], [[]], [false], false, true]"#;
        let ascending = Owned::parse_json(ascending.as_bytes()).unwrap();
        let ascending = ascending.as_array().unwrap().to_vec().unwrap();

        for (place_of_a, a) in ascending.iter().enumerate() {
            for (place_of_b, b) in ascending.iter().enumerate() {
                let expected = place_of_a.cmp(&place_of_b);
                assert_eq!(compare(a, b).unwrap(), expected, "{a:?} with {b:?}");
                assert_eq!(
                    key_of(a).unwrap().cmp(&key_of(b).unwrap()),
                    expected,
                    "{a:?} with {b:?}"
                );
            }
        }
    }
}
