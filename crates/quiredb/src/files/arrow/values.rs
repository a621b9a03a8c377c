//! One value of an Arrow array as one of Quire's.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, RecordBatch, RunArray, StructArray};
use arrow_schema::{DataType, Field, FieldRef, IntervalUnit, TimeUnit};

use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::storage::datum::{Datum, Member, Owned, Text};
use crate::value::time::{Precision, Time};
use crate::value::{Decimal, decimal};

const NANOS_PER_SECOND: i128 = 1_000_000_000;
const MILLIS_PER_DAY: i64 = 86_400_000;

#[derive(Default)]
pub(crate) struct Converter {
    /// How many numbers have become null.
    pub not_finite: u64,
}

fn nanos_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => NANOS_PER_SECOND,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}

impl Converter {
    pub fn members(&mut self, batch: &RecordBatch, row: usize) -> Result<Vec<Member<'static>>> {
        self.members_of(batch.schema_ref().fields(), batch.columns(), row)
    }

    fn members_of(
        &mut self,
        fields: &[FieldRef],
        columns: &[ArrayRef],
        row: usize,
    ) -> Result<Vec<Member<'static>>> {
        let mut members = Vec::with_capacity(fields.len());
        for (field, column) in fields.iter().zip(columns) {
            members.push((Text::copy_of(field.name()), self.value(field, column, row)?));
        }
        Ok(members)
    }

    /// `field` is the one that `array` belongs to.
    pub fn value(&mut self, field: &Field, array: &dyn Array, row: usize) -> Result<Owned> {
        if array.is_null(row) {
            return Ok(Datum::Null);
        }
        /// The value of an array of numbers, or of what Arrow keeps as numbers.
        macro_rules! number {
            ($type:ty) => {
                array.as_primitive::<$type>().value(row)
            };
        }

        Ok(match array.data_type() {
            DataType::Null => Datum::Null,
            DataType::Boolean => Datum::Bool(array.as_boolean().value(row)),
            DataType::Int8 => Datum::Int(number!(Int8Type).into()),
            DataType::Int16 => Datum::Int(number!(Int16Type).into()),
            DataType::Int32 => Datum::Int(number!(Int32Type).into()),
            DataType::Int64 => Datum::Int(number!(Int64Type)),
            DataType::UInt8 => Datum::Int(number!(UInt8Type).into()),
            DataType::UInt16 => Datum::Int(number!(UInt16Type).into()),
            DataType::UInt32 => Datum::Int(number!(UInt32Type).into()),
            DataType::UInt64 => {
                let int = number!(UInt64Type);
                int.try_into()
                    .map_or(Datum::Decimal(int.into()), Datum::Int)
            }
            DataType::Float16 => self.float(number!(Float16Type).into()),
            DataType::Float32 => self.float(number!(Float32Type).into()),
            DataType::Float64 => self.float(number!(Float64Type)),
            DataType::Decimal32(_, scale) => {
                exact(field, Some(number!(Decimal32Type).into()), *scale)?
            }
            DataType::Decimal64(_, scale) => {
                exact(field, Some(number!(Decimal64Type).into()), *scale)?
            }
            DataType::Decimal128(_, scale) => exact(field, Some(number!(Decimal128Type)), *scale)?,
            DataType::Decimal256(_, scale) => {
                exact(field, number!(Decimal256Type).to_i128(), *scale)?
            }

            DataType::Utf8 => string(array.as_string::<i32>().value(row))?,
            DataType::LargeUtf8 => string(array.as_string::<i64>().value(row))?,
            DataType::Utf8View => string(array.as_string_view().value(row))?,
            DataType::Binary => Datum::bytes(array.as_binary::<i32>().value(row))?,
            DataType::LargeBinary => Datum::bytes(array.as_binary::<i64>().value(row))?,
            DataType::BinaryView => Datum::bytes(array.as_binary_view().value(row))?,
            DataType::FixedSizeBinary(_) => {
                let bytes = array.as_fixed_size_binary().value(row);
                match uuid::Uuid::from_slice(bytes) {
                    Ok(uuid) if field.extension_type_name() == Some("arrow.uuid") => {
                        Datum::String(Text::of(uuid))
                    }
                    _ => Datum::bytes(bytes)?,
                }
            }

            DataType::Date32 => date(field, number!(Date32Type).into())?,
            DataType::Date64 => date(field, number!(Date64Type).div_euclid(MILLIS_PER_DAY))?,
            DataType::Timestamp(unit, zone) => {
                timestamp(field, ticks_of(array, row), *unit, zone.is_some())?
            }
            DataType::Time32(TimeUnit::Second) => {
                time_of_day(field, number!(Time32SecondType).into(), TimeUnit::Second)?
            }
            DataType::Time32(unit) => {
                time_of_day(field, number!(Time32MillisecondType).into(), *unit)?
            }
            DataType::Time64(unit) => time_of_day(field, ticks_of(array, row), *unit)?,
            DataType::Duration(unit) => {
                interval(0, 0, i128::from(ticks_of(array, row)) * nanos_in(*unit))
            }
            DataType::Interval(IntervalUnit::YearMonth) => {
                interval(number!(IntervalYearMonthType), 0, 0)
            }
            DataType::Interval(IntervalUnit::DayTime) => {
                let parts = number!(IntervalDayTimeType);
                interval(
                    0,
                    parts.days,
                    i128::from(parts.milliseconds) * nanos_in(TimeUnit::Millisecond),
                )
            }
            DataType::Interval(IntervalUnit::MonthDayNano) => {
                let parts = number!(IntervalMonthDayNanoType);
                interval(parts.months, parts.days, parts.nanoseconds.into())
            }

            DataType::List(item) => self.array(item, &array.as_list::<i32>().value(row))?,
            DataType::LargeList(item) => self.array(item, &array.as_list::<i64>().value(row))?,
            DataType::ListView(item) => {
                self.array(item, &array.as_list_view::<i32>().value(row))?
            }
            DataType::LargeListView(item) => {
                self.array(item, &array.as_list_view::<i64>().value(row))?
            }
            DataType::FixedSizeList(item, _) => {
                self.array(item, &array.as_fixed_size_list().value(row))?
            }
            DataType::Struct(fields) => {
                Datum::object(self.members_of(fields, array.as_struct().columns(), row)?)?
            }
            DataType::Map(..) => self.map(&array.as_map().value(row))?,
            DataType::Union(..) => self.value(field, &array.as_union().value(row), 0)?,
            DataType::Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                let code = self
                    .value(field, dictionary.keys(), row)?
                    .as_exact_int()
                    .unwrap_or_default();
                self.value(field, dictionary.values(), code as usize)?
            }
            DataType::RunEndEncoded(ends, _) => match ends.data_type() {
                DataType::Int16 => self.in_run(field, array.as_run::<Int16Type>(), row)?,
                DataType::Int32 => self.in_run(field, array.as_run::<Int32Type>(), row)?,
                _ => self.in_run(field, array.as_run::<Int64Type>(), row)?,
            },
        })
    }

    fn in_run<R: RunEndIndexType>(
        &mut self,
        field: &Field,
        runs: &RunArray<R>,
        row: usize,
    ) -> Result<Owned> {
        self.value(field, runs.values(), runs.get_physical_index(row))
    }

    fn float(&mut self, float: f64) -> Owned {
        if float.is_finite() {
            return Datum::Float(float);
        }
        self.not_finite += 1;
        Datum::Null
    }

    /// An array of a few bytes may claim any number of elements, so the limit is tested as it grows.
    fn elements(&mut self, field: &Field, array: &dyn Array) -> Result<Vec<Owned>> {
        limits::check_value_size(array.len().saturating_mul(size_of::<u64>()))?;
        let mut size_bytes = 0;
        let mut elements = Vec::with_capacity(array.len());
        for row in 0..array.len() {
            let element = self.value(field, array, row)?;
            size_bytes += element.size_bytes();
            limits::check_value_size(size_bytes)?;
            elements.push(element);
        }
        Ok(elements)
    }

    fn array(&mut self, field: &Field, elements: &dyn Array) -> Result<Owned> {
        Datum::array(self.elements(field, elements)?)
    }

    fn map(&mut self, entries: &StructArray) -> Result<Owned> {
        let keys = self.elements(&entries.fields()[0], entries.column(0))?;
        let values = self.elements(&entries.fields()[1], entries.column(1))?;
        let pairs = keys.into_iter().zip(values);

        if entries.column(0).data_type().is_string() {
            let member = |(key, value): (Owned, Owned)| {
                (Text::copy_of(key.as_str().unwrap_or_default()), value)
            };
            return Datum::object(pairs.map(member).collect());
        }
        let entry =
            |(key, value)| Datum::object(vec![("key".into(), key), ("value".into(), value)]);
        Datum::array(pairs.map(entry).collect::<Result<_>>()?)
    }
}

