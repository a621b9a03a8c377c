//! A cell as a value, and as the type that the option `types` asks for.

use calamine::{Data, ExcelDateTime};

use crate::common::error::{Result, err};
use crate::files::column_type::ColumnType;
use crate::storage::datum::{Datum, Owned, Text};
use crate::value::decimal;
use crate::value::number::Number;
use crate::value::time::Time;

/// A float holds every whole number up to this.
const GREATEST_EXACT: f64 = 9_007_199_254_740_992.0;
/// The days from Excel's first to the year 10000, in its later epoch.
const DAYS: f64 = 2_957_004.0;
const MILLIS_PER_DAY: f64 = 86_400_000.0;

/// None for an error, such as `#DIV/0!`.
pub(super) fn value_of(cell: Data) -> Option<Owned> {
    Some(match cell {
        Data::Empty => Datum::Null,
        Data::Bool(value) => Datum::Bool(value),
        Data::Int(int) => Datum::Int(int),
        Data::Float(float) => number(float)?,
        Data::String(text) if text.is_empty() => Datum::Null,
        Data::String(text) | Data::DurationIso(text) => Datum::string(&text),
        Data::DateTimeIso(text) => Datum::string(text.trim_end_matches("T00:00:00")),
        Data::DateTime(time) => time_of(time)?,
        Data::Error(_) => return None,
    })
}

fn number(float: f64) -> Option<Owned> {
    if float.fract() == 0.0 && float.abs() <= GREATEST_EXACT {
        return Some(Datum::Int(float as i64));
    }
    float.is_finite().then_some(Datum::Float(float))
}

/// A date, a time of day, both, or a duration, in ISO 8601. A sheet knows no zone.
fn time_of(time: ExcelDateTime) -> Option<Owned> {
    let days = time.as_f64();
    if !(-DAYS..DAYS).contains(&days) || (days < 0.0 && !time.is_duration()) {
        return number(days);
    }
    if time.is_duration() {
        return Some(Datum::string(&format!(
            "PT{}S",
            (days * MILLIS_PER_DAY).round() / 1000.0
        )));
    }

    let (year, month, day, hour, minute, second, millis) = time.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    let mut clock = format!("{hour:02}:{minute:02}:{second:02}");
    if millis > 0 {
        clock += &format!(".{millis:03}");
    }
    Some(Datum::string(&match clock.as_str() {
        _ if days < 1.0 => clock,
        "00:00:00" => date,
        _ => format!("{date}T{clock}"),
    }))
}

/// The number that a text spells, unless it would lose a leading zero or `+`, as a code would.
pub(super) fn spelt_number(text: &str) -> Option<Number> {
    Number::parse(text.trim())
        .ok()
        .filter(|_| Number::is_well_formed(text.trim()))
}

pub(super) fn converted(value: Owned, wanted: ColumnType, name: &str) -> Result<Owned> {
    let text = value.as_str().map(str::trim);
    let number = value
        .as_number()
        .or_else(|| Number::parse(text?.trim_start_matches('+')).ok());
    let result = match wanted {
        _ if value.is_null() => Some(Datum::Null),
        ColumnType::String => Some(Datum::string(&value.to_plain()?)),
        ColumnType::Int => number.and_then(Number::to_exact_int).map(Datum::Int),
        ColumnType::Float => number.map(|number| Datum::Float(number.to_float())),
        ColumnType::Decimal => text
            .map_or_else(|| number?.to_decimal(), decimal::parse)
            .map(Datum::Decimal),
        ColumnType::Bool => match value.to_plain()?.trim().to_ascii_lowercase().as_str() {
            "true" | "1" => Some(Datum::Bool(true)),
            "false" | "0" => Some(Datum::Bool(false)),
            _ => None,
        },
        ColumnType::Time(precision) => {
            let time = text
                .and_then(Time::parse_dashed)
                .filter(|time| time.fits(precision));
            time.map(|time| Datum::String(Text::of(time.show(precision))))
        }
        ColumnType::Json => text.map_or(Some(value.clone()), |text| {
            Owned::parse_json(text.as_bytes()).ok()
        }),
    };
    result.ok_or_else(|| {
        err!(
            Input,
            "`{name}` has {}, which is not of the type that `types` gives it",
            value.describe()
        )
    })
}
