//! MongoDB's projections, which choose the parts of a row to return.
//!
//! `{name: 1, 'address.city': 1}` keeps only those paths, and `{notes: 0}` keeps all but that one.
//! A path goes through an array into each of its elements.

use super::Call;
use crate::common::error::{Result, err};
use crate::storage::datum::{Array, Datum, Member, Object};

/// As in MongoDB, this member is kept unless it is dropped by name, and it may be dropped while
/// others are kept.
const ID: &str = "_id";

/// What becomes of the paths that a projection names. The opposite becomes of all others.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Keep,
    Drop,
}

pub(crate) struct Projection<'p> {
    paths: Vec<&'p str>,
    mode: Mode,
}

impl<'p> Projection<'p> {
    pub fn new(members: &'p [Member<'_>]) -> Result<Self> {
        let mut kept = Vec::new();
        let mut dropped = Vec::new();
        for (path, flag) in members {
            let path = path.as_str();
            if flag.as_number().is_none() && !matches!(flag, Datum::Bool(_)) {
                let given = flag.describe();
                return Err(err!(
                    Static,
                    "a projection takes 1 or 0 for `{path}`, not {given}"
                ));
            }

            if flag.is_true() {
                kept.push(path);
            } else {
                dropped.push(path);
            }
        }

        let (mode, paths) = match (kept.as_slice(), dropped.as_slice()) {
            // Beside dropped paths, keeping the id says nothing new.
            ([], _) | ([ID], [_, ..]) => (Mode::Drop, dropped),
            (_, []) => {
                kept.push(ID);
                (Mode::Keep, kept)
            }
            (_, [ID]) => (Mode::Keep, kept),
            _ => {
                return Err(err!(
                    Static,
                    "a projection either keeps fields or drops them, not both"
                ));
            }
        };
        Ok(Self { paths, mode })
    }

    /// None if nothing of `value` is left.
    fn apply<'a>(&self, value: &Datum<'a>) -> Result<Option<Datum<'a>>> {
        match value {
            Datum::Array(array) => self.apply_to_array(array).map(Some),
            Datum::Object(object) => self.apply_to_object(object).map(Some),
            // No path leads into a scalar, so it is among what the projection does not name.
            Datum::Null
            | Datum::Bool(_)
            | Datum::Int(_)
            | Datum::Float(_)
            | Datum::Decimal(_)
            | Datum::String(_)
            | Datum::Bytes(_) => match self.mode {
                Mode::Keep => Ok(None),
                Mode::Drop => Ok(Some(value.clone())),
            },
        }
    }

    fn apply_to_array<'a>(&self, array: &Array<'a>) -> Result<Datum<'a>> {
        let mut elements = Vec::new();
        for element in array.iter() {
            if let Some(remaining) = self.apply(&element?)? {
                elements.push(remaining);
            }
        }
        Datum::array(elements)
    }

    fn apply_to_object<'a>(&self, object: &Object<'a>) -> Result<Datum<'a>> {
        let mut members = Vec::new();
        for member in object.iter() {
            let (name, value) = member?;
            if let Some(remaining) = self.apply_to_member(name.as_str(), value)? {
                members.push((name, remaining));
            }
        }
        Object::from_distinct(members).map(Datum::Object)
    }

    fn apply_to_member<'a>(&self, name: &str, value: Datum<'a>) -> Result<Option<Datum<'a>>> {
        if self.paths.contains(&name) {
            return Ok((self.mode == Mode::Keep).then_some(value));
        }

        let inner = self.below(name);
        if inner.paths.is_empty() {
            return Ok((self.mode == Mode::Drop).then_some(value));
        }
        inner.apply(&value)
    }

    /// The projection for the inside of the member called `name`: `city` for `address.city`.
    fn below(&self, name: &str) -> Self {
        let rest_of = |path: &&'p str| path.strip_prefix(name)?.strip_prefix('.');
        Self {
            paths: self.paths.iter().filter_map(rest_of).collect(),
            mode: self.mode,
        }
    }
}

pub(super) fn project<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let members = call.object(1)?.to_vec()?;
    let remaining = Projection::new(&members)?.apply(call.value(0))?;
    Ok(remaining.unwrap_or(Datum::Null))
}
