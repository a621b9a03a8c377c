//! The operators on times, which in Quire are strings. Each takes a time zone last.

use std::fmt::Write;

use jiff::civil::{DateTime, Weekday, datetime};
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, ToSpan, ZonedDateTime};

use crate::common::error::{Error, Result};
use crate::machine::functions::Call;
use crate::machine::functions::call::built;
use crate::machine::functions::times::shown;
use crate::storage::datum::Datum;
use crate::value::number::Number;
use crate::value::time::{Precision, Time};

/// Where the bins of `$dateTrunc` are counted from.
const FIRST_BIN: DateTime = datetime(2000, 1, 1, 0, 0, 0, 0);
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// None unless `value` is a string that starts with a day such as `2026-04-18`.
pub(super) fn time_in(value: &Datum<'_>) -> Option<Time> {
    Time::parse_dashed(value.as_str()?)
}

fn out_of_range(call: &Call<'_, '_>) -> Error {
    call.failure("gives a time outside the years 0 to 9999")
}

fn timestamp<'a>(call: &Call<'_, '_>, unix_micros: Option<i64>) -> Result<Datum<'a>> {
    let time = unix_micros
        .and_then(Time::from_unix_micros)
        .ok_or_else(|| out_of_range(call))?;
    Ok(shown(time, Precision::Microsecond))
}

pub(super) fn later_by_millis<'a>(
    call: &Call<'_, '_>,
    time: Time,
    millis: Number,
) -> Result<Datum<'a>> {
    let micros = (millis.to_float().round() as i64).checked_mul(1000);
    timestamp(
        call,
        micros.and_then(|micros| micros.checked_add(time.unix_micros())),
    )
}

/// `Europe/Oslo`, or an offset as in `+02`, `+0530` or `-05:30`.
fn zone_named(name: &str) -> Option<TimeZone> {
    let (sign, digits) = match name.split_at_checked(1)? {
        ("+", rest) => (1, rest.replacen(':', "", 1)),
        ("-", rest) => (-1, rest.replacen(':', "", 1)),
        _ if name == "UTC" => return Some(TimeZone::UTC),
        _ => return TimeZone::get(name).ok(),
    };
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes: u8 = if minutes.is_empty() {
        0
    } else {
        minutes.parse().ok()?
    };
    let minutes = i32::from(hours.parse::<u8>().ok()?) * 60 + i32::from(minutes);
    Offset::from_seconds(sign * minutes * 60)
        .ok()
        .map(TimeZone::fixed)
}

/// The first argument, in the zone that the last one names.
fn local_time(call: &Call<'_, '_>) -> Result<ZonedDateTime> {
    let time = time_in(call.value(0))
        .ok_or_else(|| call.wrong_type(0, "a time such as 2026-04-18T15:30:00Z"))?;
    let name = call.str(call.arguments.len() - 1)?;
    let zone = zone_named(name)
        .ok_or_else(|| call.failure(format_args!("knows no time zone {name:?}")))?;
    let instant =
        Timestamp::from_microsecond(time.unix_micros()).map_err(|_| out_of_range(call))?;
    Ok(instant.to_zoned_datetime(zone))
}

/// `$year` and its like, each of which is named after its part.
pub(super) fn named_part<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let time = local_time(call)?;
    let day_from_sunday = i16::from(time.weekday().to_sunday_zero_offset());
    let part: i16 = match call.function.name() {
        "$year" => time.year(),
        "$month" => time.month().into(),
        "$dayOfMonth" => time.day().into(),
        "$dayOfWeek" => day_from_sunday + 1,
        "$dayOfYear" => time.day_of_year(),
        // The days before a year's first Sunday are its week 0.
        "$week" => (time.day_of_year() + 6 - day_from_sunday) / 7,
        "$isoWeek" => time.date().iso_week_date().week().into(),
        "$hour" => time.hour().into(),
        "$minute" => time.minute().into(),
        "$second" => time.second().into(),
        "$millisecond" => time.millisecond(),
        _ => {
            return Err(Error::internal(
                "an operator is named after no part of a time",
            ));
        }
    };
    Ok(Datum::Int(part.into()))
}

