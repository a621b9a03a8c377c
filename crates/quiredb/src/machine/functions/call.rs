//! A function's view of its arguments, with errors that name the function and the argument.
//!
//! The body of a function asks for each argument in the type that it needs:
//!
//! ```text
//! let text = call.str(0)?;
//! let fill = call.optional(2, Call::str)?.unwrap_or(" ");
//! ```
//!
//! The binder has already checked the number of arguments against the registry.

use super::Function;
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::datum::{Array, Datum, Object, Text};
use crate::storage::txn::Txn;
use crate::table::{Sequences, StatementEnv};
use crate::value::number::Number;

/// What the impure functions draw on.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub txn: &'a Txn,
    /// None in a formula, which belongs to a table and not to any statement.
    pub env: Option<&'a StatementEnv>,
    /// Only a statement that writes has these.
    pub sequences: Option<&'a Sequences>,
}

pub(crate) struct Call<'c, 'a> {
    pub function: &'static Function,
    pub arguments: &'c [Datum<'a>],
    pub context: Context<'c>,
}

impl<'c, 'a> Call<'c, 'a> {
    /// The argument at `position`, counted from 0, whatever its type.
    pub fn value(&self, position: usize) -> &'c Datum<'a> {
        &self.arguments[position]
    }

    /// An optional argument, read by `read`.
    pub fn optional<T>(
        &self,
        position: usize,
        read: impl Fn(&Self, usize) -> Result<T>,
    ) -> Result<Option<T>> {
        if position >= self.arguments.len() {
            return Ok(None);
        }
        read(self, position).map(Some)
    }

    /// The error for an argument that is not what is `wanted`, such as "a string".
    #[cold]
    pub fn wrong_type(&self, position: usize, wanted: &str) -> Error {
        let place = if self.arguments.len() > 1 {
            format!(" as argument {}", position + 1)
        } else {
            String::new()
        };
        let given = self.value(position).describe();
        self.failure(format_args!("needs {wanted}{place}, but got {given}"))
    }

    /// An error whose message is the function's name, and then `cause`.
    #[cold]
    pub fn failure(&self, cause: impl std::fmt::Display) -> Error {
        err!(Runtime, "`{}` {cause}", self.function.name())
    }

    /// A string as its [`Text`], of which a part can be returned without copying.
    pub fn text(&self, position: usize) -> Result<&'c Text<'a>> {
        let Datum::String(text) = self.value(position) else {
            return Err(self.wrong_type(position, "a string"));
        };
        Ok(text)
    }

    pub fn str(&self, position: usize) -> Result<&'c str> {
        self.text(position).map(Text::as_str)
    }

    pub fn number(&self, position: usize) -> Result<Number> {
        self.value(position)
            .as_number()
            .ok_or_else(|| self.wrong_type(position, "a number"))
    }

    pub fn int(&self, position: usize) -> Result<i64> {
        self.value(position)
            .as_exact_int()
            .ok_or_else(|| self.wrong_type(position, "an int"))
    }

    /// An int, with a negative one counting as 0.
    pub fn count(&self, position: usize) -> Result<usize> {
        Ok(usize::try_from(self.int(position)?).unwrap_or(0))
    }

    pub fn array(&self, position: usize) -> Result<&'c Array<'a>> {
        self.value(position)
            .as_array()
            .ok_or_else(|| self.wrong_type(position, "an array"))
    }

    pub fn object(&self, position: usize) -> Result<&'c Object<'a>> {
        self.value(position)
            .as_object()
            .ok_or_else(|| self.wrong_type(position, "an object"))
    }

    /// Runs `with` on an array argument; a null one gives null.
    pub fn on_array(
        &self,
        position: usize,
        with: impl FnOnce(&Array<'a>) -> Result<Datum<'a>>,
    ) -> Result<Datum<'a>> {
        if self.value(position).is_null() {
            return Ok(Datum::Null);
        }
        with(self.array(position)?)
    }
}

/// A string that a function has built, unless it is past the limit on a value.
pub(super) fn built<'a>(text: &str) -> Result<Datum<'a>> {
    limits::check_value_size(text.len())?;
    Ok(Datum::string(text))
}

/// Spells out the scalars among `values` with `separator` between them, skipping nulls.
pub(super) fn join<'a, 'v>(
    name: &str,
    values: impl Iterator<Item = Result<Datum<'v>>>,
    separator: &str,
) -> Result<Datum<'a>> {
    let mut joined = String::new();
    let mut is_first = true;
    for value in values {
        let value = value?;
        if value.is_null() {
            continue;
        }
        if value.is_container() {
            let given = value.describe();
            return Err(err!(Runtime, "`{name}` joins scalars, but got {given}")
                .with_help("to_json(…) gives its text"));
        }

        if !is_first {
            joined.push_str(separator);
        }
        is_first = false;
        value.write_plain(&mut joined)?;
        limits::check_value_size(joined.len())?;
    }
    built(&joined)
}
