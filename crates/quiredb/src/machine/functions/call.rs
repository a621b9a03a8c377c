//! A function's view of its arguments, with errors that name the function and the argument.

use super::Function;
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::datum::{Array, Datum, Object, Text};
use crate::storage::txn::Txn;
use crate::table::{Sequences, StatementEnv};
use crate::value::number::Number;

/// What the impure functions draw on. A formula has no setting, and only a statement that writes has sequences.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub txn: &'a Txn,
    pub env: Option<&'a StatementEnv>,
    pub sequences: Option<&'a Sequences>,
}

pub(crate) struct Call<'c, 'a> {
    pub function: &'static Function,
    pub arguments: &'c [Datum<'a>],
    pub context: Context<'c>,
}

impl<'c, 'a> Call<'c, 'a> {
    pub fn value(&self, position: usize) -> &'c Datum<'a> {
        &self.arguments[position]
    }

    /// An optional argument, read by `read`.
    pub fn optional<T>(
        &self,
        position: usize,
        read: impl Fn(&Self, usize) -> Result<T>,
    ) -> Result<Option<T>> {
        (position < self.arguments.len())
            .then(|| read(self, position))
            .transpose()
    }

    #[cold]
    pub fn wrong_type(&self, position: usize, wanted: &str) -> Error {
        let place = if self.arguments.len() > 1 {
            format!(" as argument {}", position + 1)
        } else {
            String::new()
        };
        err!(
            Runtime,
            "`{}` needs {wanted}{place}, but got {}",
            self.function.name(),
            self.value(position).describe()
        )
    }

    #[cold]
    pub fn failure(&self, cause: impl std::fmt::Display) -> Error {
        err!(Runtime, "`{}` {cause}", self.function.name())
    }

    pub fn text(&self, position: usize) -> Result<&'c Text<'a>> {
        match self.value(position) {
            Datum::String(text) => Ok(text),
            _ => Err(self.wrong_type(position, "a string")),
        }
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

    /// An int, with a negative one counting as none.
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
            Ok(Datum::Null)
        } else {
            with(self.array(position)?)
        }
    }
}

/// A string that a function has built.
pub(super) fn built<'a>(text: &str) -> Result<Datum<'a>> {
    limits::check_value_size(text.len()).map(|()| Datum::string(text))
}

/// Spells out the scalars among `values` with `separator` between them, skipping nulls.
pub(super) fn join<'a, 'v>(
    name: &str,
    values: impl Iterator<Item = Result<Datum<'v>>>,
    separator: &str,
) -> Result<Datum<'a>> {
    let (mut joined, mut is_first) = (String::new(), true);
    for value in values {
        match value? {
            Datum::Null => {}
            container @ (Datum::Array(_) | Datum::Object(_)) => {
                return Err(err!(
                    Runtime,
                    "`{name}` joins scalars, but got {}",
                    container.describe()
                )
                .with_help("to_json(…) gives its text"));
            }
            scalar => {
                joined.push_str(if std::mem::take(&mut is_first) {
                    ""
                } else {
                    separator
                });
                scalar.write_plain(&mut joined)?;
                limits::check_value_size(joined.len())?;
            }
        }
    }
    built(&joined)
}
