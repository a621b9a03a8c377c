//! The table of functions. `docs/functions.md` is made from it.

use std::ops::RangeInclusive;

use super::Body::{self, Impure, Lenient, Strict};
use super::{
    Aggregate, Form, Function, arrays, casts, edits, numbers, objects, projection, strings, times,
};

const MANY: usize = usize::MAX;

const fn def(
    names: &'static [&'static str],
    parameters: &'static str,
    arity: RangeInclusive<usize>,
    body: Body,
    help: &'static str,
) -> Function {
    Function {
        names,
        parameters,
        arity,
        body,
        help,
    }
}

// What `pivot` and `update` are made of. These have no names in SQL.
pub(crate) static FROM_PAIRS: Function =
    def(&["pivot"], "pairs", 1..=1, Strict(objects::from_pairs), "");
pub(crate) static UNSET: Function = def(
    &["unset"],
    "row, path, …",
    2..=MANY,
    Lenient(edits::unset),
    "",
);
pub(crate) static WHOLE_ROW: Function = def(
    &["set"],
    "old, table, new",
    3..=3,
    Lenient(edits::whole_row),
    "",
);

/// Functions of other databases, and what to write in their place.
#[rustfmt::skip]
pub(crate) const STAND_INS: &[(&[&str], &str)] = &[
    (&["json_extract", "json_value", "jsonb_extract_path"], "reach into a value with a path: `doc.name` or `doc.items[0]`"),
    (&["unnest", "json_each", "jsonb_array_elements"], "an array is a source: `from t, t.items as item`"),
    (&["json_object", "json_build_object", "json_array"], "write the value itself: `{name: x}` or `[x, y]`"),
    (&["json_agg", "json_group_array", "list"], "write array_agg(x)"),
    (&["year", "month", "day", "hour"], "write date_part('year', t)"),
    (&["to_char", "date_format"], "write strftime(format, t)"),
    (&["generate_series"], "write range(from, to), which leaves `to` out"),
    (&["position", "charindex"], "write strpos(text, part)"),
    (&["log"], "write ln(x) or log10(x)"),
];

