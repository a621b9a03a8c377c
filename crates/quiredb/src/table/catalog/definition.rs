//! What defines a table. It is stored as JSON, so the serde names here are part of the file format.

use serde::{Deserialize, Serialize};

use super::Formula;
use crate::common::error::{Error, Result, err};
use crate::storage::codec::record::{FieldType, Place};
use crate::storage::datum::Owned;
use crate::storage::store::TreeId;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Table {
    pub name: String,
    pub tree: TreeId,
    /// Empty for a keyless table, whose rows lie under a hidden id.
    pub key: Vec<KeyColumn>,
    /// None for a table of documents.
    pub record: Option<Vec<Field>>,
    pub check: Option<Formula>,
    pub indexes: Vec<Index>,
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
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub field_type: FieldType,
    pub not_null: bool,
    #[serde(rename = "default")]
    pub fill: Option<Fill>,
    #[serde(rename = "dropped")]
    pub is_dropped: bool,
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
    #[serde(rename = "random")]
    Random(usize),
    #[serde(rename = "auto_create")]
    AutoCreate,
    #[serde(rename = "auto_update")]
    AutoUpdate,
}

/// A default, stored as its JSON text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Constant(pub Owned);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Index {
    pub name: String,
    pub tree: TreeId,
    pub kind: IndexKind,
    pub parts: Vec<Part>,
    #[serde(rename = "where")]
    pub predicate: Option<Formula>,
    #[serde(rename = "unique")]
    pub is_unique: bool,
    /// Whether a row may have several entries. This and the next stay set until the index is rebuilt.
    pub has_held_array: bool,
    /// Whether some entry holds only the start of its value.
    pub has_cut_value: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum IndexKind {
    #[serde(rename = "ordered")]
    Ordered,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub value: PartValue,
    #[serde(rename = "descending")]
    pub is_descending: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum PartValue {
    /// Member names, which fan out through arrays of objects.
    #[serde(rename = "path")]
    Path(Vec<String>),
    #[serde(rename = "expression")]
    Expression(Formula),
}

/// A part of a record table's rows, by its position in the definition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Key(usize),
    Field(usize),
}

impl Table {
    /// A table of documents that has no tree yet.
    pub fn new(name: &str, key: Vec<KeyColumn>) -> Self {
        Self {
            name: name.to_owned(),
            tree: 0,
            key,
            record: None,
            check: None,
            indexes: Vec::new(),
        }
    }

    /// Works out what is not stored: each field's offset, and its default as the field would read it.
    pub fn laid_out(mut self) -> Result<Self> {
        let mut offset = 0;
        for field in self.record.iter_mut().flatten() {
            field.offset = offset;
            offset += field.field_type.size_bytes();
            if let Some(Fill::Constant(Constant(value))) = &mut field.fill {
                *value = field
                    .field_type
                    .unpack(field.field_type.pack(&field.name, value)?)?
                    .to_owned()?;
            }
        }
        Ok(self)
    }

    pub fn is_keyed(&self) -> bool {
        !self.key.is_empty()
    }

    pub fn is_record(&self) -> bool {
        self.record.is_some()
    }

    /// Every field that takes space, dropped ones included.
    pub fn fields(&self) -> &[Field] {
        self.record.as_deref().unwrap_or_default()
    }

    pub fn live_fields(&self) -> impl Iterator<Item = (usize, &Field)> {
        self.fields()
            .iter()
            .enumerate()
            .filter(|(_, field)| !field.is_dropped)
    }

    pub fn value_size(&self) -> usize {
        self.fields()
            .last()
            .map_or(0, |last| last.offset + last.field_type.size_bytes())
    }

    #[inline]
    pub fn place(&self, position: usize) -> Place {
        let Field {
            offset, field_type, ..
        } = self.fields()[position];
        Place {
            position,
            offset,
            field_type,
        }
    }

    /// The key columns and live fields, in the order in which a record reads.
    pub fn columns(&self) -> impl Iterator<Item = (Column, &str)> {
        let key = self
            .key
            .iter()
            .enumerate()
            .map(|(position, column)| (Column::Key(position), column.name.as_str()));
        key.chain(
            self.live_fields()
                .map(|(position, field)| (Column::Field(position), field.name.as_str())),
        )
    }

    pub fn find_column(&self, name: &str) -> Option<Column> {
        self.columns()
            .find(|(_, held)| *held == name)
            .map(|(column, _)| column)
    }

    pub fn column(&self, name: &str) -> Result<Column> {
        self.find_column(name).ok_or_else(|| {
            err!(Static, "`{}` has no field `{name}`", self.name)
                .suggest(name, self.columns().map(|(_, name)| name))
        })
    }

    pub fn column_name(&self, column: Column) -> &str {
        match column {
            Column::Key(position) => &self.key[position].name,
            Column::Field(position) => &self.fields()[position].name,
        }
    }

    pub fn trees(&self) -> impl Iterator<Item = TreeId> {
        std::iter::once(self.tree).chain(self.indexes.iter().map(|index| index.tree))
    }

    /// The check, and the indexes' expressions and predicates.
    pub fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        self.check
            .iter_mut()
            .chain(self.indexes.iter_mut().flat_map(|index| {
                let expressions = index
                    .parts
                    .iter_mut()
                    .filter_map(|part| match &mut part.value {
                        PartValue::Expression(formula) => Some(formula),
                        PartValue::Path(_) => None,
                    });
                expressions.chain(&mut index.predicate)
            }))
    }
}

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
    pub fn named(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "int" | "integer" | "long" | "bigint" => Ok(Self::Int),
            "string" | "text" | "varchar" => Ok(Self::String),
            _ => Err(err!(Static, "a key column is an int or a string, not `{name}`")
                .with_help("list only the key here: other members need no declaring, or go in `record (…)`")
                .suggest(name, ["int", "string"])),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::String => "string",
        }
    }
}

impl Index {
    /// Its expressions and its predicate.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let expressions = self.parts.iter().filter_map(|part| {
            if let PartValue::Expression(it) = &part.value {
                Some(it)
            } else {
                None
            }
        });
        expressions.chain(&self.predicate)
    }

    /// Whether entries are one to a row and in the order of the rows' values.
    pub fn is_plain(&self) -> bool {
        !self.has_held_array && !self.has_cut_value
    }
}

impl TryFrom<String> for Constant {
    type Error = Error;

    fn try_from(json: String) -> Result<Self> {
        Owned::parse_json(json.as_bytes()).map(Self)
    }
}

impl From<Constant> for String {
    fn from(constant: Constant) -> Self {
        constant.0.to_json().unwrap_or_default()
    }
}

impl Serialize for FieldType {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for FieldType {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}
