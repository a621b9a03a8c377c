//! What defines a table.
//!
//! A table holds either documents, which may have any members, or records, whose fields are
//! declared. An ordinary table is one of records. Either kind may have key columns, a check and
//! indexes. The definition is stored as JSON, so the serde names here are part of the file format.

use std::iter;

use serde::{Deserialize, Serialize};

use super::column::{Column, Constant, Field, Fill, KeyColumn, KeyType};
use super::formula::Formula;
use super::index::Index;
use super::tiling::Tiling;
use crate::common::error::{Result, err};
use crate::storage::codec::record::Place;
use crate::storage::store::TreeId;

/// What MongoDB calls a document's key.
pub(crate) const ID: &str = "_id";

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
    /// Whether it is certain that no document has had a member with the table's name. It needs
    /// format 2, since an older release would not keep it true.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacks_namesake: bool,
    /// This and the next need format 2 as well.
    #[serde(default, skip_serializing_if = "Tiling::is_auto")]
    pub tiling: Tiling,
    /// Whether it may have tiles, which writers must then keep true.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_tiled: bool,
    /// Whether its columns were declared as in standard SQL, which needs format 2. Each column of
    /// its key is then a field too, so that it has a type and a place like any other.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_ordinary: bool,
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
            lacks_namesake: false,
            tiling: Tiling::Auto,
            is_tiled: false,
            is_ordinary: false,
        }
    }

    /// Works out what is not stored: each field's offset, and its default in the field's type.
    pub fn laid_out(mut self) -> Result<Self> {
        let mut offset = 0;
        for field in self.record.iter_mut().flatten() {
            field.offset = offset;
            offset += field.field_type.size_bytes();

            // Rows from before the field was added read the default itself, and must get the same
            // value as rows that have it packed.
            if let Some(Fill::Constant(Constant(value))) = &mut field.fill {
                *value = field.field_type.as_stored(&field.name, value)?;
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

    pub fn is_in_key(&self, name: &str) -> bool {
        self.key.iter().any(|column| column.name == name)
    }

    /// The key's columns, unless they are among the fields.
    pub fn own_key_columns(&self) -> &[KeyColumn] {
        if self.is_ordinary { &[] } else { &self.key }
    }

    /// The field that repeats the key's column at `position`, if one does.
    #[inline]
    pub fn field_of_key(&self, position: usize) -> Option<&Field> {
        if !self.is_ordinary {
            return None;
        }
        let mut fields = self.live_fields().map(|(_, field)| field);
        fields.find(|field| field.name == self.key[position].name)
    }

    /// Whether a row that leaves its key out gets the number after the highest.
    #[inline]
    pub fn numbers_rows(&self) -> bool {
        self.is_ordinary
            && matches!(&self.key[..], [only] if only.key_type == KeyType::Int && only.fill.is_none())
    }

    /// Whether an upsert, or an insert into a collection, makes an id for a row that has none.
    pub fn takes_object_ids(&self) -> bool {
        matches!(&self.key[..], [only] if only.name == ID && only.key_type != KeyType::Int && only.fill.is_none())
    }

    /// Every field that takes space, dropped ones included. A table of documents has none.
    pub fn fields(&self) -> &[Field] {
        self.record.as_deref().unwrap_or_default()
    }

    /// The fields that have not been dropped, with their positions.
    pub fn live_fields(&self) -> impl Iterator<Item = (usize, &Field)> {
        self.fields()
            .iter()
            .enumerate()
            .filter(|(_, field)| !field.is_dropped)
    }

    /// How many bytes the fields of one record take together.
    pub fn value_size(&self) -> usize {
        match self.fields().last() {
            Some(last) => last.offset + last.field_type.size_bytes(),
            None => 0,
        }
    }

    /// Where the field at `position` lies in a record.
    #[inline]
    pub fn place(&self, position: usize) -> Place {
        let field = &self.fields()[position];
        Place {
            position,
            offset: field.offset,
            field_type: field.field_type,
        }
    }

    /// The key columns and live fields with their names, in the order in which a record reads.
    pub fn columns(&self) -> impl Iterator<Item = (Column, &str)> {
        let key_columns = self
            .own_key_columns()
            .iter()
            .enumerate()
            .map(|(position, column)| (Column::Key(position), column.name.as_str()));
        let fields = self
            .live_fields()
            .map(|(position, field)| (Column::Field(position), field.name.as_str()));
        key_columns.chain(fields)
    }

    pub fn find_column(&self, name: &str) -> Option<Column> {
        self.columns()
            .find(|(_, column_name)| *column_name == name)
            .map(|(column, _)| column)
    }

    /// The column called `name`, which must exist.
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

    /// The tree of the rows, and that of each index.
    pub fn trees(&self) -> impl Iterator<Item = TreeId> {
        iter::once(self.tree).chain(self.indexes.iter().map(|index| index.tree))
    }

    /// The check, and the indexes' expressions and predicates.
    pub fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        let in_indexes = self.indexes.iter_mut().flat_map(Index::formulas_mut);
        self.check.iter_mut().chain(in_indexes)
    }
}
