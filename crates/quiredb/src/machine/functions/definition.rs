//! What an entry of the registry says about a function.
//!
//! The binder and the planner never look at a function's name. Whatever they must know is a field
//! here, which an entry sets with one of the `const` methods.

use std::ops::RangeInclusive;

use super::{Aggregate, Run, RunForAll, WindowFunction};
use crate::common::error::{Result, counted, err};
use crate::value::number::Arithmetic;
use crate::value::time::Precision;

/// A built-in function, as the reference describes it.
#[derive(Debug)]
pub struct Function {
    name: &'static str,
    aliases: &'static [&'static str],
    parameters: &'static str,
    arity: RangeInclusive<usize>,
    help: &'static str,
    pub(crate) body: Body,
    pub(crate) kernel: Option<Kernel>,
    pub(crate) returns: Returns,
    volatility: Volatility,
    /// The names of the types for which `cast` calls this function.
    cast_types: &'static [&'static str],
    /// Whether some arguments make it raise an error.
    pub(crate) can_fail: bool,
    pub(crate) index_search: Option<IndexSearch>,
    pub(crate) special: Option<Special>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Body {
    /// Not run if any argument is null: the result is then null.
    Strict(Run),
    /// Run whatever the arguments are.
    Lenient(Run),
    /// Takes a value from each row of a group.
    Aggregating(Aggregate),
    /// Takes values from the rows around each row, and so needs `over`.
    Windowed(WindowFunction),
    /// Never called: the binder puts other nodes in its place.
    Inline(Form),
}

/// A quicker way to call a function for a batch, if only one argument differs in it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernel {
    /// The position of that argument.
    pub subject: usize,
    pub run: RunForAll,
}

/// What a function's result is known to be, when it is not null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Returns {
    Bool,
    Number,
    String,
    /// A string that spells a time in UTC, to this precision at most.
    Time(Precision),
    /// One of the values that it was given, unchanged.
    OneOfArguments,
    /// An array, an object, or a value whose type depends on the arguments.
    Any,
}

/// What the binder makes of an inline function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Coalesce,
    Iif,
    Matches,
    /// Tells which keys of `group by` a row of a grouping set leaves out.
    Grouping,
    /// Only a source.
    Unnest,
    /// Reads a file in the format of this name.
    Read(&'static str),
}

/// When two calls with the same arguments agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Volatility {
    /// Always, so a check or an index may use the function.
    Immutable,
    /// Within one statement, so the planner may call it once for all rows.
    Stable,
    /// Perhaps never, so each call is made just where it is written.
    Volatile,
}

/// How an index on `a` finds the rows for which `function(a, b)` is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexSearch {
    /// They are those whose string starts with `b`.
    Prefix,
    /// They are those whose array has the element `b`.
    Element,
}

