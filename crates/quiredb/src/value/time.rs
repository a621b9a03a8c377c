//! Dates and times.
//!
//! There is no time type among the values. A query sees an ISO 8601 string, such as
//! `2026-04-18T15:30:12Z`, and a record stores an integer, such as `20260418153012`. A [`Time`] is
//! the step between the two. It is always in UTC: an offset is applied when the text is read.

use std::fmt;
use std::ops::RangeInclusive;

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use jiff::fmt::temporal::Pieces;

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

const LONGEST_FORM: &[u8; 27] = b"0000-00-00T00:00:00.000000Z";

const SECONDS_IN_DAY: i32 = 24 * 3600;
const NANOSECOND_DIGITS: usize = 9;

/// How much of a time is kept and shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precision {
    Day,
    Second,
    Microsecond,
}

impl Precision {
    /// How a time is shown at this precision, with a zero for each digit.
    fn form(self) -> &'static [u8] {
        match self {
            Self::Day => b"0000-00-00",
            Self::Second => b"0000-00-00T00:00:00Z",
            Self::Microsecond => LONGEST_FORM,
        }
    }

    /// How precisely a time was written.
    pub fn written_in(text: &str) -> Self {
        let text = text.trim();
        if text.len() <= Self::Day.form().len() {
            Self::Day
        } else if text.contains('.') {
            Self::Microsecond
        } else {
            Self::Second
        }
    }

    /// Whether `text` looks as a time does when it is shown at this precision.
    pub fn is_form_of(self, text: &str) -> bool {
        self.is_form_of_bytes(text.as_bytes())
    }

    #[inline(always)]
    fn is_form_of_bytes(self, text: &[u8]) -> bool {
        let form = self.form();
        if text.len() != form.len() {
            return false;
        }
        // It has no early exit, so that the compiler can vectorise it.
        let mut fits = true;
        for (byte, wanted) in text.iter().zip(form) {
            let leeway = if *wanted == b'0' { 9 } else { 0 };
            fits &= byte.wrapping_sub(*wanted) <= leeway;
        }
        fits
    }
}

/// A moment in the years 0 to 9999, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Time(DateTime);

impl Time {
    /// None before the year 0. `DateTime` itself ends with the year 9999.
    pub fn new(civil: DateTime) -> Option<Self> {
        (civil.year() >= 0).then_some(Self(civil))
    }

    /// The system's time, or 1970 if its clock is set before the year 0.
    pub fn now() -> Self {
        Self::from_unix_micros(jiff::Timestamp::now().as_microsecond()).unwrap_or(Self(EPOCH))
    }

    /// Reads ISO 8601, with `T` or a space and with or without an offset, or the compact
    /// `20260418153012`. The error is a reason, for the caller to put into its own message.
    pub fn parse(text: &str) -> Result<Self, String> {
        if let Some((time, _)) = Self::parse_canonical(text.as_bytes()) {
            return Ok(time);
        }
        let text = text.trim();
        let is_compact = text.len() == 14 && text.bytes().all(|byte| byte.is_ascii_digit());
        if is_compact {
            let (day, time_of_day) = text.split_at(8);
            return Self::parse(&format!("{day}T{time_of_day}"));
        }

        let iso_text = text.strip_suffix(" UTC").unwrap_or(text);
        let pieces = match Pieces::parse(iso_text) {
            Ok(pieces) => pieces,
            // jiff reads no digit past the nanoseconds, not even a zero.
            Err(cause) => {
                return match cut_fraction(text, NANOSECOND_DIGITS) {
                    Some(cut) if cut.is_exact => Self::parse(&cut.text),
                    Some(_) => Err("it has a fraction of a nanosecond".into()),
                    None => Err(why_unreadable(text, &cause).into()),
                };
            }
        };

        // A day alone stands for its midnight.
        let time_of_day = pieces.time().unwrap_or(jiff::civil::Time::midnight());
        // jiff turns a leap second into :59 without a word.
        if time_of_day.second() == 59 && text.contains(":59:60") {
            return Err("leap seconds cannot be held".into());
        }

        let local = pieces.date().to_datetime(time_of_day);
        let utc = local.checked_sub(utc_offset(&pieces)?).ok();
        utc.and_then(Self::new)
            .ok_or_else(|| "it lies outside the years 0 to 9999".into())
    }

