//! The entries for aggregates and window functions.

use super::internal::{PAIR, TRUE_OR_NULL, TRUTH};
use crate::machine::functions::Body::{Aggregating, Inline, Windowed};
use crate::machine::functions::ranks::Quantile;
use crate::machine::functions::variance::{Basis, Dependence, Spread};
use crate::machine::functions::{Aggregate, Form, Function, Returns, Special, WindowFunction};

pub(super) const AGGREGATES: &[Function] = &[
    Function::new("count", "x", 1..=1, Aggregating(Aggregate::Count))
        .with_special(Special::TakesStar)
        .with_help("How many values there are; `count(*)` counts rows."),
    Function::new(
        "count_if",
        "condition",
        1..=1,
        Aggregating(Aggregate::Count),
    )
    .with_special(Special::TakesResultOf(&TRUE_OR_NULL))
    .with_help("How many rows pass."),
    Function::new("bool_and", "condition", 1..=1, Aggregating(Aggregate::Min))
        .with_aliases(&["every"])
        .with_special(Special::TakesResultOf(&TRUTH))
        .with_help("Whether all the values are true."),
    Function::new("bool_or", "condition", 1..=1, Aggregating(Aggregate::Max))
        .with_special(Special::TakesResultOf(&TRUTH))
        .with_help("Whether any is."),
    Function::new("sum", "x", 1..=1, Aggregating(Aggregate::Sum))
        .with_special(Special::KeepsFieldType)
        .with_help(
            "Exact for decimals. Floats are added exactly and rounded once, so their order does \
             not matter. An int sum that overflows becomes a float.",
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
    Function::new("arg_min", "x, key", 2..=2, Aggregating(Aggregate::ArgMin))
        .with_aliases(&["min_by"])
        .with_special(Special::TakesResultOf(&PAIR))
        .with_help("`x` in the first row with the smallest key, of those that have both."),
    Function::new("arg_max", "x, key", 2..=2, Aggregating(Aggregate::ArgMax))
        .with_aliases(&["max_by"])
        .with_special(Special::TakesResultOf(&PAIR))
        .with_help("The same for the largest."),
    Function::new("any_value", "x", 1..=1, Aggregating(Aggregate::Any))
        .with_special(Special::KeepsFieldType)
        .with_help("The first value."),
    Function::new("median", "x", 1..=1, Aggregating(Aggregate::Median))
        .with_special(Special::KeepsFieldType)
        .with_help("The middle number, or the mean of the middle two."),
    Function::new(
        "quantile_cont",
        "x, fraction",
        2..=2,
        Aggregating(Aggregate::Quantile(Quantile::of_kind(true))),
    )
    .with_help(
        "The number that a fraction of the values lie below, interpolated. For an array of \
             fractions, an array.",
    ),
    Function::new(
        "quantile_disc",
        "x, fraction",
        2..=2,
        Aggregating(Aggregate::Quantile(Quantile::of_kind(false))),
    )
    .with_aliases(&["quantile"])
    .with_help("The first value that at least that fraction are not above."),
    Function::new(
        "percentile_cont",
        "fraction",
        1..=1,
        Aggregating(Aggregate::Quantile(Quantile::of_kind(true))),
    )
    .with_special(Special::TakesWithinGroup)
    .with_help("`quantile_cont`, written with `within group (order by x)`."),
    Function::new(
        "percentile_disc",
        "fraction",
        1..=1,
        Aggregating(Aggregate::Quantile(Quantile::of_kind(false))),
    )
    .with_special(Special::TakesWithinGroup)
    .with_help("`quantile_disc`, written likewise."),
    Function::new(
        "mode",
        "x",
        0..=1,
        Aggregating(Aggregate::Mode {
            is_descending: false,
        }),
    )
    .with_special(Special::TakesWithinGroup)
    .with_help(
        "The commonest value; of several, the least. Also `mode() within group (order by \
             x)`.",
    ),
    Function::new(
        "stddev",
        "x",
        1..=1,
        Aggregating(Aggregate::Spread(Spread::Deviation(Basis::Sample))),
    )
    .with_aliases(&["stddev_samp"])
    .with_help("The sample standard deviation; null for one value."),
    Function::new(
        "stddev_pop",
        "x",
        1..=1,
        Aggregating(Aggregate::Spread(Spread::Deviation(Basis::Population))),
    )
    .with_help("The population standard deviation."),
    Function::new(
        "variance",
        "x",
        1..=1,
        Aggregating(Aggregate::Spread(Spread::Variance(Basis::Sample))),
    )
    .with_aliases(&["var_samp"])
    .with_help("The sample variance; null for one value."),
    Function::new(
        "var_pop",
        "x",
        1..=1,
        Aggregating(Aggregate::Spread(Spread::Variance(Basis::Population))),
    )
    .with_help("The population variance."),
    Function::new(
        "covar_samp",
        "x, y",
        2..=2,
        Aggregating(Aggregate::Dependence(Dependence::Covariance(Basis::Sample))),
    )
    .with_special(Special::TakesResultOf(&PAIR))
    .with_help("The sample covariance, over the rows that have both."),
    Function::new(
        "covar_pop",
        "x, y",
        2..=2,
        Aggregating(Aggregate::Dependence(Dependence::Covariance(
            Basis::Population,
        ))),
    )
    .with_special(Special::TakesResultOf(&PAIR))
    .with_help("The population covariance."),
    Function::new(
        "corr",
        "x, y",
        2..=2,
        Aggregating(Aggregate::Dependence(Dependence::Correlation)),
    )
    .with_special(Special::TakesResultOf(&PAIR))
    .with_help("Pearson's correlation; null if either does not vary."),
    Function::new("array_agg", "x", 1..=1, Aggregating(Aggregate::Array))
        .with_aliases(&["list"])
        .with_help("The values as an array, in the rows' order."),
    Function::new(
        "string_agg",
        "x[, separator]",
        1..=2,
        Aggregating(Aggregate::String),
    )
    .with_aliases(&["group_concat", "listagg"])
    .with_help("The values joined as text, by commas unless a separator is given."),
    Function::new("grouping", "key, …", 1..=62, Inline(Form::Grouping))
        .with_aliases(&["grouping_id"])
        .returning(Returns::Number)
        .with_help(
            "A bit for each key that the row's grouping set leaves out. The last key's is 1.",
        ),
];

pub(super) const WINDOWS: &[Function] = &[
    Function::new("row_number", "", 0..=0, Windowed(WindowFunction::RowNumber))
        .with_help("The row's place in its partition, from 1."),
    Function::new("rank", "", 0..=0, Windowed(WindowFunction::Rank))
        .with_help("The same for the first row that ties with it."),
    Function::new("dense_rank", "", 0..=0, Windowed(WindowFunction::DenseRank))
        .with_help("The rank, without gaps after ties."),
    Function::new(
        "percent_rank",
        "",
        0..=0,
        Windowed(WindowFunction::PercentRank),
    )
    .with_help("The rank, scaled from 0 to 1."),
    Function::new("cume_dist", "", 0..=0, Windowed(WindowFunction::CumeDist))
        .with_help("The share of the rows that come before it, or tie with it."),
    Function::new("ntile", "n", 1..=1, Windowed(WindowFunction::Ntile))
        .with_help("Which of `n` even buckets it is in, from 1."),
    Function::new(
        "lag",
        "x[, n[, otherwise]]",
        1..=3,
        Windowed(WindowFunction::Lag),
    )
    .with_help("`x` in the row before, or `n` rows before."),
    Function::new(
        "lead",
        "x[, n[, otherwise]]",
        1..=3,
        Windowed(WindowFunction::Lead),
    )
    .with_help("The same for a row after."),
    Function::new(
        "first_value",
        "x",
        1..=1,
        Windowed(WindowFunction::FirstValue),
    )
    .with_help("`x` in the frame's first row."),
    Function::new(
        "last_value",
        "x",
        1..=1,
        Windowed(WindowFunction::LastValue),
    )
    .with_help("`x` in the frame's last row."),
    Function::new(
        "nth_value",
        "x, n",
        2..=2,
        Windowed(WindowFunction::NthValue),
    )
    .with_help("`x` in the frame's `n`th row."),
];