/// Of a time, a format, what stands for null, and a zone.
pub(super) fn to_string<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    if call.value(0).is_null() {
        return Ok(call.value(2).clone());
    }
    if call.value(1).is_null() || call.value(3).is_null() {
        return Ok(Datum::Null);
    }
    let time = local_time(call)?;

    let mut text = String::new();
    let mut format = call.str(1)?.chars();
    while let Some(character) = format.next() {
        if character != '%' {
            text.push(character);
            continue;
        }
        // Writing to a `String` cannot fail.
        let _ = match format.next() {
            Some('L') => write!(text, "{:03}", time.millisecond()),
            Some('w') => write!(text, "{}", time.weekday().to_sunday_zero_offset() + 1),
            Some('Z') => write!(text, "{}", time.offset().seconds() / 60),
            Some(letter) if "bBdGHjmMSuUVYz%".contains(letter) => {
                write!(text, "{}", time.strftime(&format!("%{letter}")))
            }
            other => {
                return Err(call.failure(format_args!(
                    "has no format `%{}`",
                    String::from_iter(other)
                )));
            }
        };
    }
    built(&text)
}

/// Of a time, a unit, how many of those make a bin, the day that starts a week, and a zone.
pub(super) fn trunc<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let time = local_time(call)?;
    let Some(size @ 1..=0x7FFF_FFFF) = call.value(2).as_exact_int() else {
        return Err(call.failure("needs a `binSize` above 0"));
    };

    let local = time.datetime();
    let start = match call.str(1)? {
        "year" => start_by_months(local, size * 12),
        "quarter" => start_by_months(local, size * 3),
        "month" => start_by_months(local, size),
        "week" => start_by_days(local, size * 7, first_day_of_week(call)?),
        "day" => start_by_days(local, size, FIRST_BIN),
        "hour" => return start_by_millis(call, &time, size * 3_600_000),
        "minute" => return start_by_millis(call, &time, size * 60_000),
        "second" => return start_by_millis(call, &time, size * 1000),
        "millisecond" => return start_by_millis(call, &time, size),
        other => return Err(call.failure(format_args!("has no unit {other:?}"))),
    };
    let instant = start.and_then(|start| time.time_zone().to_timestamp(start).ok());
    timestamp(call, instant.map(Timestamp::as_microsecond))
}

/// The first such day from [`FIRST_BIN`] on.
fn first_day_of_week(call: &Call<'_, '_>) -> Result<DateTime> {
    let name = call.str(3)?.to_ascii_lowercase();
    let place = WEEKDAYS
        .iter()
        .position(|day| **day == name || day[..3] == name);
    let place = place.ok_or_else(|| call.failure(format_args!("knows no day {name:?}")))?;
    let days = Weekday::Monday
        .wrapping_add(place as i8)
        .since(FIRST_BIN.weekday());
    Ok(FIRST_BIN.saturating_add(days.days()))
}

fn start_by_months(local: DateTime, size: i64) -> Option<DateTime> {
    let months = i64::from(local.year() - FIRST_BIN.year()) * 12 + i64::from(local.month() - 1);
    let span = jiff::Span::new()
        .try_months(months - months.rem_euclid(size))
        .ok()?;
    FIRST_BIN.checked_add(span).ok()
}

fn start_by_days(local: DateTime, size: i64, first: DateTime) -> Option<DateTime> {
    let days = i64::from(local.date().since(first.date()).ok()?.get_days());
    let span = jiff::Span::new()
        .try_days(days - days.rem_euclid(size))
        .ok()?;
    first.checked_add(span).ok()
}

fn start_by_millis<'a>(call: &Call<'_, '_>, time: &ZonedDateTime, size: i64) -> Result<Datum<'a>> {
    let first = time
        .time_zone()
        .to_timestamp(FIRST_BIN)
        .map_err(|_| out_of_range(call))?;
    let millis = time.timestamp().as_microsecond().div_euclid(1000);
    let start = millis - (millis - first.as_millisecond()).rem_euclid(size);
    timestamp(call, start.checked_mul(1000))
}
