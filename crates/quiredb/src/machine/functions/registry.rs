//! The table of functions. The binder, the planner, the machine and `docs/functions.md` all learn
//! about a function from its entry here, and from nowhere else.
//!
//! To add a function, write its body beside those of its group, as `numbers::sqrt` is. Then add an
//! entry to that group below:
//!
//! ```text
//! Function::new("pow", "x, y", 2..=2, Strict(numbers::pow))
//!     .with_aliases(&["power"])
//!     .returning(Returns::Number)
//!     .with_help("`x` to the power `y`."),
//! ```
//!
//! `new` takes the name, the parameters as the manual shows them, how many arguments a call may
//! have, and the body. A `Strict` body never sees a null, since any null argument makes the result
//! null. A `Lenient` one deals with nulls itself.
//!
//! A function is taken to give the same result for the same arguments. If yours does not, mark it
//! `.stable()` or `.volatile()`. The other marks are in `definition.rs`, and most need none.

use super::Body::{Aggregating, Inline, Lenient, Strict};
use super::{Aggregate, Form, Function, IndexSearch, Returns, Special};
use super::{
    aggregate, arrays, casts, edits, numbers, objects, projection, sort_path, strings, times,
};
use crate::value::time::Precision;

/// No limit on the number of arguments.
const MANY: usize = usize::MAX;

/// The headings of the reference, each with its functions.
pub(super) static GROUPS: &[(&str, &[Function])] = &[
    ("Casts", CASTS),
    ("Nulls", NULLS),
    ("Numbers", NUMBERS),
    ("Strings", STRINGS),
    ("Arrays", ARRAYS),
    ("Objects", OBJECTS),
    ("Time", TIME),
    ("Generated values", GENERATED),
    ("Files", FILES),
    ("Aggregates", AGGREGATES),
];

const CASTS: &[Function] = &[
    Function::new("int", "x", 1..=1, Strict(casts::int))
        .cast_for(&["int", "integer", "bigint", "smallint", "long", "short"])
        .returning(Returns::Number)
        .with_help("A number, bool or numeric string as an int, cut toward zero."),
    Function::new("float", "x", 1..=1, Strict(casts::float))
        .cast_for(&["float", "double", "real"])
        .returning(Returns::Number)
        .with_help("A number, bool or numeric string as the nearest float."),
    Function::new("number", "x", 1..=1, Strict(casts::number))
        .cast_for(&["number"])
        .returning(Returns::Number)
        .with_help(
            "A numeric string as the number that JSON would read: `'7'` is an int, `'5.0'` a \
             float.",
        ),
    Function::new("decimal", "x[, scale]", 1..=2, Strict(casts::decimal))
        .cast_for(&["decimal", "numeric"])
        .with_special(Special::CastTakesScale)
        .returning(Returns::Number)
        .with_help(
            "A number, bool or numeric string as a decimal; with a scale, rounded to it, halves \
             away from zero.",
        ),
    Function::new("string", "x", 1..=1, Strict(casts::string))
        .cast_for(&["string", "text", "varchar"])
        .returning(Returns::String)
        .with_help("A scalar, spelt out."),
    Function::new("bool", "x", 1..=1, Strict(casts::bool))
        .cast_for(&["bool", "boolean"])
        .returning(Returns::Bool)
        .with_help("Whether a number is not zero; `'true'` or `'false'` in any letter case."),
    Function::new("typeof", "x", 1..=1, Lenient(casts::type_of))
        .never_fails()
        .returning(Returns::String)
        .with_help("`null`, `bool`, `int`, `float`, `decimal`, `string`, `array` or `object`."),
    Function::new("to_json", "x", 1..=1, Lenient(casts::to_json))
        .with_special(Special::TakesRows)
        .returning(Returns::String)
        .with_help("Any value as JSON text, null included."),
    Function::new("parse_json", "text", 1..=1, Strict(casts::parse_json))
        .with_help("The value that JSON text spells."),
];

