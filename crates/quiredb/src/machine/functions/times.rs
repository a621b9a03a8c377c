//! Functions of times, all in UTC. A result is as precise as its argument was written, or as it needs to be.

use jiff::civil::DateTime;
use jiff::{Span, Unit};

use super::Call;
use super::call::built;
use crate::common::error::Result;
use crate::storage::datum::{Datum, Text};
use crate::value::time::{Precision, Time};

/// Each unit, as a number of the calendar's own.
const UNITS: &[(&str, Unit, i64)] = &[
    ("year", Unit::Year, 1),
    ("quarter", Unit::Month, 3),
    ("month", Unit::Month, 1),
    ("week", Unit::Day, 7),
    ("day", Unit::Day, 1),
    ("hour", Unit::Hour, 1),
    ("minute", Unit::Minute, 1),
    ("second", Unit::Second, 1),
    ("millisecond", Unit::Millisecond, 1),
    ("microsecond", Unit::Microsecond, 1),
];

impl Call<'_, '_> {
    fn time(&self, position: usize) -> Result<Time> {
        let text = self
            .value(position)
            .as_str()
            .ok_or_else(|| self.wrong_type(position, "a time as an ISO 8601 string"))?;
        Time::parse(text).map_err(|reason| {
            self.failure(format_args!(
                "cannot read {} as a time: {reason}",
                self.value(position).excerpt()
            ))
        })
    }

    fn unit(&self, position: usize) -> Result<(&'static str, Unit, i64)> {
        let name = self.str(position)?;
        let singular = name.strip_suffix(['s', 'S']).unwrap_or(name);
        UNITS.iter().copied().find(|(known, ..)| known.eq_ignore_ascii_case(singular)).ok_or_else(|| {
            self.failure(format_args!("knows no unit `{name}`"))
                .with_help(
                    "the units are year, quarter, month, week, day, hour, minute, second, millisecond and microsecond",
                )
                .suggest(name, UNITS.iter().map(|(known, ..)| *known))
        })
    }

    /// `result`, shown at least as precisely as the argument at `position` was written.
    fn like_argument<'a>(&self, position: usize, result: Option<DateTime>) -> Result<Datum<'a>> {
        let written = match self.str(position)?.trim() {
            text if text.len() <= 10 => Precision::Day,
            text if text.contains('.') => Precision::Microsecond,
            _ => Precision::Second,
        };
        self.at_least(written, result.and_then(Time::new))
    }

    fn at_least<'a>(&self, least: Precision, time: Option<Time>) -> Result<Datum<'a>> {
        let time = time.ok_or_else(|| self.failure("gives a time outside the years 0 to 9999"))?;
        let needed = [Precision::Day, Precision::Second]
            .into_iter()
            .find(|precision| time.fits(*precision));
        Ok(shown(
            time,
            needed.unwrap_or(Precision::Microsecond).max(least),
        ))
    }
}

fn shown<'a>(time: Time, precision: Precision) -> Datum<'a> {
    Datum::String(Text::of(time.show(precision)))
}

pub(super) fn now<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(shown(
        call.context.env.map_or_else(Time::now, |env| env.now()),
        Precision::Microsecond,
    ))
}

pub(super) fn date<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(shown(call.time(0)?, Precision::Day))
}

pub(super) fn datetime<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(shown(call.time(0)?, Precision::Second))
}

pub(super) fn timestamp<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(shown(call.time(0)?, Precision::Microsecond))
}