/// A rule of the binder that only a few functions need.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Special {
    /// The aggregate may be called with `*`, and then takes every row.
    TakesStar,
    /// The aggregate is compared with strings as its argument is.
    KeepsFieldType,
    /// The aggregate takes what this function makes of its arguments.
    TakesResultOf(&'static Function),
    /// The aggregate's values are the key of `within group`, where one is written.
    TakesWithinGroup,
    /// The time that it gives is only as precise as its argument was, or as it needs to be.
    VariesPrecision,
    /// It compares its two arguments as `=` does, and gives the first or null.
    NullsIfEqual,
    /// It compares the elements of its first argument with its second, as `=` does.
    SearchesArray,
    /// This function is called in its place, if the arguments are times in different spellings.
    ForTimes(&'static Function),
    /// The cast's type may have a precision and a scale. The scale is the second argument.
    CastTakesScale,
    /// The cast's type may have a length, which changes nothing.
    CastTakesLength,
    /// Its result is an interval.
    MakesInterval,
    /// It takes the unit and the time of `extract`.
    ExtractsPart,
    /// Its two arguments may be written as `a in b`.
    TakesIn,
    /// In `from`, its values are made one by one, and no array is built.
    StreamsSeries,
    /// In `from`, the ints between its two arguments are counted off, and no array is built.
    StreamsRange,
    /// Its argument names a sequence, with or without quotes, and a call is a write.
    MovesSequence,
    /// It works on objects, so a source's name as an argument means its row, and never a member.
    TakesRows,
    /// It gives its first argument, a path, for each row in which that path meets no array.
    SortsThroughArrays,
    /// It gives its first argument unchanged, if that is a number or a string.
    SortsAsMongo,
    /// Of two numbers, it gives what this operator does, unless that fails.
    Computes(Arithmetic),
}

// These build an entry.
impl Function {
    pub(super) const fn new(
        name: &'static str,
        parameters: &'static str,
        arity: RangeInclusive<usize>,
        body: Body,
    ) -> Self {
        let returns = match body {
            Body::Aggregating(aggregate) => aggregate.returns(),
            Body::Windowed(function) => function.returns(),
            Body::Strict(_) | Body::Lenient(_) | Body::Inline(_) => Returns::Any,
        };
        Self {
            name,
            aliases: &[],
            parameters,
            arity,
            help: "",
            body,
            kernel: None,
            returns,
            volatility: Volatility::Immutable,
            cast_types: &[],
            can_fail: true,
            index_search: None,
            special: None,
        }
    }

    pub(super) const fn with_aliases(mut self, aliases: &'static [&'static str]) -> Self {
        self.aliases = aliases;
        self
    }

    pub(super) const fn with_help(mut self, help: &'static str) -> Self {
        self.help = help;
        self
    }

    pub(super) const fn with_kernel(mut self, subject: usize, run: RunForAll) -> Self {
        self.kernel = Some(Kernel { subject, run });
        self
    }

    pub(super) const fn returning(mut self, returns: Returns) -> Self {
        self.returns = returns;
        self
    }

    /// For a function that reads something other than its arguments, such as the clock or a file.
    pub(super) const fn stable(mut self) -> Self {
        self.volatility = Volatility::Stable;
        self
    }

    /// For a function that may give another value at each call.
    pub(super) const fn volatile(mut self) -> Self {
        self.volatility = Volatility::Volatile;
        self
    }

    /// Makes `cast(x as type)` and `x::type` call this function, for each of `types`.
    pub(super) const fn cast_for(mut self, types: &'static [&'static str]) -> Self {
        self.cast_types = types;
        self
    }

    /// Lets the planner call the function on rows that an earlier condition would have dropped.
    pub(super) const fn never_fails(mut self) -> Self {
        self.can_fail = false;
        self
    }

    pub(super) const fn served_by_index(mut self, search: IndexSearch) -> Self {
        self.index_search = Some(search);
        self
    }

    pub(super) const fn with_special(mut self, special: Special) -> Self {
        assert!(
            self.special.is_none(),
            "an entry has one special rule at most"
        );
        self.special = Some(special);
        self
    }
}

impl Function {
    /// The usual name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Other names for the same function.
    pub fn aliases(&self) -> &'static [&'static str] {
        self.aliases
    }

    /// How a call is written: `round(x[, digits])`.
    pub fn signature(&self) -> String {
        format!("{}({})", self.name, self.parameters)
    }

    /// What it does, in a sentence or two.
    pub fn help(&self) -> &'static str {
        self.help
    }

    /// The usual name, then the aliases.
    pub(super) fn names(&self) -> impl Iterator<Item = &'static str> {
        std::iter::once(self.name).chain(self.aliases.iter().copied())
    }

    pub(super) fn cast_types(&self) -> impl Iterator<Item = &'static str> {
        self.cast_types.iter().copied()
    }

    /// Whether the result depends on the arguments alone.
    pub(crate) fn is_pure(&self) -> bool {
        self.volatility == Volatility::Immutable
    }

    /// Whether two calls in one statement may differ.
    pub(crate) fn is_volatile(&self) -> bool {
        self.volatility == Volatility::Volatile
    }

    pub(crate) fn check_arity(&self, count: usize) -> Result<()> {
        if self.arity.contains(&count) {
            return Ok(());
        }

        let least = *self.arity.start();
        let wanted = match *self.arity.end() {
            most if most == least => counted(least, "argument"),
            usize::MAX => format!("at least {}", counted(least, "argument")),
            most => format!("{least} to {most} arguments"),
        };
        let error = err!(Static, "`{}` takes {wanted}, not {count}", self.name);
        // MongoDB's operators are not written as calls.
        if self.name.starts_with('$') {
            return Err(error);
        }
        Err(error.with_help(format!("write {}", self.signature())))
    }
}

/// Each function has one entry. Names would not do, since a variant for times shares its name.
impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}