const NULLS: &[Function] = &[
    Function::new("coalesce", "x, …", 1..=MANY, Inline(Form::Coalesce))
        .returning(Returns::OneOfArguments)
        .with_help("The first argument that is not null. Later ones are not evaluated."),
    Function::new("ifnull", "x, otherwise", 2..=2, Inline(Form::Coalesce))
        .with_aliases(&["nvl"])
        .returning(Returns::OneOfArguments)
        .with_help("`coalesce` of two."),
    Function::new("nullif", "a, b", 2..=2, Lenient(casts::null_if))
        .returning(Returns::OneOfArguments)
        .with_special(Special::NullsIfEqual)
        .with_help("Null if `a = b`, else `a`."),
    Function::new("iif", "condition, a, b", 3..=3, Inline(Form::Iif))
        .returning(Returns::OneOfArguments)
        .with_help("`a` if `where` would accept the condition, else `b`."),
];

const NUMBERS: &[Function] = &[
    Function::new("abs", "x", 1..=1, Strict(numbers::abs))
        .returning(Returns::Number)
        .with_help("The absolute value."),
    Function::new("sign", "x", 1..=1, Strict(numbers::sign))
        .returning(Returns::Number)
        .with_help("-1, 0 or 1."),
    Function::new("ceil", "x", 1..=1, Strict(numbers::ceil))
        .with_aliases(&["ceiling"])
        .returning(Returns::Number)
        .with_help("Rounded up to a whole number, of the same type."),
    Function::new("floor", "x", 1..=1, Strict(numbers::floor))
        .returning(Returns::Number)
        .with_help("Rounded down to a whole number, of the same type."),
    Function::new("trunc", "x", 1..=1, Strict(numbers::trunc))
        .returning(Returns::Number)
        .with_help("Rounded toward zero, of the same type."),
    Function::new("round", "x[, digits]", 1..=2, Strict(numbers::round))
        .returning(Returns::Number)
        .with_help(
            "Rounded to `digits` places (tens, hundreds, … if negative), halves away from zero.",
        ),
    Function::new("sqrt", "x", 1..=1, Strict(numbers::sqrt))
        .returning(Returns::Number)
        .with_help("The square root, as a float."),
    Function::new("pow", "x, y", 2..=2, Strict(numbers::pow))
        .with_aliases(&["power"])
        .returning(Returns::Number)
        .with_help(
            "`x` to the power `y`: exact for an int or decimal and a whole `y` ≥ 0 where that \
             fits, else a float.",
        ),
    Function::new("exp", "x", 1..=1, Strict(numbers::exp))
        .returning(Returns::Number)
        .with_help("e to the power `x`."),
    Function::new("ln", "x", 1..=1, Strict(numbers::ln))
        .returning(Returns::Number)
        .with_help("The natural logarithm."),
    Function::new("log10", "x", 1..=1, Strict(numbers::log10))
        .returning(Returns::Number)
        .with_help("The logarithm to base 10."),
    Function::new("mod", "x, y", 2..=2, Strict(numbers::modulo))
        .returning(Returns::Number)
        .with_help("`x % y`, with the sign of `x`."),
    Function::new("greatest", "x, …", 1..=MANY, Strict(numbers::greatest))
        .returning(Returns::OneOfArguments)
        .with_special(Special::ForTimes(&LATEST))
        .with_help("The largest of some numbers, or of some strings."),
    Function::new("least", "x, …", 1..=MANY, Strict(numbers::least))
        .returning(Returns::OneOfArguments)
        .with_special(Special::ForTimes(&EARLIEST))
        .with_help("The smallest of some numbers, or of some strings."),
];

