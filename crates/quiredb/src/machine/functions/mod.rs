//! Every function, in one registry that gives the binder its arity, the VM its body and the manual its text.

mod aggregate;
mod arrays;
mod call;
mod casts;
pub(crate) mod edits;
pub(crate) mod like;
mod numbers;
mod objects;
pub(crate) mod operators;
pub(crate) mod pattern;
pub(crate) mod projection;
mod registry;
mod strings;
mod sum;
mod times;

use std::ops::RangeInclusive;

pub(crate) use aggregate::{Accumulator, Aggregate};
pub(crate) use call::{Call, Context};
pub(crate) use registry::{FROM_PAIRS, GROUPS, UNSET, WHOLE_ROW};

use crate::common::error::{Result, counted, err};
use crate::storage::datum::Datum;

pub(crate) type Run = for<'c, 'a> fn(&Call<'c, 'a>) -> Result<Datum<'a>>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Body {
    /// Not run if any argument is null: the result is then null.
    Strict(Run),
    /// Sees nulls.
    Lenient(Run),
    /// May give another value each time, or reads the clock.
    Impure(Run),
    Aggregate(Aggregate),
    /// Has its own node in a plan.
    Form(Form),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Coalesce,
    Iif,
    Matches,
    /// Reads a file in the format of this name.
    Read(&'static str),
}

/// A built-in function, as the reference describes it.
#[derive(Debug)]
pub struct Function {
    /// The usual name first.
    names: &'static [&'static str],
    parameters: &'static str,
    arity: RangeInclusive<usize>,
    pub(crate) body: Body,
    help: &'static str,
}

impl Function {
    /// Every function, with the heading that it stands under in the reference.
    pub fn all() -> impl Iterator<Item = (&'static str, &'static Function)> {
        GROUPS
            .iter()
            .flat_map(|(group, functions)| functions.iter().map(move |function| (*group, function)))
    }

    /// The usual name.
    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    /// Other names for the same function.
    pub fn aliases(&self) -> &'static [&'static str] {
        &self.names[1..]
    }

    /// How a call is written: `round(x[, digits])`.
    pub fn signature(&self) -> String {
        format!("{}({})", self.name(), self.parameters)
    }

    /// What it does, in a sentence or two.
    pub fn help(&self) -> &'static str {
        self.help
    }

    pub(crate) fn named(name: &str) -> Result<&'static Self> {
        let functions = || Self::all().map(|(_, function)| function);
        let is_among = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        functions()
            .find(|function| is_among(function.names))
            .ok_or_else(|| {
                let error = err!(Static, "there is no function `{name}`");
                match registry::STAND_INS
                    .iter()
                    .find(|(names, _)| is_among(names))
                {
                    Some((_, advice)) => error.with_help(*advice),
                    None => {
                        error.suggest(name, functions().flat_map(|it| it.names.iter().copied()))
                    }
                }
            })
    }

    pub(crate) fn check_arity(&self, count: usize) -> Result<()> {
        let wanted = match (*self.arity.start(), *self.arity.end()) {
            _ if self.arity.contains(&count) => return Ok(()),
            (least, most) if least == most => counted(least, "argument"),
            (least, usize::MAX) => format!("at least {}", counted(least, "argument")),
            (least, most) => format!("{least} to {most} arguments"),
        };
        Err(
            err!(Static, "`{}` takes {wanted}, not {count}", self.name())
                .with_help(format!("write {}", self.signature())),
        )
    }

    pub(crate) fn is_pure(&self) -> bool {
        !matches!(self.body, Body::Impure(_) | Body::Form(Form::Read(_)))
    }

    /// Whether two calls in one statement may differ.
    pub(crate) fn is_volatile(&self) -> bool {
        matches!(self.body, Body::Impure(_)) && self.name() != "now"
    }

    #[inline]
    pub(crate) fn call<'a>(
        &'static self,
        arguments: &[Datum<'a>],
        context: Context<'_>,
    ) -> Result<Datum<'a>> {
        match self.body {
            Body::Strict(_) | Body::Impure(_) if arguments.iter().any(Datum::is_null) => {
                Ok(Datum::Null)
            }
            Body::Strict(run) | Body::Lenient(run) | Body::Impure(run) => run(&Call {
                function: self,
                arguments,
                context,
            }),
            Body::Aggregate(_) | Body::Form(_) => {
                Err(err!(Static, "`{}` cannot be called here", self.name()))
            }
        }
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}
