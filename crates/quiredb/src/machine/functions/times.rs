//! Functions of times, all in UTC.
//!
//! A time is an ISO 8601 string, both as an argument and as a result. A computed time is as precise
//! as its argument was written, or as it needs to be. So `date_add('2026-04-18', 1, 'day')` is
//! `'2026-04-19'`, but adding an hour gives `'2026-04-18T01:00:00Z'`.

use std::cmp::Ordering;

use jiff::civil::{Date, DateTime, DateTimeRound};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::{RoundMode, Span};

use super::call::built;
use super::intervals::{Interval, Moment};
use super::{Call, Subjects, numbers};
use crate::common::error::{Error, Result};
use crate::storage::datum::{Datum, Text};
use crate::value::number::Number;
use crate::value::time::{Precision, Time};

/// A unit of time that a function can be given by name.
#[derive(Clone, Copy)]
pub(super) enum Unit {
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Hour,
    Minute,
    Second,
    Millisecond,
    Microsecond,
}

const UNITS: &[(&str, Unit)] = &[
    ("year", Unit::Year),
    ("quarter", Unit::Quarter),
    ("month", Unit::Month),
    ("week", Unit::Week),
    ("day", Unit::Day),
    ("hour", Unit::Hour),
    ("minute", Unit::Minute),
    ("second", Unit::Second),
    ("millisecond", Unit::Millisecond),
    ("microsecond", Unit::Microsecond),
];

impl Unit {
    /// The unit of jiff's in which this one is counted.
    fn base(self) -> jiff::Unit {
        match self {
            Self::Year => jiff::Unit::Year,
            Self::Quarter | Self::Month => jiff::Unit::Month,
            Self::Week | Self::Day => jiff::Unit::Day,
            Self::Hour => jiff::Unit::Hour,
            Self::Minute => jiff::Unit::Minute,
            Self::Second => jiff::Unit::Second,
            Self::Millisecond => jiff::Unit::Millisecond,
            Self::Microsecond => jiff::Unit::Microsecond,
        }
    }

    /// `count` of this unit. None if that is longer than the whole calendar.
    pub fn span(self, count: i64) -> Option<Span> {
        let span = Span::new();
        let span = match self {
            Self::Year => span.try_years(count),
            Self::Quarter => span.try_months(count.checked_mul(3)?),
            Self::Month => span.try_months(count),
            Self::Week => span.try_days(count.checked_mul(7)?),
            Self::Day => span.try_days(count),
            Self::Hour => span.try_hours(count),
            Self::Minute => span.try_minutes(count),
            Self::Second => span.try_seconds(count),
            Self::Millisecond => span.try_milliseconds(count),
            Self::Microsecond => span.try_microseconds(count),
        };
        span.ok()
    }

    /// How many whole units lie between two times.
    fn count_between(self, from: DateTime, to: DateTime) -> Result<i64, jiff::Error> {
        let span = from.until((self.base(), to))?;
        Ok(match self {
            Self::Year => span.get_years().into(),
            Self::Quarter => (span.get_months() / 3).into(),
            Self::Month => span.get_months().into(),
            Self::Week => (span.get_days() / 7).into(),
            Self::Day => span.get_days().into(),
            Self::Hour => span.get_hours().into(),
            Self::Minute => span.get_minutes(),
            Self::Second => span.get_seconds(),
            Self::Millisecond => span.get_milliseconds(),
            Self::Microsecond => span.get_microseconds(),
        })
    }

    /// The number that a calendar or a clock shows for this unit.
    fn part_of(self, time: DateTime) -> i64 {
        match self {
            Self::Year => time.year().into(),
            Self::Quarter => ((time.month() + 2) / 3).into(),
            Self::Month => time.month().into(),
            Self::Week => time.iso_week_date().week().into(),
            Self::Day => time.day().into(),
            Self::Hour => time.hour().into(),
            Self::Minute => time.minute().into(),
            Self::Second => time.second().into(),
            Self::Millisecond => time.millisecond().into(),
            Self::Microsecond => (time.subsec_nanosecond() / 1000).into(),
        }
    }

