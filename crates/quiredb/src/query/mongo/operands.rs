//! Reading what stages and operators are written with. Whatever is malformed is a `static` error.

use crate::common::error::{Error, Result, counted, err};
use crate::common::limits;
use crate::storage::datum::Owned;

pub(super) fn needs(operator: &str, wanted: &str, operand: &Owned) -> Error {
    err!(
        Static,
        "`{operator}` needs {wanted}, but got {}",
        operand.describe()
    )
}

pub(super) fn members_of(operator: &str, operand: &Owned) -> Result<Vec<(String, Owned)>> {
    let object = operand
        .as_object()
        .ok_or_else(|| needs(operator, "an object", operand))?;
    let members = object.to_vec()?.into_iter();
    Ok(members
        .map(|(name, value)| (name.as_str().to_owned(), value))
        .collect())
}

pub(super) fn elements_of(operator: &str, operand: &Owned) -> Result<Vec<Owned>> {
    operand
        .as_array()
        .ok_or_else(|| needs(operator, "an array", operand))?
        .to_vec()
}

pub(super) fn text_of<'o>(operator: &str, operand: &'o Owned) -> Result<&'o str> {
    operand
        .as_str()
        .ok_or_else(|| needs(operator, "a string", operand))
}

/// An operator's arguments. A single one can do without the array.
pub(super) fn listed(operand: &Owned) -> Result<Vec<Owned>> {
    match operand.as_array() {
        Some(array) => array.to_vec(),
        None => Ok(vec![operand.clone()]),
    }
}

pub(super) fn exactly<const N: usize>(operator: &str, operand: &Owned) -> Result<[Owned; N]> {
    let wrong_count = |given: Vec<Owned>| {
        err!(
            Static,
            "`{operator}` takes {}, not {}",
            counted(N, "argument"),
            given.len()
        )
    };
    listed(operand)?.try_into().map_err(wrong_count)
}

/// The name and the operand, if `value` is an object such as `{"$add": …}`.
pub(super) fn as_operator(value: &Owned) -> Result<Option<(String, Owned)>> {
    let Some(object) = value.as_object().filter(|object| object.len() > 0) else {
        return Ok(None);
    };
    let (name, operand) = object.at(0)?;
    let name = name.as_str();
    if !name.starts_with('$') {
        return Ok(None);
    }
    if object.len() > 1 {
        return Err(err!(
            Static,
            "`{name}` must be the only member of its object"
        ));
    }
    Ok(Some((name.to_owned(), operand)))
}

/// The names in a path such as `ship.city`.
pub(super) fn path_of(written: &str) -> Result<Vec<String>> {
    let names = Vec::from_iter(written.split('.').map(str::to_owned));
    if names
        .iter()
        .any(|name| name.is_empty() || name.starts_with('$'))
    {
        return Err(err!(
            Static,
            "the path `{written}` has a name that is empty or starts with `$`"
        ));
    }
    if names.len() > limits::VALUE_NESTING {
        return Err(limits::value_too_deep());
    }
    Ok(names)
}

/// Checks the name of a field that is made, where a path cannot stand.
pub(super) fn check_name(name: &str) -> Result<()> {
    if path_of(name)?.len() > 1 {
        return Err(err!(Static, "the name `{name}` cannot have a dot here"));
    }
    Ok(())
}

/// The members of an object such as `{"input": …, "as": …}`.
pub(super) struct Named<'o> {
    operator: &'o str,
    members: Vec<(String, Owned)>,
}

impl<'o> Named<'o> {
    pub fn read(operator: &'o str, operand: &Owned, known: &[&str]) -> Result<Self> {
        let members = members_of(operator, operand)?;
        if let Some((name, _)) = members
            .iter()
            .find(|(name, _)| !known.contains(&name.as_str()))
        {
            return Err(err!(Static, "`{operator}` has no argument `{name}`")
                .with_help(format!("it takes {}", known.join(", ")))
                .suggest(name, known.iter().copied()));
        }
        Ok(Self { operator, members })
    }

    pub fn get(&self, name: &str) -> Option<&Owned> {
        let (_, value) = self.members.iter().find(|(own, _)| own == name)?;
        Some(value)
    }

    pub fn required(&self, name: &str) -> Result<&Owned> {
        self.get(name)
            .ok_or_else(|| err!(Static, "`{}` needs `{name}`", self.operator))
    }

    pub fn text(&self, name: &str) -> Result<Option<&str>> {
        self.get(name).map(|value| text_of(name, value)).transpose()
    }

    pub fn required_text(&self, name: &str) -> Result<&str> {
        text_of(name, self.required(name)?)
    }
}
