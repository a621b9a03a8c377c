//! The built-in functions and operators.
//!
//! `registry` has an entry for each function, and is the place to start to add one. `definition`
//! says what an entry holds. This file finds entries and calls them, and the other files hold the
//! bodies.

mod accumulator;
pub(crate) mod aggregate;
mod arrays;
mod binary;
mod call;
mod casts;
mod definition;
pub(crate) mod edits;
mod exact_float;
mod foreign;
mod intervals;
mod json_paths;
pub(crate) mod like;
pub(crate) mod mongo;
mod numbers;
mod objects;
pub(crate) mod operators;
pub(crate) mod pattern;
mod printf;
pub(crate) mod projection;
pub(crate) mod ranks;
mod registry;
mod replace;
mod rescans;
mod series;
mod sort_path;
mod strings;
mod subjects;
mod sum;
mod times;
mod variance;
mod wide_decimal;
mod window;

pub(crate) use accumulator::Accumulator;
pub(crate) use aggregate::Aggregate;
pub(crate) use call::{Call, Context};
pub use definition::Function;
pub(crate) use definition::{Body, Form, IndexSearch, Returns, Special};
pub(crate) use registry::internal::*;
pub(crate) use subjects::Subjects;
pub(crate) use sum::Sum;
pub(crate) use variance::{Covariance, Variance};
pub(crate) use window::WindowFunction;

use crate::common::error::{Result, err};
use crate::storage::datum::Datum;

/// The body of a function that the machine calls.
pub(crate) type Run = for<'c, 'a> fn(&Call<'c, 'a>) -> Result<Datum<'a>>;
/// The same for a batch, in which the call's arguments are those of all rows, but for the subject.
pub(crate) type RunForAll = for<'c, 'v, 'a> fn(&Call<'c, 'a>, Subjects<'v, 'a>) -> Option<()>;

impl Function {
    /// Every function, with the heading that it stands under in the reference.
    pub fn all() -> impl Iterator<Item = (&'static str, &'static Function)> {
        registry::GROUPS
            .iter()
            .flat_map(|(group, functions)| functions.iter().map(move |function| (*group, function)))
    }

    /// The function that has this name or alias, in any letter case.
    pub(crate) fn named(name: &str) -> Result<&'static Self> {
        let is_wanted = |known: &str| known.eq_ignore_ascii_case(name);
        if let Some(function) = functions().find(|function| function.names().any(is_wanted)) {
            return Ok(function);
        }

        let error = err!(Static, "there is no function `{name}`");
        Err(match foreign::advice(name) {
            Some(advice) => error.with_help(advice),
            None => error.suggest(name, functions().flat_map(|function| function.names())),
        })
    }

    /// The function that `cast(x as type_name)` calls.
    pub(crate) fn casting_to(type_name: &str) -> Result<&'static Self> {
        let is_wanted = |known: &str| known.eq_ignore_ascii_case(type_name);
        if let Some(function) = functions().find(|function| function.cast_types().any(is_wanted)) {
            return Ok(function);
        }

        let known = functions().flat_map(|function| function.cast_types());
        Err(err!(Static, "there is no cast to `{type_name}`").suggest(type_name, known))
    }

    #[inline]
    pub(crate) fn call<'a>(
        &'static self,
        arguments: &[Datum<'a>],
        context: Context<'_>,
    ) -> Result<Datum<'a>> {
        match self.body {
            Body::Strict(_) if arguments.iter().any(Datum::is_null) => Ok(Datum::Null),
            Body::Strict(run) | Body::Lenient(run) => run(&Call {
                function: self,
                arguments,
                context,
            }),
            Body::Aggregating(_) | Body::Windowed(_) | Body::Inline(_) => {
                Err(err!(Static, "`{}` cannot be called here", self.name()))
            }
        }
    }
}

fn functions() -> impl Iterator<Item = &'static Function> {
    Function::all().map(|(_, function)| function)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_finds_its_own_documented_function() {
        for function in functions() {
            assert!(
                !function.help().is_empty(),
                "{} has no help",
                function.name()
            );
            for name in function.names() {
                let found = Function::named(&name.to_uppercase()).unwrap();
                assert!(std::ptr::eq(found, function), "`{name}` is taken twice");
            }
        }
    }

    #[test]
    fn an_unknown_name_gets_advice() {
        let slip = Function::named("lenght").unwrap_err();
        assert_eq!(slip.help(), Some("did you mean `length`?"));

        let foreign = Function::named("json_agg").unwrap_err();
        assert_eq!(foreign.help(), Some("write array_agg(x)"));
    }

    #[test]
    fn a_cast_is_found_by_any_name_of_its_type() {
        assert_eq!(Function::casting_to("BIGINT").unwrap().name(), "int");
        assert_eq!(Function::casting_to("numeric").unwrap().name(), "decimal");
        assert!(Function::casting_to("upper").is_err());
    }

    #[test]
    fn the_clock_is_neither_pure_nor_volatile() {
        let now = Function::named("now").unwrap();
        assert!(!now.is_pure());
        assert!(!now.is_volatile());
        assert!(Function::named("uuid").unwrap().is_volatile());
    }

    #[test]
    fn a_wrong_number_of_arguments_is_told_with_the_right_one() {
        let complaint = |name, count| {
            let error = Function::named(name)
                .unwrap()
                .check_arity(count)
                .unwrap_err();
            error.message().to_owned()
        };
        assert_eq!(complaint("abs", 2), "`abs` takes 1 argument, not 2");
        assert_eq!(
            complaint("round", 3),
            "`round` takes 1 to 2 arguments, not 3"
        );
        assert_eq!(
            complaint("concat", 0),
            "`concat` takes at least 1 argument, not 0"
        );
    }
}