pub(crate) static GROUPS: &[(&str, &[Function])] = &[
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

#[rustfmt::skip]
const CASTS: &[Function] = &[
    def(&["int"], "x", 1..=1, Strict(casts::int), "A number, bool or numeric string as an int, cut toward zero."),
    def(&["float"], "x", 1..=1, Strict(casts::float), "A number, bool or numeric string as the nearest float."),
    def(&["number"], "x", 1..=1, Strict(casts::number), "A numeric string as the number that JSON would read: `'7'` is an int, `'5.0'` a float."),
    def(&["decimal"], "x[, scale]", 1..=2, Strict(casts::decimal), "A number, bool or numeric string as a decimal; with a scale, rounded to it, halves away from zero."),
    def(&["string"], "x", 1..=1, Strict(casts::string), "A scalar, spelt out."),
    def(&["bool"], "x", 1..=1, Strict(casts::bool), "Whether a number is not zero; `'true'` or `'false'` in any letter case."),
    def(&["typeof"], "x", 1..=1, Lenient(casts::type_of), "`null`, `bool`, `int`, `float`, `decimal`, `string`, `array` or `object`."),
    def(&["to_json"], "x", 1..=1, Lenient(casts::to_json), "Any value as JSON text, null included."),
    def(&["parse_json"], "text", 1..=1, Strict(casts::parse_json), "The value that JSON text spells."),
];

#[rustfmt::skip]
const NULLS: &[Function] = &[
    def(&["coalesce"], "x, …", 1..=MANY, Body::Form(Form::Coalesce), "The first argument that is not null. Later ones are not evaluated."),
    def(&["ifnull", "nvl"], "x, otherwise", 2..=2, Body::Form(Form::Coalesce), "`coalesce` of two."),
    def(&["nullif"], "a, b", 2..=2, Lenient(casts::null_if), "Null if `a = b`, else `a`."),
    def(&["iif"], "condition, a, b", 3..=3, Body::Form(Form::Iif), "`a` if `where` would accept the condition, else `b`."),
];

#[rustfmt::skip]
const NUMBERS: &[Function] = &[
    def(&["abs"], "x", 1..=1, Strict(numbers::abs), "The absolute value."),
    def(&["sign"], "x", 1..=1, Strict(numbers::sign), "-1, 0 or 1."),
    def(&["ceil", "ceiling"], "x", 1..=1, Strict(numbers::ceil), "Rounded up to a whole number, of the same type."),
    def(&["floor"], "x", 1..=1, Strict(numbers::floor), "Rounded down to a whole number, of the same type."),
    def(&["trunc"], "x", 1..=1, Strict(numbers::trunc), "Rounded toward zero, of the same type."),
    def(&["round"], "x[, digits]", 1..=2, Strict(numbers::round), "Rounded to `digits` places (tens, hundreds, … if negative), halves away from zero."),
    def(&["sqrt"], "x", 1..=1, Strict(numbers::sqrt), "The square root, as a float."),
    def(&["pow", "power"], "x, y", 2..=2, Strict(numbers::pow), "`x` to the power `y`: exact for an int or decimal and a whole `y` ≥ 0 where that fits, else a float."),
    def(&["exp"], "x", 1..=1, Strict(numbers::exp), "e to the power `x`."),
    def(&["ln"], "x", 1..=1, Strict(numbers::ln), "The natural logarithm."),
    def(&["log10"], "x", 1..=1, Strict(numbers::log10), "The logarithm to base 10."),
    def(&["mod"], "x, y", 2..=2, Strict(numbers::modulo), "`x % y`, with the sign of `x`."),
    def(&["greatest"], "x, …", 1..=MANY, Strict(numbers::greatest), "The largest of some numbers, or of some strings."),
    def(&["least"], "x, …", 1..=MANY, Strict(numbers::least), "The smallest of some numbers, or of some strings."),
];

#[rustfmt::skip]
const STRINGS: &[Function] = &[
    def(&["length", "len", "char_length"], "x", 1..=1, Strict(strings::length), "The characters of a string, elements of an array or members of an object."),
    def(&["upper"], "s", 1..=1, Strict(strings::upper), "In upper case."),
    def(&["lower"], "s", 1..=1, Strict(strings::lower), "In lower case."),
    def(&["trim"], "s[, characters]", 1..=2, Strict(strings::trim), "Without white space, or the given characters, at either end."),
    def(&["ltrim"], "s[, characters]", 1..=2, Strict(strings::ltrim), "`trim` at the start only."),
    def(&["rtrim"], "s[, characters]", 1..=2, Strict(strings::rtrim), "`trim` at the end only."),
    def(&["substr", "substring"], "s, from[, n]", 2..=3, Strict(strings::substr), "`n` characters, or the rest, from position `from`. A negative one counts from the end."),
    def(&["left"], "s, n", 2..=2, Strict(strings::left), "The first `n` characters; for a negative `n`, all but that many last ones."),
    def(&["right"], "s, n", 2..=2, Strict(strings::right), "The last `n` characters; for a negative `n`, all but that many first ones."),
    def(&["replace"], "s, old, new", 3..=3, Strict(strings::replace), "With every `old` replaced."),
    def(&["concat"], "x, …", 1..=MANY, Lenient(strings::concat), "Scalars joined as text. Nulls are skipped."),
    def(&["concat_ws"], "separator, x, …", 1..=MANY, Lenient(strings::concat_ws), "`concat` with a separator."),
    def(&["repeat"], "s, n", 2..=2, Strict(strings::repeat), "`s`, `n` times over."),
    def(&["reverse"], "x", 1..=1, Strict(strings::reverse), "A string or an array, backward."),
    def(&["lpad"], "s, n[, fill]", 2..=3, Strict(strings::lpad), "Filled on the left, or cut, to `n` characters."),
    def(&["rpad"], "s, n[, fill]", 2..=3, Strict(strings::rpad), "Filled on the right, or cut, to `n` characters."),
    def(&["strpos", "instr"], "s, part", 2..=2, Strict(strings::strpos), "The position of `part`, or 0."),
    def(&["starts_with"], "s, prefix", 2..=2, Strict(strings::starts_with), "Whether `s` starts so. An index can serve it."),
    def(&["ends_with"], "s, suffix", 2..=2, Strict(strings::ends_with), "Whether `s` ends so."),
    def(&["contains"], "x, part", 2..=2, Lenient(strings::contains), "Whether a string has `part` in it, or an array has it as an element."),
    def(&["split"], "s, separator", 2..=2, Strict(strings::split), "The array of the pieces between separators; of the characters, for an empty one."),
    def(&["regexp_like"], "s, pattern[, flags]", 2..=3, Strict(strings::regexp_like), "Whether the pattern matches somewhere. The flags are `i`, `m`, `s` and `x`."),
    def(&["regexp_extract"], "s, pattern[, group]", 2..=3, Strict(strings::regexp_extract), "The first match, or that group of it; null for none."),
    def(&["regexp_replace"], "s, pattern, new[, flags]", 3..=4, Strict(strings::regexp_replace), "With every match replaced. `$1` or `\\1` in `new` stands for a group."),
];

#[rustfmt::skip]
const ARRAYS: &[Function] = &[
    def(&["array_length"], "a", 1..=1, Strict(arrays::length), "The number of elements."),
    def(&["array_contains"], "a, x", 2..=2, Lenient(arrays::contains), "Whether an element equals `x`. An index can serve it."),
    def(&["array_position"], "a, x", 2..=2, Lenient(arrays::position), "The position of the first element that equals `x`, or 0."),
    def(&["array_append"], "a, x", 2..=2, Lenient(arrays::append), "With `x` added last."),
    def(&["array_prepend"], "x, a", 2..=2, Lenient(arrays::prepend), "With `x` added first."),
    def(&["array_remove"], "a, x", 2..=2, Lenient(arrays::remove), "Without the elements that equal `x`."),
    def(&["array_concat"], "a, …", 1..=MANY, Strict(arrays::concat), "The arrays' elements, one array after another."),
    def(&["array_reverse"], "a", 1..=1, Strict(arrays::reverse), "Backward."),
    def(&["array_distinct"], "a", 1..=1, Strict(arrays::distinct), "The first of each set of equal elements."),
    def(&["array_sort"], "a", 1..=1, Strict(arrays::sort), "Sorted as `order by` would."),
    def(&["array_slice"], "a, from, to", 3..=3, Strict(arrays::slice), "The elements at positions `from` to `to`, both included. Negative ones count from the end."),
    def(&["array_to_string"], "a, separator", 2..=2, Strict(arrays::to_string), "The scalars joined as text. Nulls are skipped."),
    def(&["range"], "from, to", 2..=2, Strict(arrays::range), "The ints from `from` up to but not including `to`. As a source it streams."),
];

#[rustfmt::skip]
const OBJECTS: &[Function] = &[
    def(&["object_keys"], "o", 1..=1, Strict(objects::keys), "The members' names, in order."),
    def(&["object_values"], "o", 1..=1, Strict(objects::values), "The members' values, in order."),
    def(&["object_has_key"], "o, name", 2..=2, Strict(objects::has_key), "Whether there is such a member, even a null one."),
    def(&["object_remove"], "o, name, …", 2..=MANY, Strict(objects::remove), "Without those members."),
    def(&["merge_patch"], "target, patch", 2..=2, Strict(objects::merge_patch), "The target, patched as RFC 7396 says: a null member of the patch removes."),
    def(&["project"], "value, projection", 2..=2, Strict(projection::project), "Only the paths that a projection such as `{name: 1}` keeps, or all but those that `{name: 0}` drops."),
    def(&["matches"], "value, filter", 2..=2, Body::Form(Form::Matches), "Whether the value passes a JSON filter. Indexes can serve it."),
];

#[rustfmt::skip]
const TIME: &[Function] = &[
    def(&["now"], "", 0..=0, Impure(times::now), "The present as a timestamp: one value for the whole statement."),
    def(&["date"], "t", 1..=1, Strict(times::date), "The day of a time, as `2026-04-18`."),
    def(&["datetime"], "t", 1..=1, Strict(times::datetime), "A time to the second, as `2026-04-18T15:30:12Z`."),
    def(&["timestamp"], "t", 1..=1, Strict(times::timestamp), "A time to the microsecond, as `2026-04-18T15:30:12.000000Z`."),
    def(&["date_part"], "unit, t", 2..=2, Strict(times::part), "One part of a time, as an int. The units are `year`, `quarter`, `month`, `week`, `day`, `hour`, `minute`, `second`, `millisecond` and `microsecond`, and here also `dow` (Sunday is 0), `isodow`, `doy` and `epoch`."),
    def(&["date_trunc"], "unit, t", 2..=2, Strict(times::trunc), "The start of the unit that `t` lies in. Weeks start on Monday."),
    def(&["date_add"], "t, n, unit", 3..=3, Strict(times::add), "`n` units later. A day that the month lacks becomes its last."),
    def(&["date_diff"], "unit, a, b", 3..=3, Strict(times::diff), "How many whole units `b` is after `a`."),
    def(&["strftime"], "format, t", 2..=2, Strict(times::strftime), "A time written by a format such as `'%Y-%m'`."),
    def(&["unixepoch"], "t", 1..=1, Strict(times::unixepoch), "The whole seconds since 1970."),
    def(&["from_unixepoch"], "seconds", 1..=1, Strict(times::from_unixepoch), "The time that many seconds after 1970 began."),
];

#[rustfmt::skip]
const GENERATED: &[Function] = &[
    def(&["uuid"], "", 0..=0, Impure(casts::uuid), "A version 4 UUID."),
    def(&["random"], "n", 1..=1, Impure(casts::random), "`n` bytes from the system's secure generator, as hex digits."),
    def(&["seq"], "name", 1..=1, Impure(casts::seq), "The next value of a sequence, from 1. The statement thereby writes."),
];

#[rustfmt::skip]
const FILES: &[Function] = &[
    def(&["read_json"], "path[, options]", 1..=2, Body::Form(Form::Read("json")), "The rows of a JSON file. As a source it streams; elsewhere it is an array."),
    def(&["read_jsonl"], "path[, options]", 1..=2, Body::Form(Form::Read("jsonl")), "The same for JSON Lines."),
    def(&["read_csv"], "path[, options]", 1..=2, Body::Form(Form::Read("csv")), "The same for CSV or TSV."),
];

#[rustfmt::skip]
const AGGREGATES: &[Function] = &[
    def(&["count"], "x", 1..=1, Body::Aggregate(Aggregate::Count), "How many values there are; `count(*)` counts rows."),
    def(&["sum"], "x", 1..=1, Body::Aggregate(Aggregate::Sum), "Exact for decimals, compensated for floats. An int sum that overflows becomes a float."),
    def(&["avg"], "x", 1..=1, Body::Aggregate(Aggregate::Average), "The mean: a decimal for decimals, else a float."),
    def(&["min"], "x", 1..=1, Body::Aggregate(Aggregate::Min), "The smallest of values of one type."),
    def(&["max"], "x", 1..=1, Body::Aggregate(Aggregate::Max), "The largest of values of one type."),
    def(&["median"], "x", 1..=1, Body::Aggregate(Aggregate::Median), "The middle number, or the mean of the middle two."),
    def(&["stddev"], "x", 1..=1, Body::Aggregate(Aggregate::Stddev), "The sample standard deviation; null for one value."),
    def(&["array_agg"], "x", 1..=1, Body::Aggregate(Aggregate::Array), "The values as an array, in the rows' order."),
    def(&["string_agg", "group_concat"], "x[, separator]", 1..=2, Body::Aggregate(Aggregate::String), "The values joined as text, by commas unless a separator is given."),
];
