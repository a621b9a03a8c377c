//! Extended JSON, relaxed or canonical: JSON in which `{"$oid": "…"}` and its like wrap typed values.

use base64::prelude::{BASE64_STANDARD, Engine};
use memchr::memmem;

use super::{exact_decimal, time_of_millis, timestamp};
use crate::common::error::{Result, err};
use crate::common::monitor::Monitor;
use crate::files::format::{FoundRow, RowReader};
use crate::files::input::Input;
use crate::files::json_repair::parse_leniently;
use crate::files::options::Extended;
use crate::files::raw_row::RawRow;
use crate::files::repairs::Repair;
use crate::files::window::Block;
use crate::storage::datum::{Datum, Object, Owned};
use crate::value::time::Time;

const WRAPPERS: &[&str] = &[
    "$oid",
    "$date",
    "$binary",
    "$uuid",
    "$numberInt",
    "$numberLong",
    "$numberDouble",
    "$numberDecimal",
    "$symbol",
    "$undefined",
];
/// In how many rows wrappers are sought, if the option does not say.
const WATCHED_ROWS: usize = 16;

/// Unwraps the values in another reader's rows, or tells of wrappers that stay.
pub(in crate::files) struct ExtendedReader {
    inner: Box<dyn RowReader>,
    extended: Extended,
    rows_to_watch: usize,
    name: String,
    monitor: Monitor,
}

impl ExtendedReader {
    pub fn around(inner: Box<dyn RowReader>, input: &Input<'_>) -> Self {
        let extended = input.options.extended;
        Self {
            inner,
            extended,
            rows_to_watch: if matches!(extended, Extended::No | Extended::Yes) {
                0
            } else {
                WATCHED_ROWS
            },
            name: input.source.name.clone(),
            monitor: input.monitor.clone(),
        }
    }
}

impl RowReader for ExtendedReader {
    #[inline]
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>> {
        let (position, json) = match self.inner.next_row()? {
            Some(FoundRow {
                position,
                row: RawRow::Json(json),
            }) => (position, json),
            other => return Ok(other),
        };

        if self.rows_to_watch > 0 {
            self.rows_to_watch -= 1;
            if self.extended == Extended::IfIdIsWrapped {
                self.extended = if has_wrapped_id(json) {
                    Extended::Yes
                } else {
                    Extended::Unsaid
                };
            }
            if self.extended == Extended::Yes {
                self.rows_to_watch = 0;
            } else if let Some(wrapper) = wrapper_in(json) {
                self.rows_to_watch = 0;
                let name = &self.name;
                self.monitor.note(format!("{name} has MongoDB's wrappers, such as {wrapper}, which stay objects; the option `extended` makes values of them"));
            }
        }

        let row = if self.extended == Extended::Yes {
            unwrapped_row(json)
        } else {
            RawRow::Json(json)
        };
        Ok(Some(FoundRow { position, row }))
    }

    fn cut_block(&mut self, room_bytes: usize) -> Option<Block<Box<dyn RowReader>>> {
        if self.rows_to_watch > 0 {
            return None;
        }
        let block = self.inner.cut_block(room_bytes)?;
        if self.extended != Extended::Yes {
            return Some(block);
        }
        let around = |inner| Self {
            inner,
            extended: Extended::Yes,
            rows_to_watch: 0,
            name: String::new(),
            monitor: self.monitor.clone(),
        };
        Some(block.map(|inner| Box::new(around(inner)) as _))
    }

    fn position(&self) -> u64 {
        self.inner.position()
    }
}

fn wrapper_in(json: &[u8]) -> Option<&'static str> {
    memmem::find(json, b"\"$")?;
    let mut wrappers = WRAPPERS.iter().copied();
    wrappers.find(|name| memmem::find(json, format!("\"{name}\":").as_bytes()).is_some())
}

fn has_wrapped_id(json: &[u8]) -> bool {
    let id = parse_leniently(json).and_then(|row| row.member("_id"));
    matches!(id, Ok(Datum::Object(id)) if wrapper_of(&id).is_some())
}

/// Its name, if the object is a wrapper. Only the old form of `$binary` has a second member.
fn wrapper_of(object: &Object<'_>) -> Option<&'static str> {
    let (name, _) = object.iter().next()?.ok()?;
    let name = WRAPPERS.iter().find(|known| **known == name.as_str())?;
    let has_type = *name == "$binary" && matches!(object.get("$type"), Ok(Some(_)));
    (object.len() == 1 + usize::from(has_type)).then_some(name)
}

fn unwrapped_row(json: &[u8]) -> RawRow<'_> {
    // Whoever takes the text will word its fault.
    let Ok(row) = parse_leniently(json) else {
        return RawRow::Json(json);
    };
    let mut not_finite = 0;
    let row = unwrapped(row, &mut not_finite);
    RawRow::with_repairs(row, Repair::NotFinite, not_finite)
}

fn unwrapped(value: Owned, not_finite: &mut u64) -> Result<Owned> {
    match &value {
        Datum::Array(array) => Datum::array(
            array
                .iter()
                .map(|it| unwrapped(it?, not_finite))
                .collect::<Result<_>>()?,
        ),
        Datum::Object(object) if let Some(wrapper) = wrapper_of(object) => {
            let inner = unwrapped(value.member(wrapper)?, not_finite)?;
            let is_number = matches!(wrapper, "$numberDouble" | "$numberDecimal");
            if is_number && matches!(inner.as_str(), Some("NaN" | "Infinity" | "-Infinity")) {
                *not_finite += 1;
                return Ok(Datum::Null);
            }
            typed(wrapper, &inner).unwrap_or_else(|| {
                Err(err!(
                    Input,
                    "{} is not valid Extended JSON",
                    value.excerpt()
                ))
            })
        }
        Datum::Object(object) => {
            let mut members = object.to_vec()?;
            for (_, member) in &mut members {
                *member = unwrapped(std::mem::take(member), not_finite)?;
            }
            Object::from_distinct(members).map(Datum::Object)
        }
        _ => Ok(value),
    }
}

/// None if `inner` is not what the wrapper should hold.
fn typed(wrapper: &str, inner: &Owned) -> Option<Result<Owned>> {
    Some(Ok(match (wrapper, inner) {
        ("$undefined", _) => Datum::Null,
        ("$date", Datum::Int(millis)) => return Some(time_of_millis(*millis)),
        ("$binary", Datum::Object(parts)) => return typed(wrapper, &parts.get("base64").ok()??),
        (_, Datum::String(text)) => {
            let text = text.as_str();
            match wrapper {
                "$date" => timestamp(Time::parse_dashed(text)?),
                "$binary" => return Some(Datum::bytes(&BASE64_STANDARD.decode(text).ok()?)),
                "$uuid" => return Some(Datum::bytes(uuid::Uuid::try_parse(text).ok()?.as_bytes())),
                "$numberInt" | "$numberLong" => Datum::Int(text.parse().ok()?),
                "$numberDouble" => {
                    Datum::Float(text.parse().ok().filter(|it: &f64| it.is_finite())?)
                }
                "$numberDecimal" => return Some(exact_decimal(text)),
                _ => inner.clone(),
            }
        }
        _ => return None,
    }))
}
