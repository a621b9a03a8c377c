//! The entries for functions of arrays and objects.

use super::MANY;
use crate::machine::functions::Body::{Inline, Lenient, Strict};
use crate::machine::functions::{
    Form, Function, IndexSearch, Returns, Special, arrays, json_paths, objects, projection, series,
};

pub(super) const ARRAYS: &[Function] = &[
    Function::new("array_length", "a", 1..=1, Strict(arrays::length))
        .returning(Returns::Number)
        .with_help("The number of elements."),
    Function::new("array_contains", "a, x", 2..=2, Lenient(arrays::contains))
        .with_aliases(&["list_contains"])
        .served_by_index(IndexSearch::Element)
        .returning(Returns::Bool)
        .with_special(Special::SearchesArray)
        .with_help("Whether an element equals `x`. An index can serve it."),
    Function::new("array_position", "a, x", 2..=2, Lenient(arrays::position))
        .returning(Returns::Number)
        .with_special(Special::SearchesArray)
        .with_help("The position of the first element that equals `x`, or 0."),
    Function::new("array_append", "a, x", 2..=2, Lenient(arrays::append))
        .with_help("With `x` added last."),
    Function::new("array_prepend", "x, a", 2..=2, Lenient(arrays::prepend))
        .with_help("With `x` added first."),
    Function::new("array_remove", "a, x", 2..=2, Lenient(arrays::remove))
        .with_help("Without the elements that equal `x`."),
    Function::new("array_concat", "a, …", 1..=MANY, Strict(arrays::concat))
        .with_help("The arrays' elements, one array after another."),
    Function::new("array_reverse", "a", 1..=1, Strict(arrays::reverse)).with_help("Backward."),
    Function::new("array_distinct", "a", 1..=1, Strict(arrays::distinct))
        .with_help("The first of each set of equal elements."),
    Function::new("array_sort", "a", 1..=1, Strict(arrays::sort))
        .with_aliases(&["list_sort"])
        .with_help("Sorted as `order by` would."),
    Function::new("array_slice", "a, from, to", 3..=3, Strict(arrays::slice)).with_help(
        "The elements at positions `from` to `to`, both included. Negative ones count from \
             the end.",
    ),
    Function::new(
        "array_to_string",
        "a, separator",
        2..=2,
        Strict(arrays::to_string),
    )
    .returning(Returns::String)
    .with_help("The scalars joined as text. Nulls are skipped."),
    Function::new("range", "from, to", 2..=2, Strict(arrays::range))
        .with_special(Special::StreamsRange)
        .with_help("The ints from `from` up to but not including `to`. As a source it streams."),
    Function::new(
        "generate_series",
        "start, stop[, step]",
        2..=3,
        Strict(series::generate),
    )
    .with_special(Special::StreamsSeries)
    .with_help(
        "The numbers or times from `start` to `stop`, both included. The step is 1 unless a \
             number or an interval is given. As a source it streams.",
    ),
    Function::new("unnest", "a", 1..=1, Inline(Form::Unnest))
        .with_help("Only as a source: the array's elements."),
];

pub(super) const OBJECTS: &[Function] = &[
    Function::new("object_keys", "o", 1..=1, Strict(objects::keys))
        .with_special(Special::TakesRows)
        .with_help("The members' names, in order."),
    Function::new("object_values", "o", 1..=1, Strict(objects::values))
        .with_special(Special::TakesRows)
        .with_help("The members' values, in order."),
    Function::new("object_has_key", "o, name", 2..=2, Strict(objects::has_key))
        .with_special(Special::TakesRows)
        .returning(Returns::Bool)
        .with_help("Whether there is such a member, even a null one."),
    Function::new(
        "object_remove",
        "o, name, …",
        2..=MANY,
        Strict(objects::remove),
    )
    .with_special(Special::TakesRows)
    .with_help("Without those members."),
    Function::new(
        "merge_patch",
        "target, patch",
        2..=2,
        Strict(objects::merge_patch),
    )
    .with_special(Special::TakesRows)
    .with_help("The target, patched as RFC 7396 says: a null member of the patch removes."),
    Function::new(
        "project",
        "value, projection",
        2..=2,
        Strict(projection::project),
    )
    .with_special(Special::TakesRows)
    .with_help(
        "Only the paths that a projection such as `{name: 1}` keeps, or all but those that \
             `{name: 0}` drops.",
    ),
    Function::new(
        "json_extract",
        "x, path",
        2..=2,
        Strict(json_paths::extract),
    )
    .with_special(Special::TakesRows)
    .with_help(
        "What a document or JSON text has at a position, at a member's name, or at a path \
             such as `'$.a[0]'`. Also written `x -> path`.",
    ),
    Function::new(
        "json_extract_string",
        "x, path",
        2..=2,
        Strict(json_paths::extract_string),
    )
    .with_special(Special::TakesRows)
    .returning(Returns::String)
    .with_help("The same as text. Also written `x ->> path`."),
    Function::new(
        "json_array_length",
        "x[, path]",
        1..=2,
        Strict(json_paths::array_length),
    )
    .returning(Returns::Number)
    .with_help("The length of the array there, or 0 for another value."),
    Function::new("matches", "value, filter", 2..=2, Inline(Form::Matches))
        .returning(Returns::Bool)
        .with_help("Whether the value passes a JSON filter. Indexes can serve it."),
];