/// The 64 bits of a timestamp, a time or a duration, in any unit.
fn ticks_of(array: &dyn Array, row: usize) -> i64 {
    macro_rules! first_of {
        ($($type:ty),+) => {
            None$(.or_else(|| Some(array.as_primitive_opt::<$type>()?.value(row))))+
        };
    }
    let ticks = first_of!(
        TimestampMicrosecondType,
        TimestampNanosecondType,
        TimestampMillisecondType,
        TimestampSecondType,
        Time64MicrosecondType,
        Time64NanosecondType,
        DurationMicrosecondType,
        DurationNanosecondType,
        DurationMillisecondType,
        DurationSecondType
    );
    debug_assert!(ticks.is_some());
    ticks.unwrap_or_default()
}

fn string(text: &str) -> Result<Owned> {
    limits::check_value_size(text.len())?;
    Ok(Datum::string(text))
}

fn exact(field: &Field, mantissa: Option<i128>, scale: i8) -> Result<Owned> {
    let decimal: Option<Decimal> = mantissa.and_then(|mantissa| match u32::try_from(scale) {
        Ok(scale) => decimal::from_parts(mantissa, scale),
        Err(_) => decimal::from_parts(decimal::shift(mantissa, scale.unsigned_abs().into())?, 0),
    });
    let too_long = || {
        err!(
            Limit,
            "`{}` has a decimal of more than 28 digits",
            field.name()
        )
    };
    decimal.map(Datum::Decimal).ok_or_else(too_long)
}

