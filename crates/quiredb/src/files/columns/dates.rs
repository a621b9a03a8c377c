//! Dates in other spellings than ISO 8601, for columns that are declared to hold them.
//!
//! `18 April 2026` and `2026/04/18` have one meaning. `03/04/2026` has two, and takes the order of
//! day and month from a cell in its column that has only one, such as `18/04/2026`.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime;

use crate::common::error::{Result, err};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

const CLOCK_FORMATS: [&str; 4] = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// A date with a year of four digits, whose other two numbers may be in either order.
pub(super) struct WrittenDate<'c> {
    year: i16,
    first: i8,
    second: i8,
    /// Known if the year comes first, or the month is a word.
    order: Option<DateOrder>,
    /// The time of day and all that follows it, or nothing.
    clock: &'c str,
}

impl<'c> WrittenDate<'c> {
    pub fn read(cell: &'c str) -> Option<Self> {
        let (date, clock) = split_off_clock(cell);
        let parts: Vec<_> = date
            .split(['/', '-', '.', ',', ' '])
            .filter(|part| !part.is_empty())
            .collect();
        let [left, middle, right] = parts[..] else {
            return None;
        };

        // 2026/04/18, or 2026 Apr 18.
        if let Some(year) = parse_year(left) {
            return Some(Self {
                year,
                first: month_named(middle).or(parse_number(middle))?,
                second: parse_number(right)?,
                order: Some(DateOrder::MonthFirst),
                clock,
            });
        }

        // April 18th 2026, 18 Apr 2026, or 18/04/2026.
        let left_month = month_named(left);
        let middle_month = month_named(middle);
        let order = match (left_month, middle_month) {
            (Some(_), Some(_)) => return None,
            (Some(_), None) => Some(DateOrder::MonthFirst),
            (None, Some(_)) => Some(DateOrder::DayFirst),
            (None, None) => None,
        };
        Some(Self {
            year: parse_year(right)?,
            first: left_month.or(parse_number(left))?,
            second: middle_month.or(parse_number(middle))?,
            order,
            clock,
        })
    }

    /// The order of two bare numbers, if only one order makes a date of them.
    pub fn proved_order(&self) -> Option<DateOrder> {
        if self.order.is_some() {
            return None;
        }

        let proves = |month, day| day > 12 && Date::new(self.year, month, day).is_ok();
        if proves(self.second, self.first) {
            Some(DateOrder::DayFirst)
        } else if proves(self.first, self.second) {
            Some(DateOrder::MonthFirst)
        } else {
            None
        }
    }

    /// Whether the two orders give two different dates.
    pub fn is_ambiguous(&self) -> bool {
        self.order.is_none() && self.first != self.second && self.first <= 12 && self.second <= 12
    }

    /// None if there is no such day.
    pub fn to_iso(&self, column_order: DateOrder) -> Option<String> {
        let date = match self.order.unwrap_or(column_order) {
            DateOrder::MonthFirst => Date::new(self.year, self.first, self.second).ok()?,
            DateOrder::DayFirst => Date::new(self.year, self.second, self.first).ok()?,
        };
        if self.clock.is_empty() {
            return Some(date.to_string());
        }

        // Some systems put a narrow space before AM and PM.
        let clock = self.clock.replace('\u{202F}', " ");
        let time = CLOCK_FORMATS
            .iter()
            .find_map(|format| Time::strptime(format, &clock).ok());
        match time {
            Some(time) => Some(DateTime::from_parts(date, time).to_string()),
            // It may have an offset, which is left to the parser of ISO times.
            None => Some(format!("{date}T{clock}")),
        }
    }
}

/// Splits a cell into its date and its time of day, which starts with the digits before a colon.
fn split_off_clock(cell: &str) -> (&str, &str) {
    let Some(colon) = cell.find(':') else {
        return (cell, "");
    };
    let date = cell[..colon].trim_end_matches(|it: char| it.is_ascii_digit());
    let clock = &cell[date.len()..];
    (date.strip_suffix('T').unwrap_or(date), clock)
}

fn parse_year(part: &str) -> Option<i16> {
    if part.len() != 4 {
        return None;
    }
    part.parse().ok()
}

