//! Intervals, and arithmetic on times.
//!
//! As a time is an ISO 8601 string, so is an interval: `interval '1 year 6 months'` is `'P1Y6M'`.
//! The operators turn here when their operands are not two numbers.

use jiff::{SignedDuration, Span};

use super::Call;
use super::times::{Unit, needed_precision, shown};
use crate::common::error::{Error, Result, err};
use crate::storage::datum::{Datum, Text};
use crate::value::number::{Arithmetic, Number};
use crate::value::time::{Precision, Time};

const MICROS_IN_DAY: i64 = 24 * 3600 * 1_000_000;

/// Months and days have no fixed length, so the three parts are kept apart.
#[derive(Clone, Copy)]
pub(super) struct Interval {
    months: i64,
    days: i64,
    micros: i64,
}

/// A time, with how precisely it was written.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub time: Time,
    pub precision: Precision,
}

enum Operand {
    Number(Number),
    Moment(Moment),
    Interval(Interval),
}

fn too_long() -> Error {
    err!(Runtime, "this interval is longer than the calendar")
}

impl Interval {
    fn of_span(span: Span) -> Option<Self> {
        let clock = span.years(0).months(0).weeks(0).days(0);
        let nanos = SignedDuration::try_from(clock).ok()?.as_nanos();
        if nanos % 1000 != 0 {
            return None;
        }
        Some(Self {
            months: i64::from(span.get_years()) * 12 + i64::from(span.get_months()),
            days: i64::from(span.get_weeks()) * 7 + i64::from(span.get_days()),
            micros: (nanos / 1000).try_into().ok()?,
        })
    }

    /// Only ISO 8601 counts here, since `'1 day'` may be any text.
    pub fn of_value(value: &Datum<'_>) -> Option<Self> {
        let text = value.as_str()?;
        if !text.trim_start_matches('-').starts_with('P') {
            return None;
        }
        Self::of_span(text.parse().ok()?)
    }

    pub fn is_negative(self) -> bool {
        self.months < 0 || self.days < 0 || self.micros < 0
    }

    pub fn is_whole_days(self) -> bool {
        self.micros == 0
    }

    fn to_span(self) -> Result<Span> {
        if self.is_negative() && (self.months > 0 || self.days > 0 || self.micros > 0) {
            return Err(
                err!(Runtime, "an interval cannot go both forward and backward")
                    .with_help("add its parts to the time one by one"),
            );
        }
        let seconds = self.micros / 1_000_000;
        let build = || {
            Span::new()
                .try_years(self.months / 12)?
                .try_months(self.months % 12)?
                .try_days(self.days)?
                .try_hours(seconds / 3600)?
                .try_minutes(seconds / 60 % 60)?
                .try_seconds(seconds % 60)?
                .try_microseconds(self.micros % 1_000_000)
        };
        build().map_err(|_| too_long())
    }

    fn to_value<'a>(self) -> Result<Datum<'a>> {
        Ok(Datum::String(Text::of(self.to_span()?)))
    }

    fn plus(self, other: Self) -> Self {
        // Neither is longer than the calendar, so nothing overflows.
        Self {
            months: self.months + other.months,
            days: self.days + other.days,
            micros: self.micros + other.micros,
        }
    }

    fn negated(self) -> Self {
        Self {
            months: -self.months,
            days: -self.days,
            micros: -self.micros,
        }
    }

    pub fn times(self, factor: Number) -> Result<Self> {
        let Some(factor) = factor.to_exact_int() else {
            return self.in_micros(Arithmetic::Multiply, factor);
        };
        Ok(Self {
            months: self.months.checked_mul(factor).ok_or_else(too_long)?,
            days: self.days.checked_mul(factor).ok_or_else(too_long)?,
            micros: self.micros.checked_mul(factor).ok_or_else(too_long)?,
        })
    }

    /// Multiplies or divides by a number that may leave a part of a day.
    fn in_micros(self, op: Arithmetic, number: Number) -> Result<Self> {
        if self.months != 0 {
            return Err(err!(Runtime, "a part of a month has no length")
                .with_help("write the interval in days"));
        }
        let total = Number::Decimal((self.days * MICROS_IN_DAY + self.micros).into());
        let micros = total
            .apply(op, number)?
            .to_exact_int()
            .ok_or_else(|| err!(Runtime, "this interval is no whole number of microseconds"))?;
        Ok(Self {
            months: 0,
            days: micros / MICROS_IN_DAY,
            micros: micros % MICROS_IN_DAY,
        })
    }
}

impl Moment {
    pub fn of_value(value: &Datum<'_>) -> Option<Self> {
        let text = value.as_str()?;
        Some(Self {
            time: Time::parse_dashed(text)?,
            precision: Precision::written_in(text),
        })
    }

