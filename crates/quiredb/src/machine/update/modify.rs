//! Changing one place in a row.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::{Given, Modifier, Push};
use crate::common::error::{Error, Result, err};
use crate::machine::functions::mongo::order::{self, ElementKey};
use crate::machine::functions::mongo::set_member;
use crate::storage::datum::{Datum, Object, Text};
use crate::value::number::{Arithmetic, Number};
use crate::value::text::position_in;

/// How many nulls may be put into an array to reach a position past its end.
const MOST_PADDING: usize = 1_500_000;

pub(super) struct Change<'a> {
    /// Names of members, and positions in arrays.
    pub path: Vec<Cow<'a, str>>,
    pub action: Action<'a>,
}

pub(super) enum Action<'a> {
    Put(Datum<'a>),
    Modify(&'a Modifier),
}

/// What is to be done with a place.
enum Outcome<'a> {
    Leave,
    Remove,
    Put(Datum<'a>),
}

pub(super) fn child_of<'a>(parent: &Datum<'a>, name: &str) -> Result<Option<Datum<'a>>> {
    match (parent, position_in(name)) {
        (Datum::Array(array), Some(position)) => array.get(position),
        _ => parent.get(name),
    }
}

/// Fails unless `parent` could have a child by the step of `path` at `depth`.
pub(super) fn check_passable(
    parent: &Datum<'_>,
    path: &[Cow<'_, str>],
    depth: usize,
) -> Result<()> {
    match parent {
        Datum::Object(_) => Ok(()),
        Datum::Array(_) if position_in(&path[depth]).is_some() => Ok(()),
        _ if depth == 0 => Err(err!(
            Runtime,
            "only an object can be updated, and not {}",
            parent.describe()
        )),
        _ => {
            let (whole, start) = (path.join("."), path[..depth].join("."));
            Err(err!(
                Runtime,
                "`{whole}` cannot be reached, as `{start}` is {}",
                parent.describe()
            ))
        }
    }
}

impl<'a> Change<'a> {
    pub fn apply(&self, row: &Datum<'a>, given: &[Datum<'a>]) -> Result<Datum<'a>> {
        Ok(match self.outcome(Some(row), 0, given)? {
            Outcome::Put(changed) => changed,
            Outcome::Leave | Outcome::Remove => row.clone(),
        })
    }

    /// `value` is what lies `depth` steps along the path, if anything does.
    fn outcome(
        &self,
        value: Option<&Datum<'a>>,
        depth: usize,
        given: &[Datum<'a>],
    ) -> Result<Outcome<'a>> {
        let Some(name) = self.path.get(depth) else {
            return match &self.action {
                Action::Put(new) => Ok(Outcome::Put(new.clone())),
                Action::Modify(modifier) => self.modify(modifier, value, given),
            };
        };

        let mut child = None;
        if let Some(parent) = value {
            child = child_of(parent, name)?;
            if !matches!(self.action, Action::Modify(Modifier::Unset)) {
                check_passable(parent, &self.path, depth)?;
            }
        }
        let new_child = match self.outcome(child.as_ref(), depth + 1, given)? {
            Outcome::Leave => return Ok(Outcome::Leave),
            Outcome::Remove => None,
            Outcome::Put(new_child) => Some(new_child),
        };
        with_child(value, name, new_child).map(Outcome::Put)
    }

    fn modify(
        &self,
        modifier: &Modifier,
        old: Option<&Datum<'a>>,
        given: &[Datum<'a>],
    ) -> Result<Outcome<'a>> {
        let new = match modifier {
            Modifier::Set(value) | Modifier::SetOnInsert(value) => given[*value].clone(),
            Modifier::Increment(amount) => self.compute(old, Arithmetic::Add, &given[*amount])?,
            Modifier::Multiply(factor) => {
                self.compute(old, Arithmetic::Multiply, &given[*factor])?
            }
            Modifier::Min(value) => better_of(old, &given[*value], Ordering::Less)?,
            Modifier::Max(value) => better_of(old, &given[*value], Ordering::Greater)?,
            Modifier::Push(push) => pushed(self.elements("$push", old)?, push, given)?,
            Modifier::AddToSet(values) => {
                let mut elements = self.elements("$addToSet", old)?;
                for value in elements_of(given, *values)? {
                    if !order::contains(&elements, &value)? {
                        elements.push(value);
                    }
                }
                Datum::array(elements)?
            }

            // The others only take away.
            _ if old.is_none() => return Ok(Outcome::Leave),
            Modifier::Unset => return Ok(Outcome::Remove),
            Modifier::PopFirst => {
                Datum::array(self.elements("$pop", old)?.into_iter().skip(1).collect())?
            }
            Modifier::PopLast => {
                let mut elements = self.elements("$pop", old)?;
                elements.pop();
                Datum::array(elements)?
            }
            Modifier::PullAll(values) => {
                let unwanted = elements_of(given, *values)?;
                self.without(old, |element| order::contains(&unwanted, element))?
            }
            Modifier::Pull {
                filter,
                is_of_objects: true,
            } => self.without(old, |element| {
                Ok(element.as_object().is_some() && filter.accepts(element, given)?)
            })?,
            Modifier::Pull { filter, .. } => {
                self.without(old, |element| filter.accepts_member(element, given))?
            }
            Modifier::RenameFrom(_) => {
                return Err(Error::internal("a rename has not been split in two"));
            }
        };
        Ok(Outcome::Put(new))
    }

    fn wrong_type(&self, operator: &str, wanted: &str, found: &Datum<'_>) -> Error {
        let path = self.path.join(".");
        err!(
            Runtime,
            "`{operator}` needs {wanted}, but `{path}` is {}",
            found.describe()
        )
    }

    /// What is missing counts as 0.
    fn compute(
        &self,
        old: Option<&Datum<'a>>,
        op: Arithmetic,
        operand: &Datum<'a>,
    ) -> Result<Datum<'a>> {
        let operator = if op == Arithmetic::Add {
            "$inc"
        } else {
            "$mul"
        };
        let number = |value: &Datum<'_>| {
            value
                .as_number()
                .ok_or_else(|| self.wrong_type(operator, "a number", value))
        };
        let old = old.map_or(Ok(Number::Int(0)), number)?;
        Ok(old.apply(op, number(operand)?)?.into())
    }

    /// What is missing counts as an empty array.
    fn elements(&self, operator: &str, old: Option<&Datum<'a>>) -> Result<Vec<Datum<'a>>> {
        match old {
            None => Ok(Vec::new()),
            Some(Datum::Array(array)) => array.to_vec(),
            Some(other) => Err(self.wrong_type(operator, "an array", other)),
        }
    }

    fn without(
        &self,
        old: Option<&Datum<'a>>,
        is_pulled: impl Fn(&Datum<'a>) -> Result<bool>,
    ) -> Result<Datum<'a>> {
        let mut kept = Vec::new();
        for element in self.elements("$pull", old)? {
            if !is_pulled(&element)? {
                kept.push(element);
            }
        }
        Datum::array(kept)
    }
}

