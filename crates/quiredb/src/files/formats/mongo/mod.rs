//! What MongoDB's tools write: `mongodump`'s BSON, and `mongoexport`'s Extended JSON.
//!
//! Both give the same values. An id becomes its hex string, a date a timestamp string, and binary
//! data bytes. A type that Quire has nothing for, such as a regular expression, is the object that
//! Extended JSON has for it.

mod bson;
mod extended;

pub(super) use bson::Bson;
pub(super) use extended::ExtendedReader;

use crate::common::error::{Result, err};
use crate::storage::datum::{Datum, Owned, Text};
use crate::value::decimal;
use crate::value::time::{Precision, Time};

fn time_of_millis(millis: i64) -> Result<Owned> {
    let time = millis.checked_mul(1000).and_then(Time::from_unix_micros);
    let time = time.ok_or_else(|| {
        err!(
            Input,
            "the date {millis} ms from 1970 lies outside the years 0 to 9999"
        )
    })?;
    Ok(timestamp(time))
}

fn timestamp(time: Time) -> Owned {
    Datum::String(Text::of(time.show(Precision::Microsecond)))
}

/// `text` is digits, perhaps with an exponent.
fn exact_decimal(text: &str) -> Result<Owned> {
    let number = decimal::parse(text)
        .ok_or_else(|| err!(Input, "{text} is no decimal of at most 28 digits"))?;
    Ok(Datum::Decimal(number))
}
