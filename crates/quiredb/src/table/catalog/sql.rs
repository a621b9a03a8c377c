//! Definitions as the statements that make them.

use super::{Constant, Field, Fill, Index, KeyColumn, Part, PartValue, Table};
use crate::value::text::quote_name;

fn list<T>(items: impl IntoIterator<Item = T>, to_sql: impl Fn(T) -> String) -> String {
    items.into_iter().map(to_sql).collect::<Vec<_>>().join(", ")
}

fn with_fill(declaration: String, fill: Option<&Fill>) -> String {
    fill.map_or(declaration.clone(), |fill| {
        format!("{declaration} {}", fill.to_sql())
    })
}

/// A path from the row of `table`. One that starts with the table's own name needs the row named before it.
pub(crate) fn path_to_sql(table: &str, path: &[String]) -> String {
    let row = path.first().filter(|first| *first == table);
    row.into_iter()
        .chain(path)
        .map(|name| quote_name(name))
        .collect::<Vec<_>>()
        .join(".")
}

impl Table {
    pub fn to_sql(&self) -> String {
        let mut sql = format!("create table {}", quote_name(&self.name));
        if self.is_keyed() {
            sql += &format!(" ({})", list(&self.key, KeyColumn::to_sql));
        }
        if self.is_record() {
            sql += &format!(
                " record ({})",
                list(self.live_fields(), |(_, field)| field.to_sql())
            );
        }
        if let Some(check) = &self.check {
            sql += &format!(" check ({})", check.sql());
        }
        sql
    }
}

impl KeyColumn {
    pub fn type_name(&self) -> String {
        self.max_bytes
            .map_or(self.key_type.name().to_owned(), |size| {
                format!("varchar({size})")
            })
    }

    fn to_sql(&self) -> String {
        with_fill(
            format!("{} {}", quote_name(&self.name), self.type_name()),
            self.fill.as_ref(),
        )
    }
}

impl Field {
    pub fn to_sql(&self) -> String {
        let not_null = if self.not_null { " not null" } else { "" };
        with_fill(
            format!("{} {}{not_null}", quote_name(&self.name), self.field_type),
            self.fill.as_ref(),
        )
    }
}

impl Fill {
    pub fn to_sql(&self) -> String {
        match self {
            Self::Constant(Constant(value)) => {
                format!("default {}", value.to_json().unwrap_or_default())
            }
            Self::Sequence(name) => format!("default seq({})", quote_name(name)),
            Self::Uuid => "default uuid()".into(),
            Self::Random(size_bytes) => format!("default random({size_bytes})"),
            Self::AutoCreate => "auto_create".into(),
            Self::AutoUpdate => "auto_update".into(),
        }
    }
}

impl Part {
    pub fn to_sql(&self, table: &str) -> String {
        let value = match &self.value {
            PartValue::Path(path) => path_to_sql(table, path),
            PartValue::Expression(formula) => formula.sql().to_owned(),
        };
        if self.is_descending {
            value + " desc"
        } else {
            value
        }
    }
}

impl Index {
    pub fn to_sql(&self, table: &str) -> String {
        let unique = if self.is_unique { "unique " } else { "" };
        let parts = list(&self.parts, |part| part.to_sql(table));
        let predicate = self.predicate.as_ref().map_or(String::new(), |predicate| {
            format!(" where {}", predicate.sql())
        });
        format!(
            "create {unique}index {} on {} ({parts}){predicate}",
            quote_name(&self.name),
            quote_name(table)
        )
    }
}