    pub fn plus<'a>(self, interval: Interval) -> Result<Datum<'a>> {
        let later = self.time.civil().checked_add(interval.to_span()?).ok();
        let Some(later) = later.and_then(Time::new) else {
            return Err(err!(
                Runtime,
                "this gives a time outside the years 0 to 9999"
            ));
        };
        Ok(shown(later, needed_precision(later).max(self.precision)))
    }

    fn is_day(self) -> bool {
        self.precision == Precision::Day
    }

    fn plus_days<'a>(self, days: Number) -> Result<Datum<'a>> {
        match days.to_exact_int() {
            Some(days) if self.is_day() => self.plus(Interval {
                months: 0,
                days,
                micros: 0,
            }),
            _ => Err(err!(
                Runtime,
                "only a whole number can be added to a time, and only to a date"
            )
            .with_help("give it a unit, as in `t + interval 90 minute`")),
        }
    }

    fn days_since<'a>(self, earlier: Self) -> Result<Datum<'a>> {
        // An interval is text, and so differences would not sort by their length.
        if !self.is_day() || !earlier.is_day() {
            return Err(err!(
                Runtime,
                "only dates can be subtracted, and these have a time of day"
            )
            .with_help("write date_diff('second', earlier, later), with the unit that you need"));
        }
        let micros = self.time.unix_micros() - earlier.time.unix_micros();
        Ok(Datum::Int(micros / MICROS_IN_DAY))
    }
}

impl Operand {
    fn of(value: &Datum<'_>) -> Option<Self> {
        let number = value.as_number().map(Self::Number);
        number
            .or_else(|| Moment::of_value(value).map(Self::Moment))
            .or_else(|| Interval::of_value(value).map(Self::Interval))
    }
}

/// None unless the operator has a meaning for these times or intervals.
#[inline(never)]
pub(super) fn arithmetic<'a>(
    op: Arithmetic,
    a: &Datum<'_>,
    b: &Datum<'_>,
) -> Option<Result<Datum<'a>>> {
    use Arithmetic::{Add, Divide, Multiply, Subtract};
    use Operand::{Interval, Moment, Number};

    Some(match (Operand::of(a)?, op, Operand::of(b)?) {
        (Moment(moment), Add, Interval(interval)) | (Interval(interval), Add, Moment(moment)) => {
            moment.plus(interval)
        }
        (Moment(moment), Subtract, Interval(interval)) => moment.plus(interval.negated()),
        (Moment(day), Add, Number(days)) | (Number(days), Add, Moment(day)) => day.plus_days(days),
        (Moment(day), Subtract, Number(days)) => day.plus_days(days.negate().ok()?),
        (Moment(later), Subtract, Moment(earlier)) => later.days_since(earlier),
        (Interval(a), Add, Interval(b)) => a.plus(b).to_value(),
        (Interval(a), Subtract, Interval(b)) => a.plus(b.negated()).to_value(),
        (Interval(interval), Multiply, Number(factor))
        | (Number(factor), Multiply, Interval(interval)) => {
            interval.times(factor).and_then(self::Interval::to_value)
        }
        (Interval(interval), Divide, Number(divisor)) => interval
            .in_micros(Divide, divisor)
            .and_then(self::Interval::to_value),
        _ => return None,
    })
}

/// None unless `value` is an interval.
pub(super) fn negate<'a>(value: &Datum<'_>) -> Option<Result<Datum<'a>>> {
    Some(Interval::of_value(value)?.negated().to_value())
}

pub(super) fn interval<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let Some(unit) = call.optional(1, Call::unit)? else {
        let span = call.str(0)?.trim().parse().ok();
        let interval = span.and_then(Interval::of_span).ok_or_else(|| {
            call.failure(format_args!("cannot read {}", call.value(0).excerpt()))
                .with_help("write amounts and units from large to small, as in '1 year 6 months'")
        })?;
        return interval.to_value();
    };

    // The standard puts the amount in quotes: `interval '90' day`.
    let quoted = call
        .value(0)
        .as_str()
        .and_then(|text| Number::parse(text.trim()).ok());
    let amount = quoted.map_or_else(|| call.number(0), Ok)?;
    of_unit(unit)?.times(amount)?.to_value()
}

fn of_unit(unit: Unit) -> Result<Interval> {
    let one = unit.span(1).and_then(Interval::of_span);
    one.ok_or_else(|| Error::internal("a unit has no length"))
}

/// Gives its argument, if that is fit to be the distance of a window's frame from its row.
pub(super) fn frame_offset<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let offset = call.value(0);
    let is_fit = match Operand::of(offset) {
        Some(Operand::Number(number)) => number.compare(Number::Int(0)).is_ge(),
        Some(Operand::Interval(interval)) => !interval.is_negative(),
        Some(Operand::Moment(_)) | None => false,
    };
    if !is_fit {
        return Err(err!(
            Runtime,
            "a frame's offset is a number or an interval that is not negative, but got {}",
            offset.describe()
        ));
    }
    Ok(offset.clone())
}
