//! Turning a cell into a value of its column's type. A cell that would lose anything is an error.

use super::cells::trim;
use super::dates::{self, DateOrder, WrittenDate};
use super::missing::NullWords;
use super::money::Amount;
use super::numbers::{PlainNumber, WrittenNumber};
use crate::common::error::{Error, Result, err};
use crate::files::column_type::{ColumnType, DecimalMark};
use crate::storage::codec::record::FieldType;
use crate::storage::datum::{Datum, Owned, Text};
use crate::value::number::Number;
use crate::value::time::{Precision, Time};
use crate::value::{Decimal, decimal};

/// How the cells of one column are read.
#[derive(Clone)]
pub(super) struct Converter {
    pub column_type: ColumnType,
    pub mark: DecimalMark,
    pub date_order: DateOrder,
    pub date_format: Option<String>,
    pub null_words: NullWords,
}

impl Converter {
    pub fn has_decimal_comma(&self) -> bool {
        self.mark == DecimalMark::Comma
            && matches!(self.column_type, ColumnType::Float | ColumnType::Decimal)
    }

    /// Whether the cell is a plain number that is sure to convert. This is quicker than converting.
    #[inline]
    pub fn is_plainly_sound(&self, cell: &str) -> bool {
        match (self.column_type, PlainNumber::read(cell)) {
            (ColumnType::Int, Some(PlainNumber::Whole { .. })) => true,
            (ColumnType::Float, Some(PlainNumber::Whole { fits_float })) => fits_float,
            (ColumnType::Float, Some(PlainNumber::Fraction { .. })) => {
                self.mark == DecimalMark::Point
            }
            _ => false,
        }
    }

    /// Whether every cell but an empty one is a string, just as it is written.
    #[inline]
    pub fn keeps_text(&self) -> bool {
        self.column_type == ColumnType::String && matches!(self.null_words, NullWords::None)
    }

    /// An empty cell is null. So is one of only spaces, unless the column holds strings.
    pub fn convert<'c>(&self, text: &'c str) -> Result<Datum<'c>> {
        let trimmed = trim(text);
        let is_null = if self.column_type == ColumnType::String {
            text.is_empty()
        } else {
            trimmed.is_empty()
        };
        if is_null || self.null_words.contains(trimmed) {
            return Ok(Datum::Null);
        }

        let cell = Cell { text, trimmed };
        Ok(match self.column_type {
            ColumnType::String => text.into(),
            ColumnType::Int => Datum::Int(cell.to_int(self.mark)?),
            ColumnType::Float => Datum::Float(cell.to_float(self.mark)?),
            ColumnType::Decimal => Datum::Decimal(cell.to_decimal(self.mark)?),
            ColumnType::Bool => Datum::Bool(cell.to_bool()?),
            ColumnType::Time(precision) => self.time(trimmed, precision)?,
            ColumnType::Json => Owned::parse_json(trimmed.as_bytes())?,
        })
    }

    fn time(&self, cell: &str, precision: Precision) -> Result<Owned> {
        let respelt = self.respell_as_iso(cell)?;
        let time = Time::parse(respelt.as_deref().unwrap_or(cell)).map_err(|reason| {
            invalid_time(cell, &reason)
                .with_help("the option `date_format`, such as '%d.%m.%y', reads other spellings")
        })?;

        if !time.fits(precision) {
            let reason = match precision {
                Precision::Day => "its time of day would be lost",
                Precision::Second | Precision::Microsecond => {
                    "its fraction of a second would be lost"
                }
            };
            return Err(invalid_time(cell, reason));
        }
        Ok(Datum::String(Text::of(time.show(precision))))
    }

    /// None if the cell is to be parsed as it stands.
    fn respell_as_iso(&self, cell: &str) -> Result<Option<String>> {
        let is_iso = Time::parse(cell).is_ok();
        if let Some(format) = &self.date_format {
            return match dates::to_iso_by_format(format, cell) {
                Ok(iso) => Ok(Some(iso)),
                // The format is for all date columns, and some of them may be in ISO form.
                Err(_) if is_iso => Ok(None),
                Err(error) => Err(error),
            };
        }
        if is_iso {
            return Ok(None);
        }

        let Some(date) = WrittenDate::read(cell) else {
            return Ok(None);
        };
        match date.to_iso(self.date_order) {
            Some(iso) => Ok(Some(iso)),
            None => Err(invalid_time(cell, "there is no such day")),
        }
    }
}

fn invalid_time(cell: &str, reason: &str) -> Error {
    err!(Schema, "{cell:?} is no valid date or time: {reason}")
}

/// A cell that is parsed without the spaces around it, and shown in errors with them.
#[derive(Clone, Copy)]
struct Cell<'c> {
    text: &'c str,
    trimmed: &'c str,
}