/// A missing parent becomes an object. An element that is removed leaves a null.
fn with_child<'a>(
    parent: Option<&Datum<'a>>,
    name: &Cow<'a, str>,
    child: Option<Datum<'a>>,
) -> Result<Datum<'a>> {
    if let (Some(Datum::Array(array)), Some(position)) = (parent, position_in(name)) {
        let mut elements = array.to_vec()?;
        if position.saturating_sub(elements.len()) > MOST_PADDING {
            return Err(err!(
                Runtime,
                "the position {position} is too far past the end of its array"
            ));
        }
        elements.resize(elements.len().max(position + 1), Datum::Null);
        elements[position] = child.unwrap_or_default();
        return Datum::array(elements);
    }

    let mut members = parent
        .and_then(Datum::as_object)
        .map_or(Ok(Vec::new()), Object::to_vec)?;
    let name = match name {
        Cow::Borrowed(name) => Text::Borrowed(name),
        Cow::Owned(name) => Text::copy_of(name),
    };
    set_member(&mut members, name, child);
    Object::from_distinct(members).map(Datum::Object)
}

fn better_of<'a>(old: Option<&Datum<'a>>, new: &Datum<'a>, better: Ordering) -> Result<Datum<'a>> {
    match old {
        Some(old) if order::compare(new, old)? != better => Ok(old.clone()),
        _ => Ok(new.clone()),
    }
}

fn elements_of<'a>(given: &[Datum<'a>], array: Given) -> Result<Vec<Datum<'a>>> {
    let array = given[array]
        .as_array()
        .ok_or_else(|| Error::internal("an update is given no array"))?;
    array.to_vec()
}

/// It inserts, then sorts, then slices. A negative position or length counts from the end.
fn pushed<'a>(mut elements: Vec<Datum<'a>>, push: &Push, given: &[Datum<'a>]) -> Result<Datum<'a>> {
    let int_of = |option: Option<Given>| option.and_then(|value| given[value].as_exact_int());
    let size_of = |int: i64| usize::try_from(int.unsigned_abs()).unwrap_or(usize::MAX);

    let position = match int_of(push.position) {
        Some(position @ ..0) => elements.len().saturating_sub(size_of(position)),
        Some(position) => elements.len().min(size_of(position)),
        None => elements.len(),
    };
    elements.splice(position..position, elements_of(given, push.each)?);

    if !push.sort.is_empty() {
        elements = ElementKey::sort(&push.sort, elements)?;
    }
    match int_of(push.slice) {
        Some(length @ ..0) => {
            drop(elements.drain(..elements.len().saturating_sub(size_of(length))))
        }
        Some(length) => elements.truncate(size_of(length)),
        None => {}
    }
    Datum::array(elements)
}
