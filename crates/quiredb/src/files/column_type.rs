//! The types that a column of text cells can be read as.

use crate::common::error::{Result, err};
use crate::storage::codec::record::FieldType;
use crate::table::catalog::KeyType;
use crate::value::time::Precision;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ColumnType {
    String,
    Int,
    Float,
    Decimal,
    Bool,
    Time(Precision),
    Json,
}

/// The names that the option `types` takes.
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
        for (known, column_type) in TYPES {
            if known.eq_ignore_ascii_case(name) {
                return Ok(*column_type);
            }
        }

        let names: Vec<_> = TYPES.iter().map(|(known, _)| *known).collect();
        let help = format!("the types are {}", names.join(", "));
        Err(err!(Static, "there is no column type `{name}`").with_help(help))
    }

    pub fn of_key(key_type: KeyType) -> Option<Self> {
        match key_type {
            KeyType::Int => Some(Self::Int),
            KeyType::String => Some(Self::String),
            KeyType::IntOrString => None,
        }
    }

    pub fn of_field(field_type: FieldType) -> Self {
        match field_type {
            FieldType::Varchar(_) | FieldType::Text(_) | FieldType::Json => Self::String,
            FieldType::Byte | FieldType::Short | FieldType::Int | FieldType::Long => Self::Int,
            FieldType::Double => Self::Float,
            FieldType::Bool => Self::Bool,
            FieldType::Time(precision) => Self::Time(precision),
            FieldType::Numeric { .. } => Self::Decimal,
        }
    }
}

/// The character between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    #[inline]
    pub fn as_char(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}