impl<'c> Cell<'c> {
    fn is_not(self, wanted: &str) -> Error {
        let cell = Datum::from(self.text).excerpt();
        err!(Schema, "{cell} is not {wanted}")
    }

    #[inline]
    fn to_number(self, mark: DecimalMark) -> Result<WrittenNumber<'c>> {
        WrittenNumber::read(self.trimmed, mark)
            .or_else(|| self.to_amount(mark))
            .ok_or_else(|| self.is_not("a number"))
    }

    fn to_amount(self, mark: DecimalMark) -> Option<WrittenNumber<'c>> {
        let signed = Amount::read(self.trimmed)?.to_signed();
        let number = WrittenNumber::read(&signed, mark)?;
        Some(WrittenNumber {
            plain: number.plain.into_owned().into(),
            is_grouped: number.is_grouped,
            has_mark: number.has_mark,
        })
    }

    #[inline]
    fn to_int(self, mark: DecimalMark) -> Result<i64> {
        if let Ok(int) = self.trimmed.parse() {
            return Ok(int);
        }
        // It may still be whole, as `1,000`, `3.0` and `1e3` are.
        Number::Decimal(self.to_decimal(mark)?)
            .to_exact_int()
            .ok_or_else(|| self.is_not("a whole number of 64 bits"))
    }

    #[inline]
    fn to_float(self, mark: DecimalMark) -> Result<f64> {
        if let Some(PlainNumber::Fraction { .. }) = PlainNumber::read(self.trimmed)
            && mark == DecimalMark::Point
            && let Ok(float) = self.trimmed.parse()
        {
            return Ok(float);
        }

        // A fraction is expected to be rounded, but a long whole number may be an id.
        if let Ok(int) = self.trimmed.parse() {
            let (_, rounding) = Number::Int(int).nearest_float();
            if rounding.is_ne() {
                return Err(self.is_not("a number that a float holds exactly"));
            }
        }

        match self.to_number(mark)?.plain.parse::<f64>() {
            Ok(float) if float.is_finite() => Ok(float),
            _ => Err(self.is_not("a finite float")),
        }
    }

    fn to_decimal(self, mark: DecimalMark) -> Result<Decimal> {
        let number = self.to_number(mark)?;
        decimal::parse(number.plain.trim_start_matches('+'))
            .ok_or_else(|| self.is_not("a number of up to 28 digits"))
    }

    fn to_bool(self) -> Result<bool> {
        let Datum::Bool(value) = FieldType::Bool.adapt(self.trimmed.into())? else {
            return Err(self.is_not("true or false"));
        };
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATE: ColumnType = ColumnType::Time(Precision::Day);

    /// The value as JSON, or the error's message, in a column that is written the German way.
    fn convert(column_type: ColumnType, cell: &str) -> String {
        let converter = Converter {
            column_type,
            mark: DecimalMark::Comma,
            date_order: DateOrder::DayFirst,
            date_format: None,
            null_words: NullWords::None,
        };
        let mut json = String::new();
        match converter.convert(cell) {
            Ok(value) => value.write_json(&mut json).unwrap(),
            Err(error) => return error.message().to_owned(),
        }
        json
    }

    #[test]
    fn cells_become_values() {
        assert_eq!(convert(ColumnType::Int, " 1.000,0 "), "1000");
        assert_eq!(convert(ColumnType::Float, "-1.000,25"), "-1000.25");
        assert_eq!(convert(ColumnType::Decimal, "+19,99"), "\"19.99\"");
        assert_eq!(convert(ColumnType::Bool, "TRUE"), "true");
        assert_eq!(convert(ColumnType::Json, "[ 1 ]"), "[1]");
        assert_eq!(convert(DATE, "3.4.2026"), "\"2026-04-03\"");
    }

    #[test]
    fn spaces_are_a_value_only_among_strings() {
        assert_eq!(convert(ColumnType::String, " "), "\" \"");
        assert_eq!(convert(ColumnType::String, ""), "null");
        assert_eq!(convert(ColumnType::Int, " "), "null");
    }

    #[test]
    fn what_would_be_lost_is_refused() {
        for (column_type, cell, ending) in [
            (ColumnType::Int, "1,5", "a whole number of 64 bits"),
            (ColumnType::Int, "n/a", "is not a number"),
            (ColumnType::Float, "9007199254740993", "holds exactly"),
            (ColumnType::Float, "1e999", "a finite float"),
            (DATE, "3.4.2026 12:30", "its time of day would be lost"),
            (DATE, "30.2.2026", "there is no such day"),
        ] {
            let message = convert(column_type, cell);
            assert!(message.ends_with(ending), "{message}");
        }
    }
}
