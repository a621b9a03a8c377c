//! A column has one type, judged on all its cells. The first pass gathers evidence, and the second converts.

use super::dates::{self, Order, Written};
use super::numbers::{Spelling, is_digits};
use crate::common::error::{Error, Result, err};
use crate::files::FileOptions;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::{Datum, Owned, Text};
use crate::value::time::{Precision, Time};
use crate::value::{decimal, number::Number};

const POINT: u8 = b'.';
const COMMA: u8 = b',';

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ColumnType {
    String,
    Int,
    Float,
    Decimal,
    Bool,
    Time(Precision),
    Json,
}

const TYPES: &[(&str, ColumnType)] = &[
    ("string", ColumnType::String),
    ("int", ColumnType::Int),
    ("float", ColumnType::Float),
    ("decimal", ColumnType::Decimal),
    ("bool", ColumnType::Bool),
    ("date", ColumnType::Time(Precision::Day)),
    ("datetime", ColumnType::Time(Precision::Second)),
    ("timestamp", ColumnType::Time(Precision::Microsecond)),
    ("json", ColumnType::Json),
];

impl ColumnType {
    pub fn named(name: &str) -> Result<Self> {
        let names = TYPES.iter().map(|(known, _)| *known);
        TYPES
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, found)| *found)
            .ok_or_else(|| {
                err!(Static, "there is no column type `{name}`").with_help(format!(
                    "the types are {}",
                    Vec::from_iter(names).join(", ")
                ))
            })
    }

    pub fn of_field(field_type: FieldType) -> Self {
        match field_type {
            FieldType::Varchar(_) => Self::String,
            FieldType::Byte | FieldType::Short | FieldType::Int | FieldType::Long => Self::Int,
            FieldType::Double => Self::Float,
            FieldType::Bool => Self::Bool,
            FieldType::Time(precision) => Self::Time(precision),
            FieldType::Numeric { .. } => Self::Decimal,
        }
    }
}

/// What a column's cells say for one decimal mark.
#[derive(Clone, Copy, Default)]
struct AsNumbers {
    breaks_int: bool,
    breaks_float: bool,
    is_grouped: bool,
    /// Some cell has this mark, and is no number with the other.
    is_proved: bool,
}

impl AsNumbers {
    fn column_type(self) -> Option<ColumnType> {
        (!self.breaks_int)
            .then_some(ColumnType::Int)
            .or((!self.breaks_float).then_some(ColumnType::Float))
    }
}

#[derive(Clone, Default)]
pub(super) struct Evidence {
    breaks_bool: bool,
    has_fraction: bool,
    point: AsNumbers,
    comma: AsNumbers,
    orders: [bool; 2],
    /// The first cell that could be read in two ways, and where it is.
    doubt: Option<(String, String)>,
}

/// Which of the delimiters that hint at a decimal mark the files have.
#[derive(Clone, Copy, Default)]
pub(super) struct Delimiters {
    pub has_comma: bool,
    pub has_semicolon: bool,
}

/// What a whole file says of its decimal mark.
#[derive(Clone, Copy)]
pub(super) struct Habits {
    pub delimiters: Delimiters,
    pub mark: Option<u8>,
}

impl Habits {
    pub fn new<'e>(
        delimiters: Delimiters,
        columns: impl Iterator<Item = &'e Evidence> + Clone,
    ) -> Self {
        let proves = |of: fn(&Evidence) -> AsNumbers| {
            columns
                .clone()
                .map(of)
                .any(|it| it.is_proved && it.column_type().is_some())
        };
        let mark = match (
            proves(|it| it.point),
            proves(|it| it.comma) && !delimiters.has_comma,
        ) {
            (true, false) => Some(POINT),
            (false, true) => Some(COMMA),
            _ => None,
        };
        Self { delimiters, mark }
    }
}

impl Evidence {
    /// `cell` is trimmed and not empty.
    pub fn add(&mut self, cell: &str, declared: Option<ColumnType>, place: impl Fn() -> String) {
        let is_in_doubt = match declared {
            Some(ColumnType::String | ColumnType::Bool | ColumnType::Json) => false,
            Some(ColumnType::Time(_)) => Written::read(cell).is_some_and(|date| {
                date.proves()
                    .into_iter()
                    .for_each(|order| self.orders[order as usize] = true);
                date.is_ambiguous()
            }),
            None if self.breaks_bool
                && self
                    .point
                    .column_type()
                    .or(self.comma.column_type())
                    .is_none() =>
            {
                false
            }
            _ => self.add_number(cell),
        };
        if is_in_doubt && self.doubt.is_none() {
            self.doubt = Some((cell.to_owned(), place()));
        }
    }

