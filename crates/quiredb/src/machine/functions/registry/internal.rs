//! The functions that plans are made of. They are in no group, so SQL cannot call them.

use super::MANY;
use crate::machine::functions::Body::{Lenient, Strict};
use crate::machine::functions::{
    Function, Returns, Special, aggregate, edits, intervals, objects, series, sort_path, times,
};

/// `greatest` of times.
pub(super) static LATEST: Function =
    Function::new("greatest", "t, …", 1..=MANY, Strict(times::latest))
        .returning(Returns::OneOfArguments);

/// `least` of times.
pub(super) static EARLIEST: Function =
    Function::new("least", "t, …", 1..=MANY, Strict(times::earliest))
        .returning(Returns::OneOfArguments);

/// The object that an array of `[name, value]` pairs describes.
pub(crate) static FROM_PAIRS: Function =
    Function::new("pivot", "pairs", 1..=1, Strict(objects::from_pairs));

/// The result of `string_agg`, from a group's values.
pub(crate) static JOIN_GATHERED: Function = Function::new(
    "string_agg",
    "values[, separator]",
    1..=2,
    Lenient(aggregate::join_gathered),
);

/// A row without what some paths lead to.
pub(crate) static UNSET: Function =
    Function::new("unset", "row, path, …", 2..=MANY, Lenient(edits::unset));

/// The new row of `update t set t = …`.
pub(crate) static WHOLE_ROW: Function =
    Function::new("set", "old, table, new", 3..=3, Lenient(edits::whole_row));

/// What an ascending sort of `find` orders a row by.
pub(crate) static LEAST_ALONG: Function = Function::new(
    "least_along",
    "value[, first, rest]",
    1..=3,
    Lenient(sort_path::least),
)
.with_special(Special::SortsThroughArrays)
.never_fails();

/// What a descending sort of `find` orders a row by.
pub(crate) static GREATEST_ALONG: Function = Function::new(
    "greatest_along",
    "value[, first, rest]",
    1..=3,
    Lenient(sort_path::greatest),
)
.with_special(Special::SortsThroughArrays)
.never_fails();

/// The two arguments of an aggregate such as `corr`.
pub(super) static PAIR: Function = Function::new("pair", "x, y", 2..=2, Strict(aggregate::pair));

/// What `bool_and` and `bool_or` take.
pub(super) static TRUTH: Function = Function::new("truth", "x", 1..=1, Strict(aggregate::truth))
    .returning(Returns::Bool)
    .never_fails();

/// What `count_if` counts.
pub(super) static TRUE_OR_NULL: Function =
    Function::new("true_or_null", "x", 1..=1, Strict(aggregate::true_or_null))
        .returning(Returns::Bool)
        .never_fails();

/// How many rows `generate_series` has as a source.
pub(crate) static SERIES_LENGTH: Function = Function::new(
    "generate_series",
    "start, stop, step",
    3..=3,
    Strict(series::length),
)
.returning(Returns::Number);

/// One of those rows.
pub(crate) static SERIES_ELEMENT: Function = Function::new(
    "generate_series",
    "start, stop, step, position",
    4..=4,
    Strict(series::element),
);

/// The offset of a window's frame, checked.
pub(crate) static FRAME_OFFSET: Function =
    Function::new("frame", "offset", 1..=1, Lenient(intervals::frame_offset));

/// `extract(epoch from later - earlier)`.
pub(crate) static SECONDS_BETWEEN: Function = Function::new(
    "extract",
    "later, earlier",
    2..=2,
    Strict(times::seconds_between),
)
.returning(Returns::Number);

/// A row's member by its position.
pub(crate) static MEMBER_AT: Function = Function::new(
    "output",
    "row, position",
    2..=2,
    Lenient(objects::member_at),
);