const STRINGS: &[Function] = &[
    Function::new("length", "x", 1..=1, Strict(strings::length))
        .with_kernel(0, strings::length_of_all)
        .with_aliases(&["len", "char_length"])
        .returning(Returns::Number)
        .with_help("The characters of a string, elements of an array or members of an object."),
    Function::new("upper", "s", 1..=1, Strict(strings::upper))
        .returning(Returns::String)
        .with_help("In upper case."),
    Function::new("lower", "s", 1..=1, Strict(strings::lower))
        .returning(Returns::String)
        .with_help("In lower case."),
    Function::new("trim", "s[, characters]", 1..=2, Strict(strings::trim))
        .returning(Returns::String)
        .with_help("Without white space, or the given characters, at either end."),
    Function::new("ltrim", "s[, characters]", 1..=2, Strict(strings::ltrim))
        .returning(Returns::String)
        .with_help("`trim` at the start only."),
    Function::new("rtrim", "s[, characters]", 1..=2, Strict(strings::rtrim))
        .returning(Returns::String)
        .with_help("`trim` at the end only."),
    Function::new("substr", "s, from[, n]", 2..=3, Strict(strings::substr))
        .with_kernel(0, strings::substr_of_all)
        .with_aliases(&["substring"])
        .returning(Returns::String)
        .with_help(
            "`n` characters, or the rest, from position `from`. A negative one counts from the \
             end.",
        ),
    Function::new("left", "s, n", 2..=2, Strict(strings::left))
        .with_kernel(0, strings::left_of_all)
        .returning(Returns::String)
        .with_help("The first `n` characters; for a negative `n`, all but that many last ones."),
    Function::new("right", "s, n", 2..=2, Strict(strings::right))
        .returning(Returns::String)
        .with_help("The last `n` characters; for a negative `n`, all but that many first ones."),
    Function::new("replace", "s, old, new", 3..=3, Strict(strings::replace))
        .returning(Returns::String)
        .with_help("With every `old` replaced."),
    Function::new("concat", "x, …", 1..=MANY, Lenient(strings::concat))
        .returning(Returns::String)
        .with_help("Scalars joined as text. Nulls are skipped."),
    Function::new(
        "concat_ws",
        "separator, x, …",
        1..=MANY,
        Lenient(strings::concat_ws),
    )
    .returning(Returns::String)
    .with_help("`concat` with a separator."),
    Function::new("repeat", "s, n", 2..=2, Strict(strings::repeat))
        .returning(Returns::String)
        .with_help("`s`, `n` times over."),
    Function::new("reverse", "x", 1..=1, Strict(strings::reverse))
        .with_help("A string or an array, backward."),
    Function::new("lpad", "s, n[, fill]", 2..=3, Strict(strings::lpad))
        .returning(Returns::String)
        .with_help("Filled on the left, or cut, to `n` characters."),
    Function::new("rpad", "s, n[, fill]", 2..=3, Strict(strings::rpad))
        .returning(Returns::String)
        .with_help("Filled on the right, or cut, to `n` characters."),
    Function::new("strpos", "s, part", 2..=2, Strict(strings::strpos))
        .with_aliases(&["instr"])
        .returning(Returns::Number)
        .with_help("The position of `part`, or 0."),
    Function::new(
        "starts_with",
        "s, prefix",
        2..=2,
        Strict(strings::starts_with),
    )
    .with_kernel(0, strings::starts_with_of_all)
    .served_by_index(IndexSearch::Prefix)
    .returning(Returns::Bool)
    .with_help("Whether `s` starts so. An index can serve it."),
    Function::new("ends_with", "s, suffix", 2..=2, Strict(strings::ends_with))
        .with_kernel(0, strings::ends_with_of_all)
        .returning(Returns::Bool)
        .with_help("Whether `s` ends so."),
    Function::new("contains", "x, part", 2..=2, Lenient(strings::contains))
        .returning(Returns::Bool)
        .with_help("Whether a string has `part` in it, or an array has it as an element."),
    Function::new("split", "s, separator", 2..=2, Strict(strings::split)).with_help(
        "The array of the pieces between separators; of the characters, for an empty one.",
    ),
    Function::new(
        "regexp_like",
        "s, pattern[, flags]",
        2..=3,
        Strict(strings::regexp_like),
    )
    .with_kernel(0, strings::regexp_like_of_all)
    .returning(Returns::Bool)
    .with_help("Whether the pattern matches somewhere. The flags are `i`, `m`, `s` and `x`."),
    Function::new(
        "regexp_extract",
        "s, pattern[, group]",
        2..=3,
        Strict(strings::regexp_extract),
    )
    .returning(Returns::String)
    .with_help("The first match, or that group of it; null for none."),
    Function::new(
        "regexp_replace",
        "s, pattern, new[, flags]",
        3..=4,
        Strict(strings::regexp_replace),
    )
    .returning(Returns::String)
    .with_help("With every match replaced. `$1` or `\\1` in `new` stands for a group."),
];

