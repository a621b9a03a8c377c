//! The columns of a table: those of its key and, in a record table, its fields.
//!
//! They are stored as JSON, so the serde names here are part of the file format.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::common::error::{Result, err};
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Owned;

/// A key column or a field, by its position in the definition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Key(usize),
    Field(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct KeyColumn {
    pub name: String,
    #[serde(rename = "type")]
    pub key_type: KeyType,
    /// For a string declared as `varchar(N)`.
    pub max_bytes: Option<u16>,
    #[serde(rename = "default")]
    pub fill: Option<Fill>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum KeyType {
    #[serde(rename = "int")]
    Int,
    #[serde(rename = "string")]
    String,
    /// For the `_id` of a collection. It needs format 2.
    #[serde(rename = "int_or_string")]
    IntOrString,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub field_type: FieldType,
    pub not_null: bool,
    #[serde(rename = "default")]
    pub fill: Option<Fill>,
    /// A dropped field keeps its place in the rows until a vacuum.
    #[serde(rename = "dropped")]
    pub is_dropped: bool,
    /// Where it lies among the values of a record. `Table::laid_out` works this out.
    #[serde(skip)]
    pub offset: usize,
}

/// What an absent field or key column is given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Fill {
    #[serde(rename = "constant")]
    Constant(Constant),
    #[serde(rename = "seq")]
    Sequence(String),
    #[serde(rename = "uuid")]
    Uuid,
    /// This many random bytes, in hexadecimal.
    #[serde(rename = "random")]
    Random(usize),
    /// The time at which the row was first written, or 1.
    #[serde(rename = "auto_create")]
    AutoCreate,
    /// The time at which the row was last written, or how often it was.
    #[serde(rename = "auto_update")]
    AutoUpdate,
}

/// A default, stored as a string that holds its JSON text.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Constant(pub Owned);

impl KeyColumn {
    pub fn new(name: &str, key_type: KeyType) -> Self {
        Self {
            name: name.to_owned(),
            key_type,
            max_bytes: None,
            fill: None,
        }
    }
}

impl KeyType {
    /// The type that a declaration means by `name`.
    pub fn named(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "int" | "integer" | "long" | "bigint" => Ok(Self::Int),
            "string" | "text" | "varchar" => Ok(Self::String),
            "int_or_string" => Ok(Self::IntOrString),
            _ => {
                let error = err!(Static, "a key column is an int or a string, not `{name}`");
                let help = "list only the key here: other members need no declaring, \
                            or go in `record (…)`";
                Err(error.with_help(help).suggest(name, ["int", "string"]))
            }
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::String => "string",
            Self::IntOrString => "int_or_string",
        }
    }
}

impl Serialize for Constant {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = self.0.to_json().map_err(ser::Error::custom)?;
        serializer.serialize_str(&json)
    }
}

impl<'de> Deserialize<'de> for Constant {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = String::deserialize(deserializer)?;
        let value = Owned::parse_json(json.as_bytes()).map_err(de::Error::custom)?;
        Ok(Self(value))
    }
}

/// A field's type is stored as it is declared, such as `varchar(20)`.
impl Serialize for FieldType {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.stored_name())
    }
}

impl<'de> Deserialize<'de> for FieldType {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let declared = String::deserialize(deserializer)?;
        Self::parse(&declared).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_keeps_its_stored_form() {
        let stored = concat!(
            r#"{"name":"city","type":"varchar(20)","not_null":true,"#,
            r#""default":{"constant":"\"Oslo\""},"dropped":false}"#
        );
        let field: Field = serde_json::from_str(stored).unwrap();

        let oslo = Constant(Owned::string("Oslo"));
        assert_eq!(field.fill, Some(Fill::Constant(oslo)));
        assert_eq!(serde_json::to_string(&field).unwrap(), stored);
    }
}