    /// A shortcut for [`Self::parse`], for a time that is written just as [`Self::show`] writes it.
    #[inline]
    pub fn parse_canonical(text: &[u8]) -> Option<(Self, Precision)> {
        let precision = if Precision::Day.is_form_of_bytes(text) {
            Precision::Day
        } else if Precision::Second.is_form_of_bytes(text) {
            Precision::Second
        } else if Precision::Microsecond.is_form_of_bytes(text) {
            Precision::Microsecond
        } else {
            return None;
        };

        // What the text is too short to have is zero.
        let pair = |at: usize| match text.get(at..at + 2) {
            Some([tens, ones]) => ((tens - b'0') * 10 + (ones - b'0')).cast_signed(),
            _ => 0,
        };
        let year = i16::from(pair(0)) * 100 + i16::from(pair(2));
        let micros = append_pairs(0, [pair(20), pair(22), pair(24)]) as i32;
        let civil = DateTime::new(
            year,
            pair(5),
            pair(8),
            pair(11),
            pair(14),
            pair(17),
            micros * 1000,
        );
        Some((Self(civil.ok()?), precision))
    }

    /// Like [`Self::parse`], but only for text that starts with a day such as `2026-04-18`. Other
    /// forms are too easily something else: `20260418` may well be an order's number.
    pub fn parse_dashed(text: &str) -> Option<Self> {
        leading_day(text)?;
        Self::parse(text).ok()
    }

    pub fn civil(self) -> DateTime {
        self.0
    }

    pub fn from_unix_micros(micros: i64) -> Option<Self> {
        let civil = EPOCH
            .checked_add(SignedDuration::from_micros(micros))
            .ok()?;
        Self::new(civil)
    }

    pub fn unix_micros(self) -> i64 {
        self.0.duration_since(EPOCH).as_nanos().div_euclid(1000) as i64
    }

    /// The time as one integer that sorts as times do: yyyyMMdd, yyyyMMddHHmmss, or microseconds
    /// since 1970. What is finer than `precision` is dropped.
    pub fn pack(self, precision: Precision) -> i64 {
        let time = self.0;
        let day = append_pairs(time.year().into(), [time.month(), time.day()]);
        match precision {
            Precision::Day => day,
            Precision::Second => append_pairs(day, [time.hour(), time.minute(), time.second()]),
            Precision::Microsecond => self.unix_micros(),
        }
    }

    /// The reverse of [`Self::pack`]. None if `packed` is no time.
    pub fn unpack(packed: i64, precision: Precision) -> Option<Self> {
        let digits = match precision {
            // Six zeros make it yyyyMMddHHmmss.
            Precision::Day => packed.checked_mul(1_000_000)?,
            Precision::Second => packed,
            Precision::Microsecond => return Self::from_unix_micros(packed),
        };

        let pair = |from_right: u32| (digits / 100i64.pow(from_right) % 100) as i8;
        let year = i16::try_from(digits / 100i64.pow(5)).ok()?;
        let [month, day, hour, minute, second] = [pair(4), pair(3), pair(2), pair(1), pair(0)];
        Self::new(DateTime::new(year, month, day, hour, minute, second, 0).ok()?)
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
        // A comparison may do this for every row, and `write!` would take several times as long.
        fmt::from_fn(move |f| {
            let time = self.0;
            let form = precision.form();
            let mut buffer = [0; LONGEST_FORM.len()];
            let text = &mut buffer[..form.len()];
            text.copy_from_slice(form);

            write_digits(&mut text[0..4], time.year());
            write_digits(&mut text[5..7], time.month());
            write_digits(&mut text[8..10], time.day());
            if precision >= Precision::Second {
                write_digits(&mut text[11..13], time.hour());
                write_digits(&mut text[14..16], time.minute());
                write_digits(&mut text[17..19], time.second());
            }
            if precision == Precision::Microsecond {
                write_digits(&mut text[20..26], time.subsec_nanosecond() / 1000);
            }
            f.write_str(str::from_utf8(text).map_err(|_| fmt::Error)?)
        })
    }
}

