//! Dates in other spellings than ISO 8601, for columns that are declared to hold them.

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

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    DayFirst,
    MonthFirst,
}

/// A date with a year of four digits, whose other two numbers may be in either order.
pub(super) struct Written<'c> {
    year: i16,
    numbers: [i8; 2],
    /// Known if the year comes first, or the month is a word.
    order: Option<Order>,
    clock: &'c str,
}

impl<'c> Written<'c> {
    pub fn read(cell: &'c str) -> Option<Self> {
        let clock_start = cell.find(':').map_or(cell.len(), |colon| {
            cell[..colon]
                .trim_end_matches(|it: char| it.is_ascii_digit())
                .len()
        });
        let (day, clock) = cell.split_at(clock_start);
        let day = if clock.is_empty() {
            day
        } else {
            day.strip_suffix('T').unwrap_or(day)
        };
        let parts: Vec<_> = day
            .split(['/', '-', '.', ',', ' '])
            .filter(|part| !part.is_empty())
            .collect();
        let [a, b, c] = parts[..] else { return None };
        let year = |part: &str| part.parse().ok().filter(|_| part.len() == 4);
        let number = |part: &str| {
            part.trim_end_matches(['s', 't', 'n', 'd', 'r', 'h'])
                .parse()
                .ok()
        };
        let (year, numbers, order) = match (year(a), month_named(a), month_named(b)) {
            (Some(year), _, month) => (
                year,
                [month.or(number(b))?, number(c)?],
                Some(Order::MonthFirst),
            ),
            (_, Some(month), _) => (year(c)?, [month, number(b)?], Some(Order::MonthFirst)),
            (_, _, Some(month)) => (year(c)?, [number(a)?, month], Some(Order::DayFirst)),
            _ => (year(c)?, [number(a)?, number(b)?], None),
        };
        Some(Self {
            year,
            numbers,
            order,
            clock,
        })
    }

    /// The one order in which two bare numbers make sense.
    pub fn proves(&self) -> Option<Order> {
        let is_day = |month, day| Date::new(self.year, month, day).is_ok();
        match self.numbers {
            _ if self.order.is_some() => None,
            [day @ 13..=31, month] if is_day(month, day) => Some(Order::DayFirst),
            [month, day @ 13..=31] if is_day(month, day) => Some(Order::MonthFirst),
            _ => None,
        }
    }

    pub fn is_ambiguous(&self) -> bool {
        self.order.is_none()
            && self.numbers[0] != self.numbers[1]
            && self.numbers.iter().all(|number| *number <= 12)
    }

    /// None if there is no such day or time.
    pub fn to_iso(&self, column_order: Order) -> Option<String> {
        let [first, second] = self.numbers;
        let (month, day) = if self.order.unwrap_or(column_order) == Order::MonthFirst {
            (first, second)
        } else {
            (second, first)
        };
        let date = Date::new(self.year, month, day).ok()?;
        if self.clock.is_empty() {
            return Some(date.to_string());
        }
        let clock = self.clock.replace('\u{202F}', " ");
        let formats = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];
        match formats
            .iter()
            .find_map(|format| Time::strptime(format, &clock).ok())
        {
            Some(time) => Some(DateTime::from_parts(date, time).to_string()),
            // It may have an offset.
            None => Some(format!("{date}T{clock}")),
        }
    }
}

fn month_named(word: &str) -> Option<i8> {
    let word = word.to_ascii_lowercase();
    (1..)
        .zip(MONTHS)
        .find(|(_, month)| word.len() >= 3 && month.starts_with(&word))
        .map(|(number, _)| number)
}

/// `cell` as ISO 8601, read by a `strftime` format.
pub(super) fn by_format(format: &str, cell: &str) -> Result<String> {
    let read = || {
        let parts = strtime::parse(format, cell)?;
        if parts.offset().is_some() || format.contains("%s") {
            parts.to_timestamp().map(|it| it.to_string())
        } else {
            parts.to_datetime().map(|it| it.to_string())
        }
    };
    match read()
        .map_err(|_: jiff::Error| err!(Input, "{cell:?} is no date in the format {format:?}"))?
    {
        iso if iso.starts_with("00") && !cell.contains(&iso[..4]) => {
            Err(err!(Input, "{cell:?} has no year of four digits")
                .with_help("%y reads a year of two"))
        }
        iso => Ok(iso),
    }
}
