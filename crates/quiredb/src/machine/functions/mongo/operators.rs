//! An entry for each operator that is no more than a function of its arguments.

use std::ops::RangeInclusive;

use super::{arrays, convert, dates, documents, numbers, strings};
use crate::machine::functions::Body::{Lenient, Strict};
use crate::machine::functions::{
    Body, Function, Returns, Special, arrays as sql_arrays, numbers as sql_numbers,
};
use crate::value::number::Arithmetic;

const MANY: usize = usize::MAX;

pub(crate) struct Operator {
    pub function: Function,
    pub arguments: Arguments,
}

/// How an operator's arguments are written.
#[derive(Clone, Copy)]
pub(crate) enum Arguments {
    /// In an array, which a single one can do without.
    Listed,
    /// In an object.
    Named(&'static [Parameter]),
    /// The same, or just the first by itself.
    NamedOrFirst(&'static [Parameter]),
}

pub(crate) struct Parameter {
    pub name: &'static str,
    /// As JSON. None if it must be given.
    pub default: Option<&'static str>,
    /// Whether it is taken as it is written, and is no expression.
    pub is_literal: bool,
}

const fn required(name: &'static str) -> Parameter {
    Parameter {
        name,
        default: None,
        is_literal: false,
    }
}

const fn optional(name: &'static str, default: &'static str) -> Parameter {
    Parameter {
        default: Some(default),
        ..required(name)
    }
}

const fn literal(name: &'static str) -> Parameter {
    Parameter {
        is_literal: true,
        ..required(name)
    }
}

const fn listed(name: &'static str, arity: RangeInclusive<usize>, body: Body) -> Operator {
    Operator {
        function: Function::new(name, "", arity, body),
        arguments: Arguments::Listed,
    }
}

const fn named(name: &'static str, parameters: &'static [Parameter], body: Body) -> Operator {
    Operator {
        arguments: Arguments::Named(parameters),
        ..listed(name, 0..=MANY, body)
    }
}

const fn part_of_time(name: &'static str) -> Operator {
    Operator {
        arguments: Arguments::NamedOrFirst(DATED),
        ..listed(name, 0..=MANY, Strict(dates::named_part))
    }
}

impl Operator {
    const fn giving_bool(mut self) -> Self {
        self.function = self.function.returning(Returns::Bool);
        self
    }

    const fn like(mut self, op: Arithmetic) -> Self {
        self.function = self.function.with_special(Special::Computes(op));
        self
    }
}

const ZONE: Parameter = optional("timezone", r#""UTC""#);
const DATED: &[Parameter] = &[required("date"), ZONE];
const TRIMMING: &[Parameter] = &[required("input"), optional("chars", strings::WHITESPACE)];
const REPLACING: &[Parameter] = &[required("input"), required("find"), required("replacement")];

pub(crate) static OPERATORS: &[Operator] = &[
    // Numbers
    listed("$add", 0..=MANY, Lenient(numbers::add)).like(Arithmetic::Add),
    listed("$subtract", 2..=2, Strict(numbers::subtract)).like(Arithmetic::Subtract),
    listed("$multiply", 0..=MANY, Lenient(numbers::multiply)).like(Arithmetic::Multiply),
    listed("$divide", 2..=2, Strict(numbers::divide)),
    listed("$mod", 2..=2, Strict(sql_numbers::modulo)),
    listed("$abs", 1..=1, Strict(sql_numbers::abs)),
    listed("$ceil", 1..=1, Strict(sql_numbers::ceil)),
    listed("$floor", 1..=1, Strict(sql_numbers::floor)),
    listed("$round", 1..=2, Lenient(numbers::round)),
    listed("$trunc", 1..=2, Lenient(numbers::trunc)),
    listed("$pow", 2..=2, Strict(sql_numbers::pow)),
    listed(
        "$sqrt",
        1..=1,
        Strict(|call| sql_numbers::of_float(call, f64::sqrt)),
    ),
    listed(
        "$exp",
        1..=1,
        Strict(|call| sql_numbers::of_float(call, f64::exp)),
    ),
    listed(
        "$ln",
        1..=1,
        Strict(|call| sql_numbers::of_float(call, f64::ln)),
    ),
    listed(
        "$log10",
        1..=1,
        Strict(|call| sql_numbers::of_float(call, f64::log10)),
    ),
    listed("$sum", 0..=MANY, Lenient(numbers::sum)),
    listed("$avg", 0..=MANY, Lenient(numbers::mean)),
    listed("$min", 0..=MANY, Lenient(numbers::min)),
    listed("$max", 0..=MANY, Lenient(numbers::max)),
    listed("$isNumber", 1..=1, Lenient(numbers::is_number)).giving_bool(),
    // Strings
    listed("$concat", 0..=MANY, Lenient(strings::concat)),
    listed("$toUpper", 1..=1, Lenient(strings::upper)),
    listed("$toLower", 1..=1, Lenient(strings::lower)),
    listed("$substrCP", 3..=3, Lenient(strings::substring)),
    listed("$strLenCP", 1..=1, Lenient(strings::length)),
    listed("$indexOfCP", 2..=4, Lenient(strings::index_of)),
    listed("$strcasecmp", 2..=2, Lenient(strings::compare_without_case)),
    listed("$split", 2..=2, Strict(strings::split)),
    named("$trim", TRIMMING, Lenient(strings::trim)),
    named("$ltrim", TRIMMING, Lenient(strings::trim_start)),
    named("$rtrim", TRIMMING, Lenient(strings::trim_end)),
    named("$replaceOne", REPLACING, Lenient(strings::replace_one)),
    named("$replaceAll", REPLACING, Lenient(strings::replace_all)),
    named(
        "$regexMatch",
        &[
            required("input"),
            required("regex"),
            optional("options", "null"),
        ],
        Lenient(strings::regex_match),
    )
    .giving_bool(),
    // Arrays
    listed("$size", 1..=1, Lenient(arrays::size)),
    listed("$isArray", 1..=1, Lenient(arrays::is_array)).giving_bool(),
    listed("$slice", 2..=3, Strict(arrays::slice)),
    listed("$concatArrays", 0..=MANY, Lenient(arrays::concat)),
    listed("$reverseArray", 1..=1, Strict(sql_arrays::reverse)),
    listed("$range", 2..=3, Lenient(arrays::range)),
    named(
        "$sortArray",
        &[required("input"), literal("sortBy")],
        Lenient(arrays::sort),
    ),
    named(
        "$zip",
        &[
            required("inputs"),
            optional("useLongestLength", "false"),
            optional("defaults", "null"),
        ],
        Lenient(arrays::zip),
    ),
    listed("$setUnion", 0..=MANY, Lenient(arrays::union)),
    listed("$setIntersection", 0..=MANY, Lenient(arrays::intersection)),
    listed("$setDifference", 2..=2, Strict(arrays::difference)),
    listed("$setEquals", 2..=MANY, Lenient(arrays::sets_are_equal)).giving_bool(),
    listed("$setIsSubset", 2..=2, Lenient(arrays::is_subset)).giving_bool(),
    listed("$anyElementTrue", 1..=1, Lenient(arrays::any_is_true)).giving_bool(),
    listed("$allElementsTrue", 1..=1, Lenient(arrays::all_are_true)).giving_bool(),
    // Objects
    listed("$mergeObjects", 0..=MANY, Lenient(documents::merge)),
    listed("$objectToArray", 1..=1, Strict(documents::to_array)),
    listed("$arrayToObject", 1..=1, Strict(documents::from_array)),
    // Conversions
    listed("$toInt", 1..=1, Strict(convert::to_named_type)),
    listed("$toLong", 1..=1, Strict(convert::to_named_type)),
    listed("$toDouble", 1..=1, Strict(convert::to_named_type)),
    listed("$toDecimal", 1..=1, Strict(convert::to_named_type)),
    listed("$toString", 1..=1, Strict(convert::to_named_type)),
    listed("$toBool", 1..=1, Strict(convert::to_named_type)),
    listed("$toDate", 1..=1, Strict(convert::to_named_type)),
    listed("$toObjectId", 1..=1, Strict(convert::to_named_type)),
    // Times
    part_of_time("$year"),
    part_of_time("$month"),
    part_of_time("$dayOfMonth"),
    part_of_time("$dayOfWeek"),
    part_of_time("$dayOfYear"),
    part_of_time("$week"),
    part_of_time("$isoWeek"),
    part_of_time("$hour"),
    part_of_time("$minute"),
    part_of_time("$second"),
    part_of_time("$millisecond"),
    named(
        "$dateToString",
        &[
            required("date"),
            optional("format", r#""%Y-%m-%dT%H:%M:%S.%LZ""#),
            optional("onNull", "null"),
            ZONE,
        ],
        Lenient(dates::to_string),
    ),
    named(
        "$dateTrunc",
        &[
            required("date"),
            required("unit"),
            optional("binSize", "1"),
            optional("startOfWeek", r#""sunday""#),
            ZONE,
        ],
        Strict(dates::trunc),
    ),
];
