//! The operators on objects, and the functions that give a row another form.

use crate::common::error::{Error, Result, err};
use crate::machine::functions::Call;
use crate::storage::datum::{Array, Datum, Member, Object, Text};

pub(super) fn merge<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let objects = match call.arguments {
        [Datum::Array(array)] => array.to_vec()?,
        several => several.to_vec(),
    };
    let mut members = Vec::new();
    for object in objects {
        match object {
            Datum::Object(object) => members.append(&mut object.to_vec()?),
            Datum::Null => {}
            other => {
                return Err(
                    call.failure(format_args!("needs objects, but got {}", other.describe()))
                );
            }
        }
    }
    Datum::object(members)
}

pub(super) fn to_array<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut pairs = Vec::new();
    for member in call.object(0)?.iter() {
        let (name, value) = member?;
        pairs.push(Datum::object(vec![
            ("k".into(), Datum::String(name)),
            ("v".into(), value),
        ])?);
    }
    Datum::array(pairs)
}

pub(super) fn from_array<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let pairs = call.array(0)?.to_vec()?;
    let mut members = Vec::new();
    for pair in &pairs {
        let parts = match (pair, &pairs[0]) {
            (Datum::Array(pair), Datum::Array(_)) if pair.len() == 2 => {
                (pair.get(0)?, pair.get(1)?)
            }
            (Datum::Object(pair), Datum::Object(_)) if pair.len() == 2 => {
                (pair.get("k")?, pair.get("v")?)
            }
            _ => (None, None),
        };
        let (Some(Datum::String(name)), Some(value)) = parts else {
            let given = pair.describe();
            return Err(call.failure(format_args!(
                "needs all [name, value] or all {{k, v}}, but got {given}"
            )));
        };
        members.push((name, value));
    }
    Datum::object(members)
}

/// Of an object and a name.
pub(super) fn lacks_member<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(call.value(0).get(call.str(1)?)?.is_none().into())
}

/// The row that `$replaceRoot` gives.
pub(super) fn root<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Object(call.object(0)?.clone()))
}

/// Applies a template, which is an object in the form of the result. In it, `true` keeps a member, an
/// int `n` stands for the `n`th computed value, and an object is the template of a member's inside.
struct Reshaper<'c, 'a> {
    /// Each value is followed by whether it is missing.
    computed: &'c [Datum<'a>],
    /// Whether the members that the template does not name stay too.
    keeps_others: bool,
}

impl<'a> Reshaper<'_, 'a> {
    fn of_members(&self, members: Vec<Member<'a>>, template: &Object<'a>) -> Result<Datum<'a>> {
        let mut members = members;
        if !self.keeps_others {
            let mut kept = Vec::new();
            for (name, value) in members {
                if let Some(Datum::Bool(_) | Datum::Object(_)) = template.get(name.as_str())? {
                    kept.push((name, value));
                }
            }
            members = kept;
        }

        for entry in template.iter() {
            let (name, rule) = entry?;
            let value = match rule {
                Datum::Int(number) => {
                    let place = number as usize * 2;
                    (!self.computed[place + 1].is_true()).then(|| self.computed[place].clone())
                }
                Datum::Object(inner) => {
                    let old = members
                        .iter()
                        .find(|(own, _)| own.as_bytes() == name.as_bytes());
                    self.of_value(old.map_or(&Datum::Null, |(_, value)| value), &inner)?
                }
                _ => continue,
            };
            set_member(&mut members, name, value);
        }
        Object::from_distinct(members).map(Datum::Object)
    }

    /// None if nothing is left of it.
    fn of_value(&self, value: &Datum<'a>, template: &Object<'a>) -> Result<Option<Datum<'a>>> {
        match value {
            Datum::Object(object) => self.of_members(object.to_vec()?, template).map(Some),
            Datum::Array(array) => {
                let mut elements = Vec::new();
                for element in array.iter() {
                    elements.extend(self.of_value(&element?, template)?);
                }
                Datum::array(elements).map(Some)
            }
            _ if computes(template)? => self.of_members(Vec::new(), template).map(Some),
            _ => Ok(None),
        }
    }
}

