//! The value by which `find` sorts a row.
//!
//! A sort path goes through arrays as a filter's does, so it may reach many values: `items.qty`
//! reaches 1 and 5 in `{"items": [{"qty": 1}, {"qty": 5}]}`. As in MongoDB, an ascending sort takes
//! the least of them and a descending one the greatest. Nulls are skipped, as `min` and `max` do.
//!
//! The first argument is the path as SQL reads it, which is the answer unless an array is met. A
//! path of several steps has two more: the value after its first step, and the steps that are left.

use std::cmp::Ordering;

use super::Call;
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::value::text::position_in;

pub(super) fn least<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    extreme(call, Ordering::Less)
}

pub(super) fn greatest<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    extreme(call, Ordering::Greater)
}

fn extreme<'a>(call: &Call<'_, 'a>, side: Ordering) -> Result<Datum<'a>> {
    let plain = &call.arguments[0];
    if !plain.is_null() && plain.as_array().is_none() {
        return Ok(plain.clone());
    }

    let mut search = Search {
        side,
        best: Datum::Null,
    };
    match call.arguments.get(1) {
        Some(first) => search.follow(first, Some(call.str(2)?))?,
        None => search.follow(plain, None)?,
    }
    Ok(search.best)
}

struct Search<'a> {
    /// How a value must compare with `best` to take its place.
    side: Ordering,
    best: Datum<'a>,
}

impl<'a> Search<'a> {
    /// Considers all that `path` reaches from `value`. None is the end of the path.
    fn follow(&mut self, value: &Datum<'a>, path: Option<&str>) -> Result<()> {
        let Some(path) = path else {
            return self.consider_end(value);
        };
        let (step, rest) = match path.split_once('.') {
            Some((step, rest)) => (step, Some(rest)),
            None => (path, None),
        };

        if let Datum::Object(object) = value
            && let Some(member) = object.get(step)?
        {
            self.follow(&member, rest)?;
        }
        if let Datum::Array(array) = value {
            // The step may be a position in the array, or a name in each of its objects.
            if let Some(position) = position_in(step)
                && let Some(element) = array.get(position)?
            {
                return self.follow(&element, rest);
            }
            for element in array.iter() {
                let element = element?;
                if element.as_object().is_some() {
                    self.follow(&element, Some(path))?;
                }
            }
        }
        Ok(())
    }

    /// An array at the end of the path stands for its elements.
    fn consider_end(&mut self, value: &Datum<'a>) -> Result<()> {
        let Datum::Array(array) = value else {
            return self.consider(value);
        };
        for element in array.iter() {
            self.consider(&element?)?;
        }
        Ok(())
    }

    fn consider(&mut self, value: &Datum<'a>) -> Result<()> {
        if !value.is_null() && (self.best.is_null() || value.compare(&self.best)? == self.side) {
            self.best = value.clone();
        }
        Ok(())
    }
}
