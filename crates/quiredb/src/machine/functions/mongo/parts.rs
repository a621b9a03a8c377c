//! The functions of which stages, and the operators that are more than a call, are put together. Each
//! is named after what an error in it should blame.

use super::{arrays, convert, documents, order, reach, stages};
use crate::machine::functions::Body::{Aggregating, Lenient, Strict};
use crate::machine::functions::{Aggregate, Body, Function, Returns, Special};

const fn part(name: &'static str, body: Body) -> Function {
    Function::new(name, "", 0..=usize::MAX, body)
}

const fn test(name: &'static str, body: Body) -> Function {
    part(name, body).returning(Returns::Bool)
}

// Paths

pub(crate) static NESTED_VALUES: Function =
    part("path", Strict(reach::nested_values)).never_fails();
pub(crate) static FLAT_VALUES: Function = part("path", Strict(reach::flat_values)).never_fails();
pub(crate) static IS_MISSING: Function = test("path", Lenient(reach::is_missing)).never_fails();

// Expressions

pub(crate) static TRUTH: Function = test("truth", Lenient(stages::truth)).never_fails();
pub(crate) static THREE_WAY: Function = part("$cmp", Lenient(order::three_way)).never_fails();
pub(crate) static TYPE_RANK: Function = part("type_rank", Lenient(order::type_rank))
    .with_kernel(0, order::type_rank_of_all)
    .never_fails();
pub(crate) static TYPE: Function = part("$type", Lenient(convert::type_of)).never_fails();
pub(crate) static CONVERT: Function = part("$convert", Strict(convert::convert));
pub(crate) static IS_IN: Function = test("$in", Lenient(arrays::is_in));
pub(crate) static INDEX_OF: Function = part("$indexOfArray", Lenient(arrays::index_of));
pub(crate) static ELEMENT: Function = part("$arrayElemAt", Strict(arrays::element));
pub(crate) static LACKS_ELEMENT: Function = test("$arrayElemAt", Strict(arrays::lacks_element));
pub(crate) static LACKS_MEMBER: Function =
    test("$getField", Strict(documents::lacks_member)).never_fails();
pub(crate) static MAPPED: Function = part("$map", Strict(arrays::checked));
pub(crate) static FILTERED: Function = part("$filter", Strict(arrays::checked));
pub(crate) static REDUCED: Function = part("$reduce", Strict(arrays::checked));
pub(crate) static UNWRAP_ALL: Function = part("$filter", Lenient(arrays::unwrap_all));
pub(crate) static NO_BRANCH: Function = part("$switch", Lenient(stages::no_branch));

// Stages

pub(crate) static RESHAPE: Function = part("$project", Lenient(documents::reshape));
pub(crate) static SET_PATH: Function = part("$set", Lenient(documents::set_path));
pub(crate) static ROOT: Function = part("$replaceRoot", Lenient(documents::root));
pub(crate) static AS_ARRAY: Function = part("$unwind", Strict(stages::as_array)).never_fails();
pub(crate) static UNWOUND: Function = part("$unwind", Lenient(stages::unwound));
pub(crate) static SOUGHT_VALUES: Function = part("$lookup", Lenient(stages::sought_values));
pub(crate) static OFFERED_VALUES: Function =
    part("$lookup", Lenient(stages::offered_values)).never_fails();
pub(crate) static IS_FIRST_MATCH: Function =
    test("$lookup", Lenient(stages::is_first_match)).never_fails();
pub(crate) static BUCKET: Function = part("$bucket", Lenient(stages::bucket));
pub(crate) static SORT_KEY: Function = part("$sort", Lenient(order::sort_key))
    .with_kernel(0, order::sort_key_of_all)
    .with_special(Special::SortsAsMongo)
    .never_fails();

// Accumulators

pub(crate) static NUMBER_OR_NULL: Function = part("$sum", Strict(stages::number_or_null))
    .with_kernel(0, stages::number_or_null_of_all)
    .never_fails();
pub(crate) static LEAST: Function = part("$min", Aggregating(Aggregate::MinOfAnyType));
pub(crate) static GREATEST: Function = part("$max", Aggregating(Aggregate::MaxOfAnyType));
pub(crate) static FIRST: Function = part("$first", Aggregating(Aggregate::First));
pub(crate) static LAST: Function = part("$last", Aggregating(Aggregate::Last));

// Updates

pub(crate) static WITH_SAME_KEY: Function = part("update", Lenient(documents::with_same_key));
pub(crate) static IF_CHANGED: Function = part("update", Lenient(documents::if_changed));
