//! Definitions as the statements that make them.
//!
//! Dumps and logs carry definitions in this form, so the text must parse back to the same.

use super::column::{Constant, Field, Fill, KeyColumn};
use super::definition::Table;
use super::index::{Index, Part, PartValue};
use crate::value::text::quote_name;

/// A path from the row of `table`, such as `address.city`.
pub(crate) fn path_to_sql(table: &str, path: &[String]) -> String {
    let mut steps = Vec::new();
    // The table's name alone means the row, so a member of that name is written `t.t`.
    if path.first().is_some_and(|first| first == table) {
        steps.push(quote_name(table));
    }
    steps.extend(path.iter().map(|name| quote_name(name)));
    steps.join(".")
}

fn comma_separated(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

impl Table {
    /// The `create table` statement, without the indexes.
    pub fn to_sql(&self) -> String {
        let mut sql = format!("create table {}", quote_name(&self.name));
        let fields = self.live_fields().map(|(_, field)| field.to_sql());
        let fields = comma_separated(fields);
        if self.is_ordinary && self.is_keyed() {
            let key = comma_separated(self.key.iter().map(|column| quote_name(&column.name)));
            sql += &format!(" ({fields}, primary key ({key}))");
        } else if self.is_ordinary {
            // Without the word, a list of only ints and text would declare a key.
            sql += &format!(" columns ({fields})");
        } else {
            if self.is_keyed() {
                let columns = self.key.iter().map(KeyColumn::to_sql);
                sql += &format!(" ({})", comma_separated(columns));
            }
            if self.is_record() {
                sql += &format!(" record ({fields})");
            }
        }
        if let Some(check) = &self.check {
            sql += &format!(" check ({})", check.sql());
        }
        sql
    }
}

impl KeyColumn {
    pub fn type_name(&self) -> String {
        match self.max_bytes {
            Some(max_bytes) => format!("varchar({max_bytes})"),
            None => self.key_type.name().to_owned(),
        }
    }

    fn to_sql(&self) -> String {
        let mut sql = format!("{} {}", quote_name(&self.name), self.type_name());
        if let Some(fill) = &self.fill {
            sql += &format!(" {}", fill.to_sql());
        }
        sql
    }
}

impl Field {
    pub fn to_sql(&self) -> String {
        let mut sql = format!("{} {}", quote_name(&self.name), self.field_type);
        if self.not_null {
            sql += " not null";
        }
        if let Some(fill) = &self.fill {
            sql += &format!(" {}", fill.to_sql());
        }
        sql
    }
}

impl Fill {
    pub fn to_sql(&self) -> String {
        match self {
            Self::Constant(Constant(value)) => {
                let json = value.to_json();
                debug_assert!(
                    json.is_ok(),
                    "a default was saved as JSON, so it has a text"
                );
                // Without a value the statement does not parse, so a replay would fail loudly.
                format!("default {}", json.as_deref().unwrap_or(""))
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
        let mut sql = match &self.value {
            PartValue::Path(path) => path_to_sql(table, path),
            PartValue::Expression(formula) => formula.sql().to_owned(),
        };
        if self.is_descending {
            sql += " desc";
        }
        sql
    }
}

impl Index {
    /// The `create index` statement.
    pub fn to_sql(&self, table: &str) -> String {
        let unique = if self.is_unique { "unique " } else { "" };
        let mut sql = format!(
            "create {unique}index {} on {} ({})",
            quote_name(&self.name),
            quote_name(table),
            self.parts_to_sql(table)
        );
        if let Some(predicate) = &self.predicate {
            sql += &format!(" where {}", predicate.sql());
        }
        sql
    }

    /// The parts, as in `city, age desc`.
    pub fn parts_to_sql(&self, table: &str) -> String {
        comma_separated(self.parts.iter().map(|part| part.to_sql(table)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::catalog::{Formula, KeyType};

    #[test]
    fn a_member_with_its_tables_name_is_reached_through_the_row() {
        let path = ["users".to_owned(), "first name".to_owned()];
        assert_eq!(path_to_sql("teams", &path), "users.`first name`");
        assert_eq!(path_to_sql("users", &path), "users.users.`first name`");
    }

    #[test]
    fn a_table_is_written_with_its_key_defaults_and_check() {
        let id = KeyColumn {
            fill: Some(Fill::Sequence("ids".into())),
            ..KeyColumn::new("id", KeyType::Int)
        };
        let table = Table {
            check: Some(Formula::new("age >= 0")),
            ..Table::new("users", vec![id])
        };
        assert_eq!(
            table.to_sql(),
            "create table users (id int default seq(ids)) check (age >= 0)"
        );
    }
}