    /// Returns whether the cell is two different numbers.
    fn add_number(&mut self, cell: &str) -> bool {
        self.breaks_bool |=
            !cell.eq_ignore_ascii_case("true") && !cell.eq_ignore_ascii_case("false");
        // The commonest cell is the same int and float under either mark, so it tells nothing more.
        if cell.len() <= f64::DIGITS as usize && is_digits(cell) && !cell.starts_with('0') {
            return false;
        }
        self.has_fraction |= cell.contains(['e', 'E'])
            || cell
                .split_once(['.', ','])
                .is_some_and(|(_, rest)| rest.bytes().any(|digit| digit != b'0'));
        let (point, comma) = (Spelling::read(cell, POINT), Spelling::read(cell, COMMA));
        for (evidence, spelling, other) in [
            (&mut self.point, &point, &comma),
            (&mut self.comma, &comma, &point),
        ] {
            evidence.breaks_int =
                evidence.breaks_int || !spelling.as_ref().is_some_and(Spelling::fits_int);
            evidence.breaks_float =
                evidence.breaks_float || !spelling.as_ref().is_some_and(Spelling::fits_float);
            evidence.is_grouped |= spelling.as_ref().is_some_and(|it| it.is_grouped);
            evidence.is_proved |=
                spelling.as_ref().is_some_and(|it| it.has_mark) && other.is_none();
        }
        point
            .zip(comma)
            .is_some_and(|(point, comma)| point.has_mark != comma.has_mark)
    }

    fn refuse(&self, name: &str, question: &str, help: &str) -> Error {
        let (cell, place) = self.doubt.clone().unwrap_or_default();
        err!(
            Input,
            "{place}: in the column `{name}`, {cell:?} {question}"
        )
        .with_help(help)
    }

    /// The decimal mark of a column that is to hold numbers.
    fn mark(&self, name: &str, habits: Habits) -> Result<u8> {
        let written = self
            .doubt
            .as_ref()
            .map(|(cell, _)| if cell.contains(',') { COMMA } else { POINT });
        match (
            self.point.is_proved,
            self.comma.is_proved,
            written,
            habits.mark,
        ) {
            (true, false, ..) => Ok(POINT),
            (false, true, ..) => Ok(COMMA),
            (false, false, None, mark) => Ok(mark.unwrap_or(
                if self.point.column_type().is_none() && self.comma.column_type().is_some() {
                    COMMA
                } else {
                    POINT
                },
            )),
            (true, true, None, _) | (false, false, Some(_), Some(POINT)) => Ok(POINT),
            // Semicolons come from places where `1.000` is a thousand.
            (false, false, Some(POINT), None) if !habits.delimiters.has_semicolon => Ok(POINT),
            (false, false, Some(COMMA), Some(COMMA)) => Ok(COMMA),
            _ => Err(self.refuse(
                name,
                "could have a decimal mark or a separator of thousands",
                "say which mark is the decimal one with the option `decimal`: '.' or ','",
            )),
        }
    }

    /// The type that loses nothing, for a column that has none declared.
    fn infer(
        &self,
        name: &str,
        habits: Habits,
        given_mark: Option<u8>,
    ) -> Result<(ColumnType, u8)> {
        let as_numbers = |mark| {
            if mark == POINT {
                self.point
            } else {
                self.comma
            }
        };
        // Digits in groups may as well be a list, an address or a phone number, unless some have a fraction too.
        let is_plausible = |mark| {
            let numbers = as_numbers(mark);
            let is_foreign = mark == COMMA && habits.delimiters.has_comma;
            numbers.column_type().is_some()
                && !is_foreign
                && (!numbers.is_grouped || numbers.is_proved)
        };
        let mark = match given_mark {
            _ if !self.breaks_bool && !self.point.breaks_int => {
                return Ok((ColumnType::String, POINT));
            }
            _ if !self.breaks_bool => return Ok((ColumnType::Bool, POINT)),
            Some(mark) => mark,
            None if is_plausible(POINT) || is_plausible(COMMA) => self.mark(name, habits)?,
            None => return Ok((ColumnType::String, POINT)),
        };
        Ok((
            as_numbers(mark).column_type().unwrap_or(ColumnType::String),
            mark,
        ))
    }

    /// A key holds ints or strings. Some programs write every number with a point, ids too.
    pub fn key_type(&self, inferred: ColumnType) -> ColumnType {
        let is_whole =
            inferred == ColumnType::Int || (inferred == ColumnType::Float && !self.has_fraction);
        if is_whole {
            ColumnType::Int
        } else {
            ColumnType::String
        }
    }

