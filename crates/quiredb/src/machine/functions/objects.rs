//! Functions of objects. They keep the order of the members, and put new ones last.

use foldhash::HashMap;

use super::Call;
use crate::common::error::{Result, err};
use crate::storage::datum::{Datum, Member};

pub(super) fn keys<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let members = call.object(0)?.to_vec()?;
    let names = members.into_iter().map(|(name, _)| Datum::String(name));
    Datum::array(names.collect())
}

pub(super) fn values<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let members = call.object(0)?.to_vec()?;
    let values = members.into_iter().map(|(_, value)| value);
    Datum::array(values.collect())
}

pub(super) fn has_key<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Bool(call.object(0)?.get(call.str(1)?)?.is_some()))
}

pub(super) fn remove<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let names = (1..call.arguments.len())
        .map(|position| call.str(position))
        .collect::<Result<Vec<_>>>()?;

    let mut members = call.object(0)?.to_vec()?;
    members.retain(|(name, _)| !names.contains(&name.as_str()));
    Datum::object(members)
}

pub(super) fn merge_patch<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    patched(call.value(0), call.value(1))
}

/// Applies a JSON merge patch, as RFC 7396 defines it. An object is merged member by member, and
/// its null members remove. Any other patch replaces the target.
fn patched<'a>(target: &Datum<'a>, patch: &Datum<'a>) -> Result<Datum<'a>> {
    let Some(patch) = patch.as_object() else {
        return Ok(patch.clone());
    };
    let old_members = match target.as_object() {
        Some(object) => object.to_vec()?,
        None => Vec::new(),
    };
    let changes = patch.to_vec()?;
    let mut unused: HashMap<&[u8], &Datum> = changes
        .iter()
        .map(|(name, change)| (name.as_bytes(), change))
        .collect();

    // The members that the target has keep their places.
    let mut members = Vec::new();
    for (name, value) in old_members {
        match unused.remove(name.as_bytes()) {
            Some(Datum::Null) => {}
            Some(change) => members.push((name, patched(&value, change)?)),
            None => members.push((name, value)),
        }
    }

    // New members follow. Each is itself a patch, of nothing, which takes the nulls out of it.
    for (name, change) in &changes {
        if unused.contains_key(name.as_bytes()) && !change.is_null() {
            members.push((name.clone(), patched(&Datum::Null, change)?));
        }
    }
    Datum::object(members)
}

/// An object of `[name, value]` pairs, without those whose name is not a string.
pub(super) fn from_pairs<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut members: Vec<Member> = Vec::new();
    for pair in call.array(0)?.iter() {
        if let Datum::Array(pair) = pair?
            && let Datum::String(name) = pair.at(0)?
        {
            members.push((name, pair.at(1)?));
        }
    }
    Datum::object(members)
}

/// What `order by 2` means over a `*` whose members are not known: the row's member in that place.
pub(super) fn member_at<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let row = call.value(0);
    let position = call.count(1)?;
    match row.as_object() {
        Some(object) if (1..=object.len()).contains(&position) => Ok(object.at(position - 1)?.1),
        None if position == 1 => Ok(row.clone()),
        _ => Err(err!(
            Runtime,
            "there is no output {position} in the row {}",
            row.excerpt()
        )
        .with_help("name the member instead")),
    }
}
