//! The types that columns can be declared with, and their names in SQL.

use std::fmt;
use std::ops::RangeInclusive;

use crate::common::error::{Error, Result, err};
use crate::value::time::Precision;

/// A varchar is stored as its length, and then its text padded to the declared size.
pub(super) const LENGTH_BYTES: usize = 2;
/// A value of no fixed width lies after all the fields. In its place are its start and its length.
pub(super) const POINTER_BYTES: usize = 8;
/// What a bare `decimal` is in an ordinary table, as it is in DuckDB.
const USUAL_NUMERIC: [i64; 2] = [18, 3];
const MAX_PRECISION: i64 = 38;
const MAX_SCALE: i64 = 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FieldType {
    Varchar(u16),
    Byte,
    Short,
    Int,
    Long,
    Double,
    Bool,
    Time(Precision),
    Numeric {
        precision: u32,
        scale: u32,
    },
    /// With the most characters that it may have. Only ordinary tables have this and the next.
    Text(Option<u32>),
    Json,
}

/// The types that take no size.
const NAMED_TYPES: &[(&str, FieldType)] = &[
    ("byte", FieldType::Byte),
    ("short", FieldType::Short),
    ("int", FieldType::Int),
    ("long", FieldType::Long),
    ("double", FieldType::Double),
    ("bool", FieldType::Bool),
    ("date", FieldType::Time(Precision::Day)),
    ("datetime", FieldType::Time(Precision::Second)),
    ("timestamp", FieldType::Time(Precision::Microsecond)),
    (
        "currency",
        FieldType::Numeric {
            precision: 19,
            scale: 4,
        },
    ),
    // Standard SQL's names. A type is shown by the first name that it has here.
    ("smallint", FieldType::Short),
    ("integer", FieldType::Int),
    ("bigint", FieldType::Long),
    ("float", FieldType::Double),
    ("boolean", FieldType::Bool),
];

impl FieldType {
    /// The type that SQL writes as `name(arguments)`.
    pub fn new(name: &str, arguments: &[i64]) -> Result<Self> {
        let name = name.to_ascii_lowercase();
        if let Some((_, field_type)) = NAMED_TYPES.iter().find(|(known, _)| *known == name) {
            if !arguments.is_empty() {
                return Err(err!(Static, "the type `{name}` takes no size"));
            }
            return Ok(*field_type);
        }

        match name.as_str() {
            "varchar" => Self::varchar(arguments),
            "numeric" | "decimal" => Self::numeric(&name, arguments),
            "string" | "text" | "char" => {
                let error = err!(
                    Static,
                    "a record field has a fixed width, which `{name}` lacks"
                );
                Err(error.with_help("write varchar(N)"))
            }
            _ => Err(unknown_type(&name)),
        }
    }

    /// The same for a column of an ordinary table, whose text has no fixed width.
    pub fn of_column(name: &str, arguments: &[i64]) -> Result<Self> {
        match (name.to_ascii_lowercase().as_str(), arguments) {
            ("text" | "string" | "varchar" | "uuid", []) => Ok(Self::Text(None)),
            ("char" | "character", []) => Ok(Self::Text(Some(1))),
            (name @ ("text" | "varchar" | "char" | "character"), _) => match arguments {
                [length @ 1..=0x7FFF_FFFF] => Ok(Self::Text(Some(*length as u32))),
                _ => Err(err!(
                    Static,
                    "`{name}` takes a length above 0, as in {name}(100)"
                )),
            },
            ("json" | "jsonb", []) => Ok(Self::Json),
            ("numeric" | "decimal", []) => Self::new(name, &USUAL_NUMERIC),
            ("real" | "float4" | "float8", []) => Ok(Self::Double),
            ("tinyint" | "int2", []) => Ok(Self::Short),
            ("serial" | "int4", []) => Ok(Self::Int),
            ("bigserial" | "int8", []) => Ok(Self::Long),
            ("timestamptz", []) => Ok(Self::Time(Precision::Microsecond)),
            _ => Self::new(name, arguments),
        }
    }

    fn varchar(arguments: &[i64]) -> Result<Self> {
        let [size @ 1..=65535] = arguments else {
            return Err(err!(
                Static,
                "`varchar` needs a size from 1 to 65535 bytes, as in varchar(100)"
            ));
        };
        Ok(Self::Varchar(*size as u16))
    }