fn out_of_range(field: &Field) -> Error {
    err!(
        Input,
        "`{}` has a time outside the years 0 to 9999",
        field.name()
    )
}

fn time_at(field: &Field, unix_nanos: i128) -> Result<Time> {
    let micros = i64::try_from(unix_nanos.div_euclid(1000)).ok();
    micros
        .and_then(Time::from_unix_micros)
        .ok_or_else(|| out_of_range(field))
}

fn date(field: &Field, days: i64) -> Result<Owned> {
    let time = time_at(
        field,
        i128::from(days) * i128::from(MILLIS_PER_DAY) * nanos_in(TimeUnit::Millisecond),
    )?;
    Ok(Datum::String(Text::of(time.show(Precision::Day))))
}

/// It has six digits after the point, or nine for nanoseconds.
fn timestamp(field: &Field, ticks: i64, unit: TimeUnit, has_zone: bool) -> Result<Owned> {
    let nanos = i128::from(ticks) * nanos_in(unit);
    let shown = Text::of(time_at(field, nanos)?.show(Precision::Microsecond));
    let start = shown.as_str().trim_end_matches('Z');
    let zone = if has_zone { "Z" } else { "" };
    Ok(Datum::String(match unit {
        TimeUnit::Nanosecond => {
            Text::of(format_args!("{start}{:03}{zone}", nanos.rem_euclid(1000)))
        }
        _ => Text::of(format_args!("{start}{zone}")),
    }))
}

fn time_of_day(field: &Field, ticks: i64, unit: TimeUnit) -> Result<Owned> {
    let on_first_day = timestamp(field, ticks, unit, false)?;
    let time = on_first_day
        .as_str()
        .and_then(|text| text.strip_prefix("1970-01-01T"));
    time.map(Datum::string).ok_or_else(|| {
        err!(
            Input,
            "`{}` has a time of day that is past its day",
            field.name()
        )
    })
}

/// As in ISO 8601: `P1M2DT3.5S`.
fn interval(months: i32, days: i32, nanos: i128) -> Owned {
    let mut text = "P".to_owned();
    for (count, letter) in [(months, 'M'), (days, 'D')] {
        if count != 0 {
            text += &format!("{count}{letter}");
        }
    }
    if nanos != 0 || text == "P" {
        let sign = if nanos < 0 { "-" } else { "" };
        let seconds = format!(
            "{}.{:09}",
            nanos.abs() / NANOS_PER_SECOND,
            nanos.abs() % NANOS_PER_SECOND
        );
        text += &format!(
            "T{sign}{}S",
            seconds.trim_end_matches('0').trim_end_matches('.')
        );
    }
    Datum::string(&text)
}
