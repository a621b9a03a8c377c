//! The little that the binder knows about values before they exist.
//!
//! Values carry their types at run time, so there is no type checker. But a record's fields have
//! declared types, and those decide how `born > '2001-02-03'` reads its string. So the binder
//! follows a field through variables and subqueries, and remembers the columns of a query.

use crate::storage::codec::record::FieldType;
use crate::table::catalog::{Column, Table};

/// The record field that a value comes from.
#[derive(Clone)]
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
    pub field: Option<TypedField>,
    /// The members in order, if the values are objects that all have the same ones.
    pub columns: Option<Vec<KnownColumn>>,
}

#[derive(Clone)]
pub(super) struct KnownColumn {
    pub name: String,
    pub field: Option<TypedField>,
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
    pub fn of_rows(table: &Table) -> Self {
        if !table.is_record() {
            return Self::default();
        }
        let columns = table.columns().map(|(column, name)| KnownColumn {
            name: name.to_owned(),
            field: TypedField::of_column(table, column),
        });
        Self {
            columns: Some(columns.collect()),
            ..Self::default()
        }
    }

    pub fn of_field(field: Option<TypedField>) -> Self {
        Self {
            field,
            ..Self::default()
        }
    }

    pub fn column(&self, name: &str) -> Option<&KnownColumn> {
        let columns = self.columns.as_ref()?;
        columns.iter().find(|column| column.name == name)
    }

    pub fn column_names(&self) -> Option<Vec<String>> {
        let columns = self.columns.as_ref()?;
        Some(columns.iter().map(|column| column.name.clone()).collect())
    }
}