/// The start of `text`, if that looks like a day.
fn leading_day(text: &str) -> Option<&str> {
    let start = text.get(..Precision::Day.form().len())?;
    Precision::Day.is_form_of(start).then_some(start)
}

/// Bounds in the order of text. They take in `text`, and each spelling that
/// [`Time::parse_dashed`] reads as a time of the day that `text` starts with. An offset is less
/// than a day, so such a spelling starts with that day, the one before or the one after.
pub(crate) fn spellings_near(text: &str) -> RangeInclusive<String> {
    // This sorts after every digit, and so after every time.
    const AFTER_ALL_TIMES: &str = ":";

    let Some(day) = leading_day(text).and_then(Time::parse_dashed) else {
        return String::new()..=text.max(AFTER_ALL_TIMES).to_owned();
    };
    let days_later = |count: i64| {
        let civil = day.0.checked_add(SignedDuration::from_hours(24 * count));
        Some(Time::new(civil.ok()?)?.show(Precision::Day).to_string())
    };
    let first = days_later(-1).unwrap_or_default();
    let last = days_later(2).unwrap_or_else(|| AFTER_ALL_TIMES.to_owned());
    first..=last
}

/// Writes `number` over `places`, with leading zeros.
fn write_digits(places: &mut [u8], number: impl Into<i32>) {
    let mut rest = number.into();
    for place in places.iter_mut().rev() {
        *place = b'0' + (rest % 10) as u8;
        rest /= 10;
    }
}

/// The text of a time, without the last digits of its fraction of a second.
pub(crate) struct CutTime {
    pub text: String,
    /// Whether those digits were all zeros.
    pub is_exact: bool,
}

/// None unless the seconds in `text` have a fraction of more than `kept_digits`.
pub(crate) fn cut_fraction(text: &str, kept_digits: usize) -> Option<CutTime> {
    let is_digit = |character: char| character.is_ascii_digit();
    let (whole, fraction) = text.rsplit_once(['.', ','])?;
    let rest = fraction.trim_start_matches(is_digit);
    let digits = &fraction[..fraction.len() - rest.len()];
    if digits.len() <= kept_digits {
        return None;
    }

    // Seconds follow a colon, or end a run such as `153012`. Other dots lie inside a date.
    let before_seconds = whole.trim_end_matches(is_digit);
    if !before_seconds.ends_with(':') && whole.len() - before_seconds.len() < "hhmmss".len() {
        return None;
    }

    let kept = &text[..whole.len() + 1 + kept_digits];
    Some(CutTime {
        text: [kept, rest].concat(),
        is_exact: digits[kept_digits..].bytes().all(|digit| digit == b'0'),
    })
}

/// `digits` with two more decimal digits for each of `pairs`.
fn append_pairs<const N: usize>(mut digits: i64, pairs: [i8; N]) -> i64 {
    for pair in pairs {
        digits = digits * 100 + i64::from(pair);
    }
    digits
}

/// How far the written time is ahead of UTC. One without an offset is in UTC.
fn utc_offset(pieces: &Pieces<'_>) -> Result<SignedDuration, &'static str> {
    let Some(offset) = pieces.to_numeric_offset() else {
        // To apply a zone such as `[Europe/Paris]` would take a database of time zones.
        if pieces.time_zone_annotation().is_some() {
            return Err("a named zone needs its offset");
        }
        return Ok(SignedDuration::ZERO);
    };

    if offset.seconds().abs() >= SECONDS_IN_DAY {
        return Err("its offset is a day or more");
    }
    Ok(SignedDuration::from_secs(offset.seconds().into()))
}

/// Tells a time that does not exist, such as February 30, from text in another format.
fn why_unreadable(text: &str, cause: &jiff::Error) -> &'static str {
    let mask = |character: char| {
        if character.is_ascii_digit() {
            '0'
        } else {
            character
        }
    };
    let form: String = text.chars().take(10).map(mask).collect();
    let starts_as_iso = form == "0000-00-00" || form.starts_with("00000000");

    let cause = cause.to_string();
    let is_out_of_range = cause.contains("invalid") || cause.contains("range");
    if starts_as_iso && is_out_of_range {
        "there is no such day or time"
    } else {
        "it is not ISO 8601, such as 2026-04-18 or 2026-04-18T15:30:12Z"
    }
}