const ARRAYS: &[Function] = &[
    Function::new("array_length", "a", 1..=1, Strict(arrays::length))
        .returning(Returns::Number)
        .with_help("The number of elements."),
    Function::new("array_contains", "a, x", 2..=2, Lenient(arrays::contains))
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
];

const OBJECTS: &[Function] = &[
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
    Function::new("matches", "value, filter", 2..=2, Inline(Form::Matches))
        .returning(Returns::Bool)
        .with_help("Whether the value passes a JSON filter. Indexes can serve it."),
];

const TIME: &[Function] = &[
    Function::new("now", "", 0..=0, Strict(times::now))
        .stable()
        .returning(Returns::Time(Precision::Microsecond))
        .with_help("The present as a timestamp: one value for the whole statement."),
    Function::new("date", "t", 1..=1, Strict(times::date))
        .with_kernel(0, times::date_of_all)
        .cast_for(&["date"])
        .returning(Returns::Time(Precision::Day))
        .with_help("The day of a time, as `2026-04-18`."),
    Function::new("datetime", "t", 1..=1, Strict(times::datetime))
        .cast_for(&["datetime"])
        .returning(Returns::Time(Precision::Second))
        .with_help("A time to the second, as `2026-04-18T15:30:12Z`."),
    Function::new("timestamp", "t", 1..=1, Strict(times::timestamp))
        .cast_for(&["timestamp"])
        .returning(Returns::Time(Precision::Microsecond))
        .with_help("A time to the microsecond, as `2026-04-18T15:30:12.000000Z`."),
    Function::new("date_part", "unit, t", 2..=2, Strict(times::part))
        .with_kernel(1, times::part_of_all)
        .returning(Returns::Number)
        .with_help(
            "One part of a time, as an int. The units are `year`, `quarter`, `month`, `week`, \
             `day`, `hour`, `minute`, `second`, `millisecond` and `microsecond`, and here also \
             `dow` (Sunday is 0), `isodow`, `doy` and `epoch`.",
        ),
    Function::new("date_trunc", "unit, t", 2..=2, Strict(times::trunc))
        .with_kernel(1, times::trunc_of_all)
        .returning(Returns::Time(Precision::Microsecond))
        .with_special(Special::VariesPrecision)
        .with_help("The start of the unit that `t` lies in. Weeks start on Monday."),
    Function::new("date_add", "t, n, unit", 3..=3, Strict(times::add))
        .returning(Returns::Time(Precision::Microsecond))
        .with_special(Special::VariesPrecision)
        .with_help("`n` units later. A day that the month lacks becomes its last."),
    Function::new("date_diff", "unit, a, b", 3..=3, Strict(times::diff))
        .returning(Returns::Number)
        .with_help("How many whole units `b` is after `a`."),
    Function::new("strftime", "format, t", 2..=2, Strict(times::strftime))
        .returning(Returns::String)
        .with_help("A time written by a format such as `'%Y-%m'`."),
    Function::new("unixepoch", "t", 1..=1, Strict(times::unixepoch))
        .returning(Returns::Number)
        .with_help("The whole seconds since 1970."),
    Function::new(
        "from_unixepoch",
        "seconds",
        1..=1,
        Strict(times::from_unixepoch),
    )
    .returning(Returns::Time(Precision::Microsecond))
    .with_special(Special::VariesPrecision)
    .with_help("The time that many seconds after 1970 began."),
];

