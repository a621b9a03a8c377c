//! MongoDB's projections: `{name: 1, 'address.city': 1}` keeps those paths, and `{notes: 0}` drops that one.

use super::Call;
use crate::common::error::{Result, err};
use crate::storage::datum::{Datum, Member, Object};

/// As in MongoDB, this member is kept unless it is dropped by name, and may be dropped while others are kept.
const ID: &str = "_id";

pub(crate) struct Projection<'p> {
    paths: Vec<&'p str>,
    keeps: bool,
}

impl<'p> Projection<'p> {
    pub fn new(members: &'p [Member<'_>]) -> Result<Self> {
        let (mut kept, mut dropped) = (Vec::new(), Vec::new());
        for (path, flag) in members {
            if flag.as_number().is_none() && !matches!(flag, Datum::Bool(_)) {
                return Err(err!(
                    Static,
                    "a projection takes 1 or 0 for `{}`, not {}",
                    path.as_str(),
                    flag.describe()
                ));
            }
            if flag.is_true() {
                &mut kept
            } else {
                &mut dropped
            }
            .push(path.as_str());
        }
        match (&kept[..], &dropped[..]) {
            ([], _) | ([ID], [_, ..]) => Ok(Self {
                paths: dropped,
                keeps: false,
            }),
            (_, []) => Ok(Self {
                paths: [kept, vec![ID]].concat(),
                keeps: true,
            }),
            (_, [ID]) => Ok(Self {
                paths: kept,
                keeps: true,
            }),
            _ => Err(err!(
                Static,
                "a projection either keeps fields or drops them, not both"
            )),
        }
    }

    /// None if nothing of `value` is left.
    fn apply<'a>(&self, value: &Datum<'a>) -> Result<Option<Datum<'a>>> {
        match value {
            Datum::Array(array) => {
                let elements = array.iter().filter_map(|element| {
                    element.and_then(|element| self.apply(&element)).transpose()
                });
                Datum::array(elements.collect::<Result<_>>()?).map(Some)
            }
            Datum::Object(object) => {
                let mut members = Vec::new();
                for member in object.iter() {
                    let (name, value) = member?;
                    let below = self
                        .paths
                        .iter()
                        .filter_map(|path| path.strip_prefix(name.as_str())?.strip_prefix('.'));
                    let below = Projection {
                        paths: below.collect(),
                        keeps: self.keeps,
                    };
                    let left = match self.paths.contains(&name.as_str()) {
                        false if !below.paths.is_empty() => below.apply(&value)?,
                        is_named => (is_named == self.keeps).then_some(value),
                    };
                    members.extend(left.map(|value| (name, value)));
                }
                Object::from_distinct(members).map(Datum::Object).map(Some)
            }
            scalar => Ok((!self.keeps).then(|| scalar.clone())),
        }
    }
}

pub(super) fn project<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Projection::new(&call.object(1)?.to_vec()?)?
        .apply(call.value(0))?
        .unwrap_or_default())
}