    /// The start of the unit that `time` lies in. Weeks start on Monday.
    fn start_of(self, time: DateTime) -> Option<DateTime> {
        let midnight = time.start_of_day();
        match self {
            Self::Year => Some(midnight.first_of_year()),
            Self::Quarter => {
                let months_into_quarter = Self::Month.span(((time.month() - 1) % 3).into())?;
                midnight
                    .first_of_month()
                    .checked_sub(months_into_quarter)
                    .ok()
            }
            Self::Month => Some(midnight.first_of_month()),
            Self::Week => {
                let days_into_week =
                    Self::Day.span(time.weekday().to_monday_zero_offset().into())?;
                midnight.checked_sub(days_into_week).ok()
            }
            Self::Day => Some(midnight),
            Self::Hour => Some(time.date().at(time.hour(), 0, 0, 0)),
            Self::Minute => Some(time.date().at(time.hour(), time.minute(), 0, 0)),
            Self::Second | Self::Millisecond | Self::Microsecond => {
                let down = DateTimeRound::new()
                    .smallest(self.base())
                    .mode(RoundMode::Floor);
                time.round(down).ok()
            }
        }
    }
}

impl Call<'_, '_> {
    fn time(&self, position: usize) -> Result<Time> {
        let value = self.value(position);
        let Some(text) = value.as_str() else {
            return Err(self.wrong_type(position, "a time as an ISO 8601 string"));
        };

        Time::parse(text).map_err(|reason| {
            let given = value.excerpt();
            self.failure(format_args!("cannot read {given} as a time: {reason}"))
        })
    }

    /// A unit by its name, in the singular or the plural and in any letter case.
    pub(super) fn unit(&self, position: usize) -> Result<Unit> {
        let name = self.str(position)?;
        let singular = name.strip_suffix(['s', 'S']).unwrap_or(name);
        for (known, unit) in UNITS {
            if known.eq_ignore_ascii_case(singular) {
                return Ok(*unit);
            }
        }

        let help = "the units are year, quarter, month, week, day, hour, minute, second, \
            millisecond and microsecond";
        Err(self
            .failure(format_args!("knows no unit `{name}`"))
            .with_help(help)
            .suggest(name, UNITS.iter().map(|(known, _)| *known)))
    }

    /// How precisely the time at `position` was written.
    fn written_precision(&self, position: usize) -> Result<Precision> {
        Ok(Precision::written_in(self.str(position)?))
    }

    /// A computed time, shown at the `least` precision or as much finer as it needs. None is a time
    /// that was out of range.
    fn computed_time<'a>(&self, time: Option<Time>, least: Precision) -> Result<Datum<'a>> {
        let time = time.ok_or_else(|| self.failure("gives a time outside the years 0 to 9999"))?;
        Ok(shown(time, needed_precision(time).max(least)))
    }
}

pub(super) fn needed_precision(time: Time) -> Precision {
    if time.fits(Precision::Day) {
        Precision::Day
    } else if time.fits(Precision::Second) {
        Precision::Second
    } else {
        Precision::Microsecond
    }
}

pub(super) fn shown<'a>(time: Time, precision: Precision) -> Datum<'a> {
    Datum::String(Text::of(time.show(precision)))
}

fn unix_seconds(time: Time) -> i64 {
    time.unix_micros().div_euclid(1_000_000)
}

pub(super) fn now<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    // A statement reads the clock once, so that all of its rows see the same time.
    let time = match call.context.env {
        Some(env) => env.now(),
        None => Time::now(),
    };
    Ok(shown(time, Precision::Microsecond))
}

pub(super) fn date<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(shown(call.time(0)?, Precision::Day))
}

pub(super) fn date_of_all(_: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    subjects.times_to_times(|time, _| Some((time, Precision::Day)))
}

pub(super) fn datetime<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(shown(call.time(0)?, Precision::Second))
}

pub(super) fn timestamp<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(shown(call.time(0)?, Precision::Microsecond))
}