    pub fn conclude(
        &self,
        name: &str,
        declared: Option<ColumnType>,
        habits: Habits,
        options: &FileOptions,
    ) -> Result<Converter> {
        let (column_type, mark) = match declared {
            None => self.infer(name, habits, options.decimal)?,
            Some(number @ (ColumnType::Int | ColumnType::Float | ColumnType::Decimal)) => (
                number,
                options
                    .decimal
                    .map_or_else(|| self.mark(name, habits), Ok)?,
            ),
            Some(other) => (other, POINT),
        };
        let is_undecided = self.orders[0] == self.orders[1] && self.doubt.is_some();
        if matches!(column_type, ColumnType::Time(_))
            && is_undecided
            && options.date_format.is_none()
        {
            return Err(self.refuse(
                name,
                "could have the day or the month first",
                "say which with the option `date_format`, such as '%d/%m/%Y'",
            ));
        }
        let order = if self.orders[Order::DayFirst as usize] {
            Order::DayFirst
        } else {
            Order::MonthFirst
        };
        Ok(Converter {
            column_type,
            mark,
            order,
            date_format: options.date_format.clone(),
        })
    }
}

#[derive(Clone)]
pub(super) struct Converter {
    pub column_type: ColumnType,
    mark: u8,
    order: Order,
    date_format: Option<String>,
}

impl Converter {
    pub fn has_decimal_comma(&self) -> bool {
        self.mark == COMMA && matches!(self.column_type, ColumnType::Float | ColumnType::Decimal)
    }

    pub fn convert<'c>(&self, cell: &'c str) -> Result<Datum<'c>> {
        let trimmed = cell.trim();
        let misfit = |wanted: &str| err!(Schema, "{} is not {wanted}", Datum::from(cell).excerpt());
        let spelling = || Spelling::read(trimmed, self.mark).ok_or_else(|| misfit("a number"));
        let exact = || {
            decimal::parse(spelling()?.plain.trim_start_matches('+'))
                .ok_or_else(|| misfit("a number of up to 28 digits"))
        };
        Ok(match self.column_type {
            ColumnType::String if !cell.is_empty() => cell.into(),
            _ if trimmed.is_empty() => Datum::Null,
            ColumnType::Int if let Ok(int) = trimmed.parse() => Datum::Int(int),
            ColumnType::Int => Datum::Int(
                Number::Decimal(exact()?)
                    .to_exact_int()
                    .ok_or_else(|| misfit("a whole number of 64 bits"))?,
            ),
            ColumnType::Float
                if let Ok(int) = trimmed.parse()
                    && Number::Int(int).nearest_float().1.is_ne() =>
            {
                return Err(misfit("a number that a float holds exactly"));
            }
            ColumnType::Float => Datum::Float(
                spelling()?
                    .plain
                    .parse()
                    .ok()
                    .filter(|float: &f64| float.is_finite())
                    .ok_or_else(|| misfit("a finite float"))?,
            ),
            ColumnType::Decimal => Datum::Decimal(exact()?),
            ColumnType::Bool => match FieldType::Bool.adapt(trimmed.into())? {
                Datum::Bool(value) => Datum::Bool(value),
                _ => return Err(misfit("true or false")),
            },
            ColumnType::Time(precision) => self.time(trimmed, precision)?,
            ColumnType::String | ColumnType::Json => Owned::parse_json(trimmed.as_bytes())?,
        })
    }

    fn time(&self, cell: &str, precision: Precision) -> Result<Owned> {
        let misfit = |reason: &str| err!(Schema, "{cell:?} is no valid date or time: {reason}");
        let respelt = match (&self.date_format, Time::parse(cell)) {
            (Some(format), iso) => Some(dates::by_format(format, cell))
                .filter(|read| read.is_ok() || iso.is_err())
                .transpose()?,
            (None, Ok(_)) => None,
            (None, Err(_)) => Written::read(cell)
                .map(|date| {
                    date.to_iso(self.order)
                        .ok_or_else(|| misfit("there is no such day"))
                })
                .transpose()?,
        };
        match Time::parse(respelt.as_deref().unwrap_or(cell)) {
            Ok(time) if time.fits(precision) => Ok(Datum::String(Text::of(time.show(precision)))),
            Ok(_) => Err(misfit(if precision == Precision::Day {
                "its time of day would be lost"
            } else {
                "its fraction of a second would be lost"
            })),
            Err(reason) => Err(misfit(&reason)
                .with_help("the option `date_format`, such as '%d.%m.%y', reads other spellings")),
        }
    }
}