pub(super) fn part<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let time = call.time(1)?;
    let civil = time.civil();
    let is = |name: &str| {
        call.value(0)
            .as_str()
            .is_some_and(|given| given.eq_ignore_ascii_case(name))
    };
    let other = ["dow", "isodow", "doy", "epoch"]
        .into_iter()
        .find(|name| is(name));
    Ok(Datum::Int(
        match other.map_or_else(|| call.unit(0).map(|(name, ..)| name), Ok)? {
            "dow" => civil.weekday().to_sunday_zero_offset().into(),
            "isodow" => civil.weekday().to_monday_one_offset().into(),
            "doy" => civil.day_of_year().into(),
            "epoch" => time.unix_micros().div_euclid(1_000_000),
            "year" => civil.year().into(),
            "quarter" => ((civil.month() + 2) / 3).into(),
            "month" => civil.month().into(),
            "week" => civil.iso_week_date().week().into(),
            "day" => civil.day().into(),
            "hour" => civil.hour().into(),
            "minute" => civil.minute().into(),
            "second" => civil.second().into(),
            "millisecond" => civil.millisecond().into(),
            _ => (civil.subsec_nanosecond() / 1000).into(),
        },
    ))
}

fn span_of(unit: Unit, count: i64) -> Option<Span> {
    match unit {
        Unit::Year => Span::new().try_years(count),
        Unit::Month => Span::new().try_months(count),
        Unit::Day => Span::new().try_days(count),
        Unit::Hour => Span::new().try_hours(count),
        Unit::Minute => Span::new().try_minutes(count),
        Unit::Second => Span::new().try_seconds(count),
        Unit::Millisecond => Span::new().try_milliseconds(count),
        _ => Span::new().try_microseconds(count),
    }
    .ok()
}

pub(super) fn trunc<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (civil, (name, unit, _)) = (call.time(1)?.civil(), call.unit(0)?);
    let back = |from: DateTime, count: i8| {
        from.start_of_day()
            .checked_sub(span_of(unit, count.into())?)
            .ok()
    };
    let start = match name {
        "year" => back(civil.first_of_year(), 0),
        "quarter" => back(civil.first_of_month(), (civil.month() - 1) % 3),
        "month" => back(civil.first_of_month(), 0),
        "week" => back(civil, civil.weekday().to_monday_zero_offset()),
        _ => civil
            .round(
                jiff::civil::DateTimeRound::new()
                    .smallest(unit)
                    .mode(jiff::RoundMode::Floor),
            )
            .ok(),
    };
    call.like_argument(1, start)
}

pub(super) fn add<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (civil, count, (_, unit, size)) = (call.time(0)?.civil(), call.int(1)?, call.unit(2)?);
    let span = count
        .checked_mul(size)
        .and_then(|count| span_of(unit, count));
    call.like_argument(0, span.and_then(|span| civil.checked_add(span).ok()))
}

pub(super) fn diff<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let ((_, unit, size), from, to) = (call.unit(0)?, call.time(1)?.civil(), call.time(2)?.civil());
    let span = from
        .until((unit, to))
        .map_err(|cause| call.failure(format_args!("fails: {cause}")))?;
    let count = match unit {
        Unit::Year => span.get_years().into(),
        Unit::Month => span.get_months().into(),
        Unit::Day => span.get_days().into(),
        Unit::Hour => span.get_hours().into(),
        Unit::Minute => span.get_minutes(),
        Unit::Second => span.get_seconds(),
        Unit::Millisecond => span.get_milliseconds(),
        _ => span.get_microseconds(),
    };
    Ok(Datum::Int(count / size))
}

pub(super) fn strftime<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let (format, time) = (call.str(0)?, call.time(1)?);
    let mut parts = jiff::fmt::strtime::BrokenDownTime::from(time.civil());
    parts.set_offset(Some(jiff::tz::Offset::UTC));
    built(
        &parts.to_string(format).map_err(|cause| {
            call.failure(format_args!("cannot use the format {format:?}: {cause}"))
        })?,
    )
}

pub(super) fn unixepoch<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    Ok(Datum::Int(
        call.time(0)?.unix_micros().div_euclid(1_000_000),
    ))
}

pub(super) fn from_unixepoch<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let micros = call
        .number(0)?
        .floor_at_scale(6)
        .and_then(|(micros, _)| micros.try_into().ok());
    call.at_least(Precision::Second, micros.and_then(Time::from_unix_micros))
        .map_err(|error| error.with_help("it takes seconds: divide milliseconds by 1000.0"))
}