/// What `date_part` can take from a time. Not all are units that can be added or counted.
#[derive(Clone, Copy)]
enum Part {
    DayOfWeek,
    IsoDayOfWeek,
    DayOfYear,
    Epoch,
    Unit(Unit),
}

impl Part {
    fn asked_by(call: &Call<'_, '_>) -> Result<Self> {
        let name = call.str(0)?;
        Ok(if name.eq_ignore_ascii_case("dow") {
            Self::DayOfWeek
        } else if name.eq_ignore_ascii_case("isodow") {
            Self::IsoDayOfWeek
        } else if name.eq_ignore_ascii_case("doy") {
            Self::DayOfYear
        } else if name.eq_ignore_ascii_case("epoch") {
            Self::Epoch
        } else {
            Self::Unit(call.unit(0)?)
        })
    }

    #[inline]
    fn of(self, time: Time) -> i64 {
        let civil = time.civil();
        match self {
            Self::DayOfWeek => civil.weekday().to_sunday_zero_offset().into(),
            Self::IsoDayOfWeek => civil.weekday().to_monday_one_offset().into(),
            Self::DayOfYear => civil.day_of_year().into(),
            Self::Epoch => unix_seconds(time),
            Self::Unit(unit) => unit.part_of(civil),
        }
    }
}

pub(super) fn part<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let time = call.time(1)?;
    Ok(Datum::Int(Part::asked_by(call)?.of(time)))
}

pub(super) fn part_of_all(call: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    let part = Part::asked_by(call).ok()?;
    subjects.times_to_ints(|time| part.of(time))
}

/// `year(t)` and the like, each of which is named after its unit.
pub(super) fn named_part<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let unit = UNITS.iter().find(|(name, _)| *name == call.function.name());
    let (_, unit) = unit.ok_or_else(|| Error::internal("a function is named after no unit"))?;
    Ok(Datum::Int(unit.part_of(call.time(0)?.civil())))
}

pub(super) fn day_of_week<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let weekday = call.time(0)?.civil().weekday();
    Ok(Datum::Int(weekday.to_sunday_zero_offset().into()))
}

pub(super) fn day_of_year<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Int(call.time(0)?.civil().day_of_year().into()))
}

pub(super) fn day_name<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&call.time(0)?.civil().strftime("%A").to_string())
}

pub(super) fn month_name<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    built(&call.time(0)?.civil().strftime("%B").to_string())
}

pub(super) fn last_day<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let last = call.time(0)?.civil().last_of_month().start_of_day();
    call.computed_time(Time::new(last), Precision::Day)
}

pub(super) fn make_date<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let [year, month, day] = [call.int(0)?, call.int(1)?, call.int(2)?];
    let build = || {
        Date::new(
            year.try_into().ok()?,
            month.try_into().ok()?,
            day.try_into().ok()?,
        )
        .ok()
    };
    let date =
        build().ok_or_else(|| call.failure(format_args!("finds no day {year}-{month}-{day}")))?;
    call.computed_time(Time::new(date.into()), Precision::Day)
}

/// `extract(epoch from later - earlier)`.
pub(super) fn seconds_between<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let micros = call.time(0)?.unix_micros() - call.time(1)?.unix_micros();
    Ok(Datum::Float(micros as f64 / 1e6))
}

pub(super) fn trunc<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let time = call.time(1)?.civil();
    let start = call.unit(0)?.start_of(time);
    call.computed_time(start.and_then(Time::new), call.written_precision(1)?)
}

pub(super) fn trunc_of_all(call: &Call<'_, '_>, subjects: Subjects<'_, '_>) -> Option<()> {
    let unit = call.unit(0).ok()?;
    subjects.times_to_times(|time, written| {
        let start = Time::new(unit.start_of(time.civil())?)?;
        Some((start, needed_precision(start).max(written)))
    })
}

pub(super) fn add<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    if call.arguments.len() == 2 {
        let interval = Interval::of_value(call.value(1));
        let interval =
            interval.ok_or_else(|| call.wrong_type(1, "an interval, or else a unit after it,"))?;
        let moment = Moment {
            time: call.time(0)?,
            precision: call.written_precision(0)?,
        };
        return moment.plus(interval);
    }

    let time = call.time(0)?.civil();
    let count = call.int(1)?;
    let span = call.unit(2)?.span(count);

    let later = span.and_then(|span| time.checked_add(span).ok());
    call.computed_time(later.and_then(Time::new), call.written_precision(0)?)
}

