//! The entries for functions of times.

use crate::machine::functions::Body::Strict;
use crate::machine::functions::{Function, Returns, Special, intervals, times};
use crate::value::time::Precision;

pub(super) const TIME: &[Function] = &[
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
        .cast_for(&["timestamp", "timestamptz"])
        .returning(Returns::Time(Precision::Microsecond))
        .with_help("A time to the microsecond, as `2026-04-18T15:30:12.000000Z`."),
    Function::new("date_part", "unit, t", 2..=2, Strict(times::part))
        .with_kernel(1, times::part_of_all)
        .with_special(Special::ExtractsPart)
        .returning(Returns::Number)
        .with_help(
            "One part of a time, as an int. The units are `year`, `quarter`, `month`, `week`, \
             `day`, `hour`, `minute`, `second`, `millisecond` and `microsecond`, and here also \
             `dow` (Sunday is 0), `isodow`, `doy` and `epoch`.",
        ),
    Function::new("year", "t", 1..=1, Strict(times::named_part))
        .returning(Returns::Number)
        .with_help("`date_part('year', t)`."),
    Function::new("quarter", "t", 1..=1, Strict(times::named_part))
        .returning(Returns::Number)
        .with_help("`date_part('quarter', t)`."),
    Function::new("month", "t", 1..=1, Strict(times::named_part))
        .returning(Returns::Number)
        .with_help("`date_part('month', t)`."),
    Function::new("week", "t", 1..=1, Strict(times::named_part))
        .returning(Returns::Number)
        .with_help("`date_part('week', t)`."),
    Function::new("day", "t", 1..=1, Strict(times::named_part))
        .with_aliases(&["dayofmonth"])
        .returning(Returns::Number)
        .with_help("`date_part('day', t)`."),
    Function::new("hour", "t", 1..=1, Strict(times::named_part))
        .returning(Returns::Number)
        .with_help("`date_part('hour', t)`."),
    Function::new("minute", "t", 1..=1, Strict(times::named_part))
        .returning(Returns::Number)
        .with_help("`date_part('minute', t)`."),
    Function::new("second", "t", 1..=1, Strict(times::named_part))
        .returning(Returns::Number)
        .with_help("`date_part('second', t)`."),
    Function::new("dayofweek", "t", 1..=1, Strict(times::day_of_week))
        .returning(Returns::Number)
        .with_help("`date_part('dow', t)`."),
    Function::new("dayofyear", "t", 1..=1, Strict(times::day_of_year))
        .returning(Returns::Number)
        .with_help("`date_part('doy', t)`."),
    Function::new("dayname", "t", 1..=1, Strict(times::day_name))
        .returning(Returns::String)
        .with_help("The weekday, in English."),
    Function::new("monthname", "t", 1..=1, Strict(times::month_name))
        .returning(Returns::String)
        .with_help("The month, in English."),
    Function::new(
        "make_date",
        "year, month, day",
        3..=3,
        Strict(times::make_date),
    )
    .returning(Returns::Time(Precision::Day))
    .with_help("That day."),
    Function::new("last_day", "t", 1..=1, Strict(times::last_day))
        .returning(Returns::Time(Precision::Day))
        .with_help("The last day of its month."),
    Function::new(
        "interval",
        "text | n, unit",
        1..=2,
        Strict(intervals::interval),
    )
    .cast_for(&["interval"])
    .with_special(Special::MakesInterval)
    .returning(Returns::String)
    .with_help(
        "An interval, from text such as `'1 year 6 months'` or from an amount. It is a \
             string in ISO 8601: `P1Y6M`.",
    ),
    Function::new("date_trunc", "unit, t", 2..=2, Strict(times::trunc))
        .with_kernel(1, times::trunc_of_all)
        .returning(Returns::Time(Precision::Microsecond))
        .with_special(Special::VariesPrecision)
        .with_help("The start of the unit that `t` lies in. Weeks start on Monday."),
    Function::new("date_add", "t, n, unit", 2..=3, Strict(times::add))
        .returning(Returns::Time(Precision::Microsecond))
        .with_special(Special::VariesPrecision)
        .with_help(
            "`n` units later. A day that the month lacks becomes its last. An interval may \
             stand for `n` and `unit`.",
        ),
    Function::new("date_diff", "unit, a, b", 3..=3, Strict(times::diff))
        .returning(Returns::Number)
        .with_help("How many whole units `b` is after `a`."),
    Function::new("strftime", "format, t", 2..=2, Strict(times::strftime))
        .returning(Returns::String)
        .with_help(
            "A time written by a format such as `'%Y-%m'`. The arguments may come in either \
             order.",
        ),
    Function::new("strptime", "text, format", 2..=2, Strict(times::strptime))
        .returning(Returns::Time(Precision::Microsecond))
        .with_special(Special::VariesPrecision)
        .with_help("The time that a text spells by such a format."),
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
