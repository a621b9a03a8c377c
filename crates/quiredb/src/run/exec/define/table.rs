//! What the lists of `create table` declare.
//!
//! ```text
//! create table t (id int)                                the key of documents
//! create table t (id int) record (n double)              the key of records, and their fields
//! create table t (id int primary key, n double)          all the columns of an ordinary table
//! ```
//!
//! The last is told from the first by having something that no key can have.

use super::columns::Declarer;
use super::formulas;
use crate::common::error::{Result, Span, err};
use crate::query::ir::{
    CreateIndex, CreateTable, Declaration, Expr, Modifier, Name, OrderKey, TableElement,
};
use crate::storage::codec::record::FieldType;
use crate::table::catalog::{Column, Fill, Formula, KeyColumn, KeyType, Table};

/// The constraints of an ordinary table, whether they were written on a column or by themselves.
#[derive(Default)]
pub(super) struct Constraints<'c> {
    pub primary_keys: Vec<(Vec<Name>, Span)>,
    pub unique: Vec<Vec<Name>>,
    pub checks: Vec<&'c Expr>,
}

impl<'c> Constraints<'c> {
    pub fn add_those_of(&mut self, column: &'c Declaration) {
        let own = || vec![column.name.clone()];
        for modifier in &column.modifiers {
            match modifier {
                Modifier::PrimaryKey(span) => self.primary_keys.push((own(), *span)),
                Modifier::Unique => self.unique.push(own()),
                Modifier::Check(check) => self.checks.push(check),
                Modifier::NotNull
                | Modifier::Nullable
                | Modifier::Default(_)
                | Modifier::Word(_) => {}
            }
        }
    }

    fn of(list: &'c [TableElement]) -> Self {
        let mut constraints = Self::default();
        for element in list {
            match element {
                TableElement::Column(column) => constraints.add_those_of(column),
                TableElement::PrimaryKey(names, span) => {
                    constraints.primary_keys.push((names.clone(), *span))
                }
                TableElement::Unique(names) => constraints.unique.push(names.clone()),
                TableElement::Check(check) => constraints.checks.push(check),
            }
        }
        constraints
    }

    fn is_empty(&self) -> bool {
        self.primary_keys.is_empty() && self.unique.is_empty() && self.checks.is_empty()
    }

    /// A statement for the index that enforces each `unique`.
    pub fn indexes(&self, table: &Name) -> Vec<CreateIndex> {
        let part = |name: &Name| OrderKey {
            expr: Expr::name(name.clone()),
            is_descending: false,
            nulls_first: None,
        };
        let index = |names: &Vec<Name>| CreateIndex {
            name: None,
            is_unique: true,
            if_not_exists: true,
            table: table.clone(),
            parts: names.iter().map(part).collect(),
            predicate: None,
        };
        self.unique.iter().map(index).collect()
    }
}

fn columns_in(list: &[TableElement]) -> impl Iterator<Item = &Declaration> {
    list.iter().filter_map(|element| match element {
        TableElement::Column(column) => Some(column),
        TableElement::PrimaryKey(..) | TableElement::Unique(_) | TableElement::Check(_) => None,
    })
}

/// The definition of a table that has no tree yet, and the indexes that it is to have.
pub(super) fn lower(
    declarer: &Declarer<'_>,
    create: &CreateTable,
) -> Result<(Table, Vec<CreateIndex>)> {
    let mut table = Table::new(&create.name.text, Vec::new());
    let mut constraints = Constraints::of(&create.list);
    let is_of_key = |column: &Declaration| KeyType::named(&column.declared_type.name.text).is_ok();
    let is_more_than_key = create.says_columns || !constraints.is_empty();

    if create.record.is_none() && (is_more_than_key || !columns_in(&create.list).all(is_of_key)) {
        table.is_ordinary = true;
        table.record = Some(Vec::new());
        for column in columns_in(&create.list) {
            declarer.add_field(&mut table, column)?;
        }
        add_primary_key(&mut table, &constraints)?;
    } else if is_more_than_key {
        return Err(err!(Static, "before `record`, the list is just the key")
            .with_help("leave `record` out, and list all the columns together")
            .at(create.name.span));
    } else {
        for column in columns_in(&create.list) {
            declarer.add_key_column(&mut table, column)?;
        }
        // Even an empty list of fields makes it a table of records.
        table.record = create.record.as_ref().map(|_| Vec::new());
        for field in create.record.iter().flatten() {
            declarer.add_field(&mut table, field)?;
            constraints.add_those_of(field);
        }
        if let Some((_, span)) = constraints.primary_keys.first() {
            return Err(err!(
                Static,
                "the key of a record table is the list before `record`"
            )
            .at(*span));
        }
    }

    constraints.checks.extend(&create.check);
    table.check = all_of(&table, &constraints.checks, declarer.sql)?;
    Ok((table, constraints.indexes(&create.name)))
}

fn all_of(table: &Table, checks: &[&Expr], sql: &str) -> Result<Option<Formula>> {
    let mut formulas = Vec::new();
    for check in checks {
        formulas.push(formulas::lower(table, check, sql)?);
    }
    if formulas.len() <= 1 {
        return Ok(formulas.pop());
    }
    let parts = Vec::from_iter(
        formulas
            .iter()
            .map(|formula| format!("({})", formula.sql())),
    );
    Ok(Some(Formula::new(parts.join(" and "))))
}

fn add_primary_key(table: &mut Table, constraints: &Constraints<'_>) -> Result<()> {
    if let Some((_, span)) = constraints.primary_keys.get(1) {
        return Err(err!(Static, "a table has one primary key")
            .with_help("for one of several columns, write `primary key (a, b)`")
            .at(*span));
    }
    for name in constraints.primary_keys.iter().flat_map(|(names, _)| names) {
        add_to_key(table, name).map_err(|error| error.at(name.span))?;
    }
    Ok(())
}

fn add_to_key(table: &mut Table, name: &Name) -> Result<()> {
    let column = table.column(&name.text)?;
    let is_in_key = table.is_in_key(&name.text);
    let (Column::Field(position), Some(fields), false) = (column, &mut table.record, is_in_key)
    else {
        return Err(err!(Static, "`{}` is in the key twice", name.text));
    };

    let field = &mut fields[position];
    let key_type = match field.field_type {
        FieldType::Byte | FieldType::Short | FieldType::Int | FieldType::Long => KeyType::Int,
        // The times of one type are written alike, and so sort as their text does.
        FieldType::Varchar(_) | FieldType::Text(_) | FieldType::Time(_) => KeyType::String,
        FieldType::Double | FieldType::Bool | FieldType::Numeric { .. } | FieldType::Json => {
            return Err(err!(
                Static,
                "a primary key is made of integers, text and times, and not of {}",
                field.field_type
            )
            .with_help("declare the column `unique not null`"));
        }
    };
    if field.fill == Some(Fill::AutoUpdate) {
        return Err(err!(Static, "a key column cannot be `auto_update`"));
    }
    field.not_null = true;
    table.key.push(KeyColumn {
        fill: field.fill.clone(),
        ..KeyColumn::new(&name.text, key_type)
    });
    Ok(())
}