pub(super) fn diff<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let unit = call.unit(0)?;
    let from = call.time(1)?.civil();
    let to = call.time(2)?.civil();
    unit.count_between(from, to)
        .map(Datum::Int)
        .map_err(|cause| call.failure(format_args!("fails: {cause}")))
}

pub(super) fn latest<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    extreme(call, Ordering::Greater).map_or_else(|| numbers::greatest(call), Ok)
}

pub(super) fn earliest<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    extreme(call, Ordering::Less).map_or_else(|| numbers::least(call), Ok)
}

/// The argument whose instant lies furthest to the `better` side. None unless all are times.
fn extreme<'a>(call: &Call<'_, 'a>, better: Ordering) -> Option<Datum<'a>> {
    let mut best: Option<(Time, &Datum<'a>)> = None;
    for value in call.arguments {
        let time = Time::parse_dashed(value.as_str()?)?;
        if best.is_none_or(|(best_time, _)| time.cmp(&best_time) == better) {
            best = Some((time, value));
        }
    }
    best.map(|(_, value)| value.clone())
}

pub(super) fn strftime<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    // SQLite has the format first, and DuckDB the time. No time has a `%` in it.
    let format_position = usize::from(
        call.value(1)
            .as_str()
            .is_some_and(|text| text.contains('%')),
    );
    let format = call.str(format_position)?;
    let mut parts = BrokenDownTime::from(call.time(1 - format_position)?.civil());
    // Without an offset, `%z` and `%s` would fail.
    parts.set_offset(Some(jiff::tz::Offset::UTC));

    let text = parts
        .to_string(format)
        .map_err(|cause| call.failure(format_args!("cannot use the format {format:?}: {cause}")))?;
    built(&text)
}

pub(super) fn strptime<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let format = call.str(1)?;
    let utc = read_by_format(call.str(0)?, format).map_err(|cause| {
        let given = call.value(0).excerpt();
        call.failure(format_args!(
            "cannot read {given} by the format {format:?}: {cause}"
        ))
    })?;
    let time = Time::new(utc);
    if time.is_some_and(|time| !time.fits(Precision::Microsecond)) {
        return Err(call.failure("would lose a fraction of a microsecond"));
    }
    call.computed_time(time, Precision::Second)
}

fn read_by_format(text: &str, format: &str) -> Result<DateTime, jiff::Error> {
    let mut parts = BrokenDownTime::parse(format, text)?;
    if let Some(instant) = parts.timestamp() {
        return Ok(jiff::tz::Offset::UTC.to_datetime(instant));
    }

    // What the format leaves out is the earliest that it can be, as in C.
    let goes_by_months = parts.day_of_year().is_none()
        && parts.iso_week().is_none()
        && parts.sunday_based_week().is_none()
        && parts.monday_based_week().is_none();
    if goes_by_months {
        parts.set_year(parts.year().or(Some(1900)))?;
        parts.set_month(parts.month().or(Some(1)))?;
        parts.set_day(parts.day().or(Some(1)))?;
    }
    let ahead_of_utc = parts.offset().map_or(0, |offset| offset.seconds());
    parts
        .to_datetime()?
        .checked_sub(Span::new().seconds(ahead_of_utc))
}

pub(super) fn unixepoch<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Int(unix_seconds(call.time(0)?)))
}

pub(super) fn from_unixepoch<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let time = time_of_unix_seconds(call.number(0)?);
    call.computed_time(time, Precision::Second)
        .map_err(|error| error.with_help("it takes seconds: divide milliseconds by 1000.0"))
}

fn time_of_unix_seconds(seconds: Number) -> Option<Time> {
    let micros = seconds.floor_at_scale(6)?.value;
    Time::from_unix_micros(micros.try_into().ok()?)
}