/// A day or a month, perhaps with the ending of `1st`, `2nd`, `3rd` or `4th`.
fn parse_number(part: &str) -> Option<i8> {
    let digits = part.trim_end_matches(['s', 't', 'n', 'd', 'r', 'h']);
    digits.parse().ok()
}

/// The number of the month whose English name starts with `word`, of at least three letters.
fn month_named(word: &str) -> Option<i8> {
    if word.len() < 3 {
        return None;
    }
    let word = word.to_ascii_lowercase();
    let index = MONTHS.iter().position(|month| month.starts_with(&word))?;
    Some(index as i8 + 1)
}

/// `cell` as ISO 8601, read by a `strftime` format.
pub(super) fn to_iso_by_format(format: &str, cell: &str) -> Result<String> {
    let iso = parse_by_format(format, cell)
        .map_err(|_| err!(Input, "{cell:?} is no date in the format {format:?}"))?;

    // `%Y` takes `26` for the year 26, which is hardly what was meant.
    if iso.starts_with("00") && !cell.contains(&iso[..4]) {
        return Err(
            err!(Input, "{cell:?} has no year of four digits").with_help("%y reads a year of two")
        );
    }
    Ok(iso)
}

fn parse_by_format(format: &str, cell: &str) -> Result<String, jiff::Error> {
    let parts = strtime::parse(format, cell)?;
    let is_instant = parts.offset().is_some() || format.contains("%s");
    if is_instant {
        Ok(parts.to_timestamp()?.to_string())
    } else {
        Ok(parts.to_datetime()?.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::DateOrder::{DayFirst, MonthFirst};
    use super::*;

    fn iso(cell: &str, order: DateOrder) -> Option<String> {
        WrittenDate::read(cell)?.to_iso(order)
    }

    #[test]
    fn a_leading_year_or_a_named_month_settles_the_order() {
        for cell in ["2026/4/3", "2026 Apr 3", "April 3rd, 2026", "3-APR-2026"] {
            assert_eq!(iso(cell, DayFirst).unwrap(), "2026-04-03");
            assert_eq!(iso(cell, MonthFirst).unwrap(), "2026-04-03");
        }
    }

    #[test]
    fn bare_numbers_take_the_order_of_their_column() {
        assert_eq!(iso("03.04.2026", DayFirst).unwrap(), "2026-04-03");
        assert_eq!(iso("03.04.2026", MonthFirst).unwrap(), "2026-03-04");
        assert_eq!(iso("31.04.2026", DayFirst), None);
        assert_eq!(iso("03.04.26", DayFirst), None);
    }

    #[test]
    fn only_a_day_past_the_twelfth_proves_an_order() {
        for (cell, proved, is_ambiguous) in [
            ("18/04/2026", Some(DayFirst), false),
            ("04/18/2026", Some(MonthFirst), false),
            ("03/04/2026", None, true),
            ("04/04/2026", None, false),
            ("31/04/2026", None, false),
            ("18 Apr 2026", None, false),
        ] {
            let date = WrittenDate::read(cell).unwrap();
            assert_eq!(date.proved_order(), proved, "{cell}");
            assert_eq!(date.is_ambiguous(), is_ambiguous, "{cell}");
        }
    }

    #[test]
    fn a_time_of_day_may_follow() {
        let read = |cell| iso(cell, MonthFirst).unwrap();
        assert_eq!(read("4/18/2026 1:05\u{202F}PM"), "2026-04-18T13:05:00");
        assert_eq!(read("4/18/2026T13:05+02:00"), "2026-04-18T13:05+02:00");
    }

    #[test]
    fn a_format_reads_other_spellings() {
        let read = to_iso_by_format;
        assert_eq!(read("%d.%m.%y", "18.04.26").unwrap(), "2026-04-18T00:00:00");
        assert_eq!(read("%s", "86400").unwrap(), "1970-01-02T00:00:00Z");
        assert_eq!(
            read("%d.%m.%Y", "18.04.26").unwrap_err().message(),
            "\"18.04.26\" has no year of four digits"
        );
    }
}
