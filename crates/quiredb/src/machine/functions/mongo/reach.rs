//! Following a dotted path through arrays.
//!
//! Where there is no array on the way, every kind of path gives what SQL's does. So a plan tries
//! that first, which a tile's column can serve, and comes here only if it gives null.
//!
//! Each function takes a value and an array of names. The examples are `a.n` in
//! `{"a": [{"n": [1, 2]}, {}]}`.

use crate::common::error::Result;
use crate::machine::functions::Call;
use crate::storage::datum::Datum;
use crate::value::text::position_in;

/// As in an expression, an array of what the path gives for each object: `[[1, 2]]`.
pub(super) fn nested_values<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(nested(call.value(0), &call.array(1)?.to_vec()?)?.unwrap_or_default())
}

pub(super) fn is_missing<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(nested(call.value(0), &call.array(1)?.to_vec()?)?
        .is_none()
        .into())
}

/// As in a sort, one flat array, with a null for each place that lacks the path: `[1, 2, null]`. A
/// step may also be a position. A third argument says whether the arrays at the end of the path are
/// listed too, as a filter may match those.
pub(super) fn flat_values<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let path = call.array(1)?.to_vec()?;
    let mut value = call.value(0).clone();
    let mut rest = &path[..];
    while let (None, [name, later @ ..]) = (value.as_array(), rest) {
        value = value.member(text_of(name))?;
        rest = later;
    }
    if rest.is_empty() {
        return Ok(value);
    }

    let mut gatherer = Gatherer {
        lists_arrays: call.value(2).is_true(),
        found: Vec::new(),
    };
    gatherer.gather(&value, rest)?;
    if gatherer.found.is_empty() {
        return Ok(Datum::Null);
    }
    Datum::array(gatherer.found)
}

fn text_of<'n>(name: &'n Datum<'_>) -> &'n str {
    name.as_str().unwrap_or_default()
}

struct Gatherer<'a> {
    lists_arrays: bool,
    found: Vec<Datum<'a>>,
}

impl<'a> Gatherer<'a> {
    fn gather(&mut self, value: &Datum<'a>, path: &[Datum<'_>]) -> Result<()> {
        match (value.as_array(), path.split_first()) {
            (None, None) => self.found.push(value.clone()),
            (None, Some((name, rest))) => self.gather(&value.member(text_of(name))?, rest)?,
            (Some(array), None) => {
                self.found.append(&mut array.to_vec()?);
                if array.len() == 0 || self.lists_arrays {
                    self.found.push(value.clone());
                }
            }
            (Some(array), Some((step, rest)))
                if let Some(position) = position_in(text_of(step)) =>
            {
                self.gather(&array.get(position)?.unwrap_or_default(), rest)?;
            }
            (Some(array), Some(_)) => {
                for element in array.iter() {
                    match element? {
                        object @ Datum::Object(_) => self.gather(&object, path)?,
                        _ => self.found.push(Datum::Null),
                    }
                }
            }
        }
        Ok(())
    }
}

/// None if the path is missing.
fn nested<'a>(value: &Datum<'a>, path: &[Datum<'_>]) -> Result<Option<Datum<'a>>> {
    let Some((name, rest)) = path.split_first() else {
        return Ok(Some(value.clone()));
    };
    let Some(array) = value.as_array() else {
        return value
            .get(text_of(name))?
            .map_or(Ok(None), |member| nested(&member, rest));
    };

    let mut found = Vec::new();
    for element in array.iter() {
        let element = element?;
        if element.as_object().is_some() {
            found.extend(nested(&element, path)?);
        }
    }
    Datum::array(found).map(Some)
}