fn computes(template: &Object<'_>) -> Result<bool> {
    for entry in template.iter() {
        match entry?.1 {
            Datum::Int(_) => return Ok(true),
            Datum::Object(inner) if computes(&inner)? => return Ok(true),
            _ => {}
        }
    }
    Ok(false)
}

/// A member that is there keeps its place. None removes it.
pub(crate) fn set_member<'a>(
    members: &mut Vec<Member<'a>>,
    name: Text<'a>,
    value: Option<Datum<'a>>,
) {
    let place = members
        .iter()
        .position(|(own, _)| own.as_bytes() == name.as_bytes());
    match (place, value) {
        (Some(place), Some(value)) => members[place].1 = value,
        (Some(place), None) => drop(members.remove(place)),
        (None, Some(value)) => members.push((name, value)),
        (None, None) => {}
    }
}

fn members_of<'a>(value: &Datum<'a>) -> Result<Vec<Member<'a>>> {
    value.as_object().map_or(Ok(Vec::new()), Object::to_vec)
}

/// Of a row, whether its other members stay, a template, and the computed values.
pub(super) fn reshape<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let reshaper = Reshaper {
        computed: &call.arguments[3..],
        keeps_others: call.value(1).is_true(),
    };
    reshaper.of_members(members_of(call.value(0))?, call.object(2)?)
}

/// `row` with `value` at `path`, or nothing there. What is in the way and no object is replaced by one.
pub(super) fn with_path<'a>(
    row: &Datum<'a>,
    path: &[Datum<'a>],
    value: Option<Datum<'a>>,
) -> Result<Datum<'a>> {
    let Some((Datum::String(name), rest)) = path.split_first() else {
        return Err(Error::internal("a path has no name"));
    };
    let value = match rest {
        [] => value,
        _ => Some(with_path(&row.member(name.as_str())?, rest, value)?),
    };
    let mut members = members_of(row)?;
    set_member(&mut members, name.clone(), value);
    Object::from_distinct(members).map(Datum::Object)
}

/// Of a row, an array of names, and a value.
pub(super) fn set_path<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    with_path(
        call.value(0),
        &call.array(1)?.to_vec()?,
        Some(call.value(2).clone()),
    )
}

fn names_in<'a>(array: &Array<'a>) -> Result<Vec<Text<'a>>> {
    let name = |element| match element? {
        Datum::String(name) => Ok(name),
        _ => Err(Error::internal("a name is no string")),
    };
    array.iter().map(name).collect()
}

/// Of the old row, the new, the names of the key's columns, and whether the new row may leave those
/// out. It gives the new row with the old key, and fails if it has another.
pub(super) fn with_same_key<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut row = call.value(1).clone();
    for name in names_in(call.array(2)?)?.into_iter().rev() {
        let Some(old) = call.value(0).get(name.as_str())? else {
            continue;
        };
        match row.get(name.as_str())? {
            Some(new) if new.equals(&old)? => {}
            None if call.value(3).is_true() => {
                let mut members = members_of(&row)?;
                members.insert(0, (name, old));
                row = Datum::object(members)?;
            }
            _ => {
                let name = name.as_str();
                return Err(err!(
                    Schema,
                    "an update cannot change the key `{name}`, here {}",
                    old.excerpt()
                )
                .with_help("delete the row, and insert another"));
            }
        }
    }
    Ok(row)
}

/// Of the old row, the new, and the names of the fields that each change fills anew. Null if the two
/// are the same, and otherwise the new one without those of such fields that were not set.
pub(super) fn if_changed<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (old, new) = (call.value(0), call.value(1));
    if old == new {
        return Ok(Datum::Null);
    }
    let refreshed = names_in(call.array(2)?)?;
    if refreshed.is_empty() {
        return Ok(new.clone());
    }

    let mut members = members_of(new)?;
    for name in refreshed {
        let given = new.member(name.as_str())?;
        if given.is_null() || given == old.member(name.as_str())? {
            set_member(&mut members, name, None);
        }
    }
    Datum::object(members)
}