#[cfg(test)]
mod tests {
    use super::Precision::{Day, Microsecond, Second};
    use super::*;

    fn time(text: &str) -> Time {
        Time::parse(text).unwrap()
    }

    #[test]
    fn every_spelling_is_read_into_utc() {
        for text in [
            "2026-04-18T15:30:12Z",
            " 2026-04-18 15:30:12 ",
            "2026-04-18 15:30:12 UTC",
            "2026-04-19T01:00:12+09:30",
            "2026-04-18T17:30:12+02:00[Europe/Paris]",
            "20260418153012",
        ] {
            let shown = time(text).show(Second).to_string();
            assert_eq!(shown, "2026-04-18T15:30:12Z", "{text}");
        }
    }

    #[test]
    fn a_refusal_gives_its_reason() {
        for (text, reason) in [
            ("2026-02-30", "no such day"),
            ("18/04/2026", "not ISO 8601"),
            ("2016-12-31T23:59:60Z", "leap seconds"),
            ("2026-04-18T15:30[Europe/Paris]", "needs its offset"),
            ("2026-04-18T15:30+24:00", "a day or more"),
            ("0000-01-01T00:00+01:00", "outside the years"),
        ] {
            let given = Time::parse(text).unwrap_err();
            assert!(given.contains(reason), "{text}: {given}");
        }
    }

    #[test]
    fn packing_keeps_what_the_precision_holds() {
        for (text, precision, packed) in [
            ("0001-02-03", Day, 10203),
            ("9999-12-31T23:59:59Z", Second, 99991231235959),
            ("1969-12-31T23:59:59.999999Z", Microsecond, -1),
        ] {
            assert!(time(text).fits(precision), "{text}");
            assert_eq!(time(text).pack(precision), packed);

            let unpacked = Time::unpack(packed, precision).unwrap();
            assert_eq!(unpacked.show(precision).to_string(), text);
        }
    }

    #[test]
    fn only_a_leading_day_with_dashes_makes_text_a_time() {
        assert!(Time::parse_dashed("2026-04-18 15:30").is_some());
        for text in [
            "20260418",
            " 2026-04-18",
            "2026-04",
            "2026-02-30",
            "2026-04-1é",
        ] {
            assert_eq!(Time::parse_dashed(text), None, "{text}");
        }
    }

    #[test]
    fn the_spellings_of_a_day_lie_within_its_bounds() {
        for (day, spelling) in [
            ("2026-03-01", "2026-02-28T23:59-23:59"),
            ("2026-03-01", "2026-03-02T23:58+23:59"),
            ("0000-01-01", "0000-01-01"),
            ("9999-12-31", "9999-12-31T23:59:59Z"),
        ] {
            assert!(
                spellings_near(day).contains(&spelling.to_owned()),
                "{spelling}"
            );
        }
    }

    #[test]
    fn a_finer_time_does_not_fit() {
        assert!(!time("2026-04-18T00:00:01").fits(Day));
        assert!(!time("2026-04-18T00:00:00.5").fits(Second));
        assert!(!time("2026-04-18T00:00:00.0000005").fits(Microsecond));
    }

    #[test]
    fn an_integer_that_is_no_time_does_not_unpack() {
        assert_eq!(Time::unpack(20261301, Day), None);
        for precision in [Day, Second, Microsecond] {
            assert_eq!(Time::unpack(i64::MAX, precision), None);
            assert_eq!(Time::unpack(i64::MIN, precision), None);
        }
    }
}
