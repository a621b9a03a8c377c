//! Integers that stand for other values, as they do in records, vectors and tiles.

use super::Datum;
use crate::common::error::Result;
use crate::storage::codec::record::{Cell, FieldType};
use crate::value::Decimal;
use crate::value::decimal::Floor;
use crate::value::time::Precision;

/// What an integer stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Int,
    /// The decimal `integer / 10^scale`.
    Decimal {
        scale: u32,
    },
    /// A time as a record packs it. Its value is the string that spells it.
    Time(Precision),
}

impl Unit {
    /// That of a record's field, if it holds a number or a time as an integer.
    pub fn of_field(field_type: FieldType) -> Option<Self> {
        match field_type {
            FieldType::Byte | FieldType::Short | FieldType::Int | FieldType::Long => {
                Some(Self::Int)
            }
            FieldType::Numeric { scale, .. } => Some(Self::Decimal { scale }),
            FieldType::Time(precision) => Some(Self::Time(precision)),
            FieldType::Varchar(_)
            | FieldType::Text(_)
            | FieldType::Json
            | FieldType::Double
            | FieldType::Bool => None,
        }
    }

    /// The greatest integer whose value is not above `constant`. None if they do not compare so.
    pub fn floor_of(self, constant: &Datum<'_>) -> Option<Floor> {
        let floor = self.field_type().stored_floor(constant)?;
        if let Self::Time(_) = self {
            // Times compare as text, so the constant must be spelt as they are.
            let spelt = self.value(floor.value.try_into().ok()?).ok()?;
            let rest = constant.as_str()?.strip_prefix(spelt.as_str()?)?;
            return (rest.is_empty() == floor.is_exact).then_some(floor);
        }
        Some(floor)
    }

    /// The type of a record's field that stores its values in this way.
    fn field_type(self) -> FieldType {
        match self {
            Self::Int => FieldType::Long,
            Self::Decimal { scale } => FieldType::Numeric {
                precision: 18,
                scale,
            },
            Self::Time(precision) => FieldType::Time(precision),
        }
    }

    #[inline]
    pub fn value<'a>(self, integer: i64) -> Result<Datum<'a>> {
        match self {
            Self::Int => Ok(Datum::Int(integer)),
            Self::Decimal { scale } => Ok(Datum::Decimal(Decimal::new(integer, scale))),
            Self::Time(_) => self.field_type().unpack(Cell::Integer(integer)),
        }
    }
}