    fn numeric(name: &str, arguments: &[i64]) -> Result<Self> {
        match *arguments {
            [precision] => Self::numeric(name, &[precision, 0]),
            [precision @ 1..=MAX_PRECISION, scale @ 0..=MAX_SCALE] if scale <= precision => {
                Ok(Self::Numeric {
                    precision: precision as u32,
                    scale: scale as u32,
                })
            }
            _ => Err(err!(
                Static,
                "`{name}` needs a precision from 1 to {MAX_PRECISION} \
                 and a scale no larger than it or {MAX_SCALE}, as in numeric(12,2)"
            )),
        }
    }

    /// Its name in the catalog. `Display` calls text of either layout `varchar(n)`, as SQL does.
    pub fn stored_name(self) -> String {
        match self {
            Self::Text(Some(length)) => format!("text({length})"),
            other => other.to_string(),
        }
    }

    /// Reads a [`Self::stored_name`].
    pub fn parse(text: &str) -> Result<Self> {
        // A missing name becomes "" and an unreadable size -1, both of which `new` refuses.
        let mut parts = text.split(['(', ',', ')']).filter(|part| !part.is_empty());
        let name = parts.next().unwrap_or("");
        let arguments: Vec<i64> = parts
            .map(|part| part.trim().parse().unwrap_or(-1))
            .collect();
        match name {
            "text" | "json" => Self::of_column(name, &arguments),
            _ => Self::new(name, &arguments),
        }
    }

    /// The room that a field of this type takes in every record.
    #[inline]
    pub fn size_bytes(self) -> usize {
        match self {
            Self::Varchar(size) => LENGTH_BYTES + usize::from(size),
            Self::Text(_) | Self::Json => POINTER_BYTES,
            Self::Byte | Self::Bool => 1,
            Self::Short => 2,
            Self::Int | Self::Time(Precision::Day) => 4,
            Self::Time(Precision::Second) => 6,
            Self::Long
            | Self::Double
            | Self::Time(Precision::Microsecond)
            | Self::Numeric { .. } => 8,
        }
    }

    /// The values of an integer type.
    pub fn int_range(self) -> Option<RangeInclusive<i64>> {
        match self {
            Self::Byte => Some(0..=u8::MAX.into()),
            Self::Short => Some(i16::MIN.into()..=i16::MAX.into()),
            Self::Int => Some(i32::MIN.into()..=i32::MAX.into()),
            Self::Long => Some(i64::MIN..=i64::MAX),
            Self::Varchar(_)
            | Self::Text(_)
            | Self::Json
            | Self::Double
            | Self::Bool
            | Self::Time(_)
            | Self::Numeric { .. } => None,
        }
    }
}

impl fmt::Display for FieldType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Varchar(size) => write!(f, "varchar({size})"),
            Self::Text(Some(length)) => write!(f, "varchar({length})"),
            Self::Text(None) => f.write_str("text"),
            Self::Json => f.write_str("json"),
            Self::Numeric { precision, scale } => write!(f, "numeric({precision},{scale})"),
            Self::Byte
            | Self::Short
            | Self::Int
            | Self::Long
            | Self::Double
            | Self::Bool
            | Self::Time(_) => {
                let named = NAMED_TYPES.iter().find(|(_, named)| named == self);
                debug_assert!(named.is_some(), "every type without a size has a name");
                f.write_str(named.map_or("", |(name, _)| name))
            }
        }
    }
}

fn unknown_type(name: &str) -> Error {
    let known = NAMED_TYPES.iter().map(|(known, _)| *known);
    err!(Static, "there is no field type `{name}`").suggest(
        name,
        known.chain(["varchar", "numeric", "decimal", "text", "json"]),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_is_shown_by_its_first_name_and_reads_back() {
        let cases = [
            ("BIGINT", "long"),
            ("datetime", "datetime"),
            ("currency", "numeric(19,4)"),
            ("decimal(5)", "numeric(5,0)"),
            ("varchar(65535)", "varchar(65535)"),
        ];
        for (written, shown) in cases {
            let field_type = FieldType::parse(written).unwrap();
            assert_eq!(field_type.to_string(), shown);
            assert_eq!(FieldType::parse(shown).unwrap(), field_type);
        }
    }

    #[test]
    fn refuses_sizes_that_do_not_fit_the_type() {
        let cases = [
            "int(4)",
            "varchar",
            "varchar(0)",
            "varchar(65536)",
            "numeric(39)",
            "numeric(5,6)",
            "numeric(30,19)",
        ];
        for written in cases {
            assert!(FieldType::parse(written).is_err(), "{written}");
        }
    }
}
