//! The entries for casts, nulls, numbers, generated values and files.

use super::MANY;
use super::internal::{EARLIEST, LATEST};
use crate::machine::functions::Body::{Inline, Lenient, Strict};
use crate::machine::functions::{Form, Function, Returns, Special, casts, json_paths, numbers};

pub(super) const CASTS: &[Function] = &[
    Function::new("int", "x", 1..=1, Strict(casts::int))
        .cast_for(&[
            "int", "integer", "bigint", "smallint", "tinyint", "long", "short", "int2", "int4",
            "int8",
        ])
        .returning(Returns::Number)
        .with_help("A number, bool or numeric string as an int, cut toward zero."),
    Function::new("float", "x", 1..=1, Strict(casts::float))
        .cast_for(&["float", "double", "real", "float4", "float8"])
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
        .cast_for(&["string", "text", "varchar", "char", "character"])
        .with_special(Special::CastTakesLength)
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
    Function::new("json", "x", 1..=1, Strict(json_paths::extract))
        .cast_for(&["json", "jsonb"])
        .with_help("A string that is JSON text, parsed. Any other value stays as it is."),
    Function::new("parse_json", "text", 1..=1, Strict(casts::parse_json))
        .with_help("The value that JSON text spells."),
];

pub(super) const NULLS: &[Function] = &[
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

pub(super) const NUMBERS: &[Function] = &[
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
    Function::new(
        "sqrt",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::sqrt)),
    )
    .returning(Returns::Number)
    .with_help("The square root, as a float."),
    Function::new("pow", "x, y", 2..=2, Strict(numbers::pow))
        .with_aliases(&["power"])
        .returning(Returns::Number)
        .with_help(
            "`x` to the power `y`: exact for an int or decimal and a whole `y` ≥ 0 where that \
             fits, else a float.",
        ),
    Function::new(
        "exp",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::exp)),
    )
    .returning(Returns::Number)
    .with_help("e to the power `x`."),
    Function::new(
        "ln",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::ln)),
    )
    .returning(Returns::Number)
    .with_help("The natural logarithm."),
    Function::new(
        "log10",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::log10)),
    )
    .returning(Returns::Number)
    .with_help("The logarithm to base 10."),
    Function::new(
        "log2",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::log2)),
    )
    .returning(Returns::Number)
    .with_help("The logarithm to base 2."),
    Function::new("log", "[base, ]x", 1..=2, Strict(numbers::log))
        .returning(Returns::Number)
        .with_help("The logarithm to a base, or to 10."),
    Function::new(
        "cbrt",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::cbrt)),
    )
    .returning(Returns::Number)
    .with_help("The cube root."),
    Function::new("pi", "", 0..=0, Strict(numbers::pi))
        .returning(Returns::Number)
        .with_help("π."),
    Function::new(
        "sin",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::sin)),
    )
    .returning(Returns::Number)
    .with_help("The sine of an angle in radians."),
    Function::new(
        "cos",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::cos)),
    )
    .returning(Returns::Number)
    .with_help("The cosine."),
    Function::new(
        "tan",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::tan)),
    )
    .returning(Returns::Number)
    .with_help("The tangent."),
    Function::new(
        "asin",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::asin)),
    )
    .returning(Returns::Number)
    .with_help("The arcsine."),
    Function::new(
        "acos",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::acos)),
    )
    .returning(Returns::Number)
    .with_help("The arccosine."),
    Function::new(
        "atan",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::atan)),
    )
    .returning(Returns::Number)
    .with_help("The arctangent."),
    Function::new("atan2", "y, x", 2..=2, Strict(numbers::atan2))
        .returning(Returns::Number)
        .with_help("The angle of the point (x, y)."),
    Function::new(
        "radians",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::to_radians)),
    )
    .returning(Returns::Number)
    .with_help("Degrees as radians."),
    Function::new(
        "degrees",
        "x",
        1..=1,
        Strict(|call| numbers::of_float(call, f64::to_degrees)),
    )
    .returning(Returns::Number)
    .with_help("Radians as degrees."),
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

pub(super) const GENERATED: &[Function] = &[
    Function::new("uuid", "", 0..=0, Strict(casts::uuid))
        .volatile()
        .returning(Returns::String)
        .with_help("A version 4 UUID."),
    Function::new("object_id", "", 0..=0, Strict(casts::object_id))
        .volatile()
        .returning(Returns::String)
        .with_help("24 hex digits that rise with time, as MongoDB's ids do."),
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

pub(super) const FILES: &[Function] = &[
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
    Function::new(
        "read_parquet",
        "path[, options]",
        1..=2,
        Inline(Form::Read("parquet")),
    )
    .stable()
    .with_help("The same for Parquet."),
    Function::new(
        "read_excel",
        "path[, options]",
        1..=2,
        Inline(Form::Read("excel")),
    )
    .with_aliases(&["read_xlsx"])
    .stable()
    .with_help("The same for a sheet of a workbook."),
];
