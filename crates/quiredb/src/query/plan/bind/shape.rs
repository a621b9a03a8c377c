//! The little that the binder knows about values before they exist.
//!
//! Values carry their types at run time, so there is no type checker. But a record's fields have
//! declared types, and those decide how `born > '2001-02-03'` reads its string. So the binder
//! remembers the type of each variable, and the columns of each query.

use std::sync::Arc;

use super::types::ValueType;
use crate::files::Outputs;
use crate::machine::doubts::{Place, Rows};
use crate::storage::codec::record::FieldType;
use crate::table::catalog::{Column, Table};

/// Queries that each use the last one twice would otherwise double the list each time.
pub(super) const MOST_PLACES: usize = 16;

/// The record field that a value comes from.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct TypedField {
    pub name: String,
    pub field_type: FieldType,
}

/// What is known of a variable's values, or of a query's rows.
#[derive(Clone, Default)]
pub(super) struct Shape {
    /// A query with one output gives bare values. This is the name that the output would have had,
    /// so that `q.name` still works in `from (select name from users) as q`.
    pub unwrapped_name: Option<String>,
    /// The text of that output, which heads its column if it has no name.
    pub unwrapped_text: Option<String>,
    pub value_type: ValueType,
    /// The members in order, if the values are objects that all have the same ones.
    pub columns: Option<Vec<KnownColumn>>,
    /// Otherwise, the members that are known, as `day` is in `select *, date(at) as day`. Of two
    /// with one name, the later counts.
    pub some_columns: Vec<KnownColumn>,
    /// Where the documents lie from which its other members come.
    pub places: Vec<Place>,
    /// Whether the values are known to have no members.
    pub is_scalar: bool,
    /// Whether the rows come from a query whose scope `lists_columns`.
    pub lists_columns: bool,
}

#[derive(Clone)]
pub(super) struct KnownColumn {
    pub name: String,
    pub value_type: ValueType,
}

impl TypedField {
    /// None for a column of the key.
    pub fn of_column(table: &Table, column: Column) -> Option<Self> {
        let Column::Field(position) = column else {
            return None;
        };
        let field = &table.fields()[position];
        Some(Self {
            name: field.name.clone(),
            field_type: field.field_type,
        })
    }
}

impl Shape {
    pub fn of_rows(table: &Arc<Table>) -> Self {
        if !table.is_record() {
            return Self::of_documents(Rows::Table(table.clone()));
        }
        let columns = table.columns().map(|(column, name)| KnownColumn {
            name: name.to_owned(),
            value_type: ValueType::of_column(table, column),
        });
        Self {
            columns: Some(columns.collect()),
            ..Self::default()
        }
    }

    pub fn of_documents(rows: Rows) -> Self {
        Self {
            places: vec![Place::of(rows)],
            ..Self::default()
        }
    }

    /// The same members, for rows that a recursion may have changed in any way.
    pub fn loosened(&self) -> Self {
        let mut shape = self.clone();
        shape.unite(&Self::default());
        shape
    }

    pub fn of_type(value_type: ValueType) -> Self {
        Self {
            is_scalar: value_type.is_scalar(),
            value_type,
            ..Self::default()
        }
    }

    pub fn known_columns(&self) -> &[KnownColumn] {
        self.columns.as_ref().unwrap_or(&self.some_columns)
    }

    pub fn type_of_member(&self, name: &str) -> ValueType {
        let column = self
            .known_columns()
            .iter()
            .rfind(|column| column.name == name);
        column.map_or(ValueType::Unknown, |column| column.value_type.clone())
    }

    /// Makes this the shape of a union with rows of the shape `other`.
    pub fn unite(&mut self, other: &Self) {
        self.value_type.unite(&other.value_type);
        self.is_scalar &= other.is_scalar;
        let room = MOST_PLACES.saturating_sub(self.places.len());
        self.places.extend(other.places.iter().take(room).cloned());
        for column in self
            .columns
            .iter_mut()
            .flatten()
            .chain(&mut self.some_columns)
        {
            column.value_type.unite(&other.type_of_member(&column.name));
        }
    }

    pub fn outputs(&self) -> Outputs {
        match self.column_names() {
            Some(names) => Outputs::Named(names.into()),
            None if let Some(name) = &self.unwrapped_name => Outputs::Bare(name.as_str().into()),
            None if let Some(text) = &self.unwrapped_text => Outputs::Unnamed(text.as_str().into()),
            None => Outputs::Unknown,
        }
    }

    pub fn column_names(&self) -> Option<Vec<String>> {
        let columns = self.columns.as_ref()?;
        Some(columns.iter().map(|column| column.name.clone()).collect())
    }
}