const GENERATED: &[Function] = &[
    Function::new("uuid", "", 0..=0, Strict(casts::uuid))
        .volatile()
        .returning(Returns::String)
        .with_help("A version 4 UUID."),
    Function::new("random", "n", 1..=1, Strict(casts::random))
        .volatile()
        .returning(Returns::String)
        .with_help("`n` bytes from the system's secure generator, as hex digits."),
    Function::new("seq", "name", 1..=1, Strict(casts::seq))
        .volatile()
        .with_special(Special::MovesSequence)
        .returning(Returns::Number)
        .with_help("The next value of a sequence, from 1. The statement thereby writes."),
];

const FILES: &[Function] = &[
    Function::new(
        "read_json",
        "path[, options]",
        1..=2,
        Inline(Form::Read("json")),
    )
    .stable()
    .with_help("The rows of a JSON file. As a source it streams; elsewhere it is an array."),
    Function::new(
        "read_jsonl",
        "path[, options]",
        1..=2,
        Inline(Form::Read("jsonl")),
    )
    .stable()
    .with_help("The same for JSON Lines."),
    Function::new(
        "read_csv",
        "path[, options]",
        1..=2,
        Inline(Form::Read("csv")),
    )
    .stable()
    .with_help("The same for CSV or TSV."),
];

const AGGREGATES: &[Function] = &[
    Function::new("count", "x", 1..=1, Aggregating(Aggregate::Count))
        .with_special(Special::TakesStar)
        .with_help("How many values there are; `count(*)` counts rows."),
    Function::new("sum", "x", 1..=1, Aggregating(Aggregate::Sum))
        .with_special(Special::KeepsFieldType)
        .with_help(
            "Exact for decimals. Floats are added exactly and rounded once, so their order does not \
             matter. An int sum that overflows becomes a float.",
        ),
    Function::new("avg", "x", 1..=1, Aggregating(Aggregate::Average))
        .with_special(Special::KeepsFieldType)
        .with_help("The mean: a decimal for decimals, else a float."),
    Function::new("min", "x", 1..=1, Aggregating(Aggregate::Min))
        .with_special(Special::KeepsFieldType)
        .with_help("The smallest of values of one type."),
    Function::new("max", "x", 1..=1, Aggregating(Aggregate::Max))
        .with_special(Special::KeepsFieldType)
        .with_help("The largest of values of one type."),
    Function::new("median", "x", 1..=1, Aggregating(Aggregate::Median))
        .with_special(Special::KeepsFieldType)
        .with_help("The middle number, or the mean of the middle two."),
    Function::new("stddev", "x", 1..=1, Aggregating(Aggregate::Stddev))
        .with_help("The sample standard deviation; null for one value."),
    Function::new("array_agg", "x", 1..=1, Aggregating(Aggregate::Array))
        .with_help("The values as an array, in the rows' order."),
    Function::new(
        "string_agg",
        "x[, separator]",
        1..=2,
        Aggregating(Aggregate::String),
    )
    .with_aliases(&["group_concat"])
    .with_help("The values joined as text, by commas unless a separator is given."),
];

/// `greatest` of times.
static LATEST: Function = Function::new("greatest", "t, …", 1..=MANY, Strict(times::latest))
    .returning(Returns::OneOfArguments);

/// `least` of times.
static EARLIEST: Function = Function::new("least", "t, …", 1..=MANY, Strict(times::earliest))
    .returning(Returns::OneOfArguments);

// `pivot`, `update` and `find` are made out of these. They are in no group, so SQL cannot call
// them.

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
