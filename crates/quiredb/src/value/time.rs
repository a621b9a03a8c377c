//! Dates and times: ISO 8601 strings outside, civil times in UTC inside.

use std::fmt;

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use jiff::fmt::temporal::Pieces;

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

/// How much of a time is kept and shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precision {
    Day,
    Second,
    Microsecond,
}

/// A moment in the years 0 to 9999, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Time(DateTime);

impl Time {
    pub fn new(civil: DateTime) -> Option<Self> {
        (civil.year() >= 0).then_some(Self(civil))
    }

    pub fn now() -> Self {
        Self::from_unix_micros(jiff::Timestamp::now().as_microsecond()).unwrap_or(Self(EPOCH))
    }

    /// Reads ISO 8601, with `T` or a space and with or without an offset, or the compact `20260418153012`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if text.len() == 14 && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Self::parse(&format!("{}T{}", &text[..8], &text[8..]));
        }
        let pieces = Pieces::parse(text.strip_suffix(" UTC").unwrap_or(text)).map_err(|error| {
            let cause = error.to_string();
            let form: String = text
                .chars()
                .take(10)
                .map(|it| if it.is_ascii_digit() { '0' } else { it })
                .collect();
            let starts_as_iso = form == "0000-00-00" || form.starts_with("00000000");
            match starts_as_iso && (cause.contains("invalid") || cause.contains("range")) {
                true => "there is no such day or time",
                false => "it is not ISO 8601, such as 2026-04-18 or 2026-04-18T15:30:12Z",
            }
        })?;
        // jiff would turn a leap second into :59, and leave a named zone for us to apply.
        if pieces.time().is_some_and(|time| time.second() == 59) && text.contains(":59:60") {
            return Err("leap seconds cannot be held".into());
        }
        let offset_seconds = match pieces.to_numeric_offset() {
            None if pieces.time_zone_annotation().is_some() => {
                return Err("a named zone needs its offset".into());
            }
            offset => offset.map_or(0, |offset| offset.seconds()),
        };
        if offset_seconds.abs() >= 24 * 3600 {
            return Err("its offset is a day or more".into());
        }
        let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        let utc = local.checked_sub(SignedDuration::from_secs(offset_seconds.into()));
        utc.ok()
            .and_then(Self::new)
            .ok_or_else(|| "it lies outside the years 0 to 9999".into())
    }

    pub fn civil(self) -> DateTime {
        self.0
    }

    pub fn from_unix_micros(micros: i64) -> Option<Self> {
        EPOCH
            .checked_add(SignedDuration::from_micros(micros))
            .ok()
            .and_then(Self::new)
    }

    pub fn unix_micros(self) -> i64 {
        self.0.duration_since(EPOCH).as_nanos().div_euclid(1000) as i64
    }

    /// The time as one integer that sorts as times do: yyyyMMdd, yyyyMMddHHmmss, or microseconds since 1970.
    pub fn pack(self, precision: Precision) -> i64 {
        let join = |high: i64, low: i8| high * 100 + i64::from(low);
        let day = [self.0.month(), self.0.day()]
            .into_iter()
            .fold(self.0.year().into(), join);
        match precision {
            Precision::Day => day,
            Precision::Second => [self.0.hour(), self.0.minute(), self.0.second()]
                .into_iter()
                .fold(day, join),
            Precision::Microsecond => self.unix_micros(),
        }
    }

    pub fn unpack(packed: i64, precision: Precision) -> Option<Self> {
        let digits = match precision {
            Precision::Day => packed.checked_mul(1_000_000)?,
            Precision::Second => packed,
            Precision::Microsecond => return Self::from_unix_micros(packed),
        };
        let pair = |from_right: u32| (digits / 100i64.pow(from_right) % 100) as i8;
        let year = i16::try_from(digits / 100i64.pow(5)).ok()?;
        DateTime::new(year, pair(4), pair(3), pair(2), pair(1), pair(0), 0)
            .ok()
            .and_then(Self::new)
    }

    /// Whether nothing is lost at `precision`.
    pub fn fits(self, precision: Precision) -> bool {
        match precision {
            Precision::Day => self.0.time() == jiff::civil::Time::midnight(),
            Precision::Second => self.0.subsec_nanosecond() == 0,
            Precision::Microsecond => self.0.nanosecond() == 0,
        }
    }

    /// The canonical string at `precision`. Those of one precision sort as their times do.
    pub fn show(self, precision: Precision) -> impl fmt::Display {
        fmt::from_fn(move |f| {
            let time = self.0;
            write!(
                f,
                "{:04}-{:02}-{:02}",
                time.year(),
                time.month(),
                time.day()
            )?;
            if precision == Precision::Day {
                return Ok(());
            }
            write!(
                f,
                "T{:02}:{:02}:{:02}",
                time.hour(),
                time.minute(),
                time.second()
            )?;
            if precision == Precision::Microsecond {
                write!(f, ".{:06}", time.subsec_nanosecond() / 1000)?;
            }
            f.write_str("Z")
        })
    }
}
